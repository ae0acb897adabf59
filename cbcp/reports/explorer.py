"""Sliders over a grid of policies that is solved in advance, so that the page needs no server."""

from itertools import product
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from cbcp.equilibrium.solve import solve
from cbcp.model.policy import DiscountPolicy
from cbcp.model.proposal import Proposal
from cbcp.model.scenario import Scenario
from cbcp.planning.appraisal import bracket_labels
from cbcp.reports.charts import MEANINGS, titled

KINDS = ("credit", "discount")
MOST_BRACKETS = 12  # More would make the page too large, so they go by eligibility.


def _brackets(scenario: Scenario) -> dict[str, Any]:
    """The groups in each bracket that has any traffic."""
    labels, arrays = np.array(bracket_labels(scenario)), scenario.arrays
    if len(set(labels)) > MOST_BRACKETS:
        labels = np.where(arrays.eligible, "eligible", "ineligible")
    return {str(name): labels == name for name in dict.fromkeys(labels[arrays.mean_demand_veh > 0])}


def grid(scenario: Scenario, most_toll: float, most_credit: float) -> pd.DataFrame:
    """A row for each kind, toll and level of help: dollars a year of credit, or percent off."""
    members, free = (
        np.array(list(_brackets(scenario).values())),
        solve(scenario, DiscountPolicy(0, 0)),
    )
    trips, crossings = (
        members @ scenario.arrays.mean_demand_veh * scenario.periods,
        members @ free.solution.per_group(1, 1),
    )
    levels = [("credit", level) for level in np.linspace(0, most_credit, 41)]
    levels += [("discount", level) for level in range(101)]
    rows = []
    for toll, (kind, level) in product(np.linspace(0, most_toll, 31), levels):
        credit = Proposal(toll, credit=level, credit_per="year", cash=True)
        found = solve(scenario, credit if kind == "credit" else DiscountPolicy(toll, level / 100))
        before, after = free.solution.totals, found.solution.totals
        saved = (before.time_cost_usd - after.time_cost_usd) + (before.cash_usd - after.cash_usd)
        gain = members @ saved / trips
        share = 100 * (members @ found.solution.per_group(0, 1)) / crossings
        row = {"kind": kind, "toll": toll, "level": level, "revenue0": round(found.revenue)}
        row |= {"time0": round(found.express_min, 2), "time1": round(found.gp_min, 2)}
        row |= {f"share{at}": round(value, 1) for at, value in enumerate(share)}
        rows.append(row | {f"gain{at}": round(value, 3) + 0.0 for at, value in enumerate(gain)})
    return pd.DataFrame(rows).round(6)


def chart(scenario: Scenario, table: pd.DataFrame) -> Any:
    """Four panels that follow three sliders."""
    steps = {name: np.unique(values) for name, values in table.groupby("kind")["level"]}
    steps["toll"] = np.unique(table["toll"])
    sliders = []
    for name, label, start in (
        ("toll", "Toll ($ a segment)", 5),
        ("credit", "Credit ($ a year)", 8),
        ("discount", "Discount (%)", 50),
    ):
        values = steps[name].tolist()
        slider = alt.binding_range(min=0, max=values[-1], step=values[1], name=label)
        sliders.append(alt.param(name=name, value=values[start], bind=slider))
    level = "(datum.kind == 'credit' ? credit : discount)"
    near = f"abs(datum.toll - toll) < 1e-4 && abs(datum.level - {level}) < 1e-4"
    scale = alt.Scale(domain=KINDS, range=[MEANINGS[kind] for kind in KINDS])

    def panel(stem: str, labels: list[str], title: str, unit: str, digits: str) -> Any:
        keys = [f"{stem}{at}" for at in range(len(labels))]
        names = alt.LookupData(pd.DataFrame({"key": keys, "label": labels}), "key", ["label"])
        low, high = min(table[keys].min().min(), 0), max(table[keys].max().max(), 0)
        room = 0.14 * (high - low) or 1.0  # for the figures at the ends of the bars
        span = alt.Scale(domain=[low - room * (low < 0), high + room], nice=False)
        rows = (
            alt.Chart().transform_filter(near).transform_fold(keys).transform_lookup("key", names)
        )
        rows = rows.encode(
            x=alt.X("value:Q", title=unit, scale=span, stack=None),
            y=alt.Y("label:N", title=None, sort=labels),
            yOffset=alt.YOffset("kind:N", sort=KINDS),
            tooltip=[
                alt.Tooltip("kind:N"),
                alt.Tooltip("label:N", title="for"),
                alt.Tooltip("value:Q", title=unit),
            ],
        )
        bars = rows.mark_bar().encode(
            color=alt.Color("kind:N", scale=scale, legend=alt.Legend(orient="top", title=None))
        )
        side = {
            "align": alt.expr("datum.value < 0 ? 'right' : 'left'"),
            "dx": alt.expr("datum.value < 0 ? -3 : 3"),
        }
        figures = rows.mark_text(fontSize=11, **side).encode(
            text=alt.Text("value:Q", format=digits)
        )
        heading = alt.Title(title, anchor="start", fontSize=12)
        return (bars + figures).properties(title=heading, width=230, height=30 * len(labels))

    brackets = list(_brackets(scenario))
    panels = [
        panel(
            "time", ["express lane", "general lanes"], "Travel time", "Minutes, end to end", ".1f"
        ),
        panel(
            "revenue",
            ["the agency"],
            "Revenue",
            f"Dollars over {scenario.periods} peak hours",
            "$,.0f",
        ),
        panel(
            "share",
            brackets,
            "Who rides the express lane",
            "Share of the bracket's driving (%)",
            ".0f",
        ),
        panel("gain", brackets, "Who gains against no toll", "Dollars a trip", "+$.2f"),
    ]
    # As one piece of CSV, the table is a fifth of its size in JSON.
    form = alt.CsvDataFormat(type="csv", parse=dict.fromkeys(table.columns[1:], "number"))
    data = alt.InlineData(values=table.to_csv(index=False, lineterminator="\n"), format=form)
    whole = alt.concat(*panels, columns=2, data=data).add_params(*sliders)
    return titled(whole, "The same toll falls differently under a credit and a discount")
