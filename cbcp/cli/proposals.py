"""`appraise`, `report`, `sensitivity`, `match` and `simple`, which ask an agency's questions."""

import logging
import shlex
from argparse import ArgumentParser, Namespace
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
from cbcp.files.bundled import I_880
from cbcp.files.policies import load_policies, policy_file
from cbcp.files.scenarios import today_file
from cbcp.model.proposal import PER_YEAR, Policy
from cbcp.planning import matching, ranking
from cbcp.reports import summaries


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
    _add_baseline(parser)


def _appraise(args: Namespace) -> str:
    scenario = cbcp.load_scenario(args.scenario)
    proposals = load_policies(args.policy, scenario)
    appraisal = cbcp.appraise(scenario, proposals, _baseline(args, scenario), progress=True)
    return printed(args, appraisal, summaries.of_appraisal)


def _add_report(commands: Commands) -> None:
    parser = add_question(commands, "report", "write a memo that compares proposals", _report)
    parser.add_argument("--output", required=True, type=Path, metavar="FILE.html")
    parser.add_argument(
        "--tables", type=Path, metavar="FILE.xlsx", help="also write the tables as a workbook"
    )
    add_overwrite(parser, "replace files that cbcp did not write, or that were changed since")
    _add_policies(parser)
    _add_baseline(parser)


def _report(args: Namespace) -> str:
    scenario = cbcp.load_scenario(args.scenario)
    appraisal = cbcp.report(
        scenario,
        load_policies(args.policy, scenario),
        args.output,
        baseline=_baseline(args, scenario),
        tables=args.tables,
        overwrite=args.overwrite,
        progress=True,
    )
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
    parser.add_argument("--seed", type=int, help="for the search (default: 0)")
    parser.add_argument("--effort", type=float, help="multiplies its work")
    add_save_policy(parser)


def _simple(args: Namespace) -> str:
    check_save_policy(args)
    scenario = cbcp.load_scenario(args.scenario)
    form = given(args, "tolls", "subsidy", "brackets")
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


def _add_baseline(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--baseline", metavar="FILE", help="the policy to compare with (default: no toll)"
    )


def _baseline(args: Namespace, scenario: cbcp.Scenario) -> Policy | None:
    if args.baseline:
        return cbcp.load_policy(args.baseline, scenario)
    today = I_880 if args.scenario == I_880 else today_file(args.scenario)
    if scenario.evidence is not None and scenario.evidence.day and policy_file(today).is_file():
        message = "Changes are against no toll. For changes from today, add --baseline %s."
        logging.getLogger("cbcp").warning(message, shlex.quote(str(today)))
    return None


def _span(text: str) -> list[float]:
    """Read amounts with commas between them. `cbcp.sensitivity` checks that there are two."""
    return [amount(part) for part in text.split(",")]
