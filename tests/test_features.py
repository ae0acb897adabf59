"""The manual's two tables of what works with what are true of the code."""

import json
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pandas as pd
import pytest

import cbcp
from cbcp.equilibrium import features, solve
from cbcp.equilibrium.solvers import METHODS, SOLVERS
from cbcp.files.bundled import ROOT
from cbcp.model.market import market_of
from cbcp.theory.examples import as_network

PAGE = (ROOT / "book" / "reference" / "features.md").read_text(encoding="utf-8")


def table(first_heading):
    """The page's table that starts with this heading, as {(row, column): entry}."""
    text = re.search(rf"^\| {first_heading} \|.*?\n\n", PAGE, re.M | re.S).group()
    rows = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in text.split("\n")[:-2]]
    headings, _, *body = rows
    return {
        (row[0], heading): entry
        for row in body
        for heading, entry in zip(headings[1:], row[1:], strict=True)
    }


BY_SOLVER = table("Feature")
BY_COMMAND = table("Command")
# The sentence below that table stands for one more column.
BY_COMMAND |= {
    (line, "Personal budgets and demand by period"): "no"
    for (line, column), entry in BY_COMMAND.items()
    if column == "Personal budgets" and entry != "–"
}


def example(*wanted):
    """A small road and a credit with these features: a scenario, a policy and a side road."""
    curve = cbcp.BPR(2, 400) if features.CURVED_LATENCY in wanted else cbcp.PiecewiseAffine(2, 0.01)
    both = features.PERSONAL_BUDGETS_WITH_DEMAND_BY_PERIOD in wanted
    demand_veh = [300, 100] if both or features.DEMAND_BY_PERIOD in wanted else 200
    vot_per_min = [0.1, 0.3] if features.VARYING_VALUES in wanted else 0.2
    groups = [
        cbcp.Group("low", "bridge", "bridge", demand_veh, vot_per_min, True, "low"),
        cbcp.Group("high", "bridge", "bridge", 1000, 0.9, False, "high"),
    ]
    extra_min = [0.5, 0] if features.OFFSETS in wanted or features.WITHOUT_SIGMA in wanted else 0
    bridge = cbcp.Segment("bridge", curve, length_mi=2, gp_extra_min=extra_min)
    road = cbcp.Scenario([bridge], groups, periods=2)
    needs_sigma = {features.LOGNORMAL_VALUES, features.OFFSETS, features.TOLL_RULE} & set(wanted)
    if needs_sigma and features.WITHOUT_SIGMA not in wanted:
        road = road.with_lognormal_vot()
    if features.NETWORK in wanted:
        road = as_network(road)

    policy = cbcp.Proposal(toll=1, credit=1)
    if features.TOLL_RULE in wanted:
        policy = replace(policy, toll=None, toll_rule=[[100, 0.5], [600, 2]])
    if both or features.PERSONAL_BUDGETS in wanted:
        policy = replace(policy, budget="person")
    if features.DISCOUNT in wanted:
        policy = replace(policy, discount=0.25)
    if features.UNEVEN_DISCOUNT in wanted:
        policy = replace(policy, discount={"bridge": [0.25, 0.1]})
    side_road = cbcp.PiecewiseAffine(3, 0.05) if features.SIDE_ROAD in wanted else None
    return road, policy, side_road


def heading(feature):
    return feature.name[0].upper() + feature.name[1:]


def test_the_table_of_solvers_lists_what_each_row_takes():
    in_code = {
        (heading(feature), solver.name): "yes" if feature in solver.takes else "no"
        for feature in features.FEATURES
        for solver in SOLVERS
    }
    assert list(BY_SOLVER.items()) == list(in_code.items())


@pytest.mark.parametrize("feature", features.FEATURES, ids=heading)
def test_a_feature_is_seen_only_where_it_is(feature):
    assert feature.present(market_of(*example(feature)))
    assert not feature.present(market_of(*example()))


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
def test_a_solver_reaches_the_gap_with_any_two_features_that_it_takes(solver, monkeypatch):
    # Only the one row is in the table, so no other solver can cover for it.
    monkeypatch.setattr(solve, "SOLVERS", [replace(solver, worth_trying=lambda market: True)])
    meaningless = {features.PERSONAL_BUDGETS, features.DEMAND_BY_PERIOD}
    pairs = [pair for pair in combinations(solver.takes, 2) if set(pair) != meaningless]
    assert pairs
    for pair in pairs:
        road, policy, side_road = example(*pair)
        outcome = cbcp.solve(road, policy, solver.methods[0], side_road=side_road)
        assert not outcome.approximate, pair
        assert outcome.express_flow.sum() > 0, pair


@pytest.mark.parametrize("method", METHODS)
def test_every_pair_of_features_is_solved_or_refused_by_name(method):
    refused = 0
    for pair in combinations(features.FEATURES, 2):
        road, policy, side_road = example(*pair)
        try:
            outcome = cbcp.solve(road, policy, method, side_road=side_road)
        except cbcp.InputError as error:
            refused += 1
            market = market_of(road, policy, side_road)
            named = [feature for feature in features.FEATURES if feature.name in str(error)]
            assert any(feature.present(market) for feature in named), pair
            assert any(feature.remedy in str(error) for feature in named), pair
            continue
        if outcome.approximate:
            assert features.VARYING_VALUES in pair
            assert method == "convex" or features.SIDE_ROAD in pair
        else:
            assert outcome.gap <= 1e-6
    assert 0 < refused < len(list(combinations(features.FEATURES, 2)))


COLUMNS = {
    "Network": [features.NETWORK],
    "Curved latency": [features.CURVED_LATENCY],
    "Lognormal values": [features.LOGNORMAL_VALUES],
    "Demand by period": [features.DEMAND_BY_PERIOD],
    "Values of time by period": [features.VARYING_VALUES],
    "Carpools and enrolment": [],
    "Personal budgets": [features.PERSONAL_BUDGETS],
    "Offsets": [features.OFFSETS],
    "Toll rules": [features.TOLL_RULE],
    "Personal budgets and demand by period": [features.PERSONAL_BUDGETS_WITH_DEMAND_BY_PERIOD],
}
SEARCH = "road --weights 1,2,1 --effort 0.02"
ARGUMENTS = {
    "solve": "road --policy policy.json",
    "appraise": "road --policy policy.json",
    "report": "road --policy policy.json --output memo.html",
    "match": "road --policy policy.json",
    "sensitivity": "road --policy policy.json --policy other.json",
    "sweep": "grid.json --output table.csv --workers 1",
    "optimize": f"{SEARCH} --kind credit --iterations 5",
    "compare": f"{SEARCH} --iterations 5",
    "simple": f"{SEARCH} --kind credit --toll-cap 1",
    "check": "road --weights 1,2,1",
}


def write_files(column):
    road, policy, _ = example(*COLUMNS[column])
    if column == "Carpools and enrolment":
        policy = replace(policy, enrolment=0.5, carpools=[{"share": 0.05, "discount": 1}])
    cbcp.save_scenario(road, "road")
    Path("policy.json").write_text(json.dumps(policy.to_dict()))
    Path("other.json").write_text(json.dumps(cbcp.DiscountPolicy(1, 0.5).to_dict()))
    Path("grid.json").write_text(json.dumps({"scenarios": "road", "policies": ["policy.json"]}))


@pytest.mark.parametrize(("line", "column"), BY_COMMAND)
def test_the_table_of_commands(line, column, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(column)
    name, *options = line.split()
    arguments = [name, *ARGUMENTS[name].split(), *options, "--json"]
    listed = BY_COMMAND[line, column]
    if listed == "–":
        status, _, message = command(*arguments, "--policy", "policy.json")
        assert status == 2
        assert "unrecognized arguments: --policy" in message
        return

    status, printed, message = command(*arguments)
    if name == "sweep" and json.loads(printed)["failed"]:
        assert "No solver takes" in pd.read_csv("table.csv")["error"].item()
        found = "no"
    elif status == 0:
        found = "approximate" if json.loads(printed).get("approximate") else "yes"
    else:
        assert status == 2, message
        assert re.search("No solver takes|cannot take|needs a corridor", message)
        found = "no"
    assert found == listed


def test_the_table_has_every_command_that_solves(command):
    _, usage, _ = command("--help")
    commands = set(re.findall(r"^    (\w+)", usage, re.M))
    listed = {line.split()[0] for line, _ in BY_COMMAND}
    assert commands - listed == {"init", "examples", "calibrate", "validate", "run", "book"}
