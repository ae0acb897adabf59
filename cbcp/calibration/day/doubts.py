"""What a reader should know of a day's calibration. Each function gives a list of warnings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from cbcp.calibration.accuracy import relative_error
from cbcp.calibration.day.curves import LEAST_ALPHA
from cbcp.calibration.day.lanes import Lanes
from cbcp.model.latency import BPR
from cbcp.model.periods import hour_name
from cbcp.model.scenario import Scenario, Segment
from cbcp.model.values import Bools, Floats
from cbcp.wording import many, some, usd

# Corrections are implausible beyond these shares of the time that the empty road takes.
LARGEST_EXTRA = 1.0
LOWEST_EXTRA = -0.25
LARGEST_BONUS = 0.5

PLAUSIBLE_USD_PER_H = (5, 150)  # The mean value of time
CLOSE = 0.01  # The fitted day should be this near the observed one in every cell.
POOR_RULE = 0.1  # A segment's error in its tolls

SLOWEST_MPH = 10
FASTEST_MPH = 95
BUSIEST_LANE_VEH = 2700

_ODD_SPEED = (
    f"the observed times mean a speed under {SLOWEST_MPH} or over {FASTEST_MPH} mph in most hours. "
    "Give minutes for the segment, and its length in miles."
)
_TOO_BUSY = (
    f"a lane carries over {BUSIEST_LANE_VEH:,} vehicles in most hours. Give one direction and one "
    "hour in a row, and check the number of lanes."
)
_ONE_LANE = (
    "an express lane carries far more than a general lane in most hours. Give gp_veh for all the "
    "general lanes together, and check the number of lanes."
)
UNCHECKED_SPLIT = (
    "The split between the lanes is unchecked. The detectors give one speed for the whole road and "
    "no tolls, so the scenario matches them with no toll and every lane equally full. Express "
    "flows, tolls and revenue are not calibrated. For that, give a table of observed lanes."
)


def _cells(chosen: Bools, segments: Sequence[str], hours: Sequence[int]) -> str:
    """Such as "Bridge at 4 pm, 5 pm; Tunnel at 8 am"."""
    parts = []
    for segment, by_hour in zip(segments, chosen, strict=True):
        names = [hour_name(hour) for hour in np.array(hours)[by_hour]]
        if names:
            parts.append(f"{segment} at {some(names, 6)}")
    more = f"; and {many(len(parts) - 8, 'more segment')}" if len(parts) > 8 else ""
    return "; ".join(parts[:8]) + more


# The observations


def gaps_filled(is_gap: Bools, segments: Sequence[str], hours: Sequence[int]) -> list[str]:
    """Cells that have a figure which was never observed."""
    if not is_gap.any():
        return []
    return [
        f"Some figures were not observed on any day, and are filled in from the nearest hours: "
        f"{_cells(is_gap, segments, hours)}."
    ]


def wrong_units(lanes: Lanes, segments: Sequence[Segment]) -> list[str]:
    """Figures that no real road has. Each is judged by its segment's median hour."""
    slips: dict[str, list[str]] = defaultdict(list)
    for row, segment in enumerate(segments):
        own = Lanes(*(_median(figure[row]) for figure in lanes))
        if segment.length_mi:
            speeds_mph = [60 * segment.length_mi / each for each in (own.express_min, own.gp_min)]
            if any(mph < SLOWEST_MPH or mph > FASTEST_MPH for mph in speeds_mph):
                slips[_ODD_SPEED].append(segment.name)
        gp_lane_veh = own.gp_veh / segment.gp_lanes
        express_lane_veh = own.express_veh / max(segment.express_lanes, 1)
        if gp_lane_veh > BUSIEST_LANE_VEH or express_lane_veh > BUSIEST_LANE_VEH:
            slips[_TOO_BUSY].append(segment.name)
        if segment.gp_lanes > 1 and express_lane_veh > 1.25 * gp_lane_veh:
            slips[_ONE_LANE].append(segment.name)
    return [f"On {some(names)}, {slip}" for slip, names in slips.items()]


def _median(values: Floats) -> Floats:
    """Of those that were observed, or NaN if none was."""
    known = values[~np.isnan(values)]
    return np.asarray(np.median(known) if known.size else np.nan)


def skipped_hours(hours: Sequence[int]) -> list[str]:
    """Hours that no row has, between the first that is observed and the last."""
    skipped = [hour_name(hour) for hour in range(min(hours), max(hours)) if hour not in hours]
    if not skipped:
        return []
    return [f"Nothing was observed at {some(skipped, 24)}, so the day's totals leave that out."]


def unseen_ramps(segments: int) -> list[str]:
    """A table of lanes has no ramps."""
    if segments == 1:
        return []
    return [
        "No ramps are counted, so trips come out longer and fewer than they are. That changes no "
        "lane's flow today, but a credit for each trip goes further on a shorter trip."
    ]


# The fit


def large_corrections(scenario: Scenario) -> list[str]:
    """Offsets that are large beside the time of the empty road."""
    road = scenario.arrays.road
    extras_min = np.array([road["express_extra_min"], road["gp_extra_min"]])

    def warning(is_large: Bools, minutes: Floats, what: str, meaning: str) -> list[str]:
        if not is_large.any():
            return []
        where = _cells(is_large, scenario.segment_names, scenario.hours)
        largest_min = np.abs(minutes[is_large]).max()
        return [f"{what}, by up to {largest_min:.1f} minutes: {where}. {meaning}"]

    empty_min = road["free_flow_min"]
    bonus_min = road["express_bonus_min"]
    return [
        *warning(
            extras_min.max(axis=0) > LARGEST_EXTRA * empty_min,
            extras_min.max(axis=0),
            "The curve needs an implausibly large correction upwards",
            "That is more than the empty road takes, and is probably a queue. The model holds it "
            "fixed, whatever the policy.",
        ),
        *warning(
            extras_min.min(axis=0) < LOWEST_EXTRA * empty_min,
            extras_min.min(axis=0),
            "The curve needs an implausibly large correction downwards",
            "Traffic then moves much faster than at the same flow in other hours, as is usual "
            "where those hours queue. A lane that a policy empties there would be too fast.",
        ),
        *warning(
            np.abs(bonus_min) > LARGEST_BONUS * empty_min,
            bonus_min,
            "The express lane's bonus is implausibly large",
            "That is over half of what the empty road takes, so time and toll explain little of "
            "the lane's use there. Check the share of carpools, the tolls and the counts.",
        ),
    ]


def flat_curves(scenario: Scenario) -> list[str]:
    """Segments whose times do not rise with their flows."""
    names = [
        segment.name
        for segment in scenario.segments
        if isinstance(segment.latency, BPR) and segment.latency.bpr_alpha <= LEAST_ALPHA
    ]
    if not names:
        return []
    return [f"On {some(names)}, time hardly rises with flow, so no policy will change it much."]


def misses(scenario: Scenario, solved: Lanes, seen: Lanes) -> list[str]:
    """Tolls that the rule does not describe, and any cell that is not reproduced."""
    warnings = []
    for row, name in enumerate(scenario.segment_names):
        error = relative_error(solved.toll[row], seen.toll[row])
        if error > POOR_RULE:
            warnings.append(
                f"{name}: the toll rule misses the observed tolls by {error:.0%}. They may follow "
                "the clock, or traffic elsewhere. If they are fixed by the hour, write them as "
                "`toll` in your policies."
            )
    is_missed = np.zeros(scenario.arrays.cells, bool)
    for name in ("express_veh", "express_min", "gp_min"):
        is_missed |= ~np.isclose(getattr(solved, name), getattr(seen, name), CLOSE, atol=1e-3)
    if is_missed.any():
        where = _cells(is_missed, scenario.segment_names, scenario.hours)
        warnings.append(f"The scenario misses a flow or a time by over {CLOSE:.0%}: {where}.")
    return warnings


def values_of_time(measures: Mapping[str, float], level_was_not_found: bool) -> list[str]:
    """A level of the values of time that is implausible, or that could not be fitted."""
    if level_was_not_found:
        return [
            "The values of time could not be fitted, because in most cells nobody pays or the "
            "express lane saves no time. They come from the incomes alone."
        ]
    lowest, highest = PLAUSIBLE_USD_PER_H
    usd_per_h = measures["mean_vot_per_h"]
    if lowest <= usd_per_h <= highest:
        return []
    return [
        f"The mean value of time comes to {usd(usd_per_h)} an hour, which is implausible. Check "
        "that tolls are in dollars, that times are in minutes, and the share of carpools."
    ]
