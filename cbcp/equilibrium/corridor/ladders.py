"""Steps 1 and 3 of the corridor solver: line up each cell's cash payers, and seat them.

A payer's *need* is the saving, in minutes, at which the express lane is just worth its price. A
cell's *ladder* has a rung for each group, from the lowest need to the highest. Those who ride for
nothing need nothing, so they are at the bottom, even if they are on credit elsewhere.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower, helper
from cbcp.equilibrium.corridor.travellers import Travellers
from cbcp.equilibrium.lanes import even_flow, flow_at, saving
from cbcp.model.records import Records, record_type
from cbcp.model.values import TIE, Bools, Floats, Ints


class Rung:
    """The fields of one group's place on a ladder."""

    group: int
    need_min: float  # Groups that tie have exactly the same number here.
    below_veh: float  # The demand of all the lower rungs


class Ladders(NamedTuple):
    """Every cell's ladder. One entry past the top holds the ladder's demand in `below_veh`."""

    rungs: Records  # A `Rung` for each [segment, period, rung]
    height: Ints  # The number of rungs, as [segment, period]


class _Queue:
    """The fields that describe the next group of one tier to join a ladder."""

    rank: int  # Its place in `by_vot`
    need_min: float  # Infinite once the tier has nobody left


RUNG = record_type(Rung)
_QUEUE = record_type(_Queue)


@helper
def build_ladders(
    road: Records, travellers: Travellers, price_usd: Floats, pays_cash: Bools
) -> Ladders:
    """Build each ladder from the bottom, and stop where nobody higher up could ever ride.

    No sorting is needed. A tier has one price, so its groups by falling value of time are already
    in order of need. The ladder merges those queues, one for each tier.
    """
    tiers, segments, periods = price_usd.shape
    rungs = np.empty((segments, periods, travellers.tier.size + 1), RUNG)
    heights = np.zeros((segments, periods), np.int64)
    queues = np.empty(tiers, _QUEUE)
    first_rank = np.zeros(tiers, np.int64)
    for period in range(periods):
        # Where each tier begins in the order, so that no cell has to search for it.
        for rank in range(travellers.tier.size - 1, -1, -1):
            first_rank[travellers.tier[travellers.by_vot[period, rank]]] = rank
        for segment in range(segments):
            cell = road[segment, period]
            rungs[segment, period, 0].below_veh = 0.0
            if cell.express_lanes == 0.0:
                continue
            for tier in range(tiers):
                price = price_usd[tier, segment, period]
                queues[tier].rank = first_rank[tier] - 1
                queues[tier].need_min = np.inf
                if pays_cash[tier] or price == 0.0:
                    _advance(queues[tier], travellers, tier, price, segment, period)

            most_saved_min = saving(cell, 0.0)
            full_veh = even_flow(cell)
            height = 0
            last_need_min = -1.0
            while True:
                tier = 0
                for other in range(1, tiers):
                    if queues[other].need_min < queues[tier].need_min:
                        tier = other
                queue = queues[tier]
                rung = rungs[segment, period, height]
                # Groups that tie share the room, so the ladder never stops in the middle of a tie.
                ties_with_last = queue.need_min <= last_need_min * (1.0 + TIE)
                if not ties_with_last:
                    if queue.need_min > most_saved_min or rung.below_veh >= full_veh:
                        break
                    last_need_min = queue.need_min
                rung.group = travellers.by_vot[period, queue.rank]
                rung.need_min = last_need_min
                height += 1
                demand_veh = travellers.demand_veh[rung.group, period]
                rungs[segment, period, height].below_veh = rung.below_veh + demand_veh
                _advance(queue, travellers, tier, price_usd[tier, segment, period], segment, period)
            heights[segment, period] = height
    return Ladders(rungs, heights)


@borrower
def _advance(
    queue: _Queue, travellers: Travellers, tier: int, price_usd: float, segment: int, period: int
) -> None:
    """Move a tier's queue on to the next of its groups that crosses this cell as a payer."""
    queue.need_min = np.inf
    for rank in range(queue.rank + 1, travellers.tier.size):
        group = travellers.by_vot[period, rank]
        crosses = (travellers.first[group] <= segment) & (segment <= travellers.last[group])
        pays = (price_usd == 0.0) | (not travellers.on_credit[group])
        if crosses & pays & (travellers.tier[group] == tier):
            queue.rank = rank
            queue.need_min = price_usd / travellers.vot_per_min[group, period]
            break


@borrower
def seat_payers(
    road: Records, demand_veh: Floats, ladders: Ladders, on_credit_veh: Floats, express_veh: Floats
) -> None:
    """Fill the room that those on credit leave in each lane, and write it into `express_veh`."""
    rungs = ladders.rungs
    segments, periods = road.shape
    for segment in range(segments):
        for period in range(periods):
            cell = road[segment, period]
            height = ladders.height[segment, period]
            bottom = 0
            while bottom < height:
                # The rungs from `bottom` up to `top` have the same need, and enter together.
                need_min = rungs[segment, period, bottom].need_min
                top = bottom + 1
                while top < height and rungs[segment, period, top].need_min == need_min:
                    top += 1
                seated_veh = rungs[segment, period, bottom].below_veh
                waiting_veh = rungs[segment, period, top].below_veh - seated_veh

                # They enter until the lane saves no more than they need.
                most_veh = flow_at(cell, need_min) if need_min > 0.0 else even_flow(cell)
                room_veh = most_veh - on_credit_veh[segment, period] - seated_veh
                if room_veh <= 1e-15 * cell.load_veh:
                    break
                share = room_veh / waiting_veh if room_veh < waiting_veh else 1.0
                for rung in range(bottom, top):
                    group = rungs[segment, period, rung].group
                    express_veh[group, segment, period] = share * demand_veh[group, period]
                if share < 1.0:
                    break
                bottom = top
