"""Find what a network file calls its columns, in a comment above its links."""

import logging
import re

from cbcp.errors import InputError
from cbcp.files.names import key
from cbcp.files.tntp.text import File

log = logging.getLogger("cbcp")

# The usual columns in their usual order, each with the other headings that it goes by.
_OTHER_HEADINGS = {
    "init_node": ("tail", "tail node", "init", "from", "from node", "a node", "start node"),
    "term_node": ("head", "head node", "term", "to", "to node", "b node", "end node"),
    "capacity": ("cap",),
    "length": ("len", "distance", "dist"),
    "free_flow_time": ("free flow travel time", "time", "ftime", "fft", "fftt", "fftime", "t0"),
    "b": ("alpha",),
    "power": ("beta",),
    "speed": ("speed limit",),
    "toll": ("tolls",),
    "link_type": ("type",),
}
USUAL = tuple(_OTHER_HEADINGS)
REQUIRED = USUAL[:7]
_COLUMN_BY_HEADING = {
    heading: column
    for column, others in _OTHER_HEADINGS.items()
    for heading in (column.replace("_", " "), *others)
}
_COLUMN_BY_KEY = {key(heading): column for heading, column in _COLUMN_BY_HEADING.items()}
_UNIT = r"\([^()]*\)|\[[^\[\]]*\]"
_TIME_WITH_UNIT = r"(time|fftt?)[ _]*[(\[]\s*(?P<unit>[hms])(r|our|in|inute|ec|econd)?s?\s*[)\]]"
_TIME_UNITS = {"h": "hours", "m": "minutes", "s": "seconds"}


def named_columns(network: File) -> list[str]:
    """The columns that the file names, if it names any. A usual one gets its usual name."""
    for comment in reversed(network.comments):
        headings = _split(comment)
        known = [heading for heading in headings if key(heading) in _COLUMN_BY_KEY]
        if len(known) >= 5:  # Fewer could be the words of a remark.
            columns = [_COLUMN_BY_KEY.get(key(heading), heading) for heading in headings]
            has_nodes = not set(USUAL[:2]).isdisjoint(columns[:3])
            if has_nodes or len(known) > 0.6 * len(headings):
                return _with_required(network, columns)
    return []


def stated_time_unit(network: File) -> str | None:
    """The unit of a heading such as "Free Flow Time (h)", if there is one."""
    for comment in reversed(network.comments):
        stated = re.search(_TIME_WITH_UNIT, comment, re.IGNORECASE)
        if stated:
            return _TIME_UNITS[stated["unit"].lower()]
    return None


def _split(comment: str) -> list[str]:
    """A comment's headings without their units. Tabs part them or, failing that, spaces."""
    text = re.sub(_UNIT, "", comment).replace(";", " ").replace("~", " ")
    cells = [cell.strip() for cell in text.split("\t") if cell.strip()]
    if len(cells) >= len(REQUIRED):
        return cells
    for heading in sorted(_COLUMN_BY_HEADING, key=len, reverse=True):
        words = heading.split()
        if len(words) > 1:
            pattern = r"\b" + "[ -]".join(words) + r"\b"
            text = re.sub(pattern, "_".join(words), text, flags=re.IGNORECASE)
    return text.replace(",", " ").split()


def _with_required(network: File, columns: list[str]) -> list[str]:
    """The columns, where an unknown heading stands for the missing one whose place it has."""
    for position, column in enumerate(REQUIRED):
        if column in columns:
            continue
        if position >= len(columns) or columns[position] in USUAL:
            raise InputError(
                f"{network.path}: the line that names the columns lacks {column}. It needs "
                f"{', '.join(REQUIRED)}."
            )
        message = "Warning: %s: the column %s is taken for %s, whose place it has."
        log.warning(message, network.path, columns[position], column)
        columns[position] = column
    for column in columns:
        if columns.count(column) > 1:
            raise InputError(f"{network.path}: two columns are headed as {column}. Rename one.")
    return columns
