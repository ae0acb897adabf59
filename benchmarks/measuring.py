"""What the benchmarks share: peak memory, and tables in Markdown."""

import resource
import sys


def peak_megabytes():
    """The most memory that this process has held."""
    return megabytes(resource.getrusage(resource.RUSAGE_SELF))


def megabytes(usage):
    """The peak memory in a process's record of the resources that it used."""
    units_in_a_megabyte = 1e6 if sys.platform == "darwin" else 1e3
    return usage.ru_maxrss / units_in_a_megabyte


def print_row(*entries):
    print("| " + " | ".join(str(entry) for entry in entries) + " |", flush=True)


def print_heading(*columns):
    print_row(*columns)
    print("|---" * len(columns) + "|")
