"""Which proposal leads. One does so only if its whole range is clear of the others'."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from cbcp.equilibrium.outcome import Outcome
from cbcp.planning.appraisal import Appraisal
from cbcp.planning.cases import Case
from cbcp.planning.estimates import Estimate
from cbcp.planning.programmes import Programme
from cbcp.planning.response import offers_help, tolls_key
from cbcp.reports.rounded import figures_of
from cbcp.wording import listed, quoted


class Race(NamedTuple):
    """A figure on which proposals are compared, and what the best of two or of more does."""

    figure: str
    less_is_better: bool
    of_two: str
    of_more: str
    level: str


ON_HELP = (
    Race("cost_usd", True, "costs the agency less", "costs the agency least", "in cost"),
    Race(
        "gain_per_person_usd",
        False,
        "gives each person more",
        "gives each person most",
        "in the gain for each person",
    ),
)
# Where tolls differ, the cost of the help is only part of what a proposal does.
ON_TOLLS = (
    Race(
        "collected_usd", False, "collects more tolls", "collects most tolls", "in tolls collected"
    ),
    Race(
        "eligible_gain_usd",
        False,
        "is better for eligible drivers as a whole",
        "is best for eligible drivers as a whole",
        "for eligible drivers as a whole",
    ),
)


def shows_tolls(appraisal: Appraisal) -> bool:
    """Whether its summary needs the figures of `ON_TOLLS`, as well as those on the help."""
    enrols_nobody = any(appraisal.stated[name].people.value == 0 for name in appraisal.outcomes)
    return enrols_nobody or _tolls_matter(appraisal.outcomes.values(), appraisal.baseline)


def _tolls_matter(proposals: Collection[Outcome], *baseline: Outcome) -> bool:
    """Whether the policies differ in more than their help, or a proposal gives none."""
    tolls = {tolls_key(outcome.policy) for outcome in (*proposals, *baseline)}
    return len(tolls) > 1 or not all(map(offers_help, proposals))


def is_unused(appraisal: Appraisal, name: str) -> bool:
    """Whether a proposal offers help, and the table shows that none of it is used."""
    used = figures_of(appraisal.stated[name])["help_used_usd"]
    return offers_help(appraisal.outcomes[name]) and used.estimate.value == 0


def leaders(appraisal: Appraisal) -> list[str]:
    """Sentences on how several proposals compare."""
    outcomes = appraisal.outcomes
    unused = [name for name in outcomes if is_unused(appraisal, name)]
    in_use = [name for name, each in outcomes.items() if offers_help(each) and name not in unused]

    sentences = []
    if unused:
        names = listed(quoted(unused), "or")
        sentences.append(f"Nobody uses the help in {names}, so we do not rank its cost or gain.")
    if len(in_use) > 1:
        sentences.extend(_result(appraisal, race, in_use) for race in ON_HELP)
    if _tolls_matter(outcomes.values()):
        sentences.extend(_result(appraisal, race, list(outcomes)) for race in ON_TOLLS)
    return sentences


def _result(appraisal: Appraisal, race: Race, names: Sequence[str]) -> str:
    scores = {name: _score(race, appraisal.ranged[name]) for name in names}
    best = max(names, key=lambda name: scores[name].value)
    close = [name for name in names if scores[name].overlaps(scores[best])]
    wins = race.of_two if len(names) == 2 else race.of_more
    if close == [best]:
        return f"“{best}” {wins}."

    who = listed(quoted(close))
    if all(scores[name].low == scores[name].high for name in close):
        ahead = "" if len(close) == len(names) else ", ahead of the rest"
        return f"{who} are level {race.level}{ahead}."
    whose = "their ranges" if len(appraisal.outcomes) == 2 else f"the ranges of {who}"
    undecided = f"Which {wins} is undecided, because {whose} overlap."
    if appraisal.variations is None or _ties_could_decide(appraisal, race, best, names):
        return undecided
    cases = appraisal.variations.cases
    won = sum(_leads(race, case, best, names) for case in cases)
    return f"{undecided} “{best}” {wins} in {won} of the {len(cases)} cases tried."


def _score(race: Race, programme: Programme) -> Estimate:
    """The figure as it is printed, with the sign that makes more better."""
    value, low, high = figures_of(programme)[race.figure].estimate
    return Estimate(-value, -high, -low) if race.less_is_better else Estimate(value, low, high)


def _ties_could_decide(appraisal: Appraisal, race: Race, best: str, names: Sequence[str]) -> bool:
    """The cases leave ties out, so they show nothing if ties alone leave the order open."""
    stated = {name: _score(race, appraisal.stated[name]) for name in names}
    return any(stated[name].overlaps(stated[best]) for name in names if name != best)


def _leads(race: Race, case: Case, best: str, names: Sequence[str]) -> bool:
    """Whether it is ahead of every rival when all are given this case's assumptions."""
    values = {name: _score(race, case.programmes[name]).value for name in names}
    return all(values[best] > values[name] for name in names if name != best)
