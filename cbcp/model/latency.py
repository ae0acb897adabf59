"""Travel time on one lane as a function of the flow in that lane (the paper's ℓ)."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from cbcp.model.values import number


class Shape(NamedTuple):
    """The one form that the solvers see: free flow + delay × ((flow − threshold)₊ / scale)^power.

    Each field is a number for one curve, or an array with a row for each segment.
    """

    free_flow_min: Any
    delay_min: Any
    threshold_veh: Any
    scale_veh: Any
    power: Any

    def minutes(self, lane_flow_veh: Any) -> Any:
        """Travel time at a flow per lane."""
        excess = np.maximum(lane_flow_veh - self.threshold_veh, 0.0) / self.scale_veh
        return self.free_flow_min + self.delay_min * excess**self.power


@dataclass(frozen=True)
class Latency:
    """The base of every curve. Its fields are numbers of 0 or more."""

    def __post_init__(self) -> None:
        for field in fields(self):
            positive = field.name == "capacity_veh"
            value = number(getattr(self, field.name), "Latency", field.name, positive=positive)
            object.__setattr__(self, field.name, value)

    def _shape(self) -> Shape:
        raise NotImplementedError

    def _widened(self, factor: float) -> "Latency":
        """The curve of a lane that holds `factor` times the traffic."""
        raise NotImplementedError

    def minutes(self, lane_flow_veh: Any) -> Any:
        """Travel time in minutes at a flow, or an array of flows, in one lane."""
        return self._shape().minutes(np.asarray(lane_flow_veh, dtype=float))


@dataclass(frozen=True)
class PiecewiseAffine(Latency):
    """The paper's curve: flat at ℓ̄ up to the threshold κ, then rising at the slope β."""

    free_flow_min: float
    slope_min_per_veh: float
    threshold_veh: float = 0.0

    def _shape(self) -> Shape:
        return Shape(self.free_flow_min, self.slope_min_per_veh, self.threshold_veh, 1.0, 1.0)

    def _widened(self, factor: float) -> "PiecewiseAffine":
        slope, threshold = self.slope_min_per_veh / factor, self.threshold_veh * factor
        return PiecewiseAffine(self.free_flow_min, slope, threshold)


@dataclass(frozen=True)
class BPR(Latency):
    """The Bureau of Public Roads curve: free flow × (1 + alpha × (flow / capacity)^power)."""

    free_flow_min: float
    capacity_veh: float
    bpr_alpha: float = 0.15
    bpr_power: float = 4.0

    def _shape(self) -> Shape:
        delay_min = self.free_flow_min * self.bpr_alpha
        if self.bpr_power == 0 or delay_min == 0:
            return Shape(self.free_flow_min + delay_min, 0.0, 0.0, 1.0, 1.0)
        return Shape(self.free_flow_min, delay_min, 0.0, self.capacity_veh, self.bpr_power)

    def _widened(self, factor: float) -> "BPR":
        return replace(self, capacity_veh=self.capacity_veh * factor)
