"""Remake the built-in i-880, and June's average day: python scripts/fit_i880.py PUBLIC_DATA.

data/README.md says where to get the public files.
"""

import sys
from pathlib import Path

import cbcp
from cbcp.calibration.day.observed import observed_day
from cbcp.cli import main
from cbcp.files.bundled import DATA, I_880
from cbcp.files.spreadsheets import write_csv


def fit(public: Path) -> None:
    settings = DATA / "calibration" / "i-880.toml"
    folder = DATA / I_880
    words = ["calibrate", settings, "--data", public, "--output", folder, "--overwrite"]
    if main([str(word) for word in words]):
        sys.exit(1)
    (folder / "calibration.html").unlink()  # It is large, and the book has its charts.

    segments = cbcp.load_scenario(I_880).segment_names
    june = observed_day([public / "i880" / "2021-06.csv"], segments).cells
    june.sort(key=lambda cell: (segments.index(cell.segment), cell.hour))
    rows = [
        {name: round(value, 4) if isinstance(value, float) else value for name, value in fields}
        for fields in (cell._asdict().items() for cell in june)
    ]
    write_csv(DATA / "calibration" / "i-880-june.csv", rows)


if __name__ == "__main__":
    fit(Path(sys.argv[1]))
