"""One credit for every eligible traveller: a local search, against the per-group bound.

With no credit, or with more than anyone can spend, the best tolls are known exactly. Those two and
the per-group optimum are the starting points of a random search over tolls and the credit.
"""

import numpy as np

from cbcp.design.exact.credits import Credits
from cbcp.design.problem import named_policy
from cbcp.design.result import PROVED, Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import evaluate, solve
from cbcp.model.policy import CreditPolicy
from cbcp.model.values import Floats

SOLVES = 9000
STAGES = (8, 3, 1)  # How many starting points go on to each stage


def best_uniform(credits: Credits, effort: float) -> Design:
    """Search from the results of a finished per-group search."""
    problem, scenario = credits.problem, credits.problem.scenario
    arrays, constraints = scenario.arrays, problem.constraints
    random, bound = np.random.default_rng(problem.seed), credits.bound + credits.offset

    def rank(outcome: Outcome) -> tuple[bool, float]:
        """Whether it misses a constraint, and its cost plus a penalty for that."""
        missed = float(constraints.shortfall(outcome).ravel() @ problem.stakes.ravel())
        return missed > 0, outcome.societal_cost(problem.weights) + 10 * missed

    def at(toll: Floats, credit: float) -> Outcome:
        toll = np.clip(toll, constraints.floor, constraints.cap)
        return solve(scenario, CreditPolicy(toll, credit))

    points = []
    for values in (credits.nothing, credits.ample, credits.best):
        if credits.cost_of(values) < np.inf:
            exact = credits.outcome(values)
            toll, most = exact.toll, float(exact.solution.market.credit_usd.max())
            same = evaluate(scenario, CreditPolicy(toll, most), exact.express_flow)
            points.append(same if same.gap <= 1e-12 else at(toll, most))
    best = min(points, key=rank)
    ample, record = float((arrays.uses @ toll.sum(axis=1)).max()), rank(best)
    points += [at(toll, share * ample) for share in (0.02, 0.05, 0.1, 0.2, 0.4)]
    proved = record <= (
        False,
        bound + PROVED * abs(credits.level - credits.bound) + credits.rounding,
    )

    # Varying eligible values of time need a convex program, which is far slower.
    solves = (
        0
        if proved
        else int(
            SOLVES
            * effort
            / (30 if arrays.vot_varies[arrays.eligible & (arrays.mean_demand_veh > 0)].any() else 1)
        )
    )
    with problem.bar(solves, "uniform credit") as bar:
        for kept in STAGES:
            points = sorted(points, key=lambda point: rank(point)[1])[:kept]
            for number, point in enumerate(points):
                score = rank(point)[1]
                for _ in range(solves // len(STAGES) // len(points)):
                    trial = at(*_nudged(point, problem.useful_toll, ample, random))
                    if (ranked := rank(trial))[1] <= score:
                        point, score = trial, ranked[1]
                    if ranked < record and not trial.approximate:
                        best, record = trial, ranked
                    bar.update()
                points[number] = point
    policy = named_policy(scenario, "credit", best.toll, best.solution.market.credit_usd.max())
    return problem.result(evaluate(scenario, policy, best.express_flow), bound, "local search")


def _nudged(
    point: Outcome, useful: Floats, ample: float, random: np.random.Generator
) -> tuple[Floats, float]:
    """Change the credit, or the toll in a cell, a segment or everywhere, by a step of any size."""
    toll, credit = point.toll.copy(), float(point.solution.market.credit_usd.max())
    size, move = 10 ** random.uniform(-3, -0.3), int(random.integers(8))
    segment, period = random.integers(toll.shape)
    if move < 2:
        credit = max(credit + size * random.normal() * (credit + 0.02 * ample), 0.0)
    if move > 0:
        pair = random.integers(len(toll), size=2)
        where = (..., segment, segment, segment, pair, (segment, period), (segment, period))[
            move - 1
        ]
        toll[where] += size * random.normal() * (toll + 0.05 * useful)[where]
    return toll, credit
