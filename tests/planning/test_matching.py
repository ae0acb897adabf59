"""Like for like, on instances small enough for a pencil."""

import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Proposal
from cbcp.theory.examples import instance


@pytest.mark.parametrize(
    ("name", "policy", "on", "level"),
    [
        ("K", CreditPolicy(20, 15), "access", 37 / 40),  # The theorem's own construction
        ("K", DiscountPolicy(20, 37 / 40), "access", 15),
        ("A", DiscountPolicy(3, 0.6), "revenue", 1.8),
        ("A", CreditPolicy(3, 2.4), "revenue", 0.8),
        ("A", CreditPolicy(3, 0), "revenue", 0),
    ],
)
def test_like_for_like(name, policy, on, level):
    found = cbcp.match(instance(name), policy, on)
    assert found.level == approx(level, abs=1e-5)
    assert type(found.policy) is not type(policy)
    assert found.exact
    assert "jumps" not in found.verdict


@pytest.mark.parametrize(
    ("credit", "on", "jump"), [(1.5, "access", (0, 1)), (0.75, "revenue", (15 / 4, 9 / 4))]
)
def test_a_tie_can_make_the_measure_jump_over_the_target(credit, on, jump):
    found = cbcp.match(instance("A"), CreditPolicy(3, credit), on)
    assert found.level == approx(0.5, abs=1e-5)
    assert isinstance(found.policy, DiscountPolicy)
    assert not found.exact
    assert found.jump == approx(jump, abs=1e-4)
    assert "jumps" in found.verdict


def test_a_match_keeps_the_rest_of_the_proposal(one_mile):
    found = cbcp.match(one_mile, Proposal(3, discount=0.6, enrolment=0.5), credit_per="year")
    assert found.level == approx(1.8 * 250, abs=0.01)
    assert found.policy.enrolment == 0.5


def test_a_match_may_not_exist():
    # Eligible drivers who pay cash add to the revenue, which no credit can do.
    found = cbcp.match(instance("K"), DiscountPolicy(20, 71 / 80))
    assert not found.exact
    assert found.jump is None
    assert "The nearest is a credit of $0.00" in found.verdict
