"""From a distribution of household incomes to brackets with values of time."""

import logging
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbcp.errors import FieldError
from cbcp.model.values import number
from cbcp.wording import some

log = logging.getLogger("cbcp")

WORK_MINUTES = 40 * 52 * 60  # in a year
_PLACE = "income_groups"  # As messages name it


class _Bracket(NamedTuple):
    """A row of the table that `income_groups` returns."""

    bracket: str
    share: float
    vot_per_min: float
    eligible: bool
    mean_income_usd: float


def income_groups(
    income: pd.DataFrame,
    *,
    brackets_usd: Sequence[float] = (15_000, 35_000, 100_000, 200_000),
    eligible_below_usd: float = 35_000,
    top_income_usd: float = 400_000,
    wage_share: float = 0.5,
) -> pd.DataFrame:
    """Brackets for the places in `income` together, each place weighted by its households.

    Incomes are taken to be spread evenly within each of the census's brackets.

    Args:
        income: Rows from `read_income`.
        brackets_usd: The lines between brackets, in household dollars a year.
        eligible_below_usd: The eligibility line. It is always a line between brackets too.
        top_income_usd: The mean income of the census's open top bracket, which it does not give.
        wage_share: A minute's value, as a share of what the household earns in a working minute.

    Returns:
        The columns bracket, share, vot_per_min, eligible and mean_income_usd.
    """
    if income.empty:
        raise FieldError(_PLACE, "income", "it has no rows. Check the name of the place.")
    top_starts_usd = income["lower_usd"].max()
    lines_usd = _lines_usd(brackets_usd, eligible_below_usd, top_starts_usd)
    if number(top_income_usd, _PLACE, "top_income_usd") < top_starts_usd:
        problem = f"Give at least {top_starts_usd:,}, where that bracket starts."
        raise FieldError(_PLACE, "top_income_usd", problem)
    if number(wage_share, _PLACE, "wage_share", positive=True) > 3:
        raise FieldError(_PLACE, "wage_share", f"For {wage_share:g}%, write {wage_share / 100:g}.")

    households = _households(income)
    brackets = []
    for start_usd, stop_usd in pairwise(lines_usd):
        overlap = _overlap(income, start_usd, stop_usd, top_income_usd)
        inside = households * overlap.share
        if inside.sum() > 0:
            mean_usd = np.average(overlap.mean_usd, weights=inside)
            bracket = _Bracket(
                bracket=_name(start_usd, stop_usd),
                share=inside.sum() / households.sum(),
                vot_per_min=wage_share * mean_usd / WORK_MINUTES,
                eligible=stop_usd <= eligible_below_usd,
                mean_income_usd=mean_usd,
            )
            brackets.append(bracket)
    return pd.DataFrame(brackets, columns=list(_Bracket._fields))


def _lines_usd(
    brackets_usd: Sequence[float], eligible_below_usd: float, highest_usd: float
) -> list[float]:
    """The ends of the brackets in order, from 0 to infinity."""

    def checked(value: float, field: str) -> float:
        line_usd = number(value, _PLACE, field)
        if line_usd > highest_usd or 0 < line_usd < 1000:
            remedy = f"Give dollars a year, from 1,000 to {highest_usd:,}."
            raise FieldError(_PLACE, field, f"{line_usd:,g} cannot be used. {remedy}")
        return line_usd

    if np.ndim(brackets_usd) != 1:
        raise FieldError(_PLACE, "brackets_usd", "Give a list, such as [35000, 100000].")
    lines_usd = {0.0, checked(eligible_below_usd, "eligible_below_usd"), np.inf}
    lines_usd.update(checked(value, "brackets_usd") for value in brackets_usd)
    return sorted(lines_usd)


def _households(income: pd.DataFrame) -> pd.Series:
    """The households in each row. If any place's number is unknown, every place counts as one."""
    if "households" in income and income["households"].notna().all():
        return income["share"] * income["households"]
    if "place" in income and income["place"].nunique() > 1:
        log.warning(
            "Warning: the number of households is not known for each of %s, so they are weighted "
            "equally. Download the table with its total.",
            some(list(income["place"].unique())),
        )
    return income["share"]


class _Overlap(NamedTuple):
    """For each of the census's brackets, the part that lies in one of the new brackets."""

    share: pd.Series
    mean_usd: pd.Series


def _overlap(
    income: pd.DataFrame, start_usd: float, stop_usd: float, top_income_usd: float
) -> _Overlap:
    """No line falls inside the census's open top bracket, so it all goes to the last new one."""
    low_usd = income["lower_usd"].clip(start_usd, stop_usd)
    high_usd = income["upper_usd"].clip(start_usd, stop_usd)
    share = (high_usd - low_usd) / (income["upper_usd"] - income["lower_usd"])
    mean_usd = (low_usd + high_usd) / 2
    is_closed = income["upper_usd"] < np.inf
    share_of_top = 1.0 if stop_usd == np.inf else 0.0
    return _Overlap(share.where(is_closed, share_of_top), mean_usd.where(is_closed, top_income_usd))


def _name(start_usd: float, stop_usd: float) -> str:
    start = f"${start_usd / 1000:g}k"
    stop = f"${stop_usd / 1000:g}k"
    if stop_usd == np.inf:
        return f"over {start}"
    if start_usd == 0:
        return f"under {stop}"
    return f"{start} to {stop}"
