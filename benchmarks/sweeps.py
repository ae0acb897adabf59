"""Time `cbcp sweep` on 10,000 San Mateo policies, from the start of the command to its table."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TOLLS = {"from": 0.02, "to": 2, "steps": 100}
GRID = {
    "scenarios": "san-mateo",
    "policies": [
        {"kind": "credit", "toll": TOLLS, "credit": {"from": 0, "to": 20, "steps": 50}},
        {"kind": "discount", "toll": TOLLS, "discount": {"from": 0, "to": 1, "steps": 50}},
    ],
}


def sweep_seconds(grid_file, workers):
    """Run the command in a process of its own, as a user would."""
    table = grid_file.with_name(f"{workers}.csv")
    words = ["sweep", grid_file, "--output", table, "--workers", str(workers)]
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "cbcp", *words], check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        grid_file = Path(folder, "grid.json")
        grid_file.write_text(json.dumps(GRID))
        for workers in (1, 2):
            seconds = sweep_seconds(grid_file, workers)
            print(f"10,000 policies with {workers} worker(s): {seconds:.1f} s")


if __name__ == "__main__":
    main()
