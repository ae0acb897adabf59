"""`sweep`, which runs a grid."""

import json
from argparse import Namespace
from pathlib import Path

import cbcp
from cbcp.cli.options import Commands, add_command, add_overwrite, given
from cbcp.files.settings import checked_keys, read_settings
from cbcp.reports import summaries

REQUIRED_KEYS = ("scenarios", "policies")
OPTIONAL_KEYS = ("weights",)


def add_to(commands: Commands) -> None:
    """Add this command."""
    purpose = "run a grid of scenarios, policies and weights"
    parser = add_command(commands, "sweep", purpose, _sweep)
    parser.add_argument(
        "grid", type=Path, help="a TOML or JSON file with scenarios, policies and perhaps weights"
    )
    parser.add_argument(
        "--output",
        required=True,
        type=Path,
        metavar="FILE",
        help="a .csv or .xlsx; run again to resume",
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one for each core)"
    )
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to use instead")
    parser.add_argument("--json", action="store_true", help="print the counts as one JSON object")
    add_overwrite(parser, "start afresh, and replace the output whatever it holds")


def _sweep(args: Namespace) -> str:
    grid = checked_keys(args.grid, read_settings(args.grid), REQUIRED_KEYS, OPTIONAL_KEYS)
    options = given(args, "output", "workers", "cluster", "overwrite")
    table = cbcp.sweep(**grid, **options, folder=args.grid.parent)
    points = len(table)
    failed = int(table["error"].notna().sum())
    if args.json:
        return json.dumps({"points": points, "failed": failed, "output": str(args.output)})
    return summaries.of_sweep(points, failed, args.output)
