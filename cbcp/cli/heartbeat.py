"""Show that a command is alive when it is in a step that has no progress of its own to report."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import TextIO, cast

FIRST_SILENCE_SECONDS = 5.0
LONGEST_SILENCE_SECONDS = 60.0


class _WatchedStream:
    """A stream that remembers when it was last written to."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.last_write = time.monotonic()

    def write(self, text: str) -> int:
        self.last_write = time.monotonic()
        return self.stream.write(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self.stream, name)


@contextmanager
def beating() -> Iterator[None]:
    """Break every long silence on standard error with a line that gives the time taken."""
    watched = _WatchedStream(sys.stderr)
    finished = threading.Event()
    thread = threading.Thread(target=_beat, args=(watched, finished), daemon=True)
    with redirect_stderr(cast(TextIO, watched)):
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()


def _beat(watched: _WatchedStream, finished: threading.Event) -> None:
    """Each silence may be twice as long as the last, so that a log does not fill up."""
    start = time.monotonic()
    allowed_seconds = FIRST_SILENCE_SECONDS
    while not finished.wait(FIRST_SILENCE_SECONDS / 10):
        now = time.monotonic()
        if now - watched.last_write > allowed_seconds:
            from tqdm import tqdm

            # tqdm keeps the line clear of any bar that is on the screen.
            tqdm.write(f"Still working, after {now - start:.0f} s.", file=cast(TextIO, watched))
            allowed_seconds = min(2 * allowed_seconds, LONGEST_SILENCE_SECONDS)
