"""What every TNTP file has: tags, comments and a body."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

from cbcp.errors import InputError
from cbcp.files.grid import read_text
from cbcp.files.table import Row
from cbcp.model.values import count, number

log = logging.getLogger("cbcp")

LINKS_TAG = "<NUMBER OF LINKS>"
ZONES_TAG = "<NUMBER OF ZONES>"
TOTAL_TAG = "<TOTAL OD FLOW>"
FIRST_THROUGH_TAG = "<FIRST THRU NODE>"
TOLL_TAG = "<TOLL FACTOR>"
DISTANCE_TAG = "<DISTANCE FACTOR>"
_KNOWN_TAGS = (
    LINKS_TAG,
    ZONES_TAG,
    TOTAL_TAG,
    FIRST_THROUGH_TAG,
    TOLL_TAG,
    DISTANCE_TAG,
    "<NUMBER OF NODES>",
    "<ORIGINAL HEADER>",
)
# Each kind of file, and text that gives it away.
_SIGNS = {
    "a trips file": rf"^[ \t]*Origin\s|{TOTAL_TAG}",
    "a file of link flows": r"^[^\w\n]*(From|Tail)\s+(To|Head)\W+Volume",
    "a network file": LINKS_TAG,
    "a file of node coordinates": r"^[^\w\n]*Node\s+X\s+Y",
}


class File(NamedTuple):
    """A file, taken apart.

    Attributes:
        path: Where it is.
        tags: Each tag of the header, as a row whose one column is that tag.
        comments: The comments that come before the body, among which the columns may be named.
        body: The text of the other lines, by their numbers.
    """

    path: Path
    tags: dict[str, Row]
    comments: list[str]
    body: dict[int, str]

    def amount(self, tag: str) -> float | None:
        """The number that a tag gives, or None if the file lacks the tag."""
        if tag not in self.tags:
            return None
        with self.tags[tag].blamed():
            return number(self.tags[tag].number(tag), "", tag)


def read_file(path: Path, kind: str) -> File:
    """A file, which must be of this kind."""
    lines = read_text(path).splitlines()
    _check_kind(path, "\n".join(lines), kind)
    file = File(path, tags={}, comments=[], body={})
    for line, text in enumerate(lines, start=1):
        content, _, comment = text.partition("~")
        tagged = re.match(r"\s*<(?P<name>.+?)>(?P<value>.*)", content)
        if tagged:
            _add_tag(file, line, tagged["name"], tagged["value"].strip())
        elif content.replace(";", "").strip():
            file.body[line] = content
        if comment and not file.body:
            file.comments.append(comment)
    return file


def _add_tag(file: File, line: int, name: str, value: str) -> None:
    tag = f"<{' '.join(name.upper().replace('_', ' ').split())}>"
    row = Row(file.path, line, {tag: value}, decimal_comma=False)
    if tag not in _KNOWN_TAGS:
        if re.fullmatch(r"[\d.eE+-]+", value):
            log.warning("Warning: %s, row %d: the tag %s is ignored.", file.path, line, tag)
    elif tag in file.tags and file.tags[tag].cells != row.cells:
        raise row.fault(tag, f"row {file.tags[tag].label} gives another value. Remove one.")
    file.tags[tag] = row


def _check_kind(path: Path, text: str, wanted: str) -> None:
    flags = re.IGNORECASE | re.MULTILINE
    kind = next((kind for kind, sign in _SIGNS.items() if re.search(sign, text, flags)), None)
    if kind == wanted:
        return
    if not text.strip():
        problem = "the file is empty"
    elif kind is None:
        problem = "this has no TNTP header"
    else:
        problem = f"this looks like {kind}"
    raise InputError(
        f"{path}: {problem}, but {wanted} is needed. Give the network, then the trips."
    )


def whole_number(row: Row, column: str) -> int:
    """A cell as a whole number, such as a node's."""
    with row.blamed():
        return count(row.number(column), "", column, 0)
