"""The PeMS Clearinghouse's station files, which have no header and can be large."""

import gzip
import re
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from cbcp.calibration.times import UNTOUCHED, is_stamp, parse_times
from cbcp.errors import InputError
from cbcp.files.grid import encoding_of, from_text

MOST_BYTES = 1_000_000_000  # unpacked; a district's day is about 170 MB
MOST_PACKING = 200  # Real files pack about 6 to 1.
CHUNK_ROWS = 200_000
COLUMNS = {0: "time", 1: "station", 8: "observed_pct", 9: "flow", 11: "speed_mph"}
_MINUTES_BY_WIDTH = {52: 5, 42: 60}


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: it unpacks to over {MOST_BYTES / 1e9:g} GB, or to {MOST_PACKING} times its size. "
        "Check that it is the right file, or split it by day."
    )


class _Unpacking(gzip.GzipFile):
    """Stops at the limit, since the size that a gzip file declares need not be true."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path, self.most = path, min(MOST_BYTES, 1e7 + MOST_PACKING * path.stat().st_size)

    def read1(self, size: int = -1) -> bytes:
        if self.tell() > self.most:
            raise _too_large(self.path)
        return super().read1(size)


def opened(path: Path) -> IO[bytes]:
    """The file's bytes, unpacked if it is gzip."""
    with path.open("rb") as file:
        packed, size = file.read(2) == b"\x1f\x8b", file.seek(0, 2)
        file.seek(max(size - 4, 0))
        declared = int.from_bytes(file.read(), "little")
    if size > MOST_BYTES or (packed and declared > min(MOST_BYTES, 1e7 + MOST_PACKING * size)):
        raise _too_large(path)
    return _Unpacking(path) if packed else path.open("rb")  # type: ignore[return-value]


def read(
    path: Path, stations: Collection[int] | None, day_first: bool | None, minutes: int | None
) -> pd.DataFrame | None:
    """The readings, or None if this is another kind of file."""
    try:
        with opened(path) as file:
            start = file.read(100_000)
        encoding = encoding_of(start)
        sample = from_text(start.decode(encoding, "replace").replace("\0", ""), path)
        rows = [(at, row) for at, row in sample.lines if len(row) >= 12 and is_stamp(row[0])]
        if not rows or not rows[0][1][5].isalpha():
            return None
        comma = any("," in cell for _, row in rows for cell in row[6:])
        options: dict[str, Any] = {"sep": sample.delimiter, "decimal": "," if comma else "."}
        options |= {
            "encoding": encoding,
            "encoding_errors": "replace",
            "skipinitialspace": True,
            "skiprows": rows[0][0] - 1,
        }
        options |= {"usecols": list(COLUMNS), "dtype": {0: "category"}, "skip_blank_lines": False}
        with opened(path) as file:
            chunks = pd.read_csv(
                file, header=None, chunksize=CHUNK_ROWS, low_memory=False, **options
            )
            table = pd.concat([_checked(chunk, rows[0][0], path, stations) for chunk in chunks])
    except (gzip.BadGzipFile, EOFError, zlib.error, pd.errors.ParserError) as error:
        raise InputError(
            f"{path}: it is damaged or cut short ({error}). Download it again."
        ) from None
    if day_first is None and re.fullmatch(UNTOUCHED, rows[0][1][0]):
        day_first = bool(
            table["time"].astype("category").cat.categories.str.match("1[3-9]|[23]").any()
        )
    table["time"] = parse_times(table["time"], table.index, path, day_first)  # type: ignore[arg-type]
    named = 5 if "5min" in path.name else 60 if "hour" in path.name else None
    minutes = minutes or (
        5 if table["time"].dt.minute.any() else _MINUTES_BY_WIDTH.get(len(rows[0][1]), named)
    )
    if minutes is None and len(table):
        raise InputError(
            f"{path}: nothing shows whether a row covers 5 minutes or an hour. Set interval_min."
        )
    return table.assign(
        flow_veh_per_h=table.pop("flow") * 60 / (minutes or 60), interval_min=minutes
    )


def _checked(
    chunk: pd.DataFrame, top: int, path: Path, stations: Collection[int] | None
) -> pd.DataFrame:
    chunk = chunk.rename(columns=COLUMNS).set_axis(chunk.index + top).dropna(how="all")
    for column in list(COLUMNS.values())[1:]:
        numbers = pd.to_numeric(chunk[column], errors="coerce")
        bad = (chunk[column].notna() & ~np.isfinite(numbers)) | (
            (numbers % 1 != 0) & (column == "station")
        )
        for row, value in chunk[column][bad].items():
            raise InputError(
                f"{path}, row {row}, column {column}: {value!r} is not a number. Correct or "
                "delete the row."
            )
        chunk[column] = numbers
    return chunk if stations is None else chunk[chunk["station"].isin(stations)]
