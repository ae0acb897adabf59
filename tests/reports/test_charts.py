"""The charts that several chapters share."""

from dataclasses import replace

import pandas as pd
from pytest import approx

from cbcp.reports import charts, plotting
from cbcp.reports.chart_text import drawable
from cbcp.theory.examples import instance


def test_the_data_behind_the_shared_charts(san_mateo):
    curves, dots = (pd.DataFrame(layer.data) for layer in charts.latency(san_mateo).layer)
    assert dots["Travel time (min)"].sum() == approx(23.5868, abs=1e-3)
    assert curves.groupby("Segment")["Travel time (min)"].min().sum() == approx(19.05)
    lanes, _ = charts.corridor(san_mateo).layer
    assert lanes.data["Lane"].value_counts().to_dict() == {"general-purpose": 21, "express": 7}


def test_only_the_first_name_of_a_kind_gets_its_colour():
    colours = plotting.colours(["credit A", "credit B", "other", "express"])
    assert colours == [plotting.BLUE, plotting.BLACK, plotting.SKY, plotting.AMBER]


def test_the_road_charts_say_which_period_they_show():
    road = instance("A")  # On each of its two lanes, the minutes equal the flow.
    groups = [replace(group, demand_veh=[0, group.demand_veh]) for group in road.groups]
    road = replace(road, groups=groups, periods=2)

    latency = charts.latency(road)
    _, dots = latency.layer
    assert list(dots.data["Travel time (min)"]) == [2]
    assert "busiest period" in latency.description

    _, labels = charts.corridor(road).layer
    assert list(labels.data["Demand"]) == ["2 vehicles a period, on average"]


def test_a_chart_that_holds_its_data_as_csv_keeps_its_lines():
    spec = {"title": "two\nlines", "datasets": {"grid": "a,b\n1,2\n", "names": [{"a": "x\ny"}]}}
    drawn = drawable(spec)
    assert drawn["datasets"]["grid"] == "a,b\n1,2\n"
    assert "\n" not in drawn["title"] + drawn["datasets"]["names"][0]["a"]
