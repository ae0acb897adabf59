"""Each segment's lanes, travel times and curve, from its mainline stations."""

from typing import NamedTuple

import pandas as pd

from cbcp.calibration.detectors import Traffic
from cbcp.calibration.latency import LatencyFit, fit_latency
from cbcp.calibration.stretches import Stretch
from cbcp.errors import InputError
from cbcp.model.scenario import Segment
from cbcp.wording import readings_dropped


class FittedSegment(NamedTuple):
    """A segment, the quality of its curve, and the points that the curve was fitted to."""

    segment: Segment
    fit: LatencyFit
    points: pd.DataFrame


def fit_segment(
    stretch: Stretch, position: int, traffic: Traffic, hours: list[int]
) -> FittedSegment:
    """Fit the paper's curve to the stations' readings at these hours of the day."""
    gp_lanes, points = lanes_and_points(stretch, position, traffic, hours)
    try:
        fit = fit_latency(points["lane_flow_veh"], points["minutes"])
    except InputError as error:
        raise _unusable(stretch, str(error), traffic) from None
    segment = Segment(stretch.name, fit.latency, gp_lanes, stretch.express_lanes, stretch.length_mi)
    return FittedSegment(segment, fit, points)


def lanes_and_points(
    stretch: Stretch, position: int, traffic: Traffic, hours: list[int]
) -> tuple[int, pd.DataFrame]:
    """A segment's general lanes, and its time if each station's speed held all along it."""
    rows = traffic.during(hours)
    mainline = rows[
        (rows["segment"] == position) & (rows["kind"] == "mainline") & (rows["lanes"] > 0)
    ]
    points = mainline[["station", "time"]].assign(
        lane_flow_veh=mainline["flow_veh_per_h"] / mainline["lanes"],
        minutes=60 * stretch.length_mi / mainline["speed_mph"],
        segment=stretch.name,
    )
    points = points.dropna()
    if points.empty:
        raise _unusable(stretch, "0 usable points of flow and time are too few.", traffic)
    kinds = traffic.stations.loc[traffic.stations["segment"] == position, "kind"]
    has_carpool_station = bool((kinds == "carpool").any())
    gp_lanes = stretch.gp_lanes or _counted_gp_lanes(
        mainline, stretch.express_lanes, has_carpool_station
    )
    return gp_lanes, points


def _unusable(stretch: Stretch, problem: str, traffic: Traffic) -> InputError:
    return InputError(
        f"Segment {stretch.name!r}: {problem} Check that its postmiles hold a mainline station "
        f"with flow, speed and a number of lanes, or relax the filters. "
        f"{readings_dropped(traffic.dropped)}"
    )


def _counted_gp_lanes(mainline: pd.DataFrame, express_lanes: int, has_carpool_station: bool) -> int:
    """Without a station of its own, the express lane is one of those that the mainline counts.

    A station that is listed shows that the lane is there, even if none of its readings is usable.
    """
    lanes: int = round(mainline.groupby("station")["lanes"].first().median())
    if not has_carpool_station:
        lanes -= express_lanes
    return max(lanes, 1)
