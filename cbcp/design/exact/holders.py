"""A credit problem in terms of virtual values: the way into `virtual.py`, and back to a policy."""

import numpy as np

from cbcp.design.exact.cells import Cells, express_flows, limits_clear_of_level
from cbcp.design.exact.states import STATE, total_cost
from cbcp.design.exact.travellers import list_staircases, shares_by_value
from cbcp.design.exact.virtual import MEMBER, CellTable, riding_shares, solve_cells
from cbcp.design.problem import named_policy
from cbcp.equilibrium.outcome import Outcome
from cbcp.equilibrium.solve import evaluate
from cbcp.model.arrays import Arrays
from cbcp.model.records import Records
from cbcp.model.scenario import Scenario
from cbcp.model.values import Floats, Ints

TOKEN_VALUE = 1e-9  # The least virtual value of a real policy, as a share of the least true value


class Holders:
    """The eligible groups that have any demand, and what follows from their virtual values.

    Every array of virtual values has one for each holder. Costs leave out free-flow time.

    Attributes:
        groups: Each holder's number among the scenario's groups.
        table: The cells, for compiled code.
        zero: The lower end of all virtual values.
        nothing: Those of no credit. They are just above 0, because toll ÷ Δ must be at least as
            high to keep a holder out, and at a toll of exactly 0 no budget binds.
        ample: Those of more credit than anyone can spend, which are infinite.
        rounding_usd: Total costs this close differ only by rounding.
    """

    def __init__(self, scenario: Scenario, cells: Cells, robust: bool = False) -> None:
        arrays = scenario.arrays
        self.scenario = scenario
        self.cells = cells
        is_holder = arrays.eligible & (arrays.mean_demand_veh > 0)
        self.groups = arrays.by_trip[is_holder[arrays.by_trip]]
        self.table = _cell_table(arrays, cells, self.groups, robust)
        self.zero = np.zeros(self.groups.size)
        self.nothing = np.full(self.groups.size, TOKEN_VALUE * arrays.vot_per_min.min())
        self.ample = np.full(self.groups.size, np.inf)
        tolerance_usd = np.ascontiguousarray(self.table.objective["tolerance_usd"])
        self.rounding_usd = 10 * float(self.table.periods @ tolerance_usd)

    def without_ties(self, margin: float) -> "Holders":
        """The same problem, with no holder indifferent and every lane clear of level."""
        cells = self.cells._replace(limits=limits_clear_of_level(self.cells, margin))
        return Holders(self.scenario, cells, robust=True)

    def states(self, low: Floats, high: Floats) -> Records:
        """Each cell's best state for these intervals of virtual values."""
        states = np.empty(self.cells.segment.size, STATE)
        every_cell = np.ones(self.cells.segment.size, bool)
        solve_cells(self.table, low, high, every_cell, states)
        return states

    def free_states(self) -> Records:
        """Each cell's best state under free seating, where no virtual value is restricted."""
        return self.states(self.zero, self.ample)

    def cost(self, values: Floats) -> float:
        """The least cost with these virtual values. It is infinite if they must miss a limit."""
        return total_cost(self.table.periods, self.states(values, values), np.inf)

    def shares(self, values: Floats) -> Floats:
        """The share of each member of the table that rides, with these virtual values."""
        return riding_shares(self.table, values, values, self.states(values, values))

    def outcome(self, values: Floats) -> Outcome:
        """The equilibrium of these virtual values, with each holder given what it spends."""
        arrays = self.scenario.arrays
        states = self.states(values, values)
        toll_usd = states["toll_usd"][self.cells.number]
        eligible_share = riding_shares(self.table, values, values, states)
        ineligible_share = shares_by_value(self.cells.ineligible, states, eligible=False)
        express_veh = express_flows(arrays, self.cells, eligible_share, ineligible_share)

        # A group's budget is its credit times its mean demand.
        spent_usd = (express_veh * toll_usd).sum(axis=(1, 2))
        credit_usd = np.zeros(len(arrays.groups))
        credit_usd[self.groups] = spent_usd[self.groups] / arrays.mean_demand_veh[self.groups]
        policy = named_policy(self.scenario, "credit", toll_usd, credit_usd)
        return evaluate(self.scenario, policy, express_veh)


def _cell_table(arrays: Arrays, cells: Cells, holder_groups: Ints, robust: bool) -> CellTable:
    holder_of_group = np.zeros(len(arrays.groups), np.int64)
    holder_of_group[holder_groups] = np.arange(holder_groups.size)

    eligible = cells.eligible
    members = np.empty(eligible.group.size, MEMBER)
    members["holder"] = holder_of_group[eligible.group]
    members["vot_per_min"] = eligible.vot_per_min
    members["demand_veh"] = eligible.demand_veh
    members["scale"] = eligible.vot_per_min / arrays.vot_per_min[eligible.group, 0]

    crosses = np.zeros((holder_groups.size, cells.segment.size), bool)
    crosses[members["holder"], eligible.cell] = True
    return CellTable(
        road=cells.road,
        limits=cells.limits,
        objective=cells.objective,
        periods=cells.periods,
        members=members,
        member_starts=eligible.starts,
        ineligible=list_staircases(cells.ineligible, cells.limits, eligible=False, margin=0.0),
        crosses=crosses,
        robust=robust,
    )
