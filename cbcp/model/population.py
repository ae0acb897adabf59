"""Sort travellers by how a policy treats them, before any amount of money is known.

Carpools and partial enrolment treat some of a group differently from the rest. Such a group is
split into *parts*, and the solvers take each part for a group of its own. Parts that face the same
prices, and the same rule on cash, form a *tier*.

None of this depends on the size of a toll, a discount or a credit. So it is worked out once, and a
search that tries thousands of amounts uses it again.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cbcp.model.arrays import Arrays
from cbcp.model.parts import multiplied
from cbcp.model.values import TIE, Bools, Floats, Ints, frozen, position

# The numbers of the discounts that a tier may have. One for each named bracket follows these.
NO_DISCOUNT = 0
ELIGIBLE_DISCOUNT = 1
FIRST_BRACKET_DISCOUNT = 2
# Kinds of vehicle are numbered too. One for each kind of carpool follows this.
DRIVES_ALONE = 0


class Rules(NamedTuple):
    """The part of a policy that decides who is treated alike."""

    discount_brackets: tuple[str, ...]  # The brackets that have a discount of their own
    credit_brackets: tuple[str, ...]
    eligible_may_pay_cash: bool
    enrolment: float
    carpool_shares: tuple[float, ...]


class Tier(NamedTuple):
    """One way of being treated, by the numbers above."""

    cash_barred: int  # 0 or 1
    discount: int
    vehicle: int


FULL_PRICE = Tier(cash_barred=0, discount=NO_DISCOUNT, vehicle=DRIVES_ALONE)


class Population(NamedTuple):
    """A scenario's travellers in parts and tiers. Tier 0 is `FULL_PRICE`, even if it is empty."""

    arrays: Arrays  # With a group for each part. They are the scenario's own if nobody is split.
    owner: Ints  # By part, the scenario's group. The parts of one group come together.
    enrolled: Bools  # By part
    tier: Ints  # By part
    tiers: tuple[Tier, ...]
    pays_cash: Bools  # By tier


class _Parts(NamedTuple):
    owner: Ints
    vehicle: Ints
    enrolled: Bools
    share: Floats  # Of the owner's demand


@lru_cache(maxsize=8)
def population(arrays: Arrays, rules: Rules) -> Population:
    """Split the groups where the rules divide them, and give each part its tier."""
    offered_help = arrays.eligible.copy()
    discount = np.where(arrays.eligible, ELIGIBLE_DISCOUNT, NO_DISCOUNT)
    for number, bracket in enumerate(rules.discount_brackets, start=FIRST_BRACKET_DISCOUNT):
        members = position(bracket, arrays.brackets, "Policy", "discount_by_bracket", "bracket")
        discount[members] = number
        offered_help |= members
    for bracket in rules.credit_brackets:
        offered_help |= position(bracket, arrays.brackets, "Policy", "credit_by_bracket", "bracket")
    cash_barred = arrays.eligible & (not rules.eligible_may_pay_cash)

    # Those who do not enrol are treated like anyone else in their kind of vehicle.
    parts = _parts(offered_help, rules)
    treatment = (
        np.where(parts.enrolled, cash_barred[parts.owner], 0),
        np.where(parts.enrolled, discount[parts.owner], NO_DISCOUNT),
        parts.vehicle,
    )
    # Of all the possible tiers [cash barred, discount, vehicle], number those that are in use.
    discounts = FIRST_BRACKET_DISCOUNT + len(rules.discount_brackets)
    in_use = np.zeros((2, discounts, 1 + len(rules.carpool_shares)), bool)
    in_use[FULL_PRICE] = True
    in_use[treatment] = True
    tier_number = np.cumsum(in_use).reshape(in_use.shape) - 1
    tiers = tuple(Tier(*place) for place in np.argwhere(in_use).tolist())
    return Population(
        arrays=_with_parts(arrays, parts),
        owner=frozen(parts.owner),
        enrolled=frozen(parts.enrolled),
        tier=frozen(tier_number[treatment]),
        tiers=tiers,
        pays_cash=frozen(np.array([not tier.cash_barred for tier in tiers])),
    )


def _parts(offered_help: Bools, rules: Rules) -> _Parts:
    """Each group by kind of vehicle and by enrolment, leaving out the parts that are empty."""
    by_vehicle = np.array([1 - sum(rules.carpool_shares), *rules.carpool_shares])
    signs_up = np.where(offered_help, rules.enrolment, 0.0)
    by_enrolment = np.column_stack([1 - signs_up, signs_up])
    shares = by_vehicle[None, :, None] * by_enrolment[:, None, :]  # [group, vehicle, enrolled]
    exists = shares > TIE
    owner, vehicle, enrolled = np.nonzero(exists)
    return _Parts(owner, vehicle, enrolled == 1, shares[exists])


def _with_parts(arrays: Arrays, parts: _Parts) -> Arrays:
    if parts.owner.size == len(arrays.groups):
        return arrays
    groups = []
    for owner, vehicle, enrolled, share in zip(*parts, strict=True):
        group = arrays.groups[owner]
        number = 2 * vehicle + enrolled + 1  # Any number will do that no other part has.
        name = f"{group.name} (part {number})"
        groups.append(replace(group, name=name, demand_veh=multiplied(group.demand_veh, share)))
    return arrays.with_groups(groups)
