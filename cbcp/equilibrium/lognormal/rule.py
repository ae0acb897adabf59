"""Each cell's toll and flow together, where tolls follow traffic, given what a dollar is worth.

A trip rides when vΔ ≥ μp, and every price is a fixed share of the toll τ. So the riders depend only
on the ratio Δ/τ. We keep the prices at the rule's highest toll, τ̄, and take as a cell's unknown

    u = ln(Δ τ̄/τ),

which is the log of the saving that would draw the same riders at that highest toll. The express
flow x then rises with u, just as it rises with ln Δ under a fixed toll. The cell's equation is

    e^u τ(x)/τ̄ − Δ(x) = 0.

Since τ never falls with x and Δ never rises, this has one root. With a speed to hold there are
three candidates: the root at the base toll, the root at the cap, and the u at which the lane
carries just the most that the speed allows. The answer is the middle one. The middle of three
rising functions rises too, and has the middle root, so one search finds it.
"""

from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.lognormal.riders import Riders
from cbcp.equilibrium.lognormal.road import Road
from cbcp.equilibrium.lognormal.roots import rising_roots
from cbcp.model.tolls import TollRule
from cbcp.model.values import Bools, Floats

_FARTHEST = 100.0  # No root is above this u, unless the cell has no equilibrium.


class Rule(NamedTuple):
    """A `TollRule` for a list of cells, with its flows counted over all the express lanes.

    The base toll is `least_usd` plus some ramps, each of which rises between two flows. The ramps'
    fields are [cell, ramp].
    """

    least_usd: Floats
    ramp_start_veh: Floats
    ramp_width_veh: Floats
    ramp_usd_per_veh: Floats
    highest_usd: Floats
    most_veh: Floats  # The flow at the speed to hold. Infinite if even a level lane is faster.
    saving_at_most_min: Floats  # Δ at that flow
    min_per_veh: Floats  # Puts a surplus of vehicles in minutes. Any positive factor would do.

    @staticmethod
    def of(rule: TollRule, road: Road) -> "Rule":
        """The rule in all the cells, which `road` lists segment by segment."""
        periods = rule.fixed_usd.shape[1]
        longest = max(len(pairs) for pairs in rule.pairs)
        # Repeating a segment's last pair gives it ramps of no width, which add nothing.
        padded = [
            np.pad(pairs, [(0, longest - len(pairs)), (0, 0)], "edge") for pairs in rule.pairs
        ]
        pairs = np.repeat(padded, periods, axis=0)
        flow_veh = pairs[:, :, 0] * np.maximum(road.express_lanes, 1)[:, None]
        width_veh = np.diff(flow_veh)
        most_veh = road.most_veh_within(rule.longest_min.ravel())
        most_veh = np.where(most_veh < road.level_veh, most_veh, np.inf)
        return Rule(
            least_usd=rule.fixed_usd.ravel() + pairs[:, 0, 1],
            ramp_start_veh=flow_veh[:, :-1],
            ramp_width_veh=width_veh,
            ramp_usd_per_veh=np.where(width_veh > 0, np.diff(pairs[:, :, 1]) / width_veh, 0.0),
            highest_usd=rule.highest_usd.ravel(),
            most_veh=most_veh,
            saving_at_most_min=road.saving_min(np.clip(most_veh, 0, road.level_veh)),
            min_per_veh=road.saving_min(0.0) / road.level_veh,
        )

    def in_cells(self, chosen: Bools) -> "Rule":
        """The same rule in some of its cells."""
        return Rule(*(field[chosen] for field in self))

    def base(self, express_veh: Floats) -> tuple[Floats, Floats]:
        """The base toll at these flows, and its slope."""
        along_veh = express_veh[:, None] - self.ramp_start_veh
        climbed_veh = np.clip(along_veh, 0, self.ramp_width_veh)
        toll_usd = self.least_usd + (self.ramp_usd_per_veh * climbed_veh).sum(axis=1)
        is_on_ramp = (along_veh >= 0) & (along_veh < self.ramp_width_veh)
        slope = (self.ramp_usd_per_veh * is_on_ramp).sum(axis=1)
        return np.minimum(toll_usd, self.highest_usd), slope * (toll_usd < self.highest_usd)

    def toll_usd(self, express_veh: Floats) -> Floats:
        """The least toll that the rule allows at these flows."""
        base_usd, _ = self.base(express_veh)
        return np.where(express_veh > self.most_veh, self.highest_usd, base_usd)


class Cells(NamedTuple):
    """The cells at some u, with the slopes that Newton's method needs. Each field is by cell.

    Attributes:
        log_saving: u.
        excess: The value of the cell's equation, in minutes.
        excess_by_saving, excess_by_veh: Its partial slopes, in u and in the express flow x.
        veh_by_saving: The slope of x in u.
        toll_usd: The toll that goes with u.
        toll_by_saving, toll_by_veh: Its partial slopes.
    """

    log_saving: Floats
    excess: Floats
    excess_by_saving: Floats
    excess_by_veh: Floats
    veh_by_saving: Floats
    toll_usd: Floats
    toll_by_saving: Floats
    toll_by_veh: Floats

    @property
    def excess_slope(self) -> Floats:
        """The whole slope of the equation in u."""
        return self.excess_by_saving + self.excess_by_veh * self.veh_by_saving


def cell_roots(
    riders: Riders, rule: Rule, log_worth: Floats, start: Floats, tolerance: float
) -> Cells:
    """The cells at which drivers and the rule agree, given each holder's ln μ."""

    def excess_and_slope(log_saving: Floats) -> tuple[Floats, Floats]:
        cells = _cells_at(riders, rule, log_worth, log_saving)
        return cells.excess, cells.excess_slope

    limits = (np.full(start.shape, -np.inf), np.full(start.shape, _FARTHEST))
    roots = rising_roots(excess_and_slope, start, limits, tolerance)
    return _cells_at(riders, rule, log_worth, roots)


def _cells_at(riders: Riders, rule: Rule, log_worth: Floats, log_saving: Floats) -> Cells:
    road = riders.road
    express_veh, veh_by_saving = riders.traffic(log_saving, riders.holding(log_saving, log_worth))
    saving_min = road.saving_min(express_veh)
    saving_lost = road.saving_lost(express_veh)
    min_per_usd = np.exp(log_saving) / rule.highest_usd
    base_usd, base_by_veh = rule.base(express_veh)

    surplus_min = rule.min_per_veh * (express_veh - rule.most_veh)
    at_cap = surplus_min >= min_per_usd * rule.highest_usd - saving_min
    at_speed = ~at_cap & (surplus_min > min_per_usd * base_usd - saving_min)
    at_base = ~at_cap & ~at_speed

    holding_usd = np.clip(rule.saving_at_most_min / min_per_usd, base_usd, rule.highest_usd)
    toll_usd = np.select([at_cap, at_speed], [rule.highest_usd, holding_usd], base_usd)
    toll_by_veh = base_by_veh * at_base
    return Cells(
        log_saving=log_saving,
        excess=np.where(at_speed, surplus_min, min_per_usd * toll_usd - saving_min),
        excess_by_saving=np.where(at_speed, 0.0, min_per_usd * toll_usd),
        excess_by_veh=np.where(at_speed, rule.min_per_veh, min_per_usd * toll_by_veh + saving_lost),
        veh_by_saving=veh_by_saving,
        toll_usd=toll_usd,
        toll_by_saving=-toll_usd * at_speed,
        toll_by_veh=toll_by_veh,
    )
