"""Exact equilibria on a corridor.

Cash payers form a *ladder* in each cell, ordered by the minutes that the express lane must save
to be worth its price to them. They climb it until Δ falls to the next rung.

Credit holders spend where a dollar saves the most minutes, p = Δ / price. That is a separable
concave maximum over a polymatroid, which the decomposition method solves: find the one level p at
which a set of cells absorbs all the credit that can reach it, try to deliver those amounts, and
if that fails split the set at the minimum cut.

Where several flows are equilibria, one rule picks among them:

1. Those who ride for nothing fill the express lane up to an even split, and no further.
2. No credit is spent beyond the point at which the express lane stops saving time.
3. Cash payers who tie share the room in proportion to demand.
4. Groups with the same trip and credit pool it and ride in proportion to demand. Credit goes to
   equally good cells in proportion to their room, and what does not fit is rerouted in the order
   of first segment, last segment and credit.
"""

from typing import TypeAlias

import numpy as np

from cbcp.equilibrium.compiled import kernel
from cbcp.equilibrium.delivery import deliver
from cbcp.equilibrium.lanes import EXPRESS, LOAD, even_flow, flow_at, saving
from cbcp.model.values import TIE, Bools, Floats, Ints

# By cell and rung: the minutes needed, the demand below the rung, and the group. Then the heights.
Ladders: TypeAlias = tuple[Floats, Floats, Ints, Ints]


@kernel
def _ladders(
    road: Floats,
    first: Ints,
    last: Ints,
    demand: Floats,
    vot: Floats,
    by_vot: Ints,
    price: Floats,
    tier: Ints,
    pays_cash: Bools,
) -> Ladders:
    """Merge the tiers, each already in order of value of time, until the lane would be full."""
    tiers, segments, periods = price.shape
    groups, cells = demand.size, segments * periods
    need, below = np.empty((cells, groups + 1)), np.empty((cells, groups + 1))
    who, height = np.empty((cells, groups + 1), np.int64), np.zeros(cells, np.int64)
    rank, next_need = np.zeros(tiers, np.int64), np.empty(tiers)
    for cell in range(cells):
        segment, period = cell // periods, cell % periods
        below[cell, 0] = 0.0
        if road[segment, EXPRESS] == 0.0:
            continue
        full, most = even_flow(road[segment]), saving(road[segment], 0.0)
        for kind in range(tiers):
            takes_part = pays_cash[kind] or price[kind, segment, period] == 0.0
            rank[kind], next_need[kind] = -1, -1.0 if takes_part else np.inf
        rung = 0
        while True:
            kind = 0
            for other in range(1, tiers):
                if next_need[other] < next_need[kind]:
                    kind = other
            minutes, at = next_need[kind], rank[kind]
            if at >= 0 or minutes > most:
                if rung > 0 and minutes <= need[cell, rung - 1] * (1.0 + TIE):
                    minutes = need[cell, rung - 1]
                elif minutes > most or below[cell, rung] >= full:
                    break
                need[cell, rung], who[cell, rung] = minutes, by_vot[period, at]
                below[cell, rung + 1] = below[cell, rung] + demand[by_vot[period, at]]
                rung += 1
            next_need[kind] = np.inf
            for later in range(at + 1, groups):
                group = by_vot[period, later]
                if (tier[group] == kind) & (first[group] <= segment) & (segment <= last[group]):
                    rank[kind] = later
                    next_need[kind] = price[kind, segment, period] / vot[group, period]
                    break
        height[cell] = rung
    return need, below, who, height


@kernel
def _seat_payers(
    road: Floats, demand: Floats, ladders: Ladders, taken: Floats, flow: Floats
) -> None:
    """Fill what credit holders have not `taken` of each express lane from the ladder."""
    need, below, who, height = ladders
    periods = flow.shape[2]
    for cell in range(height.size):
        segment, period = cell // periods, cell % periods
        lane, rung, share = road[segment], 0, 1.0
        while rung < height[cell] and share == 1.0:
            top, minutes = rung + 1, need[cell, rung]
            while top < height[cell] and need[cell, top] == minutes:
                top += 1
            limit = flow_at(lane, minutes) if minutes > 0.0 else even_flow(lane)
            room = limit - taken[cell] - below[cell, rung]
            tied = below[cell, top] - below[cell, rung]
            if room <= 1e-15 * lane[LOAD]:
                break
            share = room / tied if room < tied else 1.0
            for step in range(rung, top):
                flow[who[cell, step], segment, period] = share * demand[who[cell, step]]
            rung = top


@kernel
def _absorbed(
    road: Floats, ladders: Ladders, book: Floats, span: Ints, level: float, bias: float, out: Floats
) -> float:
    """The credit that each cell takes, into `out`, if a dollar must save `level` minutes.

    Payers who tie at this level go first if `bias` is above 1, and last if it is below.
    A row of `book` is a cell's price and the most that can reach it. A row of `span` is the cell,
    its segment, the range of rungs still in doubt, and the rung that this call reached.
    """
    need, below = ladders[0], ladders[1]
    total = 0.0
    for row in range(span.shape[0]):
        cell, low, high = span[row, 0], span[row, 2], span[row, 3]
        minutes = level * book[row, 0]
        while low < high:
            middle = (low + high) // 2
            if need[cell, middle] <= minutes * bias:
                low = middle + 1
            else:
                high = middle
        span[row, 4] = low
        riders = flow_at(road[span[row, 1]], minutes) - below[cell, low]
        out[row] = min(max(riders, 0.0) * book[row, 0], book[row, 1])
        total += out[row]
    return total


@kernel
def _level(road: Floats, ladders: Ladders, book: Floats, span: Ints, supply: float) -> Floats:
    """What each cell absorbs at the level that uses up `supply`, or at level 0 if none does."""
    size, need = span.shape[0], ladders[0]
    more, less, trial = np.empty(size), np.zeros(size), np.empty(size)
    low = high = scale = 0.0
    over, under = _absorbed(road, ladders, book, span, 0.0, 1.0, more) - supply, -supply
    if over <= 0.0:
        return more
    for row in range(size):
        span[row, 2] = span[row, 4]
        high = max(high, saving(road[span[row, 1]], 0.0) / book[row, 0])
        scale += book[row, 0] * road[span[row, 1], LOAD]
    # Absorption jumps at each rung, so bisect over the rungs first. Between two rungs it is
    # continuous, and false position with the Illinois weights finishes in a few steps.
    pull_low, pull_high, streak = 1.0, 1.0, 0
    for step in range(400):
        if high - low <= 1e-15 * high:
            break
        widest = 0
        for row in range(size):
            if span[row, 3] - span[row, 2] > span[widest, 3] - span[widest, 2]:
                widest = row
        rung = (span[widest, 2] + span[widest, 3]) // 2
        on_rung = rung < span[widest, 3]
        if on_rung:
            level, streak = need[span[widest, 0], rung] / book[widest, 0], 0
        elif min(over, -under) <= 1e-15 * scale:
            break
        elif step % 8 == 7 and high > 4.0 * low:
            level = np.sqrt(max(low, 1e-6 * high) * high)
        else:
            level = low + (high - low) * over * pull_low / (over * pull_low - under * pull_high)
        for bias in (1.0 + TIE, 1.0 - TIE):
            excess = _absorbed(road, ladders, book, span, level, bias, trial) - supply
            if excess > 0.0:
                low, over, more, trial = level, excess, trial, more
                pull_low, pull_high, streak = 1.0, 0.5 * pull_high if streak > 0 else 1.0, 1
            else:
                high, under, less, trial = level, excess, trial, less
                pull_high, pull_low, streak = 1.0, 0.5 * pull_low if streak < 0 else 1.0, -1
            for row in range(size):
                span[row, 2 if excess > 0.0 else 3] = span[row, 4]
            if excess > 0.0 or not on_rung:
                break
    for row in range(size):
        less[row] += (more[row] - less[row]) * under / (under - over)
    return less


@kernel
def _pools(
    first: Ints, last: Ints, demand: Floats, by_trip: Ints, credit: Floats
) -> tuple[Ints, Ints, Floats, Floats]:
    """Merge groups with the same trip and credit: each group's pool; a member, size and budget."""
    pool_of, member = np.zeros(demand.size, np.int64), np.zeros(demand.size, np.int64)
    people, budget = np.zeros(demand.size), np.zeros(demand.size)
    holders = np.zeros(demand.size, np.int64)
    count = pools = 0
    for group in by_trip:
        pool_of[group] = -1
        if credit[group] > 0.0 and demand[group] > 0.0:
            at = count  # An insertion sort by credit, within one trip.
            while at > 0 and first[holders[at - 1]] == first[group]:
                before = holders[at - 1]
                if last[before] != last[group] or credit[before] <= credit[group]:
                    break
                holders[at] = before
                at -= 1
            holders[at] = group
            count += 1
    for group in holders[:count]:
        peer = member[pools - 1]
        same_trip = first[peer] == first[group] and last[peer] == last[group]
        if pools == 0 or not same_trip or credit[group] > credit[peer] * (1.0 + TIE):
            member[pools] = group
            pools += 1
        pool_of[group] = pools - 1
        people[pools - 1] += demand[group]
        budget[pools - 1] += demand[group] * credit[group]
    return pool_of, member[:pools], people[:pools], budget[:pools]


@kernel
def _spend_credit(
    road: Floats,
    first: Ints,
    last: Ints,
    ladders: Ladders,
    toll: Floats,
    member: Ints,
    people: Floats,
    budget: Floats,
) -> Floats:
    """The share of each pool that rides each cell on credit, as [pool, cell]."""
    segments, periods = toll.shape
    share = np.zeros((people.size, segments * periods))
    cells, count = np.zeros(segments * periods, np.int64), 0
    for cell in range(segments * periods):
        if (
            toll[cell // periods, cell % periods] > 0.0
            and flow_at(road[cell // periods], 0.0) > 0.0
        ):
            cells[count] = cell
            count += 1
    # A stack of sets: each is a stretch of `cells`, with the budgets that may go to it.
    start, stop = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    purses, stacked = np.empty((count + 1, people.size)), 1
    stop[0] = count
    for pool in range(people.size):
        purses[0, pool] = budget[pool]
    active, tolls_before = np.zeros(people.size, np.int64), np.empty(segments + 1)
    while stacked and count:
        stacked -= 1
        begin, size, purse = start[stacked], stop[stacked] - start[stacked], purses[stacked]
        span, book, crumb = np.zeros((size, 5), np.int64), np.zeros((size, 2)), np.empty(size)
        for segment in range(segments + 1):
            tolls_before[segment] = 0.0
        for row in range(size):
            cell = cells[begin + row]
            span[row, 0], span[row, 1], span[row, 3] = cell, cell // periods, ladders[3][cell]
            book[row, 0] = toll[cell // periods, cell % periods]
            tolls_before[cell // periods + 1] += book[row, 0]
        pools, supply, left = 0, 0.0, np.empty(people.size)
        for pool in range(people.size):
            trip = 0.0
            for segment in range(first[member[pool]], last[member[pool]] + 1):
                trip += tolls_before[segment + 1]
            if purse[pool] > 0.0 and trip > 0.0:
                active[pools], left[pools] = pool, purse[pool]
                supply += min(purse[pool], trip * people[pool])
                pools += 1
        if pools == 0:
            continue
        room = np.zeros((size, pools))
        for row in range(size):
            for column in range(pools):
                pool = active[column]
                if first[member[pool]] <= span[row, 1] <= last[member[pool]]:
                    room[row, column] = book[row, 0] * people[pool]
                    book[row, 1] += min(room[row, column], purse[pool])
            crumb[row] = 1e-14 * book[row, 1]
        # Aiming a hair low keeps rounding from landing on a cell with a tiny toll.
        wanted = _level(road, ladders, book, span, supply * (1.0 - 1e-14))
        spent, depth = deliver(room, wanted, left[:pools], crumb)
        short = 0
        for row in range(size):
            short += depth[row] >= 0
        if short == 0 or short == size:
            for row in range(size):
                for column in range(pools):
                    full = book[row, 0] * people[active[column]]
                    share[active[column], span[row, 0]] = min(spent[row, column] / full, 1.0)
            continue
        # The cells that cannot be filled get the whole budgets; the rest get what they leave.
        front, back = begin, begin + short
        for pool in range(people.size):
            purses[stacked + 1, pool] = purse[pool]
        for row in range(size):
            if depth[row] < 0:
                cells[back] = span[row, 0]
                back += 1
                continue
            cells[front] = span[row, 0]
            front += 1
            for pool in active[:pools]:
                if first[member[pool]] <= span[row, 1] <= last[member[pool]]:
                    purse[pool] -= book[row, 0] * people[pool]
        start[stacked], start[stacked + 1], stop[stacked + 1] = front, begin, front
        stacked += 2
    return share


@kernel
def equilibrium(
    road: Floats,
    first: Ints,
    last: Ints,
    demand: Floats,
    vot: Floats,
    price: Floats,
    tier: Ints,
    pays_cash: Bools,
    credit: Floats,
    by_vot: Ints,
    by_trip: Ints,
    flow: Floats,
) -> None:
    """Write equilibrium express flows into `flow`, an array of zeros [group, segment, period].

    Credit holders must be in the last tier and pay no cash. Their values of time are not read:
    that is exact when those are constant, and the paper's approximation when they are not.
    """
    _, segments, periods = price.shape
    ladders = _ladders(road, first, last, demand, vot, by_vot, price, tier, pays_cash)
    taken = np.zeros(segments * periods)
    if not pays_cash[-1]:
        pool_of, member, people, budget = _pools(first, last, demand, by_trip, credit)
        share = _spend_credit(road, first, last, ladders, price[-1], member, people, budget)
        for group in by_trip:
            for segment in range(first[group], last[group] + 1 if pool_of[group] >= 0 else 0):
                for period in range(periods):
                    riders = demand[group] * share[pool_of[group], segment * periods + period]
                    flow[group, segment, period] = riders
                    taken[segment * periods + period] += riders
    _seat_payers(road, demand, ladders, taken, flow)
