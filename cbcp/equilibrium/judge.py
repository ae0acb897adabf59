"""The judge of flows on a corridor: how far are they from an equilibrium?

It works out the travel times that the flows cause, and freezes them. At frozen times a group's best
affordable choice is easy to find:

1. Without its credit, it takes the express lane wherever the time saved is worth more than the
   price, provided that it may pay cash or the ride is free.
2. Its credit then buys the rides that add most for each dollar, until the budget runs out. Groups
   can divide, so this is a fractional knapsack, and that greedy choice is the best.

A group's *regret* is what it bears now, less what it would bear by that choice. Flows are an
equilibrium exactly when every regret is 0.

The judge imports no solver and has its own copy of the latency formula, so that a slip in a solver
cannot hide here.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower, helper, inlined, kernel
from cbcp.equilibrium.flows import CorridorFlows
from cbcp.equilibrium.verdict import ACCOUNT, LANES, SLACK, Verdict
from cbcp.model.market import Market
from cbcp.model.records import Records
from cbcp.model.road import Curve, curve_records
from cbcp.model.values import Bools, Floats, Ints, frozen

# Compiled code takes an empty array more easily than None.
_NO_CURVES = curve_records([])
_NO_FLOWS = frozen(np.empty((0, 0)))


class _Groups(NamedTuple):
    """The fields of the market and its arrays that describe the groups."""

    first: Ints
    last: Ints
    demand_veh: Floats
    mean_demand_veh: Floats
    vot_per_min: Floats
    eligible: Bools
    tier: Ints
    credit_usd: Floats


def judge(market: Market, flows: CorridorFlows) -> Verdict:
    """The gap is infinite for flows that are negative, off their trip, or over a limit."""
    arrays = market.arrays
    groups = _Groups(
        first=arrays.first,
        last=arrays.last,
        demand_veh=arrays.demand_veh,
        mean_demand_veh=arrays.mean_demand_veh,
        vot_per_min=arrays.vot_per_min,
        eligible=arrays.eligible,
        tier=market.tier,
        credit_usd=market.credit_usd,
    )
    side_road = _NO_CURVES if market.side_road is None else market.side_road
    side_veh = _NO_FLOWS if flows.side_veh is None else frozen(flows.side_veh)
    express_veh = frozen(flows.express_veh)

    lanes = np.zeros(arrays.cells, LANES)
    accounts = np.zeros(len(arrays.groups), ACCOUNT)
    totals = _weigh(
        arrays.road,
        side_road,
        groups,
        market.price_usd,
        market.pays_cash,
        express_veh,
        side_veh,
        lanes,
        accounts,
    )
    return Verdict(*totals, lanes, accounts)


@kernel
def _weigh(
    road: Records,
    side_road: Records,
    groups: _Groups,
    price_usd: Floats,
    pays_cash: Bools,
    express_veh: Floats,
    side_veh: Floats,
    lanes: Records,
    accounts: Records,
) -> tuple[float, float, float, float]:
    """Fill in the lanes and the accounts, and return the four numbers of the `Verdict`."""
    _time_the_lanes(road, side_road, express_veh, side_veh, lanes)
    allowed = _fill_accounts(road, lanes, groups, price_usd, pays_cash, express_veh, accounts)

    regret_usd = 0.0
    revenue_usd = 0.0
    eligible_cost_usd = 0.0
    ineligible_cost_usd = 0.0
    for group in range(groups.tier.size):
        account = accounts[group]
        regret_usd += account.regret_usd
        revenue_usd += account.cash_usd
        cost_usd = account.time_cost_usd + account.cash_usd
        if groups.eligible[group]:
            eligible_cost_usd += cost_usd
        else:
            ineligible_cost_usd += cost_usd

    borne_usd = ineligible_cost_usd + eligible_cost_usd
    if not (allowed and borne_usd < np.inf):  # The second test fails for NaN too.
        gap = np.inf
    elif borne_usd > 0.0:
        gap = regret_usd / borne_usd
    else:
        gap = 0.0
    return gap, eligible_cost_usd, ineligible_cost_usd, revenue_usd


@helper
def _minutes(curve: Curve, lane_flow_veh: float) -> float:
    excess: float = max(lane_flow_veh - curve.threshold_veh, 0.0) / curve.scale_veh
    if curve.power != 1.0:
        excess = excess**curve.power
    return curve.free_flow_min + curve.delay_min * excess


@inlined
def _time_the_lanes(
    road: Records, side_road: Records, express_veh: Floats, side_veh: Floats, lanes: Records
) -> None:
    """The flows and times of each cell. `outside_min` is NaN where the flows are impossible."""
    groups, segments, periods = express_veh.shape
    # One flat loop over the cells lets the processor add several at once.
    total_veh = np.zeros(road.size)
    flat_veh = express_veh.flat
    for group in range(groups):
        for at in range(road.size):
            total_veh[at] += flat_veh[group * road.size + at]

    for segment in range(segments):
        for period in range(periods):
            cell = road[segment, period]
            riders = total_veh[segment * periods + period]
            outside = cell.load_veh - riders
            aside = 0.0
            side_min = np.inf
            if side_veh.size:
                aside = side_veh[segment, period]
                side_min = _minutes(side_road[segment], aside)
            gp_min = _minutes(cell, (outside - aside) / cell.gp_lanes)

            express_min = gp_min
            outside_min = gp_min
            if aside > 0.0:
                outside_min += (side_min - gp_min) * aside / outside
            if cell.express_lanes > 0.0:
                express_min = _minutes(cell, riders / cell.express_lanes)
            elif riders != 0.0:
                outside_min = np.nan
            if not 0.0 <= aside <= outside + SLACK * cell.load_veh:
                outside_min = np.nan

            state = lanes[segment, period]
            state.express_veh = riders
            state.express_min = express_min
            state.gp_min = gp_min
            state.side_min = side_min
            state.outside_min = outside_min


@inlined
def _fill_accounts(
    road: Records,
    lanes: Records,
    groups: _Groups,
    price_usd: Floats,
    pays_cash: Bools,
    express_veh: Floats,
    accounts: Records,
) -> bool:
    """What each group bears and could bear. Returns whether all keep to their trips and limits."""
    count, _, periods = express_veh.shape
    # The rides that one group's credit could buy: the gain for a dollar, and the cost of each.
    gain_per_usd = np.zeros(road.size)
    cost_usd = np.zeros(road.size)
    allowed = True
    cells_ridden = 0
    for group in range(count):
        tier = groups.tier[group]
        may_pay_cash = pays_cash[tier]
        budget_usd = groups.credit_usd[group] * groups.mean_demand_veh[group]
        time_cost_usd = 0.0
        charged_usd = 0.0
        least_cost_usd = 0.0
        offers = 0
        for segment in range(groups.first[group], groups.last[group] + 1):
            for period in range(periods):
                people = groups.demand_veh[group, period]
                vot = groups.vot_per_min[group, period]
                price = price_usd[tier, segment, period]
                state = lanes[segment, period]

                # What the group does.
                riders = express_veh[group, segment, period]
                allowed &= 0.0 <= riders <= people * (1.0 + SLACK)
                cells_ridden += riders != 0.0
                minutes = riders * state.express_min + (people - riders) * state.outside_min
                time_cost_usd += vot * minutes
                charged_usd += riders * price

                # What it could do, without credit and then with it.
                untolled_min = min(state.gp_min, state.side_min)
                worth_usd = vot * max(untolled_min - state.express_min, 0.0)
                surplus_usd = max(worth_usd - price, 0.0) if may_pay_cash or price == 0.0 else 0.0
                least_cost_usd += people * (vot * untolled_min - surplus_usd)
                if budget_usd > 0.0 and worth_usd > surplus_usd:
                    gain_per_usd[offers] = (worth_usd - surplus_usd) / price
                    cost_usd[offers] = people * price
                    offers += 1
        if offers:
            least_cost_usd -= _knapsack(gain_per_usd, cost_usd, offers, budget_usd)

        allowed &= may_pay_cash or charged_usd <= budget_usd * (1.0 + SLACK)
        cash_usd = max(charged_usd - budget_usd, 0.0) if may_pay_cash else 0.0
        account = accounts[group]
        account.time_cost_usd = time_cost_usd
        account.cash_usd = cash_usd
        account.credit_used_usd = min(charged_usd, budget_usd)
        account.regret_usd = max(time_cost_usd + cash_usd - least_cost_usd, 0.0)

    # Any flow that the loops above did not count is off its group's trip.
    flat_veh = express_veh.flat
    for at in range(express_veh.size):
        cells_ridden -= flat_veh[at] != 0.0
    return allowed and cells_ridden == 0


@borrower
def _knapsack(gain_per_usd: Floats, cost_usd: Floats, offers: int, budget_usd: float) -> float:
    """The most that a budget can gain from the first `offers` items, which may be bought in part.

    Sorting them is not needed. Pick any item's rate: if the better items alone use up the budget,
    only they matter; if not, buy them all and go on with the worse ones. The arrays are reordered.
    """
    gain_usd = 0.0
    while offers > 0 and budget_usd > 0.0:
        rate = gain_per_usd[offers // 2]
        better_cost_usd = 0.0
        better_gain_usd = 0.0
        equal_cost_usd = 0.0
        for item in range(offers):
            cost_if_better = cost_usd[item] if gain_per_usd[item] > rate else 0.0
            better_cost_usd += cost_if_better
            better_gain_usd += cost_if_better * gain_per_usd[item]
            equal_cost_usd += cost_usd[item] if gain_per_usd[item] == rate else 0.0

        better_use_it_up = better_cost_usd >= budget_usd
        if not better_use_it_up:
            gain_usd += better_gain_usd + rate * min(equal_cost_usd, budget_usd - better_cost_usd)
            budget_usd -= better_cost_usd + equal_cost_usd

        # Copying every item, and counting only those that stay, is quicker than a branch.
        kept = 0
        for item in range(offers):
            stays = gain_per_usd[item] > rate if better_use_it_up else gain_per_usd[item] < rate
            gain_per_usd[kept] = gain_per_usd[item]
            cost_usd[kept] = cost_usd[item]
            kept += stays
        offers = kept
    return gain_usd
