"""The best credits with a budget for each group: a good policy, and a proved lower bound.

Problem. Choose a toll for each cell, a credit for each eligible group, and an equilibrium of them,
that meet the constraints at the least societal cost.

Method. A budget links the cells, but with each group's virtual value fixed they are independent
again, and can be solved exactly (`virtual.py`). What remains is to choose one number for each
group. Under *free seating*, where the planner seats eligible travellers at will in every cell, the
cost is a lower bound. The search then goes in rounds. Each lowers the cost, by annealing from a
packing (`packing.py`, `annealing.py`), and raises the bound, by branch and bound (`branching.py`).

What is proved. Every cost is that of a real policy, and the bound is valid whenever the search
stops. If the two meet the policy is optimal, and otherwise the result says how far apart they are.
Every limit on effort is a count of work, never a time, so a seed always gives the same result.
"""

from typing import NoReturn

import numpy as np

from cbcp.design.exact.annealing import Schedule, anneal
from cbcp.design.exact.branching import Tree, implied_values
from cbcp.design.exact.cells import Cells, distinct_cells, free_flow_cost, require_states
from cbcp.design.exact.holders import Holders
from cbcp.design.exact.packing import Choice, propose
from cbcp.design.problem import Problem
from cbcp.design.result import Design
from cbcp.errors import InfeasibleError, SolverError
from cbcp.model.records import Records
from cbcp.model.values import Floats

ROUNDS = 6  # At an effort of 1
ANNEALING_WORK = 2.5e6  # For each run. A unit is about one line of one cell.
BRANCHING_WORK = 2e6  # For each round
MANY_HOLDERS = 40  # With fewer, annealing needs less work.
FIRST_TEMPERATURE = 0.04  # As a share of the distance between the best cost and the bound
LAST_TEMPERATURE = 1e-3
GOOD_ENOUGH = 5e-4  # After the first round, stop at this share of the attainable gain.


class Credits:
    """One search for credits. Making it finds the bound of free seating, or refuses the limits.

    Attributes:
        offset: The cost of free-flow time, which `bound` and the tree's figures leave out.
        free_states: Each cell's best state under free seating.
        tree: The best virtual values so far, and the bound.
    """

    def __init__(self, problem: Problem) -> None:
        cells = distinct_cells(problem)
        holders = Holders(problem.scenario, cells)
        self.problem = problem
        self.offset = free_flow_cost(cells)
        self.free_states = holders.free_states()
        require_states(problem, cells, self.free_states, self._free_states_of, "credit")

        no_toll_usd = problem.no_toll.societal_cost(problem.weights) - self.offset
        self.tree = Tree(holders, no_toll_usd)
        self.tree.add_node(holders.zero, holders.ample, self.free_states)

    def _free_states_of(self, cells: Cells) -> Records:
        return Holders(self.problem.scenario, cells).free_states()

    @property
    def holders(self) -> Holders:
        """The problem that the tree searches."""
        return self.tree.holders

    @property
    def bound(self) -> float:
        """No credit policy that meets the constraints costs less than this plus `offset`."""
        return self.tree.bound_usd

    def search(self, effort: float) -> None:
        """Alternate annealing, which lowers the cost, with branching, which raises the bound."""
        tree = self.tree
        random = np.random.default_rng(self.problem.seed)
        rounds = max(round(ROUNDS * effort), 1)
        round_size = effort * ROUNDS / rounds

        # Most problems are finished by the two extremes and a little branching.
        self._offer_extremes()
        tree.branch(round_size * BRANCHING_WORK / 10)
        if tree.is_finished or self.holders.groups.size == 0:
            rounds = 0

        with self.problem.bar(rounds, "credit search") as bar:
            for done in range(rounds):
                if done > 0 and tree.is_within(GOOD_ENOUGH):
                    break
                start = self._packing(random, from_best=done % 2 == 1, varied=done > 1)
                self._improve(start, round_size, random)
                tree.branch(round_size * BRANCHING_WORK)
                bar.update()
        if tree.cost_usd == np.inf:
            self._give_up()

    def design(self, margin: float | None = None) -> Design:
        """The best policy found, with the bound."""
        outcome = self.holders.outcome(self.tree.best)
        method = "annealing with branch and bound"
        return self.problem.result(outcome, self.bound + self.offset, method, margin=margin)

    def robust_design(self, effort: float, margin: float) -> Design:
        """A policy that meets the constraints in every equilibrium, against the same bound.

        If the best does not, each group gets all that it can spend or nothing, so that none ties.
        """
        on_flows = self.problem.constraints.on_flows
        # Under limits on flows the best policy is seldom robust, so most effort is kept for later.
        self.search(effort / ROUNDS if on_flows else effort)
        best = self.design(margin)
        if best.always_feasible:
            return best

        without_ties = self.holders.without_ties(margin)
        self.tree = Tree(without_ties, self.tree.no_toll_usd, closed_usd=self.bound)
        self._offer_extremes()
        if self.holders.groups.size > 0:
            for varied in (False, True):
                random = np.random.default_rng(self.problem.seed)
                start = self._packing(random, from_best=False, varied=varied)
                self._improve(start, effort / 2, random)
        if self.tree.cost_usd == np.inf:
            raise SolverError(
                f"The search found no credit policy that meets {', '.join(on_flows)} in every "
                "equilibrium. Relax them, or leave out `robust`."
            )
        return self.design(margin)

    def _offer_extremes(self) -> None:
        self.tree.offer(self.holders.nothing)
        self.tree.offer(self.holders.ample)

    def _packing(self, random: np.random.Generator, from_best: bool, varied: bool) -> Floats:
        """Virtual values that give each holder ample credit or none.

        With `from_best`, a holder may also keep its value in the best so far. With `varied`, the
        cells' costs get random weights.
        """
        holders = self.holders
        choices = [Choice(holders.ample, np.ones(holders.table.members.size))]
        if from_best and self.tree.cost_usd < np.inf:
            choices.append(Choice(self.tree.best, holders.shares(self.tree.best)))
        spread = 1.0 if varied else 0.0
        cell_weight = np.exp(spread * random.normal(size=self.free_states.size))
        proposed = propose(holders.table, self.free_states, choices, cell_weight)
        values: Floats = np.maximum(proposed, holders.nothing)
        return values

    def _improve(self, start: Floats, size: float, random: np.random.Generator) -> None:
        """Anneal from these virtual values, and then from the best so far."""
        work = size * ANNEALING_WORK * min(start.size / MANY_HOLDERS, 1.0) ** 2
        self.tree.offer(start)
        self._anneal(start, work, random)
        self._anneal(self.tree.best, work, random)

    def _anneal(self, start: Floats, work: float, random: np.random.Generator) -> None:
        holders = self.holders
        penalty_usd = 1e14 * holders.rounding_usd or 1.0  # More than any two policies differ by
        # The distance is infinite until some policy meets the limits.
        distance_usd = min(self.tree.cost_usd - self.bound, penalty_usd / 1e3)
        distance_usd += holders.rounding_usd
        schedule = Schedule(
            first_temperature_usd=FIRST_TEMPERATURE * distance_usd,
            last_temperature_usd=LAST_TEMPERATURE * distance_usd,
            penalty_usd=penalty_usd,
            work=work,
            seed=int(random.integers(2**31)),
        )
        self.tree.offer(anneal(holders.table, start, holders.nothing, self.free_states, schedule))

    def _give_up(self) -> NoReturn:
        """Say that no policy was found, and name the group whose free seats clash the most."""
        holders = self.holders
        implied = implied_values(holders.table, holders.zero, holders.ample, self.free_states)
        group = self.problem.scenario.groups[holders.groups[implied.clash_usd.argmax()]]
        names = ", ".join(self.problem.constraints.active())
        place = f"Segments {group.origin!r} to {group.destination!r}"
        why = f"Each cell alone can, but a group such as {group.name!r} spends where it gains most."
        if self.bound == np.inf:
            raise InfeasibleError(
                f"{place}: no credit policy meets {names} in every period. {why} Relax one of them."
            )
        raise SolverError(
            f"{place}: the search found no credit policy that meets {names} in every period. "
            f"{why} Raise the effort, or relax one of them."
        )
