"""A policy's terms in words.

They are read from the amounts in each cell and group, as the solvers get them. So a segment that a
policy leaves out is described too, and segments that differ are never spoken of as one.
"""

from collections.abc import Callable, Mapping

import numpy as np

from cbcp.model.offers import credit_by_group
from cbcp.model.proposal import Policy, Proposal, as_proposal, credit_share, eligible_may_pay_cash
from cbcp.model.scenario import Scenario
from cbcp.model.tolls import pairs_by_segment
from cbcp.model.values import Amounts, Bools, Floats
from cbcp.wording import listed, many, usd

MOST_NAMED = 25  # With more segments than this, each amount gets a count in place of names.
MOST_AMOUNTS = 25  # And with more amounts, the policy's file has to speak for itself.

_NO_HELP = "No credit or discount."

Writer = Callable[[float], str]


def in_words(policy: Policy, scenario: Scenario) -> str:
    """A policy's tolls, discounts, credits, enrolment and carpools, as one paragraph."""
    proposal = as_proposal(policy)
    help_given = [*_discount(proposal, scenario), *_credit(proposal, scenario)]
    sentences = [*_toll(proposal, scenario), *help_given]
    if help_given:
        sentences.extend(_people(proposal))
    else:
        sentences.append(_NO_HELP)
    if not eligible_may_pay_cash(proposal) and not _credit(proposal, scenario):
        sentences.append("Eligible drivers do not pay cash, so they stay out of a tolled lane.")
    for carpool in proposal.carpools:
        share = _percent(carpool["share"])
        discount = _percent(carpool["discount"])
        sentences.append(f"{share} of vehicles are carpools with {discount} off.")
    return " ".join(sentences)


def help_in_brief(policy: Policy, scenario: Scenario) -> str:
    """Only who gets how much, for the first page of a memo."""
    proposal = as_proposal(policy)
    sentences = [*_discount(proposal, scenario), *_credit_amounts(proposal, scenario)]
    return " ".join(sentences) or _NO_HELP


def _toll(proposal: Proposal, scenario: Scenario) -> list[str]:
    charges = []
    if proposal.toll is not None:
        charges.append(_by_cell(scenario, proposal.toll, _dollars, " a segment"))
    if proposal.toll_rule is not None:
        rules = pairs_by_segment(scenario.arrays, proposal.toll_rule)
        spans = [_span(pairs[:, 1], _dollars) for pairs in rules]
        charges.append(f"{_by_segment(scenario, spans, ' a segment')}, rising with express traffic")
    if proposal.toll_per_mile is not None:
        charges.append(_by_cell(scenario, proposal.toll_per_mile, _dollars_a_mile))
    sentences = [f"A toll of {'; plus '.join(charges)}."]

    if proposal.min_speed_mph is not None:
        speed = _by_cell(scenario, proposal.min_speed_mph, _mph)
        sentences.append(f"It rises as far as is needed to hold {speed}.")
    if proposal.toll_cap is not None:
        cap = _by_cell(scenario, proposal.toll_cap, _cap, missing=np.inf)
        sentences.append(f"It is capped at {cap}.")
    return sentences


def _discount(proposal: Proposal, scenario: Scenario) -> list[str]:
    """A sentence on the brackets' discounts, and one on that for other eligible drivers."""
    arrays = scenario.arrays
    by_bracket = proposal.discount_by_bracket or {}
    for_the_rest = []
    if proposal.discount is not None and _other_eligible(scenario, by_bracket).any():
        discount = arrays.by_cell(proposal.discount, "Policy", "discount")
        if discount[arrays.has_express].any():
            who = "Other eligible drivers" if by_bracket else "Eligible drivers"
            for_the_rest = [f"{who} get a discount of {_by_cell(scenario, discount, _percent)}."]
    return _after_brackets("A discount", by_bracket, _percent, for_the_rest)


def _other_eligible(scenario: Scenario, by_bracket: Mapping[str, float]) -> Bools:
    """The eligible groups whose bracket has no amount of its own."""
    others = scenario.arrays.eligible.copy()
    for bracket in by_bracket:
        others[scenario.arrays.brackets[bracket]] = False
    return others


def _after_brackets(
    what: str, by_bracket: Mapping[str, float], written: Writer, for_the_rest: list[str]
) -> list[str]:
    """A sentence on the brackets, and then that on the rest. Nothing if nobody gets anything."""
    if not by_bracket or not (for_the_rest or any(by_bracket.values())):
        return for_the_rest
    parts = [f"{written(amount)} for “{bracket}”" for bracket, amount in by_bracket.items()]
    return [f"{what} of {listed(parts)}.", *for_the_rest]


def _credit_amounts(proposal: Proposal, scenario: Scenario) -> list[str]:
    each = f"a {proposal.credit_per}"
    if proposal.credit_per == "periods":
        each = "for all the periods together"
    for_the_rest = _eligible_credit(proposal, scenario, each)
    by_bracket = proposal.credit_by_bracket or {}
    return _after_brackets(f"A credit, {each},", by_bracket, _dollars, for_the_rest)


def _credit(proposal: Proposal, scenario: Scenario) -> list[str]:
    """Sentences on the credit, if there is one: its size, who shares it, and what follows it."""
    sentences = _credit_amounts(proposal, scenario)
    if not sentences:
        return []

    at_trips = f"At {proposal.trips_per_year:g} trips a year"
    if proposal.credit_per != "periods" and scenario.hours:
        # The periods are the hours of a day, and each traveller is in only one of them.
        share = credit_share(proposal, periods=1)
        sentences.append(f"{at_trips}, {100 * share:.3g}% of it falls to each trip.")
    elif proposal.credit_per != "periods":
        share = credit_share(proposal, scenario.periods)
        sentences.append(f"{at_trips}, {100 * share:.3g}% of it falls in these periods.")

    if proposal.budget == "person":
        sentences.append("Each driver keeps within it.")
    else:
        sentences.append("The model lets drivers with the same trip and income pool it.")
    may = "may" if eligible_may_pay_cash(proposal) else "do not"
    return [*sentences, f"Eligible drivers {may} pay cash once it is spent."]


def _eligible_credit(proposal: Proposal, scenario: Scenario, each: str) -> list[str]:
    """A sentence on the eligible groups whose bracket has no credit of its own."""
    concerned = _other_eligible(scenario, proposal.credit_by_bracket or {})
    credit_usd = credit_by_group(scenario.arrays, proposal)[concerned]
    given_usd = credit_usd[credit_usd > 0]
    if given_usd.size == 0:
        return []

    other = "other " if proposal.credit_by_bracket else ""
    who = f"{other}eligible drivers".capitalize()
    if given_usd.size < credit_usd.size:
        who = f"Drivers in {given_usd.size:,} of the {credit_usd.size:,} {other}eligible groups"
    amount = _span(given_usd, _dollars)
    by_group = "" if amount == _dollars(given_usd[0]) else ", depending on the group"
    return [f"{who} get a credit of {amount} {each}{by_group}."]


def _people(proposal: Proposal) -> list[str]:
    sentences = []
    if proposal.enrolled is not None:
        people = many(proposal.enrolled, "person", "people")
        trips = f"{proposal.trips_per_year:g}"
        sentences.append(f"It enrols {people}, at {trips} trips a year each.")
    elif proposal.enrolment < 1:
        sentences.append(f"{_percent(proposal.enrolment)} of those offered help enrol.")
    if proposal.admin_usd_per_person:
        cost = _dollars(proposal.admin_usd_per_person)
        sentences.append(f"Administration costs {cost} a year for each person enrolled.")
    return sentences


def _by_cell(
    scenario: Scenario, amounts: Amounts, written: Writer, unit: str = "", missing: float = 0.0
) -> str:
    """Amounts by segment and period, such as "$2.00 on Bridge; $0.00 on Approach and Tunnel"."""
    texts = []
    for by_period in scenario.arrays.by_cell(amounts, "Policy", "terms", missing):
        text = _span(by_period, written)
        texts.append(text if text == written(by_period[0]) else f"{text} by period")
    return _by_segment(scenario, texts, unit)


def _by_segment(scenario: Scenario, texts: list[str], unit: str) -> str:
    """One text if it holds for every express lane, and else each with its segments."""
    names_by_text: dict[str, list[str]] = {}
    for segment, text in zip(scenario.segments, texts, strict=True):
        if segment.express_lanes:
            names_by_text.setdefault(text, []).append(segment.name)
    if len(names_by_text) <= 1:
        text = next(iter(names_by_text), texts[0])
        amount = text.removesuffix(" by period")
        return f"{amount}{unit}{text.removeprefix(amount)}"
    if len(names_by_text) > MOST_AMOUNTS:
        return f"{len(names_by_text):,} different amounts by segment, as its file gives them"

    is_short = scenario.arrays.has_express.sum() <= MOST_NAMED
    parts = [
        f"{text} on {listed(names) if is_short or len(names) <= 3 else many(len(names), 'segment')}"
        for text, names in names_by_text.items()
    ]
    return "; ".join(parts)


def _span(amounts: Floats, written: Writer) -> str:
    """From the least of some amounts to the most, or one figure if those two read the same."""
    low = written(float(amounts.min()))
    high = written(float(amounts.max()))
    return low if low == high else f"{low} to {high}"


def _dollars(amount_usd: float) -> str:
    """With cents, and with up to two more digits where those would hide part of the amount."""
    text = usd(amount_usd, 4).removesuffix("0").removesuffix("0")
    return f"${amount_usd:.2g}" if amount_usd > 0 and text == "$0.00" else text


def _dollars_a_mile(amount_usd: float) -> str:
    return f"{_dollars(amount_usd)} a mile"


def _cap(amount_usd: float) -> str:
    return "no limit" if np.isinf(amount_usd) else _dollars(amount_usd)


def _mph(speed_mph: float) -> str:
    return f"{speed_mph:g} mph" if speed_mph else "no speed"


def _percent(share: float) -> str:
    """To four digits, and to more where those would turn nearly all into all."""
    text = f"{100 * share:.4g}%"
    return f"{100 * share:.10g}%" if text == "100%" else text
