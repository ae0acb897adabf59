"""How a result hands its words and tables over to `cbcp.reports`.

Users read `design.status` and call `outcome.by_lane()`, but sentences and tables are written in
`cbcp.reports`, which the numerical code may not import. So such an attribute calls one of the
generic functions below, and `cbcp.reports` registers a version of it for each kind of result.
Importing `cbcp` imports those registrations.
"""

from functools import singledispatch
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@singledispatch
def summary(result: object) -> str:
    """What a result shows, in a sentence or two."""
    raise NotImplementedError(f"cbcp.reports has no summary of a {type(result).__name__}.")


@singledispatch
def findings(result: object) -> list[str]:
    """What a result shows, as a list of sentences."""
    raise NotImplementedError(f"cbcp.reports has no findings for a {type(result).__name__}.")


@singledispatch
def lane_table(result: object) -> "pd.DataFrame":
    """A result's table by segment, lane and period."""
    raise NotImplementedError(f"cbcp.reports has no lane table for a {type(result).__name__}.")


@singledispatch
def group_table(result: object) -> "pd.DataFrame":
    """A result's table by group."""
    raise NotImplementedError(f"cbcp.reports has no group table for a {type(result).__name__}.")
