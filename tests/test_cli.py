"""The commands that compute."""

import json
import os
import subprocess
import sys

import pytest
from pytest import approx

import cbcp
from cbcp.equilibrium.convex import backends
from cbcp.files.bundled import DATA
from cbcp.theory.examples import instance

CREDIT = DATA / "policies" / "credit.json"


def test_solve(command):
    status, out, _ = command("solve", "san-mateo", "--policy", CREDIT, "--json")
    figures = json.loads(out)
    assert status == 0 and figures["revenue"] == approx(15_387.50, abs=0.01)
    assert {"gap", "eligible_cost", "ineligible_cost", "express_min", "gp_min"} <= set(figures)
    assert len(figures["express_flow"]["Palo Alto to Millbrae g5"]["Belmont"]) == 5
    assert "15,387.50" in command("solve", "san-mateo", "--policy", CREDIT, "--method", "convex")[1]


@pytest.mark.parametrize("kind", ["credit", "discount"])
@pytest.mark.parametrize("method", ["exact", "zeroth-order"])
def test_an_optimal_policy_is_a_valid_file(command, tmp_path, kind, method):
    options = ["--kind", kind, "--method", method, "--weights", "20,1,0", "--iterations", 20]
    options += ["--save-policy", tmp_path / "best.json"]
    best = json.loads(command("optimize", "san-mateo", *options, "--json")[1])
    assert json.loads((tmp_path / "best.json").read_text()) == best["policy"]
    again = json.loads(
        command("solve", "san-mateo", "--policy", tmp_path / "best.json", "--json")[1]
    )
    assert again["gp_min"] == approx(best["gp_min"])
    assert (best["lower_bound"] is None) == (method == "zeroth-order")
    assert command("optimize", "san-mateo", *options)[0] == 2  # The file is not overwritten.
    assert "Found by" in command("optimize", "san-mateo", *options[:-2])[1]


def test_compare_prints_a_verdict(command):
    words = ("compare", "san-mateo", "--weights", "1,5,1")
    assert "tie within what is proved" in command(*words)[1]
    out = " ".join(command(*words, "--min-eligible-share", 0.25, "--effort", 0.2)[1].split())
    assert "Discounts win by $4,285.68. This depends on the planner" in out and "credits win" in out
    assert json.loads(command(*words, "--json")[1])["depends_on_ties"] is False
    assert "does not rank" in command(*words, "--method", "zeroth-order", "--iterations", 5)[1]


def test_constraints_from_a_file(command, tmp_path):
    (tmp_path / "c.toml").write_text("toll_floor = 0.5\n[toll_cap]\nBelmont = 1\n")
    words = ("optimize", "san-mateo", "--kind", "discount", "--weights", "1,5,1", "--json")
    out = command(*words, "--constraints", tmp_path / "c.toml", "--toll-floor", 1)[1]
    assert json.loads(out)["policy"]["toll"]["Belmont"] == [1] * 5


def test_check(command, tmp_path):
    cbcp.save_scenario(instance("N"), tmp_path)
    status, out, _ = command("check", tmp_path, "--weights", "1,1,1")
    assert status == 0 and "Assumption 4 fails" in out and "does not apply" in out
    assert json.loads(command("check", "san-mateo", "--weights", "1,5,1", "--json")[1])[
        "theorem_applies"
    ]


def test_an_approximate_outcome_says_so(command, tmp_path):
    cbcp.save_scenario(instance("E", 2), tmp_path / "road")
    (tmp_path / "p.toml").write_text('kind = "credit"\ntoll = 20\ncredit = 20\n')
    out = command(
        "solve", tmp_path / "road", "--policy", tmp_path / "p.toml", "--method", "convex"
    )[1]
    assert "paper's approximation" in out and "$0.80" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve nowhere --policy p.json", "no such folder"),
        ("solve san-mateo --policy nowhere.json", "Check the path"),
        ("solve san-mateo --policy a.json --policy b.json", "give --policy once"),
        ("check san-mateo --weights 1,1,1 --min-time-saving 30", "no discount policy meets"),
        ("compare san-mateo --weights 1,5", "such as 1,5,1"),
        ("compare san-mateo --weights 1,nan,1", "revenue"),
        ("compare san-mateo --weights 1,1,1 --toll-floor 6", "raise the cap"),
        ("compare san-mateo --weights 1,1,1 --min-time-saving 1", "'Palo Alto', period 1"),
    ],
)
def test_bad_input_gets_status_2(command, words, message):
    status, out, err = command(*words.split())
    assert (status, out) == (2, "") and message in err and "Traceback" not in err


def test_a_solver_that_fails_gets_status_1(command, monkeypatch):
    monkeypatch.setattr(backends, "BACKENDS", [backends.Backend("ECOS", {"max_iters": 1})])
    assert command("solve", "san-mateo", "--policy", CREDIT, "--method", "convex")[:2] == (1, "")


@pytest.mark.parametrize("words", [["-c", "import cbcp"], ["-m", "cbcp", "--help"]])
def test_nothing_slow_loads_at_the_start(words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *words], capture_output=True, text=True
    )
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "cbcp" in loaded and not loaded & {"cvxpy", "numba", "altair", "pandas"}


def test_the_first_solve_says_that_it_compiles_and_the_second_does_not(tmp_path):
    words = [sys.executable, "-m", "cbcp", "solve", "san-mateo", "--policy", CREDIT, "--json"]
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "capture_output": True}
    first, second = (subprocess.run(words, **options, check=True) for _ in range(2))
    assert first.stderr.count(b"compiling") == 1 and not second.stderr
    assert json.loads(first.stdout) == json.loads(second.stdout)
