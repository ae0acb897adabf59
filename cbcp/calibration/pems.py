"""Detector data from Caltrans' Performance Measurement System, in each form that users get it."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbcp.calibration import clearinghouse
from cbcp.calibration.times import parse_times
from cbcp.errors import InputError
from cbcp.files import grid
from cbcp.files.grid import Grid
from cbcp.files.names import key
from cbcp.files.table import Faults, Row, read_table
from cbcp.model.values import count

_NUMBER_COLUMNS = (
    "station",
    "flow_veh_per_h",
    "speed_mph",
    "observed_pct",
    "interval_min",
    "flow_sd",
)
# A time series heads its column of times with their interval.
_INTERVAL_MIN_BY_HEADING = {"5minutes": 5, "15minutes": 15, "hour": 60}
_TIME_SERIES_HEADING = r"(lane\d+)?(flow(veh.*)?|speed(mph)?)|observed"
_WEDNESDAY = 2
_KINDS = {"ml": "mainline", "hv": "carpool", "hov": "carpool", "or": "onramp", "fr": "offramp"}
# Each column's headings: in the metadata and inventory, and in MTC's summaries.
_STATION_HEADINGS = {
    "station": ("id", "station"),
    "freeway": ("fwy", "route"),
    "direction": ("dir", "direction"),
    "postmile": ("abspm",),
    "kind": ("type",),
    "lanes": ("lanes",),
}
_BLANK = ("", "na", "nan", "null", "n/a", "#n/a")


class _Table(NamedTuple):
    """A sheet, and its headings as they are written, by their keys."""

    sheet: Grid
    headings: dict[str, str]


def read_pems(
    path: str | os.PathLike[str],
    *,
    stations: Collection[int] | None = None,
    day_first: bool | None = None,
    interval_min: int | None = None,
) -> pd.DataFrame:
    """Read a Clearinghouse file, a time series from the website, or MTC's typical weekday.

    Args:
        path: Text, gzip or .xlsx.
        stations: Keep only these, chunk by chunk. By default every row is kept.
        day_first: The order of day and month, for a file that does not show it.
        interval_min: 5 or 60, for a Clearinghouse file that does not show it.

    Returns:
        The columns time, station, flow_veh_per_h (all lanes), speed_mph, observed_pct,
        interval_min, and flow_sd (for a mean of many days). What the file lacks is NaN.
    """
    path = Path(path)
    if interval_min is not None:
        count(interval_min, "read_pems", "interval_min", 1, 60)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")

    readings = None
    if path.suffix.lower() not in grid.WORKBOOKS:
        readings = clearinghouse.read(path, stations, day_first, interval_min)
    if readings is None:
        readings = _read_with_header(path, day_first)
        if stations is not None:
            readings = readings[readings["station"].isin(stations) | readings["station"].isna()]

    readings = readings.reindex(columns=["time", *_NUMBER_COLUMNS]).reset_index(drop=True)
    readings = readings.astype(dict.fromkeys(_NUMBER_COLUMNS, float))
    if readings["station"].notna().all():
        readings = readings.astype({"station": int})
    return readings


def _read_with_header(path: Path, day_first: bool | None) -> pd.DataFrame:
    """Readings in whichever layout the header shows."""
    sheets = _sheets(path)
    summary = _find_table(sheets, ["avgflow"], ["station"])
    if summary:
        return _typical_weekday(summary.sheet)
    series = _find_table(sheets, _INTERVAL_MIN_BY_HEADING)
    if series:
        return _time_series(series, _station_in_notes(sheets), day_first)
    if _find_table(sheets, _STATION_HEADINGS["postmile"]):
        raise InputError(
            f"{path}: this lists stations, and has no readings. Give it as the stations."
        )
    raise InputError(
        f"{path}: this is not a PeMS layout that cbcp knows. Give a Clearinghouse station "
        "file as text, a time series from the website, or MTC's typical weekday."
    )


# The website's time series


def _time_series(table: _Table, station: float, day_first: bool | None) -> pd.DataFrame:
    """An export from the website, of one station. It may hold flow or speed, by lane or in all."""
    sheet, headings = table
    time_key = next(name for name in headings if name in _INTERVAL_MIN_BY_HEADING)
    interval_min = _INTERVAL_MIN_BY_HEADING[time_key]
    value_keys = [name for name in headings if re.fullmatch(_TIME_SERIES_HEADING, name)]
    value_headings = [headings[name] for name in value_keys]

    rows = read_table(sheet, [headings[time_key]], value_headings, check_spelling=False)
    values = _numbers(rows, value_headings).set_axis(value_keys, axis=1)
    flow_veh = _total_or_lanes(values, "flow")
    speed_mph = _total_or_lanes(values, "speed")
    if flow_veh.empty and speed_mph.empty:
        raise InputError(
            f"{sheet.place}: no column holds flow, or speed in mph. Export one of those."
        )

    texts = np.array([row.cells.get(headings[time_key], "") for row in rows], dtype=object)
    return pd.DataFrame(
        {
            "time": parse_times(texts, [row.label for row in rows], sheet.place, day_first),
            "station": station,
            "flow_veh_per_h": flow_veh.sum(axis=1, skipna=False, min_count=1) * 60 / interval_min,
            "speed_mph": _mean_speed_mph(speed_mph, _lanes(values, "flow")),
            "observed_pct": values.get("observed", np.nan),
            "interval_min": interval_min,
        }
    )


def _station_in_notes(sheets: list[Grid]) -> float:
    """The station that an export's description names, or NaN."""
    cells = []
    for sheet in sheets:
        for line in sheet.top_lines:
            cells += line.cells
    named = re.search(r"(?:VDS |station_id=)(?P<station>\d+)", " ".join(cells))
    return int(named["station"]) if named else np.nan


def _lanes(values: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return values.filter(regex=rf"^lane\d+{quantity}")


def _total_or_lanes(values: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """The column of flow or speed for the whole road or, if there is none, those of the lanes."""
    total = values.filter(regex=f"^{quantity}")
    return _lanes(values, quantity) if total.empty else total


def _mean_speed_mph(speed_mph: pd.DataFrame, lane_flow_veh: pd.DataFrame) -> pd.Series:
    """The mean of the columns of speed, weighted by flow if each has a flow."""
    if speed_mph.shape == lane_flow_veh.shape:
        weights = lane_flow_veh.to_numpy() + 1e-9  # So that an empty road still has a mean.
    else:
        weights = np.ones(speed_mph.shape)
    weighted_sum: pd.Series = (speed_mph * weights).sum(axis=1, min_count=1)
    total_weight: pd.Series = (speed_mph.notna() * weights).sum(axis=1)
    return weighted_sum / total_weight


# MTC's typical weekday


def _typical_weekday(sheet: Grid) -> pd.DataFrame:
    """MTC's means by station and hour. They have no date, so get their year's first Wednesday."""
    required = ["station", "hour", "avg_flow", "year"]
    optional = ["avg_speed", "sd_flow"]
    rows = read_table(sheet, required, optional, check_spelling=False)
    values = _numbers(rows, required + optional)
    in_range = values["hour"].between(0, 23) & values["year"].between(1990, 2200)
    if not in_range.all():
        row = rows[int(np.argmin(in_range))]
        raise row.fault("hour or year", "it is out of range. Give an hour of 0 to 23, and a year.")

    new_year = pd.to_datetime(pd.DataFrame({"year": values["year"], "month": 1, "day": 1}))
    days_to_wednesday = (_WEDNESDAY - new_year.dt.day_of_week) % 7
    time = new_year + pd.to_timedelta(24 * days_to_wednesday + values["hour"], unit="h")
    names = {"avg_flow": "flow_veh_per_h", "avg_speed": "speed_mph", "sd_flow": "flow_sd"}
    return values.rename(columns=names).assign(time=time, interval_min=60)


# Lists of stations


def read_stations(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read station metadata, an inventory from the website, or the stations of MTC's summary.

    Returns:
        The columns station, freeway, direction, postmile (absolute), lanes, and kind: "mainline",
        "carpool", "onramp", "offramp", or the file's own word.
    """
    sheets = _sheets(Path(path))
    table = _find_table(sheets, _STATION_HEADINGS["station"], _STATION_HEADINGS["postmile"])
    if not table:
        raise InputError(
            f"{path}: it does not list stations with their absolute postmiles. Give PeMS station "
            "metadata or an inventory, as the stations."
        )
    heading_of = {column: _station_heading(table, column) for column in _STATION_HEADINGS}
    number_columns = ["station", "postmile", "lanes"]
    number_headings = [heading_of[column] for column in number_columns]
    required = [*number_headings, heading_of["kind"]]
    rows = read_table(table.sheet, required, list(heading_of.values()), check_spelling=False)

    def texts(column: str) -> pd.Series:
        return pd.Series([row.cells.get(heading_of[column], "") for row in rows], dtype=str)

    stations = _numbers(rows, number_headings).set_axis(number_columns, axis=1)
    # The inventory writes the freeway and its direction as one, such as SR55-N.
    stations["freeway"] = pd.to_numeric(texts("freeway").str.extract(r"(\d+)", expand=False))
    direction = texts("freeway").str.extract(r"-(\w)$", expand=False)
    stations["direction"] = direction.fillna(texts("direction").str[:1]).str.upper()
    stations["kind"] = texts("kind").map(lambda word: _KINDS.get(key(word), key(word)))
    stations = stations.dropna(subset="station").astype({"station": int})
    return stations.drop_duplicates("station", keep="last").reset_index(drop=True)


def _station_heading(table: _Table, column: str) -> str:
    """How this file heads a column. If it has none, the column's own name serves in messages."""
    for name in _STATION_HEADINGS[column]:
        if name in table.headings:
            return table.headings[name]
    return column


# Every layout


def _sheets(path: Path) -> list[Grid]:
    if path.suffix.lower() != ".gz":
        return grid.from_file(path)
    with clearinghouse.open_unpacked(path) as file:
        text = grid.decoded(file.read(grid.MOST_BYTES + 1), path)
    return [grid.from_text(text, path)]


def _find_table(sheets: list[Grid], *wanted: Collection[str]) -> _Table | None:
    """The first sheet whose header has one key from each of these sets."""
    for sheet in sheets:
        for line in sheet.top_lines:
            headings = {key(cell): cell for cell in line.cells if key(cell)}
            if all(headings.keys() & set(names) for names in wanted):
                return _Table(sheet, headings)
    return None


def _numbers(rows: list[Row], columns: list[str]) -> pd.DataFrame:
    """These columns as numbers, with NaN for a blank."""
    faults = Faults()
    readers = dict.fromkeys(columns, _read_number)
    values = [faults.read(row, readers) for row in rows]
    faults.stop_if_any()
    return pd.DataFrame(values, columns=columns, dtype=float)


def _read_number(row: Row, column: str) -> float:
    """A cell's number. A percentage stays in percent, with or without its sign."""
    text = row.cells.get(column, "")
    if text.lower() in _BLANK:
        return np.nan
    value = row.number(column, share=True)
    return value * 100 if text.endswith("%") else value
