"""The states of a cell in which it is *level*: its express lane is as busy as with no toll.

Nobody pays cash for a lane that saves nothing, so all level states cost the same, and the only
question is whether one meets the limits. Either there is no toll and anyone may ride, or a toll
keeps out all but the *unpriced*: eligible travellers whose discount is full or whose credit is
ample. `cbcp.design.exact.level` answers the same question in compiled code.

Offsets add two cases, and the same holds in both. A lane that is worse even when empty has no
riders at any toll. A lane that is better even when full is level only if everyone rides, and that
needs everyone to be unpriced, because any price turns some trips away.
"""

from typing import NamedTuple

import numpy as np

from cbcp.design.constraints import ROUNDING
from cbcp.design.lognormal.cell import NO_STATE, Cell, State
from cbcp.design.lognormal.limits import SLACK

_ANY_TOLL_USD = 1.0  # Any toll above 0 keeps payers out of a lane that saves nothing.


class _Flows(NamedTuple):
    """A range of vehicles."""

    least: float
    most: float


def level_state(cell: Cell, unpriced_veh: float) -> State:
    """A level state that meets the limits, or else `NO_STATE`."""
    limits = cell.limits
    saving_min = max(cell.level_saved_min - float(cell.road.bonus_min), 0.0)
    if saving_min < limits["least_saving_min"] * (1 - ROUNDING):
        return NO_STATE
    floor_usd = float(limits["toll_floor_usd"])
    if floor_usd == 0:
        eligible_veh = cell.eligible.crowd.demand_veh.sum()
        untolled = _shared_out(cell, eligible_veh, cell.ineligible.crowd.demand_veh.sum())
        if untolled.exists:
            return untolled
    toll_usd = floor_usd or min(float(limits["toll_cap_usd"]), _ANY_TOLL_USD)
    if toll_usd == 0:
        return NO_STATE
    return _shared_out(cell, unpriced_veh, 0.0)._replace(toll_usd=toll_usd)


def _level_flows(cell: Cell) -> _Flows:
    """The express flows at which the cell is level. There are many if Δ is flat at 0."""
    road = cell.road
    if road.is_shifted:
        return _Flows(float(road.level_veh), float(road.level_veh))
    most_veh = max(float(road.even_veh), float(road.express_lanes * road.curve.threshold_veh))
    if road.curve.delay_min == 0 and road.express_lanes > 0:
        most_veh = float(road.load_veh)
    return _Flows(float(road.level_veh), most_veh)


def _shared_out(cell: Cell, eligible_veh: float, other_veh: float) -> State:
    """Level the cell within its limits, if so many of each class are willing to ride."""
    limit = {name: float(cell.limits[name]) for name in cell.limits.dtype.names or ()}
    level = _level_flows(cell)
    eligible = _Flows(limit["least_eligible_veh"], min(eligible_veh, limit["most_eligible_veh"]))
    other = _Flows(limit["least_ineligible_veh"], min(other_veh, limit["most_ineligible_veh"]))
    both = _Flows(
        max(level.least, eligible.least + other.least),
        min(level.most, eligible.most + other.most, limit["most_express_veh"]),
    )
    missed_veh = [flows.least - flows.most for flows in (eligible, other, both)]
    if cell.margin > 0:
        # A class has the fewest riders when the lane is emptiest and the other class goes first.
        missed_veh += [
            eligible.least - max(level.least - other_veh, 0.0),
            other.least - max(level.least - eligible_veh, 0.0),
            min(eligible_veh, level.most) - eligible.most,
            min(other_veh, level.most) - other.most,
            min(eligible_veh + other_veh, level.most) - limit["most_express_veh"],
        ]
    if max(missed_veh) > SLACK * cell.road.even_veh:
        return NO_STATE

    # Stay as near as the limits allow to an even split, shared in proportion to demand.
    express_veh = float(np.clip(cell.road.even_veh, *both))
    riders_veh = express_veh * eligible_veh / (eligible_veh + other_veh or 1.0)
    riders_veh = max(riders_veh, eligible.least, express_veh - other.most)
    riders_veh = max(min(riders_veh, eligible.most, express_veh - other.least), 0.0)
    return State(cell.level_cost_usd, riders_veh, max(express_veh - riders_veh, 0.0))
