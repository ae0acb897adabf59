"""Turn the description of a grid into its points."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cbcp.design.constraints import DEFAULTS
from cbcp.errors import InputError
from cbcp.files.policies import policy_keys
from cbcp.files.scenarios import BUILT_IN, load_scenario
from cbcp.files.settings import Contents, checked_keys, keyed, read_settings
from cbcp.model.proposal import Policy
from cbcp.model.scenario import Scenario
from cbcp.model.values import Floats, count, number
from cbcp.model.weights import Weights, as_weights

MOST_POINTS = 1_000_000
# The keys that may go with the key `optimize`.
OPTIMIZE_KEYS = (
    *DEFAULTS,
    "method",
    "credit",
    "robust",
    "margin",
    "seed",
    "iterations",
    "effort",
    "name",
)


class Point(NamedTuple):
    """One row of the table. The journal's digest depends on these fields and their order.

    Attributes:
        scenario: The scenario's name.
        policy: The policy's name.
        contents: The keys of a policy file, or else `optimize` and its options.
        weights: Those of the societal cost.
    """

    scenario: str
    policy: str
    contents: Contents
    weights: Weights


class _PolicyGrid(NamedTuple):
    """One of a sweep's policies: the values to try for each key, and its file if it has one."""

    axes: dict[str, list[object]]
    file_name: str | None = None

    @property
    def size(self) -> int:
        """The number of combinations."""
        return math.prod(len(values) for values in self.axes.values())

    def combinations(self) -> Iterator[tuple[str, Contents]]:
        """The name and the contents of each combination."""
        for values in product(*self.axes.values()):
            contents = dict(zip(self.axes, values, strict=True))
            kind = contents.get("kind") or f"best {contents['optimize']}"
            name = contents.pop("name", self.file_name or kind)
            yield str(name), contents


def load_scenarios(given: object, folder: Path) -> dict[str, Scenario]:
    """Scenarios by name, from one, a list or a mapping. Each may be a path."""
    named: Iterable[tuple[object, object]]
    if isinstance(given, Mapping):
        named = given.items()
    else:
        named = [(None, source) for source in _listed(given)]
    scenarios: dict[str, Scenario] = {}
    for given_name, source in named:
        if isinstance(source, Scenario):
            name = str(given_name or source.name)
            scenario = source
        elif isinstance(source, str | os.PathLike):
            name = str(given_name or source)
            scenario = load_scenario(source if source == BUILT_IN else folder / source)
        else:
            remedy = "Give scenarios, or their paths."
            raise InputError(f"sweep, scenarios: {source!r} is not one. {remedy}")
        if name in scenarios:
            name = f"{name} ({len(scenarios) + 1})"
        scenarios[name] = scenario
    return scenarios


def list_weights(given: Sequence[Any]) -> list[Weights]:
    """The weights to try, from three numbers or from a list of such."""
    is_list = isinstance(given, list | tuple | np.ndarray)
    if is_list and any(np.ndim(item) for item in given):
        return [as_weights(item) for item in given]
    return [as_weights(given)]


def make_points(
    scenarios: Sequence[str], policies: object, weightings: Sequence[Weights], folder: Path
) -> list[Point]:
    """Every combination, in a fixed order: by scenario, then by policy, then by weights."""
    grids = [
        _policy_grid(policy, f"sweep, policy {position}", folder)
        for position, policy in enumerate(_listed(policies), start=1)
    ]
    size = len(scenarios) * len(weightings) * sum(grid.size for grid in grids)
    if not 0 < size <= MOST_POINTS:
        raise InputError(f"sweep: the grid has {size:,} points. Give it from 1 to {MOST_POINTS:,}.")
    combinations = [combination for grid in grids for combination in grid.combinations()]
    return [
        Point(scenario, policy, contents, weights)
        for scenario, (policy, contents), weights in product(scenarios, combinations, weightings)
    ]


def _policy_grid(given: object, place: str, folder: Path) -> _PolicyGrid:
    """Only a table of keys has axes. In a policy or its file, a list holds values by period."""
    if isinstance(given, str | os.PathLike):
        path = folder / given
        contents = policy_keys(path, read_settings(path))
        return _PolicyGrid(_fixed_axes(contents), file_name=str(given))
    if isinstance(given, Policy):
        return _PolicyGrid(_fixed_axes(given.to_dict()))
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: give a policy, a policy file's path, or a table of its keys.")
    if "optimize" in given:
        contents = checked_keys(place, given, ("optimize",), OPTIMIZE_KEYS)
    else:
        contents = policy_keys(place, given)
    return _PolicyGrid({key: _axis(place, key, value) for key, value in contents.items()})


def _fixed_axes(contents: Contents) -> dict[str, list[object]]:
    return {key: [value] for key, value in contents.items()}


def _axis(place: str, key: str, given: object) -> list[object]:
    """The values that one key takes."""
    if isinstance(given, Mapping) and "steps" in given:
        given = _evenly_spaced(f"{place}, {key}", given)
    values = _listed(given)
    # One value of carpools is a list already, so only a list of lists is an axis.
    if key == "carpools" and not any(isinstance(value, list) for value in values):
        return [given]
    return [_without_numpy(value) for value in values]


def _evenly_spaced(place: str, given: Mapping[str, object]) -> Floats:
    """The values of a table with `from`, `to` and `steps`."""
    span = checked_keys(place, given, ("from", "to", "steps"))
    with keyed(place):
        start = number(span["from"], "", "from")
        stop = number(span["to"], "", "to")
        steps = count(span["steps"], "", "steps", 1, MOST_POINTS)
    return np.linspace(start, stop, steps).round(12)  # So that a step of 0.1 gives exactly 0.3.


def _without_numpy(value: object) -> object:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _listed(given: object) -> list[object]:
    """Several values as a list, and one value as a list of one."""
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
