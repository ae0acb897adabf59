"""Where an appraisal's ranges come from, and which assumption matters most."""

import pandas as pd

from cbcp.model.proposal import Proposal, as_proposal, is_partly_enrolled
from cbcp.planning.appraisal import Appraisal
from cbcp.planning.cases import Fixed, Swing, Variations
from cbcp.planning.estimates import Estimate
from cbcp.reports.plotting import Chart, plot, titled
from cbcp.reports.proposals import Entry, SideBySide, colours, policies_of
from cbcp.reports.rounded import DOLLARS, Figure, figure, time_covered
from cbcp.uncertainty.drivers import stated_levels
from cbcp.wording import listed, many

NAMES = {
    "vot_sigma": "the spread σ",
    "vot_gradient": "the gradient",
    "trips_per_year": "trips a year",
    "enrolment_factor": "enrolment",
}
_EVERYDAY = {
    "vot_sigma": "how much the worth of time differs between trips (the spread σ)",
    "vot_gradient": "how it rises with income (the gradient)",
    "trips_per_year": "each person's trips a year",
    "enrolment_factor": "how many enrol",
}
_MEANINGS = {
    "vot_sigma": "is how widely the worth of a minute differs from trip to trip",
    "vot_gradient": "is how steeply that worth rises with income: 0 is not at all, and 1 is in "
    "proportion",
    "trips_per_year": "is how often one person drives this road, in this direction and these "
    "hours. The fewer trips each makes, the more people there must be",
    "enrolment_factor": "is how many people sign up",
}
_WHY_FIXED = {
    Fixed.NEEDS_A_POOLED_CORRIDOR: "that needs a corridor on which credits are pooled",
    Fixed.GROUPS_DIFFER: "the groups have different values of σ",
    Fixed.NO_POLICY_FOR_TODAY: "without a today.toml the road cannot be fitted again",
    Fixed.TODAY_HAS_CREDIT: "the road cannot be fitted again under today's credit",
    Fixed.INCOMES_ARE_LOST: "the scenario was calibrated with a gradient of 0",
}
NOT_VARIED = (
    "No assumption was varied, so a figure with no range is not a sure one, and nor is a lead. To "
    "vary them, add --ranges."
)


def label(factor: str) -> str:
    """A factor's name, as it starts a row."""
    name = NAMES[factor].removeprefix("the ")
    return name[0].upper() + name[1:]


def in_brief(found: Appraisal) -> list[str]:
    """Sentences on which assumptions the ranges cover, and which of them matters most."""
    variations = found.variations
    if variations is None:
        return [NOT_VARIED]
    if not variations.spans:
        nothing = "No assumption was varied, so a figure with no range is not a sure one."
        return [nothing, *_not_varied(variations)]
    factors = listed([_EVERYDAY[factor] for factor in variations.spans])
    covered = (
        f"The ranges come from {many(len(variations.cases), 'case')}, or combinations of what "
        f"counts of traffic cannot tell us: {factors}."
    )
    return [covered, *_not_varied(variations), *what_matters_most(found, variations)]


def _not_varied(variations: Variations) -> list[str]:
    sentences = []
    for reason in dict.fromkeys(variations.fixed.values()):
        names = [NAMES[factor] for factor, why in variations.fixed.items() if why == reason]
        sentences.append(f"We could not vary {listed(names, 'or')}, because {_WHY_FIXED[reason]}.")
    return sentences


def method(variations: Variations) -> list[str]:
    """Sentences on what the ranges cover, and on what they do not."""
    sentences = [
        f"We solved the road in {many(len(variations.cases), 'case')}, which combine low, stated "
        "and high levels of the assumptions below. A range runs from the least result to the most. "
        "It is not a confidence interval, and its ends need several assumptions to be extreme at "
        "once."
    ]
    if variations.today_miss is not None:
        miss = "0.1%" if variations.today_miss < 0.001 else f"{variations.today_miss:.1%}"
        sentences.append(
            "For each σ and gradient the road was fitted again, and today's policy then gave "
            f"today's express traffic to within {miss}."
        )
    if variations.unsolved:
        sentences.append(
            f"The ranges leave out {many(variations.unsolved, 'more case')}, in which no "
            "equilibrium was found."
        )
    sentences.append(
        "The ranges leave out any error in the traffic, in the share of carpools or in the general "
        "level of the values of time."
    )
    return sentences


def assumptions(found: Appraisal, variations: Variations) -> list[str]:
    """For each factor that was varied, what it means and the levels that it took."""
    return [
        f"{label(factor)} {_MEANINGS[factor]}. {_levels(found, variations, factor)}"
        for factor in variations.spans
    ]


def _levels(found: Appraisal, variations: Variations, factor: str) -> str:
    low, high = variations.spans[factor]
    proposals = [as_proposal(policy) for policy in policies_of(found).values()]
    if factor == "enrolment_factor":
        return _enrolments(proposals, variations)
    if factor == "vot_gradient" and variations.gradient_is_relative:
        return f"We tried {low:.0%} to {high:.0%} of the scenario's own."
    if factor == "trips_per_year":
        stated = sorted({proposal.trips_per_year for proposal in proposals})
    else:
        stated = [stated_levels(found.baseline.scenario)[factor]]
    levels = listed([f"{level:g}" for level in stated], "or")
    return f"It is stated as {levels}, and we also tried {low:g} to {high:g}."


def _enrolments(proposals: list[Proposal], variations: Variations) -> str:
    low, high = variations.spans["enrolment_factor"]
    sentences = []
    if any(map(is_partly_enrolled, proposals)):
        sentences.append(f"We tried {low:.0%} to {high:.0%} of a stated number, up to everyone.")
    if not all(map(is_partly_enrolled, proposals)):
        fewest = min(variations.everyone_low, 1)
        sentences.append(f"Where everyone is said to enrol, we tried {fewest:.0%} to 100% of them.")
    return " ".join(sentences)


def _cost(swing: Swing) -> Figure:
    return figure(Estimate(swing.cost_usd_low, swing.cost_usd_low, swing.cost_usd_high), DOLLARS)


def _gain(swing: Swing) -> Figure:
    low = swing.gain_per_person_usd_low
    return figure(Estimate(low, low, swing.gain_per_person_usd_high), DOLLARS)


def _width_usd(ends: Figure) -> float:
    return ends.estimate.high - ends.estimate.low if ends.is_known else 0.0


def what_matters_most(found: Appraisal, variations: Variations) -> list[str]:
    """A sentence for each proposal whose cost any one assumption moves."""
    sentences = []
    for name in found.outcomes:
        swings = [swing for swing in variations.swings([name]) if _width_usd(_cost(swing)) > 0]
        if not swings:
            continue
        on_cost = max(swings, key=lambda swing: _width_usd(_cost(swing)))
        sentences.append(
            f"The cost of “{name}” depends most on {NAMES[on_cost.factor]}, which alone moves it "
            f"from {_cost(on_cost).span}."
        )
    return sentences


def swing_tables(found: Appraisal, variations: Variations) -> list[SideBySide]:
    """The range of the cost, and then that of each person's gain, as each factor moves alone."""
    when = time_covered(found.baseline.scenario)
    tables = []
    for corner, ends_of in ((f"Cost {when}", _cost), (f"Each person's gain {when}", _gain)):
        rows: dict[str, list[Entry]] = {label(factor): [] for factor in variations.spans}
        for swing in variations.swings(found.outcomes):
            ends = ends_of(swing)
            rows[label(swing.factor)].append(Entry(ends.span or ends.value))
        tables.append(SideBySide(corner, list(found.outcomes), rows))
    return tables


def swing_chart(found: Appraisal, variations: Variations) -> Chart:
    """A bar for the cost as each factor moves alone, and a tick at the stated cost."""
    cost = f"Cost of the help ($ {time_covered(found.baseline.scenario)})"
    rows = pd.DataFrame(
        {
            "Proposal": swing.proposal,
            "Assumption": label(swing.factor),
            cost: round(swing.cost_usd_low, 2),
            "Highest": round(swing.cost_usd_high, 2),
            "As stated": round(found.stated[swing.proposal].cost_usd.value, 2),
        }
        for swing in variations.swings(found.outcomes)
    )
    height_px = len(variations.spans) * (14 + 14 * len(found.outcomes))
    places = {"y": "Assumption", "yOffset": "Proposal", "size_px": (440, height_px)}
    colour = colours(policies_of(found))
    bars = plot(rows, mark="bar", x=cost, x2="Highest", color=colour, **places)  # type: ignore[arg-type]
    stated = rows.assign(**{cost: rows["As stated"]})
    ticks = plot(stated, mark="tick", x=cost, style={"thickness": 2, "opacity": 1}, **places)  # type: ignore[arg-type]
    title = "The longer a bar, the more that assumption matters. A black tick is the stated cost"
    return titled(bars + ticks, title)
