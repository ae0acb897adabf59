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
BRACKETS = ("under $15k", "$15k to $35k", "$35k to $100k", "$100k to $200k", "over $200k")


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
        rows = table.set_index(["lambda_e", "lambda_r", "lambda_i", "policy"]).index
        table.loc[rows.isin([(1, 1, 1, "CBCP")]), "ineligible_cost_1e4"] = 79.9
        table.loc[rows.isin([(5, 5, 1, "CBCP")]), "revenue_1e4"] = 1.86
    return table


def derive_san_mateo() -> Scenario:
    """Seven segments, and five income groups on each trip, rescaled to the trip's printed total."""
    cities = {row["city"]: row for row in published_table("latency_vot").to_dict("records")}
    curve = ("free_flow_min", "slope_min_per_veh", "threshold_veh")
    segments = [
        Segment(city, PiecewiseAffine(*(row[column] for column in curve)), gp_lanes=3)
        for city, row in cities.items()
    ]
    groups = []
    for trip in published_table("demand", corrected=True).to_dict("records"):
        origin, destination = trip["origin_city"], trip["destination_city"]
        rescale = trip["total"] / sum(trip[f"g{rank}"] for rank in range(1, 6))
        for rank, bracket in enumerate(BRACKETS, start=1):
            name, demand = f"{origin} to {destination} g{rank}", trip[f"g{rank}"] * rescale
            vot = cities[origin][f"vot_g{rank}"]
            groups.append(
                Group(name, origin, destination, round(demand, 8), vot, rank <= 2, bracket)
            )
    return Scenario(segments, groups, periods=5, name="san-mateo")
