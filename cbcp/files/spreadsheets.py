"""Write tables as CSV or as a workbook, and keep a user's text from becoming a formula."""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from cbcp.files.grid import FORMULA
from cbcp.wording import printable

if TYPE_CHECKING:
    from openpyxl.cell.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

Record: TypeAlias = Mapping[str, object]  # One row's values, by column
Records: TypeAlias = Sequence[Record]

# The widths of a sheet's columns, in characters.
_NUMBER_WIDTH = 10
_PADDING = 3
_WIDEST = 110


def write_csv(path: Path, records: Records) -> None:
    """Write one table as CSV."""
    rows = []
    for row in _header_and_rows(records):
        rows.append([_csv_value(value) for value in row])
    is_ascii = all(value.isascii() for row in rows for value in row if isinstance(value, str))
    # Excel needs the byte-order mark to see that a file is UTF-8.
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _csv_value(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running text. The table reader takes it off again."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str) and re.match(FORMULA, value.lstrip()):
        return f"'{value}"
    return value


def write_workbook(path: Path, sheets: Mapping[str, Records]) -> None:
    """A sheet for each table, with its header frozen and its columns wide enough."""
    import openpyxl

    workbook = openpyxl.Workbook()
    workbook.remove(workbook.worksheets[0])
    for title, records in sheets.items():
        sheet = workbook.create_sheet(title)
        rows = _header_and_rows(records)
        for row_number, row in enumerate(rows, start=1):
            for column_number, value in enumerate(row, start=1):
                _fill_cell(sheet.cell(row_number, column_number), value)
        _lay_out(sheet, rows)
    workbook.save(path)


def _fill_cell(cell: "Cell", value: object) -> None:
    """Put a value in a cell. Text stays text, even if it looks like a formula."""
    if isinstance(value, str):
        cell.value = printable(value)
        cell.data_type = "s"
        cell.quotePrefix = bool(re.match(FORMULA, value))
    else:
        cell.value = value


def _lay_out(sheet: "Worksheet", rows: list[list[object]]) -> None:
    """Make the header bold and frozen, and each column as wide as its longest value."""
    from openpyxl.styles import Font

    columns = zip(*rows, strict=True)
    for heading, values in zip(sheet[1], columns, strict=False):
        longest = max(len(value) if isinstance(value, str) else _NUMBER_WIDTH for value in values)
        heading.font = Font(bold=True)
        sheet.column_dimensions[heading.column_letter].width = min(longest + _PADDING, _WIDEST)
    sheet.freeze_panes = "A2"


def _header_and_rows(records: Records) -> list[list[object]]:
    """The header and then the rows. A column with nothing in it is left out."""
    columns = []
    for column in dict.fromkeys(column for record in records for column in record):
        if any(record.get(column) is not None for record in records):
            columns.append(column)
    rows: list[list[object]] = [list(columns)]
    for record in records:
        rows.append([_blank_if_nan(record.get(column)) for column in columns])
    return rows


def _blank_if_nan(value: object) -> object:
    is_nan = value != value  # Unlike `math.isnan`, this takes a value of any type.
    return None if is_nan else value
