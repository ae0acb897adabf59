"""The judge of plans, against brute force, and against solvers that have been broken on purpose."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import cbcp
from cbcp import CreditPolicy, DiscountPolicy
from cbcp.equilibrium.network import convex, judge, lane_cells, paths, stages
from cbcp.equilibrium.network.judging.legs import legs_of
from cbcp.model import graph
from cbcp.model.market import market_of
from cbcp.theory import checks
from cbcp.theory.examples import as_network, diamond, instance, random_network, random_policy


def least_cost_of_any_mix(time_usd, toll_usd, credit_usd, may_pay_cash):
    """A linear program, whose variables are the share of each plan and then the cash."""
    plans = len(time_usd)
    result = linprog(
        c=[*time_usd, 1],
        A_ub=[[*toll_usd, -1]],
        b_ub=[credit_usd],
        A_eq=[[*np.ones(plans), 0]],
        b_eq=[1],
        bounds=[(0, 1)] * plans + [(0, None if may_pay_cash else 0)],
        options={"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10},
    )
    return result.fun


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("by_period", [False, True])
def test_the_judge_agrees_with_a_linear_program_over_every_plan(seed, by_period):
    random = np.random.default_rng(seed)
    network = random_network(random, most_segments=2, most_periods=2, eligible_vary=0.3)
    policy = replace(random_policy(random, network, "credit"), cash=seed % 2 == 0)
    if by_period:
        groups = [
            replace(group, demand_veh=group.demand_veh * random.uniform(0, 2, network.periods))
            for group in network.groups
        ]
        network = replace(network, groups=groups)

    # The equilibrium of a smaller credit is allowed, and leaves some regret.
    other = cbcp.solve(network, replace(policy, credit=policy.credit / 3))
    outcome = cbcp.evaluate(network, policy, other.express_flow, general_flow=other.general_flow)
    table = outcome.by_group()
    minutes = np.array([outcome.gp_time_min, outcome.express_time_min])
    for row, group in enumerate(network.groups):
        mean_veh = np.mean(group.demand_veh)
        trips = checks.every_plan(network, row) * np.divide(group.demand_veh, mean_veh)
        least_usd = mean_veh * least_cost_of_any_mix(
            time_usd=(trips * minutes * group.vot_per_min).sum(axis=(1, 2, 3)),
            toll_usd=(trips[:, 1] * policy.toll).sum(axis=(1, 2)),
            credit_usd=policy.credit[row],
            may_pay_cash=policy.cash or not group.eligible,
        )
        regret_usd = table["cost_usd"].iloc[row] - least_usd
        assert table["regret_usd"].iloc[row] == approx(regret_usd, abs=1e-6)


@pytest.mark.parametrize(
    ("lane", "segment", "change_veh"),
    [("general_flow", 1, 0.01), ("express_flow", 3, 0.01), ("general_flow", 0, -0.01)],
)
def test_flows_that_do_not_conserve_are_rejected(lane, segment, change_veh):
    policy = CreditPolicy({"a": 50}, 20)
    found = cbcp.solve(diamond(), policy)
    flows = {"general_flow": found.general_flow.copy(), "express_flow": found.express_flow.copy()}
    assert cbcp.evaluate(diamond(), policy, **flows).gap < 1e-6
    flows[lane][0, segment] += change_veh
    assert cbcp.evaluate(diamond(), policy, **flows).gap == np.inf


def test_flows_that_overspend_are_rejected():
    found = cbcp.solve(diamond(), CreditPolicy({"a": 50}, 20))
    poorer = CreditPolicy({"a": 50}, 10)
    judged = cbcp.evaluate(diamond(), poorer, found.express_flow, general_flow=found.general_flow)
    assert judged.gap == np.inf


def test_the_judge_rejects_a_plan_that_only_a_pool_could_afford():
    road = as_network(instance("A", 2))
    policy = CreditPolicy(3, 4.5)
    pooled = cbcp.solve(road, policy)
    market = market_of(road, replace(policy, budget="person"))
    assert judge.judge(market, pooled.solution.flows).gap == np.inf


def replace_everywhere(monkeypatch, function, faulty):
    """Break a function for every module that has imported it, so also for a judge that has."""
    for name, module in list(sys.modules.items()):
        if name.startswith("cbcp.") and vars(module).get(function.__name__) is function:
            monkeypatch.setattr(module, function.__name__, faulty)


def least_gap(market, candidates):
    return min(judge.judge(market, candidate.flows).gap for candidate in candidates)


@pytest.mark.parametrize("policy", [DiscountPolicy(3, 0.5), CreditPolicy(3, 4.5, budget="person")])
@pytest.mark.parametrize("factor", [0.5, 1.5])
def test_a_fault_in_the_solvers_prices_is_caught(policy, factor, monkeypatch):
    network = as_network(instance("A", 2))
    assert cbcp.solve(network, policy).solver == "paths"

    true_prices = lane_cells.lane_prices
    replace_everywhere(monkeypatch, true_prices, lambda market: factor * true_prices(market))
    monkeypatch.setattr(paths, "ROUNDS", 50)  # Far more than the sound solver needs
    market = market_of(network, policy)
    assert least_gap(market, paths.candidates(market, 1e-6, False)) > 1e-3
    if not market.personal:
        assert least_gap(market, convex.candidates(market)) > 1e-3
    with pytest.raises(cbcp.SolverError):
        cbcp.solve(network, policy)


def without_the_first_stage(found):
    return found[1:]


def without_the_first_link(found):
    return [stage._replace(links=stage.links[stage.links != 0]) for stage in found]


@pytest.mark.parametrize("fault", [without_the_first_stage, without_the_first_link])
def test_a_fault_in_the_solvers_stages_is_caught(fault, monkeypatch):
    policy = CreditPolicy({"a": 50}, {"through": 50}, budget="person")
    assert cbcp.solve(diamond(), policy).by_group()["credit_used_usd"].iloc[0] > 1

    true_stages = stages.stages_of
    replace_everywhere(monkeypatch, true_stages, lambda *trip: fault(true_stages(*trip)))
    market = market_of(diamond(), policy)
    assert 1e-3 < least_gap(market, paths.candidates(market, 1e-6, False)) < np.inf
    with pytest.raises(cbcp.SolverError):
        cbcp.solve(diamond(), policy)


def test_the_judges_legs_and_the_solvers_stages_end_at_the_same_nodes():
    random = np.random.default_rng(10)
    nodes = 8
    divided = 0
    for _ in range(300):
        ends = random.integers(nodes, size=(14, 2))
        through = random.random(nodes) < 0.85
        links = graph.build(np.arange(len(ends)), ends, np.array([[0, 1]]), through)
        if graph.has_route(links).all():
            legs = [(leg.start, leg.stop) for leg in legs_of(links, 0, 1)]
            assert legs == [(stage.start, stage.stop) for stage in stages.stages_of(links, 0, 1)]
            divided += len(legs) > 1
    assert divided >= 30
