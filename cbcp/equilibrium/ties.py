"""All the equilibria of one policy, found from any one of them.

They share their travel times. With those frozen, another equilibrium can differ only in *moves*: a
change in the express flow of a group, in a cell where that group is indifferent. The moves must
leave each lane's time as it is, and keep spent any credit that is worth something. Those conditions
are linear, so the range of anything linear in the flows comes from two linear programs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.flows import CorridorFlows
from cbcp.equilibrium.verdict import Verdict
from cbcp.errors import SolverError
from cbcp.model.market import Market
from cbcp.model.values import Bools, Floats, Ints
from cbcp.model.weights import Weights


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

    def to_dict(self) -> dict[str, list[float]]:
        """The three ranges, as they appear in JSON output."""
        return {
            "revenue": list(self.revenue),
            "societal_cost": list(self.societal_cost),
            "eligible_share": list(self.eligible_share),
        }


class _Leeway(NamedTuple):
    """How far each of some quantities may fall and rise, in vehicles."""

    fall: Floats
    rise: Floats


class _Moves(NamedTuple):
    """The places where a group is indifferent. Each field is by move."""

    group: Ints
    cell: Ints  # Its place in an array [segment, period] that has been flattened
    eligible: Bools
    price_usd: Floats
    cash_usd: Floats  # What one more rider adds to the revenue
    worth_usd: Floats  # The value of the time that one more rider saves
    leeway: _Leeway


class Equilibria:
    """The moves that lead from one equilibrium to the others. Not public."""

    def __init__(
        self, market: Market, flows: CorridorFlows, verdict: Verdict, tolerance: float
    ) -> None:
        self.market = market
        self.flows = flows
        self.verdict = verdict
        self.tolerance = tolerance
        arrays = market.arrays
        self.unit_veh = float(arrays.load_veh.max()) or 1.0
        self.unlimited_veh = self.unit_veh * arrays.road.size

        saving_min = verdict.lanes["gp_min"] - verdict.lanes["express_min"]
        saves_nothing = np.abs(saving_min) <= 1e-3 * tolerance * verdict.lanes["gp_min"]
        saving_min[saves_nothing] = 0.0
        # These three are [group, segment, period].
        price_usd = market.price_usd[market.tier]
        worth_usd = arrays.vot_per_min[:, None, :] * saving_min
        may_ride = (arrays.carried_veh > 0) & arrays.has_express[:, None]

        charged_usd = (price_usd * flows.express_veh).sum(axis=(1, 2))
        dollar_worth = self._worth_of_a_dollar(price_usd, worth_usd, may_ride, charged_usd)
        pays_cash = market.may_pay_cash & (dollar_worth == 1.0)
        cost_usd = dollar_worth[:, None, None] * price_usd
        indifferent = may_ride & (np.abs(worth_usd - cost_usd) <= tolerance * cost_usd)

        group, segment, period = np.nonzero(indifferent)
        riders_veh = flows.express_veh[indifferent]
        self.moves = _Moves(
            group=group,
            cell=segment * arrays.periods + period,
            eligible=arrays.eligible[group],
            price_usd=price_usd[indifferent],
            cash_usd=price_usd[indifferent] * pays_cash[group],
            worth_usd=worth_usd[indifferent],
            leeway=_Leeway(fall=riders_veh, rise=arrays.demand_veh[group, period] - riders_veh),
        )
        # A group's spending is counted in rides at its highest price, to be of a size with flows.
        self.ride_usd: Floats = np.maximum(price_usd.max(axis=(1, 2)), 1e-300)
        self.lane_leeway = self._lane_leeway(saves_nothing)
        self.spending_leeway = self._spending_leeway(charged_usd, dollar_worth, pays_cash)

    def _worth_of_a_dollar(
        self, price_usd: Floats, worth_usd: Floats, may_ride: Bools, charged_usd: Floats
    ) -> Floats:
        """By group: 1 to those who pay cash, and else the best use left for a dollar of credit."""
        market = self.market
        nearly = 1 - self.tolerance
        has_room = self.flows.express_veh < market.arrays.carried_veh * nearly
        could_buy = may_ride & has_room & (price_usd > 0)
        gain = np.divide(worth_usd, price_usd, out=np.zeros_like(price_usd), where=could_buy)
        best_use = gain.max(axis=(1, 2))

        budget_usd = market.budget_usd
        beyond_credit = (charged_usd > budget_usd * (1 + self.tolerance)) | (budget_usd == 0)
        about_to_pay = (charged_usd >= budget_usd * nearly) & (best_use > nearly)
        return np.where(market.may_pay_cash & (beyond_credit | about_to_pay), 1.0, best_use)

    def _lane_leeway(self, saves_nothing: Bools) -> _Leeway:
        """By cell. The flow is fixed, unless all the lanes are on the flat part of their curve."""
        arrays = self.market.arrays
        express_veh = self.verdict.lanes["express_veh"]
        general_veh = arrays.load_veh - express_veh
        if self.flows.side_veh is not None:
            general_veh = general_veh - self.flows.side_veh
        express_spare_veh = arrays.express_lanes * arrays.shape.threshold_veh - express_veh
        general_spare_veh = arrays.gp_lanes * arrays.shape.threshold_veh - general_veh
        least_spare_veh = np.minimum(express_spare_veh, general_spare_veh)
        flat = saves_nothing & (least_spare_veh >= -1e-9 * self.unit_veh)

        def usable(spare_veh: Floats) -> Floats:
            on_the_flat_veh = np.where(flat, np.maximum(spare_veh, 0), 0.0)
            return np.where(arrays.shape.delay_min == 0, self.unit_veh, on_the_flat_veh).ravel()

        return _Leeway(fall=usable(general_spare_veh), rise=usable(express_spare_veh))

    def _spending_leeway(
        self, charged_usd: Floats, dollar_worth: Floats, pays_cash: Bools
    ) -> _Leeway:
        """By group. Cash payers keep paying cash, and credit that has a use stays spent."""
        over_budget = (charged_usd - self.market.budget_usd) / self.ride_usd
        cases = [pays_cash, dollar_worth == 0]
        return _Leeway(
            fall=np.select(cases, [np.maximum(over_budget, 0), self.unlimited_veh], default=0.0),
            rise=np.select(cases, [self.unlimited_veh, np.maximum(-over_budget, 0)], default=0.0),
        )

    @cached_property
    def _limits(self) -> dict[str, object]:
        """The bounds and constraints of the linear program, in thousandths of `unit_veh`."""
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint

        def scaled(leeway: _Leeway) -> tuple[Floats, Floats]:
            fall = np.minimum(leeway.fall, self.unlimited_veh)
            rise = np.minimum(leeway.rise, self.unlimited_veh)
            return -1e3 * fall / self.unit_veh, 1e3 * rise / self.unit_veh

        def total(row: Ints, weight: Floats, leeway: _Leeway) -> LinearConstraint:
            places = (row, np.arange(row.size))
            matrix = sparse.csr_array((weight, places), (leeway.fall.size, row.size))
            return LinearConstraint(matrix, *scaled(leeway))

        moves = self.moves
        by_lane = total(moves.cell, np.ones(moves.cell.size), self.lane_leeway)
        rides = moves.price_usd / self.ride_usd[moves.group]
        by_group = total(moves.group, rides, self.spending_leeway)
        return {"bounds": Bounds(*scaled(moves.leeway)), "constraints": [by_lane, by_group]}

    def _lowest(self, per_rider: Floats) -> Floats:
        """The moves, in vehicles, that most lower a figure to which each rider adds so much."""
        from scipy.optimize import milp

        if not per_rider.any():
            return np.zeros(per_rider.size)
        result = milp(per_rider / np.abs(per_rider).max(), **self._limits)
        if result.x is None:
            raise SolverError(f"The range over equilibria was not found: {result.message}")
        return np.asarray(result.x * 1e-3 * self.unit_veh)

    def _span(self, now: float, per_rider: Floats) -> tuple[float, float]:
        """The least and the most of a figure whose value is `now` in this equilibrium."""
        fall = float(per_rider @ self._lowest(per_rider))
        rise = float(per_rider @ self._lowest(-per_rider))
        return now + min(fall, 0.0), now + max(rise, 0.0)

    @cached_property
    def differ(self) -> bool:
        """Whether eligible flow by cell, or revenue, changes from one equilibrium to another."""
        # Unrelated weights by cell keep a gain in one cell from hiding a loss in another.
        cell_weight = np.random.default_rng(0).uniform(1, 2, self.market.arrays.road.size)
        eligible_flow = self.moves.eligible * cell_weight[self.moves.cell]
        for per_rider in (eligible_flow, self.moves.cash_usd):
            least, most = self._span(0.0, per_rider)
            if most - least > 1e-7 * self.unit_veh * per_rider.max(initial=0.0):
                return True
        return False

    def reach(self, sign: int, eligible: bool | None) -> Floats:
        """How far a class's express flow, or everyone's, can fall (−1) or rise (1) in each cell."""
        moves = self.moves
        in_class = (
            np.full(moves.cell.size, True) if eligible is None else moves.eligible == eligible
        )
        cells = np.unique(moves.cell[in_class])
        # Only a budget links one cell to another. Without any, one program serves them all.
        linked = np.any((self.market.budget_usd[moves.group] > 0) & (moves.price_usd > 0))
        batches = list(cells) if linked else [cells]

        change_veh = np.zeros(self.market.arrays.road.size)
        for batch in batches:
            counted = in_class & np.isin(moves.cell, batch)
            moved_veh = self._lowest(-sign * counted.astype(float))
            change_veh += np.bincount(moves.cell, moved_veh * counted, change_veh.size)
        return change_veh.reshape(self.market.arrays.cells)

    def ranges(self, weights: Weights) -> Ranges:
        """The ranges of revenue, societal cost and eligible access."""
        moves = self.moves
        verdict = self.verdict
        arrays = self.market.arrays

        cost_usd = weights.cost(
            verdict.eligible_cost_usd, verdict.revenue_usd, verdict.ineligible_cost_usd
        )
        borne_usd = moves.cash_usd - moves.worth_usd
        cost_per_rider_usd = weights.cost(
            borne_usd * moves.eligible, moves.cash_usd, borne_usd * ~moves.eligible
        )
        is_rounding = np.abs(cost_per_rider_usd) <= 1e-9 * max(weights) * moves.worth_usd
        cost_per_rider_usd[is_rounding] = 0.0

        eligible_veh = self.flows.traffic(arrays, arrays.eligible).express_veh
        crossings = float(arrays.eligible_load_veh.sum()) or 1.0
        eligible_share = float(eligible_veh.sum()) / crossings
        return Ranges(
            revenue=self._span(verdict.revenue_usd, moves.cash_usd),
            societal_cost=self._span(cost_usd, cost_per_rider_usd),
            eligible_share=self._span(eligible_share, moves.eligible / crossings),
            least_eligible_flow=np.maximum(eligible_veh + self.reach(-1, eligible=True), 0.0),
        )
