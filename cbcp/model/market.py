"""What a policy makes of a scenario: who pays how much in each cell, and from which budget.

`market_of` is the one route from any class of policy to a `Market`. Solvers and judges see only the
market, so two policies that mean the same get the same answer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from cbcp.errors import FieldError, InputError
from cbcp.model.arrays import Arrays
from cbcp.model.latency import Latency, constant_shape, shape_of
from cbcp.model.offers import credit_by_group, enrolled_share
from cbcp.model.population import (
    DRIVES_ALONE,
    ELIGIBLE_DISCOUNT,
    FIRST_BRACKET_DISCOUNT,
    Population,
    Rules,
    population,
)
from cbcp.model.proposal import (
    Policy,
    Proposal,
    as_proposal,
    credit_share,
    eligible_may_pay_cash,
    follows_traffic,
    is_partly_enrolled,
)
from cbcp.model.records import Records
from cbcp.model.road import curve_records
from cbcp.model.scenario import Scenario
from cbcp.model.tolls import TollRule, caps, longest_times, pairs_by_segment
from cbcp.model.values import TIE, Bools, Floats, Ints, frozen, position

# A free road of one lane beside every segment, or beside those named.
SideRoad: TypeAlias = Latency | Mapping[str, Latency] | None


@dataclass(frozen=True, eq=False)
class Market:
    """Everything that a solver or a judge needs. Its arrays are read-only.

    Each group belongs to a *tier*, which has its own prices. A group pays from its credit first,
    and then in cash if its tier may. Tier 0 pays the full toll in cash.

    Attributes:
        arrays: The road, and the demand and value of time of each group in each period. Where the
            policy treats part of a group differently, each part is a group here.
        owner: By group, the scenario's group that it is, or is a part of.
        price_usd: The price of a ride in the express lane, as [tier, segment, period]. Under a
            `toll_rule` these are the highest prices that it allows, until `at_tolls` sets them.
        tier: By group.
        pays_cash: By tier, whether its travellers may pay from their own pockets.
        credit_usd: By group, dollars a traveller for all the periods together.
        has_credit: Whether anyone is given any.
        personal: Whether each traveller must keep within the credit, and not only each group.
        side_road: A `Curve` record for each segment, whose time is infinite where there is no side
            road. None if there is none anywhere.
        toll_rule: How the tolls follow traffic, or None if they are fixed.
    """

    arrays: Arrays
    owner: Ints
    price_usd: Floats
    tier: Ints
    pays_cash: Bools
    credit_usd: Floats
    has_credit: bool
    personal: bool
    side_road: Records | None
    toll_rule: TollRule | None

    def at_tolls(self, toll_usd: Floats | None) -> "Market":
        """The market at the tolls that its rule has set. With fixed tolls, it stays as it is."""
        if self.toll_rule is None or toll_usd is None:
            return self
        return replace(self, price_usd=frozen(self.toll_rule.paid_share * toll_usd))

    @property
    def toll_usd(self) -> Floats:
        """The full toll τ, as [segment, period]."""
        toll_usd: Floats = self.price_usd[0]
        return toll_usd

    @property
    def budget_usd(self) -> Floats:
        """By group, the dollars of credit that it holds (the paper's B)."""
        return self.credit_usd * self.arrays.mean_demand_veh

    @property
    def may_pay_cash(self) -> Bools:
        """By group, whether it may pay from its own pocket."""
        return self.pays_cash[self.tier]

    @cached_property
    def has_discount(self) -> bool:
        """Whether any tier pays less than the full toll anywhere."""
        return bool(np.count_nonzero(self.price_usd != self.toll_usd))

    @cached_property
    def toll_share(self) -> Floats:
        """By tier, the share of the toll that it pays. NaN if that differs from cell to cell."""
        if not self.has_discount:
            return np.ones(len(self.price_usd))
        share = self.price_usd.sum(axis=(1, 2)) / self.toll_usd.sum()
        in_proportion = share[:, None, None] * self.toll_usd
        even = np.isclose(self.price_usd, in_proportion, rtol=TIE, atol=0).all(axis=(1, 2))
        return np.where(even, share, np.nan)

    @cached_property
    def holders_prices_are_in_proportion(self) -> bool:
        """Whether the prices that credit holders face are all multiples of one list."""
        price_usd = self.price_usd[np.unique(self.tier[self.budget_usd > 0])]
        total_usd = price_usd.sum(axis=(1, 2))
        patterns = price_usd[total_usd > 0] / total_usd[total_usd > 0, None, None]
        return bool(np.allclose(patterns, patterns[:1], rtol=100 * TIE, atol=0))


def market_of(scenario: Scenario, policy: Policy, side_road: SideRoad = None) -> Market:
    """Apply a policy to a scenario, and check that the policy's names and lists fit it."""
    if not isinstance(scenario, Scenario) or not isinstance(policy, Policy):
        raise InputError(
            "Give a Scenario and then a DiscountPolicy, CreditPolicy or Proposal. "
            "cbcp.load_scenario and cbcp.load_policy read them from files."
        )
    arrays = scenario.arrays
    proposal = as_proposal(policy)
    people = population_of(scenario, proposal)
    toll_usd = _fixed_tolls(arrays, proposal)
    toll_rule = None
    if follows_traffic(proposal):
        toll_rule = _toll_rule(arrays, proposal, people, toll_usd)
        toll_usd = toll_rule.highest_usd
    price_usd = _prices(arrays, proposal, people, toll_usd)
    credit_usd = _credits(arrays, proposal, people)
    has_credit = bool(np.count_nonzero(credit_usd))
    return Market(
        arrays=people.arrays,
        owner=people.owner,
        price_usd=frozen(price_usd),
        tier=people.tier,
        pays_cash=people.pays_cash,
        credit_usd=frozen(credit_usd),
        has_credit=has_credit,
        personal=has_credit and proposal.budget == "person",
        side_road=None if side_road is None else _side_curves(arrays, side_road),
        toll_rule=toll_rule,
    )


def population_of(scenario: Scenario, proposal: Proposal) -> Population:
    """The parts into which a proposal divides the travellers. They are the market's groups."""
    rules = Rules(
        discount_brackets=tuple(proposal.discount_by_bracket or ()),
        credit_brackets=tuple(proposal.credit_by_bracket or ()),
        eligible_may_pay_cash=eligible_may_pay_cash(proposal),
        enrolment=enrolled_share(scenario, proposal),
        carpool_shares=tuple([carpool["share"] for carpool in proposal.carpools]),
    )
    return population(scenario.arrays, rules)


def _fixed_tolls(arrays: Arrays, proposal: Proposal) -> Floats:
    """As [segment, period]: the part that goes by the segment, plus that which goes by the mile."""
    toll_usd = arrays.by_cell(0.0 if proposal.toll is None else proposal.toll, "Policy", "toll")
    if proposal.toll_per_mile is None:
        return toll_usd
    usd_per_mile = arrays.by_cell(proposal.toll_per_mile, "Policy", "toll_per_mile")
    length_mi = np.array([segment.length_mi or 0.0 for segment in arrays.segments])
    unknown = (length_mi == 0) & arrays.has_express & usd_per_mile.any(axis=1)
    if unknown.any():
        name = arrays.segments[int(unknown.argmax())].name
        problem = f"segment {name!r} has no length. Fill in length_mi, or use toll."
        raise FieldError("Policy", "toll_per_mile", problem)
    by_distance_usd: Floats = usd_per_mile * length_mi[:, None]
    return toll_usd + by_distance_usd


def _toll_rule(
    arrays: Arrays, proposal: Proposal, people: Population, fixed_usd: Floats
) -> TollRule:
    cap_usd = caps(arrays, proposal.toll_cap, fixed_usd)
    return TollRule(
        pairs=pairs_by_segment(arrays, proposal.toll_rule),
        fixed_usd=fixed_usd,
        longest_min=longest_times(arrays, proposal.min_speed_mph, cap_usd),
        cap_usd=cap_usd,
        paid_share=_prices(arrays, proposal, people, toll_usd=np.ones(arrays.cells)),
    )


def _prices(arrays: Arrays, proposal: Proposal, people: Population, toll_usd: Floats) -> Floats:
    """Dollars a ride, as [tier, segment, period]: the toll, less each discount in turn."""
    discounts: dict[int, float | Floats] = {}
    if proposal.discount is not None:
        discounts[ELIGIBLE_DISCOUNT] = arrays.by_cell(proposal.discount, "Policy", "discount")
    if proposal.discount_by_bracket is not None:
        discounts.update(enumerate(proposal.discount_by_bracket.values(), FIRST_BRACKET_DISCOUNT))

    by_tier = []
    for tier in people.tiers:
        price_usd = toll_usd
        if tier.discount in discounts:
            price_usd = price_usd * (1.0 - discounts[tier.discount])
        if tier.vehicle != DRIVES_ALONE:
            price_usd = price_usd * (1.0 - proposal.carpools[tier.vehicle - 1]["discount"])
        by_tier.append(price_usd)
    return np.array(by_tier)


def _credits(arrays: Arrays, proposal: Proposal, people: Population) -> Floats:
    """By part, the dollars that one traveller may spend in the scenario's periods."""
    if proposal.kind == "discount":
        return np.zeros(people.owner.size)
    credit_usd = credit_by_group(arrays, proposal)
    share = credit_share(proposal, arrays.periods)
    if share != 1:  # On a small corridor, even this multiplication shows in the time of a solve.
        credit_usd *= share
    by_part_usd: Floats = credit_usd[people.owner]
    if is_partly_enrolled(proposal):  # Otherwise, whoever was offered credit is enrolled.
        by_part_usd[~people.enrolled] = 0.0
    return by_part_usd


def _side_curves(arrays: Arrays, side_road: Latency | Mapping[str, Latency]) -> Records:
    if not isinstance(side_road, Mapping):
        side_road = dict.fromkeys(arrays.segment_index, side_road)
    shapes = [constant_shape(np.inf)] * len(arrays.segments)
    for name, curve in side_road.items():
        if not isinstance(curve, Latency):
            raise FieldError("solve", "side_road", "Give a PiecewiseAffine or a BPR curve.")
        row = position(name, arrays.segment_index, "solve", "side_road", "segment")
        shapes[row] = shape_of(curve)
    return curve_records(shapes)
