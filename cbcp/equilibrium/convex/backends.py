"""The general-purpose optimisers to which cvxpy hands a program, and their settings."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cvxpy as cp

log = logging.getLogger("cbcp")


class Backend(NamedTuple):
    """An optimiser and its options."""

    name: str
    options: dict[str, float]


# In the order in which they are tried. The last takes shorter steps, which is slower but surer.
BACKENDS = [
    Backend("ECOS", {"abstol": 1e-11, "reltol": 1e-11, "feastol": 1e-10, "max_iters": 200}),
    Backend("Clarabel", {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}),
    Backend("Clarabel", {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "max_step_fraction": 0.8}),
]


def attempts(problem: cp.Problem, preferred: str = "ECOS") -> Iterator[str]:
    """Solve with each backend in turn, and yield its name whenever the variables hold an answer.

    The answer may be inaccurate. The caller has it judged, and stops asking once one is accepted.
    """
    backends: Sequence[Backend] = sorted(BACKENDS, key=lambda backend: backend.name != preferred)
    for backend in backends:
        try:
            with warnings.catch_warnings():
                # The judge measures the inaccuracy that cvxpy can only suspect.
                warnings.simplefilter("ignore", UserWarning)
                problem.solve(solver=backend.name.upper(), warm_start=False, **backend.options)
        except cp.SolverError as error:
            log.info("%s failed: %s", backend.name, error)
            continue
        if all(variable.value is not None for variable in problem.variables()):
            yield backend.name
