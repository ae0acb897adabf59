"""The paper's calibration from end to end: stations, hours, curves, counts, trips and incomes."""

import logging
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cbcp.calibration.caveats import assumptions_of, warnings_about
from cbcp.calibration.counts import balanced_counts
from cbcp.calibration.demand import infer_trips
from cbcp.calibration.detectors import Traffic, read_traffic
from cbcp.calibration.latency import LatencyFit, fit_latency
from cbcp.calibration.places import brackets_by_segment
from cbcp.calibration.settings import CalibrationSettings, Stretch, load_settings
from cbcp.errors import FieldError, InputError
from cbcp.files.settings import keyed
from cbcp.model.scenario import Group, Scenario, Segment

log = logging.getLogger("cbcp")


@dataclass(frozen=True, eq=False)
class Calibration:
    """A scenario, and the evidence for it.

    Attributes:
        scenario: It solves like any other.
        fits: Each segment's `LatencyFit`, by name.
        points: What was fitted: segment, station, time, lane_flow_veh and minutes.
        counts: Each segment's mainline, entering and leaving flows, as counted and as balanced.
        brackets: Each segment's income brackets, as from `income_groups`, after any gradient.
        dropped: The number of readings dropped, by reason.
        assumptions: The filters and the parameters of the incomes, defaults included, and
            how many stations were used and left out.
        warnings: What a reader should know before trusting the scenario.
    """

    scenario: Scenario
    fits: dict[str, LatencyFit]
    points: pd.DataFrame = field(repr=False)
    counts: pd.DataFrame = field(repr=False)
    brackets: pd.DataFrame = field(repr=False)
    dropped: dict[str, int]
    assumptions: dict[str, Any]
    warnings: tuple[str, ...]

    def by_segment(self) -> pd.DataFrame:
        """Each segment's lanes, curve, quality of fit and demand."""
        rows = {}
        demands_veh = self.scenario.segment_demand_veh
        for segment, demand_veh in zip(self.scenario.segments, demands_veh, strict=True):
            quality = asdict(self.fits[segment.name])
            curve = quality.pop("latency")
            rows[segment.name] = {
                "length_mi": segment.length_mi,
                "gp_lanes": segment.gp_lanes,
                **curve,
                **quality,
                "demand_veh": demand_veh,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("segment")

    def to_dict(self) -> dict[str, Any]:
        """What `cbcp calibrate --json` prints."""
        return {
            "segments": self.by_segment().to_dict("index"),
            "dropped": self.dropped,
            "assumptions": self.assumptions,
            "warnings": self.warnings,
        }


class _FittedSegment(NamedTuple):
    """A segment, the quality of its curve, and the points that the curve was fitted to."""

    segment: Segment
    fit: LatencyFit
    points: pd.DataFrame


def calibrate(
    path: str | os.PathLike[str],
    data: str | os.PathLike[str] | None = None,
    *,
    progress: bool | None = None,
) -> Calibration:
    """Build a scenario from a settings file. Its paths start from `data`, or its own folder."""
    settings = load_settings(Path(path), data)
    with keyed(path):
        brackets = brackets_by_segment(settings)
        traffic = read_traffic(settings, progress)
        fitted = _fit_segments(settings, traffic)
        counts = balanced_counts(
            _peak(settings, traffic), settings.segments, settings.uncounted_ramp_veh
        )
    segments = [each.segment for each in fitted]
    scenario = Scenario(segments, _groups(counts, brackets), settings.periods, settings.name)
    scenario, brackets = _with_lognormal_vot(settings, scenario, brackets)

    fits = {each.segment.name: each.fit for each in fitted}
    warnings = warnings_about(settings, traffic, fits, counts)
    for warning in warnings:
        log.warning("Warning: %s", warning)
    return Calibration(
        scenario=scenario,
        fits=fits,
        points=pd.concat([each.points for each in fitted], ignore_index=True),
        counts=counts,
        brackets=brackets,
        dropped=traffic.dropped,
        assumptions=assumptions_of(settings, traffic),
        warnings=warnings,
    )


# The road


def _fit_segments(settings: CalibrationSettings, traffic: Traffic) -> list[_FittedSegment]:
    hours = traffic.during(settings.fit_hours)
    carpool_stations = traffic.stations[traffic.stations["kind"] == "carpool"]
    fitted = []
    for position, stretch in enumerate(settings.segments):
        has_carpool_station = position in carpool_stations["segment"].to_numpy()
        on_segment = hours[hours["segment"] == position]
        fitted.append(_fit_segment(stretch, on_segment, has_carpool_station, traffic.dropped))
    return fitted


def _fit_segment(
    stretch: Stretch, hours: pd.DataFrame, has_carpool_station: bool, dropped: dict[str, int]
) -> _FittedSegment:
    """Fit a curve to a segment's mainline stations, as if each one's speed held all along it."""
    mainline = hours[(hours["kind"] == "mainline") & (hours["lanes"] > 0)]
    points = mainline[["station", "time"]].assign(
        lane_flow_veh=mainline["flow_veh_per_h"] / mainline["lanes"],
        minutes=60 * stretch.length_mi / mainline["speed_mph"],
        segment=stretch.name,
    )
    points = points.dropna()
    try:
        fit = fit_latency(points["lane_flow_veh"], points["minutes"])
    except InputError as error:
        raise InputError(
            f"Segment {stretch.name!r}: {error} Check that its postmiles hold a mainline station "
            f"with flow, speed and a number of lanes, or relax the filters. {_in_words(dropped)}"
        ) from None
    gp_lanes = stretch.gp_lanes or _counted_gp_lanes(
        mainline, stretch.express_lanes, has_carpool_station
    )
    segment = Segment(stretch.name, fit.latency, gp_lanes, stretch.express_lanes, stretch.length_mi)
    return _FittedSegment(segment, fit, points)


def _counted_gp_lanes(mainline: pd.DataFrame, express_lanes: int, has_carpool_station: bool) -> int:
    """Without a station of its own, the express lane is one of those that the mainline counts.

    A station that is listed shows that the lane is there, even if none of its readings is usable.
    """
    lanes: int = round(mainline.groupby("station")["lanes"].first().median())
    if not has_carpool_station:
        lanes -= express_lanes
    return max(lanes, 1)


def _in_words(dropped: dict[str, int]) -> str:
    reasons = "; ".join(f"{rows:,} {reason}" for reason, rows in dropped.items())
    return f"Readings dropped: {reasons or 'none'}."


# The travellers


def _peak(settings: CalibrationSettings, traffic: Traffic) -> pd.DataFrame:
    """The stations' hours that are in the peak, which must include some of the mainline."""
    peak = traffic.peak(settings.peak_hours)
    if not (peak["kind"] == "mainline").any():
        problem = "no mainline reading is left in those hours. Give others, or relax the filters."
        raise FieldError("", "peak_hours", f"{problem} {_in_words(traffic.dropped)}")
    return peak


def _groups(counts: pd.DataFrame, brackets: pd.DataFrame) -> list[Group]:
    """A group for each trip that has traffic, and each income bracket where the trip starts."""
    trips_veh = infer_trips(counts["entering"], counts["leaving"])
    groups = []
    for first, last in np.argwhere(trips_veh > 1e-9 * trips_veh.sum()):
        origin = counts.index[first]
        destination = counts.index[last]
        for bracket in brackets.loc[[origin]].to_dict("records"):
            group = Group(
                name=f"{origin} to {destination}, {bracket['bracket']}",
                origin=origin,
                destination=destination,
                demand_veh=trips_veh[first, last] * bracket["share"],
                vot_per_min=bracket["vot_per_min"],
                eligible=bracket["eligible"],
                bracket=bracket["bracket"],
            )
            groups.append(group)
    return groups


def _with_lognormal_vot(
    settings: CalibrationSettings, scenario: Scenario, brackets: pd.DataFrame
) -> tuple[Scenario, pd.DataFrame]:
    """The scenario with its σ and its gradient, and the brackets with the values that result."""
    gradient = settings.vot_gradient
    changed = scenario.with_lognormal_vot(settings.vot_sigma, gradient)
    rescaling = changed.arrays.vot_per_min[0, 0] / scenario.arrays.vot_per_min[0, 0] ** gradient
    return changed, brackets.assign(vot_per_min=rescaling * brackets["vot_per_min"] ** gradient)
