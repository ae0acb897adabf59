"""Generated design problems with lognormal values of time, and checks that their tests share."""

from dataclasses import replace

import numpy as np

import cbcp
from cbcp.design.constraints import Constraints
from cbcp.design.lognormal.bounds import lower_bounds
from cbcp.design.lognormal.corridor import Corridor
from cbcp.design.lognormal.limits import SLACK
from cbcp.design.problem import Problem
from cbcp.model.weights import as_weights
from cbcp.theory.examples import random_corridor


def small_corridor(random, seed):
    """The seed decides which features it has."""
    return random_corridor(
        random,
        most_segments=2,
        most_periods=2,
        bpr=seed % 3 == 0,
        degenerate=seed % 2 == 1,
        eligible_vary=0.3 if seed % 5 == 0 else 0,
        demand_vary=0.8 if seed % 4 == 0 else 0,
        lognormal=True,
    )


def weights_and_limits(random, lane_veh, may_promise=True):
    """Weights, and some of every constraint. Limits on flows are shares of `lane_veh`."""
    possible = {
        "toll_cap": random.choice([0.3, 2, 50]),
        "toll_floor": random.choice([0.05, 0.3]),
        "min_eligible_share": random.uniform(0, 0.3) * may_promise,
        "min_time_saving": random.uniform(0, 0.3) * may_promise,
        "min_eligible_flow": lane_veh * random.uniform(0, 0.1),
        "max_eligible_flow": lane_veh * random.uniform(0.2, 0.8),
        "min_ineligible_flow": lane_veh * random.uniform(0, 0.2),
        "max_ineligible_flow": lane_veh * random.uniform(0.3, 1),
        "max_express_flow": lane_veh * random.uniform(0.5, 1.1),
    }
    limits = {name: value for name, value in possible.items() if random.random() < 0.2}
    return tuple(random.choice([0.0, 1, 1, 2, 5, 20], 3)), limits


def neighbours(random, design):
    """A design's policy with its tolls nudged."""
    nudges = np.exp(0.02 * random.normal(size=(8, *design.outcome.toll.shape)))
    return [replace(design.policy, toll=design.outcome.toll * each) for each in nudges]


def allowed_costs_usd(road, weights, limits, policies):
    """The societal cost of each policy that meets the limits, once its tolls are within theirs."""
    constraints = Constraints(road, limits)
    costs_usd = []
    for policy in policies:
        toll_usd = np.clip(policy.toll, constraints.floor, constraints.cap)
        outcome = cbcp.solve(road, replace(policy, toll=toll_usd))
        if not constraints.shortfall(outcome).any():
            costs_usd.append(outcome.societal_cost(weights))
    return np.array(costs_usd)


def corridor_of(road, weights, limits, kind):
    return Corridor(Problem(road, as_weights(weights), Constraints(road, limits)), kind)


def respects_its_box(random, cell, log_shifts):
    """By point that meets the limits inside some random boxes, whether its box bounds its cost."""
    centres = np.log(cell.mean_vot_per_min) + log_shifts
    edges = centres + 10 ** random.uniform(-3, 0.5, centres.shape) * np.linspace(-1, 1, 9)

    def states(edges):
        eligible = cell.eligible.side(edges[0][:, :, None])
        return cell.evaluate(eligible, cell.ineligible.side(edges[1][:, None, :]))

    with np.errstate(all="ignore"):
        bounds_usd = lower_bounds(cell, states(edges[..., ::8])).cost_usd
    inside = states(edges)
    respects = inside.cost_usd >= bounds_usd - 1e-10 * np.abs(inside.cost_usd)
    return respects[(inside.excess <= -SLACK).all(axis=-1)]
