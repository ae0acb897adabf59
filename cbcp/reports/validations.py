"""A validation in words, as a table, as charts and as a page."""

import math
import os
from pathlib import Path

import pandas as pd

from cbcp.calibration.accuracy import GOOD_GEH
from cbcp.calibration.validation import Validation
from cbcp.files.output import Output, check_ending
from cbcp.reports import days
from cbcp.reports.page import render
from cbcp.reports.plotting import Chart
from cbcp.wording import many

USUAL_GEH_SHARE = 0.85  # Traffic modellers commonly ask that this share of flows have a good GEH.
_ABOUT_THE_SAME = 0.1  # Errors within this share of each other are not told apart.

HEADINGS = {
    "express_error": "Error in express flow",
    "toll_error": "Error in toll",
    "express_min_error": "Error in the express lane's time",
    "gp_min_error": "Error in the general lanes' time",
    "geh_share": f"Cells with a GEH under {GOOD_GEH}",
}
MEANING = (
    "An error is the sum of the misses in every segment and hour, without their signs, as a share "
    "of the observed sum. The no-change forecast keeps each hour's express share, toll and times "
    "from the day that was fitted. GEH is traffic engineers' measure of a miss in an hourly flow: "
    "at 1,000 vehicles, 5 is a miss of about 160."
)
LIMIT = (
    "This tests how the road answers a change in traffic, under the policy given. It does not test "
    "how drivers answer a change in price."
)


def findings(validation: Validation) -> list[str]:
    """The error in express flow beside the no-change forecast's, the GEH, and what that shows."""
    error = validation.express_error
    if math.isnan(error):
        return ["No express traffic was observed, so only the times can be compared.", LIMIT]
    no_change = validation.no_change_error
    if abs(error - no_change) <= _ABOUT_THE_SAME * no_change + 0.0005:
        standing = "about as good as"
    else:
        standing = "better than" if error < no_change else "worse than"
    meets = "meets" if validation.geh_share >= USUAL_GEH_SHARE else "misses"
    return [
        f"Given only the total flows of the average of {many(validation.days, 'day')}, the "
        f"scenario misses the hourly express flows by {error:.1%}. That is {standing} the "
        f"no-change forecast, which misses by {no_change:.1%}.",
        f"The GEH is under {GOOD_GEH} in {validation.geh_share:.0%} of the cells, which {meets} "
        f"the usual target of {USUAL_GEH_SHARE:.0%}.",
        LIMIT,
    ]


def errors(validation: Validation) -> pd.DataFrame:
    """The scenario's errors beside the no-change forecast's, under headings for people."""
    columns = {
        "Measure": HEADINGS,
        "Scenario": validation.errors,
        "No change": validation.no_change_errors,
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def charts(validation: Validation) -> list[Chart]:
    """Each figure by hour and segment: as observed, as predicted, and with no change."""
    drawn = []
    for name, quantity in days.QUANTITIES.items():
        error = validation.errors[days.ERRORS[name]]
        if math.isnan(error):
            continue
        no_change = validation.no_change_errors[days.ERRORS[name]]
        title = f"{quantity}: the scenario misses by {error:.1%}, and no change by {no_change:.1%}"
        series = {
            f"observed_{name}": days.OBSERVED,
            name: "Scenario",
            f"no_change_{name}": "No change",
        }
        drawn.append(days.by_hour(validation.rows, series, quantity, title))
    return drawn


def report_validation(
    validation: Validation, output: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a validation's charts by hour and segment as one HTML file.

    It replaces such a page if nobody has changed it. Anything else needs `overwrite`.
    """
    check_ending(output, ".html", ".htm")
    with Output(Path(output), overwrite, "page of a validation").drafted() as draft:
        draft.write_text(_page(validation), encoding="utf-8")


def _page(validation: Validation) -> str:
    return render(
        "validation.html",
        findings=findings(validation),
        warnings=validation.warnings,
        scenario=validation.outcome.scenario,
        errors=errors(validation),
        meaning=MEANING,
        charts=charts(validation),
    )
