"""The path-based solver: gradient projection with column generation.

Each round finds every chooser's best plan at the current times, adds those that are new, and moves
vehicles between plans. Every plan is within its budget, so the flows always are too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from tqdm import tqdm

from cbcp.equilibrium.flows import Candidate, CorridorFlows
from cbcp.equilibrium.network import shifting
from cbcp.equilibrium.network.plans import (
    TOO_MANY_PLANS,
    Plans,
    lane_prices,
    personal_stages,
    settle,
)
from cbcp.equilibrium.network.pricing import NEARLY, Choosers, best_plans
from cbcp.errors import InputError
from cbcp.model.arrays import Arrays
from cbcp.model.graph import turned
from cbcp.model.market import Market
from cbcp.model.values import Floats, Ints

ROUNDS = 3000
QUIET_SECONDS = 2  # A solve that ends sooner shows no progress.
PATIENCE = (150, 1e9)  # Give up after this many rounds with no real fall, and this much work.
POLISH = (1e-4, 1e6)  # While it has done less work than this, aim this far below the gap asked for.


def _choosers(arrays: Arrays, market: Market, vot: Floats) -> Choosers:
    """Ordered by origin and kind, so that neighbours share trees, and never by their rows."""
    graph, periods = arrays.graph, arrays.cells[1]
    keys = (
        np.array(list(arrays.group_index)),
        graph.destination,
        vot[:, 0],
        market.tier,
        graph.origin,
    )
    groups = np.lexsort(keys)
    groups = groups[((arrays.mean_demand_veh > 0) & (graph.origin != graph.destination))[groups]]
    holds = market.credit_usd[groups] > 0
    which, start = np.nonzero(~holds[:, None] | (np.arange(periods) == 0))
    group, stop = groups[which], np.where(holds[which], periods, start + 1)
    worth = np.where(market.pays_cash[market.tier[group]], 1.0, np.inf)
    source, tier = np.unique(graph.origin[group], return_inverse=True)[1], market.tier[group]
    return Choosers(group, start.copy(), stop, source, tier, market.credit_usd[group], worth)


def _lane_table(arrays: Arrays, market: Market) -> Floats:
    """A row for each lane cell. An express lane that is free to all joins the general lanes."""
    tolled = market.price_usd.any(axis=0).T & arrays.has_express
    express, general = arrays.express_lanes[:, 0], arrays.gp_lanes[:, 0]
    count = np.stack([general + express * ~tolled, np.broadcast_to(express, tolled.shape)], axis=1)
    lanes = np.zeros((*count.shape, 8))
    lanes[..., :5] = np.column_stack(arrays.shape)
    lanes[..., [shifting.THRESHOLD, shifting.SCALE]] *= count[..., None]
    lanes[:, 1, :, shifting.FREE_FLOW][~tolled] = np.inf
    return lanes.reshape(-1, 8)


def _layout(
    arrays: Arrays, price: Floats, parts: list[tuple[int, int, Ints]]
) -> tuple[Ints, Floats]:
    """For `best_cells`: number a trip's tolled cells, and deal its stages into two even halves."""
    segments, periods = arrays.cells
    bits, stages, dealt = np.full((periods, segments), -1.0), [], [0, 0]
    for period in range(periods):
        for start, stop, links in parts:
            tolled, half = links[price[period, segments + links] > 0], int(dealt[1] < dealt[0])
            bits[period, links] = 0.0
            bits[period, tolled] = 2.0 ** (sum(dealt) + np.arange(tolled.size))
            dealt[half] += tolled.size
            stages.append((half, period, start, stop))
    return np.array(stages), bits


class Search:
    """The plans found so far, and the traffic that they cause."""

    def __init__(self, arrays: Arrays, vot: Floats, market: Market) -> None:
        self.vot, self.choosers = vot, _choosers(arrays, market, vot)
        self.lanes, periods = _lane_table(arrays, market), arrays.cells[1]
        self.period = np.repeat(np.arange(periods), 2 * arrays.cells[0])
        self.price = lane_prices(arrays, market).reshape(len(market.price_usd), periods, -1)
        graph, stages = arrays.graph, personal_stages(arrays, market)
        orders = np.tile(
            np.arange(graph.through.size), (self.choosers.source.max(initial=0) + 1, 1)
        )
        self.graphs = graph, turned(graph), orders
        self.personal = {
            at: _layout(arrays, self.price[self.choosers.tier[at]], stages[self.choosers.group[at]])
            for at in np.flatnonzero(np.isin(self.choosers.group, list(stages))).tolist()
        }
        self.demand, none = arrays.mean_demand_veh[self.choosers.group], np.zeros(0)
        starts = np.zeros(self.demand.size + 1, np.int64)
        self.pool = shifting.Pool(starts, starts[:1], starts[:0], none, none, none)

    def _state(self) -> tuple[shifting.Pool, Floats, Floats, Ints, Ints]:
        return self.pool, self.lanes, self.vot, self.period, self.choosers.group

    def _personal_plan(
        self, at: int, minutes: Floats, known: dict[Any, int]
    ) -> tuple[float, float, Ints]:
        """One person's least cost, its cash part, and the lane cells of that plan."""
        from cbcp.equilibrium.network.knapsack import best_cells

        choosers, (stages, bits) = (
            Choosers._make(part[at:][:1] for part in self.choosers),
            self.personal[at],
        )
        price, credit, cash = (
            self.price[choosers.tier[0]],
            choosers.credit[0],
            choosers.most_worth[0] == 1,
        )
        group, graph = choosers.group[0], self.graphs[0]
        # Without cash, only the ratios of a value of time matter, so like groups share an answer.
        value = self.vot[group] / (1.0 if cash else self.vot[group, 0])
        key = graph.origin[group], graph.destination[group], choosers.tier[0], credit, *value
        if key not in known:
            time = minutes * value[:, None]
            known[key] = best_cells(graph, stages, bits, time, price, credit, cash)
        bought = known[key]
        if bought < 0:
            raise InputError(TOO_MANY_PLANS)
        # The plan is the quickest routes, with every other tolled lane shut.
        shut = (price > 0) & np.tile((bits < 0) | (bits.astype(int) & bought == 0), 2)
        ample, minutes = np.full(1, np.inf), np.where(shut, np.inf, minutes)
        choosers = choosers._replace(credit=ample)
        quickest, _, _, cells, _ = best_plans(
            *self.graphs, choosers, self.vot, minutes, self.price, ample > 0, ample
        )
        owed = max(price.ravel()[cells].sum() - credit, 0.0) * cash
        return quickest[0] + owed, owed, cells

    def extend(self) -> tuple[float, float]:
        """Add the new best plans and drop the idle ones. Returns all regret and all cost before."""
        shifting.load_all(self.pool, self.lanes)
        cheapest, borne = shifting.costs(*self._state())
        minutes = self.lanes[:, shifting.MINUTES].reshape(self.vot.shape[1], -1).copy()
        pooled = np.ones(self.demand.size, bool)
        pooled[list(self.personal)] = False
        least, cash, spans, cells, shares = best_plans(
            *self.graphs, self.choosers, self.vot, minutes, self.price, pooled, cheapest
        )
        known: dict[Any, int] = {}
        for at in self.personal:
            least[at], cash[at], plan = self._personal_plan(at, minutes, known)
            if least[at] < cheapest[at] * NEARLY:
                spans[at] = cells.size, cells.size + plan.size
                cells, shares = np.append(cells, plan), np.append(shares, np.ones(plan.size))
        self.pool = shifting.renewed(self.pool, spans, cells, shares, cash, self.demand)
        return borne - float(self.demand @ least), borne

    def balance(self, enough: float) -> float:
        """Move vehicles until they could save under `enough` dollars. Returns the work done."""
        size = self.pool.cells.size
        return shifting.balance(*self._state(), enough, 100.0 * size + 1e5) + 20 * size

    def plans(self) -> Plans:
        """A copy of the plans."""
        pool, size = self.pool, (self.pool.cash.size, len(self.lanes))
        shares = sparse.csr_array((pool.shares, pool.cells, pool.ends), size)
        return Plans(
            np.repeat(self.choosers.group, np.diff(pool.starts)), pool.vehicles.copy(), shares
        )


def solutions(
    arrays: Arrays, vot: Floats, market: Market, gap: float, progress: bool | None
) -> Iterator[Plans]:
    """Plans that seem to be within the gap, ever closer, and last the best that it reached."""
    search, aim, work, record, stalled = Search(arrays, vot, market), gap, 0.0, np.inf, 0
    search.extend()  # Everyone takes their best plan on empty roads.
    hidden = None if progress is None else not progress
    line = "Solving: round {n}{postfix} [{elapsed}]"
    with tqdm(bar_format=line, delay=QUIET_SECONDS, leave=False, disable=hidden) as bar:
        for _ in range(ROUNDS if search.demand.size else 0):
            regret, borne = search.extend()
            now = regret / borne if borne else 0.0
            bar.set_postfix_str(f"gap {now:.1e} of {gap:.0e}", refresh=False)
            bar.update()
            record, stalled = (now, 0) if now < 0.9 * record else (record, stalled + 1)
            polishing = work < POLISH[1] and stalled < 10
            target = max(aim * POLISH[0], min(aim, 1e-14)) if polishing else aim
            if now > 1e-16:
                work += search.balance(0.01 * regret)
            if now <= 2 * target:  # Balancing nearly always halves the gap, so ask the judge.
                yield search.plans()
                aim /= 4
            if (stalled > PATIENCE[0] and work > PATIENCE[1]) or now <= 1e-16:
                break
    yield search.plans()


def candidates(market: Market, gap: float, progress: bool | None) -> Iterator[Candidate]:
    """Ever better flows, until the caller stops."""
    arrays = market.arrays
    for plans in solutions(arrays, arrays.vot_per_min, market, gap, progress):
        settled = settle(arrays, market, plans)
        if arrays.network or market.personal:
            yield Candidate("paths", settled)
        else:  # As an array by group, the flows can show their ties too.
            yield Candidate("paths", CorridorFlows(settled.dense(arrays, express=True)))
