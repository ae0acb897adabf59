"""What a report passes on from the calibration of its scenario."""

from cbcp.model.scenario import Scenario
from cbcp.wording import many

CHANGED = (
    "The scenario has been changed since it was calibrated, so it may no longer give the traffic "
    "that was observed."
)


def in_brief(scenario: Scenario) -> list[str]:
    """A paragraph for a terminal, if the calibration left anything that a reader should know."""
    evidence = scenario.evidence
    if evidence is None:
        return []
    sentences = [] if scenario.is_as_fitted else [CHANGED]
    if not evidence.day:
        sentences.append("Detectors alone cannot check the express flows or the revenue.")
    if evidence.warnings:
        sentences.append(
            f"The calibration left {many(len(evidence.warnings), 'warning')}: see the scenario's "
            "table calibration_notes, or a memo from `cbcp report`."
        )
    return [" ".join(sentences)] if sentences else []


def in_full(scenario: Scenario) -> list[str]:
    """The source, the test on held-out days if there was one, and every warning."""
    evidence = scenario.evidence
    if evidence is None:
        return []
    texts = [] if scenario.is_as_fitted else [CHANGED]
    if evidence.source:
        texts.append(f"Source: {evidence.source}")
    error = evidence.measures.get("held_out_express_error")
    no_change_error = evidence.measures.get("held_out_no_change_error")
    if error is not None and no_change_error is not None:
        texts.append(
            f"On days that it was not fitted to, the calibrated scenario missed the hourly express "
            f"flows by {error:.1%}. A forecast of no change missed them by {no_change_error:.1%}."
        )
    return [*texts, *evidence.warnings]
