"""The outcome of a policy that split the groups, told in terms of the groups as they were."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.ties import Equilibria
from cbcp.model.scenario import Scenario
from cbcp.model.values import Bools, Floats, Ints, frozen


@dataclass(frozen=True, eq=False, kw_only=True)
class MergedOutcome(Outcome):
    """What `solve` returns for carpools or partial enrolment. Its gap is that of the parts."""

    _parts: Outcome = field(repr=False)
    _owner: Ints = field(repr=False)

    @cached_property
    def express_flow(self) -> Floats:
        """Vehicles in the express lane, as [group, segment, period]."""
        return _summed(self._parts.express_flow, self._owner)

    @cached_property
    def general_flow(self) -> Floats:
        """Vehicles outside the express lane, as [group, segment, period]."""
        return _summed(self._parts.general_flow, self._owner)

    def _traffic(self, chosen: Bools) -> Floats:
        return self._parts._traffic(chosen[self._owner])

    def _per_group(self, general: Any, express: Any) -> Floats:
        return _summed(self._parts._per_group(general, express), self._owner)

    @property
    def tied(self) -> bool | None:
        """As for the parts."""
        return self._parts.tied

    @property
    def _equilibria(self) -> Equilibria:
        return self._parts._equilibria


def _summed(by_part: Floats, owner: Ints) -> Floats:
    """Each group's parts come one after another."""
    return frozen(np.add.reduceat(by_part, np.flatnonzero(np.diff(owner, prepend=-1))))  # type: ignore[no-any-return]


def merged(parts: Outcome, scenario: Scenario, owner: Ints) -> Outcome:
    """Add the parts of each group together again."""
    given = _summed(parts._terms.credit * parts.scenario._arrays.demand, owner)
    credit = given / np.where(given > 0, scenario._arrays.demand, 1)
    terms = parts._terms._replace(credit=credit, tier=scenario._arrays.tier[:0])
    values = {each.name: getattr(parts, each.name) for each in fields(Outcome)}
    values |= {
        "scenario": scenario,
        "_terms": terms,
        "_accounts": _summed(parts._accounts.T, owner).T,
    }
    return MergedOutcome(**values, _parts=parts, _owner=owner)
