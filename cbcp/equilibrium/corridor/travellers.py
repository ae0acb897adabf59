"""A market's groups, in the form that the corridor solver's compiled code takes."""

from typing import NamedTuple

import numpy as np

from cbcp.model.market import Market
from cbcp.model.values import Bools, Floats, Ints, frozen


class Travellers(NamedTuple):
    """Fields are by group, unless a comment says otherwise."""

    first: Ints  # The first and the last segment of its trip
    last: Ints
    demand_veh: Floats  # [group, period]
    mean_demand_veh: Floats
    vot_per_min: Floats  # [group, period]
    tier: Ints  # Groups of one tier face the same prices.
    on_credit: Bools  # Whether it pays from its credit alone. If not, it is a cash payer.
    credit_usd: Floats  # For each traveller, at the full toll. It counts only if `on_credit`.
    pattern: Ints  # Shared by groups whose demand rises and falls in proportion
    by_vot: Ints  # The groups from the highest value of time to the lowest, as [period, rank]
    by_trip: Ints  # The groups in order of first segment, last segment and pattern


def travellers_of(market: Market, on_credit: Bools) -> Travellers:
    """The market's groups, of which the ones given pay from their credit alone."""
    arrays = market.arrays
    credit_usd = market.credit_usd
    if market.has_credit and market.has_discount:
        credit_usd = _credit_at_full_toll(market)
    return Travellers(
        arrays.first,
        arrays.last,
        arrays.demand_veh,
        arrays.mean_demand_veh,
        arrays.vot_per_min,
        market.tier,
        on_credit,
        credit_usd,
        arrays.pattern,
        arrays.by_vot,
        arrays.by_trip,
    )


def _credit_at_full_toll(market: Market) -> Floats:
    """By group, the credit that would buy the same rides with no discount."""
    toll_share = market.toll_share[market.tier]
    # Those who ride for nothing everywhere need no credit: the ladders seat them.
    spends = toll_share > 0
    return frozen(np.divide(market.credit_usd, toll_share, out=np.zeros(spends.size), where=spends))
