"""Turn an optimiser's nearly feasible shares into plans that the judge will allow.

An interior-point method leaves a trace of every group on every link, and meets its constraints only
to some digits. The judge wants every vehicle to arrive, and every budget to be kept.
"""

import numpy as np
from scipy import sparse

from cbcp.equilibrium.network.plans import EXPRESS, GENERAL, Plans
from cbcp.model.graph import Graph
from cbcp.model.market import Market
from cbcp.model.values import Floats

TRACE = 1e-7  # A share up to this is taken to be 0.


def tidy_plans(market: Market, shares: Floats, price_usd: Floats) -> Plans:
    """One plan for each group, from the shares of its demand in each period.

    Both arrays are [group, period, lane, segment].
    """
    arrays = market.arrays
    shares = np.where(shares > TRACE, shares, 0.0)
    for group, period in np.argwhere(shares.any(axis=(2, 3))):
        shares[group, period] = _conserved(arrays.graph, group, shares[group, period])
    shares *= arrays.relative_demand[:, :, None, None]  # A plan's vehicles are the mean demand.

    # Those who overspend move just enough of each tolled ride to the general lanes beside it.
    spent_usd = (shares * price_usd).sum(axis=(1, 2, 3))
    for group in np.flatnonzero((spent_usd > market.credit_usd) & ~market.may_pay_cash):
        tolled = np.where(price_usd[group, :, EXPRESS] > 0, shares[group, :, EXPRESS], 0.0)
        moved = tolled * (1 - market.credit_usd[group] / spent_usd[group])
        shares[group, :, EXPRESS] -= moved
        shares[group, :, GENERAL] += moved

    groups = len(shares)
    rows = sparse.csr_array(shares.reshape(groups, -1))
    return Plans(group=np.arange(groups), vehicles=arrays.mean_demand_veh, shares=rows)


def _conserved(graph: Graph, group: int, shares: Floats) -> Floats:
    """Rebuild one period's shares [lane, segment] from whole routes, so that they add up to 1.

    The routes are taken out widest first. What remains is loops and rounding, and is dropped.
    """
    by_link = shares.sum(axis=0)
    left = by_link.copy()
    kept = np.zeros(by_link.size)
    total = 0.0
    for _ in range(by_link.size):  # Each route empties a link.
        route = _widest_route(graph, left, graph.origin[group], graph.destination[group])
        if not route:
            break
        width = left[route].min()
        left[route] -= width
        kept[route] += width
        total += width
    conserved: Floats = shares * kept / np.maximum(by_link * total, 1e-300)
    return conserved


def _widest_route(graph: Graph, share: Floats, origin: int, destination: int) -> list[int]:
    """The links of the route whose least share is the greatest, or none if that is only a trace."""
    width = np.zeros(graph.through.size)  # Of the widest route to each node so far
    last_link = np.zeros(graph.through.size, int)
    width[origin] = np.inf
    while True:
        widening = np.flatnonzero(np.minimum(width[graph.tail], share) > width[graph.head])
        if not widening.size:
            break
        for link in widening:
            offered = min(width[graph.tail[link]], share[link])
            if offered > width[graph.head[link]]:
                width[graph.head[link]] = offered
                last_link[graph.head[link]] = link
    if width[destination] <= TRACE:
        return []

    route = []
    node = destination
    while node != origin:
        route.append(int(last_link[node]))
        node = graph.tail[last_link[node]]
    return route
