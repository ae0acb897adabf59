"""Offsets and tolls that follow traffic, against closed forms and independent root finding."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import cbcp
from cbcp import DiscountPolicy, Proposal
from cbcp.theory.examples import as_network, random_corridor, random_proposal
from cbcp.theory.real_roads import with_random_offsets, with_random_rule

SIGMA = 0.8
MEAN_VOT = 0.5
MEDIAN_VOT = MEAN_VOT * np.exp(-(SIGMA**2) / 2)
VALUES = stats.lognorm(SIGMA, scale=MEDIAN_VOT)
RISING = cbcp.PiecewiseAffine(2, 0.002)
FLAT = cbcp.PiecewiseAffine(2, 0)


def bridge(curve=RISING, eligible=False, **segment):
    """Three miles and 4,000 vehicles. With RISING and no offsets, Δ(x) = 0.002 × (4000 − 2x)."""
    group = cbcp.Group("all", "bridge", "bridge", 4000, MEAN_VOT, eligible, vot_sigma=SIGMA)
    return cbcp.Scenario([cbcp.Segment("bridge", curve, length_mi=3, **segment)], [group])


def riders(outcome):
    return outcome.express_flow.sum()


# Offsets


def test_on_a_flat_road_the_offsets_alone_decide_who_rides():
    road = bridge(FLAT, express_extra_min=0.5, gp_extra_min=2, express_bonus_min=1)
    outcome = cbcp.solve(road, DiscountPolicy(1, 0))
    threshold = 1 / 2.5
    assert riders(outcome) == approx(4000 * VALUES.sf(threshold), rel=1e-10)
    assert (outcome.express_min, outcome.gp_min) == (2.5, 4)  # The bonus is in neither.
    riders_value = 4000 * VALUES.expect(lambda value: value, lb=threshold)
    cost = 4000 * MEAN_VOT * 4 - 2.5 * riders_value + riders(outcome)
    assert outcome.ineligible_cost == approx(cost, rel=1e-8)


@pytest.mark.parametrize(("bonus_min", "expected"), [(2, 2500), (-2, 1500), (-9, 0), (9, 4000)])
def test_a_free_lane_fills_until_its_bonus_is_used_up(bonus_min, expected):
    outcome = cbcp.solve(bridge(express_bonus_min=bonus_min), DiscountPolicy(0, 0))
    assert riders(outcome) == approx(expected, abs=1e-8)
    assert outcome.tied is False


def test_a_head_start_counts_while_the_general_lanes_are_below_their_threshold():
    road = bridge(cbcp.PiecewiseAffine(2, 0.002, threshold_veh=3000), gp_extra_min=1)
    assert riders(cbcp.solve(road, DiscountPolicy(0, 0))) == approx(3500)
    assert riders(cbcp.solve(road, DiscountPolicy(MEDIAN_VOT, 0))) == approx(2000)


def test_the_same_minutes_in_both_lanes_change_only_the_times():
    plain = cbcp.solve(bridge(), DiscountPolicy(1, 0))
    slower = cbcp.solve(bridge(express_extra_min=3, gp_extra_min=3), DiscountPolicy(1, 0))
    assert riders(slower) == approx(riders(plain))
    assert slower.ineligible_cost == approx(plain.ineligible_cost + 3 * 4000 * MEAN_VOT)


def test_offsets_that_cancel_but_for_rounding_leave_the_lanes_level():
    road = bridge(FLAT, gp_extra_min=0.3, express_extra_min=0.1, express_bonus_min=-0.2)
    assert riders(cbcp.solve(road, DiscountPolicy(0, 0))) == 2000


# Rules


def test_a_rule_meets_demand_at_a_point_that_is_known():
    # A quarter ride if the toll is the upper quartile's value of the 4 minutes that are then saved.
    toll = VALUES.isf(0.25) * 4
    outcome = cbcp.solve(bridge(), Proposal(toll_rule=[[500, toll - 1], [1500, toll + 1]]))
    assert riders(outcome) == approx(1000, rel=1e-10)
    assert outcome.toll.item() == approx(toll, rel=1e-10)
    assert outcome.revenue == approx(1000 * toll, rel=1e-10)
    assert outcome.to_dict()["toll"] == {"bridge": [outcome.toll.item()]}


@pytest.mark.parametrize(
    ("rule", "toll"),
    [([[10, 0.1], [20, 1.5]], 1.5), ([[3000, 1.5], [4000, 9]], 1.5), ([[0, 2]], 2)],
)
def test_a_rule_is_flat_beyond_its_ends(rule, toll):
    outcome = cbcp.solve(bridge(), Proposal(toll_rule=rule))
    assert outcome.toll.item() == approx(toll)
    assert riders(outcome) == approx(riders(cbcp.solve(bridge(), DiscountPolicy(toll, 0))))


def test_a_rule_counts_the_vehicles_in_one_lane_and_takes_a_toll_by_the_mile():
    policy = Proposal(toll_rule=[[0, 0], [2000, 2]], toll_per_mile=0.1)
    outcome = cbcp.solve(bridge(express_lanes=2), policy)

    def surplus(flow):
        saving = 0.002 * (4000 - flow - flow / 2)
        return flow - 4000 * VALUES.sf((0.3 + flow / 2000) / saving)

    assert riders(outcome) == approx(optimize.brentq(surplus, 0, 2600), rel=1e-9)


def test_a_credit_that_runs_out_buys_the_rides_that_the_rule_prices_it_at():
    # With τ = x / 500, a budget of 4000 × $0.50 buys x = 1000 rides at $2.
    policy = Proposal(toll_rule=[[0, 0], [2000, 4]], credit=0.5)
    outcome = cbcp.solve(bridge(eligible=True), policy)
    assert (riders(outcome), outcome.toll.item()) == approx((1000, 2), rel=1e-9)
    assert outcome.tied is None


def test_a_rule_that_charges_nothing_for_a_level_lane_leaves_it_free():
    outcome = cbcp.solve(bridge(), Proposal(toll_rule=[[2500, 0], [3000, 5]]))
    assert (riders(outcome), outcome.toll.item()) == (2000, 0)


def test_a_cap_cuts_a_rule_off():
    outcome = cbcp.solve(bridge(), Proposal(toll_rule=[[0, 0], [100, 9]], toll_cap=1))
    assert outcome.toll.item() == 1
    assert not outcome.speed_missed.any()


# A speed to hold. At 45 mph the bridge takes 4 minutes, which is 1,000 riders, who save 4 more.

HOLDING_TOLL = VALUES.isf(0.25) * 4


@pytest.mark.parametrize("base", [{"toll": 0}, {"toll": 1}, {"toll_rule": [[0, 0], [2000, 1]]}])
def test_the_toll_rises_just_enough_to_hold_the_speed(base):
    outcome = cbcp.solve(bridge(), Proposal(**base, min_speed_mph=45, toll_cap=10))
    assert outcome.express_min == approx(4, rel=1e-10)
    assert outcome.toll.item() == approx(HOLDING_TOLL, rel=1e-9)
    assert not outcome.speed_missed.any()


def test_the_speed_counts_the_extra_minutes_and_not_the_bonus():
    road = bridge(express_extra_min=1, express_bonus_min=2)
    outcome = cbcp.solve(road, Proposal(0.5, min_speed_mph=45, toll_cap=20))
    assert riders(outcome) == approx(500)
    assert outcome.toll.item() == approx(VALUES.isf(0.125) * (6 - 1 + 2))


def test_a_toll_that_holds_the_speed_already_stays_as_it_is():
    outcome = cbcp.solve(bridge(), Proposal(4, min_speed_mph=45, toll_cap=10))
    assert outcome.toll.item() == 4
    assert outcome.express_min < 4


@pytest.mark.parametrize(
    "terms",
    [
        {"min_speed_mph": 45, "toll_cap": 1},
        {"min_speed_mph": 95, "toll_cap": 9},  # Even an empty lane is slower.
        {"min_speed_mph": 45, "toll_cap": 9, "carpools": [{"share": 0.3, "discount": 1}]},
        {"min_speed_mph": 45, "toll_cap": 9, "carpools": [{"share": 0.9, "discount": 1}]},
    ],
)
def test_a_speed_that_the_cap_cannot_hold_is_reported(terms):
    outcome = cbcp.solve(bridge(), Proposal(0.5, **terms))
    assert outcome.toll.item() == terms["toll_cap"]
    assert outcome.to_dict()["speed_missed"] == {"bridge": [True]}


def test_ample_credit_is_rationed_by_the_toll_that_holds_the_speed():
    # At the base toll the credit would buy every ride. Its $3,000 must buy only 1,000.
    policy = Proposal(0.1, credit=0.75, min_speed_mph=45, toll_cap=10)
    outcome = cbcp.solve(bridge(eligible=True), policy)
    assert (riders(outcome), outcome.toll.item()) == approx((1000, 3), rel=1e-9)


# The judge


@pytest.mark.parametrize(
    "policy",
    [Proposal(toll_rule=[[500, 1], [1500, 4]]), Proposal(0.5, min_speed_mph=45, toll_cap=10)],
)
def test_the_judge_rejects_an_equilibrium_at_a_toll_that_breaks_the_rule(policy):
    right = cbcp.solve(bridge(), policy)
    judged = cbcp.evaluate(bridge(), policy, right.express_flow)
    assert judged.gap < 1e-9
    assert judged.toll == approx(right.toll)
    for factor in (0.9, 1.1):
        other = cbcp.solve(bridge(), DiscountPolicy(right.toll * factor, 0))
        assert cbcp.evaluate(bridge(), policy, other.express_flow, toll=other.toll).gap > 1e-3
        assert cbcp.evaluate(bridge(), policy, other.express_flow).gap > 1e-4


def test_the_judge_counts_the_offsets():
    plain = cbcp.solve(bridge(), DiscountPolicy(1, 0))
    for offset in ("express_extra_min", "gp_extra_min", "express_bonus_min"):
        assert cbcp.evaluate(bridge(**{offset: 1}), plain.policy, plain.express_flow).gap > 1e-4


@pytest.mark.parametrize("seed", range(120))
def test_random_corridors_pass_the_judge_and_obey_the_rule(seed):
    random = np.random.default_rng(seed)
    degenerate = seed % 3 == 0
    road = random_corridor(
        random, bpr=seed % 2 == 0, degenerate=degenerate, demand_vary=0.5, lognormal=True
    )
    road = with_random_offsets(random, road)
    policy = with_random_rule(random, road, random_proposal(random, road, degenerate=degenerate))
    outcome = cbcp.solve(road, policy, gap=1e-9)

    # The same tolls, fixed in advance, must give the same road.
    fixed = replace(policy, toll=outcome.toll, toll_rule=None, min_speed_mph=None, toll_cap=None)
    again = cbcp.solve(road, fixed)
    assert again.gp_time_min == approx(outcome.gp_time_min, rel=1e-6)
    assert again.revenue == approx(outcome.revenue, rel=1e-6, abs=1e-6)

    for row, segment in enumerate(road.segments):
        if segment.express_lanes == 0:
            continue
        toll = outcome.toll[row]
        if policy.toll_rule is None:
            base = policy.toll[row]
        else:
            lane_veh = outcome.express_flow[:, row].sum(axis=0) / segment.express_lanes
            base = np.interp(lane_veh, *policy.toll_rule[segment.name].T)
        if policy.min_speed_mph is None:
            assert toll == approx(base, abs=1e-7)
            continue
        margin = 60 * segment.length_mi / outcome.express_time_min[row] / policy.min_speed_mph[row]
        assert toll[margin > 1 + 1e-8] == approx(
            np.minimum(base, policy.toll_cap)[margin > 1 + 1e-8], abs=1e-7
        )
        assert toll[margin < 1 - 1e-8] == approx(policy.toll_cap)


# Refusals

RULE = Proposal(toll_rule=[[0, 1], [1000, 2]])


@pytest.mark.parametrize(
    ("road", "policy"),
    [(bridge(), RULE), (bridge(gp_extra_min=1), DiscountPolicy(1, 0))],
    ids=["rule", "offsets"],
)
def test_they_are_refused_wherever_they_would_be_ignored(road, policy):
    one_value = road.with_slices(1)
    with pytest.raises(cbcp.InputError, match="Give every group a vot_sigma"):
        cbcp.solve(one_value, policy)
    with pytest.raises(cbcp.InputError, match="Give every group a vot_sigma"):
        cbcp.evaluate(one_value, policy, [[[100]]])
    with pytest.raises(cbcp.InputError, match="a network"):
        cbcp.solve(as_network(road), policy)
    with pytest.raises(cbcp.InputError, match="cannot take"):
        cbcp.solve(road, policy, "convex")
    with pytest.raises(cbcp.InputError, match="a side road"):
        cbcp.solve(road, policy, side_road=RISING)


def test_the_theorem_refuses_offsets():
    road = bridge(eligible=True, gp_extra_min=1)
    with pytest.raises(cbcp.InputError, match="cannot take offsets"):
        cbcp.check_assumptions(road, (1, 1, 1))
    with pytest.raises(cbcp.InputError, match="cannot take offsets"):
        cbcp.credit_to_discount(cbcp.solve(road, cbcp.CreditPolicy(1, 0.1)))


def test_a_rule_with_no_equilibrium_says_why():
    # Everyone would ride a free lane, which is then tolled, and nobody could pay.
    with pytest.raises(cbcp.SolverError, match="There may be no equilibrium"):
        cbcp.solve(bridge(eligible=True), Proposal(toll_rule=[[100, 0], [200, 1]], credit=0))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"toll": 1, "toll_rule": [[0, 1]]}, "takes the place of toll"),
        ({"toll_rule": [1, 2]}, "pairs of"),
        ({"toll_rule": []}, "pairs of"),
        ({"toll_rule": [[0, 1], [5]]}, "pairs of"),
        ({"toll_rule": [[5, 1], [5, 2]]}, "in pair 2, the flow 5 is not above 5"),
        ({"toll_rule": {"bridge": [[0, 2], [5, 1]]}}, "of 'bridge': in pair 2, the toll falls"),
        ({"toll_rule": {"brigde": [[0, 2]]}}, "Did you mean 'bridge'"),
        ({"toll_rule": [[0, -1]]}, "too small"),
        ({"toll": 1, "min_speed_mph": 45}, "toll_cap: missing"),
        ({"toll": 1, "min_speed_mph": 45, "toll_cap": {}}, "but no cap"),
        ({"toll": 1, "toll_cap": 5}, "no effect on a fixed toll"),
        ({"toll": 6, "min_speed_mph": 45, "toll_cap": 5}, "below the toll of 6"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(terms, message):
    with pytest.raises(cbcp.InputError, match=message):
        cbcp.solve(bridge(), Proposal(**terms))


def test_a_speed_needs_a_length():
    road = replace(bridge(), segments=[cbcp.Segment("bridge", RISING)])
    with pytest.raises(cbcp.InputError, match="Fill in length_mi"):
        cbcp.solve(road, Proposal(1, min_speed_mph=45, toll_cap=5))


@pytest.mark.parametrize(
    ("segment", "message"),
    [
        ({"gp_extra_min": -2.5}, "negative. Give -2 or more"),
        ({"express_bonus_min": 1, "express_lanes": 0}, "no express lane"),
        ({"gp_extra_min": [1, 2]}, "one for each period"),
        ({"gp_extra_min": float("nan")}, "finite"),
    ],
)
def test_an_offset_that_makes_no_sense_is_refused(segment, message):
    with pytest.raises(cbcp.InputError, match=message):
        bridge(**segment)
