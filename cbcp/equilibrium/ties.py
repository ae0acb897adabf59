"""All the equilibria of one policy, found from any one of them.

They share their travel times. With those frozen, another equilibrium can differ only in *moves*: a
change in the express flow of a group, in a cell where that group is indifferent. The moves must
leave each lane's time as it is, and keep spent any credit that is worth something. Those conditions
are linear, so the range of anything linear in the flows comes from two linear programs.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cbcp.equilibrium.flows import CorridorFlows
from cbcp.equilibrium.verdict import Verdict
from cbcp.model.market import Market
from cbcp.model.values import Bools, Floats, Ints
from cbcp.model.weights import Weights
from cbcp.progress import counted

if TYPE_CHECKING:
    from cbcp.equilibrium.polytope import Polytope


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
    fall_veh: Floats  # How many fewer may ride
    rise_veh: Floats  # How many more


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
        self.step_veh = self.unit_veh / 1000  # The solver's tolerances suit numbers of this size.
        self.unlimited_veh = self.unit_veh * arrays.road.size

        saving_min = verdict.lanes["gp_min"] - verdict.lanes["express_min"]
        saving_min += arrays.road["express_bonus_min"]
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
        if arrays.lognormal:
            # Trips that each draw a value of time can tie only where the lane saves nothing.
            indifferent &= saves_nothing | (arrays.vot_sigma == 0)[:, None, None]

        # A group's spending is counted in rides at its highest price, to be of a size with flows.
        self.ride_usd: Floats = np.maximum(price_usd.max(axis=(1, 2)), 1e-100)
        self.lane_leeway = self._lane_leeway(saves_nothing)
        self.spending_leeway = self._spending_leeway(charged_usd, dollar_worth, pays_cash)

        leeway = _Leeway(fall=flows.express_veh, rise=arrays.carried_veh - flows.express_veh)
        pooled = indifferent & saves_nothing & self._costs_nothing(price_usd, indifferent, leeway)
        single = indifferent & ~pooled
        group, segment, period = np.nonzero(single)
        single_moves = _Moves(
            group=group,
            cell=segment * arrays.periods + period,
            eligible=arrays.eligible[group],
            price_usd=price_usd[single],
            cash_usd=price_usd[single] * pays_cash[group],
            worth_usd=worth_usd[single],
            fall_veh=leeway.fall[single],
            rise_veh=leeway.rise[single],
        )
        parts = [single_moves, *(self._pool(pooled, leeway, each) for each in (True, False))]
        self.moves = _Moves(*map(np.concatenate, zip(*parts, strict=True)))

    def _costs_nothing(self, price_usd: Floats, indifferent: Bools, leeway: _Leeway) -> Bools:
        """Where a ride has no price, or its group has the credit to take every ride that ties."""
        extra_usd = (price_usd * leeway.rise).sum(axis=(1, 2), where=indifferent)
        may_spend_less = self.spending_leeway.fall == self.unlimited_veh
        has_ample_credit = may_spend_less & (extra_usd / self.ride_usd <= self.spending_leeway.rise)
        free: Bools = (price_usd == 0) | has_ample_credit[:, None, None]
        return free

    def _pool(self, pooled: Bools, leeway: _Leeway, eligible: bool) -> _Moves:
        """One move in each cell for all the riders of a class who neither pay nor save anything.

        Nothing tells them apart. With no toll everyone is such a rider, so a move for each group
        would make the programs hundreds of times larger.
        """
        members = pooled & (self.market.arrays.eligible == eligible)[:, None, None]
        cell = np.flatnonzero(members.any(axis=0))
        nothing = np.zeros(cell.size)
        return _Moves(
            group=np.zeros(cell.size, np.int64),  # With no price, any group will do.
            cell=cell,
            eligible=np.full(cell.size, eligible),
            price_usd=nothing,
            cash_usd=nothing,
            worth_usd=nothing,
            fall_veh=leeway.fall.sum(axis=0, where=members).ravel()[cell],
            rise_veh=leeway.rise.sum(axis=0, where=members).ravel()[cell],
        )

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
    def _polytope(self) -> "Polytope":
        """All the moves that may be made together, in units of `step_veh`.

        A move is in two rows: its cell's total flow, and its group's total spending.
        """
        # These are slow to import, and most outcomes are never asked about ties.
        from scipy import sparse

        from cbcp.equilibrium.polytope import Interval, Polytope

        def scaled(*leeways: _Leeway) -> Interval:
            fall, rise = np.minimum(np.concatenate(leeways, axis=1), self.unlimited_veh)
            return Interval(-fall / self.step_veh, rise / self.step_veh)

        def total(row: Ints, weight: Floats, leeway: _Leeway) -> sparse.csc_array:
            places = (row, np.arange(row.size))
            return sparse.csc_array((weight, places), (leeway.fall.size, row.size))

        moves = self.moves
        rides = moves.price_usd / self.ride_usd[moves.group]
        by_lane = total(moves.cell, np.ones(moves.cell.size), self.lane_leeway)
        by_group = total(moves.group, rides, self.spending_leeway)
        return Polytope(
            variables=scaled(_Leeway(moves.fall_veh, moves.rise_veh)),
            matrix=sparse.vstack([by_lane, by_group], format="csc"),
            rows=scaled(self.lane_leeway, self.spending_leeway),
        )

    def _lowest(self, per_rider: Floats, enough: float = -math.inf) -> Floats:
        """The moves, in vehicles, that most lower a figure to which each rider adds so much.

        The search may stop as soon as the figure's change is below `enough`.
        """
        if not per_rider.any():
            return np.zeros(per_rider.size)
        return self.step_veh * self._polytope.lowest(per_rider, enough / self.step_veh)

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
            least_change = 1e-7 * self.unit_veh * per_rider.max(initial=0.0)
            for figure in (per_rider, -per_rider):
                if figure @ self._lowest(figure, enough=-least_change) < -least_change:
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
        for batch in counted(batches, "ties", shown=None):
            in_batch = in_class & np.isin(moves.cell, batch)
            moved_veh = self._lowest(-sign * in_batch.astype(float))
            change_veh += np.bincount(moves.cell, moved_veh * in_batch, change_veh.size)
        return change_veh.reshape(self.market.arrays.cells)

    @cached_property
    def revenue_usd(self) -> tuple[float, float]:
        """The least and the most revenue."""
        return self._span(self.verdict.revenue_usd, self.moves.cash_usd)

    @cached_property
    def eligible_share(self) -> tuple[float, float]:
        """The least and the most of eligible crossings that are made in the express lane."""
        crossings = float(self.market.arrays.eligible_load_veh.sum()) or 1.0
        share = float(self._eligible_veh.sum()) / crossings
        return self._span(share, self.moves.eligible / crossings)

    def least_eligible_veh(self) -> Floats:
        """By cell, the fewest eligible riders. Under a credit that takes a program for each."""
        return np.maximum(self._eligible_veh + self.reach(-1, eligible=True), 0.0)

    def societal_cost_usd(self, weights: Weights) -> tuple[float, float]:
        """The least and the most societal cost."""
        moves = self.moves
        verdict = self.verdict
        cost_usd = weights.cost(
            verdict.eligible_cost_usd, verdict.revenue_usd, verdict.ineligible_cost_usd
        )
        borne_usd = moves.cash_usd - moves.worth_usd
        cost_per_rider_usd = weights.cost(
            borne_usd * moves.eligible, moves.cash_usd, borne_usd * ~moves.eligible
        )
        is_rounding = np.abs(cost_per_rider_usd) <= 1e-9 * max(weights) * moves.worth_usd
        cost_per_rider_usd[is_rounding] = 0.0
        return self._span(cost_usd, cost_per_rider_usd)

    @property
    def _eligible_veh(self) -> Floats:
        arrays = self.market.arrays
        return self.flows.traffic(arrays, arrays.eligible).express_veh
