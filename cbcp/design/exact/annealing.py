"""Simulated annealing over virtual values. It finds good credits, and proves nothing.

Each trial changes the virtual values of one or two holders who share a cell, and solves again the
cells that they cross, so its cost is exact. A trial that costs d more is accepted with probability
exp(−d ÷ temperature), and the temperature falls geometrically as the work is spent.

The cost jumps where a virtual value passes another value, so most moves go straight to such a
point.
"""

from typing import NamedTuple

import numpy as np

from cbcp.design.exact.states import STATE, total_cost
from cbcp.design.exact.virtual import CellTable, solve_cells
from cbcp.equilibrium.compiled import helper, kernel
from cbcp.model.records import Records
from cbcp.model.values import Bools, Floats

WORK_PER_TRIAL = 10.0  # What a trial costs apart from its cells, in lines

# What a move does with a holder's virtual value. Its *peer* is a holder drawn from the same cell.
_REMOVE = 0  # Give it no credit.
_TOGGLE = 1  # Give it ample credit, or none if it has that already.
_SWAP = 2  # Exchange it with the peer's.
_TIE_WITH_BOUND = 3  # Make it indifferent at the cell's toll ÷ Δ under free seating.
_TIE_WITH_TOLL = 4  # Make it indifferent at the cell's present toll ÷ Δ.
_TIE_WITH_PAYER = 5  # Make it the value of time of one of the cell's ineligible groups.
_COPY = 6  # Make it the peer's.
_SCALE = 7  # Multiply it by a random factor.
# Each move is drawn from this list, so swaps are the most frequent.
_MOVES = (
    _REMOVE,
    _TOGGLE,
    _SWAP,
    _SWAP,
    _SWAP,
    _TIE_WITH_BOUND,
    _TIE_WITH_TOLL,
    _TIE_WITH_PAYER,
    _COPY,
    _SCALE,
)


class Schedule(NamedTuple):
    """The settings of one run."""

    first_temperature_usd: float
    last_temperature_usd: float
    penalty_usd: float  # The cost of a cell that misses its limits
    work: float
    seed: int


@kernel
def anneal(
    table: CellTable, start: Floats, nothing: Floats, free_states: Records, schedule: Schedule
) -> Floats:
    """The best virtual values on a random walk from `start`.

    None goes below `nothing`. `free_states` are the cells' states under free seating.
    """
    np.random.seed(schedule.seed)
    cells = table.periods.size
    cooling = schedule.last_temperature_usd / schedule.first_temperature_usd
    values = start.copy()
    states = np.empty(cells, STATE)
    changed = np.ones(cells, np.bool_)
    work = solve_cells(table, values, values, changed, states)
    cost_usd = total_cost(table.periods, states, schedule.penalty_usd)
    best = values
    best_usd = cost_usd

    while work < schedule.work:
        trial = values.copy()
        cell = np.random.randint(cells)
        if table.member_starts[cell] < table.member_starts[cell + 1]:
            for _ in range(np.random.randint(1, 3)):
                _move(table, cell, free_states[cell].toll_per_min, states[cell].toll_per_min, trial)
        _keep_allowed(trial, nothing, table.robust)
        _mark_changed_cells(table.crosses, values, trial, changed)

        trial_states = states.copy()
        work += WORK_PER_TRIAL + solve_cells(table, trial, trial, changed, trial_states)
        trial_usd = total_cost(table.periods, trial_states, schedule.penalty_usd)
        temperature_usd = schedule.first_temperature_usd * cooling ** (work / schedule.work)
        if trial_usd <= cost_usd - temperature_usd * np.log(np.random.random()):
            values = trial
            states = trial_states
            cost_usd = trial_usd
            if cost_usd < best_usd:
                best = values
                best_usd = cost_usd
    return best


@helper
def _move(table: CellTable, cell: int, free_rate: float, rate: float, values: Floats) -> None:
    """Make one random move with a member of a cell. The rates are toll ÷ Δ there."""
    first_member = table.member_starts[cell]
    end_member = table.member_starts[cell + 1]
    first_piece = table.ineligible.starts[cell]
    end_piece = table.ineligible.starts[cell + 1]
    member = table.members[np.random.randint(first_member, end_member)]
    holder = member.holder
    peer = table.members[np.random.randint(first_member, end_member)].holder
    move = _MOVES[np.random.randint(len(_MOVES))]

    if move == _REMOVE:
        values[holder] = 0.0
    elif move == _TOGGLE:
        values[holder] = np.inf if values[holder] < np.inf else 0.0
    elif move == _SWAP:
        own_value = values[holder]
        values[holder] = values[peer]
        values[peer] = own_value
    elif move in (_TIE_WITH_BOUND, _TIE_WITH_TOLL):
        target = free_rate if move == _TIE_WITH_BOUND else rate
        # A free and level cell has no rate to tie with.
        values[holder] = values[peer] if np.isnan(target) else target / member.scale
    elif move == _TIE_WITH_PAYER and first_piece < end_piece:
        piece = table.ineligible.pieces[np.random.randint(first_piece, end_piece)]
        values[holder] = piece.vot_per_min / member.scale
    elif move == _COPY:
        values[holder] = values[peer]
    else:
        values[holder] *= np.exp(np.random.normal() * 10.0 ** np.random.uniform(-3, 0))


@helper
def _keep_allowed(values: Floats, nothing: Floats, robust: bool) -> None:
    """Keep each value at `nothing` or above. In a robust policy any credit is ample."""
    for holder in range(values.size):
        values[holder] = max(values[holder], nothing[holder])
        if robust and values[holder] > nothing[holder]:
            values[holder] = np.inf


@helper
def _mark_changed_cells(crosses: Bools, before: Floats, after: Floats, changed: Bools) -> None:
    """Write into `changed` whether each cell has a member whose virtual value has changed."""
    for cell in range(changed.size):
        changed[cell] = False
    for holder in range(before.size):
        if after[holder] != before[holder]:
            for cell in range(changed.size):
                changed[cell] |= crosses[holder, cell]
