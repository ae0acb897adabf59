"""Speeds, and whether the evidence lets us say that the express lane keeps to 45 mph.

A model can print any speed. We call the standard *met* only if the lane's own speeds were observed,
the model leaves a margin for its error, and it is not asked about traffic that was never seen.
"""

import math
from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.model.evidence import Evidence
from cbcp.model.scenario import Scenario
from cbcp.model.values import Floats

STANDARD_MPH = 45  # The speed that US federal law expects of a priced carpool lane
LEAST_MARGIN = 0.05  # of the time in the lane, for the model's error
REACH = 1.1  # How far beyond an observed flow a curve is trusted
POOR_R_SQUARED = 0.5


class Standard(StrEnum):
    """What can be said of the 45 mph standard."""

    MET = "met"
    MISSED = "missed"
    NO_LENGTH = "no length"  # Some express lane has no length, and so no speed.
    # In the next three the model gives 45 mph or more, but the evidence does not confirm it.
    UNOBSERVED = "unobserved"
    TOO_CLOSE = "too close"
    BEYOND_OBSERVED = "beyond observed"
    VARIES = "varies"  # The model gives 45 mph under some assumptions, and less under others.


class Slowest(NamedTuple):
    """The segment and period, counted from 0, in which the express lane is slowest."""

    segment: int
    period: int
    mph: float


def meets_standard(mph: float) -> bool:
    """Whether a speed is 45 mph or more, allowing for rounding error."""
    return bool(mph >= STANDARD_MPH - 1e-9)


def express_mph(outcome: Outcome) -> Floats:
    """As [segment, period]. It is NaN where there is no express lane, no length or no time."""
    arrays = outcome.scenario.arrays
    length_mi = np.array([segment.length_mi or np.nan for segment in arrays.segments])
    minutes = outcome.express_time_min
    has_speed = arrays.has_express[:, None] & (minutes > 0)
    mph: Floats = 60 * length_mi[:, None] / np.where(has_speed, minutes, np.nan)
    return mph


def slowest(outcome: Outcome) -> Slowest | None:
    """Where the express lane is slowest, or None if it has no speed anywhere."""
    mph = express_mph(outcome)
    if np.isnan(mph).all():
        return None
    segment, period = np.unravel_index(np.nanargmin(mph), mph.shape)
    return Slowest(int(segment), int(period), float(mph[segment, period]))


def standard_of(outcome: Outcome) -> Standard:
    """What this outcome, and the evidence for its scenario, say of the standard."""
    scenario = outcome.scenario
    worst = slowest(outcome)
    if worst is not None and not meets_standard(worst.mph):
        return Standard.MISSED
    if worst is None or np.isnan(express_mph(outcome)[scenario.arrays.has_express]).any():
        return Standard.NO_LENGTH
    evidence = scenario.evidence
    if evidence is None or not evidence.day or not scenario.is_as_fitted:
        return Standard.UNOBSERVED

    margin = max(LEAST_MARGIN, evidence.measures.get("held_out_express_min_error", 0.0))
    if not meets_standard(worst.mph / (1 + margin)):
        return Standard.TOO_CLOSE
    express_veh = outcome.solution.traffic().express_veh
    within_reach = express_veh <= REACH * _trusted_veh(scenario, evidence)
    if not within_reach[scenario.arrays.has_express].all():
        return Standard.BEYOND_OBSERVED
    return Standard.MET


def observed_express_veh(scenario: Scenario, evidence: Evidence) -> Floats:
    """As [segment, period]. It is NaN where the express lane's flow or time was not observed."""
    seen = {
        (cell.segment, cell.hour): cell.express_veh
        for cell in evidence.day
        if not math.isnan(cell.express_min)
    }
    seen_veh = np.full(scenario.arrays.cells, np.nan)
    for row, name in enumerate(scenario.segment_names):
        for period, hour in enumerate(scenario.hours):
            seen_veh[row, period] = seen.get((name, hour), np.nan)
    return seen_veh


def _trusted_veh(scenario: Scenario, evidence: Evidence) -> Floats:
    """By cell, the most express traffic for which a speed was observed, or NaN if none was.

    A curve that fits well carries what was seen in one hour over to the others. One that fits
    poorly does not, so each hour then has only its own flow.
    """
    seen_veh = observed_express_veh(scenario, evidence)
    if evidence.measures.get("lowest_r_squared", 0.0) < POOR_R_SQUARED:
        return seen_veh
    busiest_veh: Floats = np.fmax.reduce(seen_veh, axis=1, keepdims=True)
    return busiest_veh


def common_standard(standards: Collection[Standard]) -> Standard:
    """What can be said in every one of several cases."""
    if Standard.MISSED in standards and len(set(standards)) > 1:
        return Standard.VARIES
    doubts = [standard for standard in standards if standard != Standard.MET]
    return doubts[0] if doubts else Standard.MET
