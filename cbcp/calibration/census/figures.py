"""Read each place's figures, and turn them into shares of its households."""

import logging
import math
import os
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbcp.calibration.census.layouts import (
    COUNT_BRACKETS,
    PERCENT_BRACKETS,
    Cell,
    Place,
    find_table,
    not_incomes,
)
from cbcp.errors import InputError
from cbcp.files.grid import Grid
from cbcp.files.names import key
from cbcp.files.numerals import THOUSANDS, has_decimal_comma
from cbcp.files.table import Row
from cbcp.wording import many, some

log = logging.getLogger("cbcp")

# The census's ways of saying that it has no figure, which include numbers such as -666666666.
_MISSING = r"|-+|N|\(X\)|\*+|null|NA|-(\d)\1{5,}([.,]0*)?"
_MOST_NAMED = 20  # places in one warning


class _Bracket(NamedTuple):
    """A row of the table that `read_income` returns."""

    place: str
    lower_usd: int
    upper_usd: float
    share: float
    households: float


class _Figures(NamedTuple):
    """A place's count or percentage for each bracket, and its stated number of households."""

    by_lower_end: dict[int, float]
    households: float

    @property
    def total(self) -> float:
        """The sum over the brackets, which is NaN if any is missing."""
        return sum(self.by_lower_end.values())

    @property
    def are_counts(self) -> bool:
        """Whether they are B19001's numbers of households, and not S1901's percentages."""
        return list(self.by_lower_end) == COUNT_BRACKETS

    def add_up(self) -> bool:
        """Whether they come to all the households, to 100% or to 1, to within rounding."""
        if self.are_counts and np.isnan(self.households):
            return True
        wholes = (self.households, 100, 1)
        return any(math.isclose(self.total, whole, rel_tol=0.02) for whole in wholes)

    def brackets(self, name: str) -> list[_Bracket]:
        """The place's rows of the table. Counts make up for a total that is not stated."""
        households = self.households
        if self.are_counts and np.isnan(households):
            households = self.total
        ends_usd = pairwise([*self.by_lower_end, np.inf])
        return [
            _Bracket(name, int(lower_usd), upper_usd, figure / self.total, households)
            for (lower_usd, upper_usd), figure in zip(
                ends_usd, self.by_lower_end.values(), strict=True
            )
        ]


def read_income(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read table S1901 or B19001, as CSV, zip or the API's JSON.

    Returns:
        A row for each place and bracket: place, lower_usd, upper_usd (infinite at the top), share
        (of households; it sums to 1 by place), and the place's households. A place with missing
        figures is left out, and named in a warning and in `attrs["missing"]`. One with no name
        goes by its code, and two with the same name each have their code added in brackets.
    """
    sheet, places, is_certain = find_table(Path(path))
    if not places:
        raise InputError(f"{sheet.place}: it has no households of any place. Download it again.")
    places = _told_apart(_without_sums(places, path), path)
    texts = [text for place in places for text in place.texts()]
    decimal_comma = has_decimal_comma(texts, sheet.delimiter)

    rows = []
    missing = []
    unbalanced = []
    for place in places:
        figures = _read_figures(place, sheet, decimal_comma)
        if not figures.total > 0:  # NaN fails this too.
            missing.append(place.name)
            continue
        if not figures.add_up():
            unbalanced.append(place.name)
        rows += figures.brackets(place.name)

    if not is_certain and (unbalanced or not rows):
        raise not_incomes(sheet.place, ", since its figures do not add up as theirs do")
    if unbalanced:
        message = "Warning: %s: the brackets of %s do not add up to the whole, and are scaled to."
        log.warning(message, path, _listed(unbalanced))
    if missing:
        message = "Warning: %s has no income figures for %s. They are left out."
        log.warning(message, path, _listed(missing))
    table = pd.DataFrame(rows, columns=list(_Bracket._fields))
    table.attrs["missing"] = missing
    return table


def _without_sums(places: list[Place], path: object) -> list[Place]:
    """Leave out a row of totals that someone has added, which would count everyone twice."""
    others = [place for place in places if key(place.name) not in ("total", "grandtotal", "sum")]
    if others and len(others) < len(places):
        log.warning("Warning: %s: its row of totals is not a place, and is left out.", path)
    return others or places


def _told_apart(places: list[Place], path: object) -> list[Place]:
    """Each place once, and under a name that no other has."""
    distinct = {(place.name, place.code, *place.texts()): place for place in places}
    if len(distinct) < len(places):
        repeats = many(len(places) - len(distinct), "repeated row")
        log.warning("Warning: %s: left out %s.", path, repeats)

    times_named = Counter(place.name for place in distinct.values())
    times_coded = Counter(place.code for place in distinct.values())
    for position, place in enumerate(distinct.values(), start=1):
        if times_named[place.name] > 1:
            mark = place.code if times_coded[place.code] == 1 else f"entry {position}"
            place.name = f"{place.name} ({mark})"
    shared = [name for name, times in times_named.items() if times > 1]
    if shared:
        message = "Warning: %s has more than one place named %s. Each has its code added."
        log.warning(message, path, _listed(shared))
    return list(distinct.values())


def _read_figures(place: Place, sheet: Grid, decimal_comma: bool | None) -> _Figures:
    households = np.nan
    if place.households is not None:
        households = _read_figure(place.households, sheet, decimal_comma)
    by_lower_end = {}
    for lower_usd in sorted(place.brackets):
        by_lower_end[lower_usd] = _read_figure(place.brackets[lower_usd], sheet, decimal_comma)
    if list(by_lower_end) not in (PERCENT_BRACKETS, COUNT_BRACKETS):
        raise InputError(
            f"{sheet.place}: {place.name} lacks some income brackets. Download the whole table."
        )
    return _Figures(by_lower_end, households)


def _read_figure(cell: Cell, sheet: Grid, decimal_comma: bool | None) -> float:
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


def _listed(names: list[str]) -> str:
    return some([repr(name) for name in names], _MOST_NAMED)
