"""The evidence for a calibration, as charts, as tables and as a page."""

import math

import altair as alt
import numpy as np
import pandas as pd

from cbcp.calibration import Calibration
from cbcp.model.latency import shape_of
from cbcp.reports import days, validations
from cbcp.reports.page import render
from cbcp.reports.plotting import AMBER, GREY, Chart, plot, titled

MOST_POINTS = 600  # drawn for one segment
FLOW = "Flow in one lane (vehicles an hour)"
TIME = "Travel time (min)"

HEADINGS = {
    "segment": "Segment",
    "length_mi": "Miles",
    "gp_lanes": "General lanes",
    "free_flow_min": "Free flow (min)",
    "threshold_veh": "Threshold (veh)",
    "slope_min_per_veh": "Slope (min/veh)",
    "capacity_veh": "BPR capacity",
    "bpr_alpha": "BPR alpha",
    "bpr_power": "BPR power",
    "points": "Points",
    "rmse_min": "RMS error (min)",
    "r_squared": "R²",
    "breakdown_share": "Delay in breakdown",
}
DIGITS = {
    "BPR capacity": ",.0f",
    "BPR power": "g",
    "Threshold (veh)": ",.0f",
    "Slope (min/veh)": ".5f",
    "Delay in breakdown": ".0%",
}

INCOME_HEADINGS = {
    "vot_per_min": "Value of time ($/min)",
    "mean_income_usd": "Mean income ($)",
}
INCOME_DIGITS = {"Share": ".1%", "Mean income ($)": ",.0f"}


def curves(found: Calibration) -> Chart:
    """Each segment's curve over the hours that it was fitted to."""
    panels = [_panel(found, segment) for segment in found.fits]
    explained = np.median([fit.r_squared for fit in found.fits.values()])
    title = (
        f"On the median segment, the curve explains {explained:.0%} of the variance in travel time"
    )
    return titled(alt.concat(*panels, columns=2), title)


def _panel(found: Calibration, segment: str) -> Chart:
    """One segment's curve, over an even sample of its points."""
    points = found.points[found.points["segment"] == segment].sort_values("lane_flow_veh")
    stride = math.ceil(len(points) / MOST_POINTS)
    sample = points.iloc[::stride]
    dots = plot(
        pd.DataFrame({FLOW: sample["lane_flow_veh"], TIME: sample["minutes"]}),
        mark="point",
        x=FLOW,
        y=TIME,
        style={"size": 12, "opacity": 0.45, "color": GREY},
        size_px=(270, 150),
    )

    # The paper's curve is straight on each side of its threshold, so three points draw it.
    latency = found.fits[segment].latency
    shape = shape_of(latency)
    steps = 2 if shape.power == 1 else 30
    corners_veh = np.append(
        0, np.linspace(shape.threshold_veh, points["lane_flow_veh"].max(), steps)
    )
    curve = plot(
        pd.DataFrame({FLOW: corners_veh, TIME: latency.minutes(corners_veh)}),
        x=FLOW,
        y=TIME,
        style={"color": AMBER, "strokeWidth": 3},
    )
    return (dots + curve).properties(title=alt.Title(segment, fontSize=12))


def fits(found: Calibration) -> pd.DataFrame:
    """Each curve and its quality, under headings for people."""
    table = found.by_segment().reset_index()
    return table[[name for name in HEADINGS if name in table]].rename(columns=HEADINGS)


def counts(found: Calibration) -> pd.DataFrame:
    """Counted and balanced flows, under headings for people."""
    table = found.counts.reset_index()
    return table.rename(columns=lambda name: name.replace("_", ", ").capitalize())


def incomes(found: Calibration) -> pd.DataFrame:
    """The income brackets, under headings for people. They are by segment only if they differ."""
    table = found.brackets.reset_index()
    table = table.rename(columns=INCOME_HEADINGS).rename(columns=str.capitalize)
    table["Eligible"] = table["Eligible"].map({True: "yes", False: "no"})
    distinct = table.drop(columns="Segment").drop_duplicates()
    return distinct if distinct["Bracket"].is_unique else table


def page(found: Calibration) -> str:
    """What `cbcp calibrate` writes beside the scenario."""
    held_out = found.validation
    return render(
        "calibration.html",
        calibration=found,
        is_day=found.day is not None,
        reproduced=days.reproduced(found),
        toll_rules=days.toll_rules(found),
        corrections=None if found.day is None else days.corrections(found.day),
        held_out_findings=[] if held_out is None else validations.findings(held_out),
        held_out_errors=None if held_out is None else validations.errors(held_out),
        meaning_of_errors=validations.MEANING,
        most_points=MOST_POINTS,
        curves=curves(found),
        fits=fits(found),
        fit_digits=DIGITS,
        counts=counts(found),
        incomes=incomes(found),
        income_digits=INCOME_DIGITS,
    )
