"""The settings file of `cbcp calibrate`."""

import datetime
import glob
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cbcp.calibration.incomes import income_groups
from cbcp.calibration.stretches import (
    SEGMENT_DEFAULTS,
    Stretch,
    check_names,
    check_order,
    listed,
    read_stretch,
)
from cbcp.errors import FieldError, choose_from
from cbcp.files.settings import Contents, checked_keys, keyed, read_settings
from cbcp.files.table import Faults
from cbcp.model.lognormal import BAY_AREA_GRADIENT, BAY_AREA_SIGMA, checked_gradient, checked_sigma
from cbcp.model.periods import checked_hours
from cbcp.model.proposal import checked_carpools
from cbcp.model.scenario import MOST_PERIODS
from cbcp.model.values import count, flag, label, number

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

WORKING_DAYS_A_YEAR = 250

REQUIRED = ("incomes", "segments")
_NEVER_EMPTY = ("incomes", "detectors", "observed", "peak_hours", "hours")
_INCOME_DEFAULTS = dict(income_groups.__kwdefaults__ or {})
_DETECTOR_DEFAULTS: Contents = {
    "stations": None,
    "freeway": None,
    "direction": None,
    "skip_stations": [],
    "year": None,
    "skip_dates": [],
    "skip_holidays": False,
    "day_first": None,
    "interval_min": None,
    "weekdays": list(DAYS[:5]),
    "fit_hours": list(range(24)),
    "min_observed_pct": 80,
    "min_coverage": 0.5,
    "uncounted_ramp_veh": 2000,
}
_PEAK_DEFAULTS: Contents = {"peak_hours": None, "periods": 5}
_DAY_DEFAULTS: Contents = {"hours": None, "carpools": [], "held_out": None}
DEFAULTS: Contents = {
    "name": None,
    "source": None,
    "times_per_year": None,
    "detectors": None,
    "observed": None,
    **_DETECTOR_DEFAULTS,
    **_PEAK_DEFAULTS,
    **_DAY_DEFAULTS,
    "vot_sigma": 0,
    "vot_gradient": 1,
    **_INCOME_DEFAULTS,
    **SEGMENT_DEFAULTS,
}
# A whole day needs a σ, so it does not start from the paper's model.
_FOR_A_DAY: Contents = {
    "times_per_year": WORKING_DAYS_A_YEAR,
    "vot_sigma": BAY_AREA_SIGMA,
    "vot_gradient": BAY_AREA_GRADIENT,
}


@dataclass(frozen=True)
class CalibrationSettings:
    """A settings file with its defaults filled in. The manual explains each key.

    The fields are the file's keys, except that `weekdays` count from Monday as 0, and that
    `income_options` gathers the keywords of `income_groups`. The filters and those options are
    checked by the functions that take them. `fits_level` is whether `wage_share` was left out,
    so that observed lanes may set the level of the values of time.
    """

    name: str
    source: str | None
    periods: int
    times_per_year: float | None
    segments: list[Stretch]
    observed: list[Path]
    held_out: list[Path]
    hours: list[int]
    carpools: list[dict[str, float]]
    detectors: list[Path]
    stations: list[Path]
    incomes: list[Path]
    freeway: int | None
    direction: str | None
    skip_stations: list[int]
    year: int | None
    skip_dates: list[datetime.date]
    skip_holidays: bool
    day_first: bool | None
    interval_min: int | None
    weekdays: list[int]
    fit_hours: list[int]
    peak_hours: list[int]
    min_observed_pct: float
    min_coverage: float
    uncounted_ramp_veh: float
    vot_sigma: float
    vot_gradient: float
    income_options: dict[str, Any]
    fits_level: bool

    @property
    def is_for_a_day(self) -> bool:
        """Whether each hour is to be a period, and not the mean of the peak's hours."""
        return not self.peak_hours

    @property
    def demand_hours(self) -> list[int]:
        """The hours whose traffic is the demand, of a peak or of a day."""
        return self.peak_hours or self.hours

    @property
    def files(self) -> list[Path]:
        """All that are read."""
        return [*self.observed, *self.held_out, *self.detectors, *self.stations, *self.incomes]


def load_settings(path: Path, data: str | os.PathLike[str] | None) -> CalibrationSettings:
    """Read and check a settings file. The files that it names start from `data`, or beside it."""
    folder = Path(data or path.parent)
    given_keys = checked_keys(path, read_settings(path), REQUIRED, tuple(DEFAULTS))
    with keyed(path):
        _check_combination(given_keys)
    values = DEFAULTS | ({} if "peak_hours" in given_keys else _FOR_A_DAY) | given_keys
    has_stations = "detectors" in given_keys
    values["name"] = str(values["name"] or path.stem)
    income_options = {key: values.pop(key) for key in _INCOME_DEFAULTS}
    for_all_segments = {key: values.pop(key) for key in SEGMENT_DEFAULTS}

    faults = Faults()
    for key, read in _readers(folder).items():
        with faults.noting(), keyed(path):
            values[key] = read(values[key], key)
            if key in _NEVER_EMPTY and key in given_keys and not values[key]:
                raise FieldError("", key, "Give at least one.")
    stretches = []
    for position, given in enumerate(listed(values.pop("segments")), start=1):
        with faults.noting():
            place = f"{path}, segment {position}"
            stretches.append(read_stretch(place, given, for_all_segments, has_stations))
    if "peak_hours" not in given_keys and values["vot_sigma"] == 0:
        faults.add(f"{path}, key vot_sigma: a whole day needs one above 0. Give one such as 0.85.")
    faults.stop_if_any()
    check_names(path, stretches)
    if has_stations:
        check_order(path, stretches)
    return CalibrationSettings(
        segments=stretches,
        income_options=income_options,
        fits_level="wage_share" not in given_keys,
        **values,
    )


def _check_combination(given: Contents) -> None:
    """There must be one kind of data and one kind of result, and no key that neither would use."""
    if "observed" in given:
        unused = ["detectors", *_DETECTOR_DEFAULTS, *_PEAK_DEFAULTS]
        why = "it has no use beside observed, which gives a period for each hour of its table."
    elif "detectors" not in given:
        raise FieldError("", "detectors", "missing. Give it, or a table of lanes as observed.")
    elif "hours" in given:
        unused = list(_PEAK_DEFAULTS)
        why = "it has no use beside hours, which gives a period for each of them."
    elif "peak_hours" in given:
        unused = list(_DAY_DEFAULTS)
        why = "it needs a whole day, with hours in place of peak_hours."
    else:
        raise FieldError("", "peak_hours", "missing. Give it or, for a whole day, hours.")
    for key in unused:
        if key in given:
            raise FieldError("", key, f"{why} Remove it.")


# Single keys


def _readers(folder: Path) -> dict[str, Callable[[object, str], object]]:
    """For each key that is checked here, a function of its value and its name."""
    find_files = partial(_find_files, folder)
    return {
        "observed": find_files,
        "held_out": find_files,
        "hours": _hours_of_a_day,
        "carpools": lambda given, key: list(checked_carpools(given)),
        "times_per_year": _times_per_year,
        "source": _source,
        "detectors": find_files,
        "stations": find_files,
        "incomes": find_files,
        "peak_hours": lambda given, key: [] if given is None else _hours(given, key),
        "fit_hours": _hours,
        "weekdays": _weekdays,
        "skip_stations": _station_numbers,
        "uncounted_ramp_veh": lambda given, key: number(given, "", key),
        "vot_sigma": lambda given, key: checked_sigma(given, "", key),
        "vot_gradient": lambda given, key: checked_gradient(given, "", key),
        "periods": lambda given, key: count(given, "", key, 1, MOST_PERIODS),
        "freeway": _freeway,
        "direction": _compass_letter,
        "year": lambda given, key: None if given is None else count(given, "", key, 1990, 2200),
        "skip_dates": _dates,
        "skip_holidays": lambda given, key: flag(given, "", key),
        "day_first": lambda given, key: flag(given, "", key) if given else given,
    }


def _find_files(folder: Path, patterns: object, key: str) -> list[Path]:
    """The files that some paths or patterns name, each once."""
    files: list[Path] = []
    for pattern in listed(patterns):
        label(pattern, "", key)
        if (folder / pattern).is_file():  # Its name may hold characters such as [ and *.
            matches = [pattern]
        else:
            matches = sorted(glob.glob(pattern, root_dir=folder))
            # Excel keeps such a file beside each workbook that is open.
            matches = [match for match in matches if not Path(match).name.startswith("~$")]
        if not matches:
            remedy = "Paths start from the settings file's folder, or from --data."
            raise FieldError("", key, f"no file matches {folder / pattern}. {remedy}")
        files += [folder / match for match in matches]
    return list(dict.fromkeys(files))


def _hours(given: object, key: str) -> list[int]:
    hours = listed(given) or [None]  # An empty list is refused as a missing number would be.
    return [count(hour, "", key, 0, 23) for hour in hours]


def _hours_of_a_day(given: object, key: str) -> list[int]:
    hours = [] if given is None else _hours(given, key)
    return list(checked_hours(hours, len(hours)))


def _times_per_year(given: object, key: str) -> float | None:
    return None if given is None else number(given, "", key, positive=True)


def _source(given: object, key: str) -> object:
    if given is not None:
        label(given, "", key)
    return given


def _weekdays(given: object, key: str) -> list[int]:
    def position(name: object) -> int:
        short_name = str(name).lower()[:3]
        if short_name not in DAYS:
            raise FieldError("", key, f"{name!r} is not a day. {choose_from(name, DAYS)}")
        return DAYS.index(short_name)

    return [position(name) for name in listed(given)]


def _station_numbers(given: object, key: str) -> list[int]:
    return [count(station, "", key, 0) for station in listed(given)]


def _dates(given: object, key: str) -> list[datetime.date]:
    """Dates as TOML writes them, or the same as text."""
    dates = []
    for written in listed(given):
        try:
            dates.append(datetime.date.fromisoformat(str(written)))
        except ValueError:
            problem = f"{str(written)!r} is not a date. Write one such as 2024-11-28."
            raise FieldError("", key, problem) from None
    return dates


def _compass_letter(given: object, key: str) -> str | None:
    """The N of "north"."""
    return str(given)[0].upper() if given else None


def _freeway(given: object, key: str) -> int | None:
    """The 101 of "US-101"."""
    if not given:
        return None
    numbers = re.findall(r"\d+", str(given))
    if len(numbers) == 1:
        given = int(numbers[0])
    return count(given, "", key, 1)
