"""What `optimize` and `compare` hand back."""

import json

import pytest
from pytest import approx

import cbcp
from cbcp import BPR, Group, Scenario, Segment
from cbcp.design import constraints
from cbcp.design.optimize import ConstraintOptions
from cbcp.theory.checks import one_cell
from cbcp.theory.examples import one_segment

# The periods differ only in demand, and nobody travels in the second.
PEAKED = one_segment(eligible=[(1, [1, 0, 3])], ineligible=[(2, [3, 0, 8])], periods=3)


def test_the_typed_constraints_are_those_that_exist():
    assert ConstraintOptions.__annotations__.keys() == constraints.DEFAULTS.keys()


def test_a_saved_optimum_solves_again_exactly(tmp_path):
    # With curved latency and these values of time, the paper's approximation costs 5% more.
    segments = [
        Segment("hill", BPR(2, 300, bpr_alpha=0.8, bpr_power=2)),
        Segment("flat", BPR(3, 500, bpr_alpha=0.5, bpr_power=2), gp_lanes=2),
    ]
    groups = [
        Group("early", "hill", "flat", 500, vot_per_min=[0.9, 0.3], eligible=True),
        Group("late", "hill", "hill", 400, vot_per_min=[0.2, 0.7], eligible=True),
        Group("others", "hill", "flat", 300, vot_per_min=0.4),
    ]
    road = Scenario(segments, groups, periods=2)
    best = cbcp.optimize(road, "credit", (1, 0, 1), effort=0.2)
    path = tmp_path / "best.json"
    path.write_text(json.dumps(best.policy.to_dict()))

    policy = cbcp.load_policy(path)
    again = cbcp.solve(road, policy)
    assert isinstance(policy, cbcp.CreditPolicy)
    assert not again.approximate
    assert again.gap <= 1e-6
    assert again.societal_cost(best.weights) == approx(best.societal_cost)


@pytest.mark.parametrize(("weights", "winner"), [((1, 2, 1), "discount"), ((3, 2, 0), "credit")])
def test_a_comparison_with_demand_by_period_adds_up_its_periods(weights, winner):
    limits = {"toll_cap": 20, "min_eligible_share": 0.4}
    whole = cbcp.compare(PEAKED, weights, **limits)
    periods = [cbcp.compare(one_cell(PEAKED, 0, period), weights, **limits) for period in range(3)]

    for name in ("discount", "robust_discount"):
        apart = sum(getattr(period, name).societal_cost for period in periods)
        assert getattr(whole, name).societal_cost == approx(apart)
    # One budget for all the periods can do no better than a budget for each.
    assert whole.credit.lower_bound >= sum(period.credit.lower_bound for period in periods) - 1e-9
    assert [period.winner for period in periods] == [winner, "tie", winner]
    assert whole.winner == winner


def test_a_zeroth_order_comparison_takes_demand_by_period():
    found = cbcp.compare(PEAKED, (1, 2, 1), "zeroth-order", iterations=100)
    for design in (found.credit, found.discount):
        reference = cbcp.solve(PEAKED, design.policy, "convex")
        assert design.outcome.gp_time_min == approx(reference.gp_time_min, abs=1e-3)
        assert design.societal_cost < design.no_toll_cost
    assert "Neither search proves an optimum" in found.verdict
