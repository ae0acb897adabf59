"""Input that is strange, or easily mistaken: it gets a result, a warning or a clear refusal."""

import json
import shutil
from dataclasses import replace

import pytest

import cbcp
from cbcp.files.bundled import DATA
from cbcp.files.settings import MOST_LEVELS, read_settings
from cbcp.publishing import notebooks
from cbcp.theory.examples import instance

TOO_DEEP = {
    "lists.json": '{"toll": ' + "[" * 30 + "1" + "]" * 30 + "}",
    "tables.json": '{"toll": ' * 5000 + "1" + "}" * 5000,
    "lists.toml": "toll = " + "[" * 5000 + "]" * 5000,
    "dots.toml": "toll" + ".x" * 50_000 + " = 1",
}
ODD_NAMES = [
    "soft\vbreak",
    "line\u2028separator",
    "constructor",
    "__proto__",
    "nul\0 and escape\x1b",
    "half a pair \ud83d",
    "not a character \uffff",
    "\\ ' \" </script> $x$ 🚗 \u202e",
    "long " * 400,
]


@pytest.mark.parametrize("name", TOO_DEEP)
@pytest.mark.parametrize(
    "words", ["solve san-mateo --policy", "run tour --parameters", "sweep --output out.csv"]
)
def test_deep_nesting_is_refused_before_any_work(command, tmp_path, monkeypatch, words, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text(TOO_DEEP[name])
    status, _, err = command(*words.split(), name)
    assert status == 2
    assert f"over {MOST_LEVELS} levels deep" in err
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("text", ["toll: " + "[" * 5000 + "]" * 5000, "toll: &self [*self]"])
def test_deep_yaml_is_refused(command, tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    status, _, err = command("run", "tour", "--parameters", tmp_path / "p.yaml")
    assert status == 2
    assert "levels deep" in err


def test_the_limit_on_nesting_is_the_one_stated(tmp_path):
    def nested(levels):
        (tmp_path / "a.json").write_text('{"a": ' * levels + "1" + "}" * levels)
        return read_settings(tmp_path / "a.json")

    assert nested(MOST_LEVELS)
    with pytest.raises(cbcp.InputError, match="levels deep"):
        nested(MOST_LEVELS + 1)


def test_a_date_in_a_grid_is_refused(command, tmp_path):
    policy = '{ kind = "credit", toll = { Belmont = 2030-05-06 }, credit = 2 }'
    (tmp_path / "grid.toml").write_text(f'scenarios = "san-mateo"\npolicies = [{policy}]')
    status, _, _ = command("sweep", tmp_path / "grid.toml", "--output", tmp_path / "out.csv")
    assert status == 2
    assert [path.name for path in tmp_path.iterdir()] == ["grid.toml"]


def test_any_names_give_a_memo(tmp_path):
    road = instance("A")
    first = road.groups[0]
    groups = [replace(first, name=name, bracket=name) for name in ODD_NAMES]
    road = replace(road, groups=[*groups, *road.groups[1:]], name="".join(ODD_NAMES))
    proposals = {name: cbcp.DiscountPolicy(3, 0.1 * at) for at, name in enumerate(ODD_NAMES)}
    cbcp.report(road, proposals, tmp_path / "memo.html", tables=tmp_path / "tables.xlsx")
    page = (tmp_path / "memo.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 3
    assert "constructor" in page
    assert not [path for path in tmp_path.iterdir() if path.is_dir()]


def test_a_chapter_runs_in_our_python_whatever_jupyter_is_told(tmp_path, monkeypatch):
    kernel = tmp_path / "kernels" / "python3"
    kernel.mkdir(parents=True)
    specification = {"argv": [str(tmp_path / "gone")], "display_name": "Gone", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(specification))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    cells = notebooks.execute(notebooks.find("errata"), {}).cells
    assert any(cell.get("outputs") for cell in cells)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("groups.xlsx", "groups.xlsx is ignored, and groups.csv is read"),
        ("demands.csv", "demands.csv is ignored. If it is the table demand"),
        ("segments (2).csv", "is ignored, and segments.csv is read"),
    ],
)
def test_a_file_that_is_passed_over_is_named(folder, caplog, name, warning):
    shutil.copy(folder / "groups.csv", folder / name)
    cbcp.load_scenario(folder)
    assert warning in caplog.text


def test_an_unrelated_file_is_passed_over_in_silence(folder, caplog):
    (folder / "results.csv").write_text("mine")
    cbcp.load_scenario(folder)
    assert not caplog.text


def test_a_sweep_doubts_the_toll_that_solve_doubts(command, tmp_path):
    policy = {"kind": "credit", "toll": 50, "credit": 3}
    (tmp_path / "policy.json").write_text(json.dumps(policy))
    grid = {"scenarios": str(DATA / "example"), "policies": [policy | {"toll": [1, 50]}]}
    (tmp_path / "grid.json").write_text(json.dumps(grid))
    _, _, of_solve = command("solve", DATA / "example", "--policy", tmp_path / "policy.json")
    _, _, of_sweep = command("sweep", tmp_path / "grid.json", "--output", tmp_path / "out.csv")
    (warning,) = [line for line in of_solve.splitlines() if line.startswith("Warning")]
    assert warning.rpartition(": ")[2] in of_sweep
