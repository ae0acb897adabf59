"""Which files a name stands for: a built-in scenario's, or the user's own."""

import os
from pathlib import Path

from cbcp.files.bundled import DATA, I_880, TODAY_FILE
from cbcp.files.containers import SETTINGS_FILE
from cbcp.files.grid import WORKBOOKS

SAN_MATEO = "san-mateo"
SAN_MATEO_LOGNORMAL = "san-mateo-lognormal"
# The folder of each built-in scenario, by its name
BUILT_IN = {SAN_MATEO: DATA / SAN_MATEO, SAN_MATEO_LOGNORMAL: DATA / SAN_MATEO, I_880: DATA / I_880}


def is_built_in(source: object, folder: Path = Path()) -> bool:
    """Whether this means a built-in scenario, and not a path from the folder.

    A user's own folder keeps any name that came after the first release, as it did before.
    """
    if not isinstance(source, str) or source not in BUILT_IN:
        return False
    return source == SAN_MATEO or not (folder / source / SETTINGS_FILE).exists()


def scenario_path(source: str | os.PathLike[str]) -> Path:
    """The folder or workbook that is meant. A settings file stands for its folder."""
    if is_built_in(source):
        return BUILT_IN[str(source)]
    path = Path(source)
    return path.parent if path.name == SETTINGS_FILE else path


def today_file(scenario: str | os.PathLike[str]) -> Path:
    """Where today's policy goes with a scenario: in its folder, or beside its workbook."""
    path = scenario_path(scenario)
    is_workbook = path.suffix.lower() in WORKBOOKS
    return path.with_name(TODAY_FILE) if is_workbook else path / TODAY_FILE


def policy_file(source: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """The file that is meant by a path from this folder, or by the name of the built-in policy."""
    path = folder / source
    if source != I_880 or path.is_file():
        return path
    return (DATA / I_880 if is_built_in(source, folder) else path) / TODAY_FILE
