"""Small instances with known answers, and generated roads for checks. Not public."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cbcp.model.latency import BPR, Latency, PiecewiseAffine
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.scenario import Group, Scenario, Segment

Travellers = Sequence[tuple[Any, float]]

# Eligible and then ineligible groups, each as (value of time, demand).
INSTANCES: dict[str, tuple[Travellers, Travellers]] = {
    "A": ([(1, 1)], [(2, 3)]),
    "K": ([(1, 3)], [(100, 1), (2, 4)]),
    "S": ([(2, 1), (1, 1)], [(4, 4)]),
    "N": ([(1, 3)], [(2, 1)]),
    "E": ([((1.1, 0.9), 1), ((0.9, 1.1), 1)], [(4, 2)]),  # over two periods
}


def one_segment(
    eligible: Travellers, ineligible: Travellers, periods: int = 1, gp_lanes: int = 1
) -> Scenario:
    """One segment on which a lane with x vehicles takes x minutes."""
    groups = [
        Group(f"{kind} {rank}", "road", "road", demand, vot, kind == "eligible")
        for kind, members in (("eligible", eligible), ("ineligible", ineligible))
        for rank, (vot, demand) in enumerate(members, start=1)
    ]
    return Scenario([Segment("road", PiecewiseAffine(0, 1), gp_lanes)], groups, periods)


def instance(name: str, periods: int = 1) -> Scenario:
    """Instance A, K, S, N or E."""
    return one_segment(*INSTANCES[name], periods)


def random_corridor(
    random: np.random.Generator,
    *,
    most_segments: int = 4,
    most_periods: int = 3,
    most_groups: int = 8,
    bpr: bool = False,
    degenerate: bool = False,
    eligible_vary: float = 0.0,
    low_values: bool = False,
) -> Scenario:
    """A generated corridor with at least one eligible group.

    `degenerate` brings ties, flat curves, empty groups and segments without an express lane.
    `eligible_vary` is the relative range of eligible values of time over the periods.
    `low_values` makes Assumption 4 hold: every curve rises from the start, and each segment gets
    enough travellers who value time more than any eligible group.
    """

    def chance(probability: float) -> bool:
        return degenerate and bool(random.random() < probability)

    periods = int(random.integers(1 + (eligible_vary > 0), most_periods + 1))
    names = [f"s{at + 1}" for at in range(random.integers(1, most_segments + 1))]
    groups = []
    for at in range(random.integers(2, most_groups + 1)):
        first, last = np.sort(random.integers(len(names), size=2))
        eligible = at == 0 or (at > 1 and bool(random.random() < 0.45))
        vot: Any = random.choice([0.25, 0.5, 1.0, 2.0]) if chance(0.7) else random.uniform(0.2, 2)
        vot = vot / 2 if eligible else vot
        width = eligible_vary if eligible else 0.0 if chance(0.7) else 0.2
        vot = tuple(vot * (1 + random.uniform(-width, width, periods))) if width else float(vot)
        demand = float(random.integers(4) * 100) if chance(0.5) else random.uniform(20, 400)
        groups.append(Group(f"g{at + 1}", names[first], names[last], demand, vot, eligible))
    segments = []
    for at, name in enumerate(names):
        gp_lanes, express_lanes = int(random.choice([1, 1, 2, 3])), int(random.choice([1, 1, 1, 2]))
        crossing = [g for g in groups if names.index(g.origin) <= at <= names.index(g.destination)]
        load = sum(group.demand_veh for group in crossing) or 100.0
        if low_values:
            top = max(np.max(group.vot_per_min) for group in groups if group.eligible)
            demand = load * express_lanes / gp_lanes * random.uniform(1, 1.5)
            groups.append(Group(f"{name} local", name, name, demand, top * random.uniform(1.2, 3)))
            load += demand
        even, free_flow = load / (gp_lanes + express_lanes), random.uniform(0.5, 4)
        latency: Latency
        if bpr:
            power = float(random.choice([0, 0.5, 1, 2, 4, 6.5] if degenerate else [2, 4]))
            latency = BPR(free_flow, even * random.uniform(0.7, 1.3), random.uniform(0.1, 1), power)
        else:
            threshold = 0.0 if low_values or chance(0.3) else even * random.uniform(0, 1.1)
            slope = 0.0 if chance(0.08) and not low_values else random.uniform(0.3, 3) / even
            latency = PiecewiseAffine(free_flow, slope, threshold * (2 if chance(0.1) else 1))
        segments.append(Segment(name, latency, gp_lanes, 0 if chance(0.05) else express_lanes))
    return Scenario(segments, groups, periods, "generated")


def as_network(corridor: Scenario) -> Scenario:
    """The same corridor as a chain of nodes 0, 1, 2 and so on."""
    index = corridor.arrays.segment_index
    segments = [
        replace(segment, from_node=str(at), to_node=str(at + 1))
        for at, segment in enumerate(corridor.segments)
    ]
    groups = [
        replace(g, origin=str(index[g.origin]), destination=str(index[g.destination] + 1))
        for g in corridor.groups
    ]
    return replace(corridor, segments=segments, groups=groups)


def random_network(random: np.random.Generator, **features: Any) -> Scenario:
    """A generated corridor with further links in any direction, some of them instant."""
    chain = as_network(random_corridor(random, **features))
    segments, nodes = list(chain.segments), len(chain.segments) + 1
    for at in range(random.integers(1, 5)):
        tail, head = map(str, random.choice(nodes, 2, replace=False))
        link = replace(segments[random.integers(nodes - 1)], name=f"link {at + 1}")
        if random.random() < 0.1:
            link = replace(link, latency=PiecewiseAffine(0, 0))
        lanes = int(random.random() < 0.4)
        segments.append(replace(link, from_node=tail, to_node=head, express_lanes=lanes))
    return replace(chain, segments=segments)


def diamond() -> Scenario:
    """Two routes from o to d, on which the theorem fails. Each link has its own other traffic."""
    links = {
        "a": ("o", "m", 0, 2),
        "b": ("m", "d", 0, 1),
        "c": ("o", "n", 1, 1),
        "f": ("n", "d", 1, 1),
    }
    groups = [Group("through", "o", "d", 1, 6, True), Group("local", "o", "m", 1, 5, True)]
    segments = []
    for name, (tail, head, empty_min, others) in links.items():
        segments.append(Segment(name, PiecewiseAffine(empty_min, 1), from_node=tail, to_node=head))
        groups.append(Group(f"others on {name}", tail, head, others, 10))
    return Scenario(segments, groups, name="diamond")


def random_policy(
    random: np.random.Generator, scenario: Scenario, kind: str, *, degenerate: bool = False
) -> Any:
    """A generated policy. `degenerate` brings zeros, equal tolls, full discounts, ample credit."""

    def draw(most: float, size: Any, special: list[float]) -> Any:
        values = random.uniform(0, most, size)
        if not degenerate:
            return values
        return np.where(random.random(size) < random.random(), random.choice(special, size), values)

    arrays = scenario.arrays
    toll = draw(2.0, arrays.cells, [0.0, 0.5, 0.5, 1.0])
    if kind == "discount":
        return DiscountPolicy(toll, draw(1.0, arrays.cells, [0.0, 0.5, 0.75, 1.0]))
    most = random.uniform(0.1, 1.0) * arrays.cells[0] * arrays.cells[1]
    return CreditPolicy(
        toll, draw(most, arrays.mean_demand_veh.size, [0.0, 0.5, 1.0, 1e3]) * arrays.eligible
    )
