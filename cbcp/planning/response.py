"""Whether a subsidy changes anyone's lane, where groups have one value of time each.

Such a group moves all at once or not at all, so a generous subsidy can seem to do nothing. That
says more about the model than about the subsidy, and a reader has to be told.
"""

from dataclasses import replace

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import solve
from cbcp.model.market import market_of
from cbcp.model.proposal import TOLL_FIELDS, Policy, Proposal, as_proposal
from cbcp.model.values import Bools

_NOBODY = 1e-6  # A share of the segments driven that is only a solver's error


def without_subsidy(policy: Policy) -> Proposal:
    """The same tolls, enrolment and carpools, with no credit or discount."""
    proposal = as_proposal(policy)
    tolls = {name: getattr(proposal, name) for name in TOLL_FIELDS}
    return Proposal(**tolls, enrolment=proposal.enrolment, carpools=proposal.carpools)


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

    helped = _helped_groups(outcome)
    concerned = helped if helped.any() or not even_if_none else arrays.eligible
    totals = outcome.solution.totals
    driven = totals.crossings[concerned].sum()
    if driven == 0 or arrays.vot_sigma[concerned].any():
        return False

    unhelped = np.zeros(concerned.size)
    if helped.any():
        plain = solve(scenario, without_subsidy(outcome.policy), progress=False)
        unhelped = plain.solution.totals.express_crossings
    moved = np.abs(totals.express_crossings - unhelped)[concerned].sum()
    return bool(moved <= _NOBODY * driven)


def _helped_groups(outcome: Outcome) -> Bools:
    """By group, whether any of it gets a credit, or a discount that is not for carpools."""
    market = market_of(outcome.scenario, replace(as_proposal(outcome.policy), carpools=()))
    has_discount = (market.toll_usd - market.price_usd).max(axis=(1, 2)) > 0
    helped = np.zeros(len(outcome.scenario.groups), bool)
    helped[market.owner[has_discount[market.tier] | (market.credit_usd > 0)]] = True
    return helped
