"""`init` and `calibrate`, which write scenarios."""

import shlex
from argparse import Namespace
from pathlib import Path

import cbcp
from cbcp.cli.options import Commands, add_amount, add_command, add_json, add_overwrite, printed
from cbcp.errors import InputError
from cbcp.files.bundled import DATA
from cbcp.files.output import Output, check_not_among
from cbcp.model.lognormal import checked_gradient, checked_sigma
from cbcp.model.scenario import MOST_SLICES, Scenario
from cbcp.model.values import count
from cbcp.reports import summaries


def add_to(commands: Commands) -> None:
    """Add these commands."""
    _add_init(commands)
    _add_calibrate(commands)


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
        help="copy this scenario, such as san-mateo (default: a small invented one)",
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
    cbcp.save_scenario(scenario, args.output, overwrite=args.overwrite)
    return "\n".join([*notes, f"Wrote {args.output}. Edit it, {_next_step(args.output)}"])


def _with_lognormal_vot(source: Scenario, sigma: float | None, gradient: float | None) -> Scenario:
    if sigma is None:
        if gradient is not None:
            raise InputError("--vot-gradient needs --vot-sigma. Give that too, even if it is 0.")
        return source
    return source.with_lognormal_vot(
        checked_sigma(sigma, "init", "--vot-sigma"),
        checked_gradient(1 if gradient is None else gradient, "init", "--vot-gradient"),
    )


def _add_calibrate(commands: Commands) -> None:
    purpose = "build a scenario from detector and census files"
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
    check_not_among([*settings.detectors, *settings.stations, *settings.incomes], args.output)
    page_path = _page_path(args.output)
    page_output = Output(page_path, args.overwrite)
    Output(args.output, args.overwrite).check()
    page_output.check()

    calibration = calibrate(args.settings, args.data, progress=True)
    page = fits.page(calibration)  # It is drawn first, so that a failure writes nothing.
    cbcp.save_scenario(calibration.scenario, args.output, overwrite=args.overwrite)
    with page_output.drafted() as draft:
        draft.write_text(page, encoding="utf-8")

    text = (
        f"{summaries.of_calibration(calibration)}\n\n"
        f"Wrote {args.output}. See the fits in {page_path}, {_next_step(args.output)}"
    )
    return printed(args, calibration, lambda _: text)


def _page_path(output: Path) -> Path:
    """Where the page of fits goes: beside a workbook, or inside a folder."""
    if output.suffix.lower() == ".xlsx":
        return output.with_suffix(".html")
    return output / "calibration.html"


def _next_step(output: Path) -> str:
    return f"and then run:\n  cbcp compare {shlex.quote(str(output))} --weights 1,1,1"
