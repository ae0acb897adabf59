"""Write files whole or not at all, and keep a user's text from becoming a formula."""

import csv
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from cbcp.errors import InputError
from cbcp.files.grid import FORMULA

OVERWRITE = "use --overwrite (in Python, overwrite=True)"
Records: TypeAlias = Sequence[Mapping[str, Any]]


def check_free(path: Path, overwrite: bool | None = None) -> None:
    """Refuse to replace a file, or to write in a folder that is in use, unless asked to.

    `overwrite` is None where the user has no way to ask.
    """
    if any(parent.is_file() for parent in path.resolve().parents):
        raise InputError(f"{path}: a file is in the way of its folder. Give another path.")
    if not overwrite and path.exists() and (not path.is_dir() or any(path.iterdir())):
        other = "" if overwrite is None else f", or {OVERWRITE}"
        raise InputError(f"{path}: it already exists. Give a new name{other}.")


@contextmanager
def drafted(path: Path, overwrite: bool | None = None) -> Iterator[Path]:
    """A scratch path, at which to make a file or a folder. It becomes `path` only on success."""
    check_free(path, overwrite)
    target = path.resolve()
    beside = target if target.is_dir() else target.parent
    beside.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=beside, prefix=".cbcp-") as scratch:
        yield (draft := Path(scratch, target.name or "draft"))
        if target.exists() and target.is_dir() != draft.is_dir():
            kind = "folder" if target.is_dir() else "file"
            raise InputError(f"{path}: a {kind} has that name. Give another.")
        if target.is_dir():  # Whatever else is in the folder stays.
            for file in draft.iterdir():
                os.replace(file, target / file.name)
        else:
            os.replace(draft, target)


def _rows(records: Records) -> list[list[Any]]:
    """The header and the rows. A column with nothing in it is left out."""
    names = {name: None for record in records for name in record}
    columns = [name for name in names if any(record.get(name) is not None for record in records)]
    rows = ([record.get(column) for column in columns] for record in records)
    return [columns, *([None if value != value else value for value in row] for row in rows)]


def write_csv(path: Path, records: Records) -> None:
    """An apostrophe keeps a spreadsheet from running text. The table reader takes it off again."""

    def as_text(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value).lower()
        return (
            f"'{value}" if isinstance(value, str) and re.match(FORMULA, value.lstrip()) else value
        )

    rows = [[as_text(value) for value in row] for row in _rows(records)]
    plain = all(value.isascii() for row in rows for value in row if isinstance(value, str))
    # Excel needs the byte-order mark to see that a file is UTF-8.
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def write_workbook(path: Path, sheets: Mapping[str, Records]) -> None:
    """A sheet for each table, with its header frozen and its columns wide enough."""
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for title, records in sheets.items():
        sheet, rows = book.create_sheet(title), _rows(records)
        for line, row in enumerate(rows, start=1):
            for column, value in enumerate(row, start=1):
                cell = sheet.cell(line, column)
                if isinstance(value, str):
                    cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)
                    cell.data_type = "s"
                    cell.quotePrefix = bool(re.match(FORMULA, value))
                else:
                    cell.value = value
        for cell, values in zip(sheet[1], zip(*rows, strict=True), strict=False):
            longest = max(len(value) if isinstance(value, str) else 10 for value in values)
            cell.font, sheet.column_dimensions[cell.column_letter].width = (
                Font(bold=True),
                min(longest + 3, 110),
            )
        sheet.freeze_panes = "A2"
    book.save(path)
