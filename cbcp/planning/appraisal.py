"""Any number of proposals beside a baseline: who gains, who loses, and what it costs the agency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import solve
from cbcp.errors import InputError
from cbcp.model.policy import DiscountPolicy
from cbcp.model.proposal import Policy
from cbcp.model.scenario import Scenario
from cbcp.wording import num, usd

Proposals: TypeAlias = Mapping[str, Policy] | Sequence[Policy] | Policy
STANDARD_MPH = 45  # The speed that US federal law expects of a priced carpool lane


def named(proposals: Proposals) -> dict[str, Policy]:
    """Proposals by name. Those in a list go by their own names, or else by kind and place."""
    if isinstance(proposals, Mapping):
        found = {str(name): policy for name, policy in proposals.items()}
    else:
        listed = list(proposals) if isinstance(proposals, Sequence) else [proposals]
        names = [getattr(policy, "name", None) for policy in listed]
        found = {
            name if name and names.count(name) == 1 else f"{name or 'proposal'} {at}": policy
            for at, (name, policy) in enumerate(zip(names, listed, strict=True), start=1)
        }
    if not found or not all(isinstance(policy, Policy) for policy in found.values()):
        raise InputError(
            "Give one or more policies, in a list or by name. cbcp.load_policy reads them."
        )
    return found


def as_records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """A table's rows for JSON, with None for what is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def bracket_labels(scenario: Scenario) -> list[str]:
    """Each group's bracket or, if it has none, its eligibility."""
    return [g.bracket or ("eligible" if g.eligible else "ineligible") for g in scenario.groups]


def _per_trip(outcome: Outcome, labels: Sequence[str]) -> pd.DataFrame:
    """Vehicles, and the mean trip's cost, minutes and express share, for each label."""
    groups = outcome.by_group()
    sums = (
        pd.DataFrame(
            {
                "vehicles": groups["demand_veh"],
                "cost": groups["cost_usd"] / outcome.scenario.periods,
                "minutes": groups["trip_min"] * groups["demand_veh"],
                "riders": outcome.solution.per_group(0, 1),
                "crossings": outcome.solution.per_group(1, 1),
            }
        )
        .groupby(np.array(labels), sort=False)
        .sum()
        .query("vehicles > 0")
    )
    return pd.DataFrame(
        {
            "vehicles": sums["vehicles"],
            "cost_per_trip_usd": sums["cost"] / sums["vehicles"],
            "minutes_per_trip": sums["minutes"] / sums["vehicles"],
            "express_share": (sums["riders"] / sums["crossings"]).fillna(0),
        }
    )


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
    def _all(self) -> dict[str, Outcome]:
        return {self.baseline_name: self.baseline} | self.outcomes

    def totals(self) -> pd.DataFrame:
        """Dollars over all the periods, the baseline first. The ranges are over ties."""
        rows = []
        for name, outcome in self._all.items():
            given, used = outcome.by_group()[["credit_given_usd", "credit_used_usd"]].sum()
            share = outcome.express_share(eligible=True)
            spans = (
                [(outcome.revenue,) * 2, (share,) * 2]
                if outcome.tied is False
                else [(np.nan,) * 2] * 2
            )
            if outcome.tied:
                spans = [(ranges := outcome.ranges()).revenue, ranges.eligible_share]
            (low, high), (fewest, most) = spans
            rows.append(
                {
                    "proposal": name,
                    "revenue_usd": outcome.revenue,
                    "revenue_low_usd": low,
                    "revenue_high_usd": high,
                    "subsidy_usd": outcome.subsidy,
                    "unused_credit_usd": max(given - used, 0.0),
                    "eligible_cost_usd": outcome.eligible_cost,
                    "ineligible_cost_usd": outcome.ineligible_cost,
                    "eligible_express_share": share,
                    "eligible_share_low": fewest,
                    "eligible_share_high": most,
                    "gap": outcome.gap,
                }
            )
        return pd.DataFrame(rows)

    def _changes(self, column: str, labels: Sequence[str]) -> pd.DataFrame:
        before, parts = _per_trip(self.baseline, labels), {}
        for name, outcome in self.outcomes.items():
            after = _per_trip(outcome, labels)
            parts[name] = after.join(
                (after - before).drop(columns="vehicles").add_prefix("change_in_")
            )
        return pd.concat(parts, names=["proposal", column]).reset_index()

    def _classes(self) -> list[str]:
        return ["eligible" if g.eligible else "ineligible" for g in self.baseline.scenario.groups]

    def by_bracket(self) -> pd.DataFrame:
        """The mean trip and its change from the baseline, by bracket or else by eligibility."""
        return self._changes("bracket", bracket_labels(self.baseline.scenario))

    def by_origin(self) -> pd.DataFrame:
        """The same by where trips start."""
        return self._changes("origin", [group.origin for group in self.baseline.scenario.groups])

    def speeds(self) -> pd.DataFrame:
        """Each express lane of known length in its slowest period, against 45 mph."""
        rows = [
            (name, segment.name, 60 * segment.length_mi / minutes)
            for name, outcome in self._all.items()
            for segment, minutes in zip(
                outcome.scenario.segments, outcome.express_time_min.max(axis=1), strict=True
            )
            if segment.length_mi and segment.express_lanes and minutes > 0
        ]
        table = pd.DataFrame(rows, columns=["proposal", "segment", "express_mph"])
        return table.assign(meets_45_mph=table["express_mph"] >= STANDARD_MPH - 1e-9)

    @property
    def findings(self) -> list[str]:
        """The result in plain words: how the proposals rank, and then a paragraph on each."""
        totals, speeds = self.totals()[1:], self.speeds().sort_values("express_mph")
        changes = as_records(self._changes("class", self._classes()).sort_values("class"))
        paragraphs = [_leaders(totals.set_index("proposal"))] if len(self.outcomes) > 1 else []
        for row in totals.to_dict("records"):
            name, revenue, subsidy = row["proposal"], row["revenue_usd"], row["subsidy_usd"]
            texts = [f"“{name}” raises {usd(revenue)} and forgoes {usd(subsidy)} of tolls."]
            low, high = usd(row["revenue_low_usd"]), usd(row["revenue_high_usd"])
            texts += [f"Some drivers tie, so revenue could be {low} to {high}."] * (low != high)
            texts += [_effect(change) for change in changes if change["proposal"] == name]
            low, high = (num(row[f"eligible_share_{end}"], ".0%") for end in ("low", "high"))
            texts += [f"With ties, eligible use could be {low} to {high}."] * (low != high)
            slow = speeds[(speeds["proposal"] == name) & ~speeds["meets_45_mph"]]
            for _, segment, mph, _ in slow[:1].itertuples(index=False):
                texts.append(
                    f"On {segment} the express lane runs at {mph:.1f} mph, which is under 45."
                )
            paragraphs.append(" ".join(texts))
        return paragraphs

    def tables(self) -> dict[str, pd.DataFrame]:
        """All four tables, by name."""
        return {
            name: getattr(self, name)() for name in ("totals", "by_bracket", "by_origin", "speeds")
        }

    def to_dict(self) -> dict[str, Any]:
        """What `cbcp appraise --json` prints."""
        return {"findings": self.findings} | {
            name: as_records(table) for name, table in self.tables().items()
        }


def _effect(row: dict[str, Any]) -> str:
    change, who = row["change_in_cost_per_trip_usd"], row["class"].replace("ineligible", "other")
    effect = f"{'lose' if change > 0 else 'gain'} {usd(abs(change), 2)} a trip"
    return (
        f"{who.title()} drivers {effect if abs(change) >= 0.005 else 'break even'}, and use the "
        f"express lane on {num(row['express_share'], '.0%')} of the segments that they drive."
    )


def _leaders(totals: pd.DataFrame) -> str:
    def best(values: pd.Series) -> list[str]:
        return [f"“{name}”" for name in values.index[values > values.max() - 0.5]]

    helps, raises = best(-totals["eligible_cost_usd"]), best(totals["revenue_usd"])
    if len(helps) == len(raises) == len(totals):
        return "The proposals raise the same revenue, and cost eligible drivers the same."
    if both := " or ".join(name for name in helps if name in raises):
        return f"No proposal beats {both}, either for eligible drivers or for revenue."
    return (
        f"There is a trade-off. Eligible drivers do best under {' or '.join(helps)}, and revenue "
        f"is highest under {' or '.join(raises)}."
    )


def appraise(scenario: Scenario, proposals: Proposals, baseline: Policy | None = None) -> Appraisal:
    """Solve each proposal, and the baseline, which by default is no toll."""
    outcomes = {name: solve(scenario, policy) for name, policy in named(proposals).items()}
    name = "no toll" if baseline is None else getattr(baseline, "name", None) or "baseline"
    while name in outcomes:
        name += " (baseline)"
    return Appraisal(solve(scenario, baseline or DiscountPolicy(0, 0)), outcomes, name)
