"""The paper's three tables, and the scenario `san-mateo` derived from them.

data/README.md explains each correction.
"""

from typing import TYPE_CHECKING

from cbcp.errors import InputError, choose_from
from cbcp.files.bundled import DATA
from cbcp.model.latency import PiecewiseAffine
from cbcp.model.scenario import Group, Scenario, Segment

if TYPE_CHECKING:
    import pandas as pd

TABLES = ("demand", "latency_vot", "results")
# The income brackets, by the paper's names for them.
BRACKETS = {
    "g1": "under $15k",
    "g2": "$15k to $35k",
    "g3": "$35k to $100k",
    "g4": "$100k to $200k",
    "g5": "over $200k",
}
_ELIGIBLE = ("g1", "g2")


def published_table(name: str, *, corrected: bool = False) -> "pd.DataFrame":
    """One of the paper's tables, "demand", "latency_vot" or "results", as printed.

    With `corrected`, the three misprints that data/README.md lists are put right.
    """
    import pandas as pd

    if name not in TABLES:
        raise InputError(f"The paper has no table {name!r}. {choose_from(name, TABLES)}")
    table = pd.read_csv(DATA / "published" / f"{name}.csv")
    if corrected and name == "demand":
        trip = (table.origin_city == "San Mateo") & (table.destination_city == "Millbrae")
        table.loc[trip, "g3"] = 283.06
    if corrected and name == "results":
        cases = table.set_index(["lambda_e", "lambda_r", "lambda_i", "policy"]).index
        table.loc[cases.isin([(1, 1, 1, "CBCP")]), "ineligible_cost_1e4"] = 79.9
        table.loc[cases.isin([(5, 5, 1, "CBCP")]), "revenue_1e4"] = 1.86
    return table


def derive_san_mateo() -> Scenario:
    """Seven segments, and five income groups on each trip, rescaled to the trip's printed total."""
    cities = {row["city"]: row for row in published_table("latency_vot").to_dict("records")}
    segments = []
    for city, row in cities.items():
        curve = PiecewiseAffine(
            row["free_flow_min"], row["slope_min_per_veh"], row["threshold_veh"]
        )
        segments.append(Segment(city, curve, gp_lanes=3))

    groups = []
    for trip in published_table("demand", corrected=True).to_dict("records"):
        origin = trip["origin_city"]
        destination = trip["destination_city"]
        rescale = trip["total"] / sum(trip[column] for column in BRACKETS)
        for column, bracket in BRACKETS.items():
            group = Group(
                name=f"{origin} to {destination} {column}",
                origin=origin,
                destination=destination,
                demand_veh=round(trip[column] * rescale, 8),
                vot_per_min=cities[origin][f"vot_{column}"],
                eligible=column in _ELIGIBLE,
                bracket=bracket,
            )
            groups.append(group)
    return Scenario(segments, groups, periods=5, name="san-mateo")
