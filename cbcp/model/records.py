"""Arrays whose entries have named fields, in Python and in compiled code alike."""

from typing import TypeAlias, get_type_hints

import numpy as np
from numpy.typing import NDArray

Records: TypeAlias = NDArray[np.void]

_STORAGE = {float: np.float64, int: np.int64, bool: np.bool_}


def record_type(fields: type) -> np.dtype[np.void]:
    """The NumPy type of a record with the fields that a class annotates.

    One entry of such an array reads like an instance of the class, as in `road[2, 0].load_veh`, so
    the class documents the fields and serves as the entry's type. Outside compiled code,
    `road["load_veh"]` is that field of every entry.

    In compiled code an entry is only a pointer, and does not keep its array alive. So use it only
    while the array is an argument, or is still to be used further down the function.
    """
    columns = [(name, _STORAGE[kind]) for name, kind in get_type_hints(fields).items()]
    return np.dtype((np.record, columns))
