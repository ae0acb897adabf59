"""The paper's convex programs on a network, with a variable for each group and lane cell.

**The problem.** A variable is the share of a group's demand in one period that uses one lane cell.
The program minimises the potential

    Σ over lane cells of ∫ latency, up to the load  +  Σ over groups of cash ÷ value of time,

where each group's shares form a flow of one unit from its origin to its destination in each period
in which it travels, and its tolls come to no more than its budget plus its cash.

**Why it is right.** The potential's derivative by a group's flow in a lane cell is the travel time,
plus the toll in minutes. For a credit holder the toll comes in through the budget's multiplier. So
the conditions for a minimum say that each group uses only its cheapest affordable routes, which is
an equilibrium. Cash has to be turned into minutes at one rate, so each credit holder must have one
value of time for all the periods.

**The method.** A general-purpose optimiser solves it. It is much slower than the path solver, and
serves as a check on that solver and as a second try on small networks.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from cbcp.equilibrium.convex.backends import attempts
from cbcp.equilibrium.convex.potential import Potential
from cbcp.equilibrium.convex.seats import summing
from cbcp.equilibrium.flows import Candidate
from cbcp.equilibrium.network.lane_cells import lane_prices
from cbcp.equilibrium.network.plans import EXPRESS, GENERAL, lane_cell_shape
from cbcp.equilibrium.network.sharing import share_tied_lanes
from cbcp.equilibrium.network.tidying import tidy_plans
from cbcp.errors import InputError
from cbcp.model.latency import Shape
from cbcp.model.market import Market
from cbcp.model.values import Bools, Floats

MOST_VARIABLES = 500_000


def candidates(market: Market) -> Iterator[Candidate]:
    """Each backend's plans in turn, until the caller stops."""
    arrays = market.arrays
    if 2 * len(arrays.groups) * arrays.road.size > MOST_VARIABLES:
        raise InputError(
            f"The convex program would have over {MOST_VARIABLES:,} variables on this network. "
            'Use the method "auto".'
        )
    price_usd = lane_prices(market)[market.tier]
    usable = _usable(market, price_usd)
    shares = np.zeros(usable.shape)
    if not usable.any():
        yield Candidate("no solver", tidy_plans(market, shares, price_usd))
        return

    program = _Program(market, usable, price_usd)
    for backend in attempts(program.problem()):
        shares[usable] = program.share.value
        plans = tidy_plans(market, shares, price_usd)
        yield Candidate(backend, share_tied_lanes(market, plans))


def _travels(market: Market) -> Bools:
    """Whether there is a trip to make, as [group, period]."""
    graph = market.arrays.graph
    goes_somewhere = graph.origin != graph.destination
    travels: Bools = (market.arrays.demand_veh > 0) & goes_somewhere[:, None]
    return travels


def _usable(market: Market, price_usd: Floats) -> Bools:
    """Where a variable is needed. This and the prices are [group, period, lane, segment]."""
    arrays = market.arrays
    graph = arrays.graph
    may_leave_tail = graph.through[graph.tail] | (graph.tail == graph.origin[:, None])
    can_pay = market.may_pay_cash | (market.credit_usd > 0)

    usable: Bools = (price_usd == 0) | can_pay[:, None, None, None]
    usable &= _travels(market)[:, :, None, None]
    usable &= may_leave_tail[:, None, None, :]
    usable[:, :, EXPRESS] &= arrays.has_express
    return usable


class _Program:
    """The variables, and the parts of the program that are made from them.

    Attributes:
        share: The variables.
        group, period, lane, segment, toll_usd: By variable.
        unit_veh: Flows are counted in units of the busiest period's demand, to keep them near 1.
        demand: By variable, its group's demand in its period, in those units.
    """

    def __init__(self, market: Market, usable: Bools, price_usd: Floats) -> None:
        self.market = market
        self.price_usd = price_usd
        self.group, self.period, self.lane, self.segment = np.nonzero(usable)
        self.toll_usd = price_usd[usable]
        self.share = cp.Variable(self.group.size, nonneg=True)
        self.unit_veh = float(market.arrays.load_veh.max())
        self.demand = market.arrays.demand_veh[self.group, self.period] / self.unit_veh

    def problem(self) -> cp.Problem:
        """The whole program."""
        time_cost, potential = self._time_cost()
        cost = time_cost + self._cash_without_credit(potential.unit_min)
        limits = [self._conservation(), self.share <= 1]

        is_holder = (self.market.credit_usd > 0) & _travels(self.market).any(axis=1)
        if is_holder.any() and self.toll_usd.any():
            holders_cash, budgets = self._budgets(is_holder, potential.unit_min)
            cost += holders_cash
            limits.append(budgets)
        return cp.Problem(cp.Minimize(cost), limits + potential.constraints)

    def _conservation(self) -> cp.Constraint:
        """At each [group, period, node], what leaves less what enters is what starts there."""
        graph = self.market.arrays.graph
        travels = _travels(self.market)
        supply = np.zeros((*travels.shape, graph.through.size))
        group, period = np.nonzero(travels)
        supply[group, period, graph.origin[group]] = 1
        supply[group, period, graph.destination[group]] = -1

        tail = (self.group, self.period, graph.tail[self.segment])
        head = (self.group, self.period, graph.head[self.segment])
        leaving = summing(np.ravel_multi_index(tail, supply.shape), supply.size)
        entering = summing(np.ravel_multi_index(head, supply.shape), supply.size)
        net = leaving - entering

        # The balance at a destination follows from the others, and would make the rows dependent.
        has_variables = np.diff(net.indptr) > 0
        needed = np.flatnonzero((supply.ravel() >= 0) & has_variables)
        return net[needed] @ self.share == supply.ravel()[needed]

    def _time_cost(self) -> tuple[cp.Expression, Potential]:
        """The integrals of the latency curves, and the `Potential` that holds their units."""
        arrays = self.market.arrays
        shape = lane_cell_shape(arrays)

        def by_lane_cell(general: Floats, express: Floats) -> Floats:
            both = np.empty(shape)
            both[:, GENERAL] = general.T
            both[:, EXPRESS] = express.T
            return both.ravel()

        curve = Shape(*(by_lane_cell(field, field) for field in arrays.shape))
        lanes = by_lane_cell(arrays.gp_lanes, np.maximum(arrays.express_lanes, 1))
        # A lane typically has part of all the demand, but not far above a steep curve's capacity.
        most_typical = np.where(curve.power == 1, 1, 1.5 * curve.scale_veh / self.unit_veh)
        typical = np.minimum(0.5 / lanes, most_typical)
        unit_min = float(np.mean(curve.minutes(typical * self.unit_veh))) or 1.0
        potential = Potential(self.unit_veh, unit_min)

        cell = np.ravel_multi_index((self.period, self.lane, self.segment), shape)
        load = summing(cell, lanes.size, self.demand) @ self.share
        delay = potential.integral(curve, load, lanes, typical)
        return delay + (curve.free_flow_min / unit_min) @ load, potential

    def _cash_without_credit(self, unit_min: float) -> cp.Expression:
        """The tolls of the groups that have no credit, each at its own period's value of time."""
        cash_usd = np.where(self.market.credit_usd[self.group] > 0, 0.0, self.toll_usd)
        vot_per_min = self.market.arrays.vot_per_min[self.group, self.period]
        return (self.demand * cash_usd / vot_per_min / unit_min) @ self.share

    def _budgets(self, is_holder: Bools, unit_min: float) -> tuple[cp.Expression, cp.Constraint]:
        """The cash that credit holders pay, as a cost, and the limit on each one's spending.

        Money is for each vehicle of a group's mean demand, in units of the highest toll.
        """
        market = self.market
        arrays = market.arrays
        holders = np.flatnonzero(is_holder)
        unit_usd = self.toll_usd.max()
        trips = arrays.relative_demand[self.group, self.period]
        tolls = summing(self.group, is_holder.size, trips * self.toll_usd / unit_usd)
        spent = tolls[holders] @ self.share

        # A credit far above what could be spent would only spoil the scaling.
        every_toll_usd = (self.price_usd.sum(axis=(2, 3)) * arrays.relative_demand).sum(axis=1)
        credit = np.minimum(market.credit_usd, 2 * every_toll_usd)[holders] / unit_usd
        cash = cp.Variable(holders.size, nonneg=True)
        budgets = spent <= credit + cp.multiply(market.may_pay_cash[holders], cash)

        mean_demand = arrays.mean_demand_veh[holders] / self.unit_veh
        vot_per_min = arrays.vot_per_min[holders, 0]  # A holder's is the same in every period.
        return (mean_demand * unit_usd / vot_per_min / unit_min) @ cash, budgets
