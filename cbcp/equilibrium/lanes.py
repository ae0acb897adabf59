"""One cell's lanes as functions of the express flow x, for compiled code.

Everyone who is not in the express lane shares the general lanes equally. Δ(x) is the time that the
express lane then saves. It falls as x grows, and is 0 once all the lanes carry the same.
"""

from cbcp.equilibrium.compiled import helper, inlined
from cbcp.model.road import RoadCell


@helper
def delay(road: RoadCell, lane_flow_veh: float) -> float:
    """Minutes above free flow in one lane that carries this flow."""
    excess: float = max(lane_flow_veh - road.threshold_veh, 0.0) / road.scale_veh
    if road.power != 1.0:
        excess = excess**road.power
    return road.delay_min * excess


@helper
def saving(road: RoadCell, express_veh: float) -> float:
    """Δ(x), in minutes."""
    general_delay_min = delay(road, (road.load_veh - express_veh) / road.gp_lanes)
    express_delay_min = delay(road, express_veh / road.express_lanes)
    return general_delay_min - express_delay_min


@helper
def even_flow(road: RoadCell) -> float:
    """The express flow at which every lane carries the same."""
    return road.load_veh * road.express_lanes / (road.express_lanes + road.gp_lanes)


@inlined  # The corridor solver spends much of its time here.
def flow_at(road: RoadCell, saving_min: float) -> float:
    """The inverse of `saving`: the least express flow x ≥ 0 with Δ(x) ≤ `saving_min`."""
    if road.delay_min == 0.0 or road.express_lanes == 0.0:
        return 0.0
    if road.power != 1.0:
        return _flow_on_a_curve(road, saving_min)
    # Δ is the lower of two lines: one for an express lane below its threshold, and one above it.
    excess_veh = saving_min * road.scale_veh / road.delay_min
    if_below = road.load_veh - road.gp_lanes * (road.threshold_veh + excess_veh)
    all_lanes = road.express_lanes + road.gp_lanes
    if_above = (road.load_veh - road.gp_lanes * excess_veh) * road.express_lanes / all_lanes
    return max(min(if_below, if_above), 0.0)


@helper
def _flow_on_a_curve(road: RoadCell, saving_min: float) -> float:
    """Solve Δ(x) = `saving_min` by Newton's method, kept inside a shrinking bracket."""
    if saving(road, 0.0) <= saving_min:
        return 0.0
    low = 0.0
    # Δ is 0 from an even split on, or sooner if the general lanes come down to their threshold.
    high = min(even_flow(road), road.load_veh - road.gp_lanes * road.threshold_veh)
    if saving_min <= 0.0:
        return high
    express_veh = 0.5 * high
    for _ in range(200):
        error_min = saving(road, express_veh) - saving_min
        if error_min > 0.0:
            low = express_veh
        else:
            high = express_veh
        general_slope = _slope(road, road.load_veh - express_veh, road.gp_lanes)
        express_slope = _slope(road, express_veh, road.express_lanes)
        step = error_min / (general_slope + express_slope)
        if abs(step) <= 1e-15 * express_veh or high - low <= 1e-15 * high:
            break
        if low < express_veh + step < high:
            express_veh += step
        else:
            express_veh = 0.5 * (low + high)
    return express_veh


@helper
def _slope(road: RoadCell, flow_veh: float, lanes: float) -> float:
    """The minutes that one more vehicle adds to some lanes which share this flow."""
    excess_veh = flow_veh - lanes * road.threshold_veh
    if excess_veh <= 0.0:
        return 0.0
    return road.power * delay(road, flow_veh / lanes) / excess_veh
