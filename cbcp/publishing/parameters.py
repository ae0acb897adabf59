"""Read the parameters that a user gives a chapter, and check them against its defaults.

papermill would only warn of a misspelt name, and would pass on a value of the wrong type.
"""

import ast
import json
from collections.abc import Mapping
from pathlib import Path

import yaml

from cbcp.errors import InputError, choose_from
from cbcp.files.grid import read_text
from cbcp.files.settings import read_settings
from cbcp.publishing import notebooks


def read(path: Path) -> dict[str, object]:
    """The names and values in a JSON, TOML or YAML file."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        return read_settings(path)
    try:
        contents = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        raise InputError(f"{path}: {error}. Correct the YAML there.") from None
    if not isinstance(contents, dict):
        raise InputError(f"{path}: write one parameter a line, such as toll_cap: 2")
    return contents


def for_chapter(path: Path, given: Mapping[str, object]) -> dict[str, object]:
    """The parameters for one notebook, each read as the type of its default."""
    defaults = notebooks.defaults(path)
    values = {}
    for name, written in given.items():
        if name not in defaults:
            problem = f"Chapter {path.stem} has no parameter {name!r}."
            raise InputError(f"{problem} {choose_from(name, defaults)}")
        default = defaults[name]
        value = written if isinstance(default, str) else _as_literal(written)
        if not _is_like(value, default):
            raise InputError(
                f"Chapter {path.stem}, parameter {name}: {written!r} cannot be used. "
                f"Give a value like the default, {default!r}."
            )
        values[name] = value
    return values


def for_book(given: Mapping[str, object]) -> dict[Path, dict[str, object]]:
    """For each notebook, those of the parameters that it takes. Some notebook must take each."""
    defaults = {path: notebooks.defaults(path) for path in notebooks.chapters().values()}
    known: dict[str, object] = {}
    for chapter_defaults in defaults.values():
        known |= chapter_defaults
    unknown = [name for name in given if name not in known]
    if unknown:
        name = unknown[0]
        raise InputError(f"No chapter has a parameter {name!r}. {choose_from(name, known)}")

    by_notebook = {}
    for path, chapter_defaults in defaults.items():
        taken = {name: value for name, value in given.items() if name in chapter_defaults}
        by_notebook[path] = for_chapter(path, taken)
    return by_notebook


def _as_literal(written: object) -> object:
    """The value that some text spells, such as a list for "1,5,1". All else is left alone."""
    if not isinstance(written, str):
        return written
    try:
        literal = ast.literal_eval(written.strip())
        # The trip through JSON makes tuples into lists, and refuses sets and infinities.
        return json.loads(json.dumps(literal, allow_nan=False))
    except (ValueError, SyntaxError, TypeError):
        return written


def _is_like(value: object, default: object) -> bool:
    """Whether a value has the type of a default. A whole number will do for a float."""
    if isinstance(default, list):
        return isinstance(value, list) and _items_are_like(value, default)
    if type(default) is float:
        return type(value) in (int, float)
    return type(value) is type(default)


def _items_are_like(items: list[object], default: list[object]) -> bool:
    """An empty default takes any list, and one of whole numbers takes fractions too."""
    if not default:
        return True
    example = 0.0 if isinstance(default[0], int) else default[0]
    return all(_is_like(item, example) for item in items)
