"""`book` and `run`."""

from pathlib import Path
from typing import Any

from cbcp.cli.options import command


def add_to(commands: Any) -> None:
    """Add these commands."""
    book = command(commands, "book", "execute the chapters and build the site", _book)
    purpose = "execute one chapter with other parameters, to .ipynb and .html"
    run = command(commands, "run", purpose, _run)
    run("chapter", nargs="?", help="leave it out to list chapters and parameters")
    for add, folder in ((book, "_build/html"), (run, "cbcp-run")):
        pair = {"nargs": 2, "action": "append", "metavar": ("NAME", "VALUE")}
        add("-p", default=[], help="set a parameter", **pair)
        add(
            "--parameters", type=Path, metavar="FILE", help="in JSON, TOML or YAML; -p overrides it"
        )
        add("--output", type=Path, default=folder, metavar="DIR", help=f"default: {folder}")


def _parameters(args: Any) -> dict[str, Any]:
    from cbcp.publishing import notebooks

    return (notebooks.read_parameters(args.parameters) if args.parameters else {}) | dict(args.p)


def _book(args: Any) -> str:
    from cbcp.publishing import site

    return f"Open {site.build_book(args.output, _parameters(args))}"


def _run(args: Any) -> str:
    from cbcp.publishing import notebooks, site

    if args.chapter:
        written = site.run_chapter(args.chapter, _parameters(args), args.output)
        return "\n".join(f"Wrote {path}" for path in written)
    return "\n".join(
        "\n    ".join([name, *notebooks.declared(path).splitlines()])
        for name, path in notebooks.chapters().items()
    )
