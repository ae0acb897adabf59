"""From observed traffic to a scenario, and tests of it. The names below are public."""

from cbcp.calibration.census import read_income
from cbcp.calibration.demand import infer_trips, reconcile
from cbcp.calibration.hourly import hourly
from cbcp.calibration.incomes import income_groups
from cbcp.calibration.latency import LatencyFit, fit_latency
from cbcp.calibration.pems import read_pems, read_stations
from cbcp.calibration.pipeline import calibrate
from cbcp.calibration.recalibration import recalibrate
from cbcp.calibration.result import Calibration
from cbcp.calibration.validation import Validation, validate

__all__ = [
    "Calibration",
    "LatencyFit",
    "Validation",
    "calibrate",
    "fit_latency",
    "hourly",
    "income_groups",
    "infer_trips",
    "read_income",
    "read_pems",
    "read_stations",
    "recalibrate",
    "reconcile",
    "validate",
]
