"""The columns of a scenario's tables, and how each cell is read and checked.

A cell that cannot be read is noted in `Faults` and left out of its row's values, so that reading
goes on and one message can list every fault.
"""

import logging
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from cbcp.errors import InputError
from cbcp.files.names import Names, folded
from cbcp.files.table import CellReader, Faults, Row
from cbcp.model.evidence import ObservedCell
from cbcp.model.latency import BPR, PiecewiseAffine
from cbcp.model.lognormal import checked_sigma
from cbcp.model.parts import OFFSETS
from cbcp.model.values import count, number

log = logging.getLogger("cbcp")


class Columns(NamedTuple):
    """The columns that a table must have, and those that it may."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


class PeriodTable(NamedTuple):
    """An optional table, each row of which replaces one group's value in one period.

    Attributes:
        column: The column that holds the value. The groups' table and `Group` use the same name.
        subject: What the values are, for messages.
    """

    column: str
    subject: str

    @property
    def columns(self) -> Columns:
        """All its columns."""
        return Columns(("group", "period", self.column))


class Entry(NamedTuple):
    """A row, and the values of those of its cells that could be read, by column."""

    row: Row
    values: dict[str, Any]


# The latency curves that a file can hold, each with its columns besides free_flow_min.
CURVES: dict[type[PiecewiseAffine | BPR], tuple[str, ...]] = {
    PiecewiseAffine: ("slope_min_per_veh", "threshold_veh"),
    BPR: ("capacity_veh", "bpr_alpha", "bpr_power"),
}
_CURVE_COLUMNS = tuple(column for columns in CURVES.values() for column in columns)
_NODE_COLUMNS = ("from_node", "to_node")
_ABOVE_ZERO = ("capacity_veh", "length_mi", "vot_per_min")

PERIOD_TABLES = {
    "vot": PeriodTable("vot_per_min", "values of time"),
    "demand": PeriodTable("demand_veh", "demand"),
}
COLUMNS = {
    "segments": Columns(
        required=("segment", "free_flow_min", "gp_lanes"),
        optional=(*_CURVE_COLUMNS, "express_lanes", "length_mi", *_NODE_COLUMNS),
    ),
    "groups": Columns(
        required=("group", "origin", "destination", "demand_veh", "vot_per_min", "eligible"),
        optional=("bracket", "vot_sigma"),
    ),
    **{name: table.columns for name, table in PERIOD_TABLES.items()},
    "offsets": Columns(required=("segment", "period"), optional=OFFSETS),
    "calibration_notes": Columns(required=("kind", "value"), optional=("name",)),
    "calibration_day": Columns(
        required=ObservedCell._fields[:2], optional=ObservedCell._fields[2:]
    ),
}
REQUIRED_TABLES = ("segments", "groups")
EVIDENCE_TABLES = ("calibration_notes", "calibration_day")  # Only cbcp writes these.


def _read_amount(row: Row, column: str) -> float:
    """A number, within the range that its column allows."""
    value = row.number(column, share=column == "bpr_alpha")
    if column == "gp_lanes":
        return count(value, "", column, 1)
    if column == "express_lanes":
        return count(value, "", column, 0)
    if column == "vot_sigma":
        return checked_sigma(value, "", column)
    return number(value, "", column, positive=column in _ABOVE_ZERO)


def _unique_name_reader() -> CellReader[str]:
    """A reader of names that refuses one that it has seen before."""
    first_rows: dict[str, Row] = {}

    def read(row: Row, column: str) -> str:
        name = row.text(column)
        first = first_rows.setdefault(name, row)
        if first is not row:
            raise InputError(
                f"{row.place}, rows {first.label} and {row.label}, column {column}: both are "
                f"named {name!r}. Rename one of them."
            )
        return name

    return read


def values_in(entries: list[Entry], column: str) -> list[str]:
    """The names in a column, from the rows in which it could be read."""
    return [entry.values[column] for entry in entries if column in entry.values]


# Segments


def read_segments(rows: list[Row], faults: Faults) -> list[Entry]:
    """The segments' table. If any row has a node, every row needs both."""
    read_name = _unique_name_reader()
    is_network = any(row.has(column) for row in rows for column in _NODE_COLUMNS)
    entries = []
    for row in rows:
        if re.fullmatch("(grand|sub)?totals?|sum", folded(row.cells.get("segment"))):
            faults.add(row.fault("segment", "this looks like a total. Remove it, or rename it."))
        readers: dict[str, CellReader[object]] = {"segment": read_name}
        for column in ("free_flow_min", *_curve_columns(row, faults), "gp_lanes"):
            readers[column] = _read_amount
        for column in ("express_lanes", "length_mi"):
            if row.has(column):
                readers[column] = _read_amount
        if is_network:
            readers |= dict.fromkeys(_NODE_COLUMNS, Row.text)
        entries.append(Entry(row, faults.read(row, readers)))
    return entries


def _curve_columns(row: Row, faults: Faults) -> tuple[str, ...]:
    """The columns of the one curve that a row has begun to fill in."""
    begun = [columns for columns in CURVES.values() if any(map(row.has, columns))]
    if len(begun) == 1:
        return begun[0]
    problem = (
        "the segment needs exactly one latency curve. Fill in either "
        f"{' and '.join(CURVES[PiecewiseAffine])}, or {', '.join(CURVES[BPR])}."
    )
    faults.add(row.fault("slope_min_per_veh", problem))
    return ()


# Groups


class _TripEnds:
    """Where a trip may start and end: at a network's nodes, or on a corridor's segments."""

    def __init__(self, segments: list[Entry]) -> None:
        nodes = []
        for segment in segments:
            nodes += [segment.values[end] for end in _NODE_COLUMNS if end in segment.values]
        self.travel_order: dict[str, int] = {}
        if nodes:
            self.names = Names(nodes, "node")
            self._warn_of_alike_nodes()
        else:
            segment_names = values_in(segments, "segment")
            self.names = Names(segment_names, "segment")
            self.travel_order = {name: position for position, name in enumerate(segment_names)}

    def _warn_of_alike_nodes(self) -> None:
        message = "Warning: the nodes %s are taken to be different. If not, spell them alike."
        for alike in self.names.alike.values():
            if len(alike) > 1:
                log.warning(message, " and ".join(map(repr, alike)))

    def read(self, row: Row, column: str) -> str:
        """An origin or a destination, spelt as the segments' table spells it."""
        if not self.names.names:
            return row.text(column)  # No segment could be read, which is noted already.
        return self.names.find(row.text(column), column)

    def run_backwards(self, origin: str | None, destination: str | None) -> bool:
        """Whether both are segments of a corridor, and the destination comes first."""
        if origin not in self.travel_order or destination not in self.travel_order:
            return False
        return self.travel_order[destination] < self.travel_order[origin]


def read_groups(rows: list[Row], segments: list[Entry], faults: Faults) -> list[Entry]:
    """The groups' table. Brackets that are spelt alike all get the first spelling."""
    trip_ends = _TripEnds(segments)
    readers: dict[str, CellReader[object]] = {
        "group": _unique_name_reader(),
        "origin": trip_ends.read,
        "destination": trip_ends.read,
        "demand_veh": _read_amount,
        "vot_per_min": _read_amount,
        "eligible": Row.flag,
    }
    first_spellings: dict[str, str] = {}
    entries = []
    for row in rows:
        entry = Entry(row, faults.read(row, readers))
        if row.has("vot_sigma"):
            entry.values.update(faults.read(row, {"vot_sigma": _read_amount}))
        if row.has("bracket"):
            bracket = row.text("bracket")
            entry.values["bracket"] = first_spellings.setdefault(folded(bracket), bracket)
        origin = entry.values.get("origin")
        destination = entry.values.get("destination")
        if trip_ends.run_backwards(origin, destination):
            problem = f"{destination!r} comes before the origin {origin!r}."
            remedy = "Swap them, or list segments in travel order."
            faults.add(row.fault("destination", f"{problem} {remedy}"))
        entries.append(entry)
    return entries


# Values by period


def _known_name_reader(entries: list[Entry], noun: str) -> CellReader[str]:
    """A reader of the name of one of these segments or groups."""
    names = Names(values_in(entries, noun), noun)
    return lambda row, column: names.find(row.text(column), column)


def period_reader(periods: int, period_names: Sequence[str]) -> CellReader[int]:
    """A reader of a period, which is given by its number from 1, or by its name."""
    names = Names(period_names, "period")

    def read(row: Row, column: str) -> int:
        text = row.text(column)
        if period_names and not re.fullmatch(r"[\d.,+-]+", text):
            return period_names.index(names.find(text, column)) + 1
        return count(row.number(column), "", column, 1, periods)

    return read


def read_by_period(
    rows: list[Row],
    table: PeriodTable,
    groups: list[Entry],
    read_period: CellReader[int],
    faults: Faults,
) -> list[Entry]:
    """One of the `PERIOD_TABLES`. A group has each period at most once."""
    if not groups:
        return []  # Every row would be at fault, for a reason that is noted already.
    readers: dict[str, CellReader[object]] = {
        "group": _known_name_reader(groups, "group"),
        "period": read_period,
        table.column: _read_amount,
    }
    entries = [Entry(row, faults.read(row, readers)) for row in rows]
    _note_repeated_periods(entries, "group", faults)
    return entries


def read_offsets(
    rows: list[Row], segments: list[Entry], read_period: CellReader[int], faults: Faults
) -> list[Entry]:
    """The table of offsets. A blank is left out, and a segment has each period at most once."""
    if not segments:
        return []  # Every row would be at fault, for a reason that is noted already.
    read_segment = _known_name_reader(segments, "segment")
    if rows and not any(offset in row.cells for row in rows for offset in OFFSETS):
        faults.add(f"{rows[0].place}: it has no offsets. Give it any of {', '.join(OFFSETS)}.")
    entries = []
    for row in rows:
        readers: dict[str, CellReader[object]] = {"segment": read_segment, "period": read_period}
        readers |= dict.fromkeys(filter(row.has, OFFSETS), Row.number)
        entries.append(Entry(row, faults.read(row, readers)))
    _note_repeated_periods(entries, "segment", faults)
    return entries


def _note_repeated_periods(entries: list[Entry], owner: str, faults: Faults) -> None:
    first_rows: dict[tuple[str, int], Row] = {}
    for row, values in entries:
        if owner in values and "period" in values:
            first = first_rows.setdefault((values[owner], values["period"]), row)
            if first is not row:
                problem = f"row {first.label} already gives this period. Remove one."
                faults.add(row.fault("period", problem))
