"""Segments as directed links between numbered nodes. A corridor is a chain. Not public."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cbcp.model.values import Bools, Ints, frozen


class Graph(NamedTuple):
    """The links that leave node n are `leaving[starts[n] : starts[n + 1]]`."""

    tail: Ints  # [segment]
    head: Ints
    starts: Ints
    leaving: Ints
    through: Bools  # [node]: whether traffic may pass through
    origin: Ints  # [group]
    destination: Ints


def build(names: Sequence[str] | Ints, ends: Ints, trips: Ints, through: Bools) -> Graph:
    """A graph whose links leave each node in the order of their names, and not of their rows."""
    leaving = np.lexsort((np.asarray(names), ends[:, 0]))
    starts = np.searchsorted(ends[leaving, 0], np.arange(through.size + 1))
    parts = (*ends.T, starts, leaving, through, *trips.T)
    return Graph(*(frozen(np.ascontiguousarray(part)) for part in parts))


def turned(graph: Graph) -> Graph:
    """The same graph with every link and trip reversed."""
    ends, trips = np.array([graph.head, graph.tail]), np.array([graph.destination, graph.origin])
    return build(np.argsort(graph.leaving), ends.T, trips.T, graph.through)


def neighbours(graph: Graph) -> list[list[int]]:
    """For each node, the nodes one link ahead of it."""
    return [heads.tolist() for heads in np.split(graph.head[graph.leaving], graph.starts[1:-1])]


def reached(ahead: list[list[int]], start: int, closed: Collection[int]) -> dict[int, int]:
    """Each node that can be reached without passing a `closed` one, and the node before it."""
    before, waiting = {start: start}, [start]
    for node in waiting:
        if node == start or node not in closed:
            for other in ahead[node]:
                if other not in before:
                    before[other] = node
                    waiting.append(other)
    return before


def stages(graph: Graph, origin: int, destination: int) -> list[tuple[int, int, Ints]]:
    """Cut a trip at the nodes that every route passes: each part's ends, and its usable links."""
    ahead, behind = neighbours(graph), neighbours(turned(graph))
    zones = set(np.flatnonzero(~graph.through).tolist())
    before, stops, node = reached(ahead, origin, zones), [destination], destination
    while node != origin:
        node = before[node]
        if node == origin or destination not in reached(ahead, origin, zones | {node}):
            stops.insert(0, node)
    parts = []
    for start, stop in pairwise(stops):
        closed = zones | set(stops)
        inside = (reached(ahead, start, closed).keys() & reached(behind, stop, closed)) - closed
        usable = np.isin(graph.tail, [start, *inside]) & np.isin(graph.head, [stop, *inside])
        parts.append((start, stop, np.flatnonzero(usable)))
    return parts


def has_route(graph: Graph) -> Bools:
    """By group, whether its destination can be reached from its origin."""
    ahead = neighbours(graph)
    zones = set(np.flatnonzero(~graph.through).tolist())
    found = np.zeros(graph.origin.size, bool)
    for origin in np.unique(graph.origin).tolist():
        starts_here = graph.origin == origin
        within_reach = list(reached(ahead, origin, zones))
        found[starts_here] = np.isin(graph.destination[starts_here], within_reach)
    return found
