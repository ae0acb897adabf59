"""Time the lognormal solver beside ECOS, and its best policies against their bounds."""

import statistics
import tempfile
import time
import tracemalloc

import numpy as np
from equilibria import draw, generated, in_a_new_process, time_peer
from measuring import print_heading, print_row
from optima import GUARANTEES, WEIGHTS

import cbcp

PAPER = cbcp.load_scenario("san-mateo")
LOGNORMAL = cbcp.load_scenario("san-mateo-lognormal")
FIRST_SOLVE = """
import sys, time
start = time.time()
import cbcp
cbcp.solve(cbcp.load_scenario("san-mateo-lognormal"), cbcp.CreditPolicy(0.5, 3), gap=1e-9)
print(time.time() - start, int("numba" in sys.modules))
"""


def median_seconds(scenario, calls):
    """For a credit with fresh random tolls, from building the policy to the judged outcome."""
    random = np.random.default_rng(1)
    seconds = []
    for _ in range(calls + 1):
        policy, toll, credit = draw(scenario, "credit", random)
        start = time.perf_counter()
        cbcp.solve(scenario, policy(toll, credit), gap=1e-9)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:])


def first_solve_megabytes(scenario):
    """The most that one solve allocates, with all that it prepares for later solves."""
    policy, toll, credit = draw(scenario, "credit", np.random.default_rng(1))
    tracemalloc.start()
    cbcp.solve(scenario, policy(toll, credit), gap=1e-9)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak_bytes / 1e6


def print_beside_ecos():
    """The two take turns, so that a change in the machine's speed affects both."""
    ours = []
    ecos = []
    for _ in range(5):
        ours.append(median_seconds(LOGNORMAL, calls=100))
        ecos.append(time_peer(PAPER, "credit", "ECOS", calls=20))
    ours_ms = 1e3 * statistics.median(ours)
    ecos_ms = 1e3 * statistics.median(ecos)
    print(f"A credit equilibrium: {ours_ms:.1f} ms. ECOS on plain San Mateo: {ecos_ms:.1f} ms.")
    print(f"ECOS ÷ cbcp: {ecos_ms / ours_ms:.1f}")

    with tempfile.TemporaryDirectory() as cache:
        seconds, imports_numba = in_a_new_process(FIRST_SOLVE, NUMBA_CACHE_DIR=cache)
    print(f"Import and first solve: {seconds:.1f} s. Imports numba: {bool(imports_numba)}.\n")


def print_growth():
    print_heading("Segments, periods, groups", "Time", "Memory", "Time ÷ first", "Memory ÷ first")
    for base in ((7, 5, 95), (20, 10, 300)):
        sizes = [
            base,
            *(tuple(np.multiply(base, 1 + 9 * row).tolist()) for row in np.eye(3, dtype=int)),
        ]
        measured = []
        for size in sizes:
            scenario = generated(*size).with_lognormal_vot(0.85, 0.35)
            megabytes = first_solve_megabytes(scenario)
            seconds = median_seconds(scenario, calls=15)
            measured.append((seconds, megabytes))
            ratios = [f"{ratio:.1f}" for ratio in np.divide(measured[-1], measured[0])]
            print_row(size, f"{seconds * 1e3:.0f} ms", f"{megabytes:.1f} MB", *ratios)


def print_optima(name, kind, **options):
    seconds = []
    distances = []
    for weights in WEIGHTS:
        for guarantee in GUARANTEES:
            start = time.perf_counter()
            best = cbcp.optimize(LOGNORMAL, kind, weights, min_eligible_share=guarantee, **options)
            seconds.append(time.perf_counter() - start)
            distances.append(best.distance_share)
    shares = [f"{share:.3%}" for share in (np.median(distances), np.max(distances))]
    print_row(name, len(distances), *shares, f"{max(seconds):.1f} s")


def main():
    print_beside_ecos()
    print_growth()
    print()
    print_heading("Best policy", "Runs", "Median distance", "Worst", "Slowest")
    print_optima("Discount", "discount")
    print_optima("Credits by group", "credit")
    print_optima("One credit for everyone", "credit", credit="uniform")


if __name__ == "__main__":
    main()
