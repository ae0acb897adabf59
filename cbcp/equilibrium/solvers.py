"""The table of solvers: what each one takes, and the order in which they are tried.

To add a solver, write a function that yields `Candidate` flows for a market, and give it a row.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from cbcp.equilibrium.features import (
    CURVED_LATENCY,
    DEMAND_BY_PERIOD,
    DISCOUNT,
    FEATURES,
    LOGNORMAL_VALUES,
    NETWORK,
    OFFSETS,
    PERSONAL_BUDGETS,
    SIDE_ROAD,
    TOLL_RULE,
    UNEVEN_DISCOUNT,
    VARYING_VALUES,
    Feature,
)
from cbcp.equilibrium.flows import Candidate
from cbcp.errors import InputError
from cbcp.model.market import Market

METHODS = ("auto", "convex")

# How nearly indifferent a traveller must be to count as tied, relative to the price.
EXACT_TIES = 1e-9
BLURRED_TIES = 1e-5  # An iterative solver's flows show their ties less sharply.

# On a network, the convex program is a quick second try up to this many variables.
QUICK_VARIABLES = 100_000


@dataclass(frozen=True)
class Solver:
    """One row of the table.

    Attributes:
        name: As in the manual.
        methods: The values of `solve`'s argument `method` under which it is tried.
        takes: The features that it can handle. It is never given a market that has any other.
        candidates: Given the market, the gap wanted and whether to show progress, it yields flows
            until the judge accepts some.
        tie_tolerance: For finding the other equilibria of the same policy from its flows.
        worth_trying: False for a market that it could take, but that is better left to other rows.
    """

    name: str
    methods: tuple[str, ...]
    takes: tuple[Feature, ...]
    candidates: Callable[[Market, float, bool | None], Iterable[Candidate]]
    tie_tolerance: float
    worth_trying: Callable[[Market], bool] = lambda market: True

    @cached_property
    def cannot_take(self) -> list[Feature]:
        """The other features."""
        return [feature for feature in FEATURES if feature not in self.takes]

    def applies(self, market: Market) -> bool:
        """Whether to try this solver on the market."""
        for feature in self.cannot_take:
            if feature.present(market):
                return False
        return self.worth_trying(market)


# numba and cvxpy each take a second to import, so a solver is loaded only when it is first tried.


def _corridor(market: Market, gap: float, progress: bool | None) -> Iterable[Candidate]:
    import cbcp.equilibrium.corridor.solver as corridor

    return corridor.candidates(market)


def _lognormal(market: Market, gap: float, progress: bool | None) -> Iterable[Candidate]:
    import cbcp.equilibrium.lognormal.solver as lognormal

    return lognormal.candidates(market)


def _logarithmic(market: Market, gap: float, progress: bool | None) -> Iterable[Candidate]:
    from cbcp.equilibrium.convex import logarithmic

    return logarithmic.candidates(market)


def _convex(market: Market, gap: float, progress: bool | None) -> Iterable[Candidate]:
    from cbcp.equilibrium.convex import program

    return program.candidates(market)


def _paths(market: Market, gap: float, progress: bool | None) -> Iterable[Candidate]:
    from cbcp.equilibrium.network import paths

    return paths.candidates(market, gap, progress)


def _network_convex(market: Market, gap: float, progress: bool | None) -> Iterable[Candidate]:
    from cbcp.equilibrium.network import convex

    return convex.candidates(market)


def _is_a_small_network(market: Market) -> bool:
    arrays = market.arrays
    variables = 2 * len(arrays.groups) * arrays.road.size
    return arrays.network and variables <= QUICK_VARIABLES


_USUAL = (CURVED_LATENCY, DEMAND_BY_PERIOD, DISCOUNT)

SOLVERS = (
    Solver(
        name="corridor",
        methods=("auto",),
        takes=_USUAL,
        candidates=_corridor,
        tie_tolerance=EXACT_TIES,
    ),
    Solver(
        name="lognormal",
        methods=("auto",),
        takes=(*_USUAL, LOGNORMAL_VALUES, VARYING_VALUES, UNEVEN_DISCOUNT, OFFSETS, TOLL_RULE),
        candidates=_lognormal,
        tie_tolerance=BLURRED_TIES,  # For any groups without σ, which it solves as a limit
        worth_trying=LOGNORMAL_VALUES.present,
    ),
    Solver(
        name="logarithmic program",
        methods=("auto",),
        takes=(DEMAND_BY_PERIOD, VARYING_VALUES),
        candidates=_logarithmic,
        tie_tolerance=BLURRED_TIES,
        worth_trying=VARYING_VALUES.present,
    ),
    Solver(
        name="convex program",
        methods=("auto", "convex"),
        takes=(*_USUAL, UNEVEN_DISCOUNT, SIDE_ROAD),
        candidates=_convex,
        tie_tolerance=BLURRED_TIES,
    ),
    Solver(
        name="paths",
        methods=("auto",),
        takes=(*_USUAL, UNEVEN_DISCOUNT, NETWORK, VARYING_VALUES, PERSONAL_BUDGETS),
        candidates=_paths,
        tie_tolerance=BLURRED_TIES,
    ),
    # One solver has two rows: "convex" asks for it on any network, and "auto" only on a small one.
    Solver(
        name="network program",
        methods=("convex",),
        takes=(*_USUAL, UNEVEN_DISCOUNT, NETWORK),
        candidates=_network_convex,
        tie_tolerance=BLURRED_TIES,
        worth_trying=NETWORK.present,
    ),
    Solver(
        name="network program",
        methods=("auto",),
        takes=(*_USUAL, UNEVEN_DISCOUNT, NETWORK),
        candidates=_network_convex,
        tie_tolerance=BLURRED_TIES,
        worth_trying=_is_a_small_network,
    ),
)


def refusal(market: Market, method: str) -> InputError:
    """The error for a market that no solver of this method takes. It names what is in the way."""
    for solver in SOLVERS:
        if solver.applies(market):
            other = solver.methods[0]
            features = _obstacle(market, (method,))
            return InputError(
                f'The method "{method}" cannot take {_names(features)}. Use the method "{other}". '
                f"Or: {_remedies(features)}"
            )
    features = _obstacle(market, METHODS)
    return InputError(f"No solver takes {_names(features)}. {_remedies(features)}")


def _obstacle(market: Market, methods: tuple[str, ...]) -> tuple[Feature, ...]:
    """The fewest of the market's features that no solver of these methods takes together."""
    solvers = [solver for solver in SOLVERS if set(methods) & set(solver.methods)]
    present = tuple(feature for feature in FEATURES if feature.present(market))
    for size in range(1, len(present)):
        for features in combinations(present, size):
            if not any(set(features) <= set(solver.takes) for solver in solvers):
                return features
    return present


def _remedies(features: tuple[Feature, ...]) -> str:
    return " Or: ".join(feature.remedy for feature in features)


def _names(features: tuple[Feature, ...]) -> str:
    return " together with ".join(feature.name for feature in features)
