"""Sweeps: the same table from any workers, failures kept, and resuming after a kill."""

import shutil
import subprocess
import sys
import time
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


@pytest.fixture(scope="module")
def alone():
    return cbcp.sweep("san-mateo", GRID, [(1, 1, 1), (1, 5, 1)], workers=1)


def test_the_table_is_tidy_and_failures_are_recorded(alone):
    row = alone.query("kind == 'credit' and toll == 0.5 and credit == 3 and weight_revenue == 5")
    assert len(alone) == 2 * 258 and row["revenue"].item() == approx(15_387.50, abs=0.01)
    assert row["societal_cost"].item() == approx(12_703.68 + 782_725.05 - 5 * 15_387.50, abs=0.1)
    assert alone["lower_bound"].min() == approx(556_653, abs=50)
    failed = alone.dropna(subset="error")
    assert len(failed) == 4 and failed["revenue"].isna().all()
    assert (
        "write 0.5" in failed["error"].iloc[0] and "min_time_saving = 99" in failed["error"].iloc[2]
    )


def test_the_number_of_workers_changes_nothing(alone, tmp_path):
    shared = cbcp.sweep(
        "san-mateo", GRID, [(1, 1, 1), (1, 5, 1)], workers=2, output=tmp_path / "a.csv"
    )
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
        table = cbcp.sweep(
            "san-mateo", GRID, [(1, 1, 1), (1, 5, 1)], cluster=cluster.scheduler_address
        )
    pd.testing.assert_frame_equal(table, alone, check_exact=True)


def test_a_killed_sweep_resumes(tmp_path, command, monkeypatch, folder):
    grid, output, log = (tmp_path / name for name in ("grid.toml", "out.csv", "out.csv.journal"))
    policy = '{ kind = "credit", toll = { from = 0, to = 2, steps = 4000 }, credit = 3 }'
    grid.write_text(f'scenarios = "road"\npolicies = [{policy}]\n')
    words = ["sweep", grid, "--output", output]
    process = subprocess.Popen([sys.executable, "-m", "cbcp", *words], stderr=subprocess.PIPE)
    while process.poll() is None and (not log.exists() or log.read_text().count("\n") < 300):
        time.sleep(0.01)
    process.kill()
    process.communicate()  # This returns only once the workers have gone too.
    kept = log.read_text().count("\n") - 1
    assert 0 < kept < 4000 and not output.exists()
    log.write_text(log.read_text() + '{"point": 3999, "reven')

    groups = (folder / "groups.csv").read_text()
    (folder / "groups.csv").write_text(groups.replace("0.04", "0.05", 1))
    status, _, err = command(*words)
    assert status == 2 and "have changed" in err
    (folder / "groups.csv").write_text(groups)

    computed, compute = [], running.compute
    monkeypatch.setattr(running, "compute", lambda *point: computed.append(1) or compute(*point))
    assert command(*words, "--workers", 1)[0] == 0 and len(computed) == 4000 - kept
    resumed = output.read_text()
    assert command(*words, "--workers", 1, "--overwrite")[0] == 0 and output.read_text() == resumed


def test_a_stored_journal_of_format_1_still_resumes(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).with_name("format-1.csv.journal"), tmp_path / "out.csv.journal")
    monkeypatch.setattr(running, "compute", None)
    table = cbcp.sweep(
        instance("A"),
        {"kind": "credit", "toll": 3, "credit": [0, 1.5]},
        output=tmp_path / "out.csv",
    )
    assert list(table["revenue"]) == approx([15 / 4, 9 / 4])


def test_what_a_sweep_refuses(tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    wide = {"from": 0, "to": 1, "steps": 100_000}
    for policies, output, message in (
        ({"kind": "credit", "toll": wide, "credit": wide}, None, "10,000,000,000 points"),
        ({"kind": "credit", "tol": 1, "credit": 1}, None, "Did you mean 'toll'"),
        (cbcp.CreditPolicy(1, 1), tmp_path / "mine.csv", "already exists"),
    ):
        with pytest.raises(cbcp.InputError, match=message):
            cbcp.sweep("san-mateo", policies, output=output)
