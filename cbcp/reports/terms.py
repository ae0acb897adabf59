"""A policy in words."""

from typing import Any

import numpy as np

from cbcp.model.proposal import Policy, as_proposal, credit_share, eligible_may_pay_cash
from cbcp.model.scenario import Scenario
from cbcp.wording import usd


def in_words(policy: Policy, scenario: Scenario) -> str:
    """A policy's terms."""
    terms = as_proposal(policy)

    def amount(value: Any, spec: str) -> str:
        parts = value.values() if isinstance(value, dict) else [value]
        values = np.concatenate([[], *(np.ravel(part) for part in parts)])
        ends = (values.min(), values.max()) if values.size else (0.0,)
        return " to ".join(
            dict.fromkeys(usd(end, 2) if spec == "$" else f"{100 * end:.4g}%" for end in ends)
        )

    def help_of(value: Any, by_bracket: Any, spec: str) -> str:
        parts = [f"{amount(each, spec)} for {name}" for name, each in (by_bracket or {}).items()]
        return ", ".join(
            parts
            + (
                []
                if value is None
                else [f"{amount(value, spec)} for {'other ' * bool(parts)}eligible drivers"]
            )
        )

    tolls = [(terms.toll, "a segment"), (terms.toll_per_mile, "a mile")]
    charges = [f"{amount(toll, '$')} {unit}" for toll, unit in tolls if toll is not None]
    texts = [f"A toll of {' plus '.join(charges)}."]
    if discount := help_of(terms.discount, terms.discount_by_bracket, "%"):
        texts.append(f"A discount of {discount}.")
    if credit := help_of(terms.credit, terms.credit_by_bracket, "$"):
        texts.append(f"A credit of {credit}, for all the periods together.")
        if terms.credit_per != "periods":
            share = credit_share(terms, scenario.periods)
            texts[-1] = (
                f"A credit each {terms.credit_per} of {credit}. At {terms.trips_per_year:g} trips "
                f"a year, {100 * share:.3g}% of it falls in these periods."
            )
        texts.append(
            "Each driver keeps within it."
            if terms.budget == "person"
            else "Drivers with the same trip and income pool it."
        )
        may = "may" if eligible_may_pay_cash(terms) else "do not"
        texts.append(f"Eligible drivers {may} pay cash once it is spent.")
    texts += [f"{amount(terms.enrolment, '%')} of those offered help enrol."] * (
        terms.enrolment < 1
    )
    texts += [
        f"{amount(p['share'], '%')} of vehicles are carpools with {amount(p['discount'], '%')} off."
        for p in terms.carpools
    ]
    return " ".join(texts)
