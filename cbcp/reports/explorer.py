"""Sliders over a grid of policies that is solved in advance, so that the page needs no server.

`grid` solves the policies, with a row for each, and `chart` shows the rows that the sliders choose.
A row has a column for each bar, named by the panel's stem and the bar's place: time0 and time1 for
the express and the general lanes, revenue0, and share0, gain0, share1, gain1... for the brackets.
`switchable_chart` adds a menu that chooses among the grids of several models of one road.
"""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import altair as alt
import numpy as np
import pandas as pd

from cbcp.equilibrium.solve import solve
from cbcp.model.policy import DiscountPolicy
from cbcp.model.proposal import Policy, Proposal
from cbcp.model.scenario import Scenario
from cbcp.planning.appraisal import bracket_labels, eligibility_labels
from cbcp.planning.trips import mean_trips, travelling
from cbcp.reports.plotting import MEANINGS, Chart, titled

KINDS = ("credit", "discount")
MOST_BRACKETS = 12  # More would make the page too large, so they go by eligibility.
TOLL_STEPS = 30
CREDIT_STEPS = 40

# A Vega expression for the two rows that the sliders choose, one of each kind.
CHOSEN_ROWS = (
    "datum.model == model && abs(datum.toll - toll) < 1e-4 && "
    "abs(datum.level - (datum.kind == 'credit' ? credit : discount)) < 1e-4"
)


class Panel(NamedTuple):
    """One of the chart's bar charts."""

    stem: str  # of its columns in the grid
    labels: list[str]  # of its bars
    title: str
    unit: str
    digits: str  # a D3 format


def grid(scenario: Scenario, most_toll: float, most_credit: float) -> pd.DataFrame:
    """A row for each kind, toll and level of help: dollars a year of credit, or percent off."""
    labels = _labels(scenario)
    before = mean_trips(solve(scenario, DiscountPolicy(0, 0)), labels)
    tolls_usd = np.linspace(0, most_toll, TOLL_STEPS + 1)
    subsidies = [("credit", level) for level in np.linspace(0, most_credit, CREDIT_STEPS + 1)]
    subsidies += [("discount", level) for level in range(101)]

    rows = []
    for toll_usd, (kind, level) in product(tolls_usd, subsidies):
        outcome = solve(scenario, _policy(kind, toll_usd, level))
        after = mean_trips(outcome, labels)
        row = {
            "kind": kind,
            "toll": toll_usd,
            "level": level,
            "revenue0": round(outcome.revenue),
            "time0": round(outcome.express_min, 2),
            "time1": round(outcome.gp_min, 2),
        }
        for place, share in enumerate(after.express_share):
            row[f"share{place}"] = round(100 * share, 1)
        for place, gain_usd in enumerate(before.cost_usd - after.cost_usd):
            row[f"gain{place}"] = round(gain_usd, 3) + 0.0  # Adding 0 turns −0 into 0.
        rows.append(row)
    return pd.DataFrame(rows).round(6)


def _labels(scenario: Scenario) -> list[str]:
    """The bar that each group counts towards."""
    labels = bracket_labels(scenario)
    return labels if len(set(labels)) <= MOST_BRACKETS else eligibility_labels(scenario)


def _policy(kind: str, toll_usd: float, level: float) -> Policy:
    if kind == "credit":
        return Proposal(toll_usd, credit=level, credit_per="year", cash=True)
    return DiscountPolicy(toll_usd, level / 100)


def chart(scenario: Scenario, table: pd.DataFrame) -> Chart:
    """Four panels that follow three sliders, over the `table` that `grid` made."""
    return switchable_chart(scenario, {scenario.name: table})


def switchable_chart(scenario: Scenario, grids: Mapping[str, pd.DataFrame]) -> Chart:
    """The same for several grids by name, which share their sliders and brackets."""
    table = pd.concat(each.assign(model=number) for number, each in enumerate(grids.values()))
    credits = table[table["kind"] == "credit"]
    discounts = table[table["kind"] == "discount"]
    controls = [
        _menu(list(grids)),
        _slider("toll", "Toll ($ a segment)", table["toll"], start_step=5),
        _slider("credit", "Credit ($ a year)", credits["level"], start_step=8),
        _slider("discount", "Discount (%)", discounts["level"], start_step=50),
    ]
    panels = [_bars(panel, table) for panel in _panels(scenario)]
    whole = alt.concat(*panels, columns=2, data=_as_csv(table)).add_params(*controls)
    return titled(whole, "The same toll falls differently under a credit and a discount")


def _menu(names: list[str]) -> alt.Parameter:
    """The choice of a grid by its number. It is not shown if there is only one."""
    if len(names) == 1:
        return alt.param(name="model", value=0)
    control = alt.binding_select(options=list(range(len(names))), labels=names, name="Drivers")
    return alt.param(name="model", value=0, bind=control)


def _slider(name: str, label: str, column: "pd.Series[float]", start_step: int) -> alt.Parameter:
    """A slider over a column's values, which rise from 0 in even steps."""
    values = np.unique(column).tolist()
    control = alt.binding_range(min=0, max=values[-1], step=values[1], name=label)
    return alt.param(name=name, value=values[start_step], bind=control)


def _panels(scenario: Scenario) -> list[Panel]:
    brackets = travelling(scenario, _labels(scenario))
    return [
        Panel(
            stem="time",
            labels=["express lane", "general lanes"],
            title="Travel time",
            unit="Minutes, end to end",
            digits=".1f",
        ),
        Panel(
            stem="revenue",
            labels=["the agency"],
            title="Revenue",
            unit=f"Dollars over {scenario.periods} peak hours",
            digits="$,.0f",
        ),
        Panel(
            stem="share",
            labels=brackets,
            title="Who rides the express lane",
            unit="Share of the bracket's driving (%)",
            digits=".0f",
        ),
        Panel(
            stem="gain",
            labels=brackets,
            title="Who gains against no toll",
            unit="Dollars a trip",
            digits="+$.2f",
        ),
    ]


def _bars(panel: Panel, table: pd.DataFrame) -> Chart:
    """For each label, a bar of each kind with its figure at the end."""
    columns = [f"{panel.stem}{place}" for place in range(len(panel.labels))]
    labels = pd.DataFrame({"key": columns, "label": panel.labels})
    # Folding makes a row of each column, with the column's name as `key` and its `value`.
    rows = (
        alt.Chart()
        .transform_filter(CHOSEN_ROWS)
        .transform_fold(columns)
        .transform_lookup("key", alt.LookupData(labels, "key", ["label"]))
        .encode(
            x=alt.X("value:Q", title=panel.unit, scale=_fixed_scale(table[columns]), stack=None),
            y=alt.Y("label:N", title=None, sort=panel.labels),
            yOffset=alt.YOffset("kind:N", sort=KINDS),
            tooltip=[
                alt.Tooltip("kind:N"),
                alt.Tooltip("label:N", title="for"),
                alt.Tooltip("value:Q", title=panel.unit),
            ],
        )
    )
    colour = alt.Color(
        "kind:N",
        scale=alt.Scale(domain=KINDS, range=[MEANINGS[kind] for kind in KINDS]),
        legend=alt.Legend(orient="top", title=None),
    )
    bars = rows.mark_bar().encode(color=colour)
    figures = rows.mark_text(
        fontSize=11,
        align=alt.expr("datum.value < 0 ? 'right' : 'left'"),
        dx=alt.expr("datum.value < 0 ? -3 : 3"),
    ).encode(text=alt.Text("value:Q", format=panel.digits))
    heading = alt.Title(panel.title, anchor="start", fontSize=12)
    return (bars + figures).properties(title=heading, width=230, height=30 * len(panel.labels))


def _fixed_scale(values: pd.DataFrame) -> alt.Scale:
    """A scale that holds every value, so that the axis stays still as the sliders move."""
    low = min(values.min().min(), 0)
    high = max(values.max().max(), 0)
    room = 0.14 * (high - low) or 1.0  # for the figures at the ends of the bars
    if low < 0:
        low -= room
    return alt.Scale(domain=[low, high + room], nice=False)


def _as_csv(table: pd.DataFrame) -> alt.InlineData:
    """The table as one piece of CSV, which is a fifth of its size in JSON."""
    numbers = dict.fromkeys(table.columns.drop("kind"), "number")
    return alt.InlineData(
        values=table.to_csv(index=False, lineterminator="\n"),
        format=alt.CsvDataFormat(type="csv", parse=numbers),
    )
