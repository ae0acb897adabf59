"""Where each group can drive: its stretch of a corridor, or its two nodes in a network.

Both functions check that the names in the segments and the groups fit together.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cbcp.errors import FieldError, choose_from
from cbcp.model import graph
from cbcp.model.parts import Group, Segment, mean_over_periods
from cbcp.model.values import Ints, frozen, position


class Ends(NamedTuple):
    """Where the trips start and end, by group, as the numbers of segments or of nodes."""

    origin: Ints
    destination: Ints


def group_fault(groups: Sequence[Group], row: int, column: str, problem: str) -> FieldError:
    """An error in one field of one group, which a file reader can trace to its cell."""
    return FieldError(f"Group {groups[row].name!r}", column, problem, "group", (row,))


def corridor_trips(groups: Sequence[Group], segment_index: Mapping[str, int]) -> Ends:
    """The first and the last segment that each group uses."""
    trips = _look_up_ends(groups, segment_index, "segment")
    backwards = np.flatnonzero(trips.destination < trips.origin)
    if backwards.size:
        row = int(backwards[0])
        group = groups[row]
        problem = (
            f"{group.destination!r} comes before the origin {group.origin!r}. "
            "Swap them, or list segments in travel order."
        )
        raise group_fault(groups, row, "destination", problem)
    return trips


def corridor_graph(segment_names: Sequence[str], trips: Ends) -> graph.Graph:
    """A corridor as a chain, in which segment e runs from node e to node e + 1."""
    nodes = np.arange(len(segment_names) + 1)
    return graph.build(
        segment_names,
        ends=np.column_stack([nodes[:-1], nodes[1:]]),
        trips=np.column_stack([trips.origin, trips.destination + 1]),
        through=np.ones(nodes.size, bool),
    )


def network_graph(
    segments: Sequence[Segment], groups: Sequence[Group], no_through: Sequence[str]
) -> graph.Graph:
    """The segments joined at their nodes. Every group with demand must have a route."""
    links = _node_names(segments)
    names = sorted({name for link in links for name in link})
    node_index = {name: number for number, name in enumerate(names)}
    through = np.ones(len(names), bool)
    for name in no_through:
        through[position(name, node_index, "Scenario", "no_through", "node")] = False
    network = graph.build(
        [segment.name for segment in segments],
        ends=np.array([(node_index[tail], node_index[head]) for tail, head in links]),
        trips=np.column_stack(_look_up_ends(groups, node_index, "node")),
        through=through,
    )
    _check_every_trip_has_a_route(network, groups)
    return network


def _look_up_ends(groups: Sequence[Group], index: Mapping[str, int], noun: str) -> Ends:
    def number_of(name: str, row: int, column: str) -> int:
        if name not in index:
            problem = f"no {noun} is named {name!r}. {choose_from(name, index)}"
            raise group_fault(groups, row, column, problem)
        return index[name]

    origins = []
    destinations = []
    for row, group in enumerate(groups):
        origins.append(number_of(group.origin, row, "origin"))
        destinations.append(number_of(group.destination, row, "destination"))
    return Ends(frozen(np.array(origins)), frozen(np.array(destinations)))


def _node_names(segments: Sequence[Segment]) -> list[tuple[str, str]]:
    links = []
    for row, segment in enumerate(segments):
        if segment.from_node is None or segment.to_node is None:
            problem = "other segments have nodes. Give every segment its nodes, or none."
            raise FieldError(f"Segment {segment.name!r}", "from_node", problem, "segment", (row,))
        links.append((segment.from_node, segment.to_node))
    return links


def _check_every_trip_has_a_route(network: graph.Graph, groups: Sequence[Group]) -> None:
    travels = np.array([mean_over_periods(group.demand_veh) > 0 for group in groups])
    stranded = np.flatnonzero(travels & ~graph.has_route(network))
    if not stranded.size:
        return
    row = int(stranded[0])
    group = groups[row]
    problem = f"{group.destination!r} cannot be reached from {group.origin!r}"
    all_open = network._replace(through=np.ones_like(network.through))
    if graph.has_route(all_open)[row]:
        problem += " without passing through a zone of no_through"
    remedy = "Segments are one-way: add the missing one, or remove the group."
    raise group_fault(groups, row, "destination", f"{problem}. {remedy}")
