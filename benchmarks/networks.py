"""Time the path-based solver, beside AequilibraE on one thread each.

The argument is a folder whose `tntp` holds the network, trips and flow files of Sioux Falls,
Anaheim and Chicago Sketch, from Transportation Networks for Research. Our time covers the whole
call, with the judge. AequilibraE's covers only `execute`, on a network that is already built.
In that comparison, each time is the best of five.
"""

import os
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

os.environ |= {"AEQ_SHOW_PROGRESS": "FALSE", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

import numpy as np
import pandas as pd
from measuring import peak_megabytes, print_heading, print_row

import cbcp
from cbcp.theory.examples import diamond


class Published(NamedTuple):
    """One network of the collection."""

    name: str
    min_per_mile: float  # Added to each link's time
    objective: float  # Of the best known flows


class Algorithm(NamedTuple):
    """One way to run AequilibraE."""

    name: str
    conjugacy: str


class Case(NamedTuple):
    """One row of the table of credits."""

    name: str
    scenario: cbcp.Scenario
    toll: np.ndarray
    credit: float
    budget: str


NETWORKS = [
    Published("SiouxFalls", 0, 4_231_335.287107),
    Published("Anaheim", 0, 1_286_032.171096),
    Published("ChicagoSketch", 0.04, 17_313_018.738748),
]
ALGORITHMS = [
    Algorithm("bfw", "approximate"),
    Algorithm("bfw", "exact"),
    Algorithm("cfw", "approximate"),
]
BRACKETS = [  # San Mateo's, roughly: a name, a share, a value of time, and whether it is eligible
    ("g1", 0.09, 0.04, True),
    ("g2", 0.08, 0.15, True),
    ("g3", 0.16, 0.30, False),
    ("g4", 0.26, 0.58, False),
    ("g5", 0.41, 1.70, False),
]
FREE = cbcp.DiscountPolicy(0, 0)
REPEATS = 5


def timed(scenario, policy, gap=1e-6):
    """The seconds that a solve takes, and its outcome."""
    start = time.perf_counter()
    outcome = cbcp.solve(scenario, policy, gap=gap)
    return time.perf_counter() - start, outcome


def peer_assignment(network, algorithm):
    """The same problem, built for AequilibraE."""
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.routing import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass, vdf

    zones = np.arange(1, max(int(group.destination) for group in network.groups) + 1)
    trips = np.zeros((zones.size, zones.size))
    for group in network.groups:
        trips[int(group.origin) - 1, int(group.destination) - 1] = group.demand_veh
    demand = AequilibraeMatrix(index=zones)
    demand["trips"] = trips

    links = []
    for number, segment in enumerate(network.segments, start=1):
        ends = {"a_node": int(segment.from_node), "b_node": int(segment.to_node)}
        curve = vars(segment.latency)
        links.append({"link_id": number, **ends, "direction": 1, "modes": "c", **curve})

    options = {"block_centroid_flows": bool(network.no_through)}
    cars = TrafficClass(mode="c", cost="free_flow_min", demand=demand, graph_options=options)
    return TrafficAssignment(
        network=Network(pd.DataFrame(links), centroids=zones),
        classes=[cars],
        time_field="free_flow_min",
        capacity_field="capacity_veh",
        vdf=vdf.bpr,
        name_mapping={"alpha": "bpr_alpha", "beta": "bpr_power"},
        algorithm=algorithm.name,
    )


def peer_seconds(network, algorithm, gap):
    """AequilibraE's seconds to the gap, or infinity if it does not get there."""
    warnings.simplefilter("ignore")
    assignment = peer_assignment(network, algorithm)
    start = time.perf_counter()
    assignment.execute(max_iterations=2000, rgap=gap, cores=1, bfw_conjugacy=algorithm.conjugacy)
    seconds = time.perf_counter() - start
    return seconds if assignment.assignment.rgap <= gap else np.inf


def objective(links, flow_veh, min_per_mile):
    """The sum over links of the integral of the travel time, up to the flow."""
    power = links["power"]
    mean_rise = links["b"] * (flow_veh / links["capacity"]) ** power / (power + 1)
    mean_min = links["free_flow_time"] * (1 + mean_rise) + min_per_mile * links["length"]
    return flow_veh @ mean_min


def accuracy_table(folder):
    """Compare with the best known solutions. Returns the networks by name."""
    print_heading(
        "Network", "To 1e-10", "Gap", "Objective off by", "Flows off by at most", "Peak memory"
    )
    networks = {}
    for published in NETWORKS:
        name = published.name
        net_file = folder / f"{name}_net.tntp"
        network = cbcp.read_tntp(net_file, folder / f"{name}_trips.tntp", published.min_per_mile)
        networks[name] = network
        links = cbcp.read_tntp_links(net_file)

        seconds, outcome = timed(network, FREE, 1e-10)
        flow_veh = outcome.segment_flow[:, 0]
        reached = objective(links, flow_veh, published.min_per_mile)
        best_veh = np.loadtxt(folder / f"{name}_flow.tntp", skiprows=1, usecols=2)
        print_row(
            name,
            f"{seconds:.2f} s",
            f"{outcome.gap:.0e}",
            f"{abs(reached / published.objective - 1):.0e}",
            f"{np.abs(flow_veh - best_veh).max():.1g} veh",
            f"{peak_megabytes():,.0f} MB",
        )
    return networks


def peer_table(networks):
    """Compare with AequilibraE."""
    print()
    print_heading(
        "Network, to 1e-5", "cbcp", "AequilibraE bfw", "exact bfw", "cfw", "Its best ÷ cbcp"
    )
    for name, network in networks.items():
        ours = np.inf
        for _ in range(REPEATS):
            seconds, _ = timed(network, FREE, 1e-5)
            ours = min(ours, seconds)
        theirs = []
        for algorithm in ALGORITHMS:
            theirs.append(min(peer_seconds(network, algorithm, 1e-5) for _ in range(REPEATS)))
        times = [f"{seconds:.3g} s" for seconds in (ours, *theirs)]
        print_row(name, *times, f"{min(theirs) / ours:.1f}")


def tolled_anaheim(folder):
    """Anaheim over five periods, with income brackets, and express lanes on its freeways."""
    net_file = folder / "Anaheim_net.tntp"
    city = cbcp.read_tntp(net_file, folder / "Anaheim_trips.tntp", periods=5)
    freeways = cbcp.read_tntp_links(net_file).query("speed >= 4842").index
    return city.with_express_lanes(freeways).with_brackets(BRACKETS).with_noise(0.2)


def credit_cases(folder):
    road = cbcp.load_scenario("san-mateo")
    random = np.random.default_rng(0)
    cases = []
    for credit in (1, 3, 6, 12):
        toll = random.uniform(0.1, 1.5, (7, 5))
        cases.append(Case("San Mateo, personal", road, toll, credit, "person"))

    # Low tolls with a credit near half their sum are the hardest knapsacks.
    low_toll = np.random.default_rng(7).uniform(0.21, 0.39, (7, 5))
    cases.append(Case("San Mateo, personal, low tolls", road, low_toll, 5.25, "person"))

    if folder.is_dir():
        city = tolled_anaheim(folder)
        toll = random.uniform(0.02, 0.3, (len(city.segments), 5))
        for credit in (1, 3):
            cases.append(Case("Anaheim, pooled", city, toll, credit, "group"))
    return cases


def credit_table(folder):
    """Time personal budgets on a corridor, and pooled ones on a network."""
    print()
    print_heading("Case", "Credit", "Time", "Gap", "Credit used")
    for case in credit_cases(folder):
        policy = cbcp.CreditPolicy(case.toll, case.credit, budget=case.budget)
        seconds, outcome = timed(case.scenario, policy)
        groups = outcome.by_group()
        used = groups["credit_used_usd"].sum() / groups["credit_given_usd"].sum()
        print_row(
            case.name, f"${case.credit}", f"{seconds:.1f} s", f"{outcome.gap:.0e}", f"{used:.0%}"
        )


def main():
    folder = Path(*sys.argv[1:2], "tntp")
    cbcp.solve(diamond(), cbcp.CreditPolicy(1, 1, budget="person"))  # Compile first.
    if folder.is_dir():
        peer_table(accuracy_table(folder))
    else:
        print(f"There is no {folder}, so the public networks are left out. Set CBCP_PUBLIC_DATA.")
    credit_table(folder)


if __name__ == "__main__":
    main()
