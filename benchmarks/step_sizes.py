"""Compare settings of the zeroth-order search on generated corridors. San Mateo plays no part.

Each figure is the mean share of the attainable gain that the search leaves, so lower is better.
"""

from itertools import product

import numpy as np

import cbcp
from cbcp.design.search import zeroth
from cbcp.theory.examples import random_corridor

WEIGHTS = [(1, 1, 1), (1, 5, 1), (10, 1, 1), (5, 10, 0)]
SIZE = {"most_segments": 8, "most_periods": 6, "most_groups": 40, "low_values": True}
STEPS = (0.3, 1, 3, 10, 30, 100)

roads = [random_corridor(np.random.default_rng(seed), **SIZE) for seed in range(12)]
print("| Policy | Start | δ |", " | ".join(f"η = {step}" for step in STEPS), "|")
print("|---" * (len(STEPS) + 3) + "|")
for kind in ("credit", "discount"):
    exact = [
        cbcp.optimize(road, kind, WEIGHTS[at % 4], effort=0.1) for at, road in enumerate(roads)
    ]
    for zeroth.START, zeroth.PROBE in product((0.05, 0.25), (0.1, 0.3)):
        figures = []
        for zeroth.STEP in STEPS:
            left = [
                (
                    cbcp.optimize(road, kind, best.weights, "zeroth-order").societal_cost
                    - best.lower_bound
                )
                / (best.no_toll_cost - best.lower_bound)
                for road, best in zip(roads, exact, strict=True)
            ]
            figures.append(f"{np.mean(left):.0%}")
        print(
            f"| {kind} | {zeroth.START} | {zeroth.PROBE} | {' | '.join(figures)} |",
            flush=True,
        )
