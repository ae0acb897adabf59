"""The cheapest equilibrium of one cell, found over flows and not over prices.

Each class fills the express lane from its highest value of time down. So its flow is either on a
*step*, where one group is partly seated and the price is that group's value × Δ, or at a *stop*
between two groups, where the price may be anything between their values × Δ. These are the class's
*options*. At a fixed total flow the cost is linear in the split between the classes and in the
prices. Some optimum therefore has one class at a stop, and each price at an end of its range. That
leaves a finite set of lines in the plane of the two flows, and on each the cost is

    A × (delay in the general lanes) + Δ × (a linear term) + (another linear term).

This is quadratic for the paper's latency. For BPR curves, chords bound it from below.
"""

import numpy as np

from cbcp.design.constraints import (
    CAP,
    ELIGIBLE_MAX,
    ELIGIBLE_MIN,
    EXPRESS_MAX,
    FLOOR,
    INELIGIBLE_MAX,
    INELIGIBLE_MIN,
    SAVING,
)
from cbcp.equilibrium.compiled import kernel
from cbcp.equilibrium.lanes import (
    delay,
    even_flow,
    flow_at,
    saving,
)
from cbcp.model.road import RoadCell
from cbcp.model.values import TIE, Floats

# An option: its range of flows, the value of time seated at its start and per further rider, its
# range of price ÷ Δ, and whether it is a stop between two groups.
FROM, TO, SEATED, VALUE, PRICE_LOW, PRICE_HIGH, BETWEEN = range(7)
# A goal: the three weights, the weighted value of everyone's time (A), and rounding in dollars.
ON_ELIGIBLE, ON_REVENUE, ON_INELIGIBLE, ON_TIME, TOLERANCE = range(5)
# A record: the best cost so far and a bound on it, both less free-flow time; that state's flows and
# prices; toll ÷ Δ; the virtual values that say which eligible groups ride; and the lines tried.
COST, BOUND, ELIGIBLE, INELIGIBLE, TOLL, PRICE, RATIO, MUST_ABOVE, MAY_FROM, WORK, RECORD = range(
    11
)
DEPTH = 64
SCRATCH = RECORD + 2 * DEPTH  # A record is followed by a stack of intervals.


@kernel
def list_options(
    value: Floats,
    people: Floats,
    riders: float,
    seated: float,
    least: float,
    most: float,
    margin: float,
    out: Floats,
) -> int:
    """Write the options between two flows, and count them. `riders` sit before these groups.

    Values must be in falling order. A `margin` keeps the price at a stop clear of both neighbours.
    """
    count = at = 0
    above, slack = np.inf, TIE * (riders + people.sum())
    while riders <= most + slack:
        here, size = value[at] if at < value.size else 0.0, 0.0
        while at < value.size and value[at] >= here * (1.0 - TIE):
            size += people[at]
            at += 1
        low, high = here * (1.0 + margin), above * (1.0 - margin)
        start, stop = max(riders, least), min(riders + size, most)
        for part in range(4):  # The stop, the step after it, and wherever a limit cuts the step.
            if part == 0:
                first, last, wanted = riders, riders, riders >= least - slack and low <= high
            else:
                first, last = stop if part == 3 else start, start if part == 2 else stop
                cut = start > riders if part == 2 else stop < riders + size
                low, high, wanted = here, here, size > 0.0 and start <= stop and (part == 1 or cut)
            if wanted:
                out[count, FROM], out[count, TO], out[count, VALUE] = first, last, here
                out[count, SEATED], out[count, BETWEEN] = (
                    seated + here * (first - riders),
                    part == 0,
                )
                out[count, PRICE_LOW], out[count, PRICE_HIGH] = low, high
                count += 1
        if size == 0.0:
            break
        riders, seated, above = riders + size, seated + here * size, here
    return count


@kernel
def _delays(road: RoadCell, flow: float) -> tuple[float, float]:
    return delay(road, (road.load_veh - flow) / road.gp_lanes), delay(
        road, flow / road.express_lanes
    )


@kernel
def _along(
    road: RoadCell,
    goal: Floats,
    line: tuple[float, float, float, float],
    start: float,
    stop: float,
    record: Floats,
) -> float:
    """Minimise the cost over x in [start, stop]. Return x if it beats the record, and else −1."""
    saved, saved_slope, fixed, fixed_slope = line
    found, stacked, kink = -1.0, 1, road.express_lanes * road.threshold_veh
    record[RECORD], record[RECORD + 1] = start, stop
    if start < kink < stop:
        record[RECORD + 1], record[RECORD + 2], record[RECORD + 3], stacked = kink, kink, stop, 2
    while stacked:
        stacked -= 1
        low, high = record[RECORD + 2 * stacked], record[RECORD + 2 * stacked + 1]
        (slow, fast), (slow_end, fast_end) = _delays(road, low), _delays(road, high)
        minutes, minutes_rise = slow - fast, slow_end - fast_end - (slow - fast)
        factor, factor_rise = saved + saved_slope * low, saved_slope * (high - low)
        # With both delays replaced by their chords, the cost is a parabola in u from 0 to 1.
        level = goal[ON_TIME] * slow + minutes * factor + fixed + fixed_slope * low
        slope = goal[ON_TIME] * (slow_end - slow) + fixed_slope * (high - low)
        slope += minutes * factor_rise + minutes_rise * factor
        bend = minutes_rise * factor_rise
        u = min(max(-0.5 * slope / bend, 0.0), 1.0) if bend > 0.0 else 1.0 * (slope + bend < 0.0)
        cost = bound = level + u * (slope + u * bend)
        flow, middle = low + u * (high - low), 0.5 * (low + high)
        if road.power != 1.0:
            # A convex or concave curve strays from its chord by at most twice its midpoint error.
            reach, (slow_mid, fast_mid) = (
                max(abs(factor), abs(factor + factor_rise)),
                _delays(road, middle),
            )
            bound -= (goal[ON_TIME] + reach) * abs(2.0 * slow_mid - slow - slow_end)
            bound -= reach * abs(2.0 * fast_mid - fast - fast_end)
            slow, fast = _delays(road, flow)
            record[WORK] += 1.0
            cost = goal[ON_TIME] * slow + (slow - fast) * (saved + saved_slope * flow)
            cost += fixed + fixed_slope * flow
        if cost < record[COST] - goal[TOLERANCE]:
            record[COST], found = cost, flow
        narrow = high - low <= TIE * stop or stacked + 2 > DEPTH
        if bound >= record[COST] - 2.0 * goal[TOLERANCE] or narrow:
            record[BOUND] = min(record[BOUND], bound)
            continue
        for left in (u > 0.5, u <= 0.5):  # The more promising half goes on top.
            record[RECORD + 2 * stacked] = low if left else middle
            record[RECORD + 2 * stacked + 1] = middle if left else high
            stacked += 1
    return found


@kernel
def _cut(span: tuple[float, float], constant: float, slope: float) -> tuple[float, float]:
    """The part of a range of Δ in which constant + slope × Δ ≥ 0."""
    if slope > 0.0:
        return max(span[0], -constant / slope), span[1]
    if slope < 0.0:
        return span[0], min(span[1], -constant / slope)
    return span if constant >= 0.0 else (np.inf, 0.0)


@kernel
def try_lines(
    road: RoadCell,
    limit: Floats,
    goal: Floats,
    eligible: Floats,
    ineligible: Floats,
    discount: bool,
    strict: bool,
    record: Floats,
) -> None:
    """Improve the record with every state in which the express lane saves time.

    Under a `discount`, eligible travellers pay their own price in cash. Otherwise they pay nothing,
    and their options' prices only limit the toll. With `strict`, the two classes may not tie.
    """
    most_saved, slack = saving(road, 0.0), TIE * road.load_veh
    if road.express_lanes == 0.0 or most_saved <= 0.0 or limit[CAP] == 0.0:
        return
    fullest = min(flow_at(road, 0.0), limit[EXPRESS_MAX])
    on_toll, on_price = goal[ON_INELIGIBLE] - goal[ON_REVENUE], goal[ON_ELIGIBLE] - goal[ON_REVENUE]
    for e in range(eligible.shape[0]):
        e_from, e_low, e_high = eligible[e, FROM], eligible[e, PRICE_LOW], eligible[e, PRICE_HIGH]
        e_moves = 1.0 * (eligible[e, TO] > e_from)
        for i in range(ineligible.shape[0]):
            i_from, i_low, i_high = (
                ineligible[i, FROM],
                ineligible[i, PRICE_LOW],
                ineligible[i, PRICE_HIGH],
            )
            if not discount:
                i_low, i_high = max(i_low, e_low), min(i_high, e_high)
            if max(i_low, e_low) > i_high * (1.0 + TIE):
                continue
            i_high, i_moves, start = (
                max(i_low, i_high),
                1.0 * (ineligible[i, TO] > i_from),
                e_from + i_from,
            )
            stop = max(min(eligible[e, TO] + ineligible[i, TO], fullest), start)
            tie = strict and eligible[e, BETWEEN] + ineligible[i, BETWEEN] == 0.0
            if start > fullest + slack or e_moves * i_moves > 0.0 or tie:
                continue
            record[WORK] += 1.0
            ends = (max(saving(road, stop), 0.0), max(saving(road, start), 0.0))
            # Each class's flow, and the weighted value of time seated, as a + b × x.
            e_base, i_base = e_from - e_moves * start, i_from - i_moves * start
            gain = goal[ON_ELIGIBLE] * eligible[e, VALUE] * e_moves
            gain += goal[ON_INELIGIBLE] * ineligible[i, VALUE] * i_moves
            seated = goal[ON_ELIGIBLE] * eligible[e, SEATED] - gain * start
            seated += goal[ON_INELIGIBLE] * ineligible[i, SEATED]
            for choice in range(6):  # The toll is `fee` + `rate` × Δ.
                rate = (i_low, 0.0, i_high, 0.0, e_low, e_high)[choice]
                fee = limit[FLOOR] if choice == 1 else limit[CAP] if choice == 3 else 0.0
                if rate == np.inf or not (discount or choice // 2 == (1 if on_toll < 0.0 else 0)):
                    continue
                span = _cut((max(ends[0], limit[SAVING]), ends[1]), fee, rate - i_low)
                span = _cut(_cut(span, -fee, i_high - rate), fee - limit[FLOOR], rate)
                span = _cut(span, limit[CAP] - fee, -rate)
                for e_choice in range(3 if discount else 1):  # So is the eligible price.
                    e_fee, e_rate, valid = 0.0, 0.0, span
                    if discount:
                        e_fee, e_rate = ((fee, rate), (0.0, e_high), (0.0, e_low))[e_choice]
                        valid = _cut(_cut(span, e_fee, e_rate - e_low), -e_fee, e_high - e_rate)
                        valid = _cut(valid, fee - e_fee, rate - e_rate)
                    if e_rate == np.inf or valid[0] > valid[1] + TIE * most_saved:
                        continue
                    low = start if valid[1] >= ends[1] else min(flow_at(road, valid[1]), stop)
                    high = stop if valid[0] <= ends[0] else min(flow_at(road, valid[0]), stop)
                    line = (
                        on_toll * rate * i_base + on_price * e_rate * e_base - seated,
                        on_toll * rate * i_moves + on_price * e_rate * e_moves - gain,
                        on_toll * fee * i_base + on_price * e_fee * e_base,
                        on_toll * fee * i_moves + on_price * e_fee * e_moves,
                    )
                    low = max(low, start)
                    flow = _along(road, goal, line, low, max(low, high), record)
                    if flow >= 0.0:
                        minutes = max(saving(road, flow), 0.0)
                        record[ELIGIBLE] = e_from + e_moves * (flow - start)
                        record[INELIGIBLE] = i_from + i_moves * (flow - start)
                        record[TOLL] = min(max(fee + rate * minutes, limit[FLOOR]), limit[CAP])
                        record[PRICE] = min(e_fee + e_rate * minutes, record[TOLL])
                        ratio = rate + fee / minutes if fee else rate
                        record[RATIO] = min(max(ratio, i_low), i_high)
                        record[MUST_ABOVE], record[MAY_FROM] = e_low, e_high


@kernel
def start_level(
    road: RoadCell,
    limit: Floats,
    goal: Floats,
    eligible: float,
    unpriced: float,
    strict: bool,
    record: Floats,
) -> None:
    """Begin a record with a state in which all lanes take the same time, if the limits allow one.

    `unpriced` of the `eligible` travellers can be let in without minding a toll. With `strict`,
    every split that is an equilibrium must be within the limits.
    """
    record[:RECORD] = 0.0
    record[COST] = record[BOUND] = np.inf
    least, slack = flow_at(road, 0.0), TIE * road.load_veh
    most = max(even_flow(road), road.express_lanes * road.threshold_veh)
    if road.delay_min == 0.0 and road.express_lanes > 0.0:
        most = road.load_veh
    for way in range(3):  # With no toll; with a toll that keeps everyone out; or only the others.
        e_room = (eligible, 0.0, unpriced)[way]
        i_room = max(road.load_veh - eligible, 0.0) if way == 0 else 0.0
        toll = limit[FLOOR] if way == 0 or limit[FLOOR] > 0.0 else limit[CAP]
        e_least, i_least = limit[ELIGIBLE_MIN], limit[INELIGIBLE_MIN]
        e_most, i_most = min(e_room, limit[ELIGIBLE_MAX]), min(i_room, limit[INELIGIBLE_MAX])
        low, high = max(least, e_least + i_least), min(most, e_most + i_most, limit[EXPRESS_MAX])
        excess = max(low - high, e_least - e_most, i_least - i_most)
        if strict:
            excess = max(excess, e_least - max(least - i_room, 0.0), min(e_room, most) - e_most)
            excess = max(excess, i_least - max(least - e_room, 0.0), min(i_room, most) - i_most)
            excess = max(excess, min(most, e_room + i_room) - high)
        if excess > slack or (toll > 0.0) != (way > 0) or limit[SAVING] > 0.0:
            continue
        # Stay as near as the limits allow to an even split, shared in proportion to demand.
        flow = min(max(even_flow(road), low), high)
        share = flow * e_room / (e_room + i_room) if flow > 0.0 else 0.0
        record[ELIGIBLE] = max(min(max(share, e_least, flow - i_most), e_most, flow - i_least), 0.0)
        record[INELIGIBLE] = max(flow - record[ELIGIBLE], 0.0)
        record[TOLL], record[PRICE] = toll, toll if way == 1 else 0.0
        record[MUST_ABOVE], record[MAY_FROM] = np.inf, np.inf if way else 0.0
        record[RATIO] = np.inf if way else np.nan  # A free, level cell implies nothing.
        record[COST] = record[BOUND] = goal[ON_TIME] * _delays(road, even_flow(road))[0]
        return


@kernel
def seat(value: Floats, people: Floats, riders: float) -> Floats:
    """The share of each group that rides, by falling value of time. Equals share in proportion."""
    share, at, crumb = np.zeros(value.size), 0, 1e-14 * riders
    while at < value.size and riders > crumb:
        top, size = at, 0.0
        while top < value.size and value[top] >= value[at] * (1.0 - TIE):
            size += people[top]
            top += 1
        for group in range(at, top):
            share[group] = 1.0 if riders >= size - crumb else riders / size
        riders, at = riders - size, top
    return share
