"""An appraisal's tables and charts, for the memo and the chapters."""

from collections.abc import Mapping
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from cbcp.model.proposal import Policy, as_proposal
from cbcp.planning.appraisal import Appraisal
from cbcp.reports import charts
from cbcp.reports.charts import plot, titled
from cbcp.wording import num, usd

MOST_BARS = 20  # Past this many brackets or origins, a chart shows the busiest.
HEADINGS = {
    "proposal": "Proposal",
    "bracket": "Bracket",
    "origin": "Origin",
    "vehicles": "Vehicles a period",
    "change_in_cost_per_trip_usd": "Change in cost ($ a trip)",
    "change_in_minutes_per_trip": "Change in time (min a trip)",
    "express_share": "Express share",
    "change_in_express_share": "Change in share (points)",
}
DIGITS = {"": ",.0f", "Change in cost ($ a trip)": "+.2f", "Change in time (min a trip)": "+.2f"}
DIGITS |= {
    "Express share": ".0%",
    "Change in share (points)": "+.0f",
}


def totals(found: Appraisal) -> pd.DataFrame:
    """Revenue, its range, subsidy and access, under headings for people."""

    def span(low: float, high: float) -> str:
        ends = dict.fromkeys(num(end, ",.0f") for end in (low, high))
        return "not known" if np.isnan(low) else " to ".join(ends) if len(ends) > 1 else "no range"

    def access(share: float, low: float, high: float) -> str:
        mean, fewest, most = (num(value, ".0%") for value in (share, low, high))
        return mean if fewest == most else f"{mean} ({fewest} to {most})"

    table, speeds = found.totals(), found.speeds().groupby("proposal")["express_mph"].min()
    spread = table["eligible_share_low"], table["eligible_share_high"]
    columns = {
        "Proposal": table["proposal"],
        "Revenue ($)": table["revenue_usd"],
        "Its range over ties ($)": list(
            map(span, table["revenue_low_usd"], table["revenue_high_usd"])
        ),
        "Subsidy ($)": table["subsidy_usd"],
        "Unused credit ($)": table["unused_credit_usd"],
        "Eligible express share": list(map(access, table["eligible_express_share"], *spread)),
    }
    if len(speeds):
        slowest = table["proposal"].map(speeds)
        columns["Slowest express lane (mph)"] = [
            f"{mph:.1f}{', under 45' * (mph < 45 - 1e-9)}" for mph in slowest
        ]
    return pd.DataFrame(columns)


def changes(table: pd.DataFrame) -> pd.DataFrame:
    """`by_bracket` or `by_origin`, likewise."""
    table = table.assign(change_in_express_share=100 * table["change_in_express_share"])
    return table[[column for column in HEADINGS if column in table]].rename(columns=HEADINGS)


def colours(policies: Mapping[str, Policy]) -> Any:
    """A colour for each proposal. The first of each kind has the colour of its kind."""
    kinds = [as_proposal(policy).kind for policy in policies.values()]
    scale = alt.Scale(domain=list(policies), range=charts.colours(kinds))
    legend = alt.Legend(orient="bottom", labelLimit=260, columns=2)
    return alt.Color(field="Proposal", type="nominal", scale=scale, legend=legend)


def gains(found: Appraisal, by: str) -> Any:
    """Who gains and who loses, by "bracket" or by "origin"."""
    table, who, x = getattr(found, f"by_{by}")(), by.title(), "Gain against the baseline ($ a trip)"
    busiest = table.drop_duplicates(by).nlargest(MOST_BARS, "vehicles")[by]
    table = table[table[by].isin(busiest)]
    rows = pd.DataFrame(
        {
            "Proposal": table["proposal"],
            who: table[by],
            x: -table["change_in_cost_per_trip_usd"].round(6),
        }
    )
    title = "Nobody's cost moves by as much as a cent a trip"
    if len(rows) and rows[x].abs().max() >= 0.005:
        ranked = rows.sort_values(x, kind="stable").to_dict("records")
        extremes = [("gain", ranked[-1], 1), ("loss", ranked[0], -1)]
        parts = [
            f"the largest {word} is {usd(abs(row[x]), 2)} a trip ({row[who]})"
            if sign * row[x] >= 0.005
            else f"there is no {word}"
            for word, row, sign in extremes
        ]
        title = f"By {by}, {' and '.join(parts)}"
    height = len(busiest) * (10 + 12 * len(found.outcomes))
    shade = colours({name: outcome.policy for name, outcome in found.outcomes.items()})
    bars = plot(
        rows,
        mark="bar",
        x=x,
        y=who,
        yOffset="Proposal",
        color=shade,
        size_px=(480, max(height, 60)),
    )
    return titled(bars + plot([{x: 0.0}], mark="rule", x=x), title)
