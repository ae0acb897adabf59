"""Read a file of readings, whichever of the three layouts it has."""

import os
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from cbcp.calibration.pems import clearinghouse, exports, sheets
from cbcp.errors import InputError
from cbcp.files import grid
from cbcp.model.values import count

_NUMBER_COLUMNS = (
    "station",
    "flow_veh_per_h",
    "speed_mph",
    "observed_pct",
    "interval_min",
    "flow_sd",
)
_LONG_INTERVALS = ("day", "week", "month", "quarter", "year")


def read_pems(
    path: str | os.PathLike[str],
    *,
    stations: Collection[int] | None = None,
    day_first: bool | None = None,
    interval_min: int | None = None,
    year: int | None = None,
) -> pd.DataFrame:
    """Read a Clearinghouse file, a time series from the website, or MTC's typical weekday.

    Args:
        path: Text, gzip or .xlsx.
        stations: Keep only these, chunk by chunk. By default every row is kept.
        day_first: The order of day and month, for a file that does not show it.
        interval_min: 5 or 60, for a Clearinghouse file that does not show it.
        year: Keep only this year. By default each row has its own year in its time.

    Returns:
        The columns time, station, flow_veh_per_h (all lanes), speed_mph, observed_pct,
        interval_min, and flow_sd (for a mean of many days). What the file lacks is NaN.
        `attrs["typical"]` says whether the rows are such means, whose dates mean nothing but the
        year. `attrs["lanes"]` is the number of lanes in a time series that is lane by lane.
        `attrs["stations"]` lists all the stations in the file, kept or not.
    """
    path = Path(path)
    if interval_min is not None:
        count(interval_min, "read_pems", "interval_min", 1, 60)
    if year is not None:
        count(year, "read_pems", "year", 1)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")

    readings = None
    if path.suffix.lower() not in grid.WORKBOOKS:
        readings = clearinghouse.read(path, stations, day_first, interval_min)
    if readings is None:
        readings = _read_with_header(path, day_first)
        readings.attrs["stations"] = tuple(sorted(set(map(int, readings["station"].dropna()))))
        if stations is not None:
            readings = readings[readings["station"].isin(stations) | readings["station"].isna()]
    if year is not None:
        readings = readings[readings["time"].dt.year == year]

    facts = {"typical": False, "lanes": None} | readings.attrs
    readings = readings.reindex(columns=["time", *_NUMBER_COLUMNS]).reset_index(drop=True)
    readings = readings.astype(dict.fromkeys(_NUMBER_COLUMNS, float))
    if readings["station"].notna().all():
        readings = readings.astype({"station": int})
    readings.attrs = facts
    return readings


def _read_with_header(path: Path, day_first: bool | None) -> pd.DataFrame:
    """Readings in whichever layout the header shows."""
    found = sheets.sheets_of(path)
    summary = sheets.find_table(found, *sheets.TYPICAL_WEEKDAY)
    if summary:
        return exports.typical_weekday(summary.sheet)
    series = sheets.find_table(found, *sheets.TIME_SERIES)
    if series:
        return exports.time_series(series, exports.station_in_notes(found), day_first)
    if sheets.find_table(found, *sheets.STATION_LIST):
        raise InputError(
            f"{path}: this lists stations, and has no readings. Give it as the stations."
        )
    if sheets.find_table(found, _LONG_INTERVALS, ["lanepoints", "observed"]):
        raise clearinghouse.daily_totals(path)
    raise sheets.unknown_file(path)
