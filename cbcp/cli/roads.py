"""`init`, `examples` and `calibrate`, which write files to start from, and `validate`."""

import shlex
from argparse import Namespace
from pathlib import Path

import cbcp
from cbcp.cli.options import (
    Commands,
    Once,
    add_amount,
    add_command,
    add_json,
    add_overwrite,
    add_question,
    printed,
)
from cbcp.errors import InputError
from cbcp.files.bundled import DATA
from cbcp.files.examples import write_examples
from cbcp.files.output import Output, check_not_among
from cbcp.files.policies import save_today
from cbcp.files.sources import today_file
from cbcp.model.lognormal import checked_gradient, checked_sigma
from cbcp.model.scenario import MOST_SLICES, Scenario
from cbcp.model.values import count
from cbcp.reports import evidence, summaries


def add_to(commands: Commands) -> None:
    """Add these commands."""
    _add_init(commands)
    _add_examples(commands)
    _add_calibrate(commands)
    _add_validate(commands)


def _add_init(commands: Commands) -> None:
    parser = add_command(commands, "init", "write a scenario to edit", _init)
    parser.add_argument(
        "output", type=Path, metavar="DIR", help="a new folder, or a workbook's name with .xlsx"
    )
    parser.add_argument(
        "--from",
        dest="source",
        default=DATA / "example",
        metavar="SCENARIO",
        help="copy this scenario, such as i-880, and any today.toml (default: an invented one)",
    )
    add_amount(parser, "--vot-sigma", "SIGMA", "give every group this vot_sigma, such as 0.85")
    meaning = "raise the mean values of time to this power, such as 0.35, and keep their average"
    add_amount(parser, "--vot-gradient", "POWER", meaning)
    parser.add_argument(
        "--slices", type=int, metavar="N", help="turn each vot_sigma into N groups of equal size"
    )
    add_overwrite(parser, "replace a scenario that is already there")


def _init(args: Namespace) -> str:
    source = cbcp.load_scenario(args.source)
    scenario = _with_lognormal_vot(source, args.vot_sigma, args.vot_gradient)
    notes = summaries.of_changed_values(source, scenario)
    if args.slices is not None:
        scenario = scenario.with_slices(count(args.slices, "init", "--slices", 1, MOST_SLICES))
    if source.is_as_fitted and not scenario.is_as_fitted:
        notes.append(f"{evidence.CHANGED} To keep that traffic, calibrate again with these values.")

    today = _today_to_copy(args.source, source, args.output, args.overwrite)
    cbcp.save_scenario(scenario, args.output, overwrite=args.overwrite)
    if today is None:
        return "\n".join([*notes, f"Wrote {args.output}. Edit it, {_next_step(args.output)}"])
    policy_path = today_file(args.output)
    with Output(policy_path, overwrite=True).drafted() as draft:
        draft.write_bytes(today)
    wrote = f"Wrote {args.output}, and today's policy in {policy_path}."
    return "\n".join([*notes, f"{wrote} Edit them, {_next_step(args.output, policy_path)}"])


def _today_to_copy(source: str, scenario: Scenario, output: Path, overwrite: bool) -> bytes | None:
    """The policy file that a scenario has beside it, if there is room for a copy."""
    original = today_file(source)
    if (scenario.evidence is None and scenario.today is None) or not original.is_file():
        return None
    contents = original.read_bytes()
    copy = today_file(output)
    if not (copy.is_file() and copy.read_bytes() == contents):
        Output(copy, overwrite).check()
    return contents


def _with_lognormal_vot(source: Scenario, sigma: float | None, gradient: float | None) -> Scenario:
    if sigma is None:
        if gradient is not None:
            raise InputError("--vot-gradient needs --vot-sigma. Give that too, even if it is 0.")
        return source
    return source.with_lognormal_vot(
        checked_sigma(sigma, "init", "--vot-sigma"),
        checked_gradient(1 if gradient is None else gradient, "init", "--vot-gradient"),
    )


def _add_examples(commands: Commands) -> None:
    purpose = "write example policies and calibration settings to edit"
    parser = add_command(commands, "examples", purpose, _examples)
    parser.add_argument("output", type=Path, metavar="DIR", help="a folder, which may exist")
    add_overwrite(parser, "replace files of the same names")


def _examples(args: Namespace) -> str:
    paths = write_examples(args.output, args.overwrite)
    return "\n".join(["These are now yours to edit:", *(f"  {path}" for path in paths)])


def _add_calibrate(commands: Commands) -> None:
    purpose = "build a scenario from observed lanes or detector files, and census files"
    parser = add_command(commands, "calibrate", purpose, _calibrate)
    parser.add_argument(
        "settings", help="a TOML or JSON file that names the files and the segments"
    )
    parser.add_argument(
        "--output", required=True, type=Path, metavar="DIR", help="a new folder or .xlsx"
    )
    parser.add_argument(
        "--data", metavar="DIR", help="where the settings' paths start (default: beside them)"
    )
    add_json(parser)
    add_overwrite(parser, "replace a scenario that is already there")


def _calibrate(args: Namespace) -> str:
    # These need pandas and Altair, which are slow to import.
    from cbcp.calibration import calibrate
    from cbcp.calibration.settings import load_settings
    from cbcp.reports import fits

    settings = load_settings(Path(args.settings), args.data)
    page_path = _page_path(args.output)
    policy_path = today_file(args.output) if settings.is_for_a_day else None
    for path in filter(None, [args.output, page_path, policy_path]):
        check_not_among([Path(args.settings), *settings.files], path)
        Output(path, args.overwrite).check()

    calibration = calibrate(args.settings, args.data, progress=True)
    page = fits.page(calibration)  # It is drawn first, so that a failure writes nothing.
    cbcp.save_scenario(calibration.scenario, args.output, overwrite=args.overwrite)
    with Output(page_path, args.overwrite).drafted() as draft:
        draft.write_text(page, encoding="utf-8")
    wrote = f"Wrote {args.output}."
    if calibration.policy is not None and policy_path is not None:
        save_today(calibration.policy, policy_path, overwrite=args.overwrite)
        wrote = f"Wrote {args.output}, and today's policy in {policy_path}."

    text = (
        f"{summaries.of_calibration(calibration)}\n\n"
        f"{wrote} See the fits in {page_path}, {_next_step(args.output, policy_path)}"
    )
    return printed(args, calibration, lambda _: text)


def _page_path(output: Path) -> Path:
    """Where the page of fits goes: beside a workbook, or inside a folder."""
    if output.suffix.lower() == ".xlsx":
        return output.with_suffix(".html")
    return output / "calibration.html"


def _next_step(output: Path, policy: Path | None = None) -> str:
    words = ["compare", str(output), "--weights", "1,1,1"]
    if policy is not None:
        words = ["solve", str(output), "--policy", str(policy)]
    return f"and then run:\n  cbcp {shlex.join(words)}"


def _add_validate(commands: Commands) -> None:
    purpose = "test a scenario against observations that it was not fitted to"
    parser = add_question(commands, "validate", purpose, _validate)
    parser.add_argument(
        "--policy", required=True, action=Once, metavar="FILE", help="such as today.toml"
    )
    parser.add_argument(
        "--observed",
        required=True,
        action="append",
        metavar="FILE",
        help="a table of observed lanes; repeat it to join several",
    )
    parser.add_argument("--output", type=Path, metavar="FILE", help="write charts as an .html page")
    add_overwrite(parser, "replace a page that cbcp did not write, or that was changed")


def _validate(args: Namespace) -> str:
    scenario = cbcp.load_scenario(args.scenario)
    policy = cbcp.load_policy(args.policy, scenario)
    validation = cbcp.validate(scenario, policy, args.observed)
    if args.output is None:
        return printed(args, validation, summaries.of_validation)
    check_not_among(map(Path, [args.policy, *args.observed]), args.output)
    cbcp.report_validation(validation, args.output, overwrite=args.overwrite)
    wrote = f"See the charts in {args.output}."
    return printed(args, validation, lambda found: f"{summaries.of_validation(found)}\n\n{wrote}")
