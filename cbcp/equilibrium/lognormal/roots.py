"""The roots of many rising functions at once, by Newton's method kept inside brackets.

SciPy's root finders for arrays either use no slopes or keep no brackets. We need both: slopes,
because a search starts near its root and must end in two or three steps, and brackets, because the
normal distribution function is almost flat in its tails.
"""

from collections.abc import Callable

import numpy as np

from cbcp.model.values import Floats

MOST_STEPS = 200
FINEST = 1e-14  # Our unknowns are logarithms of up to about 50, so smaller steps are rounding.


def rising_roots(
    values_and_slopes: Callable[[Floats], tuple[Floats, Floats]],
    start: Floats,
    limits: tuple[Floats, Floats],
    tolerance: float | Floats,
) -> Floats:
    """Where each function is 0, or the limit that it reaches first.

    Args:
        values_and_slopes: Takes a point for each function. None of the functions ever falls.
        start: A guess for each.
        limits: The least and the most that each root may be. They may be infinite.
        tolerance: The search ends when every step is this small. That last step is still taken, so
            the error of a smooth function's root is of the order of its square.
    """
    tolerance = np.maximum(tolerance, FINEST)
    point = np.clip(start, *limits)
    below = np.full(point.shape, -np.inf)
    above = np.full(point.shape, np.inf)
    last_step = np.full(point.shape, np.inf)
    stride = 1.0  # The longest step allowed. It doubles, so that a far root is soon passed.
    for _ in range(MOST_STEPS):
        value, slope = values_and_slopes(point)
        below = np.where(value < 0, point, below)
        above = np.where(value > 0, point, above)

        # Where there is no usable slope, `fmin` drops the NaN and leaves a full stride.
        length = np.fmin(np.abs(value / slope), stride)
        trial = np.clip(point - np.sign(value) * length, *limits)
        step = np.abs(trial - point)
        unfinished = (step > tolerance) & (above - below > tolerance)
        if not unfinished.any():
            roots: Floats = np.clip(trial, below, above)
            return roots

        astray = (trial <= below) | (trial >= above) | (step > last_step / 2)
        bisect = unfinished & astray & (above - below < np.inf)
        trial = np.where(bisect, (below + above) / 2, np.clip(trial, below, above))
        last_step = np.abs(trial - point)
        point = trial
        stride *= 2
    return point
