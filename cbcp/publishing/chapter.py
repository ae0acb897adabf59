"""What every chapter needs in order to print figures that are the same on every machine."""

import logging

import altair as alt
from IPython.display import HTML
from myst_nb import glue

from cbcp.publishing.sphinx_charts import VEGA_LITE
from cbcp.reports.chart_text import drawable
from cbcp.reports.page import as_table
from cbcp.reports.plotting import LOOK, Rows
from cbcp.wording import Digits, gap, many, num, usd

__all__ = ["checked", "failed", "gap", "many", "num", "say", "start", "table", "usd"]


def start() -> None:
    """Show charts with no network, and keep first-use messages out of the stored outputs."""
    alt.renderers.register("cbcp", _chart_output)
    alt.renderers.enable("cbcp")
    alt.data_transformers.disable_max_rows()
    logging.getLogger("cbcp.compiling").disabled = True


def _chart_output(spec: dict[str, object]) -> dict[str, object]:
    """A chart as a notebook stores it, by MIME type."""
    del spec["$schema"]  # Its version differs between Altair, JupyterLab and the site.
    return {
        VEGA_LITE: drawable(spec) | {"config": LOOK},
        "text/plain": "(To see this chart, run the cell or trust the notebook.)",
    }


def checked(violation: float, limit: float = 1e-9) -> str:
    """The worst violation of a statement. One above the limit stops the notebook."""
    if not violation <= limit:  # Written so that NaN fails too.
        raise AssertionError(f"A check failed: the violation {violation:.1e} is above {limit:.0e}.")
    worst = f"{violation:.1e}" if violation > 0 else "0"
    return f"{worst} (limit {limit:.0e})".replace("e-0", "e-")


def failed(violation: float, limit: float = 1e-6) -> str:
    """The violation in a control, which drops an assumption. One that passes stops the notebook."""
    if not violation > limit:  # Written so that NaN stops it too.
        raise AssertionError(f"A control passed, with a violation of only {violation:.1e}.")
    return f"the check fails, by {num(violation, '.3g')}"


def say(**texts: object) -> None:
    """Make text available to the prose, as {glue:text}`name`."""
    for name, text in texts.items():
        glue(name, str(text), display=False)


class _Table(HTML):  # type: ignore[misc]
    """HTML whose plain-text form is the same in every run."""

    def __repr__(self) -> str:
        return "(a table)"


def table(rows: Rows, digits: Digits = ",.2f") -> HTML:
    """Rows as a table, with one format for all the numbers, or a format by column."""
    return _Table(as_table(rows, digits))
