"""The problem of one cell, and the record of its best state.

A *state* is an equilibrium of the cell together with the prices that bring it about. With x
vehicles in the express lane, which then saves Δ(x) minutes, its societal cost is

    A × (minutes in the general lanes)
    − Δ(x) × (λE × the eligible riders' values of time + λI × the other riders' values of time)
    + (λE − λR) × (cash paid by eligible riders) + (λI − λR) × (cash paid by the others),

where A is the weighted sum of the values of time of all who cross the cell. No policy changes the
free-flow part of the first term, so the costs and bounds in a `State` leave it out.
"""

from typing import NamedTuple

import numpy as np

from cbcp.design.constraints import Limits
from cbcp.equilibrium.compiled import helper, kernel
from cbcp.model.records import Records, record_type
from cbcp.model.road import RoadCell
from cbcp.model.values import Floats


class Objective:
    """The fields that define one cell's societal cost."""

    eligible_weight: float  # λE
    revenue_weight: float  # λR
    ineligible_weight: float  # λI
    delay_usd_per_min: float  # A, the cost of delaying everyone by a minute
    tolerance_usd: float  # Costs this close differ only by rounding.


class Subproblem(NamedTuple):
    """All that defines one cell's problem, apart from its travellers."""

    road: RoadCell
    limits: Limits
    objective: Objective


class State:
    """The fields of the best state found so far in one cell."""

    cost_usd: float  # Infinite while no state meets the limits
    bound_usd: float  # None of the states examined costs less.
    eligible_veh: float  # In the express lane
    ineligible_veh: float
    toll_usd: float
    eligible_price_usd: float  # In cash
    work: float  # The lines examined, which is the unit in which the searches count their effort

    # Only credits need the rest, which `virtual.py` explains.
    toll_per_min: float  # Toll ÷ Δ. If Δ is 0 it is infinite, or NaN if the toll is 0 too.
    must_ride_above: float  # A group whose virtual value is surely above this rides in full.
    may_ride_from: float  # A group whose virtual value is surely below this does not ride.


OBJECTIVE = record_type(Objective)
STATE = record_type(State)


@helper
def clear(state: State) -> None:
    """Make the record say that no state has been found."""
    state.cost_usd = np.inf
    state.bound_usd = np.inf
    state.eligible_veh = 0.0
    state.ineligible_veh = 0.0
    state.toll_usd = 0.0
    state.eligible_price_usd = 0.0
    state.work = 0.0
    state.toll_per_min = 0.0
    state.must_ride_above = 0.0
    state.may_ride_from = 0.0


@kernel
def total_cost(periods: Floats, states: Records, penalty_usd: float) -> float:
    """The states' cost over all their periods, with the penalty for each cell that has no state."""
    total_usd = 0.0
    for number in range(states.size):
        if states[number].cost_usd < np.inf:
            total_usd += periods[number] * states[number].cost_usd
        else:
            total_usd += penalty_usd
    return total_usd


@kernel
def total_bound(periods: Floats, states: Records) -> float:
    """The states' lower bound over all their periods. It is infinite if a cell has no state."""
    total_usd = 0.0
    for number in range(states.size):
        if states[number].cost_usd == np.inf:
            return np.inf
        total_usd += periods[number] * states[number].bound_usd
    return total_usd
