"""The best policies where each trip draws its own value of time, and their bounds."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import approx_fprime

import cbcp
from cbcp import CreditPolicy, DiscountPolicy
from cbcp.design.lognormal import descent
from cbcp.design.search.zeroth import cell_costs
from cbcp.model.weights import as_weights
from cbcp.theory.examples import one_segment, random_policy
from tests.design.generated import (
    allowed_costs_usd,
    corridor_of,
    neighbours,
    respects_its_box,
    small_corridor,
    weights_and_limits,
)

PAPER = cbcp.load_scenario("san-mateo")
LOGNORMAL = cbcp.load_scenario("san-mateo-lognormal")
SMALL = one_segment([(0.3, 2), (0.6, 1)], [(1, 7)]).with_lognormal_vot(0.8)


# These come from a grid search that was made apart from this module, so they are a little high.
@pytest.mark.parametrize(
    ("gradient", "weights", "guarantee", "no_toll", "discount", "credit_bound", "credit_found"),
    [
        (1, (1, 1, 1), 0.25, 779_568, 739_435, 739_435, 740_369),
        (1, (1, 5, 1), 0.25, 779_568, 547_542, 551_499, 558_717),
        (1, (5, 1, 1), 0.25, 830_609, 789_429, 785_970, 786_682),
        (0.35, (1, 1, 1), 0.25, 772_025, 741_094, 741_094, 741_394),
        (0.35, (1, 5, 1), 0, 772_025, 532_304, 536_863, np.inf),
        (0.35, (1, 5, 1), 0.25, 772_025, 558_596, 578_320, 582_341),
        (0.35, (5, 1, 1), 0.25, 1_012_496, 980_219, 962_246, 962_283),
        (0.35, (20, 1, 0), 0, 1_202_354, 1_054_410, 1_007_030, 1_010_695),
    ],
)
def test_reference_optima(
    gradient, weights, guarantee, no_toll, discount, credit_bound, credit_found
):
    road = PAPER.with_lognormal_vot(0.85, gradient)
    best_discount = cbcp.optimize(road, "discount", weights, min_eligible_share=guarantee)
    best_credit = cbcp.optimize(road, "credit", weights, min_eligible_share=guarantee)
    assert best_discount.no_toll_cost == approx(no_toll, abs=0.5)
    assert discount - 150 < best_discount.societal_cost < discount + 1
    assert credit_bound - 150 < best_credit.lower_bound < credit_bound + 1
    assert best_credit.societal_cost < credit_found
    assert best_discount.distance_share < 1e-3
    assert best_credit.distance_share < 0.03

    for design in (best_discount, best_credit):
        solved_again = cbcp.solve(road, design.policy)
        assert solved_again.societal_cost(weights) == approx(design.societal_cost, rel=1e-9)
        assert not design.constraints.shortfall(solved_again).any()
        assert design.always_feasible


@pytest.mark.parametrize("weights", [(1, 1, 1), (1, 4, 1), (6, 1, 1)])
def test_one_cell_agrees_with_a_search_over_prices(weights):
    costs = [
        cbcp.solve(SMALL, DiscountPolicy(toll, discount)).societal_cost(weights)
        for toll, discount in product(np.linspace(0.2, 8, 27), np.linspace(0, 1, 11))
    ]
    best = cbcp.optimize(SMALL, "discount", weights, toll_cap=8)
    gain = best.no_toll_cost - best.societal_cost
    assert best.lower_bound <= min(costs) + 1e-9 < best.societal_cost + 0.01 * gain


def generated(seed):
    """A small corridor, weights, and some of every constraint."""
    random = np.random.default_rng(seed)
    road = small_corridor(random, seed)
    return random, road, *weights_and_limits(random, road.arrays.even_veh)


@pytest.mark.parametrize("kind", ["discount", "credit"])
def test_no_random_policy_beats_a_bound(kind):
    compared = 0
    for seed in range(40):
        random, road, weights, limits = generated(seed)
        policies = [random_policy(random, road, kind, degenerate=each % 2) for each in range(12)]
        try:
            best = cbcp.optimize(road, kind, weights, effort=0.5, **limits)
        except cbcp.InfeasibleError:
            bound = np.inf  # That is a claim too, which no policy may contradict.
        except cbcp.SolverError:
            continue
        else:
            bound = best.lower_bound - 10 * best.rounding_usd
            policies += neighbours(random, best)
            if kind == "discount":
                assert best.proved or best.distance_share < 1e-3

        costs_usd = allowed_costs_usd(road, weights, limits, policies)
        assert np.all(costs_usd >= bound), seed
        compared += costs_usd.size
    assert compared > 300


def test_a_boxs_bound_holds_at_points_inside_it():
    checked = 0
    for seed in range(150):
        random, road, weights, limits = generated(seed)
        cell = corridor_of(road, weights, limits, "credit" if seed % 3 else "discount").cells[0]
        if not cell.can_be_faster:
            continue
        respects = respects_its_box(random, cell, random.normal(0.5, 1, (2, 60, 1)))
        assert respects.all(), seed
        checked += respects.size
    assert checked > 100_000


def test_the_descents_slopes_agree_with_finite_differences():
    limits = {"min_eligible_share": 0.4, "toll_cap": 1, "min_time_saving": 0.3}
    corridor = corridor_of(LOGNORMAL, (3, 2, 1), limits, "credit")
    landscape = descent._Landscape(corridor, list(range(7)), margin=0, clearance=0)
    random = np.random.default_rng(0)
    point = random.normal(0.3, 0.4, landscape.importance.size)
    multipliers = random.random(landscape.inequalities.allowed.shape)
    _, slopes, _ = landscape.at(point, multipliers, 10)
    measured = approx_fprime(point, lambda each: landscape.at(each, multipliers, 10)[0], 1e-7)
    assert slopes == approx(measured, abs=1e-5)


def test_optima_approach_those_of_slices():
    exact = cbcp.optimize(SMALL, "discount", (1, 3, 1), min_eligible_share=0.2)
    sliced = cbcp.optimize(SMALL.with_slices(1000), "discount", (1, 3, 1), min_eligible_share=0.2)
    assert sliced.societal_cost == approx(exact.societal_cost, rel=3e-3)


@pytest.mark.parametrize("kind", ["discount", "credit"])
@pytest.mark.parametrize(
    "limits",
    [
        {"toll_floor": 2, "toll_cap": 2},
        {"min_eligible_flow": 1, "max_eligible_flow": 1},
        {"min_ineligible_flow": 1.5, "max_ineligible_flow": 1.5, "min_time_saving": 3},
        {"toll_floor": 1e4, "toll_cap": 1e5},
        {"toll_cap": 0},
    ],
)
def test_limits_that_leave_no_room_are_met(kind, limits):
    best = cbcp.optimize(SMALL, kind, (2, 1, 1), **limits)
    assert not best.constraints.shortfall(best.outcome).any()
    assert np.all((best.constraints.floor <= best.outcome.toll) & (best.outcome.toll <= 1e5))
    assert best.outcome.gap < 1e-9
    assert best.proved or best.distance_share < 0.05


@pytest.mark.parametrize("kind", ["discount", "credit"])
def test_a_refusal_names_only_the_constraints_at_fault(kind):
    with pytest.raises(cbcp.InfeasibleError) as caught:
        cbcp.optimize(SMALL, kind, (1, 1, 1), min_eligible_share=0.9, min_time_saving=6)
    assert "min_time_saving = 6 together with min_eligible_share = 0.9" in str(caught.value)
    assert "toll_cap" not in str(caught.value)


@pytest.mark.parametrize("kind", ["discount", "credit"])
def test_a_robust_policy_does_not_count_on_who_fills_a_level_lane(kind):
    # With no weight on revenue a toll is only a loss, so the best policy has none.
    road = one_segment([(1, 3)], [(1, 7)]).with_lognormal_vot(0.3)
    options = {"weights": (1, 0, 1), "min_eligible_share": 0.6}
    best = cbcp.optimize(road, kind, **options)
    robust = cbcp.optimize(road, kind, robust=True, **options)
    assert not best.always_feasible
    assert robust.always_feasible
    assert cbcp.solve(road, robust.policy).express_share(eligible=True) >= 0.6 - 1e-9
    assert best.societal_cost < robust.societal_cost < 1.001 * best.societal_cost


def test_a_robust_discount_may_close_an_uncongested_lane():
    road = replace(SMALL, segments=[cbcp.Segment("road", cbcp.PiecewiseAffine(1, 1, 10))])
    best = cbcp.optimize(road, "discount", (1, 1, 1), robust=True, max_express_flow=2)
    assert best.always_feasible
    assert best.outcome.express_flow.sum() == 0


@pytest.mark.parametrize("sigma", [0.05, 0.3])
def test_a_promise_to_everyone_is_bounded_as_it_is_checked(sigma):
    road = one_segment([(1, 1)], [(2, 9)]).with_lognormal_vot(sigma)
    best = cbcp.optimize(road, "discount", (1, 5, 1), min_eligible_share=1, toll_cap=50)
    outcomes = [
        cbcp.solve(road, DiscountPolicy(best.outcome.toll, discount))
        for discount in np.linspace(0.5, 1, 51)
    ]
    allowed = [each for each in outcomes if not best.constraints.shortfall(each).any()]
    assert len(allowed) > 2
    assert min(each.societal_cost((1, 5, 1)) for each in allowed) > best.lower_bound


@pytest.mark.parametrize("kind", ["discount", "credit"])
def test_a_tiny_time_saving_is_met(kind):
    best = cbcp.optimize(SMALL, kind, (1, 0, 1), min_time_saving=0.001)
    assert cbcp.solve(SMALL, best.policy).saving_min.item() >= 0.001


def test_a_single_credit_beats_a_search_over_prices():
    road = one_segment([(0.2, 2), (0.9, 1)], [(1, 7)]).with_lognormal_vot(0.8)
    weights = (3, 1, 1)
    costs = [
        cbcp.solve(road, CreditPolicy(toll, share * toll)).societal_cost(weights)
        for toll, share in product(np.linspace(0.5, 5, 15), np.linspace(0, 1, 15))
    ]
    single = cbcp.optimize(road, "credit", weights, credit="uniform")
    by_group = cbcp.optimize(road, "credit", weights)
    assert isinstance(single.policy.credit, float)
    assert by_group.societal_cost < single.societal_cost <= min(costs)


def test_compare_gives_a_single_credit_and_splits_the_lead():
    found = cbcp.compare(LOGNORMAL, (1, 5, 1), min_eligible_share=0.25)
    assert found.winner == found.robust_winner == "discount"
    assert found.depends_on_ties is False
    assert found.single_credit.always_feasible
    assert 0 < found.single_credit.distance_share < 0.03
    assert found.to_dict()["single_credit"]["policy"]["credit"] == found.single_credit.policy.credit

    split = found.split
    assert split.weighted_time_usd + split.weighted_cash_usd == approx(found.advantage)
    revenue_lead = found.discount.outcome.revenue - found.credit.outcome.revenue
    assert split.eligible_cash_usd + split.ineligible_cash_usd == approx(revenue_lead)
    credit_cost, discount_cost = (
        design.outcome.societal_cost((1, 1, 1)) for design in (found.credit, found.discount)
    )
    assert split.time_saved_usd == approx(credit_cost - discount_cost)


def test_the_exact_search_refuses_a_mix_and_the_others_take_it():
    mixed = replace(SMALL, groups=[replace(SMALL.groups[0], vot_sigma=0), *SMALL.groups[1:]])
    with pytest.raises(cbcp.InputError, match=r"'eligible 1' has none.*with_slices"):
        cbcp.optimize(mixed, "discount", (1, 1, 1))
    searched = cbcp.optimize(mixed, "discount", (1, 1, 1), "zeroth-order", iterations=5)
    assert searched.lower_bound is None
    assert cbcp.check_assumptions(mixed, (1, 1, 1)).findings[3].holds is None


def test_a_simple_policy_has_the_lognormal_bound():
    simple = cbcp.optimize_simple(SMALL, "discount", (1, 3, 1), effort=0.1)
    exact = cbcp.optimize(SMALL, "discount", (1, 3, 1))
    assert simple.lower_bound == approx(exact.lower_bound)
    assert simple.distance_share < 0.01


def test_the_zeroth_order_search_values_riders_by_their_own_time():
    outcome = cbcp.solve(LOGNORMAL, DiscountPolicy(0.5, 0.5))
    weights = as_weights((3, 2, 1))
    assert cell_costs(outcome, weights).sum() == approx(outcome.societal_cost(weights))


def test_assumption_4_fails_and_the_theorem_can_fail_with_it():
    weights = (1, 1, 10)
    assert cbcp.check_assumptions(SMALL, weights).findings[3].holds is False
    assert cbcp.compare(SMALL, weights, effort=0.1).winner == "credit"


def test_a_discount_mirrors_a_credit_unless_it_would_be_a_surcharge():
    credit = cbcp.solve(LOGNORMAL, CreditPolicy(0.5, 6))
    mirror = cbcp.credit_to_discount(credit)
    assert mirror.gap < 1e-12
    assert cbcp.solve(LOGNORMAL, mirror.policy).eligible_flow == approx(credit.eligible_flow)
    assert mirror.societal_cost((1, 1, 1)) < credit.societal_cost((1, 1, 1))
    with pytest.raises(cbcp.InputError, match="Assumption 4 fails"):
        cbcp.credit_to_discount(cbcp.solve(LOGNORMAL, CreditPolicy(0.5, 0)))
