"""PeMS and census files: the public ones with their check values, and small ones written here."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.calibration import hourly, read_income, read_pems, read_stations
from cbcp.calibration.pems import clearinghouse


def vehicles(table):
    return (table["flow_veh_per_h"] * table["interval_min"] / 60).sum()


def test_the_clearinghouse_hours(public):
    readings = read_pems(public / "pems/d03_station_hour_2012_01_sample.txt")
    assert len(readings) == 10
    assert readings["flow_veh_per_h"].isna().sum() == 3
    assert vehicles(readings) == 6232


def test_the_clearinghouse_five_minutes(public):
    readings = read_pems(public / "pems/d04_station_5min_2026_10_12_two_rows.txt")
    assert list(readings["flow_veh_per_h"]) == [35 * 12, 107 * 12]
    assert list(readings["observed_pct"]) == [100, 0]
    assert readings["time"][0] == pd.Timestamp("2026-10-12")


def test_a_clearinghouse_file_cut_to_twelve_columns(public):
    readings = read_pems(public / "pems/d12_station_5min_2025_07_29_12col.csv.gz")
    assert len(readings) == 864
    assert vehicles(readings.query("station == 1201497")) == approx(122_955)


def test_a_web_export_saved_again_with_the_day_first(public):
    readings = read_pems(public / "pems/timeseries_resaved_dayfirst.csv")
    assert len(readings) == 4320
    assert readings["time"].dt.date.nunique() == 15
    assert set(readings["time"].dt.month) == {3}
    assert vehicles(readings) == approx(294_559)
    assert readings["station"].isna().all()


def test_web_exports_of_flow_and_of_speed_are_joined(public):
    flow = read_pems(public / "pems/sr55n/1203400_flow.xlsx")
    speed = read_pems(public / "pems/sr55n/1203400_speed.xlsx")
    assert len(flow) == 2016
    assert set(flow["station"]) == {1203400}
    assert vehicles(flow) == approx(601_100)
    assert speed["speed_mph"].min() == 25.6

    hours, dropped = hourly(pd.concat([flow, speed], ignore_index=True), weekdays=range(7))
    assert hours["speed_mph"].notna().all()
    assert "repeats another reading" not in dropped
    assert not (hours["time"].dt.day == 9).any()  # The outage


def test_a_station_with_no_usable_reading_has_no_hours(public):
    hours, _ = hourly(read_pems(public / "pems/sr55n/1212841_flow.xlsx"))
    assert hours.empty


def test_the_typical_weekday(public):
    path = public / "pems/mtc_typical_weekday_2024_us101n.csv"
    table = read_pems(path)
    assert len(table) == 2230
    row = table[(table["station"] == 401832) & (table["time"].dt.hour == 17)].iloc[0]
    assert row["flow_veh_per_h"] == approx(4990.55, abs=0.005)
    assert row["speed_mph"] == approx(21.94, abs=0.005)
    kinds = read_stations(path)["kind"].value_counts()
    assert kinds.to_dict() == {"mainline": 45, "onramp": 28, "offramp": 20}


def test_the_lists_of_stations(public):
    metadata = read_stations(public / "pems/d04_text_meta_2025_01_15.txt")
    assert len(metadata) == 4197
    assert (metadata["kind"] == "mainline").sum() == 2569
    inventory = read_stations(public / "pems/sr55n/stations_Orange.xlsx").set_index("station")
    assert list(inventory.loc[1203398]) == [13.882, 1, 55, "N", "carpool"]


@pytest.mark.parametrize(
    ("name", "places", "place", "lower", "upper", "share"),
    [
        ("ACSST5Y2020.S1901-Data.csv", 58, "San Mateo County", 0, 35e3, 0.127),
        ("ACSST5Y2020.S1901-Data.csv", 58, "San Mateo County", 2e5, np.inf, 0.301),
        ("ACSST5Y2022.S1901-2024-10-15T191825.csv", 1, "Inglewood CCD", 2e5, np.inf, 0.08),
        ("ACSST5Y2022.S1901-2024-10-15T202001.csv", 28, "Inglewood CCD", 2e5, np.inf, 0.08),
        ("ACSST5Y2022.S1901_2024-10-15T192231.zip", 305, "ZCTA5 90001", 0, 1e4, 0.06),
        ("ACSDT5Y2024.B19001-Data.csv", 3, "San Mateo County", 2e5, np.inf, 105_633 / 264_419),
        ("acs2023_s1901.json", 2, "Census Tract 2", 2e5, np.inf, 0.176),
    ],
)
def test_the_census_layouts(public, name, places, place, lower, upper, share):
    table = read_income(public / "acs" / name)
    assert table["place"].nunique() + len(table.attrs["missing"]) == places
    assert np.allclose(table.groupby("place")["share"].sum(), 1)
    assert table["share"].min() >= 0
    of_place = table[table["place"].str.startswith(place)]
    rows = of_place.query("lower_usd >= @lower and upper_usd <= @upper")
    assert rows["share"].sum() == approx(share, abs=2e-4)
    assert ("Census Tract 1;" in str(table.attrs["missing"])) == name.endswith("json")


@pytest.mark.parametrize("code", ["-666666666", "-222222222.0", "(X)", "N", "-", None])
def test_census_codes_are_missing_and_named(tmp_path, caplog, code):
    header = ["NAME", *(f"S1901_C01_{number:03}E" for number in range(11, 0, -1))]
    rows = [header, ["Fine", 19, *[9] * 9, 500], ["Thin", code, *[10] * 9, 500]]
    (tmp_path / "reply.json").write_text(json.dumps(rows))
    table = read_income(tmp_path / "reply.json")
    assert set(table["place"]) == {"Fine"}
    assert table["share"].iloc[-1] == approx(0.19)
    assert table.attrs["missing"] == ["Thin"]
    assert "'Thin'" in caplog.text


def five_minutes(minutes, flow=100, speed=60, day="09/10/2024"):
    """Lines of a Clearinghouse file, at these minutes past 17:00."""
    values = f"400001,4,101,N,ML,.3,40,100,{flow},.1,{speed}"
    return [f"{day} 17:{minute:02}:00,{values}" for minute in minutes]


def written(folder, lines):
    path = folder / "readings.txt"
    path.write_text("\n".join(lines) + "\n")
    return path


WHOLE_HOUR = five_minutes(range(0, 60, 5))


def test_absent_and_repeated_rows_do_not_change_the_rate(tmp_path):
    readings = read_pems(written(tmp_path, five_minutes([*range(0, 45, 5), 10])))
    assert len(readings) == 10
    hours, dropped = hourly(readings)
    assert dropped == {"repeats another reading": 1}
    assert hours["flow_veh_per_h"].item() == approx(1200)
    assert hours["coverage"].item() == approx(9 / 12)

    _, dropped = hourly(readings, min_coverage=0.8)
    assert dropped["in an hour under 80% covered"] == 9
    _, dropped = hourly(readings, hours=[8])
    assert dropped["at another hour"] == 9


def test_traffic_at_no_speed_is_dropped_and_counted(tmp_path):
    lines = five_minutes([0], flow=80, speed=0)
    lines += five_minutes(range(5, 30, 5), speed=60)
    lines += five_minutes(range(30, 55, 5), speed=30)
    hours, dropped = hourly(read_pems(written(tmp_path, lines)))
    assert dropped == {"traffic at an impossible speed": 1}
    assert hours["speed_mph"].item() == approx(40)


def test_chunks_and_other_dialects_change_nothing(tmp_path, monkeypatch):
    lines = five_minutes(range(0, 60, 5), speed=61.5)
    whole = read_pems(written(tmp_path, lines))
    monkeypatch.setattr(clearinghouse, "CHUNK_ROWS", 5)
    text = "\r\n".join(["A title", *lines[:6], "", *lines[6:]])
    text = text.replace(",", ";").replace(".", ",")
    (tmp_path / "other.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    pd.testing.assert_frame_equal(read_pems(tmp_path / "other.gz"), whole)
    assert read_pems(tmp_path / "other.gz", stations=[7]).empty


def test_the_order_of_day_and_month_is_not_guessed(tmp_path):
    lines = ["Hour,Lane 1 Flow (Veh/Hour),Lane 2 Flow (Veh/Hour)", "04/03/2016 5:00 PM,7,8"]
    path = written(tmp_path, lines)
    with pytest.raises(cbcp.InputError, match=r"row 2, column time: .* day or the month first"):
        read_pems(path)
    row = read_pems(path, day_first=True).iloc[0]
    assert row["time"] == pd.Timestamp("2016-03-04 17:00")
    assert row["flow_veh_per_h"] == 15


def test_the_interval_is_not_guessed(tmp_path):
    path = written(tmp_path, five_minutes([0]))
    with pytest.raises(cbcp.InputError, match="5 minutes or an hour"):
        read_pems(path)
    assert read_pems(path, interval_min=5)["flow_veh_per_h"].item() == 1200


WITH_A_WORD = [*WHOLE_HOUR, *five_minutes([5], flow="lots")]


@pytest.mark.parametrize(
    ("read", "lines", "message"),
    [
        (read_pems, WITH_A_WORD, "row 13, column flow: 'lots'"),
        (read_pems, [*WHOLE_HOUR, *five_minutes([5], day="31/31/2024")], "column time"),
        (read_pems, ["ID,Abs_PM", "1,2"], "lists stations"),
        (read_income, WITH_A_WORD, "S1901 or B19001"),
        (read_stations, WITH_A_WORD, "does not list stations"),
    ],
)
def test_bad_files_are_named(tmp_path, read, lines, message):
    with pytest.raises(cbcp.InputError, match=message):
        read(written(tmp_path, lines))


# A gzip file declares the size of its last part only.
@pytest.mark.parametrize("last_part", [b"", gzip.compress(b"\n")], ids=["declared", "undeclared"])
def test_a_file_that_unpacks_to_too_much_is_refused(tmp_path, last_part):
    text = f"{WHOLE_HOUR[1]}\n" * 500_000
    (tmp_path / "large.gz").write_bytes(gzip.compress(text.encode()) + last_part)
    with pytest.raises(cbcp.InputError, match="unpacks to"):
        read_pems(tmp_path / "large.gz")


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    packed = gzip.compress("\n".join(WHOLE_HOUR).encode())
    (tmp_path / "cut.gz").write_bytes(packed[:-20] + bytes(4))
    with pytest.raises(cbcp.InputError, match="cut short"):
        read_pems(tmp_path / "cut.gz")
