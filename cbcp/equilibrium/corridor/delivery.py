"""Deliver credit from pools of travellers to the cells that want it: a maximum flow.

Each pool has a budget, each cell wants an amount, and a pool can put no more into a cell than its
*room* there. We start from proportional shares, which are often the whole answer and are the fair
one. A cell that still wants more takes it along a *chain*: from a pool that has room in it, which
withdraws the amount from another cell, which makes that up from another pool, and so on, to a pool
with credit unspent.

This is Dinic's method. Each round measures how many links every cell and pool is from a cell in
want, and then uses up the chains that go one link further at each step. When no pool with unspent
credit can be reached, the cells that can be reached are a minimum cut: together they have every
dollar that could get to them, and it is not enough.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.compiled import borrower, helper, inlined
from cbcp.model.values import Bools, Floats, Ints

UNREACHED = -1


class _Ledger(NamedTuple):
    """The state of the delivery, in dollars."""

    spent: Floats  # [cell, pool]
    room: Floats  # [cell, pool]: how much more the pool could spend there
    wanted: Floats  # By cell, what it still lacks
    unspent: Floats  # By pool
    tolerance: Floats  # By cell, a lack too small to matter


class _Depths(NamedTuple):
    """How many links each cell and each pool is from a cell in want, or UNREACHED."""

    cell: Ints
    pool: Ints


@inlined
def deliver(
    room_usd: Floats, wanted_usd: Floats, unspent_usd: Floats, tolerance_usd: Floats
) -> tuple[Floats, Bools]:
    """The dollars spent, as [cell, pool], and which cells are in the minimum cut.

    The cut is empty if every cell gets what it wants. The first three arguments are used up.
    """
    cells, pools = room_usd.shape
    ledger = _Ledger(np.zeros((cells, pools)), room_usd, wanted_usd, unspent_usd, tolerance_usd)
    _share_in_proportion(ledger)
    depths = _Depths(np.zeros(cells, np.int64), np.zeros(pools, np.int64))
    while _measure_depths(ledger, depths):
        _use_up_chains(ledger, depths)
    short = np.zeros(cells, np.bool_)
    for cell in range(cells):
        short[cell] = depths.cell[cell] != UNREACHED
    return ledger.spent, short


@helper
def _share_in_proportion(ledger: _Ledger) -> None:
    """Each pool offers its budget in proportion to its room, and each cell draws on the offers."""
    cells, pools = ledger.room.shape
    affordable = np.zeros(pools)  # The share of all its room that a pool could pay for
    for cell in range(cells):
        for pool in range(pools):
            affordable[pool] += ledger.room[cell, pool]
    for pool in range(pools):
        if affordable[pool] > 0.0:
            affordable[pool] = min(ledger.unspent[pool] / affordable[pool], 1.0)

    asked = np.zeros(pools)
    for cell in range(cells):
        offered = 0.0
        for pool in range(pools):
            offered += ledger.room[cell, pool] * affordable[pool]
        drawn = ledger.wanted[cell] / offered if offered > 0.0 else 0.0
        for pool in range(pools):
            ledger.spent[cell, pool] = ledger.room[cell, pool] * min(affordable[pool] * drawn, 1.0)
            asked[pool] += ledger.spent[cell, pool]

    # A pool that is asked for more than it has cuts every request by the same share.
    granted = np.zeros(pools)
    for pool in range(pools):
        overdrawn = asked[pool] > ledger.unspent[pool]
        granted[pool] = ledger.unspent[pool] / asked[pool] if overdrawn else 1.0
        ledger.unspent[pool] = max(ledger.unspent[pool] - asked[pool], 0.0)
    for cell in range(cells):
        for pool in range(pools):
            ledger.spent[cell, pool] *= granted[pool]
            ledger.room[cell, pool] -= ledger.spent[cell, pool]
            ledger.wanted[cell] -= ledger.spent[cell, pool]


@borrower
def _measure_depths(ledger: _Ledger, depths: _Depths) -> bool:
    """Search outward from the cells in want. Returns whether any unspent credit was reached."""
    cells, pools = ledger.room.shape
    for cell in range(cells):
        depths.cell[cell] = 0 if ledger.wanted[cell] > ledger.tolerance[cell] else UNREACHED
    for pool in range(pools):
        depths.pool[pool] = UNREACHED

    found_credit = False
    depth = 0
    spreading = True
    while spreading:
        # A cell leads to the pools with room in it, and a pool to the cells where it spends.
        for pool in range(pools):
            if depths.pool[pool] == UNREACHED:
                for cell in range(cells):
                    if depths.cell[cell] == depth and ledger.room[cell, pool] > 0.0:
                        depths.pool[pool] = depth + 1
                        found_credit |= ledger.unspent[pool] > 0.0
                        break
        spreading = False
        for cell in range(cells):
            if depths.cell[cell] == UNREACHED:
                for pool in range(pools):
                    if depths.pool[pool] == depth + 1 and ledger.spent[cell, pool] > 0.0:
                        depths.cell[cell] = depth + 2
                        spreading = True
                        break
        depth += 2
    return found_credit


@helper
def _use_up_chains(ledger: _Ledger, depths: _Depths) -> None:
    """Send credit along chains that go one link deeper at each step, until none is left.

    `chain[depth]` is a cell at an even depth, and a pool at an odd one. Every cell and pool keeps
    its place in the list of those that it may lead to, so no failed link is tried twice.
    """
    cells, pools = ledger.room.shape
    chain = np.zeros(cells + pools, np.int64)
    next_pool = np.zeros(cells, np.int64)
    next_cell = np.zeros(pools, np.int64)
    for start in range(cells):
        chain[0] = start
        depth = 0
        while depths.cell[start] == 0 and ledger.wanted[start] > ledger.tolerance[start]:
            if depth % 2 == 0:
                cell = chain[depth]
                pool = next_pool[cell]
                while pool < pools:
                    if depths.pool[pool] == depth + 1 and ledger.room[cell, pool] > 0.0:
                        break
                    pool += 1
                next_pool[cell] = pool
                if pool < pools:
                    depth += 1
                    chain[depth] = pool
                else:
                    depths.cell[cell] = UNREACHED  # A dead end for the rest of this round
                    depth -= 1
            elif ledger.unspent[chain[depth]] > 0.0:
                _send(ledger, chain, depth)
                depth = 0
            else:
                pool = chain[depth]
                cell = next_cell[pool]
                while cell < cells:
                    if depths.cell[cell] == depth + 1 and ledger.spent[cell, pool] > 0.0:
                        break
                    cell += 1
                next_cell[pool] = cell
                if cell < cells:
                    depth += 1
                    chain[depth] = cell
                else:
                    depths.pool[pool] = UNREACHED
                    depth -= 1


@borrower
def _send(ledger: _Ledger, chain: Ints, end: int) -> None:
    """Send as much as a chain can carry, from the pool at its `end` to the cell at its start."""
    amount = min(ledger.wanted[chain[0]], ledger.unspent[chain[end]])
    for depth in range(1, end + 1, 2):
        pool = chain[depth]
        amount = min(amount, ledger.room[chain[depth - 1], pool])
        if depth < end:
            amount = min(amount, ledger.spent[chain[depth + 1], pool])

    # Each pool spends more in the cell before it, and less in the cell after it.
    for depth in range(1, end + 1, 2):
        pool = chain[depth]
        ledger.spent[chain[depth - 1], pool] += amount
        ledger.room[chain[depth - 1], pool] -= amount
        if depth < end:
            ledger.spent[chain[depth + 1], pool] -= amount
            ledger.room[chain[depth + 1], pool] += amount
    ledger.wanted[chain[0]] -= amount
    ledger.unspent[chain[end]] -= amount
