"""The pages made from templates. `tests/publishing/test_site.py` opens the memo in a browser."""

import html
from dataclasses import replace

import pytest

import cbcp
from cbcp.calibration import calibrate, generated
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


def test_only_rival_proposals_on_a_corridor_are_ranked(memo):
    heading = "Does the ranking hold?"
    assert heading in memo(instance("A"), [CREDIT, DISCOUNT])
    assert heading not in memo(instance("A"), [CREDIT])
    assert heading not in memo(diamond(), [CREDIT, DISCOUNT])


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
