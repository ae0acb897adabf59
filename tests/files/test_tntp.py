"""TNTP files: small ones written here, and the public ones with their best known flows."""

import numpy as np
import pytest
from pytest import approx

import cbcp

FREE = cbcp.DiscountPolicy(0, 0)
NET = """<NUMBER OF ZONES> 3
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 4
<END OF METADATA>
~ tail head capacity length time b power speed toll type ;
1 9 0 2 5 0 0 30 0 0.00000 ;
9 2 100 4 1 0.5 0 60 0 1;
9 3 100 4 2 1 1.5 60 0 1
9 3 1 4 9 1e-30 16.8 60 0 1 ;
"""
TRIPS = """<NUMBER OF ZONES> 3
<TOTAL OD FLOW> 135.0
<END OF METADATA>
Origin 1
  1 : 5.0;  2 : 30.0;;
  3 : 1e2
Origin 2

Origin 3
  1 : 0.0;
"""


def read(folder, net=NET, trips=TRIPS, **options):
    (folder / "net.tntp").write_bytes(net.encode())
    (folder / "trips.tntp").write_bytes(trips.encode())
    return cbcp.read_tntp(folder / "net.tntp", folder / "trips.tntp", **options)


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_loose_files_and_odd_curves(tmp_path, ending, caplog):
    network = read(tmp_path, NET.replace("\n", ending), TRIPS.replace("\n", ending))
    assert sum(group.demand_veh for group in network.groups) == 135
    assert not caplog.text
    assert network.no_through == ("1", "2", "3")
    assert network.segment_names[3] == "9-3 (2)"
    assert cbcp.solve(network, FREE).gp_time_min.ravel() == approx([5, 1.5, 4, 9])
    links = cbcp.read_tntp_links(tmp_path / "net.tntp")
    assert list(links.query("speed < 50").index) == ["1-9"]


def test_the_distance_term_adds_to_every_time(tmp_path):
    outcome = cbcp.solve(read(tmp_path, distance_factor=0.5), FREE)
    assert outcome.gp_time_min.ravel() == approx([6, 3.5, 6, 11])


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (TRIPS, TRIPS, "looks like a trips file, but a network file is needed"),
        (NET, NET, "looks like a network file"),
        ("From To Volume Cost\n1 2 3 4", TRIPS, "a file of link flows"),
        (NET.replace("9 2 100", "9 2 lots"), TRIPS, "row 7, column capacity: 'lots'"),
        (NET.replace("9 3 100", "9 3 0"), TRIPS, "row 8, column capacity: 0 is too small"),
        (NET.replace("S> 4", "S> 5"), TRIPS, "it says 5, but 4 follow"),
        (NET, TRIPS.replace("30.0", "-30"), "row 5: '2 : -30' cannot be read"),
        (NET, TRIPS.replace("30.0", "30,5"), "row 5: '2 : 30,5' cannot be read"),
        (
            NET,
            TRIPS.replace("1 : 0.0", "1 : 4"),
            "row 10, destination: '1' cannot be reached from '3'",
        ),
        (NET, TRIPS.replace("3 : 1e2", "2 : 1"), "row 6: row 5 already gives"),
    ],
)
def test_faults_name_the_row(tmp_path, net, trips, message):
    with pytest.raises(cbcp.InputError, match=message):
        read(tmp_path, net, trips)


def test_a_short_trips_file_is_noticed(tmp_path, caplog):
    read(tmp_path, trips=TRIPS.replace("3 : 1e2", ""))
    assert "add up to 35, but its header says 135" in caplog.text


def test_the_public_braess_file(public):
    network = cbcp.read_tntp(public / "tntp/Braess_net.tntp", public / "tntp/Braess_trips.tntp")
    outcome = cbcp.solve(network, FREE)
    assert outcome.trip_min == approx(92)
    assert outcome.segment_flow.ravel() == approx([4, 2, 2, 2, 4])


@pytest.mark.parametrize(
    ("name", "per_mile", "trips", "objective"),
    [
        ("SiouxFalls", 0, 360_600, 4_231_335.287107),
        ("Anaheim", 0, 104_694.4, 1_286_032.171096),
        ("ChicagoSketch", 0.04, 1_260_907.44, 17_313_018.738748),
    ],
)
def test_public_networks_reach_the_best_known_flows(public, name, per_mile, trips, objective):
    net_path = public / f"tntp/{name}_net.tntp"
    network = cbcp.read_tntp(net_path, public / f"tntp/{name}_trips.tntp", per_mile)
    assert sum(group.demand_veh for group in network.groups) == approx(trips)

    flow = cbcp.solve(network, FREE, gap=1e-12).segment_flow[:, 0]
    links = cbcp.read_tntp_links(net_path)
    # The objective is the sum of each link's time, integrated from no flow to its flow.
    mean_rise = links["b"] * (flow / links["capacity"]) ** links["power"] / (links["power"] + 1)
    mean_minutes = links["free_flow_time"] * (1 + mean_rise) + per_mile * links["length"]
    assert flow @ mean_minutes == approx(objective, rel=1e-8)

    best_known_flow = np.loadtxt(public / f"tntp/{name}_flow.tntp", skiprows=1, usecols=2)
    assert flow == approx(best_known_flow, abs=1)
