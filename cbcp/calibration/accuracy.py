"""How far a prediction is from what was observed. Cells that were not observed are left out."""

import numpy as np

from cbcp.calibration.day.lanes import Lanes
from cbcp.equilibrium.outcome import Outcome
from cbcp.model.values import Bools, Floats

GOOD_GEH = 5


def solved_lanes(outcome: Outcome) -> Lanes:
    """An outcome in the form of observations."""
    express_veh = outcome.express_flow.sum(axis=0)
    return Lanes(
        express_veh=express_veh,
        gp_veh=outcome.segment_flow - express_veh,
        express_min=outcome.express_time_min,
        gp_min=outcome.gp_time_min,
        toll=outcome.toll * outcome.scenario.arrays.has_express[:, None],
    )


def relative_error(predicted: Floats, observed: Floats) -> float:
    """The sum of the misses without their signs, ÷ the observed sum. NaN if that is 0."""
    is_known = ~np.isnan(predicted + observed)
    total = observed[is_known].sum()
    return float(np.abs(predicted - observed)[is_known].sum() / total) if total > 0 else np.nan


def geh(predicted_veh: Floats, observed_veh: Floats) -> Floats:
    """Traffic engineers' measure of a miss in an hourly flow: the miss ÷ the root of the mean.

    It asks for a smaller percentage of a large flow. At 1,000 vehicles, 5 is a miss of about 160.
    """
    mean_veh = (predicted_veh + observed_veh) / 2
    statistic: Floats = np.abs(predicted_veh - observed_veh) / np.sqrt(np.maximum(mean_veh, 1e-9))
    return statistic


def errors(predicted: Lanes, observed: Lanes, has_express: Bools) -> dict[str, float]:
    """The errors in express flow, toll and both times, and the share of cells with a good GEH."""
    express = np.flatnonzero(has_express)
    misses = geh(predicted.express_veh, observed.express_veh)[express]
    misses = misses[~np.isnan(misses)]
    return {
        "express_error": relative_error(predicted.express_veh, observed.express_veh),
        "toll_error": relative_error(predicted.toll, observed.toll),
        "express_min_error": relative_error(
            predicted.express_min[express], observed.express_min[express]
        ),
        "gp_min_error": relative_error(predicted.gp_min, observed.gp_min),
        "geh_share": float(np.mean(misses < GOOD_GEH)) if misses.size else np.nan,
    }
