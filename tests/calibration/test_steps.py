"""Each step of the calibration against something independent, and then all of them together."""

import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.calibration import (
    calibrate,
    fit_latency,
    generated,
    income_groups,
    infer_trips,
    reconcile,
)
from cbcp.files.bundled import DATA


def test_an_exact_curve_is_recovered_between_the_points():
    flows = np.arange(0, 2000, 250.0)
    curve = cbcp.PiecewiseAffine(2, 0.003, 1111)
    fit = fit_latency([*flows, np.nan, 5], [*curve.minutes(flows), 1, np.inf])
    assert vars(fit.latency) == approx(vars(curve))
    assert fit.points == 8
    assert fit.r_squared == approx(1)
    assert fit.warning is None
    assert "does not rise" in fit_latency(flows, 3 - flows / 1e4).warning


@pytest.mark.parametrize("seed", range(20))
def test_no_threshold_on_a_grid_fits_better(seed):
    random = np.random.default_rng(seed)
    decimals = -2 if seed % 2 else 0  # Rounding to hundreds makes some flows equal.
    flows = np.round(random.uniform(0, 2000, random.integers(5, 40)), decimals)
    waves = np.sin(flows / 200) * (seed % 3)
    minutes = 5 + waves + flows / 2000 + random.normal(0, 0.3, flows.size)
    errors = [minutes.std()]
    for threshold in np.linspace(0, flows.max(), 600)[:-1]:
        excess = np.maximum(flows - threshold, 0)
        slope, free_flow = np.polyfit(excess, minutes, 1)
        if slope >= 0 and free_flow >= 0:
            errors.append(np.std(minutes - slope * excess))
    assert min(errors) - 1e-3 <= fit_latency(flows, minutes).rmse_min <= min(errors) + 1e-12


def test_breakdown_is_warned_of():
    flows = np.linspace(100, 2000, 200)
    minutes = cbcp.PiecewiseAffine(2, 0.001, 1000).minutes(flows)
    assert fit_latency(flows, minutes).warning is None
    jammed_flows = np.linspace(1900, 1100, 40)
    jammed_minutes = np.linspace(3.5, 9, 40)
    fit = fit_latency([*flows, *jammed_flows], [*minutes, *jammed_minutes])
    assert "flow and speed fell together" in fit.warning


def random_flows(random, segments):
    """The mainline, entering and leaving flows of random trips."""
    trips = np.triu(random.uniform(0, 500, (segments, segments)))
    mainline = [trips[: segment + 1, segment:].sum() for segment in range(segments)]
    return np.array([mainline, trips.sum(axis=1), trips.sum(axis=0)])


@pytest.mark.parametrize("seed", range(6))
def test_missing_counts_follow_from_the_others(seed):
    true = random_flows(np.random.default_rng(seed), 5)
    mainline, entering, leaving = true.copy()
    mainline[1] = np.nan
    entering[2] = np.nan
    leaving[3] = np.nan
    assert np.array(reconcile(mainline, entering, leaving)) == approx(true, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_counts_are_reconciled_by_weighted_least_squares(seed):
    random = np.random.default_rng(seed)
    true = random_flows(random, 5)
    deviations = random.uniform(10, 200, true.shape)
    counts = np.abs(true + random.normal(0, deviations))

    flows = cp.Variable(true.shape, nonneg=True)
    mainline, entering, leaving = (flows[row] for row in range(3))
    staying = mainline - leaving
    balance = [mainline - entering == cp.hstack([0, staying[:-1]]), staying >= 0, staying[-1] == 0]
    misfit = cp.sum_squares((flows - counts) / deviations)
    cp.Problem(cp.Minimize(misfit), balance).solve(solver="CLARABEL")
    assert np.array(reconcile(*counts, deviations)) == approx(flows.value, abs=0.05)


def test_a_count_that_misses_some_ramps_does_not_drag_the_mainline():
    counts = {
        "mainline": [5000, 6000],
        "entering": [np.nan, 100],
        "leaving": [100, np.nan],
        "deviations": [[300, 300], [1, 10], [10, 1]],
    }
    assert reconcile(**counts).mainline == approx([5500, 5500], abs=2)
    assert reconcile(**counts, uncounted_veh=2000).mainline == approx([5000, 6000], abs=30)


@pytest.mark.parametrize("seed", range(6))
def test_trips_agree_with_iterative_proportional_fitting(seed):
    _, entering, leaving = random_flows(np.random.default_rng(seed), 6)
    trips = np.triu(np.ones((6, 6)))
    for _ in range(2000):
        trips *= (entering / trips.sum(axis=1))[:, None]
        trips *= leaving / trips.sum(axis=0)
    assert infer_trips(entering, leaving) == approx(trips, abs=1e-6)
    with pytest.raises(cbcp.InputError, match="reconcile"):
        infer_trips(entering, 1.1 * leaving)


def test_incomes_become_brackets():
    rows = [
        ("a", 0, 20e3, 0.5, 30),
        ("a", 20e3, np.inf, 0.5, 30),
        ("b", 0, 20e3, 0.1, 10),
        ("b", 20e3, np.inf, 0.9, 10),
    ]
    income = pd.DataFrame(rows, columns=["place", "lower_usd", "upper_usd", "share", "households"])
    options = {"brackets_usd": [20e3], "eligible_below_usd": 5e3, "wage_share": 1}
    groups = income_groups(income, top_income_usd=124_800, **options)
    assert list(groups["bracket"]) == ["under $5k", "$5k to $20k", "over $20k"]
    assert list(groups["share"]) == approx([0.1, 0.3, 0.6])
    assert list(groups["eligible"]) == [True, False, False]
    assert list(groups["vot_per_min"]) == approx([2500 / 124_800, 12_500 / 124_800, 1])
    with pytest.raises(cbcp.InputError, match=r"For 50%, write 0\.5"):
        income_groups(income, **options | {"wage_share": 50})


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    return generated.write(tmp_path_factory.mktemp("generated"), seed=1)


def test_generated_files_give_back_their_parameters(settings):
    found = calibrate(settings)
    for name, true in generated.TRUTH.items():
        assert vars(found.fits[name].latency) == approx(vars(true.curve), rel=0.07)
        assert found.counts.loc[name, "entering"] == approx(true.entering_veh, rel=0.07)
        assert found.counts.loc[name, "leaving"] == approx(true.leaving_veh, rel=0.07)
    assert not found.warnings
    assert found.dropped["under 80% observed"] == 4 * 288
    assert found.assumptions["top_income_usd"] == 400_000
    eligible = found.scenario.eligible_demand_veh / found.scenario.segment_demand_veh
    assert eligible == approx(sum(generated.PERCENT[:4]) / 100)


def test_a_sigma_and_a_gradient_reach_the_groups_and_the_table_of_incomes(settings):
    path = settings.with_name("lognormal.toml")
    path.write_text("vot_sigma = 0.85\nvot_gradient = 0.35\n" + settings.read_text())
    found = calibrate(path)
    assert (
        found.scenario.groups == calibrate(settings).scenario.with_lognormal_vot(0.85, 0.35).groups
    )
    assert found.assumptions["vot_gradient"] == 0.35
    first = found.scenario.groups[0]
    assert found.brackets["vot_per_min"].iloc[0] == approx(first.vot_per_min)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("peak_hours", "vot_sigma = 85\npeak_hours", "key vot_sigma: 85 is too large"),
        ("peak_hours", "peak_hour", "Did you mean 'peak_hours'"),
        ("[17]", "[25]", "key peak_hours: 25 cannot be used"),
        ('"Generated County"', '"Generated Count"', "Did you mean 'Generated County'"),
        ("generated_meta", "nothing", "key stations: no file matches"),
        ("to_postmile = 12.0", "to_postmile = 13.0", "segment 2: 'Centre' does not follow"),
        ("from_postmile = 10.0", "from_postmile = 11.9", "Segment 'North': 0 usable points"),
        ("[17]", "[17]\nfreeway = 5", "key freeway: .* have 999"),
        ("[17]", "[17]\ntop_income_usd = 9", "key top_income_usd: Give at least 200,000"),
    ],
)
def test_faults_in_the_settings(settings, tmp_path, old, new, message):
    (tmp_path / "edited.toml").write_text(settings.read_text().replace(old, new))
    with pytest.raises(cbcp.InputError, match=message):
        calibrate(tmp_path / "edited.toml", settings.parent)


@pytest.mark.parametrize(("name", "output"), [("sr-55", "road.xlsx"), ("us-101", "road")])
def test_public_corridors_calibrate_through_the_command(public, command, tmp_path, name, output):
    settings = DATA / f"calibration/{name}.toml"
    words = ["calibrate", settings, "--data", public, "--output", tmp_path / output]
    status, out, err = command(*words, "--json")
    assert status == 0
    assert "in breakdown" in err
    segments = pd.DataFrame(json.loads(out)["segments"]).T
    free_flow_mph = 60 * segments["length_mi"] / segments["free_flow_min"]
    assert free_flow_mph.between(62, 73).all()
    page = next(tmp_path.rglob("*.html"))
    assert page.read_text().count("<svg") == 1

    status, _, _ = command(*words)
    assert status == 2  # The output is already there.
    status, _, _ = command("solve", tmp_path / output, "--policy", DATA / "policies/credit.json")
    assert status == 0

    if name == "us-101":  # The book's figures are this command's.
        stored = json.loads((DATA / "calibration/us-101-fit.json").read_text())
        stored_segments = pd.DataFrame(stored["segments"]).T
        assert segments.to_numpy() == approx(stored_segments.to_numpy(), rel=1e-5)
