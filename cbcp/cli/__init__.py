"""The `cbcp` command. It parses, calls the library and prints; it holds no mathematics.

Each command is two functions, side by side in one of this package's modules. `_add_NAME` declares
its options, and `_NAME` takes the parsed options and returns the text to print.
"""

import argparse
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import cbcp
from cbcp.cli import books, heartbeat, policies, proposals, roads, sweeps

DONE = 0
FAILED = 1
REFUSED = 2  # The status that argparse gives to bad options, too


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 when done, 2 for bad input or constraints that no policy meets, and else 1."""
    args = _parser().parse_args(arguments)
    try:
        with heartbeat.beating(), _progress_on_stderr():
            text = args.act(args)
        _print(text)
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        _discard_stdout()
    except (cbcp.InputError, cbcp.InfeasibleError) as error:
        return _stop(str(error), REFUSED)
    except (cbcp.CbcpError, OSError) as error:
        return _stop(str(error), FAILED)
    except MemoryError:
        return _stop("out of memory. Use fewer groups, segments or periods.", FAILED)
    except KeyboardInterrupt:
        return _stop("interrupted.", FAILED)
    return DONE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cbcp", description="Toll credits against toll discounts on express lanes."
    )
    parser.add_argument("--version", action="version", version=f"cbcp {cbcp.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in (roads, policies, proposals, sweeps, books):
        module.add_to(commands)
    return parser


@contextmanager
def _progress_on_stderr() -> Iterator[None]:
    """Show the library's warnings and progress while a command runs."""
    logger = logging.getLogger("cbcp")
    handler = logging.StreamHandler()
    logger.addHandler(handler)
    logging.getLogger("cbcp.progress").setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _print(text: str) -> None:
    """Print, with escapes for any letters of a name that an old console lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _discard_stdout() -> None:
    """Keep Python from failing again when it flushes a closed pipe on its way out."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, sys.stdout.fileno())


def _stop(message: str, status: int) -> int:
    print(f"cbcp: {message}", file=sys.stderr)
    return status
