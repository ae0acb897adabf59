"""Which tolled cells one person should buy with a credit, exactly, by meeting in the middle.

A *front* lists the partial plans that no other beats on both toll and time, by rising toll. A row
holds the toll, the time at its value, and one bit for each tolled cell used. The trip's stages, in
all the periods, are dealt into two halves, whose fronts are then matched in one sweep.
"""

import numpy as np

from cbcp.equilibrium.compiled import kernel
from cbcp.equilibrium.network.plans import MOST_PARTIAL_PLANS
from cbcp.model.graph import Graph
from cbcp.model.values import TIE, Floats, Ints

TOLL, TIME, BITS = range(3)


@kernel
def _merged(
    old: Floats, more: Floats, toll: float, time: float, bit: float, most: float
) -> tuple[Floats, bool]:
    """The front of `old` and of `more` taken one lane further, and whether that added anything."""
    front, size, left, right, grew = np.empty((len(old) + len(more), 3)), 0, 0, 0, False
    while left < len(old) or right < len(more):
        fresh = left == len(old) or (
            right < len(more) and more[right, TOLL] + toll < old[left, TOLL] * (1.0 - TIE)
        )
        if fresh:
            row = more[right, TOLL] + toll, more[right, TIME] + time, more[right, BITS] + bit
            right += 1
        else:
            row = old[left, TOLL], old[left, TIME], old[left, BITS]
            left += 1
        if row[TOLL] <= most and (size == 0 or row[TIME] < front[size - 1, TIME]):
            size -= size > 0 and row[TOLL] <= front[size - 1, TOLL] * (1.0 + TIE)
            front[size, TOLL], front[size, TIME], front[size, BITS] = row
            size, grew = size + 1, grew or fresh
    return front[:size], grew


@kernel
def best_cells(
    graph: Graph, stages: Ints, bits: Floats, time: Floats, price: Floats, credit: float, cash: bool
) -> int:
    """The bits of the tolled cells in the best plan, or −1 if a front grew too long.

    A row of `stages` is a half, a period and two nodes. `bits` is [period, segment], and −1 off the
    trip. `time` and `price` are [period, lane cell].
    """
    segments, credit = graph.tail.size, credit * (1.0 + TIE)
    most, halves = np.inf if cash else credit, [np.zeros((1, 3)), np.zeros((1, 3))]
    for stage in stages:
        half, period, start, stop = stage[0], stage[1], stage[2], stage[3]
        fronts, waiting = [np.empty((0, 3))] * graph.through.size, [start]
        fronts[start] = halves[half]
        while waiting:
            node = waiting.pop(0)
            for link in graph.leaving[graph.starts[node] : graph.starts[node + 1]]:
                other = graph.head[link]
                for cell in (link, link + segments):
                    if bits[period, link] < 0.0 or time[period, cell] == np.inf:
                        continue
                    bit = bits[period, link] * (cell >= segments)
                    lane = price[period, cell], time[period, cell], bit
                    fronts[other], grew = _merged(fronts[other], fronts[node], *lane, most)
                    if len(fronts[other]) > MOST_PARTIAL_PLANS:
                        return -1
                    if grew and other != stop and other not in waiting:
                        waiting.append(other)
        halves[half] = fronts[stop]
    # As the first half spends more, fewer rows of the second are affordable. Those past that
    # point cost cash, and `beyond` is the best of them.
    first, second = halves[0], halves[1]
    best, chosen, affordable, beyond = np.inf, 0, len(second), -1
    for row in range(len(first)):
        while affordable and first[row, TOLL] + second[affordable - 1, TOLL] > credit:
            affordable -= 1
            total = second[affordable, TOLL] + second[affordable, TIME]
            if cash and (beyond < 0 or total < second[beyond, TOLL] + second[beyond, TIME]):
                beyond = affordable
        for match in (affordable - 1, beyond):
            owed = max(first[row, TOLL] + second[match, TOLL] - credit, 0.0)
            if match >= 0 and first[row, TIME] + second[match, TIME] + owed < best:
                best = first[row, TIME] + second[match, TIME] + owed
                chosen = int(first[row, BITS]) | int(second[match, BITS])
    return chosen
