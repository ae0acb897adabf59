"""Build the site, or one chapter's page, in a scratch copy, so that no source is ever changed."""

import logging
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nbformat
import yaml

from cbcp.design.compare import compare
from cbcp.errors import CbcpError, InputError, choose_from
from cbcp.files.bundled import ROOT
from cbcp.files.scenarios import load_scenario
from cbcp.model.scenario import require_corridor
from cbcp.publishing import notebooks
from cbcp.theory.examples import instance

log = logging.getLogger("cbcp.progress")
_LINK_TO_PAGE = r"\[([^\[\]]+)\]\((?!https?:)[^()\s]+\.(?:ipynb|md)(?:#[^()\s]*)?\)"


def build_book(output: Path, given: Mapping[str, Any]) -> Path:
    """Execute every chapter, each with those parameters that it takes. Returns the front page."""
    taken = {path: notebooks.defaults(path) for path in notebooks.chapters().values()}
    known = dict.fromkeys(name for names in taken.values() for name in names)
    for name in given.keys() - known:
        raise InputError(f"No chapter has a parameter {name!r}. {choose_from(name, known)}")
    for path, names in taken.items():
        taken[path] = notebooks.parse(path, {name: given[name] for name in given if name in names})
    if "scenario" in given:
        why = "Most of its chapters are about the proofs, which need one route for each trip."
        require_corridor(load_scenario(given["scenario"]), "The book", why, "Use `cbcp report`.")
    _check(output, "index.html")
    compare(instance("A"), (1, 1, 1))  # Compile here, or the first two chapters would both do it.
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch)
        hidden = shutil.ignore_patterns(".*", "*.ipynb", "__pycache__")
        shutil.copytree(
            notebooks.BOOK, source / "book", ignore=hidden, copy_function=shutil.copyfile
        )
        for folder in source.rglob("*"):
            folder.chmod(0o700)  # The copy of a read-only install must be writable.

        def run(path: Path) -> None:
            notebook = notebooks.execute(path, taken[path])
            nbformat.write(_as_page(notebook, path, taken[path]), source / path.relative_to(ROOT))
            log.info("Executed %s.", path.stem)

        with ThreadPoolExecutor(2) as pool:
            list(pool.map(run, taken))
        _render(source, (ROOT / "_toc.yml").read_text(encoding="utf-8"), {})
        shutil.copytree(source / "_build" / "html", output, dirs_exist_ok=True)
    return output / "index.html"


def run_chapter(name: str, given: Mapping[str, Any], output: Path) -> list[Path]:
    """Execute one chapter with other parameters. Returns its notebook and its page."""
    path = notebooks.find(name)
    parameters, page = notebooks.parse(path, given), f"{path.stem}.html"
    _check(output, page)
    log.info("Executing %s.", path.stem)
    notebook = notebooks.execute(path, parameters)
    output.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, output / path.name)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":  # The other pages are not there to link to.
            cell.source = re.sub(_LINK_TO_PAGE, r"\1", cell.source)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch)
        nbformat.write(_as_page(notebook, path, parameters), source / path.name)
        _render(source, f"format: jb-book\nroot: {path.stem}\n", {"html_use_index": False})
        site = source / "_build" / "html"
        (site / ".buildinfo").rename(site / ".buildinfo-chapter")
        if page != "index.html":
            (site / "index.html").unlink()
        shutil.copytree(site, output, dirs_exist_ok=True)
    return [output / path.name, output / page]


def _as_page(notebook: Any, path: Path, given: Mapping[str, Any]) -> Any:
    """Take the parameters from the top of the page, and explain them at its foot."""
    for cell in notebook.cells:
        if {"parameters", "injected-parameters"} & set(cell.metadata.get("tags", ())):
            cell.metadata.tags.append("remove-cell")
    settings = notebooks.declared(path)
    if given:
        settings += "\n\n# This page was built with:"
        settings += "".join(
            f"\n{name} = {value!r}".replace("`", r"\x60") for name, value in given.items()
        )
    foot = f"""\
````{{admonition}} Run this chapter yourself
:class: tip

These are its parameters. Change one with `cbcp run {path.stem} -p NAME VALUE`, or
{{nb-download}}`download the notebook <{path.name}>`.

```python
{settings}
```
````"""
    notebook.cells.append(nbformat.v4.new_markdown_cell(foot))
    return notebook


def _check(output: Path, page: str) -> None:
    """Refuse a folder in which we would overwrite the chapters or someone's own work."""
    folder = output.resolve()
    if any(part.is_file() for part in (folder, *folder.parents)):
        raise InputError(f"{output}: a file is in the way. Give --output a folder.")
    sources = any(
        (parent / "_toc.yml").exists() and folder.is_relative_to(parent / "book")
        for parent in folder.parents
    )
    if sources or (folder / "_toc.yml").exists():
        raise InputError(
            f"{output}: the chapters' sources are there. Give --output another folder."
        )
    if not any(folder.glob(".buildinfo*")):
        for taken in folder.glob(f"{Path(page).stem}.*"):
            raise InputError(f"{taken}: it was not made by cbcp. Give --output another folder.")


def _render(source: Path, toc: str, settings: dict[str, Any]) -> None:
    """Run Jupyter Book on executed notebooks, with warnings fatal."""
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    config["execute"]["execute_notebooks"] = "off"
    config["sphinx"]["config"] |= settings
    (source / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    (source / "_toc.yml").write_text(toc, encoding="utf-8")
    log.info("Rendering.")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    done = subprocess.run(
        [*command, source, "--all", "-W", "--keep-going", "-q"], capture_output=True
    )
    if done.returncode:
        raise CbcpError(f"Jupyter Book failed:\n{done.stderr.decode(errors='replace')}")
