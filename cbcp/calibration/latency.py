"""Fit the paper's latency curve by least squares, with the threshold found globally."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cbcp.errors import InputError
from cbcp.model.latency import PiecewiseAffine

SLOW = 1.25  # A point is slow at this multiple of the time at the lightest quarter of the flows.
BREAKDOWN = 0.2  # The `breakdown_share` at which a curve is a poor description


@dataclass(frozen=True)
class LatencyFit:
    """A fitted curve and its quality.

    Attributes:
        latency: The curve for one lane.
        points: How many points were fitted.
        rmse_min: The root of the mean squared error.
        r_squared: The share of the variance in travel time that the curve explains.
        breakdown_share: The share of all delay that came in slow points with less flow than the
            road carries at speed. There flow and speed fell together, which no rising curve fits.
    """

    latency: PiecewiseAffine
    points: int
    rmse_min: float
    r_squared: float
    breakdown_share: float

    @property
    def warning(self) -> str | None:
        """Why the curve is a poor description, if it is."""
        if self.breakdown_share > BREAKDOWN:
            return (
                f"{self.breakdown_share:.0%} of the delay came in breakdown, when flow and speed "
                "fell together. A rising curve describes that poorly, and can understate peak "
                "delay."
            )
        if self.latency.slope_min_per_veh == 0:
            return (
                "Time does not rise with flow in these data, so an express lane would save nothing."
            )
        return None


def fit_latency(lane_flow_veh: Any, minutes: Any) -> LatencyFit:
    """The best flat-then-rising curve through points of hourly flow in one lane and travel time.

    The best threshold is at a point's flow, or where the mean of the points to its left meets the
    line through those to its right. Running sums try every such candidate. Points that are not
    finite are left out.
    """
    x, y = np.asarray(lane_flow_veh, dtype=float), np.asarray(minutes, dtype=float)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError("fit_latency: give two lists of the same length.")
    order = np.argsort(x)
    x, y = (values[order][np.isfinite(x + y)[order]] for values in (x, y))
    if np.unique(x).size < 3 or min(x[0], y.min()) < 0:
        raise InputError(
            f"{x.size} usable points of flow and time are too few. A curve needs three different "
            "flows, and nothing negative."
        )
    u, v = x - x.mean(), y - y.mean()  # Centring keeps the sums accurate.
    after = np.cumsum(np.array([u**0, u, u * u, v, u * v])[:, ::-1], axis=1)[:, ::-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        count, su, suu, sv, suv = after
        slope = (suv - su * sv / count) / (suu - su * su / count)
        crossing = (-sv / (x.size - count) - (sv - slope * su) / count) / slope
        knots = np.append(u, crossing[(crossing > u[0]) & (crossing < u[-1])])
        count, su, suu, sv, suv = after[:, np.searchsorted(u, knots)]
        excess, shared = su - count * knots, suv - knots * sv
        spread = suu - 2 * knots * su + count * knots**2 - excess**2 / x.size
        rising = (shared > 0) & (spread > 1e-12 * after[2, 0])
        # A curve may not start below zero minutes.
        rising &= y.mean() - shared / spread * excess / x.size >= 0
        best = int(np.argmax(np.where(rising, shared**2 / spread, 0)))
    rise = shared[best] / spread[best] if rising[best] else 0.0
    threshold = max(knots[best] + x.mean(), 0.0)
    curve = PiecewiseAffine(y.mean() - rise * excess[best] / x.size, rise, threshold)

    error, light = np.mean((curve.minutes(x) - y) ** 2), np.median(y[: x.size // 4 + 1])
    slow, delay = y > SLOW * light, np.maximum(y - light, 0)
    broken = slow & (x < np.quantile(x[~slow], 0.98))
    r_squared = 1 - error / y.var() if y.var() > 0 else 1.0
    share = delay[broken].sum() / (delay.sum() or 1.0)
    return LatencyFit(curve, x.size, float(np.sqrt(error)), float(r_squared), float(share))
