"""A table of observed lanes, with a row for each date, hour and segment, and its average day."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from cbcp.errors import FieldError
from cbcp.files import grid
from cbcp.files.names import Names
from cbcp.files.table import CellReader, Faults, Row, read_table
from cbcp.model.evidence import ObservedCell
from cbcp.model.periods import as_hour
from cbcp.model.values import number

if TYPE_CHECKING:
    import pandas as pd


Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

FIGURES = ObservedCell._fields[2:]
_NOT_OBSERVED = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—")
_TIME_OF_DAY = r"[ T]\d{1,2}:\d\d.*"  # After a date
_FLOW_OF_TIME = {"express_min": "express_veh", "gp_min": "gp_veh"}


class Observation(NamedTuple):
    """One row. Its date is text, which only tells one day from another, and may be blank."""

    date: str
    cell: ObservedCell


class Observations(NamedTuple):
    """The rows of one or more tables, and the number that repeated an earlier row and were left."""

    rows: list[Observation]
    repeats: int

    @property
    def days(self) -> int:
        """The number of dates, or if there are none, the most rows that any cell has."""
        dates = {row.date for row in self.rows} - {""}
        return len(dates) or max(len(cells) for cells in self._by_cell().values())

    def average_day(self) -> list[ObservedCell]:
        """Each cell's mean of each figure, over the days on which that figure was observed."""
        day = []
        for (segment, hour), cells in self._by_cell().items():
            means = [_mean([getattr(cell, name) for cell in cells]) for name in FIGURES]
            day.append(ObservedCell(segment, hour, *means))
        return day

    def _by_cell(self) -> dict[tuple[str, int], list[ObservedCell]]:
        by_cell = defaultdict(list)
        for _, cell in self.rows:
            by_cell[cell.segment, cell.hour].append(cell)
        return by_cell


def _mean(values: list[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return math.fsum(known) / len(known) if known else math.nan


def read_observations(sources: Sequence[Source], segment_names: Sequence[str]) -> Observations:
    """Read files or DataFrames, whose segments must be among these. One error lists every fault."""
    names = Names(segment_names, "segment")

    def read_segment(row: Row, column: str) -> str:
        return names.find(row.text(column), column)

    faults = Faults()
    rows = []
    repeats = 0
    first_seen: dict[tuple[str, str, int], tuple[Row, ObservedCell]] = {}
    for source in sources:
        for row in read_table(_grid_of(source), ObservedCell._fields, ("date",)):
            cell = read_cell(row, read_segment, faults)
            if cell is None:
                continue
            date = re.sub(_TIME_OF_DAY, "", row.cells.get("date", ""))
            first_row, first = first_seen.setdefault((date, cell.segment, cell.hour), (row, cell))
            if not date or first_row is row:
                rows.append(Observation(date, cell))
            elif first == cell:  # Every NaN here is one object, so blanks compare equal.
                repeats += 1
            else:
                faults.add(row.fault("date", _conflict(first_row, row)))
    faults.stop_if_any()
    return Observations(rows, repeats)


def _conflict(first: Row, again: Row) -> str:
    file = "" if first.place == again.place else f" of {first.place}"
    return (
        f"row {first.label}{file} has other figures for this date, hour and segment. Keep one row "
        "for each, for one direction and one whole hour."
    )


def _grid_of(source: Source) -> grid.Grid:
    if not isinstance(source, str | os.PathLike):
        return grid.from_frame(source, "observed")
    sheets = grid.from_file(Path(source))
    tables = [sheet for sheet in sheets if sheet.lines] or sheets[:1]
    grid.warn_of_later_sheets(tables)
    return tables[0]


def read_cell(row: Row, read_segment: CellReader[str], faults: Faults) -> ObservedCell | None:
    """One row's figures, or None if it has a fault, which is then noted."""
    readers: dict[str, CellReader[Any]] = {"segment": read_segment, "hour": _read_hour}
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
