"""The paper's two convex programs (its Propositions 4.3 and 4.4), as one.

The problem
-----------
Let y be a group's express flow in a cell, and x the total flow in a lane. The equilibria are the
flows that

    minimise    Σ over lanes and cells of ∫₀ˣ ℓ  +  Σ over cash payers and cells of y × price / v

    subject to  0 ≤ y ≤ the group's demand in that period, and
                Σ over cells of y × price ≤ B, for the rides that a group pays from its credit.

Under a discount everyone pays cash, and eligible travellers have the price (1 − α)τ. Under a credit
they pay no cash, so they appear only in the integrals and the budgets.

Why its minima are equilibria
-----------------------------
Moving one cash payer into an express lane changes the objective by price / v − Δ, where Δ is the
time that the lane saves. At a minimum no such move lowers it, which says that each payer rides only
where v × Δ covers the price. Moving a traveller on credit changes it by −Δ, so at a minimum each
budget buys the most minutes that it can. That is the group's best choice if its value of time is
the same in every period. If it is not, see `logarithmic.py` and `cbcp.equilibrium.approximation`.

The method
----------
cvxpy passes the program to an interior-point optimiser. Building it takes far longer than solving
it, so prices and budgets are parameters, and the program is kept for the next policy.
"""

from collections.abc import Iterator
from functools import lru_cache

import cvxpy as cp
import numpy as np

from cbcp.equilibrium.convex.backends import attempts
from cbcp.equilibrium.convex.potential import Potential
from cbcp.equilibrium.convex.seats import Seats, summing
from cbcp.equilibrium.convex.tidying import tidy
from cbcp.equilibrium.flows import Candidate, CorridorFlows
from cbcp.model.arrays import Arrays
from cbcp.model.market import Market
from cbcp.model.records import Records
from cbcp.model.road import shapes_in
from cbcp.model.values import Bools, Floats

PROGRAMS_KEPT = 4  # For each of as many scenarios
# No lane saves more than 1 in the program's unit of time. Larger costs are cut down to this one,
# which nobody would bear either, to spare the optimiser numbers of very different sizes.
PROHIBITIVE = 2.0


class Program:
    """The program for one scenario and one way of paying. Arrays by cell are flattened here."""

    def __init__(self, market: Market, potential: type[Potential] = Potential) -> None:
        arrays = market.arrays
        self.holders = _holders(market)
        self.seats = Seats(arrays, market.may_pay_cash, self.holders, np.ones(arrays.cells, bool))
        slowest_min = arrays.shape.minutes(arrays.load_veh / arrays.gp_lanes)
        most_saved_min = float(np.max(slowest_min - arrays.shape.free_flow_min))
        self.potential = potential(self.seats.unit_veh, unit_min=most_saved_min or 1.0)

        # Each seat's place among the prices [tier, segment, period], flattened.
        self.price_of = market.tier[self.seats.group] * arrays.road.size + self.seats.cell
        self.price = cp.Parameter(market.price_usd.size, nonneg=True)
        self.budget = cp.Parameter(int(self.holders.sum()) or 1, nonneg=True)
        # price / v, for the highest value of time among those who face each price.
        self.need = cp.Parameter(market.price_usd.size, nonneg=True)
        self.highest_vot = np.full(market.price_usd.size, arrays.vot_per_min.min())
        seat_vot = arrays.vot_per_min[self.seats.group, self.seats.period]
        np.maximum.at(self.highest_vot, self.price_of, seat_vot)

        self.express = cp.Variable(arrays.road.size)
        self.aside = cp.Variable(arrays.road.size, nonneg=True)  # On the side road, if there is one
        objective = self._integrals(market) + self._cash_tolls(seat_vot)
        constraints = [*self._demand_limits(), *self.potential.constraints, *self._budgets()]
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def _integrals(self, market: Market) -> cp.Expression:
        """Σ ∫₀ˣ ℓ. The lanes of a segment share a free-flow time, so that part is a constant."""
        road = market.arrays.road.ravel()
        express_lanes: Floats = road["express_lanes"]
        gp_lanes: Floats = road["gp_lanes"]
        load = market.arrays.load_veh.ravel() / self.seats.unit_veh
        general = load - self.express
        total = cp.Constant(0.0)
        if market.side_road is not None:
            general = general - self.aside
            self.potential.constraints.append(general >= 0)
            total += self._side_road_integral(market.arrays, market.side_road, load)
        curve = shapes_in(road)
        even = load / (express_lanes + gp_lanes)
        total += self.potential.integral(curve, self.express, np.maximum(express_lanes, 1), even)
        total += self.potential.integral(curve, general, gp_lanes, even)
        return total

    def _side_road_integral(self, arrays: Arrays, curves: Records, load: Floats) -> cp.Expression:
        """The side road's term. Its free-flow time differs from the segment's by a detour."""
        curve = shapes_in(np.repeat(curves, arrays.periods))
        exists = np.isfinite(curve.free_flow_min)
        self.potential.constraints.append(self.aside <= load * exists)
        main_road = shapes_in(arrays.road.ravel())
        detour_min = np.where(exists, curve.free_flow_min - main_road.free_flow_min, 0)
        detour = np.minimum(detour_min / self.potential.unit_min, PROHIBITIVE)
        one_lane = np.ones(load.size)
        return detour @ self.aside + self.potential.integral(curve, self.aside, one_lane, load / 2)

    def _cash_tolls(self, seat_vot: Floats) -> cp.Expression:
        """Σ y × price / v over the seats that are paid for in cash."""
        paying = np.flatnonzero(~self.seats.on_credit)
        if not paying.size:
            return cp.Constant(0.0)
        price_of = self.price_of[paying]
        times_the_need = self.highest_vot[price_of] / seat_vot[paying]
        by_price = summing(price_of, self.need.size, times_the_need) @ self.seats.riders[paying]
        return self.need @ by_price

    def _demand_limits(self) -> list[cp.Constraint]:
        """x = Σ y in each cell, and y ≤ demand."""
        if not self.seats.count:
            return [self.express == 0]
        return [self.express == self.seats.express, self.seats.within_demand]

    def _budgets(self) -> list[cp.Constraint]:
        """Σ y × price ≤ B for each group with seats on credit."""
        spending = np.flatnonzero(self.seats.on_credit)
        if not spending.size:
            return []
        spent = cp.multiply(self.price[self.price_of[spending]], self.seats.riders[spending])
        budget_of_group = np.cumsum(self.holders) - 1
        budget_of_seat = budget_of_group[self.seats.group[spending]]
        return [summing(budget_of_seat, self.budget.size) @ spent <= self.budget]

    def set_policy(self, market: Market) -> None:
        """Give the parameters a market's prices and budgets."""
        price_usd = market.price_usd.ravel()
        unit_usd = float(price_usd.max()) or 1.0
        need = price_usd / self.highest_vot / self.potential.unit_min
        self.need.value = np.minimum(need, PROHIBITIVE)
        self.price.value = price_usd / unit_usd
        if self.holders.any():
            budget_usd = usable_budget(market)[self.holders]
            self.budget.value = budget_usd / unit_usd / self.seats.unit_veh

    def flows(self, market: Market) -> CorridorFlows:
        """The optimiser's answer in vehicles, with its rounding taken out."""
        express_veh = tidy(market, self.seats.solved())
        if market.side_road is None:
            return CorridorFlows(express_veh)
        arrays = market.arrays
        outside_veh = np.maximum(arrays.load_veh - express_veh.sum(axis=0), 0)
        exists = np.isfinite(shapes_in(market.side_road).free_flow_min)
        side_veh = self.aside.value.reshape(arrays.cells) * self.seats.unit_veh
        return CorridorFlows(express_veh, np.clip(side_veh, 0, outside_veh * exists[:, None]))


def candidates(market: Market) -> Iterator[Candidate]:
    """Each backend's flows in turn, until the caller stops."""
    program = _program_for(market)
    program.set_policy(market)
    for backend in attempts(program.problem):
        yield Candidate(backend, program.flows(market))


def usable_budget(market: Market) -> Floats:
    """By group, its budget in dollars, cut down to twice what all its trips could cost."""
    every_toll_usd = market.arrays.demand_veh @ market.toll_usd.sum(axis=0)
    usable_usd: Floats = np.minimum(market.budget_usd, 2 * every_toll_usd)
    return usable_usd


def _holders(market: Market) -> Bools:
    """The groups with seats on credit. Taking whole tiers lets one program serve more policies."""
    holds = ~market.may_pay_cash | (market.credit_usd > 0)
    return np.isin(market.tier, market.tier[holds])


@lru_cache(maxsize=PROGRAMS_KEPT)
def _programs_built(arrays: Arrays) -> dict[bytes, Program]:
    return {}


def _program_for(market: Market) -> Program:
    """A program that fits this market. It is built only if no recent one does."""
    structure = (market.tier, market.pays_cash, _holders(market), market.side_road)
    key = b"|".join(part.tobytes() for part in structure if part is not None)
    built = _programs_built(market.arrays)
    if key not in built:
        if len(built) >= PROGRAMS_KEPT:
            built.clear()
        built[key] = Program(market)
    return built[key]
