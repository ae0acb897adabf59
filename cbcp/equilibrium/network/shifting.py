"""Move vehicles between the plans already found, until each chooser's plans cost about the same."""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import kernel
from cbcp.model.values import Floats, Ints

FREE_FLOW, DELAY, THRESHOLD, SCALE, POWER, LOAD, MINUTES, SLOPE = range(8)


class Pool(NamedTuple):
    """The plans found so far. Chooser c has those from `starts[c]` up to `starts[c + 1]`."""

    starts: Ints
    ends: Ints  # With the next two, the plans' shares as the parts of a sparse matrix
    cells: Ints
    shares: Floats
    cash: Floats  # [plan], dollars a traveller
    vehicles: Floats


@kernel
def _load(lanes: Floats, cell: int, change: float) -> None:
    lanes[cell, LOAD] += change
    above = lanes[cell, LOAD] - lanes[cell, THRESHOLD]
    delay = slope = 0.0
    if above > 0.0:
        excess, power = above / lanes[cell, SCALE], lanes[cell, POWER]
        rise = excess if power == 1.0 else (excess * excess) ** 2 if power == 4.0 else excess**power
        delay = lanes[cell, DELAY] * rise
        slope = delay * power / above
    lanes[cell, MINUTES], lanes[cell, SLOPE] = lanes[cell, FREE_FLOW] + delay, slope


@kernel
def load_all(pool: Pool, lanes: Floats) -> None:
    """Put the plans' vehicles on the lane cells afresh, which clears any drift from rounding."""
    _, ends, cells, shares, _, vehicles = pool
    for cell in range(len(lanes)):
        lanes[cell, LOAD] = 0.0
    for plan in range(vehicles.size):
        for entry in range(ends[plan], ends[plan + 1]):
            lanes[cells[entry], LOAD] += vehicles[plan] * shares[entry]
    for cell in range(len(lanes)):
        _load(lanes, cell, 0.0)


@kernel
def costs(
    pool: Pool, lanes: Floats, vot: Floats, period: Ints, group: Ints
) -> tuple[Floats, float]:
    """Each chooser's cheapest plan for one traveller, and the cost that everyone bears.

    `period` is by lane cell, and `group` by chooser.
    """
    starts, ends, cells, shares, cash, vehicles = pool
    cheapest, borne = np.full(group.size, np.inf), 0.0
    for at in range(group.size):
        for plan in range(starts[at], starts[at + 1]):
            cost = cash[plan]
            for entry in range(ends[plan], ends[plan + 1]):
                cell = cells[entry]
                cost += shares[entry] * vot[group[at], period[cell]] * lanes[cell, MINUTES]
            cheapest[at], borne = min(cheapest[at], cost), borne + vehicles[plan] * cost
    return cheapest, borne


@kernel
def renewed(
    pool: Pool, spans: Ints, cells: Ints, shares: Floats, cash: Floats, demand: Floats
) -> Pool:
    """Drop the idle plans, and add each chooser's new one: its span of `cells` and `shares`."""
    old_starts, old_ends, old_cells, old_shares, old_cash, old_vehicles = pool
    most, room = old_cash.size + demand.size, old_cells.size + cells.size
    starts, ends = np.zeros(demand.size + 1, np.int64), np.zeros(most + 1, np.int64)
    all_cells, all_shares = np.empty(room, np.int64), np.empty(room)
    all_cash, vehicles, plans, size = np.empty(most), np.empty(most), 0, 0
    for at in range(demand.size):
        for plan in range(old_starts[at], old_starts[at + 1]):
            if old_vehicles[plan] > 0.0:
                for entry in range(old_ends[plan], old_ends[plan + 1]):
                    all_cells[size], all_shares[size] = old_cells[entry], old_shares[entry]
                    size += 1
                all_cash[plans], vehicles[plans] = old_cash[plan], old_vehicles[plan]
                ends[plans + 1], plans = size, plans + 1
        if spans[at, 0] < spans[at, 1]:
            for entry in range(spans[at, 0], spans[at, 1]):
                all_cells[size], all_shares[size] = cells[entry], shares[entry]
                size += 1
            all_cash[plans], vehicles[plans] = cash[at], demand[at] * (plans == starts[at])
            ends[plans + 1], plans = size, plans + 1
        starts[at + 1] = plans
    entries = all_cells[:size], all_shares[:size]
    return Pool(
        starts, ends[: plans + 1], entries[0], entries[1], all_cash[:plans], vehicles[:plans]
    )


@kernel
def _exchange(
    lanes: Floats, cells: Ints, change: Floats, value: Floats, cash: float, low: float, high: float
) -> float:
    """Move the vehicles, from `low` to `high`, after which two plans cost nearly the same.

    It is Newton's method inside a shrinking bracket, since a curve may be flat or very steep.
    """
    moved, first, low_tried, high_tried = 0.0, 0.0, False, False
    for step in range(60):
        dearer, slope, size = cash, 0.0, abs(cash)
        for at in range(cells.size):
            part = value[at] * change[at] * lanes[cells[at], MINUTES]
            dearer, size = dearer + part, size + abs(part)
            slope += value[at] * change[at] * change[at] * lanes[cells[at], SLOPE]
        first = abs(dearer) if step == 0 else first
        if dearer < 0.0:
            low, low_tried = moved, True
        else:
            high, high_tried = moved, True
        if abs(dearer) <= max(0.3 * first, 1e-15 * size) or low == high:
            break
        target = moved - dearer / slope
        if target >= high or target <= low:
            edge, tried = (high, high_tried) if dearer < 0.0 else (low, low_tried)
            target = 0.5 * (low + high) if tried else edge
        for at in range(cells.size):
            _load(lanes, cells[at], (target - moved) * change[at])
        moved = target
    return moved


@kernel
def _carry_on(
    pool: Pool, lanes: Floats, vot: Floats, period: Ints, group: Ints, drift: Floats
) -> None:
    """Go on in the direction of `drift`, for as long as that helps.

    Choosers who nearly tie swap seats a little in each pass, since each move slows the lane that
    it joins. Together their moves hardly change the traffic, so they can be taken much further.
    """
    starts, ends, cells, shares, cash, vehicles = pool
    change, slope, most = np.zeros(len(lanes)), 0.0, 1e9
    for at in range(group.size):
        for plan in range(starts[at], starts[at + 1]):
            if drift[plan] == 0.0:
                continue
            if drift[plan] < 0.0:
                most = min(most, -vehicles[plan] / drift[plan])
            value = vot[group[at], period[cells[ends[starts[at]]]]]  # Turns dollars into minutes.
            slope += drift[plan] * cash[plan] / value
            for entry in range(ends[plan], ends[plan + 1]):
                cell, amount = cells[entry], drift[plan] * shares[entry]
                change[cell] += amount
                slope += (
                    amount * lanes[cell, MINUTES] * (vot[group[at], period[cell]] / value - 1.0)
                )
    moved = np.flatnonzero(change)
    for at, cell in enumerate(moved):
        change[at] = change[cell]
    step = _exchange(lanes, moved, change, np.ones(moved.size), slope, 0.0, most)
    for at in range(group.size):
        before = after = 0.0
        for plan in range(starts[at], starts[at + 1]):
            before += vehicles[plan]
            vehicles[plan] = max(vehicles[plan] + step * drift[plan], 0.0)
            after += vehicles[plan]
        for plan in range(starts[at], starts[at + 1]):  # A long step magnifies rounding.
            vehicles[plan] *= before / after


@kernel
def balance(
    pool: Pool, lanes: Floats, vot: Floats, period: Ints, group: Ints, enough: float, budget: float
) -> float:
    """Pass over the choosers until they could save under `enough` dollars. Returns the work done.

    Each moves its vehicles toward its cheapest plan. Most passes visit only those with regret.
    """
    cost, net = np.empty(pool.cash.size), np.zeros(len(lanes))
    cells, change, value = (
        np.empty(len(lanes), np.int64),
        np.empty(len(lanes)),
        np.empty(len(lanes)),
    )
    everyone = np.flatnonzero(pool.starts[1:] - pool.starts[:-1] > 1)
    active, count, work, passes = everyone.copy(), 0, 0.0, 0
    earlier = pool.vehicles
    while work < budget:
        whole = passes % 10 == 0 or count == 0
        visit, total, count = everyone if whole else active[:count], 0.0, 0
        for at in visit:
            begin, end, worth = pool.starts[at], pool.starts[at + 1], vot[group[at]]
            best, regret = begin, 0.0
            for plan in range(begin, end):
                amount = pool.cash[plan]
                for entry in range(pool.ends[plan], pool.ends[plan + 1]):
                    cell = pool.cells[entry]
                    amount += pool.shares[entry] * worth[period[cell]] * lanes[cell, MINUTES]
                cost[plan] = amount
                best = plan if amount < cost[best] else best
            for plan in range(begin, end):
                regret += pool.vehicles[plan] * (cost[plan] - cost[best])
            total += regret
            work += pool.ends[end] - pool.ends[begin]
            if regret * everyone.size <= 0.5 * enough:
                continue
            active[count], count = at, count + 1
            for plan in range(begin, end):
                if pool.vehicles[plan] == 0.0 or cost[plan] == cost[best]:
                    continue
                for which, sign in ((best, 1.0), (plan, -1.0)):
                    for entry in range(pool.ends[which], pool.ends[which + 1]):
                        net[pool.cells[entry]] += sign * pool.shares[entry]
                size = 0
                for which in (best, plan):
                    for entry in range(pool.ends[which], pool.ends[which + 1]):
                        cell = pool.cells[entry]
                        if net[cell] != 0.0:
                            cells[size], change[size] = cell, net[cell]
                            value[size], net[cell], size = worth[period[cell]], 0.0, size + 1
                room = -pool.vehicles[best], pool.vehicles[plan]
                cash = pool.cash[best] - pool.cash[plan]
                moved = _exchange(lanes, cells[:size], change, value, cash, *room)
                pool.vehicles[best] += moved
                pool.vehicles[plan] -= moved
                work += 10 * size
        if whole and total <= enough:
            break
        if passes % 20 == 14:
            earlier = pool.vehicles.copy()
        elif passes % 20 == 19:
            _carry_on(pool, lanes, vot, period, group, pool.vehicles - earlier)
        passes, work = passes + 1, work + 10
    return work
