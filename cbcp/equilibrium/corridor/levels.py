"""Find the level at which a set of cells absorbs a given amount of credit.

The *level* is the number of minutes that a dollar of credit saves. At the level p, a cell's express
lane must save p × toll minutes, which fixes its flow. The ladder says how much of that flow is cash
payers. The rest comes on credit, and its cost is what the cell *absorbs*, up to the most that could
be brought to that cell alone.

The total absorbed falls as the level rises. It is continuous, except that it drops by a step
wherever the saving passes a rung, and that rung's payers take the place of those on credit.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower, helper, inlined
from cbcp.equilibrium.lanes import flow_at, saving
from cbcp.model.records import Records, record_type
from cbcp.model.values import TIE, Floats

MOST_STEPS = 400
PRECISION = 1e-15  # Relative

# At a rung's own level its payers are indifferent. These factors on the saving decide for them.
TIED_PAYERS_RIDE = 1.0 + TIE
TIED_PAYERS_STAY_OUT = 1.0 - TIE


class TolledCell:
    """The fields of a cell in which credit may be spent."""

    segment: int
    period: int
    toll_usd: float
    reachable_usd: float  # The most credit that could be brought to it
    # What it absorbs, and how many rungs of its ladder ride, at the two ends and at the last trial.
    low_usd: float
    high_usd: float
    trial_usd: float
    low_rungs: int
    high_rungs: int
    trial_rungs: int


TOLLED_CELL = record_type(TolledCell)


class _Trial(NamedTuple):
    """A level, and how much more than the supply the cells absorb at it.

    The search keeps two: a `low` one whose excess is above 0, and a `high` one whose excess is not.
    """

    level: float
    excess_usd: float


@helper
def absorb(road: Records, rungs: Records, cells: Records, supply_usd: float) -> Floats:
    """By cell, the dollars absorbed at the level that uses up the supply, or at 0 if none does.

    The search closes in on that level from both sides: first past the steps, and then along the
    continuous stretch that is left. The answer is the mix of the two ends that uses the supply
    exactly, which is right even when the supply falls within a step. Each cell's `low_rungs` and
    `high_rungs` must come in as 0 and the height of its ladder.
    """
    highest_level = 0.0  # At which not even an empty lane is worth its toll
    rounding_usd = 0.0
    for cell in cells:
        lanes = road[cell.segment, cell.period]
        highest_level = max(highest_level, saving(lanes, 0.0) / cell.toll_usd)
        cell.high_usd = 0.0
        rounding_usd += PRECISION * cell.toll_usd * lanes.load_veh
    high = _Trial(highest_level, -supply_usd)
    low = _try_level(road, rungs, cells, supply_usd, 0.0, TIED_PAYERS_RIDE)

    absorbed_usd = np.zeros(cells.size)
    if low.excess_usd <= 0.0:  # There is credit to spare.
        for row in range(cells.size):
            absorbed_usd[row] = cells[row].trial_usd
        return absorbed_usd

    low, high = _bisect_the_rungs(road, rungs, cells, supply_usd, low, high)
    low, high = _false_position(road, rungs, cells, supply_usd, low, high, rounding_usd)
    toward_low = high.excess_usd / (high.excess_usd - low.excess_usd)
    for row in range(cells.size):
        cell = cells[row]
        absorbed_usd[row] = cell.high_usd + (cell.low_usd - cell.high_usd) * toward_low
    return absorbed_usd


@inlined
def _bisect_the_rungs(
    road: Records, rungs: Records, cells: Records, supply_usd: float, low: _Trial, high: _Trial
) -> tuple[_Trial, _Trial]:
    """Move the ends until no rung lies between them, or until they meet on one."""
    for _ in range(MOST_STEPS):
        widest = cells[0]
        for cell in cells:
            if cell.high_rungs - cell.low_rungs > widest.high_rungs - widest.low_rungs:
                widest = cell
        if widest.low_rungs >= widest.high_rungs or _have_met(low, high):
            break
        middle = (widest.low_rungs + widest.high_rungs) // 2
        level = rungs[widest.segment, widest.period, middle].need_min / widest.toll_usd
        # The total has two values at this level: the foot of the step, and then its top.
        for ties in (TIED_PAYERS_RIDE, TIED_PAYERS_STAY_OUT):
            trial = _try_level(road, rungs, cells, supply_usd, level, ties)
            if trial.excess_usd > 0.0:
                low = trial
                break
            high = trial
    return low, high


@inlined
def _false_position(
    road: Records,
    rungs: Records,
    cells: Records,
    supply_usd: float,
    low: _Trial,
    high: _Trial,
    rounding_usd: float,
) -> tuple[_Trial, _Trial]:
    """Move the ends along a continuous stretch, by trying where their chord meets the supply."""
    # The method stalls if one end never moves. The Illinois rule then halves that end's weight.
    low_weight = 1.0
    high_weight = 1.0
    low_moved_last = False
    for step in range(MOST_STEPS):
        if min(low.excess_usd, -high.excess_usd) <= rounding_usd or _have_met(low, high):
            break
        over_usd = low.excess_usd * low_weight
        under_usd = high.excess_usd * high_weight
        level = low.level + (high.level - low.level) * over_usd / (over_usd - under_usd)
        # Tolls of very different sizes can leave the ends many powers of ten apart, and chords are
        # slow to close such a gap. So every eighth step tries the ends' geometric mean instead.
        if step % 8 == 7 and high.level > 4.0 * low.level:
            level = np.sqrt(max(low.level, 1e-6 * high.level) * high.level)

        trial = _try_level(road, rungs, cells, supply_usd, level, TIED_PAYERS_RIDE)
        low_moves = trial.excess_usd > 0.0
        moves_again = step > 0 and low_moves == low_moved_last
        if low_moves:
            low = trial
            low_weight = 1.0
            high_weight = 0.5 * high_weight if moves_again else 1.0
        else:
            high = trial
            high_weight = 1.0
            low_weight = 0.5 * low_weight if moves_again else 1.0
        low_moved_last = low_moves
    return low, high


@helper
def _have_met(low: _Trial, high: _Trial) -> bool:
    return high.level - low.level <= PRECISION * high.level


@borrower
def _try_level(
    road: Records, rungs: Records, cells: Records, supply_usd: float, level: float, ties: float
) -> _Trial:
    """Work out what each cell absorbs at a level, and keep that as its new low or high end."""
    total_usd = 0.0
    for row in range(cells.size):
        cell = cells[row]
        saving_min = level * cell.toll_usd
        # Bisect for the number of rungs whose need this saving meets.
        fewest = cell.low_rungs
        most = cell.high_rungs
        while fewest < most:
            middle = (fewest + most) // 2
            if rungs[cell.segment, cell.period, middle].need_min <= saving_min * ties:
                fewest = middle + 1
            else:
                most = middle
        payers_veh = rungs[cell.segment, cell.period, fewest].below_veh
        on_credit_veh = max(flow_at(road[cell.segment, cell.period], saving_min) - payers_veh, 0.0)
        cell.trial_rungs = fewest
        cell.trial_usd = min(on_credit_veh * cell.toll_usd, cell.reachable_usd)
        total_usd += cell.trial_usd

    for row in range(cells.size):
        cell = cells[row]
        if total_usd > supply_usd:
            cell.low_usd = cell.trial_usd
            cell.low_rungs = cell.trial_rungs
        else:
            cell.high_usd = cell.trial_usd
            cell.high_rungs = cell.trial_rungs
    return _Trial(level, total_usd - supply_usd)
