"""From a distribution of household incomes to brackets with values of time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cbcp.errors import FieldError
from cbcp.model.values import number

WORK_MINUTES = 40 * 52 * 60  # in a year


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
    place = "income_groups"
    if income.empty:
        raise FieldError(place, "income", "it has no rows. Check the name of the place.")
    if np.ndim(brackets_usd) != 1:
        raise FieldError(place, "brackets_usd", "Give a list, such as [35000, 100000].")
    top, lines = income["lower_usd"].max(), {0.0}
    for name, value in [
        ("eligible_below_usd", eligible_below_usd),
        *(("brackets_usd", line) for line in brackets_usd),
    ]:
        lines.add(line := number(value, place, name))
        if line > top or 0 < line < 1000:
            raise FieldError(
                place,
                name,
                f"{line:,g} cannot be used. Give dollars a year, from 1,000 to {top:,}.",
            )
    if number(top_income_usd, place, "top_income_usd") < top:
        raise FieldError(
            place, "top_income_usd", f"Give at least {top:,}, where that bracket starts."
        )
    if number(wage_share, place, "wage_share", positive=True) > 3:
        raise FieldError(place, "wage_share", f"For {wage_share:g}%, write {wage_share / 100:g}.")

    sizes = income.reindex(columns=["households"])["households"]
    weight = income["share"] * (1.0 if sizes.isna().any() else sizes)
    lower, upper, rows, edges = income["lower_usd"], income["upper_usd"], [], sorted(lines)
    for start, stop in zip(edges, [*edges[1:], np.inf], strict=True):
        low, high = lower.clip(start, stop), upper.clip(start, stop)
        inside = weight * ((high - low) / (upper - lower)).where(
            upper < np.inf, float(stop == np.inf)
        )
        if inside.sum() > 0:
            mean = np.average(
                ((low + high) / 2).where(upper < np.inf, top_income_usd), weights=inside
            )
            name = f"${start / 1000:g}k to ${stop / 1000:g}k"
            name = (
                f"over ${start / 1000:g}k"
                if stop == np.inf
                else name
                if start
                else f"under ${stop / 1000:g}k"
            )
            vot = wage_share * mean / WORK_MINUTES
            rows.append((name, inside.sum() / weight.sum(), vot, stop <= eligible_below_usd, mean))
    return pd.DataFrame(
        rows, columns=["bracket", "share", "vot_per_min", "eligible", "mean_income_usd"]
    )
