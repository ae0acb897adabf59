"""The variables of a corridor's programs: the paper's flows y, and their totals x by cell."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from cbcp.model.arrays import Arrays
from cbcp.model.values import Bools, Floats, Ints


class Riders(NamedTuple):
    """Vehicles in the express lane by how they pay, each as [group, segment, period]."""

    for_cash_veh: Floats
    on_credit_veh: Floats


def summing(rows: Ints, size: int, weights: float | Floats = 1.0) -> sparse.csr_array:
    """The sparse matrix that adds entry i of a vector, weighted, into row `rows[i]`."""
    entries = np.broadcast_to(weights, rows.shape).astype(float)
    return sparse.csr_array((entries, (rows, np.arange(rows.size))), (size, rows.size))


class Seats:
    """One variable for each way in which a group may ride a cell: for cash, or on credit.

    Attributes:
        unit_veh: Flows are counted in units of the busiest cell's demand, to keep them near 1.
        count: The number of seats. With none, there is no program to solve.
        group, segment, period, on_credit, demand: By seat.
        cell: By seat, its place in an array [segment, period] that has been flattened.
        riders: The variables, by seat.
        express: Their total in each cell.
        within_demand: The constraint that no more of a group ride a cell than cross it.
    """

    def __init__(self, arrays: Arrays, for_cash: Bools, on_credit: Bools, cells: Bools) -> None:
        """Give seats, in the chosen `cells`, to the groups that may pay in each of the two ways."""
        self.arrays = arrays
        self.unit_veh = float(arrays.load_veh.max()) or 1.0
        may_ride = (arrays.carried_veh > 0) & cells & arrays.has_express[:, None]
        may_pay = np.array([for_cash, on_credit])[:, :, None, None]
        way, self.group, self.segment, self.period = np.nonzero(may_pay & may_ride)
        self.count = way.size
        self.on_credit: Bools = way == 1
        self.cell: Ints = self.segment * arrays.periods + self.period
        self.demand: Floats = arrays.demand_veh[self.group, self.period] / self.unit_veh
        if self.count == 0:
            return

        self.riders = cp.Variable(self.count, nonneg=True)
        self.express = summing(self.cell, cells.size) @ self.riders
        # A group's two seats in one cell share its demand.
        group_and_cell = self.group * cells.size + self.cell
        _, first_seat, pair = np.unique(group_and_cell, return_index=True, return_inverse=True)
        self.within_demand = summing(pair, first_seat.size) @ self.riders <= self.demand[first_seat]

    def solved(self) -> Riders:
        """The values that an optimiser left in the variables, in vehicles."""
        riders_veh = np.zeros((2, len(self.arrays.groups), *self.arrays.cells))
        if self.count:
            place = (self.on_credit.astype(int), self.group, self.segment, self.period)
            riders_veh[place] = np.clip(self.riders.value, 0, self.demand) * self.unit_veh
        return Riders(*riders_veh)
