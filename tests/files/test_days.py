"""Offsets, named periods, toll rules and a calibration's evidence, in files and commands."""

import json
import pickle
import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.files.bundled import DATA
from cbcp.files.policies import save_today

I880 = cbcp.load_scenario("i-880")
TODAY = cbcp.load_policy("i-880")
HEADER = "segment,period,express_extra_min,gp_extra_min,express_bonus_min\n"


@pytest.mark.parametrize("name", ["road", "road.xlsx"])
def test_a_calibrated_day_comes_back_whole(tmp_path, name, caplog):
    cbcp.save_scenario(I880, tmp_path / name)
    loaded = cbcp.load_scenario(tmp_path / name)
    assert cbcp.solve(loaded, TODAY).revenue == approx(cbcp.solve(I880, TODAY).revenue, rel=1e-12)
    for field in ("hours", "period_names", "times_per_year"):
        assert getattr(loaded, field) == getattr(I880, field)
    assert loaded.is_as_fitted
    assert loaded.evidence.source == I880.evidence.source
    assert loaded.evidence.warnings == I880.evidence.warnings
    assert loaded.evidence.measures == approx(I880.evidence.measures)
    assert len(loaded.evidence.day) == 75
    assert not caplog.text


def test_another_process_gets_all_of_it():
    copy = pickle.loads(pickle.dumps(I880))
    assert copy == I880
    assert copy.evidence == I880.evidence


@pytest.mark.parametrize(
    "changes", [{"period_names": list("abcde")}, {"hours": range(5)}, {"times_per_year": 50}]
)
def test_only_the_new_keys_need_format_2(san_mateo, tmp_path, changes):
    cbcp.save_scenario(replace(san_mateo, evidence=I880.evidence), tmp_path / "old")
    cbcp.save_scenario(replace(san_mateo, **changes), tmp_path / "new")
    assert "format = 1" in (tmp_path / "old/scenario.toml").read_text()
    assert "format = 2" in (tmp_path / "new/scenario.toml").read_text()
    assert cbcp.load_scenario(tmp_path / "new") == replace(san_mateo, **changes)


def test_offsets_added_by_hand_may_be_blank_negative_and_by_name(folder):
    with (folder / "scenario.toml").open("a") as file:
        file.write('period_names = ["Mon", "Tue", "Wed", "Thu", "Fri"]\n')
    (folder / "offsets.csv").write_text(f"{HEADER}belmont,2,,-0.25,\nBelmont,fri,1,,−2\n", "utf-8")
    scenario = cbcp.load_scenario(folder)
    belmont = scenario.segments[scenario.segment_names.index("Belmont")]
    assert belmont.gp_extra_min == (0, -0.25, 0, 0, 0)
    assert belmont.express_bonus_min == (0, 0, 0, 0, -2)
    lanes = cbcp.solve(scenario.with_lognormal_vot(), cbcp.DiscountPolicy(1, 0)).by_lane()
    assert lanes.loc[("Belmont", "general", 5), "period_name"] == "Fri"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Belmnt,1,1,,", "row 2, column segment: no segment is named"),
        ("Belmont,6,1,,", "row 2, column period: .* from 1 to 5"),
        ("Belmont,1,1,,\nBelmont,1,,2,", "row 3, column period: row 2 already gives"),
        ("Belmont,1,,slow,", "row 2, column gp_extra_min: 'slow' is not a number"),
        ("Belmont,1,-99,,", "row 2, column express_extra_min: -99 would make"),
    ],
)
def test_a_bad_offset_is_named(folder, rows, message):
    (folder / "offsets.csv").write_text(HEADER + rows)
    with pytest.raises(cbcp.InputError, match=f"offsets.csv, {message}"):
        cbcp.load_scenario(folder)


def test_a_released_scenario_may_have_its_owners_table_named_offsets(folder, san_mateo, caplog):
    (folder / "offsets.csv").write_text("segment,carbon offset\nBelmont,12 tonnes\n")
    assert cbcp.load_scenario(folder) == san_mateo
    assert "offsets.csv: it is ignored" in caplog.text


def test_offsets_on_a_sheet_of_another_name_are_not_lost(tmp_path):
    cbcp.save_scenario(I880, tmp_path / "road.xlsx")
    sheets = pd.read_excel(tmp_path / "road.xlsx", sheet_name=None)
    sheets["Sheet1"] = sheets.pop("offsets")
    with pd.ExcelWriter(tmp_path / "other.xlsx") as workbook:
        for title, table in sheets.items():
            table.to_excel(workbook, sheet_name=title, index=False)
    with pytest.raises(cbcp.InputError, match="Name it offsets"):
        cbcp.load_scenario(tmp_path / "other.xlsx")


def test_overwriting_leaves_nothing_of_the_earlier_calibration(tmp_path, san_mateo):
    cbcp.save_scenario(I880, tmp_path / "road")
    cbcp.save_scenario(san_mateo, tmp_path / "road", overwrite=True)
    loaded = cbcp.load_scenario(tmp_path / "road")
    assert loaded == san_mateo
    assert loaded.evidence is None


def test_tables_take_offsets():
    tables = {name: pd.read_csv(DATA / f"i-880/{name}.csv") for name in ("demand", "offsets")}
    segments, groups = (pd.read_csv(DATA / f"i-880/{name}.csv") for name in ("segments", "groups"))
    built = cbcp.scenario_from_tables(segments, groups, 15, hours=I880.hours, **tables)
    assert built.period_names == I880.period_names
    assert built.arrays.checksum == approx(I880.arrays.checksum, rel=1e-12)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('period_names = ["a", "b"]', "key period_names: Give a list of 5"),
        ('period_names = ["a", "b", "c", "d", "a"]', "key period_names: 'a' appears twice"),
        ("hours = [1, 2, 3, 4, 24]", "key hours: 24 cannot be used"),
        ("times_per_year = 0", "key times_per_year: 0 is too small"),
    ],
)
def test_a_bad_setting_is_named(folder, line, message):
    with (folder / "scenario.toml").open("a") as file:
        file.write(line)
    with pytest.raises(cbcp.InputError, match=message):
        cbcp.load_scenario(folder)


# Policies


def test_a_rule_survives_its_file_whatever_the_names(tmp_path):
    policy = replace(TODAY, toll_rule={'A "1" = é\x7f': [[1, 2]], "b.c": [[0, 1], [5, 3]]})
    save_today(policy, tmp_path / "today.toml")
    assert cbcp.load_policy(tmp_path / "today.toml").to_dict() == policy.to_dict()


def test_solve_reports_tolls_and_a_speed_that_is_missed(command, tmp_path):
    path = tmp_path / "speed.toml"
    path.write_text(
        'kind = "discount"\ndiscount = 0\nmin_speed_mph = 55\ntoll_cap = "$5"\n'
        '[toll_rule]\nwhipple = [[500, "$0.50"], [1400, 3]]\n'
    )
    result = json.loads(command("solve", "i-880", "--policy", path, "--json")[1])
    assert max(result["toll"]["Whipple"]) == 5
    assert any(result["speed_missed"]["Whipple"])
    for words in (["solve"], ["appraise"]):
        printed = " ".join(command(*words, "i-880", "--policy", path)[1].split())
        assert "Even at its cap, the toll cannot hold" in printed
        assert re.search(r"on Whipple \([^)]*3 pm", printed)


def test_a_sweep_takes_one_rule_or_several():
    low = [[500, 0.5], [1400, 2]]
    high = [[500, 1], [1400, 6]]
    grids = [{"kind": "discount", "discount": 0, "toll_rule": each} for each in (low, [low, high])]
    table = cbcp.sweep(I880, [*grids, "i-880"], workers=1)
    policies = [*(cbcp.Proposal(toll_rule=rule) for rule in (low, low, high)), TODAY]
    assert table["revenue"].tolist() == approx(
        [cbcp.solve(I880, each).revenue for each in policies]
    )


def test_a_match_keeps_the_rule():
    found = cbcp.match(I880, replace(TODAY, discount=0.5), on="access", credit_per="year")
    assert found.exact
    assert found.policy.to_dict()["toll_rule"] == TODAY.to_dict()["toll_rule"]


# Starting from i-880


def test_a_users_own_folder_keeps_the_name_that_it_had_before(tmp_path, monkeypatch, san_mateo):
    monkeypatch.chdir(tmp_path)
    cbcp.save_scenario(san_mateo, "i-880")
    assert cbcp.load_scenario("i-880") == san_mateo


def test_init_copies_todays_policy_and_reports_notice_an_edit(command, tmp_path):
    road = tmp_path / "road"
    status, printed, _ = command("init", road, "--from", "i-880")
    assert status == 0
    assert f"cbcp solve {road} --policy {road / 'today.toml'}" in printed
    solve = ["solve", road, "--policy", road / "today.toml"]
    assert "left 4 warnings" in command(*solve)[1]
    assert "changed since" not in command(*solve)[1]

    offsets = pd.read_csv(road / "offsets.csv")
    offsets.loc[3, "gp_extra_min"] += 0.01
    offsets.to_csv(road / "offsets.csv", index=False)
    assert "changed since it was calibrated" in command(*solve)[1]
    cbcp.report(cbcp.load_scenario(road), {"today": TODAY}, tmp_path / "memo.html")
    memo = (tmp_path / "memo.html").read_text(encoding="utf-8")
    for text in ("changed since", "github.com/zhangz73/hov", "No ramps are counted", "rising with"):
        assert text in memo


def test_init_never_replaces_another_policy_beside_a_workbook(command, tmp_path):
    shutil.copy(DATA / "i-880/today.toml", tmp_path)
    assert command("init", tmp_path / "first.xlsx", "--from", "i-880")[0] == 0
    (tmp_path / "today.toml").write_text("mine")
    assert command("init", tmp_path / "second.xlsx", "--from", "i-880")[0] == 2
    assert (tmp_path / "today.toml").read_text() == "mine"
    assert not (tmp_path / "second.xlsx").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("today.toml", "[toll_rule]", "[toll_rule]\ntoll_cap = 9", "Move it above the heading"),
        ("today.toml", "Mowry =", "# Mowry =", "it charges nothing on Mowry"),
        ("today.toml", '"discount"', '"hybrid"\ncredit = 200', "$13.33 for every trip"),
        ("groups.csv", "Mall,Hesperian/238,", "Mall,Hesperian/238,9", "Edit that table"),
        ("today.toml", "", "", "For changes from today, add --baseline"),
    ],
)
def test_a_planners_slips_are_noticed(command, tmp_path, file, old, new, message):
    road = shutil.copytree(DATA / "i-880", tmp_path / "road")
    text = (road / file).read_text(encoding="utf-8")
    assert old in text
    (road / file).write_text(text.replace(old, new, 1), encoding="utf-8")
    assert message in command("appraise", road, "--policy", road / "today.toml")[2]
