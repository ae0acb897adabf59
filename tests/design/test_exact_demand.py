"""The exact searches with demand by period, against single periods, the judge and brute force."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy
from cbcp.design.exact.uniform import ample_credit
from cbcp.theory.examples import one_segment, random_corridor, random_policy

PERIODS = 3
LIMITS = {
    "a cap": {"toll_cap": 2},
    "a share": {"toll_cap": 2, "min_eligible_share": 0.2},
    "flows": {"toll_floor": 0.1, "max_express_flow": 300, "max_eligible_flow": 150},
}


def peaked_corridor(seed, *, only_demand_varies):
    """A generated corridor on which groups sometimes stay at home, and on odd seeds all do once."""
    random = np.random.default_rng(seed)
    road = random_corridor(random, most_periods=1, bpr=seed % 4 == 0, degenerate=seed % 3 == 0)
    groups = []
    for group in road.groups:
        demand_veh = group.demand_veh * random.uniform(0.3, 1.7, PERIODS)
        demand_veh[random.random(PERIODS) < 0.15] = 0
        if seed % 2 == 1:
            demand_veh[seed % PERIODS] = 0
        vot_per_min = np.full(PERIODS, group.vot_per_min)
        if not only_demand_varies:
            vot_per_min *= random.uniform(0.8, 1.2, PERIODS)
        groups.append(replace(group, demand_veh=list(demand_veh), vot_per_min=list(vot_per_min)))
    return replace(road, groups=groups, periods=PERIODS)


def one_period(road, period):
    groups = [
        replace(group, demand_veh=group.demand_veh[period], vot_per_min=group.vot_per_min[period])
        for group in road.groups
    ]
    return replace(road, groups=groups, periods=1)


def optimum(road, kind, weights, **options):
    """The best policy, or None if the constraints are refused."""
    try:
        return cbcp.optimize(road, kind, weights, **options)
    except cbcp.InfeasibleError:
        return None


def meets_share(outcome, share):
    """Whether each express lane has this share of its period's eligible traffic."""
    road = outcome.scenario
    for period in range(road.periods):
        guaranteed_veh = share * one_period(road, period).eligible_demand_veh
        short = outcome.eligible_flow[:, period] < guaranteed_veh - 1e-7
        if short[road.arrays.has_express].any():
            return False
    return True


def eligible_spending(outcome):
    """By eligible group, the tolls of its rides."""
    spent_usd = (outcome.express_flow * outcome.toll).sum(axis=(1, 2))
    by_group = zip(outcome.scenario.groups, spent_usd, strict=True)
    return {group.name: amount for group, amount in by_group if group.eligible}


# Discounts


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("only_demand_varies", [False, True])
@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
def test_the_best_discount_is_that_of_each_period_alone(limits, only_demand_varies, robust):
    compared = 0
    for seed in range(30):
        road = peaked_corridor(seed, only_demand_varies=only_demand_varies)
        weights = np.random.default_rng(seed).uniform(0, 5, 3)
        options = limits | {"robust": robust}
        whole = optimum(road, "discount", weights, **options)
        parts = [
            optimum(one_period(road, period), "discount", weights, **options)
            for period in range(PERIODS)
        ]
        assert (whole is None) == (None in parts)
        if whole is None:
            continue
        assert whole.outcome.gap < 1e-9
        assert whole.societal_cost == approx(sum(part.societal_cost for part in parts), rel=1e-9)
        assert whole.lower_bound == approx(sum(part.lower_bound for part in parts), rel=1e-9)
        compared += 1
    assert compared >= 15


@pytest.mark.parametrize("kind", ["credit", "discount"])
def test_periods_with_the_same_total_but_other_travellers_are_told_apart(kind):
    # Nobody is eligible, so a credit does not link the periods either.
    road = one_segment([], [((4, 4), (1, 3)), ((1, 1), (3, 1))], periods=2)
    parts = [cbcp.optimize(one_period(road, period), kind, (0, 1, 0)) for period in (0, 1)]
    whole = cbcp.optimize(road, kind, (0, 1, 0))
    assert parts[0].societal_cost != approx(parts[1].societal_cost)
    assert whole.societal_cost == approx(parts[0].societal_cost + parts[1].societal_cost)


# Constraints


@pytest.mark.parametrize("kind", ["credit", "discount"])
def test_a_share_is_of_that_periods_demand(kind):
    # The planner wants only revenue, and so seats as few eligible travellers as it may.
    road = one_segment([(0.1, (1, 0, 2))], [(2, 6)], periods=3)
    best = cbcp.optimize(road, kind, (0, 1, 0), toll_cap=20, min_eligible_share=0.25)
    assert best.outcome.eligible_flow[0] == approx([0.25, 0, 0.5])


@pytest.mark.parametrize("kind", ["credit", "discount"])
@pytest.mark.parametrize("name", ["min_time_saving", "min_eligible_flow", "min_ineligible_flow"])
def test_a_guarantee_in_an_empty_period_is_refused(kind, name):
    road = one_segment([(1, (1, 0))], [(2, (3, 0))], periods=2)
    with pytest.raises(cbcp.InfeasibleError, match=f"period 2: no {kind} policy meets {name}"):
        cbcp.optimize(road, kind, (1, 1, 1), **{name: 0.1})
    assert cbcp.optimize(road, kind, (1, 1, 1), **{name: [[0.1, 0]]}).proved


# Credits


@pytest.mark.parametrize("only_demand_varies", [False, True])
@pytest.mark.parametrize("share", [0, 0.2])
def test_the_best_credit_is_an_equilibrium_that_spends_it_all(share, only_demand_varies):
    with_credit = 0
    for seed in range(20):
        road = peaked_corridor(seed, only_demand_varies=only_demand_varies)
        best = cbcp.optimize(road, "credit", (10, 1, 1), min_eligible_share=share, effort=0.1)
        assert cbcp.evaluate(road, best.policy, best.outcome.express_flow).gap < 1e-9
        assert meets_share(best.outcome, share)

        mean_demand_veh = {group.name: np.mean(group.demand_veh) for group in road.groups}
        for name, spent_usd in eligible_spending(best.outcome).items():
            assert best.policy.credit[name] * mean_demand_veh[name] == approx(spent_usd)
        if max(best.policy.credit.values()) > 0.01:
            with_credit += 1
    assert with_credit >= 10


@pytest.mark.parametrize("share", [0, 0.2])
def test_no_random_credit_beats_the_bound(share):
    random = np.random.default_rng(8)
    compared = 0
    for seed in range(20):
        road = peaked_corridor(seed, only_demand_varies=True)
        weights = random.choice([0, 1, 2, 5, 20], 3)
        best = cbcp.optimize(road, "credit", weights, min_eligible_share=share, effort=0.1)
        slack_usd = 1e-6 * abs(best.no_toll_cost - best.lower_bound) + 1e-9 * abs(best.lower_bound)
        for _ in range(30):
            nudge = 10 ** random.uniform(-4, -0.5) * random.normal(size=best.outcome.toll.shape)
            nearby = replace(best.policy, toll=np.clip(best.outcome.toll * (1 + nudge), 0, 5))
            for policy in (nearby, random_policy(random, road, "credit", degenerate=True)):
                outcome = cbcp.solve(road, policy)
                if meets_share(outcome, share):
                    assert outcome.societal_cost(weights) >= best.lower_bound - slack_usd
                    compared += 1
    assert compared > 400


def least_on_finer_grids(cost_of, most):
    """Search a grid from 0 to `most` in each coordinate, and then ever finer ones at its best."""
    low = np.zeros(len(most))
    high = np.array(most, float)
    for _ in range(8):
        best = np.array(min(product(*np.linspace(low, high, 9).T), key=cost_of))
        reach = (high - low) / 4
        low = np.maximum(best - reach, 0)
        high = np.minimum(best + reach, most)
    return cost_of(best)


@pytest.mark.parametrize("credit", ["per-group", "uniform"])
def test_the_best_credit_of_a_tiny_road_matches_brute_force(credit):
    road = one_segment([(1, (1, 2))], [(2, (3, 5))], periods=2)
    weights = (4, 1, 0)

    def cost_of(point):
        first_toll, second_toll, credit_usd = point
        policy = CreditPolicy([[first_toll, second_toll]], credit_usd)
        return cbcp.solve(road, policy).societal_cost(weights)

    best = cbcp.optimize(road, "credit", weights, credit=credit, toll_cap=6)
    least_usd = least_on_finer_grids(cost_of, most=(6, 6, 12))
    assert best.proved
    assert best.outcome.eligible_flow.min() > 0
    assert best.societal_cost <= least_usd + 1e-9
    assert best.societal_cost == approx(least_usd, rel=1e-3)


def test_an_ample_credit_covers_every_trip_and_no_more():
    # The 4 trips cost 1 × $1 + 3 × $5, and the budget is the credit × the mean demand of 2.
    road = one_segment([(1, (1, 3))], [(2, 20)], periods=2)
    assert ample_credit(road.arrays, np.array([[1.0, 5.0]])) == approx(8)


def test_one_credit_for_everyone_lies_between_the_bound_and_no_toll():
    searched = 0
    for seed in range(12):
        road = peaked_corridor(seed, only_demand_varies=True)
        best = cbcp.optimize(
            road, "credit", (1, 5, 1), credit="uniform", min_eligible_share=0.1, effort=0.02
        )
        by_group = cbcp.optimize(road, "credit", (1, 5, 1), min_eligible_share=0.1, effort=0.02)
        assert cbcp.evaluate(road, best.policy, best.outcome.express_flow).gap <= 1e-6
        assert meets_share(best.outcome, 0.1)
        assert best.lower_bound == approx(by_group.lower_bound)
        assert best.societal_cost <= best.no_toll_cost + best.rounding_usd
        if not best.proved:
            searched += 1
    assert searched >= 3


def test_robust_credits_hold_when_solved_again():
    held = 0
    for seed in range(40):
        road = peaked_corridor(seed, only_demand_varies=True)
        try:
            best = cbcp.optimize(
                road, "credit", (1, 5, 1), robust=True, min_eligible_share=0.1, effort=0.2
            )
        except cbcp.SolverError as error:
            assert "in every equilibrium" in str(error)
            continue
        again = cbcp.solve(road, best.policy)
        assert best.always_feasible
        assert meets_share(again, 0.1)
        assert again.societal_cost((1, 5, 1)) == approx(best.societal_cost)
        held += 1
    assert held >= 10
