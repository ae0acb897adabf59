"""The one entry point for choosing a policy."""

from collections.abc import Sequence
from typing import Any

from cbcp.design.constraints import Constraints
from cbcp.design.problem import Problem
from cbcp.design.result import Design
from cbcp.design.search import zeroth
from cbcp.errors import FieldError, choose_from
from cbcp.model.scenario import Scenario, require_corridor
from cbcp.model.values import count, flag, number
from cbcp.model.weights import as_weights

CHOICES = {
    "kind": ("credit", "discount"),
    "method": ("exact", "zeroth-order"),
    "credit": ("per-group", "uniform"),
}


def optimize(
    scenario: Scenario,
    kind: str,
    weights: Sequence[float],
    method: str | None = None,
    *,
    credit: str | None = None,
    robust: bool = False,
    margin: float = 1e-3,
    seed: int = 0,
    iterations: int = zeroth.ITERATIONS,
    effort: float = 1.0,
    progress: bool = False,
    **constraints: Any,
) -> Design:
    """Find the policy of one kind with the lowest societal cost.

    Args:
        scenario: The road and its travellers.
        kind: "credit" or "discount".
        weights: For eligible cost, revenue and ineligible cost: (λE, λR, λI).
        method: "exact" for a policy with a proved lower bound, or "zeroth-order" for the paper's
            Algorithms 1 and 2. The default is exact on a corridor, and zeroth-order on a network.
        credit: "per-group" or "uniform". The default is per-group for the exact method and uniform
            for the zeroth-order one.
        robust: Allow only policies whose cost and constraints hold whichever equilibrium occurs.
            For the exact method, with discounts or per-group credits.
        margin: How far a robust policy keeps from a tie, as a share of the price.
        seed: For the random searches.
        iterations: Steps of the zeroth-order search.
        effort: Multiplies the work that the exact method may spend on credits.
        progress: Show a progress bar on standard error.
        **constraints: `toll_cap` (5 dollars), `toll_floor`, `min_eligible_share`,
            `min_time_saving`, `min_eligible_flow`, `max_eligible_flow`, `min_ineligible_flow`,
            `max_ineligible_flow` and `max_express_flow`. Each is one number, an array
            [segment, period], or a mapping by segment name, and holds in every cell.

    Raises:
        InfeasibleError: No policy of this kind meets the constraints.
        SolverError: A search found no policy that meets them, though one may exist.
    """
    limits, seed = Constraints(scenario, constraints), count(seed, "optimize", "seed", 0)
    if method is None:
        method = "zeroth-order" if scenario.is_network else "exact"
    if method == "exact":
        why = "Its proof treats each segment alone, but here one toll moves traffic on the others."
        require_corridor(scenario, "The exact search", why, 'Use the method "zeroth-order".')
    if credit is None:
        credit = "per-group" if method == "exact" else "uniform"
    for (name, valid), value in zip(CHOICES.items(), (kind, method, credit), strict=True):
        if value not in valid:
            raise FieldError("optimize", name, f"{value!r} is unknown. {choose_from(value, valid)}")
    if flag(robust, "optimize", "robust") and (
        method != "exact" or (kind, credit) == ("credit", "uniform")
    ):
        raise FieldError(
            "optimize",
            "robust",
            "it needs a corridor, the exact method, and no uniform credit. Leave it out.",
        )
    if not 1e-8 <= number(margin, "optimize", "margin") <= 0.5:
        raise FieldError("optimize", "margin", f"{margin:g} cannot be used. Give 1e-8 to 0.5.")
    number(effort, "optimize", "effort", positive=True)
    iterations = count(iterations, "optimize", "iterations", 0, 1e8)
    problem = Problem(scenario, as_weights(weights), limits, seed, progress)

    # A random search cannot prove that no policy meets the constraints, so it borrows that check.
    if method == "exact" or (limits.on_flows and not scenario.is_network):
        # These import numba, which is slow to load.
        from cbcp.design.exact.credits import Credits
        from cbcp.design.exact.discounts import best_discounts
        from cbcp.design.exact.uniform import best_uniform

        if kind == "discount":
            best = best_discounts(problem, margin if robust else None)
            if method == "exact":
                return best
        else:
            credits = Credits(problem)
            if robust:
                return credits.robust_design(effort, margin)
            if method == "exact":
                credits.search(effort)
                return credits.design() if credit == "per-group" else best_uniform(credits, effort)
    return zeroth.search(problem, kind, credit == "uniform", iterations)
