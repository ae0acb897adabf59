"""Move vehicles between the plans already found, until each chooser's plans cost about the same.

A *pass* visits the choosers in turn. Each moves vehicles from its dearer plans to its cheapest one,
and the travel times follow at once. A move makes the cheap plan dearer and the dear one cheaper, so
it ends when the two cost nearly the same, or when the dear one is empty. Vehicles only ever move
within a chooser, so all demand stays served.

*Work* is a rough count of the entries read. It stands in for a clock, so that the answer does not
depend on the speed of the machine.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower, kernel
from cbcp.equilibrium.network.lane_cells import add_load
from cbcp.equilibrium.network.working_set import Plan, WorkingSet, update_cost
from cbcp.model.records import Records, record_type
from cbcp.model.values import Floats, Ints

FULL_PASS_EVERY = 10  # The passes between visit only the choosers who had regret.
EXTRAPOLATE_EVERY = 20
TREND_PASSES = 5  # The extrapolation continues the moves of this many passes.
LONGEST_EXTRAPOLATION = 1e9  # As a multiple of those moves

WORK_OF_A_PASS = 10
WORK_OF_A_CHANGE = 10

MOST_NEWTON_STEPS = 60
# Other choosers' moves will upset any balance, so a move may leave this share of the difference.
DIFFERENCE_LEFT = 0.3


class Change:
    """The fields of a record that says what one unit of a move does to one lane cell."""

    cell: int
    load_veh: float
    vot_per_min: float  # The value of the movers' time there


CHANGE = record_type(Change)


class _Scratch(NamedTuple):
    """Working space, which compiled code borrows so that it need not allocate any."""

    net_veh: Floats  # By lane cell. It is all 0 between moves.
    changes: Records
    unsettled: Ints  # The choosers who had regret in the last pass
    earlier_veh: Floats  # By plan, its vehicles when the trend began


def balance(
    known: WorkingSet,
    lanes: Records,
    choosers: Records,
    vot_per_min: Floats,
    enough_usd: float,
    most_work: float,
) -> float:
    """Make passes until the known plans could save under `enough_usd`. Returns the work done."""
    with_a_choice = np.flatnonzero(np.diff(known.first_plan) > 1)
    scratch = _Scratch(
        net_veh=np.zeros(lanes.size),
        changes=np.empty(lanes.size, CHANGE),
        unsettled=np.empty_like(with_a_choice),
        earlier_veh=np.empty(known.plans.size),
    )
    return _make_passes(
        known, lanes, choosers, vot_per_min, with_a_choice, enough_usd, most_work, scratch
    )


@kernel
def _make_passes(
    known: WorkingSet,
    lanes: Records,
    choosers: Records,
    vot_per_min: Floats,
    with_a_choice: Ints,
    enough_usd: float,
    most_work: float,
    scratch: _Scratch,
) -> float:
    """See `balance`."""
    work = 0.0
    passes = 0
    unsettled = 0
    while work < most_work:
        is_full = passes % FULL_PASS_EVERY == 0 or unsettled == 0
        visited = with_a_choice if is_full else scratch.unsettled[:unsettled]
        unsettled = 0
        all_regret_usd = 0.0
        for chooser in visited:
            plans = known.plans[known.first_plan[chooser] : known.first_plan[chooser + 1]]
            vot = vot_per_min[choosers[chooser].group]
            best, regret_usd = _cheapest_and_regret(plans, known.entries, lanes, vot)
            all_regret_usd += regret_usd
            work += plans[-1].end_entry - plans[0].first_entry
            # If no one had more regret than this, the total would be well within `enough_usd`.
            if regret_usd * with_a_choice.size <= 0.5 * enough_usd:
                continue
            scratch.unsettled[unsettled] = chooser
            unsettled += 1
            for number in range(plans.size):
                plan = plans[number]
                if plan.vehicles != 0.0 and plan.cost_usd != plans[best].cost_usd:
                    work += _move(plan, plans[best], known.entries, lanes, vot, scratch)
        if is_full and all_regret_usd <= enough_usd:
            break

        passes += 1
        work += WORK_OF_A_PASS
        if passes % EXTRAPOLATE_EVERY == EXTRAPOLATE_EVERY - TREND_PASSES:
            for number in range(known.plans.size):
                scratch.earlier_veh[number] = known.plans[number].vehicles
        elif passes % EXTRAPOLATE_EVERY == 0:
            _extrapolate(known, lanes, choosers, vot_per_min, scratch)
    return work


@borrower
def _cheapest_and_regret(
    plans: Records, entries: Records, lanes: Records, vot: Floats
) -> tuple[int, float]:
    """Cost one chooser's plans. Which is the cheapest, and what would all save by taking it?"""
    best = 0
    for number in range(plans.size):
        update_cost(plans[number], entries, lanes, vot)
        if plans[number].cost_usd < plans[best].cost_usd:
            best = number
    regret_usd = 0.0
    for plan in plans:
        regret_usd += plan.vehicles * (plan.cost_usd - plans[best].cost_usd)
    return best, regret_usd


@borrower
def _move(
    source: Plan, target: Plan, entries: Records, lanes: Records, vot: Floats, scratch: _Scratch
) -> int:
    """Move vehicles between two plans until they cost nearly the same. Returns the work done."""
    net_veh = scratch.net_veh
    for entry in entries[target.first_entry : target.end_entry]:
        net_veh[entry.cell] += entry.share
    for entry in entries[source.first_entry : source.end_entry]:
        net_veh[entry.cell] -= entry.share

    # Only the lane cells in which the two plans differ matter.
    count = 0
    for plan in (target, source):
        for entry in entries[plan.first_entry : plan.end_entry]:
            cell = entry.cell
            if net_veh[cell] != 0.0:
                change = scratch.changes[count]
                change.cell = cell
                change.load_veh = net_veh[cell]
                change.vot_per_min = vot[lanes[cell].period]
                net_veh[cell] = 0.0
                count += 1

    extra_cash_usd = target.cash_usd - source.cash_usd
    changes = scratch.changes[:count]
    moved_veh = _line_search(lanes, changes, extra_cash_usd, -target.vehicles, source.vehicles)
    target.vehicles += moved_veh
    source.vehicles -= moved_veh
    return WORK_OF_A_CHANGE * count


@borrower
def _line_search(
    lanes: Records, changes: Records, fixed_cost: float, low: float, high: float
) -> float:
    """Apply `changes` to the lanes until one unit more would gain little. Returns the units made.

    The cost of one unit more is `fixed_cost` plus the value of the time that it adds, and rises
    with the units already made. Newton's method looks for its zero between `low` and `high`. It is
    kept inside a shrinking bracket, since a curve may be flat or very steep.
    """
    made = 0.0
    tolerance = 0.0
    low_was_tried = False
    high_was_tried = False
    for step in range(MOST_NEWTON_STEPS):
        cost = fixed_cost
        magnitude = abs(fixed_cost)  # Of the sum's parts, which sets the size of its rounding
        slope = 0.0
        for change in changes:
            lane = lanes[change.cell]
            weight = change.vot_per_min * change.load_veh
            cost += weight * lane.minutes
            magnitude += abs(weight * lane.minutes)
            slope += weight * change.load_veh * lane.slope_min_per_veh

        if step == 0:
            tolerance = DIFFERENCE_LEFT * abs(cost)
        if cost < 0.0:
            low = made
            low_was_tried = True
        else:
            high = made
            high_was_tried = True
        if abs(cost) <= tolerance or abs(cost) <= 1e-15 * magnitude or low == high:
            break

        target = made - cost / slope
        if target >= high or target <= low:
            # Try the end itself first, since a plan is often best emptied.
            if cost < 0.0 and not high_was_tried:
                target = high
            elif cost >= 0.0 and not low_was_tried:
                target = low
            else:
                target = 0.5 * (low + high)
        for change in changes:
            add_load(lanes[change.cell], (target - made) * change.load_veh)
        made = target
    return made


@borrower
def _extrapolate(
    known: WorkingSet, lanes: Records, choosers: Records, vot_per_min: Floats, scratch: _Scratch
) -> None:
    """Continue everyone's moves of the last few passes together, for as long as that helps.

    Choosers who nearly tie swap seats a little in each pass, since each move slows the lane that
    it joins. Together their moves hardly change the traffic, so they can be taken much further.
    """
    fixed_min, longest = _trend(known, lanes, choosers, vot_per_min, scratch)
    count = 0
    for cell in range(lanes.size):
        if scratch.net_veh[cell] != 0.0:
            change = scratch.changes[count]
            change.cell = cell
            change.load_veh = scratch.net_veh[cell]
            change.vot_per_min = 1.0  # This search is in minutes.
            scratch.net_veh[cell] = 0.0
            count += 1
    multiple = _line_search(lanes, scratch.changes[:count], fixed_min, 0.0, longest)

    for chooser in range(choosers.size):
        own_plans = range(known.first_plan[chooser], known.first_plan[chooser + 1])
        before_veh = 0.0
        after_veh = 0.0
        for number in own_plans:
            plan = known.plans[number]
            before_veh += plan.vehicles
            plan.vehicles += multiple * (plan.vehicles - scratch.earlier_veh[number])
            if plan.vehicles < 0.0:
                plan.vehicles = 0.0
            after_veh += plan.vehicles
        for number in own_plans:  # A long step magnifies rounding, so restore the demand.
            known.plans[number].vehicles *= before_veh / after_veh


@borrower
def _trend(
    known: WorkingSet, lanes: Records, choosers: Records, vot_per_min: Floats, scratch: _Scratch
) -> tuple[float, float]:
    """Add the load that the recent moves put on each lane cell into `scratch.net_veh`.

    Choosers' costs are added up in minutes, each at the value of time of one of its periods.
    Returns what the moves cost apart from the plain travel time, which is cash and the other
    periods' different values, and the multiple of them at which some plan would be empty.
    """
    fixed_min = 0.0
    longest = LONGEST_EXTRAPOLATION
    for chooser in range(choosers.size):
        vot = vot_per_min[choosers[chooser].group]
        first_plan = known.first_plan[chooser]
        for number in range(first_plan, known.first_plan[chooser + 1]):
            plan = known.plans[number]
            trend_veh = plan.vehicles - scratch.earlier_veh[number]
            if trend_veh == 0.0:
                continue
            if trend_veh < 0.0 and -plan.vehicles / trend_veh < longest:
                longest = -plan.vehicles / trend_veh
            first_cell = known.entries[known.plans[first_plan].first_entry].cell
            usd_per_min = vot[lanes[first_cell].period]
            fixed_min += trend_veh * plan.cash_usd / usd_per_min
            for entry in known.entries[plan.first_entry : plan.end_entry]:
                lane = lanes[entry.cell]
                load_veh = trend_veh * entry.share
                scratch.net_veh[entry.cell] += load_veh
                fixed_min += load_veh * lane.minutes * (vot[lane.period] / usd_per_min - 1.0)
    return fixed_min, longest
