"""Quantities from the paper's statements, for the chapters and tests to check. Not public."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from cbcp.design.constraints import Constraints
from cbcp.design.optimize import optimize
from cbcp.design.problem import Problem
from cbcp.design.search.simple import lower_bound
from cbcp.equilibrium.outcome import Outcome
from cbcp.errors import InfeasibleError
from cbcp.model.scenario import Scenario
from cbcp.model.values import Floats
from cbcp.model.weights import as_weights


def potential(outcome: Outcome) -> float:
    """The objective of the paper's convex programs, in vehicle-minutes, less free-flow time."""
    arrays, terms, flow = outcome.scenario.arrays, outcome.solution.market, outcome.express_flow
    curve, riders, total = arrays.shape, flow.sum(axis=0), 0.0
    for lanes, load in (
        (arrays.express_lanes, riders),
        (arrays.gp_lanes, arrays.load_veh - riders),
    ):
        excess = np.maximum(load / np.maximum(lanes, 1) - curve.threshold_veh, 0) / curve.scale_veh
        area = curve.delay_min * curve.scale_veh * excess ** (curve.power + 1) / (curve.power + 1)
        total += (lanes * area).sum()
    cash = (terms.price_usd * terms.pays_cash[:, None, None])[terms.tier]
    return float(total + (flow * cash / arrays.vot_per_min[:, None, :]).sum())


def one_cell(scenario: Scenario, segment: int, period: int) -> Scenario:
    """One segment in one period as a scenario of its own. Groups that do not use it are empty."""
    road, arrays = scenario.segments[segment], scenario.arrays
    groups = [
        replace(group, origin=road.name, destination=road.name, demand_veh=demand, vot_per_min=vot)
        for group, demand, vot in zip(
            scenario.groups,
            arrays.carried_veh[:, segment, 0],
            arrays.vot_per_min[:, period],
            strict=True,
        )
    ]
    return Scenario([road], groups)


def effective_values(outcome: Outcome) -> Floats:
    """Value of time ÷ the share of the toll paid, as [group, segment, period], for tolls > 0."""
    terms, vot = outcome.solution.market, outcome.scenario.arrays.vot_per_min
    with np.errstate(divide="ignore"):
        return np.asarray(vot[:, None, :] * terms.price_usd[0] / terms.price_usd[terms.tier])


def every_plan(scenario: Scenario, group: int) -> Floats:
    """All that one traveller could do, as 0 or 1 by [plan, lane, segment, period]."""
    arrays, graph, routes = scenario.arrays, scenario.arrays.graph, []
    partial = [([graph.origin[group]], np.zeros((2, arrays.cells[0])))]
    for nodes, used in partial:
        if nodes[-1] == graph.destination[group]:
            routes.append(used)
        elif len(nodes) == 1 or graph.through[nodes[-1]]:
            for link in np.flatnonzero((graph.tail == nodes[-1]) & ~np.isin(graph.head, nodes)):
                for lane in range(1 + arrays.has_express[link]):
                    partial.append(([*nodes, graph.head[link]], used.copy()))
                    partial[-1][1][lane, link] = 1
    return np.array([np.stack(plan, axis=-1) for plan in product(routes, repeat=scenario.periods)])


def credit_lead(
    scenario: Scenario, weights: tuple[float, float, float], least_eligible: float, most: float
) -> dict[str, float]:
    """The constants of the paper's counter-proposition, and the lead that they guarantee credits.

    The scenario has one cell and one eligible group. `most` is the limit on express flow (M_x).
    """
    arrays, road = scenario.arrays, scenario.segments[0]
    order, vot = arrays.by_vot[0], arrays.vot_per_min[:, 0]
    halfway = (most + arrays.even_veh[0, 0]) / 2
    value = vot[order][np.searchsorted(np.cumsum(arrays.mean_demand_veh[order]), halfway)]
    general = road.latency.minutes((arrays.load_veh[0, 0] - most) / road.gp_lanes)
    least_toll = value * (general - road.latency.minutes(most / road.express_lanes))
    most_discount = 1 - vot[arrays.eligible].max() / vot[~arrays.eligible].max()
    lead = (weights[0] - weights[1]) * (1 - most_discount) * least_toll * least_eligible
    names = ("halfway_flow", "value_there", "least_toll", "most_discount", "lead")
    return dict(
        zip(names, map(float, (halfway, value, least_toll, most_discount, lead)), strict=True)
    )


def credit_bound(scenario: Scenario, weights: Sequence[float], **constraints: Any) -> float:
    """The lower bound on any credit policy that comes from free seating, with no search."""
    problem = Problem(scenario, as_weights(weights), Constraints(scenario, constraints))
    return lower_bound(problem, "credit")


def cell_surface(scenario: Scenario, weights: Sequence[float], cap: float, steps: int) -> Floats:
    """Rows of eligible flow, ineligible flow and the best discount's cost there, for one cell."""
    arrays, rows = scenario.arrays, []
    for eligible in (
        (np.arange(steps) + 0.5)
        / steps
        * min(arrays.eligible_load_veh[0, 0], arrays.even_veh[0, 0])
    ):
        for others in (np.arange(steps) + 0.5) / steps * arrays.even_veh[0, 0]:
            flows = {"eligible": eligible, "ineligible": others}
            pins = {f"{end}_{who}_flow": flows[who] for who in flows for end in ("min", "max")}
            with suppress(InfeasibleError):
                best = optimize(scenario, "discount", weights, toll_cap=cap, **pins)
                rows.append((eligible, others, best.societal_cost))
    return np.reshape(rows, (-1, 3))
