"""The path-based solver, against closed forms, the other solvers and brute force."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Group, PiecewiseAffine, Scenario, Segment
from cbcp.equilibrium import solvers
from cbcp.equilibrium.network import paths
from cbcp.theory import checks
from cbcp.theory.examples import (
    as_network,
    diamond,
    instance,
    random_corridor,
    random_network,
    random_policy,
)

both_methods = pytest.mark.parametrize("method", ["auto", "convex"])
both_kinds = pytest.mark.parametrize("kind", ["credit", "discount"])
FREE = DiscountPolicy(0, 0)


def roads(links, trips, **more):
    segments = [
        Segment(f"{tail}-{head}", PiecewiseAffine(*curve), 1, 0, None, tail, head)
        for tail, head, *curve in links
    ]
    groups = [Group(f"{trip[0]} to {trip[1]}", *trip, 1) for trip in trips]
    return Scenario(segments, groups, **more)


@both_methods
def test_braess(method):
    links = [(1, 3, 0, 10), (1, 4, 50, 1), (3, 2, 50, 1), (4, 2, 0, 10), (3, 4, 10, 1)]
    before, after = (cbcp.solve(roads(links[:n], [(1, 2, 6)]), FREE, method) for n in (4, 5))
    assert (before.trip_min, after.trip_min) == approx((83, 92))
    assert after.segment_flow.ravel() == approx([4, 2, 2, 4, 2], abs=1e-5)


@both_methods
def test_any_node_names_and_instant_links(method, command, tmp_path):
    links = [(10, 500, 0, 0), (500, 10, 0, 0), (500, 70001, 2, 1), (10, 70001, 4, 1)]
    network = roads(links, [(10, 70001, 4), (500, 500, 7)])
    lanes = cbcp.solve(network, FREE, method).by_lane()
    assert lanes["flow_veh"].to_numpy() == approx([3, 0, 3, 1], abs=1e-5)
    assert set(lanes["from_node"]) | set(lanes["to_node"]) == {"10", "500", "70001"}
    cbcp.save_scenario(network, tmp_path / "road")
    (tmp_path / "p.json").write_text(json.dumps(FREE.to_dict()))
    words = ("solve", tmp_path / "road", "--policy", tmp_path / "p.json", "--method", method)
    assert "500 > 70001" in command(*words)[1]
    assert json.loads(command(*words, "--json")[1])["segment_flow"]["10-70001"] == approx([1], 1e-4)


@both_methods
def test_no_route_crosses_a_zone(method, tmp_path):
    links, trips = (
        [("a", "z", 1, 0), ("z", "b", 1, 0), ("a", "b", 9, 0)],
        [("a", "b", 1), ("z", "b", 2)],
    )
    cbcp.save_scenario(roads(links, trips, no_through=["z"]), tmp_path)
    network = cbcp.load_scenario(tmp_path)
    assert cbcp.solve(network, FREE, method).segment_flow.ravel() == approx([0, 2, 1], abs=1e-6)
    short_cut = cbcp.solve(replace(network, no_through=()), FREE)
    flows = {"express_flow": short_cut.express_flow, "general_flow": short_cut.general_flow}
    assert cbcp.evaluate(network, FREE, **flows).gap == np.inf
    with pytest.raises(cbcp.InputError, match="'b' cannot be reached from 'a' without passing"):
        roads(links[:2], trips, no_through=["z"])


def test_faults_in_a_network_name_their_place(tmp_path):
    cbcp.save_scenario(diamond(), tmp_path)
    for name, old, new, message in (
        (
            "groups.csv",
            "local,o,m",
            "local,m,n",
            "row 3, column destination: 'n' cannot be reached",
        ),
        ("groups.csv", "local,o,m", "local,o,a", "row 3, column destination: no node is named 'a'"),
        ("segments.csv", ",m,d", ",,", "row 3, column from_node: the value is missing"),
        (
            "scenario.toml",
            "periods",
            'no_through = ["x"]\nperiods',
            "key no_through: .* no node 'x'",
        ),
    ):
        text = (tmp_path / name).read_text()
        (tmp_path / name).write_text(text.replace(old, new))
        with pytest.raises(cbcp.InputError, match=message):
            cbcp.load_scenario(tmp_path)
        (tmp_path / name).write_text(text)


@both_kinds
def test_paths_agree_with_the_convex_programs(kind):
    random = np.random.default_rng(3)
    for number in range(40):
        network = random_network(random, degenerate=number % 2 == 0, bpr=number % 3 == 0)
        policy = random_policy(random, network, kind, degenerate=number % 2 == 0)
        policy = replace(policy, cash=number % 4 == 1) if kind == "credit" else policy
        found, reference = cbcp.solve(network, policy), cbcp.solve(network, policy, "convex")
        assert found.solver == "paths" and reference.solver in ("ECOS", "Clarabel")
        assert found.gp_time_min == approx(reference.gp_time_min, rel=1e-3)
        costs = [outcome.by_group()["cost_usd"].to_numpy() for outcome in (found, reference)]
        assert costs[0] == approx(costs[1], rel=1e-3, abs=1e-6)  # An instant trip costs 0.


@both_kinds
def test_paths_agree_with_the_corridor_solver(kind, san_mateo):
    random = np.random.default_rng(4)
    for number in range(150):
        varying = 0.3 * (number % 15 == 1)
        road = random_corridor(
            random, degenerate=number % 2 == 0, bpr=number % 3 == 0, eligible_vary=varying
        )
        road = road if number else san_mateo
        policy = random_policy(random, road, kind, degenerate=number % 2 == 0)
        found, exact = cbcp.solve(as_network(road), policy, gap=1e-8), cbcp.solve(road, policy)
        assert not found.approximate and cbcp.evaluate(road, policy, found.express_flow).gap < 2e-8
        assert found.express_time_min == approx(exact.express_time_min, rel=1e-3)
        assert (found.eligible_cost, found.trip_min) == approx(
            (exact.eligible_cost, exact.trip_min), 1e-3
        )


@both_methods
def test_ties_and_free_lanes_are_shared_in_proportion(method):
    for policy, total in ((DiscountPolicy(3, 0.5), 1.25), (FREE, 2)):
        flows = cbcp.solve(as_network(instance("A")), policy, method).express_flow
        assert flows.ravel() == approx([total / 4, 3 * total / 4], abs=1e-5)


@pytest.mark.parametrize("apart", [1e-3, 1e-4, 1e-5, 1e-6, -1e-5])
def test_a_near_tie_is_resolved(apart, san_mateo):
    for road, toll, tie in ((instance("A"), 3, 0.5), (san_mateo, 0.5, 1 - 0.15 / 1.86)):
        policy = DiscountPolicy(toll, tie + apart)
        found = cbcp.solve(as_network(road), policy, gap=1e-10)
        assert found.revenue == approx(cbcp.solve(road, policy).revenue, rel=1e-3)


def test_an_equilibrium_that_costs_nothing():
    lanes = Segment("a", PiecewiseAffine(0, 10, 0.2), 3, 2, None, "0", "1")
    instant = Segment("b", PiecewiseAffine(0, 0), 1, 0, None, "0", "1")
    network = Scenario([lanes, instant], [Group("g", "0", "1", 1.2, 0.5)])
    assert cbcp.solve(network, DiscountPolicy(3, 0)).ineligible_cost == approx(0, abs=1e-12)


def test_the_order_of_rows_changes_nothing():
    random = np.random.default_rng(5)
    for _ in range(20):
        network = random_network(random, degenerate=True)
        backwards = replace(network, segments=network.segments[::-1], groups=network.groups[::-1])
        one, other = (cbcp.solve(each, CreditPolicy(0.5, 0.6)) for each in (network, backwards))
        assert one.revenue == approx(other.revenue, rel=1e-3, abs=1e-6)
        assert one.segment_flow == approx(other.segment_flow[::-1], abs=0.5)


@pytest.mark.parametrize("seed", range(8))
def test_the_judge_agrees_with_a_linear_program_over_every_plan(seed):
    random = np.random.default_rng(seed)
    network = random_network(random, most_segments=2, most_periods=2, eligible_vary=0.3)
    policy = replace(random_policy(random, network, "credit"), cash=seed % 2 == 0)
    other = cbcp.solve(network, replace(policy, credit=policy.credit / 3))
    outcome = cbcp.evaluate(network, policy, other.express_flow, general_flow=other.general_flow)
    groups, minutes = outcome.by_group(), np.array([outcome.gp_time_min, outcome.express_time_min])
    for at, group in enumerate(network.groups):
        plans = checks.every_plan(network, at)
        time = (plans * minutes * group.vot_per_min).sum(axis=(1, 2, 3))
        toll = (plans[:, 1] * policy.toll).sum(axis=(1, 2))
        bounds = [(0, 1)] * len(plans) + [(0, None if policy.cash or not group.eligible else 0)]
        tight = {"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10}
        whole = [[*np.ones(len(plans)), 0]], [1]
        best = linprog(
            [*time, 1], [[*toll, -1]], [policy.credit[at]], *whole, bounds, options=tight
        ).fun
        regret = groups["cost_usd"].iloc[at] - best * group.demand_veh
        assert groups["regret_usd"].iloc[at] == approx(regret, abs=1e-6)


def test_flows_that_do_not_conserve_are_rejected():
    policy = CreditPolicy({"a": 50}, 20)
    found = cbcp.solve(diamond(), policy)
    for lane, link, change in ((0, 0, 0), (0, 1, 0.01), (1, 3, 0.01), (0, 0, -0.01)):
        flows = np.array([found.general_flow, found.express_flow])
        flows[lane, 0, link] += change
        gap = cbcp.evaluate(diamond(), policy, flows[1], general_flow=flows[0]).gap
        assert gap == np.inf if change else gap < 1e-6
    poorer = CreditPolicy({"a": 50}, 10)
    assert (
        cbcp.evaluate(diamond(), poorer, found.express_flow, general_flow=found.general_flow).gap
        == np.inf
    )


def test_a_solve_that_misses_its_gap_says_so(monkeypatch, san_mateo):
    monkeypatch.setattr(paths, "ROUNDS", 1)
    assert cbcp.solve(diamond(), CreditPolicy(5, 3)).solver in ("ECOS", "Clarabel")
    monkeypatch.setattr(solvers, "QUICK_VARIABLES", 0)
    with pytest.raises(cbcp.SolverError, match=r"gap of 1e-06 .*paths reached \d"):
        cbcp.solve(as_network(san_mateo), CreditPolicy(0.5, 3))


def test_a_long_solve_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(paths, "QUIET_SECONDS", 0)
    cbcp.solve(diamond(), FREE, progress=True)
    assert "Solving: round" in capsys.readouterr().err


def test_the_theorem_fails_on_the_diamond():
    def cost_and_detour(policy):
        outcome = cbcp.solve(diamond(), policy, gap=1e-10)
        return outcome.societal_cost((1, 1, 0)), (outcome.general_flow + outcome.express_flow)[
            0, 2, 0
        ]

    credit = CreditPolicy({"a": 50}, {"through": 50, "local": 22.5})
    assert cost_and_detour(credit) == approx((24.975, 0), abs=1e-4)
    assert cost_and_detour(DiscountPolicy({"a": 50}, 1)) == approx((28, 0), abs=1e-4)
    assert all(cost_and_detour(DiscountPolicy({"a": 50}, a))[1] > 1e-3 for a in (0, 0.5, 0.9, 0.99))
    found = cbcp.check_assumptions(diamond(), (1, 1, 0))
    assert found.findings[2].holds is False and "Node 'o'" in found.findings[2].detail
    assert not found.theorem_applies


def test_what_needs_a_corridor_says_why():
    network, policy = diamond(), CreditPolicy(1, 1)
    for call, message in (
        (lambda: cbcp.optimize(network, "discount", (1, 1, 1), "exact"), "one toll moves traffic"),
        (lambda: cbcp.credit_to_discount(cbcp.solve(network, policy)), "choice of routes"),
        (lambda: cbcp.solve(network, policy).ranges(), "only on a corridor"),
        (lambda: cbcp.solve(network, policy, side_road=PiecewiseAffine(1, 1)), "a segment"),
        (lambda: network.segment_demand_veh, "segment_flow"),
    ):
        with pytest.raises(cbcp.InputError, match=message):
            call()


@both_kinds
def test_the_zeroth_order_search_on_a_network(kind, command, tmp_path):
    road = instance("K")
    cbcp.save_scenario(as_network(road), tmp_path)
    options = ("--kind", kind, "--weights", "1,2,0", "--toll-cap", 20, "--iterations", 80)
    found = json.loads(command("optimize", tmp_path, *options, "--json")[1])
    bound = cbcp.optimize(road, kind, (1, 2, 0), toll_cap=20).lower_bound
    assert bound - 1e-4 <= found["societal_cost"] < found["no_toll_cost"] - 20
    assert found["lower_bound"] is None
    kept = cbcp.optimize(diamond(), kind, (1, 2, 0), iterations=30, min_eligible_share=0.05).outcome
    traffic = (kept.express_flow + kept.general_flow)[:2].sum(axis=0)
    assert np.all(kept.eligible_flow >= 0.05 * traffic - 1e-8)
    assert "does not rank" in command("compare", tmp_path, *options[2:-1], 3)[1]


@pytest.mark.parametrize("bpr", [False, True])
def test_adding_lanes_and_brackets_keeps_the_traffic(bpr):
    network = random_network(np.random.default_rng(6), bpr=bpr)
    brackets = [("low", 0.25, 0.1, True), ("high", 0.75, 1.0, False)]
    changed = network.with_express_lanes(network.segment_names, 4, 2).with_brackets(brackets)
    before, after = cbcp.solve(network, FREE), cbcp.solve(changed, FREE)
    assert after.gp_time_min == approx(before.gp_time_min, rel=1e-4)
    assert after.express_share(True) == approx(1 / 3)
    with pytest.raises(cbcp.InputError, match=r"add up to 0\.25"):
        network.with_brackets(brackets[:1])
