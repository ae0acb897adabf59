"""Generated files in the layouts of PeMS and the census, from known parameters. Not public."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbcp.model.latency import PiecewiseAffine
from cbcp.model.values import Floats


class TrueSegment(NamedTuple):
    """What a calibration should find. The flows are those of the peak hour."""

    from_postmile: float
    to_postmile: float
    curve: PiecewiseAffine
    entering_veh: float
    leaving_veh: float


class _Station(NamedTuple):
    """A detector. Its lane type is PeMS's: ML on the mainline, OR and FR on ramps on and off."""

    number: int
    lane_type: str
    postmile: float
    peak_veh: float
    segment: TrueSegment


TRUTH = {
    "North": TrueSegment(10.0, 12.0, PiecewiseAffine(1.8, 0.0012, 1000), 6000, 900),
    "Centre": TrueSegment(12.0, 15.0, PiecewiseAffine(2.7, 0.0030, 1200), 1500, 1400),
    "South": TrueSegment(15.0, 17.5, PiecewiseAffine(2.3, 0.0016, 900), 700, 5900),
}
LANES = 4
PERCENT = (5.0, 3.0, 6.0, 6.0, 9.0, 14.0, 12.0, 18.0, 11.0, 16.0)  # of households, by bracket

_HOUSEHOLDS = 50_000
_READINGS_AN_HOUR = 12
_READINGS_A_DAY = 24 * _READINGS_AN_HOUR
_SHARE_OF_PEAK_BY_HOUR = {0: 0.1, 4: 0.1, 8: 0.9, 12: 0.65, 17: 1, 23: 0.2}
_COUNTED_ON_RAMPS = ("Centre",)
_COUNTED_OFF_RAMPS = ("North", "Centre")
_FIRST_STATION = 900_001
_SETTINGS = """name = "generated"
detectors = "generated_station_5min.txt.gz"
stations = "generated_meta.txt"
incomes = "generated_S1901.csv"
place = "Generated County"
peak_hours = [17]
"""
_SEGMENT_SETTINGS = """
[[segments]]
name = "{name}"
from_postmile = {segment.from_postmile}
to_postmile = {segment.to_postmile}
"""


def write(folder: Path, seed: int = 0, days: int = 14) -> Path:
    """Write 5-minute readings, station metadata, incomes and settings. Returns the settings file.

    The readings have noise, an outage with imputed values, repeated rows and a missing ramp.
    """
    stations = _stations()
    readings = _all_readings(stations, days, np.random.default_rng(seed))
    readings.to_csv(folder / "generated_station_5min.txt.gz", header=False, index=False)
    _metadata(stations).to_csv(folder / "generated_meta.txt", sep="\t", index=False)
    _incomes().to_csv(folder / "generated_S1901.csv", index=False)

    settings = _SETTINGS
    for name, segment in TRUTH.items():
        settings += _SEGMENT_SETTINGS.format(name=name, segment=segment)
    path = folder / "generated.toml"
    path.write_text(settings, encoding="utf-8")
    return path


def _stations() -> list[_Station]:
    """Two stations on each segment's mainline, and one on each ramp that is counted."""
    stations: list[_Station] = []

    def add(lane_type: str, postmile: float, peak_veh: float, segment: TrueSegment) -> None:
        number = _FIRST_STATION + len(stations)
        stations.append(_Station(number, lane_type, postmile, peak_veh, segment))

    mainline_veh = 0.0
    for name, segment in TRUTH.items():
        mainline_veh += segment.entering_veh
        for share in (0.3, 0.7):
            add("ML", segment.from_postmile + share * _length_mi(segment), mainline_veh, segment)
        if name in _COUNTED_ON_RAMPS:
            add("OR", segment.from_postmile + 0.05, segment.entering_veh, segment)
        if name in _COUNTED_OFF_RAMPS:
            add("FR", segment.to_postmile - 0.05, segment.leaving_veh, segment)
        mainline_veh -= segment.leaving_veh
    return stations


def _length_mi(segment: TrueSegment) -> float:
    return segment.to_postmile - segment.from_postmile


def _all_readings(stations: list[_Station], days: int, random: np.random.Generator) -> pd.DataFrame:
    """Every station's readings, each followed by five of them again."""
    times = pd.date_range("2024-09-09", periods=_READINGS_A_DAY * days, freq="5min")
    hours = list(_SHARE_OF_PEAK_BY_HOUR)
    by_hour = np.interp(times.hour, hours, list(_SHARE_OF_PEAK_BY_HOUR.values()))
    by_weekday = np.where(times.day_of_week < 5, 1, 0.6)
    by_day = np.repeat(random.normal(1, 0.03, days), _READINGS_A_DAY)
    share_of_peak = by_hour * (by_weekday * by_day)

    tables = []
    for station in stations:
        readings = _readings(station, times, station.peak_veh * share_of_peak, random)
        repeated = readings.iloc[random.integers(times.size, size=5)]
        tables += [readings, repeated]
    return pd.concat(tables)


def _readings(
    station: _Station, times: pd.DatetimeIndex, flow_veh_per_h: Floats, random: np.random.Generator
) -> pd.DataFrame:
    """One station's rows of a Clearinghouse file. Every other station is out for one day."""
    minutes = station.segment.curve.minutes(flow_veh_per_h / LANES)
    minutes = minutes * random.normal(1, 0.03, times.size)
    speed_mph = np.round(60 * _length_mi(station.segment) / minutes, 1)
    counted_veh = random.poisson(flow_veh_per_h / _READINGS_AN_HOUR)
    is_out = (times.day == 11) & (station.number % 2 == 0)
    columns = {
        "time": times.strftime("%m/%d/%Y %H:%M:%S"),
        "station": station.number,
        "district": 4,
        "freeway": 999,
        "direction": "N",
        "lane_type": station.lane_type,
        "station_length": np.nan,
        "samples": np.nan,
        "observed_pct": np.where(is_out, 0, 100),
        "flow": np.where(is_out, 50, counted_veh),
        "occupancy": np.nan,
        "speed_mph": speed_mph if station.lane_type == "ML" else np.nan,
    }
    return pd.DataFrame(columns)


def _metadata(stations: list[_Station]) -> pd.DataFrame:
    rows = [
        {
            "ID": station.number,
            "Fwy": 999,
            "Dir": "N",
            "Abs_PM": round(station.postmile, 2),
            "Type": station.lane_type,
            "Lanes": LANES if station.lane_type == "ML" else 1,
        }
        for station in stations
    ]
    return pd.DataFrame(rows)


def _incomes() -> pd.DataFrame:
    """The census's table S1901, for one place."""
    row: dict[str, object] = {"NAME": "Generated County"}
    for number, figure in enumerate((_HOUSEHOLDS, *PERCENT), start=1):
        row[f"S1901_C01_{number:03}E"] = figure
    return pd.DataFrame([row])
