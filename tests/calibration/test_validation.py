"""Validation: what it may use, its measures by hand, and I-880's targets."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.calibration import calibrate
from cbcp.calibration.scaling import scaled_to
from cbcp.files.bundled import DATA
from cbcp.theory.examples import as_network, random_corridor

JUNE = DATA / "calibration/i-880-june.csv"
PREDICTED = ["express_veh", "toll", "express_min", "gp_min"]


@pytest.fixture(scope="module")
def i880():
    return cbcp.load_scenario("i-880"), cbcp.load_policy("i-880")


def test_a_true_model_predicts_a_busier_month_and_no_change_does_not(road):
    truth = road.truth()
    found = calibrate(road.settings(road.observe(truth)))
    busier = road.observe(truth.scaled(1.08)).assign(date="2024-06-03")
    validation = cbcp.validate(found.scenario, found.policy, busier)
    assert validation.express_error < 0.003
    assert validation.no_change_error > 10 * validation.express_error
    assert validation.warnings == ()


def test_a_wrong_model_fails(i880):
    scenario, today = i880
    validation = cbcp.validate(scenario.scaled(value_of_time=3), today, JUNE)
    assert validation.express_error > 2 * validation.no_change_error
    assert validation.geh_share < 0.85
    # The forecast of no change comes from the stored day, and not from the model.
    assert validation.no_change_error == cbcp.validate(scenario, today, JUNE).no_change_error


def test_only_the_total_flows_are_used_to_predict(i880):
    june = pd.read_csv(JUNE)
    other = june.assign(
        express_veh=june["express_veh"] + 100, gp_veh=june["gp_veh"] - 100, gp_min=9.0, toll=7.0
    )
    first, second = (cbcp.validate(*i880, table).rows for table in (june, other))
    assert second[PREDICTED].to_numpy() == approx(first[PREDICTED].to_numpy())
    total = first["express_veh"] + first["gp_veh"]
    assert total.to_numpy() == approx((june["express_veh"] + june["gp_veh"]).to_numpy())


def test_the_command_gives_measures_that_follow_from_its_rows(command, tmp_path):
    page = tmp_path / "june.html"
    words = ["validate", "i-880", "--policy", "i-880", "--observed", JUNE, "--output", page]
    status, printed, _ = command(*words, "--json")
    assert status == 0
    result = json.loads(printed)
    rows = pd.DataFrame(result["rows"])
    seen = rows["observed_express_veh"]
    miss = rows["express_veh"] - seen
    assert result["express_error"] == approx(miss.abs().sum() / seen.sum())
    toll_miss = (rows["toll"] - rows["observed_toll"]).abs().sum()
    assert result["toll_error"] == approx(toll_miss / rows["observed_toll"].sum())
    assert rows["geh"].to_numpy() == approx(np.sqrt(2 * miss**2 / (rows["express_veh"] + seen)))
    assert result["geh_share"] == (rows["geh"] < 5).mean()

    spring = pd.read_csv(DATA / "i-880/calibration_day.csv")
    share = spring["express_veh"] / (spring["express_veh"] + spring["gp_veh"])
    unchanged = share * (seen + rows["observed_gp_veh"])
    assert result["no_change_error"] == approx((unchanged - seen).abs().sum() / seen.sum())

    assert page.read_text(encoding="utf-8").count("<figure") == 4
    page.write_text("edited")
    assert command(*words)[0] == 2
    assert page.read_text() == "edited"


def test_it_says_what_limits_the_test(i880):
    june = pd.read_csv(JUNE)
    partial = june.assign(hour=june["hour"].replace(19, 21))
    validation = cbcp.validate(*i880, partial)
    assert len(validation.rows) == 70
    assert "no period for 9 pm" in validation.warnings[0]
    assert "5 cells" in validation.warnings[1]
    quarters = june.assign(express_veh=june["express_veh"] / 4, gp_veh=june["gp_veh"] / 4)
    assert "is 25% of the scenario's" in cbcp.validate(*i880, quarters).warnings[0]
    fitted = cbcp.validate(*i880, DATA / "i-880/calibration_day.csv")
    assert "they test nothing" in fitted.warnings[0]


def test_days_that_were_fitted_are_noticed(road):
    observed = road.observe(road.truth(), days=4, noise=0.03)
    found = calibrate(road.settings(observed[observed["date"] < "2024-03-06"]))
    cbcp.save_scenario(found.scenario, road.folder / "day.xlsx")
    validation = cbcp.validate(cbcp.load_scenario(road.folder / "day.xlsx"), found.policy, observed)
    assert "fitted to 2 of these 4 days" in validation.warnings[0]


def test_hours_come_from_names_or_from_the_table_where_they_are_not_stated(i880):
    scenario, today = i880
    expected = cbcp.validate(scenario, today, JUNE).express_error
    named = replace(scenario, hours=(), evidence=None)
    unnamed = replace(named, period_names=())
    assert cbcp.validate(named, today, JUNE).express_error == expected
    assert cbcp.validate(unnamed, today, JUNE).express_error == expected
    with pytest.raises(cbcp.InputError, match="give the hour of each period"):
        cbcp.validate(unnamed, today, pd.read_csv(JUNE).query("hour < 9"))
    with pytest.raises(cbcp.InputError, match="no row has both"):
        cbcp.validate(scenario, today, pd.read_csv(JUNE).head(1).assign(hour=2))
    with pytest.raises(cbcp.InputError, match="needs a corridor"):
        cbcp.validate(as_network(scenario), today, JUNE)


@pytest.mark.parametrize("seed", range(20))
def test_scaling_reaches_any_totals(seed):
    random = np.random.default_rng(seed)
    scenario = random_corridor(random, demand_vary=0.9)
    wanted = scenario.arrays.load_veh * random.uniform(0.5, 2, scenario.arrays.cells)
    assert scaled_to(scenario, wanted).arrays.load_veh == approx(wanted, abs=1e-5)
    same = scaled_to(scenario, 1.2 * scenario.arrays.load_veh)
    assert same.arrays.load_veh == approx(1.2 * scenario.arrays.load_veh)


def test_held_out_days_in_the_settings_are_stored_with_the_scenario(road):
    truth = road.truth()
    road.observe(truth.scaled(1.05)).to_csv(road.folder / "later.csv", index=False)
    found = calibrate(road.settings(road.observe(truth), 'held_out = "later.csv"\n'))
    unaided = calibrate(road.settings(road.observe(truth)))
    assert found.scenario == unaided.scenario
    validation = cbcp.validate(found.scenario, found.policy, road.folder / "later.csv")
    assert found.scenario.evidence.measures["held_out_express_error"] == validation.express_error


@pytest.mark.parametrize(
    ("fitted", "tested"), [((3, 4, 5), (6,)), ((3, 4), (5,)), ((3,), (4,)), ((4, 5), (3,))]
)
def test_i_880_meets_its_targets_through_the_commands(public, command, tmp_path, fitted, tested):
    rows = pd.concat(pd.read_csv(path) for path in (public / "i880").glob("*.csv"))
    month = pd.to_datetime(rows["date"]).dt.month
    rows[month.isin(fitted)].to_csv(tmp_path / "fitted.csv", index=False)
    rows[month.isin(tested)].to_csv(tmp_path / "tested.csv", index=False)
    text = (DATA / "calibration/i-880.toml").read_text().replace("held_out", "# held_out")
    text = text.replace("i880/2021-03-to-05.csv", (tmp_path / "fitted.csv").as_posix())
    (tmp_path / "settings.toml").write_text(text)

    day = tmp_path / "day"
    assert (
        command("calibrate", tmp_path / "settings.toml", "--data", public, "--output", day)[0] == 0
    )
    words = ["--policy", day / "today.toml", "--observed", tmp_path / "tested.csv", "--json"]
    result = json.loads(command("validate", day, *words)[1])
    assert result["express_error"] <= 1.1 * result["no_change_error"]
    assert result["geh_share"] >= 0.85
