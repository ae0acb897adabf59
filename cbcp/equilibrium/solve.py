"""The one entry point for equilibria: choose a solver, and let the judge accept its flows."""

import logging
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.errors import FieldError, InputError, SolverError, choose_from
from cbcp.model.latency import Latency
from cbcp.model.policy import Policy, Terms
from cbcp.model.scenario import Arrays, Scenario
from cbcp.model.values import Floats, frozen, number, position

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
) -> Outcome:
    """Find the equilibrium of a policy.

    Args:
        scenario: The road and its travellers.
        policy: A `DiscountPolicy` or a `CreditPolicy`.
        method: "auto" for the exact corridor solver wherever it applies, or "convex" for the
            paper's programs.
        gap: The largest gap to accept.
        side_road: The latency of a free one-lane road beside every segment, or beside those named.

    Raises:
        SolverError: No solver reached the gap. The one exception is credit for eligible groups
            whose values of time vary by period: that outcome may be marked `approximate`.
    """
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {choose_from(method, METHODS)}")
    if gap != 1e-6:
        number(gap, "solve", "gap", positive=True)
    arrays, terms, side = _prepare(scenario, policy, side_road)
    vot, epsilon = arrays.vot, None
    if arrays.eligible_varies and terms.credit.any():
        vot, epsilon = _steadied(arrays)
        if method == "auto" and arrays.piecewise and not side.size:
            from cbcp.equilibrium.varying import solutions

            for solver, flow in solutions(arrays, terms):
                outcome = _judged(scenario, policy, terms, side, solver, flow, _NONE)
                if outcome.gap <= gap:
                    return outcome
                log.info("%s left a gap of %.1e.", solver, outcome.gap)
            log.warning("The exact program missed its gap. Using the paper's approximation.")

    reached = []
    for solver, flow, aside in _candidates(arrays, vot, terms, side, method):
        outcome = _judged(scenario, policy, terms, side, solver, flow, aside, epsilon)
        # The approximation must still be a true equilibrium of the problem that it solves.
        own = outcome.gap if epsilon is None else _verdict(arrays, vot, terms, side, flow, aside)[0]
        if own <= gap:
            return outcome
        reached.append(f"{solver} reached {own:.1e}")
        log.info("%s left a gap of %.1e.", solver, own)
    raise SolverError(
        f"No solver reached a gap of {gap:g} on {scenario.name!r} "
        f"({'; '.join(reached) or 'none returned flows'}). Try the other method, look for numbers "
        "of very different sizes in the scenario, or accept a larger gap."
    )


def evaluate(
    scenario: Scenario,
    policy: Policy,
    express_flow: Any,
    *,
    side_road: SideRoad = None,
    side_flow: Any = None,
) -> Outcome:
    """Judge flows from anywhere, given as [group, segment, period]. Nothing is solved.

    The gap is infinite for flows that are negative, off their trip, above demand or over budget.
    With a `side_road`, `side_flow` gives its vehicles as [segment, period].
    """
    arrays, terms, side = _prepare(scenario, policy, side_road)
    flow = _shaped(express_flow, (arrays.demand.size, *arrays.cells), "express_flow")
    if side_flow is not None and not side.size:
        raise InputError("evaluate: side_flow was given without a side_road. Give both.")
    aside = _shaped(side_flow, arrays.cells, "side_flow") if side.size else _NONE
    return _judged(scenario, policy, terms, side, "given", flow, aside)


def judge_again(outcome: Outcome, policy: Policy, flow: Floats) -> Outcome:
    """Judge other express flows under another policy, on the same roads. Not public."""
    scenario, side, aside = outcome.scenario, outcome._side, outcome._side_flow
    return _judged(scenario, policy, policy._terms(scenario._arrays), side, "given", flow, aside)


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
) -> tuple[Arrays, Terms, Floats]:
    if not isinstance(scenario, Scenario) or not isinstance(policy, Policy):
        raise InputError(
            "Give a Scenario and then a DiscountPolicy or CreditPolicy. "
            "cbcp.load_scenario and cbcp.load_policy read them from files."
        )
    arrays, side = scenario._arrays, _NONE
    if side_road is not None:
        named = isinstance(side_road, Mapping)
        curves: Any = side_road if named else dict.fromkeys(arrays.segment_index, side_road)
        side = np.tile([np.inf, 0.0, 0.0, 1.0, 1.0], (arrays.cells[0], 1))
        for name, curve in curves.items():
            if not isinstance(curve, Latency):
                raise FieldError("solve", "side_road", "Give a PiecewiseAffine or a BPR curve.")
            row = position(name, arrays.segment_index, "solve", "side_road", "segment")
            side[row] = curve._shape()
    return arrays, policy._terms(arrays), frozen(side)


@cache
def _kernels() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """numba takes a second to import, so it waits for the first solve."""
    from cbcp.equilibrium.corridor import corridor_flows
    from cbcp.equilibrium.judge import judge

    return corridor_flows, judge


def _candidates(
    arrays: Arrays, vot: Floats, terms: Terms, side: Floats, method: str
) -> Iterator[tuple[str, Floats, Floats]]:
    """Flows from each solver that applies, best first."""
    if method == "auto" and not side.size and not (terms.pays_cash[-1] and terms.credit.any()):
        trips = (arrays.road, arrays.first, arrays.last, arrays.demand, arrays.vot)
        flow = np.zeros((arrays.demand.size, *arrays.cells))  # NumPy gets large blocks faster.
        _kernels()[0](*trips, *terms, arrays.by_vot, arrays.by_trip, flow)
        yield "corridor", flow, _NONE
    from cbcp.equilibrium.convex import program

    yield from program(arrays, vot, terms, side).solutions(terms)


def _verdict(
    arrays: Arrays, vot: Floats, terms: Terms, side: Floats, flow: Floats, aside: Floats
) -> tuple[float, float, float, float, Floats, Floats]:
    trips = (arrays.road, arrays.first, arrays.last, arrays.demand, vot)
    return _kernels()[1](*trips, *terms, side, frozen(flow), frozen(aside))  # type: ignore[no-any-return]


def _judged(
    scenario: Scenario,
    policy: Policy,
    terms: Terms,
    side: Floats,
    solver: str,
    flow: Floats,
    aside: Floats,
    epsilon: float | None = None,
) -> Outcome:
    verdict = _verdict(scenario._arrays, scenario._arrays.vot, terms, side, flow, aside)
    return Outcome(*verdict, scenario, policy, terms, flow, side, aside, solver, epsilon)


def _steadied(arrays: Arrays) -> tuple[Floats, float]:
    """The paper's approximation: eligible values of time held at mid-range, and its bound ε."""
    eligible, vot = arrays.eligible, arrays.vot.copy()
    half_range = np.ptp(vot[eligible], axis=1) / 2
    vot[eligible] = (vot[eligible].min(axis=1) + half_range)[:, None]
    lanes = np.clip(arrays.express_lanes, 1, arrays.gp_lanes)
    slowest = arrays.shape.minutes(arrays.load[:, None] / lanes)
    exposure = (arrays.carried[eligible] * slowest).sum(axis=(1, 2)).max()
    return frozen(vot), float(half_range.max() * arrays.cells[1] * exposure)
