"""The average day of a table of observed lanes, without the rows that a faulty detector gave."""

import datetime
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from statistics import median
from typing import NamedTuple

from cbcp.files.observations import FIGURES, Observation, Source, read_observations
from cbcp.model.evidence import ObservedCell
from cbcp.wording import many, some

BUSY_VEH = 100  # Where the general lanes ever carry this many, they are never empty by chance.
# A figure is a code for "missing", such as 99999, if it is above both of these.
FAR_ABOVE_MEDIAN = 10
_LARGE = {"express_veh": 3000, "gp_veh": 3000, "express_min": 60, "gp_min": 60, "toll": 50}

_NO_TRAFFIC = "no traffic in the general lanes, where other days have some"
_FAR_ABOVE = f"a figure over {FAR_ABOVE_MEDIAN} times the median of its segment and hour"


class ObservedDay(NamedTuple):
    """Each cell's mean of each figure, over the days on which that figure was observed.

    Attributes:
        dates: Those that the rows give, as they are written.
        days: The number of dates, or if there are none, the most rows that any cell has.
        dropped: The number of rows dropped, by reason.
    """

    cells: list[ObservedCell]
    dates: list[str]
    days: int
    dropped: dict[str, int]
    warnings: list[str]


def observed_day(sources: Sequence[Source], segment_names: Sequence[str]) -> ObservedDay:
    """Read files or DataFrames, screen their rows, and average them."""
    rows, repeats = read_observations(sources, segment_names)
    by_cell: dict[tuple[str, int], list[Observation]] = defaultdict(list)
    for row in rows:
        by_cell[row.cell.segment, row.cell.hour].append(row)

    cells = []
    faulty: dict[str, list[object]] = defaultdict(list)  # The rows' labels, by reason
    for (segment, hour), own in by_cell.items():
        kept = []
        for row, fault in zip(own, _faults([each.cell for each in own]), strict=True):
            if fault:
                faulty[fault].append(row.label)
            else:
                kept.append(row.cell)
        means = [_mean(_known(kept, name)) for name in FIGURES]
        cells.append(ObservedCell(segment, hour, *means))

    dates = list(dict.fromkeys(row.date for row in rows if row.date))
    dropped = {"repeats another row": repeats} if repeats else {}
    dropped |= {reason: len(labels) for reason, labels in faulty.items()}
    warnings = [
        f"Left out {many(len(labels), 'row')} with {reason}: {some(labels, 5)}."
        for reason, labels in faulty.items()
    ]
    return ObservedDay(
        cells=cells,
        dates=dates,
        days=len(dates) or max(map(len, by_cell.values())),
        dropped=dropped,
        warnings=[*warnings, *_undated_repeats(rows), *_weekends(dates)],
    )


def _known(cells: list[ObservedCell], name: str) -> list[float]:
    return [getattr(cell, name) for cell in cells if not math.isnan(getattr(cell, name))]


def _mean(values: list[float]) -> float:
    return math.fsum(values) / len(values) if values else math.nan


def _faults(days: list[ObservedCell]) -> list[str | None]:
    """For each of one cell's days, the reason to leave it out, if there is one."""
    is_busy = max(_known(days, "gp_veh"), default=0) >= BUSY_VEH
    working = [day for day in days if not (is_busy and day.gp_veh == 0)]
    limits = {}
    for name, large in _LARGE.items():
        limits[name] = max(large, FAR_ABOVE_MEDIAN * median(_known(working, name) or [0]))

    def fault(day: ObservedCell) -> str | None:
        if is_busy and day.gp_veh == 0:
            return _NO_TRAFFIC
        return _FAR_ABOVE if any(getattr(day, name) > limits[name] for name in limits) else None

    return [fault(day) for day in days]


def _undated_repeats(rows: list[Observation]) -> list[str]:
    undated = Counter((row.cell.segment, row.cell.hour) for row in rows if not row.date)
    most = max(undated.values(), default=0)
    if most < 2:
        return []
    return [
        f"Up to {most} rows with no date have the same segment and hour, and are averaged as "
        "different days. If they are directions, lanes or parts of an hour, keep one direction and "
        "add up the rest. If they are days, give them a column named date."
    ]


def _weekends(dates: list[str]) -> list[str]:
    """A warning of weekends among working days. Only dates that start with their year are read."""
    weekdays = []
    for date in dates:
        with suppress(ValueError):
            weekdays.append(datetime.date.fromisoformat(date).weekday())
    at_weekends = sum(weekday >= 5 for weekday in weekdays)
    if at_weekends in (0, len(weekdays)):
        return []
    return [
        f"The average day mixes working days with {many(at_weekends, 'day')} at weekends. For a "
        "working day, remove those rows."
    ]
