"""What is said of designs and comparisons, for bounds that real searches seldom leave."""

from dataclasses import replace

import pytest

import cbcp
from cbcp.design.result import SIMPLE
from cbcp.theory.examples import instance


@pytest.fixture(scope="module")
def proved():
    """The best credit costs $2 and the best discount $4, which is also the cost of no toll."""
    return cbcp.compare(instance("N"), (0, 0, 1))


def test_a_status_says_how_far_the_bound_is(proved):
    design = proved.credit
    far = "$2.00 above the lower bound: 50% of the attainable gain"
    assert design.status == "proved optimal"
    assert replace(design, lower_bound=1.98).status.endswith("0.99% of the attainable gain")
    assert replace(design, lower_bound=0).status == f"{far}, which misses the target of 2%"
    assert replace(design, lower_bound=0, method=SIMPLE).status == far
    assert replace(design, lower_bound=None).status.endswith("nothing is proved")


def test_a_verdict_claims_only_the_lead_that_is_proved(proved):
    assert proved.verdict.startswith("Credits win by $2.00. This does not depend")

    loose = replace(proved, discount=replace(proved.discount, lower_bound=3))
    assert "Credits win by $2.00. The bounds prove a lead of at least $1.00." in loose.verdict

    overlapping = replace(proved, discount=replace(proved.discount, lower_bound=1))
    assert "tie within what is proved: their optima are at most $2.00 apart" in overlapping.verdict


def test_a_verdict_says_what_is_left_without_a_choice_among_ties(proved):
    assert replace(proved, robust_credit=None).verdict.endswith(
        "Without that choice, no credit policy was found that is sure to meet the constraints, "
        "the best discount policy found costs $4.00, and neither kind is proved better."
    )


def test_searches_without_bounds_rank_nothing(proved):
    unproved = replace(proved.credit, lower_bound=None)
    assert cbcp.Comparison(unproved, unproved, None, None).verdict == (
        "Both searches found the same cost. "
        "Neither search proves an optimum, so this does not rank the kinds."
    )


def test_a_tie_is_free_of_the_planners_choice_only_if_that_is_proved(proved):
    tie = cbcp.Comparison(proved.credit, proved.credit, proved.credit, proved.credit)
    assert tie.winner == "tie"
    assert tie.depends_on_ties is False
    assert "This does not depend" in tie.verdict

    unproved = replace(tie, robust_credit=None)
    assert unproved.robust_winner == "tie"
    assert unproved.depends_on_ties is None
    assert "choosing among tied equilibria is undecided" in unproved.verdict


def test_a_lead_that_only_loses_its_proof_is_not_said_to_be_gone(proved):
    assert "equilibria is undecided" in replace(proved, robust_credit=None).verdict
