"""The PeMS Clearinghouse's station files, which can be large.

They come with no header, so their columns go by position, unless a user has added a header.
"""

import logging
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from cbcp.calibration.pems.unpacking import is_packed, unpacked
from cbcp.calibration.times import CLEARINGHOUSE_FORM, is_timestamp, parse_times
from cbcp.errors import InputError
from cbcp.files.grid import Grid, Line, encoding_of, from_text
from cbcp.files.names import key

log = logging.getLogger("cbcp")

CHUNK_ROWS = 200_000

# Where the columns that are read stand in a file as it is downloaded.
_POSITIONS = {"time": 0, "station": 1, "observed_pct": 8, "flow": 9, "speed_mph": 11}
_LANE_TYPE = 5  # Letters such as ML. Only numbers come after it.
# What the Clearinghouse's documentation and its users call those columns.
_HEADINGS = {
    "time": r"timestamp|datetime|time|date",
    "station": r"(station|vds)(id)?|id",
    "observed_pct": r"(pct|per|perc|percent)?obs(erved)?(pct|percent)?",
    "flow": r"(total|tot)?(flow|volume)(total)?",
    "speed_mph": r"(avg|average|mean)?speed(mph|avg)?",
}
_INTERVAL_MIN_BY_WIDTH = {52: 5, 42: 60}
_DAILY_WIDTH = 16
_ZIP_SIGNATURE = b"PK\x03\x04"
_MOST_VEH_IN_AN_HOUR = 25_000  # at any station


class _Layout(NamedTuple):
    """How a file is written, which differs once a spreadsheet has saved it again."""

    encoding: str
    delimiter: str
    decimal_mark: str
    positions: dict[str, int]
    sample: list[Line]  # The first readings

    @property
    def first_row(self) -> int:
        """The number of the first reading's row, counting from 1."""
        return cast(int, self.sample[0].label)

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.sample[0].cells)

    def sample_of(self, column: str) -> list[str]:
        """The first cells of a column."""
        return [line.cell(self.positions[column]) for line in self.sample]


def has_readings(path: Path) -> bool:
    """Whether this is a Clearinghouse file."""
    return _layout_of(path) is not None


def read(
    path: Path, stations: Collection[int] | None, day_first: bool | None, interval_min: int | None
) -> pd.DataFrame | None:
    """The readings, or None if this is another kind of file. The options are `read_pems`'s."""
    layout = _layout_of(path)
    if layout is None:
        return None
    if _is_daily(path, layout):
        raise daily_totals(path)
    _check_last_row(path, layout)
    absent = [column for column in _POSITIONS if column not in layout.positions]
    if absent:
        log.warning("Warning: %s: no column is headed as %s.", path, " or ".join(absent))
    table, stations_in_file = _read_in_chunks(path, layout, stations)

    if day_first is None and re.fullmatch(CLEARINGHOUSE_FORM, layout.sample_of("time")[0]):
        day_first = _any_starts_above_12(table["time"])
    table["time"] = parse_times(table["time"], table.index, path, day_first)
    interval_min = interval_min or _shown_interval_min(path, layout, table["time"])
    if interval_min is None and len(table):
        raise InputError(
            f"{path}: nothing shows whether a row covers 5 minutes or an hour, or some other time. "
            "Set interval_min."
        )
    _check_interval(path, table["time"], interval_min or 60)
    table["flow_veh_per_h"] = table.pop("flow") * 60 / (interval_min or 60)
    table["interval_min"] = interval_min
    table.attrs["stations"] = tuple(sorted(stations_in_file))
    return table


def daily_totals(path: Path) -> InputError:
    """The error for a file whose rows each cover a day or more."""
    return InputError(
        f"{path}: it holds daily totals or longer ones, which say nothing of the peak. Download "
        "the 5-minute or the hourly readings."
    )


# The layout


def _layout_of(path: Path) -> _Layout | None:
    """The layout that the start of the file shows, or None if it has no such readings."""
    with unpacked(path) as file:
        start = file.read(100_000)
    if start.startswith(_ZIP_SIGNATURE):
        raise InputError(f"{path}: this is a zip file. Unpack it, and give the files in it.")
    encoding = encoding_of(start)
    sample = from_text(start.decode(encoding, "replace").replace("\0", ""), path)

    positions = _named_positions(sample) or _POSITIONS
    readings = [line for line in sample.lines if _is_reading(line, positions)]
    if not readings:
        return None
    first = readings[0]
    is_as_downloaded = _is_reading(first, _POSITIONS) and first.cell(_LANE_TYPE).isalpha()
    if positions is _POSITIONS and not is_as_downloaded:
        return None
    if is_as_downloaded and positions.items() <= _POSITIONS.items():
        positions = _POSITIONS | positions  # Nothing has moved, whatever the other headings are.

    cells = [cell for line in readings for cell in line.cells]
    has_comma = any(re.fullmatch(r"-?\d*,\d+", cell) for cell in cells)
    decimal_mark = "," if has_comma and sample.delimiter != "," else "."
    return _Layout(encoding, sample.delimiter, decimal_mark, positions, readings)


def _named_positions(sample: Grid) -> dict[str, int] | None:
    """Where a header puts each column, if one names at least the time, the station and the flow."""
    for line in sample.top_lines:
        keys = [key(cell) for cell in line.cells]
        positions = {}
        for column, pattern in _HEADINGS.items():
            fitting = [at for at, heading in enumerate(keys) if re.fullmatch(pattern, heading)]
            if fitting:
                positions[column] = fitting[0]  # The whole road comes before its lanes.
        if {"time", "station", "flow"} <= positions.keys():
            return positions
    return None


def _is_reading(line: Line, positions: dict[str, int]) -> bool:
    return len(line.cells) > max(positions.values()) and is_timestamp(line.cells[positions["time"]])


# The interval


def _is_daily(path: Path, layout: _Layout) -> bool:
    """Whether each row covers a day. Every file starts at midnight, so that alone is no sign."""
    times = set(layout.sample_of("time"))
    midnight = r".*[ T](0?0:00(:00)?|12:00(:00)? ?[Aa][Mm])"
    all_at_midnight = all(re.fullmatch(midnight, time) for time in times)
    if not all_at_midnight or layout.width in _INTERVAL_MIN_BY_WIDTH:
        return False
    flows = pd.to_numeric(pd.Series(layout.sample_of("flow")), errors="coerce")
    is_named_so = re.search("station_(day|aadt)", path.name) is not None
    is_laid_out_so = layout.width == _DAILY_WIDTH or len(times) > 1
    return is_named_so or is_laid_out_so or bool(flows.max() > _MOST_VEH_IN_AN_HOUR)


def _shown_interval_min(path: Path, layout: _Layout, times: pd.Series) -> int | None:
    """The minutes that a row covers, if the times, the width or the file's name show them."""
    minutes = set(times.dt.minute.unique())
    is_named_5min = re.search(r"(?<!\d)5min", path.name) is not None
    if minutes == {0, 15, 30, 45} and not is_named_5min:
        return None  # A user may have added the rows up, or kept every third.
    if any(minutes):
        return 5
    if layout.width in _INTERVAL_MIN_BY_WIDTH:
        return _INTERVAL_MIN_BY_WIDTH[layout.width]
    if is_named_5min:
        return 5
    if "hour" in path.name:
        return 60
    return None


def _check_interval(path: Path, times: pd.Series, interval_min: int) -> None:
    """Refuse an interval that is longer than the time from one row to the next."""
    minutes = np.unique(times.dt.minute)
    if len(minutes) > 1 and np.diff(minutes).min() < interval_min:
        raise InputError(
            f"{path}: some readings are only {np.diff(minutes).min()} minutes apart, so they "
            f"cannot each cover {interval_min}. Correct interval_min."
        )


# The rows


def _read_in_chunks(
    path: Path, layout: _Layout, stations: Collection[int] | None
) -> tuple[pd.DataFrame, set[int]]:
    """The wanted stations' rows, indexed by row number, and the numbers of all the stations.

    Other rows never pile up in memory.
    """
    columns = {position: column for column, position in layout.positions.items()}
    kept = []
    stations_in_file: set[int] = set()
    with unpacked(path) as file:
        chunks = pd.read_csv(
            file,
            header=None,
            usecols=list(columns),
            dtype={layout.positions["time"]: "category"},
            sep=layout.delimiter,
            decimal=layout.decimal_mark,
            encoding=layout.encoding,
            encoding_errors="replace",
            skipinitialspace=True,
            skiprows=layout.first_row - 1,
            skip_blank_lines=False,  # They count in the row numbers.
            chunksize=CHUNK_ROWS,
            low_memory=False,
        )
        for chunk in chunks:
            chunk = chunk.rename(columns=columns).set_axis(chunk.index + layout.first_row)
            chunk = chunk.dropna(how="all")
            for column in chunk.columns.drop("time"):
                chunk[column] = _as_numbers(chunk[column], path)
            stations_in_file.update(map(int, chunk["station"].unique()))
            if stations is not None:
                chunk = chunk[chunk["station"].isin(stations)]
            kept.append(chunk)
    return pd.concat(kept), stations_in_file


def _check_last_row(path: Path, layout: _Layout) -> None:
    """Refuse a download that stopped inside a value that is read. Gzip has a check of its own."""
    if is_packed(path):
        return
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1000, 0))
        unended = file.read().splitlines(keepends=True)[-1].replace(b"\0", b"")
    if unended.endswith((b"\n", b"\r")) or not re.search(rb"\d", unended):
        return
    cells = unended.count(layout.delimiter.encode()) + 1
    if cells < layout.width and cells <= max(layout.positions.values()) + 1:
        raise InputError(
            f"{path}: its last row is cut short. Download the file again, or delete that row."
        )


def _as_numbers(cells: pd.Series, path: Path) -> pd.Series:
    """A column as numbers. A blank is NaN, and anything else is refused."""
    numbers = pd.to_numeric(cells, errors="coerce")
    is_bad = cells.notna() & ~np.isfinite(numbers)
    if cells.name == "station":
        is_bad |= (numbers % 1 != 0) | (numbers.abs() > 1e15)
    if is_bad.any():
        row, value = next(iter(cells[is_bad].items()))
        found = "a blank" if pd.isna(value) else repr(value)
        raise InputError(
            f"{path}, row {row}, column {cells.name}: {found} is not a number. Correct or "
            "delete the row."
        )
    return numbers


def _any_starts_above_12(times: pd.Series) -> bool:
    distinct = times.astype("category").cat.categories
    return bool(distinct.str.match("1[3-9]|[23]").any())
