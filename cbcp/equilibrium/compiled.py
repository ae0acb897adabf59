"""Decorators for code that numba compiles.

- A `kernel` is called from Python. It is compiled on first use, and kept on disk where possible.
- A `helper` is called from compiled code, so no entry from Python is compiled for it. Called from
  Python all the same, it runs as ordinary Python.
- A `borrower` is a helper that neither creates an array nor returns one. numba then counts no
  references to the arrays that it slices or takes from named tuples. With such counting, the
  searches for routes take three times as long.
- An `inlined` function is a helper whose body is pasted into its caller before compiling. numba
  optimises a function again inside each of its callers, so a long chain of calls is slow to
  compile. Use this for the middle links of such a chain, or to spare a hot loop the cost of a call.

To step through any of them in a debugger, set the environment variable NUMBA_DISABLE_JIT=1.
"""

import gc
import hashlib
import logging
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

from numba import njit
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])

OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's default is 700 or 2,000.

_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile `function` on first use. Division by zero gives infinity, as it does in NumPy."""
    # numba builds imported constants and functions into the kernel, yet looks only at the kernel's
    # own file for changes. It names its cache after the function, so a digest in that name makes a
    # change to any imported file count too.
    function.__qualname__ += "_" + _digest_of_imports(function.__module__)
    options = {"error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install folder nor the user's cache folder is writable.
        return cast(Function, njit(**options)(function))


def helper(function: Function) -> Function:
    """Let kernels call `function`."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def borrower(function: Function) -> Function:
    """Let kernels call `function`, which only borrows its arrays."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


def inlined(function: Function) -> Function:
    """Paste `function` into the compiled code that calls it."""
    return cast(Function, njit(inline="always", error_model="numpy")(function))


@cache
def _digest_of_imports(module: str) -> str:
    """A digest of every file of its own package that a module imports, directly or not."""
    reached = {module}
    waiting = [module]
    while waiting:
        new = _imports(waiting.pop()) - reached
        reached |= new
        waiting.extend(new)
    sources = "".join(_source(name) for name in sorted(reached - {module}))
    return hashlib.sha256(sources.encode()).hexdigest()[:8]


@cache
def _imports(module: str) -> frozenset[str]:
    """The modules of its own package that a module imports at its top, and so has loaded."""
    named = set()
    for parent, listed in _IMPORT.findall(_source(module)):
        named.add(parent)
        for name in re.findall(r"[\w.]+", listed):
            named.add(f"{parent}.{name}" if parent else name)
    package = module.partition(".")[0]
    return frozenset(
        name for name in named if name in sys.modules and name.partition(".")[0] == package
    )


@cache
def _source(module: str) -> str:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).read_text(encoding="utf-8") if file else ""


class _WhileCompiling(event.Listener):  # type: ignore[misc]
    """Hears when numba compiles one of our functions, which it does only on a cache miss.

    It tells the user once. It also has Python collect garbage less often until the compiling ends,
    because numba makes so many objects that collecting takes a seventh of its time.
    """

    def __init__(self) -> None:
        self.told = False
        self.thresholds: list[tuple[int, int, int]] = []  # One function can start on another.

    def on_start(self, started: event.Event) -> None:
        if not _is_ours(started):
            return
        if not self.told:
            self.told = True
            message = "cbcp: compiling the solver for this machine (first use)."
            logging.getLogger("cbcp.compiling").warning(message)
        self.thresholds.append(gc.get_threshold())
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)

    def on_end(self, ended: event.Event) -> None:
        if _is_ours(ended):
            gc.set_threshold(*self.thresholds.pop())


def _is_ours(compiling: event.Event) -> bool:
    module: str = compiling.data["dispatcher"].py_func.__module__ or ""
    return module.startswith("cbcp.")


event.register("numba:compile", _WhileCompiling())
