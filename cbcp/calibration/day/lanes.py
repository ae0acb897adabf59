"""An average day as arrays [segment, hour], with any gaps filled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cbcp.errors import InputError
from cbcp.model.evidence import ObservedCell
from cbcp.model.values import Bools, Floats


class Lanes(NamedTuple):
    """What happens in each cell, observed or solved. A figure that was not observed is NaN."""

    express_veh: Floats
    gp_veh: Floats  # All the general lanes together
    express_min: Floats
    gp_min: Floats
    toll: Floats

    @property
    def total_veh(self) -> Floats:
        """The vehicles in all the lanes."""
        return self.express_veh + self.gp_veh

    def at(self, columns: Sequence[int]) -> "Lanes":
        """Some of the hours, by their places."""
        return Lanes(*(figure[:, columns] for figure in self))

    def table(self, segments: Sequence[str], hours: Sequence[int]) -> pd.DataFrame:
        """A row for each cell, indexed by segment and hour."""
        index = pd.MultiIndex.from_product([segments, hours], names=["segment", "hour"])
        columns = {name: figure.ravel() for name, figure in self._asdict().items()}
        return pd.DataFrame(columns, index=index)


def lanes_of(day: Sequence[ObservedCell], segments: Sequence[str], hours: Sequence[int]) -> Lanes:
    """The cells of an average day that fall on these segments and in these hours."""
    by_place = {(cell.segment, cell.hour): cell for cell in day}
    lanes = Lanes(*np.full((len(Lanes._fields), len(segments), len(hours)), np.nan))
    for row, segment in enumerate(segments):
        for column, hour in enumerate(hours):
            if (segment, hour) in by_place:
                for name, figure in lanes._asdict().items():
                    figure[row, column] = getattr(by_place[segment, hour], name)
    return lanes


def with_ordinary_roads(
    lanes: Lanes, segments: Sequence[str], has_express: Sequence[bool] | Bools
) -> Lanes:
    """Fill in the express lane of each segment that has none, as an outcome would report it."""
    lanes = Lanes(*(figure.copy() for figure in lanes))
    for row in np.flatnonzero(np.logical_not(has_express)).tolist():
        if np.any(lanes.express_veh[row] > 0):
            raise InputError(
                f"Segment {segments[row]!r} has no express lane, but the observations give it "
                "express_veh. Correct its express_lanes, or count those vehicles in gp_veh."
            )
        lanes.express_veh[row] = 0.0
        lanes.express_min[row] = lanes.gp_min[row]
        lanes.toll[row] = 0.0
    return lanes


def filled(lanes: Lanes, segments: Sequence[str], hours: Sequence[int]) -> Lanes:
    """Give each figure that was never observed a value between those of the nearest hours."""
    complete = Lanes(*(figure.copy() for figure in lanes))
    for name, figure in complete._asdict().items():
        for segment, by_hour in zip(segments, figure, strict=True):
            is_known = ~np.isnan(by_hour)
            if not is_known.any():
                raise InputError(
                    f"Segment {segment!r}: its {name} is not observed in any hour. Add it to the "
                    "observations, or leave the segment out of the settings."
                )
            known_hours = np.array(hours)[is_known]
            by_hour[:] = np.interp(hours, known_hours, by_hour[is_known], period=24)
    return complete
