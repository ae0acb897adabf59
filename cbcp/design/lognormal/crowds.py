"""One class of travellers in one cell, as a mixture of lognormal values of time."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from cbcp.model.values import Floats

_TAIL = 8.5  # A normal distribution has only rounding error beyond this many deviations.
_NEGLIGIBLE = 30  # So has a price whose logarithm is this far below that of a value of time.


class Seated(NamedTuple):
    """Those of a crowd who ride. Each field has the shape of the thresholds that were given."""

    veh: Floats
    usd_per_min: Floats  # The sum of their values of time


class Crowd(NamedTuple):
    """Some groups. Each field is by group, and thresholds are logarithms of dollars a minute."""

    demand_veh: Floats
    usd_per_min: Floats  # The sum of the values of time of all its trips
    log_bid: Floats  # The logarithm of the mean that its trips would pay for a minute
    sigma: Floats

    @classmethod
    def of(cls, demand_veh: Floats, vot_per_min: Floats, sigma: Floats) -> "Crowd":
        """Groups that pay in cash, so that each trip bids its value of time."""
        return cls(demand_veh, demand_veh * vot_per_min, np.log(vot_per_min), sigma)

    def with_worth(self, log_worth: Floats) -> "Crowd":
        """The same groups paying from credit. At a worth of μ for a dollar, a trip bids v/μ."""
        return self._replace(log_bid=self.log_bid - log_worth)

    def merged(self) -> "Crowd":
        """The same crowd with one entry for all the groups that are alike, which is quicker."""
        traits = np.column_stack([self.log_bid, self.sigma])
        kinds, kind = np.unique(traits, axis=0, return_inverse=True)
        members = kind.reshape(-1) == np.arange(len(kinds))[:, None]
        return Crowd(members @ self.demand_veh, members @ self.usd_per_min, *kinds.T)

    def shares(self, log_threshold: float | Floats) -> Floats:
        """The share of each group's trips that bid at least this, along a new last axis."""
        shares: Floats = ndtr(self._score(log_threshold))
        return shares

    def seated(self, log_threshold: float | Floats) -> Seated:
        """The trips that bid at least this."""
        score = self._score(log_threshold)
        return Seated(ndtr(score) @ self.demand_veh, ndtr(score + self.sigma) @ self.usd_per_min)

    def density_range(self, edges: Floats) -> tuple[Floats, Floats]:
        """Between neighbours on the last axis, bounds on the trips for a unit of log threshold."""
        score = self._score(edges)
        bell = np.exp(-0.5 * score * score)
        at_low_edge = bell[..., :-1, :]
        at_high_edge = bell[..., 1:, :]
        holds_peak = (score[..., :-1, :] >= 0) & (score[..., 1:, :] <= 0)
        least = np.minimum(at_low_edge, at_high_edge)
        most = np.where(holds_peak, 1.0, np.maximum(at_low_edge, at_high_edge))
        peak_veh = self.demand_veh / (np.sqrt(2 * np.pi) * self.sigma)
        return least @ peak_veh, most @ peak_veh

    def span(self) -> tuple[float, float]:
        """A threshold that is as good as free, and one that nobody meets."""
        reach = self.sigma * (_TAIL + self.sigma / 2)
        lowest = self.log_bid - np.maximum(reach, _NEGLIGIBLE)
        return float(lowest.min(initial=np.inf)), float((self.log_bid + reach).max(initial=-np.inf))

    def threshold_for(self, riders_veh: float, span: tuple[float, float]) -> float:
        """The threshold that just so many trips meet, or else the nearer end of the span."""

        def surplus_veh(log_threshold: float) -> float:
            return float(self.seated(log_threshold).veh) - riders_veh

        lowest, highest = span
        if surplus_veh(lowest) <= 0:
            return lowest
        if surplus_veh(highest) >= 0:
            return highest
        return float(brentq(surplus_veh, lowest, highest, xtol=1e-15, maxiter=500))

    def _score(self, log_threshold: float | Floats) -> Floats:
        log_ratio: Floats = self.log_bid - np.asarray(log_threshold)[..., None]
        return log_ratio / self.sigma - self.sigma / 2
