"""The judge: how far given flows are from an equilibrium.

It freezes the travel times that the flows cause and lets each group make its best affordable
choice. It imports no solver and has its own copy of the latency formula, so that a slip in a
solver cannot hide here.
"""

import numpy as np

from cbcp.equilibrium.compiled import kernel
from cbcp.model.values import Bools, Floats, Ints

# Rows of the two tables that the judge returns.
EXPRESS_MIN, GP_MIN, EXPRESS_VEH, SIDE_MIN, FREE_MIN = range(5)
TIME_COST, CASH, CREDIT_USED, REGRET = range(4)
SLACK = 1e-9  # Rounding allowed in demand and budgets, as a share of each.


@kernel
def _minutes(curve: Floats, lane_flow: float) -> float:
    excess = max(lane_flow - curve[2], 0.0) / curve[3]
    return float(curve[0] + curve[1] * (excess if curve[4] == 1.0 else excess ** curve[4]))


@kernel
def _lane_times(road: Floats, side: Floats, flow: Floats, side_flow: Floats) -> Floats:
    """Times and flows by cell. FREE_MIN is the mean time of those outside the express lane."""
    groups, segments, periods = flow.shape
    lanes = np.zeros((5, segments, periods))
    total, flat = lanes[EXPRESS_VEH].reshape(-1), flow.reshape(groups, -1)
    for group in range(groups):
        for cell in range(total.size):
            total[cell] += flat[group, cell]
    for segment in range(segments):
        curve = road[segment]
        for period in range(periods):
            express = lanes[EXPRESS_VEH, segment, period]
            outside = curve[7] - express
            aside = side_flow[segment, period] if side_flow.size else 0.0
            general = _minutes(curve, (outside - aside) / curve[6])
            fast = _minutes(curve, express / curve[5]) if curve[5] else general
            slow = _minutes(side[segment], aside) if side_flow.size else np.inf
            mean = general + (slow - general) * aside / outside if aside > 0.0 else general
            allowed = 0.0 <= aside <= outside + SLACK * curve[7] and (curve[5] > 0 or express == 0)
            lanes[EXPRESS_MIN, segment, period] = fast
            lanes[GP_MIN, segment, period] = general
            lanes[SIDE_MIN, segment, period] = slow
            lanes[FREE_MIN, segment, period] = mean if allowed else np.nan
    return lanes


@kernel
def _knapsack(gain: Floats, cost: Floats, size: int, budget: float) -> float:
    """The most gain within a budget when items divide. Selects in linear time; reorders them."""
    total = 0.0
    while size > 0 and budget > 0.0:
        rate = gain[size // 2]
        cost_above = gain_above = cost_equal = 0.0
        for item in range(size):
            above = cost[item] if gain[item] > rate else 0.0
            cost_above += above
            gain_above += above * gain[item]
            cost_equal += cost[item] if gain[item] == rate else 0.0
        keep_above = cost_above >= budget
        if not keep_above:
            total += gain_above + rate * min(cost_equal, budget - cost_above)
            budget -= cost_above + cost_equal
        kept = 0
        for item in range(size):
            gain[kept], cost[kept] = gain[item], cost[item]
            kept += gain[item] > rate if keep_above else gain[item] < rate
        size = kept
    return total


@kernel
def judge(
    road: Floats,
    first: Ints,
    last: Ints,
    demand: Floats,
    vot: Floats,
    price: Floats,
    tier: Ints,
    pays_cash: Bools,
    credit: Floats,
    is_eligible: Bools,
    side: Floats,
    flow: Floats,
    side_flow: Floats,
) -> tuple[float, float, float, float, Floats, Floats]:
    """Return the gap, ineligible cost, eligible cost, revenue, and tables by cell and by group.

    The gap is infinite for flows that are negative, off their trip, above demand or over budget.
    """
    groups, segments, periods = flow.shape
    lanes = _lane_times(road, side, flow, side_flow)
    accounts = np.zeros((4, groups))
    rate, cost = np.empty(segments * periods), np.empty(segments * periods)
    regret = ineligible = eligible = revenue = on_trips = 0.0
    allowed = True
    for group in range(groups):
        cash, budget = pays_cash[tier[group]], credit[group] * demand[group]
        people, time_cost, charged, best, size = demand[group], 0.0, 0.0, 0.0, 0
        for segment in range(first[group], last[group] + 1):
            for period in range(periods):
                riders, value = flow[group, segment, period], vot[group, period]
                toll, fast = (
                    price[tier[group], segment, period],
                    lanes[EXPRESS_MIN, segment, period],
                )
                free = min(lanes[GP_MIN, segment, period], lanes[SIDE_MIN, segment, period])
                allowed &= 0.0 <= riders <= people * (1.0 + SLACK)
                on_trips += riders != 0.0
                mean = lanes[FREE_MIN, segment, period]
                time_cost += value * (riders * fast + (people - riders) * mean)
                charged += riders * toll
                worth = value * max(free - fast, 0.0) if road[segment, 5] else 0.0
                without_credit = max(worth - toll, 0.0) if cash or toll == 0.0 else 0.0
                best += people * (value * free - without_credit)
                if budget > 0.0 and worth > without_credit:
                    rate[size], cost[size] = (worth - without_credit) / toll, people * toll
                    size += 1
        if size:
            best -= _knapsack(rate, cost, size, budget)
        allowed &= cash or charged <= budget * (1.0 + SLACK)
        paid = max(charged - budget, 0.0) if cash else 0.0
        accounts[TIME_COST, group], accounts[CASH, group] = time_cost, paid
        accounts[CREDIT_USED, group] = min(charged, budget)
        accounts[REGRET, group] = max(time_cost + paid - best, 0.0)
        regret += accounts[REGRET, group]
        revenue += paid
        if is_eligible[group]:
            eligible += time_cost + paid
        else:
            ineligible += time_cost + paid
    for riders in flow.reshape(-1):
        on_trips -= riders != 0.0
    borne = ineligible + eligible
    gap = regret / borne if borne > 0.0 else 0.0
    if not (allowed and on_trips == 0.0 and borne < np.inf):
        gap = np.inf
    return gap, ineligible, eligible, revenue, lanes, accounts
