"""Shortest routes in one period, where each segment offers the better of its two kinds of lane.

A lane's length is its travel time, plus its price at so many minutes for a dollar. A search leaves
a *tree*: a `Label` for each node, from which the route to that node can be traced back to the root.
Lane cells are numbered within the period, so the general lanes have their segment's number.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower
from cbcp.equilibrium.network.heap import pop, push
from cbcp.model.graph import Graph
from cbcp.model.records import Records, record_type
from cbcp.model.values import Floats, Ints

NO_NODE = -1


class Node:
    """The fields of one node's record."""

    first_link: int  # Of those that leave it
    end_link: int  # One past the last
    through: bool


class Link:
    """The fields of one link's record."""

    general_cell: int
    express_cell: int
    head: int


class Label:
    """The fields of a record that says how a search reached one node."""

    distance_min: float
    parent: int  # The node before it. The root has `NO_NODE`.
    cell: int  # The lane cell that leads from there
    marked: bool  # For the search's own use


LABEL = record_type(Label)


class Adjacency(NamedTuple):
    """A graph as `Node` and `Link` records, with the links in the order that searches read them."""

    nodes: Records
    links: Records


class Lengths(NamedTuple):
    """What makes a lane long. The arrays are by lane cell, and a closed lane takes for ever."""

    minutes: Floats
    price_usd: Floats
    min_per_usd: float  # Infinite for those who cannot pay


_NODE = record_type(Node)
# Unsigned numbers spare compiled code the check for a negative index.
_LINK = np.dtype((np.record, [(name, np.uint32) for name in Link.__annotations__]))


def adjacency(graph: Graph) -> Adjacency:
    """Arrange a graph for searching."""
    nodes = np.empty(graph.through.size, _NODE)
    nodes["first_link"] = graph.starts[:-1]
    nodes["end_link"] = graph.starts[1:]
    nodes["through"] = graph.through
    links = np.empty(graph.leaving.size, _LINK)
    links["general_cell"] = graph.leaving
    links["express_cell"] = graph.leaving + graph.leaving.size
    links["head"] = graph.head[graph.leaving]
    return Adjacency(nodes, links)


@borrower
def _better_lane(link: Link, lengths: Lengths) -> tuple[int, float]:
    """The lane cell to take on a link, and its length. A tie goes to the general lanes."""
    general_min = lengths.minutes[link.general_cell]
    express_min = lengths.minutes[link.express_cell]
    price_usd = lengths.price_usd[link.express_cell]
    if price_usd > 0.0:
        express_min += lengths.min_per_usd * price_usd
    if express_min < general_min:
        return link.express_cell, express_min
    return link.general_cell, general_min


@borrower
def to_all(
    graph: Adjacency, lengths: Lengths, root: int, order: Ints, tree: Records, queue: Ints
) -> None:
    """Label every node, by visiting them in `order` and again whenever one's distance improves.

    This is Bellman and Ford's method, which is right for any order. But if every node comes after
    its parent, one visit each is enough. So `order` is then changed to suit the tree just found.
    Times change little between rounds, so the next search from this root is quicker than a heap.
    """
    nodes = order.size
    for node in range(nodes):
        tree[node].distance_min = np.inf
        tree[node].parent = NO_NODE
        tree[node].marked = True  # It is in the queue, which is a ring.
        queue[node] = order[node]
    tree[root].distance_min = 0.0

    front = 0
    waiting = nodes
    visits = 0
    while waiting > 0:
        node = queue[front]
        front = front + 1 if front + 1 < nodes else 0
        waiting -= 1
        visits += 1
        tree[node].marked = False
        so_far_min = tree[node].distance_min
        may_leave = graph.nodes[node].through or node == root
        if so_far_min == np.inf or not may_leave:
            continue
        for link in graph.links[graph.nodes[node].first_link : graph.nodes[node].end_link]:
            cell, length_min = _better_lane(link, lengths)
            label = tree[link.head]
            if so_far_min + length_min < label.distance_min:
                label.distance_min = so_far_min + length_min
                label.parent = node
                label.cell = cell
                if not label.marked:
                    label.marked = True
                    queue[front + waiting - nodes] = link.head  # A negative index wraps round.
                    waiting += 1
    if visits > nodes:
        _put_parents_first(order, tree, queue)


@borrower
def _put_parents_first(order: Ints, tree: Records, spare: Ints) -> None:
    """Move each node's ancestors ahead of it in `order`. No label may be marked beforehand."""
    nodes = order.size
    placed = 0
    for at in range(nodes):
        # Stack the node and its unplaced ancestors at the free end of `spare`, oldest on top.
        node = order[at]
        top = nodes
        while node != NO_NODE and not tree[node].marked:
            tree[node].marked = True
            top -= 1
            spare[top] = node
            node = tree[node].parent
        for stacked in range(top, nodes):
            spare[placed] = spare[stacked]
            placed += 1
    for at in range(nodes):
        order[at] = spare[at]


@borrower
def to_one(
    graph: Adjacency,
    lengths: Lengths,
    root: int,
    goal: int,
    guide: Records,
    tree: Records,
    heap: Records,
) -> None:
    """Label the nodes on a shortest route from `root` to `goal`, by the A* search.

    It is Dijkstra's method, with each node's key raised by its distance in the tree `guide`. That
    must be the distance between the node and the goal under lengths no greater than these. A node's
    label is then final once it leaves the heap, and nodes that lead away from the goal never do.
    """
    for node in range(tree.size):
        tree[node].distance_min = np.inf
        tree[node].marked = False  # Its label is not yet final.
    tree[root].distance_min = 0.0
    tree[root].parent = NO_NODE
    heap[0].key = 0.0
    heap[0].node = root
    waiting = 1

    while waiting > 0:
        node = pop(heap, waiting)
        waiting -= 1
        if node == goal:
            break
        if tree[node].marked:
            continue
        tree[node].marked = True
        so_far_min = tree[node].distance_min
        for link in graph.links[graph.nodes[node].first_link : graph.nodes[node].end_link]:
            cell, length_min = _better_lane(link, lengths)
            label = tree[link.head]
            if so_far_min + length_min < label.distance_min:
                label.distance_min = so_far_min + length_min
                label.parent = node
                label.cell = cell
                if graph.nodes[link.head].through or link.head == goal:
                    at_least_min = label.distance_min + guide[link.head].distance_min
                    push(heap, waiting, at_least_min, link.head)
                    waiting += 1
