"""Search the forms of a simple policy by differential evolution, each from the simpler ones' best.

A *point* has three rows of numbers from 0 to 1: for each segment's toll, and for each bracket's
discount and credit. They are squared, since small tolls and credits, and large discounts,
matter most.
"""

from typing import Any, NamedTuple

import numpy as np

from cbcp.design.problem import Problem
from cbcp.equilibrium.solve import solve
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.proposal import Policy, Proposal
from cbcp.model.values import Floats

SAMPLES, POPULATION = 1500, 50  # The best of a random sample start the evolution.
GENERATIONS, NUDGES = 12, 100  # For each variable. Nudges of the best point come last.
Point = list[Floats]


class Form(NamedTuple):
    """Which numbers a policy may set."""

    kind: str
    by_segment: bool
    by_bracket: bool

    def simpler(self) -> list["Form"]:
        """The forms that this one contains, and starts from."""
        if self.kind == "hybrid":
            return [self._replace(kind=kind) for kind in ("credit", "discount")]
        if self.by_bracket:
            return [self._replace(by_bracket=False)]
        return [self._replace(by_segment=False)] * self.by_segment


class Search:
    """One problem's searches. `brackets` are those that a form by bracket sets."""

    def __init__(self, problem: Problem, brackets: list[str], effort: float) -> None:
        self.problem, self.brackets, self.effort = problem, brackets, effort
        self.tolled = np.flatnonzero(problem.scenario.arrays.has_express)
        # Tolls above what anyone would pay matter too: they leave the lane to credit holders.
        most = np.minimum(problem.useful_toll + 0.01, problem.constraints.cap).max()
        self.most_cents = np.floor(100 * most + 1e-9)
        level = abs(problem.no_toll.societal_cost(problem.weights))
        self.penalty = level + 100 * float(problem.stakes.sum()) + 1

    def _policy(self, form: Form, point: Point) -> Policy:
        scenario, rates = self.problem.scenario, np.round(self.most_cents * point[0] ** 2) / 100
        toll: Any = float(rates[0])
        if form.by_segment:
            names = [scenario.segment_names[at] for at in self.tolled]
            toll = dict(zip(names, rates.tolist(), strict=False))
        ample = np.ceil(100 * scenario.periods * rates.mean() * self.tolled.size)
        cents = {"discount": 100 - 100 * (1 - point[1]) ** 2, "credit": ample * point[2] ** 2}
        given: dict[str, Any] = {
            name: (np.round(values) / 100).tolist() for name, values in cents.items() if values.size
        }
        if form.by_bracket:
            pairs = {name: dict(zip(self.brackets, given[name], strict=True)) for name in given}
            given = {f"{name}_by_bracket": values for name, values in pairs.items()}
            return Proposal(toll, **given)
        kinds: Any = {"credit": CreditPolicy, "discount": DiscountPolicy, "hybrid": Proposal}
        policy: Policy = kinds[form.kind](toll, **{name: each[0] for name, each in given.items()})
        return policy

    def _score(self, policy: Policy) -> float:
        """Any policy that meets the limits beats any that misses them."""
        outcome = solve(self.problem.scenario, policy, progress=False)
        limits = self.problem.constraints
        missed = float(limits.shortfall(outcome).sum())
        missed += max(limits.min_revenue - outcome.revenue, 0) / (limits.min_revenue or 1)
        return (
            self.penalty * (1 + missed) if missed else outcome.societal_cost(self.problem.weights)
        )

    def _search(self, form: Form) -> tuple[float, Point]:
        from scipy.optimize import differential_evolution

        each = len(self.brackets) if form.by_bracket else 1
        sizes = [max(self.tolled.size * form.by_segment, 1)]
        sizes += [each * (form.kind != other) for other in ("credit", "discount")]
        size, random = sum(sizes), np.random.default_rng(self.problem.seed)
        samples = max(round(self.effort * SAMPLES / (1 + len(form.simpler()))), POPULATION)
        rounds, nudges = (round(self.effort * work * size) for work in (GENERATIONS, NUDGES))
        people = random.random((samples, size))
        people[0] = 0.0
        for row, simpler in enumerate(form.simpler(), start=1):
            parts = zip(self._search(simpler)[1], sizes, strict=True)
            people[row] = np.concatenate([np.resize(*pair) for pair in parts])
        work = samples + (rounds + 1) * POPULATION + nudges
        with self.problem.bar(work, f"simple {form.kind}") as bar:

            def score(values: Floats) -> float:
                bar.update()
                return self._score(self._policy(form, np.split(values, np.cumsum(sizes)[:2])))

            people = people[np.argsort([score(row) for row in people], kind="stable")[:POPULATION]]
            options = {"maxiter": rounds, "init": people, "tol": 0, "polish": False, "seed": random}
            found = differential_evolution(score, [(0, 1)] * size, recombination=0.9, **options)
            best, cost = found.x, found.fun
            for _ in range(nudges):
                moves = (random.random(size) < 2 / size) * random.normal(size=size)
                trial = np.clip(best + moves * 10 ** random.uniform(-3, -1), 0, 1)
                if (trial_cost := score(trial)) <= cost:
                    best, cost = trial, trial_cost
        return float(cost), np.split(best, np.cumsum(sizes)[:2])

    def best(self, form: Form) -> tuple[bool, Policy]:
        """Whether the best policy found misses a limit, and that policy."""
        cost, point = self._search(form)
        return cost >= self.penalty, self._policy(form, point)
