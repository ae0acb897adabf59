"""The charts that several chapters share."""

import pandas as pd
from pytest import approx

from cbcp.reports import charts, plotting


def test_the_data_behind_the_shared_charts(san_mateo):
    curves, dots = (pd.DataFrame(layer.data) for layer in charts.latency(san_mateo).layer)
    assert dots["Travel time (min)"].sum() == approx(23.5868, abs=1e-3)
    assert curves.groupby("Segment")["Travel time (min)"].min().sum() == approx(19.05)
    lanes, _ = charts.corridor(san_mateo).layer
    assert lanes.data["Lane"].value_counts().to_dict() == {"general-purpose": 21, "express": 7}


def test_only_the_first_name_of_a_kind_gets_its_colour():
    colours = plotting.colours(["credit A", "credit B", "other", "express"])
    assert colours == [plotting.BLUE, plotting.BLACK, plotting.SKY, plotting.AMBER]
