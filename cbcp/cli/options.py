"""Options that several commands share."""

import argparse
import json
from collections.abc import Callable
from typing import Any

from cbcp.errors import FieldError
from cbcp.files.table import as_number

Add = Callable[..., Any]


class Once(argparse.Action):
    """An option that other commands repeat, and that here would silently keep only the last."""

    def __call__(self, parser: Any, args: Any, value: Any, option: str | None = None) -> None:
        if getattr(args, self.dest) is not None:
            parser.error(f"give {option} once. To compare several, use `cbcp appraise`.")
        setattr(args, self.dest, value)


def command(commands: Any, name: str, purpose: str, act: Callable[[Any], str]) -> Add:
    """Add a command that `act` runs, and return the function that adds its options."""
    # Abbreviations would stop working as soon as a similar option was added.
    parser = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
    parser.set_defaults(act=act)
    return parser.add_argument  # type: ignore[no-any-return]


def on_scenario(commands: Any, name: str, purpose: str, act: Callable[[Any], str]) -> Add:
    """The same for a command that answers a question about a scenario."""
    add = command(commands, name, purpose, act)
    add("scenario", help="a scenario folder or workbook, or san-mateo")
    add("--json", action="store_true", help="print one JSON object, unrounded")
    return add


def amount(text: str) -> float:
    """A number, perhaps with a dollar or percent sign."""
    try:
        return as_number(text, "", False, share=True)
    except FieldError as error:
        raise argparse.ArgumentTypeError(error.problem) from None


def weights(text: str) -> tuple[float, ...]:
    """Three numbers with commas between them."""
    try:
        eligible, revenue, ineligible = map(float, text.split(","))
    except ValueError:
        remedy = "Give them in the order eligible, revenue, ineligible, such as 1,5,1."
        raise argparse.ArgumentTypeError(f"{text!r} is not three numbers. {remedy}") from None
    return eligible, revenue, ineligible


def add_weights(add: Add) -> None:
    """Add --weights."""
    meaning = "on eligible cost, revenue and ineligible cost"
    add("--weights", required=True, type=weights, metavar="E,R,I", help=meaning)


def given(args: Any, *names: str) -> dict[str, Any]:
    """Those of these options that the user gave, so that the library's defaults fill the rest."""
    return {name: vars(args)[name] for name in names if vars(args).get(name) is not None}


def printed(args: Any, result: Any, describe: Callable[[Any], str]) -> str:
    """A result as JSON, or for people."""
    return json.dumps(result.to_dict(), allow_nan=False) if args.json else describe(result)
