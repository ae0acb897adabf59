"""Make drivers choose the observed flows: the level of their values of time, and each cell's bonus.

**The advantage that a cell needs.** At a given toll, the number who would ride rises with the
minutes that the lane is worth. So there is one such worth at which just the observed number ride.
The *bonus* is that worth, less the time that the lane was seen to save.

**The level.** Doubling every value of time halves the worth that each cell needs. We choose the
level at which the median cell needs no bonus, so that the bonuses only explain how cells differ.

Neither step says anything about σ or the gradient. Any choice of those reproduces the same day.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from cbcp.model.market import market_of
from cbcp.model.proposal import Policy
from cbcp.model.scenario import Scenario
from cbcp.model.values import Bools, Floats, sums_by

NEARLY = 0.995  # A flow that is this share of those who ride free is taken to be all of them.
_A_FEW = 1e-4  # The share of the express flow that pays, where nobody was seen to
_NO_SAVING_MIN = 1e-9
_LOG_RANGE = (-40.0, 40.0)  # of the minutes that a lane is worth
_HALVINGS = 50


class Choices(NamedTuple):
    """A scenario whose drivers choose the flows."""

    scenario: Scenario
    level: float | None  # The factor on its values of time, if one was fitted


def fit_choices(
    scenario: Scenario, policy: Policy, express_veh: Floats, toll_usd: Floats, *, fit_level: bool
) -> Choices:
    """Replace the bonuses, so that the policy gives these flows when it charges these tolls."""
    needed_min, someone_pays = _needed_worth(scenario, policy, express_veh, toll_usd)
    saving_min = _saving_min(scenario, express_veh)

    level = _level(needed_min[someone_pays], saving_min[someone_pays]) if fit_level else None
    if level is not None:
        scenario = scenario.scaled(value_of_time=level)
        needed_min = needed_min / level

    bonus_min = (needed_min - saving_min) * scenario.arrays.has_express[:, None]
    segments = [
        replace(segment, express_bonus_min=by_period.tolist())
        for segment, by_period in zip(scenario.segments, bonus_min, strict=True)
    ]
    return Choices(replace(scenario, segments=segments), level)


def _level(needed_min: Floats, saving_min: Floats) -> float | None:
    """The median of the factors on the values of time at which each cell would need no bonus.

    No factor would make people pay for a lane that saves nothing, so there may be no median.
    """
    factors = np.full(needed_min.size, np.inf)
    np.divide(needed_min, saving_min, out=factors, where=saving_min > _NO_SAVING_MIN)
    level = float(np.median(factors)) if factors.size else np.inf
    return level if level < np.inf else None


def _saving_min(scenario: Scenario, express_veh: Floats) -> Floats:
    """The time that the express lane saves at these flows, without any bonus."""
    arrays = scenario.arrays
    gp_min = arrays.shape.minutes((arrays.load_veh - express_veh) / arrays.gp_lanes)
    express_min = arrays.shape.minutes(express_veh / np.maximum(arrays.express_lanes, 1))
    extra_min = arrays.road["gp_extra_min"] - arrays.road["express_extra_min"]
    saving_min: Floats = gp_min - express_min + extra_min
    return saving_min


def _needed_worth(
    scenario: Scenario, policy: Policy, express_veh: Floats, toll_usd: Floats
) -> tuple[Floats, Bools]:
    """By cell, the minutes that the lane must be worth, and whether anyone pays to ride.

    If those who ride free are more than were seen in the lane, it must be worth exactly nothing.
    """
    market = market_of(scenario, policy).at_tolls(toll_usd)
    group, cell, demand_veh, vot_per_min = market.arrays.crossings
    cells = express_veh.size
    price_usd = market.price_usd.reshape(-1, cells)[market.tier[group], cell]
    free_veh = sums_by(cell, demand_veh * (price_usd == 0), cells)
    may_pay_veh = sums_by(cell, demand_veh * (price_usd > 0), cells)
    seen_veh = express_veh.ravel()
    paying_veh = np.clip(seen_veh - free_veh, _A_FEW * seen_veh, (1 - _A_FEW) * may_pay_veh)

    priced = price_usd > 0
    sigma = market.arrays.vot_sigma[group[priced]]
    log_vot_per_price = np.log(vot_per_min[priced] / price_usd[priced])
    low, high = (np.full(cells, end) for end in _LOG_RANGE)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        score = (log_vot_per_price + middle[cell[priced]]) / sigma - sigma / 2
        too_few = sums_by(cell[priced], demand_veh[priced] * ndtr(score), cells) < paying_veh
        low = np.where(too_few, middle, low)
        high = np.where(too_few, high, middle)

    is_level = (paying_veh == 0) | (seen_veh < NEARLY * free_veh)
    needed_min = np.where(is_level, 0.0, np.exp(high))
    someone_pays = ~is_level & (NEARLY * seen_veh > free_veh)
    return needed_min.reshape(express_veh.shape), someone_pays.reshape(express_veh.shape)
