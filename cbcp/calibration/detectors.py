"""Choose the corridor's stations, and read their traffic hour by hour."""

from typing import NamedTuple

import pandas as pd

from cbcp.calibration.hourly import hourly
from cbcp.calibration.pems import read_pems, read_stations
from cbcp.calibration.settings import CalibrationSettings, Stretch
from cbcp.errors import FieldError, InputError

KINDS = ("mainline", "carpool", "onramp", "offramp")
_OUTSIDE = -1  # The segment and node of a station that is not on the corridor


class Traffic(NamedTuple):
    """What the corridor's stations saw.

    Attributes:
        hours: A row for each station and hour, with the columns of `hourly` and `read_stations`,
            and the positions of the station's `segment` and of its nearest `node`.
        dropped: The number of readings dropped, by reason.
    """

    hours: pd.DataFrame
    dropped: dict[str, int]

    def during(self, hours_of_day: list[int]) -> pd.DataFrame:
        """The rows at these hours of the day."""
        is_wanted: pd.Series = self.hours["time"].dt.hour.isin(hours_of_day)
        return self.hours[is_wanted]


def read_traffic(settings: CalibrationSettings) -> Traffic:
    """The traffic on the days and at the hours that the settings use."""
    stations = _corridor_stations(settings)
    readings = {}
    for path in settings.detectors:
        readings[path] = read_pems(
            path,
            stations=stations.index,
            day_first=settings.day_first,
            interval_min=settings.interval_min,
        )
    nameless = [path for path, table in readings.items() if table["station"].isna().any()]
    if nameless:
        raise InputError(
            f"{nameless[0]}: it does not name its station. Use the website's .xlsx export, with "
            "both sheets."
        )
    hours, dropped = hourly(
        pd.concat(readings.values(), ignore_index=True),
        weekdays=settings.weekdays,
        hours=settings.fit_hours + settings.peak_hours,
        min_observed_pct=settings.min_observed_pct,
        min_coverage=settings.min_coverage,
    )
    return Traffic(hours.join(stations, on="station"), dropped)


def _corridor_stations(settings: CalibrationSettings) -> pd.DataFrame:
    """The stations to use, indexed by their numbers."""
    stations = pd.concat(map(read_stations, settings.stations or settings.detectors))
    stations = stations.drop_duplicates("station", keep="last").set_index("station")
    stations = stations[stations["kind"].isin(KINDS)]
    stations = stations[~stations.index.isin(settings.skip_stations)]
    stations = _on_segments(stations, settings.segments)
    stations = _with_one_value(stations, "freeway", settings.freeway)
    compass_letter = str(settings.direction)[0].upper() if settings.direction else None
    return _with_one_value(stations, "direction", compass_letter)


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
    return stations[stations["segment"] != _OUTSIDE]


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
