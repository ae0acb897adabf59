"""Scenarios as a folder of tables, as one workbook, or as DataFrames."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cbcp.errors import FieldError, InputError
from cbcp.files import grid
from cbcp.files.bundled import DATA
from cbcp.files.columns import COLUMNS, build
from cbcp.files.output import Records, drafted, write_csv, write_workbook
from cbcp.files.settings import checked_keys, keyed, read_settings
from cbcp.files.table import Faults, key, read_table
from cbcp.model.scenario import MOST_PERIODS, Scenario
from cbcp.model.values import count, node

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
_TABLES = (".csv", ".tsv", ".txt", *grid.WORKBOOKS)  # In a folder, the first of these that exists


def load_scenario(source: str | os.PathLike[str]) -> Scenario:
    """Read a scenario folder or workbook. The name "san-mateo" gives the built-in case study."""
    path = Path(source)
    if source == "san-mateo":
        if (path / "scenario.toml").exists() and path.resolve() != DATA / source:
            message = "Using the built-in san-mateo. For the folder here, write ./san-mateo."
            logging.getLogger("cbcp").warning(message)
        path = DATA / source
    elif path.name == "scenario.toml":
        path = path.parent
    faults, settings = Faults(), {"periods": MOST_PERIODS}
    if path.is_dir():
        place, name, grids = path / "scenario.toml", path.resolve().name, _in_folder(path, faults)
    elif path.suffix.lower() in grid.WORKBOOKS:
        place, name, grids = Path(f"{path}, sheet scenario"), path.stem, _in_workbook(path, faults)
    else:
        what = (
            "this is not a folder or an .xlsx workbook"
            if path.exists()
            else "there is no such folder"
        )
        raise InputError(
            f"{path}: {what}. Give a folder that holds scenario.toml, segments.csv and groups.csv, "
            "a workbook with those sheets, or the name san-mateo. `cbcp init` writes one to edit."
        )
    with keyed(place):
        with faults.noting(), keyed(place):
            given = (
                read_settings(place)
                if path.is_dir()
                else _settings_sheet(grids.pop("scenario", None), place)
            )
            settings = _settings(given, place, name)
        return build(grids, faults, **settings)


def _in_folder(folder: Path, faults: Faults) -> dict[str, grid.Grid]:
    files, grids = {file.name.lower(): file for file in sorted(folder.iterdir())}, {}
    for table in COLUMNS:
        found = [files[table + suffix] for suffix in _TABLES if table + suffix in files]
        if found or table != "vot":
            with faults.noting():
                sheets = grid.from_file(found[0] if found else folder / f"{table}.csv")
                grids[table] = next((sheet for sheet in sheets if sheet.lines), sheets[0])
    return grids


def _in_workbook(path: Path, faults: Faults) -> dict[str, grid.Grid]:
    sheets = grid.from_workbook(path)
    titles = {key(title.removesuffix(".csv")): title for title in sheets}
    for table in ("segments", "groups"):
        if table not in titles:
            remedy = f"Give one that name. It has: {', '.join(sheets)}."
            faults.found.append(f"{path}: there is no sheet named {table}. {remedy}")
    for name, title in titles.items():
        headings = {key(cell) for _, cells in sheets[title].lines[:30] for cell in cells}
        if name != "help" and "vot" not in titles and headings >= set(map(key, COLUMNS["vot"][0])):
            faults.found.append(
                f"{sheets[title].place}: it has values of time by period. Name it vot, or remove "
                "it."
            )
    return {table: sheets[titles[table]] for table in ("scenario", *COLUMNS) if table in titles}


def _settings_sheet(sheet: grid.Grid | None, place: Path) -> dict[str, Any]:
    if sheet is None:
        raise InputError(
            f"{place}: missing. It needs the columns key, value, and rows for format and periods."
        )
    settings: dict[str, Any] = {}
    for row in read_table(sheet, ("key", "value")):
        name = key(row.text("key"))
        if name == "nothrough":
            settings.setdefault("no_through", []).append(row.text("value"))
        elif name in settings:
            raise row.fault("key", f"{name} appears twice. Remove one.")
        else:
            settings[name] = (
                row.number("value") if name in ("format", "periods") else row.text("value")
            )
    return settings


def _settings(given: Mapping[str, Any], place: object, default_name: str) -> dict[str, Any]:
    if given.get("format", FORMAT) != FORMAT:
        problem = f"this version of cbcp reads format {FORMAT}, not {given['format']!r}."
        raise FieldError("", "format", f"{problem} Upgrade cbcp, or write format = {FORMAT}.")
    given = checked_keys(place, given, ("format", "periods"), ("name", "no_through"))
    return {
        "name": node(given.get("name", default_name), "Scenario", "name"),
        "periods": count(given["periods"], "Scenario", "periods", 1, MOST_PERIODS),
        "no_through": given.get("no_through", ()),
    }


def scenario_from_tables(
    segments: "pd.DataFrame",
    groups: "pd.DataFrame",
    periods: int = 1,
    *,
    vot: "pd.DataFrame | None" = None,
    name: str = "corridor",
    no_through: Sequence[str] = (),
) -> Scenario:
    """Build a scenario from DataFrames that have the columns of its files."""
    frames = {"segments": segments, "groups": groups} | ({} if vot is None else {"vot": vot})
    given = {"format": FORMAT, "periods": periods, "no_through": no_through}
    grids = {table: grid.from_frame(frame, table) for table, frame in frames.items()}
    return build(grids, Faults(), **_settings(given, "", name))


def records(scenario: Scenario) -> dict[str, Records]:
    """The rows of a scenario's tables."""
    tables: dict[str, list[dict[str, Any]]] = {table: [] for table in COLUMNS}
    for segment in scenario.segments:
        fields = asdict(segment)
        tables["segments"].append(
            {"segment": fields.pop("name"), **fields.pop("latency"), **fields}
        )
    for group in scenario.groups:
        fields = vars(group) | {"vot_per_min": float(np.mean(group.vot_per_min))}
        tables["groups"].append({"group": fields.pop("name"), **fields})
        if isinstance(group.vot_per_min, tuple):
            for period, value in enumerate(group.vot_per_min, start=1):
                tables["vot"].append({"group": group.name, "period": period, "vot_per_min": value})
    return {table: rows for table, rows in tables.items() if rows}


def save_scenario(
    scenario: Scenario, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write a scenario whole or not at all: a workbook if `path` ends in .xlsx, else a folder.

    With `overwrite` it replaces an earlier scenario there, and leaves other files in the folder.
    """
    path, tables = Path(path), records(scenario)
    settings: dict[str, Any] = {
        "format": FORMAT,
        "name": scenario.name,
        "periods": scenario.periods,
    }
    if path.suffix.lower() in (".xls", ".ods", ".csv", ".xlsm"):
        raise InputError(
            f"{path}: a scenario is a folder or a workbook. Give {path.stem} or {path.stem}.xlsx."
        )
    with drafted(path, overwrite) as draft:
        if path.suffix.lower() == ".xlsx":
            pairs = [*settings.items(), *(("no_through", zone) for zone in scenario.no_through)]
            guide = read_table(
                grid.from_file(DATA / "columns.csv")[0], ("sheet", "column", "meaning")
            )
            sheets = {"scenario": [{"key": name, "value": value} for name, value in pairs]}
            write_workbook(draft, {**sheets, **tables, "help": [row.cells for row in guide]})
            return
        settings |= {"no_through": scenario.no_through} if scenario.no_through else {}
        lines = (
            f"{name} = {json.dumps(value, ensure_ascii=False)}\n"
            for name, value in settings.items()
        )
        draft.mkdir()
        (draft / "scenario.toml").write_text("".join(lines), encoding="utf-8")
        for table, rows in tables.items():
            write_csv(draft / f"{table}.csv", rows)
        if "vot" not in tables and any(
            path.glob("[vV][oO][tT].*")
        ):  # It would override the new values.
            (draft / "vot.csv").write_text(",".join(COLUMNS["vot"][0]) + "\n", encoding="utf-8")
