"""Detector data from Caltrans' Performance Measurement System, in each form that users get it."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cbcp.calibration import clearinghouse
from cbcp.calibration.times import parse_times
from cbcp.errors import InputError
from cbcp.files import grid
from cbcp.files.grid import Grid
from cbcp.files.table import Faults, Row, key, read_table
from cbcp.model.values import count

READINGS = [
    "time",
    "station",
    "flow_veh_per_h",
    "speed_mph",
    "observed_pct",
    "interval_min",
    "flow_sd",
]
_INTERVALS = {"5minutes": 5, "15minutes": 15, "hour": 60}
_KINDS = {"ml": "mainline", "hv": "carpool", "hov": "carpool", "or": "onramp", "fr": "offramp"}
_STATIONS = {  # Each column's headings: in the metadata and inventory, and in MTC's summaries
    "station": ("id", "station"),
    "freeway": ("fwy", "route"),
    "direction": ("dir", "direction"),
    "postmile": ("abspm",),
    "kind": ("type",),
    "lanes": ("lanes",),
}
_BLANK = ("", "na", "nan", "null", "n/a", "#n/a")


def _grids(path: Path) -> list[Grid]:
    if path.suffix.lower() != ".gz":
        return grid.from_file(path)
    with clearinghouse.opened(path) as file:
        return [grid.from_text(grid.decoded(file.read(grid.MOST_BYTES + 1), path), path)]


def _header(sheets: list[Grid], *wanted: Collection[str]) -> tuple[Grid, dict[str, str]] | None:
    """The first sheet whose header has one of each set of headings, and all its headings by key."""
    for sheet in sheets:
        for _, cells in sheet.lines[:30]:
            headings = {key(cell): cell for cell in cells if key(cell)}
            if all(headings.keys() & set(names) for names in wanted):
                return sheet, headings
    return None


def _numbers(rows: list[Row], columns: list[str]) -> pd.DataFrame:
    """These columns as numbers, with NaN for a blank."""

    def read(row: Row, column: str) -> float:
        text = row.cells.get(column, "")
        if text.lower() in _BLANK:
            return np.nan
        return row.number(column, share=True) * (100 if text.endswith("%") else 1)

    faults = Faults()
    values = [faults.read(row, dict.fromkeys(columns, read)) for row in rows]
    faults.stop_if_any()
    return pd.DataFrame(values, columns=columns, dtype=float)


def _time_series(
    sheet: Grid, headings: dict[str, str], sheets: list[Grid], day_first: bool | None
) -> pd.DataFrame:
    """An export from the website, of one station. It may hold flow or speed, by lane or in all."""
    clock = next(name for name in headings if name in _INTERVALS)
    wanted = {
        name: cell
        for name, cell in headings.items()
        if re.fullmatch(r"(lane\d+)?(flow(veh.*)?|speed(mph)?)|observed", name)
    }
    rows = read_table(sheet, [headings[clock]], list(wanted.values()), typed=False)
    values = _numbers(rows, list(wanted.values())).set_axis(list(wanted), axis=1)
    flow, speed = (values.filter(regex=f"^{name}") for name in ("flow", "speed"))
    lane_flow, lane_speed = (values.filter(regex=rf"^lane\d+{name}") for name in ("flow", "speed"))
    if not (flow.size + speed.size + lane_flow.size + lane_speed.size):
        raise InputError(
            f"{sheet.place}: no column holds flow, or speed in mph. Export one of those."
        )
    flow, speed = flow if flow.size else lane_flow, speed if speed.size else lane_speed
    weights = (
        lane_flow.to_numpy() + 1e-9 if speed.shape == lane_flow.shape else np.ones(speed.shape)
    )
    texts = np.array([row.cells.get(headings[clock], "") for row in rows], dtype=object)
    notes = " ".join(cell for other in sheets for _, cells in other.lines[:30] for cell in cells)
    station = re.search(r"(?:VDS |station_id=)(\d+)", notes)
    return pd.DataFrame(
        {
            "time": parse_times(texts, [row.line for row in rows], sheet.place, day_first),
            "station": int(station[1]) if station else np.nan,
            "flow_veh_per_h": flow.sum(axis=1, skipna=False, min_count=1) * 60 / _INTERVALS[clock],
            "speed_mph": (speed * weights).sum(axis=1, min_count=1)
            / (speed.notna() * weights).sum(axis=1),
            "observed_pct": values.get("observed", np.nan),
            "interval_min": _INTERVALS[clock],
        }
    )


def _typical_weekday(sheet: Grid) -> pd.DataFrame:
    """MTC's means by station and hour. They have no date, so get their year's first Wednesday."""
    required, optional = ["station", "hour", "avg_flow", "year"], ["avg_speed", "sd_flow"]
    rows = read_table(sheet, required, optional, typed=False)
    values = _numbers(rows, [*required, *optional])
    for at in np.flatnonzero(~(values["hour"].between(0, 23) & values["year"].between(1990, 2200))):
        raise rows[at].fault(
            "hour or year", "it is out of range. Give an hour of 0 to 23, and a year."
        )
    day = pd.to_datetime(pd.DataFrame({"year": values["year"], "month": 1, "day": 1}))
    hours = 24 * ((2 - day.dt.day_of_week) % 7) + values["hour"]
    names = {"avg_flow": "flow_veh_per_h", "avg_speed": "speed_mph", "sd_flow": "flow_sd"}
    return values.rename(columns=names).assign(
        time=day + pd.to_timedelta(hours, unit="h"), interval_min=60
    )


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
    path, table = Path(path), None
    if interval_min is not None:
        count(interval_min, "read_pems", "interval_min", 1, 60)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    if path.suffix.lower() not in grid.WORKBOOKS:
        table = clearinghouse.read(path, stations, day_first, interval_min)
    if table is None:
        sheets = _grids(path)
        if found := _header(sheets, ["avgflow"], ["station"]):
            table = _typical_weekday(found[0])
        elif found := _header(sheets, _INTERVALS):
            table = _time_series(*found, sheets, day_first)
        elif _header(sheets, ["abspm"]):
            raise InputError(
                f"{path}: this lists stations, and has no readings. Give it as the stations."
            )
        else:
            raise InputError(
                f"{path}: this is not a PeMS layout that cbcp knows. Give a Clearinghouse station "
                "file as text, a time series from the website, or MTC's typical weekday."
            )
        if stations is not None:
            table = table[table["station"].isin(stations) | table["station"].isna()]
    table = table.reindex(columns=READINGS).reset_index(drop=True)
    table = table.astype(dict.fromkeys(READINGS[1:], float))
    return table if table["station"].isna().any() else table.astype({"station": int})


def read_stations(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read station metadata, an inventory from the website, or the stations of MTC's summary.

    Returns:
        The columns station, freeway, direction, postmile (absolute), lanes, and kind: "mainline",
        "carpool", "onramp", "offramp", or the file's own word.
    """
    found = _header(_grids(Path(path)), _STATIONS["station"], _STATIONS["postmile"])
    if not found:
        raise InputError(
            f"{path}: it does not list stations with their absolute postmiles. Give PeMS station "
            "metadata or an inventory, as the stations."
        )
    sheet, headings = found
    column = {
        name: next((headings[k] for k in keys if k in headings), name)
        for name, keys in _STATIONS.items()
    }
    numbers = ["station", "postmile", "lanes"]
    rows = read_table(
        sheet, [column[name] for name in (*numbers, "kind")], list(column.values()), typed=False
    )
    table = _numbers(rows, [column[name] for name in numbers]).set_axis(numbers, axis=1)

    def texts(name: str) -> Any:
        return pd.Series([row.cells.get(column[name], "") for row in rows], dtype=str)

    # The inventory writes both as one, such as SR55-N.
    table["freeway"] = pd.to_numeric(texts("freeway").str.extract(r"(\d+)")[0])
    joined = texts("freeway").str.extract(r"-(\w)$")[0]
    table["direction"] = joined.fillna(texts("direction").str[:1]).str.upper()
    table["kind"] = texts("kind").map(lambda word: _KINDS.get(key(word), key(word)))
    table = table.dropna(subset="station").astype({"station": int})
    return table.drop_duplicates("station", keep="last").reset_index(drop=True)
