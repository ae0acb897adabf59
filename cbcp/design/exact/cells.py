"""Split a design problem into its distinct cells, and put their solutions together again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from cbcp.design.constraints import ELIGIBLE_MIN, INELIGIBLE_MIN
from cbcp.design.exact import pieces
from cbcp.design.problem import Problem
from cbcp.equilibrium.lanes import saving
from cbcp.errors import InfeasibleError
from cbcp.model.road import RoadCell
from cbcp.model.values import Floats, Ints


@dataclass(frozen=True, eq=False)
class Cell:
    """One segment, in all the periods that have the same values of time and limits."""

    segment: int
    periods: list[int]
    road: RoadCell
    most_saved: float  # Δ(0)
    limit: Floats
    goal: Floats
    groups: list[Ints]  # Ineligible and eligible, each by falling value of time
    value: list[Floats]
    people: list[Floats]

    def options(self, tier: int, margin: float = 0.0) -> Floats:
        """One class's stops and steps, within the limits."""
        value, people = self.value[tier], self.people[tier]
        least, most = self.limit[ELIGIBLE_MIN if tier else INELIGIBLE_MIN :][:2]
        out = np.empty((2 * value.size + 3, 7))
        return out[: pieces.list_options(value, people, 0.0, 0.0, least, most, margin, out)]


def distinct_cells(problem: Problem) -> list[Cell]:
    """The problem's cells, with periods that are alike taken together."""
    arrays, weights, cells = problem.scenario.arrays, problem.weights, []
    for segment, limits in enumerate(problem.constraints.limits):
        present, road = arrays.carried_veh[:, segment, 0] > 0, arrays.road[segment, 0].copy()
        most_saved = saving(road, 0.0) if arrays.has_express[segment] else 0.0
        alike: dict[bytes, list[int]] = {}
        for period, limit in enumerate(limits):
            key = arrays.vot_per_min[present, period].tobytes() + limit.tobytes()
            alike.setdefault(key, []).append(period)
        for periods in alike.values():
            order, limit = arrays.by_vot[periods[0]], limits[periods[0]].copy()
            groups = [order[(present & (arrays.eligible == tier))[order]] for tier in (0, 1)]
            value = [arrays.vot_per_min[members, periods[0]] for members in groups]
            people = [arrays.mean_demand_veh[members] for members in groups]
            worth = [value[tier] @ people[tier] for tier in (0, 1)]
            tolerance = 1e-13 * max(weights) * sum(worth) * most_saved
            goal = np.array([*weights, weights.cost(worth[1], 0, worth[0]), tolerance])
            cells.append(
                Cell(segment, periods, road, most_saved, limit, goal, groups, value, people)
            )
    return cells


def free_flow_cost(cells: list[Cell]) -> float:
    """The part of societal cost that no policy changes, which the records leave out."""
    return sum(float(len(c.periods) * c.goal[pieces.ON_TIME] * c.road.free_flow_min) for c in cells)


def assemble(problem: Problem, cells: list[Cell], records: Floats) -> tuple[Floats, Floats, Floats]:
    """Tolls and eligible prices by cell, and flows with each class seated by value of time."""
    arrays = problem.scenario.arrays
    prices, flow = (
        np.zeros((2, *arrays.cells)),
        np.zeros((arrays.mean_demand_veh.size, *arrays.cells)),
    )
    for cell, record in zip(cells, records, strict=True):
        prices[:, cell.segment, cell.periods] = record[[pieces.TOLL, pieces.PRICE], None]
        for tier, riders in enumerate(record[[pieces.INELIGIBLE, pieces.ELIGIBLE]]):
            seated = cell.people[tier] * pieces.seat(cell.value[tier], cell.people[tier], riders)
            flow[cell.groups[tier][:, None], cell.segment, cell.periods] = seated[:, None]
    return prices[0], prices[1], flow


def refuse(
    problem: Problem, cell: Cell, record_of: Callable[[Cell], Floats], kind: str
) -> NoReturn:
    """Name a smallest set of constraints that no policy meets in this cell."""
    constraints, place = problem.constraints, (cell.segment, cell.periods[0])
    lifted: tuple[str, ...] = ()
    for name in constraints.active(place):
        cell.limit[:] = constraints.table((*lifted, name))[place]
        if record_of(cell)[pieces.COST] == np.inf:
            lifted += (name,)
    names = [name for name in constraints.active(place) if name not in lifted]
    listed = " together with ".join(
        f"{name} = {constraints.values[name][place]:g}" for name in names
    )
    hint = f" Even empty, the express lane saves {cell.most_saved:.3g} minutes."
    raise InfeasibleError(
        f"{constraints.place(place)}: no {kind} policy meets {listed}."
        f"{hint * ('min_time_saving' in names)} Relax {'one of them' if names[1:] else 'it'} there."
    )
