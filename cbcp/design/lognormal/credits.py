"""The best credits with a budget for each group: a good policy, and a proved lower bound.

Problem. Choose a toll for each cell, and a credit for each eligible group, that meet the
constraints at the least societal cost. Eligible travellers pay no cash.

Method. A group to which a dollar of credit is worth μ rides above the threshold μ θ_I, where θ_I is
the threshold of those who pay the toll. So we choose each group's μ, and afterwards give it as its
credit whatever it then spends. With every μ fixed the cells are independent, and each has only its
toll left to choose (`lines.py`). We try one μ for everyone, and a guess for each group, and improve
the best of these by a local search (`descent.py`).

What is proved. Under *free seating*, the planner picks the eligible riders in every cell at will,
and so picks those with the highest values of time. That is one threshold for each cell, whose best
value `branching.py` finds and proves. No credit policy costs less. A real one usually costs more,
because a group has the same μ in every cell of its trip.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cbcp.design.lognormal.branching import better
from cbcp.design.lognormal.cell import Cell, State
from cbcp.design.lognormal.corridor import Corridor
from cbcp.design.lognormal.descent import FARTHEST, descend
from cbcp.design.lognormal.level import level_state
from cbcp.design.lognormal.lines import best_along
from cbcp.design.problem import Problem, named_policy
from cbcp.design.result import PROVED, Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import evaluate
from cbcp.model.values import Floats

# The values of ln μ that are tried for everyone at once. Infinity is no credit, and its negative
# is ample credit.
COMMON_LOG_WORTHS = (np.inf, -np.inf, 0.0, 1.0, -0.5, -1.0, -1.5, -2.0, -3.0, -4.0, -6.0)
DESCENTS = 2  # At an effort of 1
CLEARANCES = (1e-6, 1e-4)  # The second is for a descent that ends just outside a limit.
HALVINGS = 7  # Of the way back from a plan that misses a limit to one that does not
PERSISTENCE = 3  # There are this many times as many while the best plan is far from the bound.
NEAR = 0.03  # As a share of the attainable gain


class Plan(NamedTuple):
    """A ln μ for each group, which is 0 for the ineligible, and each cell's best state with it."""

    log_worth: Floats
    states: list[State]
    rank: tuple[int, float]  # The number of cells that have no state, and the cost of the rest

    @property
    def is_complete(self) -> bool:
        """Whether every cell has a state."""
        return all(state.exists for state in self.states)


class Credits:
    """One search for credits. Making it finds the bound of free seating, or refuses the limits."""

    def __init__(self, problem: Problem, margin: float | None = None) -> None:
        self.problem = problem
        self.margin = margin
        self.corridor = Corridor(problem, "credit")
        optima = self.corridor.optima()
        self.bound_usd = self.corridor.bound_usd(optima)
        self._free_states = [each.state for each in optima]

    def design(self, effort: float) -> Design:
        """Search, and check the result."""
        outcome = self.outcome(self.search(effort))
        return self.problem.result(outcome, self.bound_usd, "local search", margin=self.margin)

    def search(self, effort: float) -> Plan:
        """The best plan found."""
        starts = [self.common_plan(log_worth) for log_worth in COMMON_LOG_WORTHS]
        best_common = min(starts, key=lambda plan: plan.rank)
        best_finite = min(starts[2:], key=lambda plan: plan.rank)
        starts = [self._plan(self._implied_log_worth()), best_finite]
        best = min(best_common, *starts, key=lambda plan: plan.rank)

        random = np.random.default_rng(self.problem.seed)
        descents = max(round(effort * DESCENTS), 1)
        with self.problem.bar(PERSISTENCE * descents, "credits") as bar:
            for number in range(PERSISTENCE * descents):
                if self.is_within(PROVED if number < descents else NEAR, best):
                    break
                start = starts[number] if number < len(starts) else self._shaken(best, random)
                found = self._descended(start)
                if self.problem.scenario.arrays.has_offsets:
                    found = self._mended(found, safe=best_finite)
                best = min(best, found, key=lambda plan: plan.rank)
                bar.update()
        return best

    def is_within(self, share: float, plan: Plan) -> bool:
        """Whether a plan is this near to the bound, as a share of the attainable gain."""
        _, cost_usd = plan.rank
        no_toll_usd = self.problem.no_toll.societal_cost(self.problem.weights)
        allowed_usd = share * abs(no_toll_usd - self.bound_usd)
        return plan.is_complete and cost_usd <= self.bound_usd + allowed_usd

    def outcome(self, plan: Plan) -> Outcome:
        """The policy and the flows of a plan, put before the judge."""
        scenario = self.problem.scenario
        self.corridor.require_states(plan.states)
        toll_usd = self.corridor.tolls_usd(plan.states)
        express_veh = self.corridor.express_veh(plan.states, plan.log_worth)
        spending_usd = (toll_usd * express_veh).sum(axis=(1, 2)) * scenario.arrays.eligible
        mean_demand_veh = scenario.arrays.mean_demand_veh
        credit_usd = spending_usd / np.where(mean_demand_veh > 0, mean_demand_veh, 1)
        return evaluate(
            scenario, named_policy(scenario, "credit", toll_usd, credit_usd), express_veh
        )

    def common_plan(self, log_worth: float) -> Plan:
        """The plan in which every eligible group has this ln μ."""
        return self._plan(np.full(len(self.problem.scenario.groups), log_worth))

    def _plan(self, log_worth: Floats) -> Plan:
        log_worth = np.where(self.problem.scenario.arrays.eligible, log_worth, 0.0)
        states = []
        for number, cell in enumerate(self.corridor.cells):
            cell = replace(cell, margin=self.margin) if self.margin else cell
            states.append(self._best_state(number, cell, log_worth))
        costs_usd = np.array([state.cost_usd for state in states])
        has_state = costs_usd < np.inf
        cost_usd = float(self.corridor.periods[has_state] @ costs_usd[has_state])
        return Plan(log_worth, states, rank=(int(np.sum(~has_state)), cost_usd))

    def _best_state(self, number: int, cell: Cell, log_worth: Floats) -> State:
        groups = self.corridor.eligible_groups[number]
        holders = self.corridor.crowd(number, groups).with_worth(log_worth[groups])
        level = level_state(cell, unpriced_veh=holders.demand_veh[holders.log_bid == np.inf].sum())
        if not cell.can_be_faster:
            return level
        faster = best_along(cell, cell.eligible._replace(crowd=holders).side, cell.span[0])
        return better(cell, level, faster)

    def _implied_log_worth(self) -> Floats:
        """By group, a mean over its cells of the ln μ at which it would ride as in free seating."""
        total = np.zeros(len(self.problem.scenario.groups))
        weight = np.zeros(total.size)
        for number, state in enumerate(self._free_states):
            if state.exists and not state.is_level:
                groups = self.corridor.eligible_groups[number]
                stake_usd = self.corridor.periods[number] * self.corridor.cells[number].stake_usd
                log_worth = state.eligible_threshold - state.ineligible_threshold
                total[groups] += stake_usd * np.clip(log_worth, -FARTHEST / 2, FARTHEST / 2)
                weight[groups] += stake_usd
        return total / np.where(weight > 0, weight, 1)

    def _shaken(self, plan: Plan, random: np.random.Generator) -> Plan:
        # Far from 0, all or none of a group ride, and there are no slopes to follow.
        log_worth = np.clip(plan.log_worth, -2, 1)
        return self._plan(log_worth + random.normal(size=log_worth.size))

    def _descended(self, start: Plan) -> Plan:
        """A local search from a plan. A cell that has no faster state starts from free seating."""
        pairs = zip(start.states, self._free_states, strict=True)
        states = [state if state.exists and not state.is_level else free for state, free in pairs]
        for clearance in CLEARANCES:
            margin = self.margin or 0.0
            plan = self._plan(descend(self.corridor, states, start.log_worth, margin, clearance))
            if plan.is_complete:
                break
        return plan

    def _mended(self, plan: Plan, safe: Plan) -> Plan:
        """The complete plan nearest to this one on the way to a safe one, by bisection.

        The descent weighs each cell's limits by its stakes. Offsets can leave a cell with almost
        nothing at stake, whose limits are the hardest to meet. The descent then misses them.
        """
        if plan.is_complete or not safe.is_complete:
            return plan
        for _ in range(HALVINGS):
            halfway = self._plan((plan.log_worth + safe.log_worth) / 2)
            if halfway.is_complete:
                safe = halfway
            else:
                plan = halfway
        return safe
