"""A programme's yearly figures, against solves that are made here and summed by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import Proposal
from cbcp.calibration import recalibrate

ROAD = cbcp.load_scenario("i-880")
TOLLS = {"toll_rule": ROAD.today.toll_rule, "carpools": [{"share": 0.05, "discount": 1}]}
ELIGIBLE_TRIPS = sum(sum(group.demand_veh) for group in ROAD.groups if group.eligible)  # a day
HELP = {"credit": {"credit": 200, "credit_per": "year", "cash": True}, "half": {"discount": 0.5}}
PROPOSALS = {
    name: Proposal.based_on(ROAD.today, **terms, enrolled=1500, admin_usd_per_person=20)
    for name, terms in HELP.items()
}


def by_hand(road, name, people=1500, trips=250):
    """The yearly cost and each person's gain, with those who enrol as groups of their own."""
    share = min(people * trips / (250 * ELIGIBLE_TRIPS), 1)
    groups = []
    for group in road.groups:
        joining = share if group.eligible else 0
        demand_veh = np.array(group.demand_veh)
        groups.append(replace(group, demand_veh=(1 - joining) * demand_veh, eligible=False))
        if joining:
            groups.append(replace(group, name=f"{group.name}!", demand_veh=joining * demand_veh))
    split = replace(road, groups=groups)

    terms = HELP[name] | ({"trips_per_year": trips} if name == "credit" else {})
    before = cbcp.solve(split, Proposal(**TOLLS))
    after = cbcp.solve(split, Proposal(**TOLLS, **terms))
    cost_usd = 0.85 * 250 * (before.revenue - after.revenue) + 20 * people
    return cost_usd, 250 * (before.eligible_cost - after.eligible_cost) / people


@pytest.fixture(scope="module")
def found():
    return cbcp.appraise_with_ranges(ROAD, PROPOSALS, ROAD.today, collected_share=0.85)


@pytest.mark.parametrize("name", HELP)
def test_the_yearly_cost_and_gain(found, name):
    row = found.programmes().set_index("proposal").loc[name]
    assert row["per"] == "year"
    assert row["people"] == approx(1500)
    assert row["admin_usd"] == approx(30_000)
    assert (row["cost_usd"], row["gain_per_person_usd"]) == approx(by_hand(ROAD, name), rel=1e-6)


@pytest.mark.parametrize("name", HELP)
def test_the_totals_leave_out_collection_and_administration(found, name):
    total = found.totals().set_index("proposal").loc[name]
    unhelped = cbcp.solve(ROAD, Proposal(**TOLLS))
    helped = cbcp.solve(ROAD, Proposal(**TOLLS, **HELP[name], enrolment=1500 / ELIGIBLE_TRIPS))
    assert total["programme_cost_usd"] == approx(unhelped.revenue - helped.revenue)
    assert total["programme_cost_per_year_usd"] == approx(250 * total["programme_cost_usd"])
    assert total["revenue_per_year_usd"] == approx(250 * helped.revenue)


@pytest.mark.parametrize("name", HELP)
def test_the_ends_of_a_range_are_what_separate_solves_give(found, name):
    def of_case(case):
        levels = case.levels
        drivers = {key: levels[key] for key in ("vot_sigma", "vot_gradient") if key in levels}
        road = recalibrate(ROAD, ROAD.today, **drivers)
        people = 1500 * levels.get("enrolment_factor", 1)
        return by_hand(road, name, people, levels.get("trips_per_year", 250))

    row = found.programmes().set_index("proposal").loc[name]
    cases = found.variations.cases
    assert len(cases) == 3 * 3 * 5 * 3
    for place, figure in enumerate(["cost_usd", "gain_per_person_usd"]):
        ranked = sorted(cases, key=lambda case: getattr(case.programmes[name], figure).value)
        assert row[f"{figure}_low"] == approx(of_case(ranked[0])[place], rel=1e-5, abs=1e-6)
        assert row[f"{figure}_high"] == approx(of_case(ranked[-1])[place], rel=1e-5)


def test_a_swing_moves_one_assumption_alone(found):
    swing = found.swings().set_index(["proposal", "factor"]).loc["half", "vot_gradient"]
    roads = [recalibrate(ROAD, ROAD.today, vot_gradient=level) for level in (1, 0.1)]
    costs_usd = [by_hand(road, "half")[0] for road in roads]
    assert [swing["cost_usd_low"], swing["cost_usd_high"]] == approx(costs_usd, rel=1e-6)


def test_every_case_gives_todays_road(found):
    today = found.programmes().iloc[0]
    assert today["collected_usd_low"] == approx(today["collected_usd_high"], rel=1e-9)
    assert today["slowest_mph_low"] == approx(today["slowest_mph_high"], rel=1e-9)
    assert today["eligible_express_share_high"] > 2 * today["eligible_express_share_low"]
    assert found.variations.today_miss < 1e-9


def test_without_todays_policy_a_calibrated_roads_drivers_are_not_varied():
    found = cbcp.appraise_with_ranges(replace(ROAD, today=None), PROPOSALS["half"])
    assert set(found.swings()["factor"]) == {"trips_per_year", "enrolment_factor"}


def test_fewer_trips_a_year_show_in_the_range_of_revenue():
    credit = Proposal.based_on(ROAD.today, **HELP["credit"])
    fixed = dict.fromkeys(["vot_sigma", "vot_gradient", "enrolment_factor"], ())
    row = cbcp.appraise_with_ranges(ROAD, credit, spans=fixed).programmes().iloc[1]
    at_50 = cbcp.solve(ROAD, replace(credit, trips_per_year=50))
    assert row["collected_usd_low"] == approx(250 * at_50.revenue)
    assert row["people_high"] == approx(5 * ELIGIBLE_TRIPS)


def test_a_head_count_stops_at_everyone_in_a_range():
    many = replace(PROPOSALS["half"], enrolled=14_000)
    spans = {"vot_sigma": [], "vot_gradient": [], "trips_per_year": []}
    row = cbcp.appraise_with_ranges(ROAD, many, spans=spans).programmes().iloc[1]
    assert (row["people_low"], row["people_high"]) == approx((7000, ELIGIBLE_TRIPS))


def test_a_discount_that_nobody_uses_costs_nothing(san_mateo):
    unused = Proposal(0.5, discount=0.5, carpools=[{"share": 0.05, "discount": 1}])
    found = cbcp.appraise(san_mateo, unused)
    total = found.totals().iloc[1]
    assert total["subsidy_usd"] > 1000
    assert total["programme_cost_usd"] == approx(0, abs=1e-6)
    assert "programme_cost_per_year_usd" not in total
    assert "costs the agency $0 in 5 peak hours" in found.findings[0]
    assert "nobody uses its help" in found.findings[0]


def test_those_enrolled_today_gain_nothing_from_the_same_programme(san_mateo):
    policy = Proposal(0.5, credit=3, cash=True, enrolment=0.4)
    row = cbcp.appraise(san_mateo, policy, baseline=policy).programmes().iloc[1]
    assert row["cost_usd"] > 1000
    assert row["gain_per_person_usd"] == approx(0, abs=1e-9)


def test_a_proposals_range_does_not_depend_on_its_rivals():
    everyone = Proposal(**TOLLS, discount=0.5)
    spans = {"vot_sigma": [], "vot_gradient": []}
    alone = cbcp.appraise_with_ranges(ROAD, [everyone], spans=spans)
    beside = cbcp.appraise_with_ranges(ROAD, [everyone, PROPOSALS["half"]], spans=spans)
    assert beside.programmes()["cost_usd_low"][1] == approx(alone.programmes()["cost_usd_low"][1])


def test_a_range_covers_the_ties_in_every_case(one_mile):
    # If all enrol, revenue is from 2.25 to 3.75, against 3.75 with no help.
    half = Proposal(3, discount=0.5, enrolment=0.5)
    found = cbcp.appraise_with_ranges(one_mile, half, spans={"vot_sigma": [], "vot_gradient": []})
    assert found.programmes()["cost_usd_high"][1] == approx(1.5)


def test_trips_are_varied_for_a_credit_for_the_periods(san_mateo):
    spans = dict.fromkeys(["vot_sigma", "vot_gradient", "enrolment_factor"], ())
    found = cbcp.appraise_with_ranges(san_mateo, cbcp.CreditPolicy(0.5, 4), spans=spans)
    row = found.programmes().iloc[1]
    assert row["people_high"] == approx(5 * row["people"])


def test_a_change_of_toll_shows_in_the_agencys_budget():
    dearer = Proposal.based_on(ROAD.today, toll={"Mowry": 2}, discount=0.5, admin_usd_per_person=1)
    found = cbcp.appraise(ROAD, dearer, ROAD.today)
    change_usd = 250 * (cbcp.solve(ROAD, dearer).revenue - cbcp.solve(ROAD, ROAD.today).revenue)
    assert found.programmes()["budget_gain_usd"][1] == approx(change_usd - ELIGIBLE_TRIPS)
    assert "Its tolls or carpools differ too" in found.findings[0]


def test_a_credit_that_bars_other_eligible_drivers_says_so():
    credit = Proposal(**TOLLS, credit_by_bracket={"under $15k": 5})
    assert "It also bars" in cbcp.appraise(ROAD, credit).findings[0]
    assert "It also bars" not in cbcp.appraise(ROAD, replace(credit, cash=True)).findings[0]


def test_the_day_by_hour(found):
    outcome = cbcp.solve(ROAD, PROPOSALS["credit"])
    row = found.by_period().set_index(["proposal", "period"]).loc["credit", "5 pm"]
    hour = ROAD.hours.index(17)
    miles = sum(segment.length_mi for segment in ROAD.segments)
    assert row["toll_usd"] == approx(outcome.toll[:, hour].sum())
    assert row["express_veh"] == approx(outcome.express_flow[:, :, hour].sum() / 5)
    assert row["express_mph"] == approx(60 * miles / outcome.express_time_min[:, hour].sum())
    assert row["gp_mph"] == approx(60 * miles / outcome.gp_time_min[:, hour].sum())


def test_the_memo_and_its_json_have_these_figures(command, found, tmp_path):
    command("examples", tmp_path)
    words = ["report", "i-880", "--baseline", "today", "--collected-share", "85%", "--json"]
    for kind in ("credit", "discount"):
        words += ["--policy", tmp_path / f"today-{kind}.toml"]
    status, printed, _ = command(*words, "--output", tmp_path / "memo.html")
    assert status == 0
    costs_usd = [row["cost_usd"] for row in json.loads(printed)["programmes"]]
    assert costs_usd == approx([0, by_hand(ROAD, "credit")[0], by_hand(ROAD, "half")[0]])
    memo = (tmp_path / "memo.html").read_text(encoding="utf-8")
    assert f"costs the agency ${round(costs_usd[1], -3):,.0f} a year" in memo


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vot-sigma", "0,1"], "vot_sigma"),
        (["--trips-per-year", "50"], "trips_per_year: Give a low and a high"),
        (["--collected-share", "85"], "collected_share"),
        (["--times-per-year", "0"], "times_per_year"),
    ],
)
def test_bad_options_are_refused(command, options, message):
    status, _, error = command("appraise", "i-880", "--policy", "today", *options)
    assert status == 2
    assert message in error


# Speed


def stretched(road, factor):
    """The same times over longer segments, as if the road had been calibrated so."""
    segments = [replace(each, length_mi=factor * each.length_mi) for each in road.segments]
    longer = replace(road, segments=segments)
    return replace(longer, evidence=replace(road.evidence, checksum=longer.arrays.checksum))


@pytest.mark.parametrize(
    ("road", "terms", "standard"),
    [
        (ROAD, {}, "missed"),
        (stretched(ROAD, 1.12), {}, "too close"),
        (stretched(ROAD, 2), {}, "met"),
        (stretched(ROAD, 2), {"discount": 1}, "beyond observed"),
        (stretched(ROAD, 2).scaled(demand=0.9), {}, "unobserved"),
        (replace(stretched(ROAD, 2), evidence=None), {}, "unobserved"),
    ],
)
def test_45_mph_is_met_only_where_the_fit_supports_it(road, terms, standard):
    found = cbcp.appraise(road, Proposal(**TOLLS, **terms))
    assert found.programmes()["standard"][1] == standard
    assert ("The express lane keeps to 45 mph" in found.findings[0]) == (standard == "met")


def test_a_speed_that_depends_on_the_assumptions_is_undecided():
    road = stretched(ROAD, 1.115)
    found = cbcp.appraise_with_ranges(road, Proposal(**TOLLS, discount=0.5))
    row = found.programmes().iloc[1]
    assert row["slowest_mph_low"] < 45 < row["slowest_mph_high"]
    assert row["standard"] == "varies"
