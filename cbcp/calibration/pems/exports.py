"""Readings that come with a header: the website's time series, and MTC's typical weekday."""

import logging
import re

import numpy as np
import pandas as pd

from cbcp.calibration.pems.sheets import INTERVAL_MIN_BY_HEADING, Table, numbers
from cbcp.calibration.times import parse_times
from cbcp.errors import InputError
from cbcp.files.grid import Grid
from cbcp.files.table import read_table
from cbcp.wording import many

log = logging.getLogger("cbcp")

_TIME_SERIES_HEADING = r"(lane\d+)?(flow(veh.*)?|speed(mph)?)|observed|station|vds"
_FLOW_UNITS_MIN = {
    "5minutes": 5,
    "5min": 5,
    "15minutes": 15,
    "15min": 15,
    "hour": 60,
    "hr": 60,
    "h": 60,
}
_WEDNESDAY = 2


# The website's time series


def time_series(table: Table, station: float, day_first: bool | None) -> pd.DataFrame:
    """An export from the website, of one station. It may hold flow or speed, by lane or in all."""
    sheet, headings = table
    time_key = next(name for name in headings if name in INTERVAL_MIN_BY_HEADING)
    interval_min = INTERVAL_MIN_BY_HEADING[time_key]
    value_keys = [name for name in headings if re.fullmatch(_TIME_SERIES_HEADING, name)]
    value_headings = [headings[name] for name in value_keys]
    _warn_of_other_units(table, value_keys)

    rows = read_table(sheet, [headings[time_key]], value_headings, check_spelling=False)
    values = numbers(rows, value_headings).set_axis(value_keys, axis=1)
    for name in values.filter(like="flow"):
        values[name] *= 60 / _flow_unit_min(table, str(name), interval_min)
    flow_veh_per_h = _total_or_lanes(values, "flow")
    speed_mph = _total_or_lanes(values, "speed")
    if flow_veh_per_h.empty and speed_mph.empty:
        raise InputError(
            f"{sheet.place}: no column holds flow, or speed in mph. Export one of those."
        )

    texts = np.array([row.cells.get(headings[time_key], "") for row in rows], dtype=object)
    readings = pd.DataFrame(
        {
            "time": parse_times(texts, [row.label for row in rows], sheet.place, day_first),
            "station": values.get("station", values.get("vds", station)),
            "flow_veh_per_h": flow_veh_per_h.sum(axis=1, skipna=False, min_count=1),
            "speed_mph": _mean_speed_mph(speed_mph, _lanes(values, "flow")),
            "observed_pct": values.get("observed", np.nan),
            "interval_min": interval_min,
        }
    )
    used = speed_mph if flow_veh_per_h.empty else flow_veh_per_h
    readings.attrs["lanes"] = _lanes_covered(sheet, list(used))
    return readings


def _warn_of_other_units(table: Table, read_keys: list[str]) -> None:
    for name, heading in table.headings.items():
        if re.match(r"(lane\d+)?(flow|speed)", name) and name not in read_keys:
            message = "Warning: %s: the column %s is ignored, since its unit is not Veh or mph."
            log.warning(message, table.sheet.place, heading)


def _flow_unit_min(table: Table, name: str, interval_min: int) -> int:
    """The minutes over which a column counts vehicles: as its heading says, or else a row's."""
    unit = name.partition("flowveh")[2].removeprefix("icles").removeprefix("per")
    if not unit:
        return interval_min
    if unit not in _FLOW_UNITS_MIN:
        raise InputError(
            f"{table.sheet.place}, column {table.headings[name]}: its unit is not known. Export "
            "the flow in vehicles for 5 minutes or for an hour."
        )
    return _FLOW_UNITS_MIN[unit]


def _lanes_covered(sheet: Grid, columns: list[object]) -> int | None:
    """How many lanes these columns are of, or None if they are of the whole road."""
    lanes = sorted(int(lane) for lane in re.findall(r"lane(\d{1,3})", " ".join(map(str, columns))))
    if not lanes:
        return None
    has_gaps = lanes != list(range(1, len(lanes) + 1))
    if len(lanes) == 1 or has_gaps:
        log.warning(
            "Warning: %s holds %s and no total, which is taken for the whole road. If the station "
            "has more lanes, export them all.",
            sheet.place,
            many(len(lanes), "lane"),
        )
    return len(lanes)


def station_in_notes(sheets: list[Grid]) -> float:
    """The station that an export's description names, or NaN."""
    cells = []
    for sheet in sheets:
        for line in sheet.top_lines:
            cells += line.cells
    named = re.search(r"(?:VDS |station_id=)(?P<station>\d{1,12})", " ".join(cells))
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


def typical_weekday(sheet: Grid) -> pd.DataFrame:
    """MTC's means by station and hour. They have no date, so get their year's first Wednesday."""
    required = ["station", "hour", "avg_flow", "year"]
    optional = ["avg_speed", "sd_flow"]
    rows = read_table(sheet, required, optional, check_spelling=False)
    values = numbers(rows, required + optional)
    in_range = values["hour"].between(0, 23) & values["year"].between(1990, 2200)
    in_range &= (values["hour"] % 1 == 0) & (values["year"] % 1 == 0)
    if not in_range.all():
        row = rows[int(np.argmin(in_range))]
        raise row.fault("hour or year", "it is out of range. Give an hour of 0 to 23, and a year.")

    new_year = pd.to_datetime(pd.DataFrame({"year": values["year"], "month": 1, "day": 1}))
    days_to_wednesday = (_WEDNESDAY - new_year.dt.day_of_week) % 7
    time = new_year + pd.to_timedelta(24 * days_to_wednesday + values["hour"], unit="h")
    names = {"avg_flow": "flow_veh_per_h", "avg_speed": "speed_mph", "sd_flow": "flow_sd"}
    readings = values.rename(columns=names).assign(time=time, interval_min=60)
    readings.attrs["typical"] = True
    return readings
