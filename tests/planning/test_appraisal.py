"""Who gains and who loses, on instances small enough for a pencil."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Proposal
from cbcp.theory.examples import diamond


@pytest.fixture(scope="module")
def appraisal(one_mile):
    return cbcp.appraise(one_mile, {"credit": CreditPolicy(3, 4), "tie": DiscountPolicy(3, 0.5)})


def test_what_each_proposal_raises_and_gives(appraisal):
    totals = appraisal.totals().set_index("proposal")
    credit = totals.loc["credit"]
    assert credit["revenue_usd"] == approx(0.75)
    assert credit["revenue_low_usd"] == approx(0.75)
    assert credit["revenue_high_usd"] == approx(0.75)
    assert credit["subsidy_usd"] == approx(3)
    assert credit["unused_credit_usd"] == approx(1)
    assert totals.loc["tie", "revenue_low_usd"] == approx(9 / 4)
    assert totals.loc["tie", "revenue_high_usd"] == approx(15 / 4)


def test_who_gains_and_who_loses(appraisal):
    changes = appraisal.by_bracket().set_index(["proposal", "bracket"])
    assert changes.loc["credit", "eligible"].to_dict() == approx(
        {
            "vehicles": 1,
            "cost_per_trip_usd": 1.25,
            "minutes_per_trip": 1.25,
            "express_share": 1,
            "change_in_cost_per_trip_usd": -0.75,
            "change_in_minutes_per_trip": -0.75,
            "change_in_express_share": 0.5,
        }
    )
    assert changes.loc["credit", "ineligible"]["change_in_cost_per_trip_usd"] == approx(1.5)
    assert list(appraisal.by_origin()["change_in_minutes_per_trip"]) == approx([9 / 32, 9 / 32])


def test_speeds_against_the_standard(appraisal):
    speeds = appraisal.speeds()
    assert list(speeds["express_mph"]) == approx([30, 48, 48])
    assert list(speeds["meets_45_mph"]) == [False, True, True]


def test_the_findings(appraisal):
    leaders, on_credit, on_tie = appraisal.findings
    assert leaders.endswith("“tie” costs the agency less. “credit” gives each person more.")
    # With no help, the toll of $3 is paid by 1.25 vehicles.
    assert on_credit.startswith("“credit” costs the agency $3.00 in 1 peak hour.")
    assert "the average member gains $0.75" in on_credit
    assert "($0 to $1.50)" in on_tie
    assert "Some drivers tie" in on_tie


def test_a_proposal_against_itself_changes_nothing(example):
    for road in (example, diamond()):
        found = cbcp.appraise(road, [CreditPolicy(1, 2)], baseline=CreditPolicy(1, 2))
        changes = found.by_bracket().filter(like="change")
        assert not changes.empty
        assert not changes.to_numpy().any()
        json.dumps(found.to_dict(), allow_nan=False)


def test_proposals_in_a_list_get_names_that_tell_them_apart(one_mile):
    proposals = [
        DiscountPolicy(1, 0),
        Proposal(1, name="twin"),
        Proposal(2, name="twin"),
        Proposal(0, name="no toll"),
    ]
    found = cbcp.appraise(one_mile, proposals)
    assert list(found.outcomes) == ["proposal 1", "twin 2", "twin 3", "no toll"]
    assert found.baseline_name == "no toll (baseline)"


def test_a_road_with_no_traffic_has_no_mean_trip(one_mile):
    found = cbcp.appraise(one_mile.scaled(demand=0), DiscountPolicy(1, 0.5))
    assert found.by_bracket().empty
    assert found.findings[0].startswith("No traveller in this scenario is eligible")


def test_a_policys_name_does_not_change_its_rows(example):
    # Where eligible values of time vary by period, a credit has an exact and an approximate solver.
    groups = [
        replace(group, vot_per_min=[0.06, 0.12, 0.3, 0.12, 0.06]) if group.eligible else group
        for group in example.groups
    ]
    segments = [
        replace(segment, latency=cbcp.BPR(segment.latency.free_flow_min, capacity_veh=1200))
        for segment in example.segments
    ]
    road = replace(example, segments=segments, groups=groups)
    policies = {"plain": CreditPolicy(0.5, 2), "named": Proposal(0.5, credit=2, name="named")}
    found = cbcp.appraise_with_ranges(road, policies, spans={"vot_sigma": [], "vot_gradient": []})

    assert not found.outcomes["plain"].approximate
    for table in found.tables().values():
        rows = table.set_index("proposal")
        plain = rows.loc[["plain"]].reset_index(drop=True)
        named = rows.loc[["named"]].reset_index(drop=True)
        pd.testing.assert_frame_equal(plain, named, check_exact=True)
