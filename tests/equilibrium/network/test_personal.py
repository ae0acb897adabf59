"""Personal budgets, against closed forms and a program over every plan."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, Group, PiecewiseAffine, Scenario, Segment
from cbcp.theory import checks
from cbcp.theory.examples import (
    as_network,
    instance,
    random_corridor,
    random_network,
    random_policy,
)

# The lanes, in the order of `checks.every_plan`.
GENERAL = 0
EXPRESS = 1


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
        assert outcome.eligible_flow.sum() == approx(trips, abs=1e-5)
        assert outcome.revenue == approx(revenue, abs=1e-5)


def general_minutes_by_enumeration(road, policy):
    """Times [segment, period] from the paper's potential, with a variable for each plan."""
    load = 0
    cost = 0
    limits = []
    for row, group in enumerate(road.groups):
        plans = checks.every_plan(road, row)
        toll_usd = (plans[:, EXPRESS] * policy.toll).sum(axis=1)  # [plan, period]
        owed_usd = np.maximum(toll_usd.sum(axis=1) - policy.credit[row], 0)
        if group.eligible:
            cash_min = owed_usd / group.vot_per_min
        else:
            cash_min = (toll_usd / group.vot_per_min).sum(axis=1)
        allowed = (owed_usd < 1e-12) | policy.cash | (not group.eligible)
        followers = cp.Variable(allowed.sum(), nonneg=True)
        limits.append(cp.sum(followers) == group.demand_veh)
        load += followers @ plans[allowed].reshape(followers.size, -1)
        cost += cash_min[allowed] @ followers

    shape = (2, len(road.segments), road.periods)
    for cell, (lane, row, _) in enumerate(np.ndindex(shape)):
        segment = road.segments[row]
        curve = segment.latency
        lanes = segment.gp_lanes if lane == GENERAL else max(segment.express_lanes, 1)
        above = cp.pos(load[cell] / lanes - curve.threshold_veh)
        cost += curve.free_flow_min * load[cell] + lanes * curve.slope_min_per_veh / 2 * above**2
    cp.Problem(cp.Minimize(cost), limits).solve(solver="CLARABEL")

    general_veh = load.value.reshape(shape)[GENERAL]
    minutes = []
    for segment, flow_veh in zip(road.segments, general_veh, strict=True):
        minutes.append(segment.latency.minutes(flow_veh / segment.gp_lanes))
    return np.array(minutes)


def least_cost_by_enumeration(road, policy, outcome, row):
    """What a group would bear on the best of all plans, at the outcome's times."""
    group = road.groups[row]
    plans = checks.every_plan(road, row)
    minutes = np.array([outcome.gp_time_min, outcome.express_time_min])
    time_usd = (plans * minutes * group.vot_per_min).sum(axis=(1, 2, 3))
    toll_usd = (plans[:, EXPRESS] * policy.toll).sum(axis=(1, 2))
    owed_usd = np.maximum(toll_usd - policy.credit[row], 0)
    if group.eligible and not policy.cash:
        owed_usd[owed_usd > 0] = np.inf
    return (time_usd + owed_usd).min() * group.demand_veh


@pytest.mark.parametrize("generate", [random_corridor, random_network])
def test_personal_budgets_agree_with_full_enumeration(generate):
    random = np.random.default_rng(7)
    unlike_pooling = 0
    for number in range(30):
        road = generate(random, most_segments=3, most_periods=2, most_groups=4, low_values=True)
        drawn = random_policy(random, road, "credit")
        pooled = replace(drawn, toll=drawn.toll / 2, credit=drawn.credit / 2, cash=number % 3 == 0)
        outcome = cbcp.solve(road, replace(pooled, budget="person"), gap=1e-9)
        assert outcome.gp_time_min == approx(general_minutes_by_enumeration(road, pooled), rel=1e-3)

        table = outcome.by_group()
        judged_least_usd = table["cost_usd"] - table["regret_usd"]
        for row, judged_usd in enumerate(judged_least_usd):
            least_usd = least_cost_by_enumeration(road, pooled, outcome, row)
            assert judged_usd == approx(least_usd, rel=1e-10)

        pooled_cost_usd = cbcp.solve(road, pooled).eligible_cost
        unlike_pooling += outcome.eligible_cost != approx(pooled_cost_usd, rel=1e-4)
    assert unlike_pooling >= 5


def test_degenerate_cases_reach_the_gap():
    random = np.random.default_rng(8)
    for number in range(80):
        generate = random_network if number % 2 else random_corridor
        varying = 0.2 if number % 5 == 0 else 0.0
        road = generate(random, degenerate=True, bpr=number % 3 == 0, eligible_vary=varying)
        policy = random_policy(random, road, "credit", degenerate=True)
        outcome = cbcp.solve(road, replace(policy, budget="person", cash=number % 4 == 0))
        table = outcome.by_group()
        assert outcome.gap <= 1e-6
        assert np.all(table["credit_used_usd"] <= table["credit_given_usd"] * (1 + 1e-9))


def test_the_theorem_with_personal_budgets():
    random = np.random.default_rng(9)
    for _ in range(30):
        road = random_corridor(random, low_values=True)
        policy = replace(random_policy(random, road, "credit"), budget="person")
        before = cbcp.solve(road, policy, gap=1e-10)
        after = cbcp.credit_to_discount(before)
        assert after.gap < 1e-6
        assert after.eligible_flow == approx(before.eligible_flow, abs=1e-9)
        assert after.societal_cost((1, 2, 1)) <= before.societal_cost((1, 2, 1)) + 1e-6


def test_the_limit_on_tolled_cells():
    assert len(checks.every_plan(instance("A", 6), 0)) == 2**6
    toll = np.random.default_rng(0).uniform(1, 3, (1, 40))
    outcome = cbcp.solve(instance("A", 40), CreditPolicy(toll, 12, budget="person"))
    assert outcome.by_group()["credit_used_usd"].iloc[0] == approx(12, abs=0.5)

    message = r"from 'road' to 'road' can use 41 tolled cells .* allow 40"
    with pytest.raises(cbcp.InputError, match=message):
        cbcp.solve(instance("A", 41), CreditPolicy(1, 12, budget="person"))


def test_a_long_trip_in_one_period_is_halved_too():
    """Cash payers make every lane save the same for a dollar, so no partial plan beats another."""
    segments = [Segment(f"s{number}", PiecewiseAffine(1, 1)) for number in range(26)]
    groups = [Group("holders", "s0", "s25", 0.01, 1, True), Group("payers", "s0", "s25", 10, 2)]
    toll = np.random.default_rng(0).uniform(1, 3, (26, 1))
    outcome = cbcp.solve(Scenario(segments, groups), CreditPolicy(toll, 25, budget="person"))
    assert outcome.by_group()["credit_used_usd"].iloc[0] == approx(0.25, rel=1e-4)


def test_a_personal_budget_in_a_file(tmp_path):
    (tmp_path / "p.toml").write_text('kind = "credit"\ntoll = 3\ncredit = 4.5\nbudget = "person"')
    policy = cbcp.load_policy(tmp_path / "p.toml")
    assert policy.to_dict()["budget"] == "person"
    assert cbcp.solve(instance("A", 2), policy).to_dict()["revenue"] == approx(4.5)
    with pytest.raises(cbcp.InputError, match="cannot take personal budgets"):
        cbcp.solve(instance("A", 2), policy, "convex")
