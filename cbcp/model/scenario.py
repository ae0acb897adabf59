"""Roads and the people who drive them.

A *corridor* is a row of segments, each with express and general-purpose lanes. In a *network* the
segments join nodes, and travellers choose their routes. A group makes the same trip in every
period. A *cell* is one segment in one period.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cbcp.errors import FieldError, InputError
from cbcp.model.arrays import Arrays
from cbcp.model.latency import Latency
from cbcp.model.values import Floats, amounts, count, flag, label, node, number, position

MOST_PERIODS = 10_000
MOST_FLOWS = 50_000_000  # groups × segments × periods; a solve then needs about 2 GB at worst
MOST_CHOICES = 2_000_000  # on a network: groups × periods, and segments × periods
_ROUTES = ("Its traffic depends on the routes chosen.", "Solve it, and read `segment_flow`.")


@dataclass(frozen=True)
class Segment:
    """A stretch of road (the paper's edge e). All its lanes share one latency curve.

    On a network it runs one way, from `from_node` to `to_node`.
    """

    name: str
    latency: Latency
    gp_lanes: int = 1
    express_lanes: int = 1
    length_mi: float | None = None
    from_node: str | None = None
    to_node: str | None = None

    def __post_init__(self) -> None:
        place = f"Segment {self.name!r}"
        label(self.name, place, "segment")
        if not isinstance(self.latency, Latency):
            raise FieldError(place, "latency", "Give a PiecewiseAffine or a BPR curve.")
        for name, least in (("gp_lanes", 1), ("express_lanes", 0)):
            object.__setattr__(self, name, count(getattr(self, name), place, name, least))
        if self.length_mi is not None:
            number(self.length_mi, place, "length_mi", positive=True)
        if (self.from_node, self.to_node) != (None, None):
            for name in ("from_node", "to_node"):
                object.__setattr__(self, name, node(getattr(self, name), place, name))


@dataclass(frozen=True)
class Group:
    """Travellers with one trip, demand d and value of time v (one number, or one per period).

    `origin` and `destination` name the first and the last segment that they use. On a network
    they name nodes.
    """

    name: str
    origin: str
    destination: str
    demand_veh: float
    vot_per_min: float | Sequence[float]
    eligible: bool = False
    bracket: str | None = None

    def __post_init__(self) -> None:
        place = f"Group {self.name!r}"
        label(self.name, place, "group")
        for name in ("origin", "destination"):
            object.__setattr__(self, name, node(getattr(self, name), place, name))
        vot: Any = self.vot_per_min
        if not isinstance(vot, float) and np.ndim(vot):
            vot = tuple(number(value, place, "vot_per_min", positive=True) for value in vot)
        else:
            vot = number(vot, place, "vot_per_min", positive=True)
        object.__setattr__(self, "vot_per_min", vot)
        object.__setattr__(self, "demand_veh", number(self.demand_veh, place, "demand_veh"))
        object.__setattr__(self, "eligible", flag(self.eligible, place, "eligible"))
        if self.bracket is not None:
            object.__setattr__(self, "bracket", node(self.bracket, place, "bracket"))


@dataclass(frozen=True)
class Scenario:
    """Segments, groups of travellers, and the number of periods T.

    A corridor's segments are in travel order. If they have nodes the scenario is a network, and
    trips may start or end at the nodes in `no_through` but may not pass through them.
    """

    segments: Sequence[Segment] = field(repr=False)
    groups: Sequence[Group] = field(repr=False)
    periods: int = 1
    name: str = "corridor"
    no_through: Sequence[str] = field(default=(), repr=False)
    _arrays: Arrays = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        label(self.name, "Scenario", "name")
        periods = count(self.periods, "Scenario", "periods", 1, MOST_PERIODS)
        object.__setattr__(self, "periods", periods)
        for name, kind in (("segments", Segment), ("groups", Group)):
            items = tuple(getattr(self, name))
            if not items or not all(isinstance(item, kind) for item in items):
                raise FieldError("Scenario", name, f"Give a list of at least one {kind.__name__}.")
            object.__setattr__(self, name, items)
        if isinstance(self.no_through, str) or not isinstance(self.no_through, Iterable):
            raise FieldError("Scenario", "no_through", "Give a list of the nodes' names.")
        zones = tuple(node(name, "Scenario", "no_through") for name in self.no_through)
        object.__setattr__(self, "no_through", zones)
        network = any(segment.from_node for segment in self.segments)
        check_size(self.name, len(self.groups), len(self.segments), periods, network)
        object.__setattr__(self, "_arrays", Arrays(self))

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process rebuilds the arrays, so that they stay read-only."""
        return Scenario, (self.segments, self.groups, self.periods, self.name, self.no_through)

    @property
    def is_network(self) -> bool:
        """Whether travellers choose their routes."""
        return self._arrays.network

    def _corridor(self, caller: str, why: str, remedy: str) -> Arrays:
        if self.is_network:
            raise InputError(
                f"{caller} needs a corridor, and {self.name!r} is a network. {why} {remedy}"
            )
        return self._arrays

    @property
    def segment_names(self) -> list[str]:
        """The segments' names, in the order given."""
        return list(self._arrays.segment_index)

    @property
    def group_names(self) -> list[str]:
        """The groups' names, in the order given."""
        return list(self._arrays.group_index)

    @property
    def segment_demand_veh(self) -> Floats:
        """Vehicles a period on each segment of a corridor, all lanes together (d_e)."""
        return self._corridor("segment_demand_veh", *_ROUTES).load  # type: ignore[no-any-return]

    @property
    def eligible_demand_veh(self) -> Floats:
        """Eligible vehicles a period on each segment of a corridor."""
        return self._corridor("eligible_demand_veh", *_ROUTES).eligible_load  # type: ignore[no-any-return]

    def with_noise(self, vot_noise: float = 0.2, seed: int = 0) -> "Scenario":
        """Multiply each ineligible value of time, period by period, by 1 + δ, as the paper does.

        δ is uniform on ±`vot_noise`. The draws go to groups in the order of their names.
        """
        width = _width(vot_noise, "with_noise", "vot_noise")
        random = np.random.default_rng(count(seed, "with_noise", "seed", 0))
        groups = {group.name: group for group in self.groups}
        for name in sorted(groups):
            if width and not groups[name].eligible:
                factor = 1 + random.uniform(-width, width, self.periods)
                vot = factor * groups[name].vot_per_min
                groups[name] = replace(groups[name], vot_per_min=tuple(vot))
        return replace(self, groups=list(groups.values()))

    def with_spread(self, subgroups: int, vot_spread: float = 0.2) -> "Scenario":
        """Split each group into equal sub-groups, with values of time spread over ±`vot_spread`.

        Sub-groups sit at the midpoints of equal slices, so each group's mean value is kept.
        """
        parts = count(subgroups, "with_spread", "subgroups", 1, 1000)
        width = _width(vot_spread, "with_spread", "vot_spread")
        factors = 1 + width * ((2 * np.arange(parts) + 1) / parts - 1)
        groups = [
            replace(
                group,
                name=f"{group.name} ({part} of {parts})",
                demand_veh=group.demand_veh / parts,
                vot_per_min=np.multiply(factor, group.vot_per_min).tolist(),
            )
            for group in self.groups
            for part, factor in enumerate(factors, start=1)
        ]
        return self if parts == 1 else replace(self, groups=groups)

    def scaled(self, demand: float = 1.0, value_of_time: float = 1.0) -> "Scenario":
        """Multiply every group's demand and value of time by these factors."""
        number(demand, "scaled", "demand")
        number(value_of_time, "scaled", "value_of_time", positive=True)
        groups = [
            replace(
                g,
                demand_veh=g.demand_veh * demand,
                vot_per_min=np.multiply(g.vot_per_min, value_of_time).tolist(),
            )
            for g in self.groups
        ]
        return replace(self, groups=groups)

    def with_express_lanes(
        self, segments: Iterable[str], gp_lanes: int = 3, express_lanes: int = 1
    ) -> "Scenario":
        """Divide the named segments into these lanes. Each keeps its capacity, as if restriped."""
        changed, index = list(self.segments), self._arrays.segment_index
        for name in [segments] if isinstance(segments, str) else segments:
            row = position(name, index, "with_express_lanes", "segments", "segment")
            old = self.segments[row]
            new = replace(old, gp_lanes=gp_lanes, express_lanes=express_lanes)
            width = (old.gp_lanes + old.express_lanes) / (new.gp_lanes + new.express_lanes)
            changed[row] = replace(new, latency=old.latency._widened(width))
        return replace(self, segments=changed)

    def with_brackets(self, brackets: Iterable[tuple[str, float, float, bool]]) -> "Scenario":
        """Split every group by income.

        Each bracket is (name, share of demand, dollars a minute, eligible). The shares add up to 1.
        """
        rows = list(brackets)
        if not rows or any(isinstance(row, str) or len(row) != 4 for row in rows):
            problem = "Give a list of (name, share, vot_per_min, eligible)."
            raise FieldError("with_brackets", "brackets", problem)
        total = sum(number(row[1], f"Bracket {row[0]!r}", "share") for row in rows)
        if abs(total - 1) > 1e-6:
            problem = f"the shares add up to {total:g}. Make them add up to 1."
            raise FieldError("with_brackets", "brackets", problem)
        groups = [
            Group(
                f"{g.name}, {name}",
                g.origin,
                g.destination,
                g.demand_veh * share,
                vot,
                eligible,
                name,
            )
            for g in self.groups
            for name, share, vot, eligible in rows
        ]
        return replace(self, groups=groups)


def check_size(name: str, groups: int, segments: int, periods: int, network: bool) -> None:
    """Refuse a scenario that would not fit in memory, before anything is built for it."""
    what, size, most = "groups × segments", groups * segments, MOST_FLOWS
    if network:
        what, size, most = "groups or segments", max(groups, segments), MOST_CHOICES
    if size * periods > most:
        raise InputError(
            f"Scenario {name!r}: {what} × periods is above {most:,}. "
            "Merge similar groups or use fewer periods."
        )


def _width(value: float, place: str, name: str) -> float:
    width = float(amounts(number(value, place, name), place, name, share=True))
    if width == 1:
        raise FieldError(place, name, "1 would allow a value of time of 0. Give less than 1.")
    return width
