"""A file of finished points, from which a sweep that was stopped goes on.

It is JSON, one object a line. The first holds the format and a digest of the inputs.
"""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cbcp.errors import InputError
from cbcp.files.output import OVERWRITE, drafted
from cbcp.files.scenarios import records
from cbcp.model.scenario import Scenario
from cbcp.sweeps.points import Point

FORMAT = 1
Results = dict[int, dict[str, Any]]


def digest(scenarios: Mapping[str, Scenario], points: Sequence[Point]) -> str:
    """A fingerprint of every number that the results depend on."""
    total = hashlib.sha256()
    for name, scenario in scenarios.items():
        rows = [row for table in records(scenario).values() for row in table]
        filled = [{key: value for key, value in row.items() if value is not None} for row in rows]
        total.update(
            json.dumps(
                [name, scenario.periods, scenario.no_through, filled], sort_keys=True
            ).encode()
        )
    for point in points:
        total.update(json.dumps(point, sort_keys=True, default=str).encode())
    return total.hexdigest()


def resume(path: Path, inputs: str, overwrite: bool) -> Results:
    """The points already finished. With no journal, or with `overwrite`, it starts a new one."""
    header = {"format": FORMAT, "inputs": inputs}
    if overwrite or not path.exists():
        with drafted(path, overwrite) as draft:
            draft.write_text(json.dumps(header) + "\n", encoding="utf-8")
        return {}
    whole = path.read_bytes()
    whole = whole[: whole.rfind(b"\n") + 1]  # A kill can leave half a line at the end.
    remedy = f"Restore the inputs, give another output, or {OVERWRITE}."
    try:
        first, *lines = map(json.loads, whole.splitlines())
        if first["format"] != FORMAT:
            raise InputError(f"{path}: a newer cbcp wrote it. Upgrade, or give another output.")
        if first != header:
            raise InputError(
                f"{path}: the scenarios, policies or weights have changed since this sweep began. "
                f"{remedy}"
            )
        done = {line.pop("point"): line for line in lines}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path}: it is damaged. Give another output, or {OVERWRITE}.") from None
    os.truncate(path, len(whole))
    return done


def append(path: Path, finished: Results) -> None:
    """Add points, and wait until they are on the disk."""
    with path.open("a", encoding="utf-8") as file:
        file.writelines(json.dumps({"point": at} | row) + "\n" for at, row in finished.items())
        file.flush()
        os.fsync(file.fileno())
