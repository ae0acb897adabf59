"""Each chooser's best plan at frozen travel times, where a group pools its credit.

The problem is to pick a route for each period, with the least time at its value plus cash, when the
credit pays for the first so many dollars of tolls. A group can divide, so it may mix sets of
routes, and that makes the problem a linear program with one budget constraint.

Give that constraint the multiplier μ, the *worth* of a dollar of credit. The periods then come
apart, and each takes its shortest route in time + μ × toll. Spending falls as μ rises, and by
duality a plan is the best if all its routes are shortest at one μ, and one of these holds:

1. μ is 0, and the credit covers the tolls.
2. μ is the most that it can be, and the credit is all spent. That most is 1 for those who may pay
   cash, since more credit would only save them cash, and infinite for the others.
3. μ lies between, and the plan spends the credit exactly.

For the third case, keep a *dear* set of routes that overspends, and a *cheap* one that does not.
Search at the μ at which the two cost the same. Routes that beat both replace the one on their side
of the budget. If there are none, both are shortest at that μ, and the answer is the mix of them
that spends the credit. Sets of routes are finite in number and none comes back, so this ends.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower, kernel
from cbcp.equilibrium.network.choosers import Chooser, trips_per_vehicle
from cbcp.equilibrium.network.routes import (
    Conditions,
    Router,
    Routes,
    exchange_rate,
    forget_trees,
    new_router,
    routes_by_search,
    routes_from_trees,
    serves,
)
from cbcp.equilibrium.network.working_set import CLEARLY_LESS, ENTRY, PLAN, BestPlans
from cbcp.model.market import Market
from cbcp.model.records import Records
from cbcp.model.values import Floats

MOST_SEARCHES = 98  # For one chooser's worth. A handful is usual.
ENTRIES_PER_PLAN = 16  # A first guess at the room needed

# The rows of `Router.traced` in which the dear, the cheap and the trial routes start out.
_DEAR_ROW = 0
_CHEAP_ROW = 1
_TRIAL_ROW = 2
_ROWS = 3


class _Mix(NamedTuple):
    """A plan: some of the vehicles take the dear routes, and the rest take the cheap ones."""

    cheap: Routes
    dear: Routes
    dear_share: float


class PooledPlanner:
    """Finds best plans round after round, and keeps what makes the next round's searches quick."""

    def __init__(self, market: Market, price_usd: Floats, origins: int) -> None:
        """`price_usd` is [tier, period, lane cell within it]. Choosers have so many `origins`."""
        arrays = market.arrays
        self.price_usd = price_usd
        self.any_toll = bool(price_usd.any())
        self.vot_per_min = arrays.vot_per_min
        self.trips_per_vehicle = trips_per_vehicle(market)
        self.router = new_router(arrays.graph, arrays.periods, origins, _ROWS)

    def best_plans(self, choosers: Records, minutes: Floats, to_beat_usd: Floats) -> BestPlans:
        """The best plans at these times, given as [period, lane cell within it].

        A plan gets its entries only if it costs clearly less than the chooser's `to_beat_usd`.
        """
        conditions = Conditions(
            minutes, self.price_usd, self.any_toll, self.vot_per_min, self.trips_per_vehicle
        )
        forget_trees(self.router)
        plans = np.zeros(choosers.size, PLAN)
        entries = np.empty(ENTRIES_PER_PLAN * choosers.size + self.router.traced.size, ENTRY)
        done = 0
        used = 0
        while True:
            best = BestPlans(plans, entries)
            done, used = _fill(best, done, used, self.router, conditions, choosers, to_beat_usd)
            if done == choosers.size:
                return BestPlans(plans, entries[:used])
            entries = np.empty(2 * entries.size, ENTRY)
            entries[:used] = best.entries[:used]


@kernel
def _fill(
    best: BestPlans,
    done: int,
    used: int,
    router: Router,
    conditions: Conditions,
    choosers: Records,
    to_beat_usd: Floats,
) -> tuple[int, int]:
    """Go on from `done` choosers and `used` entries, until the end or until room may run out.

    Returns how many choosers are then done, and how many entries are used.
    """
    for number in range(done, choosers.size):
        if used + router.traced.size > best.entries.size:
            return number, used
        chooser = choosers[number]
        plan = best.plans[number]
        bar_usd = to_beat_usd[number] * CLEARLY_LESS
        if _known_least_cost(router, conditions, chooser) >= bar_usd:
            plan.cost_usd = to_beat_usd[number]
            continue

        cheap, dear, dear_share = _best_mix(router, conditions, chooser)
        if cheap.toll_usd > chooser.credit_usd:
            plan.cash_usd = cheap.toll_usd - chooser.credit_usd
        plan.cost_usd = cheap.time_usd + plan.cash_usd
        plan.cost_usd += dear_share * (dear.time_usd - cheap.time_usd)
        if plan.cost_usd < bar_usd:
            plan.first_entry = used
            used = _append(best.entries, used, router.traced, cheap, 1.0 - dear_share)
            used = _append(best.entries, used, router.traced, dear, dear_share)
            plan.end_entry = used
    return choosers.size, used


@borrower
def _known_least_cost(router: Router, conditions: Conditions, chooser: Chooser) -> float:
    """The cost of the best plan if a tree already shows it, and else −1.

    Most choosers have no credit and no better route, and this spares them the tracing of one.
    """
    if chooser.credit_usd > 0.0:
        return -1.0
    period = chooser.first_period
    min_per_usd = exchange_rate(conditions, chooser, period, chooser.most_worth)
    if not serves(router.thriftiest.purpose[period], chooser, min_per_usd):
        return -1.0
    distance_min = router.thriftiest.labels[period, chooser.destination].distance_min
    cost_usd: float = conditions.vot_per_min[chooser.group, period] * distance_min
    return cost_usd


@borrower
def _best_mix(router: Router, conditions: Conditions, chooser: Chooser) -> _Mix:
    """One chooser's best plan, by the three cases at the top of this file."""
    credit_usd = chooser.credit_usd
    dear = Routes(0.0, 0.0, _DEAR_ROW, 0)
    if credit_usd > 0.0:
        dear = routes_from_trees(router, router.quickest, conditions, chooser, 0.0, _DEAR_ROW)
        if dear.toll_usd <= credit_usd:
            return _Mix(dear, dear, 0.0)

    worth = chooser.most_worth
    cheap = routes_from_trees(router, router.thriftiest, conditions, chooser, worth, _CHEAP_ROW)
    if cheap.toll_usd >= credit_usd:
        return _Mix(cheap, cheap, 0.0)

    free_row = _TRIAL_ROW
    for _ in range(MOST_SEARCHES):
        worth = (cheap.time_usd - dear.time_usd) / (dear.toll_usd - cheap.toll_usd)
        trial = routes_by_search(router, conditions, chooser, worth, free_row)
        tied_usd = cheap.time_usd + worth * cheap.toll_usd
        if trial.time_usd + worth * trial.toll_usd >= tied_usd * CLEARLY_LESS:
            dear_share = (credit_usd - cheap.toll_usd) / (dear.toll_usd - cheap.toll_usd)
            return _Mix(cheap, dear, dear_share)
        if trial.toll_usd > credit_usd:
            free_row = dear.row
            dear = trial
        else:
            free_row = cheap.row
            cheap = trial
    return _Mix(cheap, cheap, 0.0)  # It is affordable, and the judge will say if it is not best.


@borrower
def _append(entries: Records, used: int, traced: Records, routes: Routes, share: float) -> int:
    """Add entries for the `share` of a plan that takes these routes. Returns the number used."""
    if share > 0.0:
        for at in range(routes.size):
            entries[used].cell = traced[routes.row, at].cell
            entries[used].share = share * traced[routes.row, at].share
            used += 1
    return used
