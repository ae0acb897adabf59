"""The rules that keep the module in order, checked on its source."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import cbcp

PACKAGE = Path(cbcp.__file__).parent
# Each may import only from itself and from those before it.
LAYERS = [
    "errors",
    "wording",
    "progress",
    "describing",
    "moved",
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
    "uncertainty",
    "reports",
    "publishing",
    "cli",
]
JUDGING = ["audit", "legs", "personal", "pooled", "road"]
# The standard library gives these public names an underscore.
NOT_PRIVATE = {"_asdict", "_exit", "_fields", "_make", "_replace"}


def module_name(path):
    parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


TREES = {
    module_name(path): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """The modules of cbcp that this one imports anywhere, also in functions or only for types."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import."
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                found.add(submodule if submodule in TREES else node.module)
    return found & TREES.keys()


def reached_from(module):
    """Everything that a module imports, directly or not."""
    reached = set()
    waiting = [module]
    while waiting:
        new = imports(waiting.pop()) - reached
        reached |= new
        waiting.extend(new)
    return reached


def layer_of(module):
    return module.removeprefix("cbcp").removeprefix(".").partition(".")[0]


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in NOT_PRIVATE


def private_names_used(tree):
    """Underscore names that a file imports, or reads from an object without defining them."""
    defined = set()
    used = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            defined.add(node.target.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            defined.add(node.attr)
        elif isinstance(node, ast.Attribute):
            used.add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
    return sorted(name for name in used - defined if is_private(name))


def test_every_module_is_in_a_layer():
    assert {layer_of(module) for module in TREES} == {"", "__main__", *LAYERS}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    if layer in ("sweeps", "reports", "publishing", "cli"):
        allowed.append("")  # They may show the version, which the package itself holds.
    for module in TREES:
        if layer_of(module) == layer:
            too_high = [used for used in imports(module) if layer_of(used) not in allowed]
            assert too_high == [], module


def test_no_modules_import_each_other():
    graph = {module: imports(module) - {"cbcp"} for module in TREES}
    order = list(TopologicalSorter(graph).static_order())  # A cycle raises, and is named.
    assert len(order) == len(TREES)


def test_no_module_uses_the_private_names_of_another():
    used = {module: private_names_used(tree) for module, tree in TREES.items()}
    assert {module: names for module, names in used.items() if names} == {}


def test_the_check_on_private_names_can_fail():
    tree = ast.parse("from a import _hidden\noutcome._terms.price\nself._own = self._own + 1")
    assert private_names_used(tree) == ["_hidden", "_terms"]


@pytest.mark.parametrize(
    ("judge", "own_parts"),
    [
        ("judge", ["compiled"]),
        ("lognormal.judge", ["lognormal.roots"]),  # A poor root could only overstate a regret.
        (
            "network.judge",
            ["compiled", "network.plans", *(f"network.judging.{part}" for part in JUDGING)],
        ),
    ],
)
def test_a_judge_shares_no_code_with_any_solver(judge, own_parts):
    """Besides the model, it may use only the types of its question and of its answer."""
    allowed = {f"cbcp.equilibrium.{name}" for name in ["flows", "verdict", *own_parts]}
    used = reached_from(f"cbcp.equilibrium.{judge}")
    assert {module for module in used if layer_of(module) == "equilibrium"} == allowed


def test_importing_cbcp_loads_no_slow_library():
    code = "import sys, cbcp; cbcp.load_scenario('san-mateo'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "cbcp.model.market" in loaded
    assert {"altair", "cvxpy", "numba", "pandas", "scipy"}.isdisjoint(loaded)
