"""Text files, workbooks, archives and DataFrames, each turned into a grid of text cells."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from cbcp.errors import InputError

MOST_BYTES = 200_000_000  # of one table or workbook, unpacked
MOST_CELLS = 20_000_000
DELIMITERS = ",;\t|"
FORMULA = r"'*[=+@-]"
WORKBOOKS = (".xlsx", ".xlsm")


class Typed(str):
    """A cell that its source held as a number, so that no decimal mark is in doubt."""


@dataclass(frozen=True)
class Grid:
    """Rows of cells, each with the label that its owner sees, and the place to name in messages."""

    place: str
    lines: list[tuple[Any, list[str]]]
    delimiter: str = ""


def encoding_of(start: bytes) -> str:
    """UTF-16 or UTF-8 if these first bytes look like it, and else the Western Windows encoding."""
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(start) > 3 and start[:4].count(0) == 2 and start[0] != start[1]:
        return "utf-16-le" if start[0] else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def decoded(data: bytes, place: object) -> str:
    """Bytes as text."""
    try:
        text = data.decode(encoding_of(data + b"\n"))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{place}: this is not a text file. Save it as CSV in UTF-8, or as .xlsx.")
    return unicodedata.normalize("NFC", text).rstrip("\x1a")


def _check_size(size: int, place: object) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{place}: it holds {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:.0f} MB. "
            "Check that it is the right file, or split it."
        )


def read_text(path: Path) -> str:
    """A text file, in whichever encoding it was saved."""
    try:
        _check_size(path.stat().st_size, path)
        return decoded(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None


def _tidy(text: str) -> str:
    return " ".join(text.replace("\u200b", "").replace("\ufeff", "").split())


def from_text(text: str, place: object) -> Grid:
    """Delimited text. Its delimiter is the one that makes the most rows equally wide."""

    def rows(part: str, delimiter: str) -> Any:
        return csv.reader(
            io.StringIO(part, newline=None), delimiter=delimiter, skipinitialspace=True
        )

    def agreement(delimiter: str) -> tuple[int, bool]:
        widths = Counter(len(line) for line in islice(rows(text[:100_000], delimiter), 40))
        # Commas also occur in names and numbers, so they lose a tie.
        most = max((count for width, count in widths.items() if width > 1), default=0)
        return most, most > 0 and delimiter != ","

    delimiter = max(DELIMITERS, key=agreement)
    reader = rows(text, delimiter)
    try:
        lines = (
            [re.sub(f"^'(?={FORMULA})", "", _tidy(cell)) if cell else "" for cell in line]
            for line in reader
        )
        return Grid(str(place), _kept(enumerate(lines, start=1), place), delimiter)
    except csv.Error as error:
        raise InputError(f"{place}, row {reader.line_num}: {error}. Check its quotes.") from None


def _kept(lines: Iterable[tuple[Any, list[str]]], place: object) -> list[tuple[Any, list[str]]]:
    """The rows that are not empty."""
    kept, cells = [], 0
    for label, line in lines:
        if (cells := cells + len(line) + 1) > MOST_CELLS:
            raise InputError(
                f"{place}, row {label}: the table has over {MOST_CELLS:,} cells. Delete unused "
                "rows and columns, or split it."
            )
        if any(line):
            kept.append((label, line))
    return kept


def _cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, bool | np.bool_):
        return Typed(repr(float(value)).removesuffix(".0"))
    return "" if value is None else _tidy(unicodedata.normalize("NFC", str(value)))


@contextmanager
def archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """A zip file or a workbook, refused at once if it would unpack to too much."""
    try:
        with zipfile.ZipFile(path) as opened:
            _check_size(sum(member.file_size for member in opened.infolist()), f"{path}, unpacked")
            yield opened
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        LookupError,
        ValueError,
        SyntaxError,
        TypeError,
        RuntimeError,
        EOFError,
    ):
        raise InputError(
            f"{path}: it is damaged, protected, or not a {path.suffix} file. Save or download it "
            "again."
        ) from None


def from_workbook(path: Path) -> dict[str, Grid]:
    """Each sheet, by its title. A formula gives its last saved value or, with none, its text."""
    import openpyxl

    def rows(sheet: Any) -> Any:
        sheet.reset_dimensions()  # The size that a sheet declares can be wrong.
        return sheet.iter_rows()

    def text(saved: Any, typed: Any) -> str:
        return _cell(typed.value if saved.value is None and saved.data_type == "n" else saved.value)

    with archive(path), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # They concern styles, which are not read.
        sheets, data = {}, path.read_bytes()
        books = (
            openpyxl.load_workbook(io.BytesIO(data), True, data_only=saved)
            for saved in (True, False)
        )
        for saved, typed in zip(*(book.worksheets for book in books), strict=True):
            place = f"{path}, sheet {saved.title}"
            lines = (list(map(text, *pair)) for pair in zip(rows(saved), rows(typed), strict=True))
            sheets[saved.title] = Grid(place, _kept(enumerate(lines, start=1), place))
        return sheets


def from_file(path: Path) -> list[Grid]:
    """The one grid of a text file, or the sheets of a workbook."""
    if path.suffix.lower() in WORKBOOKS:
        return list(from_workbook(path).values())
    return [from_text(read_text(path), path)]


def from_frame(frame: Any, name: str) -> Grid:
    """A pandas DataFrame. Its rows go by their index labels, and a named index is a column too."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name}: give a pandas DataFrame, and not a {type(frame).__name__}.")
    named: Sequence[Any] = [level for level in frame.index.names if level and level not in frame]
    table = (frame.reset_index(named) if named else frame).astype(object)
    rows = (
        [_cell(None if pd.isna(value) is True else value) for value in row] for row in table.values
    )
    header = ("header", [_cell(column) for column in table.columns])
    return Grid(name, [header, *_kept(zip(frame.index, rows, strict=True), name)])
