"""A binary heap of nodes, in an array that the caller lends.

The first `size` items are in use, and item i has a key no greater than items 2i + 1 and 2i + 2.
"""

from cbcp.equilibrium.compiled import borrower
from cbcp.model.records import Records, record_type


class Item:
    """The fields of one item's record."""

    key: float
    node: int


ITEM = record_type(Item)


@borrower
def push(heap: Records, size: int, key: float, node: int) -> None:
    """Add a node to a heap that has `size` items so far."""
    hole = size
    while hole > 0:
        parent = (hole - 1) // 2
        if heap[parent].key <= key:
            break
        heap[hole] = heap[parent]
        hole = parent
    heap[hole].key = key
    heap[hole].node = node


@borrower
def pop(heap: Records, size: int) -> int:
    """Take the node with the least key from a heap that has `size` items so far."""
    node: int = heap[0].node
    last = size - 1
    hole = 0
    while 2 * hole + 1 < last:
        child = 2 * hole + 1
        child += heap[child + 1].key < heap[child].key  # Adding is quicker than a branch.
        if heap[child].key >= heap[last].key:
            break
        heap[hole] = heap[child]
        hole = child
    heap[hole] = heap[last]
    return node
