"""A figure with the range that it could take, and what two such ranges prove."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Estimate(NamedTuple):
    """A figure under the stated assumptions, and the least and the most that it could be."""

    value: float
    low: float
    high: float

    def times(self, factor: float) -> "Estimate":
        """The same in another unit. The factor must not be negative."""
        return Estimate(factor * self.value, factor * self.low, factor * self.high)

    def plus(self, amount: float) -> "Estimate":
        """The same with a sure amount added."""
        return Estimate(self.value + amount, self.low + amount, self.high + amount)

    def less(self, other: "Estimate") -> "Estimate":
        """The difference, if each of the two may lie anywhere in its range."""
        return Estimate(self.value - other.value, self.low - other.high, self.high - other.low)

    def overlaps(self, other: "Estimate") -> bool:
        """Whether the two ranges meet. If they do, neither figure is known to be the larger."""
        return self.low <= other.high and other.low <= self.high

    def widened(self, others: Sequence["Estimate"]) -> "Estimate":
        """The same value, with a range that covers the others' too. A NaN is passed over."""
        known = [each for each in (self, *others) if not math.isnan(each.value)]
        low = min((each.low for each in known), default=math.nan)
        high = max((each.high for each in known), default=math.nan)
        return Estimate(self.value, low, high)


def exactly(value: float) -> Estimate:
    """A figure that has no range."""
    return Estimate(value, value, value)
