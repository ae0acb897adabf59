"""What a reader must know before trusting an outcome: that it is approximate, tied or slow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cbcp.design.result import Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.wording import some

# Why a subsidy can move nobody, and what to do about it
ONE_VALUE = (
    "In this scenario everyone in a group has the same value of time, so a group changes lanes all "
    "at once or not at all. Real drivers differ, and some would respond. To see how many, give the "
    "groups a vot_sigma: use Scenario.with_lognormal_vot, or run "
    "cbcp init NEW --from SCENARIO --vot-sigma 0.85. If the values of time are in proportion to "
    "income, add --vot-gradient 0.35, which raises the low ones and lowers the high ones."
)


class Spread(NamedTuple):
    """The least and the most of a figure over a policy's equilibria, as they are printed."""

    low: str
    high: str

    @property
    def varies(self) -> bool:
        return self.low != self.high

    def __str__(self) -> str:
        return f"runs from {self.low} to {self.high}" if self.varies else f"stays at {self.low}"


def caveats(outcome: Outcome, design: Design | None = None) -> list[str]:
    """A paragraph for each caveat. With the outcome's `design`, they cover its goals too."""
    notes = missed_speeds(outcome)
    if outcome.approximate:
        notes.append(
            "This is the paper's approximation, because eligible values of time vary by period. "
            f"Its gap is {outcome.gap:.1e}, and no group could save more than epsilon = "
            f"${outcome.epsilon:,.2f}."
        )
    if outcome.tied:
        kind = outcome.policy.to_dict()["kind"]
        sentences = [
            f"Some travellers tie, so the {kind} policy has other equilibria.",
            _how_equilibria_differ(outcome, design),
        ]
        if design is not None and not design.always_feasible:
            sentences.append("Some of them miss a constraint.")
        notes.append(" ".join(sentences))
    return notes


def missed_speeds(outcome: Outcome) -> list[str]:
    """A sentence on where the toll is at its cap and the lane too slow, if that is so anywhere."""
    scenario = outcome.scenario
    places = []
    for segment, missed, minutes in zip(
        scenario.segments, outcome.speed_missed, outcome.express_time_min, strict=True
    ):
        if missed.any():
            periods = [scenario.period_name(period) for period in np.flatnonzero(missed).tolist()]
            mph = 60 * (segment.length_mi or 0) / minutes[missed].max()
            places.append(
                f"on {segment.name} ({some(periods, 6)}), where it falls to {mph:.1f} mph"
            )
    if not places:
        return []
    return [f"Even at its cap, the toll cannot hold the express lane's speed {'; '.join(places)}."]


def _how_equilibria_differ(outcome: Outcome, design: Design | None) -> str:
    ranges = outcome.ranges() if design is None else design.ranges
    spreads = {}
    if design is not None:  # Only a design has weights, and so a societal cost.
        spreads["societal cost"] = _spread(ranges.societal_cost, _dollars)
    spreads["revenue"] = _spread(ranges.revenue, _dollars)
    spreads["the eligible express share"] = _spread(ranges.eligible_share, _percent)

    if not any(spread.varies for spread in spreads.values()):
        return "They differ only in where and when eligible travellers ride."
    *clauses, last = [f"{figure} {spread}" for figure, spread in spreads.items()]
    return f"Over all of them {', '.join(clauses)}, and {last}."


def _spread(ends: tuple[float, float], written: Callable[[float], str]) -> Spread:
    low, high = ends
    return Spread(written(low), written(high))


def _dollars(amount_usd: float) -> str:
    return f"${amount_usd:z,.2f}".replace("$-", "-$")


def _percent(share: float) -> str:
    return f"{share:z.1%}"
