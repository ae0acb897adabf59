"""The average day of a table of observed lanes, or of detector files."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cbcp.calibration.caveats import assumptions_of, source_of, warnings_about_detectors
from cbcp.calibration.counts import balanced_counts
from cbcp.calibration.day.doubts import gaps_filled, skipped_hours, unseen_ramps
from cbcp.calibration.day.fitting import AverageDay
from cbcp.calibration.day.lanes import Lanes, filled, lanes_of, with_ordinary_roads
from cbcp.calibration.day.observed import observed_day
from cbcp.calibration.demand import infer_trips
from cbcp.calibration.detectors import Traffic, read_traffic
from cbcp.calibration.road import lanes_and_points
from cbcp.calibration.settings import CalibrationSettings
from cbcp.errors import FieldError
from cbcp.model.values import Floats
from cbcp.wording import many, readings_dropped, some


class DaySource(NamedTuple):
    """An average day, the hours that are to be periods, and what `Calibration` tells of them."""

    day: AverageDay
    hours: list[int]
    description: str
    counts: pd.DataFrame
    dropped: dict[str, int]
    assumptions: dict[str, object]
    warnings: list[str]
    dates: tuple[str, ...] = ()


def from_observed_lanes(settings: CalibrationSettings) -> DaySource:
    """No ramps are counted, so only the net change between segments enters or leaves."""
    names = [stretch.name for stretch in settings.segments]
    observed = observed_day(settings.observed, names)
    cells = observed.cells
    known_hours = sorted({cell.hour for cell in cells if not np.isnan(cell[2:]).all()})
    hours = settings.hours or known_hours
    _check_hours(hours, known_hours, "The observations have none")
    has_express = [stretch.express_lanes > 0 for stretch in settings.segments]
    seen = with_ordinary_roads(lanes_of(cells, names, known_hours), names, has_express)
    lanes = filled(seen, names, known_hours)

    change_veh = np.diff(lanes.total_veh, axis=0, prepend=0, append=0)
    entering_veh = np.maximum(change_veh[:-1], 0)
    leaving_veh = np.maximum(-change_veh[1:], 0)
    day = AverageDay(
        hours=known_hours,
        lanes=lanes,
        trips_veh=_trips(entering_veh, leaving_veh),
        gp_lanes=[stretch.gp_lanes or 1 for stretch in settings.segments],
        has_split=True,
    )

    periods = [known_hours.index(hour) for hour in hours]
    counts = pd.DataFrame(index=pd.Index(names, name="segment"))
    flows = {"mainline": lanes.total_veh, "entering": entering_veh, "leaving": leaving_veh}
    for name, flow_veh in flows.items():
        counts[name] = flow_veh[:, periods].mean(axis=1)
        counts[f"{name}_counted"] = counts[name] if name == "mainline" else np.nan
    files = some([path.name for path in settings.observed], 3)
    return DaySource(
        day=day,
        hours=hours,
        description=f"The average of {many(observed.days, 'day')} of lanes in {files}.",
        counts=counts,
        dropped=observed.dropped,
        assumptions={
            "hours": hours,
            "days": observed.days,
            **settings.income_options,
            "vot_sigma": settings.vot_sigma,
            "vot_gradient": settings.vot_gradient,
        },
        warnings=[
            *gaps_filled(np.isnan(np.sum(seen, axis=0)), names, known_hours),
            *([] if settings.hours else skipped_hours(known_hours)),
            *observed.warnings,
            *unseen_ramps(len(names)),
        ],
        dates=tuple(observed.dates),
    )


def from_detectors(settings: CalibrationSettings, progress: bool | None) -> DaySource:
    """Each hour's counts are balanced on their own. Every lane has the mainline's mean time."""
    names = [stretch.name for stretch in settings.segments]
    traffic = read_traffic(settings, progress)
    mainline = traffic.hours[traffic.hours["kind"] == "mainline"]
    known_hours = sorted(mainline["time"].dt.hour.unique().tolist())
    none = f"{readings_dropped(traffic.dropped)} No mainline reading is left"
    _check_hours(settings.hours, known_hours, none)

    by_hour = [
        balanced_counts(traffic.peak([hour]), settings.segments, settings.uncounted_ramp_veh)
        for hour in known_hours
    ]
    total_veh, entering_veh, leaving_veh = (
        np.column_stack([counts[name] for counts in by_hour])
        for name in ("mainline", "entering", "leaving")
    )
    gp_lanes, minutes = _lanes_and_times(settings, traffic, known_hours)
    express_lanes = np.array([stretch.express_lanes for stretch in settings.segments])
    express_veh = total_veh * (express_lanes / (express_lanes + gp_lanes))[:, None]
    seen = Lanes(express_veh, total_veh - express_veh, minutes, minutes, np.zeros(minutes.shape))
    day = AverageDay(
        hours=known_hours,
        lanes=filled(seen, names, known_hours),
        trips_veh=_trips(entering_veh, leaving_veh),
        gp_lanes=gp_lanes,
        has_split=False,
    )

    periods = [known_hours.index(hour) for hour in settings.hours]
    counts = pd.concat(by_hour[period] for period in periods).groupby("segment", sort=False).mean()
    assumptions = {"hours": settings.hours, **assumptions_of(settings, traffic)}
    del assumptions["peak_hours"]
    return DaySource(
        day=day,
        hours=settings.hours,
        description=source_of(settings),
        counts=counts,
        dropped=traffic.dropped,
        assumptions=assumptions,
        warnings=[
            *gaps_filled(np.isnan(minutes[:, periods]), names, settings.hours),
            *warnings_about_detectors(settings, traffic, counts),
        ],
    )


def _check_hours(wanted: list[int], known: list[int], none: str) -> None:
    if not known:
        raise FieldError("", "hours", f"{none} in any hour. Check the files and the filters.")
    lacking = [hour for hour in wanted if hour not in known]
    if lacking:
        raise FieldError("", "hours", f"{none} at {some(lacking, 24)}. Leave those hours out.")


def _lanes_and_times(
    settings: CalibrationSettings, traffic: Traffic, hours: list[int]
) -> tuple[list[int], Floats]:
    """Each segment's general lanes, and the mean of its stations' times as [segment, hour]."""
    gp_lanes = []
    minutes = []
    for position, stretch in enumerate(settings.segments):
        lanes, points = lanes_and_points(stretch, position, traffic, hours)
        by_station = points.groupby([points["time"].dt.hour, "station"])["minutes"].mean()
        gp_lanes.append(lanes)
        minutes.append(by_station.groupby(level=0).mean().reindex(hours))
    return gp_lanes, np.array(minutes)


def _trips(entering_veh: Floats, leaving_veh: Floats) -> Floats:
    """From flows as [segment, hour], to trips as [first segment, last segment, hour]."""
    by_hour = [infer_trips(*flows) for flows in zip(entering_veh.T, leaving_veh.T, strict=True)]
    return np.stack(by_hour, axis=2)
