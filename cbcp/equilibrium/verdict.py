"""What a judge returns."""

from typing import NamedTuple

from cbcp.model.records import Records, record_type

SLACK = 1e-9  # The rounding that a judge allows in demand and in budgets, as a share of each.


class Lanes:
    """The fields of a record for the state of one cell under some flows."""

    express_veh: float
    express_min: float  # The general lanes' time, where there is no express lane
    gp_min: float
    side_min: float  # Infinite where there is no side road
    outside_min: float  # The mean time of all who are not in the express lane


class Account:
    """The fields of a record for one group's dollars over all the periods."""

    time_cost_usd: float
    cash_usd: float
    credit_used_usd: float
    regret_usd: float  # What the group would save by its best affordable choice


LANES = record_type(Lanes)
ACCOUNT = record_type(Account)


class Verdict(NamedTuple):
    """How far some flows are from an equilibrium, and what they cost.

    The gap is everyone's regret as a share of everyone's cost. It is 0 at an equilibrium, and
    infinite for flows that are not allowed. A cost is time at its value plus cash, less the worth
    of any bonus of the express lane. The revenue is all the cash.
    """

    gap: float
    eligible_cost_usd: float
    ineligible_cost_usd: float
    revenue_usd: float
    lanes: Records  # `Lanes` for each [segment, period]
    accounts: Records  # An `Account` for each group
    bonus_usd: float = 0.0  # What the express lanes' bonus is worth to all their riders
