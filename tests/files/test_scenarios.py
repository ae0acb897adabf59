"""Scenario and policy files."""

import csv
import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx

import cbcp
from cbcp.files.bundled import DATA
from cbcp.theory.examples import instance, random_corridor


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


@pytest.mark.parametrize("seed", range(10))
def test_a_saved_scenario_loads_whole(tmp_path, seed):
    road = random_corridor(np.random.default_rng(seed), bpr=seed % 2 == 0, degenerate=True)
    cbcp.save_scenario(road, tmp_path / "new")
    assert cbcp.load_scenario(tmp_path / "new") == road
    with pytest.raises(cbcp.InputError, match="already exists"):
        cbcp.save_scenario(road, tmp_path / "new")


@dataclass(frozen=True)
class OwnCurve(cbcp.BPR):
    """It has the fields of a curve that files hold, but may use them in any way."""


@pytest.mark.parametrize("name", ["road", "road.xlsx"])
def test_a_curve_that_no_file_holds_is_refused(tmp_path, san_mateo, name):
    *others, last = san_mateo.segments
    road = replace(san_mateo, segments=[*others, replace(last, latency=OwnCurve(2, 1800))])
    message = "segment 'Millbrae'.* class OwnCurve.*Give it a PiecewiseAffine or BPR curve"
    with pytest.raises(cbcp.InputError, match=message):
        cbcp.save_scenario(road, tmp_path / "new" / name)
    assert list(tmp_path.iterdir()) == []


def test_a_name_stays_text_in_a_spreadsheet(tmp_path):
    group = replace(instance("A").groups[0], name='=SUM(1, "é")')
    road = replace(instance("A"), groups=[group])
    cbcp.save_scenario(road, tmp_path)
    with (tmp_path / "groups.csv").open(encoding="utf-8") as file:
        _, row = csv.reader(file)
    assert row[0].startswith("'=")
    assert cbcp.load_scenario(tmp_path) == road


def with_byte_order_mark(text):
    return text.encode("utf-8-sig")


def with_tabs_in_utf16(text):
    return text.replace(",", "\t").encode("utf-16")


def as_european_windows(text):
    with_decimal_commas = text.replace(",", ";").replace(".", ",")
    return with_decimal_commas.replace("\n", "\r\n").encode("cp1252")


def with_title_and_empty_rows(text):
    return f"Our groups\n\n{text}\n,,,\n".encode()


def with_loose_words(text):
    return text.replace("demand_veh", " Demand Veh").replace("true", "Yes").encode()


@pytest.mark.parametrize(
    "saved",
    [
        with_byte_order_mark,
        with_tabs_in_utf16,
        as_european_windows,
        with_title_and_empty_rows,
        with_loose_words,
    ],
)
def test_tables_as_people_save_them(folder, san_mateo, saved):
    path = folder / "groups.csv"
    path.write_bytes(saved(path.read_text(encoding="utf-8")))
    assert cbcp.load_scenario(folder) == san_mateo


def test_a_changed_file_gives_new_numbers_and_leaves_old_ones(folder):
    policy = cbcp.CreditPolicy(0.5, 3)
    earlier = cbcp.solve(cbcp.load_scenario(folder), policy, "convex")
    figures = earlier.to_dict()
    edit(folder / "segments.csv", "1.33", "2.33")
    later = cbcp.solve(cbcp.load_scenario(folder), policy, "convex")
    assert later.gp_min == approx(earlier.gp_min + 1)
    assert earlier.to_dict() == figures


def test_values_of_time_by_period(folder):
    (folder / "vot.csv").write_text("group,period,vot_per_min\nPalo Alto to Palo Alto g3,2,0.5\n")
    assert cbcp.load_scenario(folder).groups[2].vot_per_min == (0.3, 0.5, 0.3, 0.3, 0.3)
    (folder / "vot.csv").write_text("group,period,vot_per_min\nPalo Alto to Palo Alto g3,0,0.5\n")
    with pytest.raises(cbcp.InputError, match=r"vot\.csv, row 2, column period.*from 1 to 5"):
        cbcp.load_scenario(folder)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "groups.csv",
            "Palo Alto g2",
            "Palo Alto g1",
            "rows 2 and 3, column group: both are named",
        ),
        (
            "groups.csv",
            "g1,Palo Alto",
            "g1,Palo Atlo",
            "row 2, column origin.*Did you mean 'Palo Alto'",
        ),
        ("groups.csv", "g1,Palo Alto", "g1,Belmont", "row 2, column destination.*Swap them"),
        ("groups.csv", ",0.04,", ",cheap,", "row 2, column vot_per_min.*Write one such as 1.5"),
        ("groups.csv", ",0.04,", ",,", "row 2, column vot_per_min.*Fill it in"),
        ("groups.csv", "true", "maybe", "row 2, column eligible.*true or false"),
        ("groups.csv", "demand_veh", "demand_vhe", "row 1, column demand_vhe.*'demand_veh'"),
        ("segments.csv", "2.21", "-2.21", "row 3, column free_flow_min.*0 or more"),
        ("segments.csv", "2.21", "2,21", "row 3.*Put quotes"),
        ("scenario.toml", "format = 1", "format = 3", "key format.*Upgrade"),
        ("scenario.toml", "format = 1", "Format = 3\ncolour = 1", "key format.*Upgrade"),
        ("scenario.toml", "periods = 5", "periods = 0", "key periods.*from 1"),
        ("scenario.toml", "periods = 5", "periods = ", "line 3"),
    ],
)
def test_faults_name_the_place_and_the_remedy(folder, name, old, new, message):
    edit(folder / name, old, new)
    with pytest.raises(cbcp.InputError, match=f"{name}.*{message}"):
        cbcp.load_scenario(folder)


@pytest.mark.parametrize("path", sorted((DATA / "policies").iterdir()), ids=lambda path: path.name)
def test_the_example_policies_solve(san_mateo, path):
    road = cbcp.load_scenario("i-880") if path.stem.startswith("today") else san_mateo
    assert cbcp.solve(road, cbcp.load_policy(path, road)).revenue > 0


def test_segments_and_groups_left_out_get_nothing(san_mateo, tmp_path):
    contents = {
        "kind": "credit",
        "budget": "group",
        "toll": {"Belmont": [1, 1, 2, 2, 2]},
        "credit": {"Palo Alto to Millbrae g1": 1},
    }
    (tmp_path / "p.json").write_text(json.dumps(contents))
    outcome = cbcp.solve(san_mateo, cbcp.load_policy(tmp_path / "p.json"))
    assert outcome.by_lane()["toll_usd"].sum() == 8
    assert (outcome.by_group()["credit_given_usd"] > 0).sum() == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"kind": "discount", "toll": 1, "discount": 25}', "key discount.*write 0.25"),
        ('{"kind": "credit", "toll": {"Belmot": 1}, "credit": 1}', "key toll.*'Belmont'"),
        ('{"kind": "credit", "toll": 1, "toll": 2, "credit": 1}', "appears twice"),
        (
            '{"kind": "credit", "toll": 1, "discount": 1}',
            "key discount: a credit policy has no such",
        ),
        ('{"kind": "credit", "toll": 1}', "key credit: missing"),
        ('{"kind": "voucher"}', "credit, discount"),
        ('{"kind": "credit", ', "Correct the JSON"),
    ],
)
def test_faults_in_a_policy_file(san_mateo, tmp_path, text, message):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(cbcp.InputError, match=rf"p\.json.*{message}"):
        cbcp.load_policy(tmp_path / "p.json", san_mateo)
