"""Which tolled cells one person should buy with a credit, exactly, by meeting in the middle.

A *partial plan* covers some stages of the trip in some periods. If another covers the same with no
more toll and no more time, any way of finishing the first does at least as well after the second.
So only the *front* is kept: the partial plans that no other beats on both, by rising toll and
therefore by falling time.

With n tolled cells, a front can still have 2^n plans. So the stages of all the periods are dealt
into two halves, whose fronts have about 2^(n/2) each, and one sweep matches the two.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import helper, kernel
from cbcp.equilibrium.network.shortest import Adjacency
from cbcp.model.records import Records, record_type
from cbcp.model.values import TIE, Bools, Floats, Ints

MOST_PARTIAL_PLANS = 2**22
TOO_MANY = -1


class PartialPlan:
    """The fields of one partial plan's record."""

    toll_usd: float
    time_usd: float
    bought: int  # The bits of the tolled cells that it uses


class DealtStage:
    """The fields of a record for one stage in one period."""

    half: int  # 0 or 1
    period: int
    start: int
    stop: int


_PARTIAL_PLAN = record_type(PartialPlan)
DEALT_STAGE = record_type(DealtStage)


class Trip(NamedTuple):
    """A trip in all the periods, laid out for `best_purchase`."""

    stages: Records  # `DealtStage` records
    usable: Bools  # By segment
    price_usd: Floats  # [period, lane cell within it]
    bit: Ints  # In that shape: a different power of 2 for each usable tolled lane cell, and else 0


class _Step(NamedTuple):
    """What taking one lane cell adds to a partial plan."""

    toll_usd: float
    time_usd: float
    bit: int


@kernel
def best_purchase(
    graph: Adjacency, trip: Trip, time_usd: Floats, credit_usd: float, may_pay_cash: bool
) -> int:
    """The bits of the tolled cells in the best plan, or `TOO_MANY` if a front grew too long.

    `time_usd` is each lane cell's time at its value, in the shape of `trip.price_usd`.
    """
    credit_usd *= 1.0 + TIE
    most_usd = np.inf if may_pay_cash else credit_usd
    nothing_yet = np.empty(1, _PARTIAL_PLAN)
    nothing_yet[0].toll_usd = 0.0
    nothing_yet[0].time_usd = 0.0
    nothing_yet[0].bought = 0
    first = nothing_yet
    second = nothing_yet
    for number in range(trip.stages.size):
        stage = trip.stages[number]
        before = first if stage.half == 0 else second
        after = _across(graph, trip, time_usd, stage, before, most_usd)
        if after.size > MOST_PARTIAL_PLANS:
            return TOO_MANY
        if stage.half == 0:
            first = after
        else:
            second = after
    return _best_match(first, second, credit_usd, may_pay_cash)


@helper
def _across(
    graph: Adjacency,
    trip: Trip,
    time_usd: Floats,
    stage: DealtStage,
    before: Records,
    most_usd: float,
) -> Records:
    """The front after a stage, given the front before it. It ends early with any that is too long.

    Each node has a front, and passes it on along its links whenever it has gained a plan.
    """
    period = stage.period
    fronts = [before[:0]] * graph.nodes.size
    fronts[stage.start] = before
    waiting = [stage.start]
    while waiting:
        node = waiting.pop(0)
        for link in graph.links[graph.nodes[node].first_link : graph.nodes[node].end_link]:
            if not trip.usable[link.general_cell]:
                continue
            for cell in (link.general_cell, link.express_cell):
                if time_usd[period, cell] == np.inf:
                    continue
                toll_usd = trip.price_usd[period, cell]
                step = _Step(toll_usd, time_usd[period, cell], trip.bit[period, cell])
                front, gained = _merged(fronts[link.head], fronts[node], step, most_usd)
                if front.size > MOST_PARTIAL_PLANS:
                    return front
                fronts[link.head] = front
                if gained and link.head != stage.stop and link.head not in waiting:
                    waiting.append(link.head)
    return fronts[stage.stop]


@helper
def _merged(old: Records, arriving: Records, step: _Step, most_usd: float) -> tuple[Records, bool]:
    """The front of `old` and of `arriving` taken one step further, and whether it gained a plan."""
    front = np.empty(old.size + arriving.size, _PARTIAL_PLAN)
    size = 0
    gained = False
    next_old = 0
    next_new = 0
    while next_old < old.size or next_new < arriving.size:
        # Take the lower toll next. On a tie take the old plan, so that an equal is not a gain.
        if next_old == old.size or next_new == arriving.size:
            is_new = next_old == old.size
        else:
            new_toll_usd = arriving[next_new].toll_usd + step.toll_usd
            is_new = new_toll_usd < old[next_old].toll_usd * (1.0 - TIE)
        if is_new:
            toll_usd = arriving[next_new].toll_usd + step.toll_usd
            time_usd = arriving[next_new].time_usd + step.time_usd
            bought = arriving[next_new].bought | step.bit
            next_new += 1
        else:
            toll_usd = old[next_old].toll_usd
            time_usd = old[next_old].time_usd
            bought = old[next_old].bought
            next_old += 1

        if toll_usd > most_usd:
            continue
        if size > 0:
            if time_usd >= front[size - 1].time_usd:
                continue
            if toll_usd <= front[size - 1].toll_usd * (1.0 + TIE):
                size -= 1  # It is quicker for the same toll, so it takes the last plan's place.
        front[size].toll_usd = toll_usd
        front[size].time_usd = time_usd
        front[size].bought = bought
        size += 1
        gained |= is_new
    return front[:size], gained


@helper
def _best_match(first: Records, second: Records, credit_usd: float, may_pay_cash: bool) -> int:
    """The bits of the best pair of partial plans, one from each front.

    Each plan of the first front has two partners worth trying. One is the last that the rest of the
    credit covers, which is the quickest such. The other is, of those beyond it, the one with the
    least toll plus time, since every further dollar is cash. As the first plan spends more, the
    line between the two kinds only moves down.
    """
    best_usd = np.inf
    bought = 0
    covered = second.size
    best_beyond = -1  # There is none yet.
    best_beyond_usd = np.inf
    for row in range(first.size):
        plan = first[row]
        while covered > 0 and plan.toll_usd + second[covered - 1].toll_usd > credit_usd:
            covered -= 1
            whole_usd = second[covered].toll_usd + second[covered].time_usd
            if may_pay_cash and whole_usd < best_beyond_usd:
                best_beyond = covered
                best_beyond_usd = whole_usd
        for match in (covered - 1, best_beyond):
            if match < 0:
                continue
            partner = second[match]
            cost_usd = plan.time_usd + partner.time_usd
            if match == best_beyond:
                cost_usd += plan.toll_usd + partner.toll_usd - credit_usd
            if cost_usd < best_usd:
                best_usd = cost_usd
                bought = plan.bought | partner.bought
    return bought
