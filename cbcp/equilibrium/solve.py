"""The one entry point for equilibria: choose a solver, and let the judge accept its flows."""

import logging
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from cbcp.equilibrium.merged import merged
from cbcp.equilibrium.network.outcome import PlannedOutcome
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.purses import corridor_flows
from cbcp.errors import FieldError, InputError, SolverError, choose_from
from cbcp.model.arrays import Arrays
from cbcp.model.latency import Latency
from cbcp.model.policy import Terms
from cbcp.model.proposal import Policy, Proposal
from cbcp.model.scenario import Scenario
from cbcp.model.values import Bools, Floats, Ints, frozen, number, position

log = logging.getLogger("cbcp")

METHODS = ("auto", "convex")
SideRoad: TypeAlias = Latency | Mapping[str, Latency] | None
_NONE = frozen(np.empty((0, 0)))


def solve(
    scenario: Scenario,
    policy: Policy,
    method: str = "auto",
    *,
    gap: float = 1e-6,
    side_road: SideRoad = None,
    progress: bool | None = None,
) -> Outcome:
    """Find the equilibrium of a policy.

    Args:
        scenario: The road and its travellers.
        policy: A `DiscountPolicy`, a `CreditPolicy` or a `Proposal`.
        method: "auto" for the exact corridor solver, or on a network and under personal budgets
            the path-based one. "convex" for the paper's programs.
        gap: The largest gap to accept.
        side_road: The latency of a free one-lane road beside every segment, or beside those named.
        progress: Whether a long solve reports on standard error. By default, only to a terminal.

    Raises:
        SolverError: No solver reached the gap. The one exception is credit for eligible groups
            whose values of time vary by period: that outcome may be marked `approximate`.
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {choose_from(method, METHODS)}")
    if gap != 1e-6:
        number(gap, "solve", "gap", positive=True)
    split, owner, terms, side = _prepare(scenario, policy, side_road)
    outcome = _equilibrium(split, policy, terms, side, method, gap, progress)
    return outcome if owner is None else merged(outcome, scenario, owner)


def _equilibrium(
    scenario: Scenario,
    policy: Policy,
    terms: Terms,
    side: Floats,
    method: str,
    gap: float,
    progress: bool | None,
) -> Outcome:
    """Try each solver in turn until the judge accepts its flows."""
    arrays = scenario._arrays
    vot, epsilon, plain = arrays.vot, None, terms.tier is arrays.tier
    if (arrays.eligible_varies or not plain) and terms.credit[arrays.varies].any():
        planned = arrays.network or terms.personal or (terms.price != terms.price[0]).any()
        planned |= not (plain or arrays.piecewise)  # A proposal on BPR curves
        if method == "auto" and (planned or arrays.piecewise) and not side.size:
            from cbcp.equilibrium.varying import solutions

            exact = _plans(arrays, vot, terms, method, gap, progress)
            for solver, flow, *_ in exact if planned else solutions(arrays, terms):
                outcome = _judged(scenario, policy, terms, side, solver, flow, _NONE)
                if outcome.gap <= gap:
                    return outcome
                log.info("%s left a gap of %.1e.", solver, outcome.gap)
            log.warning("The exact program missed its gap. Using the paper's approximation.")
        vot, epsilon = _steadied(arrays, arrays.eligible | (terms.credit > 0))

    reached, candidates = {}, _flows(arrays, vot, terms, side, method)
    if arrays.network or terms.personal:
        candidates = _plans(arrays, vot, terms, method, gap, progress)
    for solver, flow, aside in candidates:
        outcome = _judged(scenario, policy, terms, side, solver, flow, aside, epsilon)
        # The approximation must still be a true equilibrium of the problem that it solves.
        own = outcome.gap if epsilon is None else _verdict(arrays, vot, terms, side, flow, aside)[0]
        if own <= gap:
            return outcome
        reached[solver] = f"{solver} reached {own:.1e}"
        log.info("%s left a gap of %.1e.", solver, own)
    raise SolverError(
        f"No solver reached a gap of {gap:g} on {scenario.name!r} "
        f"({'; '.join(reached.values()) or 'none returned flows'}). Try the other method, "
        "look for numbers of very different sizes in the scenario, or accept a larger gap."
    )


def evaluate(
    scenario: Scenario,
    policy: Policy,
    express_flow: Any,
    *,
    side_road: SideRoad = None,
    side_flow: Any = None,
    general_flow: Any = None,
) -> Outcome:
    """Judge flows from anywhere, given as [group, segment, period]. Nothing is solved.

    The gap is infinite for flows that are negative, off their trip, above demand or over budget.
    With a `side_road`, `side_flow` gives its vehicles as [segment, period]. A network also needs
    the `general_flow`, in the shape of `express_flow`.
    """
    _, owner, terms, side = _prepare(scenario, policy, side_road)
    arrays = scenario._arrays
    flow: Any = _shaped(express_flow, (arrays.demand.size, *arrays.cells), "express_flow")
    if terms.personal or owner is not None:
        raise InputError(
            "evaluate: flows by group cannot show what each person pays under personal budgets, "
            "carpools or partial enrolment. Use cbcp.solve."
        )
    if arrays.network:
        from cbcp.equilibrium.network.plans import from_flows

        flow = from_flows(_shaped(general_flow, flow.shape, "general_flow"), flow)
    if side_flow is not None and not side.size:
        raise InputError("evaluate: side_flow was given without a side_road. Give both.")
    aside = _shaped(side_flow, arrays.cells, "side_flow") if side.size else _NONE
    return _judged(scenario, policy, terms, side, "given", flow, aside)


def judge_again(outcome: Outcome, policy: Policy, flow: Floats) -> Outcome:
    """Judge other express flows under another policy, on the same roads. Not public."""
    scenario, side, aside = outcome.scenario, outcome._side, outcome._side_flow
    return _judged(
        scenario, policy, _prepare(scenario, policy, None)[2], side, "given", flow, aside
    )


def _shaped(given: Any, shape: tuple[int, ...], name: str) -> Floats:
    try:
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != shape:
        raise FieldError("evaluate", name, f"Give an array of numbers with the shape {shape}.")
    return array


def _prepare(
    scenario: Scenario, policy: Policy, side_road: SideRoad
) -> tuple[Scenario, Ints | None, Terms, Floats]:
    """The scenario to solve, the group of each of its parts if split, the terms, the side roads."""
    if not isinstance(scenario, Scenario) or not isinstance(policy, Policy):
        raise InputError(
            "Give a Scenario and then a DiscountPolicy, CreditPolicy or Proposal. "
            "cbcp.load_scenario and cbcp.load_policy read them from files."
        )
    arrays, side = scenario._arrays, _NONE
    if isinstance(policy, Proposal):
        scenario, owner, terms = policy._expand(scenario)
    else:
        owner, terms = None, policy._terms(arrays)
    if side_road is not None:
        if arrays.network or terms.personal:
            problem = "it needs a corridor and pooled budgets. Make it a segment of a network."
            raise FieldError("solve", "side_road", problem)
        named = isinstance(side_road, Mapping)
        curves: Any = side_road if named else dict.fromkeys(arrays.segment_index, side_road)
        side = np.tile([np.inf, 0.0, 0.0, 1.0, 1.0], (arrays.cells[0], 1))
        for name, curve in curves.items():
            if not isinstance(curve, Latency):
                raise FieldError("solve", "side_road", "Give a PiecewiseAffine or a BPR curve.")
            row = position(name, arrays.segment_index, "solve", "side_road", "segment")
            side[row] = curve._shape()
    return scenario, owner, terms, frozen(side)


@cache
def _kernels() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """numba takes a second to import, so it waits for the first solve."""
    from cbcp.equilibrium.corridor import equilibrium
    from cbcp.equilibrium.judge import judge

    return equilibrium, judge


def _flows(
    arrays: Arrays, vot: Floats, terms: Terms, side: Floats, method: str
) -> Iterator[tuple[str, Any, Floats]]:
    """A corridor's flows from each solver that applies, best first."""
    if method == "auto" and not side.size:
        flow = corridor_flows(arrays, terms, _kernels()[0])
        if flow is not None:
            yield "corridor", flow, _NONE
    from cbcp.equilibrium.convex import program

    yield from program(arrays, vot, terms, side).solutions(terms)


def _plans(
    arrays: Arrays, vot: Floats, terms: Terms, method: str, gap: float, progress: bool | None
) -> Iterator[tuple[str, Any, Floats]]:
    """The same for a network or personal budgets, whose flows are plans."""
    from cbcp.equilibrium.network.plans import settle

    if method == "auto":
        from cbcp.equilibrium.network.paths import solutions

        for plans in solutions(arrays, vot, terms, gap, progress):
            settled = settle(arrays, terms, plans)
            by_group = not (arrays.network or terms.personal)  # Then ties can be found too.
            yield "paths", settled.dense(arrays, express=True) if by_group else settled, _NONE
    elif terms.personal:
        raise InputError('The convex programs know only pooled budgets. Use the method "auto".')
    if arrays.network and not terms.personal:
        from cbcp.equilibrium.network import convex

        if method == "convex" or convex.variables(arrays) <= convex.QUICK:
            for solver, plans in convex.solutions(arrays, vot, terms):
                yield solver, settle(arrays, terms, plans), _NONE


def _verdict(
    arrays: Arrays, vot: Floats, terms: Terms, side: Floats, flow: Any, aside: Floats
) -> tuple[float, float, float, float, Floats, Floats]:
    if not isinstance(flow, np.ndarray):
        from cbcp.equilibrium.network.judge import judge

        return judge(arrays, vot, terms, flow)
    trips = (arrays.road, arrays.first, arrays.last, arrays.demand, vot)
    return _kernels()[1](*trips, *terms[:4], arrays.eligible, side, frozen(flow), frozen(aside))  # type: ignore[no-any-return]


def _judged(
    scenario: Scenario,
    policy: Policy,
    terms: Terms,
    side: Floats,
    solver: str,
    flow: Any,
    aside: Floats,
    epsilon: float | None = None,
) -> Outcome:
    verdict = _verdict(scenario._arrays, scenario._arrays.vot, terms, side, flow, aside)
    kind = Outcome if isinstance(flow, np.ndarray) else PlannedOutcome
    return kind(*verdict, scenario, policy, terms, flow, side, aside, solver, epsilon)


def _steadied(arrays: Arrays, eligible: Bools) -> tuple[Floats, float]:
    """The paper's approximation: eligible values of time held at mid-range, and its bound ε."""
    vot = arrays.vot.copy()
    half_range = np.ptp(vot[eligible], axis=1) / 2
    vot[eligible] = (vot[eligible].min(axis=1) + half_range)[:, None]
    lanes = np.clip(arrays.express_lanes, 1, arrays.gp_lanes)
    slowest = arrays.shape.minutes(arrays.load[:, None] / lanes)
    carried = arrays.demand[:, None, None] if arrays.network else arrays.carried
    exposure = (carried[eligible] * slowest).sum(axis=(1, 2)).max()
    return frozen(vot), float(half_range.max() * arrays.cells[1] * exposure)
