"""Policy files and constraint files, in JSON or TOML."""

import json
import os
from pathlib import Path
from typing import Any

from cbcp.design.constraints import DEFAULTS, Constraints
from cbcp.errors import FieldError, InputError, choose_from
from cbcp.files.settings import check_keys, read_settings
from cbcp.model.policy import CreditPolicy, DiscountPolicy, Policy
from cbcp.model.scenario import Scenario


def load_policy(path: str | os.PathLike[str], scenario: Scenario | None = None) -> Policy:
    """Read a policy file. Given a scenario, also check the file's names and lists against it."""
    path = Path(path)
    contents = read_settings(path)
    kind = contents.get("kind")
    if kind not in ("credit", "discount"):
        problem = "missing" if kind is None else f"{kind!r} is not a kind of policy"
        raise InputError(
            f"{path}, key kind: {problem}. {choose_from(kind, ('credit', 'discount'))}"
        )
    check_keys(
        path, contents, ("kind", "toll", kind), ("budget", "cash") if kind == "credit" else ()
    )
    try:
        del contents["kind"]
        policy = CreditPolicy(**contents) if kind == "credit" else DiscountPolicy(**contents)
        if scenario is not None:
            policy._terms(scenario._arrays)
    except FieldError as error:
        raise InputError(f"{path}, key {error.field}: {error.problem}") from None
    return policy


def save_policy(policy: Policy, path: Path) -> None:
    """Write a policy to a new JSON file."""
    text = json.dumps(policy.to_dict(), indent=2, ensure_ascii=False)
    with path.open("x", encoding="utf-8") as file:
        file.write(text + "\n")


def load_constraints(path: str | os.PathLike[str], scenario: Scenario) -> dict[str, Any]:
    """Read constraints for `optimize`, and check them against the scenario."""
    contents = read_settings(Path(path))
    check_keys(Path(path), contents, (), tuple(DEFAULTS))
    try:
        Constraints(scenario, {"toll_cap": 1e50} | contents)  # The cap may come from an option.
    except FieldError as error:
        raise InputError(f"{path}, key {error.field}: {error.problem}") from None
    return contents
