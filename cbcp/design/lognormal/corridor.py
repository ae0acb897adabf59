"""Split a design problem into its distinct cells, and put their states together again."""

from dataclasses import replace

import numpy as np

from cbcp.design.cells import infeasible, number_cells
from cbcp.design.lognormal.branching import Optimum, optimum
from cbcp.design.lognormal.cell import Cell, Payer, State
from cbcp.design.lognormal.crowds import Crowd
from cbcp.design.problem import Problem
from cbcp.equilibrium.lognormal.road import Road
from cbcp.errors import InputError, SolverError
from cbcp.model.arrays import Arrays
from cbcp.model.values import Floats, Ints


class Corridor:
    """The distinct cells of a problem, under one kind of policy.

    Attributes:
        number: Which of the cells stands for each [segment, period].
        places: By cell, the first segment and period that it stands for.
        periods: By cell, how many periods it stands for.
        eligible_groups, ineligible_groups: By cell, the groups of the class that travel in it.
        cells: In each, the groups that are alike are merged.
    """

    def __init__(self, problem: Problem, kind: str) -> None:
        arrays = problem.scenario.arrays
        _require_sigma_for_all(arrays)
        self.problem = problem
        self.kind = kind
        self.number = number_cells(problem)
        _, first, self.periods = np.unique(self.number, return_index=True, return_counts=True)
        self.places = [divmod(int(each), arrays.periods) for each in first]

        travels = [arrays.carried_veh[:, segment, period] > 0 for segment, period in self.places]
        self.eligible_groups = [np.flatnonzero(each & arrays.eligible) for each in travels]
        self.ineligible_groups = [np.flatnonzero(each & ~arrays.eligible) for each in travels]
        self.cells = [self._cell(number) for number in range(len(self.places))]

    def _cell(self, number: int) -> Cell:
        weights = self.problem.weights
        pays_cash = self.kind == "discount"
        eligible = Payer(
            crowd=self.crowd(number, self.eligible_groups[number]).merged(),
            time_weight=weights.eligible,
            cash_weight=weights.revenue - weights.eligible if pays_cash else 0.0,
        )
        ineligible = Payer(
            crowd=self.crowd(number, self.ineligible_groups[number]).merged(),
            time_weight=weights.ineligible,
            cash_weight=weights.revenue - weights.ineligible,
        )
        place = self.places[number]
        road = Road(np.asarray(self.problem.scenario.arrays.road[place]))
        limits = np.asarray(self.problem.constraints.by_cell[place])
        return Cell(road, limits, weights, eligible, ineligible)

    def crowd(self, number: int, groups: Ints) -> Crowd:
        """Some groups in one of the cells, with an entry for each."""
        arrays = self.problem.scenario.arrays
        _, period = self.places[number]
        demand_veh = arrays.demand_veh[groups, period]
        return Crowd.of(demand_veh, arrays.vot_per_min[groups, period], arrays.vot_sigma[groups])

    def optima(self, margin: float = 0.0) -> list[Optimum]:
        """Each cell's best pair of thresholds. For credits, that is its best under free seating.

        Raises:
            InfeasibleError: In some cell, no pair meets the constraints.
        """
        optima = []
        with self.problem.bar(len(self.cells), f"{self.kind} cells") as bar:
            for number, cell in enumerate(self.cells):
                optima.append(self._optimum(number, replace(cell, margin=margin)))
                bar.update()
        return optima

    def _optimum(self, number: int, cell: Cell) -> Optimum:
        discounted = self.kind == "discount"
        found = optimum(cell, discounted=discounted)
        if found.bound_usd < np.inf:
            return found

        def has_state(limits: np.void) -> bool:
            relaxed = replace(cell, limits=np.asarray(limits))
            return optimum(relaxed, discounted=discounted).bound_usd < np.inf

        kind = f"robust {self.kind}" if cell.margin else self.kind
        place = self.places[number]
        empty_saving_min = max(float(cell.road.gp_delay_min(0.0)), 0) + cell.uncongested_saving_min
        raise infeasible(
            self.problem.constraints,
            place,
            has_state,
            kind,
            empty_saving_min,
            is_shunned=cell.level_saved_min < 0,
        )

    def bound_usd(self, optima: list[Optimum]) -> float:
        """The cells' bounds over all their periods."""
        return float(self.periods @ [each.bound_usd for each in optima])

    def require_states(self, states: list[State]) -> None:
        """Stop if the search found no state for some cell, though it could not rule one out."""
        constraints = self.problem.constraints
        for place, state in zip(self.places, states, strict=True):
            if not state.exists:
                raise SolverError(
                    f"{constraints.place(place)}: the search found no {self.kind} policy that "
                    f"meets {', '.join(constraints.active(place))}. One may still exist. Leave "
                    "more room between those limits."
                )

    def tolls_usd(self, states: list[State]) -> Floats:
        """As [segment, period], kept within their limits against rounding."""
        toll_usd: Floats = np.array([state.toll_usd for state in states])[self.number]
        return np.clip(toll_usd, self.problem.constraints.floor, self.problem.constraints.cap)

    def express_veh(self, states: list[State], log_worth: Floats) -> Floats:
        """Flows as [group, segment, period]. `log_worth` is by group, and 0 for those with cash."""
        express_veh = np.zeros((log_worth.size, len(states)))
        for number, state in enumerate(states):
            eligible = self.eligible_groups[number]
            if self.kind == "credit" and state.is_level and state.toll_usd > 0:
                eligible = eligible[log_worth[eligible] == -np.inf]  # Only ample credit is used.
            classes = [
                (eligible, state.eligible_veh, state.eligible_threshold),
                (self.ineligible_groups[number], state.ineligible_veh, state.ineligible_threshold),
            ]
            for groups, riders_veh, log_threshold in classes:
                crowd = self.crowd(number, groups)
                if state.is_level:
                    shares = np.minimum(riders_veh / (crowd.demand_veh.sum() or 1.0), 1.0)
                else:
                    shares = crowd.with_worth(log_worth[groups]).shares(log_threshold)
                express_veh[groups, number] = shares * crowd.demand_veh
        return express_veh.take(self.number, axis=1)


def _require_sigma_for_all(arrays: Arrays) -> None:
    """A group with one value of time can be indifferent as a whole, which thresholds leave out."""
    lacking = arrays.one_value_groups
    if lacking.size:
        raise InputError(
            f"The exact search needs a vot_sigma for every group or for none, and group "
            f"{arrays.groups[lacking[0]].name!r} has none. Fill in its vot_sigma, even if small. "
            "Or turn the others into slices with Scenario.with_slices, or use the method "
            '"zeroth-order".'
        )
