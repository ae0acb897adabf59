"""The judge, against closed forms and against linear programs written from the definitions."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import cbcp
from cbcp import CreditPolicy, DiscountPolicy
from cbcp.theory.examples import instance, random_corridor, random_policy


@pytest.mark.parametrize("eligible", [0, 0.3, 1])
def test_every_split_of_a_tie_is_an_equilibrium(eligible):
    def gap(total):
        flows = [[[eligible]], [[total - eligible]]]
        return cbcp.evaluate(instance("A"), DiscountPolicy(3, 0.5), flows).gap

    assert gap(1.25) == approx(0, abs=1e-15)
    assert gap(1.2) > 1e-3 < gap(1.3)


@pytest.mark.parametrize("flows", [(0.6, 0.65), (-0.1, 1.35), (0, 3.1), (np.nan, 0)])
def test_flows_that_are_not_allowed_have_an_infinite_gap(flows):
    outcome = cbcp.evaluate(instance("A"), CreditPolicy(3, 1.5), np.reshape(flows, (2, 1, 1)))
    assert outcome.gap == np.inf


def test_a_flow_off_its_trip_is_not_allowed(san_mateo):
    flows = np.zeros((95, 7, 5))
    flows[0, 6, 0] = 1
    assert cbcp.evaluate(san_mateo, DiscountPolicy(0, 0), flows).gap == np.inf


@pytest.mark.parametrize("seed", range(30))
def test_regret_agrees_with_a_linear_program(seed):
    random = np.random.default_rng(seed)
    road = random_corridor(random, eligible_vary=0.3, bpr=seed % 3 == 0)
    policy = replace(random_policy(random, road, "credit"), cash=seed % 2 == 0)
    flows = 0.7 * cbcp.solve(road, replace(policy, cash=False), "convex").express_flow
    outcome = cbcp.evaluate(road, policy, flows)
    names = road.segment_names
    lanes = zip(road.segments, road.segment_demand_veh, flows.sum(axis=0), strict=True)
    saved = np.array(
        [
            s.latency.minutes((d - x) / s.gp_lanes) - s.latency.minutes(x / s.express_lanes)
            for s, d, x in lanes
        ]
    )
    for at, group in enumerate(road.groups):
        trip = slice(names.index(group.origin), names.index(group.destination) + 1)
        worth = (saved[trip] * group.vot_per_min).ravel()
        toll = policy.toll[trip].ravel()
        budget = policy.credit[at] * group.demand_veh
        size = toll.size
        # Rides on credit, and then rides for cash.
        rows = np.vstack([np.tile(np.eye(size), 2), np.append(toll, np.zeros(size))])
        bounds = [(0, None)] * size + [(0, None if policy.cash or not group.eligible else 0)] * size
        best = -linprog(
            np.append(-worth, toll - worth),
            rows,
            [group.demand_veh] * size + [budget],
            bounds=bounds,
        ).fun
        now = flows[at, trip].ravel()
        regret = best - (worth @ now - max(toll @ now - budget, 0))
        assert outcome.by_group()["regret_usd"].iloc[at] == approx(regret, abs=1e-6)
