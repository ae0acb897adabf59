"""Self-contained HTML pages, with no scripts, that print well.

Each page is a Jinja template in `templates/`, which extends `page.html`. Jinja escapes every value
that a template is given, so a user's text stays text. The only markup that gets past it comes from
the filters `table`, `figure` and `narrow_figure`.
"""

from functools import cache
from typing import Any

import altair as alt
import jinja2
import pandas as pd
from markupsafe import Markup

from cbcp.reports.chart_text import drawable
from cbcp.reports.plotting import LOOK, Chart, Rows
from cbcp.wording import Digits, in_column, many, printable

NARROW_PX = 320  # About the width of a phone's page
_NARROW_LOOK = LOOK | {
    "axis": {"labelFontSize": 12, "titleFontSize": 12, "titleFontWeight": "normal"}
    | {"gridColor": "#EEEEEE", "labelOverlap": "greedy", "labelSeparation": 6},
    "legend": {"labelFontSize": 12},
}


def render(template: str, **values: object) -> str:
    """The whole document that a template makes of these values."""
    return printable(_environment().get_template(template).render(values))


def as_table(rows: Rows, digits: Digits = ",.2f") -> str:
    """Rows as an HTML table, with one format for all the numbers, or a format by column."""
    frame = pd.DataFrame(rows).copy()
    if any(frame.index.names):
        frame = frame.reset_index()
    for column in frame:
        entries = [in_column(value, str(column), digits) for value in frame[column]]
        frame[column] = pd.Series(entries, index=frame.index)
    # The classes keep MathJax from reading the dollar signs in JupyterLab.
    return frame.to_html(index=False, border=0, classes="tex2jax_ignore mathjax_ignore")


def _table(rows: Rows, digits: Digits) -> Markup:
    """A table in a frame that scrolls sideways. pandas has escaped its text."""
    return Markup('<div class="wide">{}</div>').format(Markup(as_table(rows, digits)))


def _figure(chart: Chart) -> Markup:
    """A titled chart."""
    spec = _spec(chart) | {"config": LOOK}
    figure = Markup('<figure role="img" aria-label="{label}">{drawing}</figure>')
    return figure.format(label=spec["description"], drawing=_drawing(spec))


def _narrow_figure(chart: Chart) -> Markup:
    """A titled chart of one panel, redrawn to fit a phone. Its title becomes text that can wrap."""
    spec = _spec(chart)
    del spec["title"]
    for layer in spec.get("layer", [spec]):
        layer.pop("width", None)
        _narrow_labels(layer["encoding"])
    spec |= {"width": NARROW_PX, "autosize": "fit-x", "config": _NARROW_LOOK}
    figure = Markup(
        '<figure><figcaption>{label}</figcaption><div role="img" aria-label="{label}">{drawing}'
        "</div></figure>"
    )
    return figure.format(label=spec["description"], drawing=_drawing(spec))


def _narrow_labels(encoding: dict[str, Any]) -> None:
    """Leave the marks most of the width. The tables beside a chart have its names in full."""
    if encoding.get("y", {}).get("type") == "nominal":
        encoding["y"]["axis"] |= {"labelLimit": 110, "labelOverlap": False, "title": None}
    if "color" in encoding:
        encoding["color"]["legend"] |= {"columns": 1, "labelLimit": 190}


def _spec(chart: Chart) -> dict[str, Any]:
    with alt.data_transformers.disable_max_rows():
        return drawable(chart.to_dict())


def _drawing(spec: dict[str, Any]) -> Markup:
    """A chart as SVG. Vega has escaped its text."""
    import vl_convert

    return Markup(vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cbcp.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,  # A misspelt name is an error, and not a blank.
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        table=_table, figure=_figure, narrow_figure=_narrow_figure, many=many
    )
    return environment
