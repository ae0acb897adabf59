"""Assemble a `Scenario` from its tables, with every fault listed at once."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from cbcp.errors import FieldError, InputError
from cbcp.files import columns
from cbcp.files.columns import COLUMNS, CURVES, PERIOD_TABLES, REQUIRED_TABLES, Entry
from cbcp.files.doubts import doubt_units
from cbcp.files.evidence import read_evidence
from cbcp.files.formats import FIRST_FORMAT, NEWER_TABLES, NEWEST_FORMAT, is_meant_as
from cbcp.files.grid import Grid
from cbcp.files.table import Faults, Row, read_table
from cbcp.model.parts import OFFSETS, check_offset
from cbcp.model.scenario import Group, Scenario, Segment, check_size
from cbcp.model.values import signed_number

log = logging.getLogger("cbcp")


class ScenarioSettings(NamedTuple):
    """What a scenario has besides its tables."""

    name: str
    periods: int
    no_through: Sequence[str] = ()
    format: int = NEWEST_FORMAT
    period_names: Sequence[str] = ()
    hours: Sequence[int] = ()
    times_per_year: float | None = None


def assemble(grids: Mapping[str, Grid], settings: ScenarioSettings, faults: Faults) -> Scenario:
    """The scenario of these tables. `faults` holds any that were met in opening them."""
    rows = _rows_by_table(grids, settings, faults)
    tables = _read_tables(rows, settings, faults)
    evidence = read_evidence(rows["calibration_notes"], rows["calibration_day"], faults)
    faults.stop_if_any()

    is_network = "from_node" in tables["segments"][0].values
    check_size(
        settings.name, len(tables["groups"]), len(tables["segments"]), settings.periods, is_network
    )
    groups = _groups(tables, settings.periods)
    segments = _segments(tables, settings.periods)
    options = settings._asdict()
    del options["format"]
    try:
        scenario = Scenario(segments, groups, evidence=evidence, **options)
    except FieldError as error:
        if not error.table:
            raise
        # Only the model can find some faults, such as a trip that has no route.
        entry = tables[f"{error.table}s"][error.rows[0]]
        raise entry.row.fault(error.field, error.problem) from None
    doubt_units(scenario, tables)
    return scenario


def _rows_by_table(
    grids: Mapping[str, Grid], settings: ScenarioSettings, faults: Faults
) -> dict[str, list[Row]]:
    """Every table's rows. One that is absent, or has a faulty header, has none."""
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    for name in COLUMNS:
        if name not in grids:
            continue
        with faults.noting():
            if name in NEWER_TABLES and settings.format == FIRST_FORMAT:
                rows[name] = _unannounced_rows(grids[name], name, rows["groups"])
            else:
                rows[name] = _rows(grids[name], name)
    return rows


def _read_tables(
    rows: Mapping[str, list[Row]], settings: ScenarioSettings, faults: Faults
) -> dict[str, list[Entry]]:
    """The entries of the tables that describe the road and its travellers."""
    segments = columns.read_segments(rows["segments"], faults)
    groups = columns.read_groups(rows["groups"], segments, faults)
    tables = {"segments": segments, "groups": groups}
    read_period = columns.period_reader(settings.periods, settings.period_names)
    for name, table in PERIOD_TABLES.items():
        tables[name] = columns.read_by_period(rows[name], table, groups, read_period, faults)
    tables["offsets"] = columns.read_offsets(rows["offsets"], segments, read_period, faults)
    return tables


def _rows(grid: Grid, name: str) -> list[Row]:
    required, optional = COLUMNS[name]
    return read_table(grid, required, optional, may_be_empty=name not in REQUIRED_TABLES)


def _unannounced_rows(grid: Grid, name: str, group_rows: list[Row]) -> list[Row]:
    """The rows of one of the `NEWER_TABLES` in a scenario of format 1, where it may be anything."""
    group_names = [row.cells.get("group", "") for row in group_rows]
    if not is_meant_as(name, grid, group_names):
        message = "Warning: %s: it is ignored. For %s by period, give it the columns %s."
        required, optional = COLUMNS[name]
        log.warning(message, grid.place, name, ", ".join(required + optional))
        return []
    try:
        return _rows(grid, name)
    except InputError as error:
        other_remedy = f"{grid.place}: if it is not {name} by period, give it another name."
        raise InputError(f"{error}\n{other_remedy}") from None


def _segments(tables: Mapping[str, list[Entry]], periods: int) -> list[Segment]:
    """The segments. An offset that a segment has in any period becomes a list for them all."""
    segments = {entry.values["segment"]: _segment(entry) for entry in tables["segments"]}
    offsets: dict[str, dict[str, Any]] = defaultdict(dict)
    faults = Faults()
    for row, values in tables["offsets"]:
        name = values["segment"]
        for offset in filter(values.get, OFFSETS):
            with faults.noting(), row.blamed():
                check_offset(segments[name], offset, signed_number(values[offset], "", offset))
            by_period = offsets[name].setdefault(offset, [0.0] * periods)
            by_period[values["period"] - 1] = values[offset]
    faults.stop_if_any()
    for name, own in offsets.items():
        segments[name] = replace(segments[name], **own)
    return list(segments.values())


def _segment(entry: Entry) -> Segment:
    """The segment of a row that has no faults, and so has exactly one curve."""
    fields = dict(entry.values)
    name = fields.pop("segment")
    curve = next(curve for curve in CURVES if fields.keys() >= set(CURVES[curve]))
    curve_fields = {column: fields.pop(column) for column in ("free_flow_min", *CURVES[curve])}
    return Segment(name, curve(**curve_fields), **fields)


def _groups(tables: Mapping[str, list[Entry]], periods: int) -> list[Group]:
    """The groups. One that a table by period names gets a list, with a value for every period."""
    fields_by_group = {}
    for entry in tables["groups"]:
        fields = dict(entry.values)
        name = fields.pop("group")
        fields_by_group[name] = fields

    for table_name, table in PERIOD_TABLES.items():
        for entry in tables[table_name]:
            fields = fields_by_group[entry.values["group"]]
            if not isinstance(fields[table.column], list):
                fields[table.column] = [fields[table.column]] * periods
            fields[table.column][entry.values["period"] - 1] = entry.values[table.column]
    return [Group(name, **fields) for name, fields in fields_by_group.items()]
