"""The best policy with only a few numbers, against a pencil and against brute force."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy

# The example corridor's two segments, as [segment, 1]
LENGTH_MI = np.array([[3.2], [5.4]])
ELIGIBLE_VEH = np.array([[1100], [800]])


def meets(outcome, min_revenue=0, min_speed_mph=0, min_eligible_share=0):
    rich_enough = outcome.revenue >= min_revenue
    fast_enough = np.all(60 * LENGTH_MI / outcome.express_time_min >= min_speed_mph)
    open_enough = np.all(outcome.eligible_flow >= min_eligible_share * ELIGIBLE_VEH - 1e-6)
    return rich_enough and fast_enough and open_enough


def grid_of_policies(kind):
    tolls = np.arange(0, 5.01, 0.1)
    levels = np.arange(0, 101, 4) / 100
    for toll, level in product(tolls, levels):
        if kind == "credit":
            yield CreditPolicy(toll, round(10 * toll * level, 2))
        else:
            yield DiscountPolicy(toll, level)


@pytest.mark.parametrize("kind", ["credit", "discount"])
@pytest.mark.parametrize(
    "floors", [{}, {"min_revenue": 9000, "min_speed_mph": 48, "min_eligible_share": 0.2}]
)
def test_no_policy_on_a_grid_beats_the_best_simple_one(example, kind, floors):
    weights = (3, 1, 1)
    best = cbcp.optimize_simple(example, kind, weights, **floors)
    outcomes = (cbcp.solve(example, policy) for policy in grid_of_policies(kind))
    costs = [outcome.societal_cost(weights) for outcome in outcomes if meets(outcome, **floors)]
    assert meets(best.outcome, **floors)
    assert best.lower_bound <= best.societal_cost <= min(costs) + 1e-6
    assert best.policy.toll == round(best.policy.toll, 2)


def test_a_revenue_floor_raises_the_bound(one_mile):
    free = cbcp.optimize_simple(one_mile, "discount", (1, 0, 1), min_revenue=0)
    floored = cbcp.optimize_simple(one_mile, "discount", (1, 0, 1), min_revenue=3)
    assert free.lower_bound == approx(14)
    # A toll of t raises t(2 − t/4), so the floor needs t = 2, which costs 1 × 2.5 + 3 × 5.
    assert floored.policy.toll == approx(2)
    assert floored.societal_cost == approx(17.5)
    assert 14.5 < floored.lower_bound <= 17.5


def test_richer_forms_and_what_bounds_them(san_mateo):
    def best(kind, **form):
        return cbcp.optimize_simple(san_mateo, kind, (1, 5, 1), effort=0.2, **form)

    tiers = best("credit", tolls="per-segment", subsidy="per-bracket")
    assert list(tiers.policy.toll) == san_mateo.segment_names
    assert len(tiers.policy.credit_by_bracket) == 2
    assert tiers.lower_bound == approx(556_653, abs=50)
    assert tiers.societal_cost < tiers.no_toll_cost
    assert best("hybrid").lower_bound is None
    assert best("discount", subsidy="per-bracket").lower_bound is None


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"min_revenue": 1e6}, cbcp.InfeasibleError, "most that any could raise"),
        ({"min_speed_mph": 70}, cbcp.InfeasibleError, "'Approach'.* 64.0 mph"),
        ({"tolls": "each"}, cbcp.InputError, "Choose from: one, per-segment"),
    ],
)
def test_floors_that_cannot_be_met(example, options, error, message):
    with pytest.raises(error, match=message):
        cbcp.optimize_simple(example, "credit", (1, 1, 1), **options)


@pytest.mark.parametrize("seed", range(4))
def test_no_subsidy_is_recommended_that_nobody_uses(san_mateo, seed):
    design = cbcp.optimize_simple(san_mateo, "discount", (1, 5, 1), seed=seed, effort=0.1)
    assert design.outcome.subsidy == pytest.approx(0, abs=1e-6)
    assert design.policy.discount == 0
    assert "no subsidy that does better than none" in design.findings[0]


@pytest.mark.parametrize("kind", ["credit", "discount"])
def test_the_search_allows_for_partial_enrolment(one_mile, kind):
    options = {"min_revenue": 2.0, "enrolment": 0.3, "effort": 0.3}
    design = cbcp.optimize_simple(one_mile, kind, (1, 0, 0), **options)
    assert design.policy.enrolment == 0.3
    assert design.lower_bound is None

    # A coarse grid of policies with the same enrolment does no better.
    levels = np.linspace(0, 1 if kind == "discount" else 5, 11)
    outcomes = [
        cbcp.solve(one_mile, cbcp.Proposal(toll, enrolment=0.3, **{kind: level}))
        for toll in np.arange(0.5, 5.1, 0.5)
        for level in levels
    ]
    least_usd = min(each.eligible_cost for each in outcomes if each.revenue >= 2)
    assert design.outcome.revenue >= 2
    assert design.outcome.eligible_cost <= least_usd + 1e-9
