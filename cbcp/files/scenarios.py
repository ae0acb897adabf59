"""Load and save scenarios: as a folder of tables, as one workbook, or from DataFrames."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cbcp.errors import InputError
from cbcp.files import grid
from cbcp.files.assembly import ScenarioSettings, assemble
from cbcp.files.bundled import DATA
from cbcp.files.columns import CURVES, PERIOD_TABLES, PeriodTable
from cbcp.files.containers import SETTINGS_FILE, Folder, Workbook
from cbcp.files.formats import NEWEST_FORMAT, check_format, format_needed, is_meant_as_demand
from cbcp.files.names import key
from cbcp.files.output import Output, keep_copy
from cbcp.files.settings import checked_keys, keyed
from cbcp.files.spreadsheets import Record, Records, write_csv, write_workbook
from cbcp.files.table import Faults, read_table
from cbcp.model.lognormal import BAY_AREA_GRADIENT, BAY_AREA_SIGMA
from cbcp.model.parts import mean_over_periods
from cbcp.model.scenario import MOST_PERIODS, Group, Scenario, Segment
from cbcp.model.values import count, node

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("cbcp")

SAN_MATEO = "san-mateo"
SAN_MATEO_LOGNORMAL = "san-mateo-lognormal"
BUILT_IN = (SAN_MATEO, SAN_MATEO_LOGNORMAL)


# Loading


def load_scenario(source: str | os.PathLike[str]) -> Scenario:
    """Read a scenario folder or workbook, or give a built-in scenario by its name.

    "san-mateo" is the paper's case study. "san-mateo-lognormal" is the same road with values of
    time that differ from trip to trip: a σ of 0.85, and a gradient of 0.35.
    """
    scenario = _read(_open(_path_of(source)))
    if source == SAN_MATEO_LOGNORMAL:
        scenario = scenario.with_lognormal_vot(BAY_AREA_SIGMA, BAY_AREA_GRADIENT)
        return replace(scenario, name=SAN_MATEO_LOGNORMAL)
    return scenario


def _read(container: Folder | Workbook) -> Scenario:
    place = container.settings_place
    faults = Faults()
    grids = container.tables(faults)
    # If the settings are at fault, these let the tables be checked all the same.
    settings = ScenarioSettings(container.default_name, MOST_PERIODS)
    with faults.noting(), keyed(place):
        settings = _checked_settings(container.settings(), place, container.default_name)
    with keyed(place):
        return assemble(grids, settings, faults)


def files_of(source: str | os.PathLike[str]) -> list[Path]:
    """The files that `load_scenario` would read from this folder or workbook."""
    path = DATA / SAN_MATEO if source in BUILT_IN else _path_of(source)
    return Folder(path).files() if path.is_dir() else [path]


def _path_of(source: str | os.PathLike[str]) -> Path:
    """The folder or workbook that is meant. A settings file stands for its folder."""
    path = Path(source)
    if source in BUILT_IN:
        if (path / SETTINGS_FILE).exists() and path.resolve() != DATA / SAN_MATEO:
            log.warning("Using the built-in %s. For the folder here, write ./%s.", source, source)
        return DATA / SAN_MATEO
    return path.parent if path.name == SETTINGS_FILE else path


def _open(path: Path) -> Folder | Workbook:
    if path.is_dir():
        return Folder(path)
    if path.suffix.lower() in grid.WORKBOOKS:
        return Workbook(path)
    if path.exists():
        problem = "this is not a folder or an .xlsx workbook"
    else:
        problem = "there is no such folder"
    raise InputError(
        f"{path}: {problem}. Give a folder that holds scenario.toml, segments.csv and groups.csv, "
        f"a workbook with those sheets, or the name {' or '.join(BUILT_IN)}. "
        "`cbcp init` writes one to edit."
    )


def _checked_settings(
    contents: Mapping[str, object], place: object, default_name: str
) -> ScenarioSettings:
    # The format comes first, since a newer one may have keys that are unknown here.
    for name, value in contents.items():
        if key(name) == "format":
            check_format(value)
    given = checked_keys(place, contents, ("format", "periods"), ("name", "no_through"))
    return ScenarioSettings(
        name=node(given.get("name", default_name), "Scenario", "name"),
        periods=count(given["periods"], "Scenario", "periods", 1, MOST_PERIODS),
        no_through=given.get("no_through", ()),
        format=int(given["format"]),
    )


def scenario_from_tables(
    segments: "pd.DataFrame",
    groups: "pd.DataFrame",
    periods: int = 1,
    *,
    vot: "pd.DataFrame | None" = None,
    demand: "pd.DataFrame | None" = None,
    name: str = "corridor",
    no_through: Sequence[str] = (),
) -> Scenario:
    """Build a scenario from DataFrames that have the columns of its files.

    `vot` and `demand` are the optional tables that replace a group's values in some periods.
    """
    frames = {"segments": segments, "groups": groups}
    if vot is not None:
        frames["vot"] = vot
    if demand is not None:
        frames["demand"] = demand
    grids = {table: grid.from_frame(frame, table) for table, frame in frames.items()}
    contents = {"format": NEWEST_FORMAT, "periods": periods, "no_through": no_through}
    return assemble(grids, _checked_settings(contents, "", name), Faults())


# Saving


def save_scenario(
    scenario: Scenario, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a scenario whole or not at all: a workbook if `path` ends in .xlsx, else a folder.

    With `overwrite` it replaces an earlier scenario there, and leaves other files in the folder.
    """
    path = Path(path)
    if path.suffix.lower() in (".xls", ".ods", ".csv", ".xlsm"):
        raise InputError(
            f"{path}: a scenario is a folder or a workbook. Give {path.stem} or {path.stem}.xlsx."
        )
    _check_curves(scenario, path)
    tables = records(scenario)
    settings = {"format": format_needed(tables), "name": scenario.name, "periods": scenario.periods}
    with Output(path, overwrite).drafted() as draft:
        if path.suffix.lower() == ".xlsx":
            _write_sheets(draft, settings, scenario.no_through, tables)
        else:
            _write_files(draft, settings, scenario.no_through, tables)
            _blank_stale_tables(draft, path, scenario)


def _check_curves(scenario: Scenario, path: Path) -> None:
    """Refuse a curve that has no columns. Even a subclass of one that has would load as another."""
    unsavable = [segment for segment in scenario.segments if type(segment.latency) not in CURVES]
    if unsavable:
        first = unsavable[0]
        savable = " or ".join(curve.__name__ for curve in CURVES)
        raise InputError(
            f"{path}: segment {first.name!r} has a curve of the class "
            f"{type(first.latency).__name__}, which a file cannot hold. Give it a {savable} "
            "curve, or keep the scenario in Python."
        )


def _write_sheets(
    path: Path, settings: Record, no_through: Sequence[str], tables: Mapping[str, Records]
) -> None:
    """Write a workbook, whose last sheet explains the columns."""
    setting_rows = [{"key": name, "value": value} for name, value in settings.items()]
    setting_rows += [{"key": "no_through", "value": name} for name in no_through]
    (guide,) = grid.from_file(DATA / "columns.csv")
    help_rows = [row.cells for row in read_table(guide, ("sheet", "column", "meaning"))]
    write_workbook(path, {"scenario": setting_rows, **tables, "help": help_rows})


def _write_files(
    folder: Path, settings: Record, no_through: Sequence[str], tables: Mapping[str, Records]
) -> None:
    """Write a new folder."""
    if no_through:
        settings = {**settings, "no_through": no_through}
    # JSON writes numbers, text and lists as TOML does.
    lines = [
        f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in settings.items()
    ]
    folder.mkdir()
    (folder / SETTINGS_FILE).write_text("".join(lines), encoding="utf-8")
    for name, rows in tables.items():
        write_csv(folder / f"{name}.csv", rows)


def _blank_stale_tables(draft: Path, target: Path, scenario: Scenario) -> None:
    """Keep an earlier scenario's tables by period from overriding the new values.

    A CSV file with only a header replaces such a table, or is read in preference to it.
    """
    if not target.is_dir():
        return
    folder = Folder(target)
    for name, table in PERIOD_TABLES.items():
        file = draft / f"{name}.csv"
        if file.exists() or not _would_be_read(folder, name, scenario):
            continue
        file.write_text(",".join(table.columns.required) + "\n", encoding="utf-8")
        if (target / file.name).is_file():
            _announce_emptying(target / file.name, table)


def _announce_emptying(path: Path, table: PeriodTable) -> None:
    """Warn of an earlier scenario's values, and keep a copy of anything else under that name."""
    why = "is emptied, since it would be read as part of the new scenario"
    try:
        (sheet,) = grid.from_file(path)
        rows = read_table(sheet, table.columns.required, may_be_empty=True)
    except InputError:
        keep_copy(path, why)
    else:
        if rows:
            log.warning("Warning: %s %s.", path, why)


def _would_be_read(folder: Folder, table: str, scenario: Scenario) -> bool:
    """Whether loading this scenario from the folder would take up a table that is there."""
    if not folder.has(table):
        return False
    if table != "demand":
        return True
    try:
        return is_meant_as_demand(folder.table(table), scenario.group_names)
    except InputError:
        return True  # Loading would stop at it.


def records(scenario: Scenario) -> dict[str, Records]:
    """The rows of a scenario's tables. A table with no rows is left out.

    A sweep's journal holds a digest of these, so a change here keeps stopped sweeps from resuming.
    """
    tables: dict[str, Records] = {
        "segments": [_segment_record(segment) for segment in scenario.segments],
        "groups": [_group_record(group) for group in scenario.groups],
    }
    for name, table in PERIOD_TABLES.items():
        rows = _period_records(scenario.groups, table)
        if rows:
            tables[name] = rows
    return tables


def _segment_record(segment: Segment) -> Record:
    return {
        "segment": segment.name,
        **asdict(segment.latency),
        "gp_lanes": segment.gp_lanes,
        "express_lanes": segment.express_lanes,
        "length_mi": segment.length_mi,
        "from_node": segment.from_node,
        "to_node": segment.to_node,
    }


def _group_record(group: Group) -> Record:
    """A group's row. Where its values differ by period, the row has their mean."""
    record = {
        "group": group.name,
        "origin": group.origin,
        "destination": group.destination,
        "demand_veh": mean_over_periods(group.demand_veh),
        # Stored digests hold NumPy's mean, whose last bit can differ from an exact one.
        "vot_per_min": float(np.mean(group.vot_per_min)),
        "eligible": group.eligible,
        "bracket": group.bracket,
    }
    if group.vot_sigma > 0:  # Stored digests of other scenarios do not have this key.
        record["vot_sigma"] = group.vot_sigma
    return record


def _period_records(groups: Sequence[Group], table: PeriodTable) -> Records:
    """A row for every period of each group that has a list of this table's values."""
    rows = []
    for group in groups:
        values = getattr(group, table.column)
        if isinstance(values, tuple):
            for period, value in enumerate(values, start=1):
                rows.append({"group": group.name, "period": period, table.column: value})
    return rows
