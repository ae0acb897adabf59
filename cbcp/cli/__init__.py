"""The `cbcp` command. It parses, calls the library and prints; it holds no mathematics."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence

import cbcp
from cbcp.cli import books, policies, proposals, roads


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cbcp", description="Toll credits against toll discounts on express lanes."
    )
    parser.add_argument("--version", action="version", version=f"cbcp {cbcp.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for part in (roads, policies, proposals, books):
        part.add_to(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 when done, 2 for bad input or constraints that no policy meets, and else 1."""
    args = _parser().parse_args(arguments)
    logger, handler = logging.getLogger("cbcp"), logging.StreamHandler()
    logger.addHandler(handler)
    logging.getLogger("cbcp.progress").setLevel(logging.INFO)
    try:
        text = args.act(args)
        encoding = sys.stdout.encoding or "utf-8"  # An old console may lack a name's letters.
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (cbcp.CbcpError, OSError) as error:
        print(f"cbcp: {error}", file=sys.stderr)
        return 2 if isinstance(error, cbcp.InputError | cbcp.InfeasibleError) else 1
    except MemoryError:
        print("cbcp: out of memory. Use fewer groups, segments or periods.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("cbcp: interrupted.", file=sys.stderr)
        return 1
    finally:
        logger.removeHandler(handler)
    return 0
