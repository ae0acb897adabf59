"""Policy files and constraint files, in JSON or TOML."""

import json
import logging
import os
from pathlib import Path
from typing import Any

import numpy as np

from cbcp.design.constraints import DEFAULTS, Constraints
from cbcp.errors import FieldError, InputError, choose_from
from cbcp.files.output import drafted
from cbcp.files.settings import checked_keys, keyed, read_settings
from cbcp.files.table import Faults, Names, as_number, folded
from cbcp.model.policy import CreditPolicy, DiscountPolicy, Policy
from cbcp.model.scenario import Scenario
from cbcp.model.values import amounts

KINDS = {"credit": CreditPolicy, "discount": DiscountPolicy}
_SHARES = ("discount", "min_eligible_share")


def _numbers(value: Any, field: str) -> Any:
    """Read text such as "$0.50" or "50%" wherever a number belongs."""
    if isinstance(value, dict):
        return {name: _numbers(part, field) for name, part in value.items()}
    if isinstance(value, list):
        return [_numbers(part, field) for part in value]
    return as_number(value, field, share=field in _SHARES) if isinstance(value, str) else value


def _read_amounts(
    path: object, contents: dict[str, Any], fields: Any, scenario: Scenario | None
) -> None:
    """Check these fields, with names as the scenario spells them, and list every fault at once."""
    faults = Faults()
    for field in (name for name in contents if name in fields):
        with faults.noting(), keyed(path):
            contents[field] = _numbers(contents[field], field)
            amounts(contents[field], "", field, share=field in _SHARES)
        if scenario is None or not isinstance(contents[field], dict):
            continue
        names, spelt = Names(scenario.segment_names, "segment"), {}
        if field == "credit":
            names = Names(scenario.group_names, "group")
        for name, value in contents[field].items():
            with faults.noting(), keyed(path):
                if (found := names.find(name, field)) in spelt:
                    raise FieldError("", field, f"{found!r} appears twice. Remove one.")
                spelt[found] = value
        contents[field] = spelt
    faults.stop_if_any()


def load_policy(path: str | os.PathLike[str], scenario: Scenario | None = None) -> Policy:
    """Read a policy file. Given a scenario, also check the file's names and lists against it."""
    contents = read_settings(path := Path(path))
    given = next((value for name, value in contents.items() if folded(name) == "kind"), None)
    if (kind := folded(given)) not in KINDS:
        problem = "missing" if given is None else f"{given!r} is not a kind of policy"
        raise InputError(f"{path}, key kind: {problem}. {choose_from(given, KINDS)}")
    optional = ("budget", "cash") if kind == "credit" else ()
    contents = checked_keys(path, contents, ("kind", "toll", kind), optional)
    del contents["kind"]
    _read_amounts(path, contents, ("toll", kind), scenario)
    with keyed(path):
        policy: Policy = KINDS[kind](**contents)
        if scenario is not None and (toll := np.max(policy._terms(scenario._arrays).price)) >= 25:
            message = "Warning: %s, key toll: %g looks like cents. Give dollars."
            logging.getLogger("cbcp").warning(message, path, toll)
    return policy


def save_policy(policy: Policy, path: Path) -> None:
    """Write a policy to a new JSON file."""
    with drafted(path) as draft:
        text = json.dumps(policy.to_dict(), indent=2, ensure_ascii=False)
        draft.write_text(text + "\n", encoding="utf-8")


def load_constraints(path: str | os.PathLike[str], scenario: Scenario) -> dict[str, Any]:
    """Read constraints for `optimize`, and check them against the scenario."""
    contents = checked_keys(path, read_settings(Path(path)), (), tuple(DEFAULTS))
    _read_amounts(path, contents, DEFAULTS, scenario)
    with keyed(path):
        Constraints(scenario, {"toll_cap": 1e50} | contents)  # The cap may come from an option.
    return contents
