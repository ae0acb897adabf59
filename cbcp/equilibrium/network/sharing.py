"""Choose among equilibria that differ only in who takes which lane of a segment.

A solver may leave one group in the express lane and another outside it, although both are exactly
indifferent. Sharing the seats in proportion to their vehicles changes no route, no lane's flow and
no one's cost, and gives the equilibrium that the corridor solver reports.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cbcp.equilibrium.network.plans import EXPRESS, Plans, lane_cell_shape
from cbcp.model.market import Market
from cbcp.model.values import TIE, Bools, Floats, Ints


class _Crossings(NamedTuple):
    """The vehicles of one plan in one lane cell. Each field is by entry of the plans' shares."""

    group: Ints
    segment: Ints
    period: Ints
    in_express: Bools
    vehicles: Floats


def share_tied_lanes(market: Market, plans: Plans) -> Plans:
    """The same routes, with each segment's lanes shared in proportion among those who tie on it."""
    arrays = market.arrays
    if not arrays.has_express.any():
        return plans
    entries = plans.shares.tocoo()
    period, lane, segment = np.unravel_index(entries.col, lane_cell_shape(arrays))
    crossings = _Crossings(
        group=plans.group[entries.row],
        segment=segment,
        period=period,
        in_express=lane == EXPRESS,
        vehicles=entries.data * plans.vehicles[entries.row],
    )
    riding = _part_that_rides(market, crossings)

    # Each entry becomes two, one for each lane.
    segments = len(arrays.segments)
    general_cell = entries.col - lane * segments
    express_cell = general_cell + segments
    divided = np.concatenate([entries.data * (1 - riding), entries.data * riding])
    places = (np.tile(entries.row, 2), np.concatenate([general_cell, express_cell]))
    shares = sparse.csr_array((divided, places), shape=entries.shape)
    shares.eliminate_zeros()
    return plans._replace(shares=shares)


def _part_that_rides(market: Market, crossings: _Crossings) -> Floats:
    """By crossing, the part of its vehicles to put in the express lane."""
    arrays = market.arrays
    riding = crossings.in_express.astype(float)

    members, tie = _ties(market, crossings)
    vehicles = crossings.vehicles[members]
    riders_veh = np.bincount(tie, vehicles * crossings.in_express[members])
    tied_veh = np.bincount(tie, vehicles)
    riding[members] = (riders_veh / np.maximum(tied_veh, 1e-300))[tie]

    # Where the express lane is free to everyone, all lanes carry the same.
    even_part = np.ravel(arrays.express_lanes / (arrays.express_lanes + arrays.gp_lanes))
    tolled = market.price_usd.max(axis=0)[crossings.segment, crossings.period] > 0
    return np.where(tolled, riding, even_part[crossings.segment])


def _ties(market: Market, crossings: _Crossings) -> tuple[Ints, Ints]:
    """The crossings that may change lanes, and for each a number shared by those that tie with it.

    Travellers tie if they are in the same cell and need the same saving of time to be worth their
    price. Those who pay from a credit are left alone, since a change would upset their budget.
    """
    arrays = market.arrays
    price_usd = market.price_usd[market.tier[crossings.group], crossings.segment, crossings.period]
    only_cash = market.may_pay_cash & (market.credit_usd == 0)
    may_change = (price_usd == 0) | only_cash[crossings.group]
    members = np.flatnonzero(may_change & arrays.has_express[crossings.segment])

    period = crossings.period[members]
    cell = period * len(arrays.segments) + crossings.segment[members]
    need_min = price_usd[members] / arrays.vot_per_min[crossings.group[members], period]
    order = np.lexsort((need_min, cell))
    cell = cell[order]
    need_min = need_min[order]

    starts_a_tie = np.ones(members.size, bool)
    starts_a_tie[1:] = (cell[1:] > cell[:-1]) | (need_min[1:] > need_min[:-1] * (1 + TIE))
    return members[order], starts_a_tie.cumsum() - 1
