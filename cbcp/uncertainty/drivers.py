"""The same road with other drivers: another spread σ, or another gradient with income."""

from collections.abc import Mapping

import numpy as np

from cbcp.calibration.recalibration import is_recalibratable, recalibrate, with_power
from cbcp.equilibrium.solve import solve
from cbcp.model.market import market_of
from cbcp.model.scenario import Scenario
from cbcp.planning.appraisal import Appraisal
from cbcp.planning.cases import Fixed

DRIVER_FACTORS = ("vot_sigma", "vot_gradient")


def known_gradient(scenario: Scenario) -> float | None:
    """The gradient with which it was calibrated. Other scenarios do not record one."""
    if scenario.evidence is None:
        return None
    return scenario.evidence.assumptions.get("vot_gradient")


def stated_levels(scenario: Scenario) -> dict[str, float]:
    """Its own σ and gradient. A gradient that is not known counts as 1."""
    gradient = known_gradient(scenario)
    return {
        "vot_sigma": float(scenario.arrays.vot_sigma.max()),
        "vot_gradient": 1.0 if gradient is None else gradient,
    }


def fixed_factors(appraisal: Appraisal) -> dict[str, Fixed]:
    """Those of σ and the gradient that cannot be varied, with the reason."""
    scenario = appraisal.baseline.scenario
    if np.ptp(scenario.arrays.vot_sigma) > 0:
        return dict.fromkeys(DRIVER_FACTORS, Fixed.GROUPS_DIFFER)
    if is_recalibratable(scenario):
        if scenario.today is None:
            return dict.fromkeys(DRIVER_FACTORS, Fixed.NO_POLICY_FOR_TODAY)
        if market_of(scenario, scenario.today).has_credit:
            return dict.fromkeys(DRIVER_FACTORS, Fixed.TODAY_HAS_CREDIT)

    fixed = {}
    outcomes = appraisal.all_outcomes.values()
    if scenario.is_network or any(each.solution.market.personal for each in outcomes):
        fixed["vot_sigma"] = Fixed.NEEDS_A_POOLED_CORRIDOR
    if known_gradient(scenario) == 0:
        fixed["vot_gradient"] = Fixed.INCOMES_ARE_LOST
    return fixed


def with_drivers(scenario: Scenario, levels: Mapping[str, float]) -> Scenario:
    """The scenario at these levels. One that was calibrated for a day still gives that day."""
    if not levels:
        return scenario
    if is_recalibratable(scenario) and scenario.today is not None:
        return recalibrate(
            scenario,
            scenario.today,
            vot_sigma=levels.get("vot_sigma"),
            vot_gradient=levels.get("vot_gradient"),
        )
    stated = stated_levels(scenario)
    sigma = levels.get("vot_sigma", stated["vot_sigma"])
    if "vot_gradient" not in levels:
        return scenario.with_lognormal_vot(sigma)
    return with_power(scenario, sigma, levels["vot_gradient"] / stated["vot_gradient"])


def today_miss(scenario: Scenario, changed: Scenario) -> float | None:
    """How far a recalibrated road is from today's express flows, as a share of the busiest."""
    if changed is scenario or scenario.today is None or not is_recalibratable(scenario):
        return None
    before_veh = solve(scenario, scenario.today).solution.traffic().express_veh
    after_veh = solve(changed, scenario.today).solution.traffic().express_veh
    return float(np.abs(after_veh - before_veh).max() / (before_veh.max() or 1.0))
