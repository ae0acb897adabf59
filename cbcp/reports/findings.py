"""The answers of `cbcp.planning` in plain words.

`Appraisal.findings`, `Match.verdict` and `Sensitivity.findings` reach these functions through
`cbcp.describing`. `import cbcp` imports this module, so it must not import pandas.
"""

from typing import TYPE_CHECKING

from cbcp import describing
from cbcp.model.proposal import as_proposal, follows_traffic
from cbcp.planning.appraisal import STANDARD_MPH, Appraisal
from cbcp.planning.matching import MEASURES, Match
from cbcp.planning.ranking import Sensitivity
from cbcp.planning.response import moves_nobody
from cbcp.reports.caveats import ONE_VALUE, missed_speeds
from cbcp.wording import num, usd

if TYPE_CHECKING:
    import pandas as pd

# Differences below these would print as 0, so they count as none.
HALF_A_CENT = 0.005
HALF_A_DOLLAR = 0.5

# Each factor of a sensitivity, with a place for its level.
FACTOR_PHRASES = {
    "demand": "demand at {} of today's",
    "value_of_time": "values of time at {} of today's",
    "enrolment": "enrolment of {} in every proposal",
}


@describing.findings.register
def appraisal_findings(appraisal: Appraisal) -> list[str]:
    """How the proposals rank, if there are several, and then a paragraph on each."""
    totals = appraisal.totals().set_index("proposal").drop(index=appraisal.baseline_name)
    changes = appraisal.by_eligibility().sort_values("eligibility")
    speeds = appraisal.speeds().sort_values("express_mph")

    paragraphs = []
    if len(totals) > 1:
        paragraphs.append(_leaders(totals))
    for name, total in totals.iterrows():
        sentences = [
            *_revenue(str(name), total),
            *_effects(changes[changes["proposal"] == name]),
            *_access_over_ties(total),
            *_slowest_lane(speeds[speeds["proposal"] == name]),
            *missed_speeds(appraisal.outcomes[str(name)]),
        ]
        if moves_nobody(appraisal.outcomes[str(name)]):
            sentences.append(f"Its subsidy moves nobody. {ONE_VALUE}")
        paragraphs.append(" ".join(sentences))
    return paragraphs


def _leaders(totals: "pd.DataFrame") -> str:
    """Which proposals are best for eligible drivers, and which for revenue."""
    most_helpful = _highest(-totals["eligible_cost_usd"])
    most_lucrative = _highest(totals["revenue_usd"])
    best_at_both = [name for name in most_helpful if name in most_lucrative]
    if len(best_at_both) == len(totals):
        return "The proposals raise the same revenue, and cost eligible drivers the same."
    if best_at_both:
        return (
            f"No proposal beats {_quoted(best_at_both, ' or ')}, "
            "either for eligible drivers or for revenue."
        )
    return (
        f"There is a trade-off. Eligible drivers do best under {_quoted(most_helpful, ' or ')}, "
        f"and revenue is highest under {_quoted(most_lucrative, ' or ')}."
    )


def _highest(dollars: "pd.Series[float]") -> list[str]:
    """The proposals that have the highest figure, to the dollar."""
    return list(dollars.index[dollars > dollars.max() - HALF_A_DOLLAR])


def _quoted(names: list[str], separator: str) -> str:
    return separator.join(f"“{name}”" for name in names)


def _revenue(name: str, total: "pd.Series[float]") -> list[str]:
    """What one proposal raises and forgoes, and how far ties could move that."""
    revenue = usd(total["revenue_usd"])
    subsidy = usd(total["subsidy_usd"])
    sentences = [f"“{name}” raises {revenue} and forgoes {subsidy} of tolls."]
    low = usd(total["revenue_low_usd"])
    high = usd(total["revenue_high_usd"])
    if low != high:
        sentences.append(f"Some drivers tie, so revenue could be {low} to {high}.")
    return sentences


def _effects(changes: "pd.DataFrame") -> list[str]:
    """A sentence for each of one proposal's rows in `Appraisal.by_eligibility`."""
    sentences = []
    for change in changes.to_dict("records"):
        who = "Eligible" if change["eligibility"] == "eligible" else "Other"
        effect = _gain_or_loss(change["change_in_cost_per_trip_usd"])
        share = num(change["express_share"], ".0%")
        sentences.append(
            f"{who} drivers {effect}, and use the express lane on {share} of the segments that "
            "they drive."
        )
    return sentences


def _gain_or_loss(extra_cost_usd: float) -> str:
    if abs(extra_cost_usd) < HALF_A_CENT:
        return "break even"
    verb = "lose" if extra_cost_usd > 0 else "gain"
    return f"{verb} {usd(abs(extra_cost_usd), 2)} a trip"


def _access_over_ties(total: "pd.Series[float]") -> list[str]:
    """A sentence on how far ties could move the eligible express share, if they could."""
    low = num(total["eligible_share_low"], ".0%")
    high = num(total["eligible_share_high"], ".0%")
    if low == high:
        return []
    return [f"With ties, eligible use could be {low} to {high}."]


def _slowest_lane(rising_speeds: "pd.DataFrame") -> list[str]:
    """A sentence on one proposal's slowest express lane, if that is under the standard."""
    if rising_speeds["meets_45_mph"].all():
        return []
    slowest = rising_speeds.iloc[0]
    return [
        f"On {slowest['segment']} the express lane runs at {slowest['express_mph']:.1f} mph, "
        f"which is under {STANDARD_MPH}."
    ]


@describing.summary.register
def match_summary(match: Match) -> str:
    """The level that matches, or why none does, and any other level that would."""
    kind = as_proposal(match.policy).kind
    level = _level(match, match.level)
    measure = MEASURES[match.on]
    target = _measured(match, measure(match.given))

    if match.jump:
        below, above = match.jump
        text = (
            f"No {kind} is sure to give the same {match.on}, {target}. At {level} some drivers "
            f"tie, and it jumps from {_measured(match, below)} to {_measured(match, above)}."
        )
    elif match.exact:
        same = (
            "Under the same rule"
            if follows_traffic(as_proposal(match.policy))
            else "At the same tolls"
        )
        text = f"{same}, {level} gives the same {match.on}: {target}."
    else:
        reached = _measured(match, measure(match.outcome))
        text = (
            f"No {kind} gives the same {match.on}, {target}. "
            f"The nearest is {level}, with {reached}."
        )

    if match.other_levels:
        others = ", and ".join(_level(match, other) for other in match.other_levels)
        text += f" It crosses that figure again at {others}."
    return text


def _level(match: Match, level: float) -> str:
    """A subsidy of the kind that the match found, such as "a credit of $90.00 a year"."""
    answer = as_proposal(match.policy)
    if answer.kind != "credit":
        return f"a discount of {num(level, '.2%')}"
    if answer.credit_per == "periods":
        return f"a credit of {usd(level, 2)}"
    return f"a credit of {usd(level, 2)} a {answer.credit_per}"


def _measured(match: Match, value: float) -> str:
    """A value of the measure that was matched, in its unit."""
    return usd(value) if match.on == "revenue" else num(value, ".1%")


@describing.findings.register
def sensitivity_findings(sensitivity: Sensitivity) -> list[str]:
    """Today's ranking, and then where each factor changes it."""
    sentences = [_ranking(sensitivity)]
    for factor in sensitivity.table["factor"].unique():
        sentences.extend(_flips(sensitivity, factor))
    return sentences


def _ranking(sensitivity: Sensitivity) -> str:
    measure = sensitivity.by.replace("_", " ")
    if sensitivity.by == "societal_cost":
        weights = ", ".join(f"{weight:g}" for weight in sensitivity.weights)
        measure += f" at the weights {weights}"
    places = [_quoted(tied, " level with ") for tied in sensitivity.ranking]
    return f"By {measure}, the order from the best is {', then '.join(places)}."


def _flips(sensitivity: Sensitivity, factor: str) -> list[str]:
    """A sentence for each change of places as one factor rises, or one to say there is none."""
    phrase = FACTOR_PHRASES[factor]
    flips = sensitivity.flips[sensitivity.flips["factor"] == factor]
    if flips.empty:
        levels = sensitivity.table[sensitivity.table["factor"] == factor]["level"]
        span = f"{num(levels.min(), '.0%')} to {num(levels.max(), '.0%')}"
        return [f"No two change places with {phrase.format(span)}."]

    sentences = []
    for flip in flips.sort_values("level").to_dict("records"):
        where = phrase.format(num(flip["level"], ".0%"))
        sentences.append(
            f"“{flip['ahead_above']}” overtakes “{flip['ahead_below']}” on the way up past {where}."
        )
    return sentences
