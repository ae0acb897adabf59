"""Lists of stations: the metadata, an inventory from the website, or MTC's summary."""

import logging
import os
from pathlib import Path

import pandas as pd

from cbcp.calibration.pems import clearinghouse, sheets
from cbcp.calibration.pems.sheets import Table, numbers
from cbcp.errors import FieldError, InputError
from cbcp.files import grid
from cbcp.files.names import key
from cbcp.files.table import read_table
from cbcp.wording import many, some

log = logging.getLogger("cbcp")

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


def read_stations(path: str | os.PathLike[str], *, year: int | None = None) -> pd.DataFrame:
    """Read station metadata, an inventory from the website, or the stations of MTC's summary.

    Args:
        path: Text, gzip or .xlsx.
        year: For a file with a column of years, the one to use. Lanes change from year to year.

    Returns:
        The columns station, freeway, direction, postmile (absolute), lanes, and kind: "mainline",
        "carpool", "onramp", "offramp", or the file's own word.
    """
    table = _table_of(Path(path))
    heading_of = {column: _station_heading(table, column) for column in _STATION_HEADINGS}
    number_columns = ["station", "postmile", "lanes"]
    number_headings = [heading_of[column] for column in number_columns]
    required = [*number_headings, heading_of["kind"]]
    rows = read_table(table.sheet, required, [*heading_of.values(), "year"], check_spelling=False)
    if year is not None and "year" in table.headings:
        years = numbers(rows, ["year"])["year"]
        if not (years == year).any():
            listed = some([f"{each:g}" for each in sorted(years.dropna().unique())], 50)
            raise FieldError(
                str(path), "year", f"{Path(path).name} has {listed}. Give one of them."
            )
        rows = [row for row, row_year in zip(rows, years, strict=True) if row_year == year]

    def texts(column: str) -> pd.Series:
        return pd.Series([row.cells.get(heading_of[column], "") for row in rows], dtype=str)

    stations = numbers(rows, number_headings).set_axis(number_columns, axis=1)
    # The inventory writes the freeway and its direction as one, such as SR55-N.
    stations["freeway"] = pd.to_numeric(texts("freeway").str.extract(r"(\d{1,9})", expand=False))
    direction = texts("freeway").str.extract(r"-(\w)$", expand=False)
    stations["direction"] = direction.fillna(texts("direction").str[:1]).str.upper()
    stations["kind"] = texts("kind").map(lambda word: _KINDS.get(key(word), key(word)))
    stations = stations.dropna(subset="station").astype({"station": int})
    unplaced = list(stations.loc[stations["postmile"].isna(), "station"].unique())
    if unplaced:
        message = "Warning: %s: %s with no postmile, and so on no segment: %s."
        log.warning(message, path, many(len(unplaced), "station"), some(unplaced))
    return each_once(stations, path)


def each_once(stations: pd.DataFrame, place: object) -> pd.DataFrame:
    """The last description of each station, with a warning of any that an earlier one belies."""
    descriptions = stations.drop_duplicates(keep="last")
    changed = descriptions.loc[descriptions["station"].duplicated(), "station"].unique()
    if len(changed):
        message = "Warning: %s: %s described in more than one way, and the last is used: %s."
        log.warning(message, place, many(len(changed), "station"), some(list(changed)))
    return descriptions.drop_duplicates("station", keep="last").reset_index(drop=True)


def _table_of(path: Path) -> Table:
    """The sheet that lists the stations."""
    has_readings = InputError(
        f"{path}: it holds readings, and does not list stations with their absolute postmiles. "
        "Give it as the detectors, and PeMS station metadata or an inventory as the stations."
    )
    is_text = path.is_file() and path.suffix.lower() not in grid.WORKBOOKS
    if is_text and clearinghouse.has_readings(path):
        raise has_readings
    found = sheets.sheets_of(path)
    table = sheets.find_table(found, *sheets.STATION_LIST)
    if table:
        return table
    if sheets.find_table(found, *sheets.TIME_SERIES):
        raise has_readings
    if sheets.find_table(found, ["id", "station"], ["statepm", "capm"]):
        raise InputError(
            f"{path}: it has no absolute postmiles, and the state's start again in each county. "
            "Give a list that has the column Abs_PM."
        )
    raise sheets.unknown_file(path)


def _station_heading(table: Table, column: str) -> str:
    """How this file heads a column. If it has none, the column's own name serves in messages."""
    for name in _STATION_HEADINGS[column]:
        if name in table.headings:
            return table.headings[name]
    return column
