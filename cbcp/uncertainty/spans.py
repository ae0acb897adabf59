"""How far each assumption is varied, unless the user says otherwise."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

from cbcp.errors import FieldError
from cbcp.model.lognormal import checked_gradient, checked_sigma
from cbcp.model.proposal import as_proposal, is_partly_enrolled
from cbcp.model.values import number, one_of
from cbcp.planning.appraisal import Appraisal
from cbcp.planning.cases import FACTORS
from cbcp.uncertainty.drivers import known_gradient

Span: TypeAlias = tuple[float, float]

# These are judgements, and not measurements.
SIGMA = (0.5, 1.2)  # On both sides of the Bay Area's 0.85
GRADIENT = (0.1, 1.0)  # From hardly rising with income, to the paper's rise in proportion
RELATIVE_GRADIENT = (0.5, 1.5)  # Times a gradient that the scenario does not record
TRIPS = (50.0, 500.0)  # From once a week to twice each working day
ENROLMENT_IF_GIVEN = (0.5, 2.0)
ENROLMENT_IF_EVERYONE = (0.1, 1.0)  # Real programmes reach a small part of those who qualify.

_positive = partial(number, positive=True)
_CHECKS: dict[str, Callable[[object, str, str], float]] = {
    "vot_sigma": lambda value, *where: checked_sigma(_positive(value, *where), *where),
    "vot_gradient": checked_gradient,
    "trips_per_year": _positive,
    "enrolment_factor": _positive,
}


def usual_spans(appraisal: Appraisal) -> dict[str, Span | None]:
    """A span for each of the `FACTORS`."""
    proposals = [as_proposal(outcome.policy) for outcome in appraisal.outcomes.values()]
    is_given = any(map(is_partly_enrolled, proposals))
    is_known = known_gradient(appraisal.baseline.scenario) is not None
    return {
        "vot_sigma": SIGMA,
        "vot_gradient": GRADIENT if is_known else RELATIVE_GRADIENT,
        "trips_per_year": TRIPS,
        "enrolment_factor": ENROLMENT_IF_GIVEN if is_given else ENROLMENT_IF_EVERYONE,
    }


def checked_spans(given: Mapping[str, Sequence[float]]) -> dict[str, Span | None]:
    """The user's spans, with None for a factor that is to stay as stated."""
    spans: dict[str, Span | None] = {}
    for factor, ends in given.items():
        one_of(factor, FACTORS, "Ranges", "spans")
        if not isinstance(ends, list | tuple) or len(ends) not in (0, 2):
            raise FieldError("Ranges", factor, "Give a low and a high level, or none.")
        levels = [_CHECKS[factor](end, "Ranges", factor) for end in ends]
        spans[factor] = (min(levels), max(levels)) if levels else None
    return spans
