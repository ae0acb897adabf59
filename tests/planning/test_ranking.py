"""Where the ranking of proposals flips, on an instance small enough for a pencil."""

from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy


def test_where_the_ranking_flips(one_mile):
    # At a toll of t, demand 4k raises t(2k − t/4). Tolls of 2 and 7 cross at k = 9/8.
    tolls = {"low": DiscountPolicy(2, 0), "high": DiscountPolicy(7, 0)}
    found = cbcp.sensitivity(one_mile, tolls, "revenue")
    assert found.ranking == [["low"], ["high"]]
    assert not found.survives
    assert list(found.flips["factor"]) == ["demand", "value_of_time"]
    assert list(found.flips["level"]) == approx([9 / 8, 9 / 8], abs=1e-3)
    assert set(found.flips["ahead_above"]) == {"high"}
    assert "enrolment of 10% to 100%" in found.findings[-1]


def test_equal_proposals_share_a_place(one_mile):
    found = cbcp.sensitivity(one_mile, [CreditPolicy(3, 1), CreditPolicy(3, 1)])
    assert found.survives
    assert found.ranking == [["proposal 1", "proposal 2"]]


def test_a_ranking_is_not_called_robust_if_nobody_uses_a_programme(san_mateo):
    proposals = {"credit": CreditPolicy(0.5, 3), "half": DiscountPolicy(0.5, 0.5)}
    found = cbcp.sensitivity(san_mateo, proposals, "eligible_cost")
    assert found.unused == ("half",)
    assert "Nobody uses the help in “half”" in found.findings[1]
    assert not any("No two change places" in sentence for sentence in found.findings)


def test_an_order_within_a_range_over_ties_is_undecided(one_mile):
    # Under the first, revenue is anywhere from 2.25 to 3.75. The second raises 3.
    proposals = {"tie": DiscountPolicy(3, 0.5), "plain": DiscountPolicy(2, 0)}
    found = cbcp.sensitivity(one_mile, proposals, "revenue")
    assert found.undecided == (("tie", "plain"),)
    assert "their order is undecided" in found.findings[1]
