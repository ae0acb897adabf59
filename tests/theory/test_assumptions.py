"""The paper's five assumptions, and what is said to follow from them."""

from dataclasses import replace

import numpy as np
import pytest

import cbcp
from cbcp import DiscountPolicy
from cbcp.theory.examples import instance, one_segment, random_corridor


def assumption(found, number):
    return found.findings[number - 1]


@pytest.mark.parametrize(
    ("name", "weights", "limits", "fourth", "fifth", "theorem", "corollary"),
    [
        ("K", (1, 2, 0), {"toll_cap": 20}, True, True, True, True),
        ("A", (1, 2, 0), {"min_eligible_flow": 0.5}, True, True, True, True),
        ("A", (1, 2, 0), {}, True, False, True, False),
        ("A", (3, 1, 0), {}, True, True, False, False),
        ("N", (0, 0, 1), {}, False, None, False, False),
        ("N", (0, 0, 1), {"toll_floor": 2}, True, None, True, False),
    ],
)
def test_the_assumptions(name, weights, limits, fourth, fifth, theorem, corollary):
    found = cbcp.check_assumptions(instance(name), weights, **limits)
    assert [finding.holds for finding in found.findings] == [True, True, True, fourth, fifth]
    assert found.theorem_applies == theorem
    assert found.corollary_applies == corollary
    if not fourth:
        assert "Segment 'road', period 1" in assumption(found, 4).detail


def with_fewer_eligible(road):
    """Generated roads seldom meet Assumption 4 without this."""
    groups = []
    for group in road.groups:
        factor = 0.5 if group.eligible else 1.5
        groups.append(replace(group, demand_veh=np.multiply(group.demand_veh, factor).tolist()))
    return replace(road, groups=groups)


@pytest.mark.parametrize("demand_vary", [0.0, 0.9])
def test_assumption_4_agrees_with_a_sweep_of_small_tolls(demand_vary):
    random = np.random.default_rng(10)
    roads_that_meet_it = 0
    for _ in range(100):
        road = random_corridor(random, most_segments=2, demand_vary=demand_vary)
        road = with_fewer_eligible(road)
        outcomes = [cbcp.solve(road, DiscountPolicy(toll, 0)) for toll in (1, 1e-3, 1e-7)]
        nobody_eligible_rides = not any(outcome.eligible_flow.any() for outcome in outcomes)
        holds = assumption(cbcp.check_assumptions(road, (1, 1, 1)), 4).holds
        assert holds == nobody_eligible_rides
        roads_that_meet_it += holds
    assert 15 < roads_that_meet_it < 85


def test_assumption_4_can_fail_in_one_period_and_not_in_the_mean():
    # Nobody, then instance A with more traffic, then instance N.
    road = one_segment(eligible=[(1, [0, 1, 3])], ineligible=[(2, [0, 9, 1])], periods=3)
    finding = assumption(cbcp.check_assumptions(road, (1, 2, 1)), 4)
    assert finding.holds is False
    assert finding.detail == (
        "Segment 'road', period 3: with no subsidy, eligible travellers pay any toll below $2, "
        "since only 25.0% of the traffic values time more. It fails in 1 of 3 cells."
    )


def test_assumption_5_looks_only_where_eligible_travellers_are():
    road = one_segment(eligible=[(1, [0, 0, 1])], ineligible=[(2, [0, 5, 3])], periods=3)
    found = cbcp.check_assumptions(road, (1, 2, 0), min_eligible_share=0.5)
    assert found.corollary_applies
    assert assumption(found, 5).detail.startswith("Segment 'road', period 3")
