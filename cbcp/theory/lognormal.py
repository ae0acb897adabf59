"""Quantities from our statements on lognormal values of time, for the chapters and tests to check.

They are worked out from the definitions, by bisection and by simulation, and share no code with the
solver. Each takes a `CreditPolicy` with tolls above 0, on a corridor where every group has a σ.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import solve
from cbcp.errors import InputError, SolverError
from cbcp.model.policy import CreditPolicy
from cbcp.model.proposal import Proposal
from cbcp.model.scenario import require_no_offsets
from cbcp.model.values import Floats

__all__ = ["alternated_savings", "dollar_worths", "personal_loss", "with_discounts"]

_FARTHEST = 40.0  # A search for a logarithm stays this near to 0.
_HALVINGS = 50
_MOST_SWEEPS = 2000
_SETTLED_MIN = 1e-10


def dollar_worths(outcome: Outcome) -> Floats:
    """By group, what a dollar is worth to it at the outcome's travel times (μ).

    It is 1 for those who pay cash, and all but 0 for those whose credit is ample.
    """
    _require_credit(outcome, "dollar_worths")
    return _worths_at(outcome, outcome.saving_min)


def with_discounts(outcome: Outcome, discounts: Floats) -> Outcome:
    """The equilibrium at the same tolls, with no credit and with a discount for each group."""
    scenario = outcome.scenario
    groups = [replace(group, bracket=group.name) for group in scenario.groups]
    by_group = dict(zip(scenario.group_names, discounts.tolist(), strict=True))
    policy = Proposal(outcome.toll, discount_by_bracket=by_group)
    return solve(replace(scenario, groups=groups), policy)


def alternated_savings(outcome: Outcome, worths: Floats) -> Floats:
    """The time savings reached from any guess at each group's μ, as [segment, period].

    It finds each cell's saving for the groups' μ, then each group's μ for those savings, and so on
    until nothing moves. Only the outcome's scenario and policy are used, and not its flows.
    """
    _require_credit(outcome, "alternated_savings")
    saving_min = _savings_at(outcome, worths)
    for _ in range(_MOST_SWEEPS):
        before_min = saving_min
        saving_min = _savings_at(outcome, _worths_at(outcome, before_min))
        if np.abs(saving_min - before_min).max() < _SETTLED_MIN:
            return saving_min
    raise SolverError("alternated_savings: it is still moving. Try a smaller credit.")


def personal_loss(
    outcome: Outcome, group: int, rounds: int, random: np.random.Generator, drivers: int = 200
) -> float:
    """The share of a pooled credit's benefit that is lost if each driver has a budget of their own.

    Each simulated driver of the group repeats the scenario's periods for so many rounds, with that
    many times the credit. They ride by the group's rule whenever they can afford to. The travel
    times stay those of the outcome.
    """
    scenario = outcome.scenario
    arrays = scenario.arrays
    worth = dollar_worths(outcome)[group]
    sigma = arrays.vot_sigma[group]
    trip = arrays.uses[group]
    # One draw serves a whole trip. The arrays are [driver, round, period, segment].
    draws = random.lognormal(-(sigma**2) / 2, sigma, (drivers, rounds, scenario.periods, 1))
    saved_usd = draws * arrays.vot_per_min[group][:, None] * outcome.saving_min[trip].T
    toll_usd = outcome.toll[trip].T
    wanted = saved_usd >= worth * toll_usd

    spent_usd = np.cumsum((wanted * toll_usd).reshape(drivers, -1), axis=1).reshape(wanted.shape)
    affordable = spent_usd <= rounds * outcome.solution.market.credit_usd[group]
    return float(saved_usd[wanted & ~affordable].sum() / (saved_usd[wanted].sum() or 1.0))


def _require_credit(outcome: Outcome, caller: str) -> None:
    has_sigma = outcome.scenario.arrays.vot_sigma.all()
    if not (isinstance(outcome.policy, CreditPolicy) and has_sigma and outcome.toll.all()):
        raise InputError(
            f"{caller}: give the outcome of a CreditPolicy whose tolls are all above 0, on a "
            "scenario in which every group has a vot_sigma."
        )
    require_no_offsets(outcome.scenario, caller, "It works from the curves alone.")


def _riders_veh(outcome: Outcome, saving_min: Floats, worths: Floats) -> Floats:
    """The trips with vΔ ≥ μτ, as [group, segment, period]."""
    arrays = outcome.scenario.arrays
    sigma = arrays.vot_sigma[:, None, None]
    mean_saved_usd = arrays.vot_per_min[:, None, :] * np.maximum(saving_min, 1e-300)
    log_ratio = np.log(mean_saved_usd) - np.log(worths[:, None, None] * outcome.toll)
    riders_veh: Floats = arrays.carried_veh * ndtr(log_ratio / sigma - sigma / 2)
    return riders_veh * arrays.has_express[:, None]


def _worths_at(outcome: Outcome, saving_min: Floats) -> Floats:
    market = outcome.solution.market

    def unspent_usd(worths: Floats) -> Floats:
        charged_usd = outcome.toll * _riders_veh(outcome, saving_min, worths)
        spending_usd: Floats = charged_usd.sum(axis=(1, 2))
        return market.budget_usd - spending_usd

    worths = _bisected(unspent_usd, market.budget_usd.shape)
    worths = np.where(market.budget_usd > 0, worths, np.exp(_FARTHEST))
    return np.where(market.may_pay_cash, np.minimum(worths, 1.0), worths)


def _savings_at(outcome: Outcome, worths: Floats) -> Floats:
    arrays = outcome.scenario.arrays

    def excess_saving(saving_min: Floats) -> Floats:
        express_veh = _riders_veh(outcome, saving_min, worths).sum(axis=0)
        gp_min = arrays.shape.minutes((arrays.load_veh - express_veh) / arrays.gp_lanes)
        express_min = arrays.shape.minutes(express_veh / np.maximum(arrays.express_lanes, 1))
        left_min: Floats = (gp_min - express_min) * arrays.has_express[:, None]
        return saving_min - left_min

    return _bisected(excess_saving, arrays.cells)


def _bisected(rising: Callable[[Floats], Floats], shape: tuple[int, ...]) -> Floats:
    """For each of an array of rising functions, the least positive number at which it reaches 0."""
    low = np.full(shape, -_FARTHEST)
    high = np.full(shape, _FARTHEST)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        reached = rising(np.exp(middle)) >= 0
        low = np.where(reached, low, middle)
        high = np.where(reached, middle, high)
    roots: Floats = np.exp(high)
    return roots
