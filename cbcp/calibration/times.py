"""Dates as PeMS writes them, and as spreadsheets write them again."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cbcp.errors import InputError

_DATE = r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})"
STAMP = _DATE + r",?[ T]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([AaPp][Mm])?"
UNTOUCHED = r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d"  # The Clearinghouse's own form, month first


def parse_times(texts: Any, rows: Sequence[Any], place: object, day_first: bool | None) -> Any:
    """Times, each distinct text read once. Day or month first is never guessed."""
    codes, distinct = pd.factorize(texts, use_na_sentinel=False)
    parts = pd.Series(distinct, dtype=str).str.strip().str.extract(f"^{STAMP}$")
    first, second, third, hour, minute, seconds = (pd.to_numeric(parts[at]) for at in range(6))
    iso, half = parts[0].str.len() == 4, parts[6].str.lower()

    def fault(bad: Any, problem: str) -> InputError:
        at = int(np.argmax(np.asarray(bad)[codes]))
        return InputError(
            f"{place}, row {rows[at]}, column time: {distinct[codes[at]]!r} {problem}"
        )

    if day_first is None:
        day_first, unclear = (
            bool((~iso & (first > 12)).any()),
            ~iso & (first != second) & first.notna(),
        )
        if unclear.any() and not day_first and not (~iso & (second > 12)).any():
            remedy = "Set day_first to true or false. PeMS itself puts the month first."
            raise fault(unclear, f"could have the day or the month first. {remedy}")
    month, day = (second, first) if day_first else (first, second)
    year = first.where(iso, third.where(third > 99, third + 2000))
    date = {"year": year, "month": second.where(iso, month), "day": third.where(iso, day)}
    clock = (
        hour.where(half.isna(), hour % 12 + 12 * (half == "pm")) * 60
        + minute
        + seconds.fillna(0) / 60
    )
    times = pd.to_datetime(pd.DataFrame(date), errors="coerce") + pd.to_timedelta(
        clock.round(), unit="min"
    )
    if (bad := times.isna() | (hour > 23) | (minute > 59)).any():
        raise fault(bad, "is not a date and time. Write one such as 2024-09-03 17:00.")
    return times.to_numpy()[codes]


def is_stamp(text: str) -> bool:
    """Whether this is a date with a time."""
    return bool(re.fullmatch(STAMP, text.strip()))
