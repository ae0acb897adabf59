"""The lemmas, the theorem and the counter-example."""

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import DiscountPolicy
from cbcp.theory import checks
from cbcp.theory.examples import instance, random_corridor


def test_cells_of_a_discount_are_independent(san_mateo):
    road = san_mateo.with_noise()
    policy = DiscountPolicy(0.5, 0.9)
    express_veh = cbcp.solve(road, policy, "convex").express_flow.sum(axis=0)
    assert express_veh.shape == (7, 5)
    for cell, in_whole_veh in np.ndenumerate(express_veh):
        alone = cbcp.solve(checks.one_cell(road, *cell), policy)
        assert alone.express_flow.sum() == approx(in_whole_veh, abs=1e-2)


@pytest.mark.parametrize("discount", [0.3, 0.6, 0.8, 1.0])
def test_the_lane_fills_by_effective_value(discount):
    outcome = cbcp.solve(instance("S"), DiscountPolicy(8, discount), "convex")
    values = checks.effective_values(outcome).ravel()
    riding_share = outcome.by_group()["express_share"]
    highest_left_out = values[riding_share < 1 - 1e-5].max()
    lowest_riding = values[riding_share > 1e-5].min()
    assert highest_left_out <= lowest_riding


def test_a_free_lane_need_not_fill_by_value():
    both_groups_ride = [[[1]], [[1]]]
    assert cbcp.evaluate(instance("A"), DiscountPolicy(0, 0), both_groups_ride).gap == 0


@pytest.mark.parametrize(("demand_vary", "roads"), [(0.0, 60), (0.9, 20)])
def test_the_theorem_by_proved_optima(demand_vary, roads):
    random = np.random.default_rng(9)
    for _ in range(roads):
        road = random_corridor(random, low_values=True, most_groups=5, demand_vary=demand_vary)
        eligible_weight, revenue_weight = np.sort(random.uniform(0, 5, 2))
        weights = (eligible_weight, revenue_weight, 1)
        share = random.uniform(0, 0.2)
        credit = cbcp.optimize(road, "credit", weights, min_eligible_share=share)
        discount = cbcp.optimize(road, "discount", weights, min_eligible_share=share)
        assert discount.societal_cost <= credit.societal_cost + 1e-7


def test_credits_can_win_without_assumption_4():
    found = cbcp.compare(instance("N"), (0, 0, 1))
    assert found.credit.societal_cost == approx(2)
    assert found.discount.lower_bound == approx(4)


def test_the_counter_example():
    weights = (3, 1, 0)
    assert checks.credit_lead(instance("A"), weights, least_eligible=0.5, most=1.5) == {
        "halfway_flow": 7 / 4,
        "value_there": 2,
        "least_toll": 2,
        "most_discount": 1 / 2,
        "lead": 1,
    }
    best_discount = cbcp.evaluate(instance("A"), DiscountPolicy(2, 0.5), [[[0.5]], [[1]]])
    mirrored = cbcp.discount_to_credit(best_discount)
    assert mirrored.policy.credit == {"eligible 1": 1}
    assert mirrored.gap == 0
    assert best_discount.societal_cost(weights) == 5
    assert mirrored.societal_cost(weights) == 4
