"""The tolls that go with flows from elsewhere, where tolls follow traffic.

The rule fixes the toll at any flow, except in a lane that runs at just the speed to hold. There we
read it from those who pay cash. If the share s of such a group rides, the last of them values a
minute at m exp(−σ(Φ⁻¹(s) + σ/2)), and finds the ride just worth its price.
"""

import numpy as np
from scipy.special import ndtri

from cbcp.equilibrium.lognormal.judge import allowed_tolls, time_the_lanes
from cbcp.model.market import Market
from cbcp.model.tolls import TollRule
from cbcp.model.values import Floats, sums_by


@np.errstate(all="ignore")  # A group that does not pay gives NaN, and is left out.
def implied_tolls(market: Market, rule: TollRule, express_veh: Floats) -> Floats:
    """As [segment, period], for flows as [group, segment, period]."""
    arrays = market.arrays
    lanes = time_the_lanes(arrays.road, express_veh.sum(axis=0))
    saving_min = lanes["gp_min"] - lanes["express_min"] + arrays.road["express_bonus_min"]

    group, cell, demand_veh, vot_per_min = arrays.crossings
    score = ndtri(express_veh.reshape(len(arrays.groups), -1)[group, cell] / demand_veh)
    sigma = arrays.vot_sigma[group]
    paid_share = rule.paid_share.reshape(-1, lanes.size)[market.tier[group], cell]
    last_vot_per_min = vot_per_min * np.exp(-sigma * (score + sigma / 2))
    toll_usd = last_vot_per_min * saving_min.ravel()[cell] / paid_share

    # A group of which nearly all or nearly none ride says little, and counts for little.
    tells = (market.may_pay_cash & (market.budget_usd == 0))[group] & np.isfinite(toll_usd * score)
    weight = np.exp(-0.5 * score[tells] ** 2)
    weighted_usd = sums_by(cell[tells], weight * toll_usd[tells], lanes.size)
    mean_usd = np.nan_to_num(weighted_usd / sums_by(cell[tells], weight, lanes.size))
    return np.clip(mean_usd.reshape(arrays.cells), *allowed_tolls(rule, arrays.road, lanes))
