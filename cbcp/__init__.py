"""Toll credits against toll discounts on express lanes.

An independent implementation of Chiu, Jalota and Pavone, arXiv:2602.11077. The names below are
the public interface; everything else may change. Units are minutes, dollars and vehicles a period.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from cbcp.design.compare import Comparison, compare
from cbcp.design.optimize import optimize
from cbcp.design.result import Design
from cbcp.design.split import Split
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.ranges import Ranges
from cbcp.equilibrium.solve import evaluate, solve
from cbcp.errors import CbcpError, InfeasibleError, InputError, SolverError
from cbcp.files.policies import load_policy
from cbcp.files.scenarios import load_scenario, save_scenario, scenario_from_tables
from cbcp.model.evidence import Evidence
from cbcp.model.latency import BPR, PiecewiseAffine
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.proposal import Proposal
from cbcp.model.scenario import Group, Scenario, Segment
from cbcp.moved import forward_old_names as _forward_old_names
from cbcp.planning.appraisal import Appraisal, appraise
from cbcp.planning.matching import Match, match
from cbcp.planning.ranking import Sensitivity, sensitivity
from cbcp.reports import designs as _designs  # noqa: F401 (It registers the sentences.)
from cbcp.reports import findings as _findings  # noqa: F401 (It registers planning's sentences.)
from cbcp.reports import outcomes as _outcomes  # noqa: F401 (It registers the tables.)
from cbcp.reports import programmes as _programmes  # noqa: F401 (It registers an appraisal's.)
from cbcp.theory.assumptions import Assumptions, check_assumptions
from cbcp.theory.construction import credit_to_discount, discount_to_credit

if TYPE_CHECKING:
    from cbcp.calibration.validation import Validation, validate
    from cbcp.design.search.simple import optimize_simple
    from cbcp.files.published import published_table
    from cbcp.files.tntp import read_tntp, read_tntp_links
    from cbcp.reports.memo import report
    from cbcp.reports.validations import report_validation
    from cbcp.sweeps.running import sweep
    from cbcp.uncertainty.ranges import appraise_with_ranges

_forward_old_names()

# Most programs need none of these, so each loads from its module on first use.
_LATER = {
    "Validation": "cbcp.calibration.validation",
    "appraise_with_ranges": "cbcp.uncertainty.ranges",
    "optimize_simple": "cbcp.design.search.simple",
    "published_table": "cbcp.files.published",
    "read_tntp": "cbcp.files.tntp",
    "read_tntp_links": "cbcp.files.tntp",
    "report": "cbcp.reports.memo",
    "report_validation": "cbcp.reports.validations",
    "sweep": "cbcp.sweeps.running",
    "validate": "cbcp.calibration.validation",
}


def __getattr__(name: str) -> object:
    if name not in _LATER:
        raise AttributeError(f"module 'cbcp' has no attribute {name!r}")
    return getattr(import_module(_LATER[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


__version__ = "0.1.0"
__all__ = [
    "BPR",
    "Appraisal",
    "Assumptions",
    "CbcpError",
    "Comparison",
    "CreditPolicy",
    "Design",
    "DiscountPolicy",
    "Evidence",
    "Group",
    "InfeasibleError",
    "InputError",
    "Match",
    "Outcome",
    "PiecewiseAffine",
    "Proposal",
    "Ranges",
    "Scenario",
    "Segment",
    "Sensitivity",
    "SolverError",
    "Split",
    "Validation",
    "appraise",
    "appraise_with_ranges",
    "check_assumptions",
    "compare",
    "credit_to_discount",
    "discount_to_credit",
    "evaluate",
    "load_policy",
    "load_scenario",
    "match",
    "optimize",
    "optimize_simple",
    "published_table",
    "read_tntp",
    "read_tntp_links",
    "report",
    "report_validation",
    "save_scenario",
    "scenario_from_tables",
    "sensitivity",
    "solve",
    "sweep",
    "validate",
]
