"""The paper's searches. Their results vary with rounding, so these tests assert bounds."""

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp.design.constraints import Constraints
from cbcp.design.problem import Problem
from cbcp.design.search import zeroth
from cbcp.model.weights import Weights
from cbcp.theory.checks import one_cell
from cbcp.theory.examples import as_network, instance, one_segment, random_corridor, random_policy

both_kinds = pytest.mark.parametrize("kind", ["credit", "discount"])

# The periods differ only in demand, and nobody travels in the first.
PEAKED = one_segment(eligible=[(1, [0, 1, 3])], ineligible=[(2, [0, 3, 8])], periods=3)


def test_the_mean_estimate_is_the_gradient():
    def objective(points):
        return zeroth.Scores(cost=points**2 @ [1.0, 2.0, -3.0], shortfall=np.zeros(len(points)))

    points = np.full((200_000, 3), 0.5)
    random = np.random.default_rng(0)
    estimates = zeroth.estimate(objective, points, objective(points), 0.01, random)
    assert estimates.mean(axis=0) == approx([1, 2, -3], abs=0.03)


def test_cell_costs_add_up():
    random = np.random.default_rng(0)
    for _ in range(20):
        road = random_corridor(random, degenerate=True)
        weights = Weights(*random.uniform(0, 5, 3))
        outcome = cbcp.solve(road, random_policy(random, road, "discount"))
        assert zeroth.cell_costs(outcome, weights).sum() == approx(outcome.societal_cost(weights))


@pytest.mark.parametrize(("kind", "optimum"), [("credit", -233 / 8), ("discount", -529 / 16)])
@pytest.mark.parametrize("seed", range(3))
def test_never_below_the_optimum_of_instance_k(kind, optimum, seed):
    found = cbcp.optimize(instance("K"), kind, (1, 2, 0), "zeroth-order", toll_cap=20, seed=seed)
    assert found.history.min() >= optimum - 1e-9
    assert found.societal_cost < found.history[0]
    assert found.societal_cost == approx(found.history.min())


@both_kinds
def test_the_case_study_lies_between_the_bound_and_no_toll(san_mateo, kind):
    road = san_mateo.with_noise(0.2, 0)
    published_weights = cbcp.published_table("results").iloc[:, :3].drop_duplicates()
    assert len(published_weights) > 0
    for row in published_weights.to_numpy():
        weights = Weights(*row)
        found = cbcp.optimize(road, kind, weights, "zeroth-order")
        bound = cbcp.optimize(road, kind, weights, effort=0.01).lower_bound
        assert found.history.min() >= bound - 1e-6
        assert found.societal_cost >= bound - 1e-6
        assert found.societal_cost < found.no_toll_cost * 1.005
        if weights.revenue >= max(5, weights.eligible):
            assert found.societal_cost - bound < 0.25 * (found.no_toll_cost - bound)
        assert found.lower_bound is None
        assert not found.proved
        assert found.outcome.gap < 1e-9


@both_kinds
def test_seeded_and_within_the_box(san_mateo, kind, capsys):
    def search(seed):
        options = {"iterations": 50, "toll_floor": 0.3, "toll_cap": 0.6, "progress": True}
        return cbcp.optimize(san_mateo, kind, (1, 5, 1), "zeroth-order", seed=seed, **options)

    found = search(seed=1)
    assert found.history.size == 51
    assert found.history.tolist() == search(seed=1).history.tolist()
    assert found.history.tolist() != search(seed=2).history.tolist()
    assert found.outcome.toll.min() >= 0.3
    assert found.outcome.toll.max() <= 0.6
    printed = capsys.readouterr()
    assert not printed.out
    assert "/50" in printed.err


@pytest.mark.parametrize(("kind", "credit"), [("discount", None), ("credit", "per-group")])
def test_a_guarantee_is_kept(kind, credit):
    options = {"credit": credit, "min_eligible_share": 0.3}
    found = cbcp.optimize(instance("S"), kind, (1, 2, 1), "zeroth-order", **options)
    assert found.outcome.eligible_flow.item() >= 0.6 - 1e-8


@both_kinds
def test_a_guarantee_that_nothing_meets_is_refused_before_the_search(kind):
    with pytest.raises(cbcp.InfeasibleError, match="min_eligible_flow"):
        cbcp.optimize(instance("A"), kind, (1, 2, 1), "zeroth-order", min_eligible_flow=9)


# Demand by period


def test_a_cell_costs_what_it_would_alone_with_its_own_demand():
    random = np.random.default_rng(1)
    for _ in range(20):
        road = random_corridor(random, degenerate=True, demand_vary=0.9)
        weights = Weights(*random.uniform(0, 5, 3))
        policy = random_policy(random, road, "discount")
        costs = zeroth.cell_costs(cbcp.solve(road, policy), weights)
        for cell, cost in np.ndenumerate(costs):
            cell_policy = cbcp.DiscountPolicy(policy.toll[cell], policy.discount[cell])
            alone = cbcp.solve(one_cell(road, *cell), cell_policy)
            assert cost == approx(alone.societal_cost(weights))


def test_an_ample_credit_pays_for_every_trip_at_the_highest_useful_toll():
    # The tolls are 0, 2 × 4 and 2 × 11. One credit serves 0, 3/4 and 9/4 trips at those tolls.
    problem = Problem(PEAKED, Weights(1, 1, 1), Constraints(PEAKED, {"toll_cap": 100}))
    assert problem.useful_toll.ravel() == approx([0, 8, 22])
    assert zeroth.ample_credit_usd(problem) == approx([8 * 3 / 4 + 22 * 9 / 4, 0])


def test_an_ample_credit_on_a_network_follows_the_demand_too():
    network = as_network(PEAKED)
    problem = Problem(network, Weights(1, 1, 1), Constraints(network, {"toll_cap": 100}))
    assert zeroth.ample_credit_usd(problem) == approx([2 * (8 * 3 / 4 + 22 * 9 / 4), 0])


def test_discounts_approach_the_optima_of_the_periods_one_at_a_time():
    weights = (1, 2, 1)
    periods = [one_cell(PEAKED, 0, period) for period in range(PEAKED.periods)]
    optima = [cbcp.optimize(each, "discount", weights, toll_cap=20) for each in periods]
    optimum = sum(each.societal_cost for each in optima)

    found = cbcp.optimize(PEAKED, "discount", weights, "zeroth-order", toll_cap=20)
    assert found.societal_cost >= optimum - 1e-9
    assert found.societal_cost - optimum < 0.05 * (found.no_toll_cost - optimum)


@both_kinds
@pytest.mark.parametrize("road", [PEAKED, as_network(PEAKED)], ids=["corridor", "network"])
def test_the_history_is_the_societal_cost_with_demand_by_period(kind, road):
    start = cbcp.optimize(road, kind, (1, 2, 1), "zeroth-order", iterations=0)
    assert start.history.tolist() == approx([start.societal_cost])
    found = cbcp.optimize(road, kind, (1, 2, 1), "zeroth-order", iterations=30)
    assert found.societal_cost < start.societal_cost


@both_kinds
def test_a_guaranteed_share_is_of_each_periods_own_demand(kind):
    options = {"min_eligible_share": 0.5, "iterations": 300}
    found = cbcp.optimize(PEAKED, kind, (1, 2, 1), "zeroth-order", **options)
    assert np.all(found.outcome.eligible_flow >= np.array([0, 0.5, 1.5]) - 1e-8)
