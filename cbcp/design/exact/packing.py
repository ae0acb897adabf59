"""A mixed-integer program that proposes virtual values, solved by HiGHS.

Under a guarantee the planner wants just enough eligible riders in every cell, and a group rides
either its whole trip or none of it. Meeting all the guarantees with little to spare is a packing
problem, at which annealing is poor. Prices are frozen here, so the answer is only a proposal.
"""

import highspy
import numpy as np
from scipy import sparse

from cbcp.design.exact import pieces
from cbcp.design.exact.virtual import Packed
from cbcp.equilibrium.lanes import saving
from cbcp.model.values import Floats

NODES = 2000


def propose(
    cells: Packed, ideal: Floats, choices: list[tuple[Floats, Floats]], tilt: Floats
) -> Floats:
    """Give each group one of the `choices`, or nothing, to seat at least the `ideal` flows cheaply.

    A choice is virtual values, with the share of each row that rides under them. `tilt` multiplies
    each cell's costs, to vary the proposals.
    """
    holders = cells.crosses.shape[0]
    cell = np.repeat(np.arange(len(ideal)), np.diff(cells.rider_ends))
    flows = ideal[:, pieces.ELIGIBLE] + ideal[:, pieces.INELIGIBLE]
    priced = np.isfinite(ideal[:, pieces.RATIO])
    minutes = np.where(priced, [saving(*pair) for pair in zip(cells.road, flows, strict=True)], 0)
    # A further eligible rider saves time, and displaces someone who pays.
    on_eligible, on_revenue = cells.goal[0, :2]
    rider = on_revenue * ideal[cell, pieces.TOLL] - on_eligible * cells.value * minutes[cell]
    rider *= (cells.copies * tilt)[cell]
    seated = [cells.people * share for _, share in choices]
    cost = np.concatenate([np.bincount(cells.holder, rider * people, holders) for people in seated])
    unit, shape = cells.people.max(), (len(ideal), holders)
    rows = [sparse.coo_array((people / unit, (cell, cells.holder)), shape) for people in seated]
    matrix = sparse.block_array([rows, [sparse.eye_array(holders)] * len(rows)], format="csc")

    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = cost / (np.abs(cost).max() or 1.0)
    program.col_lower_, program.col_upper_ = np.zeros(cost.size), np.ones(cost.size)
    program.row_lower_ = np.append(priced * ideal[:, pieces.ELIGIBLE] / unit, np.zeros(holders))
    program.row_upper_ = np.append(np.full(len(ideal), np.inf), np.ones(holders))
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    program.integrality_ = [highspy.HighsVarType.kInteger] * cost.size
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_max_nodes", NODES)
    solver.passModel(program)
    solver.run()
    chosen = np.reshape(solver.getSolution().col_value, (len(choices), holders)) > 0.5
    return np.asarray(np.where(chosen, [values for values, _ in choices], 0.0).max(axis=0))
