"""Toll credits against toll discounts on express lanes.

An independent implementation of Chiu, Jalota and Pavone, arXiv:2602.11077. The names below are
the public interface; everything else may change. Units are minutes, dollars and vehicles a period.
"""

from cbcp.design.assumptions import Assumptions, check_assumptions
from cbcp.design.compare import Comparison, compare
from cbcp.design.construction import credit_to_discount, discount_to_credit
from cbcp.design.optimize import optimize
from cbcp.design.result import Design
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import evaluate, solve
from cbcp.equilibrium.ties import Ranges
from cbcp.errors import CbcpError, InfeasibleError, InputError, SolverError
from cbcp.files.policies import load_policy
from cbcp.files.published import published_table
from cbcp.files.scenarios import load_scenario, save_scenario, scenario_from_tables
from cbcp.files.tntp import read_tntp, read_tntp_links
from cbcp.model.latency import BPR, PiecewiseAffine
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.scenario import Group, Scenario, Segment

__version__ = "0.1.0"
__all__ = [
    "BPR",
    "Assumptions",
    "CbcpError",
    "Comparison",
    "CreditPolicy",
    "Design",
    "DiscountPolicy",
    "Group",
    "InfeasibleError",
    "InputError",
    "Outcome",
    "PiecewiseAffine",
    "Ranges",
    "Scenario",
    "Segment",
    "SolverError",
    "check_assumptions",
    "compare",
    "credit_to_discount",
    "discount_to_credit",
    "evaluate",
    "load_policy",
    "load_scenario",
    "optimize",
    "published_table",
    "read_tntp",
    "read_tntp_links",
    "save_scenario",
    "scenario_from_tables",
    "solve",
]
