"""Sweeps: the same table from any workers, failures kept, and resuming after a kill."""

import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.files.bundled import DATA
from cbcp.sweeps import running
from cbcp.theory.examples import instance

GRID = [
    {"kind": "credit", "toll": {"from": 0, "to": 2, "steps": 21}, "credit": list(range(12))},
    {"kind": "discount", "name": "=half", "toll": 0.5, "discount": [0.5, 50]},
    {"optimize": "discount", "min_time_saving": [0, 99]},
    cbcp.CreditPolicy({"Belmont": [1, 1, 1, 2, 2]}, 3),
    DATA / "policies" / "san-mateo-2025-carpools.toml",
]
WEIGHTS = [(1, 1, 1), (1, 5, 1)]


@pytest.fixture(scope="module")
def alone():
    """The table as one process makes it."""
    return cbcp.sweep("san-mateo", GRID, WEIGHTS, workers=1)


def test_the_table_has_a_row_for_each_point(alone):
    assert len(alone) == 2 * 258
    row = alone.query("kind == 'credit' and toll == 0.5 and credit == 3 and weight_revenue == 5")
    assert row["revenue"].item() == approx(15_387.50, abs=0.01)
    assert row["societal_cost"].item() == approx(12_703.68 + 782_725.05 - 5 * 15_387.50, abs=0.1)
    assert alone["lower_bound"].min() == approx(556_653, abs=50)


def test_failures_are_recorded(alone):
    failed = alone.dropna(subset="error")
    assert len(failed) == 4
    assert failed["revenue"].isna().all()
    assert "write 0.5" in failed["error"].iloc[0]
    assert "min_time_saving = 99" in failed["error"].iloc[2]


def test_the_number_of_workers_changes_nothing(alone, tmp_path):
    shared = cbcp.sweep("san-mateo", GRID, WEIGHTS, workers=2, output=tmp_path / "a.csv")
    pd.testing.assert_frame_equal(shared, alone, check_exact=True)
    assert "'=half" in set(pd.read_csv(tmp_path / "a.csv")["policy"])


def test_a_dask_cluster_gives_the_same(alone):
    from distributed import LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster:
        table = cbcp.sweep("san-mateo", GRID, WEIGHTS, cluster=cluster.scheduler_address)
    pd.testing.assert_frame_equal(table, alone, check_exact=True)


def lines_in(path):
    return path.read_text().count("\n") if path.exists() else 0


def run_and_kill(words, journal):
    """Start a sweep in another process, and kill it once some points are in its journal."""
    process = subprocess.Popen([sys.executable, "-m", "cbcp", *words], stderr=subprocess.PIPE)
    while process.poll() is None and lines_in(journal) < 300:
        time.sleep(0.01)
    process.kill()
    process.communicate()  # This returns only once the workers have gone too.


def record_computed_points(monkeypatch):
    """A list that gains each point that this process computes."""
    computed = []
    compute = running.compute

    def recorded(scenario, point):
        computed.append(point)
        return compute(scenario, point)

    monkeypatch.setattr(running, "compute", recorded)
    return computed


def test_a_killed_sweep_resumes(tmp_path, command, monkeypatch, folder):
    grid = tmp_path / "grid.toml"
    output = tmp_path / "out.csv"
    journal = tmp_path / "out.csv.journal"
    policy = '{ kind = "credit", toll = { from = 0, to = 2, steps = 4000 }, credit = 3 }'
    grid.write_text(f'scenarios = "road"\npolicies = [{policy}]\n')
    words = ["sweep", grid, "--output", output]
    run_and_kill(words, journal)
    kept = lines_in(journal) - 1
    assert 0 < kept < 4000
    assert not output.exists()
    journal.write_text(journal.read_text() + '{"point": 3999, "reven')

    groups = (folder / "groups.csv").read_text()
    (folder / "groups.csv").write_text(groups.replace("0.04", "0.05", 1))
    status, _, err = command(*words)
    assert status == 2
    assert "have changed" in err
    (folder / "groups.csv").write_text(groups)

    computed = record_computed_points(monkeypatch)
    status, _, _ = command(*words, "--workers", 1)
    assert status == 0
    assert len(computed) == 4000 - kept

    resumed = output.read_text()
    status, _, _ = command(*words, "--workers", 1, "--overwrite")
    assert status == 0
    assert output.read_text() == resumed


def test_a_stored_journal_of_format_1_still_resumes(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).with_name("format-1.csv.journal"), tmp_path / "out.csv.journal")
    monkeypatch.setattr(running, "compute", None)
    policies = {"kind": "credit", "toll": 3, "credit": [0, 1.5]}
    table = cbcp.sweep(instance("A"), policies, output=tmp_path / "out.csv")
    assert list(table["revenue"]) == approx([15 / 4, 9 / 4])


def with_demand_by_period(demand_veh):
    """The example, in which the first group, which is eligible, has this demand."""
    road = cbcp.load_scenario(DATA / "example")
    first, *others = road.groups
    return replace(road, groups=[replace(first, demand_veh=demand_veh), *others])


@pytest.mark.parametrize("workers", [1, 2])
def test_demand_by_period_is_swept_at_each_scale(tmp_path, monkeypatch, workers):
    monkeypatch.setattr(running, "BATCH", 1)  # So that these few points reach other processes.
    road = with_demand_by_period([400, 0, 1600, 800, 1200])
    cbcp.save_scenario(road, tmp_path / "road.xlsx")
    busier = road.scaled(demand=1.5)
    policies = [cbcp.CreditPolicy(0.5, 1.5), {"kind": "discount", "toll": 1, "discount": 0.9}]
    table = cbcp.sweep([tmp_path / "road.xlsx", busier], policies, workers=workers)

    expected_costs = []
    for scenario in (road, busier):
        for policy in (cbcp.CreditPolicy(0.5, 1.5), cbcp.DiscountPolicy(1, 0.9)):
            expected_costs.append(cbcp.solve(scenario, policy).societal_cost((1, 1, 1)))
    assert list(table["societal_cost"]) == approx(expected_costs)


@pytest.mark.parametrize("same_mean", [[0, 400, 1600, 800, 1200], 800])
def test_the_journal_notices_a_change_in_one_periods_demand(tmp_path, same_mean):
    policy = cbcp.DiscountPolicy(0.5, 0.5)
    output = tmp_path / "out.csv"
    road = with_demand_by_period([400, 0, 1600, 800, 1200])
    first = cbcp.sweep(road, policy, output=output)
    pd.testing.assert_frame_equal(cbcp.sweep(road, policy, output=output), first)
    with pytest.raises(cbcp.InputError, match="have changed"):
        cbcp.sweep(with_demand_by_period(same_mean), policy, output=output)


def test_a_grid_that_is_too_large_is_refused():
    wide = {"from": 0, "to": 1, "steps": 100_000}
    with pytest.raises(cbcp.InputError, match="10,000,000,000 points"):
        cbcp.sweep("san-mateo", {"kind": "credit", "toll": wide, "credit": wide})


def test_a_misspelt_key_is_refused():
    with pytest.raises(cbcp.InputError, match="Did you mean 'toll'"):
        cbcp.sweep("san-mateo", {"kind": "credit", "tol": 1, "credit": 1})


def test_a_file_that_no_sweep_wrote_is_not_replaced(tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(cbcp.InputError, match="already exists"):
        cbcp.sweep("san-mateo", cbcp.CreditPolicy(1, 1), output=tmp_path / "mine.csv")
