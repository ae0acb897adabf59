"""The best credits with a budget for each group: a policy from annealing, and a proved bound.

The bound starts with every virtual value unrestricted, so that the planner seats eligible
travellers freely in each cell. Branch and bound then splits the interval of a group whose seats no
single virtual value explains. Every limit on effort is a count of work, never a time.
"""

import heapq
from itertools import count

import numpy as np

from cbcp.design.constraints import SAVING
from cbcp.design.exact import pieces, virtual
from cbcp.design.exact.cells import Cell, assemble, distinct_cells, free_flow_cost, refuse
from cbcp.design.exact.packing import propose
from cbcp.design.problem import Problem, named_policy
from cbcp.design.result import PROVED, Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import evaluate
from cbcp.errors import InfeasibleError, SolverError
from cbcp.model.values import Bools, Floats

ROUNDS = 6
ANNEALING_WORK = 2.5e6  # for each round; a unit is about one line of one cell
BRANCHING_WORK = 2e6
HEAT = (0.04, 1e-3)  # The first and last temperature, as shares of the distance still open
GOOD_ENOUGH = 5e-4  # After the first round, stop at this share of the attainable gain.


def _snapped(values: Floats) -> Floats:
    """Raise each value to the highest near it, since halving an interval only approaches a tie."""
    near = np.isclose(values[:, None], values, rtol=1e-7, atol=0)
    return np.where(near, values, -np.inf).max(axis=1, initial=-np.inf)  # type: ignore[no-any-return]


class Credits:
    """The state of one search: the best virtual values so far, and the intervals still open."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.cells = problem, distinct_cells(problem)
        arrays = problem.scenario.arrays
        self.holders = arrays.by_trip[
            (arrays.eligible & (arrays.mean_demand_veh > 0))[arrays.by_trip]
        ]
        self.packed = self._pack(self.cells)
        self.zero, self.ample = np.zeros(self.holders.size), np.full(self.holders.size, np.inf)
        # Budgets stop binding at a toll of exactly 0, so real policies keep a token virtual value.
        self.nothing = self.zero + 1e-9 * arrays.vot_per_min.min()
        self.ideal = self.records(self.zero, self.ample)
        for cell, record in zip(self.cells, self.ideal, strict=True):
            if record[pieces.COST] == np.inf:
                refuse(problem, cell, self._alone, "credit")
        self.offset = free_flow_cost(self.cells)
        self.level = problem.no_toll.societal_cost(problem.weights) - self.offset
        self.rounding = 10 * float(self.packed.copies @ self.packed.goal[:, pieces.TOLERANCE])
        self.penalty = 1e14 * self.rounding or 1.0  # More than any two policies differ by
        self.cost, self.best, self.closed = np.inf, self.ample, np.inf
        self.order = count()
        self.open: list[tuple[float, int, Floats, Floats, Floats]] = []
        self._push(self.zero, self.ample, self.ideal)

    def _pack(self, cells: list[Cell]) -> virtual.Packed:
        arrays, options = self.problem.scenario.arrays, [cell.options(0) for cell in cells]
        groups = np.concatenate([cell.groups[1] for cell in cells])
        value = np.concatenate([cell.value[1] for cell in cells])
        number = np.zeros(arrays.mean_demand_veh.size, np.int64)
        number[self.holders] = np.arange(self.holders.size)
        return virtual.Packed(
            np.array([cell.road for cell in cells], arrays.road.dtype),
            np.array([cell.limit for cell in cells]),
            np.array([cell.goal for cell in cells]),
            np.array([float(len(cell.periods)) for cell in cells]),
            np.cumsum([0, *map(len, options)]),
            np.concatenate(options),
            np.cumsum([0, *(cell.value[1].size for cell in cells)]),
            number[groups],
            value,
            arrays.mean_demand_veh[groups],
            value / arrays.vot_per_min[groups, 0],
            np.ascontiguousarray(arrays.uses[self.holders][:, [cell.segment for cell in cells]]),
        )

    def _alone(self, cell: Cell) -> Floats:
        return self.records(self.zero, self.ample, self._pack([cell])).ravel()

    def records(self, low: Floats, high: Floats, packed: virtual.Packed | None = None) -> Floats:
        """Each cell's best state for these intervals of virtual values."""
        packed = packed or self.packed
        records = np.empty((packed.copies.size, pieces.RECORD))
        virtual.solve_cells(packed, low, high, np.ones(len(records), bool), records)
        return records

    def cost_of(self, values: Floats) -> float:
        """The cost of these virtual values, less free-flow time; infinite if they miss a limit."""
        return virtual.total(self.packed, self.records(values, values), pieces.COST, np.inf)

    def offer(self, values: Floats) -> None:
        """Keep these virtual values if they beat the best."""
        values = np.maximum(values, self.nothing)
        if (cost := self.cost_of(values)) < self.cost - self.rounding:
            self.cost, self.best = cost, values

    def _push(self, low: Floats, high: Floats, records: Floats) -> None:
        bound = virtual.total(self.packed, records, pieces.BOUND, np.inf)
        if bound < self.cost:
            heapq.heappush(self.open, (bound, -next(self.order), low, high, records))

    @property
    def bound(self) -> float:
        """No virtual values do better than this, less free-flow time."""
        return float(min(self.open[0][0] if self.open else np.inf, self.closed, self.cost))

    def within(self, share: float) -> bool:
        """Whether the best is within this share of the attainable gain from the bound."""
        slack = share * abs(self.level - self.bound) + self.rounding
        return self.bound == np.inf or self.cost - self.bound <= slack

    def branch(self, budget: float) -> None:
        """Split the intervals with the lowest bound until the work is spent."""
        work = 0.0
        while self.open and work < budget and not self.within(PROVED / 2):
            bound, _, low, high, records = heapq.heappop(self.open)
            least, most, stakes = virtual.implied(self.packed, low, high, records)
            clash: Bools = least > most * (1 + 1e-10)
            if not clash.any() or len(self.open) % 8 == 0:
                self.offer(_snapped(least))
                self.offer(-_snapped(-most))
            if not clash.any():
                self.closed = min(self.closed, bound)
                continue
            holder = int(np.where(clash, stakes, -1).argmax())
            bottom, top = most[holder], least[holder]
            middle = (
                (bottom + top) / 2 if top < np.inf else max(4 * bottom, 1e3 * low[holder], 1e-9)
            )
            for side in (0, 1):
                ends, child = [low.copy(), high.copy()], records.copy()
                ends[side][holder] = middle
                chosen = self.packed.crosses[holder]
                work += virtual.solve_cells(self.packed, ends[0], ends[1], chosen, child) + 500
                self._push(ends[0], ends[1], child)

    def search(self, effort: float) -> None:
        """Alternate annealing, which lowers the cost, with branching, which raises the bound."""
        self.offer(self.nothing)
        self.offer(self.ample)
        random, rounds = np.random.default_rng(self.problem.seed), max(round(ROUNDS * effort), 1)
        size = effort * ROUNDS / rounds
        self.branch(size * BRANCHING_WORK / 10)
        rounds *= bool(self.holders.size) and not self.within(PROVED / 2)
        with self.problem.bar(rounds, "credit search") as bar:
            for done in range(rounds):
                if done and self.within(GOOD_ENOUGH):
                    break
                self._improve(done, size, random)
                self.branch(size * BRANCHING_WORK)
                bar.update()
        if self.cost == np.inf:
            self._give_up()

    def _improve(self, done: int, size: float, random: np.random.Generator) -> None:
        """Anneal from a packing: a fresh one in even rounds, and else one that varies the best."""
        choices = [(self.ample, np.ones(self.packed.people.size))]
        if done % 2 and self.cost < np.inf:
            records = self.records(self.best, self.best)
            choices.append((self.best, virtual.shares(self.packed, self.best, self.best, records)))
        tilt = np.exp(random.normal(size=len(self.cells)) * (done > 1))
        start = np.maximum(propose(self.packed, self.ideal, choices, tilt), self.nothing)
        self.offer(start)
        work = size * ANNEALING_WORK * min(self.holders.size / 40, 1.0) ** 2
        for values in (start, None):
            distance = min(self.cost - self.bound, self.penalty / 1e3) + self.rounding
            heat, seed = (HEAT[0] * distance, HEAT[1] * distance), int(random.integers(2**31))
            points = (self.best if values is None else values, self.nothing, self.ideal)
            self.offer(virtual.anneal(self.packed, *points, heat, self.penalty, work, seed))

    def _give_up(self) -> None:
        stakes = virtual.implied(self.packed, self.zero, self.ample, self.ideal)[2]
        group = self.problem.scenario.groups[self.holders[stakes.argmax()]]
        names = ", ".join(self.problem.constraints.active())
        place = f"Segments {group.origin!r} to {group.destination!r}"
        why = f"Each cell alone can, but a group such as {group.name!r} spends where it gains most."
        if self.bound == np.inf:
            raise InfeasibleError(
                f"{place}: no credit policy meets {names} in every period. {why} Relax one of them."
            )
        raise SolverError(
            f"{place}: the search found no credit policy that meets {names} in every period. "
            f"{why} Raise the effort, or relax one of them."
        )

    def outcome(self, values: Floats) -> Outcome:
        """The equilibrium of these virtual values, with each group given what it spends."""
        scenario, records = self.problem.scenario, self.records(values, values)
        arrays, holders = scenario.arrays, self.holders
        toll, _, flow = assemble(self.problem, self.cells, records)
        riders = virtual.shares(self.packed, values, values, records) * self.packed.people
        by_cell = np.split(riders, self.packed.rider_ends[1:-1])
        for cell, seated in zip(self.cells, by_cell, strict=True):
            flow[cell.groups[1][:, None], cell.segment, cell.periods] = seated[:, None]
        credit = np.zeros(arrays.mean_demand_veh.size)
        credit[holders] = (flow * toll).sum(axis=(1, 2))[holders] / arrays.mean_demand_veh[holders]
        return evaluate(scenario, named_policy(scenario, "credit", toll, credit), flow)

    def design(self, margin: float | None = None) -> Design:
        """The best policy found, with the bound."""
        outcome, method = self.outcome(self.best), "annealing with branch and bound"
        return self.problem.result(outcome, self.bound + self.offset, method, margin=margin)

    def robust_design(self, effort: float, margin: float) -> Design:
        """A policy that meets the constraints in every equilibrium, against the same bound.

        If the best does not, each group gets all that it can spend or nothing, so that none ties.
        """
        self.search(effort / ROUNDS if self.problem.constraints.on_flows else effort)
        if (best := self.design(margin)).always_feasible:
            return best
        limit, clear = self.packed.limit.copy(), [margin * cell.most_saved for cell in self.cells]
        limit[:, SAVING] = np.maximum(limit[:, SAVING], clear)
        self.packed = self.packed._replace(limit=limit, strict=True)
        self.closed, self.open, self.cost, self.best = self.bound, [], np.inf, self.ample
        self.offer(self.nothing)
        self.offer(self.ample)
        for done in (0, 2) if self.holders.size else ():
            self._improve(done, effort / 2, np.random.default_rng(self.problem.seed))
        if self.cost == np.inf:
            names = ", ".join(self.problem.constraints.on_flows)
            raise SolverError(
                f"The search found no credit policy that meets {names} in every equilibrium. "
                "Relax them, or leave out `robust`."
            )
        return self.design(margin)
