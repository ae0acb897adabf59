"""A file of finished points, from which a sweep that was stopped goes on.

It is JSON, one object a line. The first holds the format and a digest of the inputs.
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from cbcp.errors import InputError
from cbcp.files.output import OVERWRITE, Output
from cbcp.files.records import records
from cbcp.model.offers import times_a_year
from cbcp.model.scenario import Scenario
from cbcp.sweeps.figures import FIGURES, Figures, Results
from cbcp.sweeps.points import Point

FORMAT = 1


def digest(scenarios: Mapping[str, Scenario], points: Sequence[Point]) -> str:
    """A fingerprint of every number that the results depend on.

    Stored journals hold it, so the same inputs must give the same digest in every release.
    """
    fingerprint = hashlib.sha256()
    for name, scenario in scenarios.items():
        described = [name, scenario.periods, scenario.no_through, _filled_rows(scenario)]
        fingerprint.update(json.dumps(described, sort_keys=True).encode())
    for point in points:
        fingerprint.update(json.dumps(point, sort_keys=True, default=str).encode())
        borrowed = _borrowed(scenarios[point.scenario], point)
        if borrowed:
            fingerprint.update(json.dumps(borrowed, sort_keys=True).encode())
    return fingerprint.hexdigest()


def _borrowed(scenario: Scenario, point: Point) -> dict[str, object]:
    """What this point's policy takes from the scenario, beyond its tables."""
    borrowed: dict[str, object] = {}
    if "based_on" in point.contents and scenario.today is not None:
        borrowed["today"] = scenario.today.to_dict()
    if "enrolled" in point.contents:
        borrowed["times_a_year"] = times_a_year(scenario)
    return borrowed


def _filled_rows(scenario: Scenario) -> list[dict[str, object]]:
    """The rows of all its tables. Blanks are left out, so a new optional column changes nothing."""
    rows = []
    for table in records(scenario).values():
        for row in table:
            rows.append({column: value for column, value in row.items() if value is not None})
    return rows


def resume(path: Path, inputs_digest: str, point_count: int, overwrite: bool) -> Results:
    """The points already finished. With no journal, or with `overwrite`, it starts a new one."""
    header = {"format": FORMAT, "inputs": inputs_digest}
    if overwrite or not path.exists():
        with Output(path, overwrite).drafted() as draft:
            draft.write_text(json.dumps(header) + "\n", encoding="utf-8")
        return {}

    data = path.read_bytes()
    whole_lines = data[: data.rfind(b"\n") + 1]  # A kill can leave half a line at the end.
    finished: Results = {}
    try:
        stored_header, *entries = map(json.loads, whole_lines.splitlines())
        _check_header(path, stored_header, header)
        for entry in entries:
            position = entry.pop("point")
            # Two sweeps could once write to one journal, and then a point has two answers.
            has_one_answer = finished.setdefault(position, entry) == entry
            if not (has_one_answer and position in range(point_count) and _is_whole(entry)):
                raise ValueError(position)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: it is damaged. Give another output, or {OVERWRITE}.") from None
    os.truncate(path, len(whole_lines))
    return finished


def _is_whole(entry: Figures) -> bool:
    """Whether an entry has the reason for a failure, or else every figure."""
    if entry.keys() == {"error"}:
        return isinstance(entry["error"], str)
    are_numbers = all(isinstance(value, float | None) for value in entry.values())
    return are_numbers and entry.keys() == set(FIGURES)


def _check_header(path: Path, stored: Mapping[str, object], wanted: Mapping[str, object]) -> None:
    if stored["format"] != FORMAT:
        raise InputError(f"{path}: a newer cbcp wrote it. Upgrade, or give another output.")
    if stored != wanted:
        raise InputError(
            f"{path}: the scenarios, policies or weights have changed since this sweep began. "
            f"Restore the inputs, give another output, or {OVERWRITE}. That replaces the table "
            "too, with anything that was added to it."
        )


def append(path: Path, finished: Results) -> None:
    """Add points, and wait until they are on the disk."""
    with path.open("a", encoding="utf-8") as file:
        for position, figures in finished.items():
            file.write(json.dumps({"point": position, **figures}) + "\n")
        file.flush()
        os.fsync(file.fileno())
