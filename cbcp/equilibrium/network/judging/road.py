"""The judge's own account of the road: the load, the time and the price of each lane cell."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cbcp.equilibrium.network.plans import EXPRESS, GENERAL
from cbcp.equilibrium.verdict import LANES
from cbcp.model.market import Market
from cbcp.model.records import Records
from cbcp.model.values import Floats


class Road(NamedTuple):
    """The road under some flows.

    An express lane that does not exist has the general lanes' time and no price, so it tempts no
    one.
    """

    load_veh: Floats  # [period, lane, segment]
    minutes: Floats  # [period, lane, segment]
    price_usd: Floats  # [tier, period, lane, segment]


def road_under(market: Market, flow_veh: sparse.csr_array) -> Road:
    """The road when the groups' vehicles are as given, by [group, lane cell]."""
    cells = market.arrays.road.T
    periods, segments = cells.shape
    shape = (periods, 2, segments)
    load_veh = np.bincount(flow_veh.indices, flow_veh.data, flow_veh.shape[1]).astype(float)
    load_veh = load_veh.reshape(shape)

    def minutes_at(lane_flow_veh: Floats) -> Floats:
        excess = np.maximum(lane_flow_veh - cells["threshold_veh"], 0) / cells["scale_veh"]
        minutes: Floats = cells["free_flow_min"] + cells["delay_min"] * excess ** cells["power"]
        return minutes

    has_express = cells["express_lanes"] > 0
    general_min = minutes_at(load_veh[:, GENERAL] / cells["gp_lanes"])
    express_min = minutes_at(load_veh[:, EXPRESS] / np.maximum(cells["express_lanes"], 1))
    minutes = np.empty(shape)
    minutes[:, GENERAL] = general_min
    minutes[:, EXPRESS] = np.where(has_express, express_min, general_min)

    price_usd = np.zeros((len(market.price_usd), *shape))
    for tier, by_cell_usd in enumerate(market.price_usd):
        price_usd[tier, :, EXPRESS] = np.where(has_express, by_cell_usd.T, 0.0)
    return Road(load_veh, minutes, price_usd)


def as_lanes(road: Road) -> Records:
    """The road as a verdict reports it."""
    general_min = road.minutes[:, GENERAL].T
    lanes = np.empty(general_min.shape, LANES)
    lanes["express_veh"] = road.load_veh[:, EXPRESS].T
    lanes["express_min"] = road.minutes[:, EXPRESS].T
    lanes["gp_min"] = general_min
    lanes["side_min"] = np.inf
    lanes["outside_min"] = general_min
    return lanes
