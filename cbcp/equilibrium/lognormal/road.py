"""The lanes of some cells as functions of the express flow x, for NumPy code.

Everyone who is not in the express lane shares the general lanes equally. Δ(x) is the time that the
express lane then saves. It falls as x grows, until the cell is *level*: all its lanes take the same
time. `cbcp.equilibrium.lanes` has the same functions for compiled code.
"""

import numpy as np

from cbcp.model.records import Records
from cbcp.model.road import shapes_in
from cbcp.model.values import Floats


class Road:
    """Some `RoadCell` records. Flows that are passed to its methods must broadcast against them.

    Attributes:
        even_veh: The express flow at which every lane carries the same.
        level_veh: The least express flow at which the cell is level. It is below `even_veh` if the
            general lanes come down to the flat part of their curve first.
    """

    def __init__(self, cells: Records) -> None:
        self.curve = shapes_in(cells)
        self.load_veh: Floats = cells["load_veh"]
        self.gp_lanes: Floats = cells["gp_lanes"]
        self.express_lanes: Floats = cells["express_lanes"]
        all_lanes = self.express_lanes + self.gp_lanes
        self.even_veh: Floats = self.load_veh * self.express_lanes / all_lanes

        excess_veh = self.load_veh - self.gp_lanes * self.curve.threshold_veh
        congested = self.curve.delay_min > 0
        self.level_veh: Floats = np.clip(excess_veh, 0, self.even_veh) * congested
        self._express_divisor = np.maximum(self.express_lanes, 1)

    def gp_delay_min(self, express_veh: float | Floats) -> Floats:
        """Minutes above free flow in the general lanes.

        Below the threshold the curve is continued downwards, where it is really flat. The cell is
        level there, so nothing is changed while the express lane is faster. But Δ then keeps
        falling past 0, and a root finder that has gone too far can tell which way is back.
        """
        excess = self._gp_excess(express_veh)
        return self.curve.delay_min * np.copysign(np.abs(excess) ** self.curve.power, excess)

    def saving_min(self, express_veh: float | Floats) -> Floats:
        """Δ(x). It is true only up to `level_veh`, and is negative beyond."""
        excess = np.maximum(self._express_excess(express_veh), 0)
        return self.gp_delay_min(express_veh) - self.curve.delay_min * excess**self.curve.power

    def gp_relief(self, express_veh: float | Floats) -> Floats:
        """The minutes that one more rider takes off the general lanes' time."""
        return self._slope(np.abs(self._gp_excess(express_veh))) / self.gp_lanes

    def express_crowding(self, express_veh: float | Floats) -> Floats:
        """The minutes that one more rider adds to the express lane's time."""
        excess = self._express_excess(express_veh)
        slope = np.where(excess > 0, self._slope(np.abs(excess)), 0.0)
        return slope / self._express_divisor

    def _gp_excess(self, express_veh: float | Floats) -> Floats:
        lane_veh = (self.load_veh - express_veh) / self.gp_lanes
        return (lane_veh - self.curve.threshold_veh) / self.curve.scale_veh

    def _express_excess(self, express_veh: float | Floats) -> Floats:
        lane_veh = express_veh / self._express_divisor
        return (lane_veh - self.curve.threshold_veh) / self.curve.scale_veh

    def _slope(self, excess: Floats) -> Floats:
        """The slope of one lane's curve. Under a power below 1 it is huge at first, but finite."""
        curve = self.curve
        steepness = np.maximum(excess, 1e-16) ** (curve.power - 1)
        slope: Floats = curve.power * curve.delay_min / curve.scale_veh * steepness
        return slope
