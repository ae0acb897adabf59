"""PeMS and census files: the public ones with their check values, and small ones written here."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.calibration import clearinghouse, hourly, read_income, read_pems, read_stations


def vehicles(table):
    return (table["flow_veh_per_h"] * table["interval_min"] / 60).sum()


def test_the_clearinghouse_layouts(public):
    hours = read_pems(public / "pems/d03_station_hour_2012_01_sample.txt")
    assert (len(hours), hours["flow_veh_per_h"].isna().sum(), vehicles(hours)) == (10, 3, 6232)
    two = read_pems(public / "pems/d04_station_5min_2026_10_12_two_rows.txt")
    assert list(two["flow_veh_per_h"]) == [35 * 12, 107 * 12] and list(two["observed_pct"]) == [
        100,
        0,
    ]
    assert two["time"][0] == pd.Timestamp("2026-10-12")
    cut = read_pems(public / "pems/d12_station_5min_2025_07_29_12col.csv.gz")
    assert len(cut) == 864 and vehicles(cut.query("station == 1201497")) == approx(122_955)


def test_the_web_exports(public):
    resaved = read_pems(public / "pems/timeseries_resaved_dayfirst.csv")
    assert (len(resaved), resaved["time"].dt.date.nunique()) == (4320, 15)
    assert vehicles(resaved) == approx(294_559) and set(resaved["time"].dt.month) == {3}
    assert resaved["station"].isna().all()
    flow, speed = (read_pems(public / f"pems/sr55n/1203400_{n}.xlsx") for n in ("flow", "speed"))
    assert (len(flow), set(flow["station"]), speed["speed_mph"].min()) == (2016, {1203400}, 25.6)
    assert vehicles(flow) == approx(601_100)
    both, dropped = hourly(pd.concat([flow, speed], ignore_index=True), weekdays=range(7))
    assert both["speed_mph"].notna().all() and "repeats another reading" not in dropped
    assert not (both["time"].dt.day == 9).any()  # The outage
    assert hourly(read_pems(public / "pems/sr55n/1212841_flow.xlsx"))[0].empty


def test_the_typical_weekday_and_the_lists_of_stations(public):
    path = public / "pems/mtc_typical_weekday_2024_us101n.csv"
    table = read_pems(path)
    row = table[(table["station"] == 401832) & (table["time"].dt.hour == 17)].iloc[0]
    assert len(table) == 2230
    assert (row["flow_veh_per_h"], row["speed_mph"]) == approx((4990.55, 21.94), abs=0.005)
    kinds = read_stations(path)["kind"].value_counts()
    assert kinds.to_dict() == {"mainline": 45, "onramp": 28, "offramp": 20}
    meta = read_stations(public / "pems/d04_text_meta_2025_01_15.txt")
    assert (len(meta), (meta["kind"] == "mainline").sum()) == (4197, 2569)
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
    assert np.allclose(table.groupby("place")["share"].sum(), 1) and table["share"].min() >= 0
    rows = table[table["place"].str.startswith(place)].query(
        "lower_usd >= @lower and upper_usd <= @upper"
    )
    assert rows["share"].sum() == approx(share, abs=2e-4)
    assert ("Census Tract 1;" in str(table.attrs["missing"])) == name.endswith("json")


@pytest.mark.parametrize("code", ["-666666666", "-222222222.0", "(X)", "N", "-", None])
def test_census_codes_are_missing_and_named(tmp_path, caplog, code):
    header = ["NAME", *(f"S1901_C01_{at:03}E" for at in range(11, 0, -1))]
    rows = [header, ["Fine", 19, *[9] * 9, 500], ["Thin", code, *[10] * 9, 500]]
    (tmp_path / "reply.json").write_text(json.dumps(rows))
    table = read_income(tmp_path / "reply.json")
    assert set(table["place"]) == {"Fine"} and table["share"].iloc[-1] == approx(0.19)
    assert table.attrs["missing"] == ["Thin"] and "'Thin'" in caplog.text


def five_minutes(minutes, flow=100, speed=60, day="09/10/2024"):
    return [f"{day} 17:{at:02}:00,400001,4,101,N,ML,.3,40,100,{flow},.1,{speed}" for at in minutes]


def written(folder, lines, name="readings.txt"):
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


def test_absent_and_repeated_rows_do_not_change_the_rate(tmp_path):
    readings = read_pems(written(tmp_path, five_minutes([*range(0, 45, 5), 10])))
    hours, dropped = hourly(readings)
    assert len(readings) == 10 and dropped == {"repeats another reading": 1}
    assert (hours["flow_veh_per_h"].item(), hours["coverage"].item()) == approx((1200, 9 / 12))
    assert hourly(readings, min_coverage=0.8)[1]["in an hour under 80% covered"] == 9
    assert hourly(readings, hours=[8])[1]["at another hour"] == 9


def test_traffic_at_no_speed_is_dropped_and_counted(tmp_path):
    lines = (
        five_minutes([0], 80, 0)
        + five_minutes(range(5, 30, 5))
        + five_minutes(range(30, 55, 5), 100, 30)
    )
    hours, dropped = hourly(read_pems(written(tmp_path, lines)))
    assert dropped == {"traffic at an impossible speed": 1} and hours["speed_mph"].item() == approx(
        40
    )


def test_chunks_and_other_dialects_change_nothing(tmp_path, monkeypatch):
    lines = five_minutes(range(0, 60, 5), speed=61.5)
    whole = read_pems(written(tmp_path, lines))
    monkeypatch.setattr(clearinghouse, "CHUNK_ROWS", 5)
    text = "\r\n".join(["A title", *lines[:6], "", *lines[6:]]).replace(",", ";").replace(".", ",")
    (tmp_path / "other.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    pd.testing.assert_frame_equal(read_pems(tmp_path / "other.gz"), whole)
    assert read_pems(tmp_path / "other.gz", stations=[7]).empty


def test_what_is_ambiguous_is_not_guessed(tmp_path):
    export = written(
        tmp_path, ["Hour,Lane 1 Flow (Veh/Hour),Lane 2 Flow (Veh/Hour)", "04/03/2016 5:00 PM,7,8"]
    )
    with pytest.raises(cbcp.InputError, match=r"row 2, column time: .* day or the month first"):
        read_pems(export)
    row = read_pems(export, day_first=True).iloc[0]
    assert (row["time"], row["flow_veh_per_h"]) == (pd.Timestamp("2016-03-04 17:00"), 15)
    with pytest.raises(cbcp.InputError, match="5 minutes or an hour"):
        read_pems(written(tmp_path, five_minutes([0])))
    assert read_pems(tmp_path / "readings.txt", interval_min=5)["flow_veh_per_h"].item() == 1200


def test_bad_files_are_named(tmp_path):
    lines = five_minutes(range(0, 60, 5))
    (tmp_path / "bomb.gz").write_bytes(gzip.compress((lines[1] + "\n").encode() * 500_000))
    (tmp_path / "parts.gz").write_bytes((tmp_path / "bomb.gz").read_bytes() + gzip.compress(b"\n"))
    (tmp_path / "cut.gz").write_bytes(gzip.compress("\n".join(lines).encode())[:-20] + bytes(4))
    for read, path, message in (
        (
            read_pems,
            written(tmp_path, [*lines, *five_minutes([5], "lots")], "a"),
            "row 13, column flow: 'lots'",
        ),
        (
            read_pems,
            written(tmp_path, [*lines, *five_minutes([5], day="31/31/2024")], "b"),
            "column time",
        ),
        (read_pems, written(tmp_path, ["ID,Abs_PM", "1,2"], "c"), "lists stations"),
        (read_pems, tmp_path / "bomb.gz", "unpacks to"),
        (read_pems, tmp_path / "parts.gz", "unpacks to"),
        (read_pems, tmp_path / "cut.gz", "cut short"),
        (read_income, tmp_path / "a", "S1901 or B19001"),
        (read_stations, tmp_path / "a", "does not list stations"),
    ):
        with pytest.raises(cbcp.InputError, match=message):
            read(path)
