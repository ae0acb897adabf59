"""Filter detector readings and average them by hour, counting everything that is dropped."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from cbcp.model.values import amounts, count

FASTEST_MPH = 120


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
        weekdays: Monday is 0.
        hours: The hours at which intervals start, from 0 to 23.
        min_observed_pct: PeMS imputes what it did not observe. Rows that do not say are kept.
        min_coverage: The share of an hour's intervals that must be left.

    Returns:
        A table of station, time, flow_veh_per_h, speed_mph, flow_sd and coverage; and the number of
        readings dropped, by reason. Flow is the mean rate of the readings that are there.
    """
    days = [count(day, "hourly", "weekdays", 0, 6) for day in weekdays]
    clock = [count(hour, "hourly", "hours", 0, 23) for hour in hours]
    count(
        int(amounts(min_observed_pct, "hourly", "min_observed_pct")),
        "hourly",
        "min_observed_pct",
        0,
        100,
    )
    amounts(min_coverage, "hourly", "min_coverage", share=True)
    keys, dropped = ["station", "time"], {}
    table = readings.reindex(columns=[*dict.fromkeys([*readings, "flow_sd"])])
    kinds = table[keys].join(table[["flow_veh_per_h", "speed_mph"]].isna())
    dropped["repeats another reading"] = int(kinds.duplicated().sum())
    grouped = table[~kinds.duplicated()].groupby(keys, dropna=False)
    table = grouped.first().assign(observed_pct=grouped["observed_pct"].min()).reset_index()

    def drop(reason: str, rows: Any) -> None:
        nonlocal table
        rows = rows.loc[table.index]
        dropped[reason], table = int(rows.sum()), table[~rows]

    flow, speed = table["flow_veh_per_h"], table["speed_mph"]
    drop("on another day of the week", ~table["time"].dt.day_of_week.isin(days))
    drop("at another hour", ~table["time"].dt.hour.isin(clock))
    drop(f"under {min_observed_pct:g}% observed", table["observed_pct"] < min_observed_pct)
    drop("no flow", ~(flow >= 0))
    drop("traffic at an impossible speed", (flow > 0) & ((speed <= 0) | (speed > FASTEST_MPH)))
    table = table.assign(time=table["time"].dt.floor("h"), coverage=table["interval_min"] / 60)
    covered = table.groupby(keys, dropna=False)["coverage"].transform("sum")
    drop(f"in an hour under {min_coverage:.0%} covered", covered < min_coverage - 1e-9)

    # The mean speed is the one that gives the mean travel time of the vehicles.
    timed = table["flow_veh_per_h"].where(table["speed_mph"] > 0)
    grouped = table.assign(timed=timed, hours=timed / table["speed_mph"]).groupby(
        keys, dropna=False
    )
    sums = grouped[["timed", "hours", "coverage"]].sum()
    means = grouped[["flow_veh_per_h", "flow_sd"]].mean()
    means["speed_mph"] = sums["timed"] / sums["hours"].replace(0, np.nan)
    means["coverage"] = sums["coverage"].round(9).clip(upper=1)
    return means.reset_index(), {reason: rows for reason, rows in dropped.items() if rows}
