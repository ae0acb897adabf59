"""Exact credit equilibria when the holders' values of time vary by period.

The problem
-----------
A group with credit now rides where v × Δ / τ, the dollars of time that a dollar buys, is above what
a dollar of credit is worth to it. The value of time v differs by period, so it does not drop out,
and the paper's program no longer describes the equilibria.

The method, and why it is right
-------------------------------
In logarithms the condition is a sum: log Δ + log(v / τ) against a number for each group. So, as in
Shmyrev's program for Fisher markets, it is the condition for the maximum of

    Σ over cells of τ × ∫₀ˣ log Δ  +  Σ over seats of τ × y × (log(v / τ) + M if on credit)

within demand and budgets. One more rider adds τ × log(v × Δ / τ), which is above 0 exactly when a
cash payer wants to ride. On credit it adds τ × M more, so a budget is spent before any cash is, and
its multiplier sets the group's own threshold. The objective is concave because Δ falls.

This needs everyone to face the same price τ. It also needs the paper's latency, for which Δ has two
linear pieces and the integral of its logarithm is two entropy terms.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from cbcp.equilibrium.convex.backends import attempts
from cbcp.equilibrium.convex.program import usable_budget
from cbcp.equilibrium.convex.seats import Seats, summing
from cbcp.equilibrium.convex.tidying import tidy
from cbcp.equilibrium.flows import Candidate, CorridorFlows
from cbcp.model.arrays import Arrays
from cbcp.model.market import Market
from cbcp.model.values import Bools, Floats

# M. Credit is spent until a dollar of it saves e^−M dollars' worth of time.
EAGERNESS = 20.0


class _Piece(NamedTuple):
    """One linear piece of Δ(x) / Δ(0) in each cell. It falls from `start` to `end` at `slope`."""

    start: Floats
    end: Floats
    slope: Floats


def candidates(market: Market) -> Iterator[Candidate]:
    """Each backend's flows in turn, until the caller stops."""
    arrays = market.arrays
    excess_veh = np.maximum(arrays.load_veh / arrays.gp_lanes - arrays.shape.threshold_veh, 0)
    most_saved_min = arrays.shape.delay_min * excess_veh / arrays.shape.scale_veh
    # Elsewhere the logarithms do not exist, and tidying alone gives the flows.
    for_sale = (market.toll_usd > 0) & (most_saved_min > 0) & arrays.has_express[:, None]
    seats = Seats(arrays, market.may_pay_cash, market.credit_usd > 0, for_sale)
    if not seats.count:
        yield Candidate("corridor", CorridorFlows(tidy(market, seats.solved())))
        return
    problem = _problem(market, seats, for_sale, most_saved_min)
    for backend in attempts(problem, preferred="Clarabel"):  # It is the surer on these cones.
        flows = CorridorFlows(tidy(market, seats.solved()))
        yield Candidate(f"{backend}, logarithmic program", flows)


def _problem(market: Market, seats: Seats, for_sale: Bools, most_saved_min: Floats) -> cp.Problem:
    """The program, with Δ as a share of Δ(0) and tolls as shares of the highest."""
    unit_usd = market.toll_usd[for_sale].max()
    toll = market.toll_usd[for_sale] / unit_usd
    objective = cp.Constant(0.0)
    express = cp.Constant(0.0)
    constraints = []

    # Along a piece, the integral of log Δ is (Δ − Δ log Δ) / slope, plus a constant.
    for piece in _pieces(market.arrays, for_sale, most_saved_min, seats.unit_veh):
        cells = np.flatnonzero(piece.start > piece.end)
        if cells.size:
            saving = cp.Variable(cells.size)
            constraints += [saving >= piece.end[cells], saving <= piece.start[cells]]
            objective += (toll / piece.slope)[cells] @ (cp.entr(saving) + saving)
            fallen = piece.start[cells] - saving
            express += summing(cells, toll.size, 1 / piece.slope[cells]) @ fallen
    constraints += [seats.within_demand, seats.express[np.flatnonzero(for_sale)] == express]

    seat_toll_usd = market.toll_usd[seats.segment, seats.period]
    seat_vot = market.arrays.vot_per_min[seats.group, seats.period]
    log_worth = np.log(seat_vot * most_saved_min[seats.segment, seats.period] / seat_toll_usd)
    seat_toll = seat_toll_usd / unit_usd
    objective += (seat_toll * (log_worth + EAGERNESS * seats.on_credit)) @ seats.riders

    budget = usable_budget(market) / unit_usd / seats.unit_veh
    holders = np.flatnonzero(budget > 0)
    if holders.size:
        spending = summing(seats.group, budget.size, seat_toll * seats.on_credit)
        constraints.append(spending[holders] @ seats.riders <= budget[holders])
    return cp.Problem(cp.Maximize(objective), constraints)


def _pieces(arrays: Arrays, cells: Bools, most_saved_min: Floats, unit_veh: float) -> list[_Piece]:
    """The saving falls gently up to the express lane's threshold, and then faster."""

    def in_cells(by_segment: Floats) -> Floats:
        return np.broadcast_to(by_segment, arrays.cells)[cells]

    shape = arrays.shape
    min_per_veh = in_cells(shape.delay_min / shape.scale_veh / arrays.gp_lanes)
    gentle = min_per_veh * unit_veh / most_saved_min[cells]
    steep = gentle * (1 + in_cells(arrays.gp_lanes) / in_cells(arrays.express_lanes))
    threshold = in_cells(arrays.express_lanes * shape.threshold_veh) / unit_veh
    at_threshold = np.maximum(1 - gentle * threshold, 0)
    return [
        _Piece(start=np.ones(gentle.size), end=at_threshold, slope=gentle),
        _Piece(start=at_threshold, end=np.zeros(gentle.size), slope=steep),
    ]
