"""The judge of flows on a corridor where each trip draws its own value of time.

Flows say how many of a group ride in each cell, but not which trips. The judge takes the riders to
be those with the highest values, as they are in any equilibrium. If the share s rides, it then
holds the share Φ(Φ⁻¹(s) + σ) of the group's value of time, and that gives the group's cost.

A group's *regret* is that cost, less the least that it could bear at the same travel times. With a
budget B, take any μ ≥ 0, which must be at most 1 if the group may pay cash. No affordable choice
saves the group more than

    μB + the sum over its trips of max(vΔ − μp, 0),

because the choice spends at most B of credit, and each dollar beyond that costs 1. The least of
these bounds over μ is attained, and the judge searches for it. A poor μ could only overstate the
regret, so that search is the one thing that the judge shares with the solver. It has its own copy
of the latency formula and of the lognormal's closed forms.

Where tolls follow traffic, the judge works out which tolls the rule allows at these flows. Any
distance from those, times all the vehicles in the cell, is added to the regret.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from cbcp.equilibrium.flows import CorridorFlows
from cbcp.equilibrium.lognormal.roots import rising_roots
from cbcp.equilibrium.verdict import ACCOUNT, LANES, SLACK, Verdict
from cbcp.model.market import Market
from cbcp.model.records import Records
from cbcp.model.tolls import TollRule
from cbcp.model.values import Floats, Ints, sums_by

# With this σ the closed forms are, to rounding, the steps of a group that has one value of time.
_ONE_VALUE = 1e-15


class _Offers(NamedTuple):
    """Rides that save time and have a price. Each field has an entry for each group and cell."""

    group: Ints
    worth_usd: Floats  # Of the time that all the group's trips there would save
    cost_usd: Floats  # Of all those rides
    sigma: Floats

    def score(self, log_worth: Floats) -> Floats:
        """ln(mΔ / μp) / σ, for each group's ln μ."""
        log_ratio: Floats = np.log(self.worth_usd) - np.log(self.cost_usd) - log_worth[self.group]
        return log_ratio / self.sigma


def judge(market: Market, flows: CorridorFlows) -> Verdict:
    """The gap is infinite for flows that are negative, off their trip, or over a limit."""
    with np.errstate(all="ignore"):  # Flows that are not allowed may give NaN.
        lanes = time_the_lanes(market.arrays.road, flows.express_veh.sum(axis=0))
        accounts, bonus_usd = _accounts(market, flows.express_veh, lanes.ravel())
        error_usd = float(accounts["regret_usd"].sum()) + _mispricing_usd(market, lanes)

    cost_usd = accounts["time_cost_usd"] + accounts["cash_usd"]
    # A large bonus could make the costs negative, so the gap is a share of time and cash alone.
    borne_usd = float(cost_usd.sum()) + bonus_usd
    is_finite = borne_usd < np.inf and not np.isnan(error_usd)
    if not (_keeps_to_the_road(market, flows.express_veh) and is_finite):
        gap = np.inf
    elif borne_usd > 0:
        gap = error_usd / borne_usd
    else:
        gap = 0.0
    eligible = market.arrays.eligible
    return Verdict(
        gap=gap,
        eligible_cost_usd=float(cost_usd[eligible].sum()),
        ineligible_cost_usd=float(cost_usd[~eligible].sum()),
        revenue_usd=float(accounts["cash_usd"].sum()),
        lanes=lanes,
        accounts=accounts,
        bonus_usd=bonus_usd,
    )


def _keeps_to_the_road(market: Market, express_veh: Floats) -> bool:
    """Whether every flow is within its group's demand, on its trip, and in a lane that exists."""
    arrays = market.arrays
    within_demand = (express_veh >= 0) & (express_veh <= arrays.carried_veh * (1 + SLACK))
    return bool(within_demand.all() and not express_veh[:, ~arrays.has_express].any())


def _mispricing_usd(market: Market, lanes: Records) -> float:
    """Each toll's distance from those that the rule allows, times the vehicles that it faces."""
    if market.toll_rule is None:
        return 0.0
    road = market.arrays.road
    least_usd, most_usd = allowed_tolls(market.toll_rule, road, lanes)
    distance_usd = np.abs(market.toll_usd - np.clip(market.toll_usd, least_usd, most_usd))
    return float((distance_usd * road["load_veh"]).sum())


def allowed_tolls(rule: TollRule, road: Records, lanes: Records) -> tuple[Floats, Floats]:
    """By cell, the least and the most toll that a rule allows when the lanes are in this state."""
    lane_veh = lanes["express_veh"] / np.maximum(road["express_lanes"], 1)
    by_flow_usd = [np.interp(lane_veh[row], *pairs.T) for row, pairs in enumerate(rule.pairs)]
    base_usd = np.minimum(rule.fixed_usd + by_flow_usd, rule.cap_usd)
    is_slower = lanes["express_min"] > rule.longest_min * (1 + SLACK)
    is_faster = lanes["express_min"] < rule.longest_min * (1 - SLACK)
    return np.where(is_slower, rule.cap_usd, base_usd), np.where(is_faster, base_usd, rule.cap_usd)


def _minutes(road: Records, lane_flow_veh: Floats) -> Floats:
    excess = np.maximum(lane_flow_veh - road["threshold_veh"], 0) / road["scale_veh"]
    minutes: Floats = road["free_flow_min"] + road["delay_min"] * excess ** road["power"]
    return minutes


def time_the_lanes(road: Records, express_veh: Floats) -> Records:
    """The state of each cell at these express flows."""
    gp_min = _minutes(road, (road["load_veh"] - express_veh) / road["gp_lanes"])
    gp_min += road["gp_extra_min"]
    express_min = _minutes(road, express_veh / road["express_lanes"]) + road["express_extra_min"]
    lanes = np.empty(road.shape, LANES)
    lanes["express_veh"] = express_veh
    lanes["express_min"] = np.where(road["express_lanes"] > 0, express_min, gp_min)
    lanes["gp_min"] = gp_min
    lanes["side_min"] = np.inf
    lanes["outside_min"] = gp_min
    return lanes


def _accounts(market: Market, express_veh: Floats, lanes: Records) -> tuple[Records, float]:
    """What each group bears and could save, and what the express lanes' bonus is worth to all.

    A group that overspends has infinite regret.
    """
    arrays = market.arrays
    group, cell, demand_veh, vot_per_min = arrays.crossings
    groups = len(arrays.groups)
    riders_veh = express_veh.reshape(groups, -1)[group, cell]
    price_usd = market.price_usd.reshape(-1, lanes.size)[market.tier[group], cell]
    sigma = np.maximum(arrays.vot_sigma, _ONE_VALUE)[group]
    usd_per_min = demand_veh * vot_per_min
    bonus_min = arrays.road["express_bonus_min"].ravel()
    worth_usd = usd_per_min * (lanes["gp_min"] - lanes["express_min"] + bonus_min)[cell]

    # What the group does
    rider_score = ndtri(np.minimum(riders_veh / demand_veh, 1.0))
    share_of_value = ndtr(rider_score + sigma)
    saved_usd = sums_by(group, worth_usd * share_of_value, groups)
    charged_usd = sums_by(group, riders_veh * price_usd, groups)
    budget_usd = market.budget_usd
    cash_usd = np.maximum(charged_usd - budget_usd, 0.0) * market.may_pay_cash
    overspends = ~market.may_pay_cash & (charged_usd > budget_usd * (1 + SLACK))

    # What it could do
    free_rides_usd = sums_by(group, np.maximum(worth_usd, 0) * (price_usd == 0), groups)
    offered = (worth_usd > 0) & (price_usd > 0)
    cost_usd = demand_veh * price_usd
    offers = _Offers(group[offered], worth_usd[offered], cost_usd[offered], sigma[offered])
    log_worth = _least_bounding_worth(market, offers, rider_score[offered])
    could_save_usd = free_rides_usd + _bound_on_savings(offers, log_worth, budget_usd)
    regret_usd = np.maximum(could_save_usd - (saved_usd - cash_usd), 0.0)

    accounts = np.empty(groups, ACCOUNT)
    all_general_usd = sums_by(group, usd_per_min * lanes["gp_min"][cell], groups)
    accounts["time_cost_usd"] = all_general_usd - saved_usd
    accounts["cash_usd"] = cash_usd
    accounts["credit_used_usd"] = np.minimum(charged_usd, budget_usd)
    accounts["regret_usd"] = np.where(overspends, np.inf, regret_usd)
    return accounts, float((usd_per_min * share_of_value) @ bonus_min[cell])


def _bound_on_savings(offers: _Offers, log_worth: Floats, budget_usd: Floats) -> Floats:
    """By group, μB + the sum of max(vΔ − μp, 0) over the offers. An infinite μ takes none."""
    score = offers.score(log_worth)
    groups = budget_usd.size
    saved_usd = sums_by(offers.group, offers.worth_usd * ndtr(score + offers.sigma / 2), groups)
    spent_usd = sums_by(offers.group, offers.cost_usd * ndtr(score - offers.sigma / 2), groups)
    unspent_usd = budget_usd - spent_usd
    bound_usd: Floats = saved_usd + np.where(unspent_usd == 0, 0, np.exp(log_worth) * unspent_usd)
    return bound_usd


def _least_bounding_worth(market: Market, offers: _Offers, rider_score: Floats) -> Floats:
    """By group, the ln μ that gives the least bound: that at which it would spend its budget."""
    budget_usd = market.budget_usd
    groups = budget_usd.size
    most = np.where(market.may_pay_cash, 0.0, np.inf)
    is_ample = budget_usd >= sums_by(offers.group, offers.cost_usd, groups)
    log_worth = np.where(budget_usd > 0, -np.inf, most)
    must_choose = (budget_usd > 0) & ~is_ample
    holders = int(must_choose.sum())
    if holders == 0:
        return log_worth

    kept = must_choose[offers.group]
    holder = (np.cumsum(must_choose) - 1)[offers.group[kept]]
    choices = _Offers(holder, offers.worth_usd[kept], offers.cost_usd[kept], offers.sigma[kept])

    def log_budget_over_spending(trial: Floats) -> tuple[Floats, Floats]:
        score = choices.score(trial) - choices.sigma / 2
        density = np.exp(-0.5 * score * score) / (np.sqrt(2 * np.pi) * choices.sigma)
        spending_usd = sums_by(holder, choices.cost_usd * ndtr(score), holders)
        slope_usd = sums_by(holder, choices.cost_usd * density, holders)
        return np.log(budget_usd[must_choose] / spending_usd), slope_usd / spending_usd

    start = _implied_worth(choices, rider_score[kept], holders)
    limits = (start - np.inf, most[must_choose])
    tolerance = 1e-6 * np.maximum(market.arrays.vot_sigma[must_choose], _ONE_VALUE)
    log_worth[must_choose] = rising_roots(log_budget_over_spending, start, limits, tolerance)
    return log_worth


def _implied_worth(offers: _Offers, rider_score: Floats, groups: int) -> Floats:
    """By group, a mean of the ln μ at which each of its flows would be chosen. It is only a guess.

    Cells in which nearly all or nearly none of the group ride say little, and count for little.
    """
    rider_score = np.clip(rider_score, -8, 8)
    log_break_even = np.log(offers.worth_usd) - np.log(offers.cost_usd)
    implied = log_break_even - offers.sigma * (rider_score + offers.sigma / 2)
    weight = np.exp(-0.5 * rider_score * rider_score)
    return sums_by(offers.group, weight * implied, groups) / sums_by(offers.group, weight, groups)
