"""A subsidy that moves nobody is explained, where one value of time for a group is the cause."""

import pytest

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Proposal

PAPER = cbcp.load_scenario("san-mateo")
LOGNORMAL = cbcp.load_scenario("san-mateo-lognormal")
CARPOOLS = [{"share": 0.05, "discount": 1}]


@pytest.mark.parametrize(
    ("road", "policy", "explained"),
    [
        (PAPER, DiscountPolicy(0.5, 0.5), True),
        (PAPER, Proposal(0.5, discount=0.5, carpools=CARPOOLS, enrolment=0.5), True),
        (PAPER, Proposal(0.5, discount_by_bracket={"$35k to $100k": 0.1}), True),
        (PAPER, DiscountPolicy(0.5, 0.99), False),
        (PAPER, CreditPolicy(0.5, 3), False),
        (PAPER, Proposal(0.5, carpools=CARPOOLS), False),
        (PAPER, DiscountPolicy(0, 0.5), False),
        (LOGNORMAL, DiscountPolicy(0.5, 0.5), False),
    ],
)
def test_an_appraisal_says_why_and_what_to_do(road, policy, explained):
    (paragraph,) = cbcp.appraise(road, policy).findings
    assert ("moves nobody" in paragraph) == explained
    assert ("with_lognormal_vot" in paragraph) == explained


def test_the_memo_says_so_too_and_states_a_sigma(tmp_path):
    cbcp.report(PAPER, DiscountPolicy(0.5, 0.5), tmp_path / "paper.html")
    assert "moves nobody" in (tmp_path / "paper.html").read_text(encoding="utf-8")
    cbcp.report(LOGNORMAL, DiscountPolicy(0.5, 0.5), tmp_path / "lognormal.html")
    memo = (tmp_path / "lognormal.html").read_text(encoding="utf-8")
    assert "moves nobody" not in memo
    assert "over 2.1 times the average on one trip in ten" in memo


@pytest.mark.parametrize(("road", "explained"), [(PAPER.name, True), (LOGNORMAL.name, False)])
def test_simple_says_so_too(command, road, explained):
    options = ["--kind", "discount", "--weights", "1,1,1", "--effort", "0.05"]
    _, printed, _ = command("simple", road, *options)
    assert ("vot_sigma" in printed) == explained


def test_a_matched_discount_is_exact_where_the_papers_model_jumps():
    credit = Proposal(0.5, credit=200, credit_per="year", cash=True)
    assert cbcp.match(PAPER, credit, "access").jump
    found = cbcp.match(LOGNORMAL, credit, "access")
    assert found.exact
    assert found.outcome.express_share(True) == pytest.approx(found.given.express_share(True))
