"""One self-contained HTML page, with no scripts, that prints well. All text in it is escaped."""

from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from cbcp.reports.charts import LOOK
from cbcp.wording import in_column


def as_table(rows: Any, digits: str | Mapping[str, str] = ",.2f") -> str:
    """Rows as an HTML table, with one format for all the numbers, or a format by column."""
    frame = pd.DataFrame(rows).copy()
    if any(frame.index.names):
        frame = frame.reset_index()
    for column in frame:
        frame[column] = [in_column(value, str(column), digits) for value in frame[column]]
    # The classes keep MathJax from reading the dollar signs in JupyterLab.
    return str(frame.to_html(index=False, border=0, classes="tex2jax_ignore mathjax_ignore"))


class Page:
    """Collects a page from top to bottom."""

    def __init__(self, title: str, subtitle: str) -> None:
        self.title, self.parts = title, list[str]()
        self.text(title, "h1")
        self.text(subtitle, "small")

    def text(self, text: str, tag: str = "p") -> None:
        """Add a paragraph, or a heading."""
        self.parts.append(f"<{tag}>{escape(text)}</{tag}>")

    def points(self, points: Iterable[str]) -> None:
        """Add a list."""
        self.parts.append(f"<ul>{''.join(f'<li>{escape(point)}</li>' for point in points)}</ul>")

    def table(self, rows: Any, digits: str | Mapping[str, str] = ",.2f") -> None:
        """Add a table."""
        self.parts.append(f'<div class="wide">{as_table(rows, digits)}</div>')

    def chart(self, chart: Any) -> None:
        """Add an Altair chart, drawn now as SVG."""
        import altair as alt
        import vl_convert

        with alt.data_transformers.disable_max_rows():
            spec = chart.to_dict() | {"config": LOOK}
        drawn = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
        label = escape(spec["description"])
        self.parts.append(f'<figure role="img" aria-label="{label}">{drawn}</figure>')

    def html(self) -> str:
        """The whole document."""
        style = Path(__file__).with_name("static").joinpath("page.css").read_text(encoding="utf-8")
        head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        head += f"<title>{escape(self.title)}</title><style>{style}</style>"
        body = "\n".join(self.parts)
        return f'<!doctype html>\n<html lang="en"><head>{head}</head>\n<body>{body}</body></html>\n'
