"""A segment's toll as a function of its express flow that never falls."""

import numpy as np
from scipy.optimize import isotonic_regression

from cbcp.model.values import Floats

BEYOND = 0.1  # The rule goes on rising for this share of the busiest hour's flow.


def fit_rule(lane_flow_veh: Floats, toll_usd: Floats) -> Floats:
    """The pairs of a `toll_rule`, from each hour's express flow in one lane and its toll.

    Isotonic regression gives the tolls of least squared error that never fall as the flow rises. It
    assumes no shape, so it can follow a minimum toll and a steep rise alike.

    A subsidy may take the busiest hour past every flow that was seen, and a rule that stopped there
    would give that for nothing. So one more pair repeats the rise of the last stretch.
    """
    flows_veh, which_flow, hours = np.unique(
        lane_flow_veh.round(1), return_inverse=True, return_counts=True
    )
    means_usd = np.bincount(which_flow, toll_usd) / hours
    tolls_usd = isotonic_regression(means_usd, weights=hours).x

    last_rise_usd = tolls_usd[-1] - np.interp((1 - BEYOND) * flows_veh[-1], flows_veh, tolls_usd)
    if last_rise_usd > 0 and flows_veh[-1] >= 1:
        flows_veh = np.append(flows_veh, (1 + BEYOND) * flows_veh[-1])
        tolls_usd = np.append(tolls_usd, tolls_usd[-1] + last_rise_usd)
    return _without_idle_pairs(np.column_stack([flows_veh.round(1), tolls_usd.round(3)]))


def _without_idle_pairs(pairs: Floats) -> Floats:
    """Leave out each pair at which the rule is flat on both sides."""
    rises = np.diff(pairs[:, 1]) > 0
    is_corner = np.append(rises, False) | np.insert(rises, 0, False)
    return pairs[is_corner] if is_corner.any() else pairs[:1]
