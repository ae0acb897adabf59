"""Exact credit equilibria when eligible values of time vary by period, for the paper's latency.

A group rides where v·Δ/τ is above the worth of a dollar to it. In logarithms that condition is a
sum, so, as in Shmyrev's program for Fisher markets, it is the optimality condition of

    maximise  Σ_cells τ ∫₀ˣ log Δ  +  Σ_groups, cells τ·y·(log(v/τ) + M·[paid from credit])

within demand and budgets. Δ has two linear pieces, so the integral is two entropy terms.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from cbcp.equilibrium.convex import SOLVERS, Seats, attempt, settle, summing
from cbcp.model.arrays import Arrays
from cbcp.model.policy import Terms
from cbcp.model.values import Floats

# M. Credit is spent until a dollar of it saves e^−M dollars' worth of time.
EAGERNESS = 20.0


def solutions(arrays: Arrays, terms: Terms) -> Iterator[tuple[str, Floats]]:
    """Each solver's name and express flows in turn, until the caller stops."""
    shape, toll = arrays.shape, terms.price[0]
    general = np.broadcast_to(arrays.load[:, None] / arrays.gp_lanes, toll.shape)
    most_saved = shape.delay_min * np.maximum(general - shape.threshold_veh, 0)
    live = (toll > 0) & (most_saved > 0) & arrays.has_express[:, None]
    seats = Seats(arrays, terms.pays_cash[terms.tier], terms.credit > 0, live)
    if not seats.group.size:
        yield "corridor", settle(arrays, arrays.vot, terms, seats.flows(), side_road=False)
        return

    def in_live(column: Any) -> Floats:
        return np.asarray(np.broadcast_to(column, toll.shape)[live])

    # Relative to Δ(0), the saving falls gently up to the express lane's threshold, then faster.
    gentle = in_live(shape.delay_min / arrays.gp_lanes) * seats.unit / most_saved[live]
    steep = gentle * (1 + in_live(arrays.gp_lanes) / in_live(arrays.express_lanes))
    kink = np.minimum(in_live(arrays.express_lanes * shape.threshold_veh) / seats.unit, 1 / gentle)
    at_kink = np.maximum(1 - gentle * kink, 0)
    dollar = toll[live].max()
    weight, objective, lane, limits = toll[live] / dollar, 0.0, 0.0, []
    for start, end, slope in ((np.ones(kink.size), at_kink, gentle), (at_kink, 0 * kink, steep)):
        if (cells := np.flatnonzero(start > end)).size:
            saving = cp.Variable(cells.size)
            limits += [saving >= end[cells], saving <= start[cells]]
            objective += (weight / slope)[cells] @ (cp.entr(saving) + saving)
            lane += summing(cells, kink.size, 1 / slope[cells]) @ (start[cells] - saving)

    price, saved = toll.ravel()[seats.cell], most_saved.ravel()[seats.cell]
    value = np.log(arrays.vot[seats.group, seats.period] * saved / price)
    objective += (price / dollar * (value + EAGERNESS * seats.on_credit)) @ seats.riders
    spent = summing(seats.group, arrays.demand.size, price / dollar * seats.on_credit)
    budget = np.minimum(terms.credit, 2 * toll.sum()) * arrays.demand / dollar / seats.unit
    holders = np.flatnonzero(budget > 0)
    limits += [seats.within_demand, seats.express[np.flatnonzero(live)] == lane]
    limits += [spent[holders] @ seats.riders <= budget[holders]] if holders.size else []
    problem = cp.Problem(cp.Maximize(objective), limits)
    for solver, options in [*SOLVERS[1:], SOLVERS[0]]:  # Clarabel is the surer on these cones.
        if attempt(problem, solver, options):
            flow = settle(arrays, arrays.vot, terms, seats.flows(), side_road=False)
            yield f"{solver}, logarithmic program", flow
