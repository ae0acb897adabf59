"""The best discounts.

Problem. Choose a toll and a discount for each cell that meet the constraints at the least societal
cost.

Method, and what is proved. Everyone pays cash, so a choice in one cell has no bearing on any other,
and the cells' best states together are the optimum. `branching.py` finds each, with a bound.

A policy whose express lanes are all faster has only one equilibrium. A *robust* policy therefore
differs only where a level state would be best, and would meet the limits only if the right people
happened to ride. The bound is the same, since robust policies are among all policies.
"""

import numpy as np

from cbcp.design.lognormal.cell import Cell, State
from cbcp.design.lognormal.corridor import Corridor
from cbcp.design.problem import Problem, named_policy
from cbcp.design.result import Design
from cbcp.equilibrium.solve import evaluate


def best_discounts(problem: Problem, margin: float | None) -> Design:
    """The global optimum, or with a `margin` the best that holds in every equilibrium."""
    corridor = Corridor(problem, "discount")
    optima = corridor.optima()
    bound_usd = corridor.bound_usd(optima)
    if margin is not None:
        optima = corridor.optima(margin)
    states = [each.state for each in optima]
    corridor.require_states(states)

    scenario = problem.scenario
    discounts = np.array([_discount(*pair) for pair in zip(corridor.cells, states, strict=True)])
    toll_usd = corridor.tolls_usd(states)
    policy = named_policy(scenario, "discount", toll_usd, discounts[corridor.number])
    express_veh = corridor.express_veh(states, log_worth=np.zeros(len(scenario.groups)))
    outcome = evaluate(scenario, policy, express_veh)
    return problem.result(outcome, bound_usd, "branch and bound", margin=margin)


def _discount(cell: Cell, state: State) -> float:
    """The share of the toll that eligible travellers are let off."""
    if state.is_level:
        return float(state.toll_usd > 0 and state.eligible_veh > 0)
    if cell.eligible.crowd.demand_veh.size == 0:
        return 0.0
    lowest, _ = cell.span
    if state.eligible_threshold == lowest and state.ineligible_threshold > lowest:
        return 1.0
    return float(1 - np.exp(state.eligible_threshold - state.ineligible_threshold))
