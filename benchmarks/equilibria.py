"""Time `cbcp.solve` beside the paper's convex program. Run it with `make benchmark`.

Every call gets fresh random tolls. Our time covers building the policy, solving, and the outcome
with its gap and revenue. The peers' time covers only setting parameters and `Problem.solve`, on a
program that is already built and compiled, at the solver's default tolerances and with no judge.
"""

import os
import platform
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

import cbcp

KINDS = ("credit", "discount")


def generated(segments, periods, groups, seed=0):
    """A generated corridor that is as busy as San Mateo, with two groups in five eligible."""
    random = np.random.default_rng(seed)
    trips = np.sort(random.integers(segments, size=(groups, 2)))
    demand = random.uniform(0.5, 1.5, groups) * np.where(np.arange(groups) % 5 < 2, 0.3, 1.0)
    load = np.array(
        [demand[(trips[:, 0] <= e) & (e <= trips[:, 1])].sum() for e in range(segments)]
    )
    scale = 6500 / load.mean()
    road = [
        cbcp.Segment(f"s{e}", cbcp.PiecewiseAffine(2, 8 / (d * scale), 0.15 * d * scale), 3)
        for e, d in enumerate(load)
    ]
    values = np.take([0.04, 0.15, 0.3, 0.58, 1.7], np.arange(groups) % 5)
    values *= random.uniform(0.8, 1.2, groups)
    people = [
        cbcp.Group(f"g{g}", f"s{first}", f"s{last}", demand[g] * scale, values[g], g % 5 < 2)
        for g, (first, last) in enumerate(trips)
    ]
    return cbcp.Scenario(road, people, periods).with_noise(0.2)


def draw(scenario, kind, random):
    """The class and arguments of a random policy."""
    toll = random.uniform(0, 1.5, (len(scenario.segments), scenario.periods))
    if kind == "credit":
        return cbcp.CreditPolicy, toll, random.uniform(0.02, 0.2) * toll.size
    return cbcp.DiscountPolicy, toll, random.uniform(0, 1, toll.shape)


def ours(scenario, kind, calls):
    """Median seconds, and the worst gap."""
    random, seconds, worst = np.random.default_rng(1), [], 0.0
    for _ in range(calls + 1):
        policy, toll, subsidy = draw(scenario, kind, random)
        start = time.perf_counter()
        outcome = cbcp.solve(scenario, policy(toll, subsidy))
        gap, _ = outcome.gap, outcome.revenue
        seconds.append(time.perf_counter() - start)
        worst = max(worst, gap)
    return statistics.median(seconds[1:]), worst


def peer(scenario, kind, solver, calls):
    """Median seconds for the quicker of two ways to write the program: a cone a cell, or one."""
    import cvxpy as cp

    from cbcp.equilibrium.convex import Program

    class OneCone(Program):
        def weighted_powers(self, weight, base, power):
            return cp.sum_squares(cp.multiply(np.sqrt(weight), base))

    warnings.simplefilter("ignore", UserWarning)  # The peers are timed whatever their accuracy.
    arrays, medians = scenario._arrays, []
    for form in (Program, OneCone):
        random, seconds, program = np.random.default_rng(1), [], None
        for _ in range(calls + 1):
            policy, toll, subsidy = draw(scenario, kind, random)
            terms = policy(toll, subsidy)._terms(arrays)
            program = program or form(arrays, arrays.vot, terms, np.empty((0, 0)))
            start = time.perf_counter()
            program.set(terms)
            with suppress(cp.SolverError):  # Even a failure counts in the peer's favour.
                program.problem.solve(solver=solver)
            seconds.append(time.perf_counter() - start)
        medians.append(statistics.median(seconds[1:]))
    return min(medians)


def footprint(size, kind, calls):
    """Run in a process of its own: print median seconds and peak megabytes."""
    seconds, _ = ours(generated(*size), kind, calls)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3))


def apart(code, **environment):
    """Run code in a fresh Python, and return the numbers that it prints."""
    options = {"cwd": Path(__file__).parent, "env": os.environ | environment, "text": True}
    return [
        float(word)
        for word in subprocess.check_output([sys.executable, "-c", code], **options).split()
    ]


def main():
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    # These come first, because a child process inherits its parent's peak memory.
    print("| Segments, periods, groups | Policy | Time | Peak memory |\n|---|---|---|---|")
    for size in ((20, 20, 1000), (20, 200, 1000), (20, 20, 10000)):
        for kind in KINDS:
            code = f"import equilibria; equilibria.footprint({size}, {kind!r}, 15)"
            seconds, megabytes = apart(code)
            print(f"| {size} | {kind} | {seconds * 1e3:.1f} ms | {megabytes:.0f} MB |")

    first = (
        "import time; start = time.time(); import cbcp; "
        "cbcp.solve(cbcp.load_scenario('san-mateo'), cbcp.CreditPolicy(0.5, 3)); "
        "print(time.time() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (apart(first, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    print(f"\nImport and first solve: {cold:.1f} s while compiling, {warm:.1f} s once cached.\n")

    print("| Scenario | Policy | cbcp | ECOS | Clarabel | ECOS ÷ cbcp | Gap |")
    print("|---|---|---|---|---|---|---|")
    cases = {
        "San Mateo with noise": (cbcp.load_scenario("san-mateo").with_noise(0.2), 3000, 100),
        "20 × 20 × 1,000, generated": (generated(20, 20, 1000), 50, 2),
    }
    for name, (scenario, calls, peer_calls) in cases.items():
        for kind in KINDS:
            seconds, gap = ours(scenario, kind, calls)
            peers = [peer(scenario, kind, solver, peer_calls) for solver in ("ECOS", "CLARABEL")]
            times = " | ".join(f"{each * 1e3:,.1f} ms" for each in peers)
            ratio = peers[0] / seconds
            row = (
                f"| {name} | {kind} | {seconds * 1e3:.3f} ms | {times} | {ratio:,.0f} | {gap:.0e} |"
            )
            print(row, flush=True)


if __name__ == "__main__":
    main()
