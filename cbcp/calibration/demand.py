"""From counts on a corridor to trips. With n segments, node i is where segment i starts."""

from typing import Any

import numpy as np
from scipy.optimize import nnls

from cbcp.errors import InputError
from cbcp.model.values import Floats, number

MOST_SEGMENTS = 100


def reconcile(
    mainline: Any, entering: Any, leaving: Any, deviations: Any = None, uncounted_veh: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """The flows nearest to the counts, by weighted least squares, that balance at every node.

    Args:
        mainline: The count on each segment.
        entering: The vehicles that join at the start of each segment. NaN if nothing counted them.
        leaving: Those that leave at the end of each segment, likewise.
        deviations: Each count's standard deviation, as three such lists. By default all are 1.
        uncounted_veh: The likely size of ramp flows that a count misses, where it covers only some
            of a node's ramps. With 0, as in the paper, every count is taken to be whole.

    Returns:
        The three lists, balanced. A missing ramp carries the least that the other counts allow.
    """
    if (
        len({np.shape(part) for part in (mainline, entering, leaving)}) > 1
        or np.ndim(mainline) != 1
    ):
        raise InputError("reconcile: give three lists with one value for each segment.")
    counts, size = np.array([mainline, entering, leaving], dtype=float), len(mainline)
    spread = np.ones(counts.shape) if deviations is None else np.array(deviations, dtype=float)
    known = ~np.isnan(counts)
    if spread.shape != counts.shape or not (
        np.all(spread[known] > 0) and np.all(counts[known] >= 0)
    ):
        raise InputError("reconcile: give counts of 0 or more, and a deviation above 0 for each.")
    if not known[0].any() or size > MOST_SEGMENTS:
        raise InputError(
            f"reconcile: give at least one mainline count, and at most {MOST_SEGMENTS} segments."
        )
    # Any trips of 0 or more balance, and any flows that balance come from such trips.
    (first, last), along = np.triu_indices(size), np.arange(size)[:, None]
    adds_to = np.array([(first <= along) & (along <= last), first == along, last == along], float)
    weight = np.where(known, 1 / np.where(known, spread, 1), 1e-4 / spread[known].max())
    weight[0, ~known[0]] = 0
    matrix, target = (
        (adds_to * weight[:, :, None]).reshape(3 * size, -1),
        np.nan_to_num(counts) * weight,
    )
    missed = np.diag(weight.ravel())[:, size:] * -number(
        uncounted_veh, "reconcile", "uncounted_veh"
    )
    matrix = np.block([[matrix, missed], [np.zeros((2 * size, first.size)), np.eye(2 * size)]])
    solution = nnls(matrix, np.append(target, np.zeros(2 * size)), maxiter=100 * matrix.shape[1])[0]
    flows = adds_to @ solution[: first.size]
    return flows[0], flows[1], flows[2]


def infer_trips(entering: Any, leaving: Any) -> Floats:
    """The trips of maximum entropy, as [first segment, last segment], from balanced ramp flows.

    On a corridor this has a closed form: each exit takes the same share of everyone on the road.
    """
    entering, leaving = np.asarray(entering, dtype=float), np.asarray(leaving, dtype=float)
    if (
        entering.ndim != 1
        or entering.shape != leaving.shape
        or not np.all([entering >= 0, leaving >= 0])
    ):
        raise InputError("infer_trips: give two lists with a flow of 0 or more for each segment.")
    staying, slack = np.cumsum(entering - leaving), 1e-6 * entering.sum()
    if staying.min() < -slack or staying[-1] > slack:
        raise InputError(
            "infer_trips: more or fewer vehicles leave than entered. Use `reconcile` first."
        )
    trips, aboard = np.zeros((entering.size, entering.size)), np.zeros(entering.size)
    for segment, (joins, leaves) in enumerate(zip(entering, leaving, strict=True)):
        aboard[segment] = joins
        trips[:, segment] = aboard * min(leaves / (aboard.sum() or 1.0), 1.0)
        aboard -= trips[:, segment]
    return trips
