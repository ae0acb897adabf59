"""Deliver credit from pools of travellers to cells: a maximum flow, by Dinic's method."""

import numpy as np

from cbcp.equilibrium.compiled import kernel
from cbcp.model.values import Floats, Ints


@kernel
def _share_out(room: Floats, wanted: Floats, left: Floats) -> Floats:
    """Start from proportional shares, which are often the whole answer and are the fair one."""
    cells, pools = room.shape
    spent = np.zeros((cells, pools))
    reach, asked = np.zeros(pools), np.zeros(pools)
    for cell in range(cells):
        for pool in range(pools):
            reach[pool] += room[cell, pool]
    for pool in range(pools):
        reach[pool] = min(left[pool] / reach[pool], 1.0) if reach[pool] > 0.0 else 0.0
    for cell in range(cells):
        offered = 0.0
        for pool in range(pools):
            offered += room[cell, pool] * reach[pool]
        taken = wanted[cell] / offered if offered > 0.0 else 0.0
        for pool in range(pools):
            spent[cell, pool] = room[cell, pool] * min(reach[pool] * taken, 1.0)
            asked[pool] += spent[cell, pool]
    for pool in range(pools):
        reach[pool] = left[pool] / asked[pool] if asked[pool] > left[pool] else 1.0
        left[pool] = max(left[pool] - asked[pool], 0.0)
    for cell in range(cells):
        for pool in range(pools):
            spent[cell, pool] *= reach[pool]
            room[cell, pool] -= spent[cell, pool]
            wanted[cell] -= spent[cell, pool]
    return spent


@kernel
def deliver(room: Floats, wanted: Floats, left: Floats, crumb: Floats) -> tuple[Floats, Ints]:
    """Bring each cell the dollars `wanted`, within `room` [cell, pool] and each pool's `left`.

    A shortfall below a cell's `crumb` is rounding. Returns the dollars spent [cell, pool], and by
    cell a depth that is −1 outside the minimum cut: the cells that cannot all be filled.
    """
    cells, pools = room.shape
    spent = _share_out(room, wanted, left)
    # Nodes are the cells and then the pools. A path alternates between the two kinds.
    depth, cursor = np.zeros(cells + pools, np.int64), np.zeros(cells + pools, np.int64)
    path = np.zeros(cells + pools, np.int64)
    while True:
        queued = 0
        for node in range(cells + pools):
            depth[node], cursor[node] = -1, 0
            if node < cells and wanted[node] > crumb[node]:
                depth[node], path[queued] = 0, node
                queued += 1
        head, found = 0, False
        while head < queued < cells + pools:
            node = path[head]
            head += 1
            for other in range(cells, cells + pools) if node < cells else range(cells):
                if depth[other] < 0:
                    way = room[node, other - cells] if node < cells else spent[other, node - cells]
                    if way > 0.0:
                        depth[other], path[queued] = depth[node] + 1, other
                        queued += 1
                        found |= other >= cells and left[other - cells] > 0.0
        if not found:
            return spent, depth[:cells]
        for start in range(cells):
            path[0], end = start, 0
            while depth[start] == 0 and wanted[start] > crumb[start]:
                node = path[end]
                if node >= cells and left[node - cells] > 0.0:
                    amount = min(wanted[start], left[node - cells])
                    for step in range(1, end + 1, 2):
                        amount = min(amount, room[path[step - 1], path[step] - cells])
                        if step < end:
                            amount = min(amount, spent[path[step + 1], path[step] - cells])
                    for step in range(1, end + 1, 2):
                        pool = path[step] - cells
                        room[path[step - 1], pool] -= amount
                        spent[path[step - 1], pool] += amount
                        if step < end:
                            room[path[step + 1], pool] += amount
                            spent[path[step + 1], pool] -= amount
                    wanted[start] -= amount
                    left[node - cells] -= amount
                    end = 0
                    continue
                ahead, at = depth[node] + 1, cursor[node]
                if node < cells:
                    while at < pools and not (depth[cells + at] == ahead and room[node, at] > 0.0):
                        at += 1
                    following = cells + at if at < pools else -1
                else:
                    while at < cells and not (depth[at] == ahead and spent[at, node - cells] > 0.0):
                        at += 1
                    following = at if at < cells else -1
                cursor[node] = at
                if following < 0:
                    depth[node], end = -1, end - 1  # A dead end for the rest of this round.
                else:
                    end += 1
                    path[end] = following
