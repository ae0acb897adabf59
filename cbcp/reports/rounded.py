"""A programme's figures as they are printed.

Tables and sentences both start from `figures_of`, and sentences compare only rounded figures. So a
sentence cannot claim a difference that the table beside it does not show.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from cbcp.model.scenario import Scenario
from cbcp.planning.estimates import Estimate
from cbcp.planning.programmes import Programme
from cbcp.planning.speeds import STANDARD_MPH, meets_standard
from cbcp.wording import many, num, usd

NO_FIGURE = "–"


class Unit(NamedTuple):
    """How one kind of figure is rounded, and then written."""

    rounded: Callable[[float], float]
    written: Callable[[float], str]


def _rounded_usd(amount_usd: float) -> float:
    """Three digits are all that a forecast deserves. Only amounts under $10 keep their cents."""
    steady_usd = float(f"{amount_usd:.8g}")  # So that the last bits do not decide a half
    if abs(steady_usd) < 100:
        return round(steady_usd, 2 if abs(steady_usd) < 10 else 0)
    return float(f"{steady_usd:.3g}")


def _written_usd(amount_usd: float) -> str:
    if abs(amount_usd) >= 1e6:
        return f"{usd(amount_usd / 1e6, 2).rstrip('0').removesuffix('.')} million"
    return usd(amount_usd, 2 if 0 < abs(amount_usd) < 10 else 0)


def _rounded_mph(mph: float) -> float:
    """To a tenth, except that a lane which misses 45 mph is never shown at 45.0."""
    rounded_mph = round(mph, 1)
    return rounded_mph if meets_standard(mph) else min(rounded_mph, STANDARD_MPH - 0.1)


DOLLARS = Unit(_rounded_usd, _written_usd)
PEOPLE = Unit(lambda people: round(people), lambda people: num(people, ",.0f"))
MPH = Unit(_rounded_mph, lambda mph: num(mph, ".1f"))
SHARE = Unit(lambda share: round(float(f"{share:.8g}"), 3), lambda share: num(share, ".1%"))
_NOT_DOLLARS = {"people": PEOPLE, "slowest_mph": MPH, "eligible_express_share": SHARE}


class Figure(NamedTuple):
    """An estimate that has been rounded, with its unit."""

    estimate: Estimate
    unit: Unit

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.estimate.value)

    @property
    def value(self) -> str:
        return self.unit.written(self.estimate.value) if self.is_known else NO_FIGURE

    @property
    def span(self) -> str:
        """From the low end to the high one, or nothing if they read the same."""
        _, low, high = self.estimate
        if not self.is_known or low == high:
            return ""
        return f"{self.unit.written(low)} to {self.unit.written(high)}"


def figure(estimate: Estimate, unit: Unit) -> Figure:
    """Round an estimate."""
    ends = [each if math.isnan(each) else unit.rounded(each) for each in estimate]
    return Figure(Estimate(*ends), unit)


def figures_of(programme: Programme) -> dict[str, Figure]:
    """Each of a programme's estimates, rounded, by its name."""
    return {
        name: figure(estimate, _NOT_DOLLARS.get(name, DOLLARS))
        for name, estimate in programme.estimates.items()
    }


def periods_in_words(scenario: Scenario) -> str:
    """Such as "5 peak hours"."""
    return many(scenario.periods, "hour" if scenario.hours else "peak hour")


def time_covered(scenario: Scenario) -> str:
    """What a programme's dollars are for: "a year", or such as "in 5 peak hours"."""
    return "a year" if scenario.times_per_year else f"in {periods_in_words(scenario)}"
