"""The one table reader: find the header, give each row its cells by column, and gather faults."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TypeAlias, TypeVar

from cbcp.errors import FieldError, InputError
from cbcp.files.grid import Grid, Line
from cbcp.files.names import key
from cbcp.files.numerals import as_number, has_decimal_comma

log = logging.getLogger("cbcp")

MOST_FAULTS = 100  # listed in one message
_YES = ("true", "yes", "y", "t", "1")
_NO = ("false", "no", "n", "f", "0")
MISSPELT = 0.82  # How like a known heading an unknown one must be, from 0 to 1

Value = TypeVar("Value")


@dataclass(frozen=True)
class Row:
    """One row of a table.

    Attributes:
        place: The file or sheet, as messages name it.
        label: The row's number as a spreadsheet shows it, or its index label in a DataFrame.
        cells: Its text, by column.
        decimal_comma: Whether the table's decimal mark is a comma. None if nothing shows that.
    """

    place: object
    label: object
    cells: dict[str, str]
    decimal_comma: bool | None

    def fault(self, column: str, problem: str) -> InputError:
        """An error that points at one cell."""
        return InputError(f"{self.place}, row {self.label}, column {column}: {problem}")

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
        return str(self._filled(column))

    def flag(self, column: str) -> bool:
        """The cell as yes or no."""
        text = self.text(column)
        if text.lower() not in _YES + _NO:
            raise self.fault(column, f"{text!r} is not yes or no. Write true or false.")
        return text.lower() in _YES

    def number(self, column: str, *, share: bool = False) -> float:
        """The cell as a number. A `share` may be written as a percentage."""
        cell = self._filled(column)
        with self.blamed():
            return as_number(cell, column, self.decimal_comma, share=share)

    def _filled(self, column: str) -> str:
        """The cell as the grid holds it, which may be `Typed`."""
        if not self.has(column):
            raise self.fault(column, "the value is missing. Fill it in.")
        return self.cells[column]


CellReader: TypeAlias = Callable[[Row, str], Value]  # Given a row and a column


class Faults:
    """Gathers faults, so that one message can list them all."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    def add(self, fault: InputError | str) -> None:
        """Note one fault."""
        self._messages.append(str(fault))

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Note an error in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def read(self, row: Row, readers: Mapping[str, CellReader[Value]]) -> dict[str, Value]:
        """The cells of a row that can be read. Past the most faults that are listed, it stops."""
        values = {}
        for column, reader in readers.items():
            try:
                values[column] = reader(row, column)
            except FieldError as error:
                self.add(row.fault(error.field, error.problem))
            except InputError as error:
                self.add(error)
        if len(self._messages) > MOST_FAULTS:
            del self._messages[MOST_FAULTS:]
            self.add(f"Reading stopped at row {row.label}. There may be more.")
            self.stop_if_any()
        return values

    def stop_if_any(self) -> None:
        """Raise one error that lists them."""
        listed = self._messages[: MOST_FAULTS + 1]
        if len(self._messages) > len(listed):
            listed.append(f"There are {len(self._messages) - len(listed):,} more faults.")
        if listed:
            raise InputError("\n".join(listed))


def read_table(
    grid: Grid,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    may_be_empty: bool = False,
    check_spelling: bool = True,
) -> list[Row]:
    """The rows under the header, which may follow a title. Columns not listed are ignored.

    Args:
        grid: The table.
        required: The columns that it must have.
        optional: Those that it may have.
        may_be_empty: Allow a header with no rows under it.
        check_spelling: Refuse a heading that looks like a misspelling. This suits a header that a
            person wrote, and not one that a program did.
    """
    column_by_key = {key(column): column for column in (*required, *optional)}
    columns = list(column_by_key.values())
    header_at = _header_position(grid, columns, required)
    header_line = grid.lines[header_at]
    header = [column_by_key.get(key(cell), cell) for cell in header_line.cells]
    place = f"{grid.place}, row {header_line.label}"
    _check_header(place, header, required, columns, check_spelling)

    # The header may come again, where two files were joined.
    body = [line for line in grid.lines[header_at + 1 :] if line.cells != header_line.cells]
    if not body and not may_be_empty:
        raise InputError(f"{place}: there are no rows under the header. Add some.")
    _check_widths(grid, header, body)

    cells_by_line = [dict(zip(header, line.cells, strict=False)) for line in body]
    used_cells = (cells.get(column, "") for cells in cells_by_line for column in columns)
    decimal_comma = has_decimal_comma(used_cells, grid.delimiter)
    return [
        Row(grid.place, line.label, cells, decimal_comma)
        for line, cells in zip(body, cells_by_line, strict=True)
    ]


def _header_position(grid: Grid, columns: Sequence[str], required: Sequence[str]) -> int:
    """Which of the grid's lines names the most columns."""
    wanted = set(map(key, columns))
    matches = [len(wanted.intersection(map(key, line.cells))) for line in grid.top_lines]
    if not any(matches):
        raise InputError(
            f"{grid.place}, row 1: there is no header. Begin with: {','.join(required)}"
        )
    return matches.index(max(matches))


def _check_header(
    place: str,
    header: list[str],
    required: Sequence[str],
    columns: list[str],
    check_spelling: bool,
) -> None:
    """Refuse a heading that is repeated, misspelt or missing."""
    faults = Faults()
    absent = {key(column): column for column in columns if column not in header}
    for heading in dict.fromkeys(header):
        if heading in columns:
            if header.count(heading) > 1:
                faults.add(f"{place}, column {heading}: it appears twice. Remove one.")
        elif check_spelling:
            nearest = get_close_matches(key(heading), absent, n=1, cutoff=MISSPELT)
            if nearest:
                meant = absent.pop(nearest[0])  # So that it is not called missing as well.
                faults.add(f"{place}, column {heading}: unknown. Did you mean {meant!r}?")

    unused = [heading for heading in header if heading and heading not in columns]
    missing = [column for column in required if column in absent.values()]
    if missing:
        message = (
            f"{place}, column {', '.join(missing)}: missing from the header. The file needs the "
            f"columns {', '.join(required)}."
        )
        if unused:
            message += f" Not used: {', '.join(unused[:9])}."
        faults.add(message)
    faults.stop_if_any()
    if check_spelling:
        _warn_of_lookalikes(place, unused, list(absent.values()))


def _warn_of_lookalikes(place: str, unused: list[str], absent: list[str]) -> None:
    """Warn of an ignored heading that shares a long word with an optional column that is absent."""
    for column in absent:
        long_words = [word for word in column.split("_") if len(word) > 4]
        for heading in unused:
            if any(word in key(heading) for word in long_words):
                message = "Warning: %s, column %s: it is ignored. If it means %s, call it that."
                log.warning(message, place, heading, column)


def _check_widths(grid: Grid, header: list[str], body: list[Line]) -> None:
    """Refuse lines that run past the header, since a stray delimiter has shifted their values."""
    if not grid.delimiter:
        return  # In a workbook, a note beside the table cannot push a value out of its column.
    width = 1 + max(position for position, heading in enumerate(header) if heading)
    too_wide = [str(line.label) for line in body if any(line.cells[width:])]
    if too_wide:
        raise InputError(
            f"{grid.place}, row {', '.join(too_wide[:20])}, column {width + 1}: there are more "
            f"values than headings. Put quotes around any value that holds {grid.delimiter!r}."
        )
