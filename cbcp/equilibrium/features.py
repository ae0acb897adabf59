"""The things about a market that some solver cannot handle.

Each solver lists the features that it takes (`solvers.py`). So a feature added here is refused by
every solver, with its remedy, until one of them says that it can handle it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cbcp.model.market import Market


class Feature(NamedTuple):
    """A name that reads well in a sentence, a test, and how a user could do without it."""

    name: str
    present: Callable[[Market], bool]
    remedy: str


def _holders_values_vary(market: Market) -> bool:
    if not market.has_credit:
        return False
    return bool(np.count_nonzero(market.budget_usd[market.arrays.vot_varies]))


def _holders_discount_is_uneven(market: Market) -> bool:
    if not (market.has_credit and market.has_discount):
        return False
    uneven = np.isnan(market.toll_share)
    return bool(np.count_nonzero(market.credit_usd[uneven[market.tier]]))


def _lacks_a_needed_sigma(market: Market) -> bool:
    arrays = market.arrays
    if not arrays.has_offsets and market.toll_rule is None:
        return False
    return not arrays.lognormal or arrays.one_value_groups.size > 0


NETWORK = Feature(
    name="a network",
    present=lambda market: market.arrays.network,
    remedy="Describe the road as a corridor.",
)
CURVED_LATENCY = Feature(
    name="curved latency",
    present=lambda market: not market.arrays.piecewise,
    remedy="Use PiecewiseAffine curves.",
)
LOGNORMAL_VALUES = Feature(
    name="lognormal values of time",
    present=lambda market: market.arrays.lognormal,
    remedy=(
        "Turn each group's vot_sigma into slices of equal mass, with Scenario.with_slices or "
        "`cbcp init NEW --from SCENARIO --slices 8`."
    ),
)
DEMAND_BY_PERIOD = Feature(
    name="demand by period",
    present=lambda market: market.arrays.demand_by_period,
    remedy="Give each group one demand for all the periods.",
)
OFFSETS = Feature(
    name="offsets",
    present=lambda market: market.arrays.has_offsets,
    remedy="Remove offsets.csv from a copy of the scenario, or use Scenario.without_offsets.",
)
TOLL_RULE = Feature(
    name="tolls that follow traffic",
    present=lambda market: market.toll_rule is not None,
    remedy="Give a fixed toll, with no toll_rule and no min_speed_mph.",
)
SIDE_ROAD = Feature(
    name="a side road",
    present=lambda market: market.side_road is not None,
    remedy="Make the side road a segment of a network.",
)
DISCOUNT = Feature(
    name="a discount",
    present=lambda market: market.has_discount,
    remedy="Charge everyone the same toll.",
)
UNEVEN_DISCOUNT = Feature(
    name="a credit holder's discount that differs by cell",
    present=_holders_discount_is_uneven,
    remedy="Give credit holders the same discount everywhere.",
)
VARYING_VALUES = Feature(
    name="a credit holder's value of time that differs by period",
    present=_holders_values_vary,
    remedy="Give each group with credit one value of time.",
)
PERSONAL_BUDGETS = Feature(
    name="personal budgets",
    present=lambda market: market.personal,
    remedy='Use "budget": "group", which pools the credit of each group.',
)
# This is a feature of its own because the path solver takes each half, but the pair has no meaning.
PERSONAL_BUDGETS_WITH_DEMAND_BY_PERIOD = Feature(
    name="personal budgets together with demand by period",
    present=lambda market: market.personal and market.arrays.demand_by_period,
    remedy=(
        "A personal budget follows one person through every period, and demand by period does not "
        'say who travels when. Use "budget": "group", or give each group one demand.'
    ),
)
# The lognormal solver takes groups without σ only as a limit, which is not reliable with these.
WITHOUT_SIGMA = Feature(
    name="offsets or tolls that follow traffic, where a group has no vot_sigma",
    present=_lacks_a_needed_sigma,
    remedy=(
        "Give every group a vot_sigma, on a corridor: use Scenario.with_lognormal_vot, or "
        "`cbcp init NEW --from SCENARIO --vot-sigma 0.85`."
    ),
)

# The quickest tests come first, because a solver stops at the first feature that it cannot take.
FEATURES = (
    NETWORK,
    CURVED_LATENCY,
    LOGNORMAL_VALUES,
    DEMAND_BY_PERIOD,
    OFFSETS,
    TOLL_RULE,
    WITHOUT_SIGMA,
    SIDE_ROAD,
    PERSONAL_BUDGETS,
    PERSONAL_BUDGETS_WITH_DEMAND_BY_PERIOD,
    VARYING_VALUES,
    UNEVEN_DISCOUNT,
    DISCOUNT,
)
