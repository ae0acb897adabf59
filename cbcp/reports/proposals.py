"""An appraisal's tables and charts, for the memo, the terminal and the chapters."""

import math
from collections.abc import Mapping

import altair as alt
import pandas as pd

from cbcp.model.proposal import Policy, as_proposal
from cbcp.planning.appraisal import STANDARD_MPH, Appraisal, meets_standard
from cbcp.reports import plotting
from cbcp.reports.findings import HALF_A_CENT
from cbcp.reports.plotting import Chart, plot, titled
from cbcp.wording import num, usd

MOST_BARS = 20  # Past this many brackets or origins, a chart shows the busiest.
GAIN = "Gain against the baseline ($ a trip)"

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
DIGITS = {
    "": ",.0f",
    "Change in cost ($ a trip)": "+.2f",
    "Change in time (min a trip)": "+.2f",
    "Express share": ".0%",
    "Change in share (points)": "+.0f",
}


def totals(found: Appraisal) -> pd.DataFrame:
    """Revenue, its range, subsidy and access, under headings for people."""
    slowest_mph = found.speeds().groupby("proposal")["express_mph"].min()
    rows = []
    for total in found.totals().to_dict("records"):
        revenue_range = _revenue_range(total["revenue_low_usd"], total["revenue_high_usd"])
        access = _share_with_range(
            total["eligible_express_share"],
            total["eligible_share_low"],
            total["eligible_share_high"],
        )
        row = {
            "Proposal": total["proposal"],
            "Revenue ($)": total["revenue_usd"],
            "Its range over ties ($)": revenue_range,
            "Subsidy ($)": total["subsidy_usd"],
            "Unused credit ($)": total["unused_credit_usd"],
            "Eligible express share": access,
        }
        if not slowest_mph.empty:
            row["Slowest express lane (mph)"] = _speed(slowest_mph.get(total["proposal"], math.nan))
        rows.append(row)
    return pd.DataFrame(rows)


def _revenue_range(low_usd: float, high_usd: float) -> str:
    if math.isnan(low_usd):
        return "not known"
    low = num(low_usd, ",.0f")
    high = num(high_usd, ",.0f")
    return "no range" if low == high else f"{low} to {high}"


def _share_with_range(share: float, low_share: float, high_share: float) -> str:
    low = num(low_share, ".0%")
    high = num(high_share, ".0%")
    if low == high:
        return num(share, ".0%")
    return f"{num(share, '.0%')} ({low} to {high})"


def _speed(mph: float) -> str:
    if math.isnan(mph) or meets_standard(mph):
        return f"{mph:.1f}"
    return f"{mph:.1f}, under {STANDARD_MPH}"


def changes(found: Appraisal, by: str) -> pd.DataFrame:
    """How the mean trip changes, by "bracket" or by "origin", under headings for people."""
    table = _table_by(found, by)
    table["change_in_express_share"] *= 100
    columns = [column for column in HEADINGS if column in table]
    return table[columns].rename(columns=HEADINGS)


def _table_by(found: Appraisal, by: str) -> pd.DataFrame:
    tables = {"bracket": found.by_bracket, "origin": found.by_origin}
    return tables[by]()


def colours(policies: Mapping[str, Policy]) -> alt.Color:
    """A colour for each proposal. The first of each kind has the colour of its kind."""
    kinds = [as_proposal(policy).kind for policy in policies.values()]
    scale = alt.Scale(domain=list(policies), range=plotting.colours(kinds))
    legend = alt.Legend(orient="bottom", labelLimit=260, columns=2)
    return alt.Color(field="Proposal", type="nominal", scale=scale, legend=legend)


def gains(found: Appraisal, by: str) -> Chart:
    """Who gains and who loses, by "bracket" or by "origin"."""
    table = _table_by(found, by)
    busiest = table.drop_duplicates(by).nlargest(MOST_BARS, "vehicles")[by]
    table = table[table[by].isin(busiest)]
    rows = pd.DataFrame(
        {
            "Proposal": table["proposal"],
            by.title(): table[by],
            GAIN: -table["change_in_cost_per_trip_usd"].round(6),
        }
    )

    policies = {name: outcome.policy for name, outcome in found.outcomes.items()}
    height_px = len(busiest) * (10 + 12 * len(policies))
    bars = plot(
        rows,
        mark="bar",
        x=GAIN,
        y=by.title(),
        yOffset="Proposal",
        color=colours(policies),
        size_px=(480, max(height_px, 60)),
    )
    zero_line = plot([{GAIN: 0.0}], mark="rule", x=GAIN)
    return titled(bars + zero_line, _gains_title(rows, by))


def _gains_title(rows: pd.DataFrame, by: str) -> str:
    """The largest gain and the largest loss among the chart's rows."""
    if rows.empty or rows[GAIN].abs().max() < HALF_A_CENT:
        return "Nobody's cost moves by as much as a cent a trip"
    ranked = rows.sort_values(GAIN, kind="stable")
    best = ranked.iloc[-1]
    worst = ranked.iloc[0]
    gain = _largest("gain", best[GAIN], best[by.title()])
    loss = _largest("loss", -worst[GAIN], worst[by.title()])
    return f"By {by}, {gain} and {loss}"


def _largest(what: str, amount_usd: float, who: str) -> str:
    if amount_usd < HALF_A_CENT:
        return f"there is no {what}"
    return f"the largest {what} is {usd(amount_usd, 2)} a trip ({who})"
