"""Improve every group's μ and every cell's toll together, by following slopes.

The unknowns are ln μ by group, and the ineligible log threshold by cell. The cost and the
constraints are smooth functions of those, with slopes in closed form. We use the augmented
Lagrangian method: minimise the cost plus a penalty on the constraints by L-BFGS, update each
constraint's multiplier, and repeat. One step takes time in proportion to the size of the corridor.

Nothing here is proved, and the constraints may still be missed by a hair. The caller keeps only the
values of μ, and finds each cell's toll again exactly.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from cbcp.design.lognormal.cell import State
from cbcp.design.lognormal.corridor import Corridor
from cbcp.design.lognormal.crowds import Crowd
from cbcp.design.lognormal.limits import figures_of, stacked
from cbcp.equilibrium.lognormal.road import Road
from cbcp.model.values import Floats, sums_by

FARTHEST = 12.0  # No ln μ goes further from 0 than this.
PENALTIES = (10.0, 30.0, 100.0, 300.0, 1e3, 1e4)  # One for each round
STEPS = 150  # Of L-BFGS in each round


def descend(
    corridor: Corridor, states: list[State], log_worth: Floats, margin: float, clearance: float
) -> Floats:
    """A better ln μ for each group. Cells that are level stay so, and play no part.

    `margin` is as for `Cell`. The search aims inside each limit by the `clearance`, which is a
    share of that limit's scale.
    """
    numbers = [number for number, state in enumerate(states) if not state.is_level]
    if not numbers or max(corridor.problem.weights) == 0:
        return log_worth
    landscape = _Landscape(corridor, numbers, margin, clearance)
    thresholds = [states[number].ineligible_threshold for number in numbers]
    unknowns = np.concatenate([thresholds, np.clip(log_worth, -FARTHEST, FARTHEST)])
    limits = [corridor.cells[number].span for number in numbers]
    limits += [(-FARTHEST, FARTHEST)] * log_worth.size

    # L-BFGS does best if a unit step in any unknown matters about as much as in any other.
    scale = np.sqrt(landscape.importance)
    multipliers = np.zeros(landscape.inequalities.allowed.shape)
    for penalty in PENALTIES:

        def scaled(point: Floats, multipliers: Floats, penalty: float) -> tuple[float, Floats]:
            value, slopes, _ = landscape.at(point / scale, multipliers, penalty)
            return value, slopes / scale

        found = minimize(
            scaled,
            unknowns * scale,
            args=(multipliers, penalty),
            jac=True,
            method="L-BFGS-B",
            bounds=np.array(limits) * scale[:, None],
            options={"maxiter": STEPS, "ftol": 1e-12, "gtol": 1e-8},
        )
        unknowns = found.x / scale
        _, _, multipliers = landscape.at(unknowns, multipliers, penalty)
    return unknowns[len(numbers) :]


class _Landscape:
    """The augmented Lagrangian of some cells, as a share of the dollars at stake in them.

    A *pair* is a group in a cell. The ineligible are pairs too, whose ln μ is held at 0.

    Attributes:
        importance: By unknown, roughly the share of the stakes that it moves.
    """

    def __init__(
        self, corridor: Corridor, numbers: list[int], margin: float, clearance: float
    ) -> None:
        arrays = corridor.problem.scenario.arrays
        cells = [replace(corridor.cells[number], margin=margin) for number in numbers]
        segments, periods = np.transpose([corridor.places[number] for number in numbers])
        self.clearance = clearance
        self.weights = corridor.problem.weights
        self.road = Road(arrays.road[segments, periods])
        self.inequalities = stacked([cell.inequalities for cell in cells])
        self.delay_usd_per_min = np.array([cell.delay_usd_per_min for cell in cells])
        self.level_delay_min = np.array([cell.level_delay_min for cell in cells])

        stake_usd = corridor.periods[numbers] * [cell.stake_usd for cell in cells]
        self.stake_share = stake_usd / stake_usd.sum()
        self.per_usd = corridor.periods[numbers] / stake_usd.sum()

        self.group, self.cell = np.nonzero(arrays.carried_veh[:, segments, periods])
        demand_veh = arrays.demand_veh[self.group, periods[self.cell]]
        vot_per_min = arrays.vot_per_min[self.group, periods[self.cell]]
        self.pairs = Crowd.of(demand_veh, vot_per_min, arrays.vot_sigma[self.group])
        self.is_eligible = arrays.eligible[self.group]

        pair_share = self.stake_share[self.cell] * demand_veh / self.road.load_veh[self.cell]
        by_group = sums_by(self.group, pair_share, len(arrays.groups))
        self.importance = np.maximum(np.concatenate([self.stake_share, by_group]), 1e-12)

    def at(
        self, unknowns: Floats, multipliers: Floats, penalty: float
    ) -> tuple[float, Floats, Floats]:
        """Its value, its slopes, and the multipliers for the next round."""
        weights = self.weights
        pairs = self.pairs
        log_threshold, log_worth = np.split(unknowns, [self.per_usd.size])
        price_per_min = np.exp(log_threshold)

        # Who rides
        pair_threshold = log_threshold[self.cell] + log_worth[self.group] * self.is_eligible
        score = (pairs.log_bid - pair_threshold) / pairs.sigma - pairs.sigma / 2
        riders_veh = pairs.demand_veh * ndtr(score)
        eligible_veh = self._by_cell(riders_veh * self.is_eligible)
        other_veh = self._by_cell(riders_veh * ~self.is_eligible)
        express_veh = eligible_veh + other_veh

        # The cost, as in `cell.py`, less that of a level state
        time_weight = np.where(self.is_eligible, weights.eligible, weights.ineligible)
        cash_weight = weights.revenue - weights.ineligible
        benefit = self._by_cell(time_weight * pairs.usd_per_min * ndtr(score + pairs.sigma))
        benefit += cash_weight * price_per_min * other_veh
        saving_min = self.road.saving_min(express_veh)
        extra_delay_min = self.road.gp_delay_min(express_veh) - self.level_delay_min
        cost_usd = self.delay_usd_per_min * extra_delay_min - saving_min * benefit

        # The penalty, and its slope along each of the four figures
        toll_usd = price_per_min * saving_min
        figures = figures_of(eligible_veh, other_veh, saving_min, toll_usd)
        excess = self.inequalities.excess(figures) + self.clearance
        pressure = np.maximum(multipliers + penalty * excess, 0)
        penalties = (pressure**2 - multipliers**2).sum(axis=1) / (2 * penalty)
        pull = np.einsum("c,cr,crf->fc", self.stake_share, pressure, self.inequalities.matrix)
        on_eligible, on_other, on_saving, on_toll = pull

        # The chain rule, from a cell's figures back to one more rider in each pair
        on_benefit = -self.per_usd * saving_min
        on_saving = on_saving + on_toll * price_per_min - self.per_usd * benefit
        relief = self.road.gp_relief(express_veh)
        on_express = -on_saving * (relief + self.road.express_crowding(express_veh))
        on_express -= self.per_usd * self.delay_usd_per_min * relief
        on_other = on_other + on_benefit * cash_weight * price_per_min
        on_rider = np.where(self.is_eligible, on_eligible[self.cell], on_other[self.cell])
        on_rider += on_express[self.cell]
        on_rider += on_benefit[self.cell] * time_weight * np.exp(pair_threshold)

        # And from there to the unknowns. A cell's threshold also sets its price.
        bell = np.exp(-0.5 * score * score) / (np.sqrt(2 * np.pi) * pairs.sigma)
        on_pair = -on_rider * pairs.demand_veh * bell
        on_price = on_toll * toll_usd + on_benefit * cash_weight * price_per_min * other_veh
        on_worth = sums_by(self.group, on_pair * self.is_eligible, log_worth.size)
        slopes = np.concatenate([self._by_cell(on_pair) + on_price, on_worth])
        return float(self.per_usd @ cost_usd + self.stake_share @ penalties), slopes, pressure

    def _by_cell(self, by_pair: Floats) -> Floats:
        return sums_by(self.cell, by_pair, self.per_usd.size)
