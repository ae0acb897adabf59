"""Self-contained HTML pages, with no scripts, that print well.

Each page is a Jinja template in `templates/`, which extends `page.html`. Jinja escapes every value
that a template is given, so a user's text stays text. The only markup that gets past it comes from
two filters, `table` and `figure`.
"""

from functools import cache

import altair as alt
import jinja2
import pandas as pd
from markupsafe import Markup

from cbcp.reports.chart_text import drawable
from cbcp.reports.plotting import LOOK, Chart, Rows
from cbcp.wording import Digits, in_column, many, printable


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
    """A titled chart, drawn as SVG. Vega has escaped its text."""
    import vl_convert

    with alt.data_transformers.disable_max_rows():
        spec = drawable(chart.to_dict()) | {"config": LOOK}
    drawing = Markup(vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]))
    figure = Markup('<figure role="img" aria-label="{label}">{drawing}</figure>')
    return figure.format(label=spec["description"], drawing=drawing)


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
    environment.filters.update(table=_table, figure=_figure, many=many)
    return environment
