"""`init` and `calibrate`, which write scenarios."""

import shlex
from pathlib import Path
from typing import Any

import cbcp
from cbcp.cli import summaries
from cbcp.cli.options import command, printed
from cbcp.files.bundled import DATA
from cbcp.files.output import check_free, drafted


def add_to(commands: Any) -> None:
    """Add these commands."""
    init = command(commands, "init", "write a scenario to edit", _init)
    init("output", type=Path, metavar="DIR", help="a new folder, or a workbook's name with .xlsx")
    meaning = "copy this scenario, such as san-mateo (default: a small invented one)"
    init("--from", dest="source", default=DATA / "example", metavar="SCENARIO", help=meaning)
    purpose = "build a scenario from detector and census files"
    calibrate = command(commands, "calibrate", purpose, _calibrate)
    calibrate("settings", help="a TOML or JSON file that names the files and the segments")
    calibrate("--output", required=True, type=Path, metavar="DIR", help="a new folder or .xlsx")
    calibrate(
        "--data", metavar="DIR", help="where the settings' paths start (default: beside them)"
    )
    calibrate("--json", action="store_true", help="print one JSON object, unrounded")
    for add in (init, calibrate):
        add("--overwrite", action="store_true", help="replace a scenario that is already there")


def _next_step(output: Path) -> str:
    return f"cbcp compare {shlex.quote(str(output))} --weights 1,1,1"


def _init(args: Any) -> str:
    cbcp.save_scenario(cbcp.load_scenario(args.source), args.output, overwrite=args.overwrite)
    return f"Wrote {args.output}. Edit it, and then run:\n  {_next_step(args.output)}"


def _calibrate(args: Any) -> str:
    from cbcp.calibration import calibrate
    from cbcp.reports import fits

    is_book = args.output.suffix.lower() == ".xlsx"
    page = args.output.with_suffix(".html") if is_book else args.output / "calibration.html"
    for path in (args.output, page):
        check_free(path, args.overwrite)
    found = calibrate(args.settings, args.data)
    html = fits.page(found)
    cbcp.save_scenario(found.scenario, args.output, overwrite=args.overwrite)
    with drafted(page, args.overwrite) as draft:
        draft.write_text(html, encoding="utf-8")
    dropped = "; ".join(f"{rows:,} {reason}" for reason, rows in found.dropped.items()) or "none"
    parts = [summaries.of_frame(fits.fits(found), fits.DIGITS), f"Readings dropped: {dropped}."]
    parts.append(
        f"Wrote {args.output}. See the fits in {page}, and then run:\n  {_next_step(args.output)}"
    )
    return printed(args, found, lambda _: "\n\n".join(parts))
