"""The weights of societal cost."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from cbcp.errors import InputError
from cbcp.model.values import number


class Weights(NamedTuple):
    """How much a planner cares about each of three sums of dollars: (λE, λR, λI)."""

    eligible: float
    revenue: float
    ineligible: float

    def cost(self, eligible_cost: Any, revenue: Any, ineligible_cost: Any) -> Any:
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
    pairs = zip(weights, Weights._fields, strict=True)
    return Weights(*(number(weight, "Weights", name) for weight, name in pairs))
