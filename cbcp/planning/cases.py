"""The results of proposals under other assumptions. `cbcp.uncertainty` works them out."""

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

from cbcp.planning.programmes import Programme

# The assumptions that no count of traffic can fix. The last multiplies each proposal's enrolment.
FACTORS = ("vot_sigma", "vot_gradient", "trips_per_year", "enrolment_factor")


class Fixed(Enum):
    """Why σ and the gradient, or σ alone, could not be varied."""

    NEEDS_A_POOLED_CORRIDOR = auto()
    GROUPS_DIFFER = auto()
    NO_POLICY_FOR_TODAY = auto()
    TODAY_HAS_CREDIT = auto()
    INCOMES_ARE_LOST = auto()


class Case(NamedTuple):
    """One set of assumptions. A factor that is not among the `levels` is as stated."""

    levels: Mapping[str, float]
    programmes: Mapping[str, Programme]  # The baseline's and the proposals', by name


class Swing(NamedTuple):
    """A row of `Appraisal.swings`: the least and the most, as one factor moves through its span."""

    proposal: str
    factor: str
    level_low: float
    level_high: float
    cost_usd_low: float
    cost_usd_high: float
    gain_per_person_usd_low: float
    gain_per_person_usd_high: float


class Variations(NamedTuple):
    """Every case that was tried.

    Attributes:
        spans: The lowest and the highest level of each factor that was varied.
        cases: The stated case first.
        fixed: Why a factor has no span, by factor.
        gradient_is_relative: Whether the scenario's own gradient is unknown, and so counts as 1.
        everyone_low: The lowest factor on the enrolment of a proposal that enrols everyone.
        today_miss: Where the road was recalibrated, the largest change that this left in any of
            today's express flows, as a share of the busiest.
        unsolved: The number of cases that are left out, because a solver found no equilibrium.
    """

    spans: Mapping[str, tuple[float, float]]
    cases: Sequence[Case]
    fixed: Mapping[str, Fixed]
    gradient_is_relative: bool
    everyone_low: float
    today_miss: float | None
    unsolved: int

    def swings(self, names: Iterable[str]) -> list[Swing]:
        """For each of these proposals and each factor, from the cases that change nothing else."""
        swings = []
        for name, (factor, span) in product(names, self.spans.items()):
            stated, *others = [
                case.programmes[name] for case in self.cases if case.levels.keys() <= {factor}
            ]
            programme = stated.widened(others)
            cost = programme.cost_usd
            gain = programme.gain_per_person_usd
            swings.append(Swing(name, factor, *span, cost.low, cost.high, gain.low, gain.high))
        return swings
