"""Scenario folders: scenario.toml, segments.csv, groups.csv and an optional vot.csv."""

import csv
import json
import logging
import os
import tempfile
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cbcp.errors import FieldError, InputError, choose_from
from cbcp.files.bundled import DATA
from cbcp.files.settings import check_keys, read_settings
from cbcp.files.table import Row, as_cell, read_table
from cbcp.model.latency import BPR, Latency, PiecewiseAffine
from cbcp.model.scenario import MOST_PERIODS, Group, Scenario, Segment
from cbcp.model.values import count, label, number

FORMAT = 1
_PIECEWISE = ("slope_min_per_veh", "threshold_veh")
_BPR = ("capacity_veh", "bpr_alpha", "bpr_power")
_SEGMENTS = ("segment", "free_flow_min", "gp_lanes")
_MORE = (*_PIECEWISE, *_BPR, "express_lanes", "length_mi", "from_node", "to_node")
_GROUPS = ("group", "origin", "destination", "demand_veh", "vot_per_min", "eligible")
Item = TypeVar("Item")


def load_scenario(source: str | os.PathLike[str]) -> Scenario:
    """Read a scenario folder. The name "san-mateo" gives the built-in case study."""
    folder = Path(source)
    if source == "san-mateo":
        if (folder / "scenario.toml").exists() and folder.resolve() != DATA / source:
            message = "Using the built-in san-mateo. For the folder here, write ./san-mateo."
            logging.getLogger("cbcp").warning(message)
        folder = DATA / source
    elif folder.name == "scenario.toml":
        folder = folder.parent
    if not folder.is_dir():
        raise InputError(
            f"{folder}: there is no such folder. Give a folder that holds scenario.toml, "
            "segments.csv and groups.csv, or the name san-mateo."
        )
    name, periods, zones = _settings(folder / "scenario.toml", folder.resolve().name)
    tables = {
        "segment": read_table(folder / "segments.csv", _SEGMENTS, _MORE),
        "group": read_table(folder / "groups.csv", _GROUPS, ("bracket",)),
    }
    segments, groups = _each(tables["segment"], _segment), _each(tables["group"], _group)
    try:
        scenario = Scenario(segments, groups, periods, name, zones)
    except FieldError as error:
        if not error.table:
            raise InputError(
                f"{folder / 'scenario.toml'}, key {error.field}: {error.problem}"
            ) from None
        rows = [tables[error.table][row] for row in error.rows]
        lines = f"row{'s' * (len(rows) > 1)} {' and '.join(str(row.line) for row in rows)}"
        raise InputError(
            f"{rows[0].path}, {lines}, column {error.field}: {error.problem}"
        ) from None
    return _with_vot(scenario, folder / "vot.csv") if (folder / "vot.csv").exists() else scenario


def _settings(path: Path, default_name: str) -> tuple[str, int, Any]:
    settings = read_settings(path)
    if settings.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{path}, key format: this version of cbcp reads format {FORMAT}, not "
            f"{settings['format']!r}. Upgrade cbcp, or write format = {FORMAT}."
        )
    check_keys(path, settings, ("format", "periods"), ("name", "no_through"))
    try:
        label(name := settings.get("name", default_name), "", "name")
        periods = count(settings["periods"], "", "periods", 1, MOST_PERIODS)
        return name, periods, settings.get("no_through", ())
    except FieldError as error:
        raise InputError(f"{path}, key {error.field}: {error.problem}") from None


def _each(rows: list[Row], build: Callable[[Row], Item]) -> list[Item]:
    """Build an item from every row, and report all the rows that fail in one message."""
    items, faults = [], []
    for row in rows:
        try:
            items.append(build(row))
        except FieldError as error:
            faults.append(str(row.fault(error.field, error.problem)))
        except InputError as error:
            faults.append(str(error))
    if faults:
        more = [f"There are faults in {len(faults) - 20} more rows."] * (len(faults) > 20)
        raise InputError("\n".join(faults[:20] + more))
    return items


def _segment(row: Row) -> Segment:
    piecewise, bpr = (any(map(row.has, columns)) for columns in (_PIECEWISE, _BPR))
    if piecewise == bpr:
        choice = f"Fill in either {' and '.join(_PIECEWISE)}, or {', '.join(_BPR)}."
        raise row.fault(_PIECEWISE[0], f"the segment needs exactly one latency curve. {choice}")
    values = [row.number(column) for column in ("free_flow_min", *(_BPR if bpr else _PIECEWISE))]
    latency: Latency = BPR(*values) if bpr else PiecewiseAffine(*values)
    columns = ["gp_lanes", *filter(row.has, ("express_lanes", "length_mi"))]
    numbers: dict[str, Any] = {column: row.number(column) for column in columns}
    if row.has("from_node") or row.has("to_node"):
        numbers |= {column: row.text(column) for column in ("from_node", "to_node")}
    return Segment(row.text("segment"), latency, **numbers)


def _group(row: Row) -> Group:
    return Group(
        row.text("group"),
        row.text("origin"),
        row.text("destination"),
        row.number("demand_veh"),
        row.number("vot_per_min"),
        row.flag("eligible"),
        row.cells.get("bracket") or None,
    )


def _with_vot(scenario: Scenario, path: Path) -> Scenario:
    index, vot = scenario._arrays.group_index, scenario._arrays.vot.copy()
    seen: dict[tuple[str, int], int] = {}

    def override(row: Row) -> str:
        name = row.text("group")
        if name not in index:
            raise row.fault("group", f"groups.csv has no {name!r}. {choose_from(name, index)}")
        period = count(row.number("period"), "", "period", 1, scenario.periods)
        if (earlier := seen.setdefault((name, period), row.line)) != row.line:
            raise row.fault("period", f"row {earlier} already gives this period. Remove one.")
        value = number(row.number("vot_per_min"), "", "vot_per_min", positive=True)
        vot[index[name], period - 1] = value
        return name

    named = set(_each(read_table(path, ("group", "period", "vot_per_min"), empty=True), override))
    groups = [
        replace(group, vot_per_min=tuple(values)) if group.name in named else group
        for group, values in zip(scenario.groups, vot, strict=True)
    ]
    return replace(scenario, groups=groups)


def save_scenario(scenario: Scenario, folder: str | os.PathLike[str]) -> None:
    """Write a scenario to a new or empty folder, whole or not at all."""
    folder = Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: it already exists and is not empty. Give a new folder.")
    tables: dict[str, list[dict[str, Any]]] = {"segments": [], "groups": [], "vot": []}
    for segment in scenario.segments:
        lanes = {
            name: getattr(segment, name)
            for name in ("gp_lanes", "express_lanes", "length_mi", "from_node", "to_node")
        }
        tables["segments"].append({"segment": segment.name, **asdict(segment.latency), **lanes})
    for group in scenario.groups:
        fields = asdict(group)
        steady = {"vot_per_min": float(np.mean(group.vot_per_min))}
        eligible = {"eligible": str(group.eligible).lower()}
        tables["groups"].append({"group": fields.pop("name")} | fields | steady | eligible)
        if isinstance(group.vot_per_min, tuple):
            for period, value in enumerate(group.vot_per_min, start=1):
                tables["vot"].append({"group": group.name, "period": period, "vot_per_min": value})
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        draft = Path(scratch) / "draft"
        draft.mkdir()
        name = json.dumps(scenario.name, ensure_ascii=False)
        settings = f"format = {FORMAT}\nname = {name}\nperiods = {scenario.periods}\n"
        if scenario.no_through:
            settings += f"no_through = {json.dumps(scenario.no_through, ensure_ascii=False)}\n"
        (draft / "scenario.toml").write_text(settings, encoding="utf-8")
        for stem, rows in tables.items():
            if rows:
                _write_csv(draft / f"{stem}.csv", rows)
        if folder.exists():
            folder.rmdir()
        draft.rename(folder)


def _write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    columns = list({key: None for row in rows for key, value in row.items() if value is not None})
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([as_cell(row.get(column)) for column in columns] for row in rows)
