"""Giving a scenario a σ and a gradient, taking σ away again, and storing either."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import cbcp
from cbcp.theory.examples import one_segment

PAPER = cbcp.load_scenario("san-mateo")
LOGNORMAL = cbcp.load_scenario("san-mateo-lognormal")


def test_the_built_in_scenario_is_san_mateo_with_a_sigma_and_a_gradient():
    assert LOGNORMAL.name == "san-mateo-lognormal"
    assert LOGNORMAL.groups == PAPER.with_lognormal_vot(0.85, 0.35).groups
    assert not PAPER.arrays.lognormal


def test_a_gradient_keeps_the_mean_over_all_trips():
    road = one_segment([((1, 4), (3, 1))], [(9, (1, 5))], periods=2)
    changed = road.with_lognormal_vot(0.5, gradient=0.5)
    rescaling = (3 * 1 + 1 * 4 + 6 * 9) / (3 * 1 + 1 * 2 + 6 * 3)
    assert changed.groups[0].vot_per_min == approx((rescaling, 2 * rescaling))
    assert changed.groups[1].vot_per_min == approx(3 * rescaling)


def test_a_gradient_of_one_leaves_every_mean_as_it_was():
    assert PAPER.with_lognormal_vot(0).groups == PAPER.groups


def test_slices_have_equal_mass_and_the_mean_of_their_part():
    road = one_segment([], [(2, 12)]).with_lognormal_vot(0.85)
    values = stats.lognorm(0.85, scale=2 * np.exp(-(0.85**2) / 2))
    edges = values.ppf([0, 1 / 3, 2 / 3, 1])
    means = [values.expect(lb=edges[at], ub=edges[at + 1], conditional=True) for at in range(3)]
    sliced = road.with_slices(3)
    assert [group.vot_per_min for group in sliced.groups] == approx(means, rel=1e-7)
    assert [group.demand_veh for group in sliced.groups] == [4, 4, 4]
    assert not sliced.arrays.lognormal


def test_slices_leave_groups_without_sigma_alone():
    assert PAPER.with_slices(5).groups == PAPER.groups
    assert PAPER.with_lognormal_vot().with_slices(1).groups == PAPER.groups


@pytest.mark.parametrize("sigma", [-0.1, 85, np.nan, "wide", True])
def test_a_bad_sigma_is_refused(sigma):
    with pytest.raises(cbcp.InputError, match="vot_sigma"):
        replace(PAPER.groups[0], vot_sigma=sigma)
    with pytest.raises(cbcp.InputError, match="with_lognormal_vot, sigma"):
        PAPER.with_lognormal_vot(sigma)


@pytest.mark.parametrize("name", ["road", "road.xlsx"])
def test_sigma_is_stored_and_a_blank_is_none(tmp_path, name):
    groups = [replace(LOGNORMAL.groups[0], vot_sigma=0), *LOGNORMAL.groups[1:]]
    cbcp.save_scenario(replace(LOGNORMAL, groups=groups), tmp_path / name)
    sigmas = cbcp.load_scenario(tmp_path / name).arrays.vot_sigma
    assert sigmas.tolist() == [0] + [0.85] * 94


@pytest.mark.parametrize(("road", "number"), [(PAPER, 1), (LOGNORMAL, 2)])
def test_only_a_scenario_with_sigma_needs_format_2(tmp_path, road, number):
    cbcp.save_scenario(road, tmp_path / "road")
    assert f"format = {number}" in (tmp_path / "road" / "scenario.toml").read_text()
    assert ("vot_sigma" in (tmp_path / "road" / "groups.csv").read_text()) == (number == 2)


def test_a_column_added_by_hand_is_read_under_format_1(tmp_path):
    cbcp.save_scenario(PAPER, tmp_path / "road")
    path = tmp_path / "road" / "groups.csv"
    groups = pd.read_csv(path)
    groups.assign(**{"VOT sigma": 0.5}).to_csv(path, index=False)
    assert cbcp.load_scenario(tmp_path / "road").groups[7].vot_sigma == 0.5

    groups.assign(vot_sigma=85).to_csv(path, index=False)
    with pytest.raises(cbcp.InputError, match=r"row 2, column vot_sigma: 85 is too large"):
        cbcp.load_scenario(tmp_path / "road")


def test_init_gives_a_sigma_and_turns_it_into_slices(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = ["--vot-sigma", "0.85", "--vot-gradient", "0.35"]
    _, printed, _ = command("init", "a", "--from", "san-mateo", *options)
    assert "Mean values of time ran from $0.04 to $1.86 a minute" in printed
    assert "it now has both" in command("init", "twice", "--from", "a", *options)[1]
    assert cbcp.load_scenario("a").groups == LOGNORMAL.groups
    command("init", "b", "--from", "a", "--slices", "2")
    assert cbcp.load_scenario("b").groups == LOGNORMAL.with_slices(2).groups
    status, _, message = command("init", "c", "--vot-gradient", "0.35")
    assert status == 2
    assert "needs --vot-sigma" in message


def test_a_sweep_takes_the_built_in_name():
    table = cbcp.sweep("san-mateo-lognormal", cbcp.CreditPolicy(0.5, 3), workers=1)
    assert table["revenue"].item() == approx(15_297.09, abs=0.005)
