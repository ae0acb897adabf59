"""One design problem, in the form that every search takes. Not public."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cbcp.design.constraints import Constraints
from cbcp.design.result import Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import solve
from cbcp.errors import SolverError
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.proposal import Policy
from cbcp.model.scenario import Scenario
from cbcp.model.values import Floats
from cbcp.model.weights import Weights


def named_policy(scenario: Scenario, kind: str, toll: Floats, subsidy: Any) -> Policy:
    """A policy that goes by names, so that its file survives a change in the order of rows."""
    tolls = dict(zip(scenario.segment_names, toll, strict=True))
    if kind == "discount":
        return DiscountPolicy(tolls, dict(zip(scenario.segment_names, subsidy, strict=True)))
    if np.ndim(subsidy):
        pairs = zip(scenario.groups, subsidy, strict=True)
        subsidy = {group.name: amount for group, amount in pairs if group.eligible}
    return CreditPolicy(tolls, subsidy)


@dataclass(frozen=True, eq=False)
class Problem:
    """A scenario, weights and constraints, with the settings of the random searches."""

    scenario: Scenario
    weights: Weights
    constraints: Constraints
    seed: int = 0
    progress: bool = False

    @cached_property
    def no_toll(self) -> Outcome:
        """The equilibrium that gains are measured from."""
        return solve(self.scenario, DiscountPolicy(0.0, 0.0))

    @cached_property
    def load(self) -> Floats:
        """Vehicles on each segment with no toll, in a shape that spreads over the cells."""
        arrays = self.scenario.arrays
        return self.no_toll.segment_flow if arrays.network else arrays.load_veh

    @cached_property
    def useful_toll(self) -> Floats:
        """By cell, the cap or the most that anyone would pay for an empty lane, if that is less."""
        arrays = self.scenario.arrays
        slowest = arrays.shape.minutes(self.load / arrays.gp_lanes)
        if arrays.network:
            keenest = arrays.vot_per_min.max(axis=0) * arrays.has_express[:, None]
        else:
            keenest = np.where(arrays.carried_veh > 0, arrays.vot_per_min[:, None, :], 0).max(
                axis=0
            )
        most: Floats = keenest * (slowest - arrays.shape.free_flow_min)
        return np.clip(most, self.constraints.floor, self.constraints.cap)

    @cached_property
    def stakes(self) -> Floats:
        """By cell, the order of the weighted dollars that a toll can move: a full lane's tolls."""
        arrays = self.scenario.arrays
        lane_veh: Floats = (
            self.load * arrays.express_lanes / (arrays.express_lanes + arrays.gp_lanes)
        )
        return np.maximum(max(self.weights) * lane_veh * self.useful_toll, 1e-300)

    def bar(self, total: int, label: str) -> Any:
        """A progress bar on standard error, if the caller asked for one."""
        from tqdm import tqdm

        return tqdm(total=total, desc=label, leave=False, disable=not (self.progress and total))

    def result(self, outcome: Outcome, bound: float | None, method: str, **more: Any) -> Design:
        """Check an outcome against the judge, the constraints and the bound, and wrap it."""
        constraints = self.constraints
        for cell in zip(*np.nonzero(constraints.shortfall(outcome)), strict=True):
            raise SolverError(
                f"{constraints.place(cell)}: the search ({method}) found no policy that meets "
                f"{', '.join(constraints.on_flows)}. One may still exist. Try another seed, or "
                "on a corridor the exact method with its default of per-group credits."
            )
        cost = outcome.societal_cost(self.weights)
        lowest = bound if bound is None else min(bound, cost)
        design = Design(outcome, self.weights, lowest, self.no_toll, method, constraints, **more)
        below = bound is not None and cost < bound - 100 * design.rounding_usd
        if below or not (outcome.gap <= 1e-6 or outcome.approximate):
            raise SolverError(
                f"The search ({method}) failed its own check: gap {outcome.gap:.1e}, cost {cost}, "
                f"bound {bound}. Look for numbers of very different sizes in the scenario."
            )
        return design
