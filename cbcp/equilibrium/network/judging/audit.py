"""What some flows cost, and whether they carry their vehicles all the way.

Flows are whole if, in each period, as many vehicles leave each node as enter it, apart from those
that start at the origin and end at the destination, and if none passes through a zone.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cbcp.equilibrium.compiled import kernel
from cbcp.equilibrium.network.judging.road import Road
from cbcp.equilibrium.verdict import SLACK
from cbcp.model.market import Market
from cbcp.model.records import Records, record_type
from cbcp.model.values import Floats, Ints


class Audit(NamedTuple):
    """The findings on some rows of flows."""

    time_cost_usd: Floats  # By row
    toll_usd: Floats  # By row, whether paid from credit or in cash
    whole: bool  # For all of them


class _Row:
    """The fields of one row's record: whose flows they are, and then the findings."""

    origin: int
    destination: int
    tier: int
    first_entry: int
    end_entry: int
    time_cost_usd: float
    toll_usd: float
    astray_veh: float


class _Place:
    """The fields of a record that says where one lane cell is."""

    period: int
    tail: int
    head: int
    leaves_a_zone: bool


_ROW = record_type(_Row)
_PLACE = record_type(_Place)


def audit(
    market: Market, road: Road, flow_veh: sparse.csr_array, group: Ints, demand_veh: Floats
) -> Audit:
    """Audit flows [row, lane cell]. Each row is a `group`'s, and has a demand in each period."""
    arrays = market.arrays
    graph = arrays.graph
    rows = np.zeros(group.size, _ROW)
    rows["origin"] = graph.origin[group]
    rows["destination"] = graph.destination[group]
    rows["tier"] = market.tier[group]
    rows["first_entry"] = flow_veh.indptr[:-1]
    rows["end_entry"] = flow_veh.indptr[1:]

    places = np.empty(road.minutes.shape, _PLACE)
    places["period"] = np.arange(arrays.periods)[:, None, None]
    places["tail"] = graph.tail
    places["head"] = graph.head
    places["leaves_a_zone"] = ~graph.through[graph.tail]

    _follow_rows(
        rows,
        cell=flow_veh.indices.astype(np.int64, copy=False),
        flow_veh=flow_veh.data,
        demand_veh=demand_veh.copy(),  # Read-only or not, it then needs only one compiled form.
        vot_per_min=arrays.vot_per_min[group],
        places=places.ravel(),
        minutes=road.minutes.ravel(),
        price_usd=road.price_usd.reshape(len(road.price_usd), -1),
        surplus_veh=np.zeros((arrays.periods, graph.through.size)),
    )
    whole = np.all(rows["astray_veh"] <= SLACK * demand_veh.sum(axis=1))
    return Audit(rows["time_cost_usd"].copy(), rows["toll_usd"].copy(), bool(whole))


@kernel
def _follow_rows(
    rows: Records,
    cell: Ints,
    flow_veh: Floats,
    demand_veh: Floats,
    vot_per_min: Floats,
    places: Records,
    minutes: Floats,
    price_usd: Floats,
    surplus_veh: Floats,
) -> None:
    """Fill in each row's findings. `cell` and `flow_veh` are by entry.

    `surplus_veh` is working space by [period, node], which is all 0 between rows.
    """
    periods = surplus_veh.shape[0]
    for number in range(rows.size):
        row = rows[number]
        for period in range(periods):
            surplus_veh[period, row.origin] += demand_veh[number, period]
            surplus_veh[period, row.destination] -= demand_veh[number, period]
        for entry in range(row.first_entry, row.end_entry):
            place = places[cell[entry]]
            vehicles = flow_veh[entry]
            surplus_veh[place.period, place.tail] -= vehicles
            surplus_veh[place.period, place.head] += vehicles
            row.time_cost_usd += vehicles * vot_per_min[number, place.period] * minutes[cell[entry]]
            row.toll_usd += vehicles * price_usd[row.tier, cell[entry]]
            if place.leaves_a_zone and place.tail != row.origin:
                row.astray_veh += vehicles

        # Visit only the nodes that this row touched, since a network has many more.
        for entry in range(row.first_entry, row.end_entry):
            place = places[cell[entry]]
            for node in (place.tail, place.head):
                row.astray_veh += abs(surplus_veh[place.period, node])
                surplus_veh[place.period, node] = 0.0
        for period in range(periods):
            for node in (row.origin, row.destination):
                row.astray_veh += abs(surplus_veh[period, node])
                surplus_veh[period, node] = 0.0
