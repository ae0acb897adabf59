"""Household incomes from the American Community Survey's tables S1901 and B19001."""

import json
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from cbcp.errors import InputError
from cbcp.files import grid
from cbcp.files.grid import Grid
from cbcp.files.table import Row, decimal_mark, key

# By the prefix of its codes, the lower ends of a table's brackets in thousands of dollars.
# Labels and the order of columns change between years, but the codes do not.
LOWER = {
    "S1901_C01": (0, 10, 15, 25, 35, 50, 75, 100, 150, 200),
    "B19001": (0, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200),
}
_MISSING = r"|-+|N|\(X\)|\*+|null|NA|-(\d)\1{5,}([.,]0*)?"
_OTHERS = ("families", "marriedcouplefamilies", "nonfamilyhouseholds")
# A place, and its cells by the lower end of their bracket, with the number of households at −1.
Place = tuple[str, dict[int, tuple[object, str, str]]]


def _bracket(label: str) -> int | None:
    """The lower end of the bracket that a label names, or −1 for the total."""
    last = label.split("!!")[-1].strip().lower()
    if last.startswith("less than $"):
        return 0
    if amount := re.match(r"\$([\d,]+) (to|or more)", last):
        return int(amount[1].replace(",", ""))
    return -1 if last.rstrip(":") == "total" else None


def _coded(header: list[str], body: list[tuple[object, list[str]]]) -> Iterator[Place]:
    """A download or a reply of the API: a row for each place, under the census's codes."""
    keys = [key(cell) for cell in header]
    table = next(name for name in LOWER if key(f"{name}_002E") in keys)
    ends = (-1, *(1000 * lower for lower in LOWER[table]))
    codes = {lower: f"{table}_{at:03}E" for at, lower in enumerate(ends, start=1)}
    for line, cells in body:
        row = dict(zip(keys, cells, strict=False))
        name = row.get("name") or row.get("geoid") or f"row {line}"
        if not any("!!" in cell for cell in cells):  # That is the second header, of labels.
            yield (
                name,
                {
                    end: (line, code, row.get(key(code), ""))
                    for end, code in codes.items()
                    if end >= 0 or key(code) in row
                },
            )


def _as_shown(header: list[str], body: list[tuple[object, list[str]]]) -> Iterator[Place]:
    """The table as the website shows it: a row for each bracket, and columns for each place."""
    labels = list(map(key, header)).index("labelgrouping")
    for at, heading in enumerate(header):
        name, *parts = heading.split("!!")
        if [key(part) for part in parts] in (["households", "estimate"], ["estimate"]):
            cells = (
                (_bracket([*row[labels:], ""][0]), line, [*row[at:], ""][0]) for line, row in body
            )
            yield name, {end: (line, heading, text) for end, line, text in cells if end is not None}


def _transposed(header: list[str], body: list[tuple[object, list[str]]]) -> Iterator[Place]:
    """The same with a column for each bracket. Each place heads a block of rows."""
    name, households, labels = "", True, list(map(key, header)).index("labelgrouping")
    for line, row in body:
        label = [*row[labels:], ""][0]
        if key(label) == "estimate" and households:
            cells = zip(map(_bracket, header), header, [*row, *[""] * len(header)], strict=False)
            yield name, {end: (line, title, text) for end, title, text in cells if end is not None}
        elif key(label) in (*_OTHERS, "households"):
            households = key(label) == "households"
        elif key(label) not in ("estimate", "marginoferror"):
            name, households = label, True


def _grids(path: Path) -> list[Grid]:
    if path.suffix.lower() == ".zip":
        with grid.archive(path) as opened:
            names = [
                name for name in opened.namelist() if re.search(r"^[^_].*data.*\.csv$", name, re.I)
            ]
            names = [name for name in names if "metadata" not in name.lower()]
            if len(names) > 1:
                raise InputError(
                    f"{path}: it holds {', '.join(names)}. Unpack it, and give one of them."
                )
            places = {name: f"{path}, {name}" for name in names}
            return [
                grid.from_text(grid.decoded(opened.read(name), at), at)
                for name, at in places.items()
            ]
    if path.suffix.lower() in grid.WORKBOOKS:
        return grid.from_file(path)
    if not re.match(r"\s*\[", text := grid.read_text(path)):
        return [grid.from_text(text, path)]
    try:
        lines = [["" if cell is None else str(cell) for cell in row] for row in json.loads(text)]
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: {error}. Give the API's reply as it came.") from None
    return [Grid(str(path), list(enumerate(lines, start=1)), ",")]


def _places(path: Path) -> tuple[Grid, list[Place]]:
    for sheet in _grids(path):
        for at, (_, header) in enumerate(sheet.lines[:30]):
            if {key(f"{name}_002E") for name in LOWER} & set(map(key, header)):
                return sheet, list(_coded(header, sheet.lines[at + 1 :]))
            if any(key(cell) == "labelgrouping" for cell in header):
                layout = _transposed if 0 in map(_bracket, header) else _as_shown
                return sheet, list(layout(header, sheet.lines[at + 1 :]))
    raise InputError(
        f"{path}: this is not a table of household incomes. Give the census's table S1901 or "
        "B19001, as it was downloaded."
    )


def read_income(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read table S1901 or B19001, as CSV, zip or the API's JSON.

    Returns:
        A row for each place and bracket: place, lower_usd, upper_usd (infinite at the top), share
        (of households; it sums to 1 by place), and the place's households. A place with missing
        figures is left out, and named in a warning and in `attrs["missing"]`.
    """
    sheet, places = _places(Path(path))
    comma = decimal_mark(
        (text for _, cells in places for *_, text in cells.values()), sheet.delimiter
    )
    rows, missing = [], []
    if not places:
        raise InputError(f"{sheet.place}: it has no households of any place. Download it again.")

    def read(line: object, column: str, text: str) -> float:
        if re.fullmatch(_MISSING, text):
            return np.nan
        whole = re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", text)  # No percentage has three decimals.
        row = Row(sheet.place, line, {column: re.sub("[.,]", "", text) if whole else text}, comma)
        value = row.number(column, share=True)
        if value < 0:
            raise row.fault(column, f"{text} is negative. Download the table again.")
        return value

    for name, cells in places:
        values = {lower: read(*cell) for lower, cell in sorted(cells.items())}
        households, lower = values.pop(-1, np.nan), list(values)
        if lower not in ([1000 * end for end in ends] for ends in LOWER.values()):
            raise InputError(
                f"{sheet.place}: {name} lacks some income brackets. Download the whole table."
            )
        if not (total := sum(values.values())) > 0:
            missing.append(name)
            continue
        for bottom, top in zip(lower, [*lower[1:], np.inf], strict=True):
            rows.append((name, bottom, top, values[bottom] / total, households))
    if missing:
        more = f" and {len(missing) - 20} more" * (len(missing) > 20)
        message = "Warning: %s has no income figures for %s%s. They are left out."
        logging.getLogger("cbcp").warning(message, path, ", ".join(map(repr, missing[:20])), more)
    table = pd.DataFrame(rows, columns=["place", "lower_usd", "upper_usd", "share", "households"])
    table.attrs["missing"] = missing
    return table
