"""Whether the ranking of proposals survives other demand, values of time and enrolment."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd

from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import solve
from cbcp.errors import FieldError, InputError, choose_from
from cbcp.model.proposal import as_proposal
from cbcp.model.scenario import Scenario
from cbcp.model.weights import Weights, as_weights
from cbcp.planning.appraisal import Proposals, as_records, named
from cbcp.planning.matching import boundary
from cbcp.wording import num

# Each measure, and 1 if less of it is better.
MEASURES: dict[str, tuple[Callable[[Outcome, Weights], float], int]] = {
    "societal_cost": (Outcome.societal_cost, 1),
    "eligible_cost": (lambda outcome, _: outcome.eligible_cost, 1),
    "revenue": (lambda outcome, _: outcome.revenue, -1),
    "access": (lambda outcome, _: outcome.express_share(eligible=True), -1),
}
STEPS = 12
_WORDS = {
    "demand": "demand at {} of today's",
    "value_of_time": "values of time at {} of today's",
    "enrolment": "enrolment of {} in every proposal",
}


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
    table: pd.DataFrame = field(repr=False)
    flips: pd.DataFrame = field(repr=False)

    @property
    def survives(self) -> bool:
        """Whether no two proposals change places."""
        return self.flips.empty

    @property
    def findings(self) -> list[str]:
        """The result in plain words."""
        order = ", then ".join(
            " level with ".join(f"“{name}”" for name in tied) for tied in self.ranking
        )
        how = " at the weights {:g}, {:g}, {:g}".format(*self.weights) * (
            self.by == "societal_cost"
        )
        texts = [f"By {self.by.replace('_', ' ')}{how}, the order from the best is {order}."]
        for factor, rows in self.table.groupby("factor", sort=False):
            words, flips = _WORDS[str(factor)], self.flips[self.flips["factor"] == factor]
            span = " to ".join(num(level, ".0%") for level in rows["level"].agg(["min", "max"]))
            texts += [f"No two change places with {words.format(span)}."] * flips.empty
            for _, level, below, above in flips.sort_values("level").itertuples(index=False):
                where = words.format(num(level, ".0%"))
                texts.append(f"“{above}” overtakes “{below}” on the way up past {where}.")
        return texts

    def to_dict(self) -> dict[str, Any]:
        """What `cbcp sensitivity --json` prints."""
        figures = {name: getattr(self, name) for name in ("by", "ranking", "survives", "findings")}
        return figures | {"flips": as_records(self.flips), "table": as_records(self.table)}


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

    The first two ranges multiply everyone's demand and value of time. The third replaces each
    proposal's enrolment. Each is scanned in 12 steps, so two flips within one step can be missed.
    """
    if by not in MEASURES:
        raise FieldError("sensitivity", "by", f"{by!r} is unknown. {choose_from(by, MEASURES)}")
    policies, weighted, (measure, sign) = named(proposals), as_weights(weights), MEASURES[by]
    if len(policies) < 2:
        raise InputError("sensitivity: a ranking needs two proposals or more.")

    @cache
    def measured(factor: str, level: float) -> dict[str, float]:
        road, tried = scenario, policies
        if factor == "enrolment":
            tried = {
                name: replace(as_proposal(each), enrolment=level) for name, each in policies.items()
            }
        else:
            road = scenario.scaled(**{factor: level})
        return {name: measure(solve(road, each), weighted) for name, each in tried.items()}

    def lead(values: dict[str, float], one: str, other: str) -> int:
        """1 if `one` is better, −1 if it is worse, and 0 if they are too close to tell."""
        apart = sign * (values[other] - values[one])
        return int(np.sign(apart)) * (abs(apart) > 1e-6 * abs(values[one]) + 1e-9)

    def changes(factor: str, levels: list[float], pair: tuple[str, str]) -> Iterator[Any]:
        def ahead(level: float) -> int:
            return lead(measured(factor, level), *pair)

        for low, high in pairwise(filter(ahead, levels)):
            if ahead(low) != ahead(high):
                yield boundary(ahead, low, high, 8)[1], *pair[:: ahead(low)]

    rows, flips = [], []
    for factor, span in (
        ("demand", demand),
        ("value_of_time", value_of_time),
        ("enrolment", enrolment),
    ):
        if np.shape(span) != (2,) or not span[0] < span[1] <= 20:
            raise FieldError(
                "sensitivity", factor, "Give a low and a high factor, such as 0.7,1 for 70 to 100%."
            )
        levels = np.linspace(span[0], span[1], STEPS + 1).round(12).tolist()
        rows += [
            (factor, level, *pair) for level in levels for pair in measured(factor, level).items()
        ]
        for pair in combinations(policies, 2):
            flips += [(factor, *flip) for flip in changes(factor, levels, pair)]
    today, ranking = measured("demand", 1.0), list[list[str]]()
    for name in sorted(today, key=lambda name: sign * today[name]):
        if not ranking or lead(today, ranking[-1][0], name):
            ranking.append([])
        ranking[-1].append(name)
    return Sensitivity(
        by,
        weighted,
        [[name for name in policies if name in tied] for tied in ranking],
        pd.DataFrame(rows, columns=["factor", "level", "proposal", by]),
        pd.DataFrame(flips, columns=["factor", "level", "ahead_below", "ahead_above"]),
    )
