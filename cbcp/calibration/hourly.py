"""Filter detector readings and average them by hour, counting everything that is dropped."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cbcp.model.values import count, fraction, number

FASTEST_MPH = 120
MOST_LANE_FLOW_VEH_PER_H = 3000  # That is 250 in five minutes, or a vehicle every 1.2 seconds.
MOST_LANES = 10  # The limit on flow counts on these, where a station's own are not known.
BUSY_VEH_PER_H = 600  # In an hour that reaches this rate, no five minutes are empty by chance.
_STATION_AND_TIME = ["station", "time"]


def hourly(
    readings: pd.DataFrame,
    *,
    weekdays: Collection[int] = range(5),
    hours: Collection[int] = range(24),
    min_observed_pct: float = 80,
    min_coverage: float = 0.5,
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Mean flow and speed for each station and hour.

    Args:
        readings: From `read_pems`, or several joined. Flow and speed may be in separate rows.
            With `lanes` and `kind` joined from `read_stations`, more faults can be seen.
        weekdays: Monday is 0.
        hours: The hours at which intervals start, from 0 to 23.
        min_observed_pct: PeMS imputes what it did not observe. Rows that do not say are kept.
        min_coverage: The share of an hour's intervals that must be left.

    Returns:
        A table of station, time, flow_veh_per_h, speed_mph, flow_sd and coverage; and the number of
        readings dropped, by reason. Flow is the mean rate of the readings that are there.
    """
    weekdays = [count(day, "hourly", "weekdays", 0, 6) for day in weekdays]
    hours = [count(hour, "hourly", "hours", 0, 23) for hour in hours]
    whole_pct = int(number(min_observed_pct, "hourly", "min_observed_pct"))
    count(whole_pct, "hourly", "min_observed_pct", 0, 100)
    fraction(min_coverage, "hourly", "min_coverage")

    dropped: dict[str, int] = {}

    def without(table: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
        if unwanted.any():
            dropped[reason] = int(unwanted.sum())
        return table[~unwanted]

    table = readings if "flow_sd" in readings else readings.assign(flow_sd=np.nan)
    table = without(table, _is_repeat(table), "repeats another reading")
    table = _with_flow_and_speed_joined(table)
    on_other_days = ~table["time"].dt.day_of_week.isin(weekdays)
    table = without(table, on_other_days, "on another day of the week")
    table = without(table, ~table["time"].dt.hour.isin(hours), "at another hour")
    is_imputed = table["observed_pct"] < min_observed_pct
    table = without(table, is_imputed, f"under {min_observed_pct:g}% observed")
    has_flow = table["flow_veh_per_h"] >= 0  # NaN fails this too.
    table = without(table, ~has_flow, "no flow")
    table = without(table, _has_impossible_speed(table), "traffic at an impossible speed")
    too_much = f"an impossible flow, over {MOST_LANE_FLOW_VEH_PER_H:,} a lane an hour"
    table = without(table, _has_impossible_flow(table), too_much)

    table = table.assign(time=table["time"].dt.floor("h"), coverage=table["interval_min"] / 60)
    # A ramp can be empty. A mainline that is has a dead detector, or is closed.
    is_dead = _busiest_mainline_veh_per_h(table) == 0
    table = without(table, is_dead, "in an hour with no traffic on the mainline")
    is_busy = _busiest_mainline_veh_per_h(table) >= BUSY_VEH_PER_H
    is_dropout = is_busy & (table["flow_veh_per_h"] == 0)
    table = without(table, is_dropout, "no traffic on the mainline, in an hour that is busy")
    hour_coverage = table.groupby(_STATION_AND_TIME, dropna=False)["coverage"].transform("sum")
    in_thin_hour = hour_coverage < min_coverage - 1e-9
    table = without(table, in_thin_hour, f"in an hour under {min_coverage:.0%} covered")
    return _means_by_hour(table), dropped


def _is_repeat(readings: pd.DataFrame) -> pd.Series:
    """Whether an earlier row gives the same quantities for the same station and time."""
    lacking = readings[["flow_veh_per_h", "speed_mph"]].isna()
    return readings[_STATION_AND_TIME].join(lacking).duplicated()


def _with_flow_and_speed_joined(readings: pd.DataFrame) -> pd.DataFrame:
    """One row for each station and time, as well observed as the worse of its sources."""
    grouped = readings.groupby(_STATION_AND_TIME, dropna=False)
    joined = grouped.first()  # In each column, the first value that is not NaN
    joined["observed_pct"] = grouped["observed_pct"].min()
    return joined.reset_index()


def _has_impossible_speed(readings: pd.DataFrame) -> pd.Series:
    speed_mph = readings["speed_mph"]
    return (readings["flow_veh_per_h"] > 0) & ((speed_mph <= 0) | (speed_mph > FASTEST_MPH))


def _has_impossible_flow(readings: pd.DataFrame) -> pd.Series:
    lanes = readings.get("lanes", pd.Series(np.nan, index=readings.index))
    most_veh_per_h = MOST_LANE_FLOW_VEH_PER_H * lanes.where(lanes > 0, MOST_LANES)
    return readings["flow_veh_per_h"] > most_veh_per_h


def _busiest_mainline_veh_per_h(readings: pd.DataFrame) -> pd.Series:
    """For each reading of the mainline, the highest flow in its hour. For any other, NaN."""
    if "kind" not in readings:
        return pd.Series(np.nan, index=readings.index)
    busiest = readings.groupby(_STATION_AND_TIME, dropna=False)["flow_veh_per_h"].transform("max")
    return busiest.where(readings["kind"] == "mainline")


def _means_by_hour(readings: pd.DataFrame) -> pd.DataFrame:
    """The mean speed is the one that gives the mean travel time of the vehicles."""
    timed_veh = readings["flow_veh_per_h"].where(readings["speed_mph"] > 0)
    readings = readings.assign(
        timed_veh=timed_veh, veh_hours_per_mi=timed_veh / readings["speed_mph"]
    )
    grouped = readings.groupby(_STATION_AND_TIME, dropna=False)
    sums = grouped[["timed_veh", "veh_hours_per_mi", "coverage"]].sum()
    means = grouped[["flow_veh_per_h", "flow_sd"]].mean()
    means["speed_mph"] = sums["timed_veh"] / sums["veh_hours_per_mi"].replace(0, np.nan)
    means["coverage"] = sums["coverage"].round(9).clip(upper=1)
    return means.reset_index()
