"""The plans that the path solver has found so far, and the vehicles that follow each of them."""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower, kernel
from cbcp.equilibrium.network.lane_cells import add_load
from cbcp.model.records import Records, record_type
from cbcp.model.values import Floats, Ints

# A new plan must cost less than this share of the cheapest known one. Less is only rounding.
CLEARLY_LESS = 1 - 1e-14


class Entry:
    """The fields of a record that gives one plan's share of one lane cell."""

    cell: int
    share: float


class Plan:
    """The fields of one plan's record."""

    first_entry: int
    end_entry: int  # One past the last
    cash_usd: float  # What each follower pays beyond its credit
    cost_usd: float  # That cash plus time at its value, when last worked out
    vehicles: float


# Most of the solver's memory is entries. A short cell number saves some, and an unsigned one spares
# compiled code the check for a negative index.
ENTRY = np.dtype((np.record, [("cell", np.uint32), ("share", np.float64)]))
PLAN = record_type(Plan)


class WorkingSet(NamedTuple):
    """Every chooser's plans. Each plan's entries follow straight on from those of the one before.

    Attributes:
        first_plan: Chooser c has the plans from `first_plan[c]` up to `first_plan[c + 1]`.
        plans: `Plan` records.
        entries: `Entry` records. A plan that mixes two routes may list a lane cell twice.
    """

    first_plan: Ints
    plans: Records
    entries: Records


class BestPlans(NamedTuple):
    """One `Plan` for each chooser, with no vehicles yet, and their `Entry` records.

    Each `cost_usd` is the least that the chooser could bear, but only a plan that beats the
    chooser's known plans has entries.
    """

    plans: Records
    entries: Records


def empty_set(choosers: int) -> WorkingSet:
    """No plans for anyone."""
    return WorkingSet(np.zeros(choosers + 1, np.int64), np.empty(0, PLAN), np.empty(0, ENTRY))


@kernel
def load_afresh(known: WorkingSet, lanes: Records) -> None:
    """Work out every lane cell's load and time from the plans, which clears any rounding drift."""
    for lane in lanes:
        lane.load_veh = 0.0
    for plan in known.plans:
        _put_on_lanes(plan, known.entries, lanes)
    for lane in lanes:
        add_load(lane, 0.0)


@borrower
def _put_on_lanes(plan: Plan, entries: Records, lanes: Records) -> None:
    """Add one plan's vehicles to the loads, and leave the times for later."""
    vehicles = plan.vehicles
    for entry in entries[plan.first_entry : plan.end_entry]:
        lanes[entry.cell].load_veh += vehicles * entry.share


@kernel
def find_costs(
    known: WorkingSet, lanes: Records, choosers: Records, vot_per_min: Floats, cheapest_usd: Floats
) -> float:
    """The cost that everyone bears. Each chooser's lowest plan cost goes into `cheapest_usd`."""
    borne_usd = 0.0
    for chooser in range(choosers.size):
        vot = vot_per_min[choosers[chooser].group]
        cheapest_usd[chooser] = np.inf
        for number in range(known.first_plan[chooser], known.first_plan[chooser + 1]):
            plan = known.plans[number]
            update_cost(plan, known.entries, lanes, vot)
            borne_usd += plan.vehicles * plan.cost_usd
            if plan.cost_usd < cheapest_usd[chooser]:
                cheapest_usd[chooser] = plan.cost_usd
    return borne_usd


@borrower
def update_cost(plan: Plan, entries: Records, lanes: Records, vot: Floats) -> None:
    """Work out a plan's cost at the present times, given the values of time by period."""
    cost_usd = plan.cash_usd
    for entry in entries[plan.first_entry : plan.end_entry]:
        lane = lanes[entry.cell]
        cost_usd += entry.share * vot[lane.period] * lane.minutes
    plan.cost_usd = cost_usd


def renewed(known: WorkingSet, best: BestPlans, choosers: Records) -> WorkingSet:
    """Drop the plans that no one follows, and add the new ones. No traffic moves.

    The exception is a chooser's very first plan, which gets all its vehicles.
    """
    room = WorkingSet(
        first_plan=np.zeros_like(known.first_plan),
        plans=np.empty(known.plans.size + best.plans.size, PLAN),
        entries=np.empty(known.entries.size + best.entries.size, ENTRY),
    )
    plans, entries = _copy_plans(known, best, choosers, room)
    return WorkingSet(room.first_plan, room.plans[:plans], room.entries[:entries])


@kernel
def _copy_plans(
    known: WorkingSet, best: BestPlans, choosers: Records, room: WorkingSet
) -> tuple[int, int]:
    """Fill `room` as `renewed` describes. Returns the numbers of plans and of entries."""
    plans = 0
    entries = 0
    for chooser in range(choosers.size):
        for number in range(known.first_plan[chooser], known.first_plan[chooser + 1]):
            plan = known.plans[number]
            if plan.vehicles > 0.0:
                entries = _copy(plan, known.entries, room.plans[plans], room.entries, entries)
                plans += 1

        plan = best.plans[chooser]
        if plan.first_entry < plan.end_entry:
            entries = _copy(plan, best.entries, room.plans[plans], room.entries, entries)
            if plans == room.first_plan[chooser]:
                room.plans[plans].vehicles = choosers[chooser].demand_veh
            plans += 1
        room.first_plan[chooser + 1] = plans
    return plans, entries


@borrower
def _copy(plan: Plan, entries: Records, copy: Plan, copied_entries: Records, used: int) -> int:
    """Copy a plan, with its entries after the first `used`. Returns how many are then used."""
    copy.cash_usd = plan.cash_usd
    copy.cost_usd = plan.cost_usd
    copy.vehicles = plan.vehicles
    copy.first_entry = used
    copy.end_entry = used + plan.end_entry - plan.first_entry
    source = entries[plan.first_entry : plan.end_entry]
    target = copied_entries[copy.first_entry : copy.end_entry]
    for at in range(source.size):
        target[at] = source[at]
    return copy.end_entry
