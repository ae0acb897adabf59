"""The second, slower method that checks our statements on lognormal values of time."""

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp.theory.examples import one_segment
from cbcp.theory.lognormal import alternated_savings, dollar_worths, personal_loss, with_discounts

LOGNORMAL = cbcp.load_scenario("san-mateo-lognormal")
ON_CREDIT = cbcp.solve(LOGNORMAL, cbcp.CreditPolicy(0.5, 2, cash=True))


def test_credit_for_half_the_trips_is_worth_the_median_ride():
    road = one_segment([(0.2, 2)], [(1, 9)]).with_lognormal_vot(0.85)
    outcome = cbcp.solve(road, cbcp.CreditPolicy(2, 1))
    median_ride_usd = 0.2 * np.exp(-(0.85**2) / 2) * outcome.saving_min.item()
    assert dollar_worths(outcome) == approx([median_ride_usd / 2, 1])


def test_personal_discounts_give_the_flows_of_the_credit():
    on_discount = with_discounts(ON_CREDIT, 1 - dollar_worths(ON_CREDIT))
    assert on_discount.express_flow == approx(ON_CREDIT.express_flow, abs=1e-6)
    assert on_discount.revenue > ON_CREDIT.revenue


@pytest.mark.parametrize("guess", [1e-3, 1e3])
def test_alternation_reaches_the_solvers_answer_from_either_side(guess):
    savings = alternated_savings(ON_CREDIT, np.full(len(LOGNORMAL.groups), guess))
    assert savings == approx(ON_CREDIT.saving_min, abs=1e-8)


def test_a_personal_budget_loses_as_the_square_root_of_the_rounds():
    road = one_segment([(0.2, 2)], [(1, 9)]).with_lognormal_vot(0.85)
    outcome = cbcp.solve(road, cbcp.CreditPolicy(2, 1))
    loss = personal_loss(outcome, 0, 400, np.random.default_rng(0), drivers=3000)
    # She wants a binomial number of rides, and can afford its mean of 200.
    assert loss == approx(10 / np.sqrt(2 * np.pi) / 200, rel=0.15)


def test_other_outcomes_are_refused():
    with pytest.raises(cbcp.InputError, match="give the outcome of a CreditPolicy"):
        dollar_worths(cbcp.solve(LOGNORMAL, cbcp.DiscountPolicy(0.5, 0.5)))
