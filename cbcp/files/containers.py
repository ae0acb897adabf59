"""Find a scenario's tables and settings in a folder or in a workbook."""

import logging
import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

from cbcp.errors import InputError
from cbcp.files import grid
from cbcp.files.columns import COLUMNS, EVIDENCE_TABLES, PERIOD_TABLES, REQUIRED_TABLES
from cbcp.files.grid import Grid
from cbcp.files.names import key
from cbcp.files.settings import Contents, read_settings
from cbcp.files.table import Faults, read_table

log = logging.getLogger("cbcp")

SETTINGS_FILE = "scenario.toml"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *grid.WORKBOOKS)  # The first that exists is read.
_SPREADSHEET_SUFFIXES = (*_TABLE_SUFFIXES, ".xls", ".ods", ".numbers")
_ALIKE = 0.75  # How like a table's name a file's must be, from 0 to 1, to get a warning
_EDITED_TABLES = [table for table in COLUMNS if table not in EVIDENCE_TABLES]
# In a workbook, these settings have a row for each entry of their list.
LIST_SETTINGS = ("no_through", "period_names", "hours")
_NUMBER_SETTINGS = ("format", "periods", "hours", "times_per_year")


class Folder:
    """A scenario kept as a file for each table, and scenario.toml.

    Attributes:
        default_name: The scenario's name, if the settings give none.
        settings_place: Where the settings are, as messages name it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.default_name = path.resolve().name
        self.settings_place = path / SETTINGS_FILE

    def settings(self) -> Contents:
        """The settings, unchecked."""
        return read_settings(self.settings_place)

    def tables(self, faults: Faults) -> dict[str, Grid]:
        """The tables that can be opened, by name."""
        grids = {}
        for name in COLUMNS:
            if self.has(name) or name in REQUIRED_TABLES:
                with faults.noting():
                    grids[name] = self.table(name)
        self._warn_of_ignored_files()
        return grids

    def _warn_of_ignored_files(self) -> None:
        """Name each file that looks like one of the tables, but is not the one that is read."""
        for file in sorted(self.path.iterdir()):
            is_hidden = file.name.startswith((".", "~$"))  # The second is Excel's lock.
            if is_hidden or file.suffix.lower() not in _SPREADSHEET_SUFFIXES:
                continue
            table = _table_resembling(file.stem)
            if table is None:
                continue
            used = self.file_of(table)
            if used is None:
                remedy = f"If it is the table {table}, save it as {table}.csv."
                log.warning("Warning: %s is ignored. %s", file, remedy)
            elif used != file:
                remedy = "Move away the one that you do not mean."
                log.warning("Warning: %s is ignored, and %s is read. %s", file, used.name, remedy)

    def files(self) -> list[Path]:
        """The files that are read."""
        tables = [self.file_of(table) for table in COLUMNS]
        return [self.settings_place, *filter(None, tables)]

    def has(self, table: str) -> bool:
        """Whether there is a file for this table."""
        return self.file_of(table) is not None

    def table(self, name: str) -> Grid:
        """One table, by its name."""
        return grid.first_table(self.file_of(name) or self.path / f"{name}.csv")

    def file_of(self, table: str) -> Path | None:
        """The file that holds a table, whatever the case of its name."""
        files = {file.name.lower(): file for file in sorted(self.path.iterdir())}
        for suffix in _TABLE_SUFFIXES:
            if table + suffix in files:
                return files[table + suffix]
        return None


def _table_resembling(name: str) -> str | None:
    """The table that a file or a sheet may be meant as, such as demand for "Demands (2)"."""
    for table in _EDITED_TABLES:
        words = re.split(r"[\W_\d]+", name.lower())
        if table in words or f"{table}s" in words:
            return table
    nearest = get_close_matches(key(name), _EDITED_TABLES, n=1, cutoff=_ALIKE)
    return nearest[0] if nearest else None


class Workbook:
    """A scenario kept as a sheet for each table, and the sheet `scenario`. It is like `Folder`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.default_name = path.stem
        self.settings_place = f"{path}, sheet scenario"
        self.by_title = grid.from_workbook(path)
        self.sheets = {
            key(title.removesuffix(".csv")): sheet for title, sheet in self.by_title.items()
        }

    def settings(self) -> Contents:
        """The settings, unchecked. Each has a row, or if it is a list, one for each entry."""
        if "scenario" not in self.sheets:
            raise InputError(
                f"{self.settings_place}: missing. It needs the columns key, value, and rows for "
                "format and periods."
            )
        proper_names = {key(name): name for name in (*LIST_SETTINGS, *_NUMBER_SETTINGS)}
        contents: Contents = {}
        for row in read_table(self.sheets["scenario"], ("key", "value")):
            written = key(row.text("key"))
            name = proper_names.get(written, written)
            value = row.number("value") if name in _NUMBER_SETTINGS else row.text("value")
            if name in LIST_SETTINGS:
                contents.setdefault(name, []).append(value)
            elif name in contents:
                raise row.fault("key", f"{name} appears twice. Remove one.")
            else:
                contents[name] = value
        return contents

    def tables(self, faults: Faults) -> dict[str, Grid]:
        """The tables that it has, by name."""
        for name in REQUIRED_TABLES:
            if name not in self.sheets:
                remedy = f"Give one that name. It has: {', '.join(self.by_title)}."
                faults.add(f"{self.path}: there is no sheet named {name}. {remedy}")
        _note_misnamed_sheets(self.sheets, faults)
        for title in self.by_title:
            table = _table_resembling(title)
            if table and self.sheets.get(table) is not self.by_title[title]:
                message = "Warning: %s, sheet %s is ignored. The sheet that is read is named %s."
                log.warning(message, self.path, title, table)
        return {name: self.sheets[key(name)] for name in COLUMNS if key(name) in self.sheets}


def _note_misnamed_sheets(sheets: Mapping[str, Grid], faults: Faults) -> None:
    """A table by period is optional, so one under another title would be lost without a word."""
    signs = [(name, table.subject, table.columns.required) for name, table in PERIOD_TABLES.items()]
    required, offsets = COLUMNS["offsets"]
    signs += [("offsets", offset, (*required, offset)) for offset in offsets]
    for name, subject, headings in signs:
        if name in sheets:
            continue
        for title, sheet in sheets.items():
            if title != "help" and set(map(key, headings)) <= _top_keys(sheet):
                remedy = f"Name it {name}, or remove it."
                faults.add(f"{sheet.place}: it has {subject} by period. {remedy}")


def _top_keys(sheet: Grid) -> set[str]:
    """The key of every cell that could be a heading."""
    return {key(cell) for line in sheet.top_lines for cell in line.cells}
