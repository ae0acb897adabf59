"""An appraisal's tables and charts, for the memo, the terminal and the chapters.

In all of them a gain is positive, and a loss is negative.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import altair as alt
import pandas as pd

from cbcp.model.proposal import Policy, as_proposal
from cbcp.planning.appraisal import Appraisal
from cbcp.planning.speeds import STANDARD_MPH, Standard
from cbcp.reports import plotting
from cbcp.reports.leaders import ON_TOLLS, shows_tolls
from cbcp.reports.plotting import Chart, plot, titled
from cbcp.reports.rounded import figures_of, time_covered
from cbcp.wording import usd

GAIN_DIGITS = 3  # Spread over every trip, a small programme is worth a few cents.
MOST_BARS = 20  # Past this many brackets or origins, a chart shows the busiest.
GAIN = "Gain ($ a trip)"
KEEPS_SPEED = f"Keeps to {STANDARD_MPH} mph?"

LABELS = {
    "cost_usd": "Cost of the help to the agency",
    "people": "People enrolled",
    "gain_per_person_usd": "Gain for each of them",
    "slowest_mph": "Express lane at its slowest (mph)",
    "tolls_forgone_usd": "Tolls forgone",
    "admin_usd": "Administration",
    "collected_usd": "Tolls collected",
    "budget_gain_usd": "Gain or loss, the agency's budget",
    "help_used_usd": "Help used, at face value",
    "unused_credit_usd": "Credit left unspent",
    "eligible_gain_usd": "Gain or loss, all eligible drivers",
    "others_gain_usd": "Gain or loss, drivers not eligible",
    "eligible_express_share": "Eligible traffic in the express lane",
}
_SUMMARY = ("cost_usd", "people", "gain_per_person_usd", "others_gain_usd", "slowest_mph")
_ANSWERS = {Standard.MET: "yes", Standard.MISSED: "no", Standard.NO_LENGTH: "not known"}

DIGITS = {
    "": ",.0f",
    GAIN: f"+.{GAIN_DIGITS}f",
    "Time saved (min a trip)": "+.2f",
    "Express share": ".0%",
    "Change in share (points)": "+.0f",
}


class Entry(NamedTuple):
    """One place in a table: a figure, and its range or nothing."""

    value: str
    span: str = ""

    def __str__(self) -> str:
        return f"{self.value} ({self.span})" if self.span else self.value


class SideBySide(NamedTuple):
    """A table with a column for each policy."""

    corner: str
    names: list[str]
    rows: dict[str, list[Entry]]  # by label

    def frame(self) -> pd.DataFrame:
        """The table as text, with the labels in its first column."""
        rows = [[label, *map(str, entries)] for label, entries in self.rows.items()]
        corner = f"{self.corner} " if self.corner in self.names else self.corner
        return pd.DataFrame(rows, columns=[corner, *self.names])

    def in_parts(self, most_columns: int) -> list["SideBySide"]:
        """Narrower tables, which fit a page."""
        parts = []
        for start in range(0, len(self.names), most_columns):
            kept = slice(start, start + most_columns)
            rows = {label: entries[kept] for label, entries in self.rows.items()}
            parts.append(SideBySide(self.corner, self.names[kept], rows))
        return parts


def summary(found: Appraisal) -> SideBySide:
    """Cost, people, gain and speed. If the tolls differ, it also has what they change."""
    figures = list(_SUMMARY)
    if shows_tolls(found):
        figures[-2:-2] = [race.figure for race in ON_TOLLS]
    table = _side_by_side(found, figures)
    standards = [programme.standard for programme in found.ranged.values()]
    table.rows[KEEPS_SPEED] = [Entry(_ANSWERS.get(each, "undecided")) for each in standards]
    return table


def accounts(found: Appraisal) -> SideBySide:
    """Where the money goes, and who rides."""
    return _side_by_side(found, [figure for figure in LABELS if figure not in _SUMMARY])


def totals(found: Appraisal) -> pd.DataFrame:
    """Every figure of `summary` and `accounts` in one table."""
    first = summary(found)
    return first._replace(rows=first.rows | accounts(found).rows).frame()


def _side_by_side(found: Appraisal, chosen: Sequence[str]) -> SideBySide:
    columns = [figures_of(programme) for programme in found.ranged.values()]
    rows = {
        LABELS[name]: [Entry(figures[name].value, figures[name].span) for figures in columns]
        for name in chosen
    }
    when = time_covered(found.baseline.scenario).removeprefix("in ")
    return SideBySide(f"In {when}", list(found.ranged), rows)


def changes(found: Appraisal, by: str) -> pd.DataFrame:
    """What the mean trip gains, by "bracket" or by "origin", under headings for people."""
    table = {"bracket": found.by_bracket, "origin": found.by_origin}[by]()
    return pd.DataFrame(
        {
            "Proposal": table["proposal"],
            by.title(): table[by],
            "Vehicles an hour": table["vehicles"],
            GAIN: -table["change_in_cost_per_trip_usd"].round(GAIN_DIGITS),
            "Time saved (min a trip)": -table["change_in_minutes_per_trip"],
            "Express share": table["express_share"],
            "Change in share (points)": 100 * table["change_in_express_share"],
        }
    )


def colours(policies: Mapping[str, Policy], baseline: str | None = None) -> alt.Color:
    """A colour for each proposal. The first of each kind has the colour of its kind."""
    kinds = [as_proposal(policy).kind for policy in policies.values()]
    names = list(policies)
    shades = plotting.colours([*kinds, "no toll"])  # The baseline is grey, as no toll is.
    if baseline is not None:
        names.append(baseline)
    scale = alt.Scale(domain=names, range=shades[: len(names)])
    legend = alt.Legend(orient="bottom", labelLimit=260, columns=2, title=None)
    return alt.Color(field="Proposal", type="nominal", scale=scale, legend=legend)


def policies_of(found: Appraisal) -> dict[str, Policy]:
    """The proposals, by name."""
    return {name: outcome.policy for name, outcome in found.outcomes.items()}


def gains(found: Appraisal, by: str) -> Chart:
    """Who gains and who loses, by "bracket" or by "origin"."""
    table = changes(found, by)
    who = by.title()
    busiest = table.drop_duplicates(who).nlargest(MOST_BARS, "Vehicles an hour")[who]
    rows = table.loc[table[who].isin(busiest), ["Proposal", who, GAIN]]

    height_px = len(busiest) * (10 + 12 * len(found.outcomes))
    bars = plot(
        rows,
        mark="bar",
        x=GAIN,
        y=who,
        yOffset="Proposal",
        color=colours(policies_of(found)),
        size_px=(480, max(height_px, 60)),
    )
    zero_line = plot([{GAIN: 0.0}], mark="rule", x=GAIN)
    scope = f"By {by}"
    if len(rows) < len(table):
        scope = f"Among the {MOST_BARS} busiest {by}s"
    return titled(bars + zero_line, _gains_title(rows, who, scope))


def _gains_title(rows: pd.DataFrame, who: str, scope: str) -> str:
    """The largest gain and the largest loss among the chart's rows."""
    if rows.empty or not rows[GAIN].any():
        return f"{scope}, the mean trip gains or loses less than a tenth of a cent"
    ranked = rows.sort_values(GAIN, kind="stable")
    best = ranked.iloc[-1]
    worst = ranked.iloc[0]
    gain = _largest("gain", best[GAIN], best[who])
    loss = _largest("loss", -worst[GAIN], worst[who])
    return f"{scope}, {gain} and {loss}"


def _largest(what: str, amount_usd: float, who: str) -> str:
    if amount_usd <= 0:
        return f"no {what} comes to a tenth of a cent"
    return f"the largest {what} is {usd(amount_usd, GAIN_DIGITS)} a trip ({who})"
