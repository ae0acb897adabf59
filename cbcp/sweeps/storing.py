"""A sweep's two files, its table and its journal, which one run at a time may write."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import pandas as pd

from cbcp.errors import InputError
from cbcp.files.grid import from_workbook
from cbcp.files.output import OVERWRITE, Output, locked
from cbcp.files.spreadsheets import Records, write_csv, write_workbook
from cbcp.model.scenario import Scenario
from cbcp.sweeps import journal
from cbcp.sweeps.figures import Results
from cbcp.sweeps.points import Point
from cbcp.sweeps.table import as_table


class Store(NamedTuple):
    """Where a sweep is kept, and the points that were finished before this run."""

    output: Output
    journal_path: Path
    finished: Results

    def write(self, table: pd.DataFrame) -> None:
        """Put the table in place. If that is refused, the journal still holds every figure."""
        with self.output.drafted() as draft:
            _write(table, draft)


@contextmanager
def opened(
    path: Path, scenarios: Mapping[str, Scenario], points: list[Point], overwrite: bool
) -> Iterator[Store]:
    """Lock a sweep's files, check that they may be written, and start or resume its journal."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: a sweep writes a table. End the name with .csv or .xlsx.")
    journal_path = path.with_name(f"{path.name}.journal")
    Output(path, overwrite=True, result="sweep").check()  # The lock needs a sound path.

    with locked(path, wait=False):
        if path.exists() and not journal_path.exists() and not overwrite:
            # Nothing shows which inputs the table is of, and it is their only record.
            raise InputError(
                f"{path}: it already exists, and has no {journal_path.name} beside it. Put that "
                f"back, give a new name, or {OVERWRITE}."
            )
        digest = journal.digest(scenarios, points)
        finished = journal.resume(journal_path, digest, len(points), overwrite)
        output = Output(path, overwrite, "sweep", vouch=partial(_as_journalled, points, finished))
        output.check()
        yield Store(output, journal_path, finished)


def _as_journalled(points: list[Point], finished: Results, path: Path) -> list[Path]:
    """This table, if it has no receipt but holds just what the journal would give."""
    if set(finished) != set(range(len(points))):
        return []
    with tempfile.TemporaryDirectory() as scratch:
        expected = Path(scratch, path.name)
        _write(as_table(points, finished), expected)
        try:
            return [path] if _contents(path) == _contents(expected) else []
        except InputError:  # It is no longer a workbook.
            return []


def _contents(path: Path) -> object:
    """What a table holds. A workbook's bytes also hold the time at which it was saved."""
    if path.suffix.lower() == ".csv":
        return path.read_bytes().splitlines()
    return {title: sheet.lines for title, sheet in from_workbook(path).items()}


def _write(table: pd.DataFrame, path: Path) -> None:
    rows = cast(Records, table.to_dict("records"))
    if path.suffix.lower() == ".csv":
        write_csv(path, rows)
    else:
        write_workbook(path, {"sweep": rows})
