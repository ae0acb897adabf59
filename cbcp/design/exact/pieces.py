"""How one class of travellers, eligible or not, answers a price: a staircase, listed in pieces.

A traveller rides if the *rate*, which is the price ÷ the minutes saved, is below their value of
time. So a class fills the express lane from its highest value of time down, and its flow is always
on one of two kinds of piece:

- On a *step*, one group is partly seated. The flow may vary, and the rate is that group's value.
- At a *stop* between two groups, the flow is fixed. The rate may be anything between their values.

Groups whose values tie make one step. Where a limit on the class's flow cuts a step, the cut end is
listed as a piece too, because the flow may have to rest there while the other class moves.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import helper, kernel
from cbcp.model.records import Records, record_type
from cbcp.model.values import TIE, Floats

FLOW_ROUNDING = 1e-14  # A remainder below this share of a flow is rounding error.


class Range(NamedTuple):
    """The numbers from `low` to `high`, both included."""

    low: float
    high: float


class Seated(NamedTuple):
    """Some riders in the express lane."""

    flow_veh: float
    value_per_min: float  # The sum of their values of time


class Piece:
    """The fields of one piece of a staircase."""

    from_veh: float
    to_veh: float
    seated_per_min: float  # The sum of the riders' values of time, at `from_veh`
    vot_per_min: float  # The value of time of each further rider
    least_rate: float  # Dollars for each minute saved
    most_rate: float
    is_stop: bool  # At a stop no group is partly seated.


PIECE = record_type(Piece)


@helper
def most_pieces(groups: int) -> int:
    """The most that so many groups can have: a stop and a step each, a last stop, two cut ends."""
    return 2 * groups + 3


@helper
def list_pieces(
    vot_per_min: Floats,
    demand_veh: Floats,
    ahead: Seated,
    allowed_veh: Range,
    margin: float,
    pieces: Records,
) -> int:
    """Write a class's pieces into `pieces`, and return how many there are.

    Args:
        vot_per_min: By group, in falling order.
        demand_veh: By group. None may be 0.
        ahead: Riders of the class who are seated whatever these groups do.
        allowed_veh: The limits on the class's flow.
        margin: Keeps the rate at a stop this share away from the values of both neighbours.
        pieces: Room for `most_pieces` records.
    """
    groups = vot_per_min.size
    slack_veh = TIE * (ahead.flow_veh + demand_veh.sum())
    seated = ahead
    previous_vot = np.inf
    group = 0
    count = 0
    while seated.flow_veh <= allowed_veh.high + slack_veh:
        # The next step holds all the groups that tie. After the last group it is empty.
        vot = vot_per_min[group] if group < groups else 0.0
        step_veh = 0.0
        while group < groups and vot_per_min[group] >= vot * (1.0 - TIE):
            step_veh += demand_veh[group]
            group += 1
        foot_veh = seated.flow_veh
        top_veh = foot_veh + step_veh

        rates = Range(vot * (1.0 + margin), previous_vot * (1.0 - margin))
        if foot_veh >= allowed_veh.low - slack_veh and rates.low <= rates.high:
            _write_stop(pieces[count], seated, vot, rates)
            count += 1
        if step_veh == 0.0:
            break

        from_veh = max(foot_veh, allowed_veh.low)
        to_veh = min(top_veh, allowed_veh.high)
        if from_veh <= to_veh:
            _write_step(pieces[count], seated, vot, from_veh, to_veh)
            count += 1
            if from_veh > foot_veh:
                _write_step(pieces[count], seated, vot, from_veh, from_veh)
                count += 1
            if to_veh < top_veh:
                _write_step(pieces[count], seated, vot, to_veh, to_veh)
                count += 1

        seated = Seated(top_veh, seated.value_per_min + vot * step_veh)
        previous_vot = vot
    return count


@helper
def _write_stop(piece: Piece, seated: Seated, next_vot: float, rates: Range) -> None:
    piece.from_veh = seated.flow_veh
    piece.to_veh = seated.flow_veh
    piece.seated_per_min = seated.value_per_min
    piece.vot_per_min = next_vot
    piece.least_rate = rates.low
    piece.most_rate = rates.high
    piece.is_stop = True


@helper
def _write_step(piece: Piece, foot: Seated, vot: float, from_veh: float, to_veh: float) -> None:
    """Write a part of the step that rises from `foot`."""
    piece.from_veh = from_veh
    piece.to_veh = to_veh
    piece.seated_per_min = foot.value_per_min + vot * (from_veh - foot.flow_veh)
    piece.vot_per_min = vot
    piece.least_rate = vot
    piece.most_rate = vot
    piece.is_stop = False


@kernel
def seat(vot_per_min: Floats, demand_veh: Floats, riders_veh: float) -> Floats:
    """The share of each group that rides, when a class has this many riders.

    The groups must be in falling order of value of time. Those that tie get the same share.
    """
    groups = vot_per_min.size
    share = np.zeros(groups)
    slack_veh = FLOW_ROUNDING * riders_veh
    left_veh = riders_veh
    first = 0
    while first < groups and left_veh > slack_veh:
        end = first
        step_veh = 0.0
        while end < groups and vot_per_min[end] >= vot_per_min[first] * (1.0 - TIE):
            step_veh += demand_veh[end]
            end += 1
        for group in range(first, end):
            share[group] = 1.0 if left_veh >= step_veh - slack_veh else left_veh / step_veh
        left_veh -= step_veh
        first = end
    return share
