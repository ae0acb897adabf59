"""A mixed-integer program that proposes virtual values, as a start for annealing.

Under a guarantee the planner wants just enough eligible riders in every cell, but a group tends to
ride its whole trip or none of it. Meeting all the guarantees with little to spare is a packing
problem, at which annealing is poor.

The program has a variable, 0 or 1, for each holder and each of a few choices of virtual value. A
holder takes at most one choice, and every cell whose lane saves time under free seating must get at
least the eligible flow that it has there. Tolls and times are frozen at those of free seating,
which makes the cost linear. So the answer is only a proposal, to be judged by its exact cost.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from cbcp.design.exact.virtual import CellTable
from cbcp.equilibrium.lanes import saving
from cbcp.model.records import Records
from cbcp.model.values import Bools, Floats, Ints

MOST_NODES = 2000  # A limit on nodes, unlike one on time, gives the same answer on every run.


class Choice(NamedTuple):
    """A virtual value that each holder may take, and how it then rides."""

    values: Floats  # By holder
    share: Floats  # By member of the table


def propose(
    table: CellTable, free_states: Records, choices: list[Choice], cell_weight: Floats
) -> Floats:
    """Give each holder the virtual value of one of the choices, or else 0.

    `free_states` are the cells' states under free seating. `cell_weight` multiplies each cell's
    costs, so that the caller can vary the proposals.
    """
    holders, cells = table.crosses.shape
    holder = table.members["holder"]
    cell = np.repeat(np.arange(cells), np.diff(table.member_starts))
    rider_usd = _cost_of_a_rider(table, free_states, cell) * (table.periods * cell_weight)[cell]
    unit_veh = table.members["demand_veh"].max()  # Keeps the coefficients near 1.

    costs = []
    seats = []
    for choice in choices:
        seated_veh = table.members["demand_veh"] * choice.share
        costs.append(np.bincount(holder, rider_usd * seated_veh, holders))
        seats.append(sparse.coo_array((seated_veh / unit_veh, (cell, holder)), (cells, holders)))
    wanted_veh = np.where(_saves_time(free_states), free_states["eligible_veh"], 0.0)

    taken = _cheapest_cover(np.array(costs), sparse.hstack(seats), wanted_veh / unit_veh)
    offered = np.array([choice.values for choice in choices])
    values: Floats = np.where(taken, offered, 0.0).max(axis=0)
    return values


def _saves_time(states: Records) -> Bools:
    saves_time: Bools = np.isfinite(states["toll_per_min"])
    return saves_time


def _cost_of_a_rider(table: CellTable, states: Records, cell: Ints) -> Floats:
    """By member, the cost of one more rider, who saves time but displaces someone who pays."""
    express_veh = states["eligible_veh"] + states["ineligible_veh"]
    saving_min = np.zeros(states.size)
    for number in np.flatnonzero(_saves_time(states)):
        saving_min[number] = saving(table.road[number], express_veh[number])

    objective = table.objective[cell]
    weighted_vot = objective["eligible_weight"] * table.members["vot_per_min"]
    saved_usd: Floats = weighted_vot * saving_min[cell]
    lost_usd: Floats = objective["revenue_weight"] * states["toll_usd"][cell]
    return lost_usd - saved_usd


def _cheapest_cover(cost: Floats, seats: sparse.sparray, wanted: Floats) -> Bools:
    """Which choices to take, at most one for each holder, to fill the seats wanted in each cell.

    `cost` and the answer are [choice, holder]. `seats` has a row for each cell, and a column for
    each entry of `cost`.
    """
    choices, holders = cost.shape
    choices_of_holder = sparse.hstack([sparse.eye_array(holders)] * choices)
    matrix = sparse.vstack([seats, choices_of_holder], format="csc")

    program = highspy.HighsLp()
    program.num_col_ = cost.size
    program.col_cost_ = cost.ravel() / (np.abs(cost).max() or 1.0)
    program.col_lower_ = np.zeros(cost.size)
    program.col_upper_ = np.ones(cost.size)
    program.integrality_ = [highspy.HighsVarType.kInteger] * cost.size
    program.num_row_ = wanted.size + holders
    program.row_lower_ = np.append(wanted, np.zeros(holders))
    program.row_upper_ = np.append(np.full(wanted.size, np.inf), np.ones(holders))
    program.a_matrix_.start_ = matrix.indptr
    program.a_matrix_.index_ = matrix.indices
    program.a_matrix_.value_ = matrix.data

    # `scipy.optimize.milp` would be shorter, but the HiGHS inside SciPy 1.17 prints a debugging
    # line on standard output for some of these programs, which would spoil the commands' JSON.
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_max_nodes", MOST_NODES)
    solver.passModel(program)
    solver.run()
    return np.reshape(solver.getSolution().col_value, cost.shape) > 0.5
