"""The paper's Algorithms 1 and 2: projected descent along random directions.

Both are one loop over blocks of variables. Credits have a single block, of every toll and the
credit. Discounts have a block for each cell, of its toll and its discount, except on a network,
where cells affect each other. Variables are scaled to [0, 1] and costs to the stakes, so the
same step sizes serve any units and weights.
"""

from collections.abc import Callable

import numpy as np

from cbcp.design.problem import Problem, named_policy
from cbcp.design.result import Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import solve
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.values import Floats
from cbcp.model.weights import Weights

# Chosen on generated corridors, by the distance left to the optimum: see benchmarks/step_sizes.py.
ITERATIONS = 1500
STEP = 10.0  # η
PROBE = 0.3  # δ
START = 0.05  # of each variable's range
PENALTY = 3.0  # stakes, for missing a constraint by a full lane of traffic

# From points [block, variable] to each block's scaled cost, and how far it misses the constraints.
Objective = Callable[[Floats], tuple[Floats, Floats]]


def estimate(
    objective: Objective, point: Floats, value: Floats, radius: float, random: np.random.Generator
) -> Floats:
    """The gradient of each block, estimated from one probe at a distance `radius`."""
    direction = random.standard_normal(point.shape)
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    cost, missed = objective(np.clip(point + radius * direction, 0, 1))
    rise = cost + PENALTY * missed - value
    return np.asarray(point.shape[1] / radius * rise[:, None] * direction)


def cell_costs(outcome: Outcome, weights: Weights) -> Floats:
    """Each cell's part of the societal cost of a discount policy."""
    arrays, flow = outcome.scenario.arrays, outcome.express_flow
    weight = np.where(arrays.eligible, weights.eligible, weights.ineligible)
    worth = weight[:, None] * arrays.vot_per_min
    time = (arrays.carried_veh[:, :, 0].T @ worth) * outcome.gp_time_min
    time -= np.einsum("gt,gst->st", worth, flow) * outcome.saving_min
    paid = flow * outcome.solution.market.price_usd[outcome.solution.market.tier]
    return np.asarray(time + np.einsum("g,gst->st", weight - weights.revenue, paid))


def search(problem: Problem, kind: str, uniform: bool, iterations: int) -> Design:
    """Run Algorithm 1 for credits or Algorithm 2 for discounts; keep each block's best point."""
    scenario, arrays, constraints = problem.scenario, problem.scenario.arrays, problem.constraints
    floor, span = constraints.floor, problem.useful_toll - constraints.floor
    live = np.broadcast_to(arrays.has_express[:, None] | (not arrays.network), floor.shape)
    cells, by_cell = int(live.sum()), kind == "discount" and not arrays.network
    if arrays.network:
        # Enough for twice the mean of what a group would pay on its routes with no toll.
        tolls = problem.no_toll.solution.per_group(problem.useful_toll, problem.useful_toll)
        ample = 2 * arrays.eligible * tolls / np.maximum(arrays.mean_demand_veh, 1e-300)
        order = np.argsort(scenario.group_names)
    else:
        ample, order = (
            arrays.eligible * (arrays.uses @ problem.useful_toll.sum(axis=1)),
            arrays.by_trip,
        )
    holders = order[arrays.eligible[order]]
    subsidies = cells if kind == "discount" else 1 if uniform else holders.size
    shape, stakes = (1, max(cells + subsidies, 1)), problem.stakes.sum()
    if by_cell:
        shape, stakes = (cells, 2), problem.stakes.ravel()

    def settings(point: Floats) -> tuple[Floats, Floats]:
        values, toll, subsidy = point.T.ravel(), np.zeros(floor.shape), np.zeros(floor.shape)
        toll[live] = values[:cells]
        if kind == "discount":
            # The variable is the share paid. A small discount moves nobody, so it has no slope.
            subsidy[live] = 1 - values[cells : 2 * cells]
        elif uniform:
            subsidy = values[-1] * ample.max()
        else:
            subsidy = np.zeros(ample.size)
            subsidy[holders] = values[cells : cells + holders.size] * ample[holders]
        return np.minimum(floor + toll * span, constraints.cap), subsidy

    def objective(point: Floats) -> tuple[Floats, Floats]:
        policy = (DiscountPolicy if kind == "discount" else CreditPolicy)(*settings(point))
        outcome = solve(scenario, policy, progress=False)
        missed = constraints.shortfall(outcome).ravel()
        if by_cell:
            return cell_costs(outcome, problem.weights).ravel() / stakes, missed
        cost = np.array([outcome.societal_cost(problem.weights)])
        return cost / stakes, np.array([missed.sum() / max(cells, 1)])

    random, size = np.random.default_rng(problem.seed), shape[1]
    point, history = np.full(shape, START), np.empty(iterations + 1)
    best, (best_cost, best_missed) = point.copy(), np.full((2, shape[0]), np.inf)
    with problem.bar(iterations, f"{kind} search") as bar:
        for done in range(iterations + 1):
            cost, missed = objective(point)
            history[done] = (cost * stakes).sum()
            better = (missed < best_missed) | ((missed == best_missed) & (cost < best_cost))
            best[better], best_cost[better] = point[better], cost[better]
            best_missed[better] = missed[better]
            if done < iterations:
                radius = PROBE / ((done + 1) ** 0.25 * size**0.5)
                gradient = estimate(objective, point, cost + PENALTY * missed, radius, random)
                point = np.clip(point - STEP / ((done + 1) ** 0.5 * size) * gradient, 0, 1)
                bar.update()
    outcome = solve(scenario, named_policy(scenario, kind, *settings(best)))
    return problem.result(outcome, None, "zeroth-order", history=history)
