"""One design problem, in the form that every search takes. Not public."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from cbcp.design.constraints import Constraints
from cbcp.design.result import Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import DEFAULT_GAP, solve
from cbcp.errors import SolverError
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.proposal import Policy
from cbcp.model.scenario import Scenario
from cbcp.model.values import Floats
from cbcp.model.weights import Weights

if TYPE_CHECKING:
    from tqdm import tqdm


def named_policy(scenario: Scenario, kind: str, toll: Floats, subsidy: float | Floats) -> Policy:
    """A policy that goes by names, so that its file survives a change in the order of rows.

    The `subsidy` is a discount for each cell, a credit for each group, or one credit for them all.
    """
    tolls = dict(zip(scenario.segment_names, toll, strict=True))
    amounts = np.asarray(subsidy)
    if kind == "discount":
        return DiscountPolicy(tolls, dict(zip(scenario.segment_names, amounts, strict=True)))
    if amounts.ndim == 0:
        return CreditPolicy(tolls, subsidy)
    by_group = zip(scenario.groups, amounts, strict=True)
    return CreditPolicy(tolls, {group.name: amount for group, amount in by_group if group.eligible})


@dataclass(frozen=True, eq=False)
class Problem:
    """A scenario, weights and constraints, with the settings of the random searches."""

    scenario: Scenario
    weights: Weights
    constraints: Constraints
    seed: int = 0
    progress: bool = False

    def __post_init__(self) -> None:
        # Only a solver knows where it takes offsets, and some bounds are found without a solve.
        if self.scenario.arrays.has_offsets:
            _ = self.no_toll

    @cached_property
    def no_toll(self) -> Outcome:
        """The equilibrium that gains are measured from."""
        return solve(self.scenario, DiscountPolicy(0.0, 0.0))

    @cached_property
    def load(self) -> Floats:
        """Vehicles in all the lanes when there is no toll, as [segment, period]."""
        arrays = self.scenario.arrays
        return self.no_toll.segment_flow if arrays.network else arrays.load_veh

    @cached_property
    def useful_toll(self) -> Floats:
        """By cell, the most that anyone would pay for an empty lane, within the floor and cap.

        With a σ there is no most, so this is what all but about one trip in 700 would refuse.
        """
        arrays = self.scenario.arrays
        sigma = arrays.vot_sigma[:, None]
        vot_per_min = arrays.vot_per_min * np.exp(sigma * (3 - sigma / 2))
        if arrays.network:
            highest_vot = vot_per_min.max(axis=0) * arrays.has_express[:, None]
        else:
            present = arrays.carried_veh > 0
            highest_vot = np.where(present, vot_per_min[:, None, :], 0).max(axis=0)
        slowest_min = arrays.shape.minutes(self.load / arrays.gp_lanes)
        road = arrays.road
        head_start_min = (
            road["gp_extra_min"] - road["express_extra_min"] + road["express_bonus_min"]
        )
        most_saved_min = slowest_min - arrays.shape.free_flow_min + head_start_min
        worth_usd: Floats = highest_vot * most_saved_min
        return np.clip(worth_usd, self.constraints.floor, self.constraints.cap)

    @cached_property
    def stakes(self) -> Floats:
        """By cell, the order of the weighted dollars that a toll can move: a full lane's tolls.

        It is never quite 0, so that a search may divide by it.
        """
        arrays = self.scenario.arrays
        all_lanes = arrays.express_lanes + arrays.gp_lanes
        full_lane_veh: Floats = self.load * arrays.express_lanes / all_lanes
        return np.maximum(max(self.weights) * full_lane_veh * self.useful_toll, 1e-300)

    def bar(self, total: int, label: str) -> "tqdm[NoReturn]":
        """A progress bar on standard error, if the caller asked for one."""
        from tqdm import tqdm

        shown = self.progress and total > 0
        return tqdm(total=total, desc=label, leave=False, disable=not shown)

    def result(
        self,
        outcome: Outcome,
        bound: float | None,
        method: str,
        *,
        history: Floats | None = None,
        margin: float | None = None,
    ) -> Design:
        """Check an outcome against the constraints, the judge and the lower bound, and wrap it."""
        self._check_constraints(outcome, method)
        cost = outcome.societal_cost(self.weights)
        design = Design(
            outcome=outcome,
            weights=self.weights,
            # Rounding can leave the bound a little above the cost of an optimum.
            lower_bound=None if bound is None else min(bound, cost),
            no_toll=self.no_toll,
            method=method,
            constraints=self.constraints,
            history=np.empty(0) if history is None else history,
            margin=margin,
        )
        beats_bound = bound is not None and cost < bound - 100 * design.rounding_usd
        accepted = outcome.gap <= DEFAULT_GAP or outcome.approximate
        if beats_bound or not accepted:
            raise SolverError(
                f"The search ({method}) failed its own check: gap {outcome.gap:.1e}, cost {cost}, "
                f"bound {bound}. Look for numbers of very different sizes in the scenario."
            )
        return design

    def _check_constraints(self, outcome: Outcome, method: str) -> None:
        constraints = self.constraints
        shortfall = constraints.shortfall(outcome)
        if shortfall.any():
            cell = tuple(np.argwhere(shortfall)[0])
            raise SolverError(
                f"{constraints.place(cell)}: the search ({method}) found no policy that meets "
                f"{', '.join(constraints.on_flows)}. One may still exist. Try another seed, or "
                "on a corridor the exact method with its default of per-group credits."
            )
