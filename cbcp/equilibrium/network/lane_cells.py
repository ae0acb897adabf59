"""The solvers' view of each lane cell: its price, and its travel time as vehicles come and go."""

import numpy as np

from cbcp.equilibrium.compiled import borrower
from cbcp.equilibrium.network.plans import EXPRESS, GENERAL, lane_cell_shape
from cbcp.model.latency import Shape
from cbcp.model.market import Market
from cbcp.model.records import Records, record_type
from cbcp.model.road import Curve
from cbcp.model.values import Floats


class LaneCell(Curve):
    """The fields of one lane cell's record. Its curve is for all its lanes together."""

    period: int
    load_veh: float
    minutes: float  # At that load
    slope_min_per_veh: float


LANE_CELL = record_type(LaneCell)


def lane_prices(market: Market) -> Floats:
    """Dollars as [tier, period, lane, segment]."""
    arrays = market.arrays
    price_usd = np.zeros((len(market.price_usd), *lane_cell_shape(arrays)))
    price_usd[:, :, EXPRESS] = market.price_usd.swapaxes(1, 2) * arrays.has_express
    return price_usd


def empty_lanes(market: Market) -> Records:
    """A `LaneCell` for each lane cell. `add_load` fills in the travel times.

    An express lane that is free to all is just one more general lane. So it is counted with them,
    and its own lane cell is closed by an infinite time, like one that does not exist.
    """
    arrays = market.arrays
    road = arrays.road.T
    tolled = market.price_usd.any(axis=0).T & arrays.has_express
    count = np.empty(lane_cell_shape(arrays))
    count[:, GENERAL] = road["gp_lanes"] + np.where(tolled, 0.0, road["express_lanes"])
    count[:, EXPRESS] = road["express_lanes"]

    lanes = np.zeros(count.shape, LANE_CELL)
    for name in Shape._fields:
        lanes[name] = road[name][:, None, :]
    lanes["threshold_veh"] *= count
    lanes["scale_veh"] *= count
    lanes["free_flow_min"][:, EXPRESS] = np.where(tolled, road["free_flow_min"], np.inf)
    lanes["period"] = np.arange(arrays.periods)[:, None, None]
    return lanes.ravel()


@borrower
def add_load(lane: LaneCell, change_veh: float) -> None:
    """Add vehicles to a lane cell, or take some off, and bring its time and slope up to date."""
    lane.load_veh += change_veh
    above_veh = lane.load_veh - lane.threshold_veh
    delay_min = 0.0
    slope_min_per_veh = 0.0
    if above_veh > 0.0:
        excess = above_veh / lane.scale_veh
        # A general power is slow, so the two usual ones are written out.
        if lane.power == 1.0:
            rise = excess
        elif lane.power == 4.0:
            square = excess * excess
            rise = square * square
        else:
            rise = excess**lane.power
        delay_min = lane.delay_min * rise
        slope_min_per_veh = delay_min * lane.power / above_veh
    lane.minutes = lane.free_flow_min + delay_min
    lane.slope_min_per_veh = slope_min_per_veh
