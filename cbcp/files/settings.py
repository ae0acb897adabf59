"""Read a small JSON or TOML file of keys and values."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from cbcp.errors import FieldError, InputError, choose_from
from cbcp.files.grid import read_text
from cbcp.files.names import key
from cbcp.files.table import Faults

Contents: TypeAlias = dict[str, Any]  # A file's keys, with values that may be of any type


def read_settings(path: Path) -> Contents:
    """The file's keys and values. It is JSON if its name says so or it begins with a brace."""
    text = read_text(path)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\xa0", " ")  # Text pasted from a web page has no-break spaces.
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        if is_json:
            contents = json.loads(text, object_pairs_hook=partial(_once_each, path))
        else:
            contents = tomllib.loads(text)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        language = "JSON" if is_json else "TOML"
        raise InputError(f"{path}: {error}. Correct the {language} there.") from None
    if not isinstance(contents, dict):
        raise InputError(f"{path}: this is not a set of keys and values. Put them in braces.")
    return contents


def _once_each(path: Path, pairs: list[tuple[str, object]]) -> Contents:
    """A JSON object. Left to itself, `json` would keep the last of two equal keys."""
    contents: Contents = {}
    for name, value in pairs:
        if name in contents:
            raise InputError(f"{path}, key {name}: it appears twice. Remove one.")
        contents[name] = value
    return contents


@contextmanager
def keyed(place: object) -> Iterator[None]:
    """Point any fault in a field at the key of that name in this file."""
    try:
        yield
    except FieldError as error:
        raise InputError(f"{place}, key {error.field}: {error.problem}") from None


def checked_keys(
    place: object,
    contents: Mapping[str, object],
    required: Sequence[str],
    optional: Sequence[str] = (),
) -> Contents:
    """The contents under their proper keys. Refuses an unknown key, and a missing one."""
    proper_names = {key(name): name for name in (*required, *optional)}
    checked: Contents = {}
    faults = Faults()
    for name, value in contents.items():
        proper = proper_names.get(key(name))
        if proper is None:
            faults.add(f"{place}, key {name}: unknown. {choose_from(name, proper_names.values())}")
        elif proper in checked:
            faults.add(f"{place}, key {name}: it appears twice. Remove one.")
        else:
            checked[proper] = value
    for name in required:
        if name not in checked:
            faults.add(f"{place}, key {name}: missing. It needs {', '.join(required)}.")
    faults.stop_if_any()
    return checked
