"""Personal budgets, against closed forms and a program over every plan."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy
from cbcp.equilibrium.network import judge
from cbcp.model.market import market_of
from cbcp.theory import checks
from cbcp.theory.examples import (
    as_network,
    instance,
    random_corridor,
    random_network,
    random_policy,
)


@pytest.mark.parametrize(
    ("credit", "budget", "trips", "revenue"),
    [
        (1.5, "person", 0, 7.5),
        (1.5, "group", 0.5, 6),
        (4.5, "person", 1, 4.5),
        (4.5, "group", 1.5, 3),
    ],
)
def test_one_person_cannot_buy_part_of_a_trip(credit, budget, trips, revenue):
    for road in (instance("A", 2), as_network(instance("A", 2))):
        outcome = cbcp.solve(road, CreditPolicy(3, credit, budget=budget))
        assert (outcome.eligible_flow.sum(), outcome.revenue) == approx((trips, revenue), abs=1e-5)


def by_enumeration(road, policy):
    """Flows [lane, segment, period] from the paper's potential, with a variable for each plan."""
    load, cost, limits = 0, 0, []
    for at, group in enumerate(road.groups):
        plans = checks.every_plan(road, at)
        tolls = (plans[:, 1] * policy.toll).sum(axis=1)
        owed = np.maximum(tolls.sum(axis=1) - policy.credit[at], 0)
        fee = (
            owed / group.vot_per_min if group.eligible else (tolls / group.vot_per_min).sum(axis=1)
        )
        allowed = (owed < 1e-12) | policy.cash | (not group.eligible)
        flow = cp.Variable(allowed.sum(), nonneg=True)
        limits.append(cp.sum(flow) == group.demand_veh)
        load, cost = load + flow @ plans[allowed].reshape(flow.size, -1), cost + fee[allowed] @ flow
    for cell, (lane, at, _) in enumerate(np.ndindex(plans.shape[1:])):
        segment, curve = road.segments[at], road.segments[at].latency
        lanes = max((segment.gp_lanes, segment.express_lanes)[lane], 1)
        above = cp.pos(load[cell] / lanes - curve.threshold_veh)
        cost += curve.free_flow_min * load[cell] + lanes * curve.slope_min_per_veh / 2 * above**2
    cp.Problem(cp.Minimize(cost), limits).solve(solver="CLARABEL")
    return load.value.reshape(plans.shape[1:])


@pytest.mark.parametrize("generate", [random_corridor, random_network])
def test_personal_budgets_agree_with_full_enumeration(generate):
    random, differs = np.random.default_rng(7), 0
    for number in range(30):
        road = generate(random, most_segments=3, most_periods=2, most_groups=4, low_values=True)
        pooled = replace(random_policy(random, road, "credit"), cash=number % 3 == 0)
        pooled = replace(pooled, toll=pooled.toll / 2, credit=pooled.credit / 2)
        outcome = cbcp.solve(road, replace(pooled, budget="person"), gap=1e-9)
        general = by_enumeration(road, pooled)[0]
        minutes = [
            s.latency.minutes(f / s.gp_lanes) for s, f in zip(road.segments, general, strict=True)
        ]
        assert outcome.gp_time_min == approx(np.array(minutes), rel=1e-3)
        for at, group in enumerate(road.groups):  # The judge's best plan is the best of all.
            plans, row = checks.every_plan(road, at), outcome.by_group().iloc[at]
            lanes = np.array([outcome.gp_time_min, outcome.express_time_min]) * group.vot_per_min
            owed = np.maximum((plans[:, 1] * pooled.toll).sum(axis=(1, 2)) - pooled.credit[at], 0)
            owed[(owed > 0) & group.eligible & (not pooled.cash)] = np.inf
            best = ((plans * lanes).sum(axis=(1, 2, 3)) + owed).min() * group.demand_veh
            assert row["cost_usd"] - row["regret_usd"] == approx(best, rel=1e-10)
        differs += outcome.eligible_cost != approx(cbcp.solve(road, pooled).eligible_cost, rel=1e-4)
    assert differs >= 5


def test_the_judge_rejects_a_plan_that_only_a_pool_could_afford():
    road, policy = as_network(instance("A", 2)), CreditPolicy(3, 4.5)
    pooled = cbcp.solve(road, policy)
    market = market_of(road, replace(policy, budget="person"))
    assert judge.judge(market, pooled.solution.flows).gap == np.inf


def test_degenerate_cases_reach_the_gap():
    random = np.random.default_rng(8)
    for number in range(80):
        generate = (random_corridor, random_network)[number % 2]
        road = generate(
            random, degenerate=True, bpr=number % 3 == 0, eligible_vary=0.2 * (number % 5 == 0)
        )
        policy = random_policy(random, road, "credit", degenerate=True)
        outcome = cbcp.solve(road, replace(policy, budget="person", cash=number % 4 == 0))
        groups = outcome.by_group()
        assert outcome.gap <= 1e-6
        assert np.all(groups["credit_used_usd"] <= groups["credit_given_usd"] * (1 + 1e-9))


def test_the_theorem_with_personal_budgets():
    random = np.random.default_rng(9)
    for _ in range(30):
        road = random_corridor(random, low_values=True)
        policy = replace(random_policy(random, road, "credit"), budget="person")
        before = cbcp.solve(road, policy, gap=1e-10)
        after = cbcp.credit_to_discount(before)
        assert after.gap < 1e-6 and after.eligible_flow == approx(before.eligible_flow, abs=1e-9)
        assert after.societal_cost((1, 2, 1)) <= before.societal_cost((1, 2, 1)) + 1e-6


def test_the_limit_on_tolled_cells():
    assert len(checks.every_plan(instance("A", 6), 0)) == 2**6
    toll = np.random.default_rng(0).uniform(1, 3, (1, 40))
    outcome = cbcp.solve(instance("A", 40), CreditPolicy(toll, 12, budget="person"))
    assert outcome.by_group()["credit_used_usd"].iloc[0] == approx(12, abs=0.5)
    with pytest.raises(
        cbcp.InputError, match=r"from 'road' to 'road' can use 41 tolled cells .* allow 40"
    ):
        cbcp.solve(instance("A", 41), CreditPolicy(1, 12, budget="person"))


def test_a_personal_budget_in_a_file(tmp_path):
    (tmp_path / "p.toml").write_text('kind = "credit"\ntoll = 3\ncredit = 4.5\nbudget = "person"')
    policy = cbcp.load_policy(tmp_path / "p.toml")
    assert policy.to_dict()["budget"] == "person"
    assert cbcp.solve(instance("A", 2), policy).to_dict()["revenue"] == approx(4.5)
    with pytest.raises(cbcp.InputError, match="cannot take personal budgets"):
        cbcp.solve(instance("A", 2), policy, "convex")
