"""The paper's searches. Their results vary with rounding, so these tests assert bounds."""

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp.design.search import zeroth
from cbcp.model.weights import Weights
from cbcp.theory.examples import instance, random_corridor, random_policy

both_kinds = pytest.mark.parametrize("kind", ["credit", "discount"])


def test_the_mean_estimate_is_the_gradient():
    def objective(points):
        return (points**2) @ [1.0, 2.0, -3.0], np.zeros(len(points))

    points = np.full((200_000, 3), 0.5)
    estimates = zeroth.estimate(
        objective, points, objective(points)[0], 0.01, np.random.default_rng(0)
    )
    assert estimates.mean(axis=0) == approx([1, 2, -3], abs=0.03)


def test_cell_costs_add_up():
    random = np.random.default_rng(0)
    for _ in range(20):
        road, weights = random_corridor(random, degenerate=True), Weights(*random.uniform(0, 5, 3))
        outcome = cbcp.solve(road, random_policy(random, road, "discount"))
        assert zeroth.cell_costs(outcome, weights).sum() == approx(outcome.societal_cost(weights))


@pytest.mark.parametrize(("kind", "optimum"), [("credit", -233 / 8), ("discount", -529 / 16)])
def test_never_below_the_optimum_of_instance_k(kind, optimum):
    for seed in range(3):
        found = cbcp.optimize(
            instance("K"), kind, (1, 2, 0), "zeroth-order", toll_cap=20, seed=seed
        )
        assert optimum - 1e-9 <= found.history.min() and found.societal_cost < found.history[0]
        assert found.societal_cost == approx(found.history.min())


@both_kinds
def test_the_case_study_lies_between_the_bound_and_no_toll(san_mateo, kind):
    road = san_mateo.with_noise(0.2, 0)
    for weights in sorted(set(map(tuple, cbcp.published_table("results").iloc[:, :3].to_numpy()))):
        found = cbcp.optimize(road, kind, weights, "zeroth-order")
        bound = cbcp.optimize(road, kind, weights, effort=0.01).lower_bound
        assert found.history.min() >= bound - 1e-6 and found.societal_cost >= bound - 1e-6
        assert found.societal_cost < found.no_toll_cost * 1.005
        if weights[1] >= max(5, weights[0]):
            assert found.societal_cost - bound < 0.25 * (found.no_toll_cost - bound)
        assert found.lower_bound is None and not found.proved and found.outcome.gap < 1e-9


@both_kinds
def test_seeded_and_within_the_box(san_mateo, kind, capsys):
    options = {"iterations": 50, "toll_floor": 0.3, "toll_cap": 0.6, "progress": True}
    first, again, other = (
        cbcp.optimize(san_mateo, kind, (1, 5, 1), "zeroth-order", seed=seed, **options)
        for seed in (1, 1, 2)
    )
    assert first.history.tolist() == again.history.tolist() != other.history.tolist()
    tolls = np.array(list(first.policy.toll.values()))
    assert first.history.size == 51 and 0.3 <= tolls.min() <= tolls.max() <= 0.6
    out, err = capsys.readouterr()
    assert not out and "/50" in err


@pytest.mark.parametrize(
    "options", [{"kind": "discount"}, {"kind": "credit", "credit": "per-group"}]
)
def test_a_guarantee_is_kept(options):
    found = cbcp.optimize(
        instance("S"), weights=(1, 2, 1), method="zeroth-order", min_eligible_share=0.3, **options
    )
    assert found.outcome.eligible_flow.item() >= 0.6 - 1e-8
