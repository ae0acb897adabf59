"""A segment's curve for a whole day, and the extra minutes that carry what it cannot describe.

The extra minutes reproduce the observed times whatever the curve is. So the curve matters only for
how times *change* when flows do. Our first choice is the usual BPR curve, with a power of 4. It
rises at every flow, and in tests among the months that were fitted on I-880 it predicted the
express flow better than the paper's curve. We take the paper's only if it fits far more closely.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from cbcp.calibration.latency import LatencyFit, fit_latency, quality_of
from cbcp.model.latency import BPR, PiecewiseAffine
from cbcp.model.values import Floats

POWER = 4.0
CAPACITY_VEH = 2000.0  # Only a unit of flow, since alpha is fitted
LEAST_ALPHA = 0.01  # Where time does not rise with flow, this still decides how lanes are shared.
FASTEST_MPH = 75  # On an empty road, unless a faster hour was observed
FAR_CLOSER = 0.5  # The paper's curve must have this share of the BPR curve's error, or less.
_MOST_DELAY = 0.9  # The share of an observed time that may be delay on the curve


def fit_curve(
    lane_flow_veh: Floats, minutes: Floats, length_mi: float, must_rise_from_veh: float
) -> LatencyFit:
    """The curve through the points of both kinds of lane. It is not flat above the flow given."""
    fit = quality_of(_bpr_curve(lane_flow_veh, minutes, length_mi), lane_flow_veh, minutes)
    if np.unique(lane_flow_veh).size > 6:  # With fewer, a third parameter is bound to fit closely.
        papers = fit_latency(lane_flow_veh, minutes)
        curve = papers.latency
        rises = curve.minutes(must_rise_from_veh) > curve.minutes(0.0)
        if rises and papers.rmse_min <= FAR_CLOSER * fit.rmse_min:
            fit = papers
    return quality_of(_not_too_steep(fit.latency, lane_flow_veh, minutes), lane_flow_veh, minutes)


def _bpr_curve(lane_flow_veh: Floats, minutes: Floats, length_mi: float) -> BPR:
    """With its power fixed, the curve is a straight line in (flow / capacity)^power."""
    pressure = (lane_flow_veh / CAPACITY_VEH) ** POWER
    if np.ptp(pressure) > 0:
        # Queues tilt the line, and could leave an empty road faster than anyone drives.
        least_min = min(60 * length_mi / FASTEST_MPH, 0.95 * minutes.min())
        terms = np.column_stack([np.ones(pressure.size), pressure])
        (above_least_min, delay_min), _ = nnls(terms, minutes - least_min)
        free_flow_min = least_min + above_least_min
        if delay_min > LEAST_ALPHA * free_flow_min:
            return BPR(free_flow_min, CAPACITY_VEH, delay_min / free_flow_min, POWER)
    free_flow_min = minutes.mean() / (1 + LEAST_ALPHA * pressure.mean())
    return BPR(free_flow_min, CAPACITY_VEH, LEAST_ALPHA, POWER)


def _not_too_steep(
    curve: PiecewiseAffine | BPR, lane_flow_veh: Floats, minutes: Floats
) -> PiecewiseAffine | BPR:
    """Flatten a curve so far above some point that its extra minutes would make a time negative."""
    delay_min = curve.minutes(lane_flow_veh) - curve.free_flow_min
    excess = float(np.max(delay_min / (_MOST_DELAY * minutes)))
    if excess <= 1:
        return curve
    if isinstance(curve, BPR):
        return replace(curve, bpr_alpha=curve.bpr_alpha / excess)
    return replace(curve, slope_min_per_veh=curve.slope_min_per_veh / excess)
