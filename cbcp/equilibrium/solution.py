"""Flows that have been judged, in the solvers' own terms. Not public: users see an `Outcome`."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.flows import CorridorFlows, Flows, Traffic
from cbcp.equilibrium.ties import Equilibria
from cbcp.equilibrium.verdict import Verdict
from cbcp.errors import InputError
from cbcp.model.market import Market
from cbcp.model.values import Floats, frozen


class GroupTotals(NamedTuple):
    """Sums over all the periods. Each field is by the scenario's groups."""

    trips: Floats
    crossings: Floats  # A trip over three segments makes three.
    express_crossings: Floats
    minutes: Floats
    time_cost_usd: Floats
    cash_usd: Floats
    credit_given_usd: Floats
    credit_used_usd: Floats
    regret_usd: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """A market, flows in it, and the judge's verdict on them.

    These three go by the market's groups, which are parts of the scenario's groups if the policy
    split them. The methods below add the parts together again.
    """

    market: Market
    flows: Flows
    verdict: Verdict
    solver: str
    tie_tolerance: float
    epsilon_usd: float | None = None  # Given for the paper's approximation

    def merged(self, by_part: Floats) -> Floats:
        """Add up an array whose first axis is the market's groups, to give the scenario's."""
        owner = self.market.owner
        if owner[-1] == owner.size - 1:  # Every group is its own only part.
            return by_part
        first_parts = np.flatnonzero(np.diff(owner, prepend=-1))
        return frozen(np.add.reduceat(by_part, first_parts))

    def dense(self, express: bool) -> Floats:
        """Vehicles in the express lane, or else outside it, as [group, segment, period]."""
        return self.merged(self.flows.dense(self.market.arrays, express))

    def traffic(self, eligible: bool | None = None) -> Traffic:
        """The vehicles of the eligible groups, of the others, or by default of all."""
        arrays = self.market.arrays
        everyone = np.ones(len(arrays.groups), bool)
        chosen = everyone if eligible is None else arrays.eligible == eligible
        return self.flows.traffic(arrays, chosen)

    def per_group(self, general: float | Floats, express: float | Floats) -> Floats:
        """Each group's total of an amount for each vehicle, given by cell for each kind of lane."""
        return self.merged(self.flows.per_group(self.market.arrays, general, express))

    @cached_property
    def totals(self) -> GroupTotals:
        """What each of the scenario's groups does and pays."""
        lanes = self.verdict.lanes
        accounts = self.verdict.accounts
        return GroupTotals(
            trips=self.merged(self.market.arrays.mean_demand_veh * self.market.arrays.periods),
            crossings=self.per_group(general=1.0, express=1.0),
            express_crossings=self.per_group(general=0.0, express=1.0),
            minutes=self.per_group(general=lanes["outside_min"], express=lanes["express_min"]),
            time_cost_usd=self.merged(accounts["time_cost_usd"]),
            cash_usd=self.merged(accounts["cash_usd"]),
            credit_given_usd=self.merged(self.market.budget_usd),
            credit_used_usd=self.merged(accounts["credit_used_usd"]),
            regret_usd=self.merged(accounts["regret_usd"]),
        )

    @property
    def is_dense(self) -> bool:
        """Whether the flows are an array by group and cell, and not plans."""
        return isinstance(self.flows, CorridorFlows)

    @property
    def knows_its_ties(self) -> bool:
        """Whether `equilibria` can tell. It needs them all to have the same travel times."""
        market = self.market
        if market.toll_rule is not None:
            # Credit, or a free lane whose use is open, could lead a rule to other tolls.
            return not market.has_credit and bool(market.toll_usd[market.arrays.has_express].all())
        if market.arrays.lognormal:
            return market.holders_prices_are_in_proportion
        return self.is_dense

    @cached_property
    def equilibria(self) -> Equilibria:
        """All the equilibria of the market. Plans cannot tell: others may use other routes."""
        if not (self.knows_its_ties and isinstance(self.flows, CorridorFlows)):
            raise InputError(
                "The range over equilibria is known only on a corridor with pooled budgets and, "
                "with a vot_sigma, only if all credit holders' prices are in proportion. "
                "Tolls that follow traffic must be above 0, and come with no credit. Elsewhere, "
                "change the policy a little and solve again to see whether the figures jump."
            )
        return Equilibria(self.market, self.flows, self.verdict, self.tie_tolerance)
