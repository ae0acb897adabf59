"""The least that a group could bear at frozen times, if it pools its credit or has none.

Suppose that the group could buy or sell credit at μ dollars for a dollar. It would take the
shortest route in time + μ × toll in each period, and bear

    bound(μ) = the time cost of those routes + μ × (their tolls − the credit).

No affordable plan costs less than that, for any μ from 0 up to 1 if the group may pay cash, or
without limit if it may not. By duality, the greatest bound is the least cost. The judge looks for
that greatest bound, so a search that stopped short could only overstate the gap.

Amounts are for one vehicle of the group's mean demand, so each period counts in proportion to the
demand in it.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower, kernel
from cbcp.equilibrium.network.judging.road import Road
from cbcp.equilibrium.network.plans import EXPRESS, GENERAL
from cbcp.model.market import Market
from cbcp.model.records import Records, record_type
from cbcp.model.values import Bools, Floats, Ints

MOST_STEPS = 100
PRECISION = 1e-14  # Relative


class _Traveller:
    """The fields of a record for one group. The last is the answer."""

    group: int
    origin: int
    destination: int
    tier: int
    credit_usd: float
    most_worth: float  # The limit on μ
    least_usd: float


class _Reach:
    """The fields of a record for the shortest route to one node."""

    length_min: float  # Its time, plus its tolls in minutes
    toll_usd: float
    queued: bool


class _Question:
    """The fields of a record that says which shortest routes were last found in one period."""

    origin: int
    tier: int
    min_per_usd: float


_TRAVELLER = record_type(_Traveller)
_REACH = record_type(_Reach)
_QUESTION = record_type(_Question)


class _Links(NamedTuple):
    """The fields of the `Graph` that a search needs."""

    starts: Ints
    leaving: Ints
    head: Ints
    through: Bools


class _Line(NamedTuple):
    """Fixed routes bear `time_usd` + μ × `overspend_usd`. The bound is the least of such lines."""

    time_usd: float
    overspend_usd: float


class _Memory(NamedTuple):
    """Each period's last shortest routes, which the next group can often use again."""

    question: Records  # [period]
    reach: Records  # [period, node]
    queue: Ints  # Working space


def least_pooled_costs(market: Market, road: Road, groups: Ints) -> Floats:
    """For each of these groups, the least cost for one vehicle of its mean demand."""
    arrays = market.arrays
    graph = arrays.graph
    travellers = np.zeros(groups.size, _TRAVELLER)
    # In this order, neighbours often ask for the same shortest routes.
    order = np.lexsort((arrays.vot_per_min[groups, 0], market.tier[groups], graph.origin[groups]))
    groups = groups[order]
    travellers["group"] = groups
    travellers["origin"] = graph.origin[groups]
    travellers["destination"] = graph.destination[groups]
    travellers["tier"] = market.tier[groups]
    travellers["credit_usd"] = market.credit_usd[groups]
    travellers["most_worth"] = np.where(market.may_pay_cash[groups], 1.0, np.inf)
    if not road.price_usd.any():
        travellers["most_worth"] = 0.0  # Credit is worthless, and everyone asks the same question.

    nodes = graph.through.size
    memory = _Memory(
        question=np.zeros(arrays.periods, _QUESTION),
        reach=np.zeros((arrays.periods, nodes), _REACH),
        queue=np.empty(nodes + 1, np.int64),
    )
    memory.question["origin"] = -1  # Nothing has been asked yet.
    links = _Links(graph.starts, graph.leaving, graph.head, graph.through)
    _greatest_bounds(travellers, arrays.vot_per_min, arrays.relative_demand, links, road, memory)

    least_usd = np.empty(groups.size)
    least_usd[order] = travellers["least_usd"]
    return least_usd


@kernel
def _greatest_bounds(
    travellers: Records,
    vot_per_min: Floats,
    relative_demand: Floats,
    links: _Links,
    road: Road,
    memory: _Memory,
) -> None:
    """Fill in each traveller's `least_usd`.

    The bound is concave in μ, and its slope is the overspend. So its peak is at the highest μ if
    it still rises there, and at 0 if it already falls there. Otherwise the peak is no higher than
    where a rising line and a falling one cross. Try that μ, and let the line found there replace
    the one of its kind, until the bound reaches the crossing.
    """
    for number in range(travellers.size):
        traveller = travellers[number]
        vot = vot_per_min[traveller.group]
        trips = relative_demand[traveller.group]
        worth = traveller.most_worth
        rising = _Line(0.0, 0.0)
        falling = _Line(0.0, 0.0)
        for step in range(MOST_STEPS):
            line = _line_at(worth, traveller, vot, trips, links, road, memory)
            bound_usd = line.time_usd
            if line.overspend_usd != 0.0:  # The worth may be infinite.
                bound_usd += worth * line.overspend_usd
            if bound_usd > traveller.least_usd:
                traveller.least_usd = bound_usd

            if step == 0:
                at_peak = line.overspend_usd >= 0.0 or worth == 0.0
            elif step == 1:
                at_peak = line.overspend_usd <= 0.0
            else:
                crossing_usd = rising.time_usd + worth * rising.overspend_usd
                at_peak = bound_usd >= crossing_usd * (1.0 - PRECISION)
            if at_peak:
                break

            if line.overspend_usd > 0.0:
                rising = line
            else:
                falling = line
            if step == 0:
                worth = 0.0
            else:
                time_saved_usd = falling.time_usd - rising.time_usd
                worth = time_saved_usd / (rising.overspend_usd - falling.overspend_usd)


@borrower
def _line_at(
    worth: float,
    traveller: _Traveller,
    vot: Floats,
    trips: Floats,
    links: _Links,
    road: Road,
    memory: _Memory,
) -> _Line:
    """The line of the routes that are shortest at this μ. `vot` and `trips` are by period."""
    time_usd = 0.0
    overspend_usd = -traveller.credit_usd
    for period in range(trips.size):
        if trips[period] == 0.0:
            continue
        min_per_usd = worth / vot[period]
        question = memory.question[period]
        same_traveller = question.origin == traveller.origin and question.tier == traveller.tier
        if not (same_traveller and question.min_per_usd == min_per_usd):
            question.origin = traveller.origin
            question.tier = traveller.tier
            question.min_per_usd = min_per_usd
            price_usd = road.price_usd[traveller.tier, period, EXPRESS]
            reach = memory.reach[period]
            _find_shortest(question, links, road.minutes[period], price_usd, reach, memory.queue)

        route = memory.reach[period, traveller.destination]
        time_min = route.length_min
        if route.toll_usd > 0.0:
            time_min -= min_per_usd * route.toll_usd
        time_usd += trips[period] * vot[period] * time_min
        overspend_usd += trips[period] * route.toll_usd
    return _Line(time_usd, overspend_usd)


@borrower
def _find_shortest(
    question: _Question,
    links: _Links,
    minutes: Floats,
    price_usd: Floats,
    reach: Records,
    queue: Ints,
) -> None:
    """Fill in `reach` by Bellman and Ford's method: pass on every improvement until none is left.

    `minutes` is [lane, segment], and `price_usd` is by segment. The queue is a ring.
    """
    for node in range(reach.size):
        reach[node].length_min = np.inf
        reach[node].toll_usd = np.inf
    reach[question.origin].length_min = 0.0
    reach[question.origin].toll_usd = 0.0
    queue[0] = question.origin
    front = 0
    back = 1
    while front != back:
        node = queue[front]
        front = front + 1 if front + 1 < queue.size else 0
        here = reach[node]
        here.queued = False
        for at in range(links.starts[node], links.starts[node + 1]):
            link = links.leaving[at]
            length_min = minutes[GENERAL, link]
            toll_usd = 0.0
            express_min = minutes[EXPRESS, link]
            if price_usd[link] > 0.0:
                express_min += question.min_per_usd * price_usd[link]
            if express_min < length_min:
                length_min = express_min
                toll_usd = price_usd[link]

            head = links.head[link]
            there = reach[head]
            if here.length_min + length_min < there.length_min:
                there.length_min = here.length_min + length_min
                there.toll_usd = here.toll_usd + toll_usd
                if links.through[head] and not there.queued:
                    there.queued = True
                    queue[back] = head
                    back = back + 1 if back + 1 < queue.size else 0
