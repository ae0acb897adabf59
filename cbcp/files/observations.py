"""A table of observed lanes, with a row for each date, hour and segment."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from cbcp.errors import FieldError, InputError
from cbcp.files import grid
from cbcp.files.names import Names, folded, key
from cbcp.files.table import CellReader, Faults, Row, read_table
from cbcp.model.evidence import ObservedCell
from cbcp.model.periods import as_hour
from cbcp.model.values import number
from cbcp.wording import some

if TYPE_CHECKING:
    import pandas as pd


Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

FIGURES = ObservedCell._fields[2:]
_NOT_OBSERVED = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—")
_TIME_OF_DAY = r"[ T]\d{1,2}:\d\d.*"  # After a date
_FLOW_OF_TIME = {"express_min": "express_veh", "gp_min": "gp_veh"}


class Observation(NamedTuple):
    """One row. Its date is text, which only tells one day from another, and may be blank."""

    label: object  # As in `Row`
    date: str
    cell: ObservedCell


def read_observations(
    sources: Sequence[Source], segment_names: Sequence[str]
) -> tuple[list[Observation], int]:
    """The rows of some files or DataFrames, and the number left out for repeating an earlier one.

    The segments must be among those named. One error lists every fault.
    """
    faults = Faults()
    observations = []
    repeats = 0
    first_seen: dict[tuple[str, str, int], tuple[Row, ObservedCell]] = {}
    for source in sources:
        rows = read_table(_grid_of(source), ObservedCell._fields, ("date",))
        _check_one_direction(rows)
        segments = _segments_meant(rows, segment_names)
        for row in rows:
            cell = read_cell(row, faults)
            if cell is None:
                continue
            cell = cell._replace(segment=segments[cell.segment])
            date = re.sub(_TIME_OF_DAY, "", row.cells.get("date", ""))
            first_row, first = first_seen.setdefault((date, cell.segment, cell.hour), (row, cell))
            if not date or first_row is row:
                observations.append(Observation(row.label, date, cell))
            elif first == cell:  # Every NaN here is one object, so blanks compare equal.
                repeats += 1
            else:
                faults.add(row.fault("date", _conflict(first_row, row)))
    faults.stop_if_any()
    return observations, repeats


def _check_one_direction(rows: list[Row]) -> None:
    """The column is not used, but where a table has it, it shows two roads in one."""
    for column in rows[0].cells:
        if key(column) in ("direction", "dir"):
            directions = list(dict.fromkeys(row.cells[column] for row in rows if row.has(column)))
            if len({folded(each) for each in directions}) > 1:
                raise InputError(
                    f"{rows[0].place}, column {column}: it has {some(directions, 4)}. Keep the "
                    "rows of one direction."
                )


def _segments_meant(rows: list[Row], segment_names: Sequence[str]) -> dict[str, str]:
    """The segment that each written name stands for. An unknown one is reported only once."""
    names = Names(segment_names, "segment")
    rows_by_name = defaultdict(list)
    for row in rows:
        if row.has("segment"):
            rows_by_name[row.text("segment")].append(row)
    faults = Faults()
    meant = {}
    for written, (first, *others) in rows_by_name.items():
        try:
            meant[written] = names.find(written, "segment")
        except FieldError as error:
            remedy = (
                f" Correct it in all {len(others) + 1:,} rows, or remove them." if others else ""
            )
            faults.add(first.fault("segment", error.problem + remedy))
    faults.stop_if_any()
    return meant


def _conflict(first: Row, again: Row) -> str:
    file = "" if first.place == again.place else f" of {first.place}"
    return (
        f"row {first.label}{file} has other figures for this date, hour and segment. Keep one row "
        "for each, for one direction and one whole hour."
    )


def _grid_of(source: Source) -> grid.Grid:
    if not isinstance(source, str | os.PathLike):
        return grid.from_frame(source, "observed")
    return grid.first_table(Path(source))


def read_cell(row: Row, faults: Faults) -> ObservedCell | None:
    """One row's figures, or None if it has a fault, which is then noted."""
    readers: dict[str, CellReader[Any]] = {"segment": Row.text, "hour": _read_hour}
    readers |= dict.fromkeys(FIGURES, _read_figure)
    values = faults.read(row, readers)
    return ObservedCell(**values) if len(values) == len(readers) else None


def _read_hour(row: Row, column: str) -> int:
    return as_hour(row.text(column), column)


def _read_figure(row: Row, column: str) -> float:
    """A number of 0 or more, or NaN if it was not observed."""
    if row.cells.get(column, "").lower() in _NOT_OBSERVED:
        return math.nan
    value = number(row.number(column), "", column)
    if value > 0 or column not in _FLOW_OF_TIME:
        return value
    if _read_figure(row, _FLOW_OF_TIME[column]) > 0:
        raise FieldError(
            "", column, "no vehicle takes 0 minutes. If it is not known, leave a blank."
        )
    return math.nan  # An empty lane has nobody to time.
