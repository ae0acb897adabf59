"""An appraisal hour by hour: the toll, the express traffic and the speed in both kinds of lane."""

import altair as alt
import pandas as pd

from cbcp.planning.appraisal import Appraisal
from cbcp.planning.speeds import STANDARD_MPH
from cbcp.reports.plotting import Chart, plot, titled
from cbcp.reports.proposals import colours, policies_of
from cbcp.reports.rounded import MPH

MOST_PERIODS = 48  # With more, the memo leaves them to its workbook.
HOUR = "Hour"
HEADINGS = {
    "toll_usd": "Toll ($)",
    "express_veh": "Express vehicles",
    "express_mph": "Express lane (mph)",
    "gp_mph": "General lanes (mph)",
    "express_min": "Express lane (min)",
    "gp_min": "General lanes (min)",
}
_TITLES = {
    "toll_usd": "The toll from end to end, before any discount",
    "express_veh": "Vehicles an hour in the express lane, on the mean segment",
    "express_mph": "Speed in the express lane, from end to end",
    "gp_mph": "Speed in the general lanes, from end to end",
    "express_min": "Time in the express lane, from end to end",
    "gp_min": "Time in the general lanes, from end to end",
}
_SLOWEST = "Express lane at its slowest (mph)"
_SPEED = "Speed (mph)"
DIGITS = {"": ".1f", "Toll ($)": ",.2f", "Express vehicles": ",.0f"}


def _figures(periods: pd.DataFrame) -> list[str]:
    """Without lengths there are no speeds, and times stand in for them."""
    unit = "min" if periods["express_mph"].isna().any() else "mph"
    return ["toll_usd", "express_veh", f"express_{unit}", f"gp_{unit}"]


def _are_alike(periods: pd.DataFrame) -> bool:
    by_policy = periods.groupby("proposal")[_figures(periods)]
    return bool(((by_policy.max() - by_policy.min()) < 0.005).all(axis=None))


def tables(found: Appraisal) -> dict[str, pd.DataFrame]:
    """For each policy, a row for each period, or one row if they are all alike."""
    periods = found.by_period()
    if periods.empty:
        return {}
    if _are_alike(periods):
        periods = periods.drop_duplicates("proposal").assign(period="Every one")
    elif found.baseline.scenario.periods > MOST_PERIODS:
        return {}
    headings = {"period": HOUR} | {figure: HEADINGS[figure] for figure in _figures(periods)}
    if periods["slowest_express_mph"].notna().any():
        periods[_SLOWEST] = periods["slowest_express_mph"].map(MPH.rounded, na_action="ignore")
        headings[_SLOWEST] = _SLOWEST
    return {
        str(name): rows[list(headings)].rename(columns=headings)
        for name, rows in periods.groupby("proposal", sort=False)
    }


def charts(found: Appraisal) -> list[Chart]:
    """A chart for each figure, with a line for each policy. None if the periods are all alike."""
    periods = found.by_period()
    scenario = found.baseline.scenario
    if periods.empty or _are_alike(periods) or scenario.periods > MOST_PERIODS:
        return []
    numbers = list(scenario.hours)
    axis = "Hour of the day"
    if not numbers or numbers != sorted(numbers):
        numbers = list(range(1, scenario.periods + 1))
        axis = "Period"
    rows = periods.rename(columns=HEADINGS | {"proposal": "Proposal"})
    rows[axis] = numbers * len(found.all_outcomes)

    across = alt.X(field=axis, type="quantitative", scale=alt.Scale(zero=False, nice=False))

    def lines(heading: str) -> Chart:
        return plot(
            rows[["Proposal", axis, heading]],
            x=across.axis(tickMinStep=1, format="d"),
            y=heading,
            color=colours(policies_of(found), found.baseline_name),
            size_px=(270, 150),
        )

    drawn = [titled(lines(HEADINGS[figure]), _TITLES[figure]) for figure in _figures(periods)]
    if periods["slowest_express_mph"].notna().all():
        rows[_SPEED] = rows["slowest_express_mph"]
        dashed = {"strokeDash": [4, 3]}
        standard = plot([{_SPEED: STANDARD_MPH}], mark="rule", y=_SPEED, style=dashed)
        title = f"The slowest express segment, against {STANDARD_MPH} mph"
        drawn.append(titled(lines(_SPEED) + standard, title))
    return drawn
