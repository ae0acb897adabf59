"""A scenario's three tables, read into a `Scenario` with every fault listed at once."""

import logging
import re
from collections.abc import Callable, Iterable
from typing import Any

from cbcp.errors import FieldError, InputError
from cbcp.files.grid import Grid
from cbcp.files.table import Faults, Names, Row, folded, read_table, warn
from cbcp.model.latency import BPR, PiecewiseAffine
from cbcp.model.scenario import Group, Scenario, Segment, check_size
from cbcp.model.values import count, number

Values = dict[str, Any]
_PIECEWISE = ("slope_min_per_veh", "threshold_veh")
_BPR = ("capacity_veh", "bpr_alpha", "bpr_power")
_NODES = ("from_node", "to_node")
COLUMNS = {  # Required, and optional
    "segments": (
        ("segment", "free_flow_min", "gp_lanes"),
        (*_PIECEWISE, *_BPR, "express_lanes", "length_mi", *_NODES),
    ),
    "groups": (
        ("group", "origin", "destination", "demand_veh", "vot_per_min", "eligible"),
        ("bracket",),
    ),
    "vot": (("group", "period", "vot_per_min"), ()),
}


def _amount(row: Row, column: str) -> float:
    value = row.number(column, share=column == "bpr_alpha")
    if column.endswith("lanes"):
        return count(value, "", column, int(column == "gp_lanes"))
    return number(
        value, "", column, positive=column in ("capacity_veh", "length_mi", "vot_per_min")
    )


def _unique() -> Callable[[Row, str], str]:
    """A reader of names that refuses one that it has seen before."""
    seen: dict[str, Row] = {}

    def read(row: Row, column: str) -> str:
        if (first := seen.setdefault(name := row.text(column), row)) is not row:
            raise InputError(
                f"{row.place}, rows {first.line} and {row.line}, column {column}: both are named "
                f"{name!r}. Rename one of them."
            )
        return name

    return read


def _segments(rows: list[Row], faults: Faults) -> list[Values]:
    found, unique = [], _unique()
    network = any(row.has(end) for row in rows for end in _NODES)
    for row in rows:
        if re.fullmatch("(grand|sub)?totals?|sum", folded(row.cells.get("segment"))):
            faults.found.append(
                str(row.fault("segment", "this looks like a total. Remove it, or rename it."))
            )
        curve = [names for names in (_PIECEWISE, _BPR) if any(map(row.has, names))]
        if len(curve) != 1:
            choice = f"Fill in either {' and '.join(_PIECEWISE)}, or {', '.join(_BPR)}."
            problem = f"the segment needs exactly one latency curve. {choice}"
            faults.found.append(str(row.fault(_PIECEWISE[0], problem)))
        numbers = ["free_flow_min", *(curve[0] if len(curve) == 1 else ()), "gp_lanes"]
        numbers += filter(row.has, ("express_lanes", "length_mi"))
        nodes = dict.fromkeys(_NODES if network else (), Row.text)
        found.append(
            faults.read(row, {"segment": unique} | dict.fromkeys(numbers, _amount) | nodes)
        )
    return found


def _groups(rows: list[Row], segments: list[Values], faults: Faults) -> list[Values]:
    nodes = [values[end] for values in segments for end in _NODES if end in values]
    names = [values["segment"] for values in segments if "segment" in values]
    places, order = Names(nodes or names, "node" if nodes else "segment"), dict.fromkeys(nodes, 0)
    order = order or {name: at for at, name in enumerate(names)}
    for alike in places.alike.values():
        if nodes and len(alike) > 1:
            message = "Warning: the nodes %s are taken to be different. If not, spell them alike."
            logging.getLogger("cbcp").warning(message, " and ".join(map(repr, alike)))

    def place(row: Row, column: str) -> str:
        return places.find(row.text(column), column) if order else row.text(column)

    readers = {"group": _unique(), "origin": place, "destination": place}
    readers |= {"demand_veh": _amount, "vot_per_min": _amount, "eligible": Row.flag}  # type: ignore[dict-item]
    found, brackets = [], dict[str, str]()
    for row in rows:
        found.append(values := faults.read(row, dict(readers)))
        if row.has("bracket"):
            values["bracket"] = brackets.setdefault(
                folded(row.text("bracket")), row.text("bracket")
            )
        origin, destination = (values.get(end, "") for end in ("origin", "destination"))
        if order.get(destination, len(names)) < order.get(origin, 0):
            problem = f"{destination!r} comes before the origin {origin!r}."
            remedy = "Swap them, or list segments in travel order."
            faults.found.append(str(row.fault("destination", f"{problem} {remedy}")))
    return found


def _by_period(rows: list[Row], groups: list[Values], periods: int, faults: Faults) -> list[Values]:
    names, seen = Names((values.get("group", "") for values in groups), "group"), dict[Any, Row]()
    readers = {
        "group": lambda row, column: names.find(row.text(column), column),
        "period": lambda row, column: count(row.number(column), "", column, 1, periods),
        "vot_per_min": _amount,
    }
    found = [faults.read(row, dict(readers)) for row in rows if groups]
    for row, values in zip(rows, found, strict=False):
        if "group" in values and "period" in values:
            first = seen.setdefault((values["group"], values["period"]), row)
            if first is not row:
                problem = f"row {first.line} already gives this period. Remove one."
                faults.found.append(str(row.fault("period", problem)))
    return found


def build(grids: dict[str, Grid], faults: Faults, **settings: Any) -> Scenario:
    """The scenario of these tables. `faults` holds any that were met in opening them."""
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    for name, grid in grids.items():
        with faults.noting():
            rows[name] = read_table(grid, *COLUMNS[name], empty=name == "vot")
    segments, periods = _segments(rows["segments"], faults), settings["periods"]
    groups = _groups(rows["groups"], segments, faults)
    overrides = _by_period(rows["vot"], groups, periods, faults)
    faults.stop_if_any()
    check_size(settings["name"], len(groups), len(segments), periods, "from_node" in segments[0])

    steady, varying = {values["group"]: values["vot_per_min"] for values in groups}, {}
    for values in overrides:
        if (name := values["group"]) not in varying:
            varying[name] = [steady[name]] * periods
        varying[name][values["period"] - 1] = values["vot_per_min"]
    people = []
    for values in groups:
        fields: Values = values | {
            "vot_per_min": varying.get(values["group"], values["vot_per_min"])
        }
        people.append(Group(fields.pop("group"), **fields))
    try:
        scenario = Scenario([_segment(**values) for values in segments], people, **settings)
    except FieldError as error:
        if not error.table:
            raise
        raise rows[f"{error.table}s"][error.rows[0]].fault(error.field, error.problem) from None
    _doubt_units(scenario, rows, {"segments": segments, "groups": groups, "vot": overrides})
    return scenario


def _segment(segment: str, **values: Any) -> Segment:
    kind, names = (BPR, _BPR) if "capacity_veh" in values else (PiecewiseAffine, _PIECEWISE)
    return Segment(segment, kind(*map(values.pop, ("free_flow_min", *names))), **values)


def _doubt_units(
    scenario: Scenario, rows: dict[str, list[Row]], read: dict[str, list[Values]]
) -> None:
    """Warn of numbers that are allowed, but that no real road has."""

    def doubt(table: str, column: str, odd: Iterable[object], text: str) -> None:
        warn([row for row, bad in zip(rows[table], odd, strict=True) if bad], column, text)

    def above(table: str, column: str, most: float) -> list[bool]:
        # An ordinary road may be written as one wide lane, so only tolled roads are judged.
        return [v.get(column, 0) > most and v.get("express_lanes", 1) > 0 for v in read[table]]

    for table in ("groups", "vot"):
        hourly = "looks like dollars an hour. For dollars a minute, divide by 60."
        doubt(table, "vot_per_min", above(table, "vot_per_min", 5), hourly)
    for column, most, text in (
        ("free_flow_min", 45, "looks like seconds. Give minutes."),
        ("length_mi", 100, "looks like feet or metres. Give miles."),
        ("threshold_veh", 2700, "looks like the flow in all lanes. Give it for one lane."),
        ("capacity_veh", 2700, "looks like the flow in all lanes. Give it for one lane."),
        ("bpr_alpha", 10, "looks like a percentage. For 15%, write 0.15."),
    ):
        doubt("segments", column, above("segments", column, most), text)
    texts = [row.cells["demand_veh"] for row in rows["groups"]]
    if all(re.fullmatch(r"\d+|[1-9]\d?\.\d{3}", text) for text in texts):
        text = "is read with a decimal point. If it means thousands, leave the point out."
        doubt(
            "groups",
            "demand_veh",
            ["." in text and not rows["groups"][0].decimal_comma for text in texts],
            text,
        )
    fast = [100 / 60 * v["free_flow_min"] < v.get("length_mi", 0) <= 100 for v in read["segments"]]
    doubt("segments", "free_flow_min", fast, "means over 100 mph. Give minutes, and miles.")
    if not scenario.is_network:
        lanes = [segment.gp_lanes + segment.express_lanes for segment in scenario.segments]
        text = "carries over 4,000 vehicles a lane. Give demand_veh for one hour, and not a day."
        doubt("segments", "segment", scenario.segment_demand_veh / lanes > 4000, text)
