"""The table in which a sweep ends."""

import json

import pandas as pd

from cbcp.sweeps.figures import FIGURES, Results
from cbcp.sweeps.points import Point


def as_table(points: list[Point], finished: Results) -> pd.DataFrame:
    """A row for each point: its inputs, its weights, and its figures or its error."""
    inputs = pd.DataFrame([_inputs(point) for point in points])
    weights = pd.DataFrame([point.weights for point in points]).add_prefix("weight_")
    in_order = [finished[position] for position in range(len(points))]
    figures = pd.DataFrame(in_order, columns=[*FIGURES, "error"])
    figures = figures.astype(dict.fromkeys(FIGURES, float))
    return pd.concat([inputs, weights, figures], axis=1)


def _inputs(point: Point) -> dict[str, object]:
    """A point's names and keys. A value with several parts is one cell of JSON."""
    row: dict[str, object] = {"scenario": point.scenario, "policy": point.policy}
    for key, value in point.contents.items():
        has_parts = isinstance(value, dict | list)
        row[key] = json.dumps(value, ensure_ascii=False, default=str) if has_parts else value
    return row
