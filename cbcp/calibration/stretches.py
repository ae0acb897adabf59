"""The segments of a calibration's settings file."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from cbcp.calibration.demand import MOST_SEGMENTS
from cbcp.errors import FieldError, InputError
from cbcp.files.settings import Contents, checked_keys, keyed
from cbcp.model.values import count, label, number

# These may be set once for all the segments, and each segment may set its own.
SEGMENT_DEFAULTS = {"place": None, "gp_lanes": None, "express_lanes": 1}


@dataclass(frozen=True)
class Stretch:
    """One segment, as the settings describe it.

    Without `gp_lanes`, the stations give them. One that has only a length runs from postmile 0.
    """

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


def listed(value: object) -> list[Any]:
    """A list as it is, nothing as an empty list, and anything else as a list of one."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def read_stretch(
    place: str, given: object, for_all_segments: Contents, has_stations: bool
) -> Stretch:
    """Stations are found by their postmiles. A table of lanes needs only each segment's length."""
    where = ("from_postmile", "to_postmile") if has_stations else ("length_mi",)
    if not isinstance(given, dict):
        raise InputError(f"{place}: give a table with name, {' and '.join(where)}.")
    required = ("name", *where)
    values = for_all_segments | checked_keys(place, given, required, tuple(SEGMENT_DEFAULTS))
    with keyed(place):
        label(values["name"], "", "name")
        census_places = listed(values["place"])
        for name in census_places or [None]:  # An empty list is refused as a missing name would be.
            label(name, "", "place")
        if not has_stations:
            values["from_postmile"] = 0
            values["to_postmile"] = number(values["length_mi"], "", "length_mi", positive=True)
        from_postmile = number(values["from_postmile"], "", "from_postmile")
        to_postmile = number(values["to_postmile"], "", "to_postmile")
        if from_postmile == to_postmile:
            problem = "it equals from_postmile. Give the segment a length."
            raise FieldError("", "to_postmile", problem)
        gp_lanes = values["gp_lanes"]
        if gp_lanes is not None:
            gp_lanes = count(gp_lanes, "", "gp_lanes", 1)
        elif not has_stations:
            problem = "missing. Give the number of general lanes, here or once for all segments."
            raise FieldError("", "gp_lanes", problem)
        express_lanes = count(values["express_lanes"], "", "express_lanes", 0)
    return Stretch(
        values["name"], from_postmile, to_postmile, census_places, gp_lanes, express_lanes
    )


def check_names(path: Path, stretches: list[Stretch]) -> None:
    """There must be some segments, with different names."""
    names = {stretch.name for stretch in stretches}
    if not 1 <= len(stretches) <= MOST_SEGMENTS or len(names) < len(stretches):
        raise InputError(
            f"{path}, key segments: give 1 to {MOST_SEGMENTS}, each with its own name."
        )


def check_order(path: Path, stretches: list[Stretch]) -> None:
    """Their postmiles must follow one another."""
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
