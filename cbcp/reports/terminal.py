"""The layout of plain text for a terminal: aligned tables and wrapped paragraphs."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from cbcp.wording import Digits, in_column

if TYPE_CHECKING:
    import pandas as pd

WIDTH = 100  # characters in a line of a paragraph
Column: TypeAlias = dict[str, str]  # Its entries, by the labels of their rows


def page(tables: Sequence[str], paragraphs: Sequence[str]) -> str:
    """Tables as they are, and then wrapped paragraphs."""
    wrapped = [textwrap.fill(paragraph, WIDTH) for paragraph in paragraphs]
    return "\n\n".join([*tables, *wrapped])


def table(columns: Mapping[str, Column], corner: str = "") -> str:
    """Columns under their headings. An entry that a column lacks is left blank."""
    labels: dict[str, None] = {}
    for column in columns.values():
        labels |= dict.fromkeys(column)
    rows = [[corner, *columns]]
    for label in labels:
        entries = [column.get(label, "") for column in columns.values()]
        rows.append([label, *entries])
    return _aligned(rows)


def frame_table(frame: "pd.DataFrame", digits: Digits) -> str:
    """A DataFrame whose first column labels its rows."""
    rows = [list(frame.columns)]
    for record in frame.to_dict("records"):
        rows.append([str(in_column(record[column], column, digits)) for column in frame.columns])
    return _aligned(rows)


def _aligned(rows: list[list[str]]) -> str:
    """Rows of text, the headings first. The labels go to the left, and all else to the right."""
    from tabulate import tabulate  # Only output for people waits for this import.

    # The headings go in as an ordinary row, because tabulate would pad a header.
    text: str = tabulate(
        rows,
        tablefmt="plain",
        colglobalalign="right",
        colalign=["left"],
        disable_numparse=True,  # A segment named "007" or "1e3" is a name.
        preserve_whitespace=True,
    )
    return text
