"""The path solver, against closed forms and the other solvers."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Group, PiecewiseAffine, Scenario, Segment
from cbcp.equilibrium import solvers
from cbcp.equilibrium.network import paths, pooled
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


def link(tail, head, free_flow_min, slope):
    """A segment with one general lane and no express lane."""
    latency = PiecewiseAffine(free_flow_min, slope)
    return Segment(f"{tail}-{head}", latency, express_lanes=0, from_node=tail, to_node=head)


def trip(origin, destination, demand_veh):
    return Group(f"{origin} to {destination}", origin, destination, demand_veh, vot_per_min=1)


@both_methods
def test_braess(method):
    links = [link(1, 3, 0, 10), link(1, 4, 50, 1), link(3, 2, 50, 1), link(4, 2, 0, 10)]
    short_cut = link(3, 4, 10, 1)
    before = cbcp.solve(Scenario(links, [trip(1, 2, 6)]), FREE, method)
    after = cbcp.solve(Scenario([*links, short_cut], [trip(1, 2, 6)]), FREE, method)
    assert before.trip_min == approx(83)
    assert after.trip_min == approx(92)
    assert after.segment_flow.ravel() == approx([4, 2, 2, 4, 2], abs=1e-5)


@both_methods
def test_any_node_names_and_instant_links(method, command, tmp_path):
    instant = [link(10, 500, 0, 0), link(500, 10, 0, 0)]
    links = [*instant, link(500, 70001, 2, 1), link(10, 70001, 4, 1)]
    network = Scenario(links, [trip(10, 70001, 4), trip(500, 500, 7)])
    lanes = cbcp.solve(network, FREE, method).by_lane()
    assert lanes["flow_veh"].to_numpy() == approx([3, 0, 3, 1], abs=1e-5)
    assert set(lanes["from_node"]) | set(lanes["to_node"]) == {"10", "500", "70001"}

    cbcp.save_scenario(network, tmp_path / "road")
    (tmp_path / "p.json").write_text(json.dumps(FREE.to_dict()))
    words = ("solve", tmp_path / "road", "--policy", tmp_path / "p.json", "--method", method)
    _, text, _ = command(*words)
    assert "500 > 70001" in text
    _, printed, _ = command(*words, "--json")
    assert json.loads(printed)["segment_flow"]["10-70001"] == approx([1], rel=1e-4)


@both_methods
def test_no_route_crosses_a_zone(method, tmp_path):
    by_the_zone = [link("a", "z", 1, 0), link("z", "b", 1, 0)]
    direct = link("a", "b", 9, 0)
    trips = [trip("a", "b", 1), trip("z", "b", 2)]
    cbcp.save_scenario(Scenario([*by_the_zone, direct], trips, no_through=["z"]), tmp_path)
    network = cbcp.load_scenario(tmp_path)
    assert cbcp.solve(network, FREE, method).segment_flow.ravel() == approx([0, 2, 1], abs=1e-6)

    crossing = cbcp.solve(replace(network, no_through=()), FREE)
    judged = cbcp.evaluate(network, FREE, crossing.express_flow, general_flow=crossing.general_flow)
    assert judged.gap == np.inf
    with pytest.raises(cbcp.InputError, match="'b' cannot be reached from 'a' without passing"):
        Scenario(by_the_zone, trips, no_through=["z"])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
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
    ],
)
def test_faults_in_a_network_name_their_place(name, old, new, message, tmp_path):
    cbcp.save_scenario(diamond(), tmp_path)
    file = tmp_path / name
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(cbcp.InputError, match=message):
        cbcp.load_scenario(tmp_path)


@both_kinds
def test_paths_agree_with_the_convex_programs(kind):
    random = np.random.default_rng(3)
    for number in range(40):
        degenerate = number % 2 == 0
        network = random_network(random, degenerate=degenerate, bpr=number % 3 == 0)
        policy = random_policy(random, network, kind, degenerate=degenerate)
        if kind == "credit":
            policy = replace(policy, cash=number % 4 == 1)
        found = cbcp.solve(network, policy)
        reference = cbcp.solve(network, policy, "convex")
        assert found.solver == "paths"
        assert reference.solver in ("ECOS", "Clarabel")
        assert found.gp_time_min == approx(reference.gp_time_min, rel=1e-3)
        cost_usd = found.by_group()["cost_usd"].to_numpy()
        reference_usd = reference.by_group()["cost_usd"].to_numpy()
        assert cost_usd == approx(reference_usd, rel=1e-3, abs=1e-6)  # An instant trip costs 0.


@both_kinds
def test_paths_agree_with_the_corridor_solver(kind, san_mateo):
    random = np.random.default_rng(4)
    for number in range(150):
        degenerate = number % 2 == 0
        varying = 0.3 if number % 15 == 1 else 0.0
        road = random_corridor(
            random, degenerate=degenerate, bpr=number % 3 == 0, eligible_vary=varying
        )
        if number == 0:
            road = san_mateo
        policy = random_policy(random, road, kind, degenerate=degenerate)
        found = cbcp.solve(as_network(road), policy, gap=1e-8)
        exact = cbcp.solve(road, policy)
        assert not found.approximate
        assert cbcp.evaluate(road, policy, found.express_flow).gap < 2e-8
        assert found.express_time_min == approx(exact.express_time_min, rel=1e-3)
        assert found.eligible_cost == approx(exact.eligible_cost, rel=1e-3)
        assert found.trip_min == approx(exact.trip_min, rel=1e-3)


@both_methods
@pytest.mark.parametrize(("policy", "riders"), [(DiscountPolicy(3, 0.5), 1.25), (FREE, 2)])
def test_ties_and_free_lanes_are_shared_in_proportion(method, policy, riders):
    flows = cbcp.solve(as_network(instance("A")), policy, method).express_flow
    assert flows.ravel() == approx([riders / 4, 3 * riders / 4], abs=1e-5)


@pytest.mark.parametrize("apart", [1e-3, 1e-4, 1e-5, 1e-6, -1e-5])
def test_a_near_tie_is_resolved(apart, san_mateo):
    for road, toll, tying_discount in ((instance("A"), 3, 0.5), (san_mateo, 0.5, 1 - 0.15 / 1.86)):
        policy = DiscountPolicy(toll, tying_discount + apart)
        found = cbcp.solve(as_network(road), policy, gap=1e-10)
        assert found.revenue == approx(cbcp.solve(road, policy).revenue, rel=1e-3)


def test_an_equilibrium_that_costs_nothing():
    curve = PiecewiseAffine(0, 10, 0.2)
    wide = Segment("wide", curve, gp_lanes=3, express_lanes=2, from_node="0", to_node="1")
    network = Scenario([wide, link("0", "1", 0, 0)], [Group("g", "0", "1", 1.2, 0.5)])
    assert cbcp.solve(network, DiscountPolicy(3, 0)).ineligible_cost == approx(0, abs=1e-12)


@both_methods
def test_a_network_on_which_no_one_goes_anywhere(method):
    network = Scenario([link("a", "b", 1, 1)], [trip("a", "a", 5), trip("a", "b", 0)])
    outcome = cbcp.solve(network, FREE, method)
    assert outcome.gap == 0
    assert not outcome.segment_flow.any()


def test_the_order_of_rows_changes_nothing():
    random = np.random.default_rng(5)
    policy = CreditPolicy(0.5, 0.6)
    for _ in range(20):
        network = random_network(random, degenerate=True)
        backwards = replace(network, segments=network.segments[::-1], groups=network.groups[::-1])
        one = cbcp.solve(network, policy)
        other = cbcp.solve(backwards, policy)
        assert one.revenue == approx(other.revenue, rel=1e-3, abs=1e-6)
        assert one.segment_flow == approx(other.segment_flow[::-1], abs=0.5)


def test_running_out_of_room_for_new_plans_changes_nothing(monkeypatch, san_mateo):
    network = as_network(san_mateo)
    policy = CreditPolicy(0.5, 3)
    expected = cbcp.solve(network, policy)
    monkeypatch.setattr(pooled, "ENTRIES_PER_PLAN", 0)
    assert np.array_equal(cbcp.solve(network, policy).express_flow, expected.express_flow)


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
    weights = (1, 1, 0)
    toll = {"a": 50}

    def cost_and_detour(policy):
        outcome = cbcp.solve(diamond(), policy, gap=1e-10)
        flow_veh = outcome.general_flow + outcome.express_flow
        through_group_on_c_veh = flow_veh[0, 2, 0]
        return outcome.societal_cost(weights), through_group_on_c_veh

    credit = CreditPolicy(toll, {"through": 50, "local": 22.5})
    assert cost_and_detour(credit) == approx((24.975, 0), abs=1e-4)
    assert cost_and_detour(DiscountPolicy(toll, 1)) == approx((28, 0), abs=1e-4)
    for discount in (0, 0.5, 0.9, 0.99):
        _, detour_veh = cost_and_detour(DiscountPolicy(toll, discount))
        assert detour_veh > 1e-3

    found = cbcp.check_assumptions(diamond(), weights)
    assert found.findings[2].holds is False
    assert "Node 'o'" in found.findings[2].detail
    assert not found.theorem_applies


def test_what_needs_a_corridor_says_why():
    network = diamond()
    policy = CreditPolicy(1, 1)
    outcome = cbcp.solve(network, policy)
    with pytest.raises(cbcp.InputError, match="one toll moves traffic"):
        cbcp.optimize(network, "discount", (1, 1, 1), "exact")
    with pytest.raises(cbcp.InputError, match="choice of routes"):
        cbcp.credit_to_discount(outcome)
    with pytest.raises(cbcp.InputError, match="only on a corridor"):
        outcome.ranges()
    with pytest.raises(cbcp.InputError, match="a segment"):
        cbcp.solve(network, policy, side_road=PiecewiseAffine(1, 1))
    with pytest.raises(cbcp.InputError, match="segment_flow"):
        _ = network.segment_demand_veh


@both_kinds
def test_the_zeroth_order_search_on_a_network(kind, command, tmp_path):
    road = instance("K")
    cbcp.save_scenario(as_network(road), tmp_path)
    options = ("--weights", "1,2,0", "--toll-cap", 20)
    _, printed, _ = command(
        "optimize", tmp_path, "--kind", kind, *options, "--iterations", 80, "--json"
    )
    found = json.loads(printed)
    bound = cbcp.optimize(road, kind, (1, 2, 0), toll_cap=20).lower_bound
    assert bound - 1e-4 <= found["societal_cost"] < found["no_toll_cost"] - 20
    assert found["lower_bound"] is None

    kept = cbcp.optimize(diamond(), kind, (1, 2, 0), iterations=30, min_eligible_share=0.05).outcome
    eligible_veh = (kept.express_flow + kept.general_flow)[:2].sum(axis=0)
    assert np.all(kept.eligible_flow >= 0.05 * eligible_veh - 1e-8)

    _, text, _ = command("compare", tmp_path, *options, "--iterations", 3)
    assert "does not rank" in text


@pytest.mark.parametrize("bpr", [False, True])
def test_adding_lanes_and_brackets_keeps_the_traffic(bpr):
    network = random_network(np.random.default_rng(6), bpr=bpr)
    brackets = [("low", 0.25, 0.1, True), ("high", 0.75, 1.0, False)]
    changed = network.with_express_lanes(network.segment_names, 4, 2).with_brackets(brackets)
    before = cbcp.solve(network, FREE)
    after = cbcp.solve(changed, FREE)
    assert after.gp_time_min == approx(before.gp_time_min, rel=1e-4)
    assert after.express_share(True) == approx(1 / 3)
    with pytest.raises(cbcp.InputError, match=r"add up to 0\.25"):
        network.with_brackets(brackets[:1])
