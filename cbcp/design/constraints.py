"""What a policy and its equilibrium must satisfy (the paper's h), cell by cell."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.errors import InputError, choose_from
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
# The columns of `Constraints.table`.
FLOOR, CAP, SAVING, ELIGIBLE_MIN, ELIGIBLE_MAX, INELIGIBLE_MIN, INELIGIBLE_MAX, EXPRESS_MAX = range(
    8
)
ROUNDING = 1e-9  # A constraint holds if it is missed by less than this share of its scale.


class Constraints:
    """The caller's constraints, spread over [segment, period]. Not public."""

    def __init__(self, scenario: Scenario, given: Mapping[str, Any]) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError("Give a Scenario first. cbcp.load_scenario reads one from files.")
        self.scenario, arrays = scenario, scenario.arrays
        for name in given:
            if name not in DEFAULTS:
                raise InputError(f"There is no option {name!r}. {choose_from(name, DEFAULTS)}")
        self.values: dict[str, Floats] = {}
        for name, default in DEFAULTS.items():
            value = default
            if given.get(name) is not None:
                value = amounts(given[name], "Constraints", name, share=name.endswith("share"))
            spread = arrays.by_cell(value, "Constraints", name, default)
            # Guarantees concern express lanes, so a segment without one is exempt.
            applies = arrays.has_express[:, None] | ("toll" in name)
            self.values[name] = np.where(applies, spread, default)
        self.floor, self.cap = self.values["toll_floor"], self.values["toll_cap"]
        for cell in zip(*np.nonzero(self.floor > self.cap), strict=True):
            raise InputError(
                f"{self.place(cell)}: toll_floor {self.floor[cell]:g} is above toll_cap "
                f"{self.cap[cell]:g}. Lower the floor or raise the cap."
            )
        self.limits, self.min_revenue = self.table(), 0.0  # Only the simple search sets the second.
        self.on_flows = [name for name in self.active() if "toll" not in name]

    def place(self, cell: tuple[int, ...]) -> str:
        """A cell in words."""
        return f"Segment {self.scenario.segment_names[cell[0]]!r}, period {cell[1] + 1}"

    def active(self, cell: Any = ...) -> list[str]:
        """The constraints that restrict anything, in one cell or anywhere. A cap always does."""
        return [
            name
            for name, value in self.values.items()
            if name == "toll_cap" or np.any(value[cell] != DEFAULTS[name])
        ]

    def table(self, without: tuple[str, ...] = ()) -> Floats:
        """The limits as [segment, period, column], with those named in `without` lifted."""
        lifted = DEFAULTS | {"toll_cap": 1e50}
        values = self.values | {name: np.full(self.cap.shape, lifted[name]) for name in without}
        share = values.pop("min_eligible_share")
        if not self.scenario.is_network:  # There, `shortfall` applies it to the routes chosen.
            share = share * self.scenario.eligible_demand_veh[:, None]
            values["min_eligible_flow"] = np.maximum(values["min_eligible_flow"], share)
        return np.stack(list(values.values()), axis=-1)

    def shortfall(self, outcome: Outcome, *, at_worst: bool = False) -> Floats:
        """How far each cell is from its limits, in full lanes of traffic; 0 if it meets them.

        With `at_worst`, every equilibrium of the policy counts, and not only this one.
        """
        limits, missed = self.limits, np.zeros(self.cap.shape)
        if not self.on_flows:
            return missed
        eligible, everyone = outcome.eligible_flow, outcome.solution.verdict.lanes.express_veh
        if self.scenario.is_network:
            on_segment = np.add(*outcome.solution.traffic(eligible=True))
            missed += np.maximum(self.values["min_eligible_share"] * on_segment - eligible, 0)
        for column, sign, who, flow in (
            (ELIGIBLE_MIN, -1, True, eligible),
            (ELIGIBLE_MAX, 1, True, eligible),
            (INELIGIBLE_MIN, -1, False, everyone - eligible),
            (INELIGIBLE_MAX, 1, False, everyone - eligible),
            (EXPRESS_MAX, 1, None, everyone),
        ):
            limit = limits[:, :, column]
            if at_worst and np.any((limit > 0) if sign < 0 else np.isfinite(limit)):
                flow = flow + outcome.solution.equilibria.reach(sign, who)
            missed += np.maximum(sign * (flow - limit), 0)
        missed /= np.maximum(self.scenario.arrays.even_veh, 1e-300)
        late = np.maximum(limits[:, :, SAVING] - np.maximum(outcome.saving_min, 0), 0)
        missed += late / np.maximum(limits[:, :, SAVING], 1e-300)
        return np.where(missed > ROUNDING, missed, 0.0)
