"""The format numbers of a stored scenario, and what they mean for its table of demand.

A release refuses a number that it does not know, but ignores a table or a column that it does not
know. So a scenario with demand by period or with `vot_sigma` is written as format 2, and any other
as format 1, which every release opens. Both are read alike, since people add a table or a column by
hand and leave the number alone.
"""

from collections.abc import Iterable, Mapping

from cbcp.errors import FieldError
from cbcp.files.columns import COLUMNS
from cbcp.files.grid import Grid
from cbcp.files.names import key
from cbcp.files.spreadsheets import Records

FIRST_FORMAT = 1
NEWEST_FORMAT = 2


def format_needed(tables: Mapping[str, Records]) -> int:
    """The lowest format that holds these tables."""
    has_sigma = any("vot_sigma" in group for group in tables["groups"])
    return NEWEST_FORMAT if has_sigma or "demand" in tables else FIRST_FORMAT


def check_format(given: object) -> None:
    """Refuse a format that this release does not know."""
    if given not in (FIRST_FORMAT, NEWEST_FORMAT):
        problem = (
            f"this version of cbcp reads formats {FIRST_FORMAT} and {NEWEST_FORMAT}, not "
            f"{given!r}. Upgrade cbcp, or write format = {NEWEST_FORMAT}."
        )
        raise FieldError("", "format", problem)


def is_meant_as_demand(table: Grid, group_names: Iterable[str]) -> bool:
    """Whether a table named demand has any of that table's headings, or names any group.

    Format 1 does not reserve the name, so a scenario may have its owner's counts or notes under it.
    """
    signs = set(map(key, (*COLUMNS["demand"].required, *group_names)))
    signs.discard("")  # That is the key of a blank cell too.
    return any(key(cell) in signs for line in table.top_lines for cell in line.cells)
