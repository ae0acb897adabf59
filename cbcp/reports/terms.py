"""A policy's terms in words."""

from collections.abc import Callable, Mapping

import numpy as np

from cbcp.model.proposal import Policy, Proposal, as_proposal, credit_share, eligible_may_pay_cash
from cbcp.model.scenario import Scenario
from cbcp.model.tolls import GivenRule
from cbcp.model.values import Amounts
from cbcp.wording import usd


def in_words(policy: Policy, scenario: Scenario) -> str:
    """A policy's tolls, discounts, credits, enrolment and carpools, as one paragraph."""
    proposal = as_proposal(policy)
    sentences = [
        _toll(proposal),
        *_discount(proposal),
        *_credit(proposal, scenario),
    ]
    if proposal.enrolment < 1:
        sentences.append(f"{_percent(proposal.enrolment)} of those offered help enrol.")
    for carpool in proposal.carpools:
        share = _percent(carpool["share"])
        discount = _percent(carpool["discount"])
        sentences.append(f"{share} of vehicles are carpools with {discount} off.")
    return " ".join(sentences)


def _toll(proposal: Proposal) -> str:
    charges = []
    if proposal.toll is not None:
        charges.append(f"{_span(proposal.toll, _dollars)} a segment")
    if proposal.toll_per_mile is not None:
        charges.append(f"{_span(proposal.toll_per_mile, _dollars)} a mile")
    if proposal.toll_rule is not None:
        charges.insert(
            0, f"{_rule_span(proposal.toll_rule)} a segment, rising with express traffic"
        )
    sentences = [f"A toll of {' plus '.join(charges)}."]
    if proposal.toll_cap is not None:
        cap = _span(proposal.toll_cap, _dollars)
        if proposal.min_speed_mph is None:
            sentences.append(f"It is capped at {cap}.")
        else:
            speed = _span(proposal.min_speed_mph, lambda mph: f"{mph:g}")
            sentences.append(f"It rises as far as is needed to hold {speed} mph, up to {cap}.")
    return " ".join(sentences)


def _rule_span(rule: GivenRule) -> str:
    """From the least toll in a rule to the most."""
    by_segment = rule.values() if isinstance(rule, Mapping) else [rule]
    return _span([toll_usd for pairs in by_segment for _, toll_usd in pairs], _dollars)


def _discount(proposal: Proposal) -> list[str]:
    """A sentence on the discount, if there is one."""
    offer = _offer(proposal.discount, proposal.discount_by_bracket, _percent)
    return [f"A discount of {offer}."] if offer else []


def _credit(proposal: Proposal, scenario: Scenario) -> list[str]:
    """Sentences on the credit, if there is one: its size, who shares it, and what follows it."""
    offer = _offer(proposal.credit, proposal.credit_by_bracket, _dollars)
    if not offer:
        return []

    if proposal.credit_per == "periods":
        size = f"A credit of {offer}, for all the periods together."
    elif scenario.hours:
        # The periods are the hours of a day, and each traveller is in only one of them.
        share = credit_share(proposal, periods=1)
        size = (
            f"A credit each {proposal.credit_per} of {offer}. At {proposal.trips_per_year:g} trips "
            f"a year, each trip has {100 * share:.3g}% of it."
        )
    else:
        share = credit_share(proposal, scenario.periods)
        size = (
            f"A credit each {proposal.credit_per} of {offer}. At {proposal.trips_per_year:g} trips "
            f"a year, {100 * share:.3g}% of it falls in these periods."
        )

    if proposal.budget == "person":
        sharing = "Each driver keeps within it."
    else:
        sharing = "Drivers with the same trip and income pool it."

    may = "may" if eligible_may_pay_cash(proposal) else "do not"
    return [size, sharing, f"Eligible drivers {may} pay cash once it is spent."]


def _offer(
    for_eligible: Amounts | None,
    by_bracket: Mapping[str, float] | None,
    written: Callable[[float], str],
) -> str:
    """Who gets how much, such as "50% for low, 20% for other eligible drivers". Blank if nobody."""
    parts = []
    for bracket, amount in (by_bracket or {}).items():
        parts.append(f"{written(amount)} for {bracket}")
    if for_eligible is not None:
        who = "other eligible drivers" if parts else "eligible drivers"
        parts.append(f"{_span(for_eligible, written)} for {who}")
    return ", ".join(parts)


def _span(amounts: Amounts, written: Callable[[float], str]) -> str:
    """From the least of some amounts to the most, or one figure if those two read the same."""
    parts = amounts.values() if isinstance(amounts, Mapping) else [amounts]
    values: list[float] = []
    for part in parts:
        values.extend(np.ravel(part))
    low = written(min(values, default=0.0))
    high = written(max(values, default=0.0))
    return low if low == high else f"{low} to {high}"


def _dollars(amount_usd: float) -> str:
    return usd(amount_usd, 2)


def _percent(share: float) -> str:
    return f"{100 * share:.4g}%"
