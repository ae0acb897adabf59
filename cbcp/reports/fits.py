"""The evidence for a calibration, as charts and as a page."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from cbcp.calibration import Calibration
from cbcp.reports import charts
from cbcp.reports.charts import plot, titled
from cbcp.reports.page import Page

MOST_POINTS = 600  # drawn for one segment
HEADINGS = {
    "segment": "Segment",
    "length_mi": "Miles",
    "gp_lanes": "General lanes",
    "free_flow_min": "Free flow (min)",
    "threshold_veh": "Threshold (veh)",
    "slope_min_per_veh": "Slope (min/veh)",
    "points": "Points",
    "rmse_min": "RMS error (min)",
    "r_squared": "R²",
    "breakdown_share": "Delay in breakdown",
}
DIGITS = {"Threshold (veh)": ",.0f", "Slope (min/veh)": ".5f", "Delay in breakdown": ".0%"}


def curves(found: Calibration) -> Any:
    """Each segment's curve over the hours that it was fitted to."""
    x, y, panels = "Flow in one lane (vehicles an hour)", "Travel time (min)", []
    for name, fit in found.fits.items():
        points = found.points[found.points["segment"] == name].sort_values("lane_flow_veh")
        shown = points.iloc[:: -(-len(points) // MOST_POINTS)]
        dots = pd.DataFrame({x: shown["lane_flow_veh"], y: shown["minutes"]})
        flows = np.array([0, fit.latency.threshold_veh, points["lane_flow_veh"].max()])
        look = {"size": 12, "opacity": 0.45, "color": charts.GREY}
        panel = plot(dots, mark="point", x=x, y=y, style=look, size_px=(270, 150))
        panel += plot(
            {x: flows, y: fit.latency.minutes(flows)},
            x=x,
            y=y,
            style={"color": charts.AMBER, "strokeWidth": 3},
        )
        panels.append(panel.properties(title=alt.Title(name, fontSize=12)))
    explained = np.median([fit.r_squared for fit in found.fits.values()])
    title = (
        f"On the median segment, the curve explains {explained:.0%} of the variance in travel time"
    )
    return titled(alt.concat(*panels, columns=2), title)


def fits(found: Calibration) -> pd.DataFrame:
    """Each curve and its quality, under headings for people."""
    return found.by_segment().reset_index()[list(HEADINGS)].rename(columns=HEADINGS)


def counts(found: Calibration) -> pd.DataFrame:
    """Counted and balanced flows, likewise."""
    return found.counts.reset_index().rename(
        columns=lambda name: name.replace("_", ", ").capitalize()
    )


def page(found: Calibration) -> str:
    """What `cbcp calibrate` writes beside the scenario."""
    out = Page(
        f"Calibration of {found.scenario.name}",
        "Fitted by cbcp to the detector and census files given.",
    )
    if found.warnings:
        out.text("Read this first", "h2")
        out.points(found.warnings)
    out.text("Travel time against flow", "h2")
    out.text(f"Each dot is one station in one hour. At most {MOST_POINTS} are drawn for a segment.")
    out.chart(curves(found))
    out.table(fits(found), DIGITS)
    out.text("Traffic in the peak hour", "h2")
    out.text(
        "Vehicles an hour, as counted and after balancing. A blank means that nothing counted them."
    )
    out.table(counts(found), ",.0f")
    out.text("Incomes", "h2")
    names = {
        "share": "Share",
        "vot_per_min": "Value of time ($/min)",
        "mean_income_usd": "Mean income ($)",
    }
    brackets = found.brackets.reset_index().rename(columns=names).rename(columns=str.capitalize)
    if len(same := brackets.drop(columns="Segment").drop_duplicates()) == same["Bracket"].nunique():
        brackets = same  # Every segment has the same incomes.
    brackets["Eligible"] = brackets["Eligible"].map({True: "yes", False: "no"})
    out.table(brackets, {"Share": ".1%", "Mean income ($)": ",.0f"})
    out.text("Readings dropped", "h2")
    out.points([f"{rows:,}: {reason}" for reason, rows in found.dropped.items()] or ["None."])
    out.text("Assumptions", "h2")
    out.points(f"{name} = {value}" for name, value in found.assumptions.items())
    return out.html()
