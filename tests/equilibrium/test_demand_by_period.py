"""Demand by period on a corridor, against closed forms, single periods and the other solvers."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Group, PiecewiseAffine, Proposal, Scenario, Segment
from cbcp.theory.examples import instance, random_corridor, random_policy

both_methods = pytest.mark.parametrize("method", ["auto", "convex"])


def with_uneven_demand(random, road):
    """Most groups get their own pattern of demand, some share one, and some periods have none."""
    shared_pattern = random.uniform(0.3, 1.7, road.periods)
    groups = []
    for group in road.groups:
        own_pattern = random.choice([0, 0.5, 1, random.uniform(0, 2)], road.periods)
        pattern = [own_pattern, own_pattern, shared_pattern, np.ones(road.periods)]
        groups.append(replace(group, demand_veh=group.demand_veh * pattern[random.integers(4)]))
    return replace(road, groups=groups)


def with_steady_values(road):
    """The periods then differ in nothing but demand."""
    groups = [replace(group, vot_per_min=np.mean(group.vot_per_min)) for group in road.groups]
    return replace(road, groups=groups)


def one_period(road, period):
    def in_period(value):
        return np.broadcast_to(value, road.periods)[period]

    groups = [
        replace(
            group, demand_veh=in_period(group.demand_veh), vot_per_min=in_period(group.vot_per_min)
        )
        for group in road.groups
    ]
    return replace(road, groups=groups, periods=1)


def two_periods(holders_veh, others_veh):
    """One lane of each kind, on which Δ(x) is half the demand less x. The others never pay."""
    groups = [
        Group("holders", "road", "road", holders_veh, 1, eligible=True),
        Group("others", "road", "road", others_veh, 1e-3),
    ]
    return Scenario([Segment("road", PiecewiseAffine(1, 0.5))], groups, periods=2)


@both_methods
@pytest.mark.parametrize(
    ("holders_veh", "riders_veh", "saving_min"),
    [([8, 8], [6, 2], [4, 4]), ([5, 5], [5, 3], [5, 3]), ([2, 8], [2, 6], [8, 0])],
)
def test_the_example_in_the_solvers_docstring(method, holders_veh, riders_veh, saving_min):
    road = two_periods(holders_veh, np.subtract([20, 12], holders_veh))
    outcome = cbcp.solve(road, CreditPolicy(toll=1, credit=8 / np.mean(holders_veh)), method)
    assert outcome.eligible_flow.ravel() == approx(riders_veh, abs=1e-4)
    assert outcome.saving_min.ravel() == approx(saving_min, abs=1e-4)


@both_methods
def test_the_example_of_a_split_in_the_solvers_docstring(method):
    segments = [Segment(name, PiecewiseAffine(1, 0.5)) for name in ("first", "second")]
    groups = [Group(each.name, each.name, each.name, 20, 1, eligible=True) for each in segments]
    policy = CreditPolicy(toll=1, credit=[8 / 20, 16 / 20])
    outcome = cbcp.solve(Scenario(segments, groups, periods=2), policy, method)
    assert outcome.eligible_flow.ravel() == approx([4, 4, 8, 8], abs=1e-4)
    assert outcome.saving_min.ravel() == approx([6, 6, 2, 2], abs=1e-4)


def test_a_budget_is_the_credit_times_the_mean_demand():
    outcome = cbcp.solve(two_periods([9, 1], [11, 11]), CreditPolicy(toll=1, credit=0.5))
    holders = outcome.by_group().loc["holders"]
    assert holders["demand_veh"] == 5
    assert holders["credit_given_usd"] == 2.5
    assert holders["credit_used_usd"] == approx(2.5)


def test_a_yearly_credit_gives_every_trip_the_same_allowance():
    road = two_periods([9, 1], [11, 11])
    outcome = cbcp.solve(road, Proposal(toll=1, credit=50, credit_per="year", trips_per_year=200))
    assert outcome.by_group().loc["holders", "credit_given_usd"] == approx((9 + 1) * 50 / 200)


@both_methods
@pytest.mark.parametrize("only_demand_differs", [True, False])
def test_a_discount_equals_its_periods_solved_one_at_a_time(method, only_demand_differs):
    random = np.random.default_rng(0)
    tolerance = {"rel": 1e-9, "abs": 1e-9} if method == "auto" else {"rel": 1e-4, "abs": 1e-3}
    for number in range(60 if method == "auto" else 15):
        road = with_uneven_demand(random, random_corridor(random, bpr=number % 3 == 0))
        policy = random_policy(random, road, "discount")
        toll = policy.toll
        discount = policy.discount
        if only_demand_differs:
            road = with_steady_values(road)
            toll = np.repeat(toll[:, :1], road.periods, axis=1)
            discount = np.repeat(discount[:, :1], road.periods, axis=1)

        whole = cbcp.solve(road, DiscountPolicy(toll, discount), method)
        parts = [
            cbcp.solve(one_period(road, at), DiscountPolicy(toll[:, [at]], discount[:, [at]]))
            for at in range(road.periods)
        ]
        for figure in ("express_flow", "general_flow", "gp_time_min", "segment_flow"):
            joined = np.concatenate([getattr(part, figure) for part in parts], axis=-1)
            assert getattr(whole, figure) == approx(joined, **tolerance), figure
        for figure in ("eligible_cost", "ineligible_cost", "revenue", "subsidy"):
            total = sum(getattr(part, figure) for part in parts)
            assert getattr(whole, figure) == approx(total, **tolerance), figure


def test_the_ranges_of_a_tie_add_up_over_the_periods():
    eligible, ineligible = instance("A").groups
    groups = [replace(eligible, demand_veh=[1, 0.5, 0]), replace(ineligible, demand_veh=[3, 4, 5])]
    road = replace(instance("A"), groups=groups, periods=3)
    policy = DiscountPolicy(3, 0.5)
    whole = cbcp.solve(road, policy).ranges((1, 2, 0))
    parts = [cbcp.solve(one_period(road, at), policy).ranges((1, 2, 0)) for at in range(3)]
    assert np.ptp(whole.revenue) == approx(1.5 * (1 + 0.5))
    assert whole.revenue == approx(np.sum([part.revenue for part in parts], axis=0))
    assert whole.societal_cost == approx(np.sum([part.societal_cost for part in parts], axis=0))
    assert whole.eligible_share == approx((0, 1))


@pytest.mark.parametrize("cash", [False, True])
def test_credits_agree_with_the_convex_program(cash):
    random = np.random.default_rng(1)
    spending = 0
    for number in range(60):
        road = random_corridor(random, degenerate=number % 2 == 0, bpr=number % 3 == 0)
        road = with_uneven_demand(random, road)
        policy = replace(random_policy(random, road, "credit"), cash=cash)
        if number % 4 == 0:
            road = with_steady_values(road)
            policy = replace(policy, toll=0.5)
        exact = cbcp.solve(road, policy)
        reference = cbcp.solve(road, policy, "convex")
        assert exact.solver == "corridor"
        assert exact.gp_time_min == approx(reference.gp_time_min, rel=1e-4)
        assert exact.express_time_min == approx(reference.express_time_min, rel=1e-4)
        groups = exact.by_group()
        assert groups["cost_usd"].values == approx(
            reference.by_group()["cost_usd"].values, rel=1e-4
        )
        spending += groups["credit_used_usd"].sum() > 0
    assert spending >= 30


def test_random_credits_pass_the_judge_and_keep_within_each_periods_demand():
    random = np.random.default_rng(2)
    for number in range(600):
        road = random_corridor(random, most_groups=25, degenerate=True, bpr=number % 3 == 0)
        road = with_uneven_demand(random, road)
        policy = random_policy(random, road, "credit", degenerate=number % 2 == 0)
        outcome = cbcp.solve(road, policy)
        assert outcome.solver == "corridor"
        assert outcome.gap < 1e-9
        demand_veh = np.array([group.demand_veh for group in road.groups])
        assert np.all(outcome.express_flow <= demand_veh[:, None, :] * (1 + 1e-12))
        spent_usd = (outcome.express_flow * policy.toll).sum(axis=(1, 2))
        budget_usd = policy.credit * demand_veh.mean(axis=1)
        eligible = [group.eligible for group in road.groups]
        assert np.all((spent_usd <= budget_usd * (1 + 1e-9))[eligible])


@pytest.mark.parametrize("bpr", [False, True])
def test_values_of_time_may_vary_too(bpr):
    random = np.random.default_rng(3)
    approximated = 0
    for _ in range(25):
        road = with_uneven_demand(random, random_corridor(random, eligible_vary=0.3, bpr=bpr))
        policy = random_policy(random, road, "credit")
        exact = cbcp.solve(road, policy)
        assert not exact.approximate
        assert cbcp.evaluate(road, policy, exact.express_flow).gap <= 1e-6
        paper = cbcp.solve(road, policy, "convex")
        if paper.approximate:
            approximated += 1
            assert paper.by_group()["regret_usd"].max() <= paper.epsilon
    assert approximated >= 10


def test_carpools_and_enrolment_split_each_periods_demand():
    road = two_periods([9, 1], [11, 11])
    policy = Proposal(100, discount=1, enrolment=0.5, carpools=[{"share": 0.1, "discount": 1}])
    outcome = cbcp.solve(road, policy)
    assert outcome.eligible_flow.ravel() == approx([9 * 0.55, 1 * 0.55])
    assert outcome.ineligible_flow.ravel() == approx([1.1, 1.1])


def test_the_side_road_follows_each_periods_demand():
    road = two_periods([9, 1], [11, 3])
    street = PiecewiseAffine(3, 1)
    policy = DiscountPolicy(1, 0)
    whole = cbcp.solve(road, policy, side_road=street)
    parts = [cbcp.solve(one_period(road, at), policy, side_road=street) for at in range(2)]
    assert whole.side_flow[0, 0] > 1
    assert whole.side_flow == approx(np.hstack([part.side_flow for part in parts]), abs=1e-4)


def test_the_judge_holds_a_group_to_the_demand_of_each_period():
    road = two_periods([9, 1], [11, 11])
    policy = CreditPolicy(toll=1, credit=100)
    assert cbcp.evaluate(road, policy, [[[9, 1]], [[0, 0]]]).gap == approx(0, abs=1e-12)
    assert cbcp.evaluate(road, policy, [[[5, 5]], [[0, 0]]]).gap == np.inf
    assert cbcp.evaluate(road, policy, [[[5, 1]], [[0, 0]]]).gap > 0.01


@pytest.mark.parametrize("policy", [CreditPolicy(0.5, 3), CreditPolicy(0.5, 3, budget="person")])
def test_a_list_of_equal_demands_changes_nothing(policy):
    road = two_periods(0.1 * 3, 11)
    listed = two_periods([0.1 * 3] * 2, [11] * 2)
    assert cbcp.solve(listed, policy).to_dict() == cbcp.solve(road, policy).to_dict()


def test_results_follow_names_and_not_rows(san_mateo):
    random = np.random.default_rng(4)
    road = with_uneven_demand(random, san_mateo)
    order = random.permutation(len(road.groups))
    shuffled = replace(road, groups=[road.groups[at] for at in order])
    flows = cbcp.solve(road, CreditPolicy(0.5, 3)).express_flow
    assert cbcp.solve(shuffled, CreditPolicy(0.5, 3)).express_flow == approx(flows[order], abs=1e-9)


def test_a_scenarios_methods_keep_the_pattern():
    road = two_periods([9, 1], 11)
    assert road.segment_demand_veh == [16]
    assert road.eligible_demand_veh == [5]
    assert road.scaled(demand=2).groups[0].demand_veh == (18, 2)
    assert road.with_spread(2).groups[0].demand_veh == (4.5, 0.5)
    brackets = [("low", 0.25, 1, True), ("high", 0.75, 2, False)]
    assert road.with_brackets(brackets).groups[0].demand_veh == (2.25, 0.25)


@pytest.mark.parametrize(
    ("demand_veh", "message"),
    [
        ([1, 2, 3], "Group 'holders', demand_veh: Give one number, or 2"),
        ([], "Give one number, or 2"),
        ([1, -2], "-2 is too small"),
        ([1, "2"], "'2' is not a number"),
        ([1, [2, 3]], "is not a number"),
    ],
)
def test_a_bad_list_names_its_group_and_the_remedy(demand_veh, message):
    with pytest.raises(cbcp.InputError, match=message):
        two_periods(demand_veh, 11)


@both_methods
def test_personal_budgets_are_refused(method):
    policy = CreditPolicy(1, 1, budget="person")
    message = 'personal budgets together with demand by period.*Use "budget": "group"'
    with pytest.raises(cbcp.InputError, match=message):
        cbcp.solve(two_periods([9, 1], 11), policy, method)
