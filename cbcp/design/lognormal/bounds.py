"""A lower bound on a cell's cost over each box in a grid of the two log thresholds.

A higher threshold means fewer riders, less value of time among them, and more time saved. So every
factor of the cost takes its least and its most at corners of a box, and interval arithmetic gives
two bounds, of which we keep the better.

1. *From values.* Write the cost as the level cost + Δ × (A r − W), where r is the general lanes'
   extra delay for each minute saved. This bound's error is in proportion to the size of the box.
   But it holds anywhere, and it is exact where the cell is nearly level and level is best.
2. *From slopes.* By the mean value theorem, the cost in a box is at least that at a corner, plus
   the box's sides times the worst slopes within it. Near a minimum the slopes are small too, so the
   error is in proportion to the square of the size. That is what makes the search short.

Offsets add constants to Δ and to the general lanes' time, so Δ still falls with each rider. They
bring two new things. The general lanes may reach the flat part of their curve while the express
lane is still faster. And a full lane may still have Δ > 0, which the level cost then includes, so
that r counts that Δ as part of the extra delay.
"""

from typing import NamedTuple

import numpy as np

from cbcp.design.lognormal.cell import Cell, Evaluated, Payer
from cbcp.design.lognormal.crowds import Seated
from cbcp.design.lognormal.limits import SLACK, figures_of
from cbcp.model.values import Floats


class Interval(NamedTuple):
    """Numbers that are known only to lie between two others."""

    low: Floats
    high: Floats

    def plus(self, other: "Interval") -> "Interval":
        """The interval of the sum."""
        return Interval(self.low + other.low, self.high + other.high)

    def scaled(self, factor: float) -> "Interval":
        """The interval of a multiple."""
        if factor < 0:
            return Interval(factor * self.high, factor * self.low)
        return Interval(factor * self.low, factor * self.high)

    def times(self, positive: "Interval") -> "Interval":
        """The interval of the product with numbers that are never negative."""
        low = np.minimum(self.low * positive.low, self.low * positive.high)
        high = np.maximum(self.high * positive.low, self.high * positive.high)
        return Interval(low, high)


class _Class(NamedTuple):
    """One class over each part of its axis of the grid."""

    payer: Payer
    width: Floats  # In log threshold
    price_per_min: Interval  # θ
    veh: Interval
    benefit: Interval
    density_veh: Interval  # The riders lost for a unit of log threshold


class _Lanes(NamedTuple):
    """The lanes over each box."""

    express_veh: Interval
    saving_min: Interval
    relief: Interval  # The minutes that one more rider takes off the general lanes
    crowding: Interval  # The minutes that one more rider adds to the express lane


class Bounds(NamedTuple):
    """What is known of each box.

    Attributes:
        cost_usd: No state in the box beats this, if its express lane is faster. It is infinite if
            no such state meets the limits.
        eligible_doubt, ineligible_doubt: How much changes along each side of the box, on a rough
            common scale. They only guide the choice of which side to cut.
    """

    cost_usd: Floats
    eligible_doubt: Floats
    ineligible_doubt: Floats


def lower_bounds(cell: Cell, corners: Evaluated) -> Bounds:
    """The bounds for a batch of grids, whose corners are [grid, eligible edge, ineligible edge]."""
    eligible = _class_over(cell.eligible, corners.eligible.log_threshold[:, :, 0], new_axis=2)
    ineligible = _class_over(cell.ineligible, corners.ineligible.log_threshold[:, 0], new_axis=1)
    lanes = _lanes_over(cell, eligible.veh.plus(ineligible.veh))
    benefit = eligible.benefit.plus(ineligible.benefit)

    bound_usd = _from_values(cell, _within_limits(cell, lanes, ineligible), benefit)
    # Past the level flow the formulas' slopes are not those of the lanes.
    # Where a full lane is still faster, no flow is past it.
    all_faster = (lanes.express_veh.high < cell.road.level_veh) | (cell.level_saved_min > 0)
    from_slopes_usd = _from_slopes(cell, corners.cost_usd, lanes, benefit, eligible, ineligible)
    bound_usd = np.where(all_faster, np.fmax(bound_usd, from_slopes_usd), bound_usd)

    toll_usd = ineligible.price_per_min.times(lanes.saving_min)
    figures = (eligible.veh, ineligible.veh, lanes.saving_min, toll_usd)
    lowest = figures_of(*(figure.low for figure in figures))
    highest = figures_of(*(figure.high for figure in figures))
    may_meet_limits = (cell.inequalities.least_excess(lowest, highest) <= SLACK).all(axis=-1)
    bound_usd = np.where(may_meet_limits & (lanes.saving_min.high > 0), bound_usd, np.inf)

    # Even where it moves nobody, the ineligible threshold decides whether the toll is allowed.
    floor_usd = cell.limits["toll_floor_usd"]
    toll_in_doubt = (toll_usd.low < floor_usd) | (toll_usd.high > cell.limits["toll_cap_usd"])
    toll_doubt = toll_in_doubt * np.minimum(ineligible.width, 1) / 10
    doubts = (_doubt(cell, eligible), _doubt(cell, ineligible) + toll_doubt)
    return Bounds(*np.broadcast_arrays(bound_usd, *doubts))


def _doubt(cell: Cell, each: _Class) -> Floats:
    """The range of a class's riders and of their benefit, each as a share of a full lane's."""
    full_lane_benefit = cell.stake_usd / cell.most_saved_min or 1.0
    doubt: Floats = (each.veh.high - each.veh.low) / cell.road.even_veh
    return doubt + (each.benefit.high - each.benefit.low) / full_lane_benefit


def _within_limits(cell: Cell, lanes: _Lanes, ineligible: _Class) -> _Lanes:
    """The lanes with only those time savings that the limits allow."""
    limits = cell.limits
    for_floor_min = limits["toll_floor_usd"] / ineligible.price_per_min.high
    for_cap_min = limits["toll_cap_usd"] / ineligible.price_per_min.low
    low = np.maximum(lanes.saving_min.low, np.maximum(for_floor_min, cell.least_saved_min))
    return lanes._replace(saving_min=Interval(low, np.minimum(lanes.saving_min.high, for_cap_min)))


def _class_over(payer: Payer, edges: Floats, new_axis: int) -> _Class:
    """`edges` is [grid, edge]. The results get an axis of length 1 for the other class."""

    def interval(low: Floats, high: Floats) -> Interval:
        return Interval(np.expand_dims(low, new_axis), np.expand_dims(high, new_axis))

    seated: Seated = payer.crowd.seated(edges)
    price_per_min = interval(np.exp(edges[:, :-1]), np.exp(edges[:, 1:]))
    veh = interval(seated.veh[:, 1:], seated.veh[:, :-1])
    usd_per_min = interval(seated.usd_per_min[:, 1:], seated.usd_per_min[:, :-1])
    # No rider pays more for a minute than it is worth to them.
    cash = price_per_min.times(veh)
    cash = Interval(cash.low, np.minimum(cash.high, usd_per_min.high))
    return _Class(
        payer=payer,
        width=np.expand_dims(np.diff(edges), new_axis),
        price_per_min=price_per_min,
        veh=veh,
        benefit=usd_per_min.scaled(payer.time_weight).plus(cash.scaled(payer.cash_weight)),
        density_veh=interval(*payer.crowd.density_range(edges)),
    )


def _lanes_over(cell: Cell, express_veh: Interval) -> _Lanes:
    """The lanes over those of these flows at which the express lane is faster."""
    road = cell.road
    fewest_veh = np.minimum(express_veh.low, road.level_veh)
    most_veh = np.minimum(express_veh.high, road.level_veh)
    saving_min = Interval(
        np.maximum(road.saving_min(most_veh), 0), road.saving_min(express_veh.low)
    )
    return _Lanes(express_veh, saving_min, *_slopes_between(cell, fewest_veh, most_veh))


def _slopes_between(cell: Cell, fewest_veh: Floats, most_veh: Floats) -> tuple[Interval, Interval]:
    """The relief and the crowding. Each is monotone, but for a jump at the curve's threshold."""
    road = cell.road
    relief = (road.gp_relief(fewest_veh), road.gp_relief(most_veh))
    crowding = (road.express_crowding(fewest_veh), road.express_crowding(most_veh))
    most_relief = np.maximum(*relief)
    most_crowding = np.maximum(*crowding)
    if road.curve.power < 1:  # Such a curve is steepest just past its threshold.
        most_relief = np.where((relief[0] > 0) & (relief[1] == 0), np.inf, most_relief)
        most_crowding = np.where((crowding[0] == 0) & (crowding[1] > 0), np.inf, most_crowding)
    return (
        Interval(np.minimum(*relief), most_relief),
        Interval(np.minimum(*crowding), most_crowding),
    )


def _from_values(cell: Cell, lanes: _Lanes, benefit: Interval) -> Floats:
    """The first bound. It takes the better of two floors under r."""
    road = cell.road
    extra_delay_min = road.gp_delay_min(lanes.express_veh.high) - cell.level_delay_min
    ratio_from_values = extra_delay_min / lanes.saving_min.high
    # Both the extra delay and Δ are 0 at the level flow, so r is a ratio of slopes on the way.
    # If a full lane is still faster, both have the same amount more, which moves r up towards 1.
    fewest_veh = np.minimum(lanes.express_veh.low, road.level_veh)
    relief, crowding = _slopes_between(cell, fewest_veh, road.level_veh)
    ratio_from_slopes = relief.low / (relief.low + crowding.high)

    least_ratio = np.fmax(np.fmax(ratio_from_values, ratio_from_slopes), 0)
    per_min_usd = cell.delay_usd_per_min * least_ratio - benefit.high
    saving_min = np.where(per_min_usd < 0, lanes.saving_min.high, lanes.saving_min.low)
    bound_usd: Floats = cell.level_cost_usd + saving_min * per_min_usd
    return bound_usd


def _from_slopes(
    cell: Cell,
    corner_cost_usd: Floats,
    lanes: _Lanes,
    benefit: Interval,
    eligible: _Class,
    ineligible: _Class,
) -> Floats:
    """The second bound, from whichever corner gives the best. It is NaN if a slope is infinite."""
    # What one more rider of either class costs through the lanes' times: −A relief − Δ' W.
    through_times = benefit.times(lanes.relief.plus(lanes.crowding))
    through_times = through_times.plus(lanes.relief.scaled(-cell.delay_usd_per_min))

    # For each class, how far the cost can fall from the box's low edge, and from its high edge
    falls = []
    for each in (eligible, ineligible):
        slope = _slope(each, lanes.saving_min, through_times)
        from_low_edge = each.width * np.minimum(slope.low, 0)
        from_high_edge = each.width * np.minimum(-slope.high, 0)
        falls.append([(slice(None, -1), from_low_edge), (slice(1, None), from_high_edge)])

    by_corner = [
        corner_cost_usd[:, rows, columns] + eligible_fall + ineligible_fall
        for rows, eligible_fall in falls[0]
        for columns, ineligible_fall in falls[1]
    ]
    bound_usd: Floats = np.max(by_corner, axis=0)
    return bound_usd


def _slope(each: _Class, saving_min: Interval, through_times: Interval) -> Interval:
    """The slope of the cost along one class's log threshold.

    Raising it loses riders who each added (time weight + cash weight) × θΔ and cost
    `through_times`, and it raises the price to all who stay.
    """
    payer = each.payer
    price_usd = each.price_per_min.times(saving_min)
    per_rider_lost = price_usd.scaled(payer.time_weight + payer.cash_weight)
    per_rider_lost = per_rider_lost.plus(through_times.scaled(-1))
    from_price = price_usd.times(each.veh).scaled(-payer.cash_weight)
    return per_rider_lost.times(each.density_veh).plus(from_price)
