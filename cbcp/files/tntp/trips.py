"""The trips of a trips file."""

import logging
import math
import re
from pathlib import Path
from typing import NamedTuple

from cbcp.errors import InputError
from cbcp.files.tntp.text import TOTAL_TAG, File
from cbcp.model.values import LARGEST

log = logging.getLogger("cbcp")

_DESTINATION_AND_VEHICLES = r"(\d{1,18})\s*:\s*(\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+)(?![^\s;])"


class Trip(NamedTuple):
    """The vehicles from one node to another, and the line that gives them."""

    origin: str
    destination: str
    demand_veh: float
    line: int


def read_trips(file: File) -> list[Trip]:
    """Each trip that has any vehicles."""
    path = file.path
    trips: dict[tuple[str, str], Trip] = {}
    origin = None
    for line, text in file.body.items():
        content = text.strip()
        heading = re.match(r"origin\s+(?P<node>\d{1,18})", content, re.IGNORECASE)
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
    _doubt_total(file, math.fsum(trip.demand_veh for trip in trips.values()))
    return list(trips.values())


def _trips_on_line(path: Path, line: int, content: str, origin: str | None) -> list[Trip]:
    stray = re.sub(_DESTINATION_AND_VEHICLES, "", content).strip("; \t")
    if stray or origin is None:
        raise InputError(
            f"{path}, row {line}: {(stray or content)[:40]!r} cannot be read. After a line "
            "such as 'Origin 1', write each destination and its vehicles as '2 : 100.0;'."
        )
    trips = []
    for destination, vehicles in re.findall(_DESTINATION_AND_VEHICLES, content):
        if float(vehicles) > LARGEST:
            raise InputError(f"{path}, row {line}: {vehicles[:40]} is too large. Correct it.")
        if float(vehicles) > 0:
            trips.append(Trip(origin, str(int(destination)), float(vehicles), line))
    return trips


def _doubt_total(file: File, total_veh: float) -> None:
    """Warn if the trips do not add up to what the header says."""
    stated_veh = file.amount(TOTAL_TAG)
    if stated_veh is not None and not math.isclose(total_veh, stated_veh, rel_tol=1e-5):
        message = "Warning: %s: the trips add up to %g, but its header says %g. Is the file whole?"
        log.warning(message, file.path, total_veh, stated_veh)
