"""Programs and files made with a release keep working. Each folder here records one release."""

import json
import shutil
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.sweeps import running
from tests.released import recording

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)

CORRECTED_DEFAULTS = {
    # 0.0 overrode the factor that a file states. None gives 0 for a file that states none.
    ("cbcp.read_tntp", "distance_factor"): "None",
}

# Parts of a command's JSON that were wrong, by the start of the command
CORRECTED_FIGURES = {
    # They called the carpools' exemption a cost of the programme, and ranked within a range.
    "appraise ": "/findings/",
    "report ": "/findings/",
    # It said three times that a ranking holds, although nobody uses that discount.
    "sensitivity ": "/findings/",
    # It recommended a discount of 63% that nobody uses. The toll and the costs stay as they were.
    "simple ": "/policy/discount",
}

# These chapters now start from drivers who differ. Given "san-mateo", they still run on it.
CHANGED_CHAPTER_DEFAULTS = {
    chapter: {"scenario": "san-mateo-lognormal"} for chapter in ("index", "explorer", "proposals")
}


def each_entry(file):
    """Run a test on every entry of this file, in every release."""
    cases = []
    for release in RELEASES:
        for name, recorded in json.loads((release / file).read_text()).items():
            cases.append(pytest.param(release, name, recorded, id=f"{release.name} {name}"))
    assert cases
    return pytest.mark.parametrize(("release", "name", "recorded"), cases)


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """Work in a copy of the files that the release wrote."""
    monkeypatch.chdir(shutil.copytree(release / "files", tmp_path / "files"))


def assert_calls_still_work(recorded, now):
    """The old parameters keep their places and defaults, and any new one is optional."""

    def positional(parameters):
        return [each for each in parameters if each[1] == "POSITIONAL_OR_KEYWORD"]

    assert positional(now)[: len(positional(recorded))] == positional(recorded)
    assert [each for each in recorded if each not in now] == []
    assert [each for each in now if each not in recorded and each[2] == "required"] == []


def with_corrections(name, parameters):
    """The recorded parameters, with the new default of any whose old one gave a wrong result."""
    return [
        [parameter, kind, CORRECTED_DEFAULTS.get((name, parameter), default)]
        for parameter, kind, default in parameters
    ]


@each_entry("names.json")
def test_a_public_name_keeps_its_signature(release, name, recorded):
    module, _, attribute = name.rpartition(".")
    now = recording.signature(getattr(import_module(module), attribute))
    if recorded["parameters"] is not None:
        assert_calls_still_work(with_corrections(name, recorded["parameters"]), now["parameters"])
    assert recorded["members"].keys() <= now["members"].keys()
    for member, parameters in recorded["members"].items():
        if parameters is None:
            assert now["members"][member] is None
        else:
            assert_calls_still_work(parameters, now["members"][member])


@each_entry("flags.json")
def test_a_command_keeps_its_flags(release, name, recorded):
    now = recording.flags()[name]
    for flag, was in recorded.items():
        assert now[flag]["values"] == was["values"]
        assert set(now[flag]["choices"]) >= set(was["choices"])
    required = {flag for flag in now if now[flag]["required"]}
    assert required <= {flag for flag in recorded if recorded[flag]["required"]}


@each_entry("chapters.json")
def test_a_chapter_keeps_its_parameters(release, name, recorded):
    now = recording.chapter_parameters()[name]
    expected = recorded | CHANGED_CHAPTER_DEFAULTS.get(name, {})
    assert {parameter: now[parameter] for parameter in recorded} == expected


@each_entry("imports.json")
def test_a_downloaded_chapter_finds_what_it_imports(release, name, recorded):
    imported = {}
    for statement in recorded:
        exec(statement, {}, imported)
    assert imported


def leaves(value, path=""):
    """Every number, text and null in some JSON, by its path."""
    if isinstance(value, list):
        yield f"{path}/length", len(value)
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, part in value.items():
            yield from leaves(part, f"{path}/{key}")
    else:
        yield path, value


@each_entry("figures.json")
def test_a_command_keeps_its_figures(release, name, recorded, stored):
    printed = recording.printed_json(name)
    now = dict(leaves(printed))
    corrected = tuple(part for start, part in CORRECTED_FIGURES.items() if name.startswith(start))
    was = {path: value for path, value in leaves(recorded) if not path.startswith(corrected)}
    assert recorded.keys() <= printed.keys()
    # An interior-point solver's last digits differ from one machine to another.
    interior_point = was.get("/solver", "").startswith(("ECOS", "Clarabel"))
    tolerance = {"rel": 1e-4, "abs": 1e-2} if interior_point else {"rel": 1e-7, "abs": 1e-6}
    for path, value in was.items():
        expected = approx(value, **tolerance) if isinstance(value, float) else value
        assert now[path] == expected, path


@each_release
def test_stored_scenarios_open_whole(release, stored):
    for name, written in recording.scenarios().items():
        opened = cbcp.load_scenario(name)
        assert opened.segments == written.segments
        assert opened.periods == written.periods
        assert opened.name == written.name
        assert opened.no_through == written.no_through
        for group, original in zip(opened.groups, written.groups, strict=True):
            # A workbook keeps 16 digits.
            assert group.vot_per_min == approx(original.vot_per_min, rel=1e-14)
            assert vars(group) | {"vot_per_min": 0} == vars(original) | {"vot_per_min": 0}


@each_release
def test_stored_policies_open_whole(release, stored):
    for name, written in recording.POLICIES.items():
        opened = cbcp.load_policy(f"{name}.json")
        assert type(opened) is type(written)
        assert opened.to_dict() == json.loads(Path(f"{name}.json").read_text())


@each_release
def test_a_stopped_sweep_goes_on_where_it_was(release, stored, monkeypatch):
    recording.printed_json("sweep grid.toml --output whole.csv --workers 1")
    computed = []
    compute = running.compute

    def counted(scenario, point):
        computed.append(point)
        return compute(scenario, point)

    monkeypatch.setattr(running, "compute", counted)
    resumed = recording.printed_json("sweep grid.toml --output stopped.csv --workers 1")
    assert resumed["points"] == 12
    assert len(computed) == 6
    pd.testing.assert_frame_equal(pd.read_csv("stopped.csv"), pd.read_csv("whole.csv"), atol=1e-9)
