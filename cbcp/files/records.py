"""A scenario's road and travellers as the rows of their tables."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from cbcp.files.columns import PERIOD_TABLES, PeriodTable
from cbcp.files.spreadsheets import Record, Records
from cbcp.model.parts import OFFSETS, mean_over_periods
from cbcp.model.scenario import Group, Scenario, Segment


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
    if scenario.arrays.has_offsets:
        tables["offsets"] = _offset_records(scenario)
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


def _offset_records(scenario: Scenario) -> Records:
    """A row for every cell."""
    rows = []
    for segment, cells in zip(scenario.segment_names, scenario.arrays.road, strict=True):
        for period, cell in enumerate(cells, start=1):
            offsets = {offset: float(cell[offset]) for offset in OFFSETS}
            rows.append({"segment": segment, "period": period, **offsets})
    return rows
