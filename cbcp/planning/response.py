"""Whether anyone uses a subsidy, and whether it changes anyone's lane.

A group that has one value of time moves all at once or not at all, so a generous subsidy can seem
to do nothing. That says more about the model than about the subsidy, and a reader has to be told.
"""

import json

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import solve
from cbcp.model.market import population_of
from cbcp.model.offers import offered_help
from cbcp.model.proposal import TOLL_FIELDS, Policy, Proposal, as_proposal

_NOBODY = 1e-6  # A share of the segments driven, or of the tolls, that is only a solver's error


def without_subsidy(policy: Policy) -> Proposal:
    """The same tolls, enrolment and carpools, with no credit or discount."""
    proposal = as_proposal(policy)
    people: dict[str, object] = {"enrolment": proposal.enrolment}
    if proposal.enrolled is not None or proposal.admin_usd_per_person:
        for name in ("enrolled", "admin_usd_per_person", "trips_per_year"):
            people[name] = getattr(proposal, name)
    return Proposal.based_on(proposal, **people)


def offers_help(outcome: Outcome) -> bool:
    """Whether its policy offers anyone a credit or a discount, other than for carpools."""
    return bool(offered_help(outcome.scenario.arrays, as_proposal(outcome.policy)).any())


def tolls_key(policy: Policy) -> str:
    """A text that is the same for policies that state the same tolls and carpools."""
    contents = as_proposal(policy).to_dict()
    return json.dumps([contents.get(name) for name in (*TOLL_FIELDS, "carpools")], sort_keys=True)


class TollsAlone:
    """Finds the outcome of a policy's tolls and carpools alone. It serves one scenario."""

    def __init__(self) -> None:
        self._known: dict[str, Outcome] = {}  # Rival proposals usually share their tolls.

    def of(self, outcome: Outcome) -> Outcome:
        """The outcome with no credit or discount. It is the one given, if that has none."""
        key = tolls_key(outcome.policy)
        # Even a credit of $0 changes the road, if it bars eligible drivers from paying cash.
        if not offers_help(outcome) and outcome.solution.market.pays_cash.all():
            self._known.setdefault(key, outcome)
            return outcome
        if key not in self._known:
            tolls = Proposal.based_on(outcome.policy)
            self._known[key] = solve(outcome.scenario, tolls, progress=False)
        return self._known[key]


def help_used_usd(outcome: Outcome) -> float:
    """The discounts taken and the credit spent. What carpools are let off is not counted."""
    proposal = as_proposal(outcome.policy)
    solution = outcome.solution
    parts = population_of(outcome.scenario, proposal)
    by_vehicle = np.array([1.0, *(1 - carpool["discount"] for carpool in proposal.carpools)])
    vehicle = np.array([tier.vehicle for tier in parts.tiers])[parts.tier]
    at_full_toll_usd = solution.flows.per_group(parts.arrays, general=0.0, express=outcome.toll)
    due_usd = float(at_full_toll_usd @ by_vehicle[vehicle])
    used_usd = due_usd - outcome.revenue
    return used_usd if used_usd > _NOBODY * due_usd else 0.0


def unused_credit_usd(outcome: Outcome) -> float:
    """The credit that was given and not spent."""
    totals = outcome.solution.totals
    unused_usd = totals.credit_given_usd.sum() - totals.credit_used_usd.sum()
    return max(float(unused_usd), 0.0)


def bars_unhelped(outcome: Outcome) -> bool:
    """Whether some eligible drivers get no help, and yet may not pay cash as they could before."""
    market = outcome.solution.market
    offered = offered_help(outcome.scenario.arrays, as_proposal(outcome.policy))
    travels = market.arrays.mean_demand_veh > 0
    return bool(np.any(~market.may_pay_cash & ~offered[market.owner] & travels))


def has_no_users(outcome: Outcome) -> bool:
    """Whether help is offered, and nobody takes any of it."""
    return offers_help(outcome) and help_used_usd(outcome) == 0


def moves_nobody(outcome: Outcome, *, even_if_none: bool = False) -> bool:
    """Whether a subsidy goes only to groups without σ, and they ride as they would without it.

    With `even_if_none`, a policy that has no subsidy counts too, if it leaves eligible travellers
    without σ out of a faster lane altogether.
    """
    scenario = outcome.scenario
    arrays = scenario.arrays
    has_tolled_saving = np.any((outcome.toll > 0) & (outcome.saving_min > _NOBODY))
    if not has_tolled_saving:
        return False  # Then no subsidy could move anyone, whatever their values of time.

    helped = offered_help(arrays, as_proposal(outcome.policy))
    concerned = helped if helped.any() or not even_if_none else arrays.eligible
    totals = outcome.solution.totals
    driven = totals.crossings[concerned].sum()
    if driven == 0 or arrays.vot_sigma[concerned].any():
        return False

    unhelped = np.zeros(concerned.size)
    if helped.any():
        plain = solve(scenario, Proposal.based_on(outcome.policy), progress=False)
        unhelped = plain.solution.totals.express_crossings
    moved = np.abs(totals.express_crossings - unhelped)[concerned].sum()
    return bool(moved <= _NOBODY * driven)
