"""Networks and trip tables in the TNTP format of Transportation Networks for Research."""

import logging
import math
import os
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cbcp.errors import FieldError, InputError
from cbcp.files.grid import read_text
from cbcp.files.table import Row
from cbcp.model.latency import BPR
from cbcp.model.scenario import Group, Scenario, Segment
from cbcp.model.values import count, number

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power")
OPTIONAL = ("speed", "toll", "link_type")
_LOOKS = {
    "a trips file": r"^\s*Origin\s|<TOTAL OD FLOW>",
    "a network file": r"<NUMBER OF LINKS>",
    "a file of link flows": r"^\W*(From|Tail)\s+(To|Head)\s+Volume",
    "a file of node coordinates": r"^\W*Node\s+X\s+Y",
}


def _read(path: Path, wanted: str) -> tuple[dict[str, Row], list[tuple[int, str]]]:
    """The <TAGS> of the header, and the numbered lines of the body without their comments."""
    text = "\n".join(read_text(path).splitlines())
    looks = next(
        (name for name, sign in _LOOKS.items() if re.search(sign, text, re.I | re.M)), None
    )
    if looks != wanted:
        found = f"this looks like {looks}" if looks else "this has no TNTP header"
        raise InputError(
            f"{path}: {found}, but {wanted} is needed. Give the network, then the trips."
        )
    tags, body = {}, []
    for line, content in enumerate(text.split("\n"), start=1):
        content = content.partition("~")[0].strip()
        if tag := re.match(r"<(.+?)>(.*)", content):
            name = f"<{tag[1].strip().upper()}>"
            tags[name] = Row(path, line, {name: tag[2].strip()}, False)
        elif content.strip("; \t"):
            body.append((line, content))
    return tags, body


def _whole(row: Row, column: str) -> int:
    with row.blamed():
        return count(row.number(column), "", column, 0)


def _links(path: Path) -> tuple[dict[str, Row], dict[str, Row]]:
    tags, body = _read(path, "a network file")
    links, seen = {}, Counter[str]()
    for line, content in body:
        values = content.replace(";", " ").split()
        row = Row(path, line, dict(zip((*COLUMNS, *OPTIONAL), values, strict=False)), False)
        name = f"{_whole(row, 'init_node')}-{_whole(row, 'term_node')}"
        seen[name] += 1
        links[name if seen[name] == 1 else f"{name} ({seen[name]})"] = row
    tag = "<NUMBER OF LINKS>"
    if tag in tags and (promised := _whole(tags[tag], tag)) != len(links):
        problem = f"it says {promised}, but {len(links)} follow. Restore the file, or correct it."
        raise tags[tag].fault(tag, problem)
    return tags, links


def read_tntp_links(net_path: str | os.PathLike[str]) -> "pd.DataFrame":
    """A TNTP network file's own columns, by segment name. Use it to pick segments."""
    import pandas as pd

    rows = {
        name: {column: row.number(column) for column in (*COLUMNS, *filter(row.has, OPTIONAL))}
        for name, row in _links(Path(net_path))[1].items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("segment")
    return table.astype({"init_node": int, "term_node": int})


def _segment(name: str, row: Row, distance_factor: float) -> Segment:
    with row.blamed():
        values = [number(row.number(column), "", column) for column in COLUMNS[2:]]
        capacity, length, minutes, alpha, power = values
        if alpha * power * minutes:
            number(capacity, "", "capacity", positive=True)
    # The distance term joins the free-flow time, and alpha shrinks to keep the delay as it was.
    empty = minutes + distance_factor * length
    curve = BPR(empty, capacity or 1.0, alpha * minutes / empty if empty else 0.0, power)
    ends = (str(_whole(row, column)) for column in COLUMNS[:2])
    return Segment(name, curve, 1, 0, None, *ends)


def _trips(path: Path) -> dict[tuple[str, str], tuple[float, int]]:
    """The vehicles of each trip that has any, and its line."""
    tags, body = _read(path, "a trips file")
    trips: dict[tuple[str, str], tuple[float, int]] = {}
    origin = None
    for line, content in body:
        if heading := re.match(r"origin\s+(\d+)", content, re.I):
            origin, content = str(int(heading[1])), content[heading.end() :]
        pair = r"(\d+)\s*:\s*(\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+)(?![^\s;])"
        if (stray := re.sub(pair, "", content).strip("; \t")) or origin is None:
            raise InputError(
                f"{path}, row {line}: {(stray or content)[:40]!r} cannot be read. After a line "
                "such as 'Origin 1', write each destination and its vehicles as '2 : 100.0;'."
            )
        for destination, amount in re.findall(pair, content):
            if vehicles := float(amount):
                if (trip := (origin, str(int(destination)))) in trips:
                    raise InputError(
                        f"{path}, row {line}: row {trips[trip][1]} already gives the trip from "
                        f"{origin} to {destination}. Remove one."
                    )
                trips[trip] = vehicles, line
    total, tag = math.fsum(vehicles for vehicles, _ in trips.values()), "<TOTAL OD FLOW>"
    if not trips:
        raise InputError(f"{path}: it has no trips. Give a file with at least one.")
    if tag in tags and not math.isclose(total, promised := tags[tag].number(tag), rel_tol=1e-5):
        message = "%s: the trips add up to %g, but its header says %g. Is the file whole?"
        logging.getLogger("cbcp").warning(message, path, total, promised)
    return trips


def read_tntp(
    net_path: str | os.PathLike[str],
    trips_path: str | os.PathLike[str],
    distance_factor: float = 0.0,
    *,
    periods: int = 1,
) -> Scenario:
    """Read a TNTP network and its trips.

    Each link is an ordinary road named like "1-2". Each trip is an ineligible group named like
    "1 to 2", at one dollar a minute. `distance_factor` adds minutes for each unit of the file's
    length. The file's tolls are not used.
    """
    factor, path = number(distance_factor, "read_tntp", "distance_factor"), Path(net_path)
    tags, links = _links(path)
    segments = [_segment(name, row, factor) for name, row in links.items()]
    trips, tag = _trips(Path(trips_path)), "<FIRST THRU NODE>"
    groups = [
        Group(" to ".join(trip), *trip, vehicles, 1.0) for trip, (vehicles, _) in trips.items()
    ]
    nodes: set[Any] = {node for s in segments for node in (s.from_node, s.to_node)}
    first_through = _whole(tags[tag], tag) if tag in tags else 0
    zones = sorted((node for node in nodes if int(node) < first_through), key=int)
    try:
        return Scenario(segments, groups, periods, path.stem.removesuffix("_net"), zones)
    except FieldError as error:
        if error.table != "group":
            raise
        line = list(trips.values())[error.rows[0]][1]
        raise InputError(f"{trips_path}, row {line}, {error.field}: {error.problem}") from None
