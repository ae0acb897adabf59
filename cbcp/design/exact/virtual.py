"""The cells' best states under credits, for given *virtual values of time*.

A group with credit spends it where it saves the most for each dollar. So at an equilibrium it rides
wherever toll ÷ Δ is below some threshold of its own, as if that were its value of time and it paid
cash. That threshold is its virtual value. The converse holds too: flows that follow any thresholds
are an equilibrium, if each group is given exactly what it then spends. So the planner may as well
choose virtual values as credits, and once they are fixed the cells are independent. None of this
depends on how a group's demand is spread over the periods.

A virtual value is stated for the first period. In another it is scaled as the group's own value of
time is. An infinite one stands for more credit than the group can spend.

Here each virtual value is an interval. A group must ride where toll ÷ Δ is below its interval, may
not where it is above, and is seated as the planner likes within it. If every interval is a point,
the states are those of a real policy. Otherwise the planner has every choice that any points in the
intervals would give, and more, so the cost is a lower bound on theirs.

Method. The ends of the intervals cut the axis of toll ÷ Δ into *regions*: each end is one, and so
is each gap between two. Within a region it is fixed who must ride and who may. The planner seats
those who may by their true value of time, which gives a staircase for `lines.py` to search.
"""

from typing import NamedTuple

import numpy as np

from cbcp.design.exact.level import start_level
from cbcp.design.exact.line_search import INTERVAL, STACK_SIZE
from cbcp.design.exact.lines import try_credit_lines
from cbcp.design.exact.pieces import (
    FLOW_ROUNDING,
    PIECE,
    Range,
    Seated,
    list_pieces,
    most_pieces,
    seat,
)
from cbcp.design.exact.states import Subproblem
from cbcp.design.exact.travellers import Staircases, pieces_in
from cbcp.equilibrium.compiled import helper, kernel
from cbcp.equilibrium.lanes import even_flow
from cbcp.model.records import Records, record_type
from cbcp.model.values import Bools, Floats, Ints

WORK_PER_END = 4.0  # What one end of an interval costs to handle, in lines


class Member:
    """The fields of one holder in one cell. A *holder* is an eligible group with any demand."""

    holder: int
    vot_per_min: float
    demand_veh: float
    scale: float  # Its value of time here ÷ that in the first period


MEMBER = record_type(Member)


class CellTable(NamedTuple):
    """The part of `Cells` that a search for credits reads again and again.

    The members of cell c are those from `member_starts[c]` up to `member_starts[c + 1]`.
    """

    road: Records
    limits: Records
    objective: Records
    periods: Floats
    members: Records  # A `Member` for each row of the eligible `Travellers`
    member_starts: Ints
    ineligible: Staircases
    crosses: Bools  # Whether the holder is a member of the cell, as [holder, cell]
    robust: bool  # Whether to rule out the states in which a holder is indifferent


@kernel
def solve_cells(
    table: CellTable, low: Floats, high: Floats, chosen: Bools, states: Records
) -> float:
    """Write the best state of each chosen cell into `states`, and return the work done.

    Each holder's virtual value is the interval from `low` to `high`.
    """
    holders = low.size
    ends = np.empty(2 * holders + 2)
    optional_vot = np.empty(holders)
    optional_veh = np.empty(holders)
    pieces = np.empty(most_pieces(holders), PIECE)
    stack = np.empty(STACK_SIZE, INTERVAL)

    work = 0.0
    for number in range(chosen.size):
        if not chosen[number]:
            continue
        cell = Subproblem(table.road[number], table.limits[number], table.objective[number])
        members = table.members[table.member_starts[number] : table.member_starts[number + 1]]
        ineligible = pieces_in(table.ineligible, number)
        state = states[number]
        eligible_veh, unpriced_veh = _eligible_demand(members, high)
        start_level(cell, eligible_veh, unpriced_veh, table.robust, state)

        most_veh = min(cell.limits.most_eligible_veh, even_flow(cell.road))
        allowed_veh = Range(cell.limits.least_eligible_veh, most_veh)
        end_count = _list_ends(members, low, high, ends)
        for region in range(2 * end_count - 2):
            # The regions alternate: an end, at which some holder is indifferent, and then a gap.
            rates = Range(ends[region // 2], ends[(region + 1) // 2])
            if table.robust and region % 2 == 0:
                continue
            ahead, optional = _who_rides(members, low, high, rates, optional_vot, optional_veh)
            count = list_pieces(
                optional_vot[:optional], optional_veh[:optional], ahead, allowed_veh, 0.0, pieces
            )
            # It is the region that limits the toll, and not the true values of those seated.
            for piece in range(count):
                pieces[piece].least_rate = rates.low
                pieces[piece].most_rate = rates.high
            if count > 0:
                try_credit_lines(cell, pieces[:count], ineligible, state, stack)
        work += state.work + WORK_PER_END * end_count
    return work


@helper
def _eligible_demand(members: Records, high: Floats) -> tuple[float, float]:
    """The demand of all the members, and of those who may have more credit than they can spend."""
    eligible_veh = 0.0
    unpriced_veh = 0.0
    for member in members:
        eligible_veh += member.demand_veh
        if high[member.holder] == np.inf:
            unpriced_veh += member.demand_veh
    return eligible_veh, unpriced_veh


@helper
def _list_ends(members: Records, low: Floats, high: Floats, ends: Floats) -> int:
    """Write 0, the members' distinct ends and infinity into `ends` in order, and count them."""
    ends[0] = 0.0
    ends[1] = np.inf
    count = 2
    for member in members:
        for end in (low[member.holder] * member.scale, high[member.holder] * member.scale):
            place = 0
            while ends[place] < end:
                place += 1
            if ends[place] != end:
                for later in range(count, place, -1):
                    ends[later] = ends[later - 1]
                ends[place] = end
                count += 1
    return count


@helper
def _who_rides(
    members: Records,
    low: Floats,
    high: Floats,
    rates: Range,
    optional_vot: Floats,
    optional_veh: Floats,
) -> tuple[Seated, int]:
    """The members who must ride in one region, and the number of those who may.

    The values of time and the demand of the latter are written into the last two arguments.
    """
    flow_veh = 0.0
    value_per_min = 0.0
    optional = 0
    for member in members:
        if low[member.holder] * member.scale > rates.low:
            flow_veh += member.demand_veh
            value_per_min += member.demand_veh * member.vot_per_min
        elif high[member.holder] * member.scale >= rates.high:
            optional_vot[optional] = member.vot_per_min
            optional_veh[optional] = member.demand_veh
            optional += 1
    return Seated(flow_veh, value_per_min), optional


@kernel
def riding_shares(table: CellTable, low: Floats, high: Floats, states: Records) -> Floats:
    """The share of each member that rides, in the states of these intervals."""
    members = table.members
    share = np.zeros(members.size)
    vot_per_min = np.empty(members.size)
    optional_veh = np.zeros(members.size)
    for number in range(states.size):
        state = states[number]
        start = table.member_starts[number]
        end = table.member_starts[number + 1]
        left_veh = state.eligible_veh
        for row in range(start, end):
            member = members[row]
            vot_per_min[row] = member.vot_per_min
            if low[member.holder] * member.scale > state.must_ride_above:
                share[row] = 1.0
                left_veh -= member.demand_veh
            elif high[member.holder] * member.scale >= state.may_ride_from:
                optional_veh[row] = member.demand_veh

        if left_veh > FLOW_ROUNDING * state.eligible_veh:
            seated = seat(vot_per_min[start:end], optional_veh[start:end], left_veh)
            for row in range(start, end):
                if optional_veh[row] > 0.0:
                    share[row] = seated[row - start]
    return share
