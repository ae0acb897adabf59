"""Workbooks, DataFrames, lists of faults, warnings, limits and safe writing."""

import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.files import grid, scenarios
from cbcp.files.bundled import DATA
from cbcp.theory.examples import diamond, random_corridor

EXAMPLE = cbcp.load_scenario(DATA / "example")
POLICY = cbcp.CreditPolicy(0.5, 3)


@pytest.fixture
def example(tmp_path):
    cbcp.save_scenario(EXAMPLE, tmp_path / "road")
    return tmp_path / "road"


def edit(path, *pairs):
    text = path.read_text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    path.write_text(text)


@pytest.mark.parametrize("name", ["road", "road.xlsx"])
def test_init_writes_what_every_command_takes(command, tmp_path, name):
    path = tmp_path / name
    status, _, _ = command("init", path)
    assert status == 0
    assert cbcp.load_scenario(path) == EXAMPLE

    status, _, _ = command("compare", path, "--weights", "1,1,1", "--min-eligible-share", "25%")
    assert status == 0

    status, _, _ = command("init", path, "--from", "san-mateo")
    assert status == 2
    assert cbcp.load_scenario(path) == EXAMPLE

    status, _, _ = command("init", path, "--from", "san-mateo", "--overwrite")
    assert status == 0
    assert cbcp.load_scenario(path) == cbcp.load_scenario("san-mateo")


@pytest.mark.parametrize(
    "road",
    [
        random_corridor(np.random.default_rng(0)),
        random_corridor(np.random.default_rng(1), bpr=True),
        random_corridor(np.random.default_rng(2)),
        replace(diamond(), no_through=["n", "o"]),
    ],
)
def test_a_workbook_holds_any_scenario(tmp_path, road):
    cbcp.save_scenario(road, tmp_path / "road.xlsx")
    loaded = cbcp.load_scenario(tmp_path / "road.xlsx")
    assert loaded.group_names == road.group_names
    assert loaded.no_through == road.no_through
    expected_cost = cbcp.solve(road, POLICY).ineligible_cost
    assert cbcp.solve(loaded, POLICY).ineligible_cost == approx(expected_cost)


def test_a_workbook_as_someone_would_keep_it(tmp_path):
    path = tmp_path / "road.xlsx"
    cbcp.save_scenario(EXAMPLE, path)
    workbook = openpyxl.load_workbook(path)
    groups = workbook["groups"]
    retyped = {
        "D1": "Demand (veh)",
        "B2": " APPROACH",
        "E2": "$0.12",
        "F2": "Yes",
        "D3": "2,400",
        "G3": "middle income",
        "J4": "a note",
        "G6": "Middle  Income",
    }
    for cell, text in retyped.items():
        groups[cell] = text
    groups.insert_rows(1, 2)
    groups.insert_cols(1)
    groups["A1"] = "Travellers"
    groups.title = "Renamed"  # openpyxl will not change only the case of a title.
    groups.title = "Groups"
    workbook.save(path)
    assert cbcp.load_scenario(path) == EXAMPLE

    groups["E5"] = pd.Timestamp("2024-05-01")
    workbook.remove(workbook["segments"])
    workbook.save(path)
    both_faults = r"(?s)no sheet named segments.*sheet Groups, row 5, column demand_veh.*a date"
    with pytest.raises(cbcp.InputError, match=both_faults):
        cbcp.load_scenario(path)


def test_nothing_in_a_workbook_is_passed_over_silently(tmp_path):
    path = tmp_path / "road.xlsx"
    cbcp.save_scenario(EXAMPLE.with_noise(), path)
    workbook = openpyxl.load_workbook(path)
    workbook["segments"]["F2"] = "=1+1"
    workbook["vot"].title = "VOT by period"
    workbook.save(path)
    with pytest.raises(cbcp.InputError, match=r"(?s)Name it vot.*express_lanes.*no saved value"):
        cbcp.load_scenario(path)


def test_from_data_frames():
    segments = pd.read_csv(DATA / "example/segments.csv")
    groups = pd.read_csv(DATA / "example/groups.csv")
    indexed = segments.set_index("segment")
    assert cbcp.scenario_from_tables(indexed, groups, 5, name="Bay crossing") == EXAMPLE

    vot = pd.DataFrame({"group": ["Through, High"], "period": [2], "vot_per_min": [1.125]})
    varying = cbcp.scenario_from_tables(segments, groups, 2, vot=vot)
    assert varying.groups[2].vot_per_min == (1.5, 1.125)

    groups.loc[3, "demand_veh"] = np.nan
    message = "groups, row 3, column demand_veh: the value is missing"
    with pytest.raises(cbcp.InputError, match=message):
        cbcp.scenario_from_tables(segments, groups)


def test_every_fault_is_listed_at_once(example):
    edit(example / "segments.csv", ("0.004", "steep"), ("900.0", "-1"))
    edit(
        example / "groups.csv",
        ("Approach,Bridge,800.0", "Aproach,Bridge,80%"),
        ("false", "maybe"),
        ("local, middle", "local, low"),
    )
    edit(example / "scenario.toml", ("5", "1000000000"))
    with pytest.raises(cbcp.InputError) as caught:
        cbcp.load_scenario(example)
    expected = [
        "key periods: 1000000000 cannot be used",
        "row 3, column slope_min_per_veh",
        "row 3, column threshold_veh",
        "row 2, column origin: no segment is named 'Aproach'. Did you mean 'Approach'?",
        "row 2, column demand_veh: '80%' is a percentage",
        "row 3, column eligible",
        "rows 5 and 6, column group",
    ]
    for part, line in zip(expected, str(caught.value).splitlines(), strict=True):
        assert part in line


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("groups.csv", "0.45", "27", "row 3, column vot_per_min: 27 looks like dollars an hour"),
        ("groups.csv", "2400.0", "48000", "for one hour, and not a day"),
        ("segments.csv", "express_lanes", "HOT lanes", "If it means express_lanes"),
        ("segments.csv", "3.0", "180", "looks like seconds"),
        ("segments.csv", "3.0", "0.05", "over 100 mph"),
        ("segments.csv", "1000.0", "4000", "for one lane"),
    ],
)
def test_a_number_in_the_wrong_unit_is_doubted(example, caplog, name, old, new, message):
    cbcp.load_scenario(example)
    cbcp.load_scenario("san-mateo")
    assert not caplog.text
    edit(example / name, (old, new))
    cbcp.load_scenario(example)
    assert message in caplog.text


def test_a_row_of_totals_is_not_a_segment(example):
    edit(example / "segments.csv", ("5.4\n", "5.4\nTotal,8,0.006,1900,5,2,8.6\n"))
    with pytest.raises(cbcp.InputError, match="row 4, column segment: this looks like a total"):
        cbcp.load_scenario(example)


def test_policies_as_people_type_them(tmp_path):
    (tmp_path / "p.json").write_text(
        '{"Kind": "Discount", "Toll": {"bridge ": "$1.50"}, "discount": "25%"}'
    )
    policy = cbcp.load_policy(tmp_path / "p.json", EXAMPLE)
    assert policy.to_dict() == {"kind": "discount", "toll": {"Bridge": 1.5}, "discount": 0.25}


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2_000_000))
    monkeypatch.setattr(grid, "MOST_BYTES", 1_000_000)
    with pytest.raises(cbcp.InputError, match="unpacked: it holds 2 MB"):
        cbcp.load_scenario(tmp_path / "large.xlsx")


def test_a_table_with_too_many_cells_is_refused(example, monkeypatch):
    monkeypatch.setattr(grid, "MOST_CELLS", 30)
    with pytest.raises(cbcp.InputError, match="over 30 cells"):
        cbcp.load_scenario(example)


def test_text_under_the_name_of_a_workbook_is_refused(tmp_path):
    (tmp_path / "text.xlsx").write_text("not a workbook")
    with pytest.raises(cbcp.InputError, match="damaged"):
        cbcp.load_scenario(tmp_path / "text.xlsx")


def test_a_formula_stays_text_in_a_workbook(tmp_path):
    group = replace(EXAMPLE.groups[0], name="=1+1")
    road = replace(EXAMPLE, groups=[group], name="=NOW()")
    cbcp.save_scenario(road, tmp_path / "road.xlsx")
    cells = []
    for sheet in openpyxl.load_workbook(tmp_path / "road.xlsx"):
        for row in sheet:
            cells += row
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}
    assert cbcp.load_scenario(tmp_path / "road.xlsx") == road


def test_writing_is_whole_or_not_at_all(example, tmp_path, monkeypatch):
    (example / "notes.txt").write_text("mine")
    cbcp.save_scenario(EXAMPLE.with_noise(), example, overwrite=True)
    cbcp.save_scenario(EXAMPLE, example, overwrite=True)
    assert cbcp.load_scenario(example) == EXAMPLE
    assert (example / "notes.txt").exists()

    def fail(path, rows):
        raise OSError("The disk is full.")

    monkeypatch.setattr(scenarios, "write_csv", fail)
    for path in (example, tmp_path / "new"):
        with pytest.raises(OSError, match="full"):
            cbcp.save_scenario(diamond(), path, overwrite=True)
    assert cbcp.load_scenario(example) == EXAMPLE
    assert list(tmp_path.iterdir()) == [example]
