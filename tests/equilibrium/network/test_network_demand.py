"""Demand by period in the path solver, the network's convex program and the judge of plans."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Proposal
from cbcp.theory.examples import (
    as_network,
    diamond,
    one_segment,
    random_corridor,
    random_network,
    random_policy,
)

both_methods = pytest.mark.parametrize("method", ["auto", "convex"])


def with_demand_by_period(random, scenario):
    """Each group gets its own pattern, with zeros. Sometimes one period has no one at all."""
    periods = scenario.periods
    busy = np.ones(periods)
    if periods > 1 and random.random() < 0.3:
        busy[random.integers(periods)] = 0.0
    groups = []
    for group in scenario.groups:
        pattern = np.where(random.random(periods) < 0.15, 0.0, random.uniform(0.3, 1.7, periods))
        groups.append(replace(group, demand_veh=group.demand_veh * pattern * busy))
    return replace(scenario, groups=groups)


def peaked_diamond():
    """Three periods that differ only in demand. The last has none."""
    network = diamond()
    groups = []
    for row, group in enumerate(network.groups):
        pattern = [0.5, 2.0, 0.0] if row % 2 else [1.5, 1.0, 0.0]
        groups.append(replace(group, demand_veh=np.multiply(group.demand_veh, pattern)))
    return replace(network, groups=groups, periods=3)


def one_period(scenario, period):
    groups = []
    for group in scenario.groups:
        demand_veh = np.broadcast_to(group.demand_veh, scenario.periods)[period]
        vot_per_min = np.broadcast_to(group.vot_per_min, scenario.periods)[period]
        groups.append(replace(group, demand_veh=demand_veh, vot_per_min=vot_per_min))
    return replace(scenario, groups=groups, periods=1)


def costs(outcome):
    return outcome.by_group()["cost_usd"].to_numpy()


def assert_equals_its_periods(network, toll, discount, method):
    whole = cbcp.solve(network, DiscountPolicy(toll, discount), method, gap=1e-7)
    cost_usd = 0.0
    for period in range(network.periods):
        policy = DiscountPolicy(toll[:, [period]], discount[:, [period]])
        alone = cbcp.solve(one_period(network, period), policy, gap=1e-10)
        assert whole.gp_time_min[:, period] == approx(alone.gp_time_min[:, 0], rel=1e-3)
        assert whole.express_time_min[:, period] == approx(alone.express_time_min[:, 0], rel=1e-3)
        cost_usd += costs(alone)
    assert costs(whole) == approx(cost_usd, rel=1e-3, abs=1e-6)


@both_methods
def test_a_discount_equals_its_periods_solved_one_at_a_time(method):
    random = np.random.default_rng(20)
    varied = 0
    for number in range(15):
        network = with_demand_by_period(random, random_network(random, bpr=number % 3 == 0))
        policy = random_policy(random, network, "discount")
        assert_equals_its_periods(network, policy.toll, policy.discount, method)
        varied += network.arrays.demand_by_period
    assert varied >= 8


@both_methods
def test_periods_that_differ_only_in_demand(method):
    network = peaked_diamond()
    cells = network.arrays.cells
    assert_equals_its_periods(network, np.full(cells, 4.0), np.full(cells, 0.5), method)


@both_methods
def test_a_credit_is_pooled_over_busy_and_quiet_periods(method):
    """The budget is 0.75 × the mean demand of 4, which buys 3 rides at a dollar each.

    With x riders out of d, the express lane saves d − 2x minutes. Those savings are equal, at 3
    minutes, with 2.5 riders out of 8 and 0.5 out of 4.
    """
    road = one_segment(eligible=[(1, (8, 4, 0))], ineligible=[], periods=3)
    outcome = cbcp.solve(as_network(road), CreditPolicy(1, 0.75), method)
    assert outcome.express_flow.ravel() == approx([2.5, 0.5, 0], abs=1e-4)
    assert outcome.general_flow.ravel() == approx([5.5, 3.5, 0], abs=1e-4)


@pytest.mark.parametrize("cash", [False, True])
def test_credits_agree_with_the_convex_program(cash):
    random = np.random.default_rng(21)
    cases = [(peaked_diamond(), CreditPolicy(4, 3))]
    for number in range(20):
        degenerate = number % 4 == 0
        network = random_network(random, degenerate=degenerate, bpr=number % 3 == 0)
        network = with_demand_by_period(random, network)
        cases.append((network, random_policy(random, network, "credit", degenerate=degenerate)))

    budgets_spent = 0
    for network, without_cash in cases:
        policy = replace(without_cash, cash=cash)
        found = cbcp.solve(network, policy)
        reference = cbcp.solve(network, policy, "convex")
        assert found.solver == "paths"
        assert found.gp_time_min == approx(reference.gp_time_min, rel=1e-3)
        assert costs(found) == approx(costs(reference), rel=1e-3, abs=1e-6)
        holders = found.by_group().query("credit_given_usd > 0")
        spent = np.isclose(holders["credit_used_usd"], holders["credit_given_usd"])
        budgets_spent += network.arrays.demand_by_period and spent.any()
    assert budgets_spent >= 4


@pytest.mark.parametrize("kind", ["discount", "credit", "credit and cash"])
def test_a_corridor_written_as_a_network_agrees_with_the_corridor_solver(kind):
    random = np.random.default_rng(22)
    for number in range(40):
        degenerate = number % 2 == 0
        road = random_corridor(random, degenerate=degenerate, bpr=number % 3 == 0)
        road = with_demand_by_period(random, road)
        policy = random_policy(random, road, kind.split()[0], degenerate=degenerate)
        if kind == "credit and cash":
            policy = replace(policy, cash=True)
        found = cbcp.solve(as_network(road), policy, gap=1e-8)
        exact = cbcp.solve(road, policy)
        assert found.solver == "paths"
        assert exact.solver != "paths"
        assert cbcp.evaluate(road, policy, found.express_flow).gap < 2e-8
        assert found.express_time_min == approx(exact.express_time_min, rel=1e-3)
        assert found.eligible_cost == approx(exact.eligible_cost, rel=1e-3)


@pytest.mark.parametrize("discount", [None, 0.3])
def test_a_corridor_that_only_the_path_solver_takes(discount):
    """Holders' values of time vary, on curves or with a discount. The corridor's judge decides."""
    random = np.random.default_rng(23)
    by_paths = 0
    for _ in range(15):
        road = random_corridor(random, bpr=discount is None, eligible_vary=0.3)
        road = with_demand_by_period(random, road)
        drawn = random_policy(random, road, "credit")
        policy = drawn
        if discount is not None:
            policy = Proposal(toll=drawn.toll, credit=drawn.credit, discount=discount)
        outcome = cbcp.solve(road, policy)
        assert not outcome.approximate
        assert cbcp.evaluate(road, policy, outcome.express_flow).gap <= 1e-6
        by_paths += outcome.solver == "paths"
    assert by_paths >= 12


@both_methods
def test_ties_are_shared_in_proportion_to_each_periods_demand(method):
    """Both groups need 1.5 minutes saved, so (d − 1.5) / 2 of the d vehicles ride."""
    road = one_segment(eligible=[(1, (1, 6, 0))], ineligible=[(2, (3, 2, 4))], periods=3)
    outcome = cbcp.solve(as_network(road), DiscountPolicy(3, 0.5), method)
    demand_veh = road.arrays.demand_veh
    total_veh = demand_veh.sum(axis=0)
    riding = (total_veh - 1.5) / 2 / total_veh
    assert outcome.express_flow[:, 0] == approx(demand_veh * riding, abs=1e-4)


@pytest.mark.parametrize("policy", [DiscountPolicy(4, 0.5), CreditPolicy(4, 3)])
def test_flows_that_carry_the_mean_demand_are_rejected(policy):
    network = peaked_diamond()
    groups = [replace(group, demand_veh=np.mean(group.demand_veh)) for group in network.groups]
    steady = replace(network, groups=groups)

    def gap_on_the_peaked_network(outcome):
        flows = {"express_flow": outcome.express_flow, "general_flow": outcome.general_flow}
        return cbcp.evaluate(network, policy, **flows).gap

    assert gap_on_the_peaked_network(cbcp.solve(network, policy)) <= 1e-6
    assert gap_on_the_peaked_network(cbcp.solve(steady, policy)) == np.inf
