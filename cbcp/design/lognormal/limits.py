"""A cell's constraints as one table of inequalities, which every search here can use.

Each constraint is linear in four *figures*: the eligible riders, the other riders, Δ with any
bonus in it, and the toll. An array of figures has those four along its last axis.
"""

from typing import NamedTuple

import numpy as np

from cbcp.model.records import Records
from cbcp.model.values import Bools, Floats


class _Rule(NamedTuple):
    field: str  # Of the `Limits` record
    figures: tuple[int, int, int, int]  # Those whose sum it limits
    sign: int  # 1 for a ceiling, and −1 for a floor
    raise_toll: bool  # Whether a higher toll brings a state nearer to meeting it


_RULES = (
    _Rule("most_eligible_veh", (1, 0, 0, 0), sign=1, raise_toll=True),
    _Rule("most_ineligible_veh", (0, 1, 0, 0), sign=1, raise_toll=True),
    _Rule("most_express_veh", (1, 1, 0, 0), sign=1, raise_toll=True),
    _Rule("least_saving_min", (0, 0, 1, 0), sign=-1, raise_toll=True),
    _Rule("toll_floor_usd", (0, 0, 0, 1), sign=-1, raise_toll=True),
    _Rule("least_eligible_veh", (1, 0, 0, 0), sign=-1, raise_toll=False),
    _Rule("least_ineligible_veh", (0, 1, 0, 0), sign=-1, raise_toll=False),
    _Rule("toll_cap_usd", (0, 0, 0, 1), sign=1, raise_toll=False),
)
_MATRIX = np.array([np.multiply(rule.sign, rule.figures) for rule in _RULES], float)
_IS_FLOOR = np.array([rule.sign < 0 for rule in _RULES])
RAISE_TOLL = np.array([rule.raise_toll for rule in _RULES])

# An excess below this is rounding. Without it, a floor that equals its ceiling could not be met.
SLACK = 1e-11


class Inequalities(NamedTuple):
    """The rules of one cell, or of several along a first axis.

    Attributes:
        matrix: As [rule, figure]. It includes each figure's scale.
        allowed: By rule. Infinite for a ceiling that was not given.
    """

    matrix: Floats
    allowed: Floats

    @property
    def restricts_flows(self) -> Bools:
        """By rule, whether it was given, and concerns something other than the toll."""
        is_idle = np.isinf(self.allowed) | ((self.allowed == 0) & _IS_FLOOR)
        restricts: Bools = ~is_idle & (_MATRIX[:, -1] == 0)
        return restricts

    def excess(self, figures: Floats) -> Floats:
        """By rule, how far the figures break it, as a share of their scale. Negative if not."""
        excess: Floats = np.einsum("...rf,...f->...r", self.matrix, figures) - self.allowed
        return excess

    def least_excess(self, lowest: Floats, highest: Floats) -> Floats:
        """For one cell, the least excess of any figures between these two."""
        rising = np.maximum(self.matrix, 0).T
        falling = np.minimum(self.matrix, 0).T
        return lowest @ rising + highest @ falling - self.allowed


def inequalities(limits: Records, scales: Floats) -> Inequalities:
    """The table for a `Limits` record. `scales` has a typical size for each of the figures."""
    rule_scale = scales[np.abs(_MATRIX).argmax(axis=1)]
    limit = np.array([rule.sign * float(limits[rule.field]) for rule in _RULES])
    # A floor of 0 on riders restricts nothing, and a search should not try to keep clear of it.
    is_idle = (limit == 0) & ~RAISE_TOLL & _IS_FLOOR
    return Inequalities(
        _MATRIX / rule_scale[:, None], np.where(is_idle, np.inf, limit / rule_scale)
    )


def stacked(tables: list[Inequalities]) -> Inequalities:
    """Several cells' tables as one."""
    return Inequalities(*map(np.array, zip(*tables, strict=True)))


def figures_of(*four: float | Floats) -> Floats:
    """Eligible riders, other riders, minutes saved and the toll, broadcast into one array."""
    return np.stack(np.broadcast_arrays(*four), axis=-1)
