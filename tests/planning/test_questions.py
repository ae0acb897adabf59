"""The four questions, on instances small enough for a pencil or for brute force."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Proposal
from cbcp.files.bundled import DATA
from cbcp.theory.examples import diamond, instance

EXAMPLE = cbcp.load_scenario(DATA / "example")
A = replace(instance("A"), segments=[replace(instance("A").segments[0], length_mi=1)])


def test_who_gains_and_who_loses():
    found = cbcp.appraise(A, {"credit": CreditPolicy(3, 4), "tie": DiscountPolicy(3, 0.5)})
    totals, changes = (
        found.totals().set_index("proposal"),
        found.by_bracket().set_index(["proposal", "bracket"]),
    )
    assert list(totals.loc["credit"][:5]) == approx([0.75, 0.75, 0.75, 3, 1])
    assert list(totals.loc["tie"][1:3]) == approx([9 / 4, 15 / 4])
    assert list(changes.loc["credit", "eligible"]) == approx([1, 1.25, 1.25, 1, -0.75, -0.75, 0.5])
    assert changes.loc["credit", "ineligible"]["change_in_cost_per_trip_usd"] == approx(1.5)
    assert list(found.by_origin()["change_in_minutes_per_trip"]) == approx([9 / 32] * 2)
    assert "eligible use could be 0% to 100%" in found.findings[2]
    assert list(found.speeds()["express_mph"]) == approx([30, 48, 48])
    assert list(found.speeds()["meets_45_mph"]) == [False, True, True]
    assert "do best under “credit”, and revenue is highest under “tie”" in found.findings[0]
    assert (
        "Eligible drivers gain $0.75 a trip" in found.findings[1]
        and "$2 to $4" in found.findings[2]
    )


def test_a_proposal_against_itself_changes_nothing():
    for road in (EXAMPLE, diamond()):
        found = cbcp.appraise(road, [CreditPolicy(1, 2)], baseline=CreditPolicy(1, 2))
        assert not found.by_bracket().filter(like="change").to_numpy().any()
        json.dumps(found.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("name", "policy", "on", "level", "jump"),
    [
        ("K", CreditPolicy(20, 15), "access", 37 / 40, None),  # The theorem's own construction
        ("K", DiscountPolicy(20, 37 / 40), "access", 15, None),
        ("A", DiscountPolicy(3, 0.6), "revenue", 1.8, None),
        ("A", CreditPolicy(3, 2.4), "revenue", 0.8, None),
        ("A", CreditPolicy(3, 1.5), "access", 0.5, (0, 1)),
        ("A", CreditPolicy(3, 0.75), "revenue", 0.5, (15 / 4, 9 / 4)),
        ("A", CreditPolicy(3, 0), "revenue", 0, None),
    ],
)
def test_like_for_like(name, policy, on, level, jump):
    found = cbcp.match(instance(name), policy, on)
    assert found.level == approx(level, abs=1e-5) and type(found.policy) is not type(policy)
    assert found.exact == (jump is None) == ("jumps" not in found.verdict)
    assert jump is None or found.jump == approx(jump, abs=1e-4)


def test_a_match_keeps_the_rest_of_the_proposal_and_may_not_exist():
    found = cbcp.match(A, Proposal(3, discount=0.6, enrolment=0.5), credit_per="year")
    assert found.level == approx(1.8 * 250, abs=0.01) and found.policy.enrolment == 0.5
    # Eligible drivers who pay cash add to the revenue, which no credit can do.
    found = cbcp.match(instance("K"), DiscountPolicy(20, 71 / 80))
    assert (
        not found.exact
        and found.jump is None
        and "The nearest is a credit of $0.00" in found.verdict
    )


@pytest.mark.parametrize("kind", ["credit", "discount"])
@pytest.mark.parametrize(
    "floors", [{}, {"min_revenue": 9000, "min_speed_mph": 48, "min_eligible_share": 0.2}]
)
def test_no_policy_on_a_grid_beats_the_best_simple_one(kind, floors):
    best, costs = cbcp.optimize_simple(EXAMPLE, kind, (3, 1, 1), **floors), []

    def meets(outcome):
        return (
            outcome.revenue >= floors.get("min_revenue", 0)
            and np.all(
                60 * np.array([[3.2], [5.4]]) / outcome.express_time_min
                >= floors.get("min_speed_mph", 0)
            )
            and np.all(
                outcome.eligible_flow
                >= floors.get("min_eligible_share", 0) * np.array([[1100], [800]]) - 1e-6
            )
        )

    for toll, level in product(np.arange(0, 5.01, 0.1), np.arange(0, 101, 4) / 100):
        policy = (
            CreditPolicy(toll, round(10 * toll * level, 2))
            if kind == "credit"
            else DiscountPolicy(toll, level)
        )
        costs += (
            [outcome.societal_cost((3, 1, 1))]
            if meets(outcome := cbcp.solve(EXAMPLE, policy))
            else []
        )
    assert meets(best.outcome) and best.lower_bound <= best.societal_cost <= min(costs) + 1e-6
    assert best.policy.toll == round(best.policy.toll, 2)


def test_a_revenue_floor_raises_the_bound():
    free, floored = (cbcp.optimize_simple(A, "discount", (1, 0, 1), min_revenue=r) for r in (0, 3))
    # A toll of t raises t(2 − t/4), so the floor needs t = 2, which costs 1 × 2.5 + 3 × 5.
    assert (free.lower_bound, floored.societal_cost, floored.policy.toll) == approx((14, 17.5, 2))
    assert 14.5 < floored.lower_bound <= 17.5


def test_richer_forms_and_what_bounds_them(san_mateo):
    options = {"weights": (1, 5, 1), "effort": 0.2}
    tiers = cbcp.optimize_simple(
        san_mateo, "credit", tolls="per-segment", subsidy="per-bracket", **options
    )
    assert (
        list(tiers.policy.toll) == san_mateo.segment_names
        and len(tiers.policy.credit_by_bracket) == 2
    )
    assert tiers.lower_bound == approx(556_653, abs=50) and tiers.societal_cost < tiers.no_toll_cost
    assert cbcp.optimize_simple(san_mateo, "hybrid", **options).lower_bound is None
    assert (
        cbcp.optimize_simple(san_mateo, "discount", subsidy="per-bracket", **options).lower_bound
        is None
    )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"min_revenue": 1e6}, cbcp.InfeasibleError, "most that any could raise"),
        ({"min_speed_mph": 70}, cbcp.InfeasibleError, "'Approach'.* 64.0 mph"),
        ({"tolls": "each"}, cbcp.InputError, "Choose from: one, per-segment"),
    ],
)
def test_floors_that_cannot_be_met(options, error, message):
    with pytest.raises(error, match=message):
        cbcp.optimize_simple(EXAMPLE, "credit", (1, 1, 1), **options)


def test_where_the_ranking_flips():
    # At a toll of t, demand 4k raises t(2k − t/4). Tolls of 2 and 7 cross at k = 9/8.
    found = cbcp.sensitivity(
        A, {"low": DiscountPolicy(2, 0), "high": DiscountPolicy(7, 0)}, "revenue"
    )
    assert found.ranking == [["low"], ["high"]] and not found.survives
    assert list(found.flips["factor"]) == ["demand", "value_of_time"]
    assert list(found.flips["level"]) == approx([9 / 8, 9 / 8], abs=1e-3)
    assert (
        set(found.flips["ahead_above"]) == {"high"}
        and "enrolment of 10% to 100%" in found.findings[-1]
    )
    same = cbcp.sensitivity(A, [CreditPolicy(3, 1), CreditPolicy(3, 1)])
    assert same.survives and same.ranking == [["proposal 1", "proposal 2"]]
