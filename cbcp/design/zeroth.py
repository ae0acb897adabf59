"""The paper's Algorithms 1 and 2: projected descent along random directions.

Both are one loop over blocks of variables. Credits have a single block, of every toll and the
credit. Discounts have a block for each cell, of its toll and its discount. Variables are scaled to
[0, 1] and costs to the stakes, so the same step sizes serve any units and weights.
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
    arrays, flow = outcome.scenario._arrays, outcome.express_flow
    weight = np.where(arrays.eligible, weights.eligible, weights.ineligible)
    worth = weight[:, None] * arrays.vot
    time = (arrays.carried[:, :, 0].T @ worth) * outcome.gp_time_min
    time -= np.einsum("gt,gst->st", worth, flow) * outcome.saving_min
    paid = flow * outcome._terms.price[arrays.tier]
    return np.asarray(time + np.einsum("g,gst->st", weight - weights.revenue, paid))


def search(problem: Problem, kind: str, uniform: bool, iterations: int) -> Design:
    """Run Algorithm 1 for credits or Algorithm 2 for discounts; keep each block's best point."""
    scenario, arrays, constraints = problem.scenario, problem.scenario._arrays, problem.constraints
    floor, span = constraints.floor, problem.useful_toll - constraints.floor
    cells, ample = floor.size, arrays.eligible * (arrays.uses @ problem.useful_toll.sum(axis=1))
    holders = arrays.by_trip[arrays.eligible[arrays.by_trip]]
    if kind == "discount":
        shape, stakes = (cells, 2), problem.stakes.ravel()
    else:
        shape, stakes = (1, cells + (1 if uniform else holders.size)), problem.stakes.sum()

    def settings(point: Floats) -> tuple[Floats, Floats]:
        if kind == "discount":
            # The variable is the share paid. A small discount moves nobody, so it has no slope.
            toll, paid = point.T.reshape(2, *floor.shape)
            subsidy = 1 - paid
        elif uniform:
            toll, subsidy = point[0, :cells].reshape(floor.shape), point[0, -1] * ample.max()
        else:
            toll, subsidy = point[0, :cells].reshape(floor.shape), np.zeros(ample.size)
            subsidy[holders] = point[0, cells:] * ample[holders]
        return np.minimum(floor + toll * span, constraints.cap), subsidy

    def objective(point: Floats) -> tuple[Floats, Floats]:
        if kind == "discount":
            outcome = solve(scenario, DiscountPolicy(*settings(point)))
            cost = cell_costs(outcome, problem.weights).ravel()
            return cost / stakes, constraints.shortfall(outcome).ravel()
        outcome = solve(scenario, CreditPolicy(*settings(point)))
        cost = np.array([outcome.societal_cost(problem.weights)])
        return cost / stakes, np.array([constraints.shortfall(outcome).sum() / cells])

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
