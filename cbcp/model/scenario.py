"""A corridor and the people who drive it.

A corridor is a row of segments, each with express and general-purpose lanes. A group makes the
same trip in every period. A *cell* is one segment in one period.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cbcp.errors import FieldError, InputError, choose_from
from cbcp.model.latency import BPR, Latency, PiecewiseAffine, Shape
from cbcp.model.values import Amounts, Floats, amounts, count, flag, frozen, label, number, position

MOST_PERIODS = 10_000
MOST_FLOWS = 50_000_000  # groups × segments × periods; a solve then needs about 2 GB at worst


@dataclass(frozen=True)
class Segment:
    """A stretch of road (the paper's edge e). All its lanes share one latency curve."""

    name: str
    latency: Latency
    gp_lanes: int = 1
    express_lanes: int = 1
    length_mi: float | None = None

    def __post_init__(self) -> None:
        place = f"Segment {self.name!r}"
        label(self.name, place, "segment")
        if not isinstance(self.latency, PiecewiseAffine | BPR):
            raise FieldError(place, "latency", "Give a PiecewiseAffine or a BPR curve.")
        for name, least in (("gp_lanes", 1), ("express_lanes", 0)):
            object.__setattr__(self, name, count(getattr(self, name), place, name, least))
        if self.length_mi is not None:
            number(self.length_mi, place, "length_mi", positive=True)


@dataclass(frozen=True)
class Group:
    """Travellers with one trip, demand d and value of time v (one number, or one per period).

    `origin` and `destination` name the first and the last segment that they use.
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
        label(self.origin, place, "origin")
        label(self.destination, place, "destination")
        vot: Any = self.vot_per_min
        if np.ndim(vot):
            vot = tuple(number(value, place, "vot_per_min", positive=True) for value in vot)
        else:
            vot = number(vot, place, "vot_per_min", positive=True)
        object.__setattr__(self, "vot_per_min", vot)
        object.__setattr__(self, "demand_veh", number(self.demand_veh, place, "demand_veh"))
        object.__setattr__(self, "eligible", flag(self.eligible, place, "eligible"))


class Arrays:
    """A scenario as read-only arrays, which is how the solvers see it. Not public."""

    def __init__(self, scenario: "Scenario") -> None:
        segments, groups = scenario.segments, scenario.groups
        self.segment_index = _index("segment", [segment.name for segment in segments])
        self.group_index = _index("group", [group.name for group in groups])
        trips = [self._trip(row, group, scenario.periods) for row, group in enumerate(groups)]
        self.first, self.last = (frozen(np.array(ends)) for ends in zip(*trips, strict=True))
        self.demand = frozen(np.array([group.demand_veh for group in groups]))
        self.eligible = frozen(np.array([group.eligible for group in groups]))
        self.tier = frozen(self.eligible.astype(np.int64))
        self.vot = frozen(np.array([np.full(scenario.periods, g.vot_per_min) for g in groups]))
        self.cells = (len(segments), scenario.periods)

        along = np.arange(len(segments))
        self.uses = frozen((self.first[:, None] <= along) & (along <= self.last[:, None]))
        self.carried = frozen((self.uses * self.demand[:, None])[:, :, None])  # [group, segment, 1]
        # Exact sums and fixed orders keep every result independent of the order of the rows.
        self.load = frozen(np.array([math.fsum(self.demand[used]) for used in self.uses.T]))
        self.eligible_load = frozen(
            np.array([math.fsum(self.demand[used & self.eligible]) for used in self.uses.T])
        )
        self.by_trip = frozen(np.lexsort((self.demand, self.last, self.first)))
        falling = np.argsort(-self.vot[self.by_trip].T, axis=1, kind="stable")
        self.by_vot = frozen(np.ascontiguousarray(self.by_trip[falling]))  # [period, rank]
        self.varies = frozen(np.ptp(self.vot, axis=1) > 0)
        self.eligible_varies = bool(np.any(self.varies & self.eligible & (self.demand > 0)))

        rows = [(*s.latency._shape(), s.express_lanes, s.gp_lanes) for s in segments]
        # One row a segment: the five fields of Shape, express lanes, general lanes, demand.
        self.road = frozen(np.column_stack([np.array(rows, dtype=float), self.load]))
        self.shape = Shape(*self.road.T[:5, :, None])
        self.express_lanes, self.gp_lanes = self.road.T[5:7, :, None]
        self.has_express = frozen(self.express_lanes[:, 0] > 0)
        self.even = frozen(self.load * self.road[:, 5] / (self.road[:, 5] + self.road[:, 6]))
        self.piecewise = bool(np.all(self.shape.power == 1))

    def _trip(self, row: int, group: Group, periods: int) -> tuple[int, int]:
        def fault(column: str, problem: str) -> FieldError:
            return FieldError(f"Group {group.name!r}", column, problem, "group", (row,))

        index = self.segment_index
        for column, name in (("origin", group.origin), ("destination", group.destination)):
            if name not in index:
                raise fault(column, f"no segment is named {name!r}. {choose_from(name, index)}")
        if index[group.destination] < index[group.origin]:
            problem = f"{group.destination!r} comes before the origin {group.origin!r}."
            raise fault("destination", f"{problem} Swap them, or list segments in travel order.")
        if isinstance(group.vot_per_min, tuple) and len(group.vot_per_min) != periods:
            raise fault("vot_per_min", f"Give one number, or {periods}: one for each period.")
        return index[group.origin], index[group.destination]

    def by_cell(self, value: Amounts, place: str, name: str, missing: float = 0.0) -> Floats:
        """Spread validated amounts over [segment, period]. Segments left out get `missing`."""
        segments, periods = self.cells
        if isinstance(value, np.ndarray) and value.shape == self.cells:
            return value
        table = np.full(self.cells, missing)
        if isinstance(value, dict):
            for segment, part in value.items():
                if np.shape(part) not in ((), (periods,)):
                    problem = f"Give one number, or a list of {periods}: one for each period."
                    raise FieldError(place, f"{name} of {segment!r}", problem)
                table[position(segment, self.segment_index, place, name, "segment")] = part
        elif np.shape(value) in ((), (segments, 1), (1, periods)):  # type: ignore[arg-type]
            table[:] = value
        elif np.shape(value) == (segments,) and (segments != periods or segments == 1):  # type: ignore[arg-type]
            table.T[:] = value
        else:
            problem = (
                f"its shape is unclear for {segments} segments and {periods} periods. Give one "
                f"number, values by segment name, or {segments} rows of {periods}."
            )
            raise FieldError(place, name, problem)
        return table


def _index(table: str, names: list[str]) -> dict[str, int]:
    index: dict[str, int] = {}
    for row, name in enumerate(names):
        if index.setdefault(name, row) != row:
            place = f"{table.title()}s {index[name] + 1} and {row + 1}"
            problem = f"both are named {name!r}. Rename one of them."
            raise FieldError(place, table, problem, table, (index[name], row))
    return index


@dataclass(frozen=True)
class Scenario:
    """Segments in travel order, groups of travellers, and the number of periods T."""

    segments: Sequence[Segment] = field(repr=False)
    groups: Sequence[Group] = field(repr=False)
    periods: int = 1
    name: str = "corridor"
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
        if len(self.groups) * len(self.segments) * periods > MOST_FLOWS:
            raise InputError(
                f"Scenario {self.name!r}: groups × segments × periods is above {MOST_FLOWS:,}. "
                "Merge similar groups or use fewer periods."
            )
        object.__setattr__(self, "_arrays", Arrays(self))

    @property
    def segment_names(self) -> list[str]:
        """The segments' names, in travel order."""
        return list(self._arrays.segment_index)

    @property
    def group_names(self) -> list[str]:
        """The groups' names, in the order given."""
        return list(self._arrays.group_index)

    @property
    def segment_demand_veh(self) -> Floats:
        """Vehicles a period on each segment, all lanes together (d_e)."""
        return self._arrays.load  # type: ignore[no-any-return]

    @property
    def eligible_demand_veh(self) -> Floats:
        """Eligible vehicles a period on each segment."""
        return self._arrays.eligible_load  # type: ignore[no-any-return]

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


def _width(value: float, place: str, name: str) -> float:
    width = float(amounts(number(value, place, name), place, name, share=True))
    if width == 1:
        raise FieldError(place, name, "1 would allow a value of time of 0. Give less than 1.")
    return width
