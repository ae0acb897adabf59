"""Assemble a `Scenario` from its tables, with every fault listed at once."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cbcp.errors import FieldError, InputError
from cbcp.files import columns
from cbcp.files.columns import COLUMNS, CURVES, PERIOD_TABLES, Entry
from cbcp.files.doubts import doubt_units
from cbcp.files.formats import FIRST_FORMAT, NEWEST_FORMAT, is_meant_as_demand
from cbcp.files.grid import Grid
from cbcp.files.table import Faults, Row, read_table
from cbcp.model.scenario import Group, Scenario, Segment, check_size

log = logging.getLogger("cbcp")


class ScenarioSettings(NamedTuple):
    """What a scenario has besides its tables."""

    name: str
    periods: int
    no_through: Sequence[str] = ()
    format: int = NEWEST_FORMAT


def assemble(grids: Mapping[str, Grid], settings: ScenarioSettings, faults: Faults) -> Scenario:
    """The scenario of these tables. `faults` holds any that were met in opening them."""
    tables = _read_tables(grids, settings, faults)
    faults.stop_if_any()

    is_network = "from_node" in tables["segments"][0].values
    check_size(
        settings.name, len(tables["groups"]), len(tables["segments"]), settings.periods, is_network
    )
    groups = _groups(tables, settings.periods)
    segments = [_segment(entry) for entry in tables["segments"]]
    try:
        scenario = Scenario(segments, groups, settings.periods, settings.name, settings.no_through)
    except FieldError as error:
        if not error.table:
            raise
        # Only the model can find some faults, such as a trip that has no route.
        entry = tables[f"{error.table}s"][error.rows[0]]
        raise entry.row.fault(error.field, error.problem) from None
    doubt_units(scenario, tables)
    return scenario


def _read_tables(
    grids: Mapping[str, Grid], settings: ScenarioSettings, faults: Faults
) -> dict[str, list[Entry]]:
    """Every table's entries. One that is absent, or has a faulty header, has none."""
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    for name in COLUMNS:
        if name not in grids:
            continue
        with faults.noting():
            if name == "demand" and settings.format == FIRST_FORMAT:
                rows[name] = _unannounced_demand_rows(grids[name], rows["groups"])
            else:
                rows[name] = _rows(grids[name], name)

    segments = columns.read_segments(rows["segments"], faults)
    groups = columns.read_groups(rows["groups"], segments, faults)
    tables = {"segments": segments, "groups": groups}
    for name, table in PERIOD_TABLES.items():
        tables[name] = columns.read_by_period(rows[name], table, groups, settings.periods, faults)
    return tables


def _rows(grid: Grid, name: str) -> list[Row]:
    required, optional = COLUMNS[name]
    return read_table(grid, required, optional, may_be_empty=name in PERIOD_TABLES)


def _unannounced_demand_rows(grid: Grid, group_rows: list[Row]) -> list[Row]:
    """The rows of a table named demand in a scenario of format 1, where it may be anything."""
    group_names = [row.cells.get("group", "") for row in group_rows]
    if not is_meant_as_demand(grid, group_names):
        message = "Warning: %s: it is ignored. For demand by period, give it the columns %s."
        log.warning(message, grid.place, ", ".join(COLUMNS["demand"].required))
        return []
    try:
        return _rows(grid, "demand")
    except InputError as error:
        other_remedy = f"{grid.place}: if it is not demand by period, give it another name."
        raise InputError(f"{error}\n{other_remedy}") from None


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
