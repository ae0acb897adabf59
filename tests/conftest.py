import os
import shutil
from pathlib import Path

import pytest

import cbcp
from cbcp.cli import main
from cbcp.files.bundled import DATA, ROOT


@pytest.fixture(scope="session")
def san_mateo():
    return cbcp.load_scenario("san-mateo")


@pytest.fixture(scope="session")
def public():
    """The folder of other people's files, which may not be copied into the project."""
    folder = Path(os.environ.get("CBCP_PUBLIC_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("The public TNTP, PeMS and census files are absent. Set CBCP_PUBLIC_DATA.")
    return folder


@pytest.fixture
def folder(tmp_path):
    """An editable copy of san-mateo."""
    return shutil.copytree(DATA / "san-mateo", tmp_path / "road")


@pytest.fixture
def command(capsys):
    """Run the command line in this process, and return its status, output and messages."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
