"""Shortest routes, where each segment offers the better of its lanes at `rate` minutes a dollar.

`minutes` and `price` are by lane cell within one period. `tree` gets the lane cell by which each
node is reached.
"""

import numpy as np

from cbcp.equilibrium.compiled import kernel
from cbcp.model.graph import Graph
from cbcp.model.values import Floats, Ints


@kernel
def to_all(
    graph: Graph, minutes: Floats, price: Floats, rate: float, origin: int, order: Ints, tree: Ints
) -> Floats:
    """The distance to every node, by visiting them in `order` and again whenever one improves.

    It then changes `order` so that each node follows its parent. Times change little between
    rounds, so the next call from this origin visits most nodes once, which is quicker than a heap.
    """
    tail, head, starts, leaving, through, _, _ = graph
    nodes, segments = order.size, head.size
    distance, queued, queue = np.full(nodes, np.inf), np.ones(nodes, np.bool_), order.copy()
    distance[origin], first, waiting, visits = 0.0, 0, nodes, 0
    while waiting:
        node, first, waiting = queue[first], (first + 1) * (first + 1 < nodes), waiting - 1
        here, queued[node], visits = distance[node], False, visits + 1
        if here == np.inf or not (through[node] or node == origin):
            continue
        for at in range(starts[node], starts[node + 1]):
            cell = leaving[at]
            other, cost, toll = head[cell], minutes[cell], price[segments + cell]
            fast = minutes[segments + cell] + (rate * toll if toll > 0.0 else 0.0)
            if fast < cost:
                cell, cost = cell + segments, fast
            if here + cost < distance[other]:
                distance[other], tree[other] = here + cost, cell
                if not queued[other]:
                    queue[first + waiting - nodes], queued[other] = other, True
                    waiting += 1
    placed = 0
    for node in order.copy() if visits > nodes else order[:0]:
        depth = 0
        while not queued[node]:  # From here on, `queued` means placed, and `queue` is a stack.
            queue[depth], queued[node], depth = node, True, depth + 1
            if node != origin and distance[node] < np.inf:
                node = tail[tree[node] - segments * (tree[node] >= segments)]
        for at in range(depth):
            order[placed + at] = queue[depth - 1 - at]
        placed += depth
    return distance


@kernel
def to_one(
    graph: Graph,
    minutes: Floats,
    price: Floats,
    rate: float,
    ends: tuple[int, int],
    at_least: Floats,
    tree: Ints,
    heap: Floats,
) -> None:
    """The A* search between two `ends`. `at_least` bounds the minutes to go from each node."""
    segments = graph.tail.size
    distance, done = np.full(tree.size, np.inf), np.zeros(tree.size, np.bool_)
    distance[ends[0]], heap[0, 0], heap[0, 1], size = 0.0, 0.0, ends[0], 1
    while size:
        node, size, hole = int(heap[0, 1]), size - 1, 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            child += heap[child + 1, 0] < heap[child, 0]
            if heap[child, 0] >= heap[size, 0]:
                break
            heap[hole, 0], heap[hole, 1], hole = heap[child, 0], heap[child, 1], child
        heap[hole, 0], heap[hole, 1] = heap[size, 0], heap[size, 1]
        if node == ends[1]:
            break
        if done[node]:
            continue
        here, done[node] = distance[node], True
        for at in range(graph.starts[node], graph.starts[node + 1]):
            cell = graph.leaving[at]
            other, cost, toll = graph.head[cell], minutes[cell], price[segments + cell]
            fast = minutes[segments + cell] + (rate * toll if toll > 0.0 else 0.0)
            if fast < cost:
                cell, cost = cell + segments, fast
            if here + cost < distance[other]:
                distance[other], tree[other] = here + cost, cell
                if not graph.through[other] and other != ends[1]:
                    continue
                hole, size, whole = size, size + 1, here + cost + at_least[other]
                while hole and heap[(hole - 1) // 2, 0] > whole:
                    parent = (hole - 1) // 2
                    heap[hole, 0], heap[hole, 1], hole = heap[parent, 0], heap[parent, 1], parent
                heap[hole, 0], heap[hole, 1] = whole, other
