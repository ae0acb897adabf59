"""Sentences about a designed policy, a comparison of the two kinds, and the paper's assumptions."""

from cbcp import describing
from cbcp.design.compare import Comparison, cost_range, farthest_usd, robust_ranges
from cbcp.design.result import SIMPLE, Design
from cbcp.design.split import Split
from cbcp.model.proposal import Proposal
from cbcp.planning.response import has_no_users, moves_nobody, offers_help
from cbcp.reports.caveats import ONE_VALUE
from cbcp.theory import reasons
from cbcp.theory.assumptions import NEEDED_BY_THEOREM, Assumptions
from cbcp.wording import usd

TARGET = 0.02  # A design should come within this share of the attainable gain of its bound.
LOGNORMAL_TARGET = 0.03  # With a σ, the bound on credits is further from any real policy.


# A design


@describing.summary.register(Design)
def design_status(design: Design) -> str:
    """What is proved about a design, as a phrase."""
    if design.distance is None:
        return "the best point of a random search; nothing is proved"
    if design.proved:
        return "proved optimal"
    text = f"{_dollars(design.distance)} above the lower bound"
    share = design.distance_share
    if share is None:
        return text
    text += f": {100 * share:.3g}% of the attainable gain"
    # A simple policy's distance is the price of its simplicity, so it has no target.
    target = LOGNORMAL_TARGET if design.outcome.scenario.arrays.lognormal else TARGET
    if share > target and design.method != SIMPLE and not _is_a_lognormal_single_credit(design):
        text += f", which misses the target of {target:.0%}"
    return text


def _is_a_lognormal_single_credit(design: Design) -> bool:
    """Its bound is that of credits by group, so its distance too is a price of simplicity."""
    is_single = isinstance(getattr(design.policy, "credit", None), float)
    return is_single and design.outcome.scenario.arrays.lognormal


@describing.findings.register(Design)
def design_findings(design: Design) -> list[str]:
    """That a simple policy helps nobody, and why, if groups have one value of time."""
    if design.method != SIMPLE:
        return []
    findings = []
    if not offers_help(design.outcome):
        findings.append("The search found no subsidy that does better than none at these weights.")
    elif has_no_users(design.outcome):
        findings.append("Nobody uses this policy's subsidy, so its size means nothing.")
    if moves_nobody(design.outcome, even_if_none=True):
        findings.append(
            f"This policy brings nobody into the express lane by helping them. {ONE_VALUE}"
        )
    return findings


# A comparison


@describing.summary.register(Comparison)
def comparison_verdict(comparison: Comparison) -> str:
    """Which kind of policy wins. It claims only what the bounds prove."""
    if comparison.robust_winner is None:
        return _unproved_lead(comparison)
    return f"{_proved_lead(comparison)} {_effect_of_ties(comparison)}"


def time_and_money(split: Split, bonus_lead_usd: float = 0.0) -> str:
    """What the discount's lead over the credit is made of. It may be a negative lead."""
    time = "saves" if split.time_saved_usd >= 0 else "costs"
    bonus = ""
    if abs(bonus_lead_usd) >= 0.5:
        bonus = f", counting {_more_or_less(bonus_lead_usd)} of the express lanes' bonus"
    return (
        f"Against the credit, the discount {time} drivers time worth "
        f"{usd(abs(split.time_saved_usd))}{bonus}. Eligible drivers pay the agency "
        f"{_more_or_less(split.eligible_cash_usd)}, and the others "
        f"{_more_or_less(split.ineligible_cash_usd)}. Once weighted, the time counts "
        f"{_in_favour(split.weighted_time_usd)}, and the cash "
        f"{_in_favour(split.weighted_cash_usd)}."
    )


def _in_favour(lead_usd: float) -> str:
    if abs(lead_usd) < 0.5:
        return "for nothing"
    return f"{usd(abs(lead_usd))} for the {'discount' if lead_usd > 0 else 'credit'}"


def single_credit_verdict(comparison: Comparison) -> str:
    """How the one credit that an agency could adopt compares with the other two designs."""
    single = comparison.single_credit
    if single is None:
        return "No single credit for everyone was found that meets the constraints."
    credit_usd = float(single.outcome.solution.market.credit_usd.max())
    yearly_usd = credit_usd * Proposal.trips_per_year / single.outcome.scenario.periods
    over_groups = _more_or_less(single.societal_cost - comparison.credit.societal_cost)
    over_discount = _more_or_less(single.societal_cost - comparison.discount.societal_cost)
    text = (
        "An agency could not set credits group by group. The best single credit found is "
        f"{usd(credit_usd, 2)} for all the periods together, or {usd(yearly_usd)} a year at "
        f"{Proposal.trips_per_year:g} trips. Its societal cost is {over_groups} than that of "
        f"credits by group, and {over_discount} than that of the discount."
    )
    if single.outcome.scenario.arrays.has_offsets and not single.always_feasible:
        text += " Some travellers tie under it, and some of its other equilibria miss a constraint."
    return text


def _more_or_less(difference_usd: float) -> str:
    return f"{usd(abs(difference_usd))} {'less' if difference_usd <= -0.5 else 'more'}"


def _unproved_lead(comparison: Comparison) -> str:
    if comparison.winner == "tie":
        found = "Both searches found the same cost"
    else:
        lead = _dollars(abs(comparison.advantage))
        found = f"The {comparison.winner} search found a policy that costs {lead} less"
    return f"{found}. Neither search proves an optimum, so this does not rank the kinds."


def _proved_lead(comparison: Comparison) -> str:
    credit = cost_range(comparison.credit)
    discount = cost_range(comparison.discount)
    if comparison.winner == "tie":
        most = _dollars(farthest_usd(credit, discount))
        return f"The two kinds tie within what is proved: their optima are at most {most} apart."

    lead = _dollars(abs(comparison.advantage))
    least = _dollars(max(credit.low_usd - discount.high_usd, discount.low_usd - credit.high_usd))
    text = f"{comparison.winner.title()}s win by {lead}."
    if least != lead:
        text += f" The bounds prove a lead of at least {least}."
    return text


def _effect_of_ties(comparison: Comparison) -> str:
    if comparison.depends_on_ties is False:
        return "This does not depend on the planner choosing among tied equilibria."
    credit = _robust_cost("credit", comparison.robust_credit)
    discount = _robust_cost("discount", comparison.robust_discount)
    if comparison.robust_winner == "tie":
        conclusion = "neither kind is proved better"
    else:
        conclusion = f"{comparison.robust_winner}s win"
    choosing = "the planner choosing among tied equilibria"
    if comparison.depends_on_ties is None or _might_still_win(comparison):
        effect = f"Whether this depends on {choosing} is undecided."
    else:
        effect = f"This depends on {choosing}."
    return f"{effect} Without that choice, {credit}, {discount}, and {conclusion}."


def _might_still_win(comparison: Comparison) -> bool:
    """Whether the winner's lead has only lost its proof, and is not shown to be gone."""
    if comparison.winner == "tie" or comparison.robust_winner != "tie":
        return False
    credit, discount = robust_ranges(comparison)
    winner, other = (credit, discount) if comparison.winner == "credit" else (discount, credit)
    return winner.low_usd < other.high_usd - comparison.credit.rounding_usd


def _robust_cost(kind: str, design: Design | None) -> str:
    if design is None:
        return f"no {kind} policy was found that is sure to meet the constraints"
    return f"the best {kind} policy found costs {_dollars(design.societal_cost)}"


def _dollars(amount_usd: float) -> str:
    return f"${amount_usd:,.2f}"


# The assumptions


@describing.summary.register(Assumptions)
def assumptions_verdict(assumptions: Assumptions) -> str:
    """Whether the theorem applies, and if not, what stands in its way."""
    if not assumptions.theorem_applies:
        obstacles = ", and ".join(_obstacles(assumptions))
        return f"The theorem does not apply: {obstacles}. Either kind may win."
    how = "strictly better than" if assumptions.corollary_applies else "no worse than"
    return (
        f"The theorem applies: the best discount is {how} the best credit, if the planner may "
        "choose among tied equilibria."
    )


def _obstacles(assumptions: Assumptions) -> list[str]:
    """The assumptions that fail or, if none does, those not decided. Then the weights."""
    needed = assumptions.findings[:NEEDED_BY_THEOREM]
    failed = [finding.number for finding in needed if finding.holds is False]
    undecided = [finding.number for finding in needed if finding.holds is None]
    if failed:
        obstacles = [f"Assumption {number} fails" for number in failed]
    else:
        obstacles = [f"Assumption {number} is not decided" for number in undecided]
    if assumptions.weights.revenue < assumptions.weights.eligible:
        obstacles.append("revenue weighs less than eligible cost")
    return obstacles


_NOBODY_SEATED = "The optimum found has no eligible rider in a faster lane"
_PLAIN_REASONS = {
    reasons.Plain.SOME_TRIPS_PAY_ANY_TOLL: (
        "Eligible groups have a vot_sigma, so some of their trips pay any toll for a faster lane."
    ),
    reasons.Plain.NEEDS_SIGMA_FOR_ALL_OR_NONE: (
        "It is checked only if every group has a vot_sigma, or none has."
    ),
    reasons.Plain.NO_CONSTRAINT_BY_GROUP: "No constraint singles out a group.",
    reasons.Plain.ONE_PATH: "The segments form one path.",
    reasons.Plain.NEEDS_A_CORRIDOR: "It is checked only on a corridor, without nodes.",
    reasons.Plain.NOBODY_ELIGIBLE_PAYS: (
        "With no subsidy, no eligible traveller pays any toll that the constraints allow."
    ),
    reasons.Plain.OPTIMUM_NOT_PROVED: "The credit search did not prove an optimum.",
    reasons.Plain.NO_OPTIMUM_SEATS_ANYONE: (
        f"{_NOBODY_SEATED}. No other has one, or discounts would win, and they only tie."
    ),
    reasons.Plain.ANOTHER_OPTIMUM_MIGHT_SEAT: f"{_NOBODY_SEATED}, but another optimum might.",
}


@describing.summary.register
def _plain_reason(reason: reasons.Plain) -> str:
    return _PLAIN_REASONS[reason]


@describing.summary.register
def _toll_range(tolls: reasons.TollRange) -> str:
    return f"Limits are closed; tolls run from ${tolls.lowest_usd:g} to ${tolls.highest_usd:g}."


@describing.summary.register
def _junction(junction: reasons.Junction) -> str:
    verb = "leave" if junction.is_fork else "enter"
    return f"Node {junction.node!r}: {junction.segments} segments {verb} it."


@describing.summary.register
def _eligible_would_pay(found: reasons.EligibleWouldPay) -> str:
    return (
        f"{found.place}: with no subsidy, eligible travellers pay any toll below "
        f"${found.ride_worth_usd:.3g}, since only {found.keener_share:.1%} of the traffic values "
        f"time more. It fails in {found.failing_cells} of {found.all_cells} cells."
    )


@describing.summary.register
def _eligible_ride(found: reasons.EligibleRide) -> str:
    return f"{found.place}: the optimum has eligible riders in a faster lane."


@describing.summary.register
def _search_failed(failure: reasons.SearchFailed) -> str:
    return failure.message
