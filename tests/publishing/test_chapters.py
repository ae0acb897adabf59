"""The stored chapters, nbval's strictness, and running chapters with other parameters."""

import json
import pkgutil
import re
import shutil
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cbcp
from cbcp.files.bundled import ROOT
from cbcp.publishing import chapter, notebooks, site
from cbcp.publishing.sphinx_charts import VEGA_LITE
from cbcp.reports import charts
from cbcp.theory.examples import random_corridor

CHAPTERS = notebooks.chapters()
# Small values, unlike the defaults, for whichever chapters take them.
OTHER = {"seed": 5, "instances": 3, "seeds": 1, "iterations": 10, "draws": 2, "searched_draws": 1}
OTHER |= {"effort": 0.05, "toll": 1.1, "credit": 0.7, "discount": 0.8, "weights": [4, 1, 1]}
OTHER |= {"toll_cap": 2, "guarantee": 0.1, "vot_noise": 0.1, "digits": 3}
OTHER |= {"yearly_credit": 90, "enrolment": 0.6, "keep_revenue": 0.5, "settings": "", "data": ""}
OTHER |= {"most_toll": 1, "most_credit": 300}


def code_cells(name):
    return [cell for cell in nbformat.read(CHAPTERS[name], 4).cells if cell.cell_type == "code"]


@pytest.mark.parametrize("name", CHAPTERS)
def test_stored_outputs_are_whole_and_portable(name):
    cells = code_cells(name)
    assert all(cell.execution_count for cell in cells) and notebooks.defaults(CHAPTERS[name])
    assert not [out for cell in cells for out in cell.outputs if out.get("name") == "stderr"]
    assert not re.search(
        r"it/s|papermill\"|/(tmp|home|Users)/", CHAPTERS[name].read_text(encoding="utf-8")
    )
    assert (
        f"book/{CHAPTERS[name].relative_to(notebooks.BOOK).with_suffix('').as_posix()}"
        in (ROOT / "_toc.yml").read_text()
    )
    for spec in (
        out.data[VEGA_LITE]
        for cell in cells
        for out in cell.outputs
        if VEGA_LITE in out.get("data", {})
    ):
        assert spec["description"] and all(spec["datasets"].values())
        json.dumps(spec, allow_nan=False)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("tour", "", ""),
        ("tour", "<td>16.50</td>", "<td>16.51</td>"),
        ("tour", "'1.25'", "'1.26'"),
        ("lemmas", "fails, by 1", "fails, by 2"),
    ],
)
def test_nbval_fails_when_a_stored_number_is_wrong(tmp_path, name, old, new):
    text = CHAPTERS[name].read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "edited.ipynb").write_text(text.replace(old, new, 1), encoding="utf-8")
    for part in ("conftest.py", "pyproject.toml", "tests/nbval.cfg"):
        (tmp_path / part).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / part, tmp_path / part)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "edited.ipynb"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == (1 if old else 0) and (b"1 failed" in done.stdout) == bool(old)


@pytest.mark.parametrize("name", CHAPTERS)
def test_every_chapter_runs_with_other_parameters(tmp_path, name):
    cbcp.save_scenario(random_corridor(np.random.default_rng(3), bpr=True), tmp_path / "a=b")
    given = OTHER | {"scenario": str(tmp_path / "a=b")}
    parameters = {key: given[key] for key in notebooks.defaults(CHAPTERS[name])}
    cells = notebooks.execute(CHAPTERS[name], parameters).cells
    glued = {
        out.metadata.scrapbook.name: str(out.data)
        for cell in cells
        for out in cell.get("outputs", ())
        if "scrapbook" in out.get("metadata", {})
    }
    assert set(re.findall(r"{glue:text}`(\w+)`", " ".join(cell.source for cell in cells))) <= set(
        glued
    )
    assert not re.search(r"\b(nan|inf|\d{9,})\b", str(glued))


def test_parameters_are_read_by_the_type_of_their_default():
    given = {"scenario": "x=1, 'y'", "weights": "1,2.5,3", "guarantee": "1"}
    values = notebooks.parse(CHAPTERS["index"], given)
    assert values == {"scenario": "x=1, 'y'", "weights": [1, 2.5, 3], "guarantee": 1}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("san-mateo -p tol_cap 2", "Choose from: scenario, toll_cap, vot_noise, seed"),
        ("san-mateo -p toll_cap two", "like the default, 5.0"),
        ("san-mateo -p seed 1.5", "like the default, 0"),
        ("san-matteo", "Did you mean 'san-mateo'"),
        ("tour -p discount 25", "write 0.25"),
        ("model -p scenario no=where", "no=where: there is no such folder"),
    ],
)
def test_run_refuses_bad_parameters(command, tmp_path, words, message):
    status, _, err = command("run", *words.split(), "--output", tmp_path / "out")
    assert status == 2 and message in err and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "text"),
    [("p.yaml", "toll: 2\nguarantee: 0.5"), ("p.toml", "toll = 2\nguarantee = 0.5")],
)
def test_the_book_hands_each_chapter_its_parameters(command, tmp_path, monkeypatch, name, text):
    handed = {}

    def execute(path, parameters):
        handed[path.stem] = parameters
        return nbformat.read(path, 4)

    monkeypatch.setattr(notebooks, "execute", execute)
    monkeypatch.setattr(
        site, "_render", lambda source, *_: (source / "_build/html").mkdir(parents=True)
    )
    (tmp_path / name).write_text(text)
    words = ("book", "--parameters", tmp_path / name, "--output", tmp_path / "out", "-p")
    assert command(*words, "toll", "3")[0] == 0
    assert (handed["tour"], handed["index"], handed["lemmas"]) == (
        {"toll": 3},
        {"guarantee": 0.5},
        {},
    )
    assert "Did you mean 'toll'" in command(*words, "tol", "3")[2]


def test_no_command_overwrites_sources_or_other_files(command, tmp_path):
    for output in (ROOT, notebooks.BOOK, notebooks.BOOK / "model"):
        assert (
            command("run", "tour", "--output", output)[0]
            == 2
            == command("book", "--output", output)[0]
        )
    (tmp_path / "tour.ipynb").write_text("mine")
    assert command("run", "tour", "--output", tmp_path)[0] == 2
    assert (tmp_path / "tour.ipynb").read_text() == "mine"


def test_checks_and_controls_can_stop_a_chapter():
    assert chapter.checked(2e-12) == "2.0e-12 (limit 1e-9)" and chapter.gap(1e-7) == "below 1e-6"
    for stop in (
        lambda: chapter.checked(1e-8),
        lambda: chapter.checked(np.nan),
        lambda: chapter.failed(0),
    ):
        with pytest.raises(AssertionError):
            stop()
    assert chapter.num(0.125 - 1e-16) == chapter.num(0.125 + 1e-16) and chapter.usd(-1e-12) == "$0"


def test_the_data_behind_the_shared_charts(san_mateo):
    curves, dots = (pd.DataFrame(layer.data) for layer in charts.latency(san_mateo).layer)
    assert dots["Travel time (min)"].sum() == approx(23.5868, abs=1e-3)
    assert curves.groupby("Segment")["Travel time (min)"].min().sum() == approx(19.05)
    lanes = charts.corridor(san_mateo).layer[0].data
    assert lanes["Lane"].value_counts().to_dict() == {"general-purpose": 21, "express": 7}


def test_the_case_study_figure_shows_the_published_changes():
    outputs = (out.get("data", {}) for cell in code_cells("san-mateo") for out in cell.outputs)
    (rows,) = [data[VEGA_LITE] for data in outputs if VEGA_LITE in data][-1]["datasets"].values()
    changes = pd.DataFrame(rows).set_index(["Weights", "Source", "Measure"])["Change (%)"]
    assert changes["1,5,1", "paper", "Revenue"] == approx(5.3, abs=0.05)


def test_the_map_names_only_things_that_exist():
    text = (notebooks.BOOK / "reference" / "paper-map.md").read_text(encoding="utf-8")
    functions, tests = re.findall(r"`(cbcp\.[\w.]+)`", text), re.findall(r"`(test_\w+)`", text)
    assert len(functions) == len(tests) == len(re.findall(r"\.ipynb\) \|", text)) > 40
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py"))
    assert [name for name in tests if f"def {name}(" not in source] == []
    for name in functions:
        assert callable(pkgutil.resolve_name(name))
