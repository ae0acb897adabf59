"""The paper's programs on a network: a variable for each group, lane, segment and period."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from scipy import sparse

from cbcp.equilibrium.convex.backends import attempts
from cbcp.equilibrium.convex.potential import Potential
from cbcp.equilibrium.convex.seats import summing
from cbcp.equilibrium.flows import Candidate
from cbcp.equilibrium.network.plans import Plans, lane_prices, settle
from cbcp.errors import InputError
from cbcp.model.arrays import Arrays
from cbcp.model.graph import Graph
from cbcp.model.latency import Shape
from cbcp.model.market import Market
from cbcp.model.values import Floats

MOST_VARIABLES = 500_000
TRACE = 1e-7  # An interior-point solver leaves up to this share of a group on every route.


def variables(arrays: Arrays) -> int:
    """The most that the program could have."""
    return int(2 * arrays.mean_demand_veh.size * np.prod(arrays.cells))


def solutions(arrays: Arrays, vot: Floats, market: Market) -> Iterator[tuple[str, Plans]]:
    """Each solver's name and plans in turn, until the caller stops."""
    graph, (segments, periods), demand = arrays.graph, arrays.cells, arrays.mean_demand_veh
    if variables(arrays) > MOST_VARIABLES:
        raise InputError(
            f"The convex program would have over {MOST_VARIABLES:,} variables on this network. "
            'Use the method "auto".'
        )
    price, cash = lane_prices(arrays, market)[market.tier], market.pays_cash[market.tier]
    moving = (demand > 0) & (graph.origin != graph.destination)
    may_leave = graph.through[graph.tail] | (graph.tail == graph.origin[:, None])
    usable = (moving[:, None] & may_leave)[:, None, None] & [[True] * segments, arrays.has_express]
    usable = usable & ((price == 0) | (cash | (market.credit_usd > 0))[:, None, None, None])
    group, period, lane, link = np.nonzero(usable)
    shares = np.zeros(usable.shape)
    if not group.size:
        yield "no solver", _as_plans(arrays, market, shares, price)
        return

    # Each variable is a share of its group's demand.
    share, nodes, unit = cp.Variable(group.size, nonneg=True), graph.through.size, demand.sum()
    rows, size = (group * periods + period) * nodes, demand.size * periods * nodes
    net = summing(rows + graph.tail[link], size) - summing(rows + graph.head[link], size)
    supply = np.zeros((demand.size, periods, nodes))
    supply[moving, :, graph.origin[moving]], supply[moving, :, graph.destination[moving]] = 1, -1
    # One balance in each period follows from the others.
    needed = np.flatnonzero((supply.ravel() >= 0) & (np.diff(net.indptr) > 0))
    limits = [net[needed] @ share == supply.ravel()[needed], share <= 1]

    def by_lane(general: Floats, express: Floats) -> Floats:
        return np.tile(np.append(general, express), periods)

    curve = Shape(*(by_lane(column, column) for column in arrays.shape))
    lanes = by_lane(arrays.gp_lanes, np.maximum(arrays.express_lanes, 1))
    typical = np.minimum(0.5 / lanes, np.where(curve.power == 1, 1, 1.5 * curve.scale_veh / unit))
    minute = float(np.mean(curve.minutes(typical * unit))) or 1.0
    potential, weight = Potential(unit, minute), demand[group] / unit
    load = summing((period * 2 + lane) * segments + link, lanes.size, weight) @ share
    cost = potential.integral(curve, load, lanes, typical) + curve.free_flow_min / minute @ load
    toll, holds = price[usable], market.credit_usd > 0
    cost += (weight * toll * ~holds[group] / vot[group, period] / minute) @ share
    if (holders := np.flatnonzero(holds & moving)).size and toll.any():
        spent = summing(group, demand.size, toll / toll.max())[holders] @ share
        owed = cp.Variable(holders.size, nonneg=True)
        budget = np.minimum(market.credit_usd[holders], 2 * price[holders].sum(axis=(1, 2, 3)))
        limits.append(spent <= budget / toll.max() + cp.multiply(cash[holders], owed))
        cost += (demand / unit * toll.max() / vot[:, 0] / minute)[holders] @ owed
    problem = cp.Problem(cp.Minimize(cost), limits + potential.constraints)
    for solver in attempts(problem):
        shares[usable] = share.value * (share.value > TRACE)
        yield solver, _as_plans(arrays, market, shares, price)


def candidates(market: Market) -> Iterator[Candidate]:
    """Each backend's plans in turn, until the caller stops."""
    for solver, plans in solutions(market.arrays, market.arrays.vot_per_min, market):
        yield Candidate(solver, settle(market.arrays, market, plans))


def _without_loops(graph: Graph, group: int, shares: Floats) -> Floats:
    """Rebuild one period's [lane, segment] from its routes, widest first, so that it conserves."""
    left, kept = shares.sum(axis=0), np.zeros(shares.shape[1])
    origin, destination, total = graph.origin[group], graph.destination[group], 0.0
    for _ in left:
        width, by = np.zeros(graph.through.size), np.zeros(graph.through.size, int)
        width[origin] = np.inf
        while (wider := np.minimum(width[graph.tail], left) > width[graph.head]).any():
            for link in np.flatnonzero(wider):
                if (reach := min(width[graph.tail[link]], left[link])) > width[graph.head[link]]:
                    width[graph.head[link]], by[graph.head[link]] = reach, link
        if width[destination] <= TRACE:
            break
        node, total = destination, total + width[destination]
        while node != origin:
            left[by[node]] -= width[destination]
            kept[by[node]] += width[destination]
            node = graph.tail[by[node]]
    return np.asarray(shares * kept / np.maximum(shares.sum(axis=0) * total, 1e-300))


def _as_plans(arrays: Arrays, market: Market, shares: Floats, price: Floats) -> Plans:
    """One plan for each group, with a solver's rounding taken out of its flows and its spending."""
    shares = shares.copy()
    for group, period in zip(*np.nonzero(shares.any(axis=(2, 3))), strict=True):
        shares[group, period] = _without_loops(arrays.graph, group, shares[group, period])
    spent = (shares * price).sum(axis=(1, 2, 3))
    for group in np.flatnonzero((spent > market.credit_usd) & ~market.pays_cash[market.tier]):
        excess = (shares * (price > 0))[group, :, 1] * (1 - market.credit_usd[group] / spent[group])
        shares[group] += np.stack([excess, -excess], axis=1)
    rows = sparse.csr_array(shares.reshape(len(shares), -1))
    return Plans(np.arange(len(shares)), arrays.mean_demand_veh, rows)
