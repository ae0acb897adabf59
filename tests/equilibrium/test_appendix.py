"""Varying values of time, paying cash, and the side road."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy
from cbcp.equilibrium.convex import logarithmic
from cbcp.equilibrium.network import paths
from cbcp.theory.examples import instance, random_corridor, random_policy

E = instance("E", periods=2)
ONE_RIDE = CreditPolicy(20, 20)


@pytest.mark.parametrize("share", [0, 0.25, 0.5, 1])
def test_regret_among_the_programs_minimisers(share):
    flows = [[[share, 1 - share]], [[1 - share, share]], [[0, 0]]]
    regret = cbcp.evaluate(E, ONE_RIDE, flows).by_group()["regret_usd"].max()
    assert regret == approx(0.4 * (1 - share))


def test_the_approximation_says_so_and_gives_epsilon():
    outcome = cbcp.solve(E, ONE_RIDE, "convex")
    assert outcome.approximate
    assert outcome.epsilon == approx(0.8)
    assert outcome.gap > 1e-3
    assert outcome.by_group()["regret_usd"].max() == approx(0.2, abs=1e-4)


def test_the_default_is_exact_with_varying_values():
    outcome = cbcp.solve(E, ONE_RIDE)
    assert not outcome.approximate
    assert outcome.express_flow[:2, 0] == approx(np.eye(2), abs=1e-5)
    random = np.random.default_rng(3)
    for number in range(60):
        road = random_corridor(random, eligible_vary=0.3, degenerate=number % 2 == 0)
        policy = replace(random_policy(random, road, "credit"), cash=number % 3 == 0)
        exact = cbcp.solve(road, policy)
        paper = cbcp.solve(road, policy, "convex")
        assert exact.gap < 1e-6
        assert not exact.approximate
        if paper.approximate and not policy.cash:
            assert paper.by_group()["regret_usd"].max() <= paper.epsilon


def test_varying_values_are_exact_on_curved_latency_too():
    curved = replace(E, segments=[cbcp.Segment("road", cbcp.BPR(1, 1))])
    outcome = cbcp.solve(curved, ONE_RIDE)
    assert not outcome.approximate
    assert outcome.gap <= 1e-6


def test_the_approximation_is_the_last_resort_and_says_so(monkeypatch, caplog):
    monkeypatch.setattr(logarithmic, "candidates", lambda market: [])
    assert cbcp.solve(E, ONE_RIDE).solver == "paths"
    assert caplog.text == ""
    monkeypatch.setattr(paths, "candidates", lambda market, gap, progress: [])
    assert cbcp.solve(E, ONE_RIDE).approximate
    assert "paper's approximation" in caplog.text


@pytest.mark.parametrize(
    ("name", "toll", "credit", "on_credit", "for_cash", "others"),
    [("A", 3, 3 / 2, 1 / 2, 0, 3 / 4), ("N", 1, 1 / 12, 1 / 4, 1 / 4, 1)],
)
def test_paying_cash_once_the_credit_is_spent(name, toll, credit, on_credit, for_cash, others):
    outcome = cbcp.solve(instance(name), CreditPolicy(toll, credit, cash=True))
    paid = outcome.by_group().iloc[0][["credit_used_usd", "tolls_paid_usd"]] / toll
    assert [*paid, outcome.ineligible_flow.sum()] == approx([on_credit, for_cash, others], abs=1e-5)


def test_low_values_never_pay():
    random = np.random.default_rng(4)
    for _ in range(30):
        road = random_corridor(random, low_values=True)
        policy = replace(random_policy(random, road, "credit"), cash=True)
        outcome = cbcp.solve(road, policy)
        assert (
            outcome.by_group().query("eligible")["tolls_paid_usd"].sum()
            < 1e-6 * outcome.eligible_cost
        )
        assert cbcp.solve(road, DiscountPolicy(policy.toll / 1000, 0)).eligible_flow.max() == 0


@pytest.mark.parametrize(
    "policy", [lambda toll: DiscountPolicy(toll, 0), lambda toll: CreditPolicy(toll, 0)]
)
@pytest.mark.parametrize(
    ("empty_min", "toll", "flows"),
    [
        (1, 2, (1, 2, 1)),
        (3, 2, (3 / 2, 5 / 2, 0)),
        (9 / 4, 0, (2, 2, 0)),
        (9 / 4, 2, (17 / 12, 29 / 12, 1 / 6)),
    ],
)
def test_the_side_road(policy, empty_min, toll, flows):
    outcome = cbcp.solve(instance("A"), policy(toll), side_road=cbcp.PiecewiseAffine(empty_min, 1))
    assert outcome.by_lane()["flow_veh"].tolist() == approx(flows, abs=1e-5)


def test_the_judge_sees_the_side_road():
    street = {"side_road": cbcp.PiecewiseAffine(1, 1), "side_flow": [[0]]}
    flows = cbcp.solve(instance("A"), DiscountPolicy(2, 0)).express_flow
    assert cbcp.evaluate(instance("A"), DiscountPolicy(2, 0), flows, **street).gap > 0.1
