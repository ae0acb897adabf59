"""The least that one person could bear at frozen times, on a budget of their own.

A person makes whole trips, so no bound from duality is exact, and the judge lists the options. An
option is a toll and a time cost. A *front* holds those that no other beats on both, since the rest
cannot be part of a best plan. Each leg of the trip in each period has a front. The judge adds these
up into two halves, which keeps each near the square root of the whole, and then pairs the halves.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.network.judging.legs import Leg, legs_of
from cbcp.equilibrium.network.judging.road import Road
from cbcp.errors import InputError
from cbcp.model.market import Market
from cbcp.model.values import TIE, Floats, Ints

MOST_OPTIONS = 2**22


class _Options(NamedTuple):
    """Ways to make part of a trip. In a front, the tolls rise and the time costs fall."""

    toll_usd: Floats
    time_usd: Floats

    @property
    def size(self) -> int:
        """How many there are."""
        return self.toll_usd.size

    def plus(self, toll_usd: float, time_usd: float) -> "_Options":
        """The same options, each followed by one more step."""
        return _Options(self.toll_usd + toll_usd, self.time_usd + time_usd)

    def same_as(self, other: "_Options") -> bool:
        """Whether the two lists are equal."""
        if self.size != other.size:
            return False
        return all(map(np.array_equal, self, other))


_NO_WAY = _Options(np.empty(0), np.empty(0))
_STAY = _Options(np.zeros(1), np.zeros(1))


def least_personal_costs(market: Market, road: Road, groups: Ints) -> Floats:
    """For each of these groups, the least cost for one person who travels in every period."""
    graph = market.arrays.graph
    legs_by_trip: dict[tuple[int, int], list[Leg]] = {}
    least_usd = np.empty(groups.size)
    for number, group in enumerate(groups):
        trip = (int(graph.origin[group]), int(graph.destination[group]))
        if trip not in legs_by_trip:
            legs_by_trip[trip] = legs_of(graph, *trip)
        least_usd[number] = _least_cost(market, road, group, legs_by_trip[trip])
    return least_usd


def _least_cost(market: Market, road: Road, group: int, legs: list[Leg]) -> float:
    """The least cost for one person of this group."""
    tier = market.tier[group]
    may_pay_cash = market.pays_cash[tier]
    credit_usd = market.credit_usd[group] * (1 + TIE)
    most_usd = np.inf if may_pay_cash else credit_usd

    smaller = _STAY
    larger = _STAY
    for period, vot in enumerate(market.arrays.vot_per_min[group]):
        price_usd = road.price_usd[tier, period]
        time_usd = vot * road.minutes[period]
        for leg in legs:
            grown = _sums(smaller, _leg_front(leg, price_usd, time_usd, most_usd), most_usd)
            smaller, larger = sorted((grown, larger), key=lambda front: front.size)
    return _best_pair(smaller, larger, credit_usd, may_pay_cash)


def _leg_front(leg: Leg, price_usd: Floats, time_usd: Floats, most_usd: float) -> _Options:
    """The front of one leg in one period, whose prices and time costs are [lane, segment].

    Each node has a front, and passes it on along its links whenever it has changed.
    """
    fronts = {leg.start: _STAY}
    waiting = deque([leg.start])
    while waiting:
        node = waiting.popleft()
        for link in leg.leaving[node]:
            before = fronts.get(link.head, _NO_WAY)
            rivals = [before]
            for lane in range(len(price_usd)):
                place = (lane, link.segment)
                rivals.append(fronts[node].plus(price_usd[place], time_usd[place]))
            fronts[link.head] = _front(rivals, most_usd)
            may_pass_on = link.head != leg.stop and link.head not in waiting
            if may_pass_on and not fronts[link.head].same_as(before):
                waiting.append(link.head)
    return fronts.get(leg.stop, _NO_WAY)


def _sums(one: _Options, other: _Options, most_usd: float) -> _Options:
    """The front of an option from one front followed by an option from the other."""
    few, many = sorted((one, other), key=lambda front: front.size)
    front = _NO_WAY
    for toll_usd, time_usd in zip(few.toll_usd.tolist(), few.time_usd.tolist(), strict=True):
        front = _front([front, many.plus(toll_usd, time_usd)], most_usd)
    return front


def _front(rivals: list[_Options], most_usd: float) -> _Options:
    """Of all these options, those with a toll up to `most_usd` that no other beats."""
    toll_usd = np.concatenate([options.toll_usd for options in rivals])
    time_usd = np.concatenate([options.time_usd for options in rivals])
    kept = toll_usd.argsort(kind="stable")
    kept = kept[: np.count_nonzero(toll_usd <= most_usd)]

    # An option must be quicker than all the cheaper ones.
    quickest_usd = np.minimum.accumulate(time_usd[kept])
    is_quicker = np.ones(kept.size, bool)
    is_quicker[1:] = quickest_usd[1:] < quickest_usd[:-1]
    kept = kept[is_quicker]

    # Of those that remain with the same toll, the last is the quickest.
    rising_usd = toll_usd[kept]
    is_last = np.ones(kept.size, bool)
    is_last[:-1] = rising_usd[1:] > rising_usd[:-1] * (1 + TIE)
    kept = kept[is_last]

    if kept.size > MOST_OPTIONS:
        raise InputError(
            f"Personal budgets: one trip has over {MOST_OPTIONS:,} partial plans worth keeping. "
            'Round the tolls to whole cents, toll fewer segments, or use "budget": "group".'
        )
    return _Options(toll_usd[kept], time_usd[kept])


def _best_pair(first: _Options, second: _Options, credit_usd: float, may_pay_cash: bool) -> float:
    """The least time cost plus cash of an option from each front."""
    # For each first option: how many second ones the rest of the credit covers, and the quickest.
    covered = np.searchsorted(second.toll_usd, credit_usd - first.toll_usd, side="right")
    rest_usd = np.append(np.inf, second.time_usd)[covered]
    if may_pay_cash:
        # Past those, every dollar of toll is cash, so the best has the least toll plus time cost.
        whole_usd = np.append(second.toll_usd + second.time_usd, np.inf)
        best_from_here_usd = np.minimum.accumulate(whole_usd[::-1])[::-1]
        with_cash_usd = best_from_here_usd[covered] + first.toll_usd - credit_usd
        rest_usd = np.minimum(rest_usd, with_cash_usd)
    return float((first.time_usd + rest_usd).min())
