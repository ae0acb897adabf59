"""Recognise the files of a site or a chapter that an earlier release built, with no receipt."""

import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from cbcp.publishing import rendering

# No other Sphinx site has this file, and it was the last to be written.
LAST_WRITTEN = "_static/book.css"
OUR_SCRIPT = "_static/charts.js"
SPHINX_FOLDERS = ("_downloads", "_images", "_sources", "_sphinx_design_static", "_static")
SPHINX_FILES = (".buildinfo", ".buildinfo-chapter", "objects.inv", "searchindex.js")
# A page of ours loads our style sheet. The front page only leads on to the first chapter.
OUR_PAGE = re.compile(rb'_static/book\.css|\A<meta http-equiv="Refresh" content="0; url=book/')
COPYING_SECONDS = 5  # Copying a site gives its files new times, in any order.


def untouched_files(folder: Path) -> list[Path]:
    """The files here that an earlier release wrote, as far as can be told without a receipt.

    A file that is newer than the end of the build has been changed since, or added.
    """
    last_written = folder / LAST_WRITTEN
    marks = [last_written, folder / OUR_SCRIPT]
    if not all(mark.is_file() for mark in marks) or not any(folder.glob(".buildinfo*")):
        return []
    end_of_build = last_written.stat().st_mtime + COPYING_SECONDS

    untouched = []
    for file in folder.rglob("*"):
        if file.is_file() and file.stat().st_mtime <= end_of_build and _is_ours(file, folder):
            untouched.append(file)
    return untouched


def _is_ours(file: Path, folder: Path) -> bool:
    top_name = file.relative_to(folder).parts[0]
    if top_name in SPHINX_FOLDERS or top_name in SPHINX_FILES:
        return True
    if file.suffix == ".html":
        return OUR_PAGE.search(file.read_bytes()) is not None
    if file.suffix == ".ipynb":
        return _is_as_rendered(file, folder / "_sources" / file.name)
    return False


def _is_as_rendered(notebook_path: Path, source_path: Path) -> bool:
    """Whether a notebook still agrees with the copy from which its page was made."""
    try:
        notebook = nbformat.read(notebook_path, as_version=4)
        source = nbformat.read(source_path, as_version=4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError):
        return False
    rendering.unlink_other_pages(notebook)
    without_foot = source.cells[:-1]
    return _contents(notebook.cells) == _contents(without_foot)


def _contents(cells: list[NotebookNode]) -> list[tuple[str, object]]:
    return [(cell.source, cell.get("outputs")) for cell in cells]
