"""The weights of societal cost."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from cbcp.errors import InputError
from cbcp.model.values import Floats, number

Dollars = TypeVar("Dollars", float, Floats)


class Weights(NamedTuple):
    """How much a planner cares about each of three sums of dollars: (λE, λR, λI)."""

    eligible: float
    revenue: float
    ineligible: float

    def cost(self, eligible_cost: Dollars, revenue: Dollars, ineligible_cost: Dollars) -> Dollars:
        """Societal cost: what travellers bear, less what the agency collects, each weighted."""
        return (
            self.eligible * eligible_cost
            - self.revenue * revenue
            + self.ineligible * ineligible_cost
        )


def as_weights(weights: Sequence[float]) -> Weights:
    """Validate three numbers in the order eligible, revenue, ineligible."""
    if isinstance(weights, Weights) and min(weights) >= 0:
        return weights
    if isinstance(weights, str) or not hasattr(weights, "__len__") or len(weights) != 3:
        raise InputError(
            f"Weights: {weights!r} is not three numbers. Give them in the order eligible, "
            "revenue, ineligible, such as 1,5,1."
        )
    eligible, revenue, ineligible = weights
    return Weights(
        eligible=number(eligible, "Weights", "eligible"),
        revenue=number(revenue, "Weights", "revenue"),
        ineligible=number(ineligible, "Weights", "ineligible"),
    )
