"""A generated road whose truth is known, and the files from which a user would calibrate it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cbcp
from cbcp.calibration import income_groups, read_income
from cbcp.calibration.generated import PERCENT

HOURS = list(range(6, 20))
SHARE_OF_PEAK = [0.55, 0.8, 0.85, 0.7, 0.6, 0.62, 0.65, 0.72, 0.82, 0.92, 0.97, 1, 0.88, 0.68]
CURVES = {
    "bpr": [cbcp.BPR(3, 1500, 0.5), cbcp.BPR(4.2, 1500, 0.7)],
    "paper": [cbcp.PiecewiseAffine(3, 0.003, 600), cbcp.PiecewiseAffine(4.2, 0.005, 700)],
}
TODAY = cbcp.Proposal(
    toll_rule={"North": [[400, 0.5], [1500, 2.7]], "South": [[500, 0.6], [1000, 1.5], [1700, 5]]},
    carpools=[{"share": 0.05, "discount": 1}],
)
SETTINGS = """name = "generated"
observed = "observed.csv"
incomes = "incomes.csv"
place = "Generated County"
gp_lanes = 3
carpools = [{ share = 0.05, discount = 1 }]
segments = [{ name = "North", length_mi = 3.3 }, { name = "South", length_mi = 4.6 }]
"""


@dataclass
class Generated:
    folder: Path
    today: cbcp.Proposal = TODAY

    def truth(self, curves="bpr"):
        """Two segments, with values of time 30% above what the incomes alone would give."""
        brackets = income_groups(read_income(self.folder / "incomes.csv"))
        segments = [
            cbcp.Segment(name, curve, gp_lanes=3, length_mi=miles)
            for name, curve, miles in zip(
                ("North", "South"), CURVES[curves], (3.3, 4.6), strict=True
            )
        ]
        trips = [
            cbcp.Group("through", "North", "South", 5400 * np.array(SHARE_OF_PEAK), 1),
            cbcp.Group("joining", "South", "South", 600 * np.array(SHARE_OF_PEAK), 1),
        ]
        road = cbcp.Scenario(segments, trips, len(HOURS), hours=HOURS)
        rows = brackets[["bracket", "share", "vot_per_min", "eligible"]].itertuples(index=False)
        return road.with_brackets(rows).with_lognormal_vot(0.85, 0.35).scaled(value_of_time=1.3)

    def observe(self, road, days=1, noise=0.0, policy=None):
        """Rows for each day. Noise is in the day's demand, and a fifth of it in every figure."""
        random = np.random.default_rng(0)
        tables = []
        draws = random.standard_normal(days)
        draws -= draws.mean()  # So that the mean day has the road's own demand
        for day, draw in zip(pd.bdate_range("2024-03-04", periods=days), draws, strict=True):
            busier = road.scaled(demand=1 + noise * draw)
            outcome = cbcp.solve(busier, policy or self.today)
            express = outcome.express_flow.sum(axis=0)
            figures = {
                "express_veh": express,
                "gp_veh": outcome.segment_flow - express,
                "express_min": outcome.express_time_min,
                "gp_min": outcome.gp_time_min,
                "toll": outcome.toll,
            }
            index = pd.MultiIndex.from_product(
                [road.segment_names, HOURS], names=["segment", "hour"]
            )
            table = pd.DataFrame({name: each.ravel() for name, each in figures.items()}, index)
            table *= 1 + noise / 5 * random.standard_normal(table.shape)
            tables.append(table.reset_index().assign(date=f"{day:%Y-%m-%d}"))
        return pd.concat(tables, ignore_index=True)

    def settings(self, observed, extra="", text=SETTINGS):
        observed.to_csv(self.folder / "observed.csv", index=False)
        path = self.folder / "settings.toml"
        path.write_text(text + extra, encoding="utf-8")
        return path

    @staticmethod
    def with_queue(road):
        """A queue in the afternoon on South, and a bonus in two hours."""
        queue = np.interp(HOURS, [14, 16, 17, 19], [0, 0.6, 0.8, 0])
        bonus = np.where(np.isin(HOURS, [7, 8]), 0.4, 0)
        north, south = road.segments
        south = replace(south, gp_extra_min=queue, express_extra_min=queue / 3)
        return replace(road, segments=[replace(north, express_bonus_min=bonus), south])


@pytest.fixture
def road(tmp_path):
    figures = {f"S1901_C01_{at:03}E": each for at, each in enumerate((9000, *PERCENT), start=1)}
    incomes = pd.DataFrame([{"NAME": "Generated County", **figures}])
    incomes.to_csv(tmp_path / "incomes.csv", index=False)
    return Generated(tmp_path)
