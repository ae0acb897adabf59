"""A whole day, calibrated to generated observations whose truth is known, and to public files."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.calibration import calibrate, generated, recalibrate
from cbcp.calibration.day.tolls import fit_rule
from cbcp.files.bundled import DATA

FIGURES = ["express_veh", "gp_veh", "express_min", "gp_min", "toll"]
CHANGES = {
    "discount": {"discount": 0.5},
    "credit": {"credit": 200, "credit_per": "year", "cash": True},
    "dearer": {"toll_per_mile": 0.1},
}


def express(outcome):
    return outcome.express_flow.sum(axis=0)


def assert_reproduces(scenario, policy, observed, rel=1e-6):
    """Against an average day that pandas works out."""
    mean = observed.groupby(["segment", "hour"])[FIGURES].mean()
    outcome = cbcp.solve(scenario, policy)
    solved = {
        "express_veh": express(outcome),
        "express_min": outcome.express_time_min,
        "gp_min": outcome.gp_time_min,
    }
    for name, by_cell in solved.items():
        seen = mean[name].unstack().reindex(scenario.segment_names)[list(scenario.hours)].to_numpy()
        is_known = ~np.isnan(seen)
        assert is_known.sum() > 0
        assert by_cell[is_known] == approx(seen[is_known], rel=rel, abs=1e-9), name


@pytest.mark.parametrize("curves", ["bpr", "paper"])
def test_exact_observations_give_back_the_road_and_its_response(road, curves):
    truth = road.truth(curves)
    found = calibrate(road.settings(road.observe(truth)))
    for segment, true_segment in zip(found.scenario.segments, truth.segments, strict=True):
        flows = [200, 800, 1600]
        assert segment.latency.minutes(flows) == approx(true_segment.latency.minutes(flows))
    assert found.scenario.arrays.vot_per_min.max() == approx(truth.arrays.vot_per_min.max(), 1e-3)
    assert np.abs(found.day[["express_bonus_min", "gp_extra_min"]]).max().max() < 0.01

    for terms in ({}, *CHANGES.values()):
        predicted = cbcp.solve(found.scenario, replace(found.policy, **terms))
        true = cbcp.solve(truth, replace(road.today, **terms))
        # No observation shows what the rule charges below the quietest hour's flow.
        seen = express(true) >= express(cbcp.solve(truth, road.today)).min(axis=1, keepdims=True)
        assert seen.sum() >= seen.size - 6
        assert express(predicted)[seen] == approx(express(true)[seen], rel=0.02)
        assert predicted.toll[seen] == approx(true.toll[seen], rel=0.05)
        assert predicted.revenue == approx(true.revenue, rel=0.005)


# A queue in the busy hours makes the fitted curve too steep. The effects of the two subsidies
# survive that, but the gain in revenue from dearer tolls comes out about 14% too high.
@pytest.mark.parametrize(
    ("change", "has_queue"),
    [*((each, False) for each in CHANGES), ("discount", True), ("credit", True)],
)
def test_noisy_observations_predict_the_effects_of_a_change_of_policy(road, change, has_queue):
    truth = road.with_queue(road.truth()) if has_queue else road.truth()
    observed = road.observe(truth, days=30, noise=0.03).sample(frac=0.9, random_state=0)
    found = calibrate(road.settings(observed))
    assert_reproduces(found.scenario, found.policy, observed)

    def effects(scenario, today):
        before = cbcp.solve(scenario, today)
        after = cbcp.solve(scenario, replace(today, **CHANGES[change]))
        return before, [
            after.revenue - before.revenue,
            after.eligible_flow.sum() - before.eligible_flow.sum(),
        ]

    solved, predicted = effects(found.scenario, found.policy)
    true, expected = effects(truth, road.today)
    assert express(solved) == approx(express(true), rel=0.02)
    assert solved.toll == approx(true.toll, rel=0.04)
    assert predicted == approx(expected, rel=0.1)


def test_the_commands_write_a_pair_that_gives_the_average_day(road, command, tmp_path):
    observed = road.observe(road.with_queue(road.truth()), days=3, noise=0.03)
    settings = road.settings(observed, 'source = "Made up <b>here</b>."\n')
    status, printed, _ = command("calibrate", settings, "--output", tmp_path / "day", "--json")
    assert status == 0
    scenario = cbcp.load_scenario(tmp_path / "day")
    assert_reproduces(scenario, cbcp.load_policy(tmp_path / "day/today.toml", scenario), observed)
    assert scenario.period_names[:2] == ("6 am", "7 am")
    assert scenario.times_per_year == 250
    assert scenario.is_as_fitted
    assert list(scenario.evidence.warnings) == json.loads(printed)["warnings"] != []
    assert scenario.evidence.measures == json.loads(printed)["measures"]
    page = (tmp_path / "day/calibration.html").read_text(encoding="utf-8")
    assert "The toll rule" in page
    assert "The corrections" in page
    assert "Made up &lt;b&gt;" in page


def test_a_policy_beside_a_workbook_is_never_replaced_unasked(road, command, tmp_path):
    settings = road.settings(road.observe(road.truth()))
    (tmp_path / "today.toml").write_text("mine")
    status, _, message = command("calibrate", settings, "--output", tmp_path / "day.xlsx")
    assert status == 2
    assert "today.toml: it already exists" in message
    assert not (tmp_path / "day.xlsx").exists()


# Awkward observations


def test_missing_hours_are_left_out_and_missing_cells_filled(road):
    observed = road.observe(road.truth(), days=2, noise=0.02)
    observed = observed.query("hour != 12 and not (hour == 9 and segment == 'South')").copy()
    observed.loc[observed.index[3], "gp_min"] = np.nan
    found = calibrate(road.settings(observed))
    assert 12 not in found.scenario.hours
    assert any("Nothing was observed at 12 pm" in each for each in found.warnings)
    assert any("filled in from the nearest hours: South at 9 am" in each for each in found.warnings)
    assert_reproduces(found.scenario, found.policy, observed)


@pytest.mark.parametrize("curves", ["bpr", "paper"])
@pytest.mark.parametrize(
    "changes",
    [
        {"toll": 0.0},
        {"express_veh": 20.0},  # Fewer than the carpools
        {"express_veh": 0.0},
        {"express_min": 9.0},
        {"gp_min": 30.0},
    ],
    ids=str,
)
def test_odd_hours_are_reproduced_too(road, curves, changes):
    observed = road.observe(road.truth(curves).scaled(demand=0.8))
    for column, value in changes.items():
        observed.loc[observed["hour"].isin([6, 10]), column] = value
    found = calibrate(road.settings(observed))
    assert_reproduces(found.scenario, found.policy, observed, rel=1e-3)


def test_a_lane_that_is_never_tolled_is_reproduced_with_a_warning(road):
    observed = road.observe(road.truth()).assign(toll=0)
    found = calibrate(road.settings(observed))
    assert_reproduces(found.scenario, found.policy, observed)
    assert any("could not be fitted" in each for each in found.warnings)


def test_one_hour_is_enough_and_hours_chooses_among_them(road):
    observed = road.observe(road.truth())
    for rows, extra in [(observed.query("hour == 17"), ""), (observed, "hours = [17]\n")]:
        found = calibrate(road.settings(rows.drop(columns="date"), extra))
        assert found.scenario.hours == (17,)
        assert_reproduces(found.scenario, found.policy, rows)


def test_a_segment_may_have_no_express_lane(road):
    observed = road.observe(road.truth())
    settings = road.settings(observed)
    text = settings.read_text().replace("3.3 }", "3.3, express_lanes = 0 }")
    with pytest.raises(cbcp.InputError, match="'North' has no express lane"):
        calibrate(road.settings(observed, text=text))
    observed.loc[observed["segment"] == "North", ["express_veh", "express_min", "toll"]] = np.nan
    found = calibrate(road.settings(observed, text=text))
    assert_reproduces(found.scenario, found.policy, observed)


def test_the_table_may_be_saved_as_people_save_it(road):
    observed = road.observe(road.truth(), days=2, noise=0.02).round(4)
    plain = calibrate(road.settings(observed))
    written = observed.assign(
        hour=[f"{hour % 12 or 12}:00 {'AM' if hour < 12 else 'PM'}" for hour in observed["hour"]],
        segment=observed["segment"].str.upper(),
    )
    written = pd.concat([written, written.head(3)]).rename(columns={"gp_veh": "GP (veh)"})
    text = "Lanes in March\n\n" + written.to_csv(index=False, sep=";", decimal=",")
    (road.folder / "observed.csv").write_text(text, encoding="utf-16")
    found = calibrate(road.folder / "settings.toml")
    assert found.scenario == plain.scenario
    assert found.dropped == {"repeats another row": 3}


def test_outages_and_codes_for_missing_are_left_out_and_named(road):
    observed = road.observe(road.truth(), days=4, noise=0.02)
    faulty = observed.copy()
    faulty.loc[[0, 1], ["express_veh", "gp_veh"]] = 0
    faulty.loc[2, "gp_veh"] = 99999
    faulty.loc[3, "toll"] = 999
    found = calibrate(road.settings(faulty))
    assert list(found.dropped.values()) == [2, 2]
    assert sum(each.endswith((": 2, 3.", ": 4, 5.")) for each in found.warnings) == 2
    assert_reproduces(found.scenario, found.policy, observed.drop(index=range(4)))


def test_two_directions_are_not_averaged_unawares(road):
    north = road.observe(road.truth()).drop(columns="date")
    both = pd.concat([north.assign(Direction="N"), north.assign(Direction="S")])
    with pytest.raises(cbcp.InputError, match="column Direction: it has N, S"):
        calibrate(road.settings(both))
    found = calibrate(road.settings(both.drop(columns="Direction")))
    assert any("averaged as different days" in each for each in found.warnings)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("segment", "Nrth", "row 5, column segment: no segment is named 'Nrth'. Did you mean"),
        ("hour", 24, "row 5, column hour: '24' is not a whole hour"),
        ("hour", "9:15", "row 5, column hour: '9:15' is not a whole hour"),
        ("hour", 6, "row 5, column date: row 2 has other figures"),
        ("gp_veh", -1, "row 5, column gp_veh: -1 is too small"),
        ("gp_min", 0, "row 5, column gp_min: no vehicle takes 0 minutes"),
        ("toll", "free", "row 5, column toll: 'free' is not a number"),
    ],
)
def test_a_bad_cell_is_named(road, column, value, message):
    observed = road.observe(road.truth()).astype(object)
    observed.loc[3, column] = value
    with pytest.raises(cbcp.InputError, match=message):
        calibrate(road.settings(observed))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ('detectors = "observed.csv"', "key detectors: it has no use beside observed"),
        ("peak_hours = [17]", "key peak_hours: it has no use beside observed"),
        ("vot_sigma = 0", "key vot_sigma: a whole day needs one above 0"),
        ("hours = [3, 17]", "key hours: The observations have none at 3"),
        ("hours = [17, 17]", "key hours: 17 appears twice"),
    ],
)
def test_settings_that_would_be_ignored_are_refused(road, extra, message):
    with pytest.raises(cbcp.InputError, match=message):
        calibrate(road.settings(road.observe(road.truth()), extra))


@pytest.mark.parametrize(
    ("column", "factor", "hours", "warning"),
    [
        ("gp_min", 4, [16], "implausibly large correction upwards.*South at 4 pm"),
        ("gp_min", 60, range(24), "On North, South, the observed times mean a speed under 10"),
        ("gp_veh", 4, range(24), "a lane carries over 2,700"),
        ("gp_veh", 0.3, range(24), "Give gp_veh for all the general lanes"),
        ("toll", 100, range(24), "mean value of time comes to .* implausible"),
        ("toll", 6, [10], "the toll rule misses the observed tolls"),
        ("toll", 4, [17], "bonus is implausibly large"),
    ],
)
def test_an_implausible_fit_gets_a_warning(road, column, factor, hours, warning):
    observed = road.observe(road.truth())
    assert not pd.Series(calibrate(road.settings(observed)).warnings).str.contains(warning).any()
    observed.loc[observed["hour"].isin(hours), column] *= factor
    assert pd.Series(calibrate(road.settings(observed)).warnings).str.contains(warning).any()


def test_a_wage_share_that_is_given_sets_the_level(road):
    observed = road.observe(road.truth())
    found = calibrate(road.settings(observed, "wage_share = 0.5\n"))
    assert found.scenario.arrays.vot_per_min.max() == approx(
        road.truth().arrays.vot_per_min.max() / 1.3
    )
    assert_reproduces(found.scenario, found.policy, observed)


def test_the_rule_pools_hours_in_which_the_toll_falls_and_rises_on_past_the_last():
    pairs = fit_rule(np.array([900.0, 500, 600, 1000, 100]), np.array([2, 1.2, 0.8, 3, 1]))
    assert pairs.tolist() == [[600, 1], [900, 2], [1000, 3], [1100, 4]]


# Other assumptions


@pytest.mark.parametrize(("sigma", "gradient"), [(0.4, 0), (1.3, 1), (0.85, 2)])
def test_recalibrating_is_calibrating_again(road, sigma, gradient):
    observed = road.observe(road.with_queue(road.truth()))
    first = calibrate(road.settings(observed))
    again = recalibrate(first.scenario, first.policy, vot_sigma=sigma, vot_gradient=gradient)
    afresh = calibrate(road.settings(observed, f"vot_sigma = {sigma}\nvot_gradient = {gradient}\n"))
    assert_reproduces(again, first.policy, observed)
    assert again.is_as_fitted
    assert again.arrays.vot_per_min == approx(afresh.scenario.arrays.vot_per_min)
    assert not first.scenario.with_lognormal_vot(sigma, gradient).is_as_fitted


def test_other_carpools_and_levels_give_the_same_day(road):
    observed = road.observe(road.truth())
    first = calibrate(road.settings(observed))
    carpools = [{"share": 0.02, "discount": 1}]
    again = recalibrate(first.scenario, first.policy, carpools=carpools)
    assert_reproduces(again, replace(first.policy, carpools=carpools), observed)
    halved = recalibrate(first.scenario, first.policy, value_of_time=0.5)
    assert_reproduces(halved, first.policy, observed)
    assert halved.arrays.vot_per_min == approx(first.scenario.arrays.vot_per_min / 2)


def test_recalibrating_needs_a_calibrated_day(san_mateo):
    with pytest.raises(cbcp.InputError, match="was not calibrated for a whole day"):
        recalibrate(san_mateo, cbcp.DiscountPolicy(1, 0), vot_sigma=1)


# Detectors alone


def test_generated_detectors_give_their_times_in_every_hour(tmp_path, command):
    settings = generated.write(tmp_path, days=5)
    settings.write_text(settings.read_text().replace("peak_hours = [17]", "hours = [8, 12, 17]"))
    assert command("calibrate", settings, "--output", tmp_path / "day")[0] == 0
    scenario = cbcp.load_scenario(tmp_path / "day")
    outcome = cbcp.solve(scenario, cbcp.load_policy(tmp_path / "day/today.toml"))
    peak_veh = np.array([6000, 6600, 5900])
    for row, true in enumerate(generated.TRUTH.values()):
        flow_veh = peak_veh[row] * np.array([0.9, 0.65, 1])
        assert outcome.segment_flow[row] == approx(flow_veh, rel=0.04)
        assert outcome.gp_time_min[row] == approx(true.curve.minutes(flow_veh / 4), rel=0.04)
    page = (tmp_path / "day/calibration.html").read_text(encoding="utf-8")
    assert "The split between the lanes is unchecked" in page
    assert "unchecked" in scenario.evidence.warnings[0]


# Public files


@pytest.mark.parametrize("nights", ["", "0, 1, 2, 3, 4, 20, 21, 22, 23, "])
def test_us_101_takes_the_detectors_time_in_every_hour(public, tmp_path, nights):
    text = (DATA / "calibration/us-101-day.toml").read_text()
    (tmp_path / "day.toml").write_text(text.replace("hours = [", f"hours = [{nights}"))
    found = calibrate(tmp_path / "day.toml", public)
    outcome = cbcp.solve(found.scenario, cbcp.DiscountPolicy(0, 0))
    rows = pd.read_csv(public / "pems/mtc_typical_weekday_2024_us101n.csv")
    rows = rows.query("type == 'ML' and 400.6 <= abs_pm <= 420.8")
    for period, hour in enumerate(found.scenario.hours):
        # Each station stands for the road that is nearest to it, whatever the segments are.
        stations = rows[rows["hour"] == hour].sort_values("abs_pm")
        postmiles = stations["abs_pm"].to_numpy()
        miles = np.diff([400.6, *(postmiles[1:] + postmiles[:-1]) / 2, 420.8])
        minutes = (60 * miles / stations["avg_speed"]).sum()
        assert outcome.gp_time_min[:, period].sum() == approx(minutes, rel=0.05), hour


def test_the_peak_hour_of_us_101_warns_that_it_is_too_fast(public):
    found = calibrate(DATA / "calibration/us-101.toml", public)
    assert "Palo Alto (47 against 28 mph)" in found.scenario.evidence.warnings[-1]


def test_the_built_in_i_880_is_what_its_command_makes(public):
    found = calibrate(DATA / "calibration/i-880.toml", public)
    shipped = cbcp.load_scenario("i-880")
    assert shipped.is_as_fitted
    assert shipped.arrays.checksum == approx(found.scenario.arrays.checksum, rel=1e-9)
    assert shipped.evidence.warnings == found.warnings
    assert cbcp.load_policy("i-880").to_dict() == found.policy.to_dict()
    assert_reproduces(shipped, found.policy, pd.read_csv(public / "i880/2021-03-to-05.csv"))

    june = pd.read_csv(public / "i880/2021-06.csv").groupby(["segment", "hour"])[FIGURES].mean()
    summary = pd.read_csv(DATA / "calibration/i-880-june.csv", index_col=["segment", "hour"])
    assert summary.loc[june.index].to_numpy() == approx(june.to_numpy(), abs=1e-4)
