"""Why one outcome costs less than another: time that is saved, or money that changes hands.

Societal cost is λE (time_E + cash_E) − λR (cash_E + cash_I) + λI (time_I + cash_I). So a dollar
that a class pays counts λR − λ in the planner's favour, and at equal weights it counts nothing.

Where the express lane has a bonus, time is net of it, as it is in every cost.
"""

from typing import NamedTuple

from cbcp.equilibrium.outcome import Outcome
from cbcp.model.weights import Weights


class Split(NamedTuple):
    """The lead of one outcome over another. The last two fields add up to it.

    Attributes:
        time_saved_usd: The value of the time that it saves, for all drivers. Real dollars. It
            includes what it gains of any bonus of the express lane.
        eligible_cash_usd: How much more eligible drivers pay the agency. Real dollars.
        ineligible_cash_usd: The same for the other drivers.
        weighted_time_usd: The time saved, with each class's part multiplied by its weight.
        weighted_cash_usd: The two sums of cash, each multiplied by the weight of revenue less the
            weight of those who pay it.
    """

    time_saved_usd: float
    eligible_cash_usd: float
    ineligible_cash_usd: float
    weighted_time_usd: float
    weighted_cash_usd: float


def split_lead(leader: Outcome, other: Outcome, weights: Weights) -> Split:
    """Split what `leader` gains over `other`, on the same scenario. A loss is negative."""
    eligible = leader.scenario.arrays.eligible
    saved_usd = other.solution.totals.time_cost_usd - leader.solution.totals.time_cost_usd
    paid_usd = leader.solution.totals.cash_usd - other.solution.totals.cash_usd
    eligible_cash_usd = float(paid_usd[eligible].sum())
    ineligible_cash_usd = float(paid_usd[~eligible].sum())
    revenue_usd = eligible_cash_usd + ineligible_cash_usd
    return Split(
        time_saved_usd=float(saved_usd.sum()),
        eligible_cash_usd=eligible_cash_usd,
        ineligible_cash_usd=ineligible_cash_usd,
        weighted_time_usd=weights.cost(
            float(saved_usd[eligible].sum()), 0.0, float(saved_usd[~eligible].sum())
        ),
        weighted_cash_usd=-weights.cost(eligible_cash_usd, revenue_usd, ineligible_cash_usd),
    )
