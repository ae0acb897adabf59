"""Linear programs with far more variables than rows, in which 0 is feasible.

**Problem.** Minimise cost · x, where each variable and each row of Ax has bounds that admit 0.

**Method.** Sifting. Each variable is split into two *directions*, a rise and a fall, so that 0 is a
corner from which the primal simplex method can start. At first every direction is held at 0. The
prices of the rows then show which directions would lower the cost, and a batch of those is set
free. The smaller program over the free directions is solved, which gives new prices, and so on.

**Guarantee.** It ends when no direction that is still held would lower the cost. Then the prices
prove that the point is optimal for the whole program, most of which the solver has never seen.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from cbcp.errors import SolverError
from cbcp.model.values import Floats

BATCH = 4000  # directions
_LEAST_GAIN = 1e-9  # For a unit of a direction, as a share of the largest cost
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4


class Interval(NamedTuple):
    """The least and the most of each of some quantities."""

    lower: Floats
    upper: Floats


class Polytope:
    """The points x at which the variables, and the rows of `matrix` times x, are within bounds."""

    def __init__(self, variables: Interval, matrix: sparse.csc_array, rows: Interval) -> None:
        rising = np.flatnonzero(variables.upper > 0)
        falling = np.flatnonzero(variables.lower < 0)
        self._rows = rows
        # These go by direction.
        self._variable = np.concatenate([rising, falling])
        self._sign = np.repeat([1.0, -1.0], [rising.size, falling.size])
        self._room = np.concatenate([variables.upper[rising], -variables.lower[falling]])
        self._matrix = sparse.hstack([matrix[:, rising], -matrix[:, falling]], format="csc")

    def lowest(self, cost: Floats, enough: float = -math.inf) -> Floats:
        """A point at which `cost` · x is least, or the first at which it is below `enough`."""
        point = np.zeros(cost.size)
        if not cost.any():
            return point
        direction_cost = self._sign * cost[self._variable] / np.abs(cost).max()
        solver = self._empty_solver()
        random = np.random.default_rng(0)
        free = np.empty(0, np.int64)
        prices = np.zeros(self._rows.lower.size)

        while cost @ point >= enough:
            would_gain = self._matrix.T @ prices - direction_cost > _LEAST_GAIN
            would_gain[free] = False
            # Neighbours share a row, so a batch that is drawn at random reaches more of the rows.
            batch = random.permutation(np.flatnonzero(would_gain))[:BATCH]
            if batch.size == 0:
                break
            free = np.concatenate([free, batch])

            columns = self._matrix[:, batch]
            entries = (columns.nnz, columns.indptr[:-1], columns.indices, columns.data)
            bounds = (np.zeros(batch.size), self._room[batch])
            solver.addCols(batch.size, direction_cost[batch], *bounds, *entries)
            _run(solver)
            solution = solver.getSolution()
            prices = np.array(solution.row_dual)
            steps = self._sign[free] * np.array(solution.col_value)
            point = np.bincount(self._variable[free], steps, cost.size).astype(float)
        return point

    def _empty_solver(self) -> highspy.Highs:
        """A solver that has all the rows and no direction yet."""
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        no_entries = (0, np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
        solver.addRows(self._rows.lower.size, *self._rows, *no_entries)
        return solver


def _run(solver: highspy.Highs) -> None:
    """Go on from the last corner. If rounding stops that, the other method starts afresh."""
    for method in (_PRIMAL_SIMPLEX, _DUAL_SIMPLEX):
        solver.setOptionValue("simplex_strategy", method)
        solver.run()
        status = solver.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return
        solver.clearSolver()
    reason = solver.modelStatusToString(status)
    raise SolverError(f"The range over equilibria was not found: {reason}.")
