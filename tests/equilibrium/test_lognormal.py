"""Equilibria where each trip draws its own value of time, against independent calculations."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Proposal
from cbcp.equilibrium.lognormal.roots import rising_roots
from cbcp.theory.examples import as_network, one_segment, random_corridor, random_proposal

PAPER = cbcp.load_scenario("san-mateo")
LOGNORMAL = cbcp.load_scenario("san-mateo-lognormal")


def distribution(mean, sigma):
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


# These come from a trial that was made apart from this module.
@pytest.mark.parametrize(
    ("gradient", "policy", "eligible_usd", "ineligible_usd", "revenue_usd", "share_pct"),
    [
        (1, DiscountPolicy(0.5, 0), 13_093.49, 765_266.90, 20_728.68, 0.04),
        (1, DiscountPolicy(0.5, 0.5), 13_076.35, 765_317.43, 20_699.26, 0.50),
        (1, CreditPolicy(0.5, 3), 12_432.82, 767_562.15, 16_157.24, 33.08),
        (0.35, DiscountPolicy(0.5, 0), 61_495.11, 716_424.84, 20_010.38, 3.69),
        (0.35, DiscountPolicy(0.5, 0.5), 60_771.56, 716_795.65, 19_148.70, 14.25),
        (0.35, CreditPolicy(0.5, 3), 58_519.64, 717_195.08, 15_297.09, 33.08),
        (0.35, CreditPolicy(0.5, 0.5, cash=True), 60_570.07, 716_533.86, 19_087.16, 6.33),
        (0.35, Proposal(0.5, discount=0.5, credit=1), 59_033.16, 717_048.99, 16_640.84, 24.13),
    ],
)
def test_reference_values(gradient, policy, eligible_usd, ineligible_usd, revenue_usd, share_pct):
    outcome = cbcp.solve(PAPER.with_lognormal_vot(0.85, gradient), policy, gap=1e-12)
    assert outcome.solver == "lognormal"
    assert outcome.eligible_cost == approx(eligible_usd, abs=0.005)
    assert outcome.ineligible_cost == approx(ineligible_usd, abs=0.005)
    assert outcome.revenue == approx(revenue_usd, abs=0.005)
    assert 100 * outcome.express_share(eligible=True) == approx(share_pct, abs=0.005)
    assert outcome.tied is False


def test_one_cell_agrees_with_numerical_integration():
    road = one_segment([], [(0.4, 10)]).with_lognormal_vot(0.7)
    values = distribution(0.4, 0.7)
    riders = optimize.brentq(lambda x: x - 10 * values.sf(1.5 / (10 - 2 * x)), 0, 4.999)
    threshold = 1.5 / (10 - 2 * riders)
    riders_value, _ = integrate.quad(lambda v: 10 * v * values.pdf(v), threshold, np.inf)
    time_cost = riders_value * riders + (4 - riders_value) * (10 - riders)

    outcome = cbcp.solve(road, DiscountPolicy(1.5, 0))
    assert outcome.express_flow.sum() == approx(riders, rel=1e-9)
    assert outcome.ineligible_cost == approx(time_cost + 1.5 * riders, rel=1e-8)


def test_discounts_are_the_limit_of_slices():
    policy = DiscountPolicy(0.5, 0.5)
    exact = cbcp.solve(LOGNORMAL, policy)
    errors = []
    for slices in (4, 40, 400):
        sliced = cbcp.solve(LOGNORMAL.with_slices(slices), policy)
        assert sliced.solver == "corridor"
        errors.append(abs(sliced.revenue / exact.revenue - 1))
    assert errors[0] > 10 * errors[2]
    assert errors[2] < 3e-4
    assert sliced.eligible_cost == approx(exact.eligible_cost, rel=1e-4)
    assert sliced.ineligible_cost == approx(exact.ineligible_cost, rel=1e-4)


def simulated(outcome, group, cash, draws=40_000):
    """Draw a group's trips, and spend its budget on the best rides: flows by cell, and its cost."""
    arrays = outcome.scenario.arrays
    random = np.random.default_rng(group)
    shape = (*arrays.cells, draws)
    # One draw from each of many equal strata keeps the sampling error small.
    quantiles = (np.arange(draws) + random.random(shape)) / draws
    mean = arrays.vot_per_min[group][:, None]
    values = distribution(mean, arrays.vot_sigma[group]).ppf(quantiles)
    weight = np.broadcast_to(arrays.carried_veh[group][..., None] / draws, shape)
    toll = np.broadcast_to(outcome.toll[..., None], shape)
    worth = values * outcome.saving_min[..., None]

    budget = outcome.solution.market.budget_usd[group]
    order = np.argsort(-(worth / toll), axis=None)
    rides = np.zeros(shape, bool)
    rides.flat[order] = np.cumsum((weight * toll).flat[order]) <= budget
    if cash:
        rides |= worth >= toll
    paid = max((weight * toll)[rides].sum() - budget, 0)
    time_cost = (weight * (values * outcome.gp_time_min[..., None] - worth * rides)).sum()
    return (weight * rides).sum(axis=-1), time_cost + paid


@pytest.mark.parametrize("cash", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_credits_agree_with_drawn_trips(seed, cash):
    random = np.random.default_rng(seed)
    options = {"low_values": True, "eligible_vary": 0.3, "demand_vary": 0.5, "lognormal": True}
    road = random_corridor(random, most_groups=4, **options)
    toll = random.uniform(0.2, 1, road.arrays.cells)
    outcome = cbcp.solve(road, CreditPolicy(toll, 0.2, cash=cash))
    for group in np.flatnonzero(road.arrays.eligible):
        flows, cost = simulated(outcome, group, cash)
        assert flows.sum() > 0
        assert outcome.express_flow[group] == approx(flows, abs=2e-4 * road.arrays.demand_veh.max())
        assert outcome.by_group()["cost_usd"].iloc[group] == approx(cost, rel=2e-3)


@pytest.mark.parametrize("policy", [DiscountPolicy(0.5, 0.95), CreditPolicy(0.5, 3)])
def test_results_approach_the_papers_as_sigma_falls(policy):
    paper = cbcp.solve(PAPER, policy)
    errors = []
    for sigma in (0.1, 1e-3, 1e-5):
        outcome = cbcp.solve(PAPER.with_lognormal_vot(sigma), policy, gap=1e-9)
        errors.append(np.abs(outcome.saving_min - paper.saving_min).max())
    assert errors[0] > 10 * errors[1] > 100 * errors[2]
    assert errors[2] < 1e-4
    assert outcome.eligible_cost == approx(paper.eligible_cost, rel=1e-5)
    assert outcome.ineligible_cost == approx(paper.ineligible_cost, rel=1e-5)


def generated(seed):
    random = np.random.default_rng(seed)
    degenerate = seed % 2 == 1
    road = random_corridor(
        random,
        most_groups=25 if seed % 7 == 0 else 8,
        bpr=seed % 3 == 0,
        degenerate=degenerate,
        eligible_vary=0.3 if seed % 5 == 0 else 0,
        demand_vary=0.8 if seed % 4 < 2 else 0,
        lognormal=True,
    )
    return road, random_proposal(random, road, degenerate=degenerate)


def test_random_corridors_reach_the_gap():
    gaps = [cbcp.solve(*generated(seed), gap=1e-9).gap for seed in range(2000)]
    assert np.max(gaps) < 1e-9


def test_groups_without_sigma_keep_one_value_beside_the_others():
    gaps = []
    for seed in range(100):
        road, policy = generated(seed)
        groups = [replace(group, vot_sigma=0) for group in road.groups[1::2]]
        mixed = replace(road, groups=[*road.groups[::2], *groups])
        policy = replace(policy, credit=None if policy.credit is None else 0.4)
        gaps.append(cbcp.solve(mixed, policy).gap)
    assert np.max(gaps) < 1e-6


def test_a_mix_agrees_with_the_corridor_solver_and_reports_its_ties():
    # Both classes are indifferent at once. A group with σ and no traffic only changes the solver.
    plain = one_segment([(1, 3)], [(2, 5)])
    idle = cbcp.Group("idle", "road", "road", 0, 1, vot_sigma=0.5)
    policy = DiscountPolicy(4, 0.5)
    expected = cbcp.solve(plain, policy)
    outcome = cbcp.solve(replace(plain, groups=[*plain.groups, idle]), policy)
    assert outcome.solver == "lognormal"
    assert outcome.saving_min == approx(expected.saving_min, rel=1e-5)
    assert outcome.tied
    assert outcome.ranges().revenue == approx(expected.ranges().revenue, rel=1e-4)


def test_with_no_toll_only_who_rides_is_open():
    outcome = cbcp.solve(LOGNORMAL, DiscountPolicy(0, 0))
    assert outcome.express_share(eligible=True) == approx(0.25)
    assert outcome.tied
    low, high = outcome.ranges((1, 5, 1)).societal_cost
    assert low == approx(high)
    assert outcome.ranges().eligible_share[0] == approx(0, abs=1e-9)


def test_holders_whose_prices_are_not_in_proportion_can_have_two_equilibria():
    road = cbcp.Scenario(
        [cbcp.Segment("s", cbcp.PiecewiseAffine(1, 0.01), gp_lanes=3)],
        [
            cbcp.Group("A", "s", "s", 1000, 0.3, True, "a", 0.85),
            cbcp.Group("B", "s", "s", 1000, 0.3, False, "b", 0.85),
            cbcp.Group("C", "s", "s", 100, 0.5, False, "c", 0.85),
        ],
        periods=2,
    )
    one_kind_of_holder = Proposal([[1, 3]], discount=[[0, 0.9]], credit=0.16)
    assert cbcp.solve(road, one_kind_of_holder).tied is False

    policy = replace(one_kind_of_holder, credit_by_bracket={"b": 0.53})
    found = cbcp.solve(road, policy, gap=1e-9)
    other = cbcp.evaluate(road, policy, [[[0, 525]], [[525, 0]], [[0, 0]]])
    assert other.gap < 1e-12
    assert found.revenue > other.revenue + 1
    assert found.tied is None
    with pytest.raises(cbcp.InputError, match="in proportion"):
        found.ranges()


def test_ample_credit_levels_the_lane_within_its_budget():
    road = one_segment([(1, 8)], [(2, 2)]).with_lognormal_vot()
    outcome = cbcp.solve(road, CreditPolicy(1, 0.7), gap=1e-12)
    assert outcome.saving_min == approx(0, abs=1e-9)
    assert outcome.express_flow.ravel() == approx([5, 0], abs=1e-9)


def test_the_order_of_the_groups_changes_nothing():
    policy = Proposal(0.5, discount=0.3, credit=2, enrolment=0.6)
    forwards = cbcp.solve(LOGNORMAL, policy)
    backwards = cbcp.solve(replace(LOGNORMAL, groups=LOGNORMAL.groups[::-1]), policy)
    assert backwards.express_flow[::-1] == approx(forwards.express_flow, abs=1e-7)


def test_tiers_by_bracket_are_the_limit_of_slices():
    tiers = {"under $15k": 0.75, "$35k to $100k": 0.25}
    policy = Proposal(1, discount_by_bracket=tiers, carpools=[{"share": 0.05, "discount": 1}])
    sliced = cbcp.solve(LOGNORMAL.with_slices(200), policy)
    assert cbcp.solve(LOGNORMAL, policy).revenue == approx(sliced.revenue, rel=1e-3)


# The judge


@pytest.mark.parametrize("cash", [False, True])
def test_the_judges_regret_is_that_of_drawn_trips(cash):
    road = one_segment([(1, 3)], [(2, 7)], periods=2).with_lognormal_vot(0.6)
    policy = CreditPolicy([[2, 5]], 1.5, cash=cash)
    judged = cbcp.evaluate(road, policy, [[[0.2, 0.7]], [[2.0, 3.0]]])
    _, least_cost = simulated(judged, 0, cash, draws=400_000)
    row = judged.by_group().iloc[0]
    assert row["regret_usd"] > 1
    assert row["regret_usd"] == approx(row["cost_usd"] - least_cost, rel=1e-3)


def test_the_judge_rejects_the_flows_of_the_papers_model():
    policy = DiscountPolicy(0.5, 0.5)
    flows = cbcp.solve(LOGNORMAL.with_slices(1), policy).express_flow
    assert cbcp.evaluate(LOGNORMAL, policy, flows).gap > 1e-3


@pytest.mark.parametrize("fault", ["negative", "off the trip", "over budget", "not a number"])
def test_flows_that_are_not_allowed_have_an_infinite_gap(fault):
    policy = CreditPolicy(0.5, 1)
    flows = cbcp.solve(LOGNORMAL, policy).express_flow.copy()
    assert cbcp.evaluate(LOGNORMAL, policy, flows).gap < 1e-12
    if fault == "over budget":
        flows[0] *= 1.001
    elif fault == "off the trip":
        flows[4, 6, 0] = 1.0
    else:
        flows[4, 0, 0] = -1.0 if fault == "negative" else np.nan
    assert cbcp.evaluate(LOGNORMAL, policy, flows).gap == np.inf


# What it refuses, and what it loads


SMALL = one_segment([(1, 1)], [(2, 3)]).with_lognormal_vot()


@pytest.mark.parametrize(
    ("road", "policy", "options"),
    [
        (as_network(SMALL), DiscountPolicy(1, 0.5), {}),
        (SMALL, CreditPolicy(1, 0.5, budget="person"), {}),
        (SMALL, DiscountPolicy(1, 0.5), {"side_road": cbcp.PiecewiseAffine(1, 1)}),
        (SMALL, DiscountPolicy(1, 0.5), {"method": "convex"}),
    ],
)
def test_a_refusal_names_the_slices_and_they_work(road, policy, options):
    with pytest.raises(cbcp.InputError, match=r"lognormal values of time.*with_slices"):
        cbcp.solve(road, policy, **options)
    assert cbcp.solve(road.with_slices(4), policy, **options).gap < 1e-6


def test_evaluate_refuses_a_network():
    flows = np.zeros((2, 1, 1))
    with pytest.raises(cbcp.InputError, match="with_slices"):
        cbcp.evaluate(as_network(SMALL), DiscountPolicy(1, 0), flows, general_flow=flows)


def test_solving_and_optimising_need_no_compiler():
    code = (
        "import sys, cbcp; road = cbcp.load_scenario('san-mateo-lognormal');"
        "cbcp.solve(road, cbcp.CreditPolicy(0.5, 3)).to_dict();"
        "cbcp.optimize(road, 'discount', (1, 5, 1)); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "cbcp.equilibrium.lognormal.solver" in loaded
    assert {"numba", "cvxpy"}.isdisjoint(loaded)


def test_roots_are_found_from_flat_tails_and_stop_at_limits():
    def shifted(point):
        return stats.norm.cdf(point) - [0.3, 0.3, 2.0], stats.norm.pdf(point)

    limits = (np.full(3, -np.inf), np.array([np.inf, np.inf, 7.0]))
    with np.errstate(all="ignore"):
        roots = rising_roots(shifted, np.array([-60.0, 60.0, 0.0]), limits, 1e-8)
    assert roots == approx([stats.norm.ppf(0.3), stats.norm.ppf(0.3), 7], abs=1e-12)
