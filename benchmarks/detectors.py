"""Time `read_pems` on a generated district day: 3,600 stations, 288 intervals and 52 columns."""

import gzip
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cbcp.calibration import hourly, read_pems

random = np.random.default_rng(0)
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "d04_text_station_5min.txt.gz")
    with gzip.open(path, "wt", compresslevel=1) as file:
        for minute in range(0, 1440, 5):
            stamp = f"09/10/2024 {minute // 60:02}:{minute % 60:02}:00"
            for station, flow in enumerate(random.integers(1, 150, 3600).tolist(), start=400_000):
                lanes = f",10,{flow},.0{flow},{flow % 50 + 20}.1,1" * 5 + ",,,,,0" * 3
                file.write(f"{stamp},{station},4,101,N,ML,.4,50,100,{5 * flow},.05,61.2{lanes}\n")
    start = time.perf_counter()
    readings = read_pems(path)
    read = time.perf_counter()
    hourly(readings)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
    1e6 if sys.platform == "darwin" else 1e3
)
print(f"{len(readings):,} rows: read in {read - start:.1f} s, ", end="")
print(f"averaged by hour in {time.perf_counter() - read:.1f} s, at a peak of {peak:.0f} MB.")
