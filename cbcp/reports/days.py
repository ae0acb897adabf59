"""Charts of a day by hour and segment: a calibration's rule and corrections, and a validation."""

from collections.abc import Mapping, Sequence

import altair as alt
import pandas as pd

from cbcp.calibration import Calibration
from cbcp.model.tolls import pairs_by_segment
from cbcp.reports.plotting import AMBER, BLACK, BLUE, GREEN, GREY, Chart, plot, titled

HOUR = "Hour of the day"
LANE_FLOW = "Express vehicles a lane"
OBSERVED = "Observed"
# The heading of each figure that is compared
QUANTITIES = {
    "express_veh": "Express vehicles an hour",
    "toll": "Toll ($)",
    "express_min": "Express lane (min)",
    "gp_min": "General lanes (min)",
}
# The name of each one's error
ERRORS = {
    "express_veh": "express_error",
    "toll": "toll_error",
    "express_min": "express_min_error",
    "gp_min": "gp_min_error",
}
CORRECTIONS = {
    "gp_extra_min": "Added to the general lanes",
    "express_extra_min": "Added to the express lane",
    "express_bonus_min": "Bonus of the express lane",
}
_COLOURS = (BLUE, AMBER, GREEN, GREY)
_PANEL_PX = (190, 130)
_PANELS_IN_A_ROW = 3


def by_hour(rows: pd.DataFrame, series: Mapping[str, str], quantity: str, title: str) -> Chart:
    """A panel for each segment, with a line for each series and dots for the one named `OBSERVED`.

    Args:
        rows: They have the columns segment and hour.
        series: For each column to draw, its name in the legend.
        quantity: The label of the vertical axis.
        title: What to notice.
    """
    tidy = rows.melt(["segment", "hour"], list(series), "Series", quantity).dropna()
    tidy = tidy.rename(columns={"hour": HOUR}).assign(Series=lambda t: t["Series"].map(series))
    lines = [name for name in series.values() if name != OBSERVED]
    palette = dict(zip(lines, _COLOURS, strict=False))
    if OBSERVED in series.values():
        palette = {OBSERVED: BLACK, **palette}
    colour = alt.Color(
        "Series:N",
        scale=alt.Scale(domain=list(palette), range=list(palette.values())),
        legend=alt.Legend(orient="bottom", title=None, labelLimit=260, symbolType="circle"),
    )
    hours = alt.X(
        field=HOUR, type="quantitative", scale=alt.Scale(zero=False, nice=False, padding=6)
    ).axis(tickMinStep=1, format="d")

    panels = []
    for segment, own in tidy.groupby("segment", sort=False):
        is_observed = own["Series"] == OBSERVED
        own = own.drop(columns="segment")
        # One hour makes no line.
        mark = "line" if own[HOUR].nunique() > 1 else "tick"
        panel = plot(
            own[~is_observed], mark=mark, x=hours, y=quantity, color=colour, size_px=_PANEL_PX
        )
        if is_observed.any():
            style = {"size": 22}
            panel += plot(
                own[is_observed], mark="point", x=hours, y=quantity, color=colour, style=style
            )
        panels.append(panel.properties(title=alt.Title(str(segment), fontSize=12)))
    return _side_by_side(panels, title)


def _side_by_side(panels: Sequence[Chart], title: str) -> Chart:
    return titled(alt.concat(*panels, columns=_PANELS_IN_A_ROW), title)


def toll_rules(found: Calibration) -> Chart | None:
    """Each segment's rule over the hours that it was fitted to. Detector files give none."""
    if found.day is None or found.policy is None or not found.policy.toll_rule:
        return None
    scenario = found.scenario
    rules = pairs_by_segment(scenario.arrays, found.policy.toll_rule)
    toll = QUANTITIES["toll"]
    panels = []
    for segment, pairs in zip(scenario.segments, rules, strict=True):
        if segment.express_lanes == 0:
            continue
        hours = found.day[found.day["segment"] == segment.name]
        lane_veh = hours["observed_express_veh"] / segment.express_lanes
        seen = pd.DataFrame(
            {LANE_FLOW: lane_veh, toll: hours["observed_toll"], HOUR: hours["hour"]}
        )
        # The rule is flat beyond its ends.
        corners = [(0.0, pairs[0, 1]), *pairs, (max(pairs[-1, 0], lane_veh.max()), pairs[-1, 1])]
        rule = pd.DataFrame(corners, columns=[LANE_FLOW, toll])
        panel = plot(rule, x=LANE_FLOW, y=toll, style={"color": AMBER}, size_px=_PANEL_PX)
        panel += plot(seen, mark="point", x=LANE_FLOW, y=toll, style={"size": 22})
        panels.append(panel.properties(title=alt.Title(segment.name, fontSize=12)))
    error = found.measures.get("toll_error", 0.0)
    return _side_by_side(
        panels, f"The rule (line) misses the hours' mean tolls (dots) by {error:.1%}"
    )


def corrections(day: pd.DataFrame) -> Chart:
    """The three offsets, from rows that have them by segment and hour."""
    extra_min = day[["gp_extra_min", "express_extra_min"]].abs().to_numpy().max()
    title = f"Corrections to the curves reach {extra_min:.1f} minutes"
    bonus_min = day["express_bonus_min"].abs().max()
    if bonus_min > 0:
        return by_hour(day, CORRECTIONS, "Minutes", f"{title}, and the bonus {bonus_min:.1f}")
    return by_hour(day, {"gp_extra_min": "Added to every lane"}, "Minutes", title)


def reproduced(found: Calibration) -> list[Chart]:
    """The solved day over the observed one, for each figure that was observed."""
    charts = []
    for name, quantity in QUANTITIES.items():
        measure = ERRORS[name]
        if found.day is not None and name != "toll" and measure in found.measures:
            title = f"{quantity}: the scenario misses by {found.measures[measure]:.1%}"
            series = {f"observed_{name}": OBSERVED, name: "Scenario"}
            charts.append(by_hour(found.day, series, quantity, title))
    return charts
