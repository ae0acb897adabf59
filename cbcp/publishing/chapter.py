"""What every chapter needs in order to print figures that are the same on every machine."""

import logging
from collections.abc import Mapping
from typing import Any

import altair as alt
import pandas as pd
from IPython.display import HTML
from myst_nb import glue

from cbcp.publishing.sphinx_charts import VEGA_LITE

_TEXT = {"labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal"}
LOOK = {
    "view": {"continuousWidth": 520, "continuousHeight": 260, "stroke": None},
    "axis": _TEXT | {"gridColor": "#EEEEEE"},
    "legend": _TEXT,
    "header": {"labelFontSize": 12, "labelFontWeight": "bold"},
}


def start() -> None:
    """Show charts with no network, and keep first-use messages out of the stored outputs."""

    def as_spec(spec: dict[str, Any]) -> dict[str, Any]:
        del spec["$schema"]  # Its version differs between Altair, JupyterLab and the site.
        return {VEGA_LITE: spec | {"config": LOOK}, "text/plain": "(a chart)"}

    alt.renderers.register("cbcp", as_spec)
    alt.renderers.enable("cbcp")
    alt.data_transformers.disable_max_rows()
    logging.getLogger("cbcp.compiling").disabled = True


def num(value: float, spec: str = ",.2f") -> str:
    """Format a number. Rounding twice keeps the last bits from deciding a case such as 0.125."""
    return format(float(f"{value:.8g}"), f"z{spec}" if spec[0] != "+" else f"+z{spec[1:]}").replace(
        "-", "−"
    )


def usd(value: float, digits: int = 0) -> str:
    """Dollars, with the sign in front."""
    text = num(value, f",.{digits}f")
    return f"−${text[1:]}" if text.startswith("−") else f"${text}"


def gap(value: float) -> str:
    """An equilibrium gap. Below 1e-6 its digits are rounding error, so they are not shown."""
    return "below 1e-6" if value < 1e-6 else num(value, ".1e")


def checked(violation: float, limit: float = 1e-9) -> str:
    """The worst violation of a statement. One above the limit stops the notebook."""
    if not violation <= limit:
        raise AssertionError(f"A check failed: the violation {violation:.1e} is above {limit:.0e}.")
    worst = f"{violation:.1e}" if violation > 0 else "0"
    return f"{worst} (limit {limit:.0e})".replace("e-0", "e-")


def failed(violation: float, limit: float = 1e-6) -> str:
    """The violation in a control, which drops an assumption. One that passes stops the notebook."""
    if not violation > limit:
        raise AssertionError(f"A control passed, with a violation of only {violation:.1e}.")
    return f"the check fails, by {num(violation, '.3g')}"


def say(**texts: object) -> None:
    """Make text available to the prose, as {glue:text}`name`."""
    for name, text in texts.items():
        glue(name, str(text), display=False)


class _Table(HTML):  # type: ignore[misc]
    def __repr__(self) -> str:
        return "(a table)"


def table(rows: Any, digits: str | Mapping[str, str] = ",.2f") -> Any:
    """Rows as an HTML table, with one format for all the numbers, or a format by column."""
    frame = pd.DataFrame(rows)
    if any(frame.index.names):
        frame = frame.reset_index()
    for column in frame:
        spec = (
            digits if isinstance(digits, str) else digits.get(str(column), digits.get("", ",.2f"))
        )
        frame[column] = [
            value if not isinstance(value, float) else "" if pd.isna(value) else num(value, spec)
            for value in frame[column]
        ]
    # The classes keep MathJax from reading the dollar signs in JupyterLab.
    return _Table(frame.to_html(index=False, border=0, classes="tex2jax_ignore mathjax_ignore"))
