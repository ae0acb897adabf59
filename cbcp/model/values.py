"""Checks on single numbers and arrays, shared by every part of the model."""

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
Amounts: TypeAlias = float | Sequence[Any] | Floats | Mapping[str, Any]
Item = TypeVar("Item")

LARGEST = 1e100  # Products of three such numbers still fit a float.
TIE = 1e-12  # Numbers this close, relatively, are equal: 0.1 * 3 ties with 0.3.


def number(value: Any, place: str, field: str, *, positive: bool = False) -> float:
    """Return `value` as a float that is finite and at least 0, or above 0 if `positive`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise FieldError(place, field, f"{value!r} is not a number. Give one, such as 1.5.")
    if not -LARGEST <= value <= LARGEST:  # type: ignore[operator]
        raise FieldError(place, field, f"{value} cannot be used. Give a finite number below 1e100.")
    amount = float(value)
    if amount < 0 or (positive and amount == 0):
        least = "above 0" if positive else "of 0 or more"
        raise FieldError(place, field, f"{amount:g} is too small. Give a number {least}.")
    return amount


def count(value: Any, place: str, field: str, least: int, most: float = math.inf) -> int:
    """Return `value` as a whole number from `least` to `most`."""
    amount = number(value, place, field)
    if amount != int(amount) or not least <= amount <= most:
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,.0f}"
        raise FieldError(place, field, f"{value} cannot be used. Give a whole number {span}.")
    return int(value)


def label(value: Any, place: str, field: str) -> None:
    """Refuse anything but text that is not blank."""
    if not isinstance(value, str) or not value.strip():
        raise FieldError(place, field, f"{value!r} is not a name. Give some text.")


def node(value: Any, place: str, field: str) -> str:
    """The name of a node or segment. A whole number stands for its digits."""
    name = str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value
    label(name, place, field)
    return str(name)


def flag(value: Any, place: str, field: str) -> bool:
    """Return `value` as a bool, refusing text, of which even "no" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise FieldError(place, field, f"{value!r} is not true or false. Give one of the two.")
    return bool(value)


def frozen(array: Any) -> Any:
    """Make an array read-only, and return it."""
    array.setflags(write=False)
    return array


def amounts(value: Any, place: str, field: str, *, share: bool = False) -> Any:
    """Validate and copy one number, an array, or a mapping from names to either."""
    if not isinstance(value, np.ndarray):
        if isinstance(value, Mapping):
            for name, part in value.items():
                if isinstance(part, Mapping):
                    raise FieldError(place, f"{field} of {name!r}", "Give a number or a list.")
            return {
                name: amounts(part, place, f"{field} of {name!r}", share=share)
                for name, part in value.items()
            }
        if not hasattr(value, "__len__") or isinstance(value, str):
            return _within_one(number(value, place, field), place, field, share)
        if hasattr(value, "to_dict") and hasattr(value, "index") and value.index.dtype.kind == "O":
            # A labelled pandas object goes by its names, never by the order of its rows.
            rows = dict(zip(value.index, value.to_numpy(), strict=True))
            return amounts(rows, place, field, share=share)
        value = np.array(value, dtype=object)
    if value.dtype.kind not in "fiu":
        for item in value.flat:
            number(item, place, field)
    array = np.array(value, dtype=np.float64, order="C")
    if array.size and not (array.min() >= 0 and array.max() <= (1 if share else LARGEST)):
        for item in array.flat:
            _within_one(number(float(item), place, field), place, field, share)
    return frozen(array) if array.ndim else float(array)


def _within_one(amount: float, place: str, field: str, share: bool) -> float:
    if share and amount > 1:
        hint = f" For {amount:g}%, write {amount / 100:g}." if amount <= 100 else ""
        raise FieldError(place, field, f"{amount:g} is not a share from 0 to 1.{hint}")
    return amount


def position(name: str, index: Mapping[str, Item], place: str, field: str, noun: str) -> Item:
    """Look a name up, and refuse one that the scenario lacks."""
    if name not in index:
        problem = f"the scenario has no {noun} {name!r}. {choose_from(name, index)}"
        raise FieldError(place, field, problem)
    return index[name]
