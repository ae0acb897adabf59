"""The rows of an appraisal's totals and speeds, over all of a scenario's periods."""

import math
from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.outcome import Outcome
from cbcp.planning.response import unused_credit_usd
from cbcp.planning.speeds import express_mph, meets_standard


class Total(NamedTuple):
    """A row of `Appraisal.totals`. A low and a high are over ties, and NaN if not known."""

    proposal: str
    revenue_usd: float
    revenue_low_usd: float
    revenue_high_usd: float
    subsidy_usd: float
    unused_credit_usd: float
    eligible_cost_usd: float
    ineligible_cost_usd: float
    eligible_express_share: float
    eligible_share_low: float
    eligible_share_high: float
    gap: float
    programme_cost_usd: float


class Speed(NamedTuple):
    """A row of `Appraisal.speeds`."""

    proposal: str
    segment: str
    express_mph: float
    meets_45_mph: bool


def total_of(name: str, outcome: Outcome, unhelped: Outcome) -> Total:
    """One policy's row. `unhelped` is the outcome of its tolls and carpools alone."""
    eligible_share = outcome.express_share(eligible=True)
    if outcome.tied is None:
        revenue_low_usd = revenue_high_usd = math.nan
        share_low = share_high = math.nan
    elif outcome.tied:
        ranges = outcome.ranges()
        revenue_low_usd, revenue_high_usd = ranges.revenue
        share_low, share_high = ranges.eligible_share
    else:
        revenue_low_usd = revenue_high_usd = outcome.revenue
        share_low = share_high = eligible_share
    return Total(
        proposal=name,
        revenue_usd=outcome.revenue,
        revenue_low_usd=revenue_low_usd,
        revenue_high_usd=revenue_high_usd,
        subsidy_usd=outcome.subsidy,
        unused_credit_usd=unused_credit_usd(outcome),
        eligible_cost_usd=outcome.eligible_cost,
        ineligible_cost_usd=outcome.ineligible_cost,
        eligible_express_share=eligible_share,
        eligible_share_low=share_low,
        eligible_share_high=share_high,
        gap=outcome.gap,
        programme_cost_usd=unhelped.revenue - outcome.revenue,
    )


def speeds_of(name: str, outcome: Outcome) -> list[Speed]:
    """A row for each segment that has an express lane and a length."""
    slowest_mph = np.fmin.reduce(express_mph(outcome), axis=1).tolist()
    return [
        Speed(name, segment, mph, meets_standard(mph))
        for segment, mph in zip(outcome.scenario.segment_names, slowest_mph, strict=True)
        if not math.isnan(mph)
    ]
