"""An appraisal in plain words: what each proposal costs, whom it helps, and the lane's speed.

`Appraisal.findings` reaches this through `cbcp.describing`. `import cbcp` imports this module, so
it must not import pandas.
"""

from typing import NamedTuple

from cbcp import describing
from cbcp.planning.appraisal import Appraisal
from cbcp.planning.response import bars_unhelped, moves_nobody, offers_help, tolls_key
from cbcp.planning.speeds import STANDARD_MPH, Standard, slowest
from cbcp.reports.caveats import ONE_VALUE, missed_speeds
from cbcp.reports.leaders import is_unused, leaders
from cbcp.reports.rounded import Figure, figures_of, time_covered
from cbcp.wording import many

NOBODY_IS_ELIGIBLE = (
    "No traveller in this scenario is eligible, so help for eligible drivers reaches nobody. Mark "
    "some groups as eligible."
)


class Words(NamedTuple):
    """How to speak of an amount that may be above 0 or below it."""

    verb_above: str
    verb_below: str
    noun_above: str
    noun_below: str


_COSTS = Words("costs the agency", "earns the agency", "a cost", "an earning")
_GAINS = Words("gains", "loses", "a gain", "a loss")
_GAIN = Words("gain", "lose", "a gain", "a loss")

# Why a lane that is fast enough in the model is not said to keep its speed
_DOUBTS = {
    Standard.NO_LENGTH: "some segments have no length",
    Standard.UNOBSERVED: "this scenario is not fitted to the express lane's observed speeds",
    Standard.TOO_CLOSE: "that is within the model's error",
    Standard.BEYOND_OBSERVED: "the lane would carry more traffic than its fit can vouch for",
    Standard.VARIES: "that depends on the assumptions",
}


@describing.findings.register
def appraisal_findings(appraisal: Appraisal) -> list[str]:
    """How the proposals compare, if there are several, and then a paragraph on each."""
    paragraphs = [_paragraph(appraisal, name) for name in appraisal.outcomes]
    if len(paragraphs) > 1:
        paragraphs.insert(0, leaders(appraisal))
    if has_nobody_eligible(appraisal):
        paragraphs[0].insert(0, NOBODY_IS_ELIGIBLE)
    return [" ".join(sentences) for sentences in paragraphs]


def has_nobody_eligible(appraisal: Appraisal) -> bool:
    """Whether no eligible group makes any trip."""
    arrays = appraisal.baseline.scenario.arrays
    return not arrays.demand_veh[arrays.eligible].any()


def _paragraph(appraisal: Appraisal, name: str) -> list[str]:
    outcome = appraisal.outcomes[name]
    figures = figures_of(appraisal.ranged[name])
    when = time_covered(outcome.scenario)
    against = f"Against “{appraisal.baseline_name}”"

    if offers_help(outcome) and figures["gain_per_person_usd"].is_known:
        people = many(round(figures["people"].estimate.value), "person", "people")
        gain = _amount(figures["gain_per_person_usd"], _GAINS, when)
        sentences = [
            f"“{name}” {_amount(figures['cost_usd'], _COSTS, when)}.",
            f"It enrols {people}. {against}, the average member {gain}.",
        ]
    else:
        gain = _amount(figures["eligible_gain_usd"], _GAIN, when)
        sentences = [
            f"“{name}” gives nobody a credit or a discount.",
            f"{against}, eligible drivers together {gain}.",
        ]
    if tolls_key(outcome.policy) != tolls_key(appraisal.baseline.policy):
        gain = _amount(figures["budget_gain_usd"], _GAINS, when)
        sentences.append(f"Its tolls or carpools differ too, and in all the agency {gain}.")
    others_gain = _amount(figures["others_gain_usd"], _GAIN, when)
    sentences.append(f"Drivers who are not eligible together {others_gain}.")
    return [*sentences, *_speed(appraisal, name), *_oddities(appraisal, name)]


def _amount(figure: Figure, words: Words, when: str) -> str:
    """Such as "gains $140 a year ($14 to $190)". The verb carries the sign."""
    value, low, high = figure.estimate
    dollars = figure.unit.written
    is_below = value < 0 or (value == 0 and low < 0 and high == 0)
    text = f"{words.verb_below if is_below else words.verb_above} {dollars(abs(value))} {when}"
    if low == high:
        return text
    if low < 0 < high:
        ends = f"{words.noun_below} of {dollars(-low)} to {words.noun_above} of {dollars(high)}"
        return f"{text} (from {ends})"
    nearest, farthest = sorted([abs(low), abs(high)])
    return f"{text} ({dollars(nearest)} to {dollars(farthest)})"


def _speed(appraisal: Appraisal, name: str) -> list[str]:
    """A sentence on the express lane's slowest segment and period, if it has any length."""
    outcome = appraisal.outcomes[name]
    scenario = outcome.scenario
    worst = slowest(outcome)
    if worst is None:
        return []
    mph = figures_of(appraisal.ranged[name])["slowest_mph"].value
    before = figures_of(appraisal.ranged[appraisal.baseline_name])["slowest_mph"].value
    place = scenario.segment_names[worst.segment]
    if scenario.period_names:
        place += f" at {scenario.period_name(worst.period)}"
    slowest_speed = (
        f"At its slowest, on {place}, the model has it at {mph} mph, against {before} under "
        f"“{appraisal.baseline_name}”."
    )

    standard = appraisal.ranged[name].standard
    if standard == Standard.MET:
        verdict = f"The express lane keeps to {STANDARD_MPH} mph on the average day."
    elif standard == Standard.MISSED:
        verdict = f"The express lane does not keep to {STANDARD_MPH} mph."
    else:
        verdict = (
            f"Whether the express lane keeps to {STANDARD_MPH} mph is undecided, because "
            f"{_DOUBTS[standard]}."
        )
    return [verdict, slowest_speed]


def _oddities(appraisal: Appraisal, name: str) -> list[str]:
    """What would otherwise make the figures hard to believe."""
    outcome = appraisal.outcomes[name]
    sentences = missed_speeds(outcome)
    if outcome.tied:
        sentences.append("Some drivers tie between the lanes, and the ranges cover either choice.")
    if bars_unhelped(outcome):
        sentences.append(
            "It also bars some eligible drivers who get no credit from paying cash, and the tolls "
            "so lost count in its cost. If that is not meant, set cash = true."
        )
    if appraisal.stated[name].people.value == 0:
        return sentences
    if is_unused(appraisal, name):
        sentences.append("Under the stated assumptions, nobody uses its help.")
    if moves_nobody(outcome):
        sentences.append("Its subsidy moves nobody.")
        if not outcome.scenario.is_network:  # A network cannot take the remedy.
            sentences.append(ONE_VALUE)
    return sentences
