"""What each command prints for people. `terminal` lays it out."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cbcp.design.compare import Comparison
from cbcp.design.result import SIMPLE, Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.model.policy import DiscountPolicy
from cbcp.model.scenario import Scenario
from cbcp.model.values import Floats
from cbcp.planning.appraisal import Appraisal
from cbcp.planning.matching import Match
from cbcp.planning.ranking import Sensitivity
from cbcp.reports import evidence
from cbcp.reports.caveats import caveats
from cbcp.reports.designs import single_credit_verdict, time_and_money
from cbcp.reports.terminal import Column, frame_table, page, table
from cbcp.reports.terms import in_words
from cbcp.theory.assumptions import Assumptions
from cbcp.wording import gap, readings_dropped, usd

if TYPE_CHECKING:
    from cbcp.calibration import Calibration, Validation

# What each measure of a day's fit is about
_MISSES = {
    "express_error": "express flows",
    "express_min_error": "express times",
    "gp_min_error": "general lanes' times",
    "toll_error": "tolls",
}


def of_outcome(outcome: Outcome) -> str:
    """What `cbcp solve` prints."""
    totals = table({"All periods": _outcome_column(outcome)}, outcome.scenario.name)
    tables = [totals, _segment_table(outcome)]
    if outcome.scenario.period_names or outcome.solution.market.toll_rule is not None:
        tables.append(_toll_table(outcome))
    notes = [*_yearly_revenue(outcome), *caveats(outcome), *evidence.in_brief(outcome.scenario)]
    return page(tables, notes)


def of_design(design: Design) -> str:
    """What `cbcp optimize` and `cbcp simple` print."""
    outcome = design.outcome
    kind = str(design.policy.to_dict()["kind"])
    columns = {"No toll": _no_toll_column(design), kind.title(): _design_column(design)}
    tables = [table(columns, outcome.scenario.name), _segment_table(outcome)]

    notes = [f"Found by {design.method}: {design.status}."]
    if design.method == SIMPLE:
        notes.append(in_words(design.policy, outcome.scenario))
        notes.extend(design.findings)
    elif kind == "credit":
        notes.extend(_credits(outcome))
    notes.extend(_on_weights(design))
    notes.extend(caveats(outcome, design))
    notes.extend(evidence.in_brief(outcome.scenario))
    return page(tables, notes)


def of_comparison(comparison: Comparison) -> str:
    """What `cbcp compare` prints. A robust policy gets a column only if it may differ."""
    credit = comparison.credit
    discount = comparison.discount
    designs = {"Credit": credit, "Discount": discount}
    if comparison.single_credit and comparison.single_credit is not credit:
        designs = {"Credit by group": credit, "Single credit": comparison.single_credit}
        designs["Discount"] = discount
    if comparison.robust_credit and comparison.robust_credit is not credit:
        designs["Robust credit"] = comparison.robust_credit
    robust_discount = comparison.robust_discount
    if robust_discount and robust_discount is not discount and discount.outcome.tied:
        designs["Robust discount"] = robust_discount

    columns = {"No toll": _no_toll_column(credit)}
    statuses = []
    for name, design in designs.items():
        columns[name] = _design_column(design)
        statuses.append(f"{name}: {design.status}.")

    tables = [table(columns, comparison.no_toll.scenario.name), "\n".join(statuses)]
    notes = [
        *caveats(credit.outcome, credit),
        *caveats(discount.outcome, discount),
        *evidence.in_brief(credit.outcome.scenario),
        *_on_weights(credit),
        time_and_money(comparison.split, comparison.bonus_lead_usd),
    ]
    seeks_single_credit = credit.outcome.scenario.arrays.lognormal and credit.distance is not None
    if seeks_single_credit and comparison.single_credit is not credit:
        notes.append(single_credit_verdict(comparison))
    notes.append(comparison.verdict)
    return page(tables, notes)


def of_assumptions(assumptions: Assumptions) -> str:
    """What `cbcp check` prints."""
    verbs = {True: "holds", False: "fails", None: "is not decided"}
    notes = []
    for finding in assumptions.findings:
        result = f"Assumption {finding.number} {verbs[finding.holds]}"
        notes.append(f"{result} ({finding.name.lower()}). {finding.detail}")
    notes.append(assumptions.verdict)
    return page([], notes)


def of_appraisal(appraisal: Appraisal) -> str:
    """What `cbcp appraise` prints."""
    # These need pandas and Altair, which are slow to import.
    from cbcp.reports import inputs, proposals, ranges

    scenario = appraisal.baseline.scenario
    frames = [
        proposals.totals(appraisal),
        proposals.changes(appraisal, "bracket"),
        proposals.changes(appraisal, "origin"),
    ]
    notes = [*appraisal.findings, inputs.coverage(scenario), " ".join(ranges.in_brief(appraisal))]
    if appraisal.variations is not None:
        swings = ranges.swing_tables(appraisal, appraisal.variations)
        frames.extend(each.frame() for each in swings if each.rows)
    tables = [frame_table(frame, proposals.DIGITS) for frame in frames]
    notes += [*inputs.examples(appraisal), *evidence.changed_today(scenario)]
    return page(tables, [*notes, *evidence.in_brief(scenario)])


def of_match(match: Match) -> str:
    """What `cbcp match` prints."""
    columns = {"Given": _outcome_column(match.given), "Matched": _outcome_column(match.outcome)}
    return page([table(columns, match.given.scenario.name)], [match.verdict])


def of_sensitivity(sensitivity: Sensitivity) -> str:
    """What `cbcp sensitivity` prints."""
    return page([], sensitivity.findings)


def of_calibration(calibration: "Calibration") -> str:
    """What `cbcp calibrate` prints about its fits."""
    from cbcp.reports import fits  # It needs pandas and Altair, which are slow to import.

    curves = frame_table(fits.fits(calibration), fits.DIGITS)
    notes = [readings_dropped(calibration.dropped)]
    measures = calibration.measures
    if calibration.day is not None:
        misses = [
            f"{figure} by {measures[name]:.1%}"
            for name, figure in _MISSES.items()
            if name in measures
        ]
        notes.append(f"Under today's policy, it misses the average day's {', '.join(misses)}.")
    held_out = [] if calibration.validation is None else [of_validation(calibration.validation)]
    return "\n\n".join([page([curves], notes), *held_out])


def of_validation(validation: "Validation") -> str:
    """What `cbcp validate` prints."""
    from cbcp.reports import validations  # It needs pandas and Altair, which are slow to import.

    errors = frame_table(validations.errors(validation), ".1%")
    return page([errors], [*validations.findings(validation), validations.MEANING])


def of_changed_values(source: Scenario, changed: Scenario) -> list[str]:
    """What `cbcp init` prints if it has replaced a σ, or has moved the mean values of time."""
    before = source.arrays
    after = changed.arrays
    notes = []
    if np.any((before.vot_sigma > 0) & (before.vot_sigma != after.vot_sigma)):
        notes.append(f"Every group's vot_sigma is now {after.vot_sigma[0]:g}, even if it had one.")
    if not np.array_equal(before.vot_per_min, after.vot_per_min):
        spans = [
            f"{usd(each.vot_per_min.min(), 2)} to {usd(each.vot_per_min.max(), 2)}"
            for each in (before, after)
        ]
        notes.append(f"Mean values of time ran from {spans[0]} a minute, and now run {spans[1]}.")
        if before.lognormal:
            notes.append(f"If {source.name!r} had a gradient already, it now has both.")
    return notes


def of_sweep(points: int, failed: int, output: Path) -> str:
    """What `cbcp sweep` prints."""
    return f"Wrote {points:,} points to {output}, of which {failed:,} failed."


def _on_weights(design: Design) -> list[str]:
    """A warning against reading a weighted sum as money, unless the weights are all 1."""
    if design.weights == (1, 1, 1):
        return []
    return ["At these weights, societal cost is a score in weighted dollars, and not real money."]


def _outcome_column(outcome: Outcome) -> Column:
    """An outcome's costs, times, shares and gap."""
    column = {
        "Eligible cost ($)": f"{outcome.eligible_cost:,.2f}",
        "Ineligible cost ($)": f"{outcome.ineligible_cost:,.2f}",
        "Revenue ($)": f"{outcome.revenue:,.2f}",
    }
    if outcome.scenario.is_network:
        column["Mean trip (min)"] = f"{outcome.trip_min:,.2f}"
    else:
        column["Express lane, end to end (min)"] = f"{outcome.express_min:,.2f}"
        column["General lanes, end to end (min)"] = f"{outcome.gp_min:,.2f}"
    return column | {
        "Eligible traffic in the express lane": f"{outcome.express_share(eligible=True):.1%}",
        "Ineligible traffic in the express lane": f"{outcome.express_share(eligible=False):.1%}",
        "Equilibrium gap": gap(outcome.gap),
    }


def _design_column(design: Design) -> Column:
    bound = "none" if design.lower_bound is None else f"{design.lower_bound:,.2f}"
    costs = {"Societal cost ($)": f"{design.societal_cost:,.2f}", "Lower bound ($)": bound}
    return costs | _outcome_column(design.outcome)


def _no_toll_column(design: Design) -> Column:
    costs = {"Societal cost ($)": f"{design.no_toll_cost:,.2f}", "Lower bound ($)": ""}
    return costs | _outcome_column(design.no_toll)


def _segment_table(outcome: Outcome) -> str:
    """Each segment's toll, time saved and riders, as means over the periods."""
    scenario = outcome.scenario
    toll_usd = outcome.toll * scenario.arrays.has_express[:, None]
    columns = {}
    if scenario.is_network:
        columns["Nodes"] = {
            segment.name: f"{segment.from_node} > {segment.to_node}"
            for segment in scenario.segments
        }
    columns["Toll ($)"] = _means(scenario, toll_usd, ",.2f")
    if isinstance(outcome.policy, DiscountPolicy):
        discount = scenario.arrays.by_cell(outcome.policy.discount, "Policy", "discount")
        columns["Eligible pay ($)"] = _means(scenario, toll_usd * (1 - discount), ",.2f")
    columns["Saves (min)"] = _means(scenario, outcome.saving_min, "z,.2f")
    columns["Eligible riders"] = _means(scenario, outcome.eligible_flow, ",.1f")
    columns["Other riders"] = _means(scenario, outcome.ineligible_flow, ",.1f")
    if scenario.is_network:
        columns["All vehicles"] = _means(scenario, outcome.segment_flow, ",.1f")
    return table(columns, "Mean by period")


def _toll_table(outcome: Outcome) -> str:
    """The toll in each period, with a column for each segment that has an express lane."""
    scenario = outcome.scenario
    periods = [scenario.period_name(period) for period in range(scenario.periods)]
    columns = {}
    for segment, tolls_usd in zip(scenario.segments, outcome.toll, strict=True):
        if segment.express_lanes:
            tolls = [f"{toll_usd:,.2f}" for toll_usd in tolls_usd]
            columns[segment.name] = dict(zip(periods, tolls, strict=True))
    return table(columns, "Toll ($)")


def _yearly_revenue(outcome: Outcome) -> list[str]:
    times = outcome.scenario.times_per_year
    if times is None:
        return []
    return [f"At {times:g} times a year, the revenue is {usd(times * outcome.revenue)} a year."]


def _means(scenario: Scenario, values: Floats, spec: str) -> Column:
    """Each segment's mean of `values`, which are [segment, period]."""
    pairs = zip(scenario.segment_names, values.mean(axis=1), strict=True)
    return {name: format(mean, spec) for name, mean in pairs}


def _credits(outcome: Outcome) -> list[str]:
    """A note on the credits of the eligible groups, if there are any such groups."""
    market = outcome.solution.market
    credit_usd = market.credit_usd[market.arrays.eligible]
    if credit_usd.size == 0:
        return []
    largest = f"${credit_usd.max():,.2f}"
    if np.ptp(credit_usd) == 0:
        return [f"Every eligible traveller gets a credit of {largest}."]
    return [
        f"{np.count_nonzero(credit_usd)} of {credit_usd.size} eligible groups get a credit, of up "
        f"to {largest} a traveller. --save-policy writes them all."
    ]
