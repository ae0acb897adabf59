"""The paper's five assumptions, checked on a scenario, and what then follows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cbcp.design.constraints import ELIGIBLE_MIN, SAVING, Constraints
from cbcp.design.optimize import optimize
from cbcp.errors import InfeasibleError, SolverError
from cbcp.model.scenario import Scenario
from cbcp.model.weights import Weights, as_weights
from cbcp.theory.construction import cases


@dataclass(frozen=True)
class Finding:
    """One assumption: whether it holds (None if that is not decided), and why or where not."""

    number: int
    name: str
    holds: bool | None
    detail: str


@dataclass(frozen=True)
class Assumptions:
    """The findings on Assumptions 1 to 5, in order, for some weights."""

    findings: tuple[Finding, ...]
    weights: Weights

    @property
    def theorem_applies(self) -> bool:
        """Whether the best discount is sure to be no worse than the best credit."""
        holds = all(finding.holds for finding in self.findings[:4])
        return holds and self.weights.revenue >= self.weights.eligible

    @property
    def corollary_applies(self) -> bool:
        """Whether the best discount is sure to be strictly better."""
        strict = bool(self.findings[4].holds) and self.weights.revenue > self.weights.eligible
        return self.theorem_applies and strict

    @property
    def verdict(self) -> str:
        """What follows, in words."""
        if self.theorem_applies:
            how = "strictly better than" if self.corollary_applies else "no worse than"
            return (
                f"The theorem applies: the best discount is {how} the best credit, if the planner "
                "may choose among tied equilibria."
            )
        reasons = [f"Assumption {f.number} fails" for f in self.findings[:4] if f.holds is False]
        if not reasons and self.findings[3].holds is None:
            reasons.append("Assumption 4 is not decided")
        if self.weights.revenue < self.weights.eligible:
            reasons.append("revenue weighs less than eligible cost")
        return f"The theorem does not apply: {', and '.join(reasons)}. Either kind may win."

    def to_dict(self) -> dict[str, Any]:
        """What `cbcp check --json` prints."""
        names = ("theorem_applies", "corollary_applies", "verdict")
        findings = {"findings": [asdict(finding) for finding in self.findings]}
        return findings | {name: getattr(self, name) for name in names}


def check_assumptions(
    scenario: Scenario, weights: Sequence[float], **constraints: Any
) -> Assumptions:
    """Check Assumptions 1 to 5. The constraints are those of `optimize`."""
    weighted, limits = as_weights(weights), Constraints(scenario, constraints)
    one_route: tuple[bool | None, str] = True, "The segments form one path."
    priced_out: tuple[bool | None, str]
    seats: tuple[bool | None, str]
    if scenario.is_network:
        one_route = _one_route(scenario) or one_route
        priced_out = seats = None, "It is checked only on a corridor, without nodes."
    else:
        optimize(scenario, "discount", weights, **constraints)  # Refuses limits that nothing meets.
        priced_out = _priced_out(scenario, limits)
        strict = bool(priced_out[0]) and weighted.revenue > weighted.eligible
        seats = _seats_someone(weighted, limits, strict, constraints)
    tolls = f"Limits are closed; tolls run from ${limits.floor.min():g} to ${limits.cap.max():g}."
    findings = {
        "Bounded constraints": (True, tolls),
        "Constraints see only eligible totals": (True, "No constraint singles out a group."),
        "One route for every trip": one_route,
        "Eligible travellers are priced out": priced_out,
        "A best credit policy seats someone": seats,
    }
    rows = enumerate(findings.items(), start=1)
    return Assumptions(tuple(Finding(at, name, *found) for at, (name, found) in rows), weighted)


def _one_route(scenario: Scenario) -> tuple[bool, str] | None:
    """The first node at which roads fork or merge. The paper's own test misses the ends."""
    for end, verb in (("from_node", "leave"), ("to_node", "enter")):
        for name, links in Counter(getattr(s, end) for s in scenario.segments).most_common(1):
            if links > 1:
                return False, f"Node {name!r}: {links} segments {verb} it."
    return None


def _priced_out(scenario: Scenario, limits: Constraints) -> tuple[bool, str]:
    """Seat everyone who values time more than any eligible group. Is a ride still worth a toll?"""
    arrays = scenario.arrays
    vot = np.where(arrays.carried_veh > 0, arrays.vot_per_min[:, None, :], 0)
    top = vot[arrays.eligible].max(axis=0, initial=0.0)
    ahead = (arrays.carried_veh * (vot > top)).sum(axis=0)
    general = arrays.shape.minutes((arrays.load_veh - ahead) / arrays.gp_lanes)
    saving = general - arrays.shape.minutes(ahead / np.maximum(arrays.express_lanes, 1))
    worth = top * saving * (saving > 1e-12 * general)
    fails = (worth > limits.floor) & (limits.cap > 0) & arrays.has_express[:, None]
    for cell in zip(*np.nonzero(fails), strict=True):
        return False, (
            f"{limits.place(cell)}: with no subsidy, eligible travellers pay any toll below "
            f"${worth[cell]:.3g}, since only {ahead[cell] / arrays.load_veh[cell]:.1%} "
            f"of the traffic values time more. It fails in {fails.sum()} of {fails.size} cells."
        )
    return True, "With no subsidy, no eligible traveller pays any toll that the constraints allow."


def _seats_someone(
    weights: Weights, limits: Constraints, strict: bool, given: dict[str, Any]
) -> tuple[bool | None, str]:
    try:
        best = optimize(limits.scenario, "credit", weights, effort=0.2, **given)
    except (InfeasibleError, SolverError) as error:
        return False if isinstance(error, InfeasibleError) else None, str(error)
    outcome, unit = best.outcome, limits.scenario.arrays.even_veh
    seated = (cases(outcome) == 1) & (outcome.eligible_flow > 1e-6 * unit)
    forced = (limits.limits[:, :, ELIGIBLE_MIN] > 0) & (limits.limits[:, :, SAVING] > 0)
    for cell in zip(*np.nonzero(forced | (seated & best.proved)), strict=True):
        return True, f"{limits.place(cell)}: the optimum has eligible riders in a faster lane."
    if not best.proved:
        return None, "The credit search did not prove an optimum."
    found = "The optimum found has no eligible rider in a faster lane"
    if (
        strict
        and best.societal_cost
        <= optimize(limits.scenario, "discount", weights, **given).societal_cost + best.rounding_usd
    ):
        return False, f"{found}. No other has one, or discounts would win, and they only tie."
    return None, f"{found}, but another optimum might."
