"""Generated files in the layouts of PeMS and the census, from known parameters. Not public."""

from pathlib import Path

import numpy as np
import pandas as pd

from cbcp.model.latency import PiecewiseAffine

# Each segment's postmiles, curve, and the peak flows that enter and leave it.
TRUTH = {
    "North": (10.0, 12.0, PiecewiseAffine(1.8, 0.0012, 1000), 6000, 900),
    "Centre": (12.0, 15.0, PiecewiseAffine(2.7, 0.0030, 1200), 1500, 1400),
    "South": (15.0, 17.5, PiecewiseAffine(2.3, 0.0016, 900), 700, 5900),
}
LANES = 4
PERCENT = (5.0, 3.0, 6.0, 6.0, 9.0, 14.0, 12.0, 18.0, 11.0, 16.0)  # of households, by bracket


def write(folder: Path, seed: int = 0, days: int = 14) -> Path:
    """Write 5-minute readings, station metadata, incomes and settings. Returns the settings file.

    The readings have noise, an outage with imputed values, repeated rows and a missing ramp.
    """
    random, times = (
        np.random.default_rng(seed),
        pd.date_range("2024-09-09", periods=288 * days, freq="5min"),
    )
    level = np.interp(times.hour, [0, 4, 8, 12, 17, 23], [0.1, 0.1, 0.9, 0.65, 1, 0.2])
    level *= np.where(times.day_of_week < 5, 1, 0.6) * np.repeat(random.normal(1, 0.03, days), 288)
    stations, flow, settings = [], 0, ""
    for name, (start, stop, curve, entering, leaving) in TRUTH.items():
        flow += entering
        stations += [
            ("ML", start + part * (stop - start), flow, curve, stop - start) for part in (0.3, 0.7)
        ]
        stations += [("OR", start + 0.05, entering, curve, 0)] * (name == "Centre")
        stations += [("FR", stop - 0.05, leaving, curve, 0)] * (name != "South")
        flow -= leaving
        settings += (
            f'\n[[segments]]\nname = "{name}"\nfrom_postmile = {start}\nto_postmile = {stop}\n'
        )
    tables, listing = [], []
    for station, (kind, postmile, peak, curve, miles) in enumerate(stations, start=900_001):
        minutes = curve.minutes(peak * level / LANES) * random.normal(1, 0.03, times.size)
        outage = (times.day == 11) & (station % 2 == 0)
        table = pd.DataFrame(
            {0: times.strftime("%m/%d/%Y %H:%M:%S"), 1: station, 2: 4, 3: 999, 4: "N", 5: kind}
        )
        table[8], table[9] = (
            np.where(outage, 0, 100),
            np.where(outage, 50, random.poisson(peak * level / 12)),
        )
        table[11] = np.round(60 * miles / minutes, 1) if miles else np.nan
        tables += [table, table.iloc[random.integers(times.size, size=5)]]
        listing.append(
            {
                "ID": station,
                "Fwy": 999,
                "Dir": "N",
                "Abs_PM": round(postmile, 2),
                "Type": kind,
                "Lanes": LANES if miles else 1,
            }
        )
    readings = pd.concat(tables).reindex(columns=range(12))
    readings.to_csv(folder / "generated_station_5min.txt.gz", header=False, index=False)
    pd.DataFrame(listing).to_csv(folder / "generated_meta.txt", sep="\t", index=False)
    incomes = {
        f"S1901_C01_{at:03}E": [value] for at, value in enumerate((50_000, *PERCENT), start=1)
    }
    pd.DataFrame({"NAME": ["Generated County"]} | incomes).to_csv(
        folder / "generated_S1901.csv", index=False
    )
    (folder / "generated.toml").write_text(
        'name = "generated"\ndetectors = "generated_station_5min.txt.gz"\nstations = '
        '"generated_meta.txt"\n'
        'incomes = "generated_S1901.csv"\nplace = "Generated County"\npeak_hours = '
        f"[17]\n{settings}",
        encoding="utf-8",
    )
    return folder / "generated.toml"
