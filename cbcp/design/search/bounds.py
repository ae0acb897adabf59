"""Lower bounds on societal cost, borrowed from the exact method. They need a corridor."""

from dataclasses import replace

from cbcp.design.problem import Problem
from cbcp.errors import InfeasibleError
from cbcp.model.arrays import Arrays
from cbcp.model.weights import Weights

_REVENUE_ONLY = Weights(eligible=0.0, revenue=1.0, ineligible=0.0)


def has_lower_bound(arrays: Arrays) -> bool:
    """Whether the exact method takes this road: a corridor, with a σ for every group or none."""
    is_mixed = arrays.lognormal and arrays.one_value_groups.size > 0
    return not (arrays.network or is_mixed)


def lower_bound(problem: Problem, kind: str) -> float:
    """No policy of this kind costs less. Any floor on revenue is left out.

    For discounts this is the optimum. For credits it rests on free seating: it is the optimum of a
    planner who may choose which eligible travellers ride in each cell, whatever their budgets.

    Raises:
        InfeasibleError: In some cell, no policy of this kind meets the constraints.
    """
    if problem.scenario.arrays.lognormal:
        from cbcp.design.lognormal.corridor import Corridor

        corridor = Corridor(replace(problem, progress=False), kind)
        return corridor.bound_usd(corridor.optima())

    # These import numba, which is slow to load.
    from cbcp.design.exact.credits import Credits
    from cbcp.design.exact.discounts import best_discounts

    if kind == "discount":
        return float(best_discounts(problem, None).lower_bound or 0.0)
    credits = Credits(problem)
    return credits.bound + credits.offset


def lower_bound_with_revenue_floor(problem: Problem, kind: str) -> float:
    """No policy of this kind that raises the constraints' `min_revenue` costs less.

    The exact method treats each cell alone, and a floor F on revenue ties the cells together, so
    the floor is priced in by a Lagrange multiplier μ ≥ 0. For any policy that meets it,

        cost ≥ cost − μ × (revenue − F).

    The right side is μF plus the societal cost with μ added to the weight of revenue, and
    `lower_bound` bounds that. Every μ gives a true bound, so the search for the best μ need not be
    exact. The problem is not convex, so even the best may lie below the optimum.

    Raises:
        InfeasibleError: No policy of this kind raises that much.
    """
    from scipy.optimize import minimize_scalar

    floor_usd = problem.constraints.min_revenue
    if floor_usd == 0:
        return lower_bound(problem, kind)
    _refuse_unreachable_floor(problem, kind)
    weights = problem.weights

    def bound_at(share: float) -> float:
        """As the share runs from 0 to 1, μ runs from 0 to infinity."""
        multiplier = (max(weights) or 1.0) * share / (1 - share)
        heavier = weights._replace(revenue=weights.revenue + multiplier)
        return lower_bound(replace(problem, weights=heavier), kind) + multiplier * floor_usd

    best = minimize_scalar(lambda share: -bound_at(share), bounds=(0, 0.999), method="bounded")
    # That search never tries the ends, and μ = 0 is best where the floor does not bind.
    return max(bound_at(0), -float(best.fun))


def _refuse_unreachable_floor(problem: Problem, kind: str) -> None:
    floor_usd = problem.constraints.min_revenue
    most_usd = -lower_bound(replace(problem, weights=_REVENUE_ONLY), kind)
    if most_usd < floor_usd:
        raise InfeasibleError(
            f"No {kind} policy meets min_revenue = {floor_usd:g} with the other limits. The most "
            f"that any could raise is ${most_usd:,.2f}. Lower the floor, or relax the others."
        )
