"""The best policy with only a few numbers in it, in whole cents and whole percentages.

`forms` finds the policy. Where simple policies are special cases of what the exact
method covers, that gives a bound, with the revenue floor priced in by a Lagrange multiplier.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cbcp.design.constraints import Constraints
from cbcp.design.problem import Problem
from cbcp.design.result import SIMPLE, Design
from cbcp.design.search.forms import Form, Search
from cbcp.equilibrium.solve import solve
from cbcp.errors import FieldError, InfeasibleError, SolverError, choose_from
from cbcp.model.scenario import Scenario
from cbcp.model.values import Floats, count, number, position
from cbcp.model.weights import as_weights

CHOICES = {
    "kind": ("credit", "discount", "hybrid"),
    "tolls": ("one", "per-segment"),
    "subsidy": ("one", "per-bracket"),
}


def _most_flow(scenario: Scenario, mph: float) -> Floats:
    """The express flow at which each segment slows to this speed."""
    from scipy.optimize import brentq

    flows = np.full((len(scenario.segments), 1), 2 * scenario.arrays.mean_demand_veh.sum() + 1)
    for at, segment in enumerate(scenario.segments):
        if not segment.express_lanes:
            continue
        if segment.length_mi is None:
            problem = f"segment {segment.name!r} has no length. Fill in length_mi."
            raise FieldError("optimize_simple", "min_speed_mph", problem)
        curve, most_min = segment.latency.minutes, 60 * segment.length_mi / mph
        if curve(0) > most_min:
            raise InfeasibleError(
                f"Segment {segment.name!r}: no policy meets min_speed_mph = {mph:g}. Even empty, "
                f"it runs at {mph * most_min / curve(0):.1f} mph. Lower the floor."
            )
        if curve(flows[at, 0]) > most_min:
            lane_flow = brentq(lambda flow: curve(flow) - most_min, 0, flows[at, 0])  # noqa: B023
            flows[at] = segment.express_lanes * lane_flow
    return flows


def lower_bound(problem: Problem, kind: str) -> float:
    """No policy of this kind on a corridor costs less. For credits it rests on free seating."""
    from cbcp.design.exact.credits import Credits
    from cbcp.design.exact.discounts import best_discounts

    if kind == "discount":
        return float(best_discounts(problem, None).lower_bound or 0.0)
    credits = Credits(problem)
    return credits.bound + credits.offset


def _bound(problem: Problem, kind: str) -> float:
    from scipy.optimize import minimize_scalar

    weights, floor = problem.weights, problem.constraints.min_revenue
    if floor == 0:
        return lower_bound(problem, kind)
    if (most := -lower_bound(replace(problem, weights=as_weights((0, 1, 0))), kind)) < floor:
        raise InfeasibleError(
            f"No {kind} policy meets min_revenue = {floor:g} with the other limits. The most that "
            f"any could raise is ${most:,.2f}. Lower the floor, or relax the others."
        )

    def dual(
        share: float,
    ) -> float:  # Any multiplier gives a bound, so the search need not be exact.
        extra = (max(weights) or 1.0) * share / (1 - share)
        heavier = weights._replace(revenue=weights.revenue + extra)
        return -lower_bound(replace(problem, weights=heavier), kind) - extra * floor

    return -min(dual(0), float(minimize_scalar(dual, bounds=(0, 0.999), method="bounded").fun))


def optimize_simple(
    scenario: Scenario,
    kind: str,
    weights: Sequence[float],
    *,
    tolls: str = "one",
    subsidy: str = "one",
    brackets: Sequence[str] | None = None,
    toll_cap: float = 5.0,
    min_revenue: float = 0.0,
    min_speed_mph: float = 0.0,
    min_eligible_share: float = 0.0,
    seed: int = 0,
    effort: float = 1.0,
    progress: bool = False,
) -> Design:
    """Find a policy that an agency could adopt. It is the best found, and not proved the best.

    Args:
        scenario: The road and its travellers.
        kind: "credit", "discount", or "hybrid" for both at once.
        weights: As for `optimize`.
        tolls: "one" for all segments, or "per-segment". Tolls are the same in every period.
        subsidy: "one" level for all eligible travellers, or "per-bracket".
        brackets: Those that may get a subsidy by bracket. By default, the wholly eligible ones.
        toll_cap: Dollars on any one segment.
        min_revenue: Dollars over all the periods.
        min_speed_mph: In every express lane in every period. The segments need lengths.
        min_eligible_share: Of eligible traffic, in every express lane in every period.
        seed: For the search.
        effort: Multiplies its work.
        progress: Show a progress bar on standard error.

    Returns:
        A `Design`. On a corridor, credits for eligible travellers and a single discount have a
        `lower_bound`, which holds for all policies of that kind, simple or not.
    """
    place = "optimize_simple"
    for (name, valid), value in zip(CHOICES.items(), (kind, tolls, subsidy), strict=True):
        if value not in valid:
            raise FieldError(place, name, f"{value!r} is unknown. {choose_from(value, valid)}")
    given: dict[str, Any] = {
        "toll_cap": number(toll_cap, place, "toll_cap"),
        "min_eligible_share": min_eligible_share,
    }
    if number(min_speed_mph, place, "min_speed_mph"):
        given["max_express_flow"] = _most_flow(scenario, min_speed_mph)
    limits, arrays = Constraints(scenario, given), scenario.arrays
    limits.min_revenue = number(min_revenue, place, "min_revenue")
    problem = Problem(
        scenario, as_weights(weights), limits, count(seed, place, "seed", 0), progress
    )
    within = [name for name, members in arrays.brackets.items() if arrays.eligible[members].all()]
    levels: list[str] = list(brackets or within) if subsidy == "per-bracket" or brackets else []
    for name in levels:
        position(name, arrays.brackets, place, "brackets", "bracket")
    if subsidy == "per-bracket" and not levels:
        raise FieldError(place, "subsidy", "no bracket is eligible. Fill in the groups' brackets.")
    covered = set(levels) <= set(within) if kind == "credit" else kind == "discount" and not levels
    bound = _bound(problem, kind) if covered and not arrays.network else None

    search = Search(problem, levels, number(effort, place, "effort", positive=True))
    missed, policy = search.best(Form(kind, tolls == "per-segment", bool(levels)))
    if missed:
        floors = {
            "min_revenue": min_revenue,
            "min_speed_mph": min_speed_mph,
            "min_eligible_share": min_eligible_share,
        }
        raise SolverError(
            f"The search found no simple {kind} policy that meets "
            f"{', '.join(filter(floors.get, floors))}. "
            "Relax one of them, allow a toll for each segment, or raise the effort."
        )
    return problem.result(solve(scenario, policy), bound, SIMPLE)
