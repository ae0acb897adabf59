"""Find where a comparison changes its answer, for matching and for sensitivity."""

from collections.abc import Callable
from typing import NamedTuple


class Boundary(NamedTuple):
    """Two close levels, with a change of side between them."""

    below: float
    above: float


def boundary(side: Callable[[float], int], low: float, high: float, halvings: int) -> Boundary:
    """Narrow an interval whose two ends are on different sides, by bisection.

    The lower end stays on the side that `low` is on, and the upper end stays off it, so the
    interval always holds a change. `side` need not be continuous, and at a tie it is not.
    """
    first_side = side(low)
    for _ in range(halvings):
        middle = (low + high) / 2
        if side(middle) == first_side:
            low = middle
        else:
            high = middle
    return Boundary(below=low, above=high)


def sign_beyond(difference: float, tolerance: float) -> int:
    """1 or −1 by the sign of a difference, and 0 if it is within the tolerance."""
    if difference > tolerance:
        return 1
    if difference < -tolerance:
        return -1
    return 0
