"""Split a design problem into its distinct cells, and put their states together again.

Periods in which a segment has the same demand, values of time and limits pose the same problem, so
they count as one cell here, which is solved once.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cbcp.design.cells import infeasible, number_cells
from cbcp.design.exact.states import OBJECTIVE
from cbcp.design.exact.travellers import Travellers, travellers_in, value_of_a_minute
from cbcp.design.problem import Problem
from cbcp.equilibrium.compiled import kernel
from cbcp.equilibrium.lanes import saving
from cbcp.model.arrays import Arrays
from cbcp.model.records import Records
from cbcp.model.values import Floats, Ints
from cbcp.model.weights import Weights

COST_ROUNDING = 1e-13  # As a share of the most that a cell's time saving could be worth


class Cells(NamedTuple):
    """The distinct cells of a problem. Every array but the first has an entry for each."""

    number: Ints  # Which of them stands for each [segment, period]
    segment: Ints
    first_period: Ints
    periods: Floats  # How many periods it stands for
    road: Records  # `RoadCell`
    limits: Records  # `Limits`
    objective: Records  # `Objective`
    most_saved_min: Floats  # Δ(0)
    eligible: Travellers
    ineligible: Travellers


def distinct_cells(problem: Problem) -> Cells:
    """The problem's cells, with periods that are alike taken together."""
    arrays = problem.scenario.arrays
    number = number_cells(problem)
    _, first, periods = np.unique(number, return_index=True, return_counts=True)
    segment, period = np.divmod(first, arrays.periods)

    road = arrays.road[segment, period]
    most_saved_min = _most_saved(road)
    eligible = travellers_in(arrays, segment, period, eligible=True)
    ineligible = travellers_in(arrays, segment, period, eligible=False)
    return Cells(
        number=number,
        segment=segment,
        first_period=period,
        periods=periods.astype(float),
        road=road,
        limits=problem.constraints.by_cell[segment, period],
        objective=_objectives(problem.weights, eligible, ineligible, most_saved_min),
        most_saved_min=most_saved_min,
        eligible=eligible,
        ineligible=ineligible,
    )


@kernel
def _most_saved(road: Records) -> Floats:
    saving_min = np.zeros(road.size)
    for cell in range(road.size):
        if road[cell].express_lanes > 0.0:
            saving_min[cell] = saving(road[cell], 0.0)
    return saving_min


def _objectives(
    weights: Weights, eligible: Travellers, ineligible: Travellers, most_saved_min: Floats
) -> Records:
    eligible_usd = value_of_a_minute(eligible)
    ineligible_usd = value_of_a_minute(ineligible)
    everyone_usd = eligible_usd + ineligible_usd

    objective = np.empty(most_saved_min.size, OBJECTIVE)
    objective["eligible_weight"] = weights.eligible
    objective["revenue_weight"] = weights.revenue
    objective["ineligible_weight"] = weights.ineligible
    weighted_usd = weights.eligible * eligible_usd + weights.ineligible * ineligible_usd
    objective["delay_usd_per_min"] = weighted_usd
    objective["tolerance_usd"] = COST_ROUNDING * max(weights) * everyone_usd * most_saved_min
    return objective


def limits_clear_of_level(cells: Cells, margin: float) -> Records:
    """The cells' limits, with each lane also made to save this share of the most that it could."""
    limits = cells.limits.copy()
    margin_min = margin * cells.most_saved_min
    limits["least_saving_min"] = np.maximum(limits["least_saving_min"], margin_min)
    return limits


def free_flow_cost(cells: Cells) -> float:
    """The part of societal cost that no policy changes, which the states leave out."""
    cost_usd = cells.periods * cells.objective["delay_usd_per_min"] * cells.road["free_flow_min"]
    return float(sum(cost_usd.tolist()))


def express_flows(
    arrays: Arrays, cells: Cells, eligible_share: Floats, ineligible_share: Floats
) -> Floats:
    """Flows as [group, segment, period], from the share that rides of each row of each class."""
    express_veh = np.zeros((len(arrays.groups), cells.segment.size))
    for rows, share in ((cells.eligible, eligible_share), (cells.ineligible, ineligible_share)):
        express_veh[rows.group, rows.cell] = share * rows.demand_veh
    return express_veh.take(cells.number, axis=1)


def require_states(
    problem: Problem,
    cells: Cells,
    states: Records,
    best_states: Callable[[Cells], Records],
    kind: str,
) -> None:
    """Refuse the constraints if some cell has no state. `best_states` is what gave the states."""
    stateless = states["cost_usd"] == np.inf
    if not stateless.any():
        return
    cell = int(stateless.argmax())

    def has_state(cell_limits: np.void) -> bool:
        limits = cells.limits.copy()
        limits[cell] = cell_limits
        return bool(best_states(cells._replace(limits=limits))["cost_usd"][cell] < np.inf)

    index = (int(cells.segment[cell]), int(cells.first_period[cell]))
    raise infeasible(problem.constraints, index, has_state, kind, cells.most_saved_min[cell])
