"""Which proposal leads. One does so only if its whole range is clear of the others'."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from cbcp.equilibrium.outcome import Outcome
from cbcp.planning.appraisal import Appraisal
from cbcp.planning.cases import Case
from cbcp.planning.estimates import Estimate, exactly
from cbcp.planning.programmes import Programme
from cbcp.planning.response import offers_help, tolls_key
from cbcp.reports.rounded import figures_of, time_covered
from cbcp.wording import listed, quoted

_ROUNDING = 1e-7  # of a figure, for the solvers' error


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
        "budget_gain_usd",
        False,
        "is better for the agency's budget",
        "is best for the agency's budget",
        "for the agency's budget",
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
        sentences.append(_costs(appraisal, in_use))
        sentences.extend(_result(appraisal, race, in_use) for race in ON_HELP)
    if _tolls_matter(outcomes.values()):
        sentences.extend(_result(appraisal, race, list(outcomes)) for race in ON_TOLLS)
    return sentences


def _costs(appraisal: Appraisal, names: Sequence[str]) -> str:
    """The stated costs, for a reader who goes no further."""
    costs = [
        f"{figures_of(appraisal.stated[name])['cost_usd'].value} for “{name}”" for name in names
    ]
    when = time_covered(appraisal.baseline.scenario)
    return f"Under the stated assumptions, the help's cost {when} is {listed(costs)}."


def _result(appraisal: Appraisal, race: Race, names: Sequence[str]) -> str:
    """Rounding can only make ranges meet, so a lead that the table shows is a true one."""
    scores = {
        name: _signed(race, figures_of(appraisal.ranged[name])[race.figure].estimate)
        for name in names
    }
    best = max(names, key=lambda name: _exact(race, appraisal.ranged[name]).value)
    close = [name for name in names if scores[name].overlaps(scores[best])]
    wins = race.of_two if len(names) == 2 else race.of_more
    if close == [best]:
        return f"“{best}” {wins}."

    who = listed(quoted(close))
    if all(scores[name].low == scores[name].high for name in close):
        ahead = "" if len(close) == len(names) else ", and ahead of the rest"
        return f"{who} are level {race.level} to the digits shown{ahead}."
    whose = "their ranges" if len(appraisal.outcomes) == 2 else f"the ranges of {who}"
    undecided = f"Which {wins} is undecided, because {whose} overlap."

    cases = () if appraisal.variations is None else appraisal.variations.cases
    won = sum(_leads(race, case, best, names) for case in cases)
    if won == 0 or len(cases) == 1:
        return undecided
    return (
        f"{undecided} When they face the same assumptions, “{best}” {wins} in {won} of the "
        f"{len(cases)} cases tried."
    )


def _signed(race: Race, estimate: Estimate) -> Estimate:
    """With the sign that makes more better."""
    return exactly(0.0).less(estimate) if race.less_is_better else estimate


def _exact(race: Race, programme: Programme) -> Estimate:
    return _signed(race, programme.estimates[race.figure])


def _leads(race: Race, case: Case, best: str, names: Sequence[str]) -> bool:
    """Whether in this case it is ahead of every rival, however any ties fall."""
    least = _exact(race, case.programmes[best]).low
    margin = _ROUNDING * (abs(least) + 1)
    rivals = [_exact(race, case.programmes[name]) for name in names if name != best]
    return all(least > rival.high + margin for rival in rivals)
