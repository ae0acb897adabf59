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
# A unit may also end a heading without brackets, as in toll_cents or "Length in miles".
_LAST_WORD_UNIT = r"[ _]+(in[ _])?((h|hr|hour|min|minute|sec|second|cent|dollar|mile)s?|mi|km|ft)$"


def named_columns(network: File) -> list[str]:
    """The columns that the file names, if it names any. A usual one gets its usual name."""
    for comment in reversed(network.comments):
        headings = _in_plain_words(_split(comment))
        known = [heading for heading in headings if key(heading) in _COLUMN_BY_KEY]
        if len(known) >= 5:  # Fewer could be the words of a remark.
            columns = [_COLUMN_BY_KEY.get(key(heading), heading) for heading in headings]
            has_nodes = not set(USUAL[:2]).isdisjoint(columns[:3])
            if has_nodes or len(known) > 0.6 * len(headings):
                return _with_required(network, columns)
    return []


def _in_plain_words(headings: list[str]) -> list[str]:
    """The headings, with the usual name for any that is another way to write one."""
    plain = list(headings)
    if [key(heading) for heading in plain[:2]] == ["a", "b"]:  # Planning models' names for nodes
        plain[:2] = USUAL[:2]
    for position, heading in enumerate(plain):
        column = _COLUMN_BY_KEY.get(key(re.sub(_LAST_WORD_UNIT, "", heading.lower())))
        if column and column not in [_COLUMN_BY_KEY.get(key(other)) for other in plain]:
            plain[position] = column
    return plain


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
