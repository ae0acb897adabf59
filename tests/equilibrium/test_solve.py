"""Both solvers, against reference values, closed forms, the judge and each other."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy
from cbcp.equilibrium.convex import backends
from cbcp.equilibrium.convex.backends import Backend
from cbcp.theory import checks
from cbcp.theory.examples import instance, random_corridor, random_policy

both_methods = pytest.mark.parametrize("method", ["auto", "convex"])
both_kinds = pytest.mark.parametrize("kind", ["credit", "discount"])


@both_methods
@pytest.mark.parametrize(
    ("policy", "dollars", "minutes"),
    [  # Computed apart from this project, with cvxpy.
        (DiscountPolicy(0, 0), (12_760.28, 766_807.55, 0), (23.5868, 23.5868)),
        (CreditPolicy(0.5, 3), (12_703.68, 782_725.05, 15_387.50), (22.2456, 24.1273)),
        (DiscountPolicy(0.5, 0.5), (13_024.92, 782_643.62, 21_296.57), (22.2024, 24.1417)),
        (DiscountPolicy(0.5, 0.95), (12_750.36, 782_725.05, 13_299.04), (22.2456, 24.1273)),
    ],
)
def test_san_mateo_reference_values(san_mateo, method, policy, dollars, minutes):
    outcome = cbcp.solve(san_mateo, policy, method)
    assert (outcome.eligible_cost, outcome.ineligible_cost, outcome.revenue) == approx(
        dollars, abs=0.02
    )
    assert (outcome.express_min, outcome.gp_min) == approx(minutes, abs=1e-4)


@both_methods
@pytest.mark.parametrize(
    ("name", "policy", "flows"),
    [
        ("A", CreditPolicy(3, 1.5), (1 / 2, 3 / 4)),
        ("A", DiscountPolicy(3, 0.499), (0, 5 / 4)),
        ("A", DiscountPolicy(3, 0.501), (1, 1 / 4)),
        ("S", CreditPolicy(8, [2, 4]), (1 / 4, 1 / 2, 5 / 4)),
        ("K", CreditPolicy(20, 15), (9 / 4, 1, 0)),
        ("K", DiscountPolicy(20, 71 / 80), (15 / 8, 1, 0)),
        ("N", DiscountPolicy(1, 0), (1 / 2, 1)),
    ],
)
def test_closed_forms(method, name, policy, flows):
    assert cbcp.solve(instance(name), policy, method).express_flow.ravel() == approx(
        flows, abs=1e-5
    )


@both_kinds
def test_random_corridors_have_equilibria(kind):
    random = np.random.default_rng(1)
    for number in range(2400):
        size = {"most_segments": 8, "most_groups": 25} if number % 5 == 0 else {}
        road = random_corridor(random, degenerate=number % 4 > 0, bpr=number % 3 == 0, **size)
        policy = random_policy(random, road, kind, degenerate=number % 2 == 0)
        outcome = cbcp.solve(road, policy)
        assert outcome.solver == "corridor"
        assert outcome.gap < 1e-9
        demand = np.array([group.demand_veh for group in road.groups])
        flows = outcome.express_flow
        assert np.all((flows >= 0) & (flows <= demand[:, None, None] * (1 + 1e-12)))
        if kind == "credit":
            spent = (flows * policy.toll).sum(axis=(1, 2))
            eligible = [g.eligible for g in road.groups]
            assert np.all((spent <= policy.credit * demand * (1 + 1e-9))[eligible])


@both_kinds
def test_the_convex_program_agrees(kind):
    random = np.random.default_rng(2)
    for number in range(100):
        road = random_corridor(random, degenerate=number % 2 == 0, bpr=number % 3 == 0)
        policy = random_policy(random, road, kind, degenerate=number % 2 == 0)
        exact = cbcp.solve(road, policy)
        reference = cbcp.solve(road, policy, "convex")
        assert reference.gp_time_min == approx(exact.gp_time_min, rel=1e-4)
        assert reference.express_time_min == approx(exact.express_time_min, rel=1e-4)
        costs = [outcome.by_group()["cost_usd"].to_numpy() for outcome in (reference, exact)]
        assert costs[0] == approx(costs[1], rel=1e-4)
        assert checks.potential(exact) <= checks.potential(reference) + 1e-9 * costs[1].sum()


def test_the_tables_add_up(san_mateo):
    outcome = cbcp.solve(san_mateo.with_noise(), CreditPolicy(0.5, 3))
    lanes = outcome.by_lane()
    groups = outcome.by_group()
    by_cell = lanes["flow_veh"].groupby(["segment", "period"], sort=False).sum()
    assert by_cell.to_numpy() == approx(np.repeat(san_mateo.segment_demand_veh, 5))
    charged = (lanes["flow_veh"] * lanes["toll_usd"]).sum()
    assert charged == approx(outcome.revenue + groups["credit_used_usd"].sum())
    assert groups.query("eligible")["cost_usd"].sum() == approx(outcome.eligible_cost)
    assert groups["tolls_paid_usd"].sum() == approx(outcome.revenue)


def test_a_solver_that_stops_early_raises(san_mateo, monkeypatch):
    hasty = [Backend("ECOS", {"max_iters": 1}), Backend("Clarabel", {"max_iter": 1})]
    monkeypatch.setattr(backends, "BACKENDS", hasty)
    with pytest.raises(cbcp.SolverError, match="No solver reached a gap of 1e-06"):
        cbcp.solve(san_mateo, CreditPolicy(0.5, 3), "convex")


def test_clarabel_follows_ecos(san_mateo, monkeypatch):
    policy = CreditPolicy(0.5, 3)
    assert cbcp.solve(san_mateo, policy, "convex").solver == "ECOS"
    hasty = Backend("ECOS", {"max_iters": 1})
    monkeypatch.setattr(backends, "BACKENDS", [hasty, *backends.BACKENDS[1:]])
    assert cbcp.solve(san_mateo, policy, "convex").solver == "Clarabel"


@both_methods
def test_ties_are_flagged_with_their_range(method):
    tied = cbcp.solve(instance("A"), DiscountPolicy(3, 0.5), method)
    ranges = tied.ranges((1, 2, 0))
    assert tied.tied
    assert tied.express_flow.ravel() == approx(np.array([1, 3]) * 1.25 / 4, abs=1e-5)
    assert ranges.societal_cost == approx((-19 / 4, -19 / 4 + 3), abs=1e-4)
    assert ranges.revenue == approx((9 / 4, 15 / 4), abs=1e-4)
    assert ranges.eligible_share == approx((0, 1), abs=1e-4)
    assert not cbcp.solve(instance("A"), DiscountPolicy(3, 0.501), method).tied
    assert not cbcp.solve(instance("A"), CreditPolicy(3, 1.5), method).tied


def test_credit_can_move_between_equal_periods():
    outcome = cbcp.solve(instance("A", periods=2), CreditPolicy(3, 4.5))
    assert outcome.tied
    assert outcome.revenue == approx(3)
    assert outcome.eligible_flow.sum() == approx(1.5)
    assert outcome.ranges().least_eligible_flow.ravel() == approx([0.5, 0.5])
    assert outcome.ranges().revenue == approx((3, 3))


def test_the_credit_program_ignores_eligible_values(san_mateo):
    groups = [
        replace(g, vot_per_min=g.vot_per_min * (9 if g.eligible else 1)) for g in san_mateo.groups
    ]
    flows = cbcp.solve(san_mateo, CreditPolicy(0.5, 3), "convex").express_flow
    assert cbcp.evaluate(replace(san_mateo, groups=groups), CreditPolicy(0.5, 3), flows).gap < 1e-9
