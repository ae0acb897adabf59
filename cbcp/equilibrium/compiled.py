"""The decorator for numba kernels: cached on disk where possible, and never silently slow."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.dispatcher import Dispatcher

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use."""
    # numba checks only the kernel's own file for changes. Its cache is named after the function,
    # so adding a digest of the imported kernels' files makes a change in those count too.
    imported = {
        (value.py_func.__code__.co_filename, value.py_func.__qualname__)
        for value in function.__globals__.values()
        if isinstance(value, Dispatcher) and value.py_func.__module__ != function.__module__
    }
    if imported:
        sources = b"".join(
            Path(file).read_bytes() + name.encode() for file, name in sorted(imported)
        )
        function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:8]
    try:
        return cast(Function, njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # Neither the install folder nor the user's cache folder is writable.
        return cast(Function, njit(error_model="numpy")(function))


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once that compiling has begun. numba sends this event only on a cache miss."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("cbcp."):
            self.said = True
            message = "cbcp: compiling the solver for this machine (first use)."
            logging.getLogger("cbcp.compiling").warning(message)

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Notice())
