"""What a dollar is worth to each credit holder, where tolls follow traffic.

**Why sweeps will not do.** If holders ride more, the tolls rise and their credit runs short. A
sweep would answer by having them ride much less, which lowers the tolls and leaves credit unspent.
It can swing like that for ever.

**Method.** Let every ln μ drift: down while its holder has credit left over, and up while it
overspends. The cells stay at their roots all the way. An equilibrium is where the drift stops. We
follow it by implicit steps, each of which solves

    (caution + J) step = −surplus,

where J is the slope of the holders' surpluses. With much caution that is a short step along the
drift, and with none it is Newton's step. Caution falls while J predicts the new surpluses well, and
a step that it predicts badly is taken again with more. This is called pseudo-transient
continuation. We have no proof that it always arrives, so the judge has the last word.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.lognormal.riders import Riders
from cbcp.equilibrium.lognormal.rule import Cells, Rule, cell_roots
from cbcp.model.values import Floats

MOST_STEPS = 500
FIRST_CAUTION = 0.3
LEAST_CAUTION = 1e-12
ROUNDING = 1e-14  # In a logarithm


class State(NamedTuple):
    """Each holder's ln μ, and what follows from it."""

    log_worth: Floats
    cells: Cells
    spending_usd: Floats
    surplus: Floats  # (budget − spending) / (budget + spending), which is between −1 and 1


def steered(
    riders: Riders, rule: Rule, log_worth: Floats, log_saving: Floats, sigma: float, settled: float
) -> State:
    """From a guess, the state in which no holder who can adjust has a surplus beyond `settled`."""
    holders = riders.holders
    enough = max(settled / 10, ROUNDING / sigma)
    tolerance = max(enough * sigma, ROUNDING)
    state = _state_at(riders, rule, log_worth, log_saving, tolerance)
    caution = FIRST_CAUTION / sigma
    for _ in range(MOST_STEPS):
        is_ample = (state.log_worth <= holders.least_log_worth) & (state.surplus > 0)
        pays_cash = (state.log_worth >= holders.most_log_worth) & (state.surplus < 0)
        moving = ~is_ample & ~pays_cash
        error = np.abs(state.surplus[moving]).max(initial=0.0)
        if error <= enough:
            break

        slopes, saving_by_worth = _slopes(riders, rule, state)
        matrix = (caution * np.eye(moving.size) + slopes)[np.ix_(moving, moving)]
        step = np.zeros(moving.size)
        step[moving] = np.linalg.solve(matrix, -state.surplus[moving])
        log_worth = np.clip(state.log_worth + step, holders.least_log_worth, holders.most_log_worth)
        step = log_worth - state.log_worth
        saving_guess = state.cells.log_saving + saving_by_worth @ step
        trial = _state_at(riders, rule, log_worth, saving_guess, tolerance)

        surprise = np.abs(trial.surplus - state.surplus - slopes @ step) * moving
        if surprise.max() <= 0.5 * error:
            state = trial
            caution = max(caution / 4, LEAST_CAUTION)
        else:
            caution = max(caution * 4, 2 * error / np.abs(step).max())
    return state


def _state_at(
    riders: Riders, rule: Rule, log_worth: Floats, saving_guess: Floats, tolerance: float
) -> State:
    holders = riders.holders
    cells = cell_roots(riders, rule, log_worth, saving_guess, tolerance)
    holding_veh, _ = riders.holding(cells.log_saving, log_worth)
    share_of_highest = (cells.toll_usd / rule.highest_usd)[holders.choosers.cell]
    spending_usd = riders.spending_usd(holding_veh * share_of_highest)
    surplus = (holders.budget_usd - spending_usd) / (holders.budget_usd + spending_usd)
    return State(log_worth, cells, spending_usd, surplus)


def _slopes(riders: Riders, rule: Rule, state: State) -> tuple[Floats, Floats]:
    """The slopes in each ln μ: of each surplus as [holder, holder], and of u as [cell, holder]."""
    holders = riders.holders
    cells = state.cells
    cell = holders.choosers.cell
    holding_veh, slope_veh = riders.holding(cells.log_saving, state.log_worth)
    paid_share = holders.choosers.price_usd / rule.highest_usd[cell]

    def table(by_pair: Floats) -> Floats:
        by_cell_and_holder = np.zeros((cells.log_saving.size, state.log_worth.size))
        by_cell_and_holder[cell, holders.holder] = by_pair
        return by_cell_and_holder

    # A rise in one ln μ takes riders from each cell. Its u then rises, and draws some others in.
    lost_veh = table(slope_veh)
    per_lost_veh = cells.excess_by_veh / np.maximum(cells.excess_slope, 1e-300)
    saving_by_worth = per_lost_veh[:, None] * lost_veh
    veh_by_worth = cells.veh_by_saving[:, None] * saving_by_worth - lost_veh
    toll_by_worth = cells.toll_by_saving[:, None] * saving_by_worth
    toll_by_worth += cells.toll_by_veh[:, None] * veh_by_worth

    # Spending moves with the holder's own ln μ, with each u, and with each toll.
    spending_by_saving = table(slope_veh * paid_share * cells.toll_usd[cell]).T
    spending_by_toll = table(holding_veh * paid_share).T
    spending_by_worth = -np.diag(spending_by_saving.sum(axis=1))
    spending_by_worth += spending_by_saving @ saving_by_worth + spending_by_toll @ toll_by_worth
    surplus_per_usd = -2 * holders.budget_usd / (holders.budget_usd + state.spending_usd) ** 2
    return surplus_per_usd[:, None] * spending_by_worth, saving_by_worth
