"""Imports run one way, from the commands down to the model."""

import ast
from pathlib import Path

import pytest

import cbcp

PACKAGE = Path(cbcp.__file__).parent
LAYERS = [
    "errors",
    "wording",
    "describing",
    "model",
    "equilibrium",
    "design",
    "theory",
    "examples",
    "checks",
    "planning",
    "files",
    "sweeps",
    "calibration",
    "reports",
    "publishing",
    "cli",
]


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    return {name for name in names if name.startswith("cbcp.")}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    files = [*PACKAGE.glob(f"{layer}/*.py"), *PACKAGE.glob(f"{layer}.py")]
    used = {name.split(".")[1] for path in files for name in imports(path)}
    assert files and used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_the_judge_imports_no_solver():
    assert imports(PACKAGE / "equilibrium" / "judge.py") == {
        "cbcp.equilibrium.compiled",
        "cbcp.equilibrium.flows",
        "cbcp.equilibrium.verdict",
        "cbcp.model.market",
        "cbcp.model.records",
        "cbcp.model.road",
        "cbcp.model.values",
    }
