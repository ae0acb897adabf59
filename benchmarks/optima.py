"""Time `cbcp.optimize`, and measure how far its results are from their bounds."""

import statistics
import time

import numpy as np
from equilibria import generated

import cbcp
from cbcp.theory.examples import random_corridor

ROAD = cbcp.load_scenario("san-mateo")
WEIGHTS = sorted(
    {tuple(row) for row in cbcp.published_table("results").iloc[:, :3].values.tolist()}
)


def row(name, kind, cases, **options):
    """One line of the table, for cases of (scenario, weights, guaranteed share)."""
    seconds, shares, proved = [], [], 0
    for scenario, weights, share in cases:
        start = time.perf_counter()
        try:
            best = cbcp.optimize(scenario, kind, weights, min_eligible_share=share, **options)
        except cbcp.InfeasibleError:
            continue
        seconds.append(time.perf_counter() - start)
        shares.append(0.0 if best.proved else best.distance_share or np.inf)
        proved += best.proved
    above = sum(share > 0.02 for share in shares)
    distances = f"{statistics.median(shares):.2%} | {max(shares):.2%} | {above}"
    print(f"| {name} | {len(shares)} | {proved} | {distances} | {max(seconds):.2g} s |", flush=True)


def small(count, **features):
    random = np.random.default_rng(0)
    return [
        (random_corridor(random, **features), WEIGHTS[number % 17], (0, 0.25)[number % 2])
        for number in range(count)
    ]


def main():
    cbcp.compare(ROAD, (1, 5, 1), min_eligible_share=0.25)  # Compile first.
    plain = [(ROAD, weights, share) for weights in WEIGHTS for share in (0, 0.25)]
    noisy = [(ROAD.with_noise(0.2, seed), *case[1:]) for seed, case in enumerate(plain)]
    shares = [(ROAD.with_noise(0.2, at), (1, 5, 1), at / 10) for at in range(1, 11)]
    similar = [(generated(7, 5, 95, seed), WEIGHTS[seed], 0.25) for seed in range(17)]
    print("| Case | Runs | Proved | Median distance | Worst | Above 2% | Slowest |")
    print("|---|---|---|---|---|---|---|")
    row("Discounts, San Mateo with and without noise", "discount", plain + noisy)
    row("Discounts, small generated corridors", "discount", small(200, degenerate=True))
    row("Discounts, the same with BPR curves", "discount", small(200, bpr=True))
    row("Credits, San Mateo", "credit", plain)
    row("Credits, San Mateo with noise", "credit", noisy)
    row("Credits, noise, guarantees of 10 to 100%", "credit", shares)
    row("Credits, generated at San Mateo's size", "credit", similar)
    row("Credits, small generated corridors", "credit", small(200, degenerate=True))
    row("Credits, the same with BPR curves", "credit", small(200, bpr=True))
    row("One credit for everyone, San Mateo", "credit", plain, credit="uniform")


if __name__ == "__main__":
    main()
