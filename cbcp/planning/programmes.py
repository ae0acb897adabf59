"""What one programme of help costs the agency, whom it helps, and by how much.

**Its own cost** is the revenue that the same tolls and carpools would raise with no credit or
discount, less the revenue with them. That is not the face value of the help. Many helped rides
would not have been bought, and under a toll rule they raise the toll that others pay.

**A gain** is the fall, from the baseline, in time at its value plus tolls paid in cash.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.model.market import population_of
from cbcp.model.offers import enrolled_share, offered_help, people_in, times_a_year
from cbcp.model.proposal import as_proposal
from cbcp.model.values import Floats, sums_by
from cbcp.planning.estimates import Estimate, exactly
from cbcp.planning.response import help_used_usd, unused_credit_usd
from cbcp.planning.speeds import Standard, common_standard, slowest, standard_of


class Programme(NamedTuple):
    """Dollars are for a year if the scenario has `times_per_year`, and else for its periods."""

    cost_usd: Estimate  # The next two together
    tolls_forgone_usd: Estimate  # Only those that would have been collected
    admin_usd: Estimate
    collected_usd: Estimate  # The revenue that remains
    budget_gain_usd: Estimate  # That revenue less administration, against the baseline's
    help_used_usd: Estimate  # Discounts taken and credit spent, at face value
    unused_credit_usd: Estimate
    people: Estimate  # Those who enrol
    gain_per_person_usd: Estimate  # Their mean, which is NaN if there are none
    eligible_gain_usd: Estimate  # All eligible drivers together, enrolled or not
    others_gain_usd: Estimate
    eligible_express_share: Estimate
    slowest_mph: Estimate  # In the express lane, or NaN if it has no length
    standard: Standard

    @property
    def estimates(self) -> dict[str, Estimate]:
        """All but the standard, by name."""
        return {name: each for name, each in self._asdict().items() if name != "standard"}

    def widened(self, others: Sequence["Programme"]) -> "Programme":
        """The same values, with ranges that cover the programme under other assumptions too."""
        estimates = {
            name: estimate.widened([getattr(other, name) for other in others])
            for name, estimate in self.estimates.items()
        }
        standard = common_standard([each.standard for each in (self, *others)])
        return Programme(**estimates, standard=standard)


class OverTies(NamedTuple):
    """The figures that can differ between a policy's equilibria."""

    revenue_usd: Estimate
    eligible_share: Estimate


def over_ties(outcome: Outcome) -> OverTies:
    """They have ranges only where the equilibria are known."""
    share = outcome.express_share(eligible=True)
    if not outcome.tied:
        return OverTies(exactly(outcome.revenue), exactly(share))
    ranges = outcome.ranges()
    # The solver's own equilibrium is one of them, even where rounding puts it just outside.
    return OverTies(
        exactly(outcome.revenue).widened([Estimate(outcome.revenue, *ranges.revenue)]),
        exactly(share).widened([Estimate(share, *ranges.eligible_share)]),
    )


def programme_of(
    outcome: Outcome,
    unhelped: Outcome,
    baseline: Outcome,
    collected_share: float,
) -> Programme:
    """Sum up a proposal's outcome.

    Args:
        outcome: Of the proposal.
        unhelped: Of its tolls and carpools alone. It is `outcome` itself if there is no help.
        baseline: What gains are measured from.
        collected_share: Of the tolls that are charged.

    Gains need no range over ties, because a traveller who ties has the same cost in either lane.
    """
    scenario = outcome.scenario
    proposal = as_proposal(outcome.policy)
    repeats = scenario.times_per_year or 1.0

    def collected_usd(each: Outcome) -> Estimate:
        return over_ties(each).revenue_usd.times(repeats * collected_share)

    remaining_usd = collected_usd(outcome)
    forgone_usd = exactly(0.0)
    if unhelped is not outcome:
        forgone_usd = collected_usd(unhelped).less(remaining_usd)

    offered = offered_help(scenario.arrays, proposal)
    share = enrolled_share(scenario, proposal)
    people = _people(outcome)
    admin_usd = _admin_usd(outcome)
    budget_gain_usd = exactly(0.0)
    if outcome is not baseline:
        more_admin_usd = admin_usd - _admin_usd(baseline)
        budget_gain_usd = remaining_usd.less(collected_usd(baseline)).plus(-more_admin_usd)
    gain_usd = (_first_cost_usd(baseline, share) - _first_cost_usd(outcome, share))[offered].sum()

    worst = slowest(outcome)
    return Programme(
        cost_usd=forgone_usd.plus(admin_usd),
        tolls_forgone_usd=forgone_usd,
        admin_usd=exactly(admin_usd),
        collected_usd=remaining_usd,
        budget_gain_usd=budget_gain_usd,
        help_used_usd=exactly(repeats * help_used_usd(outcome)),
        unused_credit_usd=exactly(repeats * unused_credit_usd(outcome)),
        people=exactly(people),
        gain_per_person_usd=exactly(repeats * float(gain_usd) / people if people else math.nan),
        eligible_gain_usd=exactly(repeats * (baseline.eligible_cost - outcome.eligible_cost)),
        others_gain_usd=exactly(repeats * (baseline.ineligible_cost - outcome.ineligible_cost)),
        eligible_express_share=over_ties(outcome).eligible_share,
        slowest_mph=exactly(math.nan if worst is None else worst.mph),
        standard=standard_of(outcome),
    )


def _people(outcome: Outcome) -> float:
    scenario = outcome.scenario
    proposal = as_proposal(outcome.policy)
    offered = offered_help(scenario.arrays, proposal)
    return enrolled_share(scenario, proposal) * people_in(
        scenario, offered, proposal.trips_per_year
    )


def _admin_usd(outcome: Outcome) -> float:
    scenario = outcome.scenario
    years = 1.0 if scenario.times_per_year else 1 / times_a_year(scenario)
    return years * _people(outcome) * as_proposal(outcome.policy).admin_usd_per_person


def _first_cost_usd(outcome: Outcome, share: float) -> Floats:
    """By group, the cost to the given share of its travellers, taking those who enrol first.

    So if the baseline has a programme of its own, its members are the first to join the new one.
    With 40% enrolled, a share of 50% is all of those, and a sixth of the other 60%.
    """
    scenario = outcome.scenario
    proposal = as_proposal(outcome.policy)
    parts = population_of(scenario, proposal)
    accounts = outcome.solution.verdict.accounts
    cost_usd = accounts["time_cost_usd"] + accounts["cash_usd"]
    groups = len(scenario.groups)
    of_enrolled_usd = sums_by(parts.owner, cost_usd * parts.enrolled, groups)
    of_others_usd = sums_by(parts.owner, cost_usd * ~parts.enrolled, groups)

    has_members = sums_by(parts.owner, parts.enrolled.astype(float), groups) > 0
    enrolled = enrolled_share(scenario, proposal) * has_members
    taken = np.minimum(share, enrolled)
    from_enrolled_usd = of_enrolled_usd * taken / np.where(enrolled > 0, enrolled, 1)
    from_others_usd = of_others_usd * (share - taken) / np.where(enrolled < 1, 1 - enrolled, 1)
    total_usd: Floats = from_enrolled_usd + from_others_usd
    return total_usd
