"""Time whole commands on San Mateo, and on a generated road that is ten times its size each way."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import megabytes, print_heading, print_row

import cbcp

TIMES_LARGER = 10
POLICIES = {
    "credit": {"kind": "credit", "toll": 0.5, "credit": 3},
    "discount": {"kind": "discount", "toll": 0.5, "discount": 0.5},
}
COMMANDS = [
    "solve --policy discount.json",
    "solve --policy credit.json",
    "appraise --policy credit.json",
    "match --policy discount.json",
    "report --policy credit.json --policy discount.json --output memo.html",
    "simple --kind discount --weights 1,1,1",
    "simple --kind credit --weights 1,1,1",
]


def larger(road):
    """The road laid end to end ten times, with ten times the periods, and its groups on new trips.

    The groups keep their values of time, so many of them tie. That is the hard case for ranges.
    """
    random = np.random.default_rng(0)
    segments = []
    groups = []
    for copy in range(TIMES_LARGER):
        segments += [replace(each, name=f"{each.name} {copy}") for each in road.segments]
    for copy in range(TIMES_LARGER):
        for group in road.groups:
            first, last = np.sort(random.integers(len(segments), size=2))
            trip = {"origin": segments[first].name, "destination": segments[last].name}
            groups.append(replace(group, name=f"{group.name} {copy}", **trip))
    generated = cbcp.Scenario(segments, groups, TIMES_LARGER * road.periods, "generated")
    return generated.scaled(demand=road.arrays.load_veh.mean() / generated.arrays.load_veh.mean())


def measured(command, scenario, folder):
    """The seconds and the peak megabytes of one command, in a process of its own."""
    name, *options = command.split()
    words = [sys.executable, "-m", "cbcp", name, scenario, *options]
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    with subprocess.Popen(words, cwd=folder, stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"`cbcp {command}` failed on {scenario}.")
    return time.perf_counter() - start, megabytes(usage)


def main():
    with tempfile.TemporaryDirectory() as folder:
        cbcp.save_scenario(larger(cbcp.load_scenario("san-mateo")), Path(folder, "large"))
        for name, policy in POLICIES.items():
            Path(folder, f"{name}.json").write_text(json.dumps(policy))

        print_heading("Command", "San Mateo", "Ten times each way", "Its peak memory")
        for command in COMMANDS:
            measured(command, "san-mateo", folder)  # This run compiles whatever is needed.
            small_seconds, _ = measured(command, "san-mateo", folder)
            large_seconds, large_mb = measured(command, "large", folder)
            figures = (f"{small_seconds:.1f} s", f"{large_seconds:.1f} s", f"{large_mb:.0f} MB")
            print_row(f"`{command}`", *figures)


if __name__ == "__main__":
    main()
