"""The path solver: equilibria on a network, or under personal budgets, by column generation.

**The problem.** Each chooser (see `choosers`) divides its vehicles among plans that it can afford.
A plan costs its travel time at its value, plus any cash, and the times depend on everyone's plans.
At an equilibrium, every plan in use is a cheapest one for its chooser.

**The method.** Plans are too many to list, but an equilibrium uses few. So the solver keeps a
*working set*, which starts with everyone's best plan on empty roads. Each round then has two steps.

1. Freeze the times, and find each chooser's best plan of all (`pooled`, `personal`). Add it if it
   is new, and drop the plans that no one follows (`working_set`).
2. Move vehicles from dearer plans to cheaper ones, within the working set (`shifting`).

**Why it is right.** Every plan is within its budget, and so is any mix of plans, so the flows are
allowed at every round. Step 1 also measures the regret exactly: it is what everyone bears, less
what they would bear on their best plans. With none, the flows are an equilibrium.

Suppose that each credit holder has one value of time. Equilibria then minimise a convex potential:
the integrals of the latency curves, plus each chooser's cash divided by its value of time. A plan's
cost in minutes is the potential's derivative by that plan's vehicles. So step 2 is a descent, and
step 1 supplies a direction of descent for as long as there is one. If a holder's value of time
varies, there is no such potential and no promise of convergence. Either way, the judge decides.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from tqdm import tqdm

from cbcp.equilibrium.flows import Candidate, CorridorFlows
from cbcp.equilibrium.network import shifting, working_set
from cbcp.equilibrium.network.choosers import choosers_of
from cbcp.equilibrium.network.lane_cells import empty_lanes, lane_prices
from cbcp.equilibrium.network.personal import PersonalPlanner
from cbcp.equilibrium.network.plans import Plans
from cbcp.equilibrium.network.pooled import PooledPlanner
from cbcp.equilibrium.network.sharing import share_tied_lanes
from cbcp.model.market import Market
from cbcp.progress import QUIET_SECONDS

ROUNDS = 3000
ROUNDING_GAP = 1e-16
REGRET_LEFT = 0.01  # Each round balances its plans until this share of its regret is left.

# Work is counted as in `shifting`. These three are for one round.
PLANNING_WORK_PER_ENTRY = 20
BALANCING_WORK_PER_ENTRY = 100.0  # At most,
BALANCING_WORK_EXTRA = 1e5  # with this much more, so that a small problem gets many passes.

# A round has *stalled* unless its gap is below this share of the gap at the last real fall.
REAL_FALL = 0.9
# Give up after both this many stalled rounds in a row and this much work.
PATIENT_ROUNDS = 150
PATIENT_WORK = 1e9
# More digits cost little on a small problem. Within these two limits, aim below the gap asked for.
POLISHING_ROUNDS = 10
POLISHING_WORK = 1e6
POLISHING_FACTOR = 1e-4
POLISHED_GAP = 1e-14  # Polishing never aims below this.


def candidates(market: Market, gap: float, progress: bool | None) -> Iterator[Candidate]:
    """Ever better flows, until the caller stops."""
    arrays = market.arrays
    for found in _improving_plans(market, gap, progress):
        plans = share_tied_lanes(market, found)
        if arrays.network or market.personal:
            yield Candidate("paths", plans)
        else:  # As an array by group, the flows can show their ties too.
            yield Candidate("paths", CorridorFlows(plans.dense(arrays, express=True)))


def _improving_plans(market: Market, gap: float, progress: bool | None) -> Iterator[Plans]:
    """Plans that seem to be within the gap, ever closer, and last the best that it reached."""
    assignment = _Assignment(market)
    if assignment.choosers.size == 0:
        yield assignment.plans()
        return
    assignment.add_best_plans()  # Everyone takes their best plan on empty roads.

    effort = _Effort(aim=gap)
    hidden = None if progress is None else not progress
    line = "Solving: round {n}{postfix} [{elapsed}]"
    with tqdm(bar_format=line, delay=QUIET_SECONDS, leave=False, disable=hidden) as bar:
        for _ in range(ROUNDS):
            costs = assignment.add_best_plans()
            bar.set_postfix_str(f"gap {costs.gap:.1e} of {gap:.0e}", refresh=False)
            bar.update()
            effort.record(costs.gap)
            # Balancing nearly always halves the gap, so twice the target is close enough.
            worth_judging = costs.gap <= 2 * effort.target()
            if costs.gap > ROUNDING_GAP:
                effort.work += assignment.balance(REGRET_LEFT * costs.regret_usd)
            if worth_judging:
                yield assignment.plans()
                effort.aim /= 4  # The judge was not satisfied.
            if costs.gap <= ROUNDING_GAP or effort.is_in_vain():
                break
    yield assignment.plans()


class _Costs(NamedTuple):
    """What everyone bears, and what they would save on their best plans at the same times."""

    borne_usd: float
    regret_usd: float

    @property
    def gap(self) -> float:
        """The solver's own measure of the gap."""
        return self.regret_usd / self.borne_usd if self.borne_usd else 0.0


class _Assignment:
    """The working set, and the traffic that it causes."""

    def __init__(self, market: Market) -> None:
        self.periods = market.arrays.periods
        self.vot_per_min = market.arrays.vot_per_min
        self.choosers = choosers_of(market)
        self.lanes = empty_lanes(market)
        self.known = working_set.empty_set(self.choosers.size)

        price_usd = lane_prices(market).reshape(len(market.price_usd), self.periods, -1)
        origins = self.choosers["origin_rank"].max(initial=0) + 1
        pooled = PooledPlanner(market, price_usd, origins)
        self.planner = PersonalPlanner(market, pooled) if market.personal else pooled

    def add_best_plans(self) -> _Costs:
        """Step 1 of a round."""
        working_set.load_afresh(self.known, self.lanes)
        cheapest_usd = np.empty(self.choosers.size)
        borne_usd = working_set.find_costs(
            self.known, self.lanes, self.choosers, self.vot_per_min, cheapest_usd
        )
        minutes = self.lanes["minutes"].copy().reshape(self.periods, -1)
        best = self.planner.best_plans(self.choosers, minutes, cheapest_usd)
        self.known = working_set.renewed(self.known, best, self.choosers)
        least_usd = float(self.choosers["demand_veh"] @ best.plans["cost_usd"])
        return _Costs(borne_usd, regret_usd=borne_usd - least_usd)

    def balance(self, enough_usd: float) -> float:
        """Step 2 of a round. Returns the work of both steps."""
        entries = self.known.entries.size
        most_work = BALANCING_WORK_PER_ENTRY * entries + BALANCING_WORK_EXTRA
        work = shifting.balance(
            self.known, self.lanes, self.choosers, self.vot_per_min, enough_usd, most_work
        )
        return work + PLANNING_WORK_PER_ENTRY * entries

    def plans(self) -> Plans:
        """A copy of the working set, in the form that the judge takes."""
        first_plan, plans, entries = self.known
        row_starts = np.append(plans["first_entry"], entries.size)
        rows = (entries["share"].copy(), entries["cell"].astype(np.int64), row_starts)
        return Plans(
            group=np.repeat(self.choosers["group"], np.diff(first_plan)),
            vehicles=plans["vehicles"].copy(),
            shares=sparse.csr_array(rows, shape=(plans.size, self.lanes.size)),
        )


@dataclass
class _Effort:
    """How the solve is going, which decides when to ask the judge and when to give up."""

    aim: float  # The gap that should satisfy the judge
    work: float = 0.0
    gap_at_last_fall: float = np.inf
    stalled_rounds: int = 0

    def record(self, gap: float) -> None:
        """Count one more round, which began at this gap."""
        if gap < REAL_FALL * self.gap_at_last_fall:
            self.gap_at_last_fall = gap
            self.stalled_rounds = 0
        else:
            self.stalled_rounds += 1

    def target(self) -> float:
        """The gap at which to ask the judge."""
        if self.work < POLISHING_WORK and self.stalled_rounds < POLISHING_ROUNDS:
            return max(self.aim * POLISHING_FACTOR, min(self.aim, POLISHED_GAP))
        return self.aim

    def is_in_vain(self) -> bool:
        """Whether to give up."""
        return self.stalled_rounds > PATIENT_ROUNDS and self.work > PATIENT_WORK
