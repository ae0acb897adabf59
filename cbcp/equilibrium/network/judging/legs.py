"""The judge's own division of a trip into *legs*, between the nodes that no route can avoid.

The solver has the same need, and finds such nodes by closing each in turn. The judge uses another
method, and reads only the ends of the links.
"""

from collections import defaultdict, deque
from itertools import pairwise
from typing import NamedTuple

from cbcp.model.graph import Graph


class Link(NamedTuple):
    """A segment and its two nodes."""

    segment: int
    tail: int
    head: int


class Leg(NamedTuple):
    """Two nodes, and by node the links that leave it and can lead on to `stop`."""

    start: int
    stop: int
    leaving: dict[int, list[Link]]


def legs_of(graph: Graph, origin: int, destination: int) -> list[Leg]:
    """The legs of a trip, in the order of travel."""
    leaving = defaultdict(list)
    entering = defaultdict(list)
    ends = zip(graph.tail.tolist(), graph.head.tolist(), strict=True)
    for segment, (tail, head) in enumerate(ends):
        if graph.through[tail] or tail == origin:
            link = Link(segment, tail, head)
            leaving[tail].append(link)
            entering[head].append(link)

    unavoidable = _unavoidable(leaving, origin)[destination]
    return [_leg(entering, start, stop, unavoidable) for start, stop in pairwise(unavoidable)]


def _unavoidable(leaving: dict[int, list[Link]], origin: int) -> dict[int, list[int]]:
    """For each node within reach, the nodes on every route to it, in order (its dominators).

    They are the node itself, and those common to all the nodes just before it. Start from the first
    route found, and strike nodes out until no link shows a way round any more of them.
    """
    on_every_route = {origin: [origin]}
    waiting = deque([origin])
    while waiting:
        node = waiting.popleft()
        for link in leaving[node]:
            this_way = [*on_every_route[node], link.head]
            before = on_every_route.get(link.head)
            common = this_way if before is None else [each for each in before if each in this_way]
            if common != before:
                on_every_route[link.head] = common
                waiting.append(link.head)
    return on_every_route


def _leg(entering: dict[int, list[Link]], start: int, stop: int, unavoidable: list[int]) -> Leg:
    """Collect a leg's links by walking back from its stop, never past another unavoidable node."""
    leaving: dict[int, list[Link]] = {}
    waiting = [stop]
    while waiting:
        for link in entering[waiting.pop()]:
            if link.tail in unavoidable and link.tail != start:
                continue
            if link.tail not in leaving and link.tail != start:
                waiting.append(link.tail)
            leaving.setdefault(link.tail, []).append(link)
    return Leg(start, stop, leaving)
