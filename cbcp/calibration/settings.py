"""The settings file of `cbcp calibrate`."""

import datetime
import glob
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from cbcp.calibration.demand import MOST_SEGMENTS
from cbcp.calibration.incomes import income_groups
from cbcp.errors import FieldError, InputError, choose_from
from cbcp.files.settings import Contents, checked_keys, keyed, read_settings
from cbcp.files.table import Faults
from cbcp.model.lognormal import checked_gradient, checked_sigma
from cbcp.model.scenario import MOST_PERIODS
from cbcp.model.values import count, flag, label, number

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

REQUIRED = ("detectors", "incomes", "peak_hours", "segments")
_INCOME_DEFAULTS = dict(income_groups.__kwdefaults__ or {})
# These may be set once for all the segments, and each segment may set its own.
_SEGMENT_DEFAULTS = {"place": None, "gp_lanes": None, "express_lanes": 1}
DEFAULTS: Contents = {
    "name": None,
    "periods": 5,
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
    "vot_sigma": 0,
    "vot_gradient": 1,
    **_INCOME_DEFAULTS,
    **_SEGMENT_DEFAULTS,
}


@dataclass(frozen=True)
class Stretch:
    """One segment, as the settings describe it. Without `gp_lanes`, the stations give them."""

    name: str
    from_postmile: float
    to_postmile: float
    places: list[str]
    gp_lanes: int | None
    express_lanes: int

    @property
    def length_mi(self) -> float:
        """The distance between its postmiles."""
        return round(abs(self.to_postmile - self.from_postmile), 6)


@dataclass(frozen=True)
class CalibrationSettings:
    """A settings file with its defaults filled in. The manual explains each key.

    The fields are the file's keys, except that `weekdays` count from Monday as 0, and that
    `income_options` gathers the keywords of `income_groups`. The filters and those options are
    checked by the functions that take them.
    """

    name: str
    periods: int
    segments: list[Stretch]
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


def load_settings(path: Path, data: str | os.PathLike[str] | None) -> CalibrationSettings:
    """Read and check a settings file. The files that it names start from `data`, or beside it."""
    folder = Path(data or path.parent)
    values = DEFAULTS | checked_keys(path, read_settings(path), REQUIRED, tuple(DEFAULTS))
    values["name"] = str(values["name"] or path.stem)
    income_options = {key: values.pop(key) for key in _INCOME_DEFAULTS}
    for_all_segments = {key: values.pop(key) for key in _SEGMENT_DEFAULTS}

    faults = Faults()
    for key, read in _readers(folder).items():
        with faults.noting(), keyed(path):
            values[key] = read(values[key], key)
    stretches = []
    for position, given in enumerate(_listed(values.pop("segments")), start=1):
        with faults.noting():
            stretches.append(_stretch(f"{path}, segment {position}", given, for_all_segments))
    faults.stop_if_any()
    _check_corridor(path, stretches)
    return CalibrationSettings(segments=stretches, income_options=income_options, **values)


def _listed(value: object) -> list[Any]:
    """A list as it is, nothing as an empty list, and anything else as a list of one."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


# Single keys


def _readers(folder: Path) -> dict[str, Callable[[object, str], object]]:
    """For each key that is checked here, a function of its value and its name."""
    find_files = partial(_find_files, folder)
    return {
        "detectors": find_files,
        "stations": find_files,
        "incomes": find_files,
        "peak_hours": _hours,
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
    for pattern in _listed(patterns):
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
    if not files and key in REQUIRED:
        raise FieldError("", key, "Give at least one file.")
    return list(dict.fromkeys(files))


def _hours(given: object, key: str) -> list[int]:
    hours = _listed(given) or [None]  # An empty list is refused as a missing number would be.
    return [count(hour, "", key, 0, 23) for hour in hours]


def _weekdays(given: object, key: str) -> list[int]:
    def position(name: object) -> int:
        short_name = str(name).lower()[:3]
        if short_name not in DAYS:
            raise FieldError("", key, f"{name!r} is not a day. {choose_from(name, DAYS)}")
        return DAYS.index(short_name)

    return [position(name) for name in _listed(given)]


def _station_numbers(given: object, key: str) -> list[int]:
    return [count(station, "", key, 0) for station in _listed(given)]


def _dates(given: object, key: str) -> list[datetime.date]:
    """Dates as TOML writes them, or the same as text."""
    dates = []
    for written in _listed(given):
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


# Segments


def _stretch(place: str, given: object, for_all_segments: Contents) -> Stretch:
    if not isinstance(given, dict):
        raise InputError(f"{place}: give a table with name, from_postmile and to_postmile.")
    required = ("name", "from_postmile", "to_postmile")
    values = for_all_segments | checked_keys(place, given, required, tuple(_SEGMENT_DEFAULTS))
    with keyed(place):
        label(values["name"], "", "name")
        census_places = _listed(values["place"])
        for name in census_places or [None]:  # An empty list is refused as a missing name would be.
            label(name, "", "place")
        from_postmile = number(values["from_postmile"], "", "from_postmile")
        to_postmile = number(values["to_postmile"], "", "to_postmile")
        if from_postmile == to_postmile:
            problem = "it equals from_postmile. Give the segment a length."
            raise FieldError("", "to_postmile", problem)
        gp_lanes = values["gp_lanes"]
        if gp_lanes is not None:
            gp_lanes = count(gp_lanes, "", "gp_lanes", 1)
        express_lanes = count(values["express_lanes"], "", "express_lanes", 0)
    return Stretch(
        values["name"], from_postmile, to_postmile, census_places, gp_lanes, express_lanes
    )


def _check_corridor(path: Path, stretches: list[Stretch]) -> None:
    """The segments must have different names, and follow one another."""
    names = {stretch.name for stretch in stretches}
    if not 1 <= len(stretches) <= MOST_SEGMENTS or len(names) < len(stretches):
        raise InputError(
            f"{path}, key segments: give 1 to {MOST_SEGMENTS}, each with its own name."
        )
    for position, (before, after) in enumerate(pairwise(stretches), start=2):
        if not _follows(before, after):
            raise InputError(
                f"{path}, segment {position}: {after.name!r} does not follow {before.name!r}. "
                "List the segments in travel order, each starting where the last one ended."
            )


def _follows(before: Stretch, after: Stretch) -> bool:
    """Whether `after` runs the same way, and starts no sooner than `before` ends."""
    postmiles = [before.from_postmile, before.to_postmile, after.from_postmile, after.to_postmile]
    return postmiles in (sorted(postmiles), sorted(postmiles, reverse=True))
