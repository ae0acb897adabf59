"""What a report passes on from the calibration of its scenario."""

from cbcp.model.evidence import Evidence
from cbcp.model.scenario import Scenario
from cbcp.planning.speeds import POOR_R_SQUARED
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
    sentences = _limits(scenario, evidence)
    error = evidence.measures.get("held_out_express_error")
    toll_error = evidence.measures.get("held_out_toll_error")
    if error is None:
        sentences.append(_UNTESTED)
    else:
        on_tolls = "" if toll_error is None else f" and the tolls by {toll_error:.1%}"
        sentences.append(
            f"Tested on other days, the model missed the express traffic by {error:.1%}{on_tolls}."
        )
    if evidence.warnings:
        sentences.append(f"Its calibration left {many(len(evidence.warnings), 'warning')}.")
    return sentences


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
    if "held_out_toll_error" in measures:
        text += (
            f" The model missed the tolls by {measures['held_out_toll_error']:.1%}, and every "
            "figure in dollars can be as far out. The ranges do not include that."
        )
    return text
