"""The best state of a cell, with a proof, by branch and bound over its two thresholds.

The cost is not convex, so no local search can vouch for its result. We start with one box that
holds every pair of log thresholds. Each round cuts every box into a grid, tries the grid's corners
as states, and bounds the cost within each part (`bounds.py`). A part is dropped once its bound is
within a tolerance of the best state, and the least bound of any dropped part is the proof.

Corners seldom fall on a constraint, so each round also searches the most promising line.
"""

from typing import NamedTuple

import numpy as np

from cbcp.design.lognormal.bounds import lower_bounds
from cbcp.design.lognormal.cell import Cell, State
from cbcp.design.lognormal.level import level_state
from cbcp.design.lognormal.lines import best_along, best_at
from cbcp.model.values import Bools, Floats, Ints

# A box is cut into so many parts, along its eligible side and along its other side.
BOTH_SIDES = (4, 4)
ELIGIBLE_SIDE = (8, 1)
INELIGIBLE_SIDE = (1, 8)
LOPSIDED = 6  # Only one side is cut if it has this many times the other's doubt.

MOST_ROUNDS = 30
MOST_BOXES = 600  # Past this, those with the highest bounds are dropped, and the proof is weaker.
TOLERANCE = 3e-7  # As a share of the gain over a level state
ROUNDING = 1e-11  # As a share of the dollars at stake


class Optimum(NamedTuple):
    """The best state found, and a cost that none beats. That is infinite if there is no state."""

    state: State
    bound_usd: float


class _Boxes(NamedTuple):
    """Boxes of log thresholds. Each field is by box."""

    eligible: Floats  # The least and the most
    ineligible: Floats
    bound_usd: Floats
    eligible_doubt: Floats
    ineligible_doubt: Floats

    def only(self, chosen: Ints | Bools) -> "_Boxes":
        return _Boxes(*(field[chosen] for field in self))


def optimum(cell: Cell, *, discounted: bool) -> Optimum:
    """The least cost over all pairs of thresholds.

    With `discounted`, the eligible threshold may not be above the other, since a discount cannot
    be negative.
    """
    best = level_state(cell, unpriced_veh=cell.eligible.crowd.demand_veh.sum())
    if not best.exists:  # A robust cell may need a toll that keeps the eligible out too.
        best = level_state(cell, unpriced_veh=0.0)
    if not cell.can_be_faster:
        return Optimum(best, best.cost_usd)

    # Trying no help and the most help first lets either come out exactly where it is the best.
    eligible_span = _eligible_span(cell)
    best = better(cell, best, best_along(cell, cell.eligible.side, cell.span[0]))
    best = better(cell, best, best_at(cell, eligible_span[0], discounted=discounted))

    sides = (np.array([eligible_span]), np.array([cell.span]))
    boxes = _Boxes(*sides, np.array([-np.inf]), np.ones(1), np.ones(1))
    least_dropped_usd = np.inf
    for _ in range(MOST_ROUNDS):
        boxes, corner = _cut(cell, boxes, discounted)
        order = np.argsort(boxes.bound_usd)
        if boxes.bound_usd[order[0]] < best.cost_usd - _tolerance_usd(cell, best):
            eligible_threshold = boxes.eligible[order[0]].mean()
            best = better(cell, best, corner)
            best = better(cell, best, best_at(cell, eligible_threshold, discounted=discounted))

        enough_usd = best.cost_usd - _tolerance_usd(cell, best)
        if best.exists:  # No cut can raise the proof above a bound that has been dropped.
            enough_usd = min(enough_usd, least_dropped_usd)
        open_boxes = int(np.sum(boxes.bound_usd < enough_usd))
        kept, dropped = np.split(order, [min(open_boxes, MOST_BOXES)])
        least_dropped_usd = boxes.bound_usd[dropped].min(initial=least_dropped_usd)
        boxes = boxes.only(kept)
        if kept.size == 0:
            break
    return Optimum(best, min(best.cost_usd, boxes.bound_usd.min(initial=least_dropped_usd)))


def better(cell: Cell, best: State, rival: State) -> State:
    """The rival, if it is cheaper by more than rounding."""
    return rival if rival.cost_usd < best.cost_usd - ROUNDING * cell.stake_usd else best


def _eligible_span(cell: Cell) -> tuple[float, float]:
    """The eligible thresholds that the limits on eligible riders allow."""
    crowd = cell.eligible.crowd
    lowest = crowd.threshold_for(float(cell.faster_limits["most_eligible_veh"]), cell.span)
    least_veh = float(cell.faster_limits["least_eligible_veh"])
    highest = crowd.threshold_for(least_veh, cell.span) if least_veh > 0 else cell.span[1]
    return lowest, max(lowest, highest)


def _tolerance_usd(cell: Cell, best: State) -> float:
    gain_usd = abs(cell.level_cost_usd - best.cost_usd) if best.exists else 0.0
    return TOLERANCE * gain_usd + 2 * ROUNDING * cell.stake_usd


def _cut(cell: Cell, boxes: _Boxes, discounted: bool) -> tuple[_Boxes, State]:
    """The parts of some boxes, and the best state at any of their corners."""
    eligible_only = boxes.eligible_doubt > LOPSIDED * boxes.ineligible_doubt
    ineligible_only = boxes.ineligible_doubt > LOPSIDED * boxes.eligible_doubt
    ways = {
        ELIGIBLE_SIDE: eligible_only,
        INELIGIBLE_SIDE: ineligible_only,
        BOTH_SIDES: ~eligible_only & ~ineligible_only,
    }
    cuts = [
        _cut_alike(cell, boxes.only(chosen), parts, discounted)
        for parts, chosen in ways.items()
        if chosen.any()
    ]
    parts = _Boxes(*map(np.concatenate, zip(*(each for each, _ in cuts), strict=True)))
    return parts, min((corner for _, corner in cuts), key=lambda state: state.cost_usd)


def _cut_alike(
    cell: Cell, boxes: _Boxes, parts: tuple[int, int], discounted: bool
) -> tuple[_Boxes, State]:
    """The same for one way to cut. Arrays are [box, eligible edge or part, other edge or part]."""
    eligible_edges = cell.divided(boxes.eligible, parts[0])[:, :, None]
    ineligible_edges = cell.divided(boxes.ineligible, parts[1])[:, None, :]
    corners = cell.evaluate(
        cell.eligible.side(eligible_edges), cell.ineligible.side(ineligible_edges)
    )
    with np.errstate(all="ignore"):  # A box in which the lane saves nothing has no ratios.
        bounds = lower_bounds(cell, corners)

    def ranges(low: Floats, high: Floats) -> Floats:
        ends = [np.broadcast_to(end, bounds.cost_usd.shape).ravel() for end in (low, high)]
        return np.column_stack(ends)

    eligible = ranges(eligible_edges[:, :-1], eligible_edges[:, 1:])
    ineligible = ranges(ineligible_edges[:, :, :-1], ineligible_edges[:, :, 1:])
    cut = _Boxes(eligible, ineligible, *(each.flatten() for each in bounds))
    if discounted:
        cut.bound_usd[eligible[:, 0] > ineligible[:, 1]] = np.inf
        is_surcharge = eligible_edges > ineligible_edges
        corners = corners._replace(cost_usd=np.where(is_surcharge, np.inf, corners.cost_usd))
    best_corner, _ = corners.best()
    return cut, best_corner
