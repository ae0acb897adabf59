"""One chooser's shortest route in each of its periods, when a dollar of tolls has a given worth.

At the worth μ, a route costs its time at its value, plus μ times its tolls. Two worths come up for
nearly everyone: 0, which gives the quickest routes, and the chooser's `most_worth`, which gives the
thriftiest. Their trees are kept, because the next chooser often has the same origin and can use
them too. Any other worth is one chooser's alone, and gets a search for just its own trip.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower
from cbcp.equilibrium.network.choosers import Chooser
from cbcp.equilibrium.network.heap import ITEM
from cbcp.equilibrium.network.shortest import (
    LABEL,
    NO_NODE,
    Adjacency,
    Lengths,
    adjacency,
    to_all,
    to_one,
)
from cbcp.equilibrium.network.working_set import ENTRY
from cbcp.model.graph import Graph, turned
from cbcp.model.records import Records, record_type
from cbcp.model.values import Floats, Ints


class Conditions(NamedTuple):
    """The frozen travel times, and what they and the tolls mean to each group."""

    minutes: Floats  # [period, lane cell within it], infinite where closed
    price_usd: Floats  # [tier, period, lane cell within it]
    any_toll: bool
    vot_per_min: Floats  # [group, period]
    trips_per_vehicle: Floats  # [group, period]


class Purpose:
    """The fields of a record that says whom a tree was grown for."""

    origin: int
    tier: int
    min_per_usd: float


_PURPOSE = record_type(Purpose)


class Trees(NamedTuple):
    """The latest tree of each period."""

    labels: Records  # [period, node]
    purpose: Records  # [period]


class Router(NamedTuple):
    """The graph, the trees that are kept, and the working space of the searches."""

    forward: Adjacency
    backward: Adjacency
    orders: Ints  # [origin rank, place]: the order in which `to_all` visits the nodes
    quickest: Trees
    thriftiest: Trees
    own_tree: Records
    queue: Ints
    heap: Records
    traced: Records  # `Entry` records, with a row for each set of routes that is being compared


class Routes(NamedTuple):
    """A route for each of a chooser's periods, and what they cost one of its vehicles."""

    time_usd: float
    toll_usd: float
    row: int  # Their entries are `Router.traced[row, :size]`.
    size: int


def new_router(graph: Graph, periods: int, origins: int, rows: int) -> Router:
    """A router that can hold `rows` sets of routes at once."""
    nodes = graph.through.size
    return Router(
        forward=adjacency(graph),
        backward=adjacency(turned(graph)),
        orders=np.tile(np.arange(nodes), (origins, 1)),
        quickest=Trees(np.zeros((periods, nodes), LABEL), np.zeros(periods, _PURPOSE)),
        thriftiest=Trees(np.zeros((periods, nodes), LABEL), np.zeros(periods, _PURPOSE)),
        own_tree=np.zeros(nodes, LABEL),
        queue=np.empty(nodes, np.int64),
        heap=np.empty(graph.tail.size + 2, ITEM),
        traced=np.empty((rows, periods * nodes), ENTRY),
    )


def forget_trees(router: Router) -> None:
    """Call this whenever the travel times change."""
    router.quickest.purpose["origin"] = NO_NODE
    router.thriftiest.purpose["origin"] = NO_NODE


@borrower
def exchange_rate(conditions: Conditions, chooser: Chooser, period: int, worth: float) -> float:
    """The minutes that the chooser would give for a dollar of tolls."""
    if not conditions.any_toll:
        return 0.0  # Any rate would do, and the same one lets everyone share a tree.
    min_per_usd: float = worth / conditions.vot_per_min[chooser.group, period]
    return min_per_usd


@borrower
def serves(purpose: Purpose, chooser: Chooser, min_per_usd: float) -> bool:
    """Whether a tree that was grown for this purpose holds the chooser's shortest route."""
    same_start = purpose.origin == chooser.origin
    return same_start and purpose.tier == chooser.tier and purpose.min_per_usd == min_per_usd


@borrower
def routes_from_trees(
    router: Router, trees: Trees, conditions: Conditions, chooser: Chooser, worth: float, row: int
) -> Routes:
    """The shortest routes at one of the two usual worths. `trees` are grown again if need be."""
    routes = Routes(0.0, 0.0, row, 0)
    for period in range(chooser.first_period, chooser.end_period):
        if conditions.trips_per_vehicle[chooser.group, period] == 0.0:
            continue
        tree = trees.labels[period]
        purpose = trees.purpose[period]
        min_per_usd = exchange_rate(conditions, chooser, period, worth)
        if not serves(purpose, chooser, min_per_usd):
            price_usd = conditions.price_usd[chooser.tier, period]
            lengths = Lengths(conditions.minutes[period], price_usd, min_per_usd)
            order = router.orders[chooser.origin_rank]
            to_all(router.forward, lengths, chooser.origin, order, tree, router.queue)
            purpose.origin = chooser.origin
            purpose.tier = chooser.tier
            purpose.min_per_usd = min_per_usd
        leaf = chooser.destination
        routes = _with_route(routes, router.traced, conditions, chooser, period, tree, leaf)
    return routes


@borrower
def routes_by_search(
    router: Router, conditions: Conditions, chooser: Chooser, worth: float, row: int
) -> Routes:
    """The shortest routes at any worth. The `quickest` trees must be this chooser's.

    Those trees bound the distance from the origin, so they guide a search that runs backwards.
    """
    routes = Routes(0.0, 0.0, row, 0)
    tree = router.own_tree
    for period in range(chooser.first_period, chooser.end_period):
        if conditions.trips_per_vehicle[chooser.group, period] == 0.0:
            continue
        min_per_usd = exchange_rate(conditions, chooser, period, worth)
        price_usd = conditions.price_usd[chooser.tier, period]
        lengths = Lengths(conditions.minutes[period], price_usd, min_per_usd)
        guide = router.quickest.labels[period]
        leaf = chooser.origin
        to_one(router.backward, lengths, chooser.destination, leaf, guide, tree, router.heap)
        routes = _with_route(routes, router.traced, conditions, chooser, period, tree, leaf)
    return routes


@borrower
def _with_route(
    routes: Routes,
    traced: Records,
    conditions: Conditions,
    chooser: Chooser,
    period: int,
    tree: Records,
    leaf: int,
) -> Routes:
    """Add one period's route, which runs between the node `leaf` and the root of `tree`."""
    trips = conditions.trips_per_vehicle[chooser.group, period]
    usd_per_min = trips * conditions.vot_per_min[chooser.group, period]
    first_cell = period * conditions.minutes.shape[1]
    time_usd, toll_usd, row, size = routes
    node = leaf
    while tree[node].parent != NO_NODE:
        cell = tree[node].cell
        time_usd += usd_per_min * conditions.minutes[period, cell]
        toll_usd += trips * conditions.price_usd[chooser.tier, period, cell]
        traced[row, size].cell = first_cell + cell
        traced[row, size].share = trips
        size += 1
        node = tree[node].parent
    return Routes(time_usd, toll_usd, row, size)
