"""Segments as directed links between numbered nodes. A corridor is a chain. Not public."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from cbcp.model.values import Bools, Ints, frozen


class Graph(NamedTuple):
    """The links, and the trips that the groups make over them. A link has its segment's number.

    Attributes:
        tail, head: By link, the node that it leaves and the node that it enters.
        starts, leaving: The links that leave node n are `leaving[starts[n] : starts[n + 1]]`.
        through: By node, whether traffic may pass through. If not, the node is a *zone*, where a
            route may only start or end.
        origin, destination: By group, the nodes at the two ends of its trip.
    """

    tail: Ints
    head: Ints
    starts: Ints
    leaving: Ints
    through: Bools
    origin: Ints
    destination: Ints


def build(names: Sequence[str] | Ints, ends: Ints, trips: Ints, through: Bools) -> Graph:
    """A graph whose links leave each node in the order of their names, and not of their rows.

    `ends` has a row of two nodes for each link, and `trips` has one for each group.
    """
    tail, head = ends.T
    origin, destination = trips.T
    leaving = np.lexsort((np.asarray(names), tail))
    starts = np.searchsorted(tail[leaving], np.arange(through.size + 1))
    graph = Graph(tail, head, starts, leaving, through, origin, destination)
    return Graph._make(frozen(np.ascontiguousarray(field)) for field in graph)


def turned(graph: Graph) -> Graph:
    """The same graph with every link and trip reversed."""
    return build(
        names=np.argsort(graph.leaving),  # These ranks keep the order independent of the rows.
        ends=np.column_stack([graph.head, graph.tail]),
        trips=np.column_stack([graph.destination, graph.origin]),
        through=graph.through,
    )


def zones(graph: Graph) -> set[int]:
    """The nodes that traffic may not pass through."""
    return set(np.flatnonzero(~graph.through).tolist())


def neighbours(graph: Graph) -> list[list[int]]:
    """For each node, the nodes one link ahead of it."""
    heads_by_node = np.split(graph.head[graph.leaving], graph.starts[1:-1])
    return [heads.tolist() for heads in heads_by_node]


def reached(ahead: list[list[int]], start: int, closed: Collection[int]) -> dict[int, int]:
    """Each node that can be reached from `start`, and the node before it on the way there.

    A route may start or end at a `closed` node, but not pass through one.
    """
    before = {start: start}
    waiting = [start]
    for node in waiting:  # The list grows as the search goes on.
        if node in closed and node != start:
            continue
        for neighbour in ahead[node]:
            if neighbour not in before:
                before[neighbour] = node
                waiting.append(neighbour)
    return before


def has_route(graph: Graph) -> Bools:
    """By group, whether its destination can be reached from its origin."""
    ahead = neighbours(graph)
    closed = zones(graph)
    found = np.zeros(graph.origin.size, bool)
    for origin in np.unique(graph.origin).tolist():
        starts_here = graph.origin == origin
        within_reach = list(reached(ahead, origin, closed))
        found[starts_here] = np.isin(graph.destination[starts_here], within_reach)
    return found
