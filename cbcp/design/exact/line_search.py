"""The least cost along one line of states, with a lower bound on it.

Problem. Minimise, over an interval of express flows x,

    A × (delay in the general lanes at x) + Δ(x) × (a linear term) + (another linear term).

Method. Replace the delay of each kind of lane by its chord over the interval. The cost becomes a
parabola, whose minimum has a closed form. The paper's latency is straight on either side of its
threshold, so after one cut there the chords are exact. For a curved latency, the true cost at the
parabola's minimum is a candidate, and that minimum less the chords' greatest error is a lower
bound. An interval whose bound is below the best cost so far is halved, and its halves are treated
alike.

Why the bound is valid. On either side of the threshold a delay is convex or concave. So its
distance from a chord is a concave function that is 0 at both ends, and such a function is nowhere
more than twice its value at the midpoint. The general lanes need no cut, because they are above
their threshold wherever the express lane saves time.
"""

from typing import NamedTuple

from cbcp.design.exact.states import State, Subproblem
from cbcp.equilibrium.compiled import helper
from cbcp.equilibrium.lanes import delay
from cbcp.model.records import Records, record_type
from cbcp.model.road import RoadCell
from cbcp.model.values import TIE

NO_BETTER = -1.0  # Returned in place of a flow
STACK_SIZE = 64  # Each halving adds one interval, and about 40 bring a width down to `TIE`.


class LineCost(NamedTuple):
    """The two linear terms of the cost, each as its value at x = 0 and its slope."""

    per_min_at_zero: float  # The term that Δ multiplies
    per_min_slope: float
    fixed_at_zero: float  # The other
    fixed_slope: float


class _Interval:
    """The fields of an interval of flows that waits on the stack."""

    low_veh: float
    high_veh: float


INTERVAL = record_type(_Interval)


class _Delays(NamedTuple):
    general_min: float
    express_min: float


class _Estimate(NamedTuple):
    """What the chords tell of one interval."""

    position: float  # Of the parabola's minimum, from 0 at the low end to 1 at the high end
    flow_veh: float  # The same point as a flow
    cost_usd: float  # The true cost there
    bound_usd: float  # No point of the interval costs less.


@helper
def minimise(
    cell: Subproblem, cost: LineCost, from_veh: float, to_veh: float, state: State, stack: Records
) -> float:
    """Lower the state's cost and bound to those of this line, where they are lower.

    Returns the flow that beat the state's cost, or `NO_BETTER`. The caller records the rest of that
    state. `stack` is room for `STACK_SIZE` records of the type `INTERVAL`.
    """
    road = cell.road
    tolerance_usd = cell.objective.tolerance_usd
    kink_veh = road.express_lanes * road.threshold_veh
    if from_veh < kink_veh < to_veh:
        _write(stack[0], from_veh, kink_veh)
        _write(stack[1], kink_veh, to_veh)
        waiting = 2
    else:
        _write(stack[0], from_veh, to_veh)
        waiting = 1

    best_veh = NO_BETTER
    while waiting > 0:
        waiting -= 1
        low_veh = stack[waiting].low_veh
        high_veh = stack[waiting].high_veh
        estimate = _estimate(cell, cost, low_veh, high_veh)
        if road.power != 1.0:
            state.work += 1.0
        if estimate.cost_usd < state.cost_usd - tolerance_usd:
            state.cost_usd = estimate.cost_usd
            best_veh = estimate.flow_veh

        cannot_improve = estimate.bound_usd >= state.cost_usd - 2.0 * tolerance_usd
        too_narrow = high_veh - low_veh <= TIE * to_veh
        if cannot_improve or too_narrow or waiting + 2 > STACK_SIZE:
            state.bound_usd = min(state.bound_usd, estimate.bound_usd)
            continue

        # The half that holds the parabola's minimum goes on top, to be examined first.
        middle_veh = 0.5 * (low_veh + high_veh)
        if estimate.position > 0.5:
            _write(stack[waiting], low_veh, middle_veh)
            _write(stack[waiting + 1], middle_veh, high_veh)
        else:
            _write(stack[waiting], middle_veh, high_veh)
            _write(stack[waiting + 1], low_veh, middle_veh)
        waiting += 2
    return best_veh


@helper
def _write(interval: _Interval, low_veh: float, high_veh: float) -> None:
    interval.low_veh = low_veh
    interval.high_veh = high_veh


@helper
def _estimate(cell: Subproblem, cost: LineCost, low_veh: float, high_veh: float) -> _Estimate:
    """Minimise the cost over one interval, with both delays replaced by their chords."""
    road = cell.road
    delay_usd_per_min = cell.objective.delay_usd_per_min
    width_veh = high_veh - low_veh
    low = _delays(road, low_veh)
    high = _delays(road, high_veh)

    # Δ and the term that it multiplies, each at the low end and as its rise over the interval
    saving_min = low.general_min - low.express_min
    saving_rise = high.general_min - high.express_min - saving_min
    per_min = cost.per_min_at_zero + cost.per_min_slope * low_veh
    per_min_rise = cost.per_min_slope * width_veh

    # The cost is constant + linear × position + quadratic × position².
    constant = delay_usd_per_min * low.general_min + saving_min * per_min
    constant = constant + cost.fixed_at_zero + cost.fixed_slope * low_veh
    linear = delay_usd_per_min * (high.general_min - low.general_min) + cost.fixed_slope * width_veh
    linear += saving_min * per_min_rise + saving_rise * per_min
    quadratic = saving_rise * per_min_rise
    if quadratic > 0.0:
        position = min(max(-0.5 * linear / quadratic, 0.0), 1.0)
    else:
        position = 1.0 if linear + quadratic < 0.0 else 0.0
    lowest_usd = constant + position * (linear + position * quadratic)
    flow_veh = low_veh + position * width_veh
    if road.power == 1.0:
        return _Estimate(position, flow_veh, lowest_usd, lowest_usd)

    middle = _delays(road, 0.5 * (low_veh + high_veh))
    general_error_min = abs(2.0 * middle.general_min - low.general_min - high.general_min)
    express_error_min = abs(2.0 * middle.express_min - low.express_min - high.express_min)
    most_per_min = max(abs(per_min), abs(per_min + per_min_rise))
    bound_usd = lowest_usd - (delay_usd_per_min + most_per_min) * general_error_min
    bound_usd -= most_per_min * express_error_min
    return _Estimate(position, flow_veh, _true_cost(cell, cost, flow_veh), bound_usd)


@helper
def _true_cost(cell: Subproblem, cost: LineCost, flow_veh: float) -> float:
    delays = _delays(cell.road, flow_veh)
    saving_min = delays.general_min - delays.express_min
    per_min = cost.per_min_at_zero + cost.per_min_slope * flow_veh
    fixed_usd = cost.fixed_at_zero + cost.fixed_slope * flow_veh
    return cell.objective.delay_usd_per_min * delays.general_min + saving_min * per_min + fixed_usd


@helper
def _delays(road: RoadCell, express_veh: float) -> _Delays:
    general_min = delay(road, (road.load_veh - express_veh) / road.gp_lanes)
    express_min = delay(road, express_veh / road.express_lanes)
    return _Delays(general_min, express_min)
