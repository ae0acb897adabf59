"""The paper's tables, and the scenario derived from them."""

import numpy as np
from pytest import approx

import cbcp
from cbcp.files.published import derive_san_mateo


def test_the_stored_scenario_is_the_derived_one(san_mateo):
    assert derive_san_mateo() == san_mateo


def test_the_demand_table(san_mateo):
    loads = [5005.7, 4990.8, 7386.3, 5508.4, 7733.8, 6733.3, 7202.4]
    assert san_mateo.segment_demand_veh == approx(loads, abs=0.051)
    demand = np.reshape([group.demand_veh for group in san_mateo.groups], (19, 5))
    assert demand.sum(axis=1) == approx(cbcp.published_table("demand")["total"].to_numpy())
    assert demand[:, :2].sum() / demand.sum() == approx(0.1665, abs=5e-5)


def test_the_latency_table(san_mateo):
    assert sum(segment.latency.free_flow_min for segment in san_mateo.segments) == approx(19.05)
    values = np.reshape([group.vot_per_min for group in san_mateo.groups], (19, 5))
    assert np.all(np.diff(values) > 0)
    assert "Belmont" not in {group.origin for group in san_mateo.groups}


def test_the_results_table_adds_up_once_corrected():
    def rows_that_do_not_add_up(table):
        cost = table.lambda_e * table.eligible_cost_1e4 - table.lambda_r * table.revenue_1e4
        cost += table.lambda_i * table.ineligible_cost_1e4
        return (abs(cost - table.societal_cost_1e4) > 0.6).sum()  # Three digits are printed.

    table = cbcp.published_table("results", corrected=True)
    assert rows_that_do_not_add_up(cbcp.published_table("results")) == 2
    assert rows_that_do_not_add_up(table) == 0
    overall = 0.1677 * table.express_pct_eligible + 0.8323 * table.express_pct_ineligible
    assert overall.to_numpy() == approx(table.express_pct_all.to_numpy(), abs=0.1)


def test_the_published_changes_from_credits_to_discounts():
    table = cbcp.published_table("results", corrected=True)
    table = table.set_index(["policy", "lambda_e", "lambda_r", "lambda_i"])
    change = 100 * (table.loc["DBCP"] - table.loc["CBCP"]) / table.loc["CBCP"].abs()
    assert change.loc[(1, 5, 1), "revenue_1e4"] == approx(5.3, abs=0.05)
    assert (change.query("lambda_r >= lambda_e")["societal_cost_1e4"] < 0).all()
