"""Why an assumption holds, fails or is not decided. `cbcp.reports.designs` puts each into words."""

from enum import Enum, auto
from typing import NamedTuple, TypeAlias


class Plain(Enum):
    """The reasons that have no figures."""

    NO_CONSTRAINT_BY_GROUP = auto()
    ONE_PATH = auto()
    NEEDS_A_CORRIDOR = auto()
    NEEDS_SIGMA_FOR_ALL_OR_NONE = auto()
    NOBODY_ELIGIBLE_PAYS = auto()
    SOME_TRIPS_PAY_ANY_TOLL = auto()
    OPTIMUM_NOT_PROVED = auto()
    NO_OPTIMUM_SEATS_ANYONE = auto()
    ANOTHER_OPTIMUM_MIGHT_SEAT = auto()


class TollRange(NamedTuple):
    """The lowest floor and the highest cap on any toll."""

    lowest_usd: float
    highest_usd: float


class Junction(NamedTuple):
    """A node that several segments leave (a fork), or else that several enter."""

    node: str
    segments: int
    is_fork: bool


class EligibleWouldPay(NamedTuple):
    """The first cell in which eligible travellers would pay a toll with no subsidy."""

    place: str
    ride_worth_usd: float
    keener_share: float  # Of the cell's traffic, those who value time more than anyone eligible
    failing_cells: int
    all_cells: int


class EligibleRide(NamedTuple):
    """The first cell in which the best credit policy has eligible riders in a faster lane."""

    place: str


class SearchFailed(NamedTuple):
    """The error that the search for the best credit policy raised."""

    message: str


Reason: TypeAlias = Plain | TollRange | Junction | EligibleWouldPay | EligibleRide | SearchFailed
