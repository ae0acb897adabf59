"""The links of a network file, each as a row of cells under the file's own columns."""

import logging
from collections import Counter

from cbcp.errors import InputError
from cbcp.files.table import Faults, Row
from cbcp.files.tntp.headings import REQUIRED, USUAL, named_columns
from cbcp.files.tntp.text import LINKS_TAG, File, whole_number
from cbcp.wording import many, some

log = logging.getLogger("cbcp")


def open_links(network: File) -> dict[str, Row]:
    """Each link that can be driven, by its name. A second link from node 1 to 2 is "1-2 (2)"."""
    links = {}
    times_seen = Counter[str]()
    for link in _rows(network):
        name = f"{whole_number(link, 'init_node')}-{whole_number(link, 'term_node')}"
        times_seen[name] += 1
        if times_seen[name] > 1:
            name = f"{name} ({times_seen[name]})"
        links[name] = link
    _check_count(network, len(links))

    closed = [name for name, link in links.items() if is_infinite(link, "free_flow_time")]
    if closed:
        message = "Warning: %s: %s with an infinite time, closed and left out: %s."
        log.warning(message, network.path, many(len(closed), "link"), some(closed))
    for name in closed:
        del links[name]
    if not links:
        raise InputError(f"{network.path}: it has no open link. Give a file with at least one.")
    return links


def is_infinite(link: Row, column: str) -> bool:
    """Whether a cell spells infinity."""
    return link.cells.get(column, "").lower().lstrip("+") in ("inf", "infinity")


def _rows(network: File) -> list[Row]:
    """Every link. A row whose values may have slipped into other columns is refused."""
    named = named_columns(network)
    values_by_line = {
        line: _values(text, len(named or USUAL)) for line, text in network.body.items()
    }
    widths = Counter(len(values) for values in values_by_line.values())
    # Of equally common widths the greater wins, since values are lost more often than gained.
    width = max(widths, key=lambda width: (widths[width], width), default=len(named))
    columns = _all_columns(named, width)
    if width < len(named):
        message = "Warning: %s: its rows stop short, so they are taken to have no %s."
        log.warning(message, network.path, ", ".join(named[width:]))

    rows = []
    faults = Faults()
    for line, values in values_by_line.items():
        row = Row(network.path, line, dict(zip(columns, values, strict=False)), decimal_comma=False)
        if len(values) == width:
            faults.read(row, dict.fromkeys(REQUIRED, _check_filled))
        else:
            faults.add(
                f"{network.path}, row {line}: it has {len(values)} values, where other rows have "
                f"{width}. Give each row a value in every column."
            )
        rows.append(row)
    faults.stop_if_any()
    return rows


def _values(text: str, width: int) -> list[str]:
    """A line's values. Where some are lacking, the tabs may show which cells are blank."""
    values = text.replace(";", " ").split()
    cells = [cell.strip() for cell in text.rstrip().removesuffix(";").split("\t")]
    # Most files start and end a row with a tab, so one at either end is no sign of a cell.
    if not cells[0]:
        cells.pop(0)
    if cells and not cells[-1]:
        cells.pop()
    is_clean_split = all(len(cell.split()) <= 1 for cell in cells) and len(values) < width
    has_spaced_text = len(values) > width and all(cells)  # Such as a street's name
    if len(cells) == width and (is_clean_split or has_spaced_text):
        return cells
    return values


def _all_columns(named: list[str], width: int) -> list[str]:
    """A name for each of so many values. One that the file does not name goes by its place."""
    columns = named[:width]
    for position in range(len(columns), width):
        is_usual = position < len(USUAL) and USUAL[position] not in columns
        columns.append(USUAL[position] if is_usual else f"column_{position + 1}")
    return columns


def _check_filled(link: Row, column: str) -> None:
    if not link.has(column):
        words = column.replace("free_flow_time", "free-flow time")
        raise link.fault(column, f"the link has no {words}. Fill it in.")


def _check_count(network: File, found: int) -> None:
    if LINKS_TAG not in network.tags:
        return
    header = network.tags[LINKS_TAG]
    stated = whole_number(header, LINKS_TAG)
    if stated != found:
        problem = f"it says {stated}, but {found} follow. Restore the file, or correct it."
        raise header.fault(LINKS_TAG, problem)
