"""From a credit equilibrium to a discount equilibrium, and back."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy
from cbcp.design.constraints import Constraints
from cbcp.theory.construction import FREE, TOLLED_AND_FASTER, TOLLED_AND_LEVEL, cases
from cbcp.theory.examples import instance, one_segment, random_corridor, random_policy

TWO_ALIKE = one_segment([(1, 0.5), (1, 0.5)], [(2, 3)])
NOBODY_ELIGIBLE = one_segment([], [(2, 3)])
HALF_ELIGIBLE = one_segment([(1, 2)], [(2, 2)])
FOUR_LANES = one_segment([(1, 1)], [(2, 3)], gp_lanes=3)


@pytest.mark.parametrize(
    ("road", "policy", "case", "discount", "flows"),
    [
        (instance("S"), CreditPolicy(8, [2, 4]), TOLLED_AND_FASTER, 1 / 2, [3 / 4, 0, 5 / 4]),
        (instance("K"), CreditPolicy(20, 15), TOLLED_AND_FASTER, 37 / 40, [9 / 4, 1, 0]),
        (TWO_ALIKE, CreditPolicy(3, 1.5), TOLLED_AND_FASTER, 1 / 2, [1 / 4, 1 / 4, 3 / 4]),
        (NOBODY_ELIGIBLE, CreditPolicy(2, 1), TOLLED_AND_FASTER, 0, [1]),
        (HALF_ELIGIBLE, CreditPolicy(1, 1), TOLLED_AND_LEVEL, 1, [2, 0]),
        (FOUR_LANES, CreditPolicy(1, 1), TOLLED_AND_LEVEL, 1, [1, 0]),
        (instance("A"), CreditPolicy(0, 0), FREE, 0, [1 / 2, 3 / 2]),
    ],
)
def test_the_construction_in_closed_form(road, policy, case, discount, flows):
    before = cbcp.solve(road, policy)
    after = cbcp.credit_to_discount(before)
    assert cases(before).item() == case
    assert after.gap < 1e-12
    assert after.policy.discount["road"] == approx([discount])
    assert after.express_flow.ravel() == approx(flows)


@pytest.mark.parametrize(
    ("name", "policy", "weights", "credit_cost", "discount_cost"),
    [
        ("S", CreditPolicy(8, [2, 4]), (1, 1, 1), 64, 63),
        ("S", CreditPolicy(8, [2, 4]), (1, 2, 1), 54, 50),
        ("A", CreditPolicy(3, 1.5), (1, 2, 0), -5 / 2, -13 / 4),
        ("K", CreditPolicy(20, 15), (1, 2, 0), -233 / 8, -65 / 2),
    ],
)
def test_the_constructed_cost(name, policy, weights, credit_cost, discount_cost):
    before = cbcp.solve(instance(name), policy)
    after = cbcp.credit_to_discount(before)
    assert before.societal_cost(weights) == approx(credit_cost)
    assert after.societal_cost(weights) == approx(discount_cost)


@pytest.mark.parametrize("demand_vary", [0.0, 0.9])
def test_the_construction_on_random_corridors(demand_vary):
    random = np.random.default_rng(8)
    cells_by_case = Counter()
    for number in range(400):
        road = random_corridor(
            random, low_values=True, degenerate=True, bpr=number % 4 == 0, demand_vary=demand_vary
        )
        before = cbcp.solve(road, random_policy(random, road, "credit", degenerate=True))
        after = cbcp.credit_to_discount(before)
        ineligible = ~road.arrays.eligible
        assert after.gap < 1e-9
        assert after.eligible_flow == approx(before.eligible_flow, abs=1e-9)
        assert np.array_equal(after.express_flow[ineligible], before.express_flow[ineligible])

        eligible_weight, revenue_weight = np.sort(random.uniform(0, 5, 2))
        weights = (eligible_weight, revenue_weight, random.uniform(0, 5))
        assert after.societal_cost(weights) <= before.societal_cost(weights) + 1e-9
        cells_by_case.update(cases(before).ravel().tolist())
    for case in (TOLLED_AND_FASTER, TOLLED_AND_LEVEL, FREE):
        assert cells_by_case[case] > 50


def test_constraints_see_only_eligible_totals_and_survive_the_construction():
    road = instance("S")
    limits = {"toll_cap": 20, "min_eligible_share": 0.4, "min_time_saving": 2.5}
    best = cbcp.optimize(road, "credit", (1, 1, 1), **limits)
    after = cbcp.credit_to_discount(best.outcome)
    assert after.saving_min.item() == approx(2.5)
    assert after.eligible_flow.item() >= 0.8 - 1e-12

    eligible_groups_swapped = cbcp.evaluate(road, after.policy, after.express_flow[[1, 0, 2]])
    assert not Constraints(road, limits).shortfall(eligible_groups_swapped).any()


def test_the_construction_refuses_what_it_cannot_do():
    not_priced_out = cbcp.solve(instance("N"), CreditPolicy(1, 0))
    with pytest.raises(cbcp.InputError, match=r"discount of -1.*Assumption 4"):
        cbcp.credit_to_discount(not_priced_out)

    empty_lane = cbcp.evaluate(instance("A"), CreditPolicy(3, 1), [[[0]], [[0]]])
    with pytest.raises(cbcp.InputError, match="Give an equilibrium"):
        cbcp.credit_to_discount(empty_lane)

    wrong_kind = cbcp.solve(instance("A"), DiscountPolicy(1, 0))
    with pytest.raises(cbcp.InputError, match="outcome of a CreditPolicy"):
        cbcp.credit_to_discount(wrong_kind)

    cheaper_period_unused = cbcp.solve(instance("A", 2), DiscountPolicy([[2, 12]], [[0, 1]]))
    with pytest.raises(cbcp.InputError, match="'eligible 1' would spend"):
        cbcp.discount_to_credit(cheaper_period_unused)


def test_an_empty_period_changes_only_the_credit_that_is_needed():
    # This is instance S, and then nobody. The mean demand halves, so each credit doubles.
    road = one_segment([(2, [1, 0]), (1, [1, 0])], [(4, [4, 0])], periods=2)
    after = cbcp.credit_to_discount(cbcp.solve(road, CreditPolicy(8, [4, 8])))
    assert after.gap < 1e-12
    assert after.policy.discount["road"][0] == approx(1 / 2)
    assert after.express_flow[:, 0, 0] == approx([3 / 4, 0, 5 / 4])
    assert not after.express_flow[:, 0, 1].any()


def test_the_mirrored_credit_buys_the_rides_of_every_period():
    # At $2, of which the eligible pay half, all of them ride: 1/2, none, and then 2.
    road = one_segment([(3, [0.5, 0, 2])], [(2, [4, 0, 9])], periods=3)
    before = cbcp.solve(road, DiscountPolicy(2, 0.5))
    after = cbcp.discount_to_credit(before)
    mean_demand_veh = 2.5 / 3
    assert after.policy.credit == approx({"eligible 1": 2 * 2.5 / mean_demand_veh})
    assert after.gap < 1e-12
    assert cbcp.solve(road, after.policy).express_flow == approx(before.express_flow)
