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
