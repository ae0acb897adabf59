"""The best state of a cell along a *line*, on which only the ineligible threshold is free.

As that threshold rises, both classes ride less or no more, the lane saves more, and the toll is
higher. So the states that meet the limits are one unbroken stretch of the line, however short. We
lay a grid on the line, and then finer grids: around the best point if any meets the limits, and
otherwise around the place where the toll turns from too low to too high.
"""

from collections.abc import Callable

import numpy as np

from cbcp.design.lognormal.cell import NO_STATE, Cell, Side, State
from cbcp.design.lognormal.limits import RAISE_TOLL, SLACK
from cbcp.model.values import Floats

PARTS = 128
MOST_GRIDS = 9
CLOSE_ENOUGH = 1e-8  # The width of a grid whose best point ends the search


def best_along(cell: Cell, eligible_at: Callable[[Floats], Side], lowest: float) -> State:
    """The cheapest state found whose ineligible log threshold is at least `lowest`.

    `eligible_at` gives the eligible riders at each ineligible log threshold.
    """
    best = NO_STATE
    low = lowest
    high = cell.span[1]
    for _ in range(MOST_GRIDS):
        thresholds = cell.divided(np.array([low, high]), PARTS)
        states = cell.evaluate(eligible_at(thresholds), cell.ineligible.side(thresholds))
        found, place = states.best()
        if found.cost_usd < best.cost_usd:
            best = found
        if not found.exists:
            toll_is_too_low = (states.excess[:, RAISE_TOLL] > SLACK).any(axis=1)
            place = min(int(toll_is_too_low.sum()), PARTS)
        elif high - low < CLOSE_ENOUGH:
            break
        low = thresholds[max(place - 1, 0)]
        high = thresholds[min(place + 1, PARTS)]
    return best


def best_at(cell: Cell, eligible_threshold: float, *, discounted: bool) -> State:
    """The line with one eligible log threshold. Under a discount, the other is no lower."""
    eligible = cell.eligible.side(np.array(eligible_threshold))
    lowest = eligible_threshold if discounted else cell.span[0]
    return best_along(cell, lambda thresholds: eligible, lowest)
