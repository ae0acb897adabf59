"""The road as one record for each cell, which is one segment in one period."""

from collections.abc import Sequence

import numpy as np

from cbcp.model.latency import Shape, shape_of
from cbcp.model.parts import OFFSETS, Segment, table_by_period
from cbcp.model.records import Records, record_type
from cbcp.model.values import Floats, frozen


class Curve:
    """The fields of a record that holds a latency `Shape`."""

    free_flow_min: float
    delay_min: float
    threshold_veh: float
    scale_veh: float
    power: float


class RoadCell(Curve):
    """The fields of one cell's record: the curve of each of its lanes, and these."""

    express_lanes: float
    gp_lanes: float
    load_veh: float  # The demand that crosses the cell, all lanes together (the paper's d_e).
    # The offsets, as in `Segment`. Only the lognormal solver and its judge take any but 0.
    express_extra_min: float
    gp_extra_min: float
    express_bonus_min: float


CURVE = record_type(Curve)
ROAD_CELL = record_type(RoadCell)


def curve_records(shapes: Sequence[Shape[float]]) -> Records:
    """One `Curve` for each shape."""
    return frozen(np.array([tuple(shape) for shape in shapes], dtype=CURVE))


def shapes_in(records: Records) -> Shape[Floats]:
    """The curves of many records, as one shape whose fields are arrays."""
    return Shape(*(records[name] for name in Shape._fields))


def road_records(segments: Sequence[Segment], load_veh: Floats) -> Records:
    """One `RoadCell` for each [segment, period]."""
    curves = curve_records([shape_of(segment.latency) for segment in segments])
    road = np.empty(load_veh.shape, ROAD_CELL)
    for name in Shape._fields:
        road[name] = curves[name][:, None]
    road["express_lanes"] = [[segment.express_lanes] for segment in segments]
    road["gp_lanes"] = [[segment.gp_lanes] for segment in segments]
    road["load_veh"] = load_veh
    for offset in OFFSETS:
        road[offset] = table_by_period(segments, offset, periods=load_veh.shape[1])
    return frozen(road)
