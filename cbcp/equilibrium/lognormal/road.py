"""The lanes of some cells as functions of the express flow x, for NumPy code.

Everyone who is not in the express lane shares the general lanes equally. Δ(x) is the time that the
express lane then saves, together with its bonus. It falls as x grows, until the cell is *level*: no
lane is better than another. Without offsets, `cbcp.equilibrium.lanes` has the same functions for
compiled code.
"""

import numpy as np

from cbcp.equilibrium.lognormal.roots import rising_roots
from cbcp.model.records import Records
from cbcp.model.road import shapes_in
from cbcp.model.values import TIE, Bools, Floats


class Road:
    """Some `RoadCell` records. Flows that are passed to its methods must broadcast against them.

    Attributes:
        head_start_min: What the three offsets together add to Δ.
        is_shifted: Whether an express lane has a head start, either way. It is then level at only
            one flow.
        even_veh: The express flow at which every lane carries the same.
        level_veh: The least express flow at which the cell is level. Without a head start, it is
            below `even_veh` only if the general lanes come down to the flat part of their curve
            first. It is 0 if an empty lane saves nothing, and everyone if a full one still does.
        untolled_veh: The express flow with no toll. Where that is open, it is `even_veh`.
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
        self.untolled_veh = self.even_veh
        self._express_divisor = np.maximum(self.express_lanes, 1)

        self.express_extra_min: Floats = cells["express_extra_min"]
        self.gp_extra_min: Floats = cells["gp_extra_min"]
        self.bonus_min: Floats = cells["express_bonus_min"]
        head_start_min = self.gp_extra_min - self.express_extra_min + self.bonus_min
        # On a flat curve the least head start would fill the lane, so rounding must not make one.
        is_rounding = np.abs(head_start_min) <= 1e-14 * (
            np.abs(self.gp_extra_min) + np.abs(self.bonus_min)
        )
        self.head_start_min: Floats = np.where(is_rounding, 0.0, head_start_min)
        self.is_shifted: Bools = (self.head_start_min != 0) & (self.express_lanes > 0)
        self._least_gp_excess = np.where(self.is_shifted, 0.0, -np.inf)
        if self.is_shifted.any():
            self.level_veh = np.where(self.is_shifted, self._shifted_level_veh(), self.level_veh)
            self.untolled_veh = np.where(self.is_shifted, self.level_veh, self.even_veh)

    def _shifted_level_veh(self) -> Floats:
        """Where Δ is 0. With a head start it is never flat there, so there is one such flow."""

        def disadvantage(share: Floats) -> tuple[Floats, Floats]:
            express_veh = share * self.load_veh
            return -self.saving_min(express_veh), self.saving_lost(express_veh) * self.load_veh

        nobody = np.zeros(self.load_veh.shape)
        with np.errstate(all="ignore"):  # A flat curve has no slope to divide by.
            share = rising_roots(disadvantage, nobody + 0.25, (nobody, nobody + 1), tolerance=0.0)
        return share * self.load_veh

    def gp_delay_min(self, express_veh: float | Floats) -> Floats:
        """Minutes above free flow on the general lanes' curve.

        Without a head start, the curve is continued downwards below its threshold, where it is
        really flat. The cell is level there, so nothing is changed while the express lane is
        faster. But Δ then keeps falling past 0, and a root finder that has gone too far can tell
        which way is back.
        """
        excess = self._gp_excess(express_veh)
        return self.curve.delay_min * np.copysign(np.abs(excess) ** self.curve.power, excess)

    def saving_min(self, express_veh: float | Floats) -> Floats:
        """Δ(x). It is true only up to `level_veh`, and is negative beyond."""
        excess = np.maximum(self._express_excess(express_veh), 0)
        express_delay_min = self.curve.delay_min * excess**self.curve.power
        return self.gp_delay_min(express_veh) - express_delay_min + self.head_start_min

    def saving_lost(self, express_veh: float | Floats) -> Floats:
        """−Δ'(x), in minutes for one more rider."""
        return self.gp_relief(express_veh) + self.express_crowding(express_veh)

    def most_veh_within(self, express_min: Floats) -> Floats:
        """The most express flow that takes no longer than this. It may be infinite, either way."""
        curve = self.curve
        spare_min = express_min - curve.free_flow_min - self.express_extra_min
        excess = (np.maximum(spare_min, 0) / curve.delay_min) ** (1 / curve.power)
        lane_veh = curve.threshold_veh + curve.scale_veh * excess
        most_veh = np.where(curve.delay_min > 0, lane_veh * self._express_divisor, np.inf)
        return np.where(spare_min < -TIE * curve.free_flow_min, -np.inf, most_veh)

    def gp_relief(self, express_veh: float | Floats) -> Floats:
        """The minutes that one more rider takes off the general lanes' time."""
        excess = self._gp_excess(express_veh)
        is_flat = excess == self._least_gp_excess
        return np.where(is_flat, 0.0, self._slope(np.abs(excess))) / self.gp_lanes

    def express_crowding(self, express_veh: float | Floats) -> Floats:
        """The minutes that one more rider adds to the express lane's time."""
        excess = self._express_excess(express_veh)
        slope = np.where(excess > 0, self._slope(np.abs(excess)), 0.0)
        return slope / self._express_divisor

    def _gp_excess(self, express_veh: float | Floats) -> Floats:
        lane_veh = (self.load_veh - express_veh) / self.gp_lanes
        excess = (lane_veh - self.curve.threshold_veh) / self.curve.scale_veh
        return np.maximum(excess, self._least_gp_excess)

    def _express_excess(self, express_veh: float | Floats) -> Floats:
        lane_veh = express_veh / self._express_divisor
        return (lane_veh - self.curve.threshold_veh) / self.curve.scale_veh

    def _slope(self, excess: Floats) -> Floats:
        """The slope of one lane's curve. Under a power below 1 it is huge at first, but finite."""
        curve = self.curve
        steepness = np.maximum(excess, 1e-16) ** (curve.power - 1)
        slope: Floats = curve.power * curve.delay_min / curve.scale_veh * steepness
        return slope
