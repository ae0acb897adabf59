"""Policy files and constraint files, in JSON or TOML."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cbcp.design.constraints import DEFAULTS, Constraints
from cbcp.errors import FieldError, InputError, choose_from
from cbcp.files.output import drafted
from cbcp.files.settings import checked_keys, keyed, read_settings
from cbcp.files.table import Faults, Names, as_number, folded
from cbcp.model.market import market_of
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.proposal import Policy, Proposal
from cbcp.model.scenario import Scenario
from cbcp.model.values import amounts

PLAIN = {"credit": CreditPolicy, "discount": DiscountPolicy}
_SHARED = ("kind", "toll", "toll_per_mile", "enrolment", "carpools", "name")
_DISCOUNT = ("discount", "discount_by_bracket")
_CREDIT = ("credit", "credit_by_bracket", "credit_per", "trips_per_year", "budget", "cash")
KEYS = {
    "credit": _SHARED + _CREDIT,
    "discount": _SHARED + _DISCOUNT,
    "hybrid": _SHARED + _DISCOUNT + _CREDIT,
}
_SHARES = (*_DISCOUNT, "enrolment", "carpools", "min_eligible_share")
_TEXT = ("name", "credit_per", "budget", "cash")


def _numbers(value: Any, field: str) -> Any:
    """Read text such as "$0.50" or "50%" wherever a number belongs."""
    if isinstance(value, dict):
        return {name: _numbers(part, field) for name, part in value.items()}
    if isinstance(value, list):
        return [_numbers(part, field) for part in value]
    return as_number(value, field, share=field in _SHARES) if isinstance(value, str) else value


def _read_amounts(place: object, contents: dict[str, Any], scenario: Scenario | None) -> None:
    """Check the numbers, with names as the scenario spells them, and list every fault at once."""
    faults = Faults()
    for field in (name for name in contents if name not in _TEXT):
        with faults.noting(), keyed(place):
            contents[field] = _numbers(contents[field], field)
            if field != "carpools":
                amounts(contents[field], "", field, share=field in _SHARES)
        if scenario is None or field == "carpools" or not isinstance(contents[field], dict):
            continue
        names, spelt = Names(scenario.segment_names, "segment"), {}
        if field == "credit":
            names = Names(scenario.group_names, "group")
        elif field.endswith("bracket"):
            names = Names(scenario.arrays.brackets, "bracket")
        for name, value in contents[field].items():
            with faults.noting(), keyed(place):
                if (found := names.find(name, field)) in spelt:
                    raise FieldError("", field, f"{found!r} appears twice. Remove one.")
                spelt[found] = value
        contents[field] = spelt
    faults.stop_if_any()


def policy_keys(place: object, contents: Mapping[str, Any]) -> dict[str, Any]:
    """A policy's contents under their proper keys, which must suit its kind."""
    given = next((value for name, value in contents.items() if folded(name) == "kind"), None)
    if (kind := folded(given)) not in KEYS:
        problem = "missing" if given is None else f"{given!r} is not a kind of policy"
        raise InputError(f"{place}, key kind: {problem}. {choose_from(given, KEYS)}")
    spelt = {
        "enrolment" if folded(name) == "enrollment" else name: contents[name] for name in contents
    }
    found = checked_keys(place, spelt, (), KEYS["hybrid"])
    for name in found.keys() - KEYS[kind]:
        remedy = 'Remove it or, to give both kinds of help, write kind = "hybrid".'
        raise InputError(f"{place}, key {name}: a {kind} policy has no such key. {remedy}")
    for name, other in (("toll", "toll_per_mile"), _DISCOUNT, _CREDIT[:2]):
        if name in KEYS[kind] and name not in found and other not in found:
            raise InputError(f"{place}, key {name}: missing. A {kind} policy needs it, or {other}.")
    return found | {"kind": kind}


def as_policy(place: object, contents: Mapping[str, Any], scenario: Scenario | None) -> Policy:
    """The plainest class of policy that has all these keys, which come from `policy_keys`."""
    values = dict(contents)
    kind: Any = PLAIN.get(values.pop("kind"), Proposal)
    _read_amounts(place, values, scenario)
    with keyed(place):
        policy: Policy = (kind if values.keys() <= set(kind.__annotations__) else Proposal)(
            **values
        )
    return policy


def load_policy(path: str | os.PathLike[str], scenario: Scenario | None = None) -> Policy:
    """Read a policy file. Given a scenario, also check the file's names and lists against it."""
    policy = as_policy(path, policy_keys(path, read_settings(Path(path))), scenario)
    if scenario is not None:
        with keyed(path):
            market, log = market_of(scenario, policy), logging.getLogger("cbcp")
        if (toll := market.price_usd.max()) >= 25:
            log.warning("Warning: %s, key toll: %g looks like cents. Give dollars.", path, toll)
        if market.credit_usd.max() > 10 * market.toll_usd.sum() > 0:
            doubt = 'it is over ten times all the tolls. If it is yearly, add credit_per = "year".'
            log.warning("Warning: %s, key credit: %s", path, doubt)
    return policy


def load_policies(paths: Sequence[str | os.PathLike[str]], scenario: Scenario) -> dict[str, Policy]:
    """Read policy files, each under its own `name`, or else its file's."""
    policies: dict[str, Policy] = {}
    for path in paths:
        policy = load_policy(path, scenario)
        name = first = getattr(policy, "name", None) or Path(path).stem
        while name in policies:
            name = f"{first} ({len(policies) + 1})" if name == first else f"{name}+"
        policies[name] = policy
    return policies


def save_policy(policy: Policy, path: Path) -> None:
    """Write a policy to a new JSON file."""
    with drafted(path) as draft:
        text = json.dumps(policy.to_dict(), indent=2, ensure_ascii=False)
        draft.write_text(text + "\n", encoding="utf-8")


def load_constraints(path: str | os.PathLike[str], scenario: Scenario) -> dict[str, Any]:
    """Read constraints for `optimize`, and check them against the scenario."""
    contents = checked_keys(path, read_settings(Path(path)), (), tuple(DEFAULTS))
    _read_amounts(path, contents, scenario)
    with keyed(path):
        Constraints(scenario, {"toll_cap": 1e50} | contents)  # The cap may come from an option.
    return contents
