"""What a judge returns."""

from typing import NamedTuple

from cbcp.model.values import Floats

SLACK = 1e-9  # The rounding that a judge allows in demand and in budgets, as a share of each.


class Lanes(NamedTuple):
    """The state of the road under some flows. Each field is [segment, period]."""

    express_veh: Floats
    express_min: Floats  # The general lanes' time, where there is no express lane
    gp_min: Floats
    side_min: Floats  # Infinite where there is no side road
    outside_min: Floats  # The mean time of all who are not in the express lane


class Accounts(NamedTuple):
    """Dollars over all the periods. Each field is by group."""

    time_cost_usd: Floats
    cash_usd: Floats
    credit_used_usd: Floats
    regret_usd: Floats  # What the group would save by its best affordable choice


class Verdict(NamedTuple):
    """How far some flows are from an equilibrium, and what they cost.

    The gap is everyone's regret as a share of everyone's cost. It is 0 at an equilibrium, and
    infinite for flows that are not allowed. A cost is time at its value plus cash, and the revenue
    is all the cash.
    """

    gap: float
    eligible_cost_usd: float
    ineligible_cost_usd: float
    revenue_usd: float
    lanes: Lanes
    accounts: Accounts
