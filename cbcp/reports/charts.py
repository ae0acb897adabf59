"""The book's charts. Columns are named with their units, which then label axes and tooltips."""

import textwrap
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from cbcp.model.scenario import Scenario

# The Okabe–Ito palette, which stays distinct under colour blindness.
BLUE, RED, GREEN, PINK, AMBER, SKY, GREY = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777",
)  # fmt: skip
MEANINGS = {"credit": BLUE, "discount": RED, "ineligible": PINK, "eligible": GREEN}
MEANINGS |= {"express": AMBER, "general": GREY, "side": SKY, "no toll": GREY, "tie": "#BBBBBB"}
MEANINGS |= {"hybrid": "#6B4C9A"}
_TEXT = {"labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal"}
LOOK = {
    "view": {"continuousWidth": 520, "continuousHeight": 260, "stroke": None},
    "axis": _TEXT | {"gridColor": "#EEEEEE"},
    "legend": _TEXT,
    "header": {"labelFontSize": 12, "labelFontWeight": "bold"},
}


def colours(names: list[str]) -> list[str]:
    """A name keeps the colour of the word it starts with. Others get a colour with no meaning."""
    fixed = [
        next((c for word, c in MEANINGS.items() if name.startswith(word)), "") for name in names
    ]
    spare = [
        "#222222",
        *(c for c in (AMBER, SKY, GREEN, PINK, GREY, "#6B4C9A") if c not in fixed),
    ] * len(names)
    taken: list[str] = []
    for colour in fixed:
        taken.append(colour if colour and colour not in taken else spare.pop(0))
    return taken


def titled(chart: Any, title: str) -> Any:
    """Give a chart a title, which also serves as its text alternative."""
    heading = alt.Title(textwrap.wrap(title, 80), anchor="start", fontSize=14, offset=10)
    return chart.properties(title=heading, description=title)


def plot(
    rows: Any,
    title: str = "",
    mark: str = "line",
    *,
    size_px: tuple[int, int] | None = None,
    zero: bool = True,
    style: dict[str, Any] | None = None,
    **channels: Any,
) -> Any:
    """An Altair chart of tidy rows. A channel is a column's name, or any Altair channel.

    Categories keep the order of the rows. With `zero`, the axes include 0.
    """
    frame = pd.DataFrame(rows)
    frame = frame.map(lambda value: float(f"{value:.6g}") if isinstance(value, float) else value)
    encoding: dict[str, Any] = {"tooltip": [alt.Tooltip(field=name) for name in frame]}
    for channel, column in channels.items():
        if not isinstance(column, str) or channel in ("x2", "y2", "text", "detail", "order"):
            encoding[channel] = column
            continue
        spec: dict[str, Any] = {"field": column, "type": "quantitative", "title": column}
        if not pd.api.types.is_numeric_dtype(frame[column]):
            names = list(dict.fromkeys(frame[column]))
            spec |= {"type": "nominal", "sort": names}
            if channel in ("color", "shape", "strokeDash"):  # Equal domains share one legend.
                spec["scale"] = {"domain": names} | (
                    {"range": colours(names)} if channel == "color" else {}
                )
            if channel in ("x", "y"):
                spec["axis"] = {"labelLimit": 200, "labelAngle": 0}
        elif channel in ("x", "y"):
            spec["scale"] = {"zero": zero}
        if channel in ("color", "shape", "strokeDash"):
            spec["legend"] = {"orient": "bottom", "labelLimit": 260, "columns": 4}
        encoding[channel] = spec
    looks = {"point": {"filled": True, "size": 55, "opacity": 0.9}}.get(mark, {})
    definition = {"type": mark, "color": "#222222"} | looks | (style or {})
    size = {"width": size_px[0], "height": size_px[1]} if size_px else {}
    chart = alt.Chart(frame, mark=definition, **size).encode(**encoding)
    return titled(chart, title) if title else chart


def corridor(scenario: Scenario) -> Any:
    """The road from top to bottom, with each segment's lanes and demand."""
    lanes, labels = [], []
    for segment, load in zip(scenario.segments, scenario.segment_demand_veh, strict=True):
        kinds = ["express"] * segment.express_lanes + ["general-purpose"] * segment.gp_lanes
        for lane, kind in enumerate(kinds):
            lanes.append(
                {"Segment": segment.name, "Lane": kind, "left": lane, "right": lane + 0.88}
            )
        labels.append(
            {
                "Segment": segment.name,
                "left": len(kinds),
                "Demand": f"{load:,.0f} vehicles a period",
            }
        )
    widest = max(segment.express_lanes + segment.gp_lanes for segment in scenario.segments)
    across = alt.X("left:Q", axis=None, scale=alt.Scale(domain=[0, 2 * widest]))
    place = {"x": across, "y": "Segment", "size_px": (260, 28 * len(labels))}
    road = plot(lanes, mark="bar", x2="right", color="Lane", **place).encode(
        tooltip=["Segment", "Lane"]
    )
    names = plot(labels, mark="text", text="Demand", style={"align": "left"}, **place)
    title = "Traffic runs from top to bottom, and may change lanes between segments"
    return titled(road + names.encode(tooltip=["Segment", "Demand"]), title)


def network(links: Any, places: dict[str, tuple[float, float]], value: str, **look: Any) -> Any:
    """A map. `links` has the columns Segment, From, To, and the `value` to write on each."""
    frame = pd.DataFrame(links)
    start, end = (
        np.array([places[node] for node in frame[side]], float) for side in ("From", "To")
    )
    frame[["x", "y", "x2", "y2", "mid x", "mid y"]] = np.hstack([start, end, (start + end) / 2])
    nodes = [{"Node": name, "x": x, "y": y} for name, (x, y) in places.items()]
    size = {"size_px": look.pop("size_px", (560, 150))}

    def at(x: str, y: str) -> dict[str, Any]:
        scale = alt.Scale(padding=22, nice=False, zero=False)
        return {
            "x": alt.X(f"{x}:Q", axis=None, scale=scale),
            "y": alt.Y(f"{y}:Q", axis=None, scale=scale),
        }

    roads = plot(
        frame,
        mark="rule",
        x2="x2",
        y2="y2",
        style={"strokeWidth": 7, "color": "#CCCCCC"},
        **at("x", "y"),
        **size,
        **look,
    )
    figures = plot(
        frame, mark="text", text=value, style={"dy": -12, "dx": 16}, **at("mid x", "mid y")
    )
    circle = {"size": 520, "color": "white", "stroke": "#222222", "opacity": 1}
    marks = plot(nodes, mark="point", style=circle, **at("x", "y"))
    names = plot(nodes, mark="text", text="Node", **at("x", "y"))
    facts = ["Segment", "From", "To", value]
    return (
        roads.encode(tooltip=facts)
        + figures.encode(tooltip=facts)
        + marks.encode(tooltip="Node")
        + names.encode(tooltip="Node")
    )


def latency(scenario: Scenario) -> Any:
    """Each segment's latency curve, with a dot where its lanes share the demand evenly."""
    x, y, curves, dots = "Flow in one lane (vehicles a period)", "Travel time (min)", [], []
    for segment, load in zip(scenario.segments, scenario.segment_demand_veh, strict=True):
        for flow in np.linspace(0, load / segment.gp_lanes, 60):
            curves.append(
                {"Segment": segment.name, x: flow, y: float(segment.latency.minutes(flow))}
            )
        even = load / (segment.gp_lanes + segment.express_lanes)
        dots.append({"Segment": segment.name, x: even, y: float(segment.latency.minutes(even))})
    layers = plot(curves, x=x, y=y, color="Segment") + plot(
        dots, mark="point", x=x, y=y, color="Segment"
    )
    delays = [
        dot[y] - float(s.latency.minutes(0)) for dot, s in zip(dots, scenario.segments, strict=True)
    ]
    worst = f"{scenario.segment_names[np.argmax(delays)]} has the most delay"
    return titled(layers, f"With no toll (the dots), {worst}, at {max(delays):.1f} minutes")
