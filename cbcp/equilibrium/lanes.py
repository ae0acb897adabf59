"""One segment's lanes as compiled functions of the express flow x.

`road` is a row of `Arrays.road`. Δ(x) is the time that the express lane saves; it falls with x.
"""

from cbcp.equilibrium.compiled import kernel
from cbcp.model.values import Floats

FREE_FLOW, DELAY, THRESHOLD, SCALE, POWER, EXPRESS, GENERAL, LOAD = range(8)


@kernel
def delay(road: Floats, lane_flow: float) -> float:
    """Minutes above free flow in a lane that carries `lane_flow`."""
    excess: float = max(lane_flow - road[THRESHOLD], 0.0) / road[SCALE]
    if road[POWER] != 1.0:
        excess = excess ** road[POWER]
    return float(road[DELAY] * excess)


@kernel
def saving(road: Floats, flow: float) -> float:
    """Δ(x), in minutes."""
    return delay(road, (road[LOAD] - flow) / road[GENERAL]) - delay(road, flow / road[EXPRESS])


@kernel
def even_flow(road: Floats) -> float:
    """The express flow at which every lane carries the same."""
    return float(road[LOAD] * road[EXPRESS] / (road[EXPRESS] + road[GENERAL]))


@kernel
def flow_at(road: Floats, minutes: float) -> float:
    """The least express flow x ≥ 0 with Δ(x) ≤ `minutes`."""
    if road[DELAY] == 0.0 or road[EXPRESS] == 0.0:
        return 0.0
    if road[POWER] == 1.0:
        # Δ is the lower of two lines: the express lane is below its threshold, or above it.
        excess = minutes * road[SCALE] / road[DELAY]
        below = road[LOAD] - road[GENERAL] * (road[THRESHOLD] + excess)
        above = even_flow(road) - excess / (1.0 / road[EXPRESS] + 1.0 / road[GENERAL])
        return float(max(min(below, above), 0.0))
    low, high = 0.0, even_flow(road)
    if minutes <= 0.0:
        return high
    if saving(road, 0.0) <= minutes:
        return 0.0
    flow = 0.5 * high
    for _ in range(200):  # Newton's method, kept inside a shrinking bracket
        general = (road[LOAD] - flow) / road[GENERAL]
        slow, fast = delay(road, general), delay(road, flow / road[EXPRESS])
        error = slow - fast - minutes
        if error > 0.0:
            low = flow
        else:
            high = flow
        step = error / (road[POWER] * (slow / (road[LOAD] - flow) + fast / flow))
        if abs(step) <= 1e-15 * flow or high - low <= 1e-15 * high:
            break
        flow = flow + step if low < flow + step < high else 0.5 * (low + high)
    return flow
