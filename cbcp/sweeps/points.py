"""Turn the description of a grid into its points, and compute one point."""

import math
import os
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cbcp.design.constraints import DEFAULTS
from cbcp.design.optimize import optimize
from cbcp.equilibrium.solve import solve
from cbcp.errors import CbcpError, InputError
from cbcp.files.policies import as_policy, policy_keys
from cbcp.files.scenarios import load_scenario
from cbcp.files.settings import checked_keys, keyed, read_settings
from cbcp.model.proposal import Policy
from cbcp.model.scenario import Scenario
from cbcp.model.values import count, number
from cbcp.model.weights import Weights

MOST_POINTS = 1_000_000
SEARCH = (*DEFAULTS, "method", "credit", "robust", "margin", "seed", "iterations", "effort", "name")
FIGURES = ("gap", "eligible_cost", "ineligible_cost", "revenue", "subsidy", "express_min", "gp_min")


class Point(NamedTuple):
    """One row of the table. `contents` are a policy file's, or have the key `optimize`."""

    scenario: str
    policy: str
    contents: dict[str, Any]
    weights: Weights


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]


def load_scenarios(given: Any, folder: Path) -> dict[str, Scenario]:
    """Scenarios by name, from one, a list or a mapping. Each may be a path."""
    found: dict[str, Scenario] = {}
    pairs = (
        given.items() if isinstance(given, Mapping) else ((None, each) for each in _listed(given))
    )
    for name, each in pairs:
        if isinstance(each, str | os.PathLike):
            name, each = (
                name or str(each),
                load_scenario(each if each == "san-mateo" else folder / each),
            )
        if not isinstance(each, Scenario):
            raise InputError(
                f"sweep, scenarios: {each!r} is not one. Give scenarios, or their paths."
            )
        name = str(name or each.name)
        found[f"{name} ({len(found) + 1})" if name in found else name] = each
    return found


def _axis(place: str, key: str, given: Any) -> list[Any]:
    """The values that one key takes."""
    if isinstance(given, Mapping) and "steps" in given:
        span = checked_keys(f"{place}, {key}", given, ("from", "to", "steps"))
        with keyed(f"{place}, {key}"):
            start, stop = (number(span[end], "", end) for end in ("from", "to"))
            given = np.linspace(
                start, stop, count(span["steps"], "", "steps", 1, MOST_POINTS)
            ).round(12)
    if key == "carpools" and not any(isinstance(each, list) for each in _listed(given)):
        return [given]
    return [
        each.tolist() if isinstance(each, np.generic | np.ndarray) else each
        for each in _listed(given)
    ]


def make_points(
    scenarios: Sequence[str], policies: Any, weights: Sequence[Weights], folder: Path
) -> list[Point]:
    """Every combination, in a fixed order."""
    tables = []
    for at, each in enumerate(_listed(policies), start=1):
        place, name = f"sweep, policy {at}", None
        if isinstance(each, str | os.PathLike):
            name, contents = str(each), policy_keys(folder / each, read_settings(folder / each))
        elif isinstance(each, Policy):
            contents = each.to_dict()
        elif not isinstance(each, Mapping):
            raise InputError(
                f"{place}: give a policy, a policy file's path, or a table of its keys."
            )
        elif "optimize" in each:
            contents = checked_keys(place, each, ("optimize",), SEARCH)
        else:
            contents = policy_keys(place, each)
        axes = {
            key: _axis(place, key, value) if isinstance(each, Mapping) else [value]
            for key, value in contents.items()
        }
        tables.append((name, axes))
    size = (
        len(scenarios)
        * len(weights)
        * sum(math.prod(map(len, axes.values())) for _, axes in tables)
    )
    if not 0 < size <= MOST_POINTS:
        raise InputError(f"sweep: the grid has {size:,} points. Give it from 1 to {MOST_POINTS:,}.")
    plans = []
    for name, axes in tables:
        for values in product(*axes.values()):
            contents = dict(zip(axes, values, strict=True))
            kind = contents.get("kind") or f"best {contents['optimize']}"
            plans.append((str(contents.pop("name", name or kind)), contents))
    return [
        Point(road, label, keys, each)
        for road, (label, keys), each in product(scenarios, plans, weights)
    ]


def compute(scenario: Scenario, point: Point) -> dict[str, Any]:
    """A point's figures, or why it failed."""
    try:
        options, bound = dict(point.contents), None
        if "optimize" in options:
            design = optimize(scenario, options.pop("optimize"), point.weights, **options)
            outcome, bound = design.outcome, design.lower_bound
        else:
            outcome = solve(scenario, as_policy("policy", options, scenario), progress=False)
    except Exception as error:  # One bad point must not end a long run.
        return {"error": str(error) if isinstance(error, CbcpError) else repr(error)}
    figures = {"societal_cost": outcome.societal_cost(point.weights), "lower_bound": bound}
    figures |= {name: getattr(outcome, name) for name in FIGURES}
    return figures | {"eligible_share": outcome.express_share(eligible=True)}
