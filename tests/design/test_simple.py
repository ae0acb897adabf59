"""The search of simple policies with demand by period, against a grid of policies."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Group, PiecewiseAffine, Scenario, Segment
from cbcp.design.constraints import Constraints
from cbcp.design.problem import Problem
from cbcp.design.search.forms import Form, PolicySpace
from cbcp.model.weights import Weights
from cbcp.theory.checks import one_cell

LENGTH_MI = 4
ELIGIBLE_VEH = np.array([0, 200, 700])

# The periods differ only in demand, and nobody travels in the first.
PEAKED = Scenario(
    [Segment("road", PiecewiseAffine(4, 0.004), gp_lanes=2, length_mi=LENGTH_MI)],
    [
        Group("low", "road", "road", ELIGIBLE_VEH.tolist(), 0.2, eligible=True),
        Group("middle", "road", "road", [0, 900, 1500], 0.5),
        Group("high", "road", "road", [0, 300, 400], 1.2),
    ],
    periods=3,
)
WEIGHTS = (3, 2, 1)
FLOORS = {"min_revenue": 250, "min_speed_mph": 34, "min_eligible_share": 0.2}


def speed_mph(outcome):
    return 60 * LENGTH_MI / outcome.express_time_min


def meets(outcome, min_revenue=0, min_speed_mph=0, min_eligible_share=0):
    raises_enough = outcome.revenue >= min_revenue
    fast_enough = np.all(speed_mph(outcome) >= min_speed_mph - 1e-6)
    seats_enough = np.all(outcome.eligible_flow >= min_eligible_share * ELIGIBLE_VEH - 1e-6)
    return raises_enough and fast_enough and seats_enough


def grid(kind):
    """Policies in whole cents and percentages, from no subsidy to a full one."""
    for toll, level in product(np.arange(0, 301, 10) / 100, np.arange(0, 101, 5) / 100):
        if kind == "discount":
            yield DiscountPolicy(toll, level)
        else:
            yield CreditPolicy(toll, round(PEAKED.periods * toll * level, 2))


@pytest.mark.parametrize("kind", ["credit", "discount"])
@pytest.mark.parametrize("floors", [{}, FLOORS], ids=["free", "floors"])
def test_no_policy_on_a_grid_is_better_with_demand_by_period(kind, floors):
    outcomes = [cbcp.solve(PEAKED, policy) for policy in grid(kind)]
    costs = [each.societal_cost(WEIGHTS) for each in outcomes if meets(each, **floors)]

    best = cbcp.optimize_simple(PEAKED, kind, WEIGHTS, **floors)
    assert meets(best.outcome, **floors)
    assert best.societal_cost <= min(costs) + 1e-6


def test_the_bound_on_discounts_is_that_of_the_periods_one_at_a_time():
    periods = [one_cell(PEAKED, 0, period) for period in range(PEAKED.periods)]
    optimum = sum(cbcp.optimize(each, "discount", WEIGHTS).societal_cost for each in periods)
    best = cbcp.optimize_simple(PEAKED, "discount", WEIGHTS, effort=0.05)
    assert best.lower_bound == approx(optimum)


def test_the_speed_floor_holds_in_a_peak_far_above_the_mean():
    # The lane slows to 35 mph at 714 vehicles, which is over twice the mean demand.
    groups = [replace(group, demand_veh=[0] * 11 + [900]) for group in PEAKED.groups]
    road = replace(PEAKED, groups=groups, periods=12)
    weights = (1, 0, 1)
    free = cbcp.optimize_simple(road, "hybrid", weights, effort=0.1)
    floored = cbcp.optimize_simple(road, "hybrid", weights, effort=0.1, min_speed_mph=35)
    assert speed_mph(free.outcome).min() < 34
    assert 35 - 1e-6 <= speed_mph(floored.outcome).min() < 37


def test_the_largest_credit_pays_for_every_trip():
    problem = Problem(PEAKED, Weights(*WEIGHTS), Constraints(PEAKED, {}))
    space = PolicySpace(problem, Form("credit", by_segment=False, brackets=()))
    policy = space.policy(space.point(np.ones(space.size)))
    assert policy.toll > 0
    assert policy.credit * ELIGIBLE_VEH.mean() == approx(policy.toll * ELIGIBLE_VEH.sum())
