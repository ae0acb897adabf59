"""The settings file of `cbcp calibrate`."""

import glob
import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from cbcp.calibration.demand import MOST_SEGMENTS
from cbcp.calibration.incomes import income_groups
from cbcp.errors import FieldError, InputError, choose_from
from cbcp.files.settings import checked_keys, keyed, read_settings
from cbcp.files.table import Faults
from cbcp.model.scenario import MOST_PERIODS
from cbcp.model.values import count, flag, label, number

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
INCOME = dict(income_groups.__kwdefaults__ or {})
_SEGMENT = {"place": None, "gp_lanes": None, "express_lanes": 1}  # Each segment may set its own.
DEFAULTS: dict[str, Any] = {
    "name": None,
    "periods": 5,
    "stations": None,
    "freeway": None,
    "direction": None,
    "skip_stations": [],
    "day_first": None,
    "interval_min": None,
    "weekdays": list(DAYS[:5]),
    "fit_hours": list(range(24)),
    "min_observed_pct": 80,
    "min_coverage": 0.5,
    "uncounted_ramp_veh": 2000,
    **INCOME,
    **_SEGMENT,
}


@dataclass(frozen=True)
class Stretch:
    """One segment, as the settings describe it."""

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


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _digits(freeway: Any) -> Any:
    """The 101 of "US-101"."""
    found = re.findall(r"\d+", str(freeway))
    return int(found[0]) if len(found) == 1 else freeway


def _files(patterns: Any, folder: Path, field: str) -> list[Path]:
    found: list[Path] = []
    for pattern in _listed(patterns):
        label(pattern, "", field)
        matches = (
            [pattern]
            if (folder / pattern).is_file()
            else sorted(glob.glob(pattern, root_dir=folder))
        )
        if not matches:
            remedy = "Paths start from the settings file's folder, or from --data."
            raise FieldError("", field, f"no file matches {folder / pattern}. {remedy}")
        found += [folder / match for match in matches]
    if not found and field != "stations":
        raise FieldError("", field, "Give at least one file.")
    return list(dict.fromkeys(found))


def _stretch(place: str, given: Any, shared: dict[str, Any]) -> Stretch:
    if not isinstance(given, dict):
        raise InputError(f"{place}: give a table with name, from_postmile and to_postmile.")
    values = shared | checked_keys(
        place, given, ("name", "from_postmile", "to_postmile"), tuple(_SEGMENT)
    )
    with keyed(place):
        for field, text in [
            ("name", values["name"]),
            *(("place", name) for name in _listed(values["place"]) or [None]),
        ]:
            label(text, "", field)
        ends = [number(values[end], "", end) for end in ("from_postmile", "to_postmile")]
        if ends[0] == ends[1]:
            raise FieldError(
                "", "to_postmile", "it equals from_postmile. Give the segment a length."
            )
        general = (
            None if values["gp_lanes"] is None else count(values["gp_lanes"], "", "gp_lanes", 1)
        )
        express = count(values["express_lanes"], "", "express_lanes", 0)
    return Stretch(values["name"], ends[0], ends[1], _listed(values["place"]), general, express)


def read(path: Path, folder: Path) -> dict[str, Any]:
    """The settings with their defaults, checked, and with the files that they name found."""
    required = ("detectors", "incomes", "peak_hours", "segments")
    values = DEFAULTS | checked_keys(path, read_settings(path), required, tuple(DEFAULTS))

    def day(name: Any) -> int:
        if str(name).lower()[:3] not in DAYS:
            raise FieldError("", "weekdays", f"{name!r} is not a day. {choose_from(name, DAYS)}")
        return DAYS.index(str(name).lower()[:3])

    def hours(given: Any, field: str) -> list[int]:
        return [count(hour, "", field, 0, 23) for hour in _listed(given) or [None]]

    checks: dict[str, Any] = dict.fromkeys(
        ("detectors", "stations", "incomes"), lambda given, field: _files(given, folder, field)
    )
    checks |= dict.fromkeys(("peak_hours", "fit_hours"), hours)
    checks |= {
        "weekdays": lambda given, field: [day(name) for name in _listed(given)],
        "skip_stations": lambda given, field: [
            count(each, "", field, 0) for each in _listed(given)
        ],
        "uncounted_ramp_veh": lambda given, field: number(given, "", field),
        "periods": lambda given, field: count(given, "", field, 1, MOST_PERIODS),
        "freeway": lambda given, field: given and count(_digits(given), "", field, 1),
        "day_first": lambda given, field: given and flag(given, "", field),
        "name": lambda given, field: str(given or path.stem),
    }
    faults, stretches = Faults(), []
    for field, check in checks.items():
        with faults.noting(), keyed(path):
            values[field] = check(values[field], field)
    for at, given in enumerate(_listed(values["segments"]), start=1):
        with faults.noting():
            stretches.append(
                _stretch(f"{path}, segment {at}", given, {name: values[name] for name in _SEGMENT})
            )
    faults.stop_if_any()
    if not 0 < len(stretches) == len({stretch.name for stretch in stretches}) <= MOST_SEGMENTS:
        raise InputError(
            f"{path}, key segments: give 1 to {MOST_SEGMENTS}, each with its own name."
        )
    for at, (before, after) in enumerate(pairwise(stretches), start=2):
        step = before.to_postmile - before.from_postmile
        if (
            step * (after.from_postmile - before.to_postmile) < 0
            or step * (after.to_postmile - after.from_postmile) < 0
        ):
            raise InputError(
                f"{path}, segment {at}: {after.name!r} does not follow {before.name!r}. List the "
                "segments in travel order, each starting where the last one ended."
            )
    return values | {"segments": stretches}
