"""The mean trip of each set of groups, such as each bracket or each origin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.model.scenario import Scenario
from cbcp.model.values import Floats


class MeanTrips(NamedTuple):
    """Means over all the trips made in all the periods. Each array has an entry for each label."""

    labels: list[str]
    vehicles: Floats  # in the mean period
    cost_usd: Floats  # time at its value, plus cash paid
    minutes: Floats
    express_share: Floats  # of the segments driven


def travelling(scenario: Scenario, labels: Sequence[str]) -> list[str]:
    """Those of the groups' labels under which any trip is made, in the order of the groups."""
    pairs = zip(labels, scenario._arrays.demand, strict=True)
    with_trips = {label for label, trips in pairs if trips > 0}
    return [label for label in dict.fromkeys(labels) if label in with_trips]


def mean_trips(outcome: Outcome, labels: Sequence[str]) -> MeanTrips:
    """Pool the groups that have the same label. A label with no trips is left out."""
    scenario = outcome.scenario
    kept = travelling(scenario, labels)
    members = np.array(kept, dtype=str)[:, None] == np.array(labels)  # [label, group]

    trips = members @ scenario._arrays.demand * scenario.periods
    cost_usd = members @ outcome._accounts[:2].sum(axis=0)
    minutes = members @ outcome._per_group(outcome._lanes[4], outcome._lanes[0])
    crossings = members @ outcome._per_group(1, 1)
    express_crossings = members @ outcome._per_group(0, 1)
    return MeanTrips(
        labels=kept,
        vehicles=trips / scenario.periods,
        cost_usd=cost_usd / trips,
        minutes=minutes / trips,
        # On a network, a trip that ends where it starts crosses no segment.
        express_share=express_crossings / np.where(crossings > 0, crossings, 1),
    )
