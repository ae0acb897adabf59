"""The memo for a board: one HTML file, and perhaps its tables as a workbook.

Its layout and its fixed text are in `templates/memo.html`.
"""

import math
import os
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import pandas as pd

from cbcp.errors import InputError
from cbcp.files.grid import from_workbook
from cbcp.files.output import Output, check_ending, keep_copy
from cbcp.files.spreadsheets import write_workbook
from cbcp.model.proposal import Policy
from cbcp.model.scenario import Scenario
from cbcp.model.weights import as_weights
from cbcp.planning.appraisal import Appraisal, appraise
from cbcp.planning.naming import Proposals
from cbcp.planning.ranking import SPANS, Contest, Sensitivity, Trials
from cbcp.planning.records import as_records
from cbcp.reports import evidence
from cbcp.reports import proposals as shown
from cbcp.reports.page import render
from cbcp.reports.plotting import Chart
from cbcp.reports.terms import in_words
from cbcp.wording import many, num, usd

TITLE_START = "Toll proposals for"
RECEIPT_MARK = b'<meta name="generator" content="cbcp">'  # Memos without it never had a receipt.


class Breakdown(NamedTuple):
    """Who gains and who loses, by "bracket" or by "origin"."""

    by: str
    chart: Chart
    tables: dict[str, pd.DataFrame]  # by proposal


def report(
    scenario: Scenario,
    proposals: Proposals,
    output: str | os.PathLike[str],
    *,
    baseline: Policy | None = None,
    tables: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool | None = None,
) -> Appraisal:
    """Appraise the proposals, and write the memo as .html and its `tables` as .xlsx.

    It replaces a memo and tables that it wrote, if nobody has changed them. Anything else needs
    `overwrite`. It never replaces a workbook that holds other sheets. `progress` is as for `solve`.
    """
    check_ending(output, ".html", ".htm")
    memo = Output(Path(output), overwrite, "memo", vouch=_memo_of_earlier_release)
    memo.check()
    workbook = None
    if tables is not None:
        check_ending(tables, ".xlsx")
        workbook = Output(Path(tables), overwrite, "memo's tables")
        workbook.check()

    appraisal = appraise(scenario, proposals, baseline, progress=progress)
    page = _page(appraisal, progress)

    # The workbook is written inside the page's draft, so that if it fails neither file changes.
    with memo.drafted() as draft:
        draft.write_text(page, encoding="utf-8")
        if workbook is not None:
            _write_sheets(workbook, appraisal.tables())
        if not overwrite and _memo_of_earlier_release(memo.path):
            keep_copy(memo.path, "is from an earlier release and may have been edited")
    return appraisal


def _memo_of_earlier_release(path: Path) -> list[Path]:
    """This file, if it is a memo from before there were receipts."""
    if not path.is_file():
        return []
    with path.open("rb") as file:
        start = file.read(2000)
    is_memo = f"<title>{TITLE_START}".encode() in start
    return [path] if is_memo and RECEIPT_MARK not in start else []


def _write_sheets(workbook: Output, sheets: dict[str, pd.DataFrame]) -> None:
    """Write the tables that have any rows as a workbook."""
    path = workbook.path
    has_contents = path.exists() and path.stat().st_size > 0
    if has_contents and not from_workbook(path).keys() <= sheets.keys():
        raise InputError(f"{path}: it holds other sheets than a memo's. Give a new name.")
    records = {name: as_records(table) for name, table in sheets.items() if len(table)}
    with workbook.drafted() as draft:
        write_workbook(draft, records)


def _page(appraisal: Appraisal, progress: bool | None) -> str:
    return render(
        "memo.html",
        title_start=TITLE_START,
        scenario=appraisal.baseline.scenario,
        appraisal=appraisal,
        totals=shown.totals(appraisal),
        digits=shown.DIGITS,
        breakdowns=[_breakdown(appraisal, "bracket"), _breakdown(appraisal, "origin")],
        sensitivities=_sensitivities(appraisal, progress),
        assumptions=_assumptions(appraisal),
        evidence=evidence.in_full(appraisal.baseline.scenario),
    )


def _breakdown(appraisal: Appraisal, by: str) -> Breakdown:
    table = shown.changes(appraisal, by)
    tables = {}
    for name, rows in table.groupby("Proposal", sort=False):
        tables[str(name)] = rows.drop(columns="Proposal")
    return Breakdown(by, shown.gains(appraisal, by), tables)


def _sensitivities(appraisal: Appraisal, progress: bool | None) -> list[Sensitivity]:
    """How the ranking holds up. It takes hundreds of solves, so a network goes without."""
    scenario = appraisal.baseline.scenario
    policies = {name: outcome.policy for name, outcome in appraisal.outcomes.items()}
    if len(policies) < 2 or scenario.is_network:
        return []
    trials = Trials(scenario, policies, as_weights((1, 1, 1)))
    return [Contest(trials, by).sensitivity(SPANS, progress) for by in ("eligible_cost", "revenue")]


def _assumptions(appraisal: Appraisal) -> list[str]:
    """The traffic, each policy's terms, and how near the outcomes are to equilibrium."""
    baseline = appraisal.baseline
    scenario = baseline.scenario
    texts = [_traffic(scenario)]
    for name, outcome in appraisal.outcomes.items():
        texts.append(f"“{name}”: {in_words(outcome.policy, scenario)}")
    if baseline.toll.any():
        texts.append(f"The baseline: {in_words(baseline.policy, scenario)}")

    gap = max(outcome.gap for outcome in appraisal.all_outcomes.values())
    share = "under a millionth" if gap < 1e-6 else num(gap, ".1e")
    texts.append(
        "Each driver takes the lanes that suit them best. A separate check found that all drivers "
        f"together could save {share} of their costs by switching."
    )
    return texts


def _traffic(scenario: Scenario) -> str:
    """How many travel, how many of them are eligible, and what their time is worth."""
    arrays = scenario.arrays
    vehicles = arrays.mean_demand_veh.sum()
    eligible_share = arrays.mean_demand_veh[arrays.eligible].sum() / (vehicles or 1)
    lowest = usd(60 * arrays.vot_per_min.min())
    highest = usd(60 * arrays.vot_per_min.max())
    traffic = (
        f"{_vehicles(scenario)}, on {many(len(scenario.segments), 'segment')}, "
        f"and {num(eligible_share, '.0%')} of them are eligible."
    )
    if not arrays.lognormal:
        return f"{traffic} They value an hour at {lowest} to {highest}."
    return (
        f"{traffic} Depending on their group, they value an hour at {lowest} to {highest} on "
        f"average. {_spread(scenario)}"
    )


def _spread(scenario: Scenario) -> str:
    """How far values of time differ from trip to trip."""
    sigmas = scenario.arrays.vot_sigma
    sigma = sigmas.max()
    where = "In every group" if sigmas.min() == sigma else "In the groups that differ most"
    top_tenth = math.exp(sigma * (NormalDist().inv_cdf(0.9) - sigma / 2))
    return (
        f"Trips differ too. {where}, time is worth over {top_tenth:.1f} times the average on one "
        f"trip in ten (lognormal values, with σ = {sigma:g}). That spread is an assumption, and it "
        "sets how drivers respond to price."
    )


def _vehicles(scenario: Scenario) -> str:
    """The start of a sentence on the traffic in an hour, with its range if the hours differ."""
    by_period_veh = scenario.arrays.demand_veh.sum(axis=0)
    mean = num(by_period_veh.mean(), ",.0f")
    fewest = num(by_period_veh.min(), ",.0f")
    most = num(by_period_veh.max(), ",.0f")
    if fewest == most:
        return f"{mean} vehicles travel in each {'hour' if scenario.hours else 'peak hour'}"
    an_hour = "an hour" if scenario.hours else "a peak hour"
    return f"On average {mean} vehicles travel in {an_hour} (from {fewest} to {most})"
