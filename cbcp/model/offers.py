"""Whom a proposal offers help, and how many people that is.

A scenario counts trips, and an agency counts people. The two are tied by `trips_per_year`: if each
person makes 250 trips a year, then a million trips a year are made by 4,000 people.
"""

import math
from collections.abc import Mapping

import numpy as np

from cbcp.errors import FieldError
from cbcp.model.arrays import Arrays
from cbcp.model.proposal import WORKING_DAYS, Proposal
from cbcp.model.scenario import Scenario
from cbcp.model.values import Amounts, Bools, Floats, position


def credit_by_group(arrays: Arrays, proposal: Proposal) -> Floats:
    """The dollars that each group's travellers are offered, for the span of `credit_per`."""
    credit_usd = _eligible_credits(arrays, 0.0 if proposal.credit is None else proposal.credit)
    for bracket, amount in (proposal.credit_by_bracket or {}).items():
        members = position(bracket, arrays.brackets, "Policy", "credit_by_bracket", "bracket")
        credit_usd[members] = amount
    return credit_usd


def _eligible_credits(arrays: Arrays, given: Amounts) -> Floats:
    """By group, the credit given as one number, by name, or as a list."""
    if isinstance(given, float):
        return np.where(arrays.eligible, given, 0.0)
    credit_usd = np.zeros(len(arrays.groups))
    if isinstance(given, Mapping):
        for name, amount in given.items():
            if np.ndim(amount):
                problem = "Give one number, which covers all the periods together."
                raise FieldError("Policy", f"credit of {name!r}", problem)
            credit_usd[position(name, arrays.group_index, "Policy", "credit", "group")] = amount
    elif np.shape(given) == credit_usd.shape:
        credit_usd[:] = given
    elif np.shape(given) == (arrays.eligible.sum(),):
        credit_usd[arrays.eligible] = given
    else:
        problem = f"Give one number, values by group name, or a list of {credit_usd.size}."
        raise FieldError("Policy", "credit", problem)

    not_entitled = (credit_usd > 0) & ~arrays.eligible
    if not_entitled.any():
        name = arrays.groups[int(not_entitled.argmax())].name
        problem = f"group {name!r} is not eligible. Give it 0, or mark it eligible."
        raise FieldError("Policy", "credit", problem)
    return credit_usd


def offered_help(arrays: Arrays, proposal: Proposal) -> Bools:
    """By group, whether it is offered a credit or a discount above 0. A carpool's is not help."""
    has_discount = np.zeros(len(arrays.groups), bool)
    if proposal.discount is not None:
        discount = arrays.by_cell(proposal.discount, "Policy", "discount")
        has_discount[arrays.eligible] = discount[arrays.has_express].any()
    for bracket, share in (proposal.discount_by_bracket or {}).items():
        members = position(bracket, arrays.brackets, "Policy", "discount_by_bracket", "bracket")
        has_discount[members] = share > 0
    offered: Bools = has_discount | (credit_by_group(arrays, proposal) > 0)
    return offered


def times_a_year(scenario: Scenario) -> float:
    """How often the periods occur, for counting people where the scenario does not say.

    Hours of the day then make up one working day. Other periods are each a working day's peak hour,
    as in the paper, so that the same people travel in all of them.
    """
    if scenario.times_per_year is not None:
        return scenario.times_per_year
    return WORKING_DAYS if scenario.hours else WORKING_DAYS / scenario.periods


def people_in(scenario: Scenario, groups: Bools, trips_per_year: float) -> float:
    """How many people it takes to make these groups' trips."""
    trips = float(scenario.arrays.demand_veh[groups].sum())
    return trips * times_a_year(scenario) / trips_per_year


def people_who_may_enrol(scenario: Scenario, proposal: Proposal) -> float:
    """Those who are offered help or, if every amount is 0, those who are eligible."""
    offered = offered_help(scenario.arrays, proposal)
    groups = offered if offered.any() else scenario.arrays.eligible
    return people_in(scenario, groups, proposal.trips_per_year)


def whole(people: float) -> int:
    """A scenario's own count need not be whole, so its last part of a person counts as one."""
    return math.ceil(people - 1e-9)


def enrolled_share(scenario: Scenario, proposal: Proposal) -> float:
    """The share of those offered help who sign up, whether it was given so or as a head count."""
    if proposal.enrolled is None:
        return proposal.enrolment
    people = people_who_may_enrol(scenario, proposal)
    most = whole(people)
    if proposal.enrolled > most:
        problem = (
            f"{proposal.enrolled:,} is more than the {most:,} people who could enrol on this road, "
            f"if each makes {proposal.trips_per_year:g} trips a year. Count only those who drive "
            "here in this direction, or lower trips_per_year."
        )
        raise FieldError("Policy", "enrolled", problem)
    return min(proposal.enrolled / people, 1.0) if people else 0.0
