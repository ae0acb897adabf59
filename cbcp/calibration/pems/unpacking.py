"""Open a file that may be packed with gzip, within limits on its size."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

import pandas as pd

from cbcp.errors import InputError

MOST_BYTES = 1_000_000_000  # unpacked; a district's day is about 170 MB
MOST_PACKING = 200  # Real files pack about 6 to 1.
_GZIP_SIGNATURE = b"\x1f\x8b"
_SIGNS_OF_DAMAGE = (gzip.BadGzipFile, EOFError, zlib.error, UnicodeError, pd.errors.ParserError)


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unpacked if it is gzip. One that is damaged or too large is refused."""
    try:
        with _opened(path) as file:
            yield file
    except _SIGNS_OF_DAMAGE as error:
        raise InputError(
            f"{path}: it is damaged or cut short ({error}). Download it again."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None


def is_packed(path: Path) -> bool:
    """Whether a file is gzip, whatever its name says."""
    with path.open("rb") as file:
        return file.read(2) == _GZIP_SIGNATURE


def _opened(path: Path) -> IO[bytes]:
    size_bytes = path.stat().st_size
    if size_bytes > MOST_BYTES:
        raise _too_large(path)
    if not is_packed(path):
        return path.open("rb")
    with path.open("rb") as file:
        file.seek(max(size_bytes - 4, 0))  # A gzip file ends with its unpacked size.
        declared_bytes = int.from_bytes(file.read(), "little")
    most_bytes = min(MOST_BYTES, 10_000_000 + MOST_PACKING * size_bytes)
    if declared_bytes > most_bytes:
        # It may only be cut short, and so end with any bytes at all. Reading it shows which.
        with _LimitedGzipFile(path, most_bytes) as packed:
            while packed.read1(1_000_000):
                pass
    return cast(IO[bytes], _LimitedGzipFile(path, most_bytes))


class _LimitedGzipFile(gzip.GzipFile):
    """Stops at the limit, since the size that a gzip file declares need not be true."""

    def __init__(self, path: Path, most_bytes: int) -> None:
        super().__init__(path)
        self.path = path
        self.most_bytes = most_bytes

    def read1(self, size: int = -1) -> bytes:
        if self.tell() > self.most_bytes:
            raise _too_large(self.path)
        return super().read1(size)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: it unpacks to over {MOST_BYTES / 1e9:g} GB, or to {MOST_PACKING} times its size. "
        "Check that it is the right file, or split it by day."
    )
