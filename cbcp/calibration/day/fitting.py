"""From an average day to a scenario, and a policy under which it gives that day.

1. Fit a curve to each segment, and add the minutes that make it give each hour's observed times.
2. Where the lanes were observed apart, fit each segment's toll as a function of its express flow.
3. Choose the level of the values of time, and each cell's bonus, so that drivers who face those
   tolls and times choose the observed flows.

The observed flows then give the observed times and the rule's tolls, and those give the observed
flows. So the observed day is an equilibrium.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbcp.calibration.day.choices import NEARLY, fit_choices
from cbcp.calibration.day.curves import fit_curve
from cbcp.calibration.day.lanes import Lanes
from cbcp.calibration.day.tolls import fit_rule
from cbcp.calibration.latency import LatencyFit
from cbcp.calibration.settings import CalibrationSettings
from cbcp.calibration.travellers import groups_of
from cbcp.model.proposal import Proposal
from cbcp.model.scenario import Scenario, Segment
from cbcp.model.values import Floats

TODAY = "today"  # The name of the policy


class AverageDay(NamedTuple):
    """What a day is fitted to.

    Attributes:
        hours: All that are known. The curves and the rule use them all.
        lanes: As [segment, hour], with no gaps.
        trips_veh: As [first segment, last segment, hour].
        gp_lanes: By segment.
        has_split: Whether the lanes were observed apart. If not, all are taken to carry the same.
    """

    hours: list[int]
    lanes: Lanes
    trips_veh: Floats
    gp_lanes: list[int]
    has_split: bool


class FittedDay(NamedTuple):
    """A scenario and today's policy, with each segment's curve and the points behind it."""

    scenario: Scenario
    policy: Proposal
    fits: dict[str, LatencyFit]
    points: pd.DataFrame
    level: float | None  # As in `Choices`


def fit_day(
    settings: CalibrationSettings, day: AverageDay, hours: Sequence[int], brackets: pd.DataFrame
) -> FittedDay:
    """The scenario that has a period for each of these hours."""
    periods = [day.hours.index(hour) for hour in hours]
    segments = []
    fits = {}
    points = []
    for row, stretch in enumerate(settings.segments):
        segment, fits[stretch.name], own_points = _fit_segment(settings, day, row, periods)
        segments.append(segment)
        points.append(own_points)
    scenario = Scenario(
        segments=segments,
        groups=groups_of(day.trips_veh[:, :, periods], brackets),
        periods=len(periods),
        name=settings.name,
        hours=hours,
        times_per_year=settings.times_per_year,
    )
    scenario = scenario.with_lognormal_vot(settings.vot_sigma, settings.vot_gradient)
    all_points = pd.concat(points, ignore_index=True)
    if not day.has_split:
        no_toll = Proposal(toll=0, carpools=settings.carpools, name=TODAY)
        return FittedDay(scenario, no_toll, fits, all_points, level=None)

    rule = {}
    toll_usd = np.zeros(scenario.arrays.cells)
    for row, segment in enumerate(segments):
        if segment.express_lanes:
            lane_veh = day.lanes.express_veh[row] / segment.express_lanes
            rule[segment.name] = fit_rule(lane_veh, day.lanes.toll[row])
            toll_usd[row] = np.interp(lane_veh[periods], *rule[segment.name].T)
    policy = Proposal(toll_rule=rule, carpools=settings.carpools, name=TODAY)
    express_veh = day.lanes.at(periods).express_veh
    choices = fit_choices(scenario, policy, express_veh, toll_usd, fit_level=settings.fits_level)
    return FittedDay(choices.scenario, policy, fits, all_points, choices.level)


def _fit_segment(
    settings: CalibrationSettings, day: AverageDay, row: int, periods: list[int]
) -> tuple[Segment, LatencyFit, pd.DataFrame]:
    """One segment with its curve and its extra minutes, the curve's quality, and its points."""
    stretch = settings.segments[row]
    lanes = Lanes(*(figure[row] for figure in day.lanes))
    gp_lane_veh = lanes.gp_veh / day.gp_lanes[row]
    express_lane_veh = lanes.express_veh / max(stretch.express_lanes, 1)

    by_lane = {"general": (gp_lane_veh, lanes.gp_min)}
    must_rise_from_veh = 1e9
    if day.has_split and stretch.express_lanes:
        by_lane["express"] = (express_lane_veh, lanes.express_min)
        # Where nobody pays, only a rising curve can stop the lane's use at what was observed.
        free_share = sum(each["share"] for each in settings.carpools if each["discount"] == 1)
        nobody_pays = (lanes.toll == 0) | (
            lanes.express_veh < NEARLY * free_share * lanes.total_veh
        )
        busier_veh = np.maximum(gp_lane_veh, express_lane_veh)
        must_rise_from_veh = busier_veh[nobody_pays].min(initial=must_rise_from_veh)
    points = pd.concat(
        pd.DataFrame({"lane": lane, "hour": day.hours, "lane_flow_veh": flow, "minutes": minutes})
        for lane, (flow, minutes) in by_lane.items()
    )
    flow_veh, minutes = points[["lane_flow_veh", "minutes"]].to_numpy().T
    fit = fit_curve(flow_veh, minutes, stretch.length_mi, must_rise_from_veh)

    gp_extra_min = (lanes.gp_min - fit.latency.minutes(gp_lane_veh))[periods].tolist()
    segment = Segment(
        name=stretch.name,
        latency=fit.latency,
        gp_lanes=day.gp_lanes[row],
        express_lanes=stretch.express_lanes,
        length_mi=stretch.length_mi,
        gp_extra_min=gp_extra_min,
    )
    if "express" in by_lane:
        extra_min = lanes.express_min - fit.latency.minutes(express_lane_veh)
        segment = replace(segment, express_extra_min=extra_min[periods].tolist())
    elif stretch.express_lanes:
        segment = replace(segment, express_extra_min=gp_extra_min)
    return segment, fit, points.assign(segment=stretch.name)
