"""Choose the days to use, so that none that is unlike the rest is averaged in unawares."""

import datetime

import pandas as pd
from pandas.tseries.holiday import USFederalHolidayCalendar

from cbcp.calibration.settings import CalibrationSettings
from cbcp.errors import FieldError
from cbcp.wording import some


def on_chosen_days(
    readings: pd.DataFrame, settings: CalibrationSettings
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The readings that the settings' year and dates allow, and how many others there were.

    A row for which `is_typical` holds is a mean of many days, and has a year but no date.
    """
    _check_year(readings, settings.year)
    days = readings["time"].dt.normalize().mask(readings["is_typical"])
    unwanted = {"on a date that is skipped": days.isin(pd.to_datetime(settings.skip_dates))}
    if settings.year is not None:
        unwanted["in another year"] = readings["time"].dt.year != settings.year
    if settings.skip_holidays:
        unwanted["on a holiday"] = days.isin(pd.to_datetime(list(holidays_among(days))))

    dropped = {}
    is_kept = pd.Series(True, index=readings.index)
    for reason, is_unwanted in unwanted.items():
        newly_dropped = int((is_kept & is_unwanted).sum())
        if newly_dropped:
            dropped[reason] = newly_dropped
        is_kept &= ~is_unwanted
    return readings[is_kept], dropped


def _check_year(readings: pd.DataFrame, year: int | None) -> None:
    """Refuse to pool the typical days of several years, and a year that has no readings."""
    years = readings["time"].dt.year
    are_pooled = year is None and years[readings["is_typical"]].nunique() > 1
    is_absent = year is not None and len(years) > 0 and not (years == year).any()
    if are_pooled or is_absent:
        listed = some(sorted(years.unique()), 50)
        raise FieldError("", "year", f"the detector files have {listed}. Give one of them.")


def holidays_among(times: pd.Series) -> dict[datetime.date, str]:
    """The name of each holiday on which any of these times falls.

    They are the federal ones, both on the day and as observed, and the day after Thanksgiving.
    """
    days = {time.date() for time in times.dropna().dt.normalize().drop_duplicates()}
    names: dict[datetime.date, str] = {}
    for year in {day.year for day in days if 1900 < day.year < 2200}:
        names |= _holidays_of(year)
    return {day: names[day] for day in sorted(days) if day in names}


def _holidays_of(year: int) -> dict[datetime.date, str]:
    names = {}
    for rule in USFederalHolidayCalendar.rules:
        for observed in rule.dates(datetime.datetime(year, 1, 1), datetime.datetime(year, 12, 31)):
            names[observed.date()] = rule.name
            if rule.name.startswith("Thanksgiving"):
                names[observed.date() + datetime.timedelta(days=1)] = "the day after Thanksgiving"
            # One with a fixed date is observed off the weekend, but the day itself is quiet too.
            if rule.observance is not None and rule.month and rule.day:
                names[datetime.date(year, rule.month, rule.day)] = rule.name
    return names
