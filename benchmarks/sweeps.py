"""Time `cbcp sweep` on 10,000 San Mateo policies, from the start of the command to its table."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

tolls = {"from": 0.02, "to": 2, "steps": 100}
policies = [
    {"kind": "credit", "toll": tolls, "credit": {"from": 0, "to": 20, "steps": 50}},
    {"kind": "discount", "toll": tolls, "discount": {"from": 0, "to": 1, "steps": 50}},
]
with tempfile.TemporaryDirectory() as folder:
    grid = Path(folder, "grid.json")
    grid.write_text(json.dumps({"scenarios": "san-mateo", "policies": policies}))
    for workers in ("1", "2"):
        words = ["sweep", grid, "--output", Path(folder, f"{workers}.csv"), "--workers", workers]
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "cbcp", *words], check=True, capture_output=True)
        print(f"10,000 policies with {workers} worker(s): {time.perf_counter() - start:.1f} s")
