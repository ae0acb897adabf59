"""Read the traffic of the corridor's stations, hour by hour."""

import datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from cbcp.calibration.corridor import corridor_stations, listed_stations
from cbcp.calibration.days import holidays_among, on_chosen_days
from cbcp.calibration.hourly import hourly
from cbcp.calibration.pems import read_pems
from cbcp.calibration.settings import CalibrationSettings
from cbcp.errors import InputError
from cbcp.progress import counted
from cbcp.wording import many


class Traffic(NamedTuple):
    """What the corridor's stations saw.

    Attributes:
        hours: A row for each station and hour, with the columns of `hourly` and of `stations`.
        stations: As from `corridor_stations`, so also those that have no hours.
        dropped: The number of readings dropped, by reason.
        holidays: The names of those that are among the hours, by date.
        unused_files: The detector files that have no reading of these stations.
        unlisted_stations: Those that have readings, but are in no list of stations.
    """

    hours: pd.DataFrame
    stations: pd.DataFrame
    dropped: dict[str, int]
    holidays: dict[datetime.date, str]
    unused_files: list[Path]
    unlisted_stations: list[int]

    def during(self, hours_of_day: list[int]) -> pd.DataFrame:
        """The rows at these hours of the day."""
        is_wanted: pd.Series = self.hours["time"].dt.hour.isin(hours_of_day)
        return self.hours[is_wanted]

    def peak(self, peak_hours: list[int]) -> pd.DataFrame:
        """The rows from which the peak's traffic is counted.

        A station that lacks one of the hours has a mean over other traffic than its neighbours'.
        So it is left out if a neighbour, which sees the same lanes, has every hour.
        """
        rows = self.during(peak_hours)
        hours_seen = rows["time"].dt.hour.groupby(rows["station"]).transform("nunique")
        is_complete = hours_seen == len(set(peak_hours))
        has_stand_in = is_complete.groupby([rows["segment"], rows["kind"]]).transform("any")
        is_ramp = rows["kind"].isin(["onramp", "offramp"])  # No other station sees its vehicles.
        is_counted: pd.Series = is_complete | is_ramp | ~has_stand_in
        return rows[is_counted]


def read_traffic(settings: CalibrationSettings, progress: bool | None) -> Traffic:
    """The traffic on the days and at the hours that the settings use."""
    listed = listed_stations(settings)
    stations = corridor_stations(listed, settings)
    wanted = stations[stations["is_wanted"]]
    by_file = {}
    with_readings: set[int] = set()
    for path in counted(settings.detectors, "detector files", progress):
        by_file[path] = _read_file(path, wanted, settings)
        in_file = by_file[path].attrs.pop("stations")
        if settings.stations:  # Otherwise each file is its own list.
            with_readings.update(in_file)
    readings = pd.concat(by_file.values(), ignore_index=True)

    readings, dropped_by_day = on_chosen_days(readings, settings)
    hours, dropped = hourly(
        readings.join(wanted[["lanes", "kind"]], on="station"),
        weekdays=settings.weekdays,
        hours=settings.fit_hours + settings.demand_hours,
        min_observed_pct=settings.min_observed_pct,
        min_coverage=settings.min_coverage,
    )
    is_dated = hours["time"].isin(readings.loc[~readings["is_typical"], "time"].dt.floor("h"))
    return Traffic(
        hours=hours.join(wanted, on="station"),
        stations=stations,
        dropped=dropped_by_day | dropped,
        holidays=holidays_among(hours.loc[is_dated, "time"]),
        unused_files=[path for path, table in by_file.items() if table.empty],
        unlisted_stations=sorted(with_readings - set(listed.index)),
    )


def _read_file(path: Path, stations: pd.DataFrame, settings: CalibrationSettings) -> pd.DataFrame:
    """One file's readings of these stations, with the column `is_typical`."""
    readings = read_pems(
        path,
        stations=stations.index,
        day_first=settings.day_first,
        interval_min=settings.interval_min,
    )
    if readings["station"].isna().any():
        raise InputError(
            f"{path}: it does not name its station. Use the website's .xlsx export, with "
            "both sheets."
        )
    lanes_in_file = readings.attrs["lanes"]
    for station in readings["station"].unique():
        lanes = stations["lanes"][station]
        if lanes_in_file is not None and lanes_in_file < lanes:
            raise InputError(
                f"{path}: it holds {many(lanes_in_file, 'lane')}, but station {station} has "
                f"{lanes:g}. Export all its lanes, or their total."
            )
    return readings.assign(is_typical=readings.attrs["typical"])
