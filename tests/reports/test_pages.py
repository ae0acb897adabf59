"""The pages made from templates. `tests/publishing/test_site.py` opens the memo in a browser."""

import html
from dataclasses import replace

import pytest

import cbcp
from cbcp.calibration import calibrate, generated
from cbcp.files.bundled import DATA
from cbcp.reports import fits
from cbcp.theory.examples import diamond, instance

MARKUP = "<injected> & {{ 6 * 7 }}"
CREDIT = cbcp.CreditPolicy(3, 1)
DISCOUNT = cbcp.DiscountPolicy(3, 0.6)


@pytest.fixture
def memo(tmp_path):
    """Write a memo, and return its HTML."""

    def write(*arguments, **options):
        cbcp.report(*arguments, tmp_path / "memo.html", **options)
        return (tmp_path / "memo.html").read_text(encoding="utf-8")

    return write


def test_names_in_the_memo_are_escaped_once(memo):
    road = instance("A")
    groups = [replace(group, bracket=MARKUP) for group in road.groups]
    road = replace(road, groups=groups, name=MARKUP)
    page = memo(road, {MARKUP: CREDIT}, baseline=cbcp.Proposal(1, name=f"{MARKUP}!"))
    escaped = html.escape(MARKUP)
    assert "<injected>" not in page
    assert "&amp;lt;" not in page
    assert f"<title>Toll proposals for {escaped}</title>" in page
    assert f"<h1>Toll proposals for {escaped}</h1>" in page
    assert f"<td>{escaped}</td>" in page


def test_a_network_gets_ranges_only_on_request_and_says_so(memo):
    heading = "Where the ranges come from"
    assert heading in memo(instance("A"), [CREDIT])
    plain = memo(diamond(), [CREDIT, DISCOUNT])
    assert heading not in plain
    assert "No assumption was varied" in plain
    asked = memo(diamond(), [CREDIT, DISCOUNT], spans={})
    assert heading in asked
    assert "We could not vary the spread σ" in asked


def test_the_memo_says_how_far_to_trust_a_calibrated_road(memo):
    road = cbcp.load_scenario("i-880")
    proposal = cbcp.load_policy(DATA / "policies" / "today-discount.toml", road)
    fixed = dict.fromkeys(["vot_sigma", "vot_gradient"], ())
    page = html.unescape(memo(road, proposal, baseline=road.today, spans=fixed))
    first_page = page[: page.index('id="accounts"')]
    assert "one direction of travel for 15 hours from 5 am to 8 pm" in first_page
    assert "income brackets “under $15k” and “$15k to $35k”" in first_page
    assert "“Half price”: Eligible drivers get a discount of 50%." in first_page
    assert "65 days from 2021-03-01 to 2021-05-" in first_page
    assert "missed the express traffic by 5.3% and the tolls by 14.3%" in first_page
    assert "are only examples: the number enrolled and the cost of administration" in first_page
    assert "(an R² of 0.35). That is a poor fit" in page
    assert len(road.evidence.warnings) == 4
    assert all(warning in page for warning in road.evidence.warnings)


def test_the_memo_passes_on_the_breakdowns_of_a_peak_hour(memo, public):
    calibration = calibrate(DATA / "calibration" / "us-101.toml", public)
    page = html.unescape(memo(calibration.scenario, DISCOUNT, spans={"vot_sigma": []}))
    assert page.count("of the delay came in breakdown") >= 4
    assert f"an R² of {calibration.measures['lowest_r_squared']:.2f}" in page
    assert "has not been tested on days that it was not fitted to" in page
    assert "<span>yes</span>" not in page
    assert "<span>undecided</span>" in page or "<span>no</span>" in page


def test_the_memo_says_that_a_road_is_invented(memo):
    page = memo(cbcp.load_scenario(DATA / "example"), CREDIT)
    assert "The road is the invented one" in page
    assert "no record of a calibration" in page


def test_a_scenario_with_nobody_eligible_gets_a_warning(command, tmp_path):
    road = instance("A")
    road = replace(road, groups=[replace(group, eligible=False) for group in road.groups])
    cbcp.save_scenario(road, tmp_path / "road")
    options = ["--policy", DATA / "policies" / "credit.json", "--output", tmp_path / "memo.html"]
    status, _, messages = command("report", tmp_path / "road", *options)
    assert status == 0
    assert "No traveller in this scenario is eligible" in messages
    assert '"lead">No traveller in' in (tmp_path / "memo.html").read_text(encoding="utf-8")


def test_text_in_the_calibration_page_is_escaped(tmp_path):
    generated.write(tmp_path, days=5)
    calibration = calibrate(tmp_path / "generated.toml")
    calibration = replace(
        calibration, warnings=(MARKUP,), dropped={MARKUP: 1200}, assumptions={"path": MARKUP}
    )
    page = fits.page(calibration)
    escaped = html.escape(MARKUP)
    assert f"<li>{escaped}</li>" in page
    assert f"<li>1,200: {escaped}</li>" in page
    assert f"<li>path = {escaped}</li>" in page
