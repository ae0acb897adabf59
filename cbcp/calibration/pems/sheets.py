"""What the PeMS files that have a header share: their sheets, their kinds and their numbers."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbcp.calibration.pems.unpacking import unpacked
from cbcp.errors import InputError
from cbcp.files import grid
from cbcp.files.grid import Grid
from cbcp.files.names import key
from cbcp.files.table import Faults, Row

# A time series heads its column of times with their interval.
INTERVAL_MIN_BY_HEADING = {"5minutes": 5, "15minutes": 15, "hour": 60}
# A file of each kind has one heading from each of these sets.
TYPICAL_WEEKDAY = (["avgflow"], ["station"])
TIME_SERIES = (INTERVAL_MIN_BY_HEADING,)
STATION_LIST = (["id", "station"], ["abspm"])

_BLANK = ("", "na", "nan", "null", "n/a", "#n/a")
_LARGEST = 1e15  # A station's number must fit a whole number.


class Table(NamedTuple):
    """A sheet, and its headings as they are written, by their keys."""

    sheet: Grid
    headings: dict[str, str]


def unknown_file(path: Path) -> InputError:
    """The error for a file that no reader here can use, such as a report of bottlenecks."""
    return InputError(
        f"{path}: this is neither readings nor stations in a PeMS layout that cbcp knows. For "
        "readings, give a Clearinghouse station file, a time series from the website, or MTC's "
        "typical weekday. For stations, give the station metadata or an inventory."
    )


def sheets_of(path: Path) -> list[Grid]:
    """The sheets of a text file, a gzip file or a workbook, which must not be empty."""
    if path.suffix.lower() == ".gz":
        with unpacked(path) as file:
            data = file.read(grid.MOST_BYTES + 1)
        grid.check_size(len(data), f"{path}, unpacked")
        sheets = [grid.from_text(grid.decoded(data, path), path)]
    else:
        sheets = grid.from_file(path)
    if not any(sheet.lines for sheet in sheets):
        raise InputError(f"{path}: the file is empty. Download it again, or leave it out.")
    return sheets


def find_table(sheets: list[Grid], *wanted: Collection[str]) -> Table | None:
    """The first sheet whose header has one key from each of these sets."""
    tables = []
    for sheet in sheets:
        for line in sheet.top_lines:
            headings = {key(cell): cell for cell in line.cells if key(cell)}
            if all(headings.keys() & set(names) for names in wanted):
                tables.append(Table(sheet, headings))
                break
    grid.warn_of_later_sheets([table.sheet for table in tables])
    return tables[0] if tables else None


def numbers(rows: list[Row], columns: list[str]) -> pd.DataFrame:
    """These columns as numbers, with NaN for a blank."""
    faults = Faults()
    readers = dict.fromkeys(columns, _read_number)
    values = [faults.read(row, readers) for row in rows]
    faults.stop_if_any()
    return pd.DataFrame(values, columns=columns, dtype=float)


def _read_number(row: Row, column: str) -> float:
    """A cell's number. A percentage stays in percent, with or without its sign."""
    text = row.cells.get(column, "")
    if text.lower() in _BLANK:
        return np.nan
    value = row.number(column, share=True)
    if abs(value) > _LARGEST:
        raise row.fault(column, f"{text} is too large. Correct or delete the row.")
    return value * 100 if text.endswith("%") else value
