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


@pytest.fixture
def output(command):
    """Run a command that must succeed, and return what it prints."""

    def run(*words):
        status, out, err = command(*words)
        assert status == 0, err
        return out

    return run


@pytest.fixture
def figures(output):
    """Run a command with --json, and return the object that it prints."""
    return lambda *words: json.loads(output(*words, "--json"))


def test_solve(output, figures):
    words = ("solve", "san-mateo", "--policy", CREDIT)
    outcome = figures(*words)
    assert outcome["revenue"] == approx(15_387.50, abs=0.01)
    assert {"gap", "eligible_cost", "ineligible_cost", "express_min", "gp_min"} <= set(outcome)
    assert len(outcome["express_flow"]["Palo Alto to Millbrae g5"]["Belmont"]) == 5
    assert "15,387.50" in output(*words, "--method", "convex")


@pytest.mark.parametrize("kind", ["credit", "discount"])
@pytest.mark.parametrize("method", ["exact", "zeroth-order"])
def test_an_optimal_policy_is_a_valid_file(command, output, figures, tmp_path, kind, method):
    file = tmp_path / "best.json"
    words = ["optimize", "san-mateo", "--kind", kind, "--weights", "20,1,0"]
    words += ["--method", method, "--iterations", 20]
    best = figures(*words, "--save-policy", file)
    assert json.loads(file.read_text()) == best["policy"]
    assert (best["lower_bound"] is None) == (method == "zeroth-order")
    assert "Found by" in output(*words)

    again = figures("solve", "san-mateo", "--policy", file)
    assert again["gp_min"] == approx(best["gp_min"])

    status, _, _ = command(*words, "--save-policy", file)
    assert status == 2  # The file is not overwritten.


def test_compare_prints_a_verdict(output, figures):
    words = ("compare", "san-mateo", "--weights", "1,5,1")
    assert "tie within what is proved" in output(*words)
    assert figures(*words)["depends_on_ties"] is False
    assert "does not rank" in output(*words, "--method", "zeroth-order", "--iterations", 5)

    guaranteed = output(*words, "--min-eligible-share", 0.25, "--effort", 0.2)
    unwrapped = " ".join(guaranteed.split())
    assert "Discounts win by $4,285.68. This depends on the planner" in unwrapped
    assert "credits win" in unwrapped


def test_constraints_from_a_file(figures, tmp_path):
    file = tmp_path / "constraints.toml"
    file.write_text("toll_floor = 0.5\n[toll_cap]\nBelmont = 1\n")
    words = ("optimize", "san-mateo", "--kind", "discount", "--weights", "1,5,1")
    best = figures(*words, "--constraints", file, "--toll-floor", 1)
    assert best["policy"]["toll"]["Belmont"] == [1, 1, 1, 1, 1]


def test_check(output, figures, tmp_path):
    cbcp.save_scenario(instance("N"), tmp_path)
    out = output("check", tmp_path, "--weights", "1,1,1")
    assert "Assumption 4 fails" in out
    assert "does not apply" in out
    assert figures("check", "san-mateo", "--weights", "1,5,1")["theorem_applies"]


def test_an_approximate_outcome_says_so(output, tmp_path):
    cbcp.save_scenario(instance("E", 2), tmp_path / "road")
    policy = tmp_path / "credit.toml"
    policy.write_text('kind = "credit"\ntoll = 20\ncredit = 20\n')
    out = output("solve", tmp_path / "road", "--policy", policy, "--method", "convex")
    assert "paper's approximation" in out
    assert "$0.80" in out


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
    assert status == 2
    assert out == ""
    assert message in err
    assert "Traceback" not in err


def test_a_solver_that_fails_gets_status_1(command, monkeypatch):
    monkeypatch.setattr(backends, "BACKENDS", [backends.Backend("ECOS", {"max_iters": 1})])
    status, out, _ = command("solve", "san-mateo", "--policy", CREDIT, "--method", "convex")
    assert status == 1
    assert out == ""


@pytest.mark.parametrize("words", [["-c", "import cbcp"], ["-m", "cbcp", "--help"]])
def test_nothing_slow_loads_at_the_start(words):
    process = subprocess.run(
        [sys.executable, "-X", "importtime", *words], capture_output=True, text=True, check=True
    )
    # Each line of the log ends with a bar and the name of a module.
    loaded = {line.split("|")[-1].strip() for line in process.stderr.splitlines()}
    assert "cbcp" in loaded
    assert loaded.isdisjoint({"altair", "cvxpy", "jinja2", "numba", "pandas", "scipy", "tabulate"})


def test_the_first_solve_says_that_it_compiles_and_the_second_does_not(tmp_path):
    words = [sys.executable, "-m", "cbcp", "solve", "san-mateo", "--policy", CREDIT, "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = subprocess.run(words, env=environment, capture_output=True, check=True)
    second = subprocess.run(words, env=environment, capture_output=True, check=True)
    assert first.stderr.count(b"compiling") == 1
    assert not second.stderr
    assert json.loads(first.stdout) == json.loads(second.stdout)
