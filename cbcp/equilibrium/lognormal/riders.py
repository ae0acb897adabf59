"""Who pays to ride, given the time that each lane saves and what a dollar is worth to each group.

A trip rides when vΔ ≥ μp, where p is its price and μ is the *worth* of a dollar to its group. A
group without credit has μ = 1. The unknowns are kept as logarithms, `log_saving` = ln Δ by cell and
`log_worth` = ln μ by credit holder, because a group's share of riders in a cell then depends only
on their difference.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from cbcp.equilibrium.lognormal.road import Road
from cbcp.equilibrium.lognormal.roots import rising_roots
from cbcp.model.values import Floats, Ints, sums_by

_TINY = 1e-300  # Stands in for a divisor of 0.


class Choosers(NamedTuple):
    """Groups in cells where they face a price. Each field has an entry for each such pair."""

    cell: Ints
    demand_veh: Floats
    price_usd: Floats
    log_vot_per_price: Floats  # ln(m/p), for the group's mean value of time m
    sigma: Floats

    def riders(self, log_ratio: Floats) -> tuple[Floats, Floats]:
        """The vehicles that ride at each pair's ln(Δ/μ), and their slope with respect to it."""
        score = (self.log_vot_per_price + log_ratio) / self.sigma - self.sigma / 2
        density = np.exp(-0.5 * score * score) / (np.sqrt(2 * np.pi) * self.sigma)
        return self.demand_veh * ndtr(score), self.demand_veh * density


class Holders(NamedTuple):
    """The groups with credit. The first two fields are by pair, and the rest by holder."""

    choosers: Choosers
    holder: Ints
    budget_usd: Floats
    least_log_worth: Floats  # Stands for μ = 0, which is the worth of ample credit.
    most_log_worth: Floats  # 0 for those who may pay cash, and otherwise infinite


class Coupling(NamedTuple):
    """How each kind of root moves with the other. No entry is negative, and no row sums above 1."""

    saving_by_worth: Floats  # ∂ ln Δ / ∂ ln μ, as [cell, holder]
    worth_by_saving: Floats  # ∂ ln μ / ∂ ln Δ, as [holder, cell]


class Riders(NamedTuple):
    """The cells in which the express lane may be faster, and everyone who may ride there."""

    road: Road
    free_veh: Floats  # By cell, those who face no price, and so all ride
    payers: Choosers  # Those who have only cash
    holders: Holders

    def widened(self, least_sigma: float) -> "Riders":
        """The same travellers, with every σ raised to at least this."""
        payers = self.payers._replace(sigma=np.maximum(self.payers.sigma, least_sigma))
        choosers = self.holders.choosers
        choosers = choosers._replace(sigma=np.maximum(choosers.sigma, least_sigma))
        return self._replace(payers=payers, holders=self.holders._replace(choosers=choosers))

    def paying(self, log_saving: Floats) -> tuple[Floats, Floats]:
        """By pair, the payers who ride, and the slope."""
        return self.payers.riders(log_saving[self.payers.cell])

    def holding(self, log_saving: Floats, log_worth: Floats) -> tuple[Floats, Floats]:
        """By pair, the credit holders who ride, and the slope."""
        choosers = self.holders.choosers
        return choosers.riders(log_saving[choosers.cell] - log_worth[self.holders.holder])

    def spending_usd(self, riders_veh: Floats) -> Floats:
        """By holder, the price of the rides that are given by pair."""
        holders = self.holders
        charged_usd = holders.choosers.price_usd * riders_veh
        return sums_by(holders.holder, charged_usd, holders.budget_usd.size)

    def cell_roots(self, log_worth: Floats, start: Floats, tolerance: float) -> Floats:
        """By cell, the ln Δ at which those who want to ride would leave a saving of just Δ."""

        def excess_saving(log_saving: Floats) -> tuple[Floats, Floats]:
            express_veh, slope_veh = self.traffic(log_saving, self.holding(log_saving, log_worth))
            saving_min = np.exp(log_saving)
            excess_min = saving_min - self.road.saving_min(express_veh)
            return excess_min, saving_min + self.road.saving_lost(express_veh) * slope_veh

        most = np.log(self.road.saving_min(self.free_veh))
        return rising_roots(excess_saving, start, (most - np.inf, most), tolerance)

    def holder_roots(self, log_saving: Floats, start: Floats, tolerance: float) -> Floats:
        """By holder, the ln μ at which it spends just its budget, or else the limit on ln μ."""
        holders = self.holders

        def log_budget_over_spending(log_worth: Floats) -> tuple[Floats, Floats]:
            riders_veh, slope_veh = self.holding(log_saving, log_worth)
            spending_usd = self.spending_usd(riders_veh)
            slope = self.spending_usd(slope_veh) / spending_usd
            return np.log(holders.budget_usd / spending_usd), slope

        limits = (holders.least_log_worth, holders.most_log_worth)
        return rising_roots(log_budget_over_spending, start, limits, tolerance)

    def coupling(self, log_saving: Floats, before: Floats, after: Floats) -> Coupling:
        """The slopes of one sweep, in which ln μ `before` gave `log_saving`, and that `after`."""
        holders = self.holders
        cell = holders.choosers.cell
        shape = (log_saving.size, before.size)

        # Differentiating a cell's equation: a holder counts by its share of the equation's slope.
        holding = self.holding(log_saving, before)
        express_veh, slope_veh = self.traffic(log_saving, holding)
        saving_lost = self.road.saving_lost(express_veh)
        per_rider = saving_lost / np.maximum(np.exp(log_saving) + saving_lost * slope_veh, _TINY)
        saving_by_worth = np.zeros(shape)
        saving_by_worth[cell, holders.holder] = per_rider[cell] * holding[1]

        # Likewise a cell counts by its share of the slope of a holder's spending.
        _, slope_veh = self.holding(log_saving, after)
        between_limits = (holders.least_log_worth < after) & (after < holders.most_log_worth)
        per_usd = between_limits / np.maximum(self.spending_usd(slope_veh), _TINY)
        slope_usd = holders.choosers.price_usd * slope_veh
        worth_by_saving = np.zeros(shape[::-1])
        worth_by_saving[holders.holder, cell] = per_usd[holders.holder] * slope_usd
        return Coupling(saving_by_worth, worth_by_saving)

    def traffic(self, log_saving: Floats, holding: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """By cell, all who ride, and the slope with respect to ln Δ."""
        express_veh = self.free_veh
        slope_veh = np.zeros(log_saving.size)
        kinds = [(self.payers, self.paying(log_saving)), (self.holders.choosers, holding)]
        for choosers, (riders_veh, slopes_veh) in kinds:
            express_veh = express_veh + sums_by(choosers.cell, riders_veh, log_saving.size)
            slope_veh += sums_by(choosers.cell, slopes_veh, log_saving.size)
        return express_veh, slope_veh
