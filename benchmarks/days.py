"""Time tolls that follow traffic beside a peer, and with the public files, whole calibrations.

The peer is SciPy's root finder, which looks for the tolls that reproduce themselves and solves a
fixed toll at every step. Usage: python benchmarks/days.py [PUBLIC_DATA]
"""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from timeit import repeat

import numpy as np
from measuring import print_heading, print_row
from scipy.optimize import root

import cbcp
from cbcp.files.bundled import DATA

ROAD = cbcp.load_scenario("i-880")
TODAY = cbcp.load_policy("i-880")
POLICIES = {
    "Today": TODAY,
    "50% off": replace(TODAY, discount=0.5),
    r"\$200 a year": replace(TODAY, discount=None, credit=200, credit_per="year", cash=True),
}


def peers_tolls(policy):
    def surplus(log_toll):
        toll = np.exp(log_toll).reshape(ROAD.arrays.cells)
        flows = cbcp.solve(ROAD, replace(policy, toll=toll, toll_rule=None)).express_flow.sum(
            axis=0
        )
        rules = policy.toll_rule.values()
        by_rule = [np.interp(flow, *pairs.T) for flow, pairs in zip(flows, rules, strict=True)]
        return log_toll - np.log(by_rule).ravel()

    found = root(surplus, np.zeros(ROAD.arrays.road.size), method="lm")
    return np.exp(found.x).reshape(ROAD.arrays.cells)


def solvers():
    print_heading(
        "Policy", "`solve`", "Its gap", "SciPy's root finder", "Largest difference in toll"
    )
    for name, policy in POLICIES.items():
        outcome = cbcp.solve(ROAD, policy)
        seconds = min(repeat(lambda policy=policy: cbcp.solve(ROAD, policy), number=1, repeat=9))
        start = time.perf_counter()
        difference_usd = np.abs(peers_tolls(policy) - outcome.toll).max()
        peer_seconds = time.perf_counter() - start
        figures = (f"{outcome.gap:.0e}", f"{peer_seconds:.1f} s", rf"\${difference_usd:.0e}")
        print_row(name, f"{1000 * seconds:.0f} ms", *figures)


def commands(public):
    settings = DATA / "calibration"
    june = ["--observed", public / "i880" / "2021-06.csv", "--output", "june.html"]
    lines = {
        "`calibrate`, I-880": [
            "calibrate",
            settings / "i-880.toml",
            "--data",
            public,
            "--output",
            "a",
        ],
        "`validate`, June": ["validate", "a", "--policy", "a/today.toml", *june],
        "`calibrate`, a day on US-101": [
            *("calibrate", settings / "us-101-day.toml"),
            *("--data", public, "--output", "b"),
        ],
    }
    print_heading("Command, with its page", "Time")
    with tempfile.TemporaryDirectory() as folder:
        for name, words in lines.items():
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "cbcp", *words], cwd=folder, capture_output=True, check=True
            )
            print_row(name, f"{time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    solvers()
    if len(sys.argv) > 1:
        commands(Path(sys.argv[1]).resolve())
