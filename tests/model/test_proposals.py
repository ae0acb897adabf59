"""Each new kind of policy: a closed form, its plain limit, and the judge on random roads."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp import CreditPolicy, DiscountPolicy, Proposal
from cbcp.files.bundled import DATA
from cbcp.theory.examples import as_network, instance, random_corridor, random_network


def bracketed(road):
    """Every group is its own bracket, and every segment is two miles long."""
    groups = [replace(group, bracket=group.name) for group in road.groups]
    return replace(road, groups=groups, segments=[replace(s, length_mi=2) for s in road.segments])


# In A at a toll of 3, ineligible drivers fill the lane to 5/4, where it saves 3/2 minutes.
@pytest.mark.parametrize(
    ("name", "policy", "flows", "revenue", "subsidy"),
    [
        ("A", Proposal(3, credit=375, credit_per="year"), (1 / 2, 3 / 4), 9 / 4, 3 / 2),
        (
            "A",
            Proposal(3, credit=12.5, credit_per="month", trips_per_year=100),
            (1 / 2, 3 / 4),
            9 / 4,
            3 / 2,
        ),
        ("A", Proposal(toll_per_mile=1.5), (0, 5 / 4), 15 / 4, 0),
        ("A", Proposal(3, discount=0.25, credit=0.9), (2 / 5, 17 / 20), 51 / 20, 6 / 5),
        ("A", Proposal(3, discount=0.6, credit=0.9), (1, 1 / 4), 21 / 20, 27 / 10),
        ("A", Proposal(3, discount=0.6, credit=0.9, cash=False), (3 / 4, 1 / 2), 3 / 2, 9 / 4),
        ("A", Proposal(3, discount=0.6, enrolment=0.4), (2 / 5, 17 / 20), 303 / 100, 18 / 25),
        ("A", Proposal(3, credit=1.5, enrolment=0.5), (1 / 4, 1), 3, 3 / 4),
        (
            "A",
            Proposal(3, carpools=[{"share": 0.1, "discount": 1}]),
            (1 / 10, 23 / 20),
            51 / 20,
            6 / 5,
        ),
        (
            "A",
            Proposal(3, discount=0.4, carpools=[{"share": 0.2, "discount": 0.25}]),
            (1 / 5, 21 / 20),
            297 / 100,
            39 / 50,
        ),
        ("S", Proposal(8, discount_by_bracket={"eligible 2": 0.9}), (0, 1, 1), 44 / 5, 36 / 5),
        (
            "S",
            Proposal(8, credit_by_bracket={"eligible 1": 2, "eligible 2": 4}),
            (1 / 4, 1 / 2, 5 / 4),
            10,
            6,
        ),
        ("A", Proposal(3, credit_by_bracket={"ineligible 1": 0.5}), (0, 5 / 4), 9 / 4, 3 / 2),
    ],
)
@pytest.mark.parametrize("solver", ["corridor", "convex", "paths"])
def test_closed_forms(name, policy, flows, revenue, subsidy, solver):
    road = bracketed(instance(name))
    outcome = cbcp.solve(
        as_network(road) if solver == "paths" else road,
        policy,
        "convex" if solver == "convex" else "auto",
    )
    assert outcome.express_flow.ravel() == approx(flows, abs=1e-5)
    assert (outcome.revenue, outcome.subsidy) == approx((revenue, subsidy), abs=1e-4)
    groups = outcome.by_group()
    assert list(groups.index) == road.group_names
    assert solver in (outcome.solver, "convex")
    assert groups.query("eligible")["cost_usd"].sum() == approx(outcome.eligible_cost)


@pytest.mark.parametrize(
    ("proposal", "plain"),
    [
        (Proposal(0.5, credit=150, credit_per="year"), CreditPolicy(0.5, 3)),
        (Proposal(0.5, credit=3, discount=0), CreditPolicy(0.5, 3, cash=True)),
        (Proposal(0.5, credit=0, discount=0.95), DiscountPolicy(0.5, 0.95)),
        (Proposal(0.5, credit=3, enrolment=0), DiscountPolicy(0.5, 0)),
        (Proposal(0.5, credit=3, enrolment=1 - 1e-9), CreditPolicy(0.5, 3)),
        (Proposal(0.5, credit=3, carpools=[{"share": 0, "discount": 1}]), CreditPolicy(0.5, 3)),
        (Proposal(0.5, credit=3, carpools=[{"share": 0.3, "discount": 0}]), CreditPolicy(0.5, 3)),
        (Proposal(0.5, carpools=[{"share": 1, "discount": 0.2}]), DiscountPolicy(0.4, 0)),
        (
            Proposal(0.5, credit_by_bracket={"under $15k": 3, "$15k to $35k": 3}),
            CreditPolicy(0.5, 3),
        ),
        (
            Proposal(0.5, discount_by_bracket={"under $15k": 0.95}, discount=0.95),
            DiscountPolicy(0.5, 0.95),
        ),
        (Proposal(toll_per_mile=0.25, discount=0.95), DiscountPolicy(0.5, 0.95)),
    ],
)
def test_each_reduces_to_the_plain_policy(san_mateo, proposal, plain):
    road = replace(san_mateo, segments=[replace(s, length_mi=2) for s in san_mateo.segments])
    one = cbcp.solve(road, proposal)
    other = cbcp.solve(road, plain)
    assert one.express_time_min == approx(other.express_time_min)
    assert (one.revenue, one.eligible_cost, one.trip_min) == approx(
        (other.revenue, other.eligible_cost, other.trip_min)
    )


def random_proposal(random, road):
    def some(most):
        return {
            name: random.choice([0, most, random.uniform(0, most)])
            for name in random.choice(road.group_names, 2)
        }

    choices = {
        "discount": random.uniform(0, 1, road.arrays.cells if random.random() < 0.3 else None),
        "credit": random.uniform(0, 3),
        "discount_by_bracket": some(1),
        "credit_by_bracket": some(2),
        "enrolment": random.uniform(0, 1),
        "carpools": [{"share": random.uniform(0, 0.4), "discount": off} for off in (1, 0.5)],
        "cash": bool(random.integers(2)),
    }
    chosen = {name: value for name, value in choices.items() if random.random() < 0.5}
    return Proposal(toll_per_mile=random.uniform(0, 1, road.arrays.cells), **chosen)


def test_random_proposals_pass_the_judge_and_agree_with_the_convex_program():
    random = np.random.default_rng(0)
    solvers = []
    for number in range(240):
        generate = random_network if number % 8 == 0 else random_corridor
        road = bracketed(generate(random, degenerate=number % 2 == 0, bpr=number % 3 == 0))
        policy = random_proposal(random, road)
        outcome = cbcp.solve(road, policy)
        groups = outcome.by_group()
        solvers.append(outcome.solver)
        assert outcome.gap <= 1e-6
        assert not outcome.approximate
        assert np.all(groups["credit_used_usd"] <= groups["credit_given_usd"] * (1 + 1e-9))
        assert outcome.segment_flow == approx(
            (outcome.general_flow + outcome.express_flow).sum(axis=0)
        )
        if number % 4 == 1 and not (reference := cbcp.solve(road, policy, "convex")).approximate:
            assert reference.by_group()["cost_usd"].to_numpy() == approx(
                groups["cost_usd"].to_numpy(), rel=1e-3
            )
    assert solvers.count("corridor") > 100


@pytest.mark.parametrize("discount", [None, 0.5])
def test_varying_values_keep_their_exact_answer_and_their_ranges(discount):
    proposal = Proposal(20, credit=20 * (1 - (discount or 0)), discount=discount)
    outcome = cbcp.solve(instance("E", 2), proposal)
    assert outcome.express_flow[:2, 0] == approx(np.eye(2), abs=1e-4)
    assert outcome.tied is False


def test_a_tie_among_the_parts_has_its_range():
    outcome = cbcp.solve(instance("A"), Proposal(3, discount=0.5, enrolment=0.5))
    assert outcome.tied
    assert outcome.ranges().revenue == approx((3, 15 / 4))
    assert outcome.ranges().eligible_share == approx((0, 0.5))


@pytest.mark.parametrize("path", sorted((DATA / "policies").iterdir()), ids=lambda path: path.stem)
def test_a_policy_survives_a_round_trip(san_mateo, tmp_path, path):
    policy = cbcp.load_policy(path, replace(san_mateo, today=Proposal(toll=0.5)))
    (tmp_path / "p.json").write_text(json.dumps(policy.to_dict()))
    again = cbcp.load_policy(tmp_path / "p.json", san_mateo)
    assert type(again) is type(policy)
    assert again.to_dict() == policy.to_dict()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"enrolment": 60}, r"key enrolment: .* write 0\.6"),
        ({"credit_per": "yearly"}, "key credit_per: .* Did you mean 'year'"),
        ({"credit_by_bracket": {"under 15": 1}}, r"Did you mean 'under \$15k'"),
        ({"carpools": [{"share": 0.6, "discount": 1}] * 2}, "add up to over 1"),
        ({"carpools": [0.1]}, "a share and a discount"),
        ({"toll_per_mile": 0.2}, "'Palo Alto' has no length"),
        ({"discount": 0.5}, 'kind = "hybrid"'),
    ],
)
def test_faults_in_a_proposal(san_mateo, tmp_path, keys, message):
    (tmp_path / "p.json").write_text(json.dumps({"kind": "credit", "toll": 1, "credit": 2} | keys))
    with pytest.raises(cbcp.InputError, match=message):
        cbcp.load_policy(tmp_path / "p.json", san_mateo)
