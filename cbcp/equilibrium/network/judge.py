"""The judge of plans: how far are they from an equilibrium?

It works out the travel times that the plans cause, and freezes them (`judging.road`). It checks
that each group's vehicles all arrive, in every period and within budget, and adds up what they bear
(`judging.audit`). Then it finds the least that each group could bear at those times
(`judging.pooled`, `judging.personal`). The difference is the group's *regret*, and plans are an
equilibrium exactly when every regret is 0.

The judge imports no solver. It has its own prices, latency formula, shortest routes, division of a
trip and knapsack, so that a slip in a solver cannot hide here.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.network.judging.audit import audit
from cbcp.equilibrium.network.judging.personal import least_personal_costs
from cbcp.equilibrium.network.judging.pooled import least_pooled_costs
from cbcp.equilibrium.network.judging.road import Road, as_lanes, road_under
from cbcp.equilibrium.network.plans import EXPRESS, Plans
from cbcp.equilibrium.verdict import ACCOUNT, SLACK, Verdict
from cbcp.model.market import Market
from cbcp.model.values import Bools, Floats

# Where every trip is instant, all the cost is rounding. So the gap counts a trip as at least this.
SHORTEST_TRIP_MIN = 1e-6


class _PersonalSpending(NamedTuple):
    """The findings on the plans of those who have personal budgets."""

    credit_used_usd: Floats  # By group
    whole: bool  # Whether each plan is one that a single person could follow


def judge(market: Market, plans: Plans) -> Verdict:
    """The gap is infinite for plans that are negative, miss their demand, or overspend."""
    arrays = market.arrays
    groups = len(arrays.groups)
    flow_veh = plans.by_group(groups)
    road = road_under(market, flow_veh)
    found = audit(market, road, flow_veh, np.arange(groups), arrays.demand_veh)
    allowed = found.whole and _could_be_driven(market, plans, road)

    budget_usd = market.budget_usd
    credit_used_usd = np.minimum(found.toll_usd, budget_usd)
    has_own_budget = (budget_usd > 0) & market.personal
    if market.personal:
        personal = _personal_spending(market, plans, road, has_own_budget)
        credit_used_usd[has_own_budget] = personal.credit_used_usd[has_own_budget]
        allowed &= personal.whole
    owed_usd = found.toll_usd - credit_used_usd
    allowed &= bool(np.all(market.may_pay_cash | (owed_usd <= SLACK * budget_usd)))

    cash_usd = np.where(market.may_pay_cash, owed_usd, 0.0)
    borne_usd = found.time_cost_usd + cash_usd
    regret_usd = np.maximum(borne_usd - _least_costs(market, road, has_own_budget), 0)

    accounts = np.empty(groups, ACCOUNT)
    accounts["time_cost_usd"] = found.time_cost_usd
    accounts["cash_usd"] = cash_usd
    accounts["credit_used_usd"] = credit_used_usd
    accounts["regret_usd"] = regret_usd
    return Verdict(
        gap=_gap(market, regret_usd, borne_usd) if allowed else np.inf,
        eligible_cost_usd=float(borne_usd[arrays.eligible].sum()),
        ineligible_cost_usd=float(borne_usd[~arrays.eligible].sum()),
        revenue_usd=float(cash_usd.sum()),
        lanes=as_lanes(road),
        accounts=accounts,
    )


def _could_be_driven(market: Market, plans: Plans, road: Road) -> bool:
    """Whether no flow is negative, and none is in an express lane that does not exist."""
    if not (np.all(plans.shares.data >= 0) and np.all(plans.vehicles >= 0)):
        return False
    return not road.load_veh[:, EXPRESS, ~market.arrays.has_express].any()


def _personal_spending(
    market: Market, plans: Plans, road: Road, has_own_budget: Bools
) -> _PersonalSpending:
    """Audit plan by plan, since one person's spare credit cannot pay for another's tolls.

    A person makes one trip in every period, and takes a tolled lane wholly or not at all.
    """
    chosen = np.flatnonzero(has_own_budget[plans.group])
    group = plans.group[chosen]
    shares = plans.shares[chosen]
    one_trip = np.ones((chosen.size, market.arrays.periods))
    found = audit(market, road, shares, group, one_trip)

    entries = shares.tocoo()
    price_usd = road.price_usd.reshape(len(road.price_usd), -1)
    tolled = price_usd[market.tier[group[entries.row]], entries.col] > 0
    undivided = bool(np.all(np.abs(entries.data[tolled] - 1) <= SLACK))

    by_plan_usd = plans.vehicles[chosen] * np.minimum(found.toll_usd, market.credit_usd[group])
    credit_used_usd = np.zeros(has_own_budget.size)
    np.add.at(credit_used_usd, group, by_plan_usd)
    return _PersonalSpending(credit_used_usd, whole=found.whole and undivided)


def _least_costs(market: Market, road: Road, has_own_budget: Bools) -> Floats:
    """By group, the least that all its travellers together could bear."""
    mean_demand_veh = market.arrays.mean_demand_veh
    personal = np.flatnonzero(has_own_budget)
    pooled = np.flatnonzero(~has_own_budget & (mean_demand_veh > 0))
    each_usd = np.zeros(mean_demand_veh.size)
    each_usd[personal] = least_personal_costs(market, road, personal)
    each_usd[pooled] = least_pooled_costs(market, road, pooled)
    return each_usd * mean_demand_veh


def _gap(market: Market, regret_usd: Floats, borne_usd: Floats) -> float:
    """Everyone's regret as a share of everyone's cost."""
    total_usd = float(borne_usd.sum())
    if not np.isfinite(total_usd):
        return np.inf
    arrays = market.arrays
    floor_usd = SHORTEST_TRIP_MIN * float(np.vdot(arrays.demand_veh, arrays.vot_per_min))
    return float(regret_usd.sum()) / (max(total_usd, floor_usd) or 1.0)
