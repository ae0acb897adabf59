"""One class of travellers, eligible or not, in many cells at once.

Cells differ in their numbers of groups, so each class is one long table with a row for each group
in each cell. The rows of cell c are those from `starts[c]` up to `starts[c + 1]`.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cbcp.design.exact.pieces import PIECE, Range, Seated, list_pieces, most_pieces, seat
from cbcp.equilibrium.compiled import helper, kernel
from cbcp.model.arrays import Arrays
from cbcp.model.records import Records
from cbcp.model.values import Floats, Ints


class Travellers(NamedTuple):
    """A class's groups that have any demand in each cell, by falling value of time."""

    starts: Ints
    cell: Ints
    group: Ints
    vot_per_min: Floats
    demand_veh: Floats


class Staircases(NamedTuple):
    """A class's pieces in each cell, in a long table of the same kind."""

    starts: Ints
    pieces: Records


def travellers_in(arrays: Arrays, segment: Ints, period: Ints, eligible: bool) -> Travellers:
    """One class in the cells that have these segments and periods."""
    in_class = arrays.eligible == eligible
    by_vot = arrays.by_vot[in_class[arrays.by_vot]].reshape(arrays.periods, -1)
    ranked = by_vot[period]  # As [cell, rank]
    crosses = arrays.uses[ranked, segment[:, None]]
    demand_veh = arrays.demand_veh[ranked, period[:, None]]
    present = crosses & (demand_veh > 0)

    cell = np.repeat(np.arange(segment.size), present.sum(axis=1))
    group = ranked[present]
    return Travellers(
        starts=np.searchsorted(cell, np.arange(segment.size + 1)),
        cell=cell,
        group=group,
        vot_per_min=arrays.vot_per_min[group, period[cell]],
        demand_veh=demand_veh[present],
    )


def value_of_a_minute(travellers: Travellers) -> Floats:
    """By cell, the sum of the whole class's values of time."""
    vot_per_min = travellers.vot_per_min
    demand_veh = travellers.demand_veh
    spans = pairwise(travellers.starts.tolist())
    return np.array([vot_per_min[start:end] @ demand_veh[start:end] for start, end in spans])


@kernel
def list_staircases(
    travellers: Travellers, limits: Records, eligible: bool, margin: float
) -> Staircases:
    """The class's pieces within each cell's `Limits`. `list_pieces` explains the margin."""
    cells = limits.size
    starts = np.zeros(cells + 1, np.int64)
    pieces = np.empty(most_pieces(travellers.group.size) + cells * most_pieces(0), PIECE)
    for cell in range(cells):
        here = limits[cell]
        if eligible:
            allowed_veh = Range(here.least_eligible_veh, here.most_eligible_veh)
        else:
            allowed_veh = Range(here.least_ineligible_veh, here.most_ineligible_veh)
        start = travellers.starts[cell]
        end = travellers.starts[cell + 1]
        vot_per_min = travellers.vot_per_min[start:end]
        demand_veh = travellers.demand_veh[start:end]
        room = pieces[starts[cell] :]
        count = list_pieces(vot_per_min, demand_veh, Seated(0.0, 0.0), allowed_veh, margin, room)
        starts[cell + 1] = starts[cell] + count
    return Staircases(starts, pieces[: starts[cells]])


@helper
def pieces_in(staircases: Staircases, cell: int) -> Records:
    """One cell's pieces."""
    return staircases.pieces[staircases.starts[cell] : staircases.starts[cell + 1]]


@kernel
def shares_by_value(travellers: Travellers, states: Records, eligible: bool) -> Floats:
    """The share of each row that rides, if the class's riders are seated by value of time."""
    share = np.empty(travellers.group.size)
    for cell in range(states.size):
        riders_veh = states[cell].eligible_veh if eligible else states[cell].ineligible_veh
        start = travellers.starts[cell]
        end = travellers.starts[cell + 1]
        seated = seat(
            travellers.vot_per_min[start:end], travellers.demand_veh[start:end], riders_veh
        )
        for row in range(start, end):
            share[row] = seated[row - start]
    return share
