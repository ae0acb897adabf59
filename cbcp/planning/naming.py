"""The names that proposals go by in tables and sentences."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from cbcp.errors import InputError
from cbcp.model.proposal import Policy, Proposal

Proposals: TypeAlias = Mapping[str, Policy] | Sequence[Policy] | Policy


def named(proposals: Proposals) -> dict[str, Policy]:
    """Proposals by name, in the order given."""
    if isinstance(proposals, Mapping):
        policies = {str(name): policy for name, policy in proposals.items()}
    elif isinstance(proposals, Sequence):
        policies = _by_own_names(proposals)
    else:
        policies = _by_own_names([proposals])
    if not policies or not all(isinstance(policy, Policy) for policy in policies.values()):
        raise InputError(
            "Give one or more policies, in a list or by name. cbcp.load_policy reads them."
        )
    return policies


def own_name(policy: Policy) -> str | None:
    """The name that a policy carries. Only a `Proposal` can have one."""
    return policy.name if isinstance(policy, Proposal) else None


def _by_own_names(policies: Sequence[Policy]) -> dict[str, Policy]:
    """Each policy by its own name. One that has none, or shares it, also gets its place."""
    names = [own_name(policy) for policy in policies]
    by_name = {}
    for place, policy in enumerate(policies, start=1):
        name = own_name(policy)
        if name is None:
            name = f"proposal {place}"
        elif names.count(name) > 1:
            name = f"{name} {place}"
        while name in by_name:
            name += "+"
        by_name[name] = policy
    return by_name
