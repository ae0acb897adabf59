"""Ranges over ties: right beside a plain linear program, and computed only when they are read."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

import cbcp
from cbcp.equilibrium import polytope, ties
from cbcp.equilibrium.polytope import Interval, Polytope
from cbcp.files.bundled import DATA
from cbcp.theory.examples import random_corridor


@pytest.mark.parametrize("seed", range(10))
def test_sifting_finds_the_optimum_of_the_whole_program(monkeypatch, seed):
    monkeypatch.setattr(polytope, "BATCH", 5)
    random = np.random.default_rng(seed)

    def around_zero(size):
        lengths = random.random((2, size)) * random.integers(2, size=(2, size))
        return Interval(-lengths[0], lengths[1])

    variables = around_zero(80)
    rows = around_zero(12)
    matrix = random.random((12, 80)) * (random.random((12, 80)) < 0.2)
    cost = random.normal(size=80)
    both_sides = {"A_ub": np.vstack([matrix, -matrix]), "b_ub": np.r_[rows.upper, -rows.lower]}
    whole = linprog(cost, bounds=np.column_stack(variables), **both_sides)

    point = Polytope(variables, sparse.csc_array(matrix), rows).lowest(cost)
    assert cost @ point == approx(whole.fun)
    assert np.all(both_sides["A_ub"] @ point <= both_sides["b_ub"] + 1e-7)


def test_pooling_riders_changes_no_range(monkeypatch):
    def figures(road, policy):
        outcome = cbcp.solve(road, policy)
        ranges = outcome.ranges((1, 2, 1))
        ends = [*ranges.revenue, *ranges.societal_cost, *ranges.eligible_share]
        moves = outcome.solution.equilibria.moves.cell.size
        return [*ends, *ranges.least_eligible_flow.ravel()], moves

    def never(self, price_usd, indifferent, leeway):
        return np.zeros_like(indifferent)

    random = np.random.default_rng(1)
    smaller = 0
    generous = [cbcp.CreditPolicy(0.3, credit) for credit in (0.4, 1, 50)]
    for policy in [*generous, cbcp.DiscountPolicy(0.3, 1), cbcp.DiscountPolicy(0, 0)] * 16:
        road = random_corridor(random, most_groups=14, degenerate=True, demand_vary=0.5)
        pooled, pooled_moves = figures(road, policy)
        with monkeypatch.context() as patched:
            patched.setattr(ties.Equilibria, "_costs_nothing", never)
            single, single_moves = figures(road, policy)
        assert pooled == approx(single, rel=1e-6, abs=1e-5)
        smaller += pooled_moves < single_moves
    assert smaller >= 10


@pytest.mark.parametrize("name", ["solve", "appraise"])
def test_a_command_asks_no_program_for_each_cell(command, monkeypatch, name):
    monkeypatch.setattr(ties.Equilibria, "reach", None)
    status, out, _ = command(name, "san-mateo", "--policy", DATA / "policies/credit.json")
    assert status == 0
    assert "tie" in out


def test_ranges_can_be_stored_before_and_after_they_are_read(san_mateo):
    ranges = cbcp.solve(san_mateo, cbcp.CreditPolicy(0.5, 3)).ranges()
    unread = pickle.loads(pickle.dumps(ranges))
    assert unread.to_dict() == ranges.to_dict()
    assert pickle.loads(pickle.dumps(ranges)).eligible_share == ranges.eligible_share
    assert isinstance(ranges, cbcp.Ranges)
