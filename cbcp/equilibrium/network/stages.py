"""Cut a trip into *stages*, at the nodes that every one of its routes must pass.

What a traveller does in one stage leaves every choice open in the others, so each can be searched
alone. On a corridor, each segment is a stage.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cbcp.model.graph import Graph, neighbours, reached, turned, zones
from cbcp.model.values import Ints


class Stage(NamedTuple):
    """Two nodes, and the links that can be used between them."""

    start: int
    stop: int
    links: Ints


def stages_of(graph: Graph, origin: int, destination: int) -> list[Stage]:
    """The stages of a trip, in the order of travel."""
    ahead = neighbours(graph)
    behind = neighbours(turned(graph))
    cuts = _cuts(ahead, origin, destination, zones(graph))
    closed = zones(graph) | set(cuts)

    stages = []
    for start, stop in pairwise(cuts):
        after_start = set(reached(ahead, start, closed))
        before_stop = set(reached(behind, stop, closed))
        inside = (after_start & before_stop) - closed
        usable = np.isin(graph.tail, [start, *inside]) & np.isin(graph.head, [stop, *inside])
        stages.append(Stage(start, stop, np.flatnonzero(usable)))
    return stages


def _cuts(ahead: list[list[int]], origin: int, destination: int, closed: set[int]) -> list[int]:
    """The nodes that every route passes, with its ends. Try closing each node of any one route."""
    before = reached(ahead, origin, closed)
    cuts = [destination]
    node = destination
    while node != origin:
        node = before[node]
        if node == origin or destination not in reached(ahead, origin, closed | {node}):
            cuts.append(node)
    return cuts[::-1]
