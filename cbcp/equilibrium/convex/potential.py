"""The integrals of latency curves, in a form that optimisers solve accurately."""

import cvxpy as cp
import numpy as np

from cbcp.model.latency import Shape
from cbcp.model.values import Floats


class Potential:
    """Builds ∫ delay for sets of lanes, and collects the constraints that those terms need.

    Optimisers lose digits on numbers far from 1. So flows are counted in units of `unit_veh`, which
    no flow exceeds, and times in units of `unit_min`.
    """

    def __init__(self, unit_veh: float, unit_min: float) -> None:
        self.unit_veh = unit_veh
        self.unit_min = unit_min
        self.constraints: list[cp.Constraint] = []

    def integral(
        self, curve: Shape[Floats], flow: cp.Expression, lanes: Floats, typical: Floats
    ) -> cp.Expression:
        """The sum, over sets of `lanes` that share a `flow`, of the integral of the delay up to it.

        With the excess e of each lane's flow over its threshold, and the curve's power p, that is

            lanes × delay × e^(p + 1) / ((p + 1) × scale^p).

        The excess is measured as a multiple of a `typical` flow per lane, so that its power stays
        near 1 too. The free-flow time is left to the caller.
        """
        typical_veh = typical * self.unit_veh
        typical_delay_min = curve.delay_min * (typical_veh / curve.scale_veh) ** curve.power
        weight = lanes * typical * typical_delay_min / (curve.power + 1) / self.unit_min

        typical = np.where(typical > 0, typical, 1.0)  # A lane with no demand has no weight.
        threshold = np.minimum(curve.threshold_veh / self.unit_veh, 2.0)  # No flow reaches 2.
        excess = cp.multiply(1 / (lanes * typical), flow) - threshold / typical

        total = cp.Constant(0.0)
        for power in np.unique(curve.power[weight > 0]):
            chosen = np.flatnonzero((curve.power == power) & (weight > 0))
            # Minimising pushes this down to max(excess, 0).
            above = cp.Variable(chosen.size, nonneg=True)
            self.constraints.append(above >= excess[chosen])
            total += self.weighted_powers(weight[chosen], above, power + 1)
        return total

    def weighted_powers(self, weight: Floats, base: cp.Variable, power: float) -> cp.Expression:
        """One cone for each cell. One for all is a little faster, but ECOS then loses 3 digits."""
        return weight @ cp.power(base, power)
