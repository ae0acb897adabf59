"""Proposals that take today's tolls, head counts, and the examples that come with the package."""

import json
import shutil
from dataclasses import replace

import pytest
from pytest import approx

import cbcp
from cbcp import Proposal
from cbcp.files.bundled import DATA

ROAD = cbcp.load_scenario("i-880")
HALF = {"kind": "discount", "based_on": "today", "discount": 0.5}


@pytest.fixture
def load(tmp_path):
    def from_keys(keys, road=ROAD):
        (tmp_path / "policy.json").write_text(json.dumps(keys))
        return cbcp.load_policy(tmp_path / "policy.json", road)

    return from_keys


@pytest.fixture
def own_road(tmp_path):
    return shutil.copytree(DATA / "i-880", tmp_path / "road")


def test_a_proposal_takes_todays_tolls_and_carpools_but_not_its_name_or_help(load):
    today = cbcp.load_policy(DATA / "i-880" / "today.toml").to_dict()
    taken = {key: today[key] for key in ("toll_rule", "carpools")}
    credit = load({"kind": "credit", "based_on": "Today", "credit": 5})
    assert credit.to_dict() == {"kind": "credit", "credit": 5, **taken}


def test_a_proposals_own_toll_or_carpools_replace_todays(load):
    capped = replace(ROAD, today=replace(ROAD.today, toll_cap=4))
    flat = load(HALF | {"toll": 1}, capped)
    assert (flat.toll, flat.toll_rule, flat.toll_cap) == (1, None, None)
    assert flat.carpools == ROAD.today.carpools

    steered = load(HALF | {"min_speed_mph": 45, "carpools": []}, capped)
    assert steered.toll_rule.keys() == ROAD.today.toll_rule.keys()
    assert (steered.toll_cap, steered.carpools) == (4, ())


@pytest.mark.parametrize("change", [{"toll": {"whipple": 3}}, {"toll_rule": {"Whipple": [[0, 3]]}}])
def test_changing_one_segment_leaves_the_others_as_they_are_today(load, change):
    before_usd = cbcp.solve(ROAD, ROAD.today).toll
    after_usd = cbcp.solve(ROAD, load(HALF | {"discount": 0} | change)).toll
    assert after_usd[3] == approx(3)
    assert after_usd[[0, 1, 2, 4]] == approx(before_usd[[0, 1, 2, 4]])


def test_a_change_that_would_leave_segments_free_is_refused(load):
    with pytest.raises(cbcp.InputError, match=r"key toll: .* leave Auto Mall, .* free"):
        load(HALF | {"toll": {"Whipple": [3] * 15}})


def test_an_edited_today_is_not_passed_off_as_the_fitted_one(command, own_road):
    words = ["appraise", own_road, "--policy", "today"]
    assert "not the one that was fitted" not in command(*words)[1]
    (own_road / "today.toml").write_text('kind = "discount"\ntoll = 0.1\ndiscount = 0')
    assert "not the one that was fitted" in command(*words)[1]


def test_a_made_up_toll_stays_marked_when_it_is_taken():
    today = Proposal(1, discount=0.1, only_examples=["toll", "discount"])
    assert Proposal.based_on(today, discount=0.5).only_examples == ("toll",)
    assert Proposal.based_on(today, toll=2).only_examples == ()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"based_on": "yesterday"}, 'key based_on: .* Write "today"'),
        ({"enrolled": 14_284}, "key enrolled: 14,284 is more than the 14,283 people"),
        ({"enrolled": 8000, "trips_per_year": 500}, "more than the 7,142 people"),
        ({"enrolled": 0.3}, "For a share, use enrolment"),
        ({"enrolled": 10, "enrolment": 0.5}, "Remove one"),
        ({"enrolled": [10, 20]}, "key enrolled"),
        ({"admin_usd_per_person": -1}, "key admin_usd_per_person"),
        ({"only_examples": ["tol"]}, "Did you mean 'toll'"),
        ({"only_examples": [{"toll": 1}]}, "key only_examples"),
    ],
)
def test_bad_keys_are_refused(load, keys, message):
    with pytest.raises(cbcp.InputError, match=message):
        load(HALF | keys)


def test_a_road_without_a_today_says_how_to_get_one(load, san_mateo):
    with pytest.raises(cbcp.InputError, match=r"key based_on: .* today\.toml"):
        load(HALF, san_mateo)
    with pytest.raises(cbcp.InputError, match="no policy for today"):
        cbcp.load_policy("today", san_mateo)


@pytest.mark.parametrize("terms", [{"discount": 0.95}, {"credit": 200, "credit_per": "year"}])
def test_in_the_papers_model_the_same_people_drive_in_every_period(san_mateo, terms):
    people = sum(group.demand_veh for group in san_mateo.groups if group.eligible)
    by_count = cbcp.solve(san_mateo, Proposal(0.5, **terms, enrolled=1500))
    by_share = cbcp.solve(san_mateo, Proposal(0.5, **terms, enrolment=1500 / people))
    everyone = cbcp.solve(san_mateo, Proposal(0.5, **terms))
    assert by_count.revenue == approx(by_share.revenue)
    assert by_count.revenue != approx(everyone.revenue)


def test_a_head_count_is_of_those_who_are_offered_help():
    credit = Proposal.based_on(
        ROAD.today, credit_by_bracket={"under $15k": 200}, credit_per="year", enrolled=1500
    )
    given_usd = cbcp.solve(ROAD, credit).by_group()["credit_given_usd"].sum()
    assert 250 * given_usd == approx(1500 * 200)


def test_match_and_sensitivity_take_a_head_count(load):
    half = load(HALF | {"enrolled": "1500"})
    assert cbcp.match(ROAD, half, credit_per="year").policy.enrolled == 1500
    road = cbcp.load_scenario(DATA / "example")
    proposals = [  # There are 1,375 people who could enrol, and fewer at a lower demand.
        Proposal(0.5, credit=credit, enrolled=1300, trips_per_year=200) for credit in (1, 2)
    ]
    assert len(cbcp.sensitivity(road, proposals).table) == 2 * 3 * 13


def test_a_faulty_today_does_not_stop_other_questions(own_road, caplog):
    (own_road / "today.toml").write_text("kind = 7")
    assert cbcp.load_scenario(own_road).today is None
    assert "today.toml, key kind" in caplog.text


def test_today_goes_with_a_copy_and_only_with_its_own_workbook(command, tmp_path):
    assert command("init", tmp_path / "a.xlsx", "--from", "i-880")[0] == 0
    assert command("init", tmp_path / "b.xlsx")[0] == 0
    assert cbcp.load_scenario(tmp_path / "a.xlsx").today.to_dict() == ROAD.today.to_dict()
    assert cbcp.load_scenario(tmp_path / "b.xlsx").today is None


def test_a_file_named_today_keeps_its_meaning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "today").write_text('{"kind": "discount", "toll": 3, "discount": 0}')
    assert cbcp.load_policy("today", ROAD).toll == 3


def test_a_sweep_does_not_resume_after_today_has_changed(command, own_road, tmp_path):
    grid = {"scenarios": ["road"], "policies": [HALF | {"enrolled": [100, 1500]}]}
    (tmp_path / "grid.json").write_text(json.dumps(grid))
    words = ["sweep", tmp_path / "grid.json", "--output", tmp_path / "out.csv", "--workers", 1]
    assert "2 points to" in command(*words)[1]
    assert "of which 0 failed" in command(*words)[1]
    today = own_road / "today.toml"
    today.write_text(today.read_text().replace("share = 0.05", "share = 0.06"))
    assert command(*words)[0] == 2


def test_examples_never_replace_an_edited_file(command, tmp_path):
    assert command("examples", tmp_path)[0] == 0
    assert command("examples", tmp_path)[0] == 0
    assert (tmp_path / "calibration" / "i-880.toml").is_file()

    (tmp_path / "today-credit.toml").write_text("mine")
    (tmp_path / "credit.json").unlink()
    assert command("examples", tmp_path)[0] == 2
    assert (tmp_path / "today-credit.toml").read_text() == "mine"
    assert not (tmp_path / "credit.json").exists()
    assert command("examples", tmp_path, "--overwrite")[0] == 0
