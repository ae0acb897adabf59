"""Read delimited text as people save it, and name the row and column of every fault."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from cbcp.errors import InputError, choose_from

MOST_BYTES = 200_000_000
_FLAGS = {"true": True, "yes": True, "y": True, "1": True}
_FLAGS |= {"false": False, "no": False, "n": False, "0": False}
_FORMULA = r"'*[=+@-]"


def read_text(path: Path) -> str:
    """A text file in UTF-8, UTF-16 or the Western Windows encoding."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path}: the file is over 200 MB. Check that it is the right one.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if utf16 else ("utf-8-sig", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return unicodedata.normalize("NFC", text).rstrip("\x1a")
    raise InputError(f"{path}: this is not a text file. Save it as text, such as CSV in UTF-8.")


def _key(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", heading.strip().lower())


@dataclass(frozen=True)
class Row:
    """One row of a table: its number as a spreadsheet shows it, and its cells by column."""

    path: Path
    line: int
    cells: dict[str, str]
    decimal_comma: bool | None  # None: the file does not show which mark it uses.

    def fault(self, column: str, problem: str) -> InputError:
        """An error that points at one cell."""
        return InputError(f"{self.path}, row {self.line}, column {column}: {problem}")

    def has(self, column: str) -> bool:
        """Whether the cell is there and not blank."""
        return bool(self.cells.get(column))

    def text(self, column: str) -> str:
        """The cell, which must not be blank."""
        if not self.has(column):
            raise self.fault(column, "the value is missing. Fill it in.")
        return self.cells[column]

    def flag(self, column: str) -> bool:
        """The cell as yes or no."""
        text = self.text(column)
        if text.lower() not in _FLAGS:
            raise self.fault(column, f"{text!r} is not yes or no. Write true or false.")
        return _FLAGS[text.lower()]

    def number(self, column: str) -> float:
        """The cell as a number. It may have a dollar sign and thousands separators."""
        text = self.text(column)
        plain = re.sub(r"^\$\s*|\s*\$$", "", text.replace("−", "-"))
        if self.decimal_comma is None and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", plain):
            readings = f"{re.sub('[.,]', '', plain)} or {plain.replace(',', '.')}0"
            raise self.fault(column, f"{text!r} could mean {readings}. Write one of those.")
        mark, separators = (",", r".\s'") if self.decimal_comma else (r"\.", r",\s'")
        if re.fullmatch(rf"[1-9]\d{{0,2}}([{separators}]\d{{3}})+({mark}\d*)?", plain):
            plain = re.sub(f"[{separators}]", "", plain)
        if re.fullmatch(rf"[+-]?(\d+({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?", plain, re.ASCII):
            value = float(plain.replace(",", "."))
            if math.isfinite(value):
                return value
        example = "1,5" if self.decimal_comma else "1.5"
        raise self.fault(column, f"{text!r} is not a number. Write one such as {example}.")


def as_cell(value: object) -> object:
    """A value for a CSV file. An apostrophe keeps a spreadsheet from running it as a formula."""
    return f"'{value}" if isinstance(value, str) and re.match(_FORMULA, value) else value


def _from_cell(cell: str) -> str:
    return re.sub(f"^'(?={_FORMULA})", "", " ".join(cell.split()))


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), *, empty: bool = False
) -> list[Row]:
    """The rows under the header, which may follow a title. There must be some, unless `empty`.

    Columns that are not listed are ignored, unless they look like a misspelling of one that is.
    """
    text, known = read_text(path), [*required, *optional]
    best: tuple[int, int, list[list[str]], str] = (0, 0, [], ",")
    for delimiter in ",;\t|":
        try:
            reader = csv.reader(
                io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True
            )
            lines = [[_from_cell(cell) for cell in line] for line in reader]
        except csv.Error as error:
            raise InputError(f"{path}, row {reader.line_num}: {error}. Check its quotes.") from None
        for top, cells in enumerate(lines[:30]):
            if (found := len({_key(cell) for cell in cells} & set(known))) > best[0]:
                best = (found, top, lines, delimiter)
    found, top, lines, delimiter = best
    if not found:
        raise InputError(f"{path}, row 1: there is no header. Begin with: {','.join(required)}")
    header = [_key(cell) for cell in lines[top]]
    _check_header(f"{path}, row {top + 1}", header, required, known)

    body = [
        (line, cells)
        for line, cells in enumerate(lines[top + 1 :], start=top + 2)
        if any(cells) and cells != lines[top]
    ]
    if not body and not empty:
        raise InputError(f"{path}, row {top + 2}: there are no rows under the header. Add some.")
    named = max(at for at, name in enumerate(header) if name) + 1
    for line, cells in body:
        if any(cells[named:]):
            raise InputError(
                f"{path}, row {line}, column {named + 1}: there are more values than headings. "
                "Put quotes around any value that holds a comma."
            )
    rows = [(line, dict(zip(header, cells, strict=False))) for line, cells in body]
    values = [cells.get(name, "") for _, cells in rows for name in known]
    comma = _uses_decimal_comma(values)
    if (
        comma is None
        and delimiter == ","
        and not any(re.fullmatch(r"[$\d]+,\d+", v) for v in values)
    ):
        comma = False  # Plain CSV, in which 1.125 can only be a little over 1.
    return [Row(path, line, cells, comma) for line, cells in rows]


def _check_header(place: str, header: list[str], required: Sequence[str], known: list[str]) -> None:
    absent = [name for name in known if name not in header]
    for name in header:
        if name in known and header.count(name) > 1:
            raise InputError(f"{place}, column {name}: it appears twice. Remove one.")
        if name not in known and get_close_matches(name, absent, cutoff=0.85):
            raise InputError(f"{place}, column {name}: unknown. {choose_from(name, absent)}")
    if missing := [name for name in required if name in absent]:
        raise InputError(
            f"{place}, column {', '.join(missing)}: missing from the header. "
            f"The file needs the columns {', '.join(required)}."
        )


def _uses_decimal_comma(cells: list[str]) -> bool | None:
    """Which decimal mark the numbers use, going only by those that can be read in one way."""
    numbers = [cell.strip("$ ") for cell in cells]
    numbers = [text for text in numbers if not re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", text)]
    comma = any(re.fullmatch(r"-?[\d.\s']*,\d+([eE][+-]?\d+)?", text) for text in numbers)
    point = any(re.fullmatch(r"-?[\d,\s']*\.\d+([eE][+-]?\d+)?", text) for text in numbers)
    return False if point else True if comma else None
