"""A corridor from end to end in each period: its toll, its express traffic and its speeds."""

import math
from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.planning.speeds import express_mph


class Period(NamedTuple):
    """A row of `Appraisal.by_period`. It covers the segments that have an express lane."""

    proposal: str
    period: str
    toll_usd: float  # For all of them, before any discount
    express_veh: float  # On the mean one
    express_min: float
    gp_min: float
    express_mph: float  # NaN unless every one has a length
    gp_mph: float
    slowest_express_mph: float


def periods_of(name: str, outcome: Outcome) -> list[Period]:
    """A row for each period. A network has no two ends, and so no rows."""
    scenario = outcome.scenario
    tolled = scenario.arrays.has_express
    if scenario.is_network or not tolled.any():
        return []
    length_mi = sum(each.length_mi or math.nan for each in scenario.segments if each.express_lanes)
    express_min = outcome.express_time_min[tolled].sum(axis=0)
    gp_min = outcome.gp_time_min[tolled].sum(axis=0)
    columns = np.array(
        [
            outcome.toll[tolled].sum(axis=0),
            outcome.solution.traffic().express_veh[tolled].mean(axis=0),
            express_min,
            gp_min,
            60 * length_mi / np.where(express_min > 0, express_min, np.nan),
            60 * length_mi / np.where(gp_min > 0, gp_min, np.nan),
            np.fmin.reduce(express_mph(outcome), axis=0),
        ]
    )
    return [
        Period(name, scenario.period_name(period), *figures)
        for period, figures in enumerate(columns.T.tolist())
    ]
