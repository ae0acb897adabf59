"""Shared by the methods that go cell by cell: which cells are alike, and why one fails."""

from collections.abc import Callable

import numpy as np

from cbcp.design.constraints import CellIndex, Constraints
from cbcp.design.problem import Problem
from cbcp.errors import InfeasibleError
from cbcp.model.parts import OFFSETS
from cbcp.model.values import Ints


def number_cells(problem: Problem) -> Ints:
    """Number each [segment, period], with one number for those that pose the same problem."""
    arrays = problem.scenario.arrays
    # The value of time of a group that stays at home makes no difference.
    travelling_vot = np.where(arrays.demand_veh > 0, arrays.vot_per_min, 0.0)

    number = np.empty(arrays.cells, np.int64)
    numbers: dict[tuple[int, bytes, bytes, bytes, bytes], int] = {}
    for segment, users in enumerate(arrays.uses.T):
        demand_veh = arrays.demand_veh[users].T
        vot_per_min = travelling_vot[users].T
        limits = problem.constraints.by_cell[segment, :, None]
        offsets_min = np.column_stack([arrays.road[offset][segment] for offset in OFFSETS])
        for period in range(arrays.periods):
            key = (
                segment,
                demand_veh[period].tobytes(),
                vot_per_min[period].tobytes(),
                limits[period].tobytes(),
                offsets_min[period].tobytes(),
            )
            number[segment, period] = numbers.setdefault(key, len(numbers))
    return number


def infeasible(
    constraints: Constraints,
    index: CellIndex,
    has_state: Callable[[np.void], bool],
    kind: str,
    most_saved_min: float,
    *,
    is_shunned: bool = False,
) -> InfeasibleError:
    """The error that names constraints which no policy meets together here, none needlessly.

    `has_state` says whether any policy of the kind would meet another `Limits` record in the cell.
    `most_saved_min` is the time that the empty express lane saves, without any bonus. The lane
    `is_shunned` if offsets make it worse than the general lanes even then.
    """
    # Lift each constraint in turn, and leave it lifted if the cell still has no state.
    lifted: list[str] = []
    to_blame = []
    for name in constraints.active(index):
        if has_state(constraints.limits_without([*lifted, name])[index]):
            to_blame.append(name)
        else:
            lifted.append(name)

    settings = [f"{name} = {constraints.values[name][index]:g}" for name in to_blame]
    listed = " together with ".join(settings)
    message = f"{constraints.place(index)}: no {kind} policy meets {listed}."
    if "min_time_saving" in to_blame:
        verb = "saves" if most_saved_min >= 0 else "loses"
        message += f" Even empty, the express lane {verb} {abs(most_saved_min):.3g} minutes."
    elif is_shunned:
        message += " With its offsets, nobody would take the express lane even if it were free."
    which = "one of them" if len(to_blame) > 1 else "it"
    return InfeasibleError(f"{message} Relax {which} there.")
