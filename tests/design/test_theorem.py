"""The assumptions, the lemmas, both constructions and the theorem."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy
from cbcp.design.constraints import Constraints
from cbcp.theory import checks
from cbcp.theory.construction import cases
from cbcp.theory.examples import instance, one_segment, random_corridor, random_policy


def test_cells_of_a_discount_are_independent(san_mateo):
    road = san_mateo.with_noise()
    whole = cbcp.solve(road, DiscountPolicy(0.5, 0.9), "convex")
    for cell in np.ndindex(7, 5):
        alone = cbcp.solve(checks.one_cell(road, *cell), DiscountPolicy(0.5, 0.9))
        assert alone.express_flow.sum() == approx(whole.express_flow[:, *cell].sum(), abs=1e-2)


def test_the_lane_fills_by_effective_value():
    for discount in (0.3, 0.6, 0.8, 1.0):
        outcome = cbcp.solve(instance("S"), DiscountPolicy(8, discount), "convex")
        values, shares = (
            checks.effective_values(outcome).ravel(),
            outcome.by_group()["express_share"],
        )
        assert values[shares < 1 - 1e-5].max() <= values[shares > 1e-5].min()
    assert cbcp.evaluate(instance("A"), DiscountPolicy(0, 0), [[[1]], [[1]]]).gap == 0


@pytest.mark.parametrize(
    ("road", "policy", "case", "discount", "flows"),
    [
        (instance("S"), CreditPolicy(8, [2, 4]), 1, 1 / 2, (3 / 4, 0, 5 / 4)),
        (instance("K"), CreditPolicy(20, 15), 1, 37 / 40, (9 / 4, 1, 0)),
        (
            one_segment([(1, 0.5)] * 2, [(2, 3)]),
            CreditPolicy(3, 1.5),
            1,
            1 / 2,
            (1 / 4, 1 / 4, 3 / 4),
        ),
        (one_segment([], [(2, 3)]), CreditPolicy(2, 1), 1, 0, (1,)),
        (one_segment([(1, 2)], [(2, 2)]), CreditPolicy(1, 1), 2, 1, (2, 0)),
        (one_segment([(1, 1)], [(2, 3)], gp_lanes=3), CreditPolicy(1, 1), 2, 1, (1, 0)),
        (instance("A"), CreditPolicy(0, 0), 3, 0, (1 / 2, 3 / 2)),
    ],
)
def test_the_construction_in_closed_form(road, policy, case, discount, flows):
    before = cbcp.solve(road, policy)
    after = cbcp.credit_to_discount(before)
    assert cases(before).item() == case and after.gap < 1e-12
    assert [*after.policy.discount["road"], *after.express_flow.ravel()] == approx(
        [discount, *flows]
    )


@pytest.mark.parametrize(
    ("name", "policy", "weights", "costs"),
    [
        ("S", CreditPolicy(8, [2, 4]), (1, 1, 1), (64, 63)),
        ("S", CreditPolicy(8, [2, 4]), (1, 2, 1), (54, 50)),
        ("A", CreditPolicy(3, 1.5), (1, 2, 0), (-5 / 2, -13 / 4)),
        ("K", CreditPolicy(20, 15), (1, 2, 0), (-233 / 8, -65 / 2)),
    ],
)
def test_the_constructed_cost(name, policy, weights, costs):
    before = cbcp.solve(instance(name), policy)
    assert [
        found.societal_cost(weights) for found in (before, cbcp.credit_to_discount(before))
    ] == approx(costs)


def test_the_construction_on_random_corridors():
    random, reached = np.random.default_rng(8), np.zeros(4, int)
    for number in range(400):
        road = random_corridor(random, low_values=True, degenerate=True, bpr=number % 4 == 0)
        before = cbcp.solve(road, random_policy(random, road, "credit", degenerate=True))
        after, others = (
            cbcp.credit_to_discount(before),
            [not group.eligible for group in road.groups],
        )
        assert after.gap < 1e-9 and after.eligible_flow == approx(before.eligible_flow, abs=1e-9)
        assert np.array_equal(after.express_flow[others], before.express_flow[others])
        weights = (*np.sort(random.uniform(0, 5, 2)), random.uniform(0, 5))
        assert after.societal_cost(weights) <= before.societal_cost(weights) + 1e-9
        reached += np.bincount(cases(before).ravel(), minlength=4)
    assert reached[1:].min() > 50


def test_constraints_see_only_eligible_totals_and_survive_the_construction():
    limits = {"toll_cap": 20, "min_eligible_share": 0.4, "min_time_saving": 2.5}
    best = cbcp.optimize(instance("S"), "credit", (1, 1, 1), **limits)
    after = cbcp.credit_to_discount(best.outcome)
    assert after.saving_min.item() == approx(2.5) and after.eligible_flow.item() >= 0.8 - 1e-12
    swapped = cbcp.evaluate(instance("S"), after.policy, after.express_flow[[1, 0, 2]])
    assert not Constraints(instance("S"), limits).shortfall(swapped).any()


def test_the_construction_refuses_what_it_cannot_do():
    with pytest.raises(cbcp.InputError, match=r"discount of -1.*Assumption 4"):
        cbcp.credit_to_discount(cbcp.solve(instance("N"), CreditPolicy(1, 0)))
    with pytest.raises(cbcp.InputError, match="Give an equilibrium"):
        cbcp.credit_to_discount(cbcp.evaluate(instance("A"), CreditPolicy(3, 1), [[[0]], [[0]]]))
    with pytest.raises(cbcp.InputError, match="outcome of a CreditPolicy"):
        cbcp.credit_to_discount(cbcp.solve(instance("A"), DiscountPolicy(1, 0)))
    elsewhere = cbcp.solve(instance("A", 2), DiscountPolicy([[2, 12]], [[0, 1]]))
    with pytest.raises(cbcp.InputError, match="'eligible 1' would spend"):
        cbcp.discount_to_credit(elsewhere)


def test_the_theorem_by_proved_optima():
    random = np.random.default_rng(9)
    for _ in range(60):
        road = random_corridor(random, low_values=True, most_groups=5)
        weights, share = (*np.sort(random.uniform(0, 5, 2)), 1), random.uniform(0, 0.2)
        credit, discount = (
            cbcp.optimize(road, kind, weights, min_eligible_share=share)
            for kind in ("credit", "discount")
        )
        assert discount.societal_cost <= credit.societal_cost + 1e-7
    found = cbcp.compare(instance("N"), (0, 0, 1))  # Without Assumption 4.
    assert (found.credit.societal_cost, found.discount.lower_bound) == approx((2, 4))


def test_the_counter_example():
    constants = checks.credit_lead(instance("A"), (3, 1, 0), least_eligible=0.5, most=1.5)
    assert list(constants.values()) == [7 / 4, 2, 2, 1 / 2, 1]
    optimum = cbcp.evaluate(instance("A"), DiscountPolicy(2, 0.5), [[[0.5]], [[1]]])
    reverse = cbcp.discount_to_credit(optimum)
    assert reverse.policy.credit == {"eligible 1": 1} and reverse.gap == 0
    assert (optimum.societal_cost((3, 1, 0)), reverse.societal_cost((3, 1, 0))) == (5, 4)


@pytest.mark.parametrize(
    ("name", "weights", "limits", "holds", "theorem", "corollary"),
    [
        ("K", (1, 2, 0), {"toll_cap": 20}, (True, True), True, True),
        ("A", (1, 2, 0), {"min_eligible_flow": 0.5}, (True, True), True, True),
        ("A", (1, 2, 0), {}, (True, False), True, False),
        ("A", (3, 1, 0), {}, (True, True), False, False),
        ("N", (0, 0, 1), {}, (False, None), False, False),
        ("N", (0, 0, 1), {"toll_floor": 2}, (True, None), True, False),
    ],
)
def test_the_assumptions(name, weights, limits, holds, theorem, corollary):
    found = cbcp.check_assumptions(instance(name), weights, **limits)
    assert [finding.holds for finding in found.findings] == [True, True, True, *holds]
    assert (found.theorem_applies, found.corollary_applies) == (theorem, corollary)
    assert holds[0] or "Segment 'road', period 1" in found.findings[3].detail


def test_assumption_4_agrees_with_a_sweep_of_small_tolls():
    random, verdicts = np.random.default_rng(10), []
    for _ in range(100):
        road = random_corridor(random, most_segments=2)
        road = replace(
            road,
            groups=[replace(g, demand_veh=g.demand_veh * (1.5 - g.eligible)) for g in road.groups],
        )
        riders = max(
            cbcp.solve(road, DiscountPolicy(toll, 0)).eligible_flow.max()
            for toll in (1, 1e-3, 1e-7)
        )
        verdicts.append(cbcp.check_assumptions(road, (1, 1, 1)).findings[3].holds)
        assert verdicts[-1] == (riders == 0)
    assert 15 < sum(verdicts) < 85
