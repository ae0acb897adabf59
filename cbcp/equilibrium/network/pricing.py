"""The best plan for each set of travellers at frozen travel times, by shortest paths.

A pooled budget gives its group a worth μ for a dollar of credit. The best plan mixes the two sets
of shortest routes, in time + μ × toll, between which spending crosses the budget. A personal budget
cannot mix, so `knapsack` first picks the tolled cells that the plan may use.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import kernel
from cbcp.equilibrium.network.shortest import to_all, to_one
from cbcp.model.graph import Graph
from cbcp.model.values import Bools, Floats, Ints

NEARLY = 1 - 1e-14  # A plan must cost less than this share of another to beat it.


class Choosers(NamedTuple):
    """Travellers who choose together: a group with credit, or one period of any other group."""

    group: Ints
    start: Ints  # The first period, and one past the last
    stop: Ints
    source: Ints  # Its origin's row in the table of `orders`
    tier: Ints
    credit: Floats
    most_worth: Floats  # Of a dollar of credit: 1 to those who may pay cash, and else infinite


@kernel
def best_plans(
    graph: Graph,
    reverse: Graph,
    orders: Ints,
    choosers: Choosers,
    vot: Floats,
    minutes: Floats,
    price: Floats,
    chosen: Bools,
    to_beat: Floats,
) -> tuple[Floats, Floats, Ints, Ints, Floats]:
    """Each chosen chooser's least cost and its cash part, and the plans that beat `to_beat`.

    `minutes` is [period, lane cell], infinite where closed, and `price` the same by tier. The plans
    come as lane cells and shares, with each chooser's span of them.
    """
    (periods, width), nodes, count = minutes.shape, graph.through.size, chosen.size
    groups, starts, stops, sources, tiers, credits, most_worth = choosers
    tail, head, _, _, _, origins, destinations = graph
    segments, tolled = width // 2, price.max() > 0.0
    least, cash, spans, size = to_beat.copy(), np.zeros(count), np.zeros((count, 2), np.int64), 0
    cells, shares = np.empty(16 * count, np.int64), np.empty(16 * count)
    # Choosers from one origin share the trees for the least and the most worth of a dollar.
    trees = np.zeros((3, periods, nodes), np.int64)
    built_for = [(-1, -1, 0.0)] * (3 * periods)
    heap = np.empty((segments + 2, 2))
    # For any other worth the search runs backwards, guided by the least minutes from the origin.
    distances = np.zeros((2, periods, nodes))
    # Three sets of routes: one that spends too much, one that spends too little, and a trial.
    routes, length = np.empty((3, periods * nodes), np.int64), np.zeros(3, np.int64)
    time, spent = np.zeros(3), np.zeros(3)
    for at in range(count):
        if not chosen[at]:
            continue
        group, tier, credit = groups[at], tiers[at], credits[at]
        origin, destination = origins[group], destinations[group]
        dear, cheap, trial, mix = 0, 1, 2, 0.0
        for step in range(0 if credit > 0.0 else 1, 100):
            slot, worth = min(step, 2), 0.0 if step == 0 else most_worth[at]
            if step > 1:
                worth = (time[cheap] - time[dear]) / (spent[dear] - spent[cheap])
            into = (dear, cheap, trial)[slot]
            time[into], spent[into], length[into] = 0.0, 0.0, 0
            for period in range(starts[at], stops[at]):
                value, node, root = vot[group, period], destination, origin
                rate = worth / value if tolled else 0.0
                if slot == 2 or built_for[slot * periods + period] != (origin, tier, rate):
                    built_for[slot * periods + period] = origin, tier, rate
                    lanes, tree = (minutes[period], price[tier, period], rate), trees[slot, period]
                    if slot == 2:
                        node, root = origin, destination
                        to_one(reverse, *lanes, (root, node), distances[0, period], tree, heap)
                    else:
                        distance = to_all(graph, *lanes, root, orders[sources[at]], tree)
                        for other in range(nodes):
                            distances[slot, period, other] = distance[other]
                if credit == 0.0 and value * distances[1, period, node] >= to_beat[at] * NEARLY:
                    time[into], node = to_beat[at], root  # No better, so not worth tracing.
                while node != root:
                    cell = trees[slot, period, node]
                    time[into] += value * minutes[period, cell]
                    spent[into] += price[tier, period, cell]
                    routes[into, length[into]] = period * width + cell
                    length[into] += 1
                    link = cell - segments if cell >= segments else cell
                    node = head[link] if slot == 2 else tail[link]
            if step == 0 and spent[dear] <= credit:
                cheap = dear
                break
            if step == 1 and spent[cheap] >= credit:
                break
            if step > 1:
                line = time[cheap] + worth * spent[cheap]
                if time[trial] + worth * spent[trial] >= line * NEARLY:
                    mix = (credit - spent[cheap]) / (spent[dear] - spent[cheap])
                    break
                if spent[trial] > credit:
                    dear, trial = trial, dear
                else:
                    cheap, trial = trial, cheap
        cash[at] = max(spent[cheap] - credit, 0.0)
        least[at] = time[cheap] + cash[at] + (mix * (time[dear] - time[cheap]) if mix else 0.0)
        if least[at] >= to_beat[at] * NEARLY:
            continue
        if size + length[dear] + length[cheap] > cells.size:
            cells = np.concatenate((cells, cells, np.empty(2 * routes.shape[1], np.int64)))
            shares = np.concatenate((shares, shares, np.empty(2 * routes.shape[1])))
        spans[at, 0] = size
        for which, share in ((cheap, 1.0 - mix), (dear, mix)):
            for leg in range(length[which] if share > 0.0 else 0):
                cells[size], shares[size], size = routes[which, leg], share, size + 1
        spans[at, 1] = size
    return least, cash, spans, cells[:size], shares[:size]
