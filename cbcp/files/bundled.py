"""Where the chapters and the data are: inside an installed package, or beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
_INSTALLED = _PACKAGE / "_bundled"

ROOT = _INSTALLED if _INSTALLED.is_dir() else _PACKAGE.parent
DATA = ROOT / "data"

I_880 = "i-880"  # The name of a built-in scenario, of its policy, and of their folder in `DATA`
TODAY_FILE = "today.toml"  # The policy that a calibration writes beside its scenario
