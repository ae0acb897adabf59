"""The best policies, and their bounds, on corridors whose lanes have offsets."""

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
from cbcp.model.latency import GeneralCurve, shape_of
from cbcp.model.weights import as_weights
from cbcp.reports.designs import time_and_money
from cbcp.theory.checks import credit_bound
from cbcp.theory.examples import one_segment, random_policy
from cbcp.theory.real_roads import with_random_offsets
from tests.design.generated import (
    allowed_costs_usd,
    corridor_of,
    neighbours,
    respects_its_box,
    small_corridor,
    weights_and_limits,
)

KINDS = ["discount", "credit"]
RISING = cbcp.PiecewiseAffine(2, 1, 0)  # With ten vehicles, an empty express lane saves 10 minutes.
KINKED = cbcp.PiecewiseAffine(2, 1, 4)
UNCONGESTED = cbcp.PiecewiseAffine(2, 1, 20)


def one_cell(latency=RISING, periods=1, **offsets):
    road = one_segment([(0.3, 2), (0.6, 1)], [(1, 7)], periods).with_lognormal_vot(0.8)
    return replace(road, segments=[cbcp.Segment("road", latency, length_mi=2, **offsets)])


CELLS = {
    "a head start": one_cell(gp_extra_min=2, express_bonus_min=1),
    "a handicap": one_cell(express_extra_min=2, express_bonus_min=-1),
    "offsets that cancel": one_cell(gp_extra_min=2, express_bonus_min=-2),
    "general lanes that clear": one_cell(KINKED, express_bonus_min=3),
    "a full lane": one_cell(express_bonus_min=14),
    "no congestion": one_cell(UNCONGESTED, gp_extra_min=0.5, express_bonus_min=3),
    "an empty lane": one_cell(express_extra_min=11),
}


def assert_is_what_its_policy_gives(design):
    solved_again = cbcp.solve(design.outcome.scenario, design.policy)
    cost_usd = solved_again.societal_cost(design.weights)
    assert cost_usd == approx(design.societal_cost, abs=10 * design.rounding_usd)
    if design.always_feasible:
        assert not design.constraints.shortfall(solved_again).any()


@pytest.mark.parametrize("name", CELLS)
def test_one_cell_agrees_with_a_search_over_prices(name):
    road = CELLS[name]
    prices = product(12 * np.linspace(0, 1, 25) ** 2, np.linspace(0, 1, 9))
    outcomes = [cbcp.solve(road, DiscountPolicy(*each)) for each in prices]
    for weights in [(1, 1, 1), (1, 4, 1), (6, 1, 1), (1, 0, 1)]:
        costs_usd = [outcome.societal_cost(weights) for outcome in outcomes]
        best = cbcp.optimize(road, "discount", weights, toll_cap=12)
        assert best.proved
        assert best.societal_cost <= min(costs_usd) + best.rounding_usd
        assert best.societal_cost >= min(costs_usd) - 0.01 * np.ptp(costs_usd) - best.rounding_usd
        assert_is_what_its_policy_gives(best)


def with_concave_curve(segment):
    """Such a curve is infinitely steep just past its threshold."""
    shape = shape_of(segment.latency)._replace(power=0.5)
    return replace(segment, latency=GeneralCurve(*shape))


def generated(seed):
    """A small corridor with offsets, weights, and some of every constraint."""
    random = np.random.default_rng(seed)
    road = small_corridor(random, seed)
    road = with_random_offsets(random, road)
    if seed % 7 == 0:
        road = replace(road, segments=[with_concave_curve(each) for each in road.segments])

    # A floor on riders is a share of those with no toll, or an empty lane would rule it out.
    untolled = cbcp.solve(road, DiscountPolicy(0, 0))
    lane_veh = untolled.express_flow.sum(axis=0)
    return random, road, *weights_and_limits(random, lane_veh, may_promise=lane_veh > 0)


def rivals_that_respect_the_bound(seed, kind):
    """Check a design against random policies and its own neighbours, and count those allowed."""
    random, road, weights, limits = generated(seed)
    policies = [random_policy(random, road, kind, degenerate=each % 2) for each in range(12)]
    try:
        best = cbcp.optimize(road, kind, weights, effort=0.5, **limits)
    except cbcp.InfeasibleError:
        bound_usd = np.inf  # That is a claim too, which no policy may contradict.
    else:
        bound_usd = best.lower_bound - 10 * best.rounding_usd
        policies += neighbours(random, best)
        assert_is_what_its_policy_gives(best)
        if kind == "discount":
            assert best.proved or best.distance_share < 1e-3

    costs_usd = allowed_costs_usd(road, weights, limits, policies)
    assert np.all(costs_usd >= bound_usd), seed
    return costs_usd.size


@pytest.mark.parametrize("kind", KINDS)
def test_no_random_policy_beats_a_bound(kind):
    assert sum(rivals_that_respect_the_bound(seed, kind) for seed in range(24)) > 150


def points_that_respect_their_box(seed):
    """Check the bounds of random boxes at points inside them, and count the points."""
    random, road, weights, limits = generated(seed)
    cell = corridor_of(road, weights, limits, "credit" if seed % 5 < 2 else "discount").cells[0]
    if not cell.can_be_faster:
        return 0
    respects = respects_its_box(random, cell, random.normal(0, 1.5, (2, 60, 1)))
    assert respects.all(), seed
    return respects.size


def test_a_boxs_bound_holds_at_points_inside_it():
    assert sum(points_that_respect_their_box(seed) for seed in range(150)) > 100_000


def test_the_descents_slopes_agree_with_finite_differences():
    road = one_cell(KINKED, 3, gp_extra_min=[1, 0, 2], express_bonus_min=[3, -1, 14])
    limits = {"min_eligible_share": 0.4, "toll_cap": 1, "min_time_saving": 2}
    corridor = corridor_of(road, (3, 2, 1), limits, "credit")
    landscape = descent._Landscape(corridor, [0, 1, 2], margin=0, clearance=0)
    random = np.random.default_rng(0)
    point = random.normal(-0.5, 0.4, landscape.importance.size)
    multipliers = random.random(landscape.inequalities.allowed.shape)
    _, slopes, _ = landscape.at(point, multipliers, 10)
    measured = approx_fprime(point, lambda each: landscape.at(each, multipliers, 10)[0], 1e-7)
    assert slopes == approx(measured, abs=1e-5)


@pytest.mark.parametrize("offset", ["express_extra_min", "gp_extra_min", "express_bonus_min"])
def test_periods_that_differ_only_in_an_offset_are_not_merged(offset):
    together = cbcp.optimize(one_cell(periods=2, **{offset: [1, 3]}), "discount", (1, 2, 1))
    apart = [cbcp.optimize(one_cell(**{offset: each}), "discount", (1, 2, 1)) for each in (1, 3)]
    assert together.societal_cost == approx(sum(each.societal_cost for each in apart))


@pytest.mark.parametrize("options", [{"kind": "discount"}, {"kind": "credit", "credit": "uniform"}])
@pytest.mark.parametrize("bonus_min", [-2, 3])
def test_the_time_that_must_be_saved_leaves_out_the_bonus(options, bonus_min):
    road = one_cell(express_bonus_min=bonus_min)
    best = cbcp.optimize(road, weights=(3, 0, 1), min_time_saving=4, toll_cap=50, **options)
    assert cbcp.solve(road, best.policy).saving_min.item() == approx(4, rel=1e-5)


def test_no_toll_may_save_the_time_that_is_asked_for():
    road = one_cell(express_bonus_min=-2)
    best = cbcp.optimize(road, "discount", (1, 0, 1), min_time_saving=2, toll_cap=0)
    assert best.outcome.saving_min.item() == approx(2)


@pytest.mark.parametrize("kind", KINDS)
def test_asking_for_just_the_time_that_every_flow_saves_changes_nothing(kind):
    road = CELLS["no congestion"]
    free = cbcp.optimize(road, kind, (1, 4, 1))
    asked = cbcp.optimize(road, kind, (1, 4, 1), min_time_saving=0.5)
    assert asked.societal_cost == approx(free.societal_cost)
    with pytest.raises(cbcp.InfeasibleError, match=r"the express lane saves 0\.5 minutes"):
        cbcp.optimize(road, kind, (1, 4, 1), min_time_saving=0.6)


@pytest.mark.parametrize("kind", KINDS)
def test_a_lane_that_nobody_wants_cannot_be_promised(kind):
    road = CELLS["an empty lane"]
    with pytest.raises(cbcp.InfeasibleError, match=r"min_eligible_share = 0\.1.*even if it were"):
        cbcp.optimize(road, kind, (1, 1, 1), min_eligible_share=0.1)
    with pytest.raises(cbcp.InfeasibleError, match="the express lane loses 1 minutes"):
        cbcp.optimize(road, kind, (1, 1, 1), min_time_saving=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_lane_that_everyone_wants_is_full_without_a_toll(kind):
    best = cbcp.optimize(CELLS["a full lane"], kind, (1, 1, 1), toll_cap=0)
    assert best.proved
    assert best.outcome.express_share() == approx(1)
    assert best.societal_cost < 0 < best.rounding_usd


@pytest.mark.parametrize("kind", KINDS)
def test_a_robust_policy_does_not_count_on_who_fills_a_level_lane(kind):
    road = one_segment([(1, 3)], [(1, 7)]).with_lognormal_vot(0.3)
    road = replace(road, segments=CELLS["a head start"].segments)
    options = {"weights": (1, 0, 1), "min_eligible_share": 0.7}
    best = cbcp.optimize(road, kind, **options)
    robust = cbcp.optimize(road, kind, robust=True, **options)
    assert not best.always_feasible
    assert robust.always_feasible
    assert_is_what_its_policy_gives(robust)
    assert best.societal_cost < robust.societal_cost < 1.001 * best.societal_cost


def test_a_single_credit_beats_a_search_over_prices():
    road = CELLS["a head start"]
    weights = (3, 1, 1)
    costs_usd = [
        cbcp.solve(road, CreditPolicy(toll, share * toll)).societal_cost(weights)
        for toll, share in product(np.linspace(0.5, 5, 10), np.linspace(0, 1, 10))
    ]
    single = cbcp.optimize(road, "credit", weights, credit="uniform")
    assert single.lower_bound == approx(credit_bound(road, weights))
    assert single.lower_bound <= single.societal_cost <= min(costs_usd)


def test_a_single_credit_shares_out_an_untolled_lane_to_keep_a_promise():
    # In the first period the untolled lane carries only 5% of the traffic.
    road = one_cell(periods=2, express_extra_min=[9, 0], gp_extra_min=[0, 2])
    single = cbcp.optimize(road, "credit", (1, 1, 1), credit="uniform", min_eligible_share=0.1)
    assert single.outcome.toll[0, 0] == 0
    assert single.distance_share < 0.03
    assert not single.always_feasible
    assert_is_what_its_policy_gives(single)


def test_robust_credits_keep_a_promise_where_little_is_at_stake():
    road = cbcp.load_scenario("i-880")
    best = cbcp.optimize(road, "credit", (1, 1, 1), robust=True, min_eligible_share=0.25)
    assert best.always_feasible
    assert best.distance_share < 0.03
    assert_is_what_its_policy_gives(best)


def test_compare_splits_the_lead_and_says_how_much_is_the_bonus():
    found = cbcp.compare(one_cell(UNCONGESTED, express_bonus_min=30), (1, 5, 1), toll_cap=50)
    split = found.split
    assert split.weighted_time_usd + split.weighted_cash_usd == approx(found.advantage)
    # No lane is faster than another, so the bonus is all that there is to gain.
    assert found.bonus_lead_usd == approx(split.time_saved_usd)
    assert "of the express lanes' bonus" in time_and_money(split, found.bonus_lead_usd)


def test_the_zeroth_order_search_counts_the_bonus():
    road = CELLS["no congestion"]
    weights = as_weights((1, 4, 1))
    exact = cbcp.optimize(road, "discount", weights)
    assert cell_costs(exact.outcome, weights).sum() == approx(exact.societal_cost)
    searched = cbcp.optimize(road, "discount", weights, "zeroth-order", iterations=150)
    gain_usd = exact.no_toll_cost - exact.societal_cost
    assert exact.lower_bound <= searched.societal_cost < exact.societal_cost + 0.05 * gain_usd


def test_a_simple_policy_may_charge_for_the_bonus_alone():
    simple = cbcp.optimize_simple(CELLS["no congestion"], "discount", (1, 4, 1), effort=0.1)
    assert simple.distance_share < 0.01


def test_a_floor_on_speed_counts_each_periods_extra():
    road = one_cell(periods=2, express_extra_min=[-1, 2])
    options = {"weights": (1, 0, 1), "toll_cap": 50, "effort": 0.1}
    simple = cbcp.optimize_simple(road, "discount", min_speed_mph=20, **options)
    assert simple.constraints.values["max_express_flow"][0] == approx([5, 2])
    assert simple.outcome.express_time_min.max() <= 6
    with pytest.raises(cbcp.InfeasibleError, match=r"period 2: .* it runs at 30\.0 mph"):
        cbcp.optimize_simple(road, "discount", min_speed_mph=40, **options)


@pytest.mark.parametrize("sigmas", [(0, 0, 0), (0, 1, 1)])
@pytest.mark.parametrize(
    "search",
    [
        lambda road: cbcp.optimize(road, "discount", (1, 1, 1)),
        lambda road: cbcp.optimize(road, "credit", (1, 1, 1), "zeroth-order", min_time_saving=99),
        lambda road: cbcp.optimize_simple(road, "credit", (1, 1, 1), min_revenue=1e6),
        lambda road: cbcp.compare(road, (1, 1, 1)),
        lambda road: credit_bound(road, (1, 1, 1)),
    ],
)
def test_offsets_need_a_sigma_for_every_group(search, sigmas):
    road = CELLS["a head start"]
    pairs = zip(road.groups, sigmas, strict=True)
    groups = [replace(group, vot_sigma=sigma) for group, sigma in pairs]
    with pytest.raises(cbcp.InputError, match=r"No solver takes offsets.*vot_sigma"):
        search(replace(road, groups=groups))
