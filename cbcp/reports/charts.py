"""Pictures of a road: its lanes, its map and its latency curves.

The chapters take `plot` and the colours from here too, so that they need only one import.
"""

from collections.abc import Mapping

import altair as alt
import numpy as np
import pandas as pd

from cbcp.model.scenario import Scenario, Segment
from cbcp.reports.plotting import (
    AMBER,
    BLACK,
    BLUE,
    GREEN,
    GREY,
    MEANINGS,
    PINK,
    RED,
    SKY,
    Chart,
    Rows,
    colours,
    plot,
    titled,
)

__all__ = [
    "AMBER",
    "BLUE",
    "GREEN",
    "GREY",
    "MEANINGS",
    "PINK",
    "RED",
    "SKY",
    "colours",
    "corridor",
    "latency",
    "network",
    "plot",
    "titled",
]

LANE_WIDTH = 0.88  # Lanes start 1 apart, so this leaves a stripe between them.
FLOW = "Flow in one lane (vehicles a period)"
TIME = "Travel time (min)"


def corridor(scenario: Scenario) -> Chart:
    """The road from top to bottom, with each segment's lanes and demand."""
    lanes = []
    labels = []
    for segment, demand_veh in zip(scenario.segments, scenario.segment_demand_veh, strict=True):
        for lane in range(_lane_count(segment)):
            kind = "express" if lane < segment.express_lanes else "general-purpose"
            lanes.append(
                {"Segment": segment.name, "Lane": kind, "left": lane, "right": lane + LANE_WIDTH}
            )
        demand = f"{demand_veh:,.0f} vehicles a period"
        if scenario.arrays.demand_by_period:
            demand += ", on average"
        labels.append({"Segment": segment.name, "left": _lane_count(segment), "Demand": demand})

    # The lanes fill the left half, and the labels the right.
    widest = max(_lane_count(segment) for segment in scenario.segments)
    across = alt.X("left:Q", axis=None, scale=alt.Scale(domain=[0, 2 * widest]))
    size_px = (260, 28 * len(labels))
    road = plot(lanes, mark="bar", x=across, x2="right", y="Segment", color="Lane", size_px=size_px)
    demands = plot(
        labels,
        mark="text",
        x=across,
        y="Segment",
        text="Demand",
        style={"align": "left"},
        size_px=size_px,
    )
    road = road.encode(tooltip=["Segment", "Lane"])
    demands = demands.encode(tooltip=["Segment", "Demand"])
    title = "Traffic runs from top to bottom, and may change lanes between segments"
    return titled(road + demands, title)


def _lane_count(segment: Segment) -> int:
    return segment.express_lanes + segment.gp_lanes


def network(
    links: Rows,
    places: Mapping[str, tuple[float, float]],
    value: str,
    *,
    size_px: tuple[int, int] = (560, 150),
    **look: object,
) -> Chart:
    """A map.

    Args:
        links: Rows with the columns Segment, From, To and `value`.
        places: Each node's x and y.
        value: The column to write beside each link.
        size_px: The width and the height.
        look: More channels for the links, such as `color`.
    """
    frame = pd.DataFrame(links)
    starts = np.array([places[node] for node in frame["From"]], float)
    ends = np.array([places[node] for node in frame["To"]], float)
    frame[["x", "y"]] = starts
    frame[["x2", "y2"]] = ends
    frame[["mid x", "mid y"]] = (starts + ends) / 2
    nodes = [{"Node": name, "x": x, "y": y} for name, (x, y) in places.items()]

    road_style = {"strokeWidth": 7, "color": "#CCCCCC"}
    circle_style = {"size": 520, "color": "white", "stroke": BLACK, "opacity": 1}
    roads = plot(
        frame,
        mark="rule",
        x2="x2",
        y2="y2",
        style=road_style,
        size_px=size_px,
        **look,  # type: ignore[arg-type]
    )
    figures = plot(frame, mark="text", text=value, style={"dy": -12, "dx": 16})
    circles = plot(nodes, mark="point", style=circle_style)
    names = plot(nodes, mark="text", text="Node")

    facts = ["Segment", "From", "To", value]
    return (
        _placed(roads, "x", "y").encode(tooltip=facts)
        + _placed(figures, "mid x", "mid y").encode(tooltip=facts)
        + _placed(circles, "x", "y").encode(tooltip="Node")
        + _placed(names, "x", "y").encode(tooltip="Node")
    )


def _placed(layer: Chart, x: str, y: str) -> Chart:
    """Put a layer's marks on the map, at these two columns."""
    scale = alt.Scale(padding=22, nice=False, zero=False)
    return layer.encode(
        x=alt.X(f"{x}:Q", axis=None, scale=scale),
        y=alt.Y(f"{y}:Q", axis=None, scale=scale),
    )


def latency(scenario: Scenario) -> Chart:
    """Each segment's latency curve, with a dot where its lanes share the demand evenly.

    Where demand differs by period, it is that of the segment's busiest period.
    """
    demands_veh = scenario.segment_demand_veh
    when = "With no toll"
    if scenario.arrays.demand_by_period:
        demands_veh = scenario.arrays.load_veh.max(axis=1)
        when = "With no toll, in each segment's busiest period"
    if scenario.arrays.has_offsets:
        when += ", and without the offsets"

    curves = []
    dots = []
    delays_min = []
    for segment, demand_veh in zip(scenario.segments, demands_veh, strict=True):
        for flow_veh in np.linspace(0, demand_veh / segment.gp_lanes, 60):
            curves.append(_point_on_curve(segment, flow_veh))
        even_flow_veh = demand_veh / _lane_count(segment)
        dots.append(_point_on_curve(segment, even_flow_veh))
        delay_min = segment.latency.minutes(even_flow_veh) - segment.latency.minutes(0)
        delays_min.append(float(delay_min))

    layers = plot(curves, x=FLOW, y=TIME, color="Segment")
    layers += plot(dots, mark="point", x=FLOW, y=TIME, color="Segment")
    worst = scenario.segment_names[np.argmax(delays_min)]
    title = f"{when} (the dots), {worst} has the most delay, at {max(delays_min):.1f} minutes"
    return titled(layers, title)


def _point_on_curve(segment: Segment, lane_flow_veh: float) -> dict[str, object]:
    minutes = float(segment.latency.minutes(lane_flow_veh))
    return {"Segment": segment.name, FLOW: lane_flow_veh, TIME: minutes}
