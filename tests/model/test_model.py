"""Bad input is refused, and changes that should not matter do not."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import minimize

import cbcp
from cbcp import CreditPolicy, DiscountPolicy
from cbcp.theory import checks
from cbcp.theory.examples import instance, one_segment

POLICIES = [CreditPolicy(0.5, 3.0), DiscountPolicy(0.5, 0.95)]
each_way = pytest.mark.parametrize(
    ("policy", "method"), [(policy, method) for policy in POLICIES for method in ("auto", "convex")]
)


def totals(outcome):
    return [outcome.eligible_cost, outcome.ineligible_cost, outcome.express_min, outcome.gp_min]


@pytest.mark.parametrize("policy", [*POLICIES, CreditPolicy(0, 0), DiscountPolicy(0.5, 1)])
def test_results_follow_names_and_not_rows(san_mateo, policy):
    order = np.random.default_rng(0).permutation(len(san_mateo.groups))
    shuffled = replace(san_mateo, groups=[san_mateo.groups[at] for at in order])
    flows = cbcp.solve(san_mateo, policy).express_flow
    assert cbcp.solve(shuffled, policy).express_flow == approx(flows[order], abs=1e-9)
    assert shuffled.with_noise(0.2, 1).groups[0] == san_mateo.with_noise(0.2, 1).groups[order[0]]


@each_way
def test_halving_every_group_changes_no_total(san_mateo, policy, method):
    halves = cbcp.solve(san_mateo.with_spread(2, 0.0), policy, method)
    whole = cbcp.solve(san_mateo, policy, method)
    assert [*totals(halves), halves.revenue] == approx([*totals(whole), whole.revenue], rel=1e-5)


@each_way
def test_cents_in_place_of_dollars_change_no_flow(san_mateo, policy, method):
    groups = [replace(group, vot_per_min=100 * group.vot_per_min) for group in san_mateo.groups]
    cents = replace(policy, toll=50.0, **{"credit": 300.0} if hasattr(policy, "credit") else {})
    scaled = cbcp.solve(replace(san_mateo, groups=groups), cents, method)
    assert scaled.express_flow == approx(
        cbcp.solve(san_mateo, policy, method).express_flow, abs=1e-2
    )


@each_way
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_the_unit_of_flow_changes_no_share(san_mateo, policy, method, factor):
    def rescaled(curve):
        slope = curve.slope_min_per_veh / factor
        threshold = curve.threshold_veh * factor
        return cbcp.PiecewiseAffine(curve.free_flow_min, slope, threshold)

    segments = [
        replace(segment, latency=rescaled(segment.latency)) for segment in san_mateo.segments
    ]
    groups = [replace(group, demand_veh=factor * group.demand_veh) for group in san_mateo.groups]
    scaled = cbcp.solve(replace(san_mateo, segments=segments, groups=groups), policy, method)
    plain = cbcp.solve(san_mateo, policy, method)
    assert scaled.express_flow.sum(axis=0) / factor == approx(
        plain.express_flow.sum(axis=0), abs=1e-2
    )


@pytest.mark.parametrize(("discount", "price"), [(0, 4), (0.25, 3), (0.5, 2), (1, 0)])
def test_what_a_discounted_ride_costs(discount, price):
    outcome = cbcp.evaluate(instance("A"), DiscountPolicy(4, discount), [[[1]], [[0]]])
    assert (outcome.revenue, outcome.eligible_cost) == (price, 1 + price)


def test_societal_cost_from_its_parts():
    flows = [[[0.5]], [[0.75]]]
    credit = cbcp.evaluate(instance("A"), CreditPolicy(3, 1.5), flows)
    free, half = (cbcp.evaluate(instance("A"), DiscountPolicy(3, off), flows) for off in (1, 0.5))
    assert credit.societal_cost((2, 3, 5)) == free.societal_cost((2, 3, 5)) == 4 - 6.75 + 82.5
    assert half.societal_cost((1, 1, 1)) == credit.societal_cost((1, 1, 1))
    assert half.societal_cost((2, 3, 5)) - credit.societal_cost((2, 3, 5)) == (2 - 3) * 0.75


def test_merged_lanes_act_as_separate_ones():
    # The potential over four separate lanes, with a toll worth 0.5 minutes on the first.
    def potential(flows):
        return flows @ flows / 2 + 0.5 * flows[0]

    everyone = {"type": "eq", "fun": lambda flows: flows.sum() - 4}
    separate = minimize(potential, np.ones(4), constraints=everyone, tol=1e-12).x
    road = one_segment([], [(2, 4)], gp_lanes=3)
    merged = cbcp.solve(road, DiscountPolicy(1, 0))
    assert [merged.express_min, merged.gp_min] == approx(separate[:2], abs=1e-6)
    assert cbcp.solve(road, DiscountPolicy(0, 0)).express_share() == 1 / 4


@pytest.mark.parametrize("curve", [cbcp.PiecewiseAffine(2, 0.5, 1), cbcp.BPR(2, 1.5, 0.3, 4)])
def test_the_potential_is_the_area_under_the_latency(curve):
    road = replace(instance("A"), segments=[cbcp.Segment("road", curve, gp_lanes=2)])
    outcome = cbcp.evaluate(road, DiscountPolicy(0, 0), [[[0]], [[1.5]]])
    areas = [quad(curve.minutes, 0, flow, points=[1])[0] for flow in (1.5, 1.25)]
    assert checks.potential(outcome) + 2 * 4 == approx(areas[0] + 2 * areas[1])


def test_noise_and_spread_keep_to_their_ranges(san_mateo):
    for before, after in zip(san_mateo.groups, san_mateo.with_noise(0.2).groups, strict=True):
        ratio = np.divide(after.vot_per_min, before.vot_per_min)
        assert np.all(ratio == 1) if before.eligible else 0 < np.abs(ratio - 1).max() <= 0.2
    parts = instance("A").with_spread(4, 0.2).groups[:4]
    assert [part.vot_per_min for part in parts] == approx([0.85, 0.95, 1.05, 1.15])
    assert [part.demand_veh for part in parts] == [0.25] * 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DiscountPolicy(1, 25), "write 0.25"),
        (lambda: DiscountPolicy(-1, 0), "toll: -1 is too small"),
        (lambda: CreditPolicy(float("nan"), 0), "finite"),
        (lambda: CreditPolicy(1, "3"), "not a number"),
        (lambda: CreditPolicy(1, 3, cash="no"), "true or false"),
        (lambda: cbcp.Group("g", "a", "a", 1, 0), "above 0"),
        (lambda: cbcp.Segment("s", cbcp.BPR(1, 1), gp_lanes=1.5), "whole number"),
        (lambda: replace(instance("A"), periods=10**9), "10,000"),
        (lambda: replace(instance("A"), groups=instance("A").groups * 2), "Groups 1 and 3"),
        (lambda: cbcp.solve(instance("A"), CreditPolicy({"raod": 1}, 0)), "Did you mean 'road'"),
        (lambda: cbcp.solve(instance("A"), CreditPolicy(1, {"ineligible 1": 1})), "not eligible"),
        (lambda: cbcp.solve(instance("A"), CreditPolicy({"road": [1, 2]}, 0)), "list of 1"),
        (lambda: cbcp.solve(instance("A"), POLICIES[0], "fast"), "auto, convex"),
        (lambda: cbcp.solve("san-mateo", POLICIES[0]), "load_scenario"),
    ],
)
def test_bad_input_names_a_remedy(call, message):
    with pytest.raises(cbcp.InputError, match=message):
        call()
