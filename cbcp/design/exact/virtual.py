"""Credit equilibria as *virtual values of time*, compiled.

At an equilibrium an eligible group rides wherever toll ÷ Δ is below some threshold of its own, as
if that were its value of time and it paid cash. Any thresholds can be brought about, by giving each
group what it then spends. So with the virtual values fixed, the cells are independent.

Here each virtual value is an interval. A group must ride below its interval, may not above it, and
is seated as the planner likes within it. Points give a real policy, and intervals a lower bound.
"""

from typing import NamedTuple

import numpy as np

from cbcp.design.constraints import ELIGIBLE_MAX, ELIGIBLE_MIN
from cbcp.design.exact.pieces import (
    COST,
    ELIGIBLE,
    MAY_FROM,
    MUST_ABOVE,
    PRICE_HIGH,
    PRICE_LOW,
    RATIO,
    RECORD,
    SCRATCH,
    TOLL,
    VALUE,
    WORK,
    list_options,
    seat,
    start_level,
    try_lines,
)
from cbcp.equilibrium.compiled import kernel
from cbcp.equilibrium.lanes import even_flow
from cbcp.model.records import Records
from cbcp.model.values import Bools, Floats, Ints


class Packed(NamedTuple):
    """The distinct cells. Cell c has the rows `ends[c]` up to `ends[c + 1]` of a long table."""

    road: Records
    limit: Floats
    goal: Floats
    copies: Floats  # How many periods are alike
    option_ends: Ints
    options: Floats  # The ineligible travellers' options
    rider_ends: Ints
    holder: Ints  # Eligible groups, by falling value of time
    value: Floats
    people: Floats
    scale: Floats  # Value of time now ÷ in the first period, which scales the virtual value too
    crosses: Bools  # [holder, cell]
    strict: bool = False  # Each group rides everywhere or nowhere, so that none ties.


@kernel
def solve_cells(cells: Packed, low: Floats, high: Floats, chosen: Bools, records: Floats) -> float:
    """Fill in the record of each chosen cell, and return the work done."""
    size, work, holder, scale = low.size, 0.0, cells.holder, cells.scale
    record, options, edges = np.empty(SCRATCH), np.empty((2 * size + 3, 7)), np.empty(2 * size + 2)
    value, people = np.empty(size), np.empty(size)
    for cell in range(chosen.size):
        if not chosen[cell]:
            continue
        road, limit, goal = cells.road[cell], cells.limit[cell], cells.goal[cell]
        others = cells.options[cells.option_ends[cell] : cells.option_ends[cell + 1]]
        begin, end = cells.rider_ends[cell], cells.rider_ends[cell + 1]
        edges[0], edges[1], count, eligible, unpriced = 0.0, np.inf, 2, 0.0, 0.0
        for row in range(begin, end):
            eligible += cells.people[row]
            unpriced += cells.people[row] * (high[holder[row]] == np.inf)
            for edge in (low[holder[row]] * scale[row], high[holder[row]] * scale[row]):
                at = 0
                while edges[at] < edge:
                    at += 1
                if edges[at] != edge:
                    for later in range(count, at, -1):
                        edges[later] = edges[later - 1]
                    edges[at], count = edge, count + 1
        start_level(road, limit, goal, eligible, unpriced, cells.strict, record)
        least, most = limit[ELIGIBLE_MIN], min(limit[ELIGIBLE_MAX], even_flow(road))
        # Toll ÷ Δ is on an edge, where some group ties, or between two.
        for region in range(1 if cells.strict else 0, 2 * count - 2, 2 if cells.strict else 1):
            bottom, top = edges[region // 2], edges[(region + 1) // 2]
            free, riders, seated = 0, 0.0, 0.0
            for row in range(begin, end):
                if low[holder[row]] * scale[row] > bottom:
                    riders += cells.people[row]
                    seated += cells.people[row] * cells.value[row]
                elif high[holder[row]] * scale[row] >= top:
                    value[free], people[free] = cells.value[row], cells.people[row]
                    free += 1
            listed = list_options(
                value[:free], people[:free], riders, seated, least, most, 0.0, options
            )
            for option in range(listed):
                options[option, PRICE_LOW], options[option, PRICE_HIGH] = bottom, top
            if listed:
                try_lines(road, limit, goal, options[:listed], others, False, False, record)
        work += record[WORK] + 4.0 * count
        for column in range(RECORD):
            records[cell, column] = record[column]
    return work


@kernel
def shares(cells: Packed, low: Floats, high: Floats, records: Floats) -> Floats:
    """The share of each row's group that rides in its cell's recorded state."""
    share, people = np.zeros(cells.value.size), cells.people.copy()
    for cell in range(records.shape[0]):
        begin, end = cells.rider_ends[cell], cells.rider_ends[cell + 1]
        riders = records[cell, ELIGIBLE]
        for row in range(begin, end):
            if low[cells.holder[row]] * cells.scale[row] > records[cell, MUST_ABOVE]:
                share[row], people[row], riders = 1.0, 0.0, riders - people[row]
            elif high[cells.holder[row]] * cells.scale[row] < records[cell, MAY_FROM]:
                people[row] = 0.0
        if riders > 1e-14 * records[cell, ELIGIBLE]:
            free = seat(cells.value[begin:end], people[begin:end], riders)
            for row in range(begin, end):
                share[row] += free[row - begin] * (people[row] > 0.0)
    return share


@kernel
def implied(
    cells: Packed, low: Floats, high: Floats, records: Floats
) -> tuple[Floats, Floats, Floats]:
    """The least and most virtual value that each group's seats imply, and the dollars in clash."""
    share = shares(cells, low, high, records)
    least, most, stakes = low.copy(), high.copy(), np.zeros((2, low.size))
    for final in (False, True):
        for cell in range(records.shape[0]):
            for row in range(cells.rider_ends[cell], cells.rider_ends[cell + 1]):
                holder, ratio = cells.holder[row], records[cell, RATIO] / cells.scale[row]
                dollars = cells.copies[cell] * cells.people[row] * records[cell, TOLL]
                if share[row] > 0.0 and ratio > (most[holder] if final else least[holder]):
                    least[holder] = max(least[holder], ratio)
                    stakes[0, holder] += final * dollars * share[row]
                if share[row] < 1.0 and ratio < (least[holder] if final else most[holder]):
                    most[holder] = min(most[holder], ratio)
                    stakes[1, holder] += final * dollars * (1.0 - share[row])
    return least, most, np.minimum(stakes[0], stakes[1])


@kernel
def total(cells: Packed, records: Floats, column: int, penalty: float) -> float:
    """The sum of a column over all the periods, with `penalty` for each infeasible cell."""
    amount = 0.0
    for cell in range(records.shape[0]):
        feasible = records[cell, COST] < np.inf
        amount += cells.copies[cell] * records[cell, column] if feasible else penalty
    return amount


@kernel
def anneal(
    cells: Packed,
    start: Floats,
    least: Floats,
    ideal: Floats,
    heat: tuple[float, float],
    penalty: float,
    budget: float,
    seed: int,
) -> Floats:
    """Simulated annealing over virtual values, for `budget` units of work. Returns the best.

    `ideal` holds the records of the lower bound, whose thresholds are worth trying.
    """
    np.random.seed(seed)
    holders, count = cells.crosses.shape
    now, best, records = start.copy(), start.copy(), np.empty((count, RECORD))
    chosen = np.ones(count, np.bool_)
    work = solve_cells(cells, now, now, chosen, records)
    cost = lowest = total(cells, records, COST, penalty)
    while work < budget:
        trial, trial_records = now.copy(), records.copy()
        cell = np.random.randint(count)
        begin, end = cells.rider_ends[cell], cells.rider_ends[cell + 1]
        work += 10.0
        for _ in range(np.random.randint(1, 3) if begin < end else 0):
            row, peer = np.random.randint(begin, end), np.random.randint(begin, end)
            holder, other, move = cells.holder[row], cells.holder[peer], np.random.randint(10)
            if move < 2:
                trial[holder] = np.inf if trial[holder] < np.inf and move else 0.0
            elif move < 5:
                trial[holder], trial[other] = trial[other], trial[holder]
            elif move < 7:
                value = (ideal if move == 5 else records)[cell, RATIO]
                trial[holder] = value / cells.scale[row] if value >= 0.0 else trial[other]
            elif move == 7 and cells.option_ends[cell] < cells.option_ends[cell + 1]:
                option = np.random.randint(cells.option_ends[cell], cells.option_ends[cell + 1])
                trial[holder] = cells.options[option, VALUE] / cells.scale[row]
            elif move == 8:
                trial[holder] = trial[other]
            else:
                trial[holder] *= np.exp(np.random.normal() * 10.0 ** np.random.uniform(-3, 0))
        for at in range(count):
            chosen[at] = False
        for holder in range(holders):
            trial[holder] = max(trial[holder], least[holder])
            if cells.strict and trial[holder] > least[holder]:
                trial[holder] = np.inf
            for at in range(count if trial[holder] != now[holder] else 0):
                chosen[at] |= cells.crosses[holder, at]
        work += solve_cells(cells, trial, trial, chosen, trial_records)
        trial_cost = total(cells, trial_records, COST, penalty)
        temperature = heat[0] * (heat[1] / heat[0]) ** (work / budget)
        if trial_cost <= cost - temperature * np.log(np.random.random()):
            now, records, cost = trial, trial_records, trial_cost
            if cost < lowest:
                best, lowest = now, cost
    return best
