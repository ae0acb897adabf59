"""Find the level at which a set of cells absorbs a given amount of credit.

The *level* is the number of minutes that a dollar of credit saves. At the level p, a cell's express
lane must save p × toll minutes, which fixes its flow. The ladder says how much of that flow is cash
payers. The rest comes on credit, and its cost is what the cell *absorbs*.

The total absorbed falls as the level rises. It is continuous, except that it drops by a step
wherever the saving passes a rung, and that rung's payers take the place of those on credit.
"""

import numpy as np

from cbcp.equilibrium.compiled import helper
from cbcp.equilibrium.lanes import flow_at, saving
from cbcp.model.records import Records, record_type
from cbcp.model.values import TIE, Floats

MOST_STEPS = 400
PRECISION = 1e-15  # Relative


class TolledCell:
    """The fields of a cell in which credit may be spent."""

    segment: int
    period: int
    toll_usd: float
    reachable_usd: float  # The most credit that could be brought to it
    # How many rungs of its ladder ride: at least, at most, and at the level last tried.
    fewest_rungs: int
    most_rungs: int
    tried_rungs: int


TOLLED_CELL = record_type(TolledCell)


@helper
def absorb(road: Records, rungs: Records, cells: Records, supply_usd: float) -> Floats:
    """By cell, the dollars absorbed at the level that uses up the supply, or at 0 if none does.

    The search keeps a low level at which the cells absorb too much, and a high one at which they
    absorb too little. It bisects over the rungs until none lies between the two. The total is then
    continuous, and false position finds the level in a few steps. The answer is the mix of the two
    ends that uses the supply exactly, which is right even when the supply falls within a step.
    """
    at_low_usd = np.zeros(cells.size)
    at_high_usd = np.zeros(cells.size)
    trial_usd = np.zeros(cells.size)
    low_excess_usd = _absorbed(road, rungs, cells, 0.0, 1.0, at_low_usd) - supply_usd
    high_excess_usd = -supply_usd
    if low_excess_usd <= 0.0:
        return at_low_usd

    low = 0.0
    high = 0.0  # It becomes the level at which even an empty lane is not worth its toll.
    rounding_usd = 0.0
    for cell in cells:
        cell.fewest_rungs = cell.tried_rungs
        lanes = road[cell.segment, cell.period]
        high = max(high, saving(lanes, 0.0) / cell.toll_usd)
        rounding_usd += PRECISION * cell.toll_usd * lanes.load_veh

    # False position stalls if one end never moves. The Illinois rule then halves that end's weight.
    low_weight = 1.0
    high_weight = 1.0
    low_moved_last = False
    high_moved_last = False
    for step in range(MOST_STEPS):
        if high - low <= PRECISION * high:
            break
        widest = _most_in_doubt(cells)
        on_a_rung = widest.fewest_rungs < widest.most_rungs
        if on_a_rung:
            middle = (widest.fewest_rungs + widest.most_rungs) // 2
            level = rungs[widest.segment, widest.period, middle].need_min / widest.toll_usd
            low_moved_last = False
            high_moved_last = False
        elif min(low_excess_usd, -high_excess_usd) <= rounding_usd:
            break
        elif step % 8 == 7 and high > 4.0 * low:
            # Tolls of very different sizes can leave the ends many powers of ten apart.
            level = np.sqrt(max(low, 1e-6 * high) * high)
        else:
            over = low_excess_usd * low_weight
            under = high_excess_usd * high_weight
            level = low + (high - low) * over / (over - under)

        # On a rung the total has two values: with the rung's payers in the lane, and without them.
        for nudge in (1.0 + TIE, 1.0 - TIE):
            excess_usd = _absorbed(road, rungs, cells, level, nudge, trial_usd) - supply_usd
            too_much = excess_usd > 0.0
            if too_much:
                low = level
                low_excess_usd = excess_usd
                low_weight = 1.0
                high_weight = 0.5 * high_weight if low_moved_last else 1.0
                for row in range(cells.size):
                    at_low_usd[row] = trial_usd[row]
                    cells[row].fewest_rungs = cells[row].tried_rungs
            else:
                high = level
                high_excess_usd = excess_usd
                high_weight = 1.0
                low_weight = 0.5 * low_weight if high_moved_last else 1.0
                for row in range(cells.size):
                    at_high_usd[row] = trial_usd[row]
                    cells[row].most_rungs = cells[row].tried_rungs
            low_moved_last = too_much
            high_moved_last = not too_much
            if too_much or not on_a_rung:
                break

    toward_low = high_excess_usd / (high_excess_usd - low_excess_usd)
    for row in range(cells.size):
        trial_usd[row] = at_high_usd[row] + (at_low_usd[row] - at_high_usd[row]) * toward_low
    return trial_usd


@helper
def _most_in_doubt(cells: Records) -> TolledCell:
    """The cell with the most rungs between the low level and the high one."""
    widest: TolledCell = cells[0]
    for cell in cells:
        if cell.most_rungs - cell.fewest_rungs > widest.most_rungs - widest.fewest_rungs:
            widest = cell
    return widest


@helper
def _absorbed(
    road: Records, rungs: Records, cells: Records, level: float, nudge: float, by_cell_usd: Floats
) -> float:
    """The credit that the cells absorb at one level. Each cell's part goes into `by_cell_usd`.

    Payers who tie at this level ride if `nudge` is above 1, and stay out if it is below.
    """
    total_usd = 0.0
    for row in range(cells.size):
        cell = cells[row]
        saving_min = level * cell.toll_usd
        # Bisect for the number of rungs whose need this saving meets.
        fewest = cell.fewest_rungs
        most = cell.most_rungs
        while fewest < most:
            middle = (fewest + most) // 2
            if rungs[cell.segment, cell.period, middle].need_min <= saving_min * nudge:
                fewest = middle + 1
            else:
                most = middle
        cell.tried_rungs = fewest

        payers_veh = rungs[cell.segment, cell.period, fewest].below_veh
        on_credit_veh = max(flow_at(road[cell.segment, cell.period], saving_min) - payers_veh, 0.0)
        by_cell_usd[row] = min(on_credit_veh * cell.toll_usd, cell.reachable_usd)
        total_usd += by_cell_usd[row]
    return total_usd
