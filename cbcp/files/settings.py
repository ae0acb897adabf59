"""Read a small JSON or TOML file of keys and values."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cbcp.errors import FieldError, InputError, choose_from
from cbcp.files.grid import read_text
from cbcp.files.table import Faults, key


def read_settings(path: Path) -> dict[str, Any]:
    """The file's keys and values. It is JSON if its name says so or it begins with a brace."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        contents: dict[str, Any] = {}
        for name, value in pairs:
            if name in contents:
                raise InputError(f"{path}, key {name}: it appears twice. Remove one.")
            contents[name] = value
        return contents

    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        contents = json.loads(text, object_pairs_hook=once_each) if is_json else tomllib.loads(text)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        language = "JSON" if is_json else "TOML"
        raise InputError(f"{path}: {error}. Correct the {language} there.") from None
    if not isinstance(contents, dict):
        raise InputError(f"{path}: this is not a set of keys and values. Put them in braces.")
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
    contents: Mapping[str, Any],
    required: Sequence[str],
    optional: Sequence[str] = (),
) -> dict[str, Any]:
    """The contents under their proper keys. Refuses an unknown key, and a missing one."""
    known, found, faults = {key(name): name for name in (*required, *optional)}, {}, Faults()
    for name, value in contents.items():
        if key(name) not in known:
            faults.found.append(
                f"{place}, key {name}: unknown. {choose_from(name, known.values())}"
            )
        elif known[key(name)] in found:
            faults.found.append(f"{place}, key {name}: it appears twice. Remove one.")
        else:
            found[known[key(name)]] = value
    for name in required:
        if name not in found:
            faults.found.append(f"{place}, key {name}: missing. It needs {', '.join(required)}.")
    faults.stop_if_any()
    return found
