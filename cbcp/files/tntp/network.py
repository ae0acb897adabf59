"""Make a scenario of a network file and a trips file."""

import logging
import math
import os
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

from cbcp.errors import FieldError, InputError
from cbcp.files.table import Row
from cbcp.files.tntp import text
from cbcp.files.tntp.headings import REQUIRED
from cbcp.files.tntp.links import is_infinite, open_links
from cbcp.files.tntp.text import File, read_file, whole_number
from cbcp.files.tntp.trips import Trip, read_trips
from cbcp.files.tntp.units import MINUTES_PER_UNIT, doubt_capacity, stated_time_unit_min
from cbcp.model.latency import BPR
from cbcp.model.scenario import Group, Scenario, Segment
from cbcp.model.values import number, one_of
from cbcp.wording import many, some

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("cbcp")

_ROAD_SPEEDS = (15, 130)  # in miles or kilometres an hour


class _Minutes(NamedTuple):
    """What one unit of each of a link's three costs comes to, in minutes."""

    time: float
    length: float
    toll: float


def read_tntp(
    net_path: str | os.PathLike[str],
    trips_path: str | os.PathLike[str],
    distance_factor: float | None = None,
    *,
    periods: int = 1,
    toll_factor: float | None = None,
    time_unit: str | None = None,
) -> Scenario:
    """Read a TNTP network and its trips.

    Each link is an ordinary road named like "1-2". Each trip is an ineligible group named like
    "1 to 2", at one dollar a minute. A link whose time is infinite is closed, with a warning.

    Args:
        net_path: The network file.
        trips_path: The trips file.
        distance_factor: Minutes added for each unit of a link's length. By default it is the
            `<DISTANCE FACTOR>` of the trips or else of the network, and with neither it is 0.
        periods: Those of the scenario, which all have the same trips.
        toll_factor: The same for a link's toll, and `<TOLL FACTOR>`.
        time_unit: "minutes", "hours" or "seconds", for the files' times and factors. By default it
            is the unit in the column's heading, or else minutes.
    """
    network = read_file(Path(net_path), "a network file")
    links = open_links(network)
    trips_file = read_file(Path(trips_path), "a trips file")
    _doubt_zones(network, trips_file)
    doubt_capacity(network)

    unit_min = _minutes_per_time_unit(time_unit, network, links)
    files = [trips_file, network]
    length_min = _factor(distance_factor, "distance_factor", text.DISTANCE_TAG, files, unit_min)
    toll_min = _factor(toll_factor, "toll_factor", text.TOLL_TAG, files, unit_min)
    if toll_min is None:
        _warn_of_unused_tolls(network, links)
    elif toll_min > 0:
        _warn_if_no_toll_column(network, links)
    minutes = _Minutes(unit_min, length_min or 0.0, toll_min or 0.0)
    segments = [_segment(name, link, minutes) for name, link in links.items()]
    _warn_of_free_links(network, links)

    trips = read_trips(trips_file)
    groups = [_group(trip) for trip in trips]
    name = network.path.stem.removesuffix("_net")
    try:
        return Scenario(segments, groups, periods, name, _zones(network, links))
    except FieldError as error:
        if error.table != "group":
            raise
        line = trips[error.rows[0]].line
        raise InputError(f"{trips_path}, row {line}, {error.field}: {error.problem}") from None


def read_tntp_links(net_path: str | os.PathLike[str]) -> "pd.DataFrame":
    """A TNTP network file's own columns, by segment name. Use it to pick segments.

    The ten usual columns have their usual names, such as `free_flow_time` for "Free Flow Time
    (min)", and any other keeps the file's. Nothing is converted, and closed links are left out.
    """
    import pandas as pd

    rows = {}
    for name, link in open_links(read_file(Path(net_path), "a network file")).items():
        rows[name] = {column: _value(link, column) for column in link.cells}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("segment")
    return table.astype({"init_node": int, "term_node": int})


def _value(link: Row, column: str) -> float | str:
    """A cell's number. A column that the model does not need may also hold text, or nothing."""
    if is_infinite(link, column):
        return math.inf
    try:
        return link.number(column)
    except InputError:
        if column in REQUIRED:
            raise
        return link.cells[column] or math.nan


# Units and factors


def _minutes_per_time_unit(given: str | None, network: File, links: dict[str, Row]) -> float:
    if given is not None:
        one_of(given, list(MINUTES_PER_UNIT), "read_tntp", "time_unit")
        return MINUTES_PER_UNIT[given]
    stated_min = stated_time_unit_min(network)
    if stated_min is None:
        _doubt_minutes(network, links)
    return stated_min or 1.0


def _doubt_minutes(network: File, links: dict[str, Row]) -> None:
    """Warn if every time is small, and the lengths over the times are road speeds by the hour."""
    times = []
    speeds = []
    for link in links.values():
        time = _amount(link, "free_flow_time")
        if time > 0:
            times.append(time)
            speeds.append(_amount(link, "length") / time)
    slowest, fastest = _ROAD_SPEEDS
    if times and max(times) < 2 and slowest <= median(speeds) <= fastest:
        remedy = 'They are read as minutes. Give time_unit="hours" or time_unit="minutes".'
        log.warning("Warning: %s: its times look like hours. %s", network.path, remedy)


def _factor(
    given: float | None, keyword: str, tag: str, files: list[File], unit_min: float
) -> float | None:
    """Minutes for a unit of length or toll: the caller's, or the first file's that states any."""
    if given is not None:
        return number(given, "read_tntp", keyword)
    for file in files:
        stated = file.amount(tag)
        if stated is not None:
            return stated * unit_min
    return None


# Segments and groups


def _segment(name: str, link: Row, minutes: _Minutes) -> Segment:
    with link.blamed():
        return Segment(
            name,
            _curve(link, minutes),
            gp_lanes=1,
            express_lanes=0,
            from_node=str(whole_number(link, "init_node")),
            to_node=str(whole_number(link, "term_node")),
        )


def _curve(link: Row, minutes: _Minutes) -> BPR:
    """A link's latency curve, with the minutes that its length and its toll add."""
    driving_min = minutes.time * _amount(link, "free_flow_time")
    alpha = _amount(link, "b")
    power = _amount(link, "power")
    if is_infinite(link, "capacity"):
        capacity_veh = 1.0
        alpha = 0.0
    else:
        capacity_veh = _amount(link, "capacity")
    can_congest = alpha * power * driving_min > 0
    if can_congest:
        number(capacity_veh, "", "capacity", positive=True)

    added_min = minutes.length * _amount(link, "length")
    if minutes.toll and "toll" in link.cells:
        added_min += minutes.toll * _amount(link, "toll")
    # These join the free-flow time, and alpha shrinks to keep the delay as it was.
    free_flow_min = driving_min + added_min
    alpha = alpha * driving_min / free_flow_min if free_flow_min else 0.0
    return BPR(free_flow_min, capacity_veh or 1.0, alpha, power)


def _amount(link: Row, column: str) -> float:
    with link.blamed():
        return number(link.number(column), "", column)


def _zones(network: File, links: dict[str, Row]) -> list[str]:
    """The nodes that no route may pass through, which have the lowest numbers."""
    first_through = network.amount(text.FIRST_THROUGH_TAG)
    if first_through is None:
        return []
    nodes = set()
    for link in links.values():
        nodes.add(whole_number(link, "init_node"))
        nodes.add(whole_number(link, "term_node"))
    return [str(node) for node in sorted(nodes) if node < first_through]


def _group(trip: Trip) -> Group:
    name = f"{trip.origin} to {trip.destination}"
    return Group(name, trip.origin, trip.destination, trip.demand_veh, vot_per_min=1.0)


# Warnings


def _doubt_zones(network: File, trips: File) -> None:
    """Warn if the two files seem to be of different networks."""
    in_network = network.amount(text.ZONES_TAG)
    in_trips = trips.amount(text.ZONES_TAG)
    if in_network and in_trips and in_network != in_trips:
        message = "Warning: %s has %g zones, but %s has %g. Do they belong together?"
        log.warning(message, network.path, in_network, trips.path, in_trips)


def _warn_of_unused_tolls(network: File, links: dict[str, Row]) -> None:
    """With no factor nothing is added, since some networks' times hold their tolls already."""
    tolled = [link for link in links.values() if link.has("toll") and _value(link, "toll") != 0]
    if tolled:
        log.warning(
            "Warning: %s: the toll of %s is not used, since no toll factor is given. Give "
            "toll_factor, which is 0 if the times hold the tolls already.",
            network.path,
            many(len(tolled), "link"),
        )


def _warn_if_no_toll_column(network: File, links: dict[str, Row]) -> None:
    columns = list(next(iter(links.values())).cells)
    if "toll" not in columns:
        log.warning(
            "Warning: %s: the toll factor adds nothing, since no column is headed toll. It has %s.",
            network.path,
            ", ".join(columns),
        )


def _warn_of_free_links(network: File, links: dict[str, Row]) -> None:
    """Some files mark the wrong way of a one-way street with no capacity and no time."""
    free = [
        name
        for name, link in links.items()
        if _value(link, "capacity") == 0 and _value(link, "free_flow_time") == 0
    ]
    if free:
        log.warning(
            "Warning: %s: %s with no capacity and no time, open to all at no cost: %s. To close "
            "one, give it the time inf.",
            network.path,
            many(len(free), "link"),
            some(free),
        )
