"""A wheel holds the chapters and the data, so that it works away from the checkout."""

import os
import subprocess
import sys
import zipfile

from cbcp.files.bundled import ROOT
from cbcp.publishing import notebooks


def test_a_wheel_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    bundled = tmp_path / "site" / "cbcp" / "_bundled"
    assert {path.stem for path in bundled.rglob("*.ipynb")} == set(notebooks.chapters())
    # Compiling afresh is tested elsewhere; this only needs the files to be found.
    settings = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "NUMBA_DISABLE_JIT": "1"}
    options = {"cwd": tmp_path, "env": settings, "text": True}
    where = subprocess.check_output(
        [sys.executable, "-c", "import cbcp; print(cbcp.__file__)"], **options
    )
    assert where.startswith(str(tmp_path))
    subprocess.check_output(
        [sys.executable, "-m", "cbcp", "run", "credits", "-p", "toll", "1"], **options
    )
    assert "$1.00" in (tmp_path / "cbcp-run" / "credits.html").read_text(encoding="utf-8")
