"""Credits against discounts, with a verdict that claims only what the bounds prove."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cbcp.design.optimize import optimize
from cbcp.design.result import Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.errors import InfeasibleError, InputError, SolverError
from cbcp.model.scenario import Scenario


def _span(design: Design | None) -> tuple[float, float]:
    """The two figures between which a kind's optimum lies."""
    if design is None:
        return math.inf, math.inf
    cost = design.societal_cost
    return cost if design.lower_bound is None else design.lower_bound, cost


@dataclass(frozen=True, eq=False)
class Comparison:
    """The best policy of each kind.

    Attributes:
        credit: The best credit policy.
        discount: The best discount policy, if the planner may choose among tied equilibria.
        robust_credit: The best credit policy found that holds in every equilibrium. None if none
            was found, and for the zeroth-order method.
        robust_discount: The same for discounts.
    """

    credit: Design
    discount: Design
    robust_credit: Design | None
    robust_discount: Design | None

    @property
    def no_toll(self) -> Outcome:
        """The equilibrium with no toll."""
        return self.credit.no_toll

    @property
    def advantage(self) -> float:
        """Dollars by which the discount policy beats the credit policy; negative if it loses."""
        return self.credit.societal_cost - self.discount.societal_cost

    def _better(self, credit: tuple[float, float], discount: tuple[float, float]) -> str:
        if discount[1] < credit[0] - self.credit.rounding_usd:
            return "discount"
        return "credit" if credit[1] < discount[0] - self.credit.rounding_usd else "tie"

    @property
    def winner(self) -> str:
        """The kind whose policy costs less than the other kind's lower bound, or "tie"."""
        return self._better(_span(self.credit), _span(self.discount))

    @property
    def robust_winner(self) -> str | None:
        """The same, if nobody can choose among tied equilibria. None for zeroth-order."""
        if self.credit.lower_bound is None:
            return None
        credit = self.credit.lower_bound, _span(self.robust_credit)[1]
        return self._better(credit, _span(self.robust_discount))

    @property
    def depends_on_ties(self) -> bool | None:
        """Whether the verdict needs the planner to choose among tied equilibria."""
        return None if self.robust_winner is None else self.robust_winner != self.winner

    @property
    def verdict(self) -> str:
        """The result, in a few sentences."""
        winner, dollars = self.winner, f"${abs(self.advantage):,.2f}"
        if self.robust_winner is None:
            found = "Both searches found the same cost"
            if winner != "tie":
                found = f"The {winner} search found a policy that costs {dollars} less"
            return f"{found}. Neither search proves an optimum, so this does not rank the kinds."
        credit, discount = _span(self.credit), _span(self.discount)
        if winner == "tie":
            most = f"${max(credit[1] - discount[0], discount[1] - credit[0]):,.2f}"
            text = (
                f"The two kinds tie within what is proved: their optima are at most {most} apart."
            )
        else:
            proved = max(credit[0] - discount[1], discount[0] - credit[1])
            text = f"{winner.title()}s win by {dollars}."
            if dollars != f"${proved:,.2f}":
                text += f" The bounds prove a lead of at least ${proved:,.2f}."
        if not self.depends_on_ties:
            return f"{text} This does not depend on the planner choosing among tied equilibria."
        text += " This depends on the planner choosing among tied equilibria. Without that choice, "
        for kind, design in (("credit", self.robust_credit), ("discount", self.robust_discount)):
            if design is None:
                text += f"no {kind} policy was found that is sure to meet the constraints, "
            else:
                text += f"the best {kind} policy found costs ${design.societal_cost:,.2f}, "
        if self.robust_winner == "tie":
            return f"{text}and neither kind is proved better."
        return f"{text}and {self.robust_winner}s win."

    def to_dict(self) -> dict[str, Any]:
        """The figures that `cbcp compare --json` prints."""
        names = ("winner", "advantage", "robust_winner", "depends_on_ties", "verdict")
        kinds = ("credit", "discount", "robust_credit", "robust_discount")
        designs = {name: getattr(self, name) for name in kinds}
        no_toll = {"societal_cost": self.credit.no_toll_cost} | self.no_toll.to_dict()
        parts = {name: design and design.to_dict() for name, design in designs.items()}
        return {name: getattr(self, name) for name in names} | {"no_toll": no_toll} | parts


def compare(
    scenario: Scenario, weights: Sequence[float], method: str | None = None, **options: Any
) -> Comparison:
    """Optimise both kinds of policy. The options are those of `optimize`, except `robust`."""
    if "robust" in options:
        raise InputError("compare finds the robust policies itself. Leave out `robust`.")
    discount = optimize(scenario, "discount", weights, method, **options)
    credit = optimize(scenario, "credit", weights, method, **options)
    if discount.lower_bound is None:
        return Comparison(credit, discount, None, None)
    robust_credit, robust_discount = credit if credit.always_feasible else None, None
    with suppress(InfeasibleError):
        robust_discount = optimize(scenario, "discount", weights, robust=True, **options)
    if robust_credit is None and options.get("credit") != "uniform":
        with suppress(SolverError):
            robust_credit = optimize(scenario, "credit", weights, robust=True, **options)
    return Comparison(credit, discount, robust_credit, robust_discount)
