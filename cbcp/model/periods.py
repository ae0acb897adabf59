"""The names of a scenario's periods, and the hours of the day at which they start."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

from cbcp.errors import FieldError
from cbcp.model.values import count, node

Entry = TypeVar("Entry")

# A spreadsheet may give a time of day with a date in front of it.
_WRITTEN = re.compile(
    r"(\d{4}-\d\d-\d\d[ t])?(?P<hour>\d{1,2})([:.,]0+){0,2}\s*h?\s*((?P<half>[ap])\.?m\.?)?"
)


def hour_name(hour: int) -> str:
    """Such as "5 am" or "12 pm"."""
    return f"{hour % 12 or 12} {'am' if hour < 12 else 'pm'}"


def as_hour(text: str, field: str) -> int:
    """The hour that starts at a time such as "17", "17:00" or "5 pm"."""
    written = _WRITTEN.fullmatch(text.strip().lower())
    if written:
        hour = int(written["hour"])
        if written["half"] is None and hour <= 23:
            return hour
        if written["half"] is not None and 1 <= hour <= 12:
            return hour % 12 + (12 if written["half"] == "p" else 0)
    remedy = "Write the time at which it starts, from 0 to 23, such as 17, 17:00 or 5 pm."
    if re.search(r"^\d\d?:(?!00)\d\d", text):
        remedy = "Add up the vehicles of each hour's rows, and average their times and tolls."
    raise FieldError(text, field, f"{text!r} is not a whole hour. {remedy}")


def checked_hours(given: object, periods: int) -> tuple[int, ...]:
    """None, or a different hour for each period."""
    entries = _by_period(given, "hours", periods)
    return _all_different([count(hour, "Scenario", "hours", 0, 23) for hour in entries], "hours")


def checked_names(given: object, hours: Sequence[int], periods: int) -> tuple[str, ...]:
    """None, or a different name for each period. By default they are the names of any hours."""
    entries = _by_period(given, "period_names", periods)
    names = [node(name, "Scenario", "period_names") for name in entries]
    return _all_different(names or [hour_name(hour) for hour in hours], "period_names")


def _by_period(given: Any, field: str, periods: int) -> list[object]:
    """A list that is empty, or has an entry for each period."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    entries = list(given) if is_list else []
    if not is_list or len(entries) not in (0, periods):
        raise FieldError("Scenario", field, f"Give a list of {periods}: one for each period.")
    return entries


def _all_different(entries: Sequence[Entry], field: str) -> tuple[Entry, ...]:
    for entry, times in Counter(entries).items():
        if times > 1:
            problem = f"{entry!r} appears twice. Give each period its own."
            raise FieldError("Scenario", field, problem)
    return tuple(entries)
