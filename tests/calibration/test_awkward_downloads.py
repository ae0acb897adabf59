"""Downloads that could be misread: each is read for what it says, or refused. All are invented."""

import gzip
import json
import zipfile

import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.calibration import calibrate, income_groups, read_income, read_pems, read_stations

PERCENT_CODES = ",".join(f"S1901_C01_{number:03}E" for number in range(1, 12))
PERCENTS = "2000,4,6,9,11,10,20,15,10,6,9"
SETTINGS = """
detectors = "readings*"
stations = "stations.txt"
incomes = "incomes.csv"
place = "Eastwick"
peak_hours = [17]
segments = [{ name = "only", from_postmile = 20, to_postmile = 21 }]
"""
# By hour: vehicles in five minutes on three lanes, and their speed.
DAY = {9: (100, 66), 11: (200, 66), 13: (300, 64), 15: (380, 56), 17: (450, 48)}
PEAK_VEH = 12 * 450


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def day_of_readings(date, share=1.0):
    rows = []
    for hour, (vehicles, mph) in DAY.items():
        for minute in range(0, 60, 5):
            time = f"{date} {hour:02}:{minute:02}:00"
            rows.append(f"{time},7001,4,80,E,ML,.4,30,100,{share * vehicles:g},.1,{mph}\n")
    return "".join(rows)


def station_list(*rows):
    return "\n".join(["ID,Fwy,Dir,Abs_PM,Type,Lanes", *rows])


@pytest.fixture
def road(tmp_path):
    """A folder with one station's readings on one Tuesday, which a test may then change."""
    write(tmp_path / "readings-1.txt", day_of_readings("07/01/2025"))
    write(tmp_path / "stations.txt", station_list("7001,80,E,20.5,ML,3"))
    write(tmp_path / "incomes.csv", f"NAME,{PERCENT_CODES}\nEastwick,{PERCENTS}\n")
    return tmp_path


def calibrated(road, more_settings="", settings=SETTINGS):
    return calibrate(write(road / "settings.toml", f"{more_settings}\n{settings}"))


def demand_veh(calibration):
    return calibration.scenario.segment_demand_veh.item()


# Readings that are impossible, or unlike the rest


def test_an_impossible_flow_is_dropped_and_counted(road):
    readings = road / "readings-1.txt"
    usual = "17:05:00,7001,4,80,E,ML,.4,30,100,"
    write(readings, readings.read_text().replace(f"{usual}450", f"{usual}1800"))
    found = calibrated(road)
    assert demand_veh(found) == approx(PEAK_VEH)
    assert found.dropped == {"an impossible flow, over 3,000 a lane an hour": 1}


def test_a_dead_detector_is_not_an_empty_road(road):
    write(road / "readings-2.txt", day_of_readings("07/02/2025", share=0))
    found = calibrated(road)
    assert demand_veh(found) == approx(PEAK_VEH)
    assert found.dropped == {"in an hour with no traffic on the mainline": 60}


def test_a_detector_that_drops_out_of_a_busy_hour_is_not_averaged_in(road):
    readings = road / "readings-1.txt"
    write(readings, readings.read_text().replace("100,450", "100,0", 4))
    found = calibrated(road)
    assert demand_veh(found) == approx(PEAK_VEH)
    assert found.dropped == {"no traffic on the mainline, in an hour that is busy": 4}


def add_station(road, readings):
    write(road / "stations.txt", station_list("7001,80,E,20.5,ML,3", "7002,80,E,20.7,ML,3"))
    write(road / "readings-2.txt", readings.replace("7001", "7002"))


def test_stations_that_disagree_are_named(road):
    add_station(road, day_of_readings("07/01/2025", share=0.1))
    warnings = " ".join(calibrated(road).warnings)
    assert "station 7002 counts 540 vehicles an hour and station 7001 counts 5,400" in warnings
    assert demand_veh(calibrated(road, "skip_stations = [7002]")) == approx(PEAK_VEH)


def test_stations_are_not_averaged_over_different_hours(road):
    add_station(road, day_of_readings("07/01/2025").replace("100,450", "0,450"))
    found = calibrated(road, settings=SETTINGS.replace("[17]", "[9, 17]"))
    assert demand_veh(found) == approx(12 * (100 + 450) / 2)
    assert "17:00 is left at 1 station: 7002. The demand there comes" in " ".join(found.warnings)


def test_a_peak_hour_that_no_station_has_is_named(road):
    found = calibrated(road, settings=SETTINGS.replace("[17]", "[17, 18]"))
    assert "18:00 is left at 1 station: 7001. The demand there is the" in " ".join(found.warnings)


def test_readings_that_are_years_apart_are_named(road):
    write(road / "readings-2.txt", day_of_readings("04/14/2020", share=0.5))
    assert "run from 2020-04-14 to 2025-07-01" in " ".join(calibrated(road).warnings)
    assert "run from" not in " ".join(calibrated(road, "year = 2025").warnings)


def test_a_holiday_is_named(road):
    write(road / "readings-2.txt", day_of_readings("07/04/2025", share=0.5))
    found = calibrated(road)
    assert demand_veh(found) == approx(0.75 * PEAK_VEH)
    assert "Independence Day (2025-07-04)" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("skip_holidays = true", "on a holiday"),
        ("skip_dates = [2025-07-04]", "on a date that is skipped"),
        ('skip_dates = ["2025-07-04"]', "on a date that is skipped"),
    ],
)
def test_a_holiday_can_be_left_out(road, setting, reason):
    write(road / "readings-2.txt", day_of_readings("07/04/2025", share=0.5))
    found = calibrated(road, setting)
    assert demand_veh(found) == approx(PEAK_VEH)
    assert found.dropped == {reason: 60}
    assert "Independence" not in " ".join(found.warnings)


def test_an_empty_peak_says_what_was_dropped(road):
    readings = road / "readings-1.txt"
    write(readings, readings.read_text().replace("100,450", "0,450"))
    with pytest.raises(cbcp.InputError, match=r"peak_hours.*12 under 80% observed"):
        calibrated(road)


# A direction, a year or a lane


@pytest.mark.parametrize("direction", ["S", "W"])
def test_postmiles_fall_to_the_south_and_the_west(road, direction):
    write(road / "stations.txt", station_list(f"7001,80,{direction},20.5,ML,3"))
    with pytest.raises(cbcp.InputError, match="postmiles fall in that direction"):
        calibrated(road)
    falling = SETTINGS.replace("20, to_postmile = 21", "21, to_postmile = 20")
    assert demand_veh(calibrated(road, settings=falling)) == approx(PEAK_VEH)


def test_typical_weekdays_of_several_years_are_not_pooled(road):
    rows = ["station,route,direction,type,hour,lanes,avg_flow,avg_speed,abs_pm,year"]
    for year, share, lanes in ((2020, 0.5, 3), (2023, 1, 4)):
        for hour, (vehicles, mph) in DAY.items():
            rows.append(f"7001,80,E,ML,{hour},{lanes},{12 * share * vehicles},{mph},20.5,{year}")
    write(road / "readings-1.txt", "\n".join(rows))
    settings = SETTINGS.replace('stations = "stations.txt"', "")

    with pytest.raises(cbcp.InputError, match=r"key year: .*2020.*2023"):
        calibrated(road, settings=settings)
    earlier = calibrated(road, "year = 2020", settings)
    assert demand_veh(earlier) == approx(PEAK_VEH / 2)
    assert earlier.scenario.segments[0].gp_lanes == 2
    assert earlier.dropped == {"in another year": len(DAY)}
    assert demand_veh(calibrated(road, "year = 2023", settings)) == approx(PEAK_VEH)


def test_each_year_may_have_its_own_file_of_typical_weekdays(road):
    for number, (year, share) in enumerate([(2020, 0.5), (2023, 1)], start=1):
        rows = ["station,route,direction,type,hour,lanes,avg_flow,avg_speed,abs_pm,year"]
        for hour, (vehicles, mph) in DAY.items():
            rows.append(f"7001,80,E,ML,{hour},3,{12 * share * vehicles},{mph},20.5,{year}")
        write(road / f"readings-{number}.txt", "\n".join(rows))
    settings = SETTINGS.replace('stations = "stations.txt"', "")
    assert demand_veh(calibrated(road, "year = 2023", settings)) == approx(PEAK_VEH)


def test_a_second_carpool_lane_is_named(road):
    write(road / "stations.txt", station_list("7001,80,E,20.5,ML,3", "7002,80,E,20.5,HV,2"))
    assert "lists 2 carpool lanes" in " ".join(calibrated(road).warnings)
    assert "carpool lanes" not in " ".join(calibrated(road, "express_lanes = 2").warnings)


def test_stations_that_cannot_be_placed_are_named(road):
    write(road / "readings-2.txt", day_of_readings("07/01/2025").replace("7001", "7009"))
    found = calibrated(road, "skip_stations = [99]")
    assert found.assumptions["stations_in_no_list"] == 1
    assert "the stations' list lacks: 7009" in " ".join(found.warnings)
    assert "skip_stations names 99" in " ".join(found.warnings)


def test_a_second_sheet_and_a_column_in_another_unit_are_named(tmp_path, caplog):
    week = pd.DataFrame({"Hour": ["07/15/2025 17:00"], "Flow (Veh/Hour)": 90, "Speed (km/h)": 80})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as workbook:
        week.to_excel(workbook, sheet_name="first", index=False)
        week.to_excel(workbook, sheet_name="second", index=False)
    read_pems(tmp_path / "a.xlsx")
    assert "sheet second is ignored" in caplog.text
    assert "Speed (km/h) is ignored" in caplog.text


def test_a_carpool_lane_counts_even_with_no_usable_reading(road):
    assert calibrated(road).scenario.segments[0].gp_lanes == 2
    write(road / "stations.txt", station_list("7001,80,E,20.5,ML,3", "7002,80,E,20.5,HV,1"))
    found = calibrated(road)
    assert found.scenario.segments[0].gp_lanes == 3
    assert "carpool lane has no usable reading" in " ".join(found.warnings)


def test_sr_55_has_five_general_lanes_beside_its_imputed_carpool_station(public, tmp_path):
    settings = {
        "detectors": "pems/sr55n/12*.xlsx",
        "stations": "pems/sr55n/stations_Orange.xlsx",
        "incomes": "acs/ACSST5Y2020.S1901-Data.csv",
        "place": "Orange County",
        "freeway": 55,
        "direction": "N",
        "peak_hours": [17],
        "segments": [{"name": "short", "from_postmile": 14.3, "to_postmile": 14.5}],
    }
    found = calibrate(write(tmp_path / "settings.json", json.dumps(settings)), public)
    assert found.scenario.segments[0].gp_lanes == 5


def test_one_lane_is_not_taken_for_the_road(road, caplog):
    export = "5 Minutes,Lane 1 Flow (Veh/5 Minutes),Station\n07/15/2025 17:00,150,7001\n"
    read_pems(write(road / "readings-2.txt", export))
    assert "holds 1 lane and no total" in caplog.text
    with pytest.raises(cbcp.InputError, match="holds 1 lane, but station 7001 has 3"):
        calibrated(road)


def test_a_station_with_no_postmile_is_named(road, caplog):
    write(road / "stations.txt", station_list("7001,80,E,20.5,ML,3", "7002,80,E,,OR,1"))
    calibrated(road)
    assert "1 station with no postmile, and so on no segment: 7002" in caplog.text


def test_a_header_on_a_clearinghouse_file_is_obeyed(tmp_path):
    text = "Station,Timestamp,Avg Speed,Total Flow,% Observed\n7001,07/15/2025 17:05:00,48,450,90\n"
    (reading,) = read_pems(write(tmp_path / "a.csv", text)).to_dict("records")
    assert reading["flow_veh_per_h"] == PEAK_VEH
    assert reading["speed_mph"] == 48
    assert reading["observed_pct"] == 90


# A file of another kind


@pytest.mark.parametrize("interval_min", [None, 60])
def test_daily_totals_are_refused(tmp_path, interval_min):
    total = "00:00:00,7001,4,80,E,ML,.4,8600,100,71000,1,2,3,4,5,6"
    rows = [f"07/14/2025 {total}", f"07/15/2025 {total}"]
    with pytest.raises(cbcp.InputError, match="daily totals"):
        read_pems(write(tmp_path / "a.txt", "\n".join(rows)), interval_min=interval_min)


def test_a_download_that_stopped_is_called_cut_short(tmp_path):
    text = day_of_readings("07/01/2025")
    with pytest.raises(cbcp.InputError, match="last row is cut short"):
        read_pems(write(tmp_path / "a.txt", text.removesuffix("0,.1,48\n")))
    assert len(read_pems(write(tmp_path / "a.txt", text.rstrip()))) == 60

    # These last four bytes would be the size of a very large file.
    (tmp_path / "a.gz").write_bytes(gzip.compress(text.encode(), 0)[:1000] + b"zzzz")
    with pytest.raises(cbcp.InputError, match="cut short"):
        read_pems(tmp_path / "a.gz")


def test_a_zip_file_is_called_one(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.txt", day_of_readings("07/01/2025"))
    with pytest.raises(cbcp.InputError, match="this is a zip file"):
        read_pems(tmp_path / "a.zip")


def test_the_states_postmiles_are_not_taken_for_absolute_ones(tmp_path):
    text = station_list("7001,80,E,2.5,ML,3").replace("Abs_PM", "State_PM")
    with pytest.raises(cbcp.InputError, match="no absolute postmiles"):
        read_stations(write(tmp_path / "a.txt", text))


def test_the_lock_of_an_open_workbook_is_not_a_download(road):
    (road / "~$readings-2.xlsx").write_bytes(b"\x05owner")
    found = calibrated(road, settings=SETTINGS.replace("readings*", "*readings*"))
    assert demand_veh(found) == approx(PEAK_VEH)


def test_an_empty_file_is_called_empty(road):
    write(road / "readings-2.txt", "")
    with pytest.raises(cbcp.InputError, match=r"readings-2\.txt: the file is empty"):
        calibrated(road)


@pytest.mark.parametrize("reader", [read_pems, read_stations])
def test_another_report_is_neither_readings_nor_stations(tmp_path, reader):
    report = "VDS,Type,Fwy,Abs PM,Avg Duration (mins)\n7001,ML,I80-E,20.5,95\n"
    with pytest.raises(cbcp.InputError, match="neither readings nor stations"):
        reader(write(tmp_path / "a.csv", report))


# The census


def test_without_totals_the_counts_weight_the_places(tmp_path):
    codes = ",".join(f"B19001_{number:03}E" for number in range(2, 18))
    poor = "900" + ",0" * 15
    rich = "0," * 15 + "100"
    incomes = read_income(write(tmp_path / "a.csv", f"NAME,{codes}\nPoor,{poor}\nRich,{rich}\n"))
    assert income_groups(incomes)["share"].tolist() == approx([0.9, 0.1])


@pytest.mark.parametrize(
    ("headings", "cells"), [("GEOID", "06001400100"), ("state,county,tract", "06,001,400100")]
)
def test_a_place_with_no_name_goes_by_its_code(tmp_path, headings, cells):
    path = write(tmp_path / "a.csv", f"{PERCENT_CODES},{headings}\n{PERCENTS},{cells}\n")
    assert set(read_income(path)["place"]) == {"06001400100"}


def test_the_factfinder_layout_reads_like_todays(road):
    codes = [f"HC01_{part}_VC{number:02}" for number in range(1, 12) for part in ("EST", "MOE")]
    figures = [f"{figure},1.5" for figure in PERCENTS.split(",")]
    text = f"GEO.id2,GEO.display-label,{','.join(codes)}\n0601,Eastwick,{','.join(figures)}\n"
    older = read_income(write(road / "ACS_15_5YR_S1901.csv", text))
    pd.testing.assert_frame_equal(older, read_income(road / "incomes.csv"))
    with pytest.raises(cbcp.InputError, match="it is table S2503"):
        read_income(write(road / "ACS_15_5YR_S2503.csv", text))


def test_a_row_of_totals_is_not_a_place(tmp_path, caplog):
    text = f"NAME,{PERCENT_CODES}\nEastwick,{PERCENTS}\nTotal,{PERCENTS}\n"
    assert set(read_income(write(tmp_path / "a.csv", text))["place"]) == {"Eastwick"}
    assert "row of totals" in caplog.text


def test_two_places_of_one_name_are_not_pooled(road):
    rows = [
        f"GEO_ID,NAME,{PERCENT_CODES}",
        f"0601,Eastwick,{PERCENTS}",
        "0602,Eastwick,9" + ",10" * 10,
    ]
    write(road / "incomes.csv", "\n".join(rows))
    with pytest.raises(cbcp.InputError, match="2 places have the name 'Eastwick'"):
        calibrated(road)
    second = calibrated(road, settings=SETTINGS.replace("Eastwick", "Eastwick (0602)"))
    assert second.brackets["share"].iloc[0] == approx(0.2)


def test_a_download_is_not_replaced_by_the_scenario(command, road):
    pd.read_csv(road / "stations.txt").to_excel(road / "stations.xlsx", index=False)
    settings = write(road / "settings.toml", SETTINGS.replace("stations.txt", "stations.xlsx"))
    status, _, err = command(
        "calibrate", settings, "--output", road / "stations.xlsx", "--overwrite"
    )
    assert status == 2
    assert "one of the inputs" in err
