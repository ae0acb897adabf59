"""The kinds of file in which the census's tables come: text, workbook, zip and JSON."""

import json
import re
from pathlib import Path

from cbcp.errors import InputError
from cbcp.files import grid
from cbcp.files.grid import Grid, Line


def sheets_of(path: Path) -> list[Grid]:
    """Every sheet that might hold the table."""
    if path.suffix.lower() == ".zip":
        return _from_zip(path)
    if path.suffix.lower() in grid.WORKBOOKS:
        return grid.from_file(path)
    text = grid.read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Download it again.")
    if text.lstrip().startswith("[") or re.search(r"^\[\s*\[", text[:1000], re.MULTILINE):
        return [_from_json(text, path)]
    return [grid.from_text(text, path)]


def _from_zip(path: Path) -> list[Grid]:
    """The one table of data in a download, if it has one."""
    with grid.archive(path) as archive:
        names = [name for name in archive.namelist() if _is_data_file(name)]
        if not names:
            return []
        if len(names) > 1:
            raise InputError(
                f"{path}: it holds {', '.join(names)}. Unpack it, and give one of them."
            )
        place = f"{path}, {names[0]}"
        return [grid.from_text(grid.decoded(archive.read(names[0]), place), place)]


def _is_data_file(name: str) -> bool:
    """A name that starts with an underscore is in the folder __MACOSX, which holds no data."""
    name = name.lower()
    return (
        bool(re.search(r"^(?!_).*(data.*|with_ann|[sb]1900?1)\.csv$", name))
        and "metadata" not in name
    )


def _from_json(text: str, path: Path) -> Grid:
    """A reply of the API, which is a list of rows."""
    lines = []
    try:
        for number, values in enumerate(json.loads(text), start=1):
            lines.append(Line(number, ["" if value is None else str(value) for value in values]))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: {error}. Give the API's reply as it came.") from None
    return Grid(str(path), lines, delimiter=",")
