"""Flows as a list of plans, which stays small where an array by group and link would not.

A *lane cell* is one kind of lane on one segment in one period, numbered in the order [period,
general or express, segment]. A *plan* gives the share of its vehicles that use each lane cell.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cbcp.equilibrium.flows import Ride, Traffic
from cbcp.errors import InputError
from cbcp.model import graph
from cbcp.model.arrays import Arrays
from cbcp.model.market import Market
from cbcp.model.values import TIE, Bools, Floats, Ints, frozen

# Pricing a personal budget is a knapsack problem. Each half of a trip has up to 2^20 plans.
MOST_TOLLED_CELLS = 40
MOST_PARTIAL_PLANS = 2**22
TOO_MANY_PLANS = (
    f"Personal budgets: one trip has over {MOST_PARTIAL_PLANS:,} partial plans worth keeping. "
    'Round the tolls to whole cents, toll fewer segments, or use "budget": "group".'
)


class Plans(NamedTuple):
    """Who follows which plan."""

    group: Ints  # [plan]
    vehicles: Floats  # [plan]
    shares: Any  # Sparse, as [plan, lane cell]

    def by_group(self, groups: int) -> Any:
        """Vehicles as a sparse [group, lane cell]."""
        places = (self.group, np.arange(self.group.size))
        return sparse.csr_array((self.vehicles, places), (groups, self.group.size)) @ self.shares

    @property
    def side_veh(self) -> None:
        """Plans have no side road."""

    def traffic(self, arrays: Arrays, chosen: Bools) -> Traffic:
        """See `Flows`."""
        total = chosen.astype(float) @ self.by_group(chosen.size)
        return Traffic(*total.reshape(arrays.periods, 2, -1).transpose(1, 2, 0))

    def per_group(self, arrays: Arrays, general: float | Floats, express: float | Floats) -> Floats:
        """See `Flows`."""
        both = [np.broadcast_to(part, arrays.cells) for part in (general, express)]
        amounts = np.transpose(both, (2, 0, 1)).ravel().astype(float)
        return np.asarray(self.by_group(len(arrays.groups)) @ amounts)

    def rides(self, arrays: Arrays) -> Iterator[Ride]:
        """See `Flows`."""
        entries = self.by_group(len(arrays.groups)).tocoo()
        period, lane, segment = np.unravel_index(entries.col, (arrays.periods, 2, arrays.cells[0]))
        for at in np.flatnonzero(lane):
            yield Ride(entries.row[at], segment[at], period[at], float(entries.data[at]))

    def dense(self, arrays: Arrays, express: bool) -> Floats:
        """Vehicles in one kind of lane, as [group, segment, period]."""
        entries, (segments, periods) = (
            self.by_group(arrays.mean_demand_veh.size).tocoo(),
            arrays.cells,
        )
        period, lane, segment = np.unravel_index(entries.col, (periods, 2, segments))
        flow, here = np.zeros((arrays.mean_demand_veh.size, segments, periods)), lane == express
        flow[entries.row[here], segment[here], period[here]] = entries.data[here]
        return frozen(flow)


def from_flows(general: Floats, express: Floats) -> Plans:
    """One plan for each group, from its vehicles as [group, segment, period]."""
    flat = np.array([general, express]).transpose(1, 3, 0, 2).reshape(len(general), -1)
    return Plans(np.arange(len(flat)), np.ones(len(flat)), sparse.csr_array(flat))


def lane_prices(arrays: Arrays, market: Market) -> Floats:
    """Dollars as [tier, period, general or express, segment]."""
    express = market.price_usd.transpose(0, 2, 1) * arrays.has_express
    return np.stack([np.zeros(express.shape), express], axis=2)


def personal_stages(arrays: Arrays, market: Market) -> dict[int, list[tuple[int, int, Ints]]]:
    """The parts of the trip of each group with a personal budget. Refuses one past the limit."""
    found, trips = {}, {}
    tolled = np.count_nonzero(market.price_usd, axis=2) * arrays.has_express
    for group in np.flatnonzero(
        (market.credit_usd * arrays.mean_demand_veh > 0) & market.personal
    ).tolist():
        trip = int(arrays.graph.origin[group]), int(arrays.graph.destination[group])
        if trip not in trips:
            trips[trip] = graph.stages(arrays.graph, *trip)
        found[group] = trips[trip]
        cells = sum(tolled[market.tier[group], links].sum() for *_, links in trips[trip])
        if cells > MOST_TOLLED_CELLS:
            who = arrays.groups[group]
            raise InputError(
                f"The trip from {who.origin!r} to {who.destination!r} can use {cells} tolled cells "
                f"(segments × periods), and personal budgets allow {MOST_TOLLED_CELLS}. Use fewer "
                'periods, toll fewer segments, or use "budget": "group".'
            )
    return found


def settle(arrays: Arrays, market: Market, plans: Plans) -> Plans:
    """Share each segment's lanes among those who tie on it in proportion, as on a corridor.

    Where the express lane is free to everyone, all lanes carry the same. Routes are not changed.
    """
    if not arrays.has_express.any():
        return plans
    segments, entries = arrays.cells[0], plans.shares.tocoo()
    period, lane, segment = np.unravel_index(entries.col, (arrays.cells[1], 2, segments))
    group, express = plans.group[entries.row], lane.astype(float)
    price = market.price_usd[market.tier[group], segment, period]
    by_price = (price == 0) | (market.pays_cash[market.tier] & (market.credit_usd == 0))[group]
    movers = np.flatnonzero(by_price & arrays.has_express[segment])
    cell, need = period * segments + segment, price / arrays.vot_per_min[group, period]
    movers = movers[np.lexsort((need[movers], cell[movers]))]
    new_run = np.ones(movers.size, bool)
    new_run[1:] = (np.diff(cell[movers]) > 0) | (need[movers][1:] > need[movers][:-1] * (1 + TIE))
    run, vehicles = new_run.cumsum() - 1, (entries.data * plans.vehicles[entries.row])[movers]
    riders, everyone = np.bincount(run, vehicles * lane[movers]), np.bincount(run, vehicles)
    express[movers] = (riders / np.maximum(everyone, 1e-300))[run]
    even = np.ravel(arrays.express_lanes / (arrays.express_lanes + arrays.gp_lanes))
    express = np.where(market.price_usd.max(axis=0)[segment, period] > 0, express, even[segment])
    general_cell = entries.col - lane * segments
    data = np.concatenate([entries.data * (1 - express), entries.data * express])
    places = np.tile(entries.row, 2), np.concatenate([general_cell, general_cell + segments])
    shares = sparse.csr_array((data, places), entries.shape)
    shares.eliminate_zeros()
    return plans._replace(shares=shares)
