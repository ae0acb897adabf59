"""Print constraints for pip that hold each dependency at the lower bound in pyproject.toml."""

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
LOWER_BOUND = r"(?P<name>[\w-]+)(\[.*\])?>=(?P<version>[\d.]+)"


def main():
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    for requirement in project["dependencies"]:
        bound = re.match(LOWER_BOUND, requirement)
        if bound is None:
            raise SystemExit(f"{requirement} has no lower bound. Give it one in pyproject.toml.")
        print(f"{bound['name']}=={bound['version']}")


if __name__ == "__main__":
    main()
