"""Dates as day numbers: whole days since 1970-01-01. Arrays carry dates in this form."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from marketdata.base.arrays import Ints
from marketdata.base.words import is_dated, tenor_length

NO_DAY = np.iinfo(np.int64).min
FIRST_YEAR, LAST_YEAR = 1990, 2160
DAY_BITS = 20
"""A day number fits in this many bits, so it can share one integer key with another number."""
_EPOCH = dt.date(1970, 1, 1).toordinal()


def day(date: dt.date) -> int:
    """The day number of a date."""
    return date.toordinal() - _EPOCH


LATEST_GIVEN_DAY = day(dt.date(LAST_YEAR, 12, 31))
"""No date that a user gives may be later. Calendars run a year further."""


def date_of(number: int | np.integer) -> dt.date:
    """The date of a day number."""
    return dt.date.fromordinal(int(number) + _EPOCH)


def days(dates: "ArrayLike | pd.Series") -> Ints:
    """Day numbers of a date column; a blank is `NO_DAY`."""
    return np.asarray(dates).astype("datetime64[D]").astype(np.int64)


def dates(numbers: ArrayLike) -> NDArray[np.datetime64]:
    """A date column for day numbers; `NO_DAY` is a blank."""
    return np.asarray(numbers, dtype=np.int64).astype("datetime64[D]").astype("datetime64[s]")


# Month arithmetic by table look-up is several times faster than numpy's calendar conversions.
# The tables reach a longest tenor beyond the last year.
_MONTH_START = days(np.arange(0, 12 * (LAST_YEAR + 110 - 1970)).astype("datetime64[M]"))
_MONTH_OF_DAY = np.repeat(np.arange(len(_MONTH_START) - 1), np.diff(_MONTH_START))


def month_of(numbers: ArrayLike) -> Ints:
    """The month of each day number, counted from January 1970."""
    return np.asarray(_MONTH_OF_DAY[np.asarray(numbers)])


def first_of(months: ArrayLike) -> Ints:
    """The day number of the first day of each month, where months are counted from January 1970."""
    return np.asarray(_MONTH_START[np.asarray(months)])


def day_of_month(numbers: Ints) -> Ints:
    """The day of the month of each day number, from 1 to 31."""
    return numbers - first_of(month_of(numbers)) + 1


def add_months(numbers: ArrayLike, months: ArrayLike) -> Ints:
    """The same day of a later or earlier month, or that month's last day. No end-of-month rule."""
    month = month_of(numbers)
    target = np.maximum(month + np.asarray(months), 0)
    same_day = _MONTH_START[target] + (np.asarray(numbers) - _MONTH_START[month])
    return np.asarray(np.minimum(same_day, _MONTH_START[target + 1] - 1))


def add_tenor(start: int, tenor: str) -> int:
    """The day number of `start` plus a tenor, not adjusted to a business day. A dated tenor gives its own end."""
    if is_dated(tenor):
        return day(dt.date.fromisoformat(tenor.rpartition("/")[2]))
    months, extra = tenor_length(tenor)
    month = _MONTH_OF_DAY[start]  # As `add_months` does, which takes five times as long on one date.
    same_day = _MONTH_START[month + months] + start - _MONTH_START[month]
    return int(min(same_day, _MONTH_START[month + months + 1] - 1)) + extra


def tenor_start(tenor: str) -> int:
    """A dated quote's own start, or `NO_DAY`."""
    return day(dt.date.fromisoformat(tenor.partition("/")[0])) if "/" in tenor else NO_DAY
