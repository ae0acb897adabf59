"""Divide the groups into *choosers*: sets of travellers who pick from the same plans.

Only a budget links one period to another. So a group without credit is one chooser in each period,
with that period's demand. A group with credit is one chooser for all the periods, with its mean
demand, and its plans weight each period by the demand there.
"""

import numpy as np

from cbcp.model.market import Market
from cbcp.model.records import Records, record_type
from cbcp.model.values import Floats, Ints


class Chooser:
    """The fields of one chooser's record."""

    group: int
    tier: int
    origin: int
    destination: int
    origin_rank: int  # Its origin's place among all the choosers' origins
    first_period: int
    end_period: int  # One past the last
    demand_veh: float
    credit_usd: float  # For each of those vehicles
    most_worth: float  # Of a dollar of credit: 1 to those who may pay cash, and else infinite


CHOOSER = record_type(Chooser)


def choosers_of(market: Market) -> Records:
    """A `Chooser` for everyone who has somewhere to go."""
    arrays = market.arrays
    graph = arrays.graph
    holds_credit = market.credit_usd > 0

    # A holder's one chooser is listed under the first period.
    demand_veh = arrays.demand_veh.copy()
    demand_veh[holds_credit] = 0.0
    demand_veh[holds_credit, 0] = arrays.mean_demand_veh[holds_credit]
    demand_veh[graph.origin == graph.destination] = 0.0
    ordered = _ordered_groups(market)
    rank, period = np.nonzero(demand_veh[ordered])
    group = ordered[rank]

    choosers = np.empty(group.size, CHOOSER)
    choosers["group"] = group
    choosers["tier"] = market.tier[group]
    choosers["origin"] = graph.origin[group]
    choosers["destination"] = graph.destination[group]
    _, choosers["origin_rank"] = np.unique(graph.origin[group], return_inverse=True)
    choosers["first_period"] = period
    choosers["end_period"] = np.where(holds_credit[group], arrays.periods, period + 1)
    choosers["demand_veh"] = demand_veh[group, period]
    choosers["credit_usd"] = market.credit_usd[group]
    choosers["most_worth"] = np.where(market.may_pay_cash[group], 1.0, np.inf)
    return choosers


def trips_per_vehicle(market: Market) -> Floats:
    """The trips made in each [group, period] for each vehicle of its chooser's `demand_veh`."""
    holds_credit = market.credit_usd > 0
    return np.where(holds_credit[:, None], market.arrays.relative_demand, 1.0)


def _ordered_groups(market: Market) -> Ints:
    """By origin, tier and value of time, so that neighbours can share a tree of shortest routes.

    The name decides last, so that the order of the scenario's rows does not matter.
    """
    arrays = market.arrays
    graph = arrays.graph
    names = np.array(list(arrays.group_index))
    first_vot = arrays.vot_per_min[:, 0]
    return np.lexsort((names, graph.destination, first_vot, market.tier, graph.origin))
