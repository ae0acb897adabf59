"""Like for like: the discount that matches a credit at the same tolls, and the reverse."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import solve
from cbcp.errors import FieldError, InputError, choose_from
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.proposal import Policy, Proposal, as_proposal, credit_share
from cbcp.model.scenario import Scenario
from cbcp.wording import num, usd

MEASURES: dict[str, Callable[[Outcome], float]] = {
    "revenue": lambda outcome: outcome.revenue,
    "access": lambda outcome: outcome.express_share(eligible=True),
}
STEPS = 100


def boundary(
    side: Callable[[float], float], low: float, high: float, steps: int = 24
) -> tuple[float, float]:
    """Two close points, by bisection: one on the same `side` as `low`, and one that is not."""
    start = side(low)
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if side(middle) == start else (low, middle)
    return low, high


@dataclass(frozen=True, eq=False)
class Match:
    """The least subsidy of the other kind that matches a policy.

    Attributes:
        given: The outcome of the policy that was to be matched.
        outcome: The outcome of the answer.
        on: "revenue", or "access", which is the eligible express share.
        level: The answer: a discount, or a credit in dollars.
        exact: Whether it matches. If not, it is the nearest, or at a jump the side that has more.
        jump: The measure just below and just above `level`, where a tie makes it jump the target.
        other_levels: Higher levels at which the measure crosses the target again.
    """

    given: Outcome = field(repr=False)
    outcome: Outcome = field(repr=False)
    on: str
    level: float
    exact: bool
    jump: tuple[float, float] | None
    other_levels: tuple[float, ...]

    @property
    def policy(self) -> Policy:
        """The answer, with the tolls, carpools and enrolment of the policy that was given."""
        return self.outcome.policy

    @property
    def verdict(self) -> str:
        """The answer in words."""
        answer = as_proposal(self.policy)
        per = f" a {answer.credit_per}" * (answer.credit_per != "periods")

        def level(value: float) -> str:
            return (
                f"a credit of {usd(value, 2)}{per}"
                if answer.kind == "credit"
                else f"a discount of {num(value, '.2%')}"
            )

        def measure(value: float) -> str:
            return usd(value) if self.on == "revenue" else num(value, ".1%")

        target, reached = (measure(MEASURES[self.on](each)) for each in (self.given, self.outcome))
        text = f"At the same tolls, {level(self.level)} gives the same {self.on}: {target}."
        if self.jump:
            text = (
                f"No {answer.kind} is sure to give the same {self.on}, {target}. At "
                f"{level(self.level)} "
                f"some drivers tie, and it jumps from {measure(self.jump[0])} to "
                f"{measure(self.jump[1])}."
            )
        elif not self.exact:
            text = f"No {answer.kind} gives the same {self.on}, {target}. "
            text += f"The nearest is {level(self.level)}, with {reached}."
        if self.other_levels:
            text += (
                f" It crosses that figure again at {', and '.join(map(level, self.other_levels))}."
            )
        return text

    def to_dict(self) -> dict[str, Any]:
        """What `cbcp match --json` prints."""
        names = ("on", "level", "exact", "jump", "other_levels", "verdict")
        parts = {name: getattr(self, name).to_dict() for name in ("policy", "given", "outcome")}
        return {name: getattr(self, name) for name in names} | parts


def match(
    scenario: Scenario, policy: Policy, on: str = "revenue", *, credit_per: str = "periods"
) -> Match:
    """Find the one discount with the same "revenue" or "access" as a credit, or the reverse.

    It scans the levels in 100 steps, and then bisects each crossing. A credit that it finds is in
    dollars for `credit_per`, as in `Proposal`.
    """
    if on not in MEASURES:
        raise FieldError("match", "on", f"{on!r} is unknown. {choose_from(on, MEASURES)}")
    given, source = solve(scenario, policy), as_proposal(policy)
    if source.kind == "hybrid":
        raise InputError("match: a hybrid has no other kind. Give a credit or a discount.")
    kept = {
        name: getattr(source, name) for name in ("toll", "toll_per_mile", "enrolment", "carpools")
    }
    bare, kind, most = Proposal(**kept, credit_per=credit_per), "discount", 1.0
    if source.kind == "discount":
        kind, most = "credit", float(given.toll[scenario.arrays.has_express].sum())
        most /= credit_share(bare, scenario.periods)

    @cache
    def outcome_at(level: float) -> Outcome:
        if not isinstance(policy, Proposal) and (kind == "discount" or credit_per == "periods"):
            return solve(
                scenario, (CreditPolicy if kind == "credit" else DiscountPolicy)(policy.toll, level)
            )
        found = (
            replace(bare, credit=level) if kind == "credit" else Proposal(**kept, discount=level)
        )
        return solve(scenario, found)

    def value(level: float) -> float:
        return MEASURES[on](outcome_at(level))

    # A small credit matters most, and so does a large discount.
    steps = np.linspace(0, 1, STEPS + 1)
    levels: list[float] = (most * (steps**2 if kind == "credit" else 1 - steps[::-1] ** 2)).tolist()
    target, scale = MEASURES[on](given), max(map(value, levels)) or 1.0
    slack = scale * (1e-9 if given.solver == "corridor" else 1e-4)

    def side(level: float) -> float:
        return float(np.sign(value(level) - target)) * (abs(value(level) - target) > slack)

    crossings = [(0.0, 0.0)] if side(0.0) == 0 else []
    for low, high in pairwise(levels):
        if side(low) and side(high) != side(low):
            crossings.append(boundary(side, low, high))
    if not crossings:
        nearest = min(levels, key=lambda level: round(abs(value(level) - target) / scale, 9))
        return Match(given, outcome_at(nearest), on, nearest, False, None, ())
    low, high = crossings[0]
    exact = abs(value(high) - target) <= slack + 1e-5 * scale
    level = high if exact else max(low, high, key=value)
    jump = None if exact else (value(low), value(high))
    return Match(
        given, outcome_at(level), on, level, exact, jump, tuple(high for _, high in crossings[1:])
    )
