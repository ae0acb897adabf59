"""Flows under a policy, with the judge's verdict on them and their labelled tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cbcp.equilibrium.ties import Equilibria, Ranges
from cbcp.model.policy import Terms
from cbcp.model.proposal import Policy
from cbcp.model.scenario import Scenario
from cbcp.model.values import Bools, Floats
from cbcp.model.weights import as_weights

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Outcome:
    """What happens under a policy. Dollars are totals over all the periods.

    Attributes:
        gap: What all travellers could save by their best affordable choices at these travel times,
            as a share of what they bear now. It is 0 at an equilibrium.
        eligible_cost: Time at its value, plus cash paid, for eligible travellers.
        ineligible_cost: The same for everyone else.
        revenue: Cash collected. Credit is not revenue.
        solver: What produced the flows.
        epsilon: For the paper's approximation, its bound ε on any one group's regret, in dollars.
            Otherwise None.
    """

    gap: float
    ineligible_cost: float
    eligible_cost: float
    revenue: float
    _lanes: Floats = field(repr=False)  # The judge's table by cell.
    _accounts: Floats = field(repr=False)  # The judge's table by group.
    scenario: Scenario = field(repr=False)
    policy: Policy = field(repr=False)
    _terms: Terms = field(repr=False)
    _flow: Any = field(repr=False)  # Express flows on a corridor, and else plans.
    _side: Floats = field(repr=False)  # The side roads' curves, if any.
    _side_flow: Floats = field(repr=False)
    solver: str
    epsilon: float | None = None

    @property
    def approximate(self) -> bool:
        """Whether these flows are the paper's approximation, whose gap may be above 1e-6."""
        return self.epsilon is not None

    @property
    def express_flow(self) -> Floats:
        """Vehicles in the express lane, as [group, segment, period] (the paper's y)."""
        return self._flow  # type: ignore[no-any-return]

    @property
    def general_flow(self) -> Floats:
        """Vehicles outside the express lane, as [group, segment, period]."""
        return np.asarray(self.scenario._arrays.carried - self._flow)

    def _traffic(self, chosen: Bools) -> Floats:
        """The chosen groups' vehicles, as [general or express, segment, period]."""
        riders = self._flow[chosen].sum(axis=0)
        return np.array([self.scenario._arrays.carried[chosen].sum(axis=0) - riders, riders])

    def _per_group(self, general: Any, express: Any) -> Floats:
        """Each group's total of an amount for each vehicle, given by cell for the two lanes."""
        return np.asarray((self.general_flow * general + self._flow * express).sum(axis=(1, 2)))

    @property
    def express_time_min(self) -> Floats:
        """Minutes in the express lane [segment, period]; the general lanes' where there is none."""
        return np.array(self._lanes[0])

    @property
    def gp_time_min(self) -> Floats:
        """Minutes in the general-purpose lanes, as [segment, period]."""
        return np.array(self._lanes[1])

    @property
    def saving_min(self) -> Floats:
        """Minutes that the express lane saves (Δ), as [segment, period]."""
        return np.subtract(self._lanes[1], self._lanes[0])  # type: ignore[no-any-return]

    @property
    def express_min(self) -> float:
        """Minutes from end to end in the express lane, averaged over the periods.

        On a network, this and `gp_min` add up all the segments. See `trip_min`.
        """
        return float(self._lanes[0].sum() / self.scenario.periods)

    @property
    def gp_min(self) -> float:
        """Minutes from end to end in the general-purpose lanes, averaged over the periods."""
        return float(self._lanes[1].sum() / self.scenario.periods)

    @property
    def trip_min(self) -> float:
        """Minutes that the mean trip takes."""
        trips = self.scenario._arrays.demand.sum() * self.scenario.periods
        return float(self._per_group(self._lanes[4], self._lanes[0]).sum() / (trips or 1.0))

    @property
    def subsidy(self) -> float:
        """Dollars of toll that riders did not pay in cash: discounts, and credit that was spent."""
        return max(float((self._lanes[2] * self._terms.price[0]).sum()) - self.revenue, 0.0)

    @property
    def side_flow(self) -> Floats:
        """Vehicles on the side road, as [segment, period]; zeros if there is none."""
        return self._side_flow if self._side_flow.size else np.zeros(self._lanes[0].shape)

    @property
    def segment_flow(self) -> Floats:
        """Vehicles in the express and general-purpose lanes together, as [segment, period]."""
        everyone = np.ones(len(self.scenario.groups), bool)
        return np.asarray(self._traffic(everyone).sum(axis=0) - self.side_flow)

    @property
    def eligible_flow(self) -> Floats:
        """Eligible vehicles in the express lane, as [segment, period]."""
        return np.asarray(self._traffic(self.scenario._arrays.eligible)[1])

    @property
    def ineligible_flow(self) -> Floats:
        """Ineligible vehicles in the express lane, as [segment, period]."""
        return np.asarray(self._traffic(~self.scenario._arrays.eligible)[1])

    def express_share(self, eligible: bool | None = None) -> float:
        """The share of segment crossings made in the express lane, by one class or by everyone."""
        traffic = self._traffic((self.scenario._arrays.eligible == eligible) | (eligible is None))
        return float(traffic[1].sum() / (traffic.sum() or 1.0))

    def societal_cost(self, weights: Sequence[float]) -> float:
        """λE × eligible cost − λR × revenue + λI × ineligible cost, in dollars."""
        cost = as_weights(weights).cost(self.eligible_cost, self.revenue, self.ineligible_cost)
        return float(cost)

    @cached_property
    def _equilibria(self) -> Equilibria:
        return Equilibria(self)

    @property
    def tied(self) -> bool | None:
        """Whether another equilibrium of this policy has other eligible flows or other revenue.

        None on a network and under personal budgets, where that is not decided.
        """
        return self._equilibria.differ

    def ranges(self, weights: Sequence[float] = (1, 1, 1)) -> Ranges:
        """Revenue, societal cost and eligible access over all the equilibria of this policy."""
        return self._equilibria.ranges(as_weights(weights))

    def by_lane(self) -> "pd.DataFrame":
        """Flow, time and toll for each segment, lane and period. On a network, its nodes too."""
        import pandas as pd

        express, general, riders, side, _ = self._lanes
        lanes = {
            "express": (riders, express, self._terms.price[0]),
            "general": (self.segment_flow - riders, general, 0 * general),
        }
        if self._side_flow.size:
            lanes["side road"] = (self._side_flow, side, 0 * general)
        scenario = self.scenario
        index = pd.MultiIndex.from_product(
            [scenario.segment_names, list(lanes), range(1, scenario.periods + 1)],
            names=["segment", "lane", "period"],
        )
        values = np.array(list(lanes.values())).transpose(2, 0, 3, 1).copy()
        values[~scenario._arrays.has_express, 0] = np.inf  # Lanes that do not exist get no row.
        columns = ["flow_veh", "time_min", "toll_usd"]
        table = pd.DataFrame(values.reshape(-1, 3), index=index, columns=columns)
        for end in ("from_node", "to_node") if scenario.is_network else ():
            nodes = [getattr(segment, end) for segment in scenario.segments]
            table[end] = np.repeat(nodes, len(lanes) * scenario.periods)
        return table[table["time_min"] < np.inf]

    def by_group(self) -> "pd.DataFrame":
        """Each group's cost, cash tolls, credit, regret, express share and minutes a trip."""
        import pandas as pd

        scenario, arrays = self.scenario, self.scenario._arrays
        time_cost, cash, credit_used, regret = self._accounts
        crossings, riders = self._per_group(1, 1), self._per_group(0, 1)
        trips = np.where(arrays.demand > 0, arrays.demand, 1) * scenario.periods
        columns = {
            "eligible": arrays.eligible,
            "bracket": [group.bracket for group in scenario.groups],
            "demand_veh": arrays.demand,
            "cost_usd": time_cost + cash,
            "tolls_paid_usd": cash,
            "credit_given_usd": self._terms.credit * arrays.demand,
            "credit_used_usd": credit_used,
            "regret_usd": regret,
            "express_share": riders / np.where(crossings > 0, crossings, 1),
            "trip_min": self._per_group(self._lanes[4], self._lanes[0]) / trips,
        }
        return pd.DataFrame(columns, index=pd.Index(scenario.group_names, name="group"))

    def to_dict(self) -> dict[str, Any]:
        """The figures that `cbcp solve --json` prints."""
        names = "gap eligible_cost ineligible_cost revenue express_min gp_min solver approximate"
        more = ("epsilon", "tied", "trip_min", "subsidy")
        figures = {name: getattr(self, name) for name in [*names.split(), *more]}
        figures["segment_flow"] = dict(
            zip(self.scenario.segment_names, self.segment_flow.tolist(), strict=True)
        )
        return figures | {"express_flow": self._express_by_name()}

    def _express_by_name(self) -> dict[str, dict[str, list[float]]]:
        segments = self.scenario.segment_names
        return {
            group: dict(zip(segments, flow.tolist(), strict=True))
            for group, flow in zip(self.scenario.group_names, self.express_flow, strict=True)
        }
