"""The quantities of `cbcp.theory.checks` with demand by period."""

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import DiscountPolicy
from cbcp.theory import checks
from cbcp.theory.examples import one_segment

# The periods differ only in demand, and nobody travels in the first.
PEAKED = one_segment(eligible=[(1, [0, 1, 3])], ineligible=[(2, [0, 3, 8])], periods=3)
PERIODS = [
    one_segment(eligible=[(1, 0)], ineligible=[(2, 0)]),
    one_segment(eligible=[(1, 1)], ineligible=[(2, 3)]),
    one_segment(eligible=[(1, 3)], ineligible=[(2, 8)]),
]


def test_a_cell_has_the_demand_of_its_period():
    assert [checks.one_cell(PEAKED, 0, period) for period in range(3)] == PERIODS


def test_the_potential_adds_up_over_the_periods():
    policy = DiscountPolicy(2, 0.75)
    apart = sum(checks.potential(cbcp.solve(period, policy)) for period in PERIODS)
    assert checks.potential(cbcp.solve(PEAKED, policy)) == approx(apart)


def test_effective_values_do_not_depend_on_demand():
    values = checks.effective_values(cbcp.solve(PEAKED, DiscountPolicy(2, 0.75)))
    assert values[:, 0].tolist() == [[4, 4, 4], [2, 2, 2]]


def test_plans_weighted_by_demand_give_the_judges_cost():
    outcome = cbcp.solve(PEAKED, DiscountPolicy(2, 0.75))
    general_usd = 2 * outcome.gp_time_min
    express_usd = 2 * outcome.express_time_min + outcome.toll
    vehicles = checks.every_plan(PEAKED, group=1) * [0, 3, 8]
    plan_costs = (vehicles * np.stack([general_usd, express_usd])).sum(axis=(1, 2, 3))
    assert plan_costs.min() == approx(outcome.ineligible_cost)


def test_the_credit_bound_adds_up_over_the_periods():
    def bound(road):
        return checks.credit_bound(road, (1, 2, 1), min_eligible_share=0.4)

    assert bound(PEAKED) == approx(sum(bound(period) for period in PERIODS))


def test_what_describes_one_cell_refuses_demand_by_period():
    with pytest.raises(cbcp.InputError, match=r"credit_lead .* demand by period.*one_cell"):
        checks.credit_lead(PEAKED, (3, 1, 0), least_eligible=0.5, most=1.5)
    with pytest.raises(cbcp.InputError, match=r"cell_surface .* demand by period.*one_cell"):
        checks.cell_surface(PEAKED, (1, 2, 1), cap=5, steps=2)
