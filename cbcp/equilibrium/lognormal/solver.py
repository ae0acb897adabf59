"""The equilibrium of a corridor on which each trip draws its own value of time.

**Problem.** A trip with the value of time v rides when vΔ ≥ μp. Here Δ is the time that the lane
saves, p is the price, and μ is what a dollar is worth to the trip's group. It is 1 without credit.
With credit it is the number at which the group spends just its budget, though never below 0, and
never above 1 if the group may pay cash. We need a Δ for each cell, and a μ for each credit holder.

**Method.** Given every μ, each cell's Δ is the root of one rising function, because more saving
draws more riders, who leave less saving. Without credit, that is the whole method. Given every Δ,
each holder's μ is such a root too. A *sweep* finds first the one set of roots and then the other,
and the equilibrium is the point that a sweep leaves where it is.

Repeated sweeps get there, but slowly if holders mostly compete with each other. So we take damped
Newton steps towards the sweep's fixed point. In logarithms a sweep never increases the largest
difference between two points, so a fully damped step, which is a plain sweep, can do no harm. The
damping falls after a good step and rises after a bad one.

**Special cases.**

- If those who face no price are enough to level a cell, they share its lane and nobody else rides.
- Ample credit has μ = 0, whose logarithm we cannot hold. A μ of about 1e-17 stands for it. If such
  holders would overfill a lane, its Δ falls to the same order, and that rations it among them.
- With a small σ the shares are nearly steps, on which Newton's method stumbles. So we solve with
  every σ widened, and narrow them in stages. A group with no σ is the limit of that, and we
  go as far as the judge requires.
- Offsets only shift Δ. Tolls that follow traffic change each cell's equation (`rule.py`), and need
  a more careful search for the μ (`steering.py`).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cbcp.equilibrium.flows import Candidate, CorridorFlows
from cbcp.equilibrium.lognormal.riders import Choosers, Coupling, Holders, Riders
from cbcp.equilibrium.lognormal.road import Road
from cbcp.equilibrium.lognormal.rule import Rule
from cbcp.equilibrium.lognormal.steering import steered
from cbcp.model.market import Market
from cbcp.model.values import TIE, Bools, Floats, sums_by

NAME = "lognormal"

WIDEST = 0.5  # The least σ of the first stage
NARROWING = 4  # From one stage to the next
NARROWEST = (1e-6, 1e-7, 1e-8, 1e-9)  # In turn, these stand for any σ that is smaller.
AMPLE = 40  # Ample credit's ln μ is this far below that at which a mean trip would just ride.

MOST_STEPS = 300  # In one stage
# A stage ends when a sweep's error is this many σ, or else is only rounding.
SETTLED = 1e-11
ROUGHLY_SETTLED = 1e-3  # For a stage that is not the last
ROUNDING = 1e-13


class _Sweep(NamedTuple):
    """One sweep: the ln μ that it began from, the ln Δ that followed, and the ln μ after that."""

    before: Floats
    log_saving: Floats
    after: Floats
    error: float  # The most by which it moved any ln μ, or if that is less, its roots' own error


def candidates(market: Market) -> Iterator[Candidate]:
    """The equilibrium, for the table of solvers."""
    for narrowest in NARROWEST:
        # Far in the tails, shares and slopes underflow to 0. The root finder expects what follows.
        with np.errstate(all="ignore"):
            flows = _flows(market, narrowest)
        yield Candidate(NAME, flows)
        if market.arrays.vot_sigma.min() >= narrowest:
            break


def _flows(market: Market, narrowest: float) -> CorridorFlows:
    """Seat those who face no price, and then find who else rides where a lane is still faster."""
    arrays = market.arrays
    crossings = arrays.crossings
    cells = arrays.road.ravel()
    road = Road(cells)
    untolled_veh = road.untolled_veh
    rule = None if market.toll_rule is None else Rule.of(market.toll_rule, road)
    if rule is not None:
        # Where the rule charges nothing for a level lane, nobody faces a price.
        is_tolled = rule.toll_usd(road.level_veh) > 0
        market = market.at_tolls(market.toll_usd * is_tolled.reshape(arrays.cells))
        stays_free = rule.toll_usd(untolled_veh) == 0
        untolled_veh = np.where(is_tolled | stays_free, untolled_veh, road.level_veh)
    prices_usd = market.price_usd.reshape(-1, cells.size)
    price_usd = prices_usd[market.tier[crossings.group], crossings.cell]

    is_free = price_usd == 0
    free_veh = sums_by(crossings.cell, crossings.demand_veh * is_free, cells.size)
    may_be_faster = (free_veh < road.level_veh * (1 - TIE)) & (road.saving_min(free_veh) > 0)
    free_share = np.fmin(untolled_veh / free_veh, 1.0)
    riders_veh = crossings.demand_veh * is_free * free_share[crossings.cell]
    toll_usd = None if rule is None else rule.toll_usd(np.minimum(free_veh, untolled_veh))

    chooses = may_be_faster[crossings.cell] & ~is_free
    has_credit = (market.budget_usd > 0)[crossings.group]
    holds = chooses & has_credit
    pays = chooses & ~has_credit & market.may_pay_cash[crossings.group]
    if may_be_faster.any():
        riders = _riders(market, price_usd, may_be_faster, free_veh, pays, holds)
        if rule is None or toll_usd is None:
            riders_veh[pays], riders_veh[holds] = _at_fixed_tolls(riders, narrowest)
        else:
            found = _under_a_rule(riders, rule.in_cells(may_be_faster), narrowest)
            riders_veh[pays], riders_veh[holds], toll_usd[may_be_faster] = found

    express_veh = np.zeros((len(arrays.groups), cells.size))
    express_veh[crossings.group, crossings.cell] = riders_veh
    return CorridorFlows(
        express_veh=express_veh.reshape(-1, *arrays.cells),
        toll_usd=None if toll_usd is None else toll_usd.reshape(arrays.cells),
    )


def _riders(
    market: Market, price_usd: Floats, cells: Bools, free_veh: Floats, pays: Bools, holds: Bools
) -> Riders:
    """The problem in the chosen cells. `price_usd`, `pays` and `holds` are by crossing."""
    arrays = market.arrays
    crossings = arrays.crossings
    new_number = np.cumsum(cells) - 1
    road = Road(arrays.road.ravel()[cells])

    def choosers(chosen: Bools) -> Choosers:
        return Choosers(
            cell=new_number[crossings.cell[chosen]],
            demand_veh=crossings.demand_veh[chosen],
            price_usd=price_usd[chosen],
            log_vot_per_price=np.log(crossings.vot_per_min[chosen]) - np.log(price_usd[chosen]),
            sigma=arrays.vot_sigma[crossings.group[chosen]],
        )

    holding = choosers(holds)
    groups, holder = np.unique(crossings.group[holds], return_inverse=True)
    # By holder, the least μ at which a mean trip would ride an empty lane, or else 1.
    log_break_even = holding.log_vot_per_price + np.log(road.saving_min(0.0))[holding.cell]
    least_break_even = np.zeros(groups.size)
    np.minimum.at(least_break_even, holder, log_break_even)
    holders = Holders(
        choosers=holding,
        holder=holder,
        budget_usd=market.budget_usd[groups],
        least_log_worth=least_break_even - AMPLE,
        most_log_worth=np.where(market.may_pay_cash[groups], 0.0, np.inf),
    )
    return Riders(road, free_veh[cells], choosers(pays), holders)


class _Stage(NamedTuple):
    """One solve on the way to the true σ."""

    riders: Riders
    sigma: float  # The least that any of them has
    settled: float  # The error at which it ends, in σ


def _stages(riders: Riders, narrowest: float) -> Iterator[_Stage]:
    sigmas = np.concatenate([riders.payers.sigma, riders.holders.choosers.sigma])
    last_sigma = max(sigmas.min(initial=WIDEST), narrowest)
    sigma = WIDEST
    while sigma > last_sigma:
        yield _Stage(riders.widened(sigma), sigma, ROUGHLY_SETTLED)
        sigma /= NARROWING
    yield _Stage(riders.widened(last_sigma), last_sigma, SETTLED)


def _first_guess(riders: Riders) -> tuple[Floats, Floats]:
    """For each holder's ln μ, and each cell's ln Δ."""
    log_worth = np.zeros(riders.holders.budget_usd.size)
    return log_worth, np.log(riders.road.saving_min(riders.free_veh) / 2)


def _at_fixed_tolls(riders: Riders, narrowest: float) -> tuple[Floats, Floats]:
    """By pair, the payers who ride and the holders who ride."""
    log_worth, log_saving = _first_guess(riders)
    for stage in _stages(riders, narrowest):
        sweep = _fixed_point(stage.riders, log_worth, log_saving, stage.sigma, stage.settled)
        log_worth = sweep.after
        log_saving = sweep.log_saving
    paying_veh, _ = stage.riders.paying(log_saving)
    holding_veh, _ = stage.riders.holding(log_saving, log_worth)
    return paying_veh, _within_budgets(riders, holding_veh, riders.spending_usd(holding_veh))


def _under_a_rule(riders: Riders, rule: Rule, narrowest: float) -> tuple[Floats, Floats, Floats]:
    """The same, and the toll in each cell."""
    log_worth, log_saving = _first_guess(riders)
    for stage in _stages(riders, narrowest):
        state = steered(stage.riders, rule, log_worth, log_saving, stage.sigma, stage.settled)
        log_worth = state.log_worth
        log_saving = state.cells.log_saving
    paying_veh, _ = stage.riders.paying(log_saving)
    holding_veh, _ = stage.riders.holding(log_saving, log_worth)
    holding_veh = _within_budgets(riders, holding_veh, state.spending_usd)
    return paying_veh, holding_veh, state.cells.toll_usd


def _fixed_point(
    riders: Riders, log_worth: Floats, log_saving: Floats, sigma: float, settled: float
) -> _Sweep:
    """From a guess, find a sweep whose error is at most `settled` times σ."""
    holders = riders.holders
    enough = max(settled * sigma, ROUNDING)

    def sweep_from(before: Floats, saving_guess: Floats, last_error: float) -> _Sweep:
        # While the fixed point is far off, precise roots would be wasted.
        tolerance = max(min(last_error, sigma), np.sqrt(enough * sigma)) / 10
        log_saving = riders.cell_roots(before, saving_guess, tolerance)
        after = riders.holder_roots(log_saving, before, tolerance)
        error = np.abs(after - before).max(initial=tolerance**2 / sigma)
        return _Sweep(before, log_saving, after, float(error))

    sweep = sweep_from(log_worth, log_saving, last_error=sigma if log_worth.size else 0.0)
    damping = 0.1
    # A long step along a curved valley may raise the error at first. We allow that, less and less.
    allowance = sigma
    for _ in range(MOST_STEPS):
        if sweep.error <= enough:
            break
        coupling = riders.coupling(sweep.log_saving, sweep.before, sweep.after)
        step = _newton_step(coupling, sweep.after - sweep.before, damping)
        before = np.clip(sweep.before + step, holders.least_log_worth, holders.most_log_worth)
        saving_guess = sweep.log_saving + coupling.saving_by_worth @ (before - sweep.before)
        trial = sweep_from(before, saving_guess, sweep.error)
        allowance *= 0.9
        if trial.error <= max(1.01 * sweep.error, allowance) or damping == 1:
            sweep = trial
            damping = max(damping / 30, 1e-12)
        else:
            damping = min(damping * 100, 1.0)
    return sweep


def _newton_step(coupling: Coupling, change: Floats, damping: float) -> Floats:
    """Solve (I − (1 − damping) J) step = change, where J is the slope of a sweep.

    J is the product of the coupling's two matrices. If there are fewer cells than holders, the
    Woodbury identity turns this into a system with an equation for each cell.
    """
    saving_by_worth = coupling.saving_by_worth
    worth_by_saving = (1 - damping) * coupling.worth_by_saving
    cells, holders = saving_by_worth.shape
    if holders <= cells:
        matrix = np.eye(holders) - worth_by_saving @ saving_by_worth
        return np.asarray(np.linalg.solve(matrix, change), float)
    matrix = np.eye(cells) - saving_by_worth @ worth_by_saving
    saving_step = np.linalg.solve(matrix, saving_by_worth @ change)
    return change + worth_by_saving @ saving_step


def _within_budgets(riders: Riders, holding_veh: Floats, spending_usd: Floats) -> Floats:
    """Trim the rides of any holder who may not pay cash, and whom rounding has left over budget."""
    holders = riders.holders
    affordable = np.fmin(holders.budget_usd / spending_usd, 1.0)
    kept = np.where(holders.most_log_worth == 0, 1.0, affordable)
    return holding_veh * kept[holders.holder]
