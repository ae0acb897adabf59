"""Whether the ranking of proposals survives other demand, values of time and enrolment.

Each of those three *factors* in turn is moved through a range of *levels*, while the others stay as
they are. Where two proposals change places between two levels, bisection finds the *flip*.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cbcp import describing
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import solve
from cbcp.errors import FieldError, InputError, choose_from
from cbcp.model.proposal import Policy, as_proposal
from cbcp.model.scenario import Scenario
from cbcp.model.weights import Weights, as_weights
from cbcp.planning.bisection import boundary, sign_beyond
from cbcp.planning.naming import Proposals, named
from cbcp.planning.records import as_records

if TYPE_CHECKING:
    import pandas as pd

STEPS = 12  # of the scan of one factor
HALVINGS = 8  # of a step that holds a flip
HIGHEST_LEVEL = 20


class Measure(NamedTuple):
    """A figure by which to rank proposals."""

    of: Callable[[Outcome, Weights], float]
    less_is_better: bool


MEASURES = {
    "societal_cost": Measure(Outcome.societal_cost, less_is_better=True),
    "eligible_cost": Measure(lambda outcome, _: outcome.eligible_cost, less_is_better=True),
    "revenue": Measure(lambda outcome, _: outcome.revenue, less_is_better=False),
    "access": Measure(
        lambda outcome, _: outcome.express_share(eligible=True), less_is_better=False
    ),
}


class Flip(NamedTuple):
    """A row of `Sensitivity.flips`: the proposal that is ahead on each side of a level."""

    factor: str
    level: float
    ahead_below: str
    ahead_above: str


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How the ranking responds as one thing at a time changes.

    Attributes:
        by: The measure that ranks the proposals.
        weights: Those of societal cost.
        ranking: Today's, best first. Each entry lists the proposals that tie.
        table: The measure for each factor, level and proposal.
        flips: Where two proposals change places: factor, level, ahead_below and ahead_above.
    """

    by: str
    weights: Weights
    ranking: list[list[str]]
    table: "pd.DataFrame" = field(repr=False)
    flips: "pd.DataFrame" = field(repr=False)

    @property
    def survives(self) -> bool:
        """Whether no two proposals change places."""
        return self.flips.empty

    @property
    def findings(self) -> list[str]:
        """The result in plain words."""
        return describing.findings(self)

    def to_dict(self) -> dict[str, object]:
        """What `cbcp sensitivity --json` prints."""
        return {
            "by": self.by,
            "ranking": self.ranking,
            "survives": self.survives,
            "findings": self.findings,
            "flips": as_records(self.flips),
            "table": as_records(self.table),
        }


def sensitivity(
    scenario: Scenario,
    proposals: Proposals,
    by: str = "societal_cost",
    weights: Sequence[float] = (1, 1, 1),
    *,
    demand: Sequence[float] = (0.7, 1.3),
    value_of_time: Sequence[float] = (0.5, 2.0),
    enrolment: Sequence[float] = (0.1, 1.0),
) -> Sensitivity:
    """Rank proposals by "societal_cost", "eligible_cost", "revenue" or "access", over three ranges.

    The first two ranges multiply everyone's demand and value of time, in every period. The third
    replaces each proposal's enrolment. Each is scanned in 12 steps, so two flips within one step
    can be missed.
    """
    import pandas as pd

    if by not in MEASURES:
        raise FieldError("sensitivity", "by", f"{by!r} is unknown. {choose_from(by, MEASURES)}")
    contest = Contest(scenario, named(proposals), MEASURES[by], as_weights(weights))
    if len(contest.policies) < 2:
        raise InputError("sensitivity: a ranking needs two proposals or more.")

    spans = {"demand": demand, "value_of_time": value_of_time, "enrolment": enrolment}
    rows = []
    flips = []
    for factor, span in spans.items():
        levels = _levels(factor, span)
        for level in levels:
            for name, value in contest.values(factor, level).items():
                rows.append({"factor": factor, "level": level, "proposal": name, by: value})
        for one, other in combinations(contest.policies, 2):
            flips.extend(contest.flips(factor, levels, one, other))
    return Sensitivity(
        by=by,
        weights=contest.weights,
        ranking=contest.ranking(),
        table=pd.DataFrame(rows),
        flips=pd.DataFrame(flips, columns=list(Flip._fields)),
    )


def _levels(factor: str, span: Sequence[float]) -> list[float]:
    """Even steps from the low end of a factor's range to the high end."""
    if np.shape(span) == (2,):
        low, high = span
        if low < high <= HIGHEST_LEVEL:
            levels: list[float] = np.linspace(low, high, STEPS + 1).round(12).tolist()
            return levels
    remedy = "Give a low and a high factor, such as 0.7,1 for 70 to 100%."
    raise FieldError("sensitivity", factor, remedy)


@dataclass
class Contest:
    """Proposals that are compared by one measure. Each is solved once for a factor and level."""

    scenario: Scenario
    policies: dict[str, Policy]
    measure: Measure
    weights: Weights
    _known: dict[tuple[str, float], dict[str, float]] = field(default_factory=dict)

    def values(self, factor: str, level: float) -> dict[str, float]:
        """Each proposal's measure, with one factor at this level."""
        if (factor, level) not in self._known:
            self._known[factor, level] = self._solve_all(factor, level)
        return self._known[factor, level]

    def _solve_all(self, factor: str, level: float) -> dict[str, float]:
        scenario = self.scenario
        if factor != "enrolment":
            scenario = scenario.scaled(**{factor: level})
        values = {}
        for name, policy in self.policies.items():
            if factor == "enrolment":
                policy = replace(as_proposal(policy), enrolment=level)
            values[name] = self.measure.of(solve(scenario, policy), self.weights)
        return values

    def lead(self, values: dict[str, float], one: str, other: str) -> int:
        """1 if `one` is better, −1 if it is worse, and 0 if they are too close to tell."""
        advantage = values[one] - values[other]
        if self.measure.less_is_better:
            advantage = -advantage
        return sign_beyond(advantage, tolerance=1e-6 * abs(values[one]) + 1e-9)

    def flips(self, factor: str, levels: list[float], one: str, other: str) -> list[Flip]:
        """Where these two change places. Drawing level and then parting as before is no flip."""

        def lead_at(level: float) -> int:
            return self.lead(self.values(factor, level), one, other)

        decided_levels = [level for level in levels if lead_at(level) != 0]
        flips = []
        for low, high in pairwise(decided_levels):
            if lead_at(low) == lead_at(high):
                continue
            level = boundary(lead_at, low, high, HALVINGS).above
            if lead_at(low) > 0:
                flips.append(Flip(factor, level, ahead_below=one, ahead_above=other))
            else:
                flips.append(Flip(factor, level, ahead_below=other, ahead_above=one))
        return flips

    def ranking(self) -> list[list[str]]:
        """Today's places, best first. Each lists the proposals that tie, in the order given."""
        today = self.values("demand", 1.0)
        best_first = sorted(today, key=today.__getitem__, reverse=not self.measure.less_is_better)
        places: list[list[str]] = []
        for name in best_first:
            if places and self.lead(today, places[-1][0], name) == 0:
                places[-1].append(name)
            else:
                places.append([name])
        order_given = list(self.policies)
        return [sorted(tied, key=order_given.index) for tied in places]
