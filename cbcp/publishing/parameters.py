"""Read the parameters that a user gives a chapter, and check them against its defaults.

papermill would only warn of a misspelt name, and would pass on a value of the wrong type.
"""

import ast
import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import cast

import yaml

from cbcp.errors import InputError, choose_from
from cbcp.files.grid import read_text
from cbcp.files.settings import MOST_LEVELS, check_nesting, read_settings, too_deep
from cbcp.publishing import notebooks


def read(path: Path) -> dict[str, object]:
    """The names and values in a JSON, TOML or YAML file."""
    if path.suffix.lower() not in (".yaml", ".yml"):
        return read_settings(path)
    text = read_text(path)
    try:
        _check_yaml_depth(path, text)
        contents = yaml.safe_load(text)
    except InputError:
        raise
    # PyYAML lets through the errors of its converters, as for the date 2025-13-01.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:
        raise InputError(f"{path}: {error}. Correct the YAML there.") from None
    if not isinstance(contents, dict):
        raise InputError(f"{path}: write one parameter a line, such as toll_cap: 2")
    check_nesting(path, contents)  # Aliases can make it deeper than it is written.
    _check_once_each(path, text)
    return contents


def _check_yaml_depth(path: Path, text: str) -> None:
    """Stop at the first bracket past the limit, since deep YAML is slow to read to its end."""
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > MOST_LEVELS:
            raise too_deep(path)


def _check_once_each(path: Path, text: str) -> None:
    """Refuse a parameter that is given twice, of which PyYAML would keep the last."""
    table = cast(yaml.MappingNode, yaml.compose(text, yaml.SafeLoader))
    names = [name.value for name, _ in table.value]
    for name, times in Counter(names).items():
        if times > 1:
            raise InputError(f"{path}, key {name}: it appears twice. Remove one.")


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
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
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
