"""Find each segment's places in the census's tables, and make its income brackets from them."""

import pandas as pd

from cbcp.calibration.census import read_income
from cbcp.calibration.incomes import income_groups
from cbcp.calibration.settings import CalibrationSettings
from cbcp.errors import FieldError
from cbcp.files.names import Names


def brackets_by_segment(settings: CalibrationSettings) -> pd.DataFrame:
    """The rows of `income_groups` for each segment's places, indexed by the segment's name."""
    tables = [read_income(path) for path in settings.incomes]
    income = pd.concat(tables)
    missing = [name for table in tables for name in table.attrs["missing"]]
    places = _CensusPlaces(list(income["place"]), missing)
    brackets = {}
    for stretch in settings.segments:
        full_names = [places.find(name) for name in stretch.places]
        rows = income[income["place"].isin(full_names)]
        brackets[stretch.name] = income_groups(rows, **settings.income_options)
    return pd.DataFrame(pd.concat(brackets, names=["segment", "rank"]).droplevel("rank"))


class _CensusPlaces:
    """Finds "San Mateo County, California" from "San Mateo County", if no other place starts so."""

    def __init__(self, with_figures: list[str], missing: list[str]) -> None:
        self.missing = missing
        self.full_names: dict[str, list[str]] = {}  # By each name, short or full
        for full_name in dict.fromkeys(with_figures + missing):
            short_name = full_name.replace(";", ",").split(",")[0]
            for name in dict.fromkeys([short_name, full_name]):
                self.full_names.setdefault(name, []).append(full_name)
        self.names = Names(self.full_names, "place in the incomes")

    def find(self, name: str) -> str:
        """The full name of the one place that is meant, which must have figures."""
        fitting = self.full_names[self.names.find(name, "place")]
        if len(fitting) > 1:
            problem = f"it could be {' or '.join(map(repr, fitting))}. Write one in full."
            raise FieldError("", "place", problem)
        (full_name,) = fitting
        if full_name in self.missing:
            problem = f"the census has no figures for {full_name!r}. Give a larger place."
            raise FieldError("", "place", problem)
        return full_name
