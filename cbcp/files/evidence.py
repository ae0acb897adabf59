"""A calibration's evidence as two of a scenario's tables: calibration_notes and calibration_day.

They are never checked against the other tables, because a user may change the road and keep them.
"""

import math

from cbcp.files.observations import read_cell
from cbcp.files.spreadsheets import Record, Records
from cbcp.files.table import Faults, Row
from cbcp.model.evidence import Evidence
from cbcp.model.values import one_of

KINDS = ("source", "warning", "measure", "assumption", "date", "checksum")


def evidence_records(evidence: Evidence | None) -> dict[str, Records]:
    """The rows of the two tables. A table with no rows is left out."""
    if evidence is None:
        return {}
    notes: list[Record] = []
    if evidence.source:
        notes.append({"kind": "source", "name": None, "value": evidence.source})
    notes += [{"kind": "warning", "name": None, "value": text} for text in evidence.warnings]
    for kind, figures in (("measure", evidence.measures), ("assumption", evidence.assumptions)):
        known = {name: value for name, value in figures.items() if math.isfinite(value)}
        notes += [{"kind": kind, "name": name, "value": value} for name, value in known.items()]
    if evidence.checksum is not None:
        notes.append({"kind": "checksum", "name": None, "value": evidence.checksum})
    notes += [{"kind": "date", "name": None, "value": date} for date in evidence.dates]
    tables: dict[str, Records] = {
        "calibration_notes": notes,
        "calibration_day": [cell._asdict() for cell in evidence.day],
    }
    return {name: rows for name, rows in tables.items() if rows}


def read_evidence(note_rows: list[Row], day_rows: list[Row], faults: Faults) -> Evidence | None:
    """The evidence in the rows of the two tables, or None if they have none."""
    if not note_rows and not day_rows:
        return None
    texts: dict[str, list[str]] = {"source": [], "warning": [], "date": []}
    figures: dict[str, dict[str, float]] = {"measure": {}, "assumption": {}}
    checksum = None
    for row in note_rows:
        with faults.noting(), row.blamed():
            kind = row.text("kind").lower()
            one_of(kind, KINDS, "", "kind")
            if kind in texts:
                texts[kind].append(str(row.text("value")))
            elif kind in figures:
                figures[kind][row.text("name")] = row.number("value")
            else:
                checksum = row.number("value")

    cells = [read_cell(row, faults) for row in day_rows]
    return Evidence(
        source=" ".join(texts["source"]),
        warnings=tuple(texts["warning"]),
        measures=figures["measure"],
        assumptions=figures["assumption"],
        day=tuple(cell for cell in cells if cell is not None),
        dates=tuple(texts["date"]),
        checksum=checksum,
    )
