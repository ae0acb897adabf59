"""The memo for a board: one HTML file, and perhaps its tables as a workbook."""

import os
from pathlib import Path

import numpy as np

from cbcp.errors import InputError
from cbcp.files.grid import from_workbook
from cbcp.files.output import check_free, drafted, write_workbook
from cbcp.model.proposal import Policy
from cbcp.model.scenario import Scenario
from cbcp.planning.appraisal import Appraisal, Proposals, appraise, as_records
from cbcp.planning.ranking import sensitivity
from cbcp.reports import proposals as shown
from cbcp.reports.page import Page
from cbcp.reports.terms import in_words
from cbcp.wording import many, num, usd

TITLE = "Toll proposals for"
LIMITS = (
    "Demand is fixed. Nobody makes more or fewer trips because of the toll.",
    "There is no change of mode or hour. Nobody moves to transit, forms a carpool or travels at "
    "another time.",
    "There are no queues. Time on a segment depends only on its own traffic, so the worst days "
    "are understated.",
    "Drivers know the travel times, and change lanes freely. Real drivers also pay for "
    "reliability.",
    "Revenue is before the costs of collection, enforcement and running the programme.",
)


def _assumptions(found: Appraisal) -> list[str]:
    scenario, everything = found.baseline.scenario, found._all
    arrays, gap = scenario.arrays, max(outcome.gap for outcome in everything.values())
    eligible = arrays.mean_demand_veh[arrays.eligible].sum() / (arrays.mean_demand_veh.sum() or 1)
    low, high = (
        usd(60 * value) for value in (np.min(arrays.vot_per_min), np.max(arrays.vot_per_min))
    )
    return [
        f"{num(arrays.mean_demand_veh.sum(), ',.0f')} vehicles travel in each peak hour, on "
        f"{many(len(scenario.segments), 'segment')}"
        f", and {num(eligible, '.0%')} of them are eligible. They value an hour at {low} "
        f"to {high}.",
        *(
            f"“{name}”: {in_words(outcome.policy, scenario)}"
            for name, outcome in found.outcomes.items()
        ),
        *[f"The baseline: {in_words(found.baseline.policy, scenario)}"]
        * bool(found.baseline.solution.market.price_usd.any()),
        "Each driver takes the lanes that suit them best. A separate check found that all "
        "drivers together "
        f"could save {'under a millionth' if gap < 1e-6 else num(gap, '.1e')} of their costs by "
        "switching.",
    ]


def _page(found: Appraisal) -> str:
    scenario, policies = (
        found.baseline.scenario,
        {name: each.policy for name, each in found.outcomes.items()},
    )
    hours = many(scenario.periods, "peak hour")
    page = Page(
        f"{TITLE} {scenario.name}",
        f"Dollars are totals over {hours}. Changes are against “{found.baseline_name}”.",
    )
    page.text("The finding", "h2")
    for at, paragraph in enumerate(found.findings):
        page.text(paragraph, "h3" if at == 0 and len(policies) > 1 else "p")
    page.text("What each proposal raises and gives", "h2")
    page.table(shown.totals(found), shown.DIGITS)
    page.text(
        "Revenue is cash, and leaves out tolls paid from credit. The subsidy is the tolls that "
        "riders were "
        "let off or paid from credit. Where drivers are indifferent between lanes, a policy can "
        "settle in "
        "several ways, and the range covers them all.",
        "small",
    )
    page.text("Who gains and who loses", "h2")
    page.text(
        "A trip's cost is its time, at the driver's own value of time, plus the tolls paid in cash."
    )
    for by in ("bracket", "origin"):
        page.chart(shown.gains(found, by))
        table = shown.changes(getattr(found, f"by_{by}")())
        for name, rows in table.groupby("Proposal", sort=False):
            page.text(f"“{name}”, by {by}", "h4")
            page.table(rows.drop(columns="Proposal"), shown.DIGITS)
    if len(policies) > 1 and not scenario.is_network:
        page.text("Does the ranking hold?", "h2")
        for measure in ("eligible_cost", "revenue"):
            first, *rest = sensitivity(scenario, policies, measure).findings
            page.text(first)
            page.points(rest)
    page.text("Assumptions", "h2")
    page.points(_assumptions(found))
    page.text("Limits of the model", "h2")
    page.points(
        [*LIMITS, *["Nobody leaves the road for local streets."] * (not scenario.is_network)]
    )
    return page.html()


def report(
    scenario: Scenario,
    proposals: Proposals,
    output: str | os.PathLike[str],
    *,
    baseline: Policy | None = None,
    tables: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Appraisal:
    """Appraise the proposals, and write the memo as .html and its `tables` as .xlsx.

    It replaces an earlier memo. Any other page, and earlier tables, need `overwrite`. It never
    replaces a workbook that holds other sheets.
    """
    for path, endings in ((output, (".html", ".htm")), (tables, (".xlsx",))):
        if path is not None and Path(path).suffix.lower() not in endings:
            raise InputError(f"{path}: end this file's name with {endings[0]}.")
    start = Path(output).read_bytes()[:2000] if Path(output).is_file() else None
    check_free(
        Path(output), overwrite or start == b"" or f"<title>{TITLE}".encode() in (start or b"")
    )
    found = appraise(scenario, proposals, baseline)
    sheets = {name: as_records(table) for name, table in found.tables().items() if len(table)}
    if tables is not None and Path(tables).exists():
        if not from_workbook(Path(tables)).keys() <= found.tables().keys():
            raise InputError(f"{tables}: it holds other sheets than a memo's. Give a new name.")
        check_free(Path(tables), overwrite)
    with drafted(Path(output), overwrite=True) as draft:
        draft.write_text(_page(found), encoding="utf-8")
        if tables is not None:
            with drafted(Path(tables), overwrite=True) as book:
                write_workbook(book, sheets)
    return found
