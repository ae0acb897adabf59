"""Dates as PeMS writes them, and as spreadsheets write them again."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cbcp.errors import InputError

# Which of the date's three numbers is the day, the month or the year depends on who wrote it.
_DATE = r"(?P<first>\d{1,4})[/.-](?P<middle>\d{1,2})[/.-](?P<last>\d{1,4})"
_CLOCK = r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
_TIMESTAMP = rf"{_DATE},?[ T]+{_CLOCK}\s*(?P<am_or_pm>[AaPp][Mm])?"
CLEARINGHOUSE_FORM = r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d"  # It has the month first.


def is_timestamp(text: str) -> bool:
    """Whether this is a date with a time."""
    return bool(re.fullmatch(_TIMESTAMP, text.strip()))


def parse_times(
    texts: pd.Series | NDArray[np.object_],
    row_labels: Sequence[object] | pd.Index,
    place: object,
    day_first: bool | None,
) -> NDArray[np.datetime64]:
    """Times to the nearest minute. Day or month first is never guessed.

    A file repeats each time for every station, so each distinct text is read only once.
    """
    which_text, distinct = pd.factorize(texts, use_na_sentinel=False)

    def fault(is_bad: pd.Series, problem: str) -> InputError:
        row = int(np.argmax(is_bad.to_numpy()[which_text]))
        text = distinct[which_text[row]]
        return InputError(f"{place}, row {row_labels[row]}, column time: {text!r} {problem}")

    # A list, because pandas 2.2 cannot turn an empty categorical into text.
    parts = _parts(pd.Series(list(distinct), dtype=str))
    if day_first is None:
        day_first = _shown_order(parts)
    if day_first is None:
        order_matters = ~parts["year_first"] & parts["first"].notna()
        order_matters &= parts["first"] != parts["middle"]
        if order_matters.any():
            remedy = "Set day_first to true or false. PeMS itself puts the month first."
            raise fault(order_matters, f"could have the day or the month first. {remedy}")

    times = _dates(parts, bool(day_first)) + _times_of_day(parts)
    impossible = times.isna() | (parts["hour"] > 23) | (parts["minute"] > 59)
    if impossible.any():
        raise fault(impossible, "is not a date and time. Write one such as 2024-09-03 17:00.")
    return np.asarray(times)[which_text]


def _parts(texts: pd.Series) -> pd.DataFrame:
    """A column for each named part of a timestamp, and year_first. Other text gives NaN."""
    parts = texts.str.strip().str.extract(f"^{_TIMESTAMP}$")
    parts["year_first"] = parts["first"].str.len() == 4
    parts["am_or_pm"] = parts["am_or_pm"].str.lower()
    for name in ("first", "middle", "last", "hour", "minute", "second"):
        parts[name] = pd.to_numeric(parts[name])
    return parts


def _shown_order(parts: pd.DataFrame) -> bool | None:
    """Whether the day comes first, if a number above 12 shows it."""
    year_last = parts[~parts["year_first"]]
    if (year_last["first"] > 12).any():
        return True
    if (year_last["middle"] > 12).any():
        return False
    return None


def _dates(parts: pd.DataFrame, day_first: bool) -> pd.Series:
    """Each date, or NaT if there is no such day."""
    day = parts["first" if day_first else "middle"]
    month = parts["middle" if day_first else "first"]
    year = parts["last"].where(parts["last"] > 99, parts["last"] + 2000)
    # A date that begins with its year always has the month next.
    fields = {
        "year": parts["first"].where(parts["year_first"], year),
        "month": parts["middle"].where(parts["year_first"], month),
        "day": parts["last"].where(parts["year_first"], day),
    }
    return pd.to_datetime(pd.DataFrame(fields), errors="coerce")


def _times_of_day(parts: pd.DataFrame) -> pd.Series:
    from_twelve_hours = parts["hour"] % 12 + 12 * (parts["am_or_pm"] == "pm")
    hour = parts["hour"].where(parts["am_or_pm"].isna(), from_twelve_hours)
    minutes = hour * 60 + parts["minute"] + parts["second"].fillna(0) / 60
    return pd.to_timedelta(minutes.round(), unit="min")
