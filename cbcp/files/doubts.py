"""Warn of numbers in a scenario's tables that are allowed, but that no real road has."""

import logging
import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from cbcp.files.columns import Entry
from cbcp.model.scenario import Scenario

log = logging.getLogger("cbcp")


class Ceiling(NamedTuple):
    """The most that a column plausibly holds, and what to say of a larger number."""

    table: str
    column: str
    most: float
    doubt: str


_LONGEST_MI = 100
_FASTEST_MPH = 100
_BUSIEST_LANE_VEH = 4000
_HOURLY = "looks like dollars an hour. For dollars a minute, divide by 60."
_ALL_LANES = "looks like the flow in all lanes. Give it for one lane."
CEILINGS = (
    Ceiling("groups", "vot_per_min", 5, _HOURLY),
    Ceiling("vot", "vot_per_min", 5, _HOURLY),
    Ceiling("segments", "free_flow_min", 45, "looks like seconds. Give minutes."),
    Ceiling("segments", "length_mi", _LONGEST_MI, "looks like feet or metres. Give miles."),
    Ceiling("segments", "threshold_veh", 2700, _ALL_LANES),
    Ceiling("segments", "capacity_veh", 2700, _ALL_LANES),
    Ceiling("segments", "bpr_alpha", 10, "looks like a percentage. For 15%, write 0.15."),
)


def doubt_units(scenario: Scenario, tables: Mapping[str, list[Entry]]) -> None:
    """Warn of whatever looks like the wrong unit in the tables that this scenario came from."""
    for ceiling in CEILINGS:
        _doubt_large_numbers(tables[ceiling.table], ceiling)
    _doubt_decimal_points(tables["groups"])
    _doubt_decimal_points(tables["demand"])
    _doubt_speeds(tables["segments"])
    if scenario.evidence is not None:
        _doubt_edited_means(scenario, tables)
    if not scenario.is_network:
        _doubt_traffic(scenario, tables["segments"])


def _doubt_edited_means(scenario: Scenario, tables: Mapping[str, list[Entry]]) -> None:
    """A calibration writes each group's mean beside its demand by period, and people edit that."""
    periods_given = Counter(entry.values["group"] for entry in tables["demand"])
    edited = []
    for entry, mean_veh in zip(tables["groups"], scenario.arrays.mean_demand_veh, strict=True):
        is_replaced = periods_given[entry.values["group"]] == scenario.periods
        if is_replaced and not math.isclose(entry.values["demand_veh"], mean_veh, rel_tol=1e-3):
            edited.append(entry)
    doubt = (
        "differs from the mean in the table demand, which has every period and is the one that "
        "counts. Edit that table."
    )
    _warn(edited, "demand_veh", doubt)


def _doubt_large_numbers(entries: list[Entry], ceiling: Ceiling) -> None:
    too_large = []
    for entry in entries:
        # An ordinary road may be written as one wide lane, so it is not judged.
        is_ordinary_road = entry.values.get("express_lanes") == 0
        if not is_ordinary_road and entry.values.get(ceiling.column, 0) > ceiling.most:
            too_large.append(entry)
    _warn(too_large, ceiling.column, ceiling.doubt)


def _doubt_decimal_points(entries: list[Entry]) -> None:
    """Among whole numbers of vehicles, 2.400 probably means 2400."""
    with_points = []
    for entry in entries:
        text = entry.row.cells["demand_veh"]
        if not re.fullmatch(r"\d+|[1-9]\d?\.\d{3}", text):
            return
        if "." in text and not entry.row.decimal_comma:
            with_points.append(entry)
    doubt = "is read with a decimal point. If it means thousands, leave the point out."
    _warn(with_points, "demand_veh", doubt)


def _doubt_speeds(segments: list[Entry]) -> None:
    too_fast = []
    for entry in segments:
        farthest_mi = _FASTEST_MPH / 60 * entry.values["free_flow_min"]
        # A still greater length has a warning of its own.
        if farthest_mi < entry.values.get("length_mi", 0) <= _LONGEST_MI:
            too_fast.append(entry)
    _warn(too_fast, "free_flow_min", f"means over {_FASTEST_MPH} mph. Give minutes, and miles.")


def _doubt_traffic(corridor: Scenario, segments: list[Entry]) -> None:
    """Judge each segment in its busiest period."""
    too_busy = []
    peak_veh = corridor.arrays.load_veh.max(axis=1)
    for entry, segment, flow_veh in zip(segments, corridor.segments, peak_veh, strict=True):
        if flow_veh / (segment.gp_lanes + segment.express_lanes) > _BUSIEST_LANE_VEH:
            too_busy.append(entry)
    doubt = (
        f"carries over {_BUSIEST_LANE_VEH:,} vehicles a lane. Give demand_veh for one hour, and "
        "not a day."
    )
    _warn(too_busy, "segment", doubt)


def _warn(entries: list[Entry], column: str, doubt: str) -> None:
    """One warning for all the rows in which a column looks wrong."""
    if not entries:
        return
    first = entries[0].row
    problem = f"{first.cells[column]} {doubt}"
    if len(entries) > 1:
        problem += f" So do {len(entries) - 1} more rows."
    log.warning("Warning: %s", first.fault(column, problem))
