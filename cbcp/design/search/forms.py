"""The forms that a simple policy can take, and how numbers from 0 to 1 stand for a policy.

A search works on a vector of such numbers, which is a `Point` laid end to end. Small tolls, small
credits and large discounts matter most, so the numbers are squared to give those the most room.
Then they are rounded to whole cents and whole percentages.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cbcp.design.problem import Problem
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.proposal import Policy, Proposal, as_proposal
from cbcp.model.values import Floats


class Form(NamedTuple):
    """Which numbers a policy may set.

    Attributes:
        kind: "credit", "discount" or "hybrid".
        by_segment: Whether each segment has its own toll.
        brackets: Those that each have their own subsidy. With none, all eligible travellers get
            the same.
        enrolment: The share of those offered help who sign up. The search does not set it.
    """

    kind: str
    by_segment: bool
    brackets: tuple[str, ...]
    enrolment: float = 1.0

    def simpler(self) -> list["Form"]:
        """The forms that are one step simpler than this one."""
        if self.kind == "hybrid":
            return [self._replace(kind="credit"), self._replace(kind="discount")]
        if self.brackets:
            return [self._replace(brackets=())]
        if self.by_segment:
            return [self._replace(by_segment=False)]
        return []


class Point(NamedTuple):
    """Numbers from 0 to 1. A part that the form does not set is empty."""

    tolls: Floats
    discounts: Floats
    credits: Floats


class PolicySpace:
    """All the policies of one form, for one problem.

    Attributes:
        size: How many numbers stand for one policy.
    """

    def __init__(self, problem: Problem, form: Form) -> None:
        scenario = problem.scenario
        self._form = form
        self._periods = scenario.periods
        self._tolled_names = [each.name for each in scenario.segments if each.express_lanes]

        # A toll above what anyone would pay matters too: it leaves the lane to credit holders.
        highest_toll_usd = np.minimum(problem.useful_toll + 0.01, problem.constraints.cap).max()
        self._highest_toll_cents = np.floor(100 * highest_toll_usd + 1e-9)

        levels = max(len(form.brackets), 1)
        self._toll_count = max(len(self._tolled_names), 1) if form.by_segment else 1
        self._discount_count = 0 if form.kind == "credit" else levels
        self._credit_count = 0 if form.kind == "discount" else levels
        self.size = self._toll_count + self._discount_count + self._credit_count

    def point(self, vector: Floats) -> Point:
        """Cut a vector into its parts."""
        cuts = [self._toll_count, self._toll_count + self._discount_count]
        return Point(*np.split(vector, cuts))

    def vector(self, simpler: Point) -> Floats:
        """A point of a simpler form as a vector of this one.

        One number is repeated for every segment or bracket, and an empty part becomes zeros.
        """
        tolls = np.resize(simpler.tolls, self._toll_count)
        discounts = np.resize(simpler.discounts, self._discount_count)
        credits = np.resize(simpler.credits, self._credit_count)
        return np.concatenate([tolls, discounts, credits])

    def policy(self, point: Point) -> Policy:
        """The policy that a point stands for."""
        policy = self._for_everyone(point)
        if self._form.enrolment == 1:
            return policy
        return replace(as_proposal(policy), enrolment=self._form.enrolment)

    def subsidy_places(self) -> range:
        """Where a vector has its discounts and credits."""
        return range(self._toll_count, self.size)

    def _for_everyone(self, point: Point) -> Policy:
        tolls_usd = _hundredths(self._highest_toll_cents * point.tolls**2)
        discounts = _hundredths(100 - 100 * (1 - point.discounts) ** 2)
        credits_usd = _hundredths(self._ample_credit_cents(tolls_usd) * point.credits**2)

        toll = self._toll(tolls_usd)
        if self._form.brackets:
            return Proposal(
                toll,
                discount_by_bracket=self._by_bracket(discounts),
                credit_by_bracket=self._by_bracket(credits_usd),
            )
        if self._form.kind == "credit":
            return CreditPolicy(toll, credits_usd[0])
        if self._form.kind == "discount":
            return DiscountPolicy(toll, discounts[0])
        return Proposal(toll, discount=discounts[0], credit=credits_usd[0])

    def _ample_credit_cents(self, tolls_usd: Sequence[float]) -> float:
        """A credit that pays for every express lane on every trip.

        A credit has to serve `arrays.relative_demand` trips in each period. However demand varies,
        those add up to the number of periods, and these tolls are the same in all of them.
        """
        mean_toll_usd = np.mean(tolls_usd)
        return float(np.ceil(100 * self._periods * mean_toll_usd * len(self._tolled_names)))

    def _toll(self, tolls_usd: Sequence[float]) -> float | dict[str, float]:
        if not self._form.by_segment:
            return tolls_usd[0]
        # A road with no express lane has one toll to spare.
        return dict(zip(self._tolled_names, tolls_usd, strict=False))

    def _by_bracket(self, levels: Sequence[float]) -> dict[str, float] | None:
        if not levels:
            return None
        return dict(zip(self._form.brackets, levels, strict=True))


def _hundredths(values: Floats) -> list[float]:
    """Round cents or percentages to whole ones, and give them as dollars or shares."""
    rounded: list[float] = (np.round(values) / 100).tolist()
    return rounded
