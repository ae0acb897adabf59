"""The judge for plans: each group's best affordable choice at the travel times that they cause.

It imports no solver, and has its own latency formula, shortest paths and knapsack. Under a pooled
budget it uses the dual bound, so an error here could only overstate the gap.
"""

from typing import Any

import numpy as np

from cbcp.equilibrium.compiled import kernel
from cbcp.equilibrium.network.plans import (
    MOST_PARTIAL_PLANS,
    TOO_MANY_PLANS,
    Plans,
    lane_prices,
    personal_stages,
)
from cbcp.equilibrium.verdict import SLACK, Accounts, Lanes, Verdict
from cbcp.errors import InputError
from cbcp.model.graph import Graph
from cbcp.model.market import Market
from cbcp.model.values import TIE, Bools, Floats, Ints


@kernel
def _cheapest(
    graph: Graph, minutes: Floats, toll: Floats, rate: float, origin: int, found: Floats
) -> None:
    """Bellman and Ford's method: by node, the least minutes + `rate` × toll, and that toll."""
    nodes = graph.through.size
    queue, queued = np.empty(nodes + 1, np.int64), np.zeros(nodes, np.bool_)
    found[:] = np.inf
    found[origin, 0], found[origin, 1], queue[0], first, last = 0.0, 0.0, origin, 0, 1
    while first != last:
        node, first = queue[first], first + 1 if first < nodes else 0
        queued[node] = False
        for at in range(graph.starts[node], graph.starts[node + 1]):
            link = graph.leaving[at]
            other, cost, paid = graph.head[link], minutes[0, link], 0.0
            fast = minutes[1, link] + (rate * toll[link] if toll[link] else 0.0)
            if fast < cost:
                cost, paid = fast, toll[link]
            if found[node, 0] + cost < found[other, 0]:
                found[other, 0], found[other, 1] = found[node, 0] + cost, found[node, 1] + paid
                if graph.through[other] and not queued[other]:
                    queue[last], queued[other], last = other, True, last + 1 if last < nodes else 0


@kernel
def _least_costs(
    graph: Graph,
    groups: Ints,
    vot: Floats,
    minutes: Floats,
    price: Floats,
    tier: Ints,
    pays_cash: Bools,
    credit: Floats,
) -> Floats:
    """By group, the most over μ of (least time cost + μ × toll) − μ × credit, for one traveller."""
    periods, least, tolled = len(minutes), np.zeros(tier.size), price.max() > 0.0
    found, known = np.empty((periods, graph.through.size, 2)), [(-1, -1, 0.0)] * periods
    for group in groups:
        origin, end, kind = graph.origin[group], graph.destination[group], tier[group]
        worth = 1.0 if pays_cash[kind] else np.inf
        rising, falling = (0.0, 0.0), (0.0, 0.0)  # Tangents, as a time cost and an overspend
        for step in range(100):
            time, over = 0.0, -credit[group]
            for period in range(periods):
                rate = worth / vot[group, period] if tolled else 0.0
                if known[period] != (origin, kind, rate):
                    known[period], tolls = (origin, kind, rate), price[kind, period, 1]
                    _cheapest(graph, minutes[period], tolls, rate, origin, found[period])
                total, paid = found[period, end, 0], found[period, end, 1]
                time += vot[group, period] * (total - rate * paid if paid else total)
                over += paid
            bound = time + worth * over if over else time
            least[group] = max(least[group], bound)
            if (step == 0 and over >= 0.0) or (step == 1 and over <= 0.0):
                break
            if step > 1 and bound >= (rising[0] + worth * rising[1]) * (1.0 - 1e-14):
                break
            rising, falling = ((time, over), falling) if over > 0.0 else (rising, (time, over))
            worth = (falling[0] - rising[0]) / (rising[1] - falling[1]) if step else 0.0
    return least


def _undominated(options: Any, most: float) -> Any:
    """Options are toll + time × i, which sort by toll first. Keep those that no other beats."""
    options = np.sort(options[options.real <= most])
    quickest = np.minimum.accumulate(options.imag)
    options = options[np.append(True, quickest[1:] < quickest[:-1])[: options.size]]
    distinct = options.real[1:] > options.real[:-1] * (1 + TIE)
    return options[np.append(distinct, True)[: options.size]]


def _least_personal(
    graph: Graph, stages: list[tuple[int, int, Ints]], lanes: Any, credit: float, cash: bool
) -> float:
    """The least cost of whole trips. `lanes` holds the options as [period, lane, segment]."""
    credit *= 1 + TIE
    most, halves = np.inf if cash else credit, [np.zeros(1, complex)] * 2

    def joined(options: Any, steps: Any, rivals: Any) -> Any:
        for step in steps[np.isfinite(steps)]:
            rivals = _undominated(np.append(rivals, options + step), most)
            if rivals.size > MOST_PARTIAL_PLANS:
                raise InputError(TOO_MANY_PLANS)
        return rivals

    none = np.empty(0, complex)
    for in_period in lanes:
        for start, stop, links in stages:
            fronts, changed = {start: np.zeros(1, complex)}, {start}
            while leaving := [link for link in links if graph.tail[link] in changed]:
                changed = set()
                for link in leaving:
                    before = fronts.get(head := graph.head[link], none)
                    fronts[head] = joined(fronts[graph.tail[link]], in_period[:, link], before)
                    if not np.array_equal(before, fronts[head]):
                        changed.add(head)
            halves.sort(key=len)
            fewer, more = sorted((halves[0], fronts[stop]), key=len)
            halves[0] = joined(more, fewer, none)
    first, second = halves
    reach = np.searchsorted(second.real, credit - first.real, side="right")
    within = np.append(np.inf, second.imag)[reach]
    beyond = np.append(np.minimum.accumulate((second.real + second.imag)[::-1])[::-1], np.inf)
    owing = beyond[reach] + first.real - credit if cash else np.inf
    return float((first.imag + np.minimum(within, owing)).min())


@kernel
def _audit(
    graph: Graph,
    rows: tuple[Ints, Ints, Floats],
    group: Ints,
    vehicles: Floats,
    vot: Floats,
    minutes: Floats,
    price: Floats,
    tier: Ints,
) -> tuple[Floats, Floats, bool]:
    """Each sparse row's time cost and tolls, and whether all carry their vehicles all the way."""
    (ends, cells, amounts), (periods, _, segments) = rows, minutes.shape
    time, tolls, whole = np.zeros(group.size), np.zeros(group.size), True
    net = np.zeros((periods, graph.through.size))
    for row in range(group.size):
        who, lost = group[row], 0.0
        origin, destination = graph.origin[who], graph.destination[who]
        for period in range(periods):
            net[period, origin] += vehicles[row]
            net[period, destination] -= vehicles[row]
        for final in (False, True):  # The second pass reads and clears what the first wrote.
            for entry in range(ends[row], ends[row + 1]):
                lane, link = divmod(cells[entry], segments)
                period, lane, amount = lane // 2, lane % 2, amounts[entry]
                tail, head = graph.tail[link], graph.head[link]
                if final:
                    lost += abs(net[period, tail]) + abs(net[period, head])
                    lost += amount * (not graph.through[tail] and tail != origin)
                    net[period, tail] = net[period, head] = 0.0
                else:
                    net[period, tail] -= amount
                    net[period, head] += amount
                    time[row] += amount * vot[who, period] * minutes[period, lane, link]
                    tolls[row] += amount * price[tier[who], period, lane, link]
        for period in range(periods):
            lost += abs(net[period, origin]) + abs(net[period, destination])
            net[period, origin] = net[period, destination] = 0.0
        whole &= lost <= SLACK * vehicles[row] * periods
    return time, tolls, whole


def judge(market: Market, plans: Plans) -> Verdict:
    """Return what the corridor's judge does. The gap is infinite for plans that are not allowed."""
    arrays, vot = market.arrays, market.arrays.vot_per_min
    (segments, periods), graph, groups = arrays.cells, arrays.graph, arrays.mean_demand_veh.size
    flow, price = plans.by_group(groups), lane_prices(arrays, market)
    load = np.bincount(flow.indices, flow.data, flow.shape[1]).reshape(periods, 2, segments)
    empty, delay, threshold, scale, power = (column[:, 0] for column in arrays.shape)
    express_lanes, gp_lanes = arrays.express_lanes[:, 0], arrays.gp_lanes[:, 0]
    each = load / [gp_lanes, np.maximum(express_lanes, 1)]
    minutes = empty + delay * (np.maximum(each - threshold, 0) / scale) ** power
    minutes[:, 1] = np.where(express_lanes > 0, minutes[:, 1], minutes[:, 0])

    def audit(rows: Any, group: Ints, vehicles: Floats) -> tuple[Floats, Floats, bool]:
        parts = rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data
        return _audit(graph, parts, group, vehicles.copy(), vot, minutes, price, market.tier)

    time_cost, charged, allowed = audit(flow, np.arange(groups), arrays.mean_demand_veh)
    used = np.minimum(charged, budget := market.credit_usd * arrays.mean_demand_veh)
    allowed &= bool(np.all(plans.shares.data >= 0) and np.all(plans.vehicles >= 0))
    allowed &= not load[:, 1, express_lanes == 0].any()

    stages, cash = personal_stages(arrays, market), market.pays_cash[market.tier]
    others = np.flatnonzero(
        (arrays.mean_demand_veh > 0) & ~np.isin(np.arange(groups), list(stages))
    )
    others = others[np.lexsort((vot[others, 0], market.tier[others], graph.origin[others]))]
    least = _least_costs(
        graph, others, vot, minutes, price, market.tier, market.pays_cash, market.credit_usd
    )
    for group, parts in stages.items():
        lanes = price[market.tier[group]] + 1j * vot[group, :, None, None] * minutes
        least[group] = _least_personal(graph, parts, lanes, market.credit_usd[group], cash[group])
        # Every person makes a whole trip in each period, and pays from their own credit alone.
        own = np.flatnonzero(plans.group == group)
        shares = plans.shares[own]
        _, tolls, whole = audit(shares, plans.group[own], np.ones(own.size))
        tolled = price[market.tier[group]].ravel()[shares.indices] > 0
        allowed &= whole and bool(np.all(np.abs(shares.data[tolled] - 1) <= SLACK))
        used[group] = plans.vehicles[own] @ np.minimum(tolls, market.credit_usd[group])
    allowed &= bool(np.all(cash | (charged - used <= SLACK * budget)))

    paid = (charged - used) * cash
    borne, regret = (
        time_cost + paid,
        np.maximum(time_cost + paid - least * arrays.mean_demand_veh, 0),
    )
    # Where every trip is instant, all the cost is rounding. So count a trip as 1e-6 minutes.
    gap = regret.sum() / (max(borne.sum(), 1e-6 * arrays.mean_demand_veh @ vot.sum(axis=1)) or 1.0)
    general, express = minutes.transpose(1, 2, 0)
    lanes = Lanes(load[:, 1].T.astype(float), express, general, general + np.inf, general)
    totals = borne[~arrays.eligible].sum(), borne[arrays.eligible].sum(), paid.sum()
    accounts = Accounts(time_cost, paid, used, regret)
    gap = gap if allowed and np.isfinite(borne.sum()) else np.inf
    return Verdict(
        float(gap), float(totals[1]), float(totals[0]), float(totals[2]), lanes, accounts
    )
