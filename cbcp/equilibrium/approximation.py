"""The paper's approximation for credit holders whose values of time vary (its Proposition 4.6).

Hold each eligible group's value of time at the middle of its range, and find the equilibrium of
that *steadied* market. Under the true values, no group can then gain more than ε by choosing again.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cbcp.model.arrays import Arrays
from cbcp.model.market import Market


class Approximation(NamedTuple):
    """The steadied market, and the bound ε on any one group's regret in the true one."""

    market: Market
    epsilon_usd: float


def approximation(market: Market) -> Approximation:
    """ε is the widest half-range of a value of time, times the most that a group could travel."""
    arrays = market.arrays
    steadied = arrays.eligible | (market.credit_usd > 0)
    half_range = np.ptp(arrays.vot_per_min[steadied], axis=1).max() / 2

    # No lane is slower than it would be with all the traffic in the smaller set of lanes.
    fewest_lanes = np.clip(arrays.express_lanes, 1, arrays.gp_lanes)
    slowest_min = arrays.shape.minutes(arrays.load_veh / fewest_lanes)
    if arrays.network:
        trip_min = slowest_min.sum(axis=0)  # A route could take in every segment.
    else:
        trip_min = arrays.uses[steadied] @ slowest_min
    most_vehicle_min = (arrays.demand_veh[steadied] * trip_min).sum(axis=1).max()
    epsilon_usd = float(half_range * most_vehicle_min)

    rows = tuple(np.flatnonzero(steadied & arrays.vot_varies).tolist())
    return Approximation(replace(market, arrays=_at_mid_range(arrays, rows)), epsilon_usd)


@lru_cache(maxsize=4)  # Returning the same arrays lets the convex program be used again.
def _at_mid_range(arrays: Arrays, rows: tuple[int, ...]) -> Arrays:
    groups = list(arrays.groups)
    for row in rows:
        values = arrays.vot_per_min[row]
        groups[row] = replace(groups[row], vot_per_min=values.min() + np.ptp(values) / 2)
    return arrays.with_groups(groups)
