"""Who drives where. Solvers propose flows, a judge weighs them, and an outcome reports on them.

Flows are stored in one of two ways: as `CorridorFlows`, an array by group and cell, or as the
sparse `Plans` of `cbcp.equilibrium.network`. Both answer the questions of `Flows`.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from cbcp.model.arrays import Arrays
from cbcp.model.values import Bools, Floats


class Traffic(NamedTuple):
    """Vehicles outside the express lane and in it, each as [segment, period]."""

    general_veh: Floats
    express_veh: Floats


class Ride(NamedTuple):
    """One group's vehicles in one express lane in one period."""

    group: int
    segment: int
    period: int
    vehicles: float


class Flows(Protocol):
    """What may be asked of flows, however they are stored."""

    @property
    def side_veh(self) -> Floats | None:
        """Vehicles on the side road, as [segment, period], if there is one."""

    def dense(self, arrays: Arrays, express: bool) -> Floats:
        """Vehicles in the express lane, or else outside it, as [group, segment, period]."""

    def traffic(self, arrays: Arrays, chosen: Bools) -> Traffic:
        """The vehicles of the chosen groups together."""

    def per_group(self, arrays: Arrays, general: float | Floats, express: float | Floats) -> Floats:
        """Each group's total of an amount for each vehicle, given by cell for each kind of lane."""

    def rides(self, arrays: Arrays) -> Iterator[Ride]:
        """The express flows that are not 0."""


class CorridorFlows(NamedTuple):
    """Flows on a corridor. Whoever is not in the express lane is outside it, so one array will do.

    Attributes:
        express_veh: As [group, segment, period] (the paper's y).
        side_veh: How many of those outside the express lane take the side road, by cell.
        toll_usd: Where tolls follow traffic, those that go with these flows, by cell.
    """

    express_veh: Floats
    side_veh: Floats | None = None
    toll_usd: Floats | None = None

    def dense(self, arrays: Arrays, express: bool) -> Floats:
        """See `Flows`."""
        if express:
            return self.express_veh
        return arrays.carried_veh - self.express_veh

    def traffic(self, arrays: Arrays, chosen: Bools) -> Traffic:
        """See `Flows`."""
        express_veh = self.express_veh[chosen].sum(axis=0)
        all_veh = np.einsum("gs,gp->sp", arrays.uses[chosen], arrays.demand_veh[chosen])
        return Traffic(general_veh=all_veh - express_veh, express_veh=express_veh)

    def per_group(self, arrays: Arrays, general: float | Floats, express: float | Floats) -> Floats:
        """See `Flows`."""
        by_cell = self.dense(arrays, express=False) * general + self.express_veh * express
        totals: Floats = by_cell.sum(axis=(1, 2))
        return totals

    def rides(self, arrays: Arrays) -> Iterator[Ride]:
        """See `Flows`."""
        for group, segment, period in np.argwhere(self.express_veh).tolist():
            yield Ride(group, segment, period, float(self.express_veh[group, segment, period]))


class Candidate(NamedTuple):
    """Flows that a solver puts before the judge, and the name that `Outcome.solver` will show."""

    solver: str
    flows: Flows
