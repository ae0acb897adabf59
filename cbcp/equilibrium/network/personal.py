"""Each chooser's best plan at frozen travel times, where every person has a budget of their own.

One person cannot mix two sets of routes, so the choice is a knapsack problem, which `knapsack`
solves exactly. Its answer is the tolled cells to buy. The plan is then the quickest routes with
every other tolled cell closed: those cost no more in tolls, and take no longer.

Demand is the same in every period here, because no solver takes personal budgets otherwise.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.network.knapsack import (
    DEALT_STAGE,
    MOST_PARTIAL_PLANS,
    TOO_MANY,
    Trip,
    best_purchase,
)
from cbcp.equilibrium.network.pooled import PooledPlanner
from cbcp.equilibrium.network.stages import Stage, stages_of
from cbcp.equilibrium.network.working_set import CLEARLY_LESS, PLAN, BestPlans
from cbcp.errors import InputError
from cbcp.model.market import Market
from cbcp.model.records import Records
from cbcp.model.values import Floats

MOST_TOLLED_CELLS = 40  # Each half of a trip then has up to 2^20 plans.


class _TripKey(NamedTuple):
    """Groups that agree in these have the same `Trip`."""

    origin: int
    destination: int
    tier: int


class _Knapsack(NamedTuple):
    """Groups that agree in these buy the same cells."""

    trip: _TripKey
    credit_usd: float
    may_pay_cash: bool
    vot_per_min: tuple[float, ...]


class PersonalPlanner:
    """Finds best plans round after round. Building it refuses a trip with too many tolled cells."""

    def __init__(self, market: Market, pooled: PooledPlanner) -> None:
        """The `pooled` planner lends its prices and its searches."""
        self.pooled = pooled
        self.trips: dict[_TripKey, Trip] = {}
        self.knapsack_of_group: dict[int, _Knapsack] = {}
        for group in np.flatnonzero(market.budget_usd > 0).tolist():
            knapsack = _knapsack(market, group)
            self.knapsack_of_group[group] = knapsack
            key = knapsack.trip
            if key not in self.trips:
                stages = stages_of(market.arrays.graph, key.origin, key.destination)
                _check_size(market, group, stages)
                self.trips[key] = _laid_out(stages, pooled.price_usd[key.tier])

    def best_plans(self, choosers: Records, minutes: Floats, to_beat_usd: Floats) -> BestPlans:
        """As for `PooledPlanner`, but every plan is one that a person can afford alone."""
        pooled = self.pooled
        has_own_budget = choosers["credit_usd"] > 0
        others = pooled.best_plans(choosers[~has_own_budget], minutes, to_beat_usd[~has_own_budget])
        plans = np.zeros(choosers.size, PLAN)
        plans[~has_own_budget] = others.plans
        entries = [others.entries]
        used = others.entries.size

        open_minutes: dict[_Knapsack, Floats] = {}
        for number in np.flatnonzero(has_own_budget).tolist():
            knapsack = self.knapsack_of_group[choosers[number].group]
            if knapsack not in open_minutes:
                open_minutes[knapsack] = self._closed_unless_bought(knapsack, minutes)
            quickest = self._quickest(choosers[number : number + 1], open_minutes[knapsack])

            plan = plans[number]
            if knapsack.may_pay_cash:
                price_usd = self.trips[knapsack.trip].price_usd.ravel()
                toll_usd = price_usd[quickest.entries["cell"]].sum()
                plan.cash_usd = max(toll_usd - knapsack.credit_usd, 0.0)
            plan.cost_usd = quickest.plans[0].cost_usd + plan.cash_usd
            if plan.cost_usd < to_beat_usd[number] * CLEARLY_LESS:
                entries.append(quickest.entries)
                plan.first_entry = used
                used += quickest.entries.size
                plan.end_entry = used
        return BestPlans(plans, np.concatenate(entries, dtype=others.entries.dtype))

    def _closed_unless_bought(self, knapsack: _Knapsack, minutes: Floats) -> Floats:
        """The travel times, made infinite in each tolled cell that the best plan does not buy."""
        trip = self.trips[knapsack.trip]
        time_usd = minutes * np.array(knapsack.vot_per_min)[:, None]
        graph = self.pooled.router.forward
        bought = best_purchase(graph, trip, time_usd, knapsack.credit_usd, knapsack.may_pay_cash)
        if bought == TOO_MANY:
            raise InputError(
                f"Personal budgets: one trip has over {MOST_PARTIAL_PLANS:,} partial plans worth "
                "keeping. Round the tolls to whole cents, toll fewer segments, or use "
                '"budget": "group".'
            )
        closed = (trip.price_usd > 0) & ((trip.bit & bought) == 0)
        return np.where(closed, np.inf, minutes)

    def _quickest(self, one_chooser: Records, minutes: Floats) -> BestPlans:
        """The chooser's quickest routes, which are its best plan if its credit has no limit."""
        unlimited = one_chooser.copy()
        unlimited["credit_usd"] = np.inf
        return self.pooled.best_plans(unlimited, minutes, to_beat_usd=np.array([np.inf]))


def _knapsack(market: Market, group: int) -> _Knapsack:
    """The problem that one of this group's travellers faces."""
    graph = market.arrays.graph
    tier = int(market.tier[group])
    may_pay_cash = bool(market.pays_cash[tier])
    vot_per_min = market.arrays.vot_per_min[group]
    if not may_pay_cash:
        # Time is then never traded for money. Only ratios matter, and more groups share an answer.
        vot_per_min = vot_per_min / vot_per_min[0]
    return _Knapsack(
        trip=_TripKey(int(graph.origin[group]), int(graph.destination[group]), tier),
        credit_usd=float(market.credit_usd[group]),
        may_pay_cash=may_pay_cash,
        vot_per_min=tuple(vot_per_min.tolist()),
    )


def _check_size(market: Market, group: int, stages: list[Stage]) -> None:
    """Refuse a trip whose knapsack could take too long."""
    arrays = market.arrays
    tolled_periods = np.count_nonzero(market.price_usd[market.tier[group]], axis=1)
    tolled_periods[~arrays.has_express] = 0
    cells = sum(tolled_periods[stage.links].sum() for stage in stages)
    if cells > MOST_TOLLED_CELLS:
        who = arrays.groups[group]
        raise InputError(
            f"The trip from {who.origin!r} to {who.destination!r} can use {cells} tolled cells "
            f"(segments × periods), and personal budgets allow {MOST_TOLLED_CELLS}. Use fewer "
            'periods, toll fewer segments, or use "budget": "group".'
        )


def _laid_out(stages: list[Stage], price_usd: Floats) -> Trip:
    """Give each tolled cell a bit, and deal each stage to the half that has fewer of them."""
    periods, lane_cells = price_usd.shape
    segments = lane_cells // 2
    usable = np.zeros(segments, bool)
    bit = np.zeros(price_usd.shape, np.int64)
    dealt = []
    cells_in_half = [0, 0]
    for period in range(periods):
        for stage in stages:
            usable[stage.links] = True
            express_cells = segments + stage.links
            tolled = express_cells[price_usd[period, express_cells] > 0]
            bit[period, tolled] = 2 ** (sum(cells_in_half) + np.arange(tolled.size))
            half = cells_in_half.index(min(cells_in_half))
            cells_in_half[half] += tolled.size
            dealt.append((half, period, stage.start, stage.stop))
    return Trip(np.array(dealt, DEALT_STAGE), usable, price_usd, bit)
