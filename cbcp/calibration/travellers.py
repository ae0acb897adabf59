"""From trips and income brackets to a scenario's groups."""

import numpy as np
import pandas as pd

from cbcp.model.scenario import Group, Scenario
from cbcp.model.values import Floats


def groups_of(trips_veh: Floats, brackets: pd.DataFrame) -> list[Group]:
    """A group for each trip that has traffic, and each income bracket where the trip starts.

    Args:
        trips_veh: As [first segment, last segment], with a further axis if they differ by period.
        brackets: Indexed by the segments' names, in travel order.
    """
    segments = brackets.index.unique()
    all_periods_veh = trips_veh.reshape(len(segments), len(segments), -1).sum(axis=2)
    groups = []
    for first, last in np.argwhere(all_periods_veh > 1e-9 * all_periods_veh.sum()):
        origin = segments[first]
        destination = segments[last]
        for bracket in brackets.loc[[origin]].to_dict("records"):
            group = Group(
                name=f"{origin} to {destination}, {bracket['bracket']}",
                origin=origin,
                destination=destination,
                demand_veh=(trips_veh[first, last] * bracket["share"]).tolist(),
                vot_per_min=bracket["vot_per_min"],
                eligible=bracket["eligible"],
                bracket=bracket["bracket"],
            )
            groups.append(group)
    return groups


def with_values_of(scenario: Scenario, brackets: pd.DataFrame, gradient: float) -> pd.DataFrame:
    """The brackets, with the values of time that they have after the gradient and any rescaling."""
    group = scenario.groups[0]
    own = brackets.loc[[group.origin]].set_index("bracket")["vot_per_min"][str(group.bracket)]
    rescaling = scenario.arrays.vot_per_min[0, 0] / own**gradient
    return brackets.assign(vot_per_min=rescaling * brackets["vot_per_min"] ** gradient)


def mean_vot_per_h(scenario: Scenario) -> float:
    """The mean value of time over all the trips, in dollars an hour."""
    arrays = scenario.arrays
    return 60 * float(np.average(arrays.vot_per_min, weights=arrays.demand_veh))
