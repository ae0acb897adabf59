"""A match and a sensitivity in plain words.

`Match.verdict` and `Sensitivity.findings` reach these functions through `cbcp.describing`.
`import cbcp` imports this module, so it must not import pandas.
"""

from cbcp import describing
from cbcp.model.proposal import as_proposal, follows_traffic
from cbcp.planning.matching import MEASURES, Match
from cbcp.planning.ranking import Sensitivity
from cbcp.wording import listed, num, quoted, usd

# Each factor of a sensitivity, with a place for its level.
FACTOR_PHRASES = {
    "demand": "demand at {} of today's",
    "value_of_time": "values of time at {} of today's",
    "enrolment": "enrolment of {} in every proposal",
}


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
    if sensitivity.unused:
        sentences.append(
            f"Nobody uses the help in {listed(quoted(sensitivity.unused), 'or')}, so its place "
            "says nothing about how such a programme would work."
        )
    for one, other in sensitivity.undecided:
        sentences.append(
            f"Some drivers tie, and the ranges of “{one}” and “{other}” overlap, so their order is "
            "undecided."
        )
    for factor in sensitivity.table["factor"].unique():
        sentences.extend(_flips(sensitivity, factor))
    return sentences


def _ranking(sensitivity: Sensitivity) -> str:
    measure = sensitivity.by.replace("_", " ")
    if sensitivity.by == "societal_cost":
        weights = ", ".join(f"{weight:g}" for weight in sensitivity.weights)
        measure += f" at the weights {weights}"
    places = [" level with ".join(quoted(tied)) for tied in sensitivity.ranking]
    found = "found " if sensitivity.undecided else ""
    return f"By {measure}, the order {found}from the best is {', then '.join(places)}."


def _flips(sensitivity: Sensitivity, factor: str) -> list[str]:
    """A sentence for each change of places as one factor rises, or one to say there is none."""
    phrase = FACTOR_PHRASES[factor]
    flips = sensitivity.flips[sensitivity.flips["factor"] == factor]
    if flips.empty and (sensitivity.unused or sensitivity.undecided):
        return []  # That an empty ranking holds is no finding.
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
