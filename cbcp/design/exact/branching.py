"""A lower bound on the cost of every credit policy, by branch and bound over virtual values.

A *node* gives each holder an interval of virtual values. Its states, in which the planner seats
holders freely within those intervals, cost no more than any policy in the node (`virtual.py`). The
first node leaves every value unrestricted.

A node's states say something of each holder's virtual value: it is at least toll ÷ Δ wherever the
holder rides, and at most that wherever the holder is left out. If no holder's least is above its
most, real virtual values give these very states, and the node is closed. Otherwise there is a
*clash*. That holder's interval is split between the two, so that neither half allows those seats.

Why the bound is valid. Every policy is in a node that is open, or closed, or that was dropped since
its bound was no better than a known policy. So none costs less than the least of the open nodes'
bounds, the closed nodes' bounds and the best cost known, whenever the search is stopped.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from cbcp.design.exact.holders import Holders
from cbcp.design.exact.states import total_bound
from cbcp.design.exact.virtual import CellTable, riding_shares, solve_cells
from cbcp.design.result import PROVED
from cbcp.equilibrium.compiled import kernel
from cbcp.model.records import Records
from cbcp.model.values import Floats

WORK_PER_NODE = 500  # What a node costs apart from its cells, in lines
OFFER_EVERY = 8  # About one in so many nodes with a clash is tried as a policy too.
CLASH = 1e-10  # A least value must exceed the most by this share to count.
NEAR_TIE = 1e-7  # Virtual values this close, relatively, were meant to be equal.


class Implied(NamedTuple):
    """What the seats in some states imply of each holder's virtual value."""

    least: Floats
    most: Floats
    clash_usd: Floats  # The tolls on the smaller side of its clash, or 0 if it has none


class _Node(NamedTuple):
    """Intervals of virtual values. Nodes sort by their bound, and among equals the newest first."""

    bound_usd: float
    order: int  # Counts down as nodes are added
    low: Floats
    high: Floats
    states: Records


class Tree:
    """The best virtual values so far, and the nodes in which better ones may lie.

    Its costs and bounds leave out free-flow time.

    Attributes:
        best: The best virtual values that have been offered.
        cost_usd: Their cost. It is infinite until some meet the limits.
    """

    def __init__(self, holders: Holders, no_toll_usd: float, closed_usd: float = np.inf) -> None:
        """Begin with no open nodes. `closed_usd` is the least bound of any closed ones."""
        self.holders = holders
        self.no_toll_usd = no_toll_usd
        self.best = holders.ample
        self.cost_usd = np.inf
        self._closed_usd = closed_usd
        self._open: list[_Node] = []
        self._order = count(0, -1)

    @property
    def bound_usd(self) -> float:
        """No virtual values cost less than this."""
        open_usd = self._open[0].bound_usd if self._open else np.inf
        return float(min(open_usd, self._closed_usd, self.cost_usd))

    @property
    def attainable_gain_usd(self) -> float:
        """The dollars between the cost with no toll and the bound."""
        return abs(self.no_toll_usd - self.bound_usd)

    def is_within(self, share: float) -> bool:
        """Whether the best is within this share of the attainable gain from the bound."""
        if self.bound_usd == np.inf:  # No policy meets the limits, so there is nothing to find.
            return True
        allowed_usd = share * self.attainable_gain_usd + self.holders.rounding_usd
        return self.cost_usd - self.bound_usd <= allowed_usd

    @property
    def is_finished(self) -> bool:
        """Whether the best is proved optimal, with room to spare for rounding."""
        return self.is_within(PROVED / 2)

    def offer(self, values: Floats) -> None:
        """Keep these virtual values if they beat the best."""
        values = np.maximum(values, self.holders.nothing)
        cost_usd = self.holders.cost(values)
        if cost_usd < self.cost_usd - self.holders.rounding_usd:
            self.cost_usd = cost_usd
            self.best = values

    def add_node(self, low: Floats, high: Floats, states: Records) -> None:
        """Open a node with these intervals and their states, unless it cannot beat the best."""
        bound_usd = total_bound(self.holders.table.periods, states)
        if bound_usd < self.cost_usd:
            heapq.heappush(self._open, _Node(bound_usd, next(self._order), low, high, states))

    def branch(self, most_work: float) -> None:
        """Keep closing or splitting the node with the lowest bound, until the work is spent."""
        work = 0.0
        while self._open and work < most_work and not self.is_finished:
            node = heapq.heappop(self._open)
            implied = implied_values(self.holders.table, node.low, node.high, node.states)
            clashes = implied.least > implied.most * (1 + CLASH)
            if not clashes.any() or len(self._open) % OFFER_EVERY == 0:
                self.offer(_raised_to_ties(implied.least))
                self.offer(-_raised_to_ties(-implied.most))
            if clashes.any():
                holder = int(np.where(clashes, implied.clash_usd, -1).argmax())
                work += self._split(node, holder, _split_point(node, implied, holder))
            else:
                self._closed_usd = min(self._closed_usd, node.bound_usd)

    def _split(self, node: _Node, holder: int, value: float) -> float:
        """Open the two halves of a node on either side of one holder's value. Return the work."""
        raised_low = node.low.copy()
        raised_low[holder] = value
        lowered_high = node.high.copy()
        lowered_high[holder] = value

        table = self.holders.table
        work = 0.0
        for low, high in ((raised_low, node.high), (node.low, lowered_high)):
            states = node.states.copy()
            work += solve_cells(table, low, high, table.crosses[holder], states) + WORK_PER_NODE
            self.add_node(low, high, states)
        return work


def _split_point(node: _Node, implied: Implied, holder: int) -> float:
    """A virtual value in the midst of a holder's clash."""
    most = float(implied.most[holder])
    least = float(implied.least[holder])
    if least < np.inf:
        return (most + least) / 2
    # There is no halfway to infinity, so go up in long strides.
    return max(4 * most, 1e3 * float(node.low[holder]), 1e-9)


def _raised_to_ties(values: Floats) -> Floats:
    """Raise each value to the highest near it, since halving an interval only approaches a tie."""
    near = np.isclose(values[:, None], values, rtol=NEAR_TIE, atol=0)
    raised: Floats = np.where(near, values, -np.inf).max(axis=1, initial=-np.inf)
    return raised


@kernel
def implied_values(table: CellTable, low: Floats, high: Floats, states: Records) -> Implied:
    """Read each holder's virtual value from its seats, in the states of these intervals.

    A free and level cell implies nothing: its toll ÷ Δ is NaN, which fails every comparison.
    """
    share = riding_shares(table, low, high, states)
    least = low.copy()
    most = high.copy()
    for cell in range(states.size):
        for row in range(table.member_starts[cell], table.member_starts[cell + 1]):
            member = table.members[row]
            rate = states[cell].toll_per_min / member.scale
            if share[row] > 0.0 and rate > least[member.holder]:
                least[member.holder] = rate
            if share[row] < 1.0 and rate < most[member.holder]:
                most[member.holder] = rate

    # A clash has two sides: dear rides that are taken, and cheap ones that are not.
    taken_usd = np.zeros(low.size)
    forgone_usd = np.zeros(low.size)
    for cell in range(states.size):
        for row in range(table.member_starts[cell], table.member_starts[cell + 1]):
            member = table.members[row]
            rate = states[cell].toll_per_min / member.scale
            tolls_usd = table.periods[cell] * member.demand_veh * states[cell].toll_usd
            if rate > most[member.holder]:
                taken_usd[member.holder] += tolls_usd * share[row]
            if rate < least[member.holder]:
                forgone_usd[member.holder] += tolls_usd * (1.0 - share[row])
    return Implied(least, most, np.minimum(taken_usd, forgone_usd))
