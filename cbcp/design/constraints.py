"""What a policy and its equilibrium must satisfy (the paper's h), cell by cell."""

import math
from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.errors import InputError, choose_from
from cbcp.model.arrays import Arrays
from cbcp.model.records import Records, record_type
from cbcp.model.scenario import Scenario
from cbcp.model.values import Floats, amounts

# Each constraint, and its value where the caller gives none.
DEFAULTS = {
    "toll_floor": 0.0,
    "toll_cap": 5.0,
    "min_time_saving": 0.0,
    "min_eligible_share": 0.0,
    "min_eligible_flow": 0.0,
    "max_eligible_flow": math.inf,
    "min_ineligible_flow": 0.0,
    "max_ineligible_flow": math.inf,
    "max_express_flow": math.inf,
}
ON_TOLLS = ("toll_floor", "toll_cap")
ROUNDING = 1e-9  # A constraint holds if it is missed by less than this share of its scale.

# The value at which each restricts nothing. The cap stays finite, since a toll may be set to it.
_LIFTED = DEFAULTS | {"toll_cap": 1e50}
_TINY = 1e-300  # Stands in for a divisor of 0.

CellIndex: TypeAlias = tuple[int, ...]  # A segment and a period


class Limits:
    """The fields of one cell's constraints. The flows are those of the express lane."""

    toll_floor_usd: float
    toll_cap_usd: float
    least_saving_min: float
    least_eligible_veh: float  # On a corridor this includes the guaranteed share.
    most_eligible_veh: float
    least_ineligible_veh: float
    most_ineligible_veh: float
    most_express_veh: float


LIMITS = record_type(Limits)


class Constraints:
    """The caller's constraints, checked and spread over the cells. Not public.

    Attributes:
        values: Each constraint by its name in `DEFAULTS`, as [segment, period].
        floor, cap: The two that limit the toll.
        by_cell: The same constraints as a `Limits` record for each [segment, period].
        on_flows: The names of those that restrict the equilibrium, and not just the toll.
        min_revenue: Dollars over all the cells. Only the search of simple policies sets it.
    """

    def __init__(self, scenario: Scenario, given: Mapping[str, object]) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError("Give a Scenario first. cbcp.load_scenario reads one from files.")
        unknown = [name for name in given if name not in DEFAULTS]
        if unknown:
            name = unknown[0]
            raise InputError(f"There is no option {name!r}. {choose_from(name, DEFAULTS)}")

        self.scenario = scenario
        self.values = {name: _spread(scenario.arrays, name, given.get(name)) for name in DEFAULTS}
        self.floor = self.values["toll_floor"]
        self.cap = self.values["toll_cap"]
        self._check_floor_and_cap()
        self.by_cell = self.limits_without(())
        self.on_flows = [name for name in self.active() if name not in ON_TOLLS]
        self.min_revenue = 0.0

    def _check_floor_and_cap(self) -> None:
        crossed = self.floor > self.cap
        if crossed.any():
            cell = tuple(np.argwhere(crossed)[0])
            raise InputError(
                f"{self.place(cell)}: toll_floor {self.floor[cell]:g} is above toll_cap "
                f"{self.cap[cell]:g}. Lower the floor or raise the cap."
            )

    def place(self, cell: CellIndex) -> str:
        """A cell in words."""
        segment, period = cell
        return f"Segment {self.scenario.segment_names[segment]!r}, period {period + 1}"

    def active(self, cell: CellIndex = ()) -> list[str]:
        """The constraints that restrict anything, in one cell or anywhere. A cap always does."""
        return [
            name
            for name, value in self.values.items()
            if name == "toll_cap" or np.any(value[cell] != DEFAULTS[name])
        ]

    def limits_without(self, lifted: Collection[str]) -> Records:
        """A `Limits` record for each [segment, period], with the named constraints lifted."""
        arrays = self.scenario.arrays
        values = self.values | {name: np.full(arrays.cells, _LIFTED[name]) for name in lifted}

        least_eligible_veh = values["min_eligible_flow"]
        # On a network the share is of those who choose the segment, so `shortfall` applies it.
        if not arrays.network:
            guaranteed_veh = values["min_eligible_share"] * arrays.eligible_load_veh
            least_eligible_veh = np.maximum(least_eligible_veh, guaranteed_veh)

        limits = np.empty(arrays.cells, LIMITS)
        limits["toll_floor_usd"] = values["toll_floor"]
        limits["toll_cap_usd"] = values["toll_cap"]
        limits["least_saving_min"] = values["min_time_saving"]
        limits["least_eligible_veh"] = least_eligible_veh
        limits["most_eligible_veh"] = values["max_eligible_flow"]
        limits["least_ineligible_veh"] = values["min_ineligible_flow"]
        limits["most_ineligible_veh"] = values["max_ineligible_flow"]
        limits["most_express_veh"] = values["max_express_flow"]
        return limits

    def shortfall(self, outcome: Outcome, *, at_worst: bool = False) -> Floats:
        """How far each cell is from its limits; 0 if it meets them.

        Vehicles count as a share of a full express lane, and minutes as a share of those asked for.
        With `at_worst`, every equilibrium of the policy counts, and not only this one.
        """
        if not self.on_flows:
            return np.zeros(self.cap.shape)
        full_lane_veh = np.maximum(self.scenario.arrays.even_veh, _TINY)
        missed = self._missed_veh(outcome, at_worst) / full_lane_veh

        wanted_min = self.by_cell["least_saving_min"]
        missed_min = np.maximum(wanted_min - np.maximum(outcome.saving_min, 0), 0)
        missed += missed_min / np.maximum(wanted_min, _TINY)
        return np.where(missed > ROUNDING, missed, 0.0)

    def _missed_veh(self, outcome: Outcome, at_worst: bool) -> Floats:
        """By cell, the vehicles by which the express flows miss all their limits together."""
        solution = outcome.solution
        limits = self.by_cell
        eligible_veh = outcome.eligible_flow
        express_veh = solution.verdict.lanes["express_veh"]
        ineligible_veh = express_veh - eligible_veh

        def too_few(flow_veh: Floats, least_veh: Floats, eligible: bool) -> Floats:
            if at_worst and np.any(least_veh > 0):
                flow_veh = flow_veh + solution.equilibria.reach(-1, eligible)
            return np.maximum(least_veh - flow_veh, 0.0)

        def too_many(flow_veh: Floats, most_veh: Floats, eligible: bool | None) -> Floats:
            if at_worst and np.isfinite(most_veh).any():
                flow_veh = flow_veh + solution.equilibria.reach(1, eligible)
            return np.maximum(flow_veh - most_veh, 0.0)

        missed_veh = np.zeros(limits.shape)
        if self.scenario.is_network:
            traffic = solution.traffic(eligible=True)
            on_segment_veh = traffic.general_veh + traffic.express_veh
            guaranteed_veh = self.values["min_eligible_share"] * on_segment_veh
            missed_veh += np.maximum(guaranteed_veh - eligible_veh, 0)
        missed_veh += too_few(eligible_veh, limits["least_eligible_veh"], eligible=True)
        missed_veh += too_many(eligible_veh, limits["most_eligible_veh"], eligible=True)
        missed_veh += too_few(ineligible_veh, limits["least_ineligible_veh"], eligible=False)
        missed_veh += too_many(ineligible_veh, limits["most_ineligible_veh"], eligible=False)
        missed_veh += too_many(express_veh, limits["most_express_veh"], eligible=None)
        return missed_veh


def _spread(arrays: Arrays, name: str, given: object) -> Floats:
    """One constraint as [segment, period], with its default wherever the caller gives nothing."""
    default = DEFAULTS[name]
    if given is None:
        return np.full(arrays.cells, default)
    checked = amounts(given, "Constraints", name, share=name == "min_eligible_share")
    by_cell = arrays.by_cell(checked, "Constraints", name, default)
    if name in ON_TOLLS:
        return by_cell
    # Guarantees concern express lanes, so a segment without one is exempt.
    return np.where(arrays.has_express[:, None], by_cell, default)
