"""The one table reader: find the header, read cells as people write them, gather faults."""

import logging
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from cbcp.errors import FieldError, InputError, choose_from
from cbcp.files.grid import Grid, Typed

MOST_FAULTS = 100  # listed in one message
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "1"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "f", "0"), False)
_EITHER_WAY = r"[1-9]\d{0,2}[.,]\d{3}"


def folded(name: object) -> str:
    """A name without its case, accents, spaces, hyphens and underscores."""
    letters = unicodedata.normalize("NFKD", str(name).replace("’", "'").casefold())
    return re.sub(r"[\s_\u0300-\u036f\u2010-\u2015-]", "", letters)


def key(heading: object) -> str:
    """A heading as its letters and digits alone, so that "Free flow (min)" is free_flow_min."""
    return re.sub(r"\W", "", folded(heading))


class Names:
    """Finds a name however it is spaced, accented or capitalised, if only one name fits."""

    def __init__(self, names: Iterable[str], noun: str) -> None:
        self.names, self.noun = dict.fromkeys(names), noun
        self.alike: dict[str, list[str]] = {}
        for name in self.names:
            self.alike.setdefault(folded(name), []).append(name)

    def find(self, name: str, field: str) -> str:
        """The name as it was first written."""
        found = [name] if name in self.names else self.alike.get(folded(name), [])
        if len(found) == 1:
            return found[0]
        problem = f"no {self.noun} is named {name!r}. {choose_from(name, self.names)}"
        if found:
            problem = f"{name!r} could be {' or '.join(map(repr, found))}. Write one exactly."
        raise FieldError(name, field, problem)


def as_number(text: str, field: str, comma: bool | None = None, *, share: bool = False) -> float:
    """Text with perhaps a dollar sign, thousands separators or, for a `share`, a percent sign.

    `comma` says whether the decimal mark is a comma, and is None if nothing has shown that.
    """
    plain, scale = re.sub(r"^(US)?\$\s*|\s*\$$", "", text.strip().replace("−", "-")), 1
    if plain.endswith("%"):
        if not share:
            raise FieldError(text, field, f"{text!r} is a percentage. Write the amount itself.")
        plain, scale = plain[:-1].strip(), 100
    if isinstance(text, Typed):
        comma = False
    elif comma is None and re.fullmatch(_EITHER_WAY, plain):
        readings = f"{re.sub('[.,]', '', plain)} or {plain.replace(',', '.')}0"
        raise FieldError(text, field, f"{text!r} could mean {readings}. Write one of those.")
    elif comma is None:
        comma = _uses_decimal_comma([plain])
    mark, separators = (",", r".\s'’") if comma else (r"\.", r",\s'’")
    if re.fullmatch(rf"[1-9]\d{{0,2}}([{separators}]\d{{3}})+({mark}\d*)?", plain):
        plain = re.sub(f"[{separators}]", "", plain)
    if re.fullmatch(rf"[+-]?(\d+({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?", plain, re.ASCII):
        value = float(plain.replace(",", "."))
        if math.isfinite(value):
            return value / scale
    remedy = f"Write one such as {'1,5' if comma else '1.5'}."
    if re.match(r"\d{4}-\d\d-\d\d", text):
        remedy = "The spreadsheet has made it a date: format the cell as a number, and retype it."
    elif text.startswith("="):
        remedy = "It is a formula with no saved value: open the file in a spreadsheet, and save it."
    elif re.fullmatch(r"\d+[.,]\d+", plain):
        remedy = f"Other numbers here have a decimal {'comma' if comma else 'point'}: use one mark."
    raise FieldError(text, field, f"{text!r} is not a number. {remedy}")


@dataclass(frozen=True)
class Row:
    """One row of a table: its number as a spreadsheet shows it, and its cells by column."""

    place: object
    line: Any
    cells: dict[str, str]
    decimal_comma: bool | None  # None: the file does not show which mark it uses.

    def fault(self, column: str, problem: str) -> InputError:
        """An error that points at one cell."""
        return InputError(f"{self.place}, row {self.line}, column {column}: {problem}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Point any fault in a field at this row."""
        try:
            yield
        except FieldError as error:
            raise self.fault(error.field, error.problem) from None

    def has(self, column: str) -> bool:
        """Whether the cell is there and not blank."""
        return bool(self.cells.get(column))

    def text(self, column: str) -> str:
        """The cell, which must not be blank."""
        if not self.has(column):
            raise self.fault(column, "the value is missing. Fill it in.")
        return str(self.cells[column])

    def flag(self, column: str) -> bool:
        """The cell as yes or no."""
        text = self.text(column)
        if text.lower() not in _FLAGS:
            raise self.fault(column, f"{text!r} is not yes or no. Write true or false.")
        return _FLAGS[text.lower()]

    def number(self, column: str, *, share: bool = False) -> float:
        """The cell as a number."""
        self.text(column)
        with self.blamed():
            return as_number(self.cells[column], column, self.decimal_comma, share=share)


class Faults:
    """Gathers faults, so that one message can list them all."""

    def __init__(self) -> None:
        self.found: list[str] = []

    @contextmanager
    def noting(self, row: Row | None = None) -> Iterator[None]:
        """Note an error in the block, and carry on after it."""
        try:
            yield
        except FieldError as error:
            self.found.append(str(row.fault(error.field, error.problem) if row else error))
        except InputError as error:
            self.found.append(str(error))

    def read(self, row: Row, readers: dict[str, Callable[[Row, str], Any]]) -> dict[str, Any]:
        """The cells of a row that can be read. Past the most that are listed, it stops."""
        values = {}
        for column, reader in readers.items():
            with self.noting(row):
                values[column] = reader(row, column)
        if len(self.found) > MOST_FAULTS:
            self.found[MOST_FAULTS:] = [f"Reading stopped at row {row.line}. There may be more."]
            self.stop_if_any()
        return values

    def stop_if_any(self) -> None:
        """Raise one error that lists them."""
        if self.found:
            raise InputError("\n".join(self.found))


def read_table(
    grid: Grid,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    empty: bool = False,
    typed: bool = True,
) -> list[Row]:
    """The rows under the header, which may follow a title. There must be some, unless `empty`.

    Columns that are not listed are ignored. If a person `typed` the header, one that looks like a
    misspelling is refused.
    """
    known = {key(name): name for name in (*required, *optional)}
    matches = [len({key(cell) for cell in cells} & known.keys()) for _, cells in grid.lines[:30]]
    if not any(matches):
        raise InputError(
            f"{grid.place}, row 1: there is no header. Begin with: {','.join(required)}"
        )
    (top, titles), *body = grid.lines[matches.index(max(matches)) :]
    header = [known.get(key(cell), cell) for cell in titles]
    _check_header(f"{grid.place}, row {top}", header, required, list(known.values()), typed)
    body = [(line, cells) for line, cells in body if cells != titles]
    if not body and not empty:
        raise InputError(f"{grid.place}, row {top}: there are no rows under the header. Add some.")
    named = max(at for at, name in enumerate(header) if name) + 1
    # In a workbook, a note beside the table cannot have pushed any value out of its column.
    if spilt := [line for line, cells in body if any(cells[named:]) and grid.delimiter]:
        raise InputError(
            f"{grid.place}, row {', '.join(map(str, spilt[:20]))}, column {named + 1}: there are "
            f"more values than headings. Put quotes around any value that holds {grid.delimiter!r}."
        )
    rows = [(line, dict(zip(header, cells, strict=False))) for line, cells in body]
    values = (cells.get(name, "") for _, cells in rows for name in known.values())
    comma = decimal_mark(values, grid.delimiter)
    return [Row(grid.place, line, cells, comma) for line, cells in rows]


def _check_header(
    place: str, header: list[str], required: Sequence[str], known: list[str], typed: bool
) -> None:
    absent, faults = {key(name): name for name in known if name not in header}, Faults()
    for name in dict.fromkeys(header):
        if name in known and header.count(name) > 1:
            faults.found.append(f"{place}, column {name}: it appears twice. Remove one.")
        if typed and name not in known and (near := get_close_matches(key(name), absent, 1, 0.82)):
            faults.found.append(
                f"{place}, column {name}: unknown. Did you mean {absent.pop(near[0])!r}?"
            )
    if missing := [name for name in required if name in absent.values()]:
        others = [name for name in header if name and name not in known]
        unused = f" Not used: {', '.join(others[:9])}." * bool(others)
        faults.found.append(
            f"{place}, column {', '.join(missing)}: missing from the header. The file needs the "
            f"columns {', '.join(required)}.{unused}"
        )
    faults.stop_if_any()
    for name in absent.values() if typed else ():
        words = {word for word in name.split("_") if len(word) > 4}
        for other in header:
            if other not in known and any(word in key(other) for word in words):
                message = "Warning: %s, column %s: it is ignored. If it means %s, call it that."
                logging.getLogger("cbcp").warning(message, place, other, name)


def decimal_mark(cells: Iterable[str], delimiter: str) -> bool | None:
    """Whether a table's decimal mark is a comma. None if its numbers could be read either way."""
    texts = {cell.strip("$% ") for cell in cells if not isinstance(cell, Typed)}
    comma = _uses_decimal_comma(texts)
    if comma is None and delimiter == "," and not any(re.fullmatch(r"\d+,\d+", t) for t in texts):
        return False  # Plain CSV, in which 1.125 can only be a little over 1.
    return comma


def _uses_decimal_comma(texts: Iterable[str]) -> bool | None:
    """Go only by the numbers that can be read in one way."""
    numbers = [text for text in texts if not re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", text)]
    if any(re.fullmatch(r"-?[\d,\s'’]*\.\d+([eE][+-]?\d+)?", text) for text in numbers):
        return False
    return any(re.fullmatch(r"-?[\d.\s'’]*,\d+([eE][+-]?\d+)?", text) for text in numbers) or None


def warn(rows: Sequence[Row], column: str, doubt: str) -> None:
    """One warning for all the rows in which a column looks wrong."""
    if rows:
        more = f" So do {len(rows) - 1} more rows." * (len(rows) > 1)
        message = rows[0].fault(column, f"{rows[0].cells[column]} {doubt}{more}")
        logging.getLogger("cbcp").warning("Warning: %s", message)
