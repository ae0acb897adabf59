"""The states of a cell in which it is *level*: all its lanes take the same time.

Nobody pays cash for a lane that saves nothing, and it does not matter who rides. So all level
states cost the same, and the only question is whether one meets the limits. There are three ways:

1. There is no toll, and anyone may ride.
2. A toll keeps everyone out. That is level only if the general lanes are then not delayed.
3. A toll keeps out all but the *unpriced*, who are eligible and do not mind it: their discount is
   full, or their credit is more than they can spend.
"""

from typing import NamedTuple

import numpy as np

from cbcp.design.constraints import Limits
from cbcp.design.exact.pieces import Range
from cbcp.design.exact.states import State, Subproblem, clear
from cbcp.equilibrium.compiled import helper
from cbcp.equilibrium.lanes import delay, even_flow, flow_at
from cbcp.model.road import RoadCell
from cbcp.model.values import TIE

# The three ways
_FREE = 0
_CLOSED = 1
_UNPRICED_ONLY = 2


class _Willing(NamedTuple):
    """How many of each class would take a lane that saves nothing."""

    eligible_veh: float
    ineligible_veh: float


@helper
def start_level(
    cell: Subproblem, eligible_veh: float, unpriced_veh: float, robust: bool, state: State
) -> None:
    """Begin a record with a level state, or with none if the limits allow none.

    `eligible_veh` is the cell's eligible demand, of which `unpriced_veh` do not mind a toll. With
    `robust`, every split of the lane that is an equilibrium must be within the limits.
    """
    road = cell.road
    limits = cell.limits
    clear(state)
    if limits.least_saving_min > 0.0:
        return

    level_veh = _level_flows(road)
    for way in (_FREE, _CLOSED, _UNPRICED_ONLY):
        toll_usd = limits.toll_floor_usd
        if way != _FREE and toll_usd == 0.0:
            toll_usd = limits.toll_cap_usd
        if (toll_usd == 0.0) != (way == _FREE):
            continue

        if way == _FREE:
            willing = _Willing(eligible_veh, max(road.load_veh - eligible_veh, 0.0))
        elif way == _CLOSED:
            willing = _Willing(0.0, 0.0)
        else:
            willing = _Willing(unpriced_veh, 0.0)

        if _split_lane(cell, level_veh, willing, robust, state):
            general_lane_veh = (road.load_veh - even_flow(road)) / road.gp_lanes
            state.cost_usd = cell.objective.delay_usd_per_min * delay(road, general_lane_veh)
            state.bound_usd = state.cost_usd
            state.toll_usd = toll_usd
            state.eligible_price_usd = toll_usd if way == _CLOSED else 0.0
            state.toll_per_min = np.nan if way == _FREE else np.inf
            state.must_ride_above = np.inf
            state.may_ride_from = 0.0 if way == _FREE else np.inf
            return


@helper
def _level_flows(road: RoadCell) -> Range:
    """The express flows at which the cell is level. There are many if no lane is delayed."""
    most_veh = max(even_flow(road), road.express_lanes * road.threshold_veh)
    if road.delay_min == 0.0 and road.express_lanes > 0.0:
        most_veh = road.load_veh
    return Range(flow_at(road, 0.0), most_veh)


@helper
def _split_lane(
    cell: Subproblem, level_veh: Range, willing: _Willing, robust: bool, state: State
) -> bool:
    """Record flows of the willing that level the cell within its limits, if there are any."""
    limits = cell.limits
    eligible = Range(limits.least_eligible_veh, min(willing.eligible_veh, limits.most_eligible_veh))
    ineligible = Range(
        limits.least_ineligible_veh, min(willing.ineligible_veh, limits.most_ineligible_veh)
    )
    both = Range(
        max(level_veh.low, eligible.low + ineligible.low),
        min(level_veh.high, eligible.high + ineligible.high, limits.most_express_veh),
    )
    missed_veh = max(
        both.low - both.high, eligible.low - eligible.high, ineligible.low - ineligible.high
    )
    if robust:
        missed_veh = max(missed_veh, _missed_at_worst(limits, level_veh, willing))
    if missed_veh > TIE * cell.road.load_veh:
        return False

    # Stay as near as the limits allow to an even split, shared in proportion to demand.
    express_veh = min(max(even_flow(cell.road), both.low), both.high)
    eligible_veh = 0.0
    if express_veh > 0.0:
        willing_veh = willing.eligible_veh + willing.ineligible_veh
        eligible_veh = express_veh * willing.eligible_veh / willing_veh
    eligible_veh = max(eligible_veh, eligible.low, express_veh - ineligible.high)
    eligible_veh = min(eligible_veh, eligible.high, express_veh - ineligible.low)
    state.eligible_veh = max(eligible_veh, 0.0)
    state.ineligible_veh = max(express_veh - state.eligible_veh, 0.0)
    return True


@helper
def _missed_at_worst(limits: Limits, level_veh: Range, willing: _Willing) -> float:
    """The most by which any level split of the willing misses a limit."""
    # A class has the fewest riders when the lane is at its emptiest and the other class goes first.
    fewest_eligible_veh = max(level_veh.low - willing.ineligible_veh, 0.0)
    fewest_ineligible_veh = max(level_veh.low - willing.eligible_veh, 0.0)
    willing_veh = willing.eligible_veh + willing.ineligible_veh
    return max(
        limits.least_eligible_veh - fewest_eligible_veh,
        limits.least_ineligible_veh - fewest_ineligible_veh,
        min(willing.eligible_veh, level_veh.high) - limits.most_eligible_veh,
        min(willing.ineligible_veh, level_veh.high) - limits.most_ineligible_veh,
        min(willing_veh, level_veh.high) - limits.most_express_veh,
    )
