"""Proved optima, against closed forms, reference values and brute force."""

from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy
from cbcp.theory import checks
from cbcp.theory.examples import instance, random_corridor, random_policy

KINDS = ("credit", "discount")
FLOOR = {"toll_cap": 10, "min_eligible_flow": 0.5}
BOUNDS = FLOOR | {"max_eligible_flow": 0.75, "min_ineligible_flow": 0.25}
BOUNDS |= {"max_ineligible_flow": 1, "max_express_flow": 1.5}


def tolls(design):
    return np.array(list(design.policy.toll.values()))


@pytest.mark.parametrize(
    ("name", "kind", "weights", "limits", "cost", "toll", "subsidy", "flows"),
    [
        ("A", "credit", (1, 2, 0), FLOOR, -5 / 2, 3, 3 / 2, (1 / 2, 3 / 4)),
        ("A", "discount", (1, 2, 0), FLOOR, -105 / 32, 13 / 4, 1 / 2, (1 / 2, 11 / 16)),
        ("K", "credit", (1, 2, 0), {"toll_cap": 20}, -233 / 8, 20, 45 / 3, (9 / 4, 1)),
        ("K", "discount", (1, 2, 0), {"toll_cap": 20}, -529 / 16, 20, 71 / 80, (15 / 8, 1)),
        ("A", "credit", (1, 2, 0), {"toll_cap": 10}, -161 / 32, 15 / 4, 0, (0, 17 / 16)),
        ("A", "discount", (1, 2, 0), {"toll_cap": 10}, -161 / 32, 15 / 4, 0, (0, 17 / 16)),
        ("A", "credit", (3, 1, 0), BOUNDS, 215 / 64, 13 / 4, 39 / 16, (3 / 4, 7 / 16)),
        ("A", "discount", (3, 1, 0), BOUNDS, 5, 2, 1 / 2, (1 / 2, 1)),
    ],
)
def test_closed_form_optima(name, kind, weights, limits, cost, toll, subsidy, flows):
    best = cbcp.optimize(instance(name), kind, weights, **limits)
    assert best.proved and (best.societal_cost, best.lower_bound) == approx((cost, cost))
    assert [tolls(best).item(), np.sum(*getattr(best.policy, kind).values())] == approx(
        [toll, subsidy]
    )
    assert (best.outcome.eligible_flow.item(), best.outcome.ineligible_flow.item()) == approx(flows)


@pytest.mark.parametrize(
    ("weights", "share", "costs"),
    [  # No toll, best credit and best discount, from a grid search apart from this project.
        ((1, 1, 1), 0, (779_568, 765_737, 765_737)),
        ((1, 5, 1), 0, (779_568, 556_653, 556_653)),
        ((10, 10, 1), 0, (894_410, 403_744, 403_744)),
        ((1, 5, 0), 0, (12_760, -264_111, -264_111)),
        ((20, 1, 1), 0, (1_022_013, 1_005_908, 1_013_962)),
        ((20, 1, 0), 0, (255_206, 197_820, 213_625)),
        ((5, 0, 1), 0, (830_609, 830_609, 830_609)),
        ((1, 5, 1), 0.25, (779_568, 627_353, 623_067)),
    ],
)
def test_san_mateo_reference_optima(san_mateo, weights, share, costs):
    credit, discount = (
        cbcp.optimize(san_mateo, kind, weights, min_eligible_share=share) for kind in KINDS
    )
    assert (credit.no_toll_cost, credit.societal_cost, discount.societal_cost) == approx(
        costs, abs=1
    )
    assert credit.proved and discount.proved
    assert max(credit.outcome.gap, discount.outcome.gap) < 1e-9


def test_noise_and_a_guarantee_stay_near_the_bound(san_mateo):
    road = san_mateo.with_noise(0.2, 0)
    best = cbcp.optimize(road, "credit", (1, 5, 1), min_eligible_share=0.25, effort=0.2)
    assert 0 < best.distance_share < 0.02 and not best.proved and "optimal" not in best.status
    assert best.lower_bound >= checks.credit_bound(road, (1, 5, 1), min_eligible_share=0.25)


def test_one_credit_for_everyone(san_mateo):
    options = {"min_eligible_share": 0.25, "effort": 0.3}
    best = cbcp.optimize(san_mateo, "credit", (1, 5, 1), credit="uniform", **options)
    assert isinstance(best.policy.credit, float) and best.method == "local search"
    assert best.lower_bound == approx(627_353, abs=1) and 0.02 < best.distance_share < 0.1
    assert "misses the target" in best.status
    assert np.all(0.25 * san_mateo.eligible_demand_veh - 1e-5 <= best.outcome.eligible_flow.T)
    assert cbcp.optimize(instance("K"), "credit", (1, 2, 0), credit="uniform", toll_cap=20).proved


def meets(outcome, limits):
    road = outcome.scenario
    lanes = np.array([segment.express_lanes > 0 for segment in road.segments])
    wanted = limits.get("min_eligible_share", 0) * road.eligible_demand_veh[:, None]
    fine = outcome.eligible_flow >= wanted - 1e-7
    fine &= outcome.saving_min >= limits.get("min_time_saving", 0) - 1e-9
    return (
        fine & (outcome.express_flow.sum(axis=0) <= limits.get("max_express_flow", np.inf) + 1e-7)
    )[lanes].all()


def random_limits(random):
    drawn = {
        "toll_floor": 0.3,
        "min_eligible_share": 0.6,
        "min_time_saving": 0.3,
        "max_express_flow": 400,
    }
    limits = {
        name: random.uniform(0, most) for name, most in drawn.items() if random.random() < 0.3
    }
    return limits | {"toll_cap": random.uniform(0.3, 3)}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(25))
def test_a_grid_over_one_cell_approaches_the_optimum_from_above(kind, seed):
    random = np.random.default_rng(seed)
    road = random_corridor(
        random, most_segments=1, most_periods=1, most_groups=4, bpr=seed % 3 == 0
    )
    road = replace(road, groups=[replace(g, eligible=at == 0) for at, g in enumerate(road.groups)])
    weights, policy = (
        random.uniform(0, 5, 3),
        {"credit": CreditPolicy, "discount": DiscountPolicy}[kind],
    )
    best = cbcp.optimize(road, kind, weights, toll_cap=1, toll_floor=0.02)
    grid = product(np.linspace(0.02, 1, 50), np.linspace(0, 1, 50))
    costs = [cbcp.solve(road, policy(*point)).societal_cost(weights) for point in grid]
    assert best.proved and min(costs) >= best.societal_cost - 1e-7
    assert min(costs) <= best.societal_cost + 0.1 * np.ptp(costs) + 1e-7


@pytest.mark.parametrize("kind", KINDS)
def test_brute_force_never_falls_below_a_bound(kind):
    random, tried = np.random.default_rng(5), 0
    for number in range(80):
        road = random_corridor(random, bpr=number % 4 == 0, degenerate=number % 3 == 0)
        weights, limits, best = random.choice([0, 1, 2, 5, 20], 3), random_limits(random), None
        with suppress(cbcp.InfeasibleError):
            best = cbcp.optimize(road, kind, weights, **limits)
            assert meets(best.outcome, limits) and best.outcome.gap < 1e-9
            assert (
                limits.get("toll_floor", 0)
                <= tolls(best).min()
                <= tolls(best).max()
                <= limits["toll_cap"]
            )
            assert cbcp.solve(road, best.policy).gp_time_min == approx(best.outcome.gp_time_min)
            assert best.proved or (kind == "credit" and best.distance_share < 0.02)
        for trial in range(120):
            policy = random_policy(random, road, kind, degenerate=True)
            if best and trial % 2:
                nudge = 10 ** random.uniform(-4, -0.5) * random.normal(size=policy.toll.shape)
                policy = replace(best.policy, toll=tolls(best) * (1 + nudge))
            toll = np.clip(policy.toll, limits.get("toll_floor", 0), limits["toll_cap"])
            outcome = cbcp.solve(road, replace(policy, toll=toll))
            if meets(outcome, limits):
                assert best, "A policy meets constraints that were called infeasible."
                floor = best.societal_cost if best.proved else best.lower_bound
                slack = 1e-6 * abs(best.no_toll_cost - floor) + 1e-9 * abs(floor) + 1e-9
                assert outcome.societal_cost(weights) >= floor - slack
                tried += 1
    assert tried > 2000


def test_varying_eligible_values_have_true_equilibria():
    random = np.random.default_rng(6)
    for _ in range(15):
        road = random_corridor(random, eligible_vary=0.3)
        best = cbcp.optimize(road, "credit", (10, 1, 1), effort=0.2)
        assert best.outcome.gap < 1e-9 and not best.outcome.approximate
        assert (
            cbcp.solve(road, random_policy(random, road, "credit")).societal_cost((10, 1, 1))
            >= best.lower_bound
        )


@pytest.mark.parametrize("kind", KINDS)
def test_limits_by_segment_and_period(san_mateo, kind):
    floors = {"Palo Alto": 0.3, "Belmont": 0.5}
    best = cbcp.optimize(san_mateo, kind, (5, 0, 1), toll_floor=floors)
    assert tolls(best)[0].min() >= 0.3 and tolls(best)[3].min() >= 0.5
    best = cbcp.optimize(
        san_mateo, kind, (1, 5, 1), toll_cap={"Belmont": 0, "San Mateo": [1, 1, 1, 1, 2]}
    )
    assert best.outcome.saving_min[3] == approx(0, abs=1e-12) and tolls(best)[3].max() == 0
    assert tolls(best)[4] == approx([1, 1, 1, 1, 2]) and tolls(best)[2].min() > 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["exact", "zeroth-order"])
def test_constraints_that_nothing_meets_are_named(san_mateo, kind, method):
    limits = {"min_time_saving": {"Belmont": [0, 0, 9, 0, 0]}, "min_eligible_share": 0.1}
    with pytest.raises(
        cbcp.InfeasibleError, match=r"'Belmont', period 3.* meets min_time_saving = 9\. "
    ):
        cbcp.optimize(san_mateo, kind, (1, 1, 1), method, **limits)
    with pytest.raises(cbcp.InfeasibleError, match="toll_cap = 0 together with min_time_saving"):
        cbcp.optimize(san_mateo, kind, (1, 1, 1), method, toll_cap=0, min_time_saving=0.01)


def test_limits_that_one_budget_cannot_meet_are_named():
    # A fixed toll makes the first period the better buy, but only the second may be used.
    toll = {"road": [2, 12]}
    limits = {"max_eligible_flow": {"road": [0, 1]}, "min_eligible_flow": {"road": [0, 0.5]}}
    with pytest.raises(cbcp.InfeasibleError, match="'eligible 1' spends where it gains most"):
        cbcp.optimize(
            instance("A", 2), "credit", (1, 1, 1), toll_floor=toll, toll_cap=toll, **limits
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"toll_floor": 6}, "toll_floor 6 is above toll_cap 5"),
        ({"tol_cap": 1}, "Did you mean 'toll_cap'"),
        ({"min_eligible_share": 25}, "write 0.25"),
        ({"method": "best"}, "exact, zeroth-order"),
        ({"robust": True, "credit": "uniform"}, "no uniform credit"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(cbcp.InputError, match=message):
        cbcp.optimize(instance("A"), "credit", (1, 1, 1), **options)


def test_the_best_credit_may_not_be_attained():
    costs = [
        cbcp.solve(instance("N"), CreditPolicy(toll, 0)).societal_cost((0, 0, 1))
        for toll in (1, 0.1, 0.001, 0)
    ]
    assert costs == approx([3, 2.1, 2.001, 4])
    best = cbcp.optimize(instance("N"), "credit", (0, 0, 1))
    assert best.lower_bound == approx(2) and 0 < tolls(best).item() < 1e-6


def test_a_nil_gain_has_no_share(san_mateo):
    best = cbcp.optimize(san_mateo, "discount", (5, 0, 1))
    assert best.distance_share is None and best.proved and tolls(best).max() == 0


def test_the_optimum_sits_on_a_tie_and_the_robust_policy_does_not():
    best = cbcp.optimize(instance("A"), "discount", (1, 2, 0), **FLOOR)
    assert best.outcome.tied and not best.always_feasible
    robust = cbcp.optimize(instance("A"), "discount", (1, 2, 0), robust=True, margin=1e-6, **FLOOR)
    assert robust.lower_bound == approx(-57 / 32) and robust.societal_cost == approx(
        -57 / 32, abs=1e-5
    )
    assert tolls(robust).item() == approx(11 / 4, abs=1e-4) and robust.policy.discount["road"] > 0.5


@pytest.mark.parametrize("kind", KINDS)
def test_robust_policies_hold_when_solved_again(kind):
    random, held = np.random.default_rng(7), 0
    for number in range(60):
        road, limits = random_corridor(random, degenerate=number % 2 == 0), random_limits(random)
        weights = random.uniform(0, 5, 3)
        try:
            best = cbcp.optimize(road, kind, weights, robust=True, **limits)
        except (cbcp.InfeasibleError, cbcp.SolverError) as error:
            assert "own check" not in str(error)
            continue
        again = cbcp.solve(road, best.policy)
        assert best.always_feasible and meets(again, limits)
        assert (again.societal_cost(weights), *best.ranges.societal_cost) == approx(
            [best.societal_cost] * 3
        )
        held += 1
    assert held > 25


def test_spreading_the_brackets_shrinks_the_ties(san_mateo):
    def premium(road):
        plain, robust = (
            cbcp.optimize(road, "discount", (1, 5, 1), robust=robust, min_eligible_share=0.25)
            for robust in (False, True)
        )
        return robust.lower_bound - plain.societal_cost

    assert premium(san_mateo) == approx(666_500 - 623_067, abs=50)
    assert premium(san_mateo.with_spread(8)) < premium(san_mateo) / 10


@pytest.mark.parametrize(
    ("name", "weights", "limits", "winner", "robust_winner", "words"),
    [
        ("A", (1, 2, 0), {}, "tie", "tie", "tie within what is proved"),
        ("K", (1, 2, 0), {"toll_cap": 20}, "discount", "discount", "Discounts win by $3.94"),
        ("A", (1, 2, 0), FLOOR, "discount", "credit", "This depends on the planner"),
        ("A", (3, 1, 0), BOUNDS, "credit", "credit", "Credits win by $1.64. This does not depend"),
    ],
)
def test_verdicts(name, weights, limits, winner, robust_winner, words):
    found = cbcp.compare(instance(name), weights, **limits)
    assert (found.winner, found.robust_winner) == (winner, robust_winner) and words in found.verdict
