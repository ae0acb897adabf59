"""Any number of proposals beside a baseline: who gains, who loses, and what it costs the agency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from cbcp import describing
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import solve
from cbcp.model.policy import DiscountPolicy
from cbcp.model.proposal import Policy
from cbcp.model.scenario import Group, Scenario
from cbcp.planning.naming import Proposals, named, own_name
from cbcp.planning.records import as_records
from cbcp.planning.trips import mean_trips
from cbcp.progress import counted

if TYPE_CHECKING:
    import pandas as pd

STANDARD_MPH = 45  # The speed that US federal law expects of a priced carpool lane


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


class Speed(NamedTuple):
    """A row of `Appraisal.speeds`."""

    proposal: str
    segment: str
    express_mph: float
    meets_45_mph: bool


@dataclass(frozen=True, eq=False)
class Appraisal:
    """Proposals beside a baseline. A cost is time at its value plus cash paid, so less is better.

    Attributes:
        baseline: The baseline's outcome.
        outcomes: Each proposal's outcome, by name.
        baseline_name: What the tables call the baseline.
    """

    baseline: Outcome = field(repr=False)
    outcomes: dict[str, Outcome]
    baseline_name: str

    @property
    def all_outcomes(self) -> dict[str, Outcome]:
        """The baseline's outcome and then the proposals', by name."""
        return {self.baseline_name: self.baseline} | self.outcomes

    def totals(self) -> "pd.DataFrame":
        """Dollars over all the periods, the baseline first. The ranges are over ties."""
        import pandas as pd

        return pd.DataFrame([_total(name, outcome) for name, outcome in self.all_outcomes.items()])

    def by_bracket(self) -> "pd.DataFrame":
        """The mean trip and its change from the baseline, by bracket or else by eligibility.

        A mean is over all the trips made, so a busy period counts for more than a quiet one.
        `vehicles` is the number in the mean period.
        """
        return self._changes("bracket", bracket_labels(self.baseline.scenario))

    def by_origin(self) -> "pd.DataFrame":
        """The same by where trips start."""
        return self._changes("origin", [group.origin for group in self.baseline.scenario.groups])

    def by_eligibility(self) -> "pd.DataFrame":
        """The same for eligible and for ineligible travellers."""
        return self._changes("eligibility", eligibility_labels(self.baseline.scenario))

    def _changes(self, column: str, labels: Sequence[str]) -> "pd.DataFrame":
        """A row for each proposal and label. Each group has a label, which goes in `column`."""
        import pandas as pd

        before = mean_trips(self.baseline, labels)
        parts = []
        for name, outcome in self.outcomes.items():
            after = mean_trips(outcome, labels)
            columns = {
                "proposal": name,
                column: after.labels,
                "vehicles": after.vehicles,
                "cost_per_trip_usd": after.cost_usd,
                "minutes_per_trip": after.minutes,
                "express_share": after.express_share,
                "change_in_cost_per_trip_usd": after.cost_usd - before.cost_usd,
                "change_in_minutes_per_trip": after.minutes - before.minutes,
                "change_in_express_share": after.express_share - before.express_share,
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def speeds(self) -> "pd.DataFrame":
        """Each express lane of known length in its slowest period, against 45 mph."""
        import pandas as pd

        rows = []
        for name, outcome in self.all_outcomes.items():
            rows.extend(_speeds(name, outcome))
        # The type is stated because a table with no rows would not have it.
        return pd.DataFrame(rows, columns=list(Speed._fields)).astype({"meets_45_mph": bool})

    @property
    def findings(self) -> list[str]:
        """The result in plain words: how the proposals rank, and then a paragraph on each."""
        return describing.findings(self)

    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The four tables that the memo's workbook holds, by name."""
        return {
            "totals": self.totals(),
            "by_bracket": self.by_bracket(),
            "by_origin": self.by_origin(),
            "speeds": self.speeds(),
        }

    def to_dict(self) -> dict[str, object]:
        """What `cbcp appraise --json` prints."""
        tables = {name: as_records(table) for name, table in self.tables().items()}
        return {"findings": self.findings, **tables}


def appraise(
    scenario: Scenario,
    proposals: Proposals,
    baseline: Policy | None = None,
    *,
    progress: bool | None = None,
) -> Appraisal:
    """Solve each proposal, and the baseline, which by default is no toll.

    `progress` is as for `solve`.
    """
    outcomes = {}
    for name, policy in counted(named(proposals).items(), "proposals", progress):
        outcomes[name] = solve(scenario, policy, progress=progress)
    if baseline is None:
        baseline = DiscountPolicy(toll=0, discount=0)
        baseline_name = "no toll"
    else:
        baseline_name = own_name(baseline) or "baseline"
    while baseline_name in outcomes:
        baseline_name += " (baseline)"
    return Appraisal(solve(scenario, baseline, progress=progress), outcomes, baseline_name)


def bracket_labels(scenario: Scenario) -> list[str]:
    """Each group's bracket or, if it has none, its eligibility."""
    return [group.bracket or _eligibility(group) for group in scenario.groups]


def eligibility_labels(scenario: Scenario) -> list[str]:
    """For each group, "eligible" or "ineligible"."""
    return [_eligibility(group) for group in scenario.groups]


def _eligibility(group: Group) -> str:
    return "eligible" if group.eligible else "ineligible"


def meets_standard(mph: float) -> bool:
    """Whether a speed is 45 mph or more, allowing for rounding error."""
    return bool(mph >= STANDARD_MPH - 1e-9)


def _total(name: str, outcome: Outcome) -> Total:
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
        unused_credit_usd=_unused_credit_usd(outcome),
        eligible_cost_usd=outcome.eligible_cost,
        ineligible_cost_usd=outcome.ineligible_cost,
        eligible_express_share=eligible_share,
        eligible_share_low=share_low,
        eligible_share_high=share_high,
        gap=outcome.gap,
    )


def _unused_credit_usd(outcome: Outcome) -> float:
    totals = outcome.solution.totals
    unused_usd = totals.credit_given_usd.sum() - totals.credit_used_usd.sum()
    return max(float(unused_usd), 0.0)


def _speeds(name: str, outcome: Outcome) -> list[Speed]:
    """A row for each segment that has an express lane and a length."""
    slowest_min = outcome.express_time_min.max(axis=1)
    rows = []
    for segment, minutes in zip(outcome.scenario.segments, slowest_min, strict=True):
        if segment.length_mi and segment.express_lanes and minutes > 0:
            mph = 60 * segment.length_mi / minutes
            rows.append(Speed(name, segment.name, mph, meets_standard(mph)))
    return rows
