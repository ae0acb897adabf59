"""The PeMS Clearinghouse's station files, which have no header and can be large."""

import gzip
import re
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import IO, NamedTuple, cast

import numpy as np
import pandas as pd

from cbcp.calibration.times import CLEARINGHOUSE_FORM, is_timestamp, parse_times
from cbcp.errors import InputError
from cbcp.files.grid import Line, encoding_of, from_text

MOST_BYTES = 1_000_000_000  # unpacked; a district's day is about 170 MB
MOST_PACKING = 200  # Real files pack about 6 to 1.
CHUNK_ROWS = 200_000

# The columns that are read, by position.
_TIME = 0
_NUMBERS = {1: "station", 8: "observed_pct", 9: "flow", 11: "speed_mph"}
COLUMNS = {_TIME: "time", **_NUMBERS}
_LANE_TYPE = 5  # Letters such as ML. Only numbers come after it.
_INTERVAL_MIN_BY_WIDTH = {52: 5, 42: 60}
_GZIP_SIGNATURE = b"\x1f\x8b"


class _Layout(NamedTuple):
    """How a file is written, which differs once a spreadsheet has saved it again."""

    encoding: str
    delimiter: str
    decimal_mark: str
    first_row: int  # The number of the first reading's row, counting from 1
    first_time: str
    width: int


def read(
    path: Path, stations: Collection[int] | None, day_first: bool | None, interval_min: int | None
) -> pd.DataFrame | None:
    """The readings, or None if this is another kind of file. The options are `read_pems`'s."""
    try:
        layout = _layout_of(path)
        if layout is None:
            return None
        table = _read_in_chunks(path, layout, stations)
    except (gzip.BadGzipFile, EOFError, zlib.error, pd.errors.ParserError) as error:
        raise InputError(
            f"{path}: it is damaged or cut short ({error}). Download it again."
        ) from None

    if day_first is None and re.fullmatch(CLEARINGHOUSE_FORM, layout.first_time):
        day_first = _any_starts_above_12(table["time"])
    table["time"] = parse_times(table["time"], table.index, path, day_first)
    interval_min = interval_min or _shown_interval_min(path, layout, table["time"])
    if interval_min is None and len(table):
        raise InputError(
            f"{path}: nothing shows whether a row covers 5 minutes or an hour. Set interval_min."
        )
    table["flow_veh_per_h"] = table.pop("flow") * 60 / (interval_min or 60)
    table["interval_min"] = interval_min
    return table


def _layout_of(path: Path) -> _Layout | None:
    """The layout that the start of the file shows, or None if it has no such readings."""
    with open_unpacked(path) as file:
        start = file.read(100_000)
    encoding = encoding_of(start)
    sample = from_text(start.decode(encoding, "replace").replace("\0", ""), path)
    readings = [line for line in sample.lines if _is_reading(line)]
    if not readings or not readings[0].cells[_LANE_TYPE].isalpha():
        return None
    has_comma = any("," in cell for line in readings for cell in line.cells[_LANE_TYPE + 1 :])
    first = readings[0]
    return _Layout(
        encoding=encoding,
        delimiter=sample.delimiter,
        decimal_mark="," if has_comma else ".",
        first_row=cast(int, first.label),
        first_time=first.cells[_TIME],
        width=len(first.cells),
    )


def _is_reading(line: Line) -> bool:
    return len(line.cells) > max(COLUMNS) and is_timestamp(line.cells[_TIME])


def _read_in_chunks(path: Path, layout: _Layout, stations: Collection[int] | None) -> pd.DataFrame:
    """The wanted stations' rows, indexed by row number. Other rows never pile up in memory."""
    kept = []
    with open_unpacked(path) as file:
        chunks = pd.read_csv(
            file,
            header=None,
            usecols=list(COLUMNS),
            dtype={_TIME: "category"},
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
            chunk = chunk.rename(columns=COLUMNS).set_axis(chunk.index + layout.first_row)
            chunk = chunk.dropna(how="all")
            for column in _NUMBERS.values():
                chunk[column] = _as_numbers(chunk[column], path)
            if stations is not None:
                chunk = chunk[chunk["station"].isin(stations)]
            kept.append(chunk)
    return pd.concat(kept)


def _as_numbers(cells: pd.Series, path: Path) -> pd.Series:
    """A column as numbers. A blank is NaN, and anything else is refused."""
    numbers = pd.to_numeric(cells, errors="coerce")
    is_bad = cells.notna() & ~np.isfinite(numbers)
    if cells.name == "station":
        is_bad |= numbers % 1 != 0
    if is_bad.any():
        row, value = next(iter(cells[is_bad].items()))
        raise InputError(
            f"{path}, row {row}, column {cells.name}: {value!r} is not a number. Correct or "
            "delete the row."
        )
    return numbers


def _any_starts_above_12(times: pd.Series) -> bool:
    distinct = times.astype("category").cat.categories
    return bool(distinct.str.match("1[3-9]|[23]").any())


def _shown_interval_min(path: Path, layout: _Layout, times: pd.Series) -> int | None:
    """The minutes that a row covers, if the times, the width or the file's name show them."""
    if times.dt.minute.any():
        return 5
    if layout.width in _INTERVAL_MIN_BY_WIDTH:
        return _INTERVAL_MIN_BY_WIDTH[layout.width]
    if "5min" in path.name:
        return 5
    if "hour" in path.name:
        return 60
    return None


# Unpacking


def open_unpacked(path: Path) -> IO[bytes]:
    """The file's bytes, unpacked if it is gzip. A file that would be too large is refused."""
    size_bytes = path.stat().st_size
    if size_bytes > MOST_BYTES:
        raise _too_large(path)
    with path.open("rb") as file:
        is_packed = file.read(2) == _GZIP_SIGNATURE
        file.seek(max(size_bytes - 4, 0))  # A gzip file ends with its unpacked size.
        declared_bytes = int.from_bytes(file.read(), "little")
    if not is_packed:
        return path.open("rb")
    most_bytes = min(MOST_BYTES, 10_000_000 + MOST_PACKING * size_bytes)
    if declared_bytes > most_bytes:
        raise _too_large(path)
    return cast(IO[bytes], _LimitedGzipFile(path, most_bytes))


class _LimitedGzipFile(gzip.GzipFile):
    """Stops at the limit, since the size that a gzip file declares need not be true."""

    def __init__(self, path: Path, most_bytes: int) -> None:
        super().__init__(path)
        self.path = path
        self.most_bytes = most_bytes

    def read1(self, size: int = -1) -> bytes:
        if self.tell() > self.most_bytes:
            raise _too_large(self.path)
        return super().read1(size)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: it unpacks to over {MOST_BYTES / 1e9:g} GB, or to {MOST_PACKING} times its size. "
        "Check that it is the right file, or split it by day."
    )
