"""TNTP files say more than their first seven columns, and none of it may be lost or misplaced."""

import pytest
from pytest import approx

import cbcp

HEADINGS = "init_node term_node capacity length free_flow_time b power speed toll link_type"
# The direct link is quicker than the way round by node 2, but it is long and it has a toll.
DIRECT = "1 3 900 40 4 0 4 60 50 1"
ROUND = ["1 2 900 3 3 0 4 60 0 1", "2 3 900 3 3 0 4 60 0 1"]


@pytest.fixture
def files(tmp_path):
    """Write a network with tabs between its cells, and 80 trips. A dash is a blank cell."""

    def write(direct=DIRECT, *, tags="", trip_tags="", headings=HEADINGS, others=ROUND):
        lines = ["~ " + headings, direct, *others]
        table = [line.replace(" ", "\t").replace("-", "").replace("+", " ") for line in lines]
        header = f"<NUMBER OF LINKS> {len(lines) - 1}\n{tags}\n<END OF METADATA>\n"
        (tmp_path / "net.tntp").write_text(header + "\t;\n".join(table) + "\t;\n")
        trips = f"<TOTAL OD FLOW> 80\n{trip_tags}\n<END OF METADATA>\nOrigin 1\n3 : 80;\n"
        (tmp_path / "trips.tntp").write_text(trips)
        return tmp_path / "net.tntp", tmp_path / "trips.tntp"

    return write


def trip_min(network):
    return cbcp.solve(network, cbcp.DiscountPolicy(0, 0)).trip_min


@pytest.mark.parametrize(
    ("tags", "options", "minutes"),
    [
        ("<TOLL FACTOR> 0.02", {}, 4 + 1),
        ("<TOLL FACTOR> 0.1", {}, 6),  # Everyone goes round.
        ("<TOLL FACTOR> 0.1", {"toll_factor": 0}, 4),
        ("", {"toll_factor": 0.01}, 4 + 0.5),
        ("<DISTANCE FACTOR> 0.5", {}, 6 + 3),
        ("<DISTANCE FACTOR> 0.5", {"distance_factor": 0}, 4),
        ("", {"time_unit": "hours"}, 240),
        ("<TOLL FACTOR> 0.02", {"time_unit": "hours"}, 300),
    ],
)
def test_factors_and_units_apply(files, tags, options, minutes):
    assert trip_min(cbcp.read_tntp(*files(tags=tags), **options)) == approx(minutes)


def test_a_factor_may_head_the_trips(files):
    assert trip_min(cbcp.read_tntp(*files(trip_tags="<TOLL FACTOR> 0.02"))) == approx(5)


def test_with_no_factor_a_toll_adds_nothing_and_is_reported(files, caplog):
    assert trip_min(cbcp.read_tntp(*files())) == approx(4)
    assert "the toll of 1 link is not used" in caplog.text


def test_a_heading_may_give_the_unit(files):
    headings = HEADINGS.replace("free_flow_time", "Free+Flow+Time+(h)")
    assert trip_min(cbcp.read_tntp(*files(headings=headings))) == approx(240)


def test_times_that_look_like_hours_are_doubted(files, caplog):
    others = ["1 2 900 3 0.05 0 4 60 0 1", "2 3 900 3 0.05 0 4 60 0 1"]
    cbcp.read_tntp(*files("1 3 900 12 0.2 0 4 60 0 1", others=others))
    assert 'time_unit="hours"' in caplog.text


def test_other_columns_keep_their_names(files):
    net, _ = files(headings=HEADINGS.replace("toll link_type", "critical_speed lanes"))
    links = cbcp.read_tntp_links(net)
    assert links.loc["1-3", ["critical_speed", "lanes"]].tolist() == [50, 1]
    assert "toll" not in links


def test_columns_go_by_their_names_and_not_their_places(files):
    headings = HEADINGS.replace("length free_flow_time", "free_flow_time length")
    assert trip_min(cbcp.read_tntp(*files(headings=headings))) == approx(6)


def test_a_blank_cell_does_not_shift_the_others(files):
    with pytest.raises(cbcp.InputError, match=r"row 5, .* no free-flow time"):
        cbcp.read_tntp(*files("1 3 900 40 - 0 4 60 50 1"))


def test_a_short_row_is_refused(files):
    with pytest.raises(cbcp.InputError, match="row 5: it has 9 values, where other rows have 10"):
        cbcp.read_tntp(*files("1 3 900 40 0 4 60 50 1"))


def test_links_of_infinite_time_are_closed_and_counted(files, caplog):
    others = [*ROUND, "3 1 900 1 Infinity 0 4 60 0 1"]
    network = cbcp.read_tntp(*files("1 3 900 40 inf 0 4 60 0 1", others=others))
    assert trip_min(network) == approx(6)
    assert "2 links with an infinite time, closed and left out: 1-3" in caplog.text


@pytest.mark.parametrize(
    ("heading", "minutes"),
    [
        ("Free+Flow+Time+(0.01+h)", 2.4),
        ("Free+Flow+Time+(1/100+hr)", 2.4),
        ("free_flow_time_hours", 240),
        ("Free+Flow+Time+in+hours", 240),
        ("fftt_sec", 4 / 60),
        ("time+[s]", 4 / 60),
    ],
)
def test_a_unit_of_time_is_found_however_it_is_written(files, heading, minutes, caplog):
    paths = files(headings=HEADINGS.replace("free_flow_time", heading))
    assert trip_min(cbcp.read_tntp(*paths, toll_factor=0)) == approx(minutes)
    assert not caplog.text


def test_the_unit_of_another_time_is_not_applied(files):
    paths = files(headings=HEADINGS.replace("link_type", "cycle_time_sec"))
    assert trip_min(cbcp.read_tntp(*paths)) == approx(4)


def test_a_toll_may_have_its_unit_in_its_heading(files):
    paths = files(headings=HEADINGS.replace("toll", "toll_cents"), tags="<TOLL FACTOR> 0.02")
    assert trip_min(cbcp.read_tntp(*paths)) == approx(4 + 1)


def test_nodes_may_be_headed_a_and_b(files):
    paths = files(headings=HEADINGS.replace("init_node term_node", "A B").replace(" b ", " alpha "))
    assert trip_min(cbcp.read_tntp(*paths)) == approx(4)


@pytest.mark.parametrize(
    ("usual", "written", "warning"),
    [
        ("toll", "cost", "no column is headed toll"),
        ("free_flow_time", "free_flow_time+(ticks)", "the unit 'ticks'"),
        ("link_type", "link_type\n~ id id veh mi sec", "the unit 'sec'"),
        ("capacity", "capacity+(veh/h/ln)", "headed as one lane's"),
    ],
)
def test_what_a_header_says_and_is_not_applied_is_named(files, usual, written, warning, caplog):
    cbcp.read_tntp(*files(headings=HEADINGS.replace(usual, written), tags="<TOLL FACTOR> 0.02"))
    assert warning in caplog.text
