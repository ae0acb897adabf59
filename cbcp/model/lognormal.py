"""Values of time that differ from trip to trip.

A group with `vot_sigma` has no single value of time. Each of its trips draws one, v, whose
logarithm is normal with the deviation σ. The mean of v is the group's `vot_per_min`, m. Two facts
about this distribution give all our closed forms. With Φ for the normal distribution function, and
z = ln(m/θ)/σ for any threshold θ:

- the trips with v ≥ θ are the share Φ(z − σ/2) of the group's trips, and
- they hold the share Φ(z + σ/2) of the group's total value of time.
"""

import numpy as np

from cbcp.errors import FieldError
from cbcp.model.values import Floats, number

# ActivitySim's model of the Bay Area uses this σ. Its values of time by income band rise roughly as
# income to the power of the gradient, by our own estimate from the bands' midpoints.
BAY_AREA_SIGMA = 0.85
BAY_AREA_GRADIENT = 0.35

# At this σ, the most hurried one trip in 700 holds half of all the value of time.
LARGEST_SIGMA = 3.0
LARGEST_GRADIENT = 3.0


def checked_sigma(value: object, place: str, field: str) -> float:
    """A deviation of the logarithm of the value of time."""
    sigma = number(value, place, field)
    if sigma > LARGEST_SIGMA:
        problem = (
            f"{sigma:g} is too large. Give the deviation of the logarithm of the value of time, "
            f"from 0 to {LARGEST_SIGMA:g}. A usual one is {BAY_AREA_SIGMA}."
        )
        raise FieldError(place, field, problem)
    return sigma


def checked_gradient(value: object, place: str, field: str) -> float:
    """A power of income, with which values of time rise."""
    gradient = number(value, place, field)
    if gradient > LARGEST_GRADIENT:
        problem = (
            f"{gradient:g} is too large. Give a power from 0 to {LARGEST_GRADIENT:g}. With 1, "
            f"values of time are in proportion to income, and a usual one is {BAY_AREA_GRADIENT}."
        )
        raise FieldError(place, field, problem)
    return gradient


def share_of_value(share_of_trips: Floats, sigma: float | Floats) -> Floats:
    """The share of a group's value of time that is held by this share of its most hurried trips."""
    from scipy.special import ndtr, ndtri  # SciPy is slow to import.

    share: Floats = ndtr(ndtri(np.clip(share_of_trips, 0, 1)) + sigma)
    return share


def slice_factors(sigma: float, slices: int) -> Floats:
    """The mean value of time in each of some slices of equal mass, ÷ the mean of them all.

    The slices run from the lowest values to the highest.
    """
    highest_first: Floats = np.diff(share_of_value(np.linspace(0, 1, slices + 1), sigma))
    return slices * highest_first[::-1]
