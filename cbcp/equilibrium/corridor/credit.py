"""Step 2 of the corridor solver: decide where the credit is spent.

`solver.py` explains the method. Here, groups that must act alike are first merged into *pools*.
Then a stack holds the *tasks* that are still to solve, starting with the whole problem. Each task
is a set of cells, and the budgets that may be spent on them.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower, helper, inlined
from cbcp.equilibrium.corridor.delivery import deliver
from cbcp.equilibrium.corridor.ladders import Ladders
from cbcp.equilibrium.corridor.levels import TOLLED_CELL, absorb
from cbcp.equilibrium.corridor.travellers import Travellers
from cbcp.equilibrium.lanes import flow_at
from cbcp.model.records import Records
from cbcp.model.road import RoadCell
from cbcp.model.values import TIE, Bools, Floats, Ints

ROUNDING = 1e-14  # A shortfall of this share of a sum of dollars is no shortfall.
NO_POOL = -1


class Pools(NamedTuple):
    """Groups with the same trip, pattern of demand and credit, taken together."""

    of_group: Ints  # Each group's pool, or NO_POOL
    first: Ints  # The other fields are by pool.
    last: Ints
    demand_veh: Floats  # [pool, period]
    budget_usd: Floats


@inlined
def spend_credit(
    road: Records,
    travellers: Travellers,
    toll_usd: Floats,
    ladders: Ladders,
    express_veh: Floats,
    on_credit_veh: Floats,
) -> None:
    """Write the rides on credit into `express_veh`, and their totals into `on_credit_veh`."""
    pools = _pools(travellers)
    cells = _tolled_cells(road, toll_usd)
    share = _shares(road, ladders, cells, pools)
    for group in travellers.by_trip:
        pool = pools.of_group[group]
        if pool == NO_POOL:
            continue
        for segment in range(travellers.first[group], travellers.last[group] + 1):
            for period in range(road.shape[1]):
                riders = travellers.demand_veh[group, period] * share[pool, segment, period]
                express_veh[group, segment, period] = riders
                on_credit_veh[segment, period] += riders


@helper
def _pools(travellers: Travellers) -> Pools:
    """Merge the groups that are on credit. A pool then stands for them all, in fewer variables."""
    groups, periods = travellers.demand_veh.shape
    # `by_trip` has already brought together the groups that differ only in credit. Sort each such
    # run by credit, inserting one group at a time.
    order = np.zeros(groups, np.int64)
    count = 0
    for group in travellers.by_trip:
        spends = travellers.on_credit[group] and travellers.credit_usd[group] > 0.0
        if spends and travellers.mean_demand_veh[group] > 0.0:
            place = count
            while place > 0 and _same_trips(travellers, order[place - 1], group):
                if travellers.credit_usd[order[place - 1]] <= travellers.credit_usd[group]:
                    break
                order[place] = order[place - 1]
                place -= 1
            order[place] = group
            count += 1

    of_group = np.zeros(groups, np.int64)
    for group in range(groups):
        of_group[group] = NO_POOL
    size = 0
    founder = order[0]  # The first group of the newest pool
    for place in range(count):
        group = order[place]
        has_more = travellers.credit_usd[group] > travellers.credit_usd[founder] * (1.0 + TIE)
        if size == 0 or has_more or not _same_trips(travellers, founder, group):
            founder = group
            size += 1
        of_group[group] = size - 1

    pools = Pools(
        of_group=of_group,
        first=np.zeros(size, np.int64),
        last=np.zeros(size, np.int64),
        demand_veh=np.zeros((size, periods)),
        budget_usd=np.zeros(size),
    )
    for place in range(count):
        group = order[place]
        pool = of_group[group]
        pools.first[pool] = travellers.first[group]
        pools.last[pool] = travellers.last[group]
        pools.budget_usd[pool] += travellers.mean_demand_veh[group] * travellers.credit_usd[group]
        for period in range(periods):
            pools.demand_veh[pool, period] += travellers.demand_veh[group, period]
    return pools


@borrower
def _same_trips(travellers: Travellers, group: int, other: int) -> bool:
    """Whether two groups cross the same segments, in numbers that keep the same proportion."""
    return bool(
        travellers.first[group] == travellers.first[other]
        and travellers.last[group] == travellers.last[other]
        and travellers.pattern[group] == travellers.pattern[other]
    )


@helper
def _tolled_cells(road: Records, toll_usd: Floats) -> Records:
    """The cells in which credit can buy time: there is a toll, and the lane can save something."""
    segments, periods = road.shape
    cells = np.empty(road.size, TOLLED_CELL)
    count = 0
    for segment in range(segments):
        for period in range(periods):
            if toll_usd[segment, period] > 0.0 and _can_save_time(road[segment, period]):
                cells[count].segment = segment
                cells[count].period = period
                cells[count].toll_usd = toll_usd[segment, period]
                count += 1
    return cells[:count]


@borrower  # Like this solver's other callers of `flow_at`, whose helpers then compile only once.
def _can_save_time(cell: RoadCell) -> bool:
    return flow_at(cell, 0.0) > 0.0


@inlined
def _shares(road: Records, ladders: Ladders, cells: Records, pools: Pools) -> Floats:
    """The share of each pool that rides on credit, as [pool, segment, period]."""
    pool_count = pools.budget_usd.size
    share = np.zeros((pool_count, road.shape[0], road.shape[1]))
    # These three have a row for each task on the stack, whose cells are `cells[start:stop]`.
    starts = np.zeros(cells.size + 1, np.int64)
    stops = np.zeros(cells.size + 1, np.int64)
    budgets_usd = np.zeros((cells.size + 1, pool_count))
    stops[0] = cells.size
    for pool in range(pool_count):
        budgets_usd[0, pool] = pools.budget_usd[pool]

    top = 0
    while top >= 0:
        start = starts[top]
        stop = stops[top]
        task_cells = cells[start:stop]
        short, short_count = _solve_task(road, ladders, task_cells, pools, budgets_usd[top], share)
        if short_count == 0:
            top -= 1
            continue
        # Two tasks take its place. The cells that fell short may draw on the whole budgets. The
        # others get what a pool has left after seating all its vehicles in the first kind.
        _move_to_front(task_cells, short)
        starts[top] = start + short_count
        starts[top + 1] = start
        stops[top + 1] = start + short_count
        for pool in range(pool_count):
            budgets_usd[top + 1, pool] = budgets_usd[top, pool]
            for cell in task_cells[:short_count]:
                if pools.first[pool] <= cell.segment <= pools.last[pool]:
                    budgets_usd[top, pool] -= cell.toll_usd * pools.demand_veh[pool, cell.period]
        top += 1
    return share


@inlined
def _solve_task(
    road: Records, ladders: Ladders, cells: Records, pools: Pools, budget_usd: Floats, share: Floats
) -> tuple[Bools, int]:
    """Try to bring these cells to one level, and if that works write the result into `share`.

    Returns which cells too little credit can reach, and how many they are: 0 if it worked.
    """
    spenders = _spenders(cells, pools, budget_usd)
    # A pool's room in a cell is what it would cost to seat all its vehicles there.
    room_usd = np.zeros((cells.size, spenders.size))
    all_room_usd = np.zeros(spenders.size)
    tolerance_usd = np.zeros(cells.size)
    for row in range(cells.size):
        cell = cells[row]
        reachable_usd = 0.0
        for column in range(spenders.size):
            pool = spenders[column]
            if pools.first[pool] <= cell.segment <= pools.last[pool]:
                room_usd[row, column] = cell.toll_usd * pools.demand_veh[pool, cell.period]
                all_room_usd[column] += room_usd[row, column]
                reachable_usd += min(room_usd[row, column], budget_usd[pool])
        cell.reachable_usd = reachable_usd
        cell.low_rungs = 0
        cell.high_rungs = ladders.height[cell.segment, cell.period]
        tolerance_usd[row] = ROUNDING * reachable_usd

    unspent_usd = np.zeros(spenders.size)
    supply_usd = 0.0
    for column in range(spenders.size):
        unspent_usd[column] = budget_usd[spenders[column]]
        supply_usd += min(unspent_usd[column], all_room_usd[column])
    if supply_usd == 0.0:
        return np.zeros(cells.size, np.bool_), 0

    # Aim just below the supply. If rounding made the cells want more than there is, the lack could
    # fall on a cell with a tiny toll, where a trace of a dollar is many vehicles.
    wanted_usd = absorb(road, ladders.rungs, cells, supply_usd * (1.0 - ROUNDING))
    spent_usd, short = deliver(room_usd, wanted_usd, unspent_usd, tolerance_usd)
    short_count = 0
    for row in range(cells.size):
        short_count += short[row]
    # The supply covers what the cells want together, so only rounding can leave them all short.
    if 0 < short_count < cells.size:
        return short, short_count

    for row in range(cells.size):
        cell = cells[row]
        for column in range(spenders.size):
            if spent_usd[row, column] > 0.0:
                pool = spenders[column]
                full_usd = cell.toll_usd * pools.demand_veh[pool, cell.period]
                share[pool, cell.segment, cell.period] = min(spent_usd[row, column] / full_usd, 1.0)
    return short, 0


@helper
def _spenders(cells: Records, pools: Pools, budget_usd: Floats) -> Ints:
    """The pools that have credit left, and whose trips cross any of these cells."""
    spenders = np.zeros(budget_usd.size, np.int64)
    count = 0
    for pool in range(budget_usd.size):
        if budget_usd[pool] > 0.0:
            for cell in cells:
                if pools.first[pool] <= cell.segment <= pools.last[pool]:
                    spenders[count] = pool
                    count += 1
                    break
    return spenders[:count]


@helper
def _move_to_front(cells: Records, chosen: Bools) -> None:
    """Put the chosen cells before the others, keeping the order within each kind."""
    before = np.empty(cells.size, TOLLED_CELL)
    for row in range(cells.size):
        before[row] = cells[row]
    place = 0
    for wanted in (True, False):
        for row in range(cells.size):
            if chosen[row] == wanted:
                cells[place] = before[row]
                place += 1
