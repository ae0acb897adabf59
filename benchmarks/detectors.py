"""Time `read_pems` on a generated district day: 3,600 stations, 288 intervals and 52 columns."""

import gzip
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import peak_megabytes

from cbcp.calibration import hourly, read_pems


def write_day(path):
    """Every station has five lanes, of the eight for which the format has columns."""
    random = np.random.default_rng(0)
    with gzip.open(path, "wt", compresslevel=1) as file:
        for minute in range(0, 1440, 5):
            stamp = f"09/10/2024 {minute // 60:02}:{minute % 60:02}:00"
            lane_flows = random.integers(1, 150, 3600).tolist()
            for station, flow in enumerate(lane_flows, start=400_000):
                lanes = f",10,{flow},.0{flow},{flow % 50 + 20}.1,1" * 5 + ",,,,,0" * 3
                file.write(f"{stamp},{station},4,101,N,ML,.4,50,100,{5 * flow},.05,61.2{lanes}\n")


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "d04_text_station_5min.txt.gz")
        write_day(path)
        start = time.perf_counter()
        readings = read_pems(path)
        read = time.perf_counter()
        hourly(readings)
        averaged = time.perf_counter()
    print(
        f"{len(readings):,} rows: read in {read - start:.1f} s, "
        f"averaged by hour in {averaged - read:.1f} s, at a peak of {peak_megabytes():.0f} MB."
    )


if __name__ == "__main__":
    main()
