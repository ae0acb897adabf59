"""The problem of one cell, and the cost of its states.

A *state* is an equilibrium of the cell together with the prices that bring it about. Let the other
travellers ride when their value of time is above θ_I. If the lane then saves Δ, the toll must be
θ_I Δ. Likewise a threshold θ_E for eligible travellers is a price of θ_E Δ. So two thresholds give
a state, whose societal cost is

    A × (minutes in the general lanes) − Δ × (W_E + W_I).

A is the weighted sum of the values of time of all who cross the cell. A class's *benefit* W is what
its riders add for each minute that the lane saves:

    W = λ × (the sum of the riders' values of time) + (λR − λ) × θ × (the number of riders),

where λ is the class's weight. The second term is the cash that they pay, and riders who pay from a
credit do not have it.

Offsets leave all this as it is. Δ is then what drivers act on, so it includes the express lane's
bonus. Only the constraint on time saved leaves the bonus out, and so the bonus is added to that
limit.

A cell may also be *level*: the express lane carries as many as it would with no toll. Then Δ = 0,
unless offsets leave the lane empty with Δ < 0, or full with Δ > 0. `level.py` has those states.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from cbcp.design.constraints import ROUNDING
from cbcp.design.lognormal.crowds import Crowd, Seated
from cbcp.design.lognormal.limits import SLACK, Inequalities, figures_of, inequalities
from cbcp.equilibrium.lognormal.road import Road
from cbcp.model.records import Records
from cbcp.model.values import Floats
from cbcp.model.weights import Weights

_LEVEL_SAVING = 1e-10  # A lane that saves less than this share of the most it could is level.


class State(NamedTuple):
    """One state of a cell. The thresholds are logarithms, and are NaN if the cell is level."""

    cost_usd: float
    eligible_veh: float = 0.0
    ineligible_veh: float = 0.0
    toll_usd: float = 0.0
    eligible_threshold: float = np.nan
    ineligible_threshold: float = np.nan

    @property
    def exists(self) -> bool:
        """Whether this is a state, and not the `NO_STATE` of a search that found none."""
        return self.cost_usd < np.inf

    @property
    def is_level(self) -> bool:
        """Whether the express lane carries as many as it would with no toll."""
        return bool(np.isnan(self.ineligible_threshold))


NO_STATE = State(cost_usd=np.inf)


class Side(NamedTuple):
    """One class's part in some states. The fields broadcast against each other."""

    log_threshold: Floats
    veh: Floats
    benefit: Floats  # W, in weighted dollars for a minute saved


class Payer(NamedTuple):
    """A class of travellers, with the two weights of its benefit."""

    crowd: Crowd
    time_weight: float  # λ
    cash_weight: float  # λR − λ, or 0 if it pays from credit

    def side(self, log_threshold: Floats) -> Side:
        """Its riders and their benefit at these thresholds."""
        seated = self.crowd.seated(log_threshold)
        return Side(log_threshold, seated.veh, self.benefit(seated, np.exp(log_threshold)))

    def benefit(self, seated: Seated, price_per_min: Floats) -> Floats:
        """W."""
        cash_per_min = price_per_min * seated.veh
        return self.time_weight * seated.usd_per_min + self.cash_weight * cash_per_min


class Evaluated(NamedTuple):
    """Many states of a cell, as arrays of one shape."""

    cost_usd: Floats
    figures: Floats  # As in `limits.py`
    excess: Floats  # By rule, along a last axis
    eligible: Side
    ineligible: Side

    def best(self) -> tuple[State, int]:
        """The cheapest that meets the limits, or `NO_STATE`, and its place in the flat array."""
        cost_usd = np.where((self.excess <= SLACK).all(axis=-1), self.cost_usd, np.inf)
        place = int(cost_usd.argmin())
        eligible_veh, ineligible_veh, _, toll_usd = self.figures.reshape(-1, 4)[place].tolist()
        thresholds = [
            float(np.broadcast_to(side.log_threshold, cost_usd.shape).flat[place])
            for side in (self.eligible, self.ineligible)
        ]
        least_usd = float(cost_usd.flat[place])
        return State(least_usd, eligible_veh, ineligible_veh, toll_usd, *thresholds), place


@dataclass(frozen=True, eq=False)
class Cell:
    """One segment in one period.

    Attributes:
        road: Its lanes.
        limits: Its `Limits` record.
        weights: Those of societal cost.
        eligible, ineligible: The two classes of its travellers.
        margin: Above 0, it asks for states that hold in every equilibrium. A faster lane must then
            save this share of the most that it could, and a level one must meet the limits however
            it is filled.
    """

    road: Road
    limits: Records
    weights: Weights
    eligible: Payer
    ineligible: Payer
    margin: float = 0.0

    @cached_property
    def delay_usd_per_min(self) -> float:
        """A, the weighted cost of delaying everyone by a minute."""
        classes = (self.eligible, self.ineligible)
        return float(sum(each.time_weight * each.crowd.usd_per_min.sum() for each in classes))

    @cached_property
    def undelayed_gp_min(self) -> float:
        """Minutes in the general lanes at free flow, with their extra."""
        return float(self.road.curve.free_flow_min + self.road.gp_extra_min)

    @cached_property
    def most_saved_min(self) -> float:
        """Δ(0), or 0 where the express lane can never be faster."""
        return float(self.road.saving_min(0.0)) if self.road.level_veh > 0 else 0.0

    @property
    def can_be_faster(self) -> bool:
        """Whether it has any state that is not level. Those need a Δ above 0, and a toll."""
        return self.most_saved_min > 0 and bool(self.limits["toll_cap_usd"] > 0)

    @cached_property
    def mean_vot_per_min(self) -> float:
        """The mean value of time of those who cross it, or 1 if nobody does."""
        usd_per_min = (
            self.eligible.crowd.usd_per_min.sum() + self.ineligible.crowd.usd_per_min.sum()
        )
        return float(usd_per_min / self.road.load_veh) if usd_per_min > 0 else 1.0

    @cached_property
    def stake_usd(self) -> float:
        """The order of the weighted dollars that a policy can move here."""
        full_lane_usd = float(self.road.even_veh) * self.mean_vot_per_min * self.most_saved_min
        return max(self.weights) * full_lane_usd

    @cached_property
    def uncongested_saving_min(self) -> float:
        """The time that the express lane saves while no lane is delayed. No bonus is in it."""
        return float(self.road.gp_extra_min - self.road.express_extra_min)

    @cached_property
    def least_saved_min(self) -> float:
        """The least Δ at which anyone rides and the lane saves as much time as the limits ask."""
        wanted_min = float(self.limits["least_saving_min"])
        return max(wanted_min + float(self.road.bonus_min), 0.0) if wanted_min > 0 else 0.0

    @cached_property
    def faster_limits(self) -> Records:
        """Its limits, for states in which the express lane is faster. That on saving is on Δ."""
        limits = np.array(self.limits)

        # A small saving is judged finely, so we aim a little above it. But a whole range of flows
        # may save just what the uncongested lanes do, and aiming higher would lose them all.
        wanted_min = float(limits["least_saving_min"])
        is_small = 0 < wanted_min < self.most_saved_min / 2
        aim_min = self.least_saved_min
        if is_small and not math.isclose(wanted_min, self.uncongested_saving_min, rel_tol=ROUNDING):
            aim_min += 10 * SLACK * self.most_saved_min
        limits["least_saving_min"] = max(aim_min, self.margin * self.most_saved_min)

        # No price moves the very last trip of a lognormal. "All" and "none" mean all but those few
        # whom the check of the constraints takes for rounding.
        few_veh = 0.95 * ROUNDING * self.road.even_veh
        everyone_veh = self.eligible.crowd.demand_veh.sum()
        if abs(limits["least_eligible_veh"] - everyone_veh) < few_veh:
            limits["least_eligible_veh"] = max(limits["least_eligible_veh"] - few_veh, 0)
        if limits["most_eligible_veh"] == 0:
            limits["most_eligible_veh"] = few_veh
        return limits

    @cached_property
    def inequalities(self) -> Inequalities:
        """The `faster_limits` as a table."""
        lane_veh = float(self.road.even_veh) or 1.0
        minutes = self.most_saved_min or 1.0
        toll_usd = self.mean_vot_per_min * minutes
        return inequalities(self.faster_limits, np.array([lane_veh, lane_veh, minutes, toll_usd]))

    # States in which the express lane is faster

    def evaluate(self, eligible: Side, ineligible: Side) -> Evaluated:
        """The states in which the two classes ride as given."""
        express_veh = eligible.veh + ineligible.veh
        saving_min = self.road.saving_min(express_veh)
        gp_min = self.undelayed_gp_min + self.road.gp_delay_min(express_veh)
        benefit = eligible.benefit + ineligible.benefit
        cost_usd = self.delay_usd_per_min * gp_min - saving_min * benefit

        toll_usd = np.exp(ineligible.log_threshold) * saving_min
        figures = figures_of(eligible.veh, ineligible.veh, saving_min, toll_usd)
        return Evaluated(cost_usd, figures, self.inequalities.excess(figures), eligible, ineligible)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the greatest log threshold that matter. Beyond them nothing changes."""
        spans = [self.eligible.crowd.span(), self.ineligible.crowd.span()]
        lowest = min(low for low, _ in spans)
        highest = max(high for _, high in spans)
        # The toll's own limits can call for a threshold that is outside those of the travellers.
        cap_per_min = float(self.limits["toll_cap_usd"]) / self.most_saved_min
        floor_per_min = float(self.limits["toll_floor_usd"]) / self.most_saved_min
        lowest = min(lowest, np.log(cap_per_min) - 1)
        if floor_per_min > 0:
            highest = max(highest, np.log(floor_per_min / _LEVEL_SAVING))
        return lowest, highest

    def divided(self, ranges: Floats, parts: int) -> Floats:
        """The edges that cut ranges of log thresholds into parts.

        The last axis of `ranges` holds the two ends. The parts are narrow near the mean value of
        time, and wide in the tails.
        """
        centre = np.log(self.mean_vot_per_min)
        low = ranges[..., :1]
        high = ranges[..., 1:]
        steps = np.arange(parts + 1) / parts
        start = expit((low - centre) / 2)
        end = expit((high - centre) / 2)
        warped = centre + 2 * logit(start + steps * (end - start))
        # The warp loses digits, which a narrow range cannot spare.
        edges = np.where(high - low > 1, np.clip(warped, low, high), low + steps * (high - low))
        edges[..., :1] = low
        edges[..., -1:] = high
        return edges

    # Level states

    @cached_property
    def level_saved_min(self) -> float:
        """Δ when the cell is level. It is 0 unless the express lane is then empty or full."""
        road = self.road
        if road.is_shifted and not 0 < road.level_veh < road.load_veh:
            return float(road.saving_min(road.level_veh))
        return 0.0

    @cached_property
    def level_delay_min(self) -> float:
        """What each trip bears when the cell is level, in minutes above `undelayed_gp_min`.

        That is the general lanes' delay, less Δ if the express lane is full. It may be negative.
        """
        gp_delay_min = max(float(self.road.gp_delay_min(self.road.level_veh)), 0.0)
        return gp_delay_min - max(self.level_saved_min, 0.0)

    @cached_property
    def level_cost_usd(self) -> float:
        """The cost of any level state."""
        return self.delay_usd_per_min * (self.undelayed_gp_min + self.level_delay_min)
