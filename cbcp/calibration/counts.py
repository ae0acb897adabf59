"""From the stations' peak hours to flows on each segment and its ramps, counted and balanced."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cbcp.calibration.demand import Flows, reconcile
from cbcp.calibration.stretches import Stretch
from cbcp.model.values import Floats


class _Count(NamedTuple):
    """The mean and the variance of an hourly flow."""

    mean_veh: float
    variance: float


_UNCOUNTED = _Count(np.nan, np.nan)


def balanced_counts(
    peak: pd.DataFrame, stretches: list[Stretch], uncounted_veh: float
) -> pd.DataFrame:
    """Each segment's mainline, entering and leaving flows, each beside its count.

    Args:
        peak: The rows of `Traffic.hours` that are in the peak.
        stretches: The segments, in travel order.
        uncounted_veh: As for `reconcile`.
    """
    segments = len(stretches)
    inner_nodes = range(1, segments)
    mainline = [_mainline(peak[peak["segment"] == segment]) for segment in range(segments)]
    # All traffic enters at the start and leaves at the end, so no ramp's count covers those.
    entering = [_UNCOUNTED, *(_ramps(peak, "onramp", node) for node in inner_nodes)]
    leaving = [*(_ramps(peak, "offramp", node) for node in inner_nodes), _UNCOUNTED]

    counted = Flows(_means_veh(mainline), _means_veh(entering), _means_veh(leaving))
    deviations = [_deviations_veh(counts) for counts in (mainline, entering, leaving)]
    balanced = reconcile(*counted, deviations, uncounted_veh)

    table = pd.DataFrame(index=pd.Index([stretch.name for stretch in stretches], name="segment"))
    for name in Flows._fields:
        table[f"{name}_counted"] = getattr(counted, name)
        table[name] = getattr(balanced, name)
    return table


def _means_veh(counts: list[_Count]) -> Floats:
    return np.array([count.mean_veh for count in counts])


def _deviations_veh(counts: list[_Count]) -> Floats:
    """No detector is good to better than about 1%, however steady its counts."""
    measured_veh = np.sqrt([count.variance for count in counts])
    return np.asarray(np.maximum(measured_veh, 0.01 * _means_veh(counts) + 1))


def _mainline(hours: pd.DataFrame) -> _Count:
    """A segment's flow in all lanes, with its carpool lane's if that has stations of its own."""
    general = _same_traffic(hours[hours["kind"] == "mainline"])
    carpool = _same_traffic(hours[hours["kind"] == "carpool"])
    if carpool is _UNCOUNTED:
        return general
    return _Count(general.mean_veh + carpool.mean_veh, general.variance + carpool.variance)


def _same_traffic(hours: pd.DataFrame) -> _Count:
    """Stations in a row see much the same vehicles, so their disagreement adds to the variance."""
    if hours.empty:
        return _UNCOUNTED
    stations = _by_station(hours)
    disagreement = stations["mean_veh"].var(ddof=0)
    return _Count(stations["mean_veh"].mean(), stations["variance"].mean() + disagreement)


def _ramps(peak: pd.DataFrame, kind: str, node: int) -> _Count:
    """The ramps of one kind at a node see different vehicles, so their counts add up."""
    hours = peak[(peak["kind"] == kind) & (peak["node"] == node)]
    if hours.empty:
        return _UNCOUNTED
    stations = _by_station(hours)
    return _Count(stations["mean_veh"].sum(), stations["variance"].sum())


def _by_station(hours: pd.DataFrame) -> pd.DataFrame:
    """Each station's mean_veh and variance. A row that is a mean of many days brings its own."""
    flows = hours.groupby("station")["flow_veh_per_h"]
    within_rows = (hours["flow_sd"].fillna(0) ** 2).groupby(hours["station"]).mean()
    return pd.DataFrame({"mean_veh": flows.mean(), "variance": flows.var(ddof=0) + within_rows})
