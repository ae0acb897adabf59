"""What an appraisal was given: the road and its travellers, and which inputs are only examples."""

import math
from statistics import NormalDist

from cbcp.files.bundled import DATA
from cbcp.files.scenarios import load_scenario
from cbcp.model.market import market_of
from cbcp.model.offers import people_in, times_a_year, whole
from cbcp.model.periods import hour_name
from cbcp.model.proposal import WORKING_DAYS, as_proposal, is_partly_enrolled
from cbcp.model.scenario import Scenario
from cbcp.planning.appraisal import Appraisal
from cbcp.planning.response import offers_help
from cbcp.reports.rounded import periods_in_words
from cbcp.wording import listed, many, num, quoted, usd

MOST_BRACKETS = 6
# Keys of a policy whose own spelling would not do in a sentence
_KEY_NAMES = {
    "carpools": "the carpools",
    "enrolled": "the number enrolled",
    "admin_usd_per_person": "the cost of administration",
}


def coverage(scenario: Scenario) -> str:
    """Which road and which hours the figures are for."""
    road = "the whole network" if scenario.is_network else "one direction of travel"
    hours = periods_in_words(scenario)
    if scenario.hours:
        start = scenario.hours[0]
        end = start + scenario.periods
        if list(scenario.hours) == list(range(start, end)):
            hours += f" from {hour_name(start)} to {hour_name(end % 24)}"
    if scenario.times_per_year is None:
        return (
            f"The figures cover {road} for {hours}, and not a year, because the scenario does not "
            "say how often those occur. To give a year, add --times-per-year."
        )
    often = f"{scenario.times_per_year:g} times a year"
    if scenario.hours:
        often = f"on {scenario.times_per_year:g} days a year"
    return f"The figures cover {road} for {hours}, {often}."


def who_is_eligible(scenario: Scenario) -> list[str]:
    """A sentence that names the eligible brackets, if the groups are sorted into a few."""
    eligible = dict.fromkeys(group.bracket for group in scenario.groups if group.eligible)
    others = {group.bracket for group in scenario.groups if not group.eligible}
    brackets = [bracket for bracket in eligible if bracket and bracket not in others]
    if not 0 < len(brackets) == len(eligible) <= MOST_BRACKETS:
        return []
    noun = "bracket" if len(brackets) == 1 else "brackets"
    return [f"Eligible drivers are those in the income {noun} {listed(quoted(brackets))}."]


def about_baseline(appraisal: Appraisal) -> list[str]:
    """A warning, if gains are measured from no toll on a road that has one."""
    scenario = appraisal.baseline.scenario
    if scenario.today is None or appraisal.baseline.toll.any():
        return []
    if not market_of(scenario, scenario.today).toll_usd.any():
        return []
    return ["That is not the road as it is today, so the gains include the effect of tolling it."]


def examples(appraisal: Appraisal) -> list[str]:
    """Sentences on the inputs that are marked as made up."""
    sentences = []
    if appraisal.baseline.scenario.segments == load_scenario(DATA / "example").segments:
        sentences.append("The road is the invented one that `cbcp init` writes.")
    names_by_keys: dict[tuple[str, ...], list[str]] = {}
    for name, outcome in appraisal.all_outcomes.items():
        keys = tuple(as_proposal(outcome.policy).only_examples)
        if keys:
            names_by_keys.setdefault(keys, []).append(name)
    for keys, names in names_by_keys.items():
        inputs = listed([_KEY_NAMES.get(key, f"the {key.replace('_', ' ')}") for key in keys])
        sentences.append(f"Some inputs of {listed(quoted(names))} are only examples: {inputs}.")
    return sentences


def defaults(appraisal: Appraisal) -> list[str]:
    """Sentences on what flatters or inflates the figures, because nothing else was given."""
    share = f"{100 * appraisal.collected_share:.4g}%"
    sentences = [f"We take {share} of the tolls charged to be collected."]
    helping = {
        name: as_proposal(outcome.policy)
        for name, outcome in appraisal.outcomes.items()
        if offers_help(outcome)
    }
    trips = sorted({proposal.trips_per_year for proposal in helping.values()})
    if len(trips) == 1:
        sentences.append(f"Each person is taken to make {trips[0]:g} trips a year.")
    elif trips:
        counts = listed([f"{count:g}" for count in trips])
        sentences.append(
            f"The proposals assume {counts} yearly trips a person, which is not like for like."
        )
    everyone = [name for name, proposal in helping.items() if not is_partly_enrolled(proposal)]
    if everyone:
        sentences.append(
            f"In {listed(quoted(everyone))} everyone who qualifies enrols, which is far more than "
            "in a real programme."
        )
    free = [name for name, proposal in helping.items() if not proposal.admin_usd_per_person]
    if free:
        sentences.append(f"No cost of administration is given for {listed(quoted(free))}.")
    return sentences


def travellers(scenario: Scenario) -> list[str]:
    """How many travel, how many of them are eligible, and what their time is worth."""
    arrays = scenario.arrays
    vehicles = arrays.mean_demand_veh.sum()
    eligible_share = arrays.mean_demand_veh[arrays.eligible].sum() / (vehicles or 1)
    people = whole(people_in(scenario, arrays.eligible, WORKING_DAYS))
    traffic = (
        f"{_vehicles(scenario)}, on {many(len(scenario.segments), 'segment')}, "
        f"and {num(eligible_share, '.0%')} of them are eligible. At {WORKING_DAYS:g} trips a year "
        f"each, that is {many(people, 'eligible person', 'eligible people')}"
    )
    if scenario.times_per_year is None:
        traffic += f", if these hours occur {times_a_year(scenario):.4g} times a year"

    lowest = usd(60 * arrays.vot_per_min.min())
    highest = usd(60 * arrays.vot_per_min.max())
    values = f"Depending on their group, drivers value an hour at {lowest} to {highest}"
    if arrays.lognormal:
        values += f" on average. {_spread(scenario)}"
    return [f"{traffic}.", f"{values}."]


def _spread(scenario: Scenario) -> str:
    """How far values of time differ from trip to trip."""
    sigmas = scenario.arrays.vot_sigma
    sigma = sigmas.max()
    where = "In every group" if sigmas.min() == sigma else "In the groups that differ most"
    top_tenth = math.exp(sigma * (NormalDist().inv_cdf(0.9) - sigma / 2))
    return (
        f"Trips differ too. {where}, time is worth over {top_tenth:.1f} times the average on one "
        f"trip in ten (lognormal values, with σ = {sigma:g}). That spread is an assumption, and it "
        "sets how drivers respond to price"
    )


def _vehicles(scenario: Scenario) -> str:
    """The start of a sentence on the traffic in an hour, with its range if the hours differ."""
    by_period_veh = scenario.arrays.demand_veh.sum(axis=0)
    mean = num(by_period_veh.mean(), ",.0f")
    fewest = num(by_period_veh.min(), ",.0f")
    most = num(by_period_veh.max(), ",.0f")
    if fewest == most:
        return f"{mean} vehicles travel in each {'hour' if scenario.hours else 'peak hour'}"
    an_hour = "an hour" if scenario.hours else "a peak hour"
    return f"On average {mean} vehicles travel in {an_hour} (from {fewest} to {most})"


def accuracy(appraisal: Appraisal) -> str:
    """How near the outcomes are to equilibrium."""
    gap = max(outcome.gap for outcome in appraisal.all_outcomes.values())
    share = "under a millionth" if gap < 1e-6 else num(gap, ".1e")
    return (
        "Each driver takes the lanes that suit them best. A separate check found that all drivers "
        f"together could save {share} of their costs by switching."
    )
