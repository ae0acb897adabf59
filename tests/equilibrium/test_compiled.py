"""The cache of compiled code is used when it is right, and only then."""

import gc
import os
import subprocess
import sys

import pytest
from numba import TypingError, njit

from cbcp.equilibrium import lanes

KERNEL = """
from cbcp.equilibrium.compiled import kernel
from road.middle import doubled
from road.limits import (
    OFFSET,
)


@kernel
def answer():
    return doubled() + OFFSET
"""
MIDDLE = """
from cbcp.equilibrium.compiled import helper
from road import rates


@helper
def doubled():
    return 2 * rates.RATE
"""
RUN = "from road.top import answer; print(answer(), len(answer.stats.cache_hits))"


def test_the_cache_notices_constants_in_imported_files(tmp_path):
    package = tmp_path / "road"
    package.mkdir()
    (package / "__init__.py").write_text("")
    (package / "top.py").write_text(KERNEL)
    (package / "middle.py").write_text(MIDDLE)
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "PYTHONDONTWRITEBYTECODE": "1",  # Python's own cache misses edits within one second.
    }

    def answer_and_hits(offset, rate):
        (package / "limits.py").write_text(f"OFFSET = {offset}\n")
        (package / "rates.py").write_text(f"RATE = {rate}\n")
        command = [sys.executable, "-c", RUN]
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
        return tuple(int(word) for word in printed.split())

    assert answer_and_hits(offset=1, rate=10) == (21, 0)
    assert answer_and_hits(offset=1, rate=10) == (21, 1)
    assert answer_and_hits(offset=2, rate=10) == (22, 0)
    assert answer_and_hits(offset=2, rate=30) == (62, 0)  # The kernel's file does not import this.


def test_compiling_leaves_garbage_collection_as_it_was_even_if_it_fails():
    before = gc.get_threshold()
    with pytest.raises(TypingError):
        njit(lanes.saving)("not a road", 0.0)
    assert gc.get_threshold() == before
