"""`appraise`, `report`, `match`, `simple`, `sensitivity` and `sweep`."""

import json
from pathlib import Path
from typing import Any

import cbcp
from cbcp.cli import summaries
from cbcp.cli.options import (
    Once,
    add_weights,
    amount,
    command,
    given,
    on_scenario,
    printed,
    weights,
)
from cbcp.design.search.simple import CHOICES
from cbcp.files.output import check_free
from cbcp.files.policies import load_policies, save_policy
from cbcp.files.settings import checked_keys, read_settings
from cbcp.model.proposal import PER_YEAR

FLOORS = {
    "toll_cap": ("DOLLARS", "the highest toll on any segment (default: 5)"),
    "min_revenue": ("DOLLARS", "over all the periods"),
    "min_speed_mph": ("MPH", "in every express lane in every period"),
    "min_eligible_share": ("SHARE", "of eligible traffic in every express lane, from 0 to 1"),
}
RANGES = {"demand": "0.7,1.3", "value_of_time": "0.5,2", "enrolment": "0.1,1"}


def add_to(commands: Any) -> None:
    """Add these commands."""
    appraise = on_scenario(
        commands, "appraise", "show who gains and loses under proposals", _appraise
    )
    report = on_scenario(commands, "report", "write a memo that compares proposals", _report)
    report("--output", required=True, type=Path, metavar="FILE.html")
    report("--tables", type=Path, metavar="FILE.xlsx", help="also write the tables as a workbook")
    report("--overwrite", action="store_true", help="replace another page, or earlier tables")
    rank = on_scenario(commands, "sensitivity", "find where the ranking of proposals flips", _rank)
    rank(
        "--by",
        choices=("societal_cost", "eligible_cost", "revenue", "access"),
        help="default: societal_cost",
    )
    rank("--weights", type=weights, metavar="E,R,I", help="of societal cost (default: 1,1,1)")
    for name, default in RANGES.items():
        rank(
            f"--{name.replace('_', '-')}",
            type=_span,
            metavar="LOW,HIGH",
            help=f"default: {default}",
        )
    for add in (appraise, report, rank):
        add(
            "--policy", required=True, action="append", metavar="FILE", help="give it once for each"
        )
        if add is not rank:
            add("--baseline", metavar="FILE", help="the policy to compare with (default: no toll)")

    match = on_scenario(
        commands, "match", "find the discount that matches a credit, or the reverse", _match
    )
    match("--policy", required=True, action=Once, metavar="FILE")
    match("--on", choices=("revenue", "access"), help="default: revenue")
    match("--credit-per", choices=PER_YEAR, help="of a credit that it finds (default: periods)")
    simple = on_scenario(
        commands, "simple", "find the best policy with only a few numbers", _simple
    )
    add_weights(simple)
    simple("--kind", required=True, choices=CHOICES["kind"])
    for name in ("tolls", "subsidy"):
        simple(f"--{name}", choices=CHOICES[name], help="default: one")
    simple(
        "--bracket",
        dest="brackets",
        action="append",
        metavar="NAME",
        help="one that may get a subsidy",
    )
    for name, (unit, meaning) in FLOORS.items():
        simple(f"--{name.replace('_', '-')}", type=amount, metavar=unit, help=meaning)
    simple("--seed", type=int, help="for the search (default: 0)")
    simple("--effort", type=float, help="multiplies its work")
    for add in (match, simple):
        add("--save-policy", type=Path, metavar="FILE", help="write the answer as a new JSON file")

    sweep = command(commands, "sweep", "run a grid of scenarios, policies and weights", _sweep)
    sweep(
        "grid", type=Path, help="a TOML or JSON file with scenarios, policies and perhaps weights"
    )
    sweep(
        "--output",
        required=True,
        type=Path,
        metavar="FILE",
        help="a .csv or .xlsx; run again to resume",
    )
    sweep("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    sweep("--cluster", metavar="ADDRESS", help="a Dask scheduler to use instead")
    sweep("--json", action="store_true", help="print the counts as one JSON object")
    sweep("--overwrite", action="store_true", help="start afresh")


def _span(text: str) -> list[float]:
    return [amount(part) for part in text.split(",")]


def _proposals(args: Any) -> dict[str, Any]:
    scenario = cbcp.load_scenario(args.scenario)
    inputs = {"scenario": scenario, "proposals": load_policies(args.policy, scenario)}
    if vars(args).get("baseline"):
        return inputs | {"baseline": cbcp.load_policy(args.baseline, scenario)}
    return inputs


def _appraise(args: Any) -> str:
    def describe(found: Any) -> str:
        from cbcp.reports import proposals as shown

        frames = [
            shown.totals(found),
            shown.changes(found.by_bracket()),
            shown.changes(found.by_origin()),
        ]
        return summaries.page(
            [summaries.of_frame(frame, shown.DIGITS) for frame in frames], found.findings
        )

    return printed(args, cbcp.appraise(**_proposals(args)), describe)


def _report(args: Any) -> str:
    found = cbcp.report(
        output=args.output, tables=args.tables, overwrite=args.overwrite, **_proposals(args)
    )
    return printed(
        args,
        found,
        lambda _: "\n".join(f"Wrote {path}" for path in (args.output, args.tables) if path),
    )


def _rank(args: Any) -> str:
    found = cbcp.sensitivity(**_proposals(args), **given(args, "by", "weights", *RANGES))
    return printed(args, found, lambda _: summaries.page([], found.findings))


def _match(args: Any) -> str:
    scenario = cbcp.load_scenario(args.scenario)
    found = cbcp.match(
        scenario, cbcp.load_policy(args.policy, scenario), **given(args, "on", "credit_per")
    )
    if args.save_policy:
        save_policy(found.policy, args.save_policy)
    return printed(args, found, summaries.of_match)


def _simple(args: Any) -> str:
    if args.save_policy:
        check_free(args.save_policy)
    options = given(
        args, "kind", "weights", "tolls", "subsidy", "brackets", *FLOORS, "seed", "effort"
    )
    design = cbcp.optimize_simple(cbcp.load_scenario(args.scenario), progress=True, **options)
    if args.save_policy:
        save_policy(design.policy, args.save_policy)
    return printed(args, design, summaries.of_design)


def _sweep(args: Any) -> str:
    grid = checked_keys(
        args.grid, read_settings(args.grid), ("scenarios", "policies"), ("weights",)
    )
    options = given(args, "output", "workers", "cluster", "overwrite")
    table = cbcp.sweep(**grid, **options, folder=args.grid.parent)
    failed = int(table["error"].notna().sum())
    if args.json:
        return json.dumps({"points": len(table), "failed": failed, "output": str(args.output)})
    return f"Wrote {len(table):,} points to {args.output}, of which {failed:,} failed."
