"""A designed policy, with what is proved about it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cbcp.design.constraints import Constraints
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.ties import Ranges
from cbcp.model.proposal import Policy
from cbcp.model.values import Floats
from cbcp.model.weights import Weights

PROVED = 1e-6  # A distance below this share of the attainable gain counts as optimal.
SIMPLE = (
    "a search of simple policies"  # Its distance is the price of simplicity, and has no target.
)
CLOSE = 0.02  # Above this share, the result says that the policy and the bound are far apart.


@dataclass(frozen=True, eq=False)
class Design:
    """The best policy that `optimize` found.

    Attributes:
        outcome: The equilibrium that the result counts on, with its gap.
        weights: The weights of societal cost, in the order eligible, revenue, ineligible.
        lower_bound: No policy of this kind that meets the constraints costs less. None where
            nothing is proved, as for the zeroth-order search.
        no_toll: The equilibrium with no toll, for comparison.
        method: What found the policy: "enumeration", "annealing with branch and bound",
            "local search", "zeroth-order" or "a search of simple policies".
        history: For the zeroth-order search, the societal cost of each iterate, the start first.
        margin: For a robust policy, the margin that was asked for. Otherwise None.
    """

    outcome: Outcome
    weights: Weights
    lower_bound: float | None
    no_toll: Outcome = field(repr=False)
    method: str
    constraints: Constraints = field(repr=False)
    history: Floats = field(repr=False, default_factory=lambda: np.empty(0))
    margin: float | None = None

    @property
    def policy(self) -> Policy:
        """The tolls, with their discounts or credits."""
        return self.outcome.policy

    @property
    def societal_cost(self) -> float:
        """The societal cost of `outcome`, in dollars."""
        return self.outcome.societal_cost(self.weights)

    @property
    def no_toll_cost(self) -> float:
        """The societal cost with no toll, in dollars, whether or not that meets the constraints."""
        return self.no_toll.societal_cost(self.weights)

    @property
    def rounding_usd(self) -> float:
        """Dollars too few to tell from rounding error."""
        borne = self.outcome.eligible_cost + self.outcome.ineligible_cost
        return 1e-10 * max(self.weights) * borne

    @property
    def distance(self) -> float | None:
        """Dollars between the societal cost and the lower bound."""
        return None if self.lower_bound is None else self.societal_cost - self.lower_bound

    @property
    def distance_share(self) -> float | None:
        """The distance ÷ the attainable gain, from no toll to the bound. None if that is nil."""
        if (
            self.lower_bound is None
            or abs(self.no_toll_cost - self.lower_bound) <= self.rounding_usd
        ):
            return None
        return (self.societal_cost - self.lower_bound) / abs(self.no_toll_cost - self.lower_bound)

    @property
    def proved(self) -> bool:
        """Whether the bound shows the policy to be optimal, to a millionth of the gain."""
        distance, share = self.distance, self.distance_share
        return (distance is not None and distance <= self.rounding_usd) or (
            share is not None and share <= PROVED
        )

    @property
    def status(self) -> str:
        """What is proved, in words."""
        if self.lower_bound is None:
            return "the best point of a random search; nothing is proved"
        if self.proved:
            return "proved optimal"
        text, share = f"${self.distance:,.2f} above the lower bound", self.distance_share
        if share is None:
            return text
        warning = (
            f", which misses the target of {CLOSE:.0%}"
            if share > CLOSE and self.method != SIMPLE
            else ""
        )
        return f"{text}: {100 * share:.3g}% of the attainable gain{warning}"

    @cached_property
    def ranges(self) -> Ranges:
        """Revenue, societal cost and eligible access over all the equilibria of the policy.

        This and `always_feasible` are known only on a corridor.
        """
        return self.outcome.ranges(self.weights)

    @cached_property
    def always_feasible(self) -> bool:
        """Whether every equilibrium of the policy meets the constraints, and not only `outcome`."""
        floor = self.constraints.min_revenue
        missed = self.constraints.shortfall(self.outcome, at_worst=True).any()
        return not missed and (floor == 0 or self.ranges.revenue[0] >= floor * (1 - 1e-9))

    def to_dict(self) -> dict[str, Any]:
        """The figures that `cbcp optimize --json` prints."""
        costs = ("societal_cost", "lower_bound", "no_toll_cost", "distance", "distance_share")
        names = (*costs, "proved", "status", "method", "margin")
        figures = {"weights": list(self.weights)} | {name: getattr(self, name) for name in names}
        figures |= {"ranges": None, "always_feasible": None, "policy": self.policy.to_dict()}
        if self.outcome.tied is not None:
            figures |= {"ranges": self.ranges.to_dict(), "always_feasible": self.always_feasible}
        return figures | self.outcome.to_dict()
