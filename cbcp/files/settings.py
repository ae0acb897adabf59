"""Small JSON or TOML files of keys and values."""

import json
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from cbcp.errors import FieldError, InputError, choose_from
from cbcp.files.grid import read_text
from cbcp.files.names import key
from cbcp.files.table import Faults

Contents: TypeAlias = dict[str, Any]  # A file's keys, with values that may be of any type

MOST_LEVELS = 16  # of lists and tables within one another. A grid file needs six.
MOST_VALUES = 5_000_000
_TOML_TEXT_OR_COMMENT = re.compile(
    r"""
    "{3} (?: \\. | [^\\] )*? (?: "{3,5} | \Z )
    | '{3} .*? (?: '{3,5} | \Z )
    | " (?: \\. | [^"\\\n] )* "?
    | ' [^'\n]* '?
    | \# [^\n]*
    """,
    re.VERBOSE | re.DOTALL,
)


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
            _check_dotted_keys(path, text)
            contents = tomllib.loads(text)
    except InputError:
        raise
    except RecursionError:
        raise too_deep(path) from None
    except ValueError as error:
        language = "JSON" if is_json else "TOML"
        raise InputError(f"{path}: {error}. Correct the {language} there.") from None
    if not isinstance(contents, dict):
        raise InputError(f"{path}: this is not a set of keys and values. Put them in braces.")
    check_nesting(path, contents)
    return contents


def _check_dotted_keys(path: Path, toml: str) -> None:
    """Refuse a key such as a.a.a… before parsing it, which costs the square of its length."""
    bare = _TOML_TEXT_OR_COMMENT.sub("", toml)
    keys_and_values = re.split(r"[=,\n]", bare)
    if any(part.count(".") > MOST_LEVELS for part in keys_and_values):
        raise too_deep(path)


def check_nesting(place: object, contents: object) -> None:
    """Refuse lists and tables that go too deep, or that hold too much.

    It goes level by level, so it also ends on a YAML list that holds itself.
    """
    level = [contents]
    values_seen = 0
    for _ in range(MOST_LEVELS):
        below: list[object] = []
        for value in level:
            parts = _parts_of(value)
            values_seen += len(parts)
            if values_seen > MOST_VALUES:
                raise InputError(f"{place}: it holds over {MOST_VALUES:,} values. Give fewer.")
            below.extend(part for part in parts if isinstance(part, Mapping | list | tuple))
        if not below:
            return
        level = below
    raise too_deep(place)


def _parts_of(value: object) -> Collection[object]:
    if isinstance(value, Mapping):
        return value.values()
    return value if isinstance(value, list | tuple) else ()


def too_deep(place: object) -> InputError:
    """The error for nesting past the limit."""
    return InputError(
        f"{place}: its lists and tables go over {MOST_LEVELS} levels deep, which is the limit. "
        "Look for stray brackets, or for a key with many dots."
    )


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


def as_toml(contents: Mapping[str, object]) -> str:
    """The text of a TOML file. A value that is a table gets a section, after the other keys."""
    lines = []
    sections = []
    for name, value in contents.items():
        if isinstance(value, Mapping):
            sections += ["", f"[{name}]", *map(_toml_entry, value.items())]
        else:
            lines.append(_toml_entry((name, value)))
    return "\n".join([*lines, *sections]) + "\n"


def _toml_entry(entry: tuple[str, object]) -> str:
    name, value = entry
    is_bare = re.fullmatch(r"\w+", name, re.ASCII)
    return f"{name if is_bare else _toml_value(name)} = {_toml_value(value)}"


def _toml_value(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(map(_toml_entry, value.items()))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml_value, value))}]"
    # JSON writes numbers and text as TOML does, but for one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
