"""`solve`, `optimize`, `compare` and `check`."""

from pathlib import Path
from typing import Any

import cbcp
from cbcp.cli import summaries
from cbcp.cli.options import Once, add_weights, amount, given, on_scenario, printed
from cbcp.design.optimize import CHOICES
from cbcp.equilibrium.solvers import METHODS
from cbcp.files.output import check_free
from cbcp.files.policies import load_constraints, save_policy

LIMITS = {
    "toll_cap": ("DOLLARS", "the highest toll in any segment and period (default: 5)"),
    "toll_floor": ("DOLLARS", "the lowest toll (default: 0)"),
    "min_eligible_share": ("SHARE", "of eligible traffic in every express lane, from 0 to 1"),
    "min_time_saving": ("MINUTES", "saved by every express lane in every period"),
}
SEARCH: dict[str, dict[str, Any]] = {
    "method": {"choices": CHOICES["method"], "help": "default: exact; on a network, zeroth-order"},
    "credit": {"choices": CHOICES["credit"], "help": "default: per-group; zeroth-order, uniform"},
    "margin": {"type": amount, "help": "a robust policy's distance from a tie (default: 0.001)"},
    "seed": {"type": int, "help": "for the random searches (default: 0)"},
    "iterations": {"type": int, "help": "of the zeroth-order search (default: 1500)"},
    "effort": {"type": float, "help": "multiplies the work of the exact credit search"},
}


def add_to(commands: Any) -> None:
    """Add these commands."""
    solve = on_scenario(commands, "solve", "find the equilibrium of a policy", _solve)
    solve("--policy", required=True, action=Once, metavar="FILE", help="in JSON or TOML")
    solve("--method", choices=METHODS, default="auto", help="convex is the paper's")
    solve("--gap", type=float, default=1e-6, help="the most to accept (default: 1e-6)")
    optimize = on_scenario(commands, "optimize", "find the best policy of one kind", _optimize)
    optimize("--kind", required=True, choices=CHOICES["kind"])
    optimize("--robust", action="store_true", help="only policies that hold in every equilibrium")
    optimize("--save-policy", type=Path, metavar="FILE", help="write it as a new JSON file")
    purpose = "compare no toll, the best credit and the best discount"
    compare = on_scenario(commands, "compare", purpose, _compare)
    check = on_scenario(commands, "check", "check the assumptions of the paper's theorem", _check)
    for add in (optimize, compare, check):
        add_weights(add)
        for name, (unit, meaning) in LIMITS.items():
            add(f"--{name.replace('_', '-')}", type=amount, metavar=unit, help=meaning)
        add("--constraints", metavar="FILE", help="any constraints, by segment and period too")
        for name, settings in SEARCH.items() if add is not check else ():
            add(f"--{name}", **settings)


def _problem(args: Any) -> dict[str, Any]:
    scenario = cbcp.load_scenario(args.scenario)
    limits = load_constraints(args.constraints, scenario) if args.constraints else {}
    return limits | given(args, "weights", *LIMITS, *SEARCH, "robust") | {"scenario": scenario}


def _solve(args: Any) -> str:
    scenario = cbcp.load_scenario(args.scenario)
    policy = cbcp.load_policy(args.policy, scenario)
    outcome = cbcp.solve(scenario, policy, args.method, gap=args.gap, progress=True)
    return printed(args, outcome, summaries.of_outcome)


def _optimize(args: Any) -> str:
    if args.save_policy:
        check_free(args.save_policy)
    design = cbcp.optimize(kind=args.kind, progress=True, **_problem(args))
    if args.save_policy:
        save_policy(design.policy, args.save_policy)
    return printed(args, design, summaries.of_design)


def _compare(args: Any) -> str:
    return printed(args, cbcp.compare(progress=True, **_problem(args)), summaries.of_comparison)


def _check(args: Any) -> str:
    return printed(args, cbcp.check_assumptions(**_problem(args)), summaries.of_assumptions)
