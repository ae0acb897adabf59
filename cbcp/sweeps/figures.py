"""Compute the figures of one point of a sweep."""

from typing import TypeAlias

from cbcp.design.optimize import optimize
from cbcp.equilibrium.solve import solve
from cbcp.errors import CbcpError
from cbcp.files.policies import as_policy
from cbcp.model.scenario import Scenario
from cbcp.sweeps.points import Point

_OUTCOME_ATTRIBUTES = (
    "gap",
    "eligible_cost",
    "ineligible_cost",
    "revenue",
    "subsidy",
    "express_min",
    "gp_min",
)
FIGURES = ("societal_cost", "lower_bound", *_OUTCOME_ATTRIBUTES, "eligible_share")

Figures: TypeAlias = dict[str, float | str | None]  # The `FIGURES`, or else only "error"
Results: TypeAlias = dict[int, Figures]  # By each point's position in the grid


def compute(scenario: Scenario, point: Point) -> Figures:
    """A point's figures, or why it failed."""
    options = dict(point.contents)
    lower_bound = None
    try:
        if "optimize" in options:
            kind = options.pop("optimize")
            design = optimize(scenario, kind, point.weights, **options)
            outcome = design.outcome
            lower_bound = design.lower_bound
        else:
            outcome = solve(scenario, as_policy("policy", options, scenario), progress=False)
    except CbcpError as error:
        return {"error": str(error)}
    except Exception as error:  # One bad point must not end a long run.
        return {"error": repr(error)}

    figures: Figures = {
        "societal_cost": outcome.societal_cost(point.weights),
        "lower_bound": lower_bound,
    }
    for name in _OUTCOME_ATTRIBUTES:
        figures[name] = getattr(outcome, name)
    figures["eligible_share"] = outcome.express_share(eligible=True)
    return figures
