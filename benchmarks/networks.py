"""Time the path-based solver, beside AequilibraE on one thread each.

The argument is a folder whose `tntp` holds the network, trips and flow files of Sioux Falls,
Anaheim and Chicago Sketch, from Transportation Networks for Research. Our time covers the whole
call, with the judge. AequilibraE's covers only `execute`, on a network that is already built.
In that comparison, each time is the best of five.
"""

import os
import resource
import sys
import time
import warnings
from pathlib import Path

os.environ |= {"AEQ_SHOW_PROGRESS": "FALSE", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

import numpy as np
import pandas as pd

import cbcp
from cbcp.theory.examples import diamond

# Minutes added for each mile, and the published objective of the best known flows.
NETWORKS = {
    "SiouxFalls": (0, 4_231_335.287107),
    "Anaheim": (0, 1_286_032.171096),
    "ChicagoSketch": (0.04, 17_313_018.738748),
}
BRACKETS = [  # San Mateo's, roughly
    ("g1", 0.09, 0.04, True),
    ("g2", 0.08, 0.15, True),
    ("g3", 0.16, 0.30, False),
    ("g4", 0.26, 0.58, False),
    ("g5", 0.41, 1.70, False),
]
ALGORITHMS = [("bfw", "approximate"), ("bfw", "exact"), ("cfw", "approximate")]
FREE = cbcp.DiscountPolicy(0, 0)


def timed(scenario, policy, gap=1e-6):
    start = time.perf_counter()
    outcome = cbcp.solve(scenario, policy, gap=gap)
    return time.perf_counter() - start, outcome


def peak():
    used = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{used / (1e6 if sys.platform == 'darwin' else 1e3):,.0f} MB"


def peer(network, algorithm, conjugacy, gap):
    """AequilibraE's seconds to the gap, or infinity if it does not get there."""
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.routing import Network
    from aequilibrae.traffic import TrafficAssignment, TrafficClass, vdf

    warnings.simplefilter("ignore")
    zones = np.arange(1, max(int(g.destination) for g in network.groups) + 1)
    trips, demand = np.zeros((zones.size, zones.size)), AequilibraeMatrix(index=zones)
    for group in network.groups:
        trips[int(group.origin) - 1, int(group.destination) - 1] = group.demand_veh
    demand["trips"] = trips
    links = pd.DataFrame(
        {"link_id": at, "a_node": int(s.from_node), "b_node": int(s.to_node), "direction": 1}
        | {"modes": "c", **vars(s.latency)}
        for at, s in enumerate(network.segments, start=1)
    )
    options = {"block_centroid_flows": bool(network.no_through)}
    assignment = TrafficAssignment(
        network=Network(links, centroids=zones),
        classes=[
            TrafficClass(mode="c", cost="free_flow_min", demand=demand, graph_options=options)
        ],
        time_field="free_flow_min",
        capacity_field="capacity_veh",
        vdf=vdf.bpr,
        name_mapping={"alpha": "bpr_alpha", "beta": "bpr_power"},
        algorithm=algorithm,
    )
    start = time.perf_counter()
    assignment.execute(max_iterations=2000, rgap=gap, cores=1, bfw_conjugacy=conjugacy)
    return time.perf_counter() - start if assignment.assignment.rgap <= gap else np.inf


def public_networks(folder):
    print("| Network | To 1e-10 | Gap | Objective off by | Flows off by at most | Peak memory |")
    print("|---" * 6 + "|")
    networks = {}
    for name, (per_mile, objective) in NETWORKS.items():
        net, trips, best = (folder / f"{name}_{part}.tntp" for part in ("net", "trips", "flow"))
        networks[name], links = cbcp.read_tntp(net, trips, per_mile), cbcp.read_tntp_links(net)
        seconds, outcome = timed(networks[name], FREE, 1e-10)
        flow = outcome.segment_flow[:, 0]
        rise = links["b"] * (flow / links["capacity"]) ** links["power"] / (links["power"] + 1)
        ours = flow @ (links["free_flow_time"] * (1 + rise) + per_mile * links["length"])
        off = np.abs(flow - np.loadtxt(best, skiprows=1)[:, 2]).max()
        errors = f"{outcome.gap:.0e} | {abs(ours / objective - 1):.0e} | {off:.1g} veh"
        print(f"| {name} | {seconds:.2f} s | {errors} | {peak()} |", flush=True)

    print("\n| Network, to 1e-5 | cbcp | AequilibraE bfw | exact bfw | cfw | Its best ÷ cbcp |")
    print("|---" * 6 + "|")
    for name, network in networks.items():
        seconds = min(timed(network, FREE, 1e-5)[0] for _ in range(5))
        theirs = [min(peer(network, *way, 1e-5) for _ in range(5)) for way in ALGORITHMS]
        times = " | ".join(f"{each:.3g} s" for each in (seconds, *theirs))
        print(f"| {name} | {times} | {min(theirs) / seconds:.1f} |", flush=True)


def credits(folder):
    print("\n| Case | Credit | Time | Gap | Credit used |\n" + "|---" * 5 + "|")
    road, random = cbcp.load_scenario("san-mateo"), np.random.default_rng(0)
    cases = [
        ("San Mateo, personal", road, random.uniform(0.1, 1.5, (7, 5)), credit, "person")
        for credit in (1, 3, 6, 12)
    ]
    # Low tolls with a credit near half their sum are the hardest knapsacks.
    hard = np.random.default_rng(7).uniform(0.21, 0.39, (7, 5))
    cases.append(("San Mateo, personal, low tolls", road, hard, 5.25, "person"))
    if folder.is_dir():
        net = folder / "Anaheim_net.tntp"
        city = cbcp.read_tntp(net, folder / "Anaheim_trips.tntp", periods=5)
        city = city.with_express_lanes(cbcp.read_tntp_links(net).query("speed >= 4842").index)
        city = city.with_brackets(BRACKETS).with_noise(0.2)
        toll = random.uniform(0.02, 0.3, (len(city.segments), 5))
        cases += [("Anaheim, pooled", city, toll, credit, "group") for credit in (1, 3)]
    for name, scenario, toll, credit, budget in cases:
        seconds, outcome = timed(scenario, cbcp.CreditPolicy(toll, credit, budget=budget))
        used, given = outcome.by_group()[["credit_used_usd", "credit_given_usd"]].sum()
        figures = f"{seconds:.1f} s | {outcome.gap:.0e} | {used / given:.0%}"
        print(f"| {name} | ${credit} | {figures} |", flush=True)


if __name__ == "__main__":
    files = Path(*sys.argv[1:2], "tntp")
    cbcp.solve(diamond(), cbcp.CreditPolicy(1, 1, budget="person"))  # Compile first.
    if files.is_dir():
        public_networks(files)
    else:
        print(f"There is no {files}, so the public networks are left out. Set CBCP_PUBLIC_DATA.")
    credits(files)
