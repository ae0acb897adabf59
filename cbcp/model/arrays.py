"""A scenario as read-only arrays, which is how the numerical code sees it. Not public."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cbcp.errors import FieldError, InputError
from cbcp.model import routes
from cbcp.model.graph import Graph
from cbcp.model.parts import OFFSETS, Group, Segment, mean_over_periods, table_by_period
from cbcp.model.road import road_records, shapes_in
from cbcp.model.values import Amounts, Bools, Floats, Ints, frozen, position

MOST_FLOWS = 50_000_000  # groups × segments × periods; a solve then needs about 2 GB at worst
MOST_CHOICES = 2_000_000  # on a network: groups × periods, and segments × periods


class Crossings(NamedTuple):
    """A list of groups in cells. Each field has an entry for each."""

    group: Ints
    cell: Ints  # Its place in an array [segment, period] that has been flattened
    demand_veh: Floats
    vot_per_min: Floats


class Arrays:
    """The segments and the groups of a scenario, by number. Building it checks that they fit.

    Sums over groups are exact and orders are fixed by the groups' figures, so no result depends on
    the order in which the user listed the groups.

    Attributes:
        cells: The numbers of segments and of periods, which is the shape of an array by cell.
        network: Whether travellers choose their routes.
        demand_veh: Vehicles, as [group, period].
        mean_demand_veh: By group. A group's budget is its credit times this.
        demand_varies: By group, whether its demand differs from one period to another.
        demand_by_period: Whether any group's does.
        vot_per_min: Values of time, as [group, period].
        vot_varies: By group, whether its value of time differs from one period to another.
        vot_sigma: By group, the deviation of the logarithm of its value of time, or 0.
        lognormal: Whether any group has one above 0.
        eligible: By group.
        load_veh: The demand that crosses each [segment, period]. On a network, where that depends
            on the routes, it is the most that could.
        road: A `RoadCell` record for each [segment, period], for compiled code.
        shape, express_lanes, gp_lanes: The same road as columns [segment, 1], for NumPy code.
        has_express: By segment.
        has_offsets: Whether any cell has an offset.
        even_veh: The express flow at which every lane carries the same, as [segment, period].
        piecewise: Whether every curve is made of straight lines, as the paper's are.
        first, last: On a corridor, the first and the last segment of each group's trip.
    """

    def __init__(
        self,
        segments: Sequence[Segment],
        groups: Sequence[Group],
        periods: int,
        name: str,
        no_through: Sequence[str],
    ) -> None:
        self.segments = segments
        self.groups = groups
        self.periods = periods
        self.name = name
        self.no_through = no_through
        self.cells = (len(segments), periods)
        self.network = any(segment.from_node is not None for segment in segments)
        check_size(name, len(groups), len(segments), periods, self.network)
        self.segment_index = _index("segment", [segment.name for segment in segments])
        self.group_index = _index("group", [group.name for group in groups])

        self.vot_per_min = table_by_period(groups, "vot_per_min", periods)
        self.vot_varies = _varies(self.vot_per_min)
        self.vot_sigma: Floats = frozen(np.array([group.vot_sigma for group in groups]))
        self.lognormal = bool(self.vot_sigma.any())
        self.demand_veh = table_by_period(groups, "demand_veh", periods)
        self.demand_varies = _varies(self.demand_veh)
        self.demand_by_period = bool(self.demand_varies.any())
        means = [mean_over_periods(group.demand_veh) for group in groups]
        self.mean_demand_veh: Floats = frozen(np.array(means))
        self.eligible: Bools = frozen(np.array([group.eligible for group in groups]))

        if self.network:
            self.graph = routes.network_graph(segments, groups, no_through)
            everyone = self._total_demand(np.ones(len(groups), bool))
            self.load_veh: Floats = frozen(np.tile(everyone, (len(segments), 1)))
        else:
            if no_through:
                problem = "a corridor has no nodes."
                remedy = "Remove it, or give segments from_node and to_node."
                raise FieldError("Scenario", "no_through", f"{problem} {remedy}")
            self.first, self.last = routes.corridor_trips(groups, self.segment_index)
            self.load_veh = self._load_of(np.ones(len(groups), bool))

        self.road = road_records(segments, self.load_veh)
        by_segment = self.road[:, :1]
        self.shape = shapes_in(by_segment)
        self.express_lanes: Floats = by_segment["express_lanes"]
        self.gp_lanes: Floats = by_segment["gp_lanes"]
        self.has_express: Bools = frozen(self.express_lanes[:, 0] > 0)
        self.has_offsets = any(self.road[offset].any() for offset in OFFSETS)
        all_lanes = self.express_lanes + self.gp_lanes
        self.even_veh: Floats = frozen(self.load_veh * self.express_lanes / all_lanes)
        self.piecewise = bool(np.all(self.shape.power == 1))

    def with_groups(self, groups: Sequence[Group]) -> "Arrays":
        """The same road with other travellers."""
        return Arrays(self.segments, groups, self.periods, self.name, self.no_through)

    @cached_property
    def graph(self) -> Graph:
        """The segments as links between nodes. A network sets this at once."""
        return routes.corridor_graph(list(self.segment_index), routes.Ends(self.first, self.last))

    @cached_property
    def checksum(self) -> float:
        """A figure that moves with any number of the road or its travellers, but not their order.

        Unlike a digest, it can be compared to within the rounding that a spreadsheet brings.
        """
        by_cell = [self.road[name] for name in self.road.dtype.names or ()]
        spread = self.vot_sigma[:, None] + self.eligible[:, None]
        by_group = [self.demand_veh * self.vot_per_min, self.demand_veh * spread]
        return math.fsum(np.arcsinh(np.concatenate(by_cell + by_group)).flat)

    @cached_property
    def brackets(self) -> dict[str, Bools]:
        """Which groups are in each bracket, in the order in which the brackets first appear."""
        names = np.array([group.bracket or "" for group in self.groups])
        return {str(name): frozen(names == name) for name in dict.fromkeys(names) if name}

    @cached_property
    def one_value_groups(self) -> Ints:
        """The groups that travel and have no σ, so that all their trips can tie at once."""
        return frozen(np.flatnonzero((self.vot_sigma == 0) & (self.mean_demand_veh > 0)))

    @cached_property
    def relative_demand(self) -> Floats:
        """Each [group, period]'s demand as a multiple of the group's mean.

        A credit is an amount for each traveller of the mean demand, so these are the trips that one
        credit has to serve. Where demand is constant they are exactly 1.
        """
        relative = np.ones(self.demand_veh.shape)
        varies = self.demand_varies
        relative[varies] = self.demand_veh[varies] / self.mean_demand_veh[varies, None]
        return frozen(relative)

    def by_cell(self, value: Amounts, place: str, name: str, missing: float = 0.0) -> Floats:
        """Spread validated amounts over [segment, period]. Segments left out get `missing`."""
        if isinstance(value, np.ndarray) and value.shape == self.cells:
            return value
        if isinstance(value, dict):
            return self._by_segment_name(value, place, name, missing)
        segments, periods = self.cells
        given = np.asarray(value)
        if given.shape in ((), (segments, 1), (1, periods)):
            return np.full(self.cells, given, float)
        could_be_by_period = segments == periods and segments > 1
        if given.shape == (segments,) and not could_be_by_period:
            return np.full(self.cells, given[:, None], float)
        problem = (
            f"its shape is unclear for {segments} segments and {periods} periods. Give one "
            f"number, values by segment name, or {segments} rows of {periods}."
        )
        raise FieldError(place, name, problem)

    def _by_segment_name(
        self, parts: dict[str, float | Floats], place: str, name: str, missing: float
    ) -> Floats:
        table = np.full(self.cells, missing)
        for segment, part in parts.items():
            if np.shape(part) not in ((), (self.periods,)):
                problem = f"Give one number, or a list of {self.periods}: one for each period."
                raise FieldError(place, f"{name} of {segment!r}", problem)
            table[position(segment, self.segment_index, place, name, "segment")] = part
        return table

    def _total_demand(self, chosen: Bools) -> Floats:
        """By period, the exact sum of the chosen groups' demand."""
        if self.demand_varies[chosen].any():
            return np.array([math.fsum(period) for period in self.demand_veh[chosen].T.tolist()])
        return np.full(self.periods, math.fsum(self.mean_demand_veh[chosen]))

    # What follows is only for a corridor, where a group's trip fixes the segments that it uses.

    @cached_property
    def uses(self) -> Bools:
        """Whether the group's trip crosses the segment, as [group, segment]."""
        segment = np.arange(len(self.segments))
        return frozen((self.first[:, None] <= segment) & (segment <= self.last[:, None]))

    @property
    def carried_veh(self) -> Floats:
        """Vehicles in all the lanes together, as [group, segment, period]. It can be large."""
        # Constant demand is stored for one period, and only shown for all of them.
        demand_veh = self.demand_veh if self.demand_by_period else self.demand_veh[:, :1]
        carried_veh = self.uses[:, :, None] * demand_veh[:, None, :]
        return np.broadcast_to(carried_veh, (len(self.groups), *self.cells))

    @cached_property
    def crossings(self) -> Crossings:
        """Every group in every cell that it drives through, listed group by group."""
        group, segment, period = np.nonzero(self.carried_veh)
        return Crossings(
            group=frozen(group),
            cell=frozen(segment * self.periods + period),
            demand_veh=frozen(self.demand_veh[group, period]),
            vot_per_min=frozen(self.vot_per_min[group, period]),
        )

    @cached_property
    def eligible_load_veh(self) -> Floats:
        """The eligible demand that crosses each [segment, period]."""
        return self._load_of(self.eligible)

    @cached_property
    def pattern(self) -> Ints:
        """By group, a number shared by those whose demand rises and falls in proportion."""
        if not self.demand_by_period:
            return frozen(np.zeros(len(self.groups), np.int64))
        _, numbers = np.unique(self.relative_demand.round(12), axis=0, return_inverse=True)
        return frozen(numbers.reshape(-1))

    @cached_property
    def by_trip(self) -> Ints:
        """The groups in order of first segment, then last segment, pattern and mean demand."""
        return frozen(np.lexsort((self.mean_demand_veh, self.pattern, self.last, self.first)))

    @cached_property
    def by_vot(self) -> Ints:
        """The groups from the highest value of time to the lowest, as [period, rank]."""
        falling = np.argsort(-self.vot_per_min[self.by_trip].T, axis=1, kind="stable")
        return frozen(np.ascontiguousarray(self.by_trip[falling]))

    def _load_of(self, chosen: Bools) -> Floats:
        """The chosen groups' demand that crosses each [segment, period]."""
        return frozen(np.array([self._total_demand(chosen & users) for users in self.uses.T]))


def check_size(name: str, groups: int, segments: int, periods: int, network: bool) -> None:
    """Refuse a scenario that would not fit in memory, before anything is built for it."""
    if network:
        counted = "groups or segments"
        size = max(groups, segments) * periods
        most = MOST_CHOICES
    else:
        counted = "groups × segments"
        size = groups * segments * periods
        most = MOST_FLOWS
    if size > most:
        raise InputError(
            f"Scenario {name!r}: {counted} × periods is above {most:,}. "
            "Merge similar groups or use fewer periods."
        )


def _index(table: str, names: list[str]) -> dict[str, int]:
    """The row of each name. No name may appear twice."""
    index: dict[str, int] = {}
    for row, name in enumerate(names):
        if name in index:
            place = f"{table.title()}s {index[name] + 1} and {row + 1}"
            problem = f"both are named {name!r}. Rename one of them."
            raise FieldError(place, table, problem, table, (index[name], row))
        index[name] = row
    return index


def _varies(by_period: Floats) -> Bools:
    varies: Bools = np.ptp(by_period, axis=1) > 0
    return frozen(varies)
