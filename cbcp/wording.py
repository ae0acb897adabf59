"""Numbers and text as people read them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

# How a table's numbers are written: one format for all, or a format by column with "" for the rest.
Digits: TypeAlias = str | Mapping[str, str]

_PAGE_BREAKS = re.compile(r"[\v\f]")  # The first is Word's soft line break.
# XML forbids these, so no chart or workbook can hold them. UTF-8 has no form for a surrogate.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Text that any file can hold. A character that stands for nothing becomes U+FFFD."""
    return _UNPRINTABLE.sub("\ufffd", _PAGE_BREAKS.sub(" ", text))


def num(value: float, spec: str = ",.2f") -> str:
    """Format a number, with a true minus sign and never a negative zero."""
    # Rounding twice keeps the last bits from deciding a case such as 0.125.
    rounded = float(f"{value:.8g}")
    sign = "+" if spec.startswith("+") else ""
    text = format(rounded, f"{sign}z{spec.removeprefix('+')}")  # "z" turns −0 into 0.
    return text.replace("-", "−")


def usd(value: float, digits: int = 0) -> str:
    """Dollars, with the sign in front."""
    text = num(value, f",.{digits}f")
    if text.startswith("−"):
        return f"−${text.removeprefix('−')}"
    return f"${text}"


def gap(value: float) -> str:
    """An equilibrium gap. Below 1e-6 its digits are rounding error, so they are not shown."""
    return "below 1e-6" if value < 1e-6 else num(value, ".1e")


def in_column(value: object, column: str, digits: Digits) -> object:
    """A table's entry. A float becomes text, NaN becomes a blank, and all else is left alone."""
    if not isinstance(value, float):
        return value
    if math.isnan(value):
        return ""
    if isinstance(digits, str):
        return num(value, digits)
    usual = digits.get("", ",.2f")
    return num(value, digits.get(column, usual))


def many(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun, such as "1 segment" or "7 segments"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {plural or noun + 's'}"


def listed(texts: Sequence[str], last_word: str = "and") -> str:
    """Such as "a, b and c"."""
    *first, last = texts
    return f"{', '.join(first)} {last_word} {last}" if first else last


def quoted(names: Iterable[str]) -> list[str]:
    """Each name in quotation marks."""
    return [f"“{name}”" for name in names]


def some(names: Sequence[object], most: int = 10) -> str:
    """The first few names, and how many more there are."""
    listed = ", ".join(map(str, names[:most]))
    if len(names) > most:
        listed += f" and {len(names) - most:,} more"
    return listed


def readings_dropped(by_reason: Mapping[str, int]) -> str:
    """A sentence on the readings that a calibration dropped."""
    reasons = "; ".join(f"{readings:,} {reason}" for reason, readings in by_reason.items())
    return f"Readings dropped: {reasons or 'none'}."
