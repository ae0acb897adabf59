"""Every class of policy takes one route to a market, so equal policies get equal answers."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Proposal
from cbcp.model.latency import Latency, Shape
from cbcp.model.market import market_of
from cbcp.theory.examples import instance, random_corridor, random_network, random_policy


@pytest.mark.parametrize("generate", [random_corridor, random_network])
@pytest.mark.parametrize("kind", ["credit", "discount"])
def test_a_name_changes_nothing(generate, kind):
    random = np.random.default_rng(0)
    for number in range(24):
        road = generate(random, bpr=number % 2 == 0, eligible_vary=0.3)
        plain = random_policy(random, road, kind)
        if kind == "credit":
            plain = replace(plain, cash=number % 3 == 0)
        named = Proposal(**vars(plain), name="the same")
        outcome = cbcp.solve(road, plain)
        assert not outcome.approximate
        assert cbcp.solve(road, named).to_dict() == outcome.to_dict()


@pytest.mark.parametrize(
    "same",
    [
        Proposal(20, credit=20, discount=0, cash=False),
        Proposal(20, credit=2500, credit_per="year"),
        Proposal(20, credit=20, carpools=[{"share": 0, "discount": 1}]),
        Proposal(20, credit={"eligible 1": 20, "eligible 2": 20}),
    ],
)
def test_the_solver_is_chosen_by_what_a_policy_means(same):
    road = instance("E", periods=2)
    expected = cbcp.solve(road, CreditPolicy(20, 20))
    assert expected.solver == "Clarabel, logarithmic program"
    assert cbcp.solve(road, same).to_dict() == expected.to_dict()


def test_a_market_has_a_tier_for_each_way_of_paying():
    policy = Proposal(8, discount=0.5, credit=2, cash=False, enrolment=0.25)
    market = market_of(instance("A"), policy)
    assert market.owner.tolist() == [0, 0, 1]  # Not enrolled, enrolled, and not eligible
    assert market.arrays.mean_demand_veh.tolist() == [0.75, 0.25, 3]
    assert market.price_usd[market.tier].ravel().tolist() == [8, 4, 8]
    assert market.may_pay_cash.tolist() == [True, False, True]
    assert market.budget_usd.tolist() == [0, 0.5, 0]


def test_an_outcome_cannot_be_changed_through_its_arrays():
    outcome = cbcp.solve(instance("A"), DiscountPolicy(3, 0.6))
    for shared in (outcome.toll, outcome.express_flow):
        with pytest.raises(ValueError, match="read-only"):
            shared[0, 0] = 1


@pytest.mark.parametrize("policy", [DiscountPolicy(3, 0.5), CreditPolicy(3, 1)])
@pytest.mark.parametrize("eligible", [False, True])
def test_a_scenario_may_have_only_one_class_of_traveller(policy, eligible):
    groups = [replace(group, eligible=eligible) for group in instance("A").groups]
    road = replace(instance("A"), groups=groups)
    exact = cbcp.solve(road, policy)
    assert exact.solver == "corridor"
    assert exact.saving_min == approx(cbcp.solve(road, policy, "convex").saving_min, abs=1e-4)


@dataclass(frozen=True)
class OwnCurve(Latency):
    """A user's curve, with a threshold, a scale and a power all at once."""

    power: float

    def _shape(self):
        return Shape(1.0, 2.0, 0.5, 3.0, self.power)


def test_a_users_own_curve_can_be_restriped():
    road = replace(instance("A"), segments=[cbcp.Segment("road", OwnCurve(2), 2, express_lanes=0)])
    restriped = road.with_express_lanes("road", gp_lanes=3, express_lanes=1)
    traffic_veh = np.linspace(0, 8, 9)
    before = road.segments[0].latency.minutes(traffic_veh / 2)
    assert restriped.segments[0].latency.minutes(traffic_veh / 4) == approx(before)


@pytest.mark.parametrize("power", [1, 2])
def test_every_solver_follows_a_users_own_curve(power):
    random = np.random.default_rng(1)
    solvers = set()
    for number in range(40):
        road = random_corridor(random, eligible_vary=0.3 * (number % 2))
        segments = [replace(segment, latency=OwnCurve(power)) for segment in road.segments]
        road = replace(road, segments=segments)
        policy = random_policy(random, road, "credit")
        outcome = cbcp.solve(road, replace(policy, toll=policy.toll / 10))
        assert not outcome.approximate
        solvers.add(outcome.solver)
    assert solvers == {"corridor", "Clarabel, logarithmic program" if power == 1 else "paths"}
