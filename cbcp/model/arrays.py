"""A scenario as read-only arrays, which is how the solvers see it. Not public."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cbcp.errors import FieldError, choose_from
from cbcp.model import graph
from cbcp.model.latency import Shape
from cbcp.model.values import Amounts, Bools, Floats, Ints, frozen, position

if TYPE_CHECKING:
    from cbcp.model.scenario import Scenario


class Arrays:
    """Building it checks that the scenario's names fit together."""

    def __init__(self, scenario: "Scenario") -> None:
        self.scenario, segments, groups = scenario, scenario.segments, scenario.groups
        self.segment_index = _index("segment", [segment.name for segment in segments])
        self.group_index = _index("group", [group.name for group in groups])
        self.demand = frozen(np.array([group.demand_veh for group in groups]))
        self.eligible = frozen(np.array([group.eligible for group in groups]))
        self.tier = frozen(self.eligible.astype(np.int64))
        self.cells, vot = (
            (len(segments), scenario.periods),
            np.empty((len(groups), scenario.periods)),
        )
        for row, group in enumerate(groups):
            if isinstance(group.vot_per_min, tuple) and len(group.vot_per_min) != scenario.periods:
                problem = f"Give one number, or {scenario.periods}: one for each period."
                raise self._fault(row, "vot_per_min", problem)
            vot[row] = group.vot_per_min
        self.vot, self.varies = frozen(vot), frozen(np.ptp(vot, axis=1) > 0)
        self.eligible_varies = bool(np.any(self.varies & self.eligible & (self.demand > 0)))
        self.network = any(segment.from_node is not None for segment in segments)
        if self.network:
            self._join_nodes(scenario)
        else:
            self._line_up(scenario)

        rows = [(*s.latency._shape(), s.express_lanes, s.gp_lanes) for s in segments]
        # One row a segment: the five fields of Shape, express lanes, general lanes, demand.
        self.road = frozen(np.column_stack([np.array(rows, dtype=float), self.load]))
        self.shape = Shape(*self.road.T[:5, :, None])
        self.express_lanes, self.gp_lanes = self.road.T[5:7, :, None]
        self.has_express = frozen(self.express_lanes[:, 0] > 0)
        self.even = frozen(self.load * self.road[:, 5] / (self.road[:, 5] + self.road[:, 6]))
        self.piecewise = bool(np.all(self.shape.power == 1))

    def _fault(self, row: int, column: str, problem: str) -> FieldError:
        return FieldError(
            f"Group {list(self.group_index)[row]!r}", column, problem, "group", (row,)
        )

    def _trips(self, scenario: "Scenario", index: dict[str, int], noun: str) -> Ints:
        for row, group in enumerate(scenario.groups):
            for column, name in (("origin", group.origin), ("destination", group.destination)):
                if name not in index:
                    problem = f"no {noun} is named {name!r}. {choose_from(name, index)}"
                    raise self._fault(row, column, problem)
        return np.array([(index[g.origin], index[g.destination]) for g in scenario.groups])

    def _line_up(self, scenario: "Scenario") -> None:
        """What only a corridor has: who uses each segment, and so its demand."""
        if scenario.no_through:
            problem = "a corridor has no nodes. Remove it, or give segments from_node and to_node."
            raise FieldError("Scenario", "no_through", problem)
        trips = self._trips(scenario, self.segment_index, "segment")
        self.first, self.last = (frozen(ends.copy()) for ends in trips.T)
        for row in np.flatnonzero(self.last < self.first).tolist():
            group = scenario.groups[row]
            problem = f"{group.destination!r} comes before the origin {group.origin!r}."
            remedy = "Swap them, or list segments in travel order."
            raise self._fault(row, "destination", f"{problem} {remedy}")
        along = np.arange(self.cells[0])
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

    def _join_nodes(self, scenario: "Scenario") -> None:
        """What only a network has. `load` is then the most that any segment could carry."""
        for row, segment in enumerate(scenario.segments):
            if segment.from_node is None:
                problem = "other segments have nodes. Give every segment its nodes, or none."
                raise FieldError(
                    f"Segment {segment.name!r}", "from_node", problem, "segment", (row,)
                )
        ends = [(str(segment.from_node), str(segment.to_node)) for segment in scenario.segments]
        index = {name: at for at, name in enumerate(sorted({end for pair in ends for end in pair}))}
        zones = {position(n, index, "Scenario", "no_through", "node") for n in scenario.no_through}
        trips, through = self._trips(scenario, index, "node"), ~np.isin(range(len(index)), [*zones])
        links = np.array([(index[tail], index[head]) for tail, head in ends])
        self.graph = graph.build(list(self.segment_index), links, trips, through)
        self.load = frozen(np.full(self.cells[0], math.fsum(self.demand)))
        ahead = graph.neighbours(self.graph)
        for origin in np.unique(trips[:, 0]).tolist():
            rows = np.flatnonzero((trips[:, 0] == origin) & (self.demand > 0))
            for row in rows[~np.isin(trips[rows, 1], [*graph.reached(ahead, origin, zones)])]:
                group, open_zones = scenario.groups[row], graph.reached(ahead, origin, ())
                why = " without passing through a zone of no_through" * (
                    trips[row, 1] in open_zones
                )
                problem = f"{group.destination!r} cannot be reached from {group.origin!r}{why}."
                remedy = "Segments are one-way: add the missing one, or remove the group."
                raise self._fault(int(row), "destination", f"{problem} {remedy}")

    @cached_property
    def graph(self) -> graph.Graph:
        """A corridor as a chain of nodes. A network sets its own."""
        nodes, trips = np.arange(self.cells[0] + 1), np.column_stack([self.first, self.last + 1])
        ends = np.column_stack([nodes[:-1], nodes[1:]])
        return graph.build(list(self.segment_index), ends, trips, nodes >= 0)

    @cached_property
    def brackets(self) -> dict[str, Bools]:
        """Which groups are in each bracket, in the order in which the brackets first appear."""
        names = np.array([group.bracket or "" for group in self.scenario.groups])
        return {str(name): names == name for name in dict.fromkeys(names) if name}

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
