"""What can go wrong: bad input, a goal that no policy meets, or a solver that falls short."""

from collections.abc import Iterable
from difflib import get_close_matches


class CbcpError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(CbcpError, ValueError):
    """A scenario, policy, option or file is not valid. The message says where, and what to do."""


class InfeasibleError(CbcpError):
    """No policy meets the constraints. The message names the constraint and the place."""


class SolverError(CbcpError):
    """A solver did not reach the required gap, or a search found no policy."""


class FieldError(InputError):
    """A fault in one field of the model, kept in parts so that a file reader can name the cell."""

    def __init__(
        self, place: str, field: str, problem: str, table: str = "", rows: tuple[int, ...] = ()
    ) -> None:
        super().__init__(place, field, problem, table, rows)
        self.place, self.field, self.problem = place, field, problem
        self.table, self.rows = table, rows

    def __str__(self) -> str:
        return f"{self.place}, {self.field}: {self.problem}"


def choose_from(name: object, valid: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest valid one, and the list if it is short."""
    names = list(valid)
    nearest = get_close_matches(str(name), names, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"{hint}Choose from: {', '.join(names[:20])}{more}." if names else "It has none."
