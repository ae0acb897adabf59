"""What can go wrong: bad input, a goal that no policy meets, or a solver that falls short."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_CHOICES_LISTED = 20


class CbcpError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(CbcpError, ValueError):
    """A scenario, policy, option or file is not valid. The message says where, and what to do."""


class InfeasibleError(CbcpError):
    """No policy meets the constraints. The message names the constraint and the place."""


class SolverError(CbcpError):
    """A solver did not reach the required gap, or a search found no policy."""


class FieldError(InputError):
    """A fault in one field of the model, kept in parts so that a file reader can name the cell.

    Attributes:
        place: The object at fault, such as "Group 'local'".
        field: Its field, which is also the column or the key in a file.
        problem: What is wrong, and the remedy.
        table, rows: For a fault in a scenario's lists, "segment" or "group", and which of them.
    """

    def __init__(
        self, place: str, field: str, problem: str, table: str = "", rows: tuple[int, ...] = ()
    ) -> None:
        super().__init__(place, field, problem, table, rows)
        self.place = place
        self.field = field
        self.problem = problem
        self.table = table
        self.rows = rows

    def __str__(self) -> str:
        return f"{self.place}, {self.field}: {self.problem}"


def choose_from(name: object, valid: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest valid one, and the list if it is short."""
    names = list(valid)
    if not names:
        return "It has none."
    listed = ", ".join(names[:MOST_CHOICES_LISTED])
    if len(names) > MOST_CHOICES_LISTED:
        listed += f" and {len(names) - MOST_CHOICES_LISTED} more"
    nearest = get_close_matches(str(name), names, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}? Choose from: {listed}."
    return f"Choose from: {listed}."
