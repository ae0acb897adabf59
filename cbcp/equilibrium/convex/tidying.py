"""Turn an optimiser's nearly right flows into allowed ones, and settle its ties.

An interior-point optimiser overspends budgets in the last digits, and where many flows are
equilibria it returns one from the middle. Tidying trims the first, and picks among the second by
rules 1 to 3 of `cbcp.equilibrium.corridor.solver`, so that the solvers' answers can be compared.
"""

import numpy as np

from cbcp.equilibrium.convex.seats import Riders
from cbcp.model.arrays import Arrays
from cbcp.model.market import Market
from cbcp.model.values import TIE, Floats, Ints


def tidy(market: Market, riders: Riders) -> Floats:
    """Express flows, as [group, segment, period]."""
    arrays = market.arrays
    price_usd = market.price_usd[market.tier]
    may_ride_veh = arrays.carried_veh * arrays.has_express[:, None]

    # A free ride uses no credit, so count it with those for cash.
    free = price_usd == 0
    for_cash_veh = np.where(free, riders.for_cash_veh + riders.on_credit_veh, riders.for_cash_veh)
    on_credit_veh = np.where(free, 0.0, riders.on_credit_veh)

    spent_usd = (price_usd * on_credit_veh).sum(axis=(1, 2))
    on_credit_veh *= _factor_to_fit(spent_usd, market.budget_usd)[:, None, None]

    # With a side road, the even split depends on the answer, so rules 1 and 2 cannot be applied.
    if market.side_road is None:
        free_veh = (may_ride_veh * free).sum(axis=0)
        free_share = _factor_to_fit(free_veh, arrays.even_veh)
        for_cash_veh = np.where(free, may_ride_veh * free_share, for_cash_veh)
        worth_buying_veh = np.maximum(_flow_that_saves_nothing(arrays) - free_veh, 0)
        on_credit_veh *= _factor_to_fit(on_credit_veh.sum(axis=0), worth_buying_veh)

    # Rule 3: the riders of each tie are shared among its groups in proportion to their room.
    may_pay = market.may_pay_cash[:, None, None] | free
    room_veh = np.where(may_pay, np.maximum(may_ride_veh - on_credit_veh, 0.0), 0.0)
    tie = _number_the_ties(need_min=price_usd / arrays.vot_per_min[:, None, :])
    tie_riders_veh = np.bincount(tie.ravel(), for_cash_veh.ravel()).astype(float)
    tie_room_veh = np.bincount(tie.ravel(), room_veh.ravel()).astype(float)
    share = _factor_to_fit(tie_room_veh, tie_riders_veh)
    return np.ascontiguousarray(on_credit_veh + room_veh * share[tie])


def _flow_that_saves_nothing(arrays: Arrays) -> Floats:
    """By cell, the least express flow at which the lane is no quicker than the general ones."""
    above_threshold_veh = arrays.load_veh - arrays.gp_lanes * arrays.shape.threshold_veh
    flow_veh = np.clip(above_threshold_veh, 0, arrays.even_veh)
    return np.where(arrays.shape.delay_min > 0, flow_veh, 0.0)


def _number_the_ties(need_min: Floats) -> Ints:
    """For each [group, segment, period], a number shared by equal needs in the same cell."""
    order = np.argsort(need_min, axis=0)
    ranked = np.take_along_axis(need_min, order, axis=0)
    rises = np.zeros(ranked.shape, bool)
    rises[1:] = ranked[1:] > ranked[:-1] * (1 + TIE)
    rung = np.empty(ranked.shape, np.int64)
    np.put_along_axis(rung, order, rises.cumsum(axis=0), axis=0)
    cells = need_min[0].size
    tie: Ints = rung * cells + np.arange(cells).reshape(need_min[0].shape)
    return tie


def _factor_to_fit(total: Floats, limit: Floats) -> Floats:
    """The factor, at most 1, that brings each total within its limit."""
    factor: Floats = np.divide(limit, total, out=np.ones(total.shape), where=total > limit)
    return factor
