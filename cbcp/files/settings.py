"""Read a small JSON or TOML file of keys and values."""

import json
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cbcp.errors import InputError, choose_from
from cbcp.files.table import read_text


def read_settings(path: Path) -> dict[str, Any]:
    """The file's keys and values. It is JSON if its name says so or it begins with a brace."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        contents: dict[str, Any] = {}
        for key, value in pairs:
            if key in contents:
                raise InputError(f"{path}, key {key}: it appears twice. Remove one.")
            contents[key] = value
        return contents

    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        contents = json.loads(text, object_pairs_hook=once_each) if is_json else tomllib.loads(text)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError, RecursionError) as error:
        language = "JSON" if is_json else "TOML"
        raise InputError(f"{path}: {error}. Correct the {language} there.") from None
    if not isinstance(contents, dict):
        raise InputError(f"{path}: this is not a set of keys and values. Put them in braces.")
    return contents


def check_keys(
    path: Path, contents: dict[str, Any], required: Sequence[str], optional: Sequence[str] = ()
) -> None:
    """Refuse an unknown key, which is most often a misspelling, and a missing one."""
    known = [*required, *optional]
    for key in contents:
        if key not in known:
            raise InputError(f"{path}, key {key}: unknown. {choose_from(key, known)}")
    for key in required:
        if key not in contents:
            raise InputError(f"{path}, key {key}: missing. The file needs {', '.join(required)}.")
