"""Networks and trip tables in the TNTP format of Transportation Networks for Research.

A file begins with tags such as `<NUMBER OF LINKS> 76`, and `~` starts a comment. A network file
then has a line for each link. A trips file has a line such as `Origin 1`, followed by pairs of a
destination and its vehicles, such as `2 : 100.0;`.
"""

import logging
import math
import os
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cbcp.errors import FieldError, InputError
from cbcp.files.grid import read_text
from cbcp.files.table import Row
from cbcp.model.latency import BPR
from cbcp.model.scenario import Group, Scenario, Segment
from cbcp.model.values import count, number

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("cbcp")

COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power")
OPTIONAL = ("speed", "toll", "link_type")

_LINKS_TAG = "<NUMBER OF LINKS>"
_TOTAL_TAG = "<TOTAL OD FLOW>"
_FIRST_THROUGH_TAG = "<FIRST THRU NODE>"
# Each kind of file, and text that gives it away.
_SIGNS = {
    "a trips file": rf"^\s*Origin\s|{_TOTAL_TAG}",
    "a network file": _LINKS_TAG,
    "a file of link flows": r"^\W*(From|Tail)\s+(To|Head)\s+Volume",
    "a file of node coordinates": r"^\W*Node\s+X\s+Y",
}
_DESTINATION_AND_VEHICLES = r"(\d+)\s*:\s*(\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+)(?![^\s;])"


class _File(NamedTuple):
    """A file without its comments.

    Attributes:
        tags: Each tag of the header, as a row whose one column is that tag.
        body: The text of the other lines, by their numbers.
    """

    tags: dict[str, Row]
    body: dict[int, str]


class _Trip(NamedTuple):
    """The vehicles from one node to another, and the line that gives them."""

    origin: str
    destination: str
    demand_veh: float
    line: int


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
    distance_factor = number(distance_factor, "read_tntp", "distance_factor")
    path = Path(net_path)
    network = _read_file(path, "a network file")
    links = _links(network, path)
    segments = [_segment(name, link, distance_factor) for name, link in links.items()]
    trips = _trips(Path(trips_path))
    groups = [_group(trip) for trip in trips]
    zones = _zones(network, links)
    try:
        return Scenario(segments, groups, periods, path.stem.removesuffix("_net"), zones)
    except FieldError as error:
        if error.table != "group":
            raise
        line = trips[error.rows[0]].line
        raise InputError(f"{trips_path}, row {line}, {error.field}: {error.problem}") from None


def read_tntp_links(net_path: str | os.PathLike[str]) -> "pd.DataFrame":
    """A TNTP network file's own columns, by segment name. Use it to pick segments."""
    import pandas as pd

    path = Path(net_path)
    rows = {}
    for name, link in _links(_read_file(path, "a network file"), path).items():
        columns = (*COLUMNS, *filter(link.has, OPTIONAL))
        rows[name] = {column: link.number(column) for column in columns}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("segment")
    return table.astype({"init_node": int, "term_node": int})


def _read_file(path: Path, kind: str) -> _File:
    """A file, which must be of this kind."""
    lines = read_text(path).splitlines()
    _check_kind(path, "\n".join(lines), kind)
    file = _File(tags={}, body={})
    for line, text in enumerate(lines, start=1):
        content = text.partition("~")[0].strip()
        tagged = re.match(r"<(?P<name>.+?)>(?P<value>.*)", content)
        if tagged:
            tag = f"<{tagged['name'].strip().upper()}>"
            file.tags[tag] = Row(path, line, {tag: tagged["value"].strip()}, decimal_comma=False)
        elif content.strip("; \t"):
            file.body[line] = content
    return file


def _check_kind(path: Path, text: str, wanted: str) -> None:
    flags = re.IGNORECASE | re.MULTILINE
    kind = next((kind for kind, sign in _SIGNS.items() if re.search(sign, text, flags)), None)
    if kind != wanted:
        problem = f"this looks like {kind}" if kind else "this has no TNTP header"
        raise InputError(
            f"{path}: {problem}, but {wanted} is needed. Give the network, then the trips."
        )


def _whole_number(row: Row, column: str) -> int:
    with row.blamed():
        return count(row.number(column), "", column, 0)


# The network


def _links(network: _File, path: Path) -> dict[str, Row]:
    """Each link by its name. A second link from node 1 to node 2 is "1-2 (2)"."""
    links = {}
    times_seen = Counter[str]()
    for line, content in network.body.items():
        values = content.replace(";", " ").split()
        cells = dict(zip((*COLUMNS, *OPTIONAL), values, strict=False))
        link = Row(path, line, cells, decimal_comma=False)
        name = f"{_whole_number(link, 'init_node')}-{_whole_number(link, 'term_node')}"
        times_seen[name] += 1
        if times_seen[name] > 1:
            name = f"{name} ({times_seen[name]})"
        links[name] = link

    if _LINKS_TAG in network.tags:
        header = network.tags[_LINKS_TAG]
        stated = _whole_number(header, _LINKS_TAG)
        if stated != len(links):
            problem = f"it says {stated}, but {len(links)} follow. Restore the file, or correct it."
            raise header.fault(_LINKS_TAG, problem)
    return links


def _segment(name: str, link: Row, distance_factor: float) -> Segment:
    return Segment(
        name,
        _curve(link, distance_factor),
        gp_lanes=1,
        express_lanes=0,
        from_node=str(_whole_number(link, "init_node")),
        to_node=str(_whole_number(link, "term_node")),
    )


def _curve(link: Row, distance_factor: float) -> BPR:
    """A link's latency curve, with the minutes that its length adds."""

    def amount(column: str) -> float:
        return number(link.number(column), "", column)

    with link.blamed():
        capacity_veh = amount("capacity")
        length = amount("length")
        driving_min = amount("free_flow_time")
        alpha = amount("b")
        power = amount("power")
        can_congest = alpha * power * driving_min > 0
        if can_congest:
            number(capacity_veh, "", "capacity", positive=True)
    # The distance term joins the free-flow time, and alpha shrinks to keep the delay as it was.
    free_flow_min = driving_min + distance_factor * length
    alpha = alpha * driving_min / free_flow_min if free_flow_min else 0.0
    return BPR(free_flow_min, capacity_veh or 1.0, alpha, power)


def _zones(network: _File, links: dict[str, Row]) -> list[str]:
    """The nodes that no route may pass through, which have the lowest numbers."""
    if _FIRST_THROUGH_TAG not in network.tags:
        return []
    first_through = _whole_number(network.tags[_FIRST_THROUGH_TAG], _FIRST_THROUGH_TAG)
    nodes = set()
    for link in links.values():
        nodes.add(_whole_number(link, "init_node"))
        nodes.add(_whole_number(link, "term_node"))
    return [str(node) for node in sorted(nodes) if node < first_through]


# The trips


def _trips(path: Path) -> list[_Trip]:
    """Each trip that has any vehicles."""
    file = _read_file(path, "a trips file")
    trips: dict[tuple[str, str], _Trip] = {}
    origin = None
    for line, content in file.body.items():
        heading = re.match(r"origin\s+(?P<node>\d+)", content, re.IGNORECASE)
        if heading:
            origin = str(int(heading["node"]))
            content = content[heading.end() :]
        for trip in _trips_on_line(path, line, content, origin):
            first = trips.setdefault((trip.origin, trip.destination), trip)
            if first is not trip:
                raise InputError(
                    f"{path}, row {line}: row {first.line} already gives the trip from "
                    f"{trip.origin} to {trip.destination}. Remove one."
                )
    if not trips:
        raise InputError(f"{path}: it has no trips. Give a file with at least one.")
    _doubt_total(path, file, math.fsum(trip.demand_veh for trip in trips.values()))
    return list(trips.values())


def _trips_on_line(path: Path, line: int, content: str, origin: str | None) -> list[_Trip]:
    stray = re.sub(_DESTINATION_AND_VEHICLES, "", content).strip("; \t")
    if stray or origin is None:
        raise InputError(
            f"{path}, row {line}: {(stray or content)[:40]!r} cannot be read. After a line "
            "such as 'Origin 1', write each destination and its vehicles as '2 : 100.0;'."
        )
    trips = []
    for destination, vehicles in re.findall(_DESTINATION_AND_VEHICLES, content):
        if float(vehicles) > 0:
            trips.append(_Trip(origin, str(int(destination)), float(vehicles), line))
    return trips


def _doubt_total(path: Path, file: _File, total_veh: float) -> None:
    """Warn if the trips do not add up to what the header says."""
    if _TOTAL_TAG not in file.tags:
        return
    stated_veh = file.tags[_TOTAL_TAG].number(_TOTAL_TAG)
    if not math.isclose(total_veh, stated_veh, rel_tol=1e-5):
        message = "%s: the trips add up to %g, but its header says %g. Is the file whole?"
        log.warning(message, path, total_veh, stated_veh)


def _group(trip: _Trip) -> Group:
    name = f"{trip.origin} to {trip.destination}"
    return Group(name, trip.origin, trip.destination, trip.demand_veh, vot_per_min=1.0)
