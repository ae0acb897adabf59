"""All the equilibria of one policy.

They share their travel times. With those frozen, only travellers who are indifferent can move,
and they must keep each lane's time and each binding budget as it is. That is a polytope, so the
range of anything linear in the flows comes from a linear program.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cbcp.errors import SolverError
from cbcp.model.values import Floats
from cbcp.model.weights import Weights

if TYPE_CHECKING:
    from cbcp.equilibrium.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Ranges:
    """The least and the most of each figure over all the equilibria of a policy.

    Attributes:
        revenue: Dollars.
        societal_cost: Dollars, for the weights given.
        eligible_share: The share of eligible segment crossings made in the express lane.
        least_eligible_flow: The fewest eligible vehicles in each express lane, as
            [segment, period]. Different cells may reach their least in different equilibria.
    """

    revenue: tuple[float, float]
    societal_cost: tuple[float, float]
    eligible_share: tuple[float, float]
    least_eligible_flow: Floats

    def to_dict(self) -> dict[str, Any]:
        """The three ranges, as they appear in JSON output."""
        names = ("revenue", "societal_cost", "eligible_share")
        return {name: list(getattr(self, name)) for name in names}


class Equilibria:
    """The moves away from one equilibrium that lead to another. Not public."""

    def __init__(self, outcome: "Outcome") -> None:
        from scipy import sparse

        self.outcome = outcome
        arrays, terms, flow = outcome.scenario._arrays, outcome._terms, outcome.express_flow
        # Flows from an iterative solver show their ties less sharply than exact ones.
        blur = 1e-5 if outcome.solver.startswith(("ECOS", "Clarabel", "paths")) else 1e-9
        saving = outcome.saving_min
        level = np.abs(saving) <= 1e-3 * blur * outcome.gp_time_min
        saving[level] = 0.0
        price = terms.price[terms.tier]
        worth = arrays.vot[:, None, :] * saving
        there = (arrays.carried > 0) & arrays.has_express[:, None]

        # A dollar is worth 1 to a cash payer, and to a credit holder the best use left for it.
        budget, cash = terms.credit * arrays.demand, terms.pays_cash[terms.tier]
        charged = (price * flow).sum(axis=(1, 2))
        unfilled = there & (price > 0) & (flow < arrays.carried * (1 - blur))
        rate = np.divide(worth, price, out=np.zeros_like(price), where=unfilled).max(axis=(1, 2))
        rate[cash & (charged >= budget * (1 - blur)) & (rate > 1 - blur)] = 1.0
        rate[cash & ((charged > budget * (1 + blur)) | (budget == 0))] = 1.0
        threshold = rate[:, None, None] * price
        indifferent = there & (np.abs(worth - threshold) <= blur * threshold)
        group, segment, period = np.nonzero(indifferent)

        self.unit = float(arrays.load.max()) or 1.0
        self.cell = segment * outcome.scenario.periods + period
        self.eligible = arrays.eligible[group]
        self.worth = worth[indifferent]
        buys = cash & (rate == 1.0)
        self.paid = price[indifferent] * buys[group]
        now = flow[indifferent]
        self.bounds = np.column_stack([-now, arrays.demand[group] - now]) / self.unit

        # A lane's flow is fixed, unless it and the general lanes are both on the flat of the curve.
        riders, shape = flow.sum(axis=0), arrays.shape
        spare_express = arrays.express_lanes * shape.threshold_veh - riders
        spare_general = arrays.gp_lanes * shape.threshold_veh - (outcome.segment_flow - riders)
        flat = (np.minimum(spare_express, spare_general) >= -1e-9 * self.unit) & level
        constant = np.broadcast_to(shape.delay_min == 0, flat.shape)
        rise, fall = (
            np.where(constant, self.unit, flat * np.maximum(spare, 0)).ravel()
            for spare in (spare_express, spare_general)
        )
        # Credit that is worth something stays spent; cash payers keep paying cash.
        dollar = np.maximum(price.max(axis=(1, 2)), 1e-300)
        ample = self.unit * riders.size
        save = np.where(buys, np.maximum(charged - budget, 0) / dollar, ample * (rate == 0))
        spend = np.where(buys, ample, (rate == 0) * np.maximum(budget - charged, 0) / dollar)
        moves = np.arange(group.size)
        entries = np.concatenate([np.ones(group.size), price[indifferent] / dollar[group]])
        places = (np.concatenate([self.cell, riders.size + group]), np.tile(moves, 2))
        self.rows = sparse.csr_array((entries, places), (riders.size + budget.size, group.size))
        self.low = -np.minimum(np.concatenate([fall, save]), ample) / self.unit
        self.high = np.minimum(np.concatenate([rise, spend]), ample) / self.unit
        self.coupled = bool(np.any((budget[group] > 0) & (price[indifferent] > 0)))

    def _lowest(self, objective: Floats) -> Floats:
        """The change of flows, in vehicles, that minimises a linear objective."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        if not objective.any():
            return np.zeros(objective.size)
        result = milp(
            objective / np.abs(objective).max(),
            constraints=LinearConstraint(self.rows, 1e3 * self.low, 1e3 * self.high),
            bounds=Bounds(*(1e3 * self.bounds.T)),
        )
        if result.x is None:
            raise SolverError(f"The range over equilibria was not found: {result.message}")
        return np.asarray(result.x * 1e-3 * self.unit)

    def _span(self, now: float, objective: Floats) -> tuple[float, float]:
        least, most = (float(objective @ self._lowest(sign * objective)) for sign in (1.0, -1.0))
        return now + min(least, 0.0), now + max(most, 0.0)

    @cached_property
    def differ(self) -> bool:
        """Whether eligible flow by cell, or revenue, changes from one equilibrium to another."""
        # Unrelated weights by cell keep a gain in one cell from hiding a loss in another.
        probe = self.eligible * np.random.default_rng(0).uniform(1, 2, self.low.size)[self.cell]
        return any(
            np.ptp(self._span(0.0, objective)) > 1e-7 * self.unit * objective.max(initial=0.0)
            for objective in (probe, self.paid)
        )

    def reach(self, sign: int, eligible: bool | None) -> Floats:
        """How far a class's express flow, or everyone's, can fall (−1) or rise (1) in each cell."""
        movers = np.ones(self.cell.size, bool) if eligible is None else self.eligible == eligible
        cells, change = np.unique(self.cell[movers]), np.zeros(self.outcome.saving_min.shape)
        # Without budgets the cells are independent, so one program serves them all.
        for chosen in cells if self.coupled else [cells]:
            riders = movers & np.isin(self.cell, chosen)
            moved = self._lowest(-sign * riders.astype(float)) * riders
            change += np.bincount(self.cell, moved, change.size).reshape(change.shape)
        return change

    def ranges(self, weights: Weights) -> Ranges:
        """The ranges of revenue, societal cost and eligible access."""
        outcome, eligible = self.outcome, self.eligible
        borne = self.paid - self.worth
        cost = weights.cost(borne * eligible, self.paid, borne * ~eligible)
        cost[np.abs(cost) <= 1e-9 * max(weights) * self.worth] = 0.0
        crossings = outcome.scenario.eligible_demand_veh.sum() * outcome.scenario.periods
        least = outcome.eligible_flow + self.reach(-1, eligible=True)
        return Ranges(
            self._span(outcome.revenue, self.paid),
            self._span(outcome.societal_cost(weights), cost),
            self._span(outcome.express_share(eligible=True), eligible / (crossings or 1.0)),
            np.maximum(least, 0.0),
        )
