"""The two tables of an outcome: by lane, and by group."""

from typing import TYPE_CHECKING

import numpy as np

from cbcp import describing
from cbcp.equilibrium.outcome import Outcome
from cbcp.model.values import Floats

if TYPE_CHECKING:
    import pandas as pd


@describing.lane_table.register(Outcome)
def lane_table(outcome: Outcome) -> "pd.DataFrame":
    """A row for each segment, kind of lane and period. Lanes that do not exist get none."""
    import pandas as pd

    scenario = outcome.scenario
    state = outcome.solution.verdict.lanes
    no_toll = np.zeros(scenario.arrays.cells)
    express_min = np.where(scenario.arrays.has_express[:, None], state["express_min"], np.inf)
    columns = {
        "flow_veh": [
            state["express_veh"],
            outcome.segment_flow - state["express_veh"],
            outcome.side_flow,
        ],
        "time_min": [express_min, state["gp_min"], state["side_min"]],
        "toll_usd": [outcome.toll, no_toll, no_toll],
    }
    lanes = ["express", "general", "side road"]
    if outcome.solution.flows.side_veh is None:
        lanes.remove("side road")

    index = pd.MultiIndex.from_product(
        [scenario.segment_names, lanes, range(1, scenario.periods + 1)],
        names=["segment", "lane", "period"],
    )
    table = pd.DataFrame(index=index)
    for column, by_lane in columns.items():
        table[column] = np.stack(by_lane[: len(lanes)], axis=1).ravel()
    if scenario.period_names:
        table["period_name"] = np.tile(scenario.period_names, len(lanes) * len(scenario.segments))
    if scenario.is_network:
        for end in ("from_node", "to_node"):
            nodes = [getattr(segment, end) for segment in scenario.segments]
            table[end] = np.repeat(nodes, len(lanes) * scenario.periods)
    return table[table["time_min"] < np.inf]


@describing.group_table.register(Outcome)
def group_table(outcome: Outcome) -> "pd.DataFrame":
    """A row for each group. Its demand is the mean over the periods, and its dollars the sum."""
    import pandas as pd

    scenario = outcome.scenario
    totals = outcome.solution.totals
    columns = {
        "eligible": scenario.arrays.eligible,
        "bracket": [group.bracket for group in scenario.groups],
        "demand_veh": scenario.arrays.mean_demand_veh,
        "cost_usd": totals.time_cost_usd + totals.cash_usd,
        "tolls_paid_usd": totals.cash_usd,
        "credit_given_usd": totals.credit_given_usd,
        "credit_used_usd": totals.credit_used_usd,
        "regret_usd": totals.regret_usd,
        "express_share": _ratio(totals.express_crossings, totals.crossings),
        "trip_min": _ratio(totals.minutes, totals.trips),
    }
    return pd.DataFrame(columns, index=pd.Index(scenario.group_names, name="group"))


def _ratio(total: Floats, count: Floats) -> Floats:
    """A group that makes no trips gets 0."""
    return total / np.where(count > 0, count, 1)
