"""Find a chapter, check its parameters, and execute a copy of it with papermill."""

import ast
import json
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import papermill
import yaml
from traitlets.config import Config

from cbcp import errors
from cbcp.files.bundled import ROOT
from cbcp.files.grid import read_text
from cbcp.files.settings import read_settings

BOOK = ROOT / "book"


def chapters() -> dict[str, Path]:
    """Each chapter's notebook, by the name that `cbcp run` takes."""
    found = (path for path in BOOK.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
    return {path.stem: path for path in sorted(found)}


def find(name: str) -> Path:
    """The notebook of a chapter."""
    known, stem = chapters(), Path(name).name.removesuffix(".ipynb")
    if stem not in known:
        raise errors.InputError(f"There is no chapter {name!r}. {errors.choose_from(stem, known)}")
    return known[stem]


def declared(path: Path) -> str:
    """A notebook's parameters cell."""
    cells = nbformat.read(path, as_version=4).cells
    return "\n".join(cell.source for cell in cells if "parameters" in cell.metadata.get("tags", ()))


def read_parameters(path: Path) -> dict[str, Any]:
    """The names and values in a JSON, TOML or YAML file."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        return read_settings(path)
    try:
        contents = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        raise errors.InputError(f"{path}: {error}. Correct the YAML there.") from None
    if not isinstance(contents, dict):
        raise errors.InputError(f"{path}: write one parameter a line, such as toll_cap: 2")
    return contents


def defaults(path: Path) -> dict[str, Any]:
    """The names and values in a notebook's parameters cell."""
    lines = [line for line in ast.parse(declared(path)).body if isinstance(line, ast.Assign)]
    return {ast.unparse(line.targets[0]): ast.literal_eval(line.value) for line in lines}


def parse(path: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """Read each value as its default's type. papermill would only warn of a misspelt name."""
    known, values = defaults(path), {}
    for name, text in given.items():
        if name not in known:
            problem = f"Chapter {path.stem} has no parameter {name!r}."
            raise errors.InputError(f"{problem} {errors.choose_from(name, known)}")
        value: Any = text
        if isinstance(text, str) and not isinstance(known[name], str):
            with suppress(ValueError, SyntaxError, TypeError):
                value = json.loads(json.dumps(ast.literal_eval(text.strip()), allow_nan=False))
        if not _alike(value, known[name]):
            raise errors.InputError(
                f"Chapter {path.stem}, parameter {name}: {text!r} cannot be used. "
                f"Give a value like the default, {known[name]!r}."
            )
        values[name] = value
    return values


def _alike(value: Any, default: Any) -> bool:
    if isinstance(default, list):
        # An empty default takes any list, and one of numbers takes fractions too.
        example = default[0] if default and not isinstance(default[0], int) else 0.0
        return isinstance(value, list) and all(_alike(item, example) for item in value if default)
    return type(value) is type(default) or (type(value), type(default)) == (int, float)


def execute(path: Path, parameters: Mapping[str, Any]) -> Any:
    """The executed notebook, without timings or paths. The kernel starts in the current folder."""
    try:
        with tempfile.TemporaryDirectory() as private:
            # Sockets in a private folder need no free port, and nobody else can listen to them.
            local = {"transport": "ipc", "ip": f"{private}/kernel"}
            config = Config(
                {"KernelManager": local if os.name == "posix" and len(private) < 90 else {}}
            )
            quiet = {"progress_bar": False, "extra_arguments": ["--log-level=CRITICAL"]}
            notebook = papermill.execute_notebook(
                path, None, dict(parameters), kernel_name="python3", config=config, **quiet
            )
    except papermill.PapermillExecutionError as error:
        if error.ename in ("InputError", "FieldError", "InfeasibleError"):
            raise errors.InputError(f"Chapter {path.stem}: {error.evalue}") from None
        raise errors.CbcpError(
            f"Chapter {path.stem} stopped at code cell {error.exec_count} with "
            f"{error.ename}: {error.evalue}\n\n{error.source}"
        ) from None
    notebook.metadata.pop("papermill", None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        if cell.cell_type == "code":
            cell.outputs = _joined(cell.outputs)
    return nbformat.from_dict(notebook)


def _joined(outputs: list[Any]) -> list[Any]:
    """Join consecutive pieces of printed text, which the kernel splits by the clock."""
    kept: list[Any] = []
    for output in outputs:
        if kept and output.output_type == "stream" and kept[-1].get("name") == output.name:
            kept[-1].text += output.text
        else:
            kept.append(output)
    return kept
