"""An outcome whose flows are plans. Arrays by group are built only when someone asks for them."""

from functools import cached_property
from typing import Any

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.ties import Equilibria
from cbcp.errors import InputError
from cbcp.model.values import Bools, Floats

MOST_LISTED = 1_000_000  # With more flows than this, JSON leaves out those that are all 0.


class PlannedOutcome(Outcome):
    """What `solve` returns on a network, or under personal budgets."""

    @cached_property
    def _sparse(self) -> Any:
        return self._flow.by_group(len(self.scenario.groups))

    @cached_property
    def express_flow(self) -> Floats:
        """Vehicles in the express lane, as [group, segment, period]."""
        return self._flow.dense(self.scenario._arrays, express=True)  # type: ignore[no-any-return]

    @cached_property
    def general_flow(self) -> Floats:
        """Vehicles in the general lanes, as [group, segment, period]."""
        return self._flow.dense(self.scenario._arrays, express=False)  # type: ignore[no-any-return]

    def _traffic(self, chosen: Bools) -> Floats:
        total = chosen.astype(float) @ self._sparse
        return np.asarray(total.reshape(self.scenario.periods, 2, -1).transpose(1, 2, 0))

    def _per_group(self, general: Any, express: Any) -> Floats:
        both = [np.broadcast_to(part, self.scenario._arrays.cells) for part in (general, express)]
        return np.asarray(self._sparse @ np.transpose(both, (2, 0, 1)).ravel().astype(float))

    def _express_by_name(self) -> dict[str, dict[str, list[float]]]:
        (segments, periods), scenario = self.scenario._arrays.cells, self.scenario
        if len(scenario.groups) * segments * periods <= MOST_LISTED:
            return super()._express_by_name()
        entries, groups, names = self._sparse.tocoo(), scenario.group_names, scenario.segment_names
        period, lane, segment = np.unravel_index(entries.col, (periods, 2, segments))
        listed: dict[str, dict[str, list[float]]] = {name: {} for name in groups}
        for at in np.flatnonzero(lane):
            flows = listed[groups[entries.row[at]]].setdefault(names[segment[at]], [0.0] * periods)
            flows[period[at]] = float(entries.data[at])
        return listed

    @property
    def tied(self) -> None:
        """Not decided: other equilibria may use routes or plans that this one does not."""
        return None

    @property
    def _equilibria(self) -> Equilibria:
        raise InputError(
            "The range over equilibria is known only on a corridor with pooled budgets. Elsewhere, "
            "change the policy a little and solve again to see whether the figures jump."
        )
