"""Household incomes from the American Community Survey's tables S1901 and B19001.

They come in three layouts, and a function for each turns it into a list of `_Place`.
"""

import json
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbcp.errors import InputError
from cbcp.files import grid
from cbcp.files.grid import Grid, Line
from cbcp.files.names import key
from cbcp.files.numerals import THOUSANDS, has_decimal_comma
from cbcp.files.table import Row

log = logging.getLogger("cbcp")

# By the prefix of its codes, the lower ends of a table's brackets in thousands of dollars.
# Labels and the order of columns change between years, but the codes do not.
_LOWER_ENDS_THOUSANDS = {
    "S1901_C01": (0, 10, 15, 25, 35, 50, 75, 100, 150, 200),
    "B19001": (0, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200),
}
# The census's ways of saying that it has no figure, which include numbers such as -666666666.
_MISSING = r"|-+|N|\(X\)|\*+|null|NA|-(\d)\1{5,}([.,]0*)?"
_LABELS_HEADING = key("Label (Grouping)")
_KINDS_OF_HOUSEHOLD = ("households", "families", "marriedcouplefamilies", "nonfamilyhouseholds")
_MOST_NAMED = 20  # places in one warning


class _Cell(NamedTuple):
    """A figure as it is written, and where."""

    row_label: object
    column: str
    text: str


class _Place:
    """One place's figures, unread.

    Attributes:
        name: As the census gives it.
        households: The number of households, if the file has it.
        brackets: Each bracket's count or percentage, by its lower end in dollars.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.households: _Cell | None = None
        self.brackets: dict[int, _Cell] = {}

    def add(self, label: str, cell: _Cell) -> None:
        """Keep a figure, if its label is that of the total or of a bracket."""
        lower_usd = _lower_end_usd(label)
        if lower_usd is not None:
            self.brackets[lower_usd] = cell
        elif _last_part(label).rstrip(":") == "total":
            self.households = cell

    def texts(self) -> list[str]:
        """Every figure as it is written."""
        return [cell.text for cell in (self.households, *self.brackets.values()) if cell]


class _Bracket(NamedTuple):
    """A row of the table that `read_income` returns."""

    place: str
    lower_usd: int
    upper_usd: float
    share: float
    households: float


def read_income(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read table S1901 or B19001, as CSV, zip or the API's JSON.

    Returns:
        A row for each place and bracket: place, lower_usd, upper_usd (infinite at the top), share
        (of households; it sums to 1 by place), and the place's households. A place with missing
        figures is left out, and named in a warning and in `attrs["missing"]`.
    """
    sheet, places = _find_places(Path(path))
    if not places:
        raise InputError(f"{sheet.place}: it has no households of any place. Download it again.")
    texts = [text for place in places for text in place.texts()]
    decimal_comma = has_decimal_comma(texts, sheet.delimiter)

    rows = []
    missing = []
    for place in places:
        brackets = _read_brackets(place, sheet, decimal_comma)
        rows += brackets
        if not brackets:
            missing.append(place.name)
    if missing:
        _warn_of_missing(path, missing)
    table = pd.DataFrame(rows, columns=list(_Bracket._fields))
    table.attrs["missing"] = missing
    return table


def _read_brackets(place: _Place, sheet: Grid, decimal_comma: bool | None) -> list[_Bracket]:
    """A place's brackets, or none if a figure is missing or it has no households."""
    households = np.nan
    if place.households is not None:
        households = _read_figure(place.households, sheet, decimal_comma)
    lower_ends = sorted(place.brackets)
    figures = [_read_figure(place.brackets[end], sheet, decimal_comma) for end in lower_ends]
    if lower_ends not in map(_lower_ends_usd, _LOWER_ENDS_THOUSANDS):
        raise InputError(
            f"{sheet.place}: {place.name} lacks some income brackets. Download the whole table."
        )
    total = sum(figures)
    if np.isnan(total) or total == 0:
        return []
    upper_ends = [*lower_ends[1:], np.inf]
    return [
        _Bracket(place.name, lower_usd, upper_usd, figure / total, households)
        for lower_usd, upper_usd, figure in zip(lower_ends, upper_ends, figures, strict=True)
    ]


def _read_figure(cell: _Cell, sheet: Grid, decimal_comma: bool | None) -> float:
    """A count or a percentage, or NaN if the census has none."""
    text = cell.text
    if re.fullmatch(_MISSING, text):
        return np.nan
    if re.fullmatch(THOUSANDS, text):  # No percentage has three decimals.
        text = re.sub("[.,]", "", text)
    row = Row(sheet.place, cell.row_label, {cell.column: text}, decimal_comma)
    figure = row.number(cell.column, share=True)
    if figure < 0:
        raise row.fault(cell.column, f"{cell.text} is negative. Download the table again.")
    return figure


def _warn_of_missing(path: object, missing: list[str]) -> None:
    names = ", ".join(map(repr, missing[:_MOST_NAMED]))
    if len(missing) > _MOST_NAMED:
        names += f" and {len(missing) - _MOST_NAMED} more"
    log.warning("Warning: %s has no income figures for %s. They are left out.", path, names)


# Brackets


def _lower_ends_usd(prefix: str) -> list[int]:
    return [1000 * thousands for thousands in _LOWER_ENDS_THOUSANDS[prefix]]


def _code(prefix: str, number: int) -> str:
    """The census's code for an estimate. Number 1 is the total, and the brackets follow."""
    return f"{prefix}_{number:03}E"


def _last_part(label: str) -> str:
    """The end of a label such as "Estimate!!Total:!!Less than $10,000", in lower case."""
    return label.split("!!")[-1].strip().lower()


def _lower_end_usd(label: str) -> int | None:
    """The lower end of the bracket that a label names, if it names one."""
    bracket = _last_part(label)
    if bracket.startswith("less than $"):
        return 0
    start = re.match(r"\$(?P<dollars>[\d,]+) (to|or more)", bracket)
    return int(start["dollars"].replace(",", "")) if start else None


# The three layouts


def _find_places(path: Path) -> tuple[Grid, list[_Place]]:
    """The first sheet that has a known header, and its places."""
    for sheet in _sheets(path):
        for position, header in enumerate(sheet.top_lines):
            places = _places_under(header, sheet.lines[position + 1 :])
            if places is not None:
                return sheet, list(places)
    raise InputError(
        f"{path}: this is not a table of household incomes. Give the census's table S1901 or "
        "B19001, as it was downloaded."
    )


def _places_under(header: Line, body: list[Line]) -> Iterator[_Place] | None:
    """The places, in the layout that this header shows. None if it is not a header."""
    keys = [key(cell) for cell in header.cells]
    for prefix in _LOWER_ENDS_THOUSANDS:
        if key(_code(prefix, 2)) in keys:
            return _coded_places(keys, body, prefix)
    if _LABELS_HEADING not in keys:
        return None
    labels_at = keys.index(_LABELS_HEADING)
    if any(_lower_end_usd(cell) == 0 for cell in header.cells):
        return _places_in_rows(header, body, labels_at)
    return _places_in_columns(header, body, labels_at)


def _coded_places(keys: list[str], body: list[Line], prefix: str) -> Iterator[_Place]:
    """A download or a reply of the API: a row for each place, under the census's codes."""
    for line in body:
        if any("!!" in cell for cell in line.cells):
            continue  # This is the second header, of labels.
        cells = dict(zip(keys, line.cells, strict=False))
        place = _Place(cells.get("name") or cells.get("geoid") or f"row {line.label}")
        total_code = _code(prefix, 1)
        if key(total_code) in cells:
            place.households = _Cell(line.label, total_code, cells[key(total_code)])
        for number, lower_usd in enumerate(_lower_ends_usd(prefix), start=2):
            code = _code(prefix, number)
            place.brackets[lower_usd] = _Cell(line.label, code, cells.get(key(code), ""))
        yield place


def _places_in_columns(header: Line, body: list[Line], labels_at: int) -> Iterator[_Place]:
    """The table as the website shows it: a row for each bracket, and columns for each place."""
    for position, heading in enumerate(header.cells):
        name, *qualifiers = heading.split("!!")
        if list(map(key, qualifiers)) in (["households", "estimate"], ["estimate"]):
            place = _Place(name)
            for line in body:
                place.add(line.cell(labels_at), _Cell(line.label, heading, line.cell(position)))
            yield place


def _places_in_rows(header: Line, body: list[Line], labels_at: int) -> Iterator[_Place]:
    """The same, transposed: a column for each bracket. Each place heads a block of rows.

    A block may have a part for each kind of household, of which only "Households" is wanted.
    """
    name = ""
    in_wanted_part = True
    for line in body:
        label = line.cell(labels_at)
        if key(label) in _KINDS_OF_HOUSEHOLD:
            in_wanted_part = key(label) == "households"
        elif key(label) not in ("estimate", "marginoferror"):
            name = label
            in_wanted_part = True
        elif key(label) == "estimate" and in_wanted_part:
            place = _Place(name)
            for position, heading in enumerate(header.cells):
                place.add(heading, _Cell(line.label, heading, line.cell(position)))
            yield place


# The kinds of file


def _sheets(path: Path) -> list[Grid]:
    if path.suffix.lower() == ".zip":
        return _from_zip(path)
    if path.suffix.lower() in grid.WORKBOOKS:
        return grid.from_file(path)
    text = grid.read_text(path)
    if text.lstrip().startswith("["):
        return [_from_json(text, path)]
    return [grid.from_text(text, path)]


def _from_zip(path: Path) -> list[Grid]:
    """The one table of data in a download, if it has one."""
    with grid.archive(path) as archive:
        names = [name for name in archive.namelist() if _is_data_file(name)]
        if not names:
            return []
        if len(names) > 1:
            raise InputError(
                f"{path}: it holds {', '.join(names)}. Unpack it, and give one of them."
            )
        place = f"{path}, {names[0]}"
        return [grid.from_text(grid.decoded(archive.read(names[0]), place), place)]


def _is_data_file(name: str) -> bool:
    """A name that starts with an underscore is in the folder __MACOSX, which holds no data."""
    name = name.lower()
    return bool(re.search(r"^[^_].*data.*\.csv$", name)) and "metadata" not in name


def _from_json(text: str, path: Path) -> Grid:
    """A reply of the API, which is a list of rows."""
    lines = []
    try:
        for number, values in enumerate(json.loads(text), start=1):
            lines.append(Line(number, ["" if value is None else str(value) for value in values]))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: {error}. Give the API's reply as it came.") from None
    return Grid(str(path), lines, delimiter=",")
