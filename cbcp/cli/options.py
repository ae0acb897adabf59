"""What several commands share: how they are declared, their common options, and their output."""

import argparse
import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

from cbcp.errors import FieldError
from cbcp.files.numerals import as_number
from cbcp.files.output import Output, check_not_among
from cbcp.files.policies import save_policy
from cbcp.files.scenarios import files_of
from cbcp.model.proposal import Policy

Commands: TypeAlias = "argparse._SubParsersAction[ArgumentParser]"
Act: TypeAlias = Callable[[Namespace], str]  # It runs a command, and returns the text to print.


class Exportable(Protocol):
    """A result that `--json` can print."""

    def to_dict(self) -> Mapping[str, object]: ...


Result = TypeVar("Result", bound=Exportable)


class Once(argparse.Action):
    """An option that other commands repeat, and that here would silently keep only the last."""

    def __call__(
        self, parser: ArgumentParser, args: Namespace, value: object, option: str | None = None
    ) -> None:
        if getattr(args, self.dest) is not None:
            parser.error(f"give {option} once. To compare several, use `cbcp appraise`.")
        setattr(args, self.dest, value)


def add_command(commands: Commands, name: str, purpose: str, act: Act) -> ArgumentParser:
    """Add a command that `act` runs, and return its parser."""
    # Abbreviations would stop working as soon as a similar option was added.
    parser = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
    parser.set_defaults(act=act)
    return parser


def add_question(commands: Commands, name: str, purpose: str, act: Act) -> ArgumentParser:
    """Add a command that answers a question about a scenario, and return its parser."""
    parser = add_command(commands, name, purpose, act)
    parser.add_argument(
        "scenario", help="a scenario folder or workbook, san-mateo, san-mateo-lognormal or i-880"
    )
    add_json(parser)
    return parser


def add_json(parser: ArgumentParser) -> None:
    """Add --json, which `printed` obeys."""
    parser.add_argument("--json", action="store_true", help="print one JSON object, unrounded")


def add_overwrite(parser: ArgumentParser, meaning: str) -> None:
    """Add --overwrite, without which nothing of the user's is replaced."""
    parser.add_argument("--overwrite", action="store_true", help=meaning)


def add_save_policy(parser: ArgumentParser) -> None:
    """Add --save-policy, which `check_save_policy` and `save_policy_if_asked` obey."""
    parser.add_argument(
        "--save-policy", type=Path, metavar="FILE", help="write the answer as a new JSON file"
    )
    add_overwrite(parser, "let --save-policy replace a file")


def check_save_policy(args: Namespace) -> None:
    """Refuse a name that is taken before the search, which may be long."""
    if args.save_policy:
        settings = [getattr(args, option, None) for option in ("policy", "constraints")]
        inputs = [*files_of(args.scenario), *map(Path, filter(None, settings))]
        check_not_among(inputs, args.save_policy)
        Output(args.save_policy, args.overwrite).check()


def save_policy_if_asked(args: Namespace, policy: Policy) -> None:
    """Write the policy to the file that --save-policy names, if it names one."""
    if args.save_policy:
        save_policy(policy, args.save_policy, overwrite=args.overwrite)


def add_weights(parser: ArgumentParser) -> None:
    """Add --weights, which the user must give."""
    parser.add_argument(
        "--weights",
        required=True,
        type=weights,
        metavar="E,R,I",
        help="on eligible cost, revenue and ineligible cost",
    )


def add_amount(parser: ArgumentParser, flag: str, unit: str, meaning: str) -> None:
    """Add an option that takes one amount."""
    parser.add_argument(flag, type=amount, metavar=unit, help=meaning)


def add_min_eligible_share(parser: ArgumentParser) -> None:
    """Add --min-eligible-share."""
    meaning = "of eligible traffic in every express lane, from 0 to 1"
    add_amount(parser, "--min-eligible-share", "SHARE", meaning)


def amount(text: str) -> float:
    """Read a number, perhaps with a dollar or percent sign."""
    try:
        return as_number(text, "", False, share=True)
    except FieldError as error:
        raise argparse.ArgumentTypeError(error.problem) from None


def weights(text: str) -> tuple[float, float, float]:
    """Read three numbers with commas between them."""
    try:
        eligible, revenue, ineligible = map(float, text.split(","))
    except ValueError:
        remedy = "Give them in the order eligible, revenue, ineligible, such as 1,5,1."
        raise argparse.ArgumentTypeError(f"{text!r} is not three numbers. {remedy}") from None
    return eligible, revenue, ineligible


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that the user gave, so that the library's defaults fill the rest."""
    options = {name: getattr(args, name) for name in names}
    return {name: value for name, value in options.items() if value is not None}


def printed(args: Namespace, result: Result, describe: Callable[[Result], str]) -> str:
    """A result as JSON if the user asked for that, and else as `describe` puts it."""
    if args.json:
        return json.dumps(result.to_dict(), allow_nan=False)
    return describe(result)
