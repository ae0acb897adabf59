"""Long work shows that it is going on, and keeps no more than it needs."""

import time
import weakref

import pytest

import cbcp
from cbcp import progress
from cbcp.cli import heartbeat
from cbcp.files.bundled import DATA
from cbcp.planning import matching

CREDIT = ["--policy", DATA / "policies/credit.json"]
BOTH = [*CREDIT, "--policy", DATA / "policies/discount.json"]


@pytest.mark.parametrize(
    ("words", "label"),
    [
        (["match", *CREDIT], "match"),
        (["appraise", *BOTH], "proposals"),
        (["sensitivity", *BOTH], "sensitivity"),
        (["report", *BOTH, "--output", "memo.html"], "ranges"),
    ],
)
def test_a_command_has_a_bar(command, monkeypatch, tmp_path, words, label):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    status, _, err = command(*words, DATA / "example")
    assert status == 0
    assert f"{label}:" in err


def test_a_silent_step_is_not_left_silent(monkeypatch, capsys):
    monkeypatch.setattr(heartbeat, "FIRST_SILENCE_SECONDS", 0.01)
    said = ""
    with heartbeat.beating():
        for _ in range(3000):
            time.sleep(0.01)
            said += capsys.readouterr().err
            if said:
                break
    assert said.startswith("Still working")


def test_matching_keeps_no_trial_outcome(monkeypatch, san_mateo):
    alive = weakref.WeakSet()
    counts = []

    def solve(*arguments, **options):
        outcome = cbcp.solve(*arguments, **options)
        alive.add(outcome)
        counts.append(len(alive))
        return outcome

    monkeypatch.setattr(matching, "solve", solve)
    cbcp.match(san_mateo, cbcp.DiscountPolicy(0.5, 0.5))
    assert len(counts) > 100
    assert max(counts) == 2  # The policy given, and the trial at hand
