"""One credit for every eligible traveller: a local search, against the bound of credits by group.

Problem. As in `credits.py`, but all the eligible groups get the same credit. Their values of μ can
then not be chosen, so this search is over prices, and solves each policy that it tries.

Method. With no credit, or with more than anyone can spend, `lines.py` gives the best tolls. For a
credit in between, we try a few credits with those tolls, and with the tolls of the best credits by
group. From the best, sequential quadratic programming moves the credit and the tolls together. The
equilibrium is unique and moves smoothly with the prices, so finite differences give the slopes.

Who rides in an untolled lane is open, and the solver shares it out in proportion to demand. Offsets
can leave such a lane a smaller share of the traffic than eligible travellers were promised, and no
credit would mend that. So with offsets we share it out to meet the limits, as credits by group do.

What is proved. One credit for all is a special case of credits by group, so their bound holds.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from cbcp.design.lognormal.corridor import Corridor
from cbcp.design.lognormal.credits import Credits
from cbcp.design.lognormal.level import level_state
from cbcp.design.lognormal.limits import figures_of, stacked
from cbcp.design.problem import named_policy
from cbcp.design.result import PROVED, Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import evaluate, solve
from cbcp.model.proposal import Policy
from cbcp.model.values import Bools, Floats

SOLVES = 1200  # At an effort of 1
STARTING_SHARES = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7)  # Of an ample credit
MOST_TOLLS = 24  # With more distinct cells than this, a segment's tolls move together.
WIDEST_FACTOR = 30.0  # No toll or credit moves further than this from its start.
CLEARANCE = 1e-7  # The search aims this far inside each limit, as a share of its scale.
PENALTY = 10  # In choosing a start, for missing a limit, as a multiple of the dollars at stake


class _Trial(NamedTuple):
    """A policy that has been solved."""

    cost: float  # Above the bound, as a share of the dollars at stake
    room: Floats  # By distinct cell and rule that was given, how far it is inside the limit


class _OutOfSolvesError(Exception):
    """The search has used up its effort."""


def best_uniform(credits: Credits, effort: float) -> Design:
    """The best single credit found."""
    search = _Search(credits, solves=max(round(SOLVES * effort), 4 * len(STARTING_SHARES)))
    plans = [credits.common_plan(np.inf), credits.common_plan(-np.inf)]
    outcomes = [credits.outcome(plan) for plan in plans if plan.is_complete]
    for outcome in outcomes:
        search.offer_with_highest_credit(outcome)

    if not any(credits.is_within(PROVED, plan) for plan in plans):
        by_group = credits.outcome(credits.search(effort))
        search.offer_with_highest_credit(by_group)
        with suppress(_OutOfSolvesError):
            search.descend_from([each.toll for each in (by_group, *outcomes)])
    return credits.problem.result(search.best, credits.bound_usd, "local search")


def _untolled_within_limits(corridor: Corridor) -> tuple[Floats, Bools]:
    """Flows with no toll, and by [segment, period] whether they meet the limits."""
    states = [level_state(cell, unpriced_veh=0.0) for cell in corridor.cells]
    is_usable = [state.exists and state.toll_usd == 0 for state in states]
    log_worth = np.zeros(len(corridor.problem.scenario.groups))
    return corridor.express_veh(states, log_worth), np.array(is_usable)[corridor.number]


class _Search:
    """Solves policies, and keeps the best. One that meets the constraints beats any that do not."""

    def __init__(self, credits: Credits, solves: int) -> None:
        corridor = credits.corridor
        self.problem = credits.problem
        self.best = self.problem.no_toll
        self._best_rank = (np.inf, np.inf)
        self._solves_left = solves
        self._bound_usd = credits.bound_usd
        stakes_usd = [cell.stake_usd for cell in corridor.cells]
        self._stake_usd = float(corridor.periods @ stakes_usd) or 1.0
        self._places = tuple(np.transpose(corridor.places))
        self._inequalities = stacked([cell.inequalities for cell in corridor.cells])
        self._untolled_veh, self._may_share_out = _untolled_within_limits(corridor)
        # By [segment, period], the unknown that multiplies its toll
        self._factor_of = corridor.number
        if len(corridor.cells) > MOST_TOLLS:
            self._factor_of = np.indices(corridor.number.shape)[0]

    def offer_with_highest_credit(self, by_group: Outcome) -> None:
        """Give everyone the highest of some groups' credits, and keep the flows if they hold."""
        scenario = self.problem.scenario
        credit_usd = float(by_group.solution.market.credit_usd.max())
        policy = named_policy(scenario, "credit", by_group.toll, credit_usd)
        same_flows = evaluate(scenario, policy, by_group.express_flow)
        self._offer(same_flows if same_flows.gap <= 1e-12 else self._solved(policy))

    def _best_start(self, sets_of_tolls: list[Floats]) -> tuple[Floats, float]:
        """The best tolls and credit, when each set of tolls is tried with a few credits."""
        arrays = self.problem.scenario.arrays
        starts = []
        for toll_usd in sets_of_tolls:
            needs_usd = ((arrays.uses @ toll_usd) * arrays.relative_demand).sum(axis=1)
            ample_usd = float(needs_usd[arrays.eligible].max(initial=0.0))
            starts += [(toll_usd, share * ample_usd) for share in STARTING_SHARES]

        def penalised(start: tuple[Floats, float]) -> float:
            trial = self._tried(*start)
            return trial.cost - PENALTY * float(trial.room.min(initial=0.0))

        return min(starts, key=penalised)

    def descend_from(self, sets_of_tolls: list[Floats]) -> None:
        """Move the tolls and the credit together, from the best start with any of these tolls."""
        toll_usd, credit_usd = self._best_start(sets_of_tolls)
        trials: dict[bytes, _Trial] = {}

        def tried(log_factors: Floats) -> _Trial:
            key = log_factors.tobytes()
            if key not in trials:  # The cost and the constraints are asked for separately.
                factors = np.exp(log_factors)
                moved_usd = toll_usd * factors[self._factor_of]
                trials[key] = self._tried(moved_usd, credit_usd * factors[-1])
            return trials[key]

        limits = self._limits_on_log_factors(toll_usd)
        minimize(
            lambda log_factors: tried(log_factors).cost,
            np.zeros(len(limits)),
            method="SLSQP",
            bounds=limits,
            constraints={"type": "ineq", "fun": lambda point: tried(point).room - CLEARANCE},
            options={"maxiter": 100, "ftol": 1e-8, "eps": 1e-6},
        )

    def _limits_on_log_factors(self, toll_usd: Floats) -> Floats:
        """For each factor on tolls, and then that on the credit, its least and its most."""
        constraints = self.problem.constraints
        tolled = toll_usd > 0
        least = np.full(self._factor_of.max() + 2, 1 / WIDEST_FACTOR)
        most = np.full(least.size, WIDEST_FACTOR)
        np.maximum.at(least, self._factor_of[tolled], constraints.floor[tolled] / toll_usd[tolled])
        np.minimum.at(most, self._factor_of[tolled], constraints.cap[tolled] / toll_usd[tolled])
        factors: Floats = np.column_stack([least, most])
        return np.log(factors)

    def _tried(self, toll_usd: Floats, credit_usd: float) -> _Trial:
        if self._solves_left == 0:
            raise _OutOfSolvesError
        self._solves_left -= 1
        problem = self.problem
        toll_usd = np.clip(toll_usd, problem.constraints.floor, problem.constraints.cap)
        policy = named_policy(problem.scenario, "credit", toll_usd, credit_usd)
        outcome = self._solved(policy)
        self._offer(outcome)

        flows_veh = (outcome.eligible_flow, outcome.ineligible_flow)
        saved_min = outcome.saving_min + problem.scenario.arrays.road["express_bonus_min"]
        figures = figures_of(*flows_veh, saved_min, toll_usd)[self._places]
        room = -self._inequalities.excess(figures)[self._inequalities.restricts_flows]
        above_bound_usd = outcome.societal_cost(problem.weights) - self._bound_usd
        return _Trial(above_bound_usd / self._stake_usd, room)

    def _solved(self, policy: Policy) -> Outcome:
        """An equilibrium. With offsets, untolled lanes are shared out to meet their limits."""
        scenario = self.problem.scenario
        outcome = solve(scenario, policy)
        if not scenario.arrays.has_offsets:
            return outcome
        is_missed = self.problem.constraints.shortfall(outcome) > 0
        to_share_out = self._may_share_out & is_missed & (outcome.toll == 0)
        if not to_share_out.any():
            return outcome
        express_veh = np.where(to_share_out, self._untolled_veh, outcome.express_flow)
        return evaluate(scenario, policy, express_veh)

    def _offer(self, outcome: Outcome) -> None:
        shortfall = float(self.problem.constraints.shortfall(outcome).sum())
        rank = (shortfall, outcome.societal_cost(self.problem.weights))
        if rank < self._best_rank:
            self.best = outcome
            self._best_rank = rank
