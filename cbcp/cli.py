"""The `cbcp` command. It parses, calls the library and prints; it holds no mathematics."""

import argparse
import json
import logging
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cbcp
from cbcp import summaries
from cbcp.design.optimize import CHOICES
from cbcp.equilibrium.solve import METHODS
from cbcp.files.policies import load_constraints, save_policy

LIMITS = {
    "toll_cap": ("DOLLARS", "the highest toll in any segment and period (default: 5)"),
    "toll_floor": ("DOLLARS", "the lowest toll (default: 0)"),
    "min_eligible_share": ("SHARE", "of eligible traffic in every express lane, from 0 to 1"),
    "min_time_saving": ("MINUTES", "saved by every express lane in every period"),
}


def _weights(text: str) -> tuple[float, ...]:
    try:
        eligible, revenue, ineligible = map(float, text.split(","))
    except ValueError:
        remedy = "Give them in the order eligible, revenue, ineligible, such as 1,5,1."
        raise argparse.ArgumentTypeError(f"{text!r} is not three numbers. {remedy}") from None
    return eligible, revenue, ineligible


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cbcp", description="Toll credits against toll discounts on express lanes."
    )
    parser.add_argument("--version", action="version", version=f"cbcp {cbcp.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # Abbreviations would stop working as soon as a similar option was added.
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    book = command("book", "execute the chapters and build the site")
    run = command("run", "execute one chapter with other parameters, to .ipynb and .html")
    run.add_argument("chapter", nargs="?", help="leave it out to list chapters and parameters")
    run.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter",
    )
    for each, folder in ((book, "_build/html"), (run, "cbcp-run")):
        each.add_argument(
            "--output", type=Path, default=folder, metavar="DIR", help=f"default: {folder}"
        )

    solve = command("solve", "find the equilibrium of a policy")
    optimize = command("optimize", "find the best policy of one kind")
    compare = command("compare", "compare no toll, the best credit and the best discount")
    check = command("check", "check the assumptions of the paper's theorem")
    for each in (solve, optimize, compare, check):
        each.add_argument("scenario", help="a scenario folder, or san-mateo")
        each.add_argument("--json", action="store_true", help="print one JSON object, unrounded")
    solve.add_argument("--policy", required=True, metavar="FILE", help="in JSON or TOML")
    solve.add_argument("--method", choices=METHODS, default="auto", help="convex is the paper's")
    solve.add_argument("--gap", type=float, default=1e-6, help="the most to accept (default: 1e-6)")
    optimize.add_argument("--kind", required=True, choices=CHOICES["kind"])
    optimize.add_argument(
        "--robust", action="store_true", help="only policies that hold in every equilibrium"
    )
    optimize.add_argument(
        "--save-policy", type=Path, metavar="FILE", help="write it as a new JSON file"
    )
    for each in (optimize, compare, check):
        add = each.add_argument
        add(
            "--weights",
            required=True,
            type=_weights,
            metavar="E,R,I",
            help="on eligible cost, revenue and ineligible cost",
        )
        for name, (unit, meaning) in LIMITS.items():
            add(f"--{name.replace('_', '-')}", type=float, metavar=unit, help=meaning)
        add("--constraints", metavar="FILE", help="any constraints, by segment and period too")
    for each in (optimize, compare):
        add = each.add_argument
        add(
            "--method", choices=CHOICES["method"], help="default: exact; on a network, zeroth-order"
        )
        add(
            "--credit",
            choices=CHOICES["credit"],
            help="default: per-group; for zeroth-order, uniform",
        )
        add(
            "--margin",
            type=float,
            metavar="SHARE",
            help="a robust policy's distance from a tie (default: 0.001)",
        )
        add("--seed", type=int, metavar="N", help="for the random searches (default: 0)")
        add(
            "--iterations", type=int, metavar="N", help="of the zeroth-order search (default: 1500)"
        )
        add(
            "--effort",
            type=float,
            metavar="X",
            help="multiplies the work of the exact credit search",
        )
    return parser


def _answer(args: argparse.Namespace) -> str:
    """Run `solve`, `optimize`, `compare` or `check`, and return what to print."""
    scenario = cbcp.load_scenario(args.scenario)
    result: Any
    if args.command == "solve":
        policy = cbcp.load_policy(args.policy, scenario)
        result = cbcp.solve(scenario, policy, args.method, gap=args.gap, progress=True)
        describe: Any = summaries.of_outcome
    else:
        options = load_constraints(args.constraints, scenario) if args.constraints else {}
        names = (*LIMITS, "method", "credit", "margin", "seed", "iterations", "effort", "robust")
        options |= {name: vars(args)[name] for name in names if vars(args).get(name) is not None}
        if args.command == "check":
            result = cbcp.check_assumptions(scenario, args.weights, **options)
            describe = summaries.of_assumptions
        elif args.command == "compare":
            result = cbcp.compare(scenario, args.weights, progress=True, **options)
            describe = summaries.of_comparison
        else:
            if args.save_policy and (
                args.save_policy.exists() or not args.save_policy.parent.is_dir()
            ):
                problem = "Give --save-policy a new file, in a folder that exists."
                raise cbcp.InputError(f"{args.save_policy}: cannot write there. {problem}")
            result = cbcp.optimize(scenario, args.kind, args.weights, progress=True, **options)
            describe = summaries.of_design
            if args.save_policy:
                save_policy(result.policy, args.save_policy)
    return json.dumps(result.to_dict(), allow_nan=False) if args.json else str(describe(result))


def _publish(args: argparse.Namespace) -> str:
    """Run `book` or `run`, and return what to print."""
    from cbcp.publishing import notebooks, site

    if args.command == "book":
        return f"Open {site.build_book(args.output)}"
    if args.chapter:
        written = site.run_chapter(args.chapter, dict(args.p), args.output)
        return "\n".join(f"Wrote {path}" for path in written)
    return "\n".join(
        name
        + "".join(f"\n    {key} = {value!r}" for key, value in notebooks.defaults(path).items())
        for name, path in notebooks.chapters().items()
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 when done, 2 for bad input or constraints that no policy meets, and else 1."""
    args = _parser().parse_args(arguments)
    logger, handler = logging.getLogger("cbcp"), logging.StreamHandler()
    logger.addHandler(handler)
    logging.getLogger("cbcp.progress").setLevel(logging.INFO)
    try:
        text = _publish(args) if args.command in ("book", "run") else _answer(args)
        encoding = sys.stdout.encoding or "utf-8"  # An old console may lack a name's letters.
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (cbcp.CbcpError, OSError) as error:
        print(f"cbcp: {error}", file=sys.stderr)
        return 2 if isinstance(error, cbcp.InputError | cbcp.InfeasibleError) else 1
    except KeyboardInterrupt:
        print("cbcp: interrupted.", file=sys.stderr)
        return 1
    finally:
        logger.removeHandler(handler)
    return 0
