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
    assert command("init", path)[0] == 0 and cbcp.load_scenario(path) == EXAMPLE
    assert (
        command("compare", path, "--weights", "1,1,1", "--min-eligible-share", "25%")[::2][0] == 0
    )
    assert (
        command("init", path, "--from", "san-mateo")[0] == 2 and cbcp.load_scenario(path) == EXAMPLE
    )
    assert command("init", path, "--from", "san-mateo", "--overwrite")[0] == 0
    assert cbcp.load_scenario(path) == cbcp.load_scenario("san-mateo")


def test_a_workbook_holds_any_scenario(tmp_path):
    roads = [random_corridor(np.random.default_rng(seed), bpr=seed == 1) for seed in range(3)]
    for at, road in enumerate([*roads, replace(diamond(), no_through=["n", "o"])]):
        cbcp.save_scenario(road, tmp_path / f"{at}.xlsx")
        again = cbcp.load_scenario(tmp_path / f"{at}.xlsx")
        assert (again.group_names, again.no_through) == (road.group_names, road.no_through)
        assert cbcp.solve(again, POLICY).ineligible_cost == approx(
            cbcp.solve(road, POLICY).ineligible_cost
        )


def test_a_workbook_as_someone_would_keep_it(tmp_path):
    cbcp.save_scenario(EXAMPLE, path := tmp_path / "road.xlsx")
    book = openpyxl.load_workbook(path)
    groups = book["groups"]
    groups["B2"], groups["D3"], groups["E2"], groups["F2"] = " APPROACH", "2,400", "$0.12", "Yes"
    groups["G3"], groups["J4"], groups["D1"] = "middle income", "a note", "Demand (veh)"
    groups["G6"] = "Middle  Income"
    groups.insert_rows(1, 2)
    groups.insert_cols(1)
    groups["A1"], groups.title = "Travellers", "Groups 2"
    groups.title = "Groups"
    book.save(path)
    assert cbcp.load_scenario(path) == EXAMPLE
    groups["E5"] = pd.Timestamp("2024-05-01")
    book.remove(book["segments"])
    book.save(path)
    with pytest.raises(
        cbcp.InputError,
        match=r"(?s)no sheet named segments.*sheet Groups, row 5, column demand_veh.*a date",
    ):
        cbcp.load_scenario(path)


def test_nothing_in_a_workbook_is_passed_over_silently(tmp_path):
    cbcp.save_scenario(EXAMPLE.with_noise(), path := tmp_path / "road.xlsx")
    book = openpyxl.load_workbook(path)
    book["segments"]["F2"], book["vot"].title = "=1+1", "VOT by period"
    book.save(path)
    with pytest.raises(cbcp.InputError, match=r"(?s)Name it vot.*express_lanes.*no saved value"):
        cbcp.load_scenario(path)


def test_from_data_frames():
    segments, groups = (
        pd.read_csv(DATA / f"example/{name}.csv") for name in ("segments", "groups")
    )
    assert (
        cbcp.scenario_from_tables(segments.set_index("segment"), groups, 5, name="Bay crossing")
        == EXAMPLE
    )
    vot = pd.DataFrame({"group": ["Through, High"], "period": [2], "vot_per_min": [1.125]})
    assert cbcp.scenario_from_tables(segments, groups, 2, vot=vot).groups[2].vot_per_min == (
        1.5,
        1.125,
    )
    groups.loc[3, "demand_veh"] = np.nan
    with pytest.raises(
        cbcp.InputError, match="groups, row 3, column demand_veh: the value is missing"
    ):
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
    cbcp.load_scenario(example), cbcp.load_scenario("san-mateo")
    assert not caplog.text
    edit(example / name, (old, new))
    assert cbcp.load_scenario(example) and message in caplog.text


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


def test_what_is_too_large_is_refused_at_once(example, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.writestr("xl/sharedStrings.xml", bytes(2_000_000))
    (tmp_path / "text.xlsx").write_text("not a workbook")
    monkeypatch.setattr(grid, "MOST_BYTES", 1_000_000)
    monkeypatch.setattr(grid, "MOST_CELLS", 30)
    for name, message in (
        ("bomb.xlsx", "unpacked: it holds 2 MB"),
        ("text.xlsx", "damaged"),
        ("road", "over 30 cells"),
    ):
        with pytest.raises(cbcp.InputError, match=message):
            cbcp.load_scenario(tmp_path / name)


def test_a_formula_stays_text_in_a_workbook(tmp_path):
    road = replace(EXAMPLE, groups=[replace(EXAMPLE.groups[0], name="=1+1")], name="=NOW()")
    cbcp.save_scenario(road, tmp_path / "road.xlsx")
    cells = [
        cell
        for sheet in openpyxl.load_workbook(tmp_path / "road.xlsx")
        for row in sheet
        for cell in row
    ]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}
    assert cbcp.load_scenario(tmp_path / "road.xlsx") == road


def test_writing_is_whole_or_not_at_all(example, tmp_path, monkeypatch):
    (example / "notes.txt").write_text("mine")
    cbcp.save_scenario(EXAMPLE.with_noise(), example, overwrite=True)
    cbcp.save_scenario(EXAMPLE, example, overwrite=True)
    assert cbcp.load_scenario(example) == EXAMPLE and (example / "notes.txt").exists()

    def fail(path, rows):
        raise OSError("The disk is full.")

    monkeypatch.setattr(scenarios, "write_csv", fail)
    for path in (example, tmp_path / "new"):
        with pytest.raises(OSError, match="full"):
            cbcp.save_scenario(diamond(), path, overwrite=True)
    assert cbcp.load_scenario(example) == EXAMPLE and list(tmp_path.iterdir()) == [example]
