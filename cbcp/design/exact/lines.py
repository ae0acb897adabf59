"""The cheapest state of one cell in which the express lane saves time.

Problem. Choose the express flow of each class, the toll, and under a discount the eligible price,
so that the flows are an equilibrium at those prices, the limits hold, and societal cost is least.
`states.py` gives the cost.

Method. Pair each eligible piece with each ineligible one (`pieces.py`). Unless both are steps, at
most one class's flow can vary, so the pair is a *line* in the plane of the two flows. On each line,
try each of the few prices that can be best. Every condition on such a price is a limit on Δ, and so
only shortens the line. `line_search.py` finds the least cost on what is left.

Why nothing is missed.
- Flows. Where both classes are on steps, trade riders of one class for riders of the other. The
  total flow stays the same, and so do Δ and the prices, so the cost is linear in the trade. One
  direction is therefore no worse, until a class reaches a stop or a limit. That point is on a line.
- Prices. With the flows fixed, the cost is linear in the prices, so some corner of the allowed
  prices is best. At a corner the toll is at its floor, at its cap, or at Δ × an end of a piece's
  rates. The eligible price is at Δ × an end of its piece's rates, or equal to the toll.
"""

from typing import NamedTuple

import numpy as np

from cbcp.design.constraints import Limits
from cbcp.design.exact.line_search import NO_BETTER, LineCost, minimise
from cbcp.design.exact.pieces import Piece, Range
from cbcp.design.exact.states import Objective, State, Subproblem
from cbcp.equilibrium.compiled import helper
from cbcp.equilibrium.lanes import flow_at, saving
from cbcp.model.records import Records
from cbcp.model.values import TIE


class _Price(NamedTuple):
    """A price that may follow the time saved: `fixed_usd` + `rate` × Δ."""

    fixed_usd: float
    rate: float


class _Lane(NamedTuple):
    """How far the express lane can go while it saves time."""

    most_saved_min: float  # Δ(0)
    fullest_veh: float  # The flow at which Δ reaches 0, or the limit on flow if that is less


class _Riders(NamedTuple):
    """One class's express flow along a line."""

    start_veh: float
    slope: float  # 1 if the further riders are of this class, and otherwise 0


class _Line(NamedTuple):
    """The states in which each class stays on one piece."""

    flow_veh: Range  # The total flow x
    saving_min: Range  # Δ over those flows
    eligible: _Riders
    ineligible: _Riders
    toll_rates: Range  # The toll ÷ Δ that keeps them on their pieces
    eligible_rates: Range  # The rates of the eligible piece
    value_at_zero: float  # The weighted sum of the riders' values of time is linear in x.
    value_slope: float


@helper
def try_discount_lines(
    cell: Subproblem,
    eligible_pieces: Records,
    ineligible_pieces: Records,
    robust: bool,
    state: State,
    stack: Records,
) -> None:
    """Improve the state with every line, when eligible riders pay a price of their own in cash.

    With `robust`, one class must be at a stop, so that the two cannot swap seats.
    """
    lane = _lane(cell)
    if lane.most_saved_min <= 0.0:
        return
    limits = cell.limits
    for eligible in eligible_pieces:
        eligible_least = _Price(0.0, eligible.least_rate)
        eligible_most = _Price(0.0, eligible.most_rate)
        for ineligible in ineligible_pieces:
            if robust and not (eligible.is_stop or ineligible.is_stop):
                continue
            toll_rates = Range(ineligible.least_rate, ineligible.most_rate)
            if not _is_a_line(cell, lane, eligible, ineligible, toll_rates):
                continue
            line = _line(cell, lane, eligible, ineligible, toll_rates)
            state.work += 1.0

            tolls = (
                _Price(0.0, line.toll_rates.low),
                _Price(limits.toll_floor_usd, 0.0),
                _Price(0.0, line.toll_rates.high),
                _Price(limits.toll_cap_usd, 0.0),
                eligible_least,
                eligible_most,
            )
            for toll in tolls:
                for price in (toll, eligible_most, eligible_least):
                    if toll.rate == np.inf or price.rate == np.inf:
                        continue
                    saving_min = _savings_that_allow(toll, line, limits)
                    saving_min = _where_ordered(eligible_least, price, saving_min)
                    saving_min = _where_ordered(price, eligible_most, saving_min)
                    saving_min = _where_ordered(price, toll, saving_min)
                    if _is_open(saving_min, lane):
                        _try_prices(cell, line, toll, price, saving_min, state, stack)


@helper
def try_credit_lines(
    cell: Subproblem,
    eligible_pieces: Records,
    ineligible_pieces: Records,
    state: State,
    stack: Records,
) -> None:
    """Improve the state with every line, when eligible riders pay the toll from their credit.

    They spend no cash, but their pieces' rates limit the toll as the others' do.
    """
    lane = _lane(cell)
    if lane.most_saved_min <= 0.0:
        return
    limits = cell.limits
    no_cash = _Price(0.0, 0.0)
    # The toll only moves money from ineligible riders to the agency, so one end of it is best.
    high_toll_is_best = cell.objective.revenue_weight > cell.objective.ineligible_weight
    for eligible in eligible_pieces:
        for ineligible in ineligible_pieces:
            toll_rates = Range(
                max(ineligible.least_rate, eligible.least_rate),
                min(ineligible.most_rate, eligible.most_rate),
            )
            if not _is_a_line(cell, lane, eligible, ineligible, toll_rates):
                continue
            line = _line(cell, lane, eligible, ineligible, toll_rates)
            state.work += 1.0

            if high_toll_is_best:
                tolls = (_Price(0.0, line.toll_rates.high), _Price(limits.toll_cap_usd, 0.0))
            else:
                tolls = (_Price(0.0, line.toll_rates.low), _Price(limits.toll_floor_usd, 0.0))
            for toll in tolls:
                if toll.rate == np.inf:
                    continue
                saving_min = _savings_that_allow(toll, line, limits)
                if _is_open(saving_min, lane):
                    _try_prices(cell, line, toll, no_cash, saving_min, state, stack)


@helper
def _lane(cell: Subproblem) -> _Lane:
    road = cell.road
    if road.express_lanes == 0.0 or cell.limits.toll_cap_usd == 0.0:  # A free lane is level.
        return _Lane(0.0, 0.0)
    return _Lane(saving(road, 0.0), min(flow_at(road, 0.0), cell.limits.most_express_veh))


@helper
def _slope(piece: Piece) -> float:
    """The share of each further rider on a line who belongs to this piece's class: 1 or 0."""
    return 1.0 if piece.to_veh > piece.from_veh else 0.0


@helper
def _is_a_line(
    cell: Subproblem, lane: _Lane, eligible: Piece, ineligible: Piece, toll_rates: Range
) -> bool:
    """Whether some toll suits both pieces, they fit in the lane, and at most one of them moves."""
    # A discount cannot be negative, so the toll too must reach the eligible piece's least rate.
    if max(toll_rates.low, eligible.least_rate) > toll_rates.high * (1.0 + TIE):
        return False
    if eligible.from_veh + ineligible.from_veh > lane.fullest_veh + TIE * cell.road.load_veh:
        return False
    return _slope(eligible) == 0.0 or _slope(ineligible) == 0.0


@helper
def _line(
    cell: Subproblem, lane: _Lane, eligible: Piece, ineligible: Piece, toll_rates: Range
) -> _Line:
    """The line of two pieces. Ranges that rounding has turned inside out become points."""
    from_veh = eligible.from_veh + ineligible.from_veh
    to_veh = max(min(eligible.to_veh + ineligible.to_veh, lane.fullest_veh), from_veh)
    least_saved_min = max(saving(cell.road, to_veh), 0.0)
    most_saved_min = max(saving(cell.road, from_veh), 0.0)

    eligible_weight = cell.objective.eligible_weight
    ineligible_weight = cell.objective.ineligible_weight
    value_slope = eligible_weight * eligible.vot_per_min * _slope(eligible)
    value_slope += ineligible_weight * ineligible.vot_per_min * _slope(ineligible)
    value_at_zero = eligible_weight * eligible.seated_per_min - value_slope * from_veh
    value_at_zero += ineligible_weight * ineligible.seated_per_min
    return _Line(
        flow_veh=Range(from_veh, to_veh),
        saving_min=Range(least_saved_min, most_saved_min),
        eligible=_Riders(eligible.from_veh, _slope(eligible)),
        ineligible=_Riders(ineligible.from_veh, _slope(ineligible)),
        toll_rates=Range(toll_rates.low, max(toll_rates.low, toll_rates.high)),
        eligible_rates=Range(eligible.least_rate, eligible.most_rate),
        value_at_zero=value_at_zero,
        value_slope=value_slope,
    )


@helper
def _savings_that_allow(toll: _Price, line: _Line, limits: Limits) -> Range:
    """The Δ at which this toll keeps both classes on the line, and the limits hold."""
    saving_min = Range(max(line.saving_min.low, limits.least_saving_min), line.saving_min.high)
    saving_min = _where_ordered(_Price(0.0, line.toll_rates.low), toll, saving_min)
    saving_min = _where_ordered(toll, _Price(0.0, line.toll_rates.high), saving_min)
    saving_min = _where_ordered(_Price(limits.toll_floor_usd, 0.0), toll, saving_min)
    return _where_ordered(toll, _Price(limits.toll_cap_usd, 0.0), saving_min)


@helper
def _where_ordered(lower: _Price, higher: _Price, saving_min: Range) -> Range:
    """The part of a range of Δ in which one price is at most another."""
    fixed_usd = higher.fixed_usd - lower.fixed_usd
    rate = higher.rate - lower.rate
    if rate > 0.0:
        return Range(max(saving_min.low, -fixed_usd / rate), saving_min.high)
    if rate < 0.0:
        return Range(saving_min.low, min(saving_min.high, -fixed_usd / rate))
    if fixed_usd >= 0.0:
        return saving_min
    return Range(np.inf, 0.0)


@helper
def _is_open(saving_min: Range, lane: _Lane) -> bool:
    """Whether anything is left of a range of Δ, allowing for rounding."""
    return saving_min.low <= saving_min.high + TIE * lane.most_saved_min


@helper
def _try_prices(
    cell: Subproblem,
    line: _Line,
    toll: _Price,
    eligible_price: _Price,
    saving_min: Range,
    state: State,
    stack: Records,
) -> None:
    """Improve the state with the part of a line where Δ is in this range, at these prices."""
    # Δ falls as the flow grows, so the most saving gives the least flow.
    from_veh = line.flow_veh.low
    if saving_min.high < line.saving_min.high:
        from_veh = max(min(flow_at(cell.road, saving_min.high), line.flow_veh.high), from_veh)
    to_veh = line.flow_veh.high
    if saving_min.low > line.saving_min.low:
        to_veh = max(min(flow_at(cell.road, saving_min.low), to_veh), from_veh)

    cost = _line_cost(cell.objective, line, toll, eligible_price)
    best_veh = minimise(cell, cost, from_veh, to_veh, state, stack)
    if best_veh != NO_BETTER:
        _record(cell, line, toll, eligible_price, best_veh, state)


@helper
def _line_cost(objective: Objective, line: _Line, toll: _Price, price: _Price) -> LineCost:
    """Write the cost of `states.py` in terms of the total flow x. `price` is the eligible one."""
    eligible = line.eligible
    ineligible = line.ineligible
    eligible_at_zero = eligible.start_veh - eligible.slope * line.flow_veh.low
    ineligible_at_zero = ineligible.start_veh - ineligible.slope * line.flow_veh.low

    # A dollar paid is a cost to the rider and a gain to the agency.
    toll_weight = objective.ineligible_weight - objective.revenue_weight
    price_weight = objective.eligible_weight - objective.revenue_weight
    toll_rate = toll_weight * toll.rate
    price_rate = price_weight * price.rate
    toll_usd = toll_weight * toll.fixed_usd
    price_usd = price_weight * price.fixed_usd
    return LineCost(
        toll_rate * ineligible_at_zero + price_rate * eligible_at_zero - line.value_at_zero,
        toll_rate * ineligible.slope + price_rate * eligible.slope - line.value_slope,
        toll_usd * ineligible_at_zero + price_usd * eligible_at_zero,
        toll_usd * ineligible.slope + price_usd * eligible.slope,
    )


@helper
def _record(
    cell: Subproblem, line: _Line, toll: _Price, price: _Price, flow_veh: float, state: State
) -> None:
    """Record the flows and prices at one point of a line. The clamps only undo rounding."""
    further_veh = flow_veh - line.flow_veh.low
    state.eligible_veh = line.eligible.start_veh + line.eligible.slope * further_veh
    state.ineligible_veh = line.ineligible.start_veh + line.ineligible.slope * further_veh

    saving_min = max(saving(cell.road, flow_veh), 0.0)
    toll_usd = toll.fixed_usd + toll.rate * saving_min
    state.toll_usd = min(max(toll_usd, cell.limits.toll_floor_usd), cell.limits.toll_cap_usd)
    state.eligible_price_usd = min(price.fixed_usd + price.rate * saving_min, state.toll_usd)

    toll_per_min = toll.rate
    if toll.fixed_usd > 0.0:
        toll_per_min += toll.fixed_usd / saving_min
    state.toll_per_min = min(max(toll_per_min, line.toll_rates.low), line.toll_rates.high)
    state.must_ride_above = line.eligible_rates.low
    state.may_ride_from = line.eligible_rates.high
