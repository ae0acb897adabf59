"""A property of every reader: a valid file, damaged at random, gives a result or an InputError."""

import gzip
import io
import json
import os
import random
import re
import shutil
import zipfile

import pytest

import cbcp
from cbcp.calibration import read_income, read_pems, read_stations
from cbcp.calibration.day.observed import observed_day
from cbcp.calibration.settings import load_settings
from cbcp.cli import main
from cbcp.files.bundled import DATA
from cbcp.files.policies import load_constraints
from cbcp.publishing import parameters

TRIALS = int(os.environ.get("CBCP_DAMAGE_TRIALS", "40"))
ROAD = cbcp.load_scenario(DATA / "example")
STRANGE = [
    *b"nan inf -1 0 1e999 1e-999 true null [] {} [[1]] 2025-02-30 2025-01-01 12:61 1,5 % $".split(),
    *(b"", b" ", b"\0", b"\xff\xfe", b"\n", b"\t", b'"', b'"x"', b";", b"9" * 30, b"9" * 5000),
]


def damaged_bytes(data, draw):
    """Cut the data short, change a byte, move or repeat a line, or replace a word or a number."""
    position = draw.randrange(len(data))
    lines = data.splitlines(keepends=True)
    kind = draw.choice(["cut", "byte", "drop", "repeat", "swap", *["token"] * 5])
    if kind == "cut":
        return data[:position]
    if kind == "byte":
        return data[:position] + bytes([draw.randrange(256)]) + data[position + 1 :]
    if kind == "token":
        token = draw.choice(list(re.finditer(rb'"[^"]*"|[\w.]+', data)))
        return data[: token.start()] + draw.choice(STRANGE) + data[token.end() :]
    line = draw.choice(lines) if kind == "repeat" else lines.pop(draw.randrange(len(lines)))
    if kind != "drop":
        lines.insert(draw.randrange(len(lines) + 1), line)
    return b"".join(lines)


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def damaged(data, draw):
    """An archive is mostly damaged inside, since its checksum would stop the reader at once."""
    if not data.startswith(b"PK") or draw.random() < 0.2:
        return damaged_bytes(data, draw)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    name = draw.choice([name for name in members if not name.startswith("docProps")])
    return zipped(members | {name: damaged_bytes(members[name], draw)})


def assert_survives_damage(path, read):
    valid = path.read_bytes()
    read(path)
    draw = random.Random(path.name)
    refusals = 0
    for _ in range(TRIALS):
        path.write_bytes(damaged(valid, draw))
        try:
            read(path)
        except cbcp.InputError:
            refusals += 1
    assert refusals > 0  # Or else the damage never reached the reader.


NETWORK = """<NUMBER OF ZONES> 2
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 2
<TOLL FACTOR> 0.1
~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\t;
\t1\t2\t900\t3\t4\t0.15\t4\t45\t5\t;
\t2\t1\t900\t3\t4\t0.15\t4\t45\t0\t;
"""
TRIPS = "<TOTAL OD FLOW> 70\nOrigin 1\n2 : 50.0;\nOrigin 2\n1 : 20; 2 : 0;\n"
READINGS = "".join(
    f"07/15/2025 17:{minute}:00,7001,4,80,E,ML,.4,30,100,450,.1,48\n" for minute in (10, 15, 20)
)
EXPORT = """5 Minutes,Lane 1 Flow (Veh/5 Minutes),Lane 2 Flow (Veh/5 Minutes),Speed (mph),% Observed
07/15/2025 17:00,150,140,55,100
07/15/2025 17:05,160,130,52,100
"""
TYPICAL = """station,route,direction,type,hour,lanes,avg_flow,sd_flow,avg_speed,abs_pm,year
7001,80,E,ML,16,3,5000,300,55,20.5,2024
7001,80,E,ML,17,3,5400,350,48,20.5,2024
"""
STATIONS = "ID\tFwy\tDir\tAbs_PM\tType\tLanes\n7001\t80\tE\t20.5\tML\t3\n7002\t80\tE\t21\tOR\t1\n"
INCOME_ROWS = [
    ["NAME", *(f"S1901_C01_{number:03}E" for number in range(1, 12))],
    ["Eastwick", "2000", "4", "6", "9", "11", "10", "20", "15", "10", "6", "9"],
]
INCOMES = "".join(",".join(row) + "\n" for row in INCOME_ROWS)
SHOWN_INCOMES = "Label (Grouping),Eastwick!!Households!!Estimate\nTotal,2000\n" + "".join(
    f'"${thousands},000 or more",10%\n' for thousands in (0, 10, 15, 25, 35, 50, 75, 100, 150, 200)
)
SETTINGS = """detectors = "trips.tntp"
incomes = "trips.tntp"
place = "Eastwick"
peak_hours = [17]
year = 2025
skip_dates = [2025-07-04]
weekdays = ["tue"]
min_coverage = 0.5
brackets_usd = [15000, 35000]
segments = [{ name = "only", from_postmile = 20, to_postmile = 21, gp_lanes = 3 }]
"""
GRID = """scenarios = ["san-mateo"]
weights = [[1, 5, 1]]
policies = [
  { kind = "credit", toll = { from = 0.5, to = 2, steps = 3 }, credit = [1, 3] },
  { optimize = "discount", min_eligible_share = [0, 0.25] },
]
"""
PROGRAMME = """kind = "hybrid"
name = "Tiers"
toll_per_mile = 0.3
discount_by_bracket = { "low income" = 0.5 }
credit = 200
credit_per = "year"
enrolment = 0.6
carpools = [{ share = 0.03, discount = 1 }]
"""
POLICY = '{"kind": "credit", "toll": {"Bridge": [1, 1, 2, 2, 1]}, "credit": 3, "cash": true}'


def read_policy(path):
    return cbcp.load_policy(path, ROAD)


def read_grid(path):
    """The command's status, which is 1 for any error but bad input."""
    words = ["sweep", str(path), "--output", f"{path}.csv", "--workers", "1", "--overwrite"]
    status = main(words)
    assert status != 1
    if status == 2:
        raise cbcp.InputError("The grid was refused.")


def read_network(path):
    return cbcp.read_tntp(path.with_name("net.tntp"), path.with_name("trips.tntp"))


# Each file's name, its valid contents and its reader.
FORMATS = {
    "policy.json": (POLICY, read_policy),
    "policy.toml": (PROGRAMME, read_policy),
    "constraints.toml": (
        "min_eligible_share = 0.25\ntoll_cap = { Approach = 0, Bridge = 4 }\n",
        lambda path: load_constraints(path, ROAD),
    ),
    "grid.toml": (GRID, read_grid),
    "parameters.yaml": ("toll: 2\nweights: [1, 5, 1]\n", parameters.read),
    "settings.toml": (SETTINGS, lambda path: load_settings(path, path.parent)),
    "rule.toml": (
        'kind = "discount"\ndiscount = 0.5\nmin_speed_mph = 45\ntoll_cap = 9\n'
        "[toll_rule]\nBridge = [[600, 0.5], [1400, 4]]\n",
        cbcp.load_policy,
    ),
    "observed.csv": (
        "date,hour,segment,express_veh,gp_veh,express_min,gp_min,toll\n"
        "2024-03-04,5 pm,Bridge,950,4600,3.0,4.1,1.85\n2024-03-05,17,Bridge,900,,3.1,4,1.5\n",
        lambda path: observed_day([path], ["Bridge"]),
    ),
    "net.tntp": (NETWORK, read_network),
    "links.tntp": (NETWORK, cbcp.read_tntp_links),
    "trips.tntp": (TRIPS, read_network),
    "readings.txt": (READINGS, read_pems),
    "readings.txt.gz": (gzip.compress(READINGS.encode(), mtime=0), read_pems),
    "export.csv": (EXPORT, read_pems),
    "typical.csv": (TYPICAL, read_pems),
    "stations.txt": (STATIONS, read_stations),
    "incomes.csv": (INCOMES, read_income),
    "incomes.json": (json.dumps(INCOME_ROWS), read_income),
    "incomes.zip": (zipped({"S1901-Data.csv": INCOMES}), read_income),
    "shown.csv": (SHOWN_INCOMES, read_income),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file(tmp_path, name):
    (tmp_path / "net.tntp").write_text(NETWORK)
    (tmp_path / "trips.tntp").write_text(TRIPS)
    contents, read = FORMATS[name]
    (tmp_path / name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    assert_survives_damage(tmp_path / name, read)


@pytest.mark.parametrize(
    "name", ["scenario.toml", "segments.csv", "groups.csv", "demand.csv", "vot.csv", "offsets.csv"]
)
def test_a_damaged_scenario_folder(tmp_path, name):
    road = shutil.copytree(DATA / "example", tmp_path / "road")
    (road / "demand.csv").write_text('group,period,demand_veh\n"through, low",2,500\n')
    (road / "vot.csv").write_text('group,period,vot_per_min\n"through, low",3,0.2\n')
    (road / "offsets.csv").write_text("segment,period,gp_extra_min\nBridge,3,-0.5\n")
    assert_survives_damage(road / name, lambda _: cbcp.load_scenario(road))


def test_damaged_notes_of_a_calibration(tmp_path):
    road = shutil.copytree(DATA / "example", tmp_path / "road")
    notes = "kind,name,value\nwarning,,Too fast.\nmeasure,toll_error,0.02\nchecksum,,12.5\n"
    (road / "calibration_notes.csv").write_text(notes)
    assert_survives_damage(road / "calibration_notes.csv", lambda _: cbcp.load_scenario(road))


def test_a_damaged_workbook(tmp_path):
    cbcp.save_scenario(ROAD, tmp_path / "road.xlsx")
    assert_survives_damage(tmp_path / "road.xlsx", cbcp.load_scenario)


def test_a_damaged_journal(tmp_path):
    output = tmp_path / "out.csv"

    def resume(_):
        output.unlink(missing_ok=True)
        policies = {"kind": "discount", "toll": [1, 2, 3], "discount": 0.5}
        cbcp.sweep(ROAD, policies, output=output, workers=1, progress=False)

    resume(None)
    assert_survives_damage(tmp_path / "out.csv.journal", resume)
