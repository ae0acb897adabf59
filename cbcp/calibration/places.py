"""Find each segment's places in the census's tables, and make its income brackets from them."""

import re
from pathlib import Path

import pandas as pd

from cbcp.calibration.census import read_income
from cbcp.calibration.incomes import income_groups
from cbcp.calibration.settings import CalibrationSettings
from cbcp.errors import FieldError
from cbcp.files.names import Names


def brackets_by_segment(settings: CalibrationSettings) -> pd.DataFrame:
    """The rows of `income_groups` for each segment's places, indexed by the segment's name."""
    tables = {path: read_income(path) for path in settings.incomes}
    with_figures = [name for table in tables.values() for name in table["place"]]
    missing = [name for table in tables.values() for name in table.attrs["missing"]]
    places = _CensusPlaces(with_figures, missing)
    brackets = {}
    for stretch in settings.segments:
        full_names = dict.fromkeys(places.find(name) for name in stretch.places)
        rows = pd.concat([_rows_of(name, tables) for name in full_names], ignore_index=True)
        brackets[stretch.name] = income_groups(rows, **settings.income_options)
    return pd.DataFrame(pd.concat(brackets, names=["segment", "rank"]).droplevel("rank"))


def _rows_of(name: str, tables: dict[Path, pd.DataFrame]) -> pd.DataFrame:
    """A place's brackets. If several files have it, as for two years, they must agree."""
    by_path = {}
    for path, table in tables.items():
        rows = table[table["place"] == name].reset_index(drop=True)
        if not rows.empty:
            by_path[path] = rows
    first, *others = by_path.values()
    if not all(first.equals(rows) for rows in others):
        files = " and ".join(path.name for path in by_path)
        problem = f"{files} give different figures for {name!r}. Give one of them as the incomes."
        raise FieldError("", "place", problem)
    return first


class _CensusPlaces:
    """Finds "San Mateo County, California" from "San Mateo County", if no other place starts so."""

    def __init__(self, with_figures: list[str], missing: list[str]) -> None:
        self.missing = missing
        self.full_names: dict[str, list[str]] = {}  # By each name, short or full
        for full_name in dict.fromkeys(with_figures + missing):
            without_code = re.sub(r" \([^()]*\d\)$", "", full_name)
            short_name = without_code.replace(";", ",").split(",")[0]
            for name in dict.fromkeys([short_name, without_code, full_name]):
                self.full_names.setdefault(name, []).append(full_name)
        self.names = Names(self.full_names, "place in the incomes")

    def find(self, name: str) -> str:
        """The full name of the one place that is meant, which must have figures."""
        fitting = self.full_names[self.names.find(name, "place")]
        if len(fitting) > 1:
            choices = " or ".join(map(repr, fitting))
            problem = f"{len(fitting)} places have the name {name!r}. Write {choices}."
            raise FieldError("", "place", problem)
        (full_name,) = fitting
        if full_name in self.missing:
            problem = f"the census has no figures for {full_name!r}. Give a larger place."
            raise FieldError("", "place", problem)
        return full_name
