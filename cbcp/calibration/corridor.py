"""Choose the stations that lie on the corridor, and check it against their direction."""

import pandas as pd

from cbcp.calibration.pems.stations import each_once, read_stations
from cbcp.calibration.settings import CalibrationSettings
from cbcp.calibration.stretches import Stretch
from cbcp.errors import FieldError

KINDS = ("mainline", "carpool", "onramp", "offramp")
_OUTSIDE = -1  # The segment and node of a station that is not on the corridor
# Caltrans counts postmiles from the south and from the west, on both sides of a road.
_COMPASS = {"N": "north", "E": "east", "S": "south", "W": "west"}
_POSTMILES_RISE = ("N", "E")


def listed_stations(settings: CalibrationSettings) -> pd.DataFrame:
    """Every station in the settings' lists, indexed by its number."""
    tables = []
    other_years = []
    for path in settings.stations or settings.detectors:
        try:
            tables.append(read_stations(path, year=settings.year))
        except FieldError as error:
            if error.field != "year":
                raise
            other_years.append(error)  # Each year may have a file of its own.
    if not tables:
        raise other_years[0]
    stations = pd.concat(tables, ignore_index=True)
    return each_once(stations, "the lists of stations").set_index("station")


def corridor_stations(listed: pd.DataFrame, settings: CalibrationSettings) -> pd.DataFrame:
    """Those of the listed stations that are on the corridor.

    The columns are those of `read_stations`, the positions of the station's `segment` and of its
    nearest `node`, and `is_wanted`, which is false for a connector and for one that is skipped.
    """
    on_segments = _on_segments(listed, settings.segments)
    is_skipped = on_segments.index.isin(settings.skip_stations)
    on_segments["is_wanted"] = on_segments["kind"].isin(KINDS) & ~is_skipped

    wanted = on_segments[on_segments["is_wanted"]]
    wanted = _with_one_value(wanted, "freeway", settings.freeway)
    wanted = _with_one_value(wanted, "direction", settings.direction)
    for direction in wanted["direction"].dropna().unique():
        _check_direction(direction, settings.segments[0])

    road = ["freeway", "direction"]
    on_same_road = pd.MultiIndex.from_frame(on_segments[road]).isin(
        pd.MultiIndex.from_frame(wanted[road])
    )
    return on_segments[on_same_road]


def _check_direction(direction: str, first: Stretch) -> None:
    """Refuse segments that run against the traffic, since every trip would run backwards."""
    should_rise = direction in _POSTMILES_RISE
    rises = first.to_postmile > first.from_postmile
    if direction in _COMPASS and rises != should_rise:
        trend = "rise" if should_rise else "fall"
        order = "lower" if should_rise else "higher"
        raise FieldError(
            "",
            "segments",
            f"the stations are {_COMPASS[direction]}bound, and postmiles {trend} in that "
            f"direction. List the segments in travel order, each from its {order} postmile.",
        )


def _on_segments(stations: pd.DataFrame, stretches: list[Stretch]) -> pd.DataFrame:
    """The stations that lie on a segment, each with that segment and the nearer of its ends."""
    stations = stations.assign(segment=_OUTSIDE, node=_OUTSIDE)
    for position, stretch in enumerate(stretches):
        span_mi = stretch.to_postmile - stretch.from_postmile
        share_along = (stations["postmile"] - stretch.from_postmile) / span_mi
        inside = share_along.between(0, 1)  # A station on a boundary goes to the later segment.
        stations.loc[inside, "segment"] = position
        stations.loc[inside, "node"] = position
        stations.loc[inside & (share_along > 0.5), "node"] = position + 1
    return stations[stations["segment"] != _OUTSIDE].copy()


def _with_one_value(stations: pd.DataFrame, column: str, wanted: int | str | None) -> pd.DataFrame:
    """The stations of the wanted freeway or direction. If none is given, they must all agree."""
    choices = [str(value).removesuffix(".0") for value in stations[column].dropna().unique()]
    if wanted:
        stations = stations[stations[column] == wanted]
    listed = ", ".join(choices)
    are_mixed = stations[column].nunique() > 1
    none_match = stations.empty and listed
    if are_mixed or none_match:
        problem = f"the stations at these postmiles have {listed}. Give one of them."
        raise FieldError("", column, problem)
    return stations
