"""Results as plain-text tables, for the command line."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cbcp.design.compare import Comparison
from cbcp.design.result import SIMPLE, Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.model.policy import DiscountPolicy
from cbcp.model.values import Floats
from cbcp.reports.terms import in_words
from cbcp.theory.assumptions import Assumptions
from cbcp.wording import gap, in_column


def table(columns: Mapping[str, Mapping[str, str]], corner: str = "") -> str:
    """Columns of text, each by the label of its row."""
    labels = list(dict.fromkeys(label for column in columns.values() for label in column))
    rows = [[corner, *columns]]
    rows += [[label, *(column.get(label, "") for column in columns.values())] for label in labels]
    return _aligned(rows)


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def of_frame(frame: Any, digits: Mapping[str, str]) -> str:
    """A DataFrame whose first column labels its rows. `digits` has formats by column."""
    rows = [
        [str(in_column(value, column, digits)) for column, value in row.items()]
        for row in frame.to_dict("records")
    ]
    return _aligned([list(frame), *rows])


def page(tables: Sequence[str], notes: Sequence[str]) -> str:
    """Tables, and then wrapped paragraphs."""
    return "\n\n".join([*tables, *(textwrap.fill(note, 100) for note in notes)])


def _totals(outcome: Outcome) -> dict[str, str]:
    times = {
        "Express lane, end to end (min)": f"{outcome.express_min:,.2f}",
        "General lanes, end to end (min)": f"{outcome.gp_min:,.2f}",
    }
    if outcome.scenario.is_network:
        times = {"Mean trip (min)": f"{outcome.trip_min:,.2f}"}
    return {
        "Eligible cost ($)": f"{outcome.eligible_cost:,.2f}",
        "Ineligible cost ($)": f"{outcome.ineligible_cost:,.2f}",
        "Revenue ($)": f"{outcome.revenue:,.2f}",
        **times,
        "Eligible traffic in the express lane": f"{outcome.express_share(True):.1%}",
        "Ineligible traffic in the express lane": f"{outcome.express_share(False):.1%}",
        "Equilibrium gap": gap(outcome.gap),
    }


def _design(design: Design) -> dict[str, str]:
    bound = "none" if design.lower_bound is None else f"{design.lower_bound:,.2f}"
    cost = {"Societal cost ($)": f"{design.societal_cost:,.2f}", "Lower bound ($)": bound}
    return cost | _totals(design.outcome)


def _no_toll(design: Design) -> dict[str, str]:
    cost = {"Societal cost ($)": f"{design.no_toll_cost:,.2f}", "Lower bound ($)": ""}
    return cost | _totals(design.no_toll)


def _by_segment(outcome: Outcome) -> str:
    def means(values: Floats, spec: str) -> dict[str, str]:
        pairs = zip(outcome.scenario.segment_names, values.mean(axis=1), strict=True)
        return {name: format(value, spec) for name, value in pairs}

    price = outcome.solution.market.price_usd * outcome.scenario.arrays.has_express[:, None]
    columns = {"Toll ($)": means(price[0], ",.2f")}
    if isinstance(outcome.policy, DiscountPolicy):
        columns["Eligible pay ($)"] = means(price[-1], ",.2f")
    columns["Saves (min)"] = means(outcome.saving_min, "z,.2f")
    columns["Eligible riders"] = means(outcome.eligible_flow, ",.1f")
    columns["Other riders"] = means(outcome.ineligible_flow, ",.1f")
    if outcome.scenario.is_network:
        columns["All vehicles"] = means(outcome.segment_flow, ",.1f")
        ends = {s.name: f"{s.from_node} > {s.to_node}" for s in outcome.scenario.segments}
        columns = {"Nodes": ends} | columns
    return table(columns, "Mean by period")


def _between(span: tuple[float, float], spec: str, sign: str = "") -> str:
    low, high = (f"{sign}{value:{spec}}".replace("$-", "-$") for value in span)
    return f"stays at {low}" if low == high else f"runs from {low} to {high}"


def _caveats(outcome: Outcome, design: Design | None = None) -> list[str]:
    notes = []
    if outcome.approximate:
        notes.append(
            "This is the paper's approximation, because eligible values of time vary by period. "
            f"Its gap is {outcome.gap:.1e}, and no group could save more than epsilon = "
            f"${outcome.epsilon:,.2f}."
        )
    if outcome.tied:
        ranges = design.ranges if design else outcome.ranges()
        cost = f"societal cost {_between(ranges.societal_cost, 'z,.2f', '$')}, " if design else ""
        how = (
            f"Over all of them {cost}revenue {_between(ranges.revenue, 'z,.2f', '$')}, and the "
            f"eligible express share {_between(ranges.eligible_share, 'z.1%')}."
        )
        if "runs from" not in how:
            how = "They differ only in where and when eligible travellers ride."
        if design is not None and not design.always_feasible:
            how += " Some of them miss a constraint."
        kind = outcome.policy.to_dict()["kind"]
        notes.append(f"Some travellers tie, so the {kind} policy has other equilibria. {how}")
    return notes


def of_outcome(outcome: Outcome) -> str:
    """What `cbcp solve` prints."""
    totals = table({"All periods": _totals(outcome)}, outcome.scenario.name)
    return page([totals, _by_segment(outcome)], _caveats(outcome))


def of_design(design: Design) -> str:
    """What `cbcp optimize` prints."""
    outcome, kind = design.outcome, design.policy.to_dict()["kind"]
    columns = {"No toll": _no_toll(design), kind.title(): _design(design)}
    notes = [f"Found by {design.method}: {design.status}."]
    credit = outcome.solution.market.credit_usd[outcome.scenario.arrays.eligible]
    if design.method == SIMPLE:
        notes.append(in_words(design.policy, outcome.scenario))
    elif kind == "credit" and credit.size and np.ptp(credit) == 0:
        notes.append(f"Every eligible traveller gets a credit of ${credit[0]:,.2f}.")
    elif kind == "credit" and credit.size:
        notes.append(
            f"{np.count_nonzero(credit)} of {credit.size} eligible groups get a credit, of up to "
            f"${credit.max():,.2f} a traveller. --save-policy writes them all."
        )
    tables = [table(columns, outcome.scenario.name), _by_segment(outcome)]
    return page(tables, notes + _caveats(outcome, design))


def of_comparison(comparison: Comparison) -> str:
    """What `cbcp compare` prints."""
    designs = {"Credit": comparison.credit, "Discount": comparison.discount}
    notes = [note for design in designs.values() for note in _caveats(design.outcome, design)]
    if comparison.robust_credit and comparison.robust_credit is not comparison.credit:
        designs["Robust credit"] = comparison.robust_credit
    if comparison.robust_discount and comparison.discount.outcome.tied:
        designs["Robust discount"] = comparison.robust_discount
    columns = {name: _design(design) for name, design in designs.items()}
    figures = table(
        {"No toll": _no_toll(comparison.credit)} | columns, comparison.no_toll.scenario.name
    )
    statuses = "\n".join(f"{name}: {design.status}." for name, design in designs.items())
    return page([figures, statuses], [*notes, comparison.verdict])


def of_match(found: Any) -> str:
    """What `cbcp match` prints."""
    columns = {"Given": _totals(found.given), "Matched": _totals(found.outcome)}
    return page([table(columns, found.given.scenario.name)], [found.verdict])


def of_assumptions(assumptions: Assumptions) -> str:
    """What `cbcp check` prints."""
    words = {True: "holds", False: "fails", None: "is not decided"}
    notes = [
        f"Assumption {found.number} {words[found.holds]} ({found.name.lower()}). {found.detail}"
        for found in assumptions.findings
    ]
    return page([], [*notes, assumptions.verdict])
