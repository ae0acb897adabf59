"""The format numbers of a stored scenario, and what they mean for its newer tables.

A release refuses a number that it does not know, but ignores a table or a column that it does not
know. So a scenario that has anything which format 1 lacks is written as format 2, and any other as
format 1, which every release opens. A calibration's evidence changes no result, and does not count.
Both formats are read alike, since people add a table or a column by hand and leave the number
alone.
"""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

from cbcp.errors import FieldError
from cbcp.files.columns import COLUMNS
from cbcp.files.grid import Grid
from cbcp.files.names import key
from cbcp.files.spreadsheets import Record, Records
from cbcp.files.table import MISSPELT

FIRST_FORMAT = 1
NEWEST_FORMAT = 2

# The tables and the settings that format 1 lacks
NEWER_TABLES = ("demand", "offsets")
NEWER_SETTINGS = ("period_names", "hours", "times_per_year")


def format_needed(tables: Mapping[str, Records], settings: Record) -> int:
    """The lowest format that holds these tables and settings."""
    has_sigma = any("vot_sigma" in group for group in tables["groups"])
    has_table = any(name in tables for name in NEWER_TABLES)
    has_setting = any(name in settings for name in NEWER_SETTINGS)
    return NEWEST_FORMAT if has_sigma or has_table or has_setting else FIRST_FORMAT


def check_format(given: object) -> None:
    """Refuse a format that this release does not know."""
    if given not in (FIRST_FORMAT, NEWEST_FORMAT):
        problem = (
            f"this version of cbcp reads formats {FIRST_FORMAT} and {NEWEST_FORMAT}, not "
            f"{given!r}. Upgrade cbcp, or write format = {NEWEST_FORMAT}."
        )
        raise FieldError("", "format", problem)


def is_meant_as(name: str, table: Grid, group_names: Iterable[str]) -> bool:
    """Whether a table that has the name of one of the `NEWER_TABLES` looks like that table.

    Format 1 does not reserve those names, so a scenario may have its owner's counts or notes under
    them. Demand shows by any of its headings or any group's name, and offsets by their own columns.
    """
    cells = {key(cell) for line in table.top_lines for cell in line.cells}
    cells.discard("")
    if name == "offsets":
        columns = [key(column) for column in COLUMNS[name].optional]
        return any(get_close_matches(column, cells, cutoff=MISSPELT) for column in columns)
    return not cells.isdisjoint(map(key, (*COLUMNS[name].required, *group_names)))
