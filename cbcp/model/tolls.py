"""Tolls that follow traffic.

Such a toll has a *base*, which is a fixed amount plus a function of the express flow that never
falls. It may also have a speed to hold. The toll then rises above the base by as much as that
takes, and no more. It never passes its cap. So in each cell exactly one of these is true:

- the lane is faster than the speed, and the toll is the base;
- the lane runs at just that speed, and the toll is anywhere from the base to the cap; or
- the lane is slower, and the toll is the cap.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cbcp.errors import FieldError
from cbcp.model.arrays import Arrays
from cbcp.model.values import Amounts, Floats, frozen, number, position

# Pairs of [express vehicles a lane, dollars]: one list for all the segments, or lists by name.
Pairs: TypeAlias = Sequence[Sequence[float]] | Floats
GivenRule: TypeAlias = Pairs | Mapping[str, Pairs]

MOST_PAIRS = 1000
_NO_RISE = frozen(np.zeros((1, 2)))


class TollRule(NamedTuple):
    """How each cell's toll follows its express flow.

    Attributes:
        pairs: By segment, rows of [express vehicles a lane, dollars]. They are joined by straight
            lines, and the function is flat beyond the ends.
        fixed_usd: What is added to that function, as [segment, period].
        longest_min: The express lane's time at the speed to hold. Infinite where there is none.
        cap_usd: Infinite where there is none.
        paid_share: The share of the toll that each tier pays, as [tier, segment, period].
    """

    pairs: tuple[Floats, ...]
    fixed_usd: Floats
    longest_min: Floats
    cap_usd: Floats
    paid_share: Floats

    @property
    def highest_usd(self) -> Floats:
        """The most that the toll can be, as [segment, period]."""
        top_of_rule_usd = np.array([pairs[-1, 1] for pairs in self.pairs])
        base_usd = np.minimum(self.fixed_usd + top_of_rule_usd[:, None], self.cap_usd)
        return np.where(self.longest_min < np.inf, self.cap_usd, base_usd)


def checked_rule(given: Any) -> Floats | dict[str, Floats]:
    """Validate and copy the `toll_rule` of a policy."""
    if isinstance(given, Mapping):
        return {name: _checked_pairs(given[name], f"toll_rule of {name!r}") for name in given}
    return _checked_pairs(given, "toll_rule")


def _checked_pairs(given: Any, field: str) -> Floats:
    table = np.array(given, dtype=object)
    if table.ndim != 2 or table.shape[1] != 2 or not 1 <= len(table) <= MOST_PAIRS:
        problem = (
            f"Give from 1 to {MOST_PAIRS:,} pairs of [express vehicles a lane, dollars], such as "
            "[[600, 0.5], [1400, 4]]."
        )
        raise FieldError("Policy", field, problem)
    pairs = np.array([[number(each, "Policy", field) for each in pair] for pair in table])

    for row in range(1, len(pairs)):
        flow_veh, toll_usd = pairs[row]
        earlier_veh, earlier_usd = pairs[row - 1]
        if flow_veh <= earlier_veh:
            problem = (
                f"in pair {row + 1}, the flow {flow_veh:g} is not above {earlier_veh:g}. List the "
                "pairs by rising flow. For a step, put two flows one vehicle apart."
            )
            raise FieldError("Policy", field, problem)
        if toll_usd < earlier_usd:
            problem = (
                f"in pair {row + 1}, the toll falls from {earlier_usd:g} to {toll_usd:g}. Give "
                "tolls that rise with the flow, or stay the same."
            )
            raise FieldError("Policy", field, problem)
    return frozen(pairs)


def pairs_by_segment(arrays: Arrays, rule: GivenRule | None) -> tuple[Floats, ...]:
    """Each segment's part of a checked rule. One that is left out charges nothing."""
    if rule is None:
        return (_NO_RISE,) * len(arrays.segments)
    if not isinstance(rule, Mapping):
        return (np.asarray(rule, float),) * len(arrays.segments)
    for name in rule:
        position(name, arrays.segment_index, "Policy", "toll_rule", "segment")
    return tuple(np.asarray(rule.get(name, _NO_RISE), float) for name in arrays.segment_index)


def caps(arrays: Arrays, toll_cap: Amounts | None, fixed_usd: Floats) -> Floats:
    """The cap as [segment, period]. It may cut off a rule, but not contradict a fixed toll."""
    given = np.inf if toll_cap is None else toll_cap
    cap_usd = arrays.by_cell(given, "Policy", "toll_cap", missing=np.inf)
    too_low = (cap_usd < fixed_usd) & arrays.has_express[:, None]
    if too_low.any():
        segment, period = np.argwhere(too_low)[0]
        problem = (
            f"on {arrays.segments[segment].name!r} it is {cap_usd[segment, period]:g}, which is "
            f"below the toll of {fixed_usd[segment, period]:g}. Raise the cap, or lower the toll."
        )
        raise FieldError("Policy", "toll_cap", problem)
    return cap_usd


def longest_times(arrays: Arrays, min_speed_mph: Amounts | None, cap_usd: Floats) -> Floats:
    """The minutes that the express lane takes at the speed to hold, as [segment, period]."""
    given = 0.0 if min_speed_mph is None else min_speed_mph
    speed_mph = arrays.by_cell(given, "Policy", "min_speed_mph")
    longest_min = np.full(arrays.cells, np.inf)
    for row, segment in enumerate(arrays.segments):
        held = speed_mph[row] > 0
        if not (held.any() and segment.express_lanes):
            continue
        if segment.length_mi is None:
            problem = f"segment {segment.name!r} has no length, and so no speed. Fill in length_mi."
            raise FieldError("Policy", "min_speed_mph", problem)
        if np.isinf(cap_usd[row, held]).any():
            problem = f"segment {segment.name!r} has a speed to hold but no cap. Give it one."
            raise FieldError("Policy", "toll_cap", problem)
        longest_min[row, held] = 60 * segment.length_mi / speed_mph[row, held]
    return longest_min
