"""The path-based solver: gradient projection with column generation.

Each round finds every chooser's best plan at the current times, adds those that are new, and moves
vehicles between plans. Every plan is within its budget, so the flows always are too.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from tqdm import tqdm

from cbcp.equilibrium.network import shifting
from cbcp.equilibrium.network.plans import TOO_MANY_PLANS, Plans, lane_prices, personal_stages
from cbcp.equilibrium.network.pricing import Choosers, best_plans
from cbcp.errors import InputError
from cbcp.model.arrays import Arrays
from cbcp.model.policy import Terms
from cbcp.model.values import Floats, Ints

ROUNDS = 3000
QUIET_SECONDS = 2  # A solve that ends sooner shows no progress.
PATIENCE = 150  # Rounds without a fall of a tenth in the gap, after which the solver gives up
POLISH = (1e-4, 2e7)  # While it has done less work than this, aim this far below the gap asked for.


def _choosers(arrays: Arrays, terms: Terms, vot: Floats) -> Choosers:
    """Ordered by origin and kind, so that neighbours share trees, and never by their rows."""
    graph, periods = arrays.graph, arrays.cells[1]
    keys = (list(arrays.group_index), graph.destination, vot[:, 0], terms.tier, graph.origin)
    groups = np.lexsort(keys)
    groups = groups[((arrays.demand > 0) & (graph.origin != graph.destination))[groups]]
    holds = terms.credit[groups] > 0
    which, start = np.nonzero(~holds[:, None] | (np.arange(periods) == 0))
    group, stop = groups[which], np.where(holds[which], periods, start + 1)
    worth = np.where(terms.pays_cash[terms.tier[group]], 1.0, np.inf)
    return Choosers(group, start.copy(), stop, terms.tier[group], terms.credit[group], worth)


def _lane_table(arrays: Arrays, terms: Terms) -> Floats:
    """A row for each lane cell. An express lane that is free to all joins the general lanes."""
    tolled = terms.price.any(axis=0).T & arrays.has_express
    express, general = arrays.express_lanes[:, 0], arrays.gp_lanes[:, 0]
    count = np.stack([general + express * ~tolled, np.broadcast_to(express, tolled.shape)], axis=1)
    lanes = np.zeros((*count.shape, 8))
    lanes[..., :5] = arrays.road[:, :5]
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

    def __init__(self, arrays: Arrays, vot: Floats, terms: Terms) -> None:
        self.arrays, self.vot, self.choosers = arrays, vot, _choosers(arrays, terms, vot)
        self.lanes, periods = _lane_table(arrays, terms), arrays.cells[1]
        self.period = np.repeat(np.arange(periods), 2 * arrays.cells[0])
        self.price = lane_prices(arrays, terms).reshape(len(terms.price), periods, -1)
        stages = personal_stages(arrays, terms)
        self.personal = {
            at: _layout(arrays, self.price[self.choosers.tier[at]], stages[self.choosers.group[at]])
            for at in np.flatnonzero(np.isin(self.choosers.group, list(stages))).tolist()
        }
        self.owner = np.arange(self.choosers.group.size)
        self.vehicles = arrays.demand[self.choosers.group]
        shifting.set_loads(self.lanes, np.zeros(len(self.lanes)))
        _, self.cash, self.shares = self._best(np.full(self.owner.size, np.inf))

    def _best(self, to_beat: Floats) -> tuple[Floats, Floats, sparse.csr_array]:
        """Each chooser's least cost, that plan's cash, and its shares if it beats `to_beat`."""
        graph, choosers, count = self.arrays.graph, self.choosers, to_beat.size
        minutes = self.lanes[:, shifting.MINUTES].reshape(self.arrays.cells[1], -1).copy()
        pooled = np.ones(count, bool)
        pooled[list(self.personal)] = False
        least, cash, ends, cells, shares = best_plans(
            graph, choosers, self.vot, minutes, self.price, pooled, to_beat
        )
        rows = [np.repeat(np.arange(count), np.diff(ends))]
        columns = [cells]
        for at, (stages, bits) in self.personal.items():
            from cbcp.equilibrium.network.knapsack import best_cells

            price, credit = self.price[choosers.tier[at]], choosers.credit[at]
            time = minutes * self.vot[choosers.group[at], :, None]
            bought = best_cells(
                graph, stages, bits, time, price, credit, choosers.most_worth[at] == 1
            )
            if bought < 0:
                raise InputError(TOO_MANY_PLANS)
            # The plan is the quickest routes with every other tolled lane shut.
            shut = (price > 0) & np.tile((bits < 0) | (bits.astype(int) & bought == 0), 2)
            ample = choosers._replace(credit=np.full(count, np.inf))
            alone = np.arange(count) == at
            quickest, _, _, route, _ = best_plans(
                graph,
                ample,
                self.vot,
                np.where(shut, np.inf, minutes),
                self.price,
                alone,
                ample.credit,
            )
            cash[at] = max(price.ravel()[route].sum() - credit, 0.0) * (
                choosers.most_worth[at] == 1
            )
            least[at] = quickest[at] + cash[at]
            if least[at] < to_beat[at] * (1 - 1e-14):
                rows.append(np.full(route.size, at))
                columns.append(route)
        places = np.concatenate(rows), np.concatenate(columns)
        shares = np.append(shares, np.ones(places[0].size - shares.size))
        return least, cash, sparse.csr_array((shares, places), (count, len(self.lanes)))

    def _state(self) -> tuple[shifting.Pool, Floats, Floats, Ints, Ints]:
        starts = np.searchsorted(self.owner, np.arange(self.choosers.group.size + 1))
        ends, cells = self.shares.indptr.astype(np.int64), self.shares.indices.astype(np.int64)
        pool = shifting.Pool(starts, ends, cells, self.shares.data, self.cash, self.vehicles)
        return pool, self.lanes, self.vot, self.period, self.choosers.group

    def extend(self) -> tuple[float, float]:
        """Add the new best plans and drop the idle ones. Returns all regret and all cost."""
        shifting.set_loads(self.lanes, self.vehicles @ self.shares)
        state = self._state()
        cost = shifting.costs(*state)
        cheapest = np.minimum.reduceat(cost, state[0].starts[:-1])
        least, cash, shares = self._best(cheapest)
        totals = self.vehicles @ (cost - least[self.owner]), self.vehicles @ cost
        new = np.flatnonzero(np.diff(shares.indptr))
        owner = np.append(self.owner, new)
        kept = np.append(
            (self.vehicles > 0) | (cost == cheapest[self.owner]), np.ones(new.size, bool)
        )
        order = np.flatnonzero(kept)[np.argsort(owner[kept], kind="stable")]
        self.owner, self.cash = owner[order], np.append(self.cash, cash[new])[order]
        self.vehicles = np.append(self.vehicles, np.zeros(new.size))[order]
        self.shares = sparse.vstack([self.shares, shares[new]], format="csr")[order]
        return totals

    def balance(self, enough: float) -> float:
        """Move vehicles until they could save under `enough` dollars. Returns the work done."""
        return shifting.balance(*self._state(), enough, 100.0 * self.shares.nnz + 1e5)

    def plans(self) -> Plans:
        """The plans in use."""
        used = np.flatnonzero(self.vehicles > 0)
        return Plans(self.choosers.group[self.owner[used]], self.vehicles[used], self.shares[used])


def solutions(
    arrays: Arrays, vot: Floats, terms: Terms, gap: float, progress: bool | None
) -> Iterator[Plans]:
    """Plans that seem to be within the gap, ever closer, and last the best that it reached."""
    search, aim, work, record, stalled = Search(arrays, vot, terms), 0.9 * gap, 0.0, np.inf, 0
    hidden = None if progress is None else not progress
    line = "Solving: round {n}{postfix} [{elapsed}]"
    with tqdm(bar_format=line, delay=QUIET_SECONDS, leave=False, disable=hidden) as bar:
        for _ in range(ROUNDS if search.owner.size else 0):
            regret, borne = search.extend()
            now = regret / borne if borne else 0.0
            bar.set_postfix_str(f"gap {now:.1e} of {gap:.0e}", refresh=False)
            bar.update()
            record, stalled = (now, 0) if now < 0.9 * record else (record, stalled + 1)
            polishing = work < POLISH[1] and stalled < 10
            if now <= (max(aim * POLISH[0], min(aim, 1e-14)) if polishing else aim):
                yield search.plans()
                aim /= 4
            if stalled > PATIENCE or now <= 0:
                break
            work += search.balance(0.03 * regret) + 20 * search.shares.nnz
    yield search.plans()
