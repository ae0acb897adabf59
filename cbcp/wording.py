"""Numbers as people read them."""

import math
from collections.abc import Mapping
from typing import Any


def num(value: float, spec: str = ",.2f") -> str:
    """Format a number. Rounding twice keeps the last bits from deciding a case such as 0.125."""
    return format(float(f"{value:.8g}"), f"z{spec}" if spec[0] != "+" else f"+z{spec[1:]}").replace(
        "-", "−"
    )


def usd(value: float, digits: int = 0) -> str:
    """Dollars, with the sign in front."""
    text = num(value, f",.{digits}f")
    return f"−${text[1:]}" if text.startswith("−") else f"${text}"


def gap(value: float) -> str:
    """An equilibrium gap. Below 1e-6 its digits are rounding error, so they are not shown."""
    return "below 1e-6" if value < 1e-6 else num(value, ".1e")


def in_column(value: Any, column: str, digits: str | Mapping[str, str]) -> Any:
    """A table's entry. `digits` is one format, or formats by column with "" for the rest."""
    if not isinstance(value, float):
        return value
    spec = digits if isinstance(digits, str) else digits.get(column, digits.get("", ",.2f"))
    return "" if math.isnan(value) else num(value, spec)


def many(count: int, noun: str) -> str:
    """A count with its noun, such as "1 segment" or "7 segments"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
