"""Time `cbcp.solve` beside the paper's convex program. Run it with `make benchmark`.

Every call gets fresh random tolls. Our time covers building the policy, solving, and the outcome
with its gap and revenue. The peers' time covers only setting parameters and `Problem.solve`, on a
program that is already built and compiled, at the solver's default tolerances and with no judge.
"""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from measuring import peak_megabytes, print_heading, print_row

import cbcp
from cbcp.model.market import market_of

KINDS = ("credit", "discount")
BRACKET_VOT_PER_MIN = [0.04, 0.15, 0.3, 0.58, 1.7]  # The first two brackets are eligible.
FIRST_SOLVE = """
import time
start = time.time()
import cbcp
cbcp.solve(cbcp.load_scenario("san-mateo"), cbcp.CreditPolicy(0.5, 3))
print(time.time() - start)
"""


def generated(segments, periods, groups, seed=0):
    """A generated corridor that is as busy as San Mateo, with two groups in five eligible."""
    random = np.random.default_rng(seed)
    first, last = np.sort(random.integers(segments, size=(groups, 2))).T
    bracket = np.arange(groups) % 5
    eligible = bracket < 2
    size = random.uniform(0.5, 1.5, groups) * np.where(eligible, 0.3, 1.0)
    vot_per_min = np.take(BRACKET_VOT_PER_MIN, bracket) * random.uniform(0.8, 1.2, groups)
    crossing = np.array([size[(first <= at) & (at <= last)].sum() for at in range(segments)])
    vehicles_per_size = 6500 / crossing.mean()

    road = []
    for at, load_veh in enumerate(crossing * vehicles_per_size):
        curve = cbcp.PiecewiseAffine(2, 8 / load_veh, 0.15 * load_veh)
        road.append(cbcp.Segment(f"s{at}", curve, gp_lanes=3))
    people = [
        cbcp.Group(
            name=f"g{at}",
            origin=f"s{first[at]}",
            destination=f"s{last[at]}",
            demand_veh=size[at] * vehicles_per_size,
            vot_per_min=vot_per_min[at],
            eligible=eligible[at],
        )
        for at in range(groups)
    ]
    return cbcp.Scenario(road, people, periods).with_noise(0.2)


def draw(scenario, kind, random):
    """The class and arguments of a random policy."""
    toll = random.uniform(0, 1.5, (len(scenario.segments), scenario.periods))
    if kind == "credit":
        return cbcp.CreditPolicy, toll, random.uniform(0.02, 0.2) * toll.size
    return cbcp.DiscountPolicy, toll, random.uniform(0, 1, toll.shape)


def time_ours(scenario, kind, calls):
    """Median seconds, and the worst gap."""
    random = np.random.default_rng(1)
    seconds = []
    gaps = []
    revenues = []
    for _ in range(calls + 1):
        policy, toll, subsidy = draw(scenario, kind, random)
        start = time.perf_counter()
        outcome = cbcp.solve(scenario, policy(toll, subsidy))
        gaps.append(outcome.gap)
        revenues.append(outcome.revenue)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:]), np.max(gaps)


def time_peer(scenario, kind, solver, calls):
    """Median seconds for the quicker of two ways to write the program: a cone a cell, or one."""
    import cvxpy as cp

    from cbcp.equilibrium.convex.potential import Potential
    from cbcp.equilibrium.convex.program import Program

    class OneCone(Potential):
        def weighted_powers(self, weight, base, power):
            return cp.sum_squares(cp.multiply(np.sqrt(weight), base))

    warnings.simplefilter("ignore", UserWarning)  # The peers are timed whatever their accuracy.
    medians = []
    for potential in (Potential, OneCone):
        random = np.random.default_rng(1)
        seconds = []
        program = None
        for _ in range(calls + 1):
            policy, toll, subsidy = draw(scenario, kind, random)
            market = market_of(scenario, policy(toll, subsidy))
            if program is None:
                program = Program(market, potential)
            start = time.perf_counter()
            program.set_policy(market)
            with suppress(cp.SolverError):  # Even a failure counts in the peer's favour.
                program.problem.solve(solver=solver)
            seconds.append(time.perf_counter() - start)
        medians.append(statistics.median(seconds[1:]))
    return min(medians)


def footprint(size, kind, calls):
    """Run in a process of its own: print median seconds and peak megabytes."""
    seconds, _ = time_ours(generated(*size), kind, calls)
    print(seconds, peak_megabytes())


def in_a_new_process(code, **environment):
    """Run code in a fresh Python, and return the numbers that it prints."""
    printed = subprocess.check_output(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parent,
        env=os.environ | environment,
        text=True,
    )
    return [float(word) for word in printed.split()]


def print_growth():
    print_heading("Segments, periods, groups", "Policy", "Time", "Peak memory")
    for size in ((20, 20, 1000), (20, 200, 1000), (20, 20, 10000)):
        for kind in KINDS:
            code = f"import equilibria; equilibria.footprint({size}, {kind!r}, 15)"
            seconds, megabytes = in_a_new_process(code)
            print_row(size, kind, f"{seconds * 1e3:.1f} ms", f"{megabytes:.0f} MB")


def print_first_solve():
    with tempfile.TemporaryDirectory() as cache:
        [cold] = in_a_new_process(FIRST_SOLVE, NUMBA_CACHE_DIR=cache)
        [warm] = in_a_new_process(FIRST_SOLVE, NUMBA_CACHE_DIR=cache)
    print(f"\nImport and first solve: {cold:.1f} s while compiling, {warm:.1f} s once cached.\n")


def print_beside_peers(name, scenario, calls, peer_calls):
    for kind in KINDS:
        seconds, gap = time_ours(scenario, kind, calls)
        ecos_seconds = time_peer(scenario, kind, "ECOS", peer_calls)
        clarabel_seconds = time_peer(scenario, kind, "CLARABEL", peer_calls)
        print_row(
            name,
            kind,
            f"{seconds * 1e3:.3f} ms",
            f"{ecos_seconds * 1e3:,.1f} ms",
            f"{clarabel_seconds * 1e3:,.1f} ms",
            f"{ecos_seconds / seconds:,.0f}",
            f"{gap:.0e}",
        )


def main():
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print_growth()  # This comes first, because a child process inherits its parent's peak memory.
    print_first_solve()
    print_heading("Scenario", "Policy", "cbcp", "ECOS", "Clarabel", "ECOS ÷ cbcp", "Gap")
    san_mateo = cbcp.load_scenario("san-mateo").with_noise(0.2)
    print_beside_peers("San Mateo with noise", san_mateo, calls=3000, peer_calls=100)
    large = generated(20, 20, 1000)
    print_beside_peers("20 × 20 × 1,000, generated", large, calls=50, peer_calls=2)


if __name__ == "__main__":
    main()
