"""Text files, workbooks, archives and DataFrames, each turned into a grid of text cells."""

import codecs
import csv
import io
import logging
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
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cbcp.errors import InputError

if TYPE_CHECKING:
    from _csv import Reader

    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet.worksheet import Worksheet

log = logging.getLogger("cbcp")

MOST_BYTES = 200_000_000  # of one table or workbook, unpacked
MOST_CELLS = 20_000_000
HEADER_WITHIN = 30  # lines from the top, since a title and notes may come first
DELIMITERS = ",;\t|"
FORMULA = r"'*[=+@-]"  # The start of text that a spreadsheet would run
WORKBOOKS = (".xlsx", ".xlsm")

# What zipfile and openpyxl raise on a file that is not what its name says.
_SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    LookupError,
    ValueError,
    SyntaxError,
    TypeError,
    RuntimeError,
    EOFError,
)


class Typed(str):
    """A cell that its source held as a number, so that no decimal mark is in doubt."""


class Line(NamedTuple):
    """One line of a grid. Its label is what its owner sees: a row's number, or an index label."""

    label: object
    cells: list[str]

    def cell(self, position: int) -> str:
        """The cell at this position, which is blank if the line stops short of it."""
        return self.cells[position] if position < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """The lines of a table that are not empty.

    Attributes:
        place: The file or sheet, as messages name it.
        lines: From the top, with any title and the header among them.
        delimiter: What parted the cells, if they came from text.
    """

    place: str
    lines: list[Line]
    delimiter: str = ""

    @property
    def top_lines(self) -> list[Line]:
        """The lines among which the header must be."""
        return self.lines[:HEADER_WITHIN]


def from_file(path: Path) -> list[Grid]:
    """The one grid of a text file, or the sheets of a workbook."""
    if path.suffix.lower() in WORKBOOKS:
        return list(from_workbook(path).values())
    return [from_text(read_text(path), path)]


def first_table(path: Path) -> Grid:
    """The table in a file. In a workbook, it is the first sheet that is not empty."""
    sheets = from_file(path)
    tables = [sheet for sheet in sheets if sheet.lines] or sheets[:1]
    warn_of_later_sheets(tables)
    return tables[0]


def warn_of_later_sheets(tables: Sequence[Grid]) -> None:
    """Name each of these sheets but the first, for a reader that takes one table from a file."""
    for sheet in tables[1:]:
        log.warning("Warning: %s is ignored. Only the first such table is read.", sheet.place)


# Text


def read_text(path: Path) -> str:
    """A text file, in whichever encoding it was saved."""
    try:
        check_size(path.stat().st_size, path)
        return decoded(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None


def decoded(data: bytes, place: object) -> str:
    """Bytes as text, without the mark with which old Windows programs end a file."""
    not_text = f"{place}: this is not a text file. Save it as CSV in UTF-8, or as .xlsx."
    # The newline keeps a last accented letter from passing for half a UTF-8 character.
    encoding = encoding_of(data + b"\n")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(not_text) from None
    if "\0" in text:
        raise InputError(not_text)
    return unicodedata.normalize("NFC", text).rstrip("\x1a")


def encoding_of(start: bytes) -> str:
    """UTF-16 or UTF-8 if these first bytes look like it, and else the Western Windows encoding."""
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no byte-order mark, UTF-16 shows itself by a zero byte in each Latin letter.
    if len(start) > 3 and start[:4].count(0) == 2 and start[0] != start[1]:
        return "utf-16-le" if start[0] else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def from_text(text: str, place: object) -> Grid:
    """Delimited text. Its delimiter is the one that makes the most rows equally wide."""
    delimiter = _delimiter_of(text)
    reader = _csv_reader(text, delimiter)
    lines = (
        Line(number, [_text_cell(cell) for cell in cells])
        for number, cells in enumerate(reader, start=1)
    )
    try:
        return Grid(str(place), _filled_lines(lines, place), delimiter)
    except csv.Error as error:
        raise InputError(f"{place}, row {reader.line_num}: {error}. Check its quotes.") from None


def _csv_reader(text: str, delimiter: str) -> "Reader":
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _delimiter_of(text: str) -> str:
    """The delimiter that splits the most of the first rows into the same number of cells."""

    def merit(delimiter: str) -> tuple[int, bool]:
        first_rows = islice(_csv_reader(text[:100_000], delimiter), 40)
        rows_by_width = Counter(len(cells) for cells in first_rows if len(cells) > 1)
        agreeing = max(rows_by_width.values(), default=0)
        # Commas also occur in names and numbers, so they lose a tie.
        wins_a_tie = agreeing > 0 and delimiter != ","
        return agreeing, wins_a_tie

    return max(DELIMITERS, key=merit)


def _text_cell(cell: str) -> str:
    """A tidy cell, without the apostrophe that kept it from being a formula."""
    if not cell:
        return ""
    return re.sub(f"^'(?={FORMULA})", "", _tidy(cell))


# Workbooks and archives


@contextmanager
def archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """A zip file or a workbook, refused at once if it would unpack to too much."""
    try:
        with zipfile.ZipFile(path) as opened:
            unpacked_bytes = sum(member.file_size for member in opened.infolist())
            check_size(unpacked_bytes, f"{path}, unpacked")
            yield opened
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except _SIGNS_OF_DAMAGE:
        raise InputError(
            f"{path}: it is damaged, protected, or not a {path.suffix} file. Save or download it "
            "again."
        ) from None


def from_workbook(path: Path) -> dict[str, Grid]:
    """Each sheet, by its title. A formula gives its last saved value or, with none, its text."""
    import openpyxl

    with archive(path), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # They concern styles, which are not read.
        data = path.read_bytes()
        # openpyxl gives either the values or the formulas, so the file is opened twice.
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
        grids = {}
        for saved, entered in zip(values.worksheets, formulas.worksheets, strict=True):
            place = f"{path}, sheet {saved.title}"
            grids[saved.title] = Grid(place, _filled_lines(_sheet_lines(saved, entered), place))
        return grids


def _sheet_lines(saved: "Worksheet", entered: "Worksheet") -> Iterator[Line]:
    """The lines of one sheet, from its saved values and from what was entered."""
    # The size that a sheet declares can be wrong.
    saved.reset_dimensions()
    entered.reset_dimensions()
    rows = zip(saved.iter_rows(), entered.iter_rows(), strict=True)
    for number, (saved_row, entered_row) in enumerate(rows, start=1):
        yield Line(number, list(map(_sheet_cell, saved_row, entered_row)))


def _sheet_cell(saved: "ReadOnlyCell", entered: "ReadOnlyCell") -> str:
    nothing_saved = saved.value is None and saved.data_type == "n"
    return _as_cell(entered.value if nothing_saved else saved.value)


# DataFrames


def from_frame(frame: object, name: str) -> Grid:
    """A pandas DataFrame. Its rows go by their index labels, and a named index is a column too."""
    import pandas as pd

    def cell(value: object) -> str:
        is_missing = pd.isna(value) is True  # A cell that holds a list gives an array.
        return "" if is_missing else _as_cell(value)

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name}: give a pandas DataFrame, and not a {type(frame).__name__}.")
    named_levels = [level for level in frame.index.names if level and level not in frame]
    table = frame.reset_index(named_levels) if named_levels else frame
    header = Line("header", [_as_cell(column) for column in table.columns])
    body = (
        Line(label, [cell(value) for value in values])
        for label, values in zip(frame.index, table.astype(object).values, strict=True)
    )
    return Grid(name, [header, *_filled_lines(body, name)])


# Every source


def _as_cell(value: object) -> str:
    """A value from a workbook or a DataFrame, as text."""
    if value is None:
        return ""
    if isinstance(value, Real) and not isinstance(value, bool | np.bool_):
        return Typed(repr(float(value)).removesuffix(".0"))
    return _tidy(unicodedata.normalize("NFC", str(value)))


def _tidy(text: str) -> str:
    """Text with single spaces, and without characters that cannot be seen."""
    visible = text.replace("\u200b", "").replace("\ufeff", "")
    return " ".join(visible.split())


def _filled_lines(lines: Iterable[Line], place: object) -> list[Line]:
    """The lines that are not empty. Reading stops once there are too many cells."""
    filled = []
    cells_read = 0
    for line in lines:
        cells_read += len(line.cells) + 1  # Even a line with no cells takes time to read.
        if cells_read > MOST_CELLS:
            raise InputError(
                f"{place}, row {line.label}: the table has over {MOST_CELLS:,} cells. Delete "
                "unused rows and columns, or split it."
            )
        if any(line.cells):
            filled.append(line)
    return filled


def check_size(size_bytes: int, place: object) -> None:
    """Refuse a table that is too large to read."""
    if size_bytes > MOST_BYTES:
        raise InputError(
            f"{place}: it holds {size_bytes / 1e6:,.0f} MB, and the limit is "
            f"{MOST_BYTES / 1e6:.0f} MB. Check that it is the right file, or split it."
        )
