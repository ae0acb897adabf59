"""Search for the best simple policy of one form.

**Problem.** Minimise societal cost over the vectors of a `PolicySpace`, subject to the constraints.
Rounding makes the cost a staircase, and it has many local minima, so slopes are of no use.

**Method.** A policy that misses a constraint scores worse than any that meets them all.

1. Search each simpler form in the same way. Score its best point, no toll, and a random sample.
2. Let the best of those breed, by SciPy's differential evolution.
3. Nudge a few numbers of the best vector at a time, and keep each nudge that does no harm.
4. Take away each subsidy that does no good. One that nobody uses could have any size at all.

**Guarantee.** No step loses the best vector so far, so the result scores no worse than no toll, or
than the points that the simpler forms hand on. Nothing shows that it is the best of its form.
"""

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cbcp.design.problem import Problem
from cbcp.design.search.forms import Form, Point, PolicySpace
from cbcp.equilibrium.solve import solve
from cbcp.model.proposal import Policy
from cbcp.model.values import Floats

POPULATION = 50
RECOMBINATION = 0.9  # The chance that a child takes each number from the mutant
# The effort multiplies these three, and the size of the vector multiplies the last two.
SAMPLES = 1500
GENERATIONS = 12
NUDGES = 100
ROUNDING = 1e-11  # as a share of a score

Score = Callable[[Floats], float]


class Best(NamedTuple):
    """The best that a search found."""

    point: Point
    policy: Policy
    meets_constraints: bool


class _Scored(NamedTuple):
    vector: Floats
    score_usd: float


def best_of_form(problem: Problem, form: Form, effort: float) -> Best:
    """Run the four steps of the method."""
    space = PolicySpace(problem, form)
    penalty_usd = _penalty_usd(problem)
    random = np.random.default_rng(problem.seed)
    simpler_forms = form.simpler()
    samples = max(round(effort * SAMPLES / (1 + len(simpler_forms))), POPULATION)
    generations = round(effort * GENERATIONS * space.size)
    nudges = round(effort * NUDGES * space.size)

    sample = random.random((samples, space.size))
    sample[0] = 0.0  # No toll
    for row, simpler in enumerate(simpler_forms, start=1):
        sample[row] = space.vector(best_of_form(problem, simpler, effort).point)

    solves = samples + (generations + 1) * POPULATION + nudges + len(space.subsidy_places())
    scores_usd: dict[str, float] = {}
    with problem.bar(solves, f"simple {form.kind}") as bar:

        def score(vector: Floats) -> float:
            bar.update()
            policy = space.policy(space.point(vector))
            # Many vectors round to the same policy, above all once the population has closed in.
            key = json.dumps(policy.to_dict())
            if key not in scores_usd:
                scores_usd[key] = _score_usd(problem, policy, penalty_usd)
            return scores_usd[key]

        best = _evolved(score, sample, generations, random)
        best = _nudged(score, best, nudges, random)
        best = _without_idle_subsidies(score, best, space.subsidy_places())

    point = space.point(best.vector)
    return Best(point, space.policy(point), meets_constraints=best.score_usd < penalty_usd)


def _penalty_usd(problem: Problem) -> float:
    """Far more than the societal cost of any policy worth having."""
    no_toll_usd = abs(problem.no_toll.societal_cost(problem.weights))
    return no_toll_usd + 100 * float(problem.stakes.sum()) + 1


def _score_usd(problem: Problem, policy: Policy, penalty_usd: float) -> float:
    """The societal cost, or if a constraint is missed, a penalty that grows with the shortfall."""
    outcome = solve(problem.scenario, policy, progress=False)
    shortfall = float(problem.constraints.shortfall(outcome).sum())
    floor_usd = problem.constraints.min_revenue
    shortfall += max(floor_usd - outcome.revenue, 0) / (floor_usd or 1)
    if shortfall:
        return penalty_usd * (1 + shortfall)
    return outcome.societal_cost(problem.weights)


def _evolved(
    score: Score, sample: Floats, generations: int, random: np.random.Generator
) -> _Scored:
    """Breed from the best rows of a sample."""
    from scipy.optimize import differential_evolution

    ranking = np.argsort([score(vector) for vector in sample], kind="stable")
    found = differential_evolution(
        score,
        bounds=[(0, 1)] * sample.shape[1],
        init=sample[ranking[:POPULATION]],
        maxiter=generations,
        recombination=RECOMBINATION,
        tol=0,
        polish=False,  # Polishing follows slopes.
        seed=random,
    )
    return _Scored(found.x, float(found.fun))


def _nudged(score: Score, best: _Scored, nudges: int, random: np.random.Generator) -> _Scored:
    """Move about two numbers at a time, by a thousandth to a tenth of their range."""
    size = best.vector.size
    for _ in range(nudges):
        moves = random.random(size) < 2 / size
        direction = np.where(moves, random.normal(size=size), 0.0)
        length = 10 ** random.uniform(-3, -1)
        trial = np.clip(best.vector + direction * length, 0, 1)
        trial_usd = score(trial)
        if trial_usd <= best.score_usd:  # Keeping an equal score lets the search cross a flat step.
            best = _Scored(trial, trial_usd)
    return best


def _without_idle_subsidies(score: Score, best: _Scored, places: range) -> _Scored:
    """Set each of these numbers to 0, where that costs no more than rounding error."""
    for place in places:
        trial = best.vector.copy()
        trial[place] = 0.0
        trial_usd = score(trial)
        if trial_usd <= best.score_usd + ROUNDING * abs(best.score_usd):
            best = _Scored(trial, trial_usd)
    return best
