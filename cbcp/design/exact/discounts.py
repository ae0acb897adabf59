"""The best discounts. Cells are independent, so each one's optimum is the global optimum."""

from functools import partial

import numpy as np

from cbcp.design.constraints import SAVING
from cbcp.design.exact import pieces
from cbcp.design.exact.cells import Cell, assemble, distinct_cells, free_flow_cost, refuse
from cbcp.design.problem import Problem, named_policy
from cbcp.design.result import Design
from cbcp.equilibrium.solve import evaluate
from cbcp.model.values import Floats


def _record(margin: float | None, cell: Cell) -> Floats:
    """A cell's best state. A `margin`, even of 0, rules out ties between the classes."""
    record, strict, clear = np.empty(pieces.SCRATCH), margin is not None, margin or 0.0
    eligible, limit = float(cell.people[1].sum()), cell.limit.copy()
    pieces.start_level(cell.road, limit, cell.goal, eligible, eligible, strict, record)
    limit[SAVING] = max(limit[SAVING], clear * cell.most_saved)  # Equal lane times are a tie too.
    options = cell.options(1, clear), cell.options(0, clear)
    pieces.try_lines(cell.road, limit, cell.goal, *options, True, strict, record)
    return record[: pieces.RECORD]


def best_discounts(problem: Problem, margin: float | None) -> Design:
    """The global optimum, or with a `margin` the best that holds in every equilibrium."""
    cells, records = distinct_cells(problem), []
    bound, record_of = free_flow_cost(cells), partial(_record, margin)
    for cell in cells:
        records.append(record_of(cell))
        if records[-1][pieces.COST] == np.inf:
            refuse(problem, cell, record_of, "discount" if margin is None else "robust discount")
        # At its worst a tie costs no less than one of its ends, which tie-free policies approach.
        closest = records[-1] if margin is None else _record(0.0, cell)
        bound += len(cell.periods) * float(closest[pieces.BOUND])
    toll, price, flow = assemble(problem, cells, np.array(records))
    discount = 1 - np.divide(price, toll, out=np.ones(toll.shape), where=toll > 0)
    policy = named_policy(problem.scenario, "discount", toll, discount)
    return problem.result(
        evaluate(problem.scenario, policy, flow), bound, "enumeration", margin=margin
    )
