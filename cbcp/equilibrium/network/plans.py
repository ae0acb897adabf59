"""Flows as a list of plans, which stays small where an array by group and link would not.

A *lane cell* is one kind of lane on one segment in one period. Lane cells are numbered in the order
of an array [period, lane, segment], where the lane is `GENERAL` or `EXPRESS`.

A *plan* says where its vehicles drive: its *share* of a lane cell is the flow there for each
vehicle that follows the plan. For one route in one period, the shares are 1 along the route. A plan
that covers all the periods counts its vehicles by their mean over the periods, so its shares are
above 1 in a period that is busier than the mean.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cbcp.equilibrium.flows import Ride, Traffic
from cbcp.model.arrays import Arrays
from cbcp.model.values import Bools, Floats, Ints, frozen

GENERAL = 0
EXPRESS = 1


def lane_cell_shape(arrays: Arrays) -> tuple[int, int, int]:
    """The shape [period, lane, segment]."""
    return arrays.periods, 2, len(arrays.segments)


class Plans(NamedTuple):
    """Who follows which plan.

    Attributes:
        group, vehicles: By plan.
        shares: As [plan, lane cell].
    """

    group: Ints
    vehicles: Floats
    shares: sparse.csr_array

    def by_group(self, groups: int) -> sparse.csr_array:
        """Vehicles as [group, lane cell]."""
        plans = self.group.size
        places = (self.group, np.arange(plans))
        followers_veh = sparse.csr_array((self.vehicles, places), shape=(groups, plans))
        return followers_veh @ self.shares

    @property
    def side_veh(self) -> None:
        """Plans have no side road."""

    def dense(self, arrays: Arrays, express: bool) -> Floats:
        """See `Flows`."""
        groups = len(arrays.groups)
        entries = self.by_group(groups).tocoo()
        period, lane, segment = np.unravel_index(entries.col, lane_cell_shape(arrays))
        wanted = lane == (EXPRESS if express else GENERAL)
        flow_veh = np.zeros((groups, *arrays.cells))
        flow_veh[entries.row[wanted], segment[wanted], period[wanted]] = entries.data[wanted]
        return frozen(flow_veh)

    def traffic(self, arrays: Arrays, chosen: Bools) -> Traffic:
        """See `Flows`."""
        flow_veh = chosen.astype(float) @ self.by_group(chosen.size)
        flow_veh = flow_veh.reshape(lane_cell_shape(arrays))
        return Traffic(general_veh=flow_veh[:, GENERAL].T, express_veh=flow_veh[:, EXPRESS].T)

    def per_group(self, arrays: Arrays, general: float | Floats, express: float | Floats) -> Floats:
        """See `Flows`."""
        amounts = np.empty(lane_cell_shape(arrays))
        amounts[:, GENERAL] = np.broadcast_to(general, arrays.cells).T
        amounts[:, EXPRESS] = np.broadcast_to(express, arrays.cells).T
        totals: Floats = self.by_group(len(arrays.groups)) @ amounts.ravel()
        return totals

    def rides(self, arrays: Arrays) -> Iterator[Ride]:
        """See `Flows`."""
        entries = self.by_group(len(arrays.groups)).tocoo()
        period, lane, segment = np.unravel_index(entries.col, lane_cell_shape(arrays))
        for entry in np.flatnonzero(lane == EXPRESS):
            vehicles = float(entries.data[entry])
            yield Ride(entries.row[entry], segment[entry], period[entry], vehicles)


def from_flows(general: Floats, express: Floats) -> Plans:
    """One plan for each group, from its vehicles in each lane as [group, segment, period].

    Each plan has one follower, so its shares are the flows themselves.
    """
    groups, segments, periods = general.shape
    flow_veh = np.empty((groups, periods, 2, segments))
    flow_veh[:, :, GENERAL] = general.swapaxes(1, 2)
    flow_veh[:, :, EXPRESS] = express.swapaxes(1, 2)
    shares = sparse.csr_array(flow_veh.reshape(groups, -1))
    return Plans(group=np.arange(groups), vehicles=np.ones(groups), shares=shares)
