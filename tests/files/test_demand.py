"""Demand by period in folders, workbooks and DataFrames."""

import tomllib
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import cbcp
from cbcp.files.bundled import DATA
from cbcp.theory.examples import diamond

STEADY = cbcp.load_scenario(DATA / "example")
HEADER = "group,period,demand_veh\n"


def with_first_group(scenario, **changes):
    first, *others = scenario.groups
    return replace(scenario, groups=[replace(first, **changes), *others])


def varying():
    return with_first_group(STEADY, demand_veh=[800, 0, 1000.5, 600, 99.5])


def varying_in_both():
    return with_first_group(varying(), vot_per_min=[0.125, 0.25, 0.5, 0.25, 0.125])


def varying_network():
    network = replace(diamond(), periods=2).scaled(value_of_time=0.125)
    return with_first_group(network, demand_veh=[0, 3])


def with_a_list_of_equal_demands():
    return with_first_group(STEADY, demand_veh=[700] * 5)


@pytest.fixture
def example(tmp_path):
    """A folder of format 1, with steady demand."""
    cbcp.save_scenario(STEADY, tmp_path / "road")
    return tmp_path / "road"


def format_of(path):
    if path.is_dir():
        return tomllib.loads((path / "scenario.toml").read_text())["format"]
    return pd.read_excel(path, "scenario", index_col="key").loc["format", "value"]


def set_format(folder, number):
    settings = folder / "scenario.toml"
    settings.write_text(settings.read_text().replace("format = 1", f"format = {number}"))


@pytest.mark.parametrize("name", ["road", "road.xlsx"])
@pytest.mark.parametrize(
    "make", [varying, varying_in_both, varying_network, with_a_list_of_equal_demands]
)
def test_a_saved_scenario_loads_whole(tmp_path, caplog, name, make):
    cbcp.save_scenario(make(), tmp_path / name)
    assert cbcp.load_scenario(tmp_path / name) == make()
    assert format_of(tmp_path / name) == 2
    assert not caplog.text


@pytest.mark.parametrize("name", ["road", "road.xlsx"])
def test_steady_demand_is_saved_as_format_1(tmp_path, name):
    cbcp.save_scenario(STEADY.with_noise(), tmp_path / name)
    assert format_of(tmp_path / name) == 1
    assert not list(tmp_path.rglob("demand.*"))


def test_the_groups_hold_the_mean_and_the_table_every_period(tmp_path):
    cbcp.save_scenario(varying(), tmp_path)
    groups = pd.read_csv(tmp_path / "groups.csv")
    assert list(groups["demand_veh"][:2]) == [500, 2400]
    assert pd.read_csv(tmp_path / "demand.csv").to_dict("list") == {
        "group": ["through, low"] * 5,
        "period": [1, 2, 3, 4, 5],
        "demand_veh": [800, 0, 1000.5, 600, 99.5],
    }


@pytest.mark.parametrize("number", [1, 2])
def test_a_row_replaces_one_period_under_either_format(example, number):
    set_format(example, number)
    (example / "demand.csv").write_text(HEADER + '"Through, Low",2,950\n"through, low",5,0\n')
    expected = with_first_group(STEADY, demand_veh=[800, 950, 800, 800, 0])
    assert cbcp.load_scenario(example) == expected


def test_from_data_frames():
    segments = pd.read_csv(DATA / "example/segments.csv")
    groups = pd.read_csv(DATA / "example/groups.csv")
    demand = pd.DataFrame({"group": ["through, low"], "period": [2], "demand_veh": [1.125]})
    road = cbcp.scenario_from_tables(segments, groups, 2, demand=demand)
    assert road.groups[0].demand_veh == (800, 1.125)
    assert road.groups[1].demand_veh == 2400

    with pytest.raises(cbcp.InputError, match=r"demand, row 0, column period.*from 1 to 1"):
        cbcp.scenario_from_tables(segments, groups, 1, demand=demand)
    with pytest.raises(cbcp.InputError, match="demand, row 1: there is no header"):
        cbcp.scenario_from_tables(segments, groups, demand=pd.DataFrame({"count": [1]}))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ('"through, lwo",2,900', "column group: no group is named.*Did you mean 'through, low'"),
        ('"through, low",0,900', "column period.*whole number from 1 to 5"),
        ('"through, low",6,900', "column period.*whole number from 1 to 5"),
        ('"through, low",2.5,900', "column period.*whole number from 1 to 5"),
        ('"Through, Low",1,900', "column period: row 2 already gives this period. Remove one"),
        ('"through, low",2,-900', "column demand_veh.*0 or more"),
        ('"through, low",2,lots', "column demand_veh.*Write one such as 1.5"),
        ('"through, low",2,nan', "column demand_veh.*not a number"),
        ('"through, low",2,90%', "column demand_veh.*Write the amount itself"),
        ('"through, low",2,', "column demand_veh.*Fill it in"),
        ('"through, low",2,"1,200"', "column demand_veh.*could mean 1200 or 1.2000"),
        ('"through, low",2,1,200', "column 4.*Put quotes"),
    ],
)
def test_faults_name_the_cell_and_the_remedy(example, row, message):
    (example / "demand.csv").write_text(f'{HEADER}"through, low",1,700\n{row}\n')
    with pytest.raises(cbcp.InputError, match=rf"demand\.csv, row 3, {message}"):
        cbcp.load_scenario(example)


def test_a_fault_in_a_workbook_names_the_sheet(tmp_path):
    path = tmp_path / "road.xlsx"
    cbcp.save_scenario(varying(), path)
    workbook = openpyxl.load_workbook(path)
    workbook["demand"]["C4"] = -1
    workbook.save(path)
    with pytest.raises(cbcp.InputError, match="sheet demand, row 4, column demand_veh"):
        cbcp.load_scenario(path)


def test_a_sheet_under_another_title_is_not_passed_over(tmp_path):
    path = tmp_path / "road.xlsx"
    cbcp.save_scenario(varying(), path)
    workbook = openpyxl.load_workbook(path)
    workbook["demand"].title = "By day"
    workbook.save(path)
    with pytest.raises(cbcp.InputError, match=r"By day: .* demand by period.*Name it demand"):
        cbcp.load_scenario(path)


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ("2.400", "demand.csv, row 2, column demand_veh: 2.400 is read with a decimal point"),
        ("20000", "carries over 4,000 vehicles a lane"),  # The mean of the periods is below that.
    ],
)
def test_a_demand_in_the_wrong_unit_is_doubted(example, caplog, demand, message):
    (example / "demand.csv").write_text(f'{HEADER}"through, low",1,{demand}\n')
    cbcp.load_scenario(example)
    assert message in caplog.text


@pytest.mark.parametrize("stale_name", ["demand.csv", "Demand.CSV", "demand.tsv"])
def test_an_earlier_demand_does_not_survive_an_overwrite(tmp_path, caplog, stale_name):
    cbcp.save_scenario(varying(), tmp_path)
    (tmp_path / "demand.csv").rename(tmp_path / stale_name)
    cbcp.save_scenario(STEADY, tmp_path, overwrite=True)
    assert cbcp.load_scenario(tmp_path) == STEADY
    assert format_of(tmp_path) == 1
    # A file under another name is left as it was, so the user is told that it is not read.
    is_left = stale_name != "demand.csv"
    assert (f"{stale_name} is ignored" in caplog.text) == is_left


def test_format_1_may_have_something_else_named_demand(example, caplog):
    counts = "station,vehicles\n400001,5200\n"
    (example / "demand.csv").write_text(counts)
    assert cbcp.load_scenario(example) == STEADY
    assert "demand.csv: it is ignored" in caplog.text

    cbcp.save_scenario(STEADY, example, overwrite=True)
    assert (example / "demand.csv").read_text() == counts

    set_format(example, 2)
    with pytest.raises(cbcp.InputError, match=r"demand\.csv, row 1: there is no header"):
        cbcp.load_scenario(example)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('"through, low",1,700', "there is no header"),
        ('group,hour,demand_veh\n"through, low",1,700', "column period: missing"),
        ('group,1,2\n"through, low",700,900', "column period, demand_veh: missing"),
    ],
)
def test_an_attempt_at_the_table_is_refused_and_not_ignored(example, text, message):
    (example / "demand.csv").write_text(text)
    with pytest.raises(cbcp.InputError, match=f"(?s){message}.*give it another name"):
        cbcp.load_scenario(example)
