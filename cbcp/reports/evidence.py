"""What a report passes on from the calibration of its scenario."""

import re

import numpy as np

from cbcp.equilibrium.solve import solve
from cbcp.model.evidence import Evidence
from cbcp.model.scenario import Scenario
from cbcp.planning.speeds import POOR_R_SQUARED, observed_express_veh
from cbcp.wording import many

CHANGED = (
    "The scenario has been changed since it was calibrated, so it may no longer give the traffic "
    "that was observed."
)
_UNCALIBRATED = (
    "This scenario carries no record of a calibration, so nothing here shows that it matches a "
    "real road. Take its figures as an illustration."
)
_DETECTORS_ALONE = "Detectors alone cannot check the express flows or the revenue."
_NOTICEABLE = 0.005  # A share of the express traffic
_UNTESTED = "The model has not been tested on days that it was not fitted to."


def in_brief(scenario: Scenario) -> list[str]:
    """A paragraph for a terminal, if the calibration left anything that a reader should know."""
    evidence = scenario.evidence
    if evidence is None:
        return []
    sentences = _limits(scenario, evidence)
    if evidence.warnings:
        sentences.append(
            f"The calibration left {many(len(evidence.warnings), 'warning')}: see the scenario's "
            "table calibration_notes, or a memo from `cbcp report`."
        )
    return [" ".join(sentences)] if sentences else []


def for_first_page(scenario: Scenario) -> list[str]:
    """The sentences that a reader of the summary alone must not miss."""
    evidence = scenario.evidence
    if evidence is None:
        return [_UNCALIBRATED]
    sentences = [*_days(evidence), *_limits(scenario, evidence), *changed_today(scenario)]
    error = evidence.measures.get("held_out_express_error")
    toll_error = evidence.measures.get("held_out_toll_error")
    if error is None:
        sentences.append(_UNTESTED)
    else:
        on_tolls = "" if toll_error is None else f" and the tolls by {toll_error:.1%}"
        sentences.append(
            f"Tested on other days, the model missed the express traffic by {error:.1%}{on_tolls}."
        )
    sentences.append(
        "The ranges leave out the model's error, and drivers' response to help has not been tested."
    )
    if evidence.warnings:
        warnings = many(len(evidence.warnings), "warning")
        sentences.append(f"The fit left {warnings}, listed under “How far to trust it”.")
    return sentences


def _days(evidence: Evidence) -> list[str]:
    """When the traffic was observed. Only dates that start with the year can be put in order."""
    dates = sorted(evidence.dates)
    if len(dates) < 2 or not all(re.fullmatch(r"\d{4}-\d\d-\d\d", date) for date in dates):
        return []
    return [f"The traffic is the average of {len(dates)} days from {dates[0]} to {dates[-1]}."]


def changed_today(scenario: Scenario) -> list[str]:
    """A warning, if the scenario is as fitted but its policy for today no longer gives that day."""
    evidence = scenario.evidence
    if evidence is None or scenario.today is None or not scenario.is_as_fitted:
        return []
    seen_veh = observed_express_veh(scenario, evidence)
    if not np.nansum(seen_veh):
        return []
    solved_veh = solve(scenario, scenario.today).solution.traffic().express_veh
    error = np.nansum(np.abs(solved_veh - seen_veh)) / np.nansum(seen_veh)
    if error < evidence.measures.get("express_error", 0.0) + _NOTICEABLE:
        return []
    return [
        f"Today's policy is not the one that was fitted: it misses the observed express traffic by "
        f"{error:.1%}. The model's tests were of the fitted one."
    ]


def _limits(scenario: Scenario, evidence: Evidence) -> list[str]:
    sentences = [] if scenario.is_as_fitted else [CHANGED]
    if not evidence.day:
        sentences.append(_DETECTORS_ALONE)
    return sentences


def in_full(scenario: Scenario) -> list[str]:
    """Paragraphs on the source, the fit and the test on held-out days."""
    evidence = scenario.evidence
    if evidence is None:
        return [_UNCALIBRATED]
    texts = _limits(scenario, evidence)
    if evidence.source:
        texts.append(f"Source: {evidence.source}")
    return [
        *texts,
        *_fit(evidence),
        *_curves(evidence),
        _held_out(evidence),
        "No count of traffic shows how drivers would respond to a subsidy. That part of the model "
        "rests on assumptions, and has not been tested.",
    ]


def _fit(evidence: Evidence) -> list[str]:
    measures = evidence.measures
    if "express_error" in measures and "toll_error" in measures:
        return [
            f"On the average day that it was fitted to, the model misses the express traffic by "
            f"{measures['express_error']:.1%} and the tolls by {measures['toll_error']:.1%}. It is "
            "built to match that day, so this is no test of it."
        ]
    if "gp_min_error" in measures:
        error = measures["gp_min_error"]
        return [f"With no toll, the model misses the detectors' travel times by {error:.1%}."]
    return []


def _curves(evidence: Evidence) -> list[str]:
    r_squared = evidence.measures.get("lowest_r_squared")
    if r_squared is None:
        return []
    text = (
        "A curve for each segment says how much more traffic slows it. Where it fits worst, it "
        f"explains {max(r_squared, 0):.0%} of the variation in travel time (an R² of "
        f"{r_squared:.2f})."
    )
    if r_squared < POOR_R_SQUARED:
        text += " That is a poor fit, so changes in speed, and what they are worth, are rough."
    return [text]


def _held_out(evidence: Evidence) -> str:
    measures = evidence.measures
    error = measures.get("held_out_express_error")
    no_change_error = measures.get("held_out_no_change_error")
    if error is None or no_change_error is None:
        return f"{_UNTESTED} To test it, calibrate again with held_out."
    text = (
        f"On days that it was not fitted to, the model missed the hourly express traffic by "
        f"{error:.1%}. A forecast of no change missed it by {no_change_error:.1%}."
    )
    toll_error = measures.get("held_out_toll_error")
    no_change_toll_error = measures.get("held_out_no_change_toll_error")
    if toll_error is not None and no_change_toll_error is not None:
        text += (
            f" For the tolls, those two misses were {toll_error:.1%} and "
            f"{no_change_toll_error:.1%}. The figures in dollars rest on the tolls, and their "
            "ranges leave that error out."
        )
    return text
