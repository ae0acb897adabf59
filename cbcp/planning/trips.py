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
    pairs = zip(labels, scenario.arrays.mean_demand_veh, strict=True)
    with_trips = {label for label, demand_veh in pairs if demand_veh > 0}
    return [label for label in dict.fromkeys(labels) if label in with_trips]


def mean_trips(outcome: Outcome, labels: Sequence[str]) -> MeanTrips:
    """Pool the groups that have the same label. A label with no trips is left out."""
    kept = travelling(outcome.scenario, labels)
    places = {label: place for place, label in enumerate(kept)}
    # The groups of a label that is left out have nothing to add, so any place will do for them.
    place_of_group = [places.get(label, 0) for label in labels]

    def pooled(by_group: Floats) -> Floats:
        sums = np.bincount(place_of_group, weights=by_group)
        return np.asarray(sums[: len(kept)], float)

    totals = outcome.solution.totals
    trips = pooled(totals.trips)
    crossings = pooled(totals.crossings)
    return MeanTrips(
        labels=kept,
        vehicles=trips / outcome.scenario.periods,
        cost_usd=pooled(totals.time_cost_usd + totals.cash_usd) / trips,
        minutes=pooled(totals.minutes) / trips,
        # On a network, a trip that ends where it starts crosses no segment.
        express_share=pooled(totals.express_crossings) / np.where(crossings > 0, crossings, 1),
    )
