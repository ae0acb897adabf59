"""Time `cbcp.optimize`, and measure how far its results are from their bounds."""

import statistics
import time
from typing import NamedTuple

import numpy as np
from equilibria import generated
from measuring import print_heading, print_row

import cbcp
from cbcp.theory.examples import random_corridor

SAN_MATEO = cbcp.load_scenario("san-mateo")
PUBLISHED_WEIGHTS = cbcp.published_table("results").iloc[:, :3].values.tolist()
WEIGHTS = sorted({tuple(row) for row in PUBLISHED_WEIGHTS})
GUARANTEES = (0, 0.25)


class Case(NamedTuple):
    scenario: cbcp.Scenario
    weights: tuple[float, float, float]
    guarantee: float  # The least share of eligible traffic in the express lane


def print_results(name, kind, cases, **options):
    """One line of the table."""
    seconds = []
    distances = []
    proved = 0
    for scenario, weights, guarantee in cases:
        start = time.perf_counter()
        try:
            best = cbcp.optimize(scenario, kind, weights, min_eligible_share=guarantee, **options)
        except cbcp.InfeasibleError:
            continue
        seconds.append(time.perf_counter() - start)
        if best.proved:
            proved += 1
            distances.append(0.0)
        else:
            distances.append(best.distance_share or np.inf)
    print_row(
        name,
        len(distances),
        proved,
        f"{statistics.median(distances):.2%}",
        f"{np.max(distances):.2%}",
        sum(distance > 0.02 for distance in distances),
        f"{max(seconds):.2g} s",
    )


def small_cases(**features):
    random = np.random.default_rng(0)
    cases = []
    for number in range(200):
        road = random_corridor(random, **features)
        cases.append(Case(road, WEIGHTS[number % len(WEIGHTS)], GUARANTEES[number % 2]))
    return cases


def main():
    cbcp.compare(SAN_MATEO, (1, 5, 1), min_eligible_share=0.25)  # Compile first.
    plain = [Case(SAN_MATEO, weights, share) for weights in WEIGHTS for share in GUARANTEES]
    noisy = [
        case._replace(scenario=SAN_MATEO.with_noise(0.2, seed)) for seed, case in enumerate(plain)
    ]
    guarantees = [
        Case(SAN_MATEO.with_noise(0.2, tenths), (1, 5, 1), tenths / 10) for tenths in range(1, 11)
    ]
    similar = [
        Case(generated(7, 5, 95, seed), weights, 0.25) for seed, weights in enumerate(WEIGHTS)
    ]
    straight = small_cases(degenerate=True)
    curved = small_cases(bpr=True)

    print_heading("Case", "Runs", "Proved", "Median distance", "Worst", "Above 2%", "Slowest")
    print_results("Discounts, San Mateo with and without noise", "discount", plain + noisy)
    print_results("Discounts, small generated corridors", "discount", straight)
    print_results("Discounts, the same with BPR curves", "discount", curved)
    print_results("Credits, San Mateo", "credit", plain)
    print_results("Credits, San Mateo with noise", "credit", noisy)
    print_results("Credits, noise, guarantees of 10 to 100%", "credit", guarantees)
    print_results("Credits, generated at San Mateo's size", "credit", similar)
    print_results("Credits, small generated corridors", "credit", straight)
    print_results("Credits, the same with BPR curves", "credit", curved)
    print_results("One credit for everyone, San Mateo", "credit", plain, credit="uniform")


if __name__ == "__main__":
    main()
