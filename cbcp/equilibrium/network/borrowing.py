"""A decorator for the path solver's compiled helpers, which only borrow their arrays."""

from typing import cast

from numba.extending import register_jitable

from cbcp.equilibrium.compiled import Function


def borrower(function: Function) -> Function:
    """Like `helper`, for a function that neither creates an array nor returns one.

    numba then counts no references to the arrays that it is given, takes from named tuples, or
    slices. With such counting, the searches for routes take three times as long.
    """
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))
