"""Record what a release does, so that `test_released.py` can hold every later one to it.

To record a release, check it out and run `python -m tests.released.recording FOLDER`, where the
folder is new, is in `tests/released` and is named after the commit. Never record one twice.
"""

import argparse
import ast
import contextlib
import dataclasses
import inspect
import io
import json
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import cbcp
from cbcp import calibration, checks, cli, examples
from cbcp.calibration import generated
from cbcp.files.bundled import DATA
from cbcp.publishing import notebooks

# Each runs with --json, in a copy of the stored files.
COMMANDS = [
    "solve san-mateo --policy credit.json",
    "solve san-mateo --policy programme.json",
    "solve road --policy credit.json",
    "solve road --policy credit.json --method convex",
    "solve road --policy credit-by-group.json",
    "solve road --policy credit-then-cash.json",
    "solve road --policy personal.json --gap 1e-10",
    "solve road --policy discount.json",
    "solve road --policy hybrid.json",
    "solve road --policy tiers.json",
    "solve road.xlsx --policy programme.json",
    "solve curved --policy discount.json",
    "solve curved --policy credit.json",
    "solve varying --policy credit.json",
    "solve varying --policy credit.json --method convex",
    "solve varying --policy hybrid.json --gap 1e-10",
    "solve network --policy credit.json --gap 1e-10",
    "solve network --policy personal.json --gap 1e-10",
    "solve network --policy credit.json --method convex",
    "optimize road --kind discount --weights 1,5,1 --constraints constraints.toml",
    "optimize road --kind discount --weights 1,5,1 --min-eligible-share 0.25 --robust",
    "optimize road --kind credit --weights 5,1,1",
    "optimize road --kind credit --weights 5,1,1 --credit uniform --effort 0.05",
    "optimize curved --kind discount --weights 2,1,1 --toll-cap 2",
    "optimize road --kind discount --weights 1,2,1 --method zeroth-order --iterations 20",
    "optimize road --kind credit --weights 1,2,1 --method zeroth-order --iterations 20",
    "compare road --weights 1,5,1 --min-eligible-share 0.25 --effort 0.2",
    "check san-mateo --weights 1,5,1 --min-eligible-share 0.25",
    "check network --weights 1,1,1",
    "simple road --kind discount --weights 1,2,1 --effort 0.1",
    "appraise road --policy programme.json --policy tiers.json --baseline discount.json",
    "report road --policy credit.json --policy hybrid.json --output memo.html",
    "match road --policy credit.json --on access",
    "match road --policy discount.json --credit-per year",
    "sensitivity road --policy credit.json --policy discount.json --by revenue",
    "sweep grid.toml --output whole.csv --workers 1",
    "calibrate generated.toml --output calibrated",
]
POLICIES = {
    "credit": cbcp.CreditPolicy(0.5, 1.5),
    "credit-by-group": cbcp.CreditPolicy({"Bridge": [1, 1, 2, 2, 1]}, {"through, low": 2}),
    "credit-then-cash": cbcp.CreditPolicy(0.1, 0.3, cash=True),
    "personal": cbcp.CreditPolicy(0.5, 1.75, budget="person"),
    "discount": cbcp.DiscountPolicy({"Approach": 0.25, "Bridge": [1, 1, 2, 2, 1]}, 0.9),
    "hybrid": cbcp.Proposal(0.5, discount=0.5, credit=1),
    "tiers": cbcp.Proposal(
        toll_per_mile=0.2, discount_by_bracket={"low income": 0.95, "middle income": 0.3}
    ),
    "programme": cbcp.Proposal(
        0.5,
        credit=200,
        credit_per="year",
        cash=True,
        enrolment=0.6,
        carpools=[{"share": 0.03, "discount": 1}],
        name="A yearly credit",
    ),
}
GRID = """scenarios = ["road", "varying"]
weights = [[1, 1, 1], [1, 5, 1]]
policies = [{ kind = "discount", toll = [0.25, 1], discount = 0.9 }, "programme.json"]
"""
CONSTRAINTS = "min_eligible_share = 0.25\ntoll_cap = { Approach = 0, Bridge = 4 }\n"


def parameters(function):
    """Each parameter's name, how it may be passed, and its default."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        found.append([parameter.name, parameter.kind.name, default])
    return found


def members(kind):
    """A class's public attributes, and the parameters of those that are methods."""
    found = {}
    if dataclasses.is_dataclass(kind):
        found = {field.name: None for field in dataclasses.fields(kind)}
    for name, member in inspect.getmembers(kind):
        if not hasattr(Exception, name):
            found[name] = parameters(member) if inspect.isfunction(member) else None
    return {name: found[name] for name in sorted(found) if not name.startswith("_")}


def public_names():
    """Every public function and class, by its full name."""
    found = {}
    for module in (cbcp, calibration):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = getattr(module, name)
    for module_name, module in (("cbcp.examples", examples), ("cbcp.checks", checks)):
        for name, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__.endswith(("examples", "checks")):
                found[f"{module_name}.{name}"] = function
    return found


def signature(thing):
    """What a program may rely on. Results are made by cbcp, so their constructors are left out."""
    if inspect.isfunction(thing):
        return {"parameters": parameters(thing), "members": {}}
    made_by_users = thing.__module__.startswith("cbcp.model")
    return {"parameters": parameters(thing) if made_by_users else None, "members": members(thing)}


def flags():
    """Each command's arguments, with what each takes."""
    actions = cli._parser()._actions
    commands = next(each for each in actions if isinstance(each, argparse._SubParsersAction))
    found = {}
    for command, parser in commands.choices.items():
        found[command] = {}
        for action in parser._actions:
            for name in action.option_strings or [action.dest]:
                found[command][name] = {
                    "required": action.required,
                    "values": action.nargs,
                    "choices": list(action.choices or ()),
                }
    return found


def chapter_parameters():
    """Each chapter's parameters and their defaults, as JSON would hold them."""
    found = {name: notebooks.defaults(path) for name, path in notebooks.chapters().items()}
    return json.loads(json.dumps(found))


def chapter_imports():
    """By chapter, the statements that import from cbcp. Readers download chapters and keep them."""
    found = {}
    for name, path in notebooks.chapters().items():
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
        found[name] = [
            ast.unparse(node)
            for node in ast.walk(ast.parse(code))
            if isinstance(node, ast.ImportFrom) and node.module.startswith("cbcp")
        ]
    return found


def printed_json(line):
    """Run a command in the current folder, and return the JSON that it prints."""
    if line.startswith("calibrate"):
        generated.write(Path(), days=5)
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed):
        status = cli.main([*shlex.split(line), "--json"])
    assert status == 0, line
    return json.loads(printed.getvalue())


def scenarios():
    """Small scenarios that between them use every column of the files."""
    road = cbcp.load_scenario(DATA / "example")
    curved = [
        dataclasses.replace(segment, latency=cbcp.BPR(segment.latency.free_flow_min, 1200))
        for segment in road.segments
    ]
    hurried = dataclasses.replace(road.groups[0], vot_per_min=[0.06, 0.12, 0.3, 0.2, 0.1])
    return {
        "road": road,
        "road.xlsx": road.with_noise(0.2),
        "curved": dataclasses.replace(road, segments=curved),
        "varying": dataclasses.replace(road, groups=[hurried, *road.groups[1:]]),
        "network": dataclasses.replace(examples.diamond(), periods=2, no_through=["o"]),
    }


def write_files(folder):
    """Write the files that a user might have kept, and a sweep that was stopped half way."""
    folder.mkdir(parents=True)
    for name, scenario in scenarios().items():
        cbcp.save_scenario(scenario, folder / name)
    for name, policy in POLICIES.items():
        (folder / f"{name}.json").write_text(json.dumps(policy.to_dict()) + "\n")
    (folder / "constraints.toml").write_text(CONSTRAINTS)
    (folder / "grid.toml").write_text(GRID)
    with contextlib.chdir(folder):
        printed_json("sweep grid.toml --output stopped.csv --workers 1")
    (folder / "stopped.csv").unlink()
    journal = folder / "stopped.csv.journal"
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[: 1 + len(lines) // 2]))


def write_lines(path, contents):
    """Write JSON with one entry on each line, so that it can be searched."""
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in contents.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(folder):
    write_files(folder / "files")
    names = {name: signature(thing) for name, thing in public_names().items()}
    write_lines(folder / "names.json", names)
    write_lines(folder / "flags.json", flags())
    write_lines(folder / "chapters.json", chapter_parameters())
    write_lines(folder / "imports.json", chapter_imports())
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(folder / "files", scratch, dirs_exist_ok=True)
        with contextlib.chdir(scratch):
            figures = {line: printed_json(line) for line in COMMANDS}
    write_lines(folder / "figures.json", figures)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
