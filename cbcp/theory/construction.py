"""The paper's constructions: a discount that mirrors a credit equilibrium, and the reverse.

Check what they return by its gap, never by solving its policy again. The constructed discount
usually sits on a tie, so a solver may land on another of its equilibria.
"""

import numpy as np

from cbcp.design.problem import named_policy
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import judge_again
from cbcp.errors import InputError
from cbcp.model.policy import CreditPolicy, DiscountPolicy
from cbcp.model.scenario import require_corridor
from cbcp.model.values import Ints

GAP = 1e-6


def cases(outcome: Outcome) -> Ints:
    """The proof's case for each cell: 1 tolled and faster, 2 tolled and level, 3 free."""
    level = outcome.saving_min <= 1e-9 * outcome.gp_time_min
    return np.where(outcome.toll == 0, 3, 1 + level)


def _require(outcome: Outcome, kind: type, caller: str) -> None:
    if not isinstance(outcome, Outcome) or not isinstance(outcome.policy, kind):
        raise InputError(f"{caller}: give the outcome of a {kind.__name__}, from cbcp.solve.")
    why = "It sets each segment's discount alone, and with a choice of routes that can fail."
    require_corridor(outcome.scenario, caller, why, "The chapter `diamond` has an example.")
    if not (outcome.gap <= GAP or outcome.approximate):
        raise InputError(
            f"{caller}: these flows have a gap of {outcome.gap:.1e}. Give an equilibrium."
        )


def credit_to_discount(outcome: Outcome) -> Outcome:
    """The theorem's discount equilibrium for a credit equilibrium.

    It has the same tolls, the same ineligible flows and the same eligible total in every cell, but
    eligible seats go to the highest values of time. Groups that tie share in proportion to demand.

    Raises:
        InputError: A cell would need a negative discount, because Assumption 4 fails there.
    """
    from cbcp.design.exact.pieces import seat

    _require(outcome, CreditPolicy, "credit_to_discount")
    scenario, arrays, toll = outcome.scenario, outcome.scenario.arrays, outcome.toll
    flow, riders, saving = outcome.express_flow.copy(), outcome.eligible_flow, outcome.saving_min
    case = cases(outcome)
    discount = np.where(case == 2, 1.0, 0.0)
    for (segment, period), number in np.ndenumerate(case):
        order = arrays.by_vot[period]
        groups = order[arrays.eligible[order] & (arrays.carried_veh[order, segment, 0] > 0)]
        value, people = arrays.vot_per_min[groups, period], arrays.mean_demand_veh[groups]
        share = seat(value, people, riders.item(segment, period))
        flow[groups, segment, period] = share * people
        if number == 1:
            # The share of the toll that each group would just pay.
            willing = value * saving[segment, period] / toll[segment, period]
            if (most := willing[share < 1 - GAP].max(initial=0.0)) > 1 + GAP:
                raise InputError(
                    f"Segment {scenario.segment_names[segment]!r}, period {period + 1}: the "
                    f"construction needs a discount of {1 - most:.3g}, since eligible travellers "
                    "would pay the full toll. Assumption 4 fails; see cbcp.check_assumptions."
                )
            discount[segment, period] = 1 - willing[share > 0].min(initial=1.0)
    return judge_again(outcome, named_policy(scenario, "discount", toll, discount), flow)


def discount_to_credit(outcome: Outcome) -> Outcome:
    """The same flows under credits, with each eligible group given the full toll of its rides.

    Raises:
        InputError: Some group would spend that credit elsewhere. With one cell that cannot happen.
    """
    _require(outcome, DiscountPolicy, "discount_to_credit")
    scenario, toll, flow = outcome.scenario, outcome.toll, outcome.express_flow
    demand = scenario.arrays.mean_demand_veh
    credit = (toll * flow).sum(axis=(1, 2)) / np.where(demand > 0, demand, 1)
    mirrored = judge_again(outcome, named_policy(scenario, "credit", toll, credit), flow)
    if not mirrored.gap <= GAP:
        raise InputError(
            f"discount_to_credit: group {mirrored.by_group()['regret_usd'].idxmax()!r} would spend "
            "its credit on other segments or periods. The construction is sure to work only on "
            "one segment in one period; elsewhere, use cbcp.optimize."
        )
    return mirrored
