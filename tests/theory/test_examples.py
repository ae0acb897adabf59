"""The generators, and a corridor as a network."""

import inspect

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp.theory import examples
from cbcp.theory.examples import as_network, random_corridor, random_network, random_policy


@pytest.mark.parametrize(
    ("options", "next_draw"),
    [
        ({}, 199_851_162),
        ({"degenerate": True}, 594_885_446),
        ({"degenerate": True, "low_values": True, "eligible_vary": 0.3}, 13_354_948),
        ({"degenerate": True, "bpr": True}, 752_507_356),
    ],
)
def test_the_generators_make_as_many_draws_as_the_chapters_rely_on(options, next_draw):
    random = np.random.default_rng(0)
    for kind in ["credit", "discount"] * 5:
        network = random_network(random, **options)
        random_policy(random, network, kind, degenerate="degenerate" in options)
    assert random.integers(10**9) == next_draw


def test_the_typed_options_are_those_that_exist():
    parameters = inspect.signature(random_corridor).parameters
    assert examples.CorridorOptions.__annotations__.keys() == parameters.keys() - {"random"}


@pytest.mark.parametrize("generator", [random_corridor, random_network])
def test_demand_varies_only_on_request(generator):
    random = np.random.default_rng(1)
    for _ in range(10):
        assert not generator(random).arrays.demand_varies.any()
        assert generator(random, demand_vary=0.5).arrays.demand_varies.all()


def test_degenerate_corridors_have_empty_periods():
    random = np.random.default_rng(2)
    with_an_empty_period = 0
    for _ in range(50):
        road = random_corridor(random, degenerate=True, demand_vary=0.5)
        total_veh = road.arrays.demand_veh.sum(axis=0)
        if total_veh.min() == 0 < total_veh.max():
            with_an_empty_period += 1
    assert 3 < with_an_empty_period < 25


def test_low_values_price_the_eligible_out_in_every_period():
    random = np.random.default_rng(3)
    for _ in range(50):
        road = random_corridor(random, low_values=True, degenerate=True, demand_vary=1.0)
        outcome = cbcp.solve(road, cbcp.DiscountPolicy(1e-6, 0))
        assert not outcome.eligible_flow.any()


@pytest.mark.parametrize("kind", ["credit", "discount"])
def test_a_corridor_as_a_network_keeps_its_demand_by_period(kind):
    random = np.random.default_rng(4)
    for _ in range(5):
        corridor = random_corridor(random, demand_vary=0.9)
        network = as_network(corridor)
        assert np.array_equal(network.arrays.demand_veh, corridor.arrays.demand_veh)

        policy = random_policy(random, corridor, kind)
        expected_min = cbcp.solve(corridor, policy).gp_time_min
        assert cbcp.solve(network, policy, gap=1e-10).gp_time_min == approx(expected_min, rel=1e-4)
