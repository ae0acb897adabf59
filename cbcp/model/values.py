"""Checks on single numbers and arrays, shared by every part of the model.

Each check takes the `place` and the `field` that the value came from, and names both in its error.
"""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from cbcp.errors import FieldError, choose_from

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
# A policy's numbers as a user may give them, and as `amounts` returns them.
Amounts: TypeAlias = float | Sequence[Any] | Floats | Mapping[str, Any]
CheckedAmounts: TypeAlias = float | Floats | dict[str, Any]

Item = TypeVar("Item")
Array = TypeVar("Array", bound=NDArray[Any])

LARGEST = 1e100  # Products of three such numbers still fit a float.
TIE = 1e-12  # Numbers this close, relatively, are equal: 0.1 * 3 ties with 0.3.


def signed_number(value: object, place: str, field: str) -> float:
    """Return `value` as a float that is finite."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise FieldError(place, field, f"{value!r} is not a number. Give one, such as 1.5.")
    if not -LARGEST <= value <= LARGEST:  # type: ignore[operator]
        raise FieldError(place, field, f"{value} cannot be used. Give a finite number below 1e100.")
    return float(value)


def number(value: object, place: str, field: str, *, positive: bool = False) -> float:
    """Return `value` as a float that is finite and at least 0, or above 0 if `positive`."""
    amount = signed_number(value, place, field)
    if amount < 0 or (positive and amount == 0):
        least = "above 0" if positive else "of 0 or more"
        raise FieldError(place, field, f"{amount:g} is too small. Give a number {least}.")
    return amount


def fraction(value: object, place: str, field: str) -> float:
    """Return `value` as a share from 0 to 1."""
    amount = number(value, place, field)
    if amount > 1:
        hint = f" For {amount:g}%, write {amount / 100:g}." if amount <= 100 else ""
        raise FieldError(place, field, f"{amount:g} is not a share from 0 to 1.{hint}")
    return amount


def count(value: object, place: str, field: str, least: int, most: float = math.inf) -> int:
    """Return `value` as a whole number from `least` to `most`."""
    amount = number(value, place, field)
    if amount != int(amount) or not least <= amount <= most:
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,.0f}"
        raise FieldError(place, field, f"{value} cannot be used. Give a whole number {span}.")
    # A float would round a large whole number, such as a seed.
    return int(value) if isinstance(value, Integral) else int(amount)


def label(value: object, place: str, field: str) -> None:
    """Refuse anything but text that is not blank."""
    if not isinstance(value, str) or not value.strip():
        raise FieldError(place, field, f"{value!r} is not a name. Give some text.")


def node(value: object, place: str, field: str) -> str:
    """The name of a node or segment. A whole number stands for its digits."""
    is_whole_number = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole_number:
        label(value, place, field)
    return str(value)


def flag(value: object, place: str, field: str) -> bool:
    """Return `value` as a bool, refusing text, of which even "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise FieldError(place, field, f"{value!r} is not true or false. Give one of the two.")
    return bool(value)


def one_of(value: object, choices: Sequence[str], place: str, field: str) -> None:
    """Refuse a word that is not among the choices."""
    if value not in choices:
        raise FieldError(place, field, f"{value!r} is unknown. {choose_from(value, choices)}")


def position(name: str, index: Mapping[str, Item], place: str, field: str, noun: str) -> Item:
    """Look a name up, and refuse one that the scenario lacks."""
    if name not in index:
        problem = f"the scenario has no {noun} {name!r}. {choose_from(name, index)}"
        raise FieldError(place, field, problem)
    return index[name]


def frozen(array: Array) -> Array:
    """Make an array read-only, and return it."""
    array.setflags(write=False)
    return array


def sums_by(owner: Ints, parts: Floats, owners: int) -> Floats:
    """For each of the owners 0, 1, 2 and so on, the sum of its parts."""
    return np.asarray(np.bincount(owner, parts, owners), float)


def amounts(value: Any, place: str, field: str, *, share: bool = False) -> CheckedAmounts:
    """Validate and copy one number, an array, or a mapping from names to either.

    With `share`, every number must also be at most 1.
    """
    if isinstance(value, np.ndarray):
        return _checked_array(value, place, field, share)
    if isinstance(value, Mapping):
        return _checked_by_name(value, place, field, share)
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return fraction(value, place, field) if share else number(value, place, field)
    if _has_named_rows(value):
        rows = dict(zip(value.index, value.to_numpy(), strict=True))
        return _checked_by_name(rows, place, field, share)
    return _checked_array(np.array(value, dtype=object), place, field, share)


def plain(value: object) -> object:
    """Amounts as lists and dictionaries, for a file."""
    if isinstance(value, dict):
        return {name: plain(part) for name, part in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def _has_named_rows(value: Any) -> bool:
    """Whether this is a labelled pandas object, which goes by its names and not by its order."""
    is_pandas = hasattr(value, "to_dict") and hasattr(value, "index")
    return is_pandas and value.index.dtype.kind == "O"


def _checked_by_name(
    parts: Mapping[str, object], place: str, field: str, share: bool
) -> dict[str, CheckedAmounts]:
    checked = {}
    for name, part in parts.items():
        if isinstance(part, Mapping):
            raise FieldError(place, f"{field} of {name!r}", "Give a number or a list.")
        checked[name] = amounts(part, place, f"{field} of {name!r}", share=share)
    return checked


def _checked_array(given: NDArray[Any], place: str, field: str, share: bool) -> float | Floats:
    holds_numbers = given.dtype.kind in "fiu"
    if not holds_numbers:
        for item in given.flat:
            number(item, place, field)
    array = np.array(given, dtype=np.float64, order="C")
    if array.size:
        # All the numbers are valid if the least and the greatest are. A NaN counts as both.
        least = array.item(array.argmin())
        greatest = array.item(array.argmax())
        if not 0 <= least <= greatest <= (1 if share else LARGEST):
            for item in array.flat:  # One of these raises, and its error shows the number.
                amounts(float(item), place, field, share=share)
    return frozen(array) if array.ndim else float(array)
