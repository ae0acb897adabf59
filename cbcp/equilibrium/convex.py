"""The paper's two convex programs, as one cvxpy problem that is built once and solved again.

It minimises the integrals of the latency curves, plus each cash toll divided by its payer's value
of time, within demand and budgets. Flows, minutes and dollars are rescaled to be near 1.
"""

import logging
import warnings
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cbcp.model.arrays import Arrays
from cbcp.model.latency import Shape
from cbcp.model.policy import Terms
from cbcp.model.values import TIE, Bools, Floats, Ints

log = logging.getLogger("cbcp")

# In the order in which they are tried.
SOLVERS: list[tuple[str, dict[str, Any]]] = [
    ("ECOS", {"abstol": 1e-11, "reltol": 1e-11, "feastol": 1e-10, "max_iters": 200}),
    ("Clarabel", {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}),
    ("Clarabel", {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "max_step_fraction": 0.8}),
]


def attempt(problem: Any, solver: str, options: dict[str, Any]) -> bool:
    """Run one solver, and say whether it left flows for the judge to look at."""
    try:
        with warnings.catch_warnings():
            # The judge measures the inaccuracy that cvxpy can only suspect.
            warnings.simplefilter("ignore", UserWarning)
            problem.solve(solver=solver.upper(), warm_start=False, **options)
    except cp.SolverError as error:
        log.info("%s failed: %s", solver, error)
        return False
    return all(variable.value is not None for variable in problem.variables())


def summing(rows: Ints, size: int, weights: Any = 1.0) -> Any:
    """The sparse matrix that adds entry i of a vector, weighted, into row `rows[i]`."""
    entries = np.broadcast_to(weights, rows.shape).astype(float)
    return sparse.csr_array((entries, (rows, np.arange(rows.size))), (size, rows.size))


class Seats:
    """One variable for each way in which a group may ride a cell: for cash, or on credit."""

    def __init__(self, arrays: Arrays, cash: Bools, credit: Bools, cells: Bools) -> None:
        self.arrays, self.unit = arrays, float(arrays.load.max()) or 1.0
        there = (arrays.carried > 0) & cells & arrays.has_express[:, None]
        ways = np.array([cash, credit])[:, :, None, None] & there
        way, self.group, self.segment, self.period = np.nonzero(ways)
        self.on_credit = way == 1
        self.cell = self.segment * cells.shape[1] + self.period
        self.demand = arrays.demand[self.group] / self.unit
        self.riders = cp.Variable(max(way.size, 1), nonneg=True)[: way.size]
        if way.size:
            self.express = summing(self.cell, cells.size) @ self.riders
            place = self.group * cells.size + self.cell
            _, leader, seat = np.unique(place, return_index=True, return_inverse=True)
            self.within_demand = summing(seat, leader.size) @ self.riders <= self.demand[leader]

    def flows(self) -> Floats:
        """The solved flows in vehicles, as [cash or credit, group, segment, period]."""
        flow = np.zeros((2, self.arrays.demand.size, *self.arrays.cells))
        if self.group.size:
            place = (self.on_credit.astype(int), self.group, self.segment, self.period)
            flow[place] = np.clip(self.riders.value, 0, self.demand) * self.unit
        return flow


class Potential:
    """Integrals of latency curves, in `unit` vehicles × `minute`. It adds to `constraints`."""

    def __init__(self, unit: float, minute: float, constraints: list[Any]) -> None:
        self.unit, self.minute, self.constraints = unit, minute, constraints

    def integral(self, curve: Shape, flow: Any, lanes: Floats, typical: Floats) -> Any:
        """The integral of the delay up to `flow`, in units of a `typical` flow per lane."""
        unit, total = self.unit, cp.Constant(0.0)
        delay = curve.delay_min * (typical * unit / curve.scale_veh) ** curve.power
        weight = lanes * typical * delay / (curve.power + 1) / self.minute
        typical = np.where(typical > 0, typical, 1.0)
        threshold = np.minimum(curve.threshold_veh / unit, 2.0)  # No flow reaches 2.
        excess = cp.multiply(1 / (lanes * typical), flow) - threshold / typical
        for power in np.unique(curve.power[weight > 0]):
            cells = np.flatnonzero((curve.power == power) & (weight > 0))
            above = cp.Variable(cells.size, nonneg=True)
            self.constraints.append(above >= excess[cells])
            total += self.weighted_powers(weight[cells], above, power + 1)
        return total

    def weighted_powers(self, weight: Floats, base: Any, power: float) -> Any:
        """One cone for each cell. One for all is a little faster, but ECOS then loses 3 digits."""
        return weight @ cp.power(base, power)


class Program(Potential):
    """The program for one scenario and one way of paying, with prices and budgets as parameters."""

    def __init__(self, arrays: Arrays, vot: Floats, terms: Terms, side: Floats) -> None:
        self.arrays, self.vot, self.side = arrays, vot, side
        cash = terms.pays_cash[terms.tier]
        holders = np.isin(terms.tier, terms.tier[~cash | (terms.credit > 0)])
        seats = self.seats = Seats(arrays, cash, holders, np.ones(arrays.cells, bool))
        most_saved = arrays.shape.minutes(arrays.load[:, None] / arrays.gp_lanes)
        most_saved = most_saved - arrays.shape.free_flow_min
        cells, periods = terms.price[0].size, arrays.cells[1]
        priced_as = terms.tier[seats.group] * cells + seats.cell

        def by_cell(column: Any) -> Floats:
            return np.repeat(np.ravel(column), periods)

        load = by_cell(arrays.load) / seats.unit
        express = cp.Variable(cells)
        general, cost = load - express, cp.Constant(0.0)
        constraints = (
            [express == seats.express, seats.within_demand] if seats.group.size else [express == 0]
        )
        super().__init__(seats.unit, float(most_saved.max()) or 1.0, constraints)
        self.aside = cp.Variable(cells, nonneg=True)
        if side.size:
            curve = Shape(*(by_cell(column) for column in side.T))
            exists = np.isfinite(curve.free_flow_min)
            detour = np.where(exists, curve.free_flow_min - by_cell(arrays.shape.free_flow_min), 0)
            general = general - self.aside
            constraints += [general >= 0, self.aside <= load * exists]
            cost += np.minimum(detour / self.minute, 2) @ self.aside
            cost += self.integral(curve, self.aside, np.ones(cells), load / 2)
        curve = Shape(*(by_cell(column) for column in arrays.shape))
        even = load / by_cell(arrays.express_lanes + arrays.gp_lanes)
        cost += self.integral(curve, express, by_cell(np.maximum(arrays.express_lanes, 1)), even)
        cost += self.integral(curve, general, by_cell(arrays.gp_lanes), even)

        # Cash prices are given in the minutes that they cost the tier's keenest traveller.
        self.keenest = np.full(terms.price.size, vot.min())
        value = vot[seats.group, seats.period]
        np.maximum.at(self.keenest, priced_as, value)
        self.need = cp.Parameter(terms.price.size, nonneg=True)
        self.price = cp.Parameter(terms.price.size, nonneg=True)
        self.budget = cp.Parameter(int(holders.sum()) or 1, nonneg=True)
        self.holders = holders
        if (paying := np.flatnonzero(~seats.on_credit)).size:
            weights = (self.keenest[priced_as] / value)[paying]
            paid = summing(priced_as[paying], terms.price.size, weights) @ seats.riders[paying]
            cost += self.need @ paid
        if (spending := np.flatnonzero(seats.on_credit)).size:
            spent = cp.multiply(self.price[priced_as[spending]], seats.riders[spending])
            owner = (np.cumsum(holders) - 1)[seats.group[spending]]
            constraints.append(summing(owner, self.budget.size) @ spent <= self.budget)
        self.problem = cp.Problem(cp.Minimize(cost), constraints)

    def set(self, terms: Terms) -> None:
        """Give the parameters a policy's values."""
        arrays, dollar = self.arrays, float(terms.price.max()) or 1.0
        # Prices that nobody would pay and budgets that nobody could spend are cut down to size.
        self.need.value = np.minimum(terms.price.ravel() / self.keenest / self.minute, 2.0)
        self.price.value = terms.price.ravel() / dollar
        credit = np.minimum(terms.credit, 2 * terms.price[0].sum()) / dollar
        if self.holders.any():
            self.budget.value = (credit * arrays.demand / self.seats.unit)[self.holders]

    def solutions(self, terms: Terms) -> Iterator[tuple[str, Floats, Floats]]:
        """Each solver's name, express flows and side-road flows in turn, until the caller stops."""
        self.set(terms)
        for solver, options in SOLVERS:
            if attempt(self.problem, solver, options):
                flow = settle(self.arrays, self.vot, terms, self.seats.flows(), self.side.size > 0)
                aside = np.empty((0, 0))
                if self.side.size:
                    outside = np.maximum(self.arrays.load[:, None] - flow.sum(axis=0), 0)
                    aside = self.aside.value.reshape(self.arrays.cells) * self.seats.unit
                    aside = np.clip(aside, 0, outside * np.isfinite(self.side[:, :1]))
                yield solver, flow, aside


@lru_cache(maxsize=4)
def _programs(arrays: Arrays) -> dict[bytes, Program]:
    return {}


def program(arrays: Arrays, vot: Floats, terms: Terms, side: Floats) -> Program:
    """The program for these inputs, kept for the last few scenarios."""
    holders = np.unique(terms.tier[terms.credit > 0])
    key = b"|".join(part.tobytes() for part in (vot, terms.tier, terms.pays_cash, holders, side))
    built = _programs(arrays)
    if key not in built:
        if len(built) >= 4:
            built.clear()
        built[key] = Program(arrays, vot, terms, side)
    return built[key]


def settle(arrays: Arrays, vot: Floats, terms: Terms, flows: Floats, side_road: bool) -> Floats:
    """Trim a solver's overspending, and pick among equal flows by rules 1 to 3 of `corridor`."""
    cash, credit = flows
    price, carried = terms.price[terms.tier], arrays.carried * arrays.has_express[:, None]
    free = price == 0
    cash, credit = np.where(free, cash + credit, cash), np.where(free, 0.0, credit)
    credit *= _fitting(terms.credit * arrays.demand, (price * credit).sum(axis=(1, 2)))[
        :, None, None
    ]
    if not side_road:
        uncongested = arrays.load[:, None] - arrays.gp_lanes * arrays.shape.threshold_veh
        useful = np.clip(uncongested, 0, arrays.even[:, None]) * (arrays.shape.delay_min > 0)
        unpriced = (carried * free).sum(axis=0)
        credit *= _fitting(np.maximum(useful - unpriced, 0), credit.sum(axis=0))
        cash = np.where(free, carried * _fitting(arrays.even[:, None], unpriced), cash)
    room = np.where(terms.pays_cash[terms.tier][:, None, None] | free, carried - credit, 0.0)
    room = np.maximum(room, 0.0)

    # Number the runs of equal price ÷ value of time in each cell, and share out each run's riders.
    need = price / vot[:, None, :]
    order = np.argsort(need, axis=0)
    ranked = np.take_along_axis(need, order, axis=0)
    rises = np.concatenate([np.zeros_like(free[:1]), ranked[1:] > ranked[:-1] * (1 + TIE)])
    run = np.empty(need.shape, int)
    np.put_along_axis(run, order, rises.cumsum(axis=0), axis=0)
    run = run * need[0].size + np.arange(need[0].size).reshape(arrays.cells)
    riders, seats = (np.bincount(run.ravel(), part.ravel()) for part in (cash, room))
    return np.ascontiguousarray(credit + room * _fitting(riders, seats)[run])


def _fitting(limit: Any, total: Any) -> Floats:
    """The factor, at most 1, that brings `total` within `limit`."""
    limit, total = np.broadcast_arrays(limit, total)
    return np.divide(limit, total, out=np.ones(total.shape), where=total > limit)  # type: ignore[no-any-return]
