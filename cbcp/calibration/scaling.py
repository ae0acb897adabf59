"""Scale a corridor's demand to given totals on its segments, keeping its trips as far as it can.

Iterative proportional fitting scales all the trips over one segment to its total, and then does the
same for the next, round and round. It cannot arrive if the scenario lacks the trips that the totals
call for, as when nobody enters at a segment that has become the busiest. So it ends by trimming any
excess, and makes up any shortfall with trips of one segment, by the same mix of travellers.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from cbcp.errors import InputError
from cbcp.model.scenario import Group, Scenario
from cbcp.model.values import Floats

ROUNDS = 100
_ROUNDING_VEH = 1e-6


def scaled_to(scenario: Scenario, total_veh: Floats) -> Scenario:
    """The scenario with these totals, as [segment, period]. A NaN leaves a cell to follow along."""
    arrays = scenario.arrays
    demand_veh = arrays.demand_veh.copy()

    def wanted_over_present(segment: int) -> Floats:
        present_veh = demand_veh[arrays.uses[:, segment]].sum(axis=0)
        can_scale = (present_veh > 0) & ~np.isnan(total_veh[segment])
        factor = np.ones(arrays.periods)
        factor[can_scale] = total_veh[segment, can_scale] / present_veh[can_scale]
        return factor

    segments = range(len(scenario.segments))
    for _ in range(ROUNDS):
        for segment in segments:
            demand_veh[arrays.uses[:, segment]] *= wanted_over_present(segment)
    for segment in segments:
        demand_veh[arrays.uses[:, segment]] *= np.minimum(wanted_over_present(segment), 1)

    groups = [
        replace(group, demand_veh=by_period.tolist())
        for group, by_period in zip(scenario.groups, demand_veh, strict=True)
    ]
    shortfall_veh = np.nan_to_num(total_veh - arrays.uses.T @ demand_veh)
    for segment in np.flatnonzero(shortfall_veh.max(axis=1) > _ROUNDING_VEH).tolist():
        groups += _short_trips(scenario, segment, np.maximum(shortfall_veh[segment], 0))
    return replace(scenario, groups=groups)


def _short_trips(scenario: Scenario, segment: int, wanted_veh: Floats) -> list[Group]:
    """Trips over one segment, with a group for each kind of traveller that is on it already."""
    arrays = scenario.arrays
    name = scenario.segments[segment].name
    by_kind: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for row in np.flatnonzero(arrays.uses[:, segment] & (arrays.mean_demand_veh > 0)).tolist():
        group = scenario.groups[row]
        by_kind[group.vot_per_min, group.vot_sigma, group.eligible, group.bracket].append(row)
    if not by_kind:
        raise InputError(
            f"Segment {name!r} has observed traffic, but no group of {scenario.name!r} drives it. "
            "Add one."
        )

    # In a period when the segment is empty, the mix is that of all the periods.
    is_empty = arrays.load_veh[segment] == 0
    mix_veh = np.where(is_empty, arrays.mean_demand_veh[:, None], arrays.demand_veh)
    all_veh = mix_veh[arrays.uses[:, segment]].sum(axis=0)
    groups = []
    for rows in by_kind.values():
        like = scenario.groups[rows[0]]
        demand_veh = wanted_veh * mix_veh[rows].sum(axis=0) / all_veh
        own_name = f"{like.name} (added on {name})"
        groups.append(
            replace(
                like, name=own_name, origin=name, destination=name, demand_veh=demand_veh.tolist()
            )
        )
    return groups
