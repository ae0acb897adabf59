"""`appraise`, `report`, `sensitivity`, `match` and `simple`, which ask an agency's questions."""

import logging
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

import cbcp
from cbcp.cli.options import (
    Commands,
    Once,
    add_amount,
    add_min_eligible_share,
    add_overwrite,
    add_question,
    add_save_policy,
    add_weights,
    amount,
    check_save_policy,
    given,
    printed,
    save_policy_if_asked,
    weights,
)
from cbcp.design.search.simple import CHOICES
from cbcp.files.policies import load_policies
from cbcp.model.proposal import PER_YEAR, Policy
from cbcp.planning import matching, ranking
from cbcp.planning.cases import FACTORS
from cbcp.reports import summaries
from cbcp.reports.programmes import NOBODY_IS_ELIGIBLE, has_nobody_eligible

log = logging.getLogger("cbcp")

_SPAN_HELP = {
    "vot_sigma": "the range of σ (default: 0.5,1.2)",
    "vot_gradient": "that of the gradient (default: 0.1,1; if the scenario records none, 0.5,1.5 "
    "times its own)",
    "trips_per_year": "that of each person's trips (default: 50,500)",
    "enrolment_factor": "that of a factor on enrolment (default: 0.5,2; if everyone enrols, 0.1,1)",
}


def add_to(commands: Commands) -> None:
    """Add these commands."""
    _add_appraise(commands)
    _add_report(commands)
    _add_sensitivity(commands)
    _add_match(commands)
    _add_simple(commands)


def _add_appraise(commands: Commands) -> None:
    purpose = "show who gains and loses under proposals"
    parser = add_question(commands, "appraise", purpose, _appraise)
    _add_policies(parser)
    _add_appraisal_options(parser)


def _appraise(args: Namespace) -> str:
    scenario = _scenario_with_year(args)
    proposals = load_policies(args.policy, scenario)
    options = given(args, "collected_share")
    spans = _spans(args)
    if spans is not None:
        options["spans"] = spans
    appraise = cbcp.appraise if spans is None else cbcp.appraise_with_ranges
    appraisal = appraise(scenario, proposals, _baseline(args, scenario), progress=True, **options)
    return printed(args, appraisal, summaries.of_appraisal)


def _add_report(commands: Commands) -> None:
    parser = add_question(commands, "report", "write a memo that compares proposals", _report)
    parser.add_argument("--output", required=True, type=Path, metavar="FILE.html")
    parser.add_argument(
        "--tables", type=Path, metavar="FILE.xlsx", help="also write the tables as a workbook"
    )
    add_overwrite(parser, "replace files that cbcp did not write, or that were changed since")
    _add_policies(parser)
    _add_appraisal_options(parser)


def _report(args: Namespace) -> str:
    scenario = _scenario_with_year(args)
    appraisal = cbcp.report(
        scenario,
        load_policies(args.policy, scenario),
        args.output,
        baseline=_baseline(args, scenario),
        tables=args.tables,
        spans=_spans(args),
        overwrite=args.overwrite,
        progress=True,
        **given(args, "collected_share"),
    )
    if has_nobody_eligible(appraisal):
        log.warning("Warning: %s", NOBODY_IS_ELIGIBLE)
    text = f"Wrote {args.output}"
    if args.tables:
        text += f"\nWrote {args.tables}"
    return printed(args, appraisal, lambda _: text)


def _add_sensitivity(commands: Commands) -> None:
    purpose = "find where the ranking of proposals flips"
    parser = add_question(commands, "sensitivity", purpose, _sensitivity)
    parser.add_argument("--by", choices=list(ranking.MEASURES), help="default: societal_cost")
    parser.add_argument(
        "--weights", type=weights, metavar="E,R,I", help="of societal cost (default: 1,1,1)"
    )
    parser.add_argument("--demand", type=_span, metavar="LOW,HIGH", help="default: 0.7,1.3")
    parser.add_argument("--value-of-time", type=_span, metavar="LOW,HIGH", help="default: 0.5,2")
    parser.add_argument("--enrolment", type=_span, metavar="LOW,HIGH", help="default: 0.1,1")
    _add_policies(parser)


def _sensitivity(args: Namespace) -> str:
    scenario = cbcp.load_scenario(args.scenario)
    proposals = load_policies(args.policy, scenario)
    options = given(args, "by", "weights", "demand", "value_of_time", "enrolment")
    sensitivity = cbcp.sensitivity(scenario, proposals, progress=True, **options)
    return printed(args, sensitivity, summaries.of_sensitivity)


def _add_match(commands: Commands) -> None:
    purpose = "find the discount that matches a credit, or the reverse"
    parser = add_question(commands, "match", purpose, _match)
    parser.add_argument("--policy", required=True, action=Once, metavar="FILE")
    parser.add_argument("--on", choices=list(matching.MEASURES), help="default: revenue")
    parser.add_argument(
        "--credit-per", choices=PER_YEAR, help="of a credit that it finds (default: periods)"
    )
    add_save_policy(parser)


def _match(args: Namespace) -> str:
    check_save_policy(args)
    scenario = cbcp.load_scenario(args.scenario)
    policy = cbcp.load_policy(args.policy, scenario)
    match = cbcp.match(scenario, policy, progress=True, **given(args, "on", "credit_per"))
    save_policy_if_asked(args, match.policy)
    return printed(args, match, summaries.of_match)


def _add_simple(commands: Commands) -> None:
    purpose = "find the best policy with only a few numbers"
    parser = add_question(commands, "simple", purpose, _simple)
    add_weights(parser)
    parser.add_argument("--kind", required=True, choices=CHOICES["kind"])
    parser.add_argument("--tolls", choices=CHOICES["tolls"], help="default: one")
    parser.add_argument("--subsidy", choices=CHOICES["subsidy"], help="default: one")
    parser.add_argument(
        "--bracket",
        dest="brackets",
        action="append",
        metavar="NAME",
        help="one that may get a subsidy",
    )
    add_amount(parser, "--toll-cap", "DOLLARS", "the highest toll on any segment (default: 5)")
    add_amount(parser, "--min-revenue", "DOLLARS", "over all the periods")
    add_amount(parser, "--min-speed-mph", "MPH", "in every express lane in every period")
    add_min_eligible_share(parser)
    add_amount(parser, "--enrolment", "SHARE", "of those offered help, who sign up (default: 1)")
    parser.add_argument("--seed", type=int, help="for the search (default: 0)")
    parser.add_argument("--effort", type=float, help="multiplies its work")
    add_save_policy(parser)


def _simple(args: Namespace) -> str:
    check_save_policy(args)
    scenario = cbcp.load_scenario(args.scenario)
    form = given(args, "tolls", "subsidy", "brackets", "enrolment")
    limits = given(args, "toll_cap", "min_revenue", "min_speed_mph", "min_eligible_share")
    search = given(args, "seed", "effort")
    design = cbcp.optimize_simple(
        scenario, args.kind, args.weights, progress=True, **form, **limits, **search
    )
    save_policy_if_asked(args, design.policy)
    return printed(args, design, summaries.of_design)


def _add_policies(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--policy", required=True, action="append", metavar="FILE", help="give it once for each"
    )


def _add_appraisal_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--baseline",
        metavar="FILE",
        help="the policy to compare with, or the word today for the road's own (default: no toll)",
    )
    add_amount(parser, "--collected-share", "SHARE", "of the tolls charged (default: 1)")
    meaning = "how often the periods occur, in place of the scenario's times_per_year"
    add_amount(parser, "--times-per-year", "TIMES", meaning)

    group = parser.add_argument_group(
        "ranges", "Each takes two levels, or the word fixed. Any of them implies --ranges."
    )
    group.add_argument(
        "--ranges",
        action="store_true",
        help="vary these four assumptions, as a memo on a corridor of usual size does anyway",
    )
    for factor in FACTORS:
        flag = f"--{factor.replace('_', '-')}"
        group.add_argument(flag, type=_span_or_none, metavar="LOW,HIGH", help=_SPAN_HELP[factor])


def _scenario_with_year(args: Namespace) -> cbcp.Scenario:
    scenario = cbcp.load_scenario(args.scenario)
    if args.times_per_year is None:
        return scenario
    return replace(scenario, times_per_year=args.times_per_year)


def _baseline(args: Namespace, scenario: cbcp.Scenario) -> Policy | None:
    if args.baseline:
        return cbcp.load_policy(args.baseline, scenario)
    if scenario.today is not None:
        log.warning("Changes are against no toll. For changes from today, add --baseline today.")
    return None


def _spans(args: Namespace) -> dict[str, list[float]] | None:
    """The spans that the user gave, or None if they did not ask for ranges at all."""
    spans = given(args, *FACTORS)
    return spans if spans or args.ranges else None


def _span_or_none(text: str) -> list[float]:
    return [] if text == "fixed" else _span(text)


def _span(text: str) -> list[float]:
    """Read amounts with commas between them. The library checks that there are two."""
    return [amount(part) for part in text.split(",")]
