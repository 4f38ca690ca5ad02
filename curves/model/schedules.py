"""Accrual periods of many schedules at once, rolled by their calendar's rule.

A schedule is a grid of dates, `months` apart and all on one day of the month, cut off at its start and its end.
The grid is generated backward from the end, which leaves any odd period (the stub) at the front. For a back stub it is
generated forward from the start.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from marketdata.base.arrays import Ints, Mask
from marketdata.base.days import add_months, day_of_month, first_of, month_of
from marketdata.calendars import FIRST_DAY, LAST_DAY, Calendar

START_DAY = "start"
"""A `roll` on the end's day of the month, or on the start's if a short month cut it, as from 31 May to 30 November."""
# A rolled date and a payment lag can carry a period's payment this far from the month of its unadjusted end.
_MONTHS_OF_SLACK = 3
_DATES_WORTH_A_TABLE = 5_000
_CALENDAR_MONTHS = month_of(FIRST_DAY) + 1, month_of(LAST_DAY) - 1
_IMM = 0
_WEDNESDAY = 6  # Day 6 was Wednesday 7 January 1970.


class Periods(NamedTuple):
    """Rolled accrual dates, and the schedule of each period. Within a schedule the latest period comes first."""

    schedule: Ints
    start: Ints
    end: Ints


class RegularDates(NamedTuple):
    """The unadjusted dates between which each schedule's periods are regular. What lies outside them is a stub."""

    start: Ints
    end: Ints


def periods(
    calendar: Calendar,
    start: ArrayLike,
    end: ArrayLike,
    months: int,
    after: int | None = None,
    until: int | None = None,
    *,
    stub: str = "",
    roll: str = "",
    regular: RegularDates | None = None,
) -> Periods:
    """Return the accrual periods of `months` between unadjusted dates. With `months` of zero there is one period.

    Periods that are paid well outside (`after`, `until`] may be left out, to save work. `stub` is `short_front` (the
    default), `long_front`, `short_back` or `long_back`. `roll` is `EOM`, `IMM`, a day of the month or `START_DAY`. By
    default it is the day of the month of the date from which the schedule is generated. With `regular`, the grid
    covers only the regular part, and each side of it is one more period.
    """
    start, end = np.atleast_1d(start), np.atleast_1d(end)
    first, last = calendar.roll(start), calendar.roll(end)
    if not months:
        return _nonempty_periods(np.arange(len(end)), first, last)
    if regular is not None:
        inner = periods(calendar, *regular, months, after, until, stub=stub, roll=roll)
        return _with_stubs(inner, first, calendar.roll(regular.start), calendar.roll(regular.end), last)
    forward = stub.endswith("back")
    # A roll day can leave odd days at both ends. A schedule that asks for a short stub keeps both of them short.
    both_short = stub.startswith("short") and roll not in ("", START_DAY)
    beyond = months if both_short and not forward else 0
    slack = months if forward else beyond  # A back stub ends up to a period away from its grid date.
    latest, counts = _grid_months(month_of(start), month_of(end) + beyond, months, forward, slack, after, until)
    schedule, steps_back = ragged_indices(counts)
    month, first, last = latest[schedule] - steps_back * months, first[schedule], last[schedule]
    day = _roll_days(start, end, roll, forward)[schedule]

    dates = _rolled_day_in(calendar, month, day)
    if stub == "long_front":
        dates = np.where(_rolled_day_in(calendar, month - months, day) < first, first, dates)
    elif stub == "long_back":
        dates = np.where(_rolled_day_in(calendar, month + months, day) > last, last, dates)
    # In the month from which the grid is generated, the schedule's own date replaces the grid's.
    is_anchor = not both_short and month == month_of(start if forward else end)[schedule]
    dates = np.where(is_anchor, first if forward else last, np.minimum(np.maximum(dates, first), last))
    # Each date ends the period that the next one starts, but for a schedule's earliest.
    starts = np.where(steps_back[1:] > 0, dates[1:], dates[:-1])
    return _nonempty_periods(schedule[:-1], starts, dates[:-1])


def _with_stubs(inner: Periods, first: Ints, regular_start: Ints, regular_end: Ints, last: Ints) -> Periods:
    """Add to the regular periods the stubs from `first` and up to `last`. All these dates are rolled."""
    each = np.arange(len(first))
    parts = zip((each, regular_end, last), inner, (each, first, regular_start), strict=True)
    schedule, start, end = map(np.concatenate, parts)
    order = np.argsort(schedule, kind="stable")
    return _nonempty_periods(schedule[order], start[order], end[order])


def is_whole_periods(calendar: Calendar, start: Ints, end: Ints, months: int, roll: str) -> Mask:
    """Whether a whole number of periods of `months` leads from each start to its end, on one roll day."""
    first, last = month_of(start), month_of(end)
    day = _roll_days(start, end, roll or START_DAY, forward=False)
    on_grid = [_rolled_day_in(calendar, month_of(date), day) == calendar.roll(date) for date in (start, end)]
    return np.asarray(((last - first) % months == 0) & on_grid[0] & on_grid[1])


def canonical_starts(start: Ints, end: Ints, months: int, since: int, stub: str) -> Ints:
    """Replace old start dates by one common date, so that more trades share a schedule.

    The periods from the month of `since` on stay the same: once its front stub is over, a backward schedule does not
    depend on its start. An end on a month's last day may take its roll day from the start, so such a start is kept.
    """
    if not months or stub.endswith("back") or len(start) < 2:
        return start
    long_past = first_of(np.maximum(month_of(since) - months * (2 if stub == "long_front" else 1), 0))
    return np.where((start < long_past) & (month_of(end + 1) == month_of(end)), long_past, start)


def roll_date(month: Ints, roll: str) -> Ints:
    """The unadjusted date on which `EOM`, `IMM` or a day of the month falls in these months."""
    return _day_in(month, np.full(len(month), _day_of(roll)))


def ragged_indices(counts: Ints) -> tuple[Ints, Ints]:
    """For lists of these lengths joined end to end, return each item's list and its position in that list."""
    owner = np.arange(len(counts)).repeat(counts)
    return owner, np.arange(len(owner)) - (counts.cumsum() - counts)[owner]


def _nonempty_periods(schedule: Ints, start: Ints, end: Ints) -> Periods:
    """Keep the periods that have at least one day. Cutting off and rolling can make two dates equal."""
    real = start < end
    return Periods(schedule[real], start[real], end[real])


def _grid_months(
    start: Ints, end: Ints, months: int, forward: bool, slack: int, after: int | None, until: int | None
) -> tuple[Ints, Ints]:
    """Each grid's latest month, and how many dates back from it are wanted. `start` and `end` are months."""
    latest = start + ((end - start) // months + 1) * months if forward else end
    if until is not None:
        latest = latest - np.maximum(latest - month_of(until) - 1 - slack, 0) // months * months
    earliest = start if after is None else np.maximum(start, month_of(after) - _MONTHS_OF_SLACK - slack)
    ends = np.maximum((latest - earliest) // months + 1, 0)
    return latest, ends + (ends > 0)


def _roll_days(start: Ints, end: Ints, roll: str, forward: bool) -> Ints:
    if roll not in ("", START_DAY):
        return np.full(len(end), _day_of(roll))
    if forward:
        return day_of_month(start)
    cut_short = (month_of(end + 1) > month_of(end)) & (roll == START_DAY)
    return np.maximum(day_of_month(end), day_of_month(start) * cut_short)


def _day_of(roll: str) -> int:
    return {"EOM": 31, "IMM": _IMM}[roll] if roll.isalpha() else int(roll)


def _rolled_day_in(calendar: Calendar, month: Ints, day: Ints) -> Ints:
    """Return that day of each month, rolled. Many dates are looked up in a table, so that each is rolled once."""
    month = month.clip(*_CALENDAR_MONTHS)  # A grid of long periods can reach far beyond its schedule.
    if len(month) < _DATES_WORTH_A_TABLE or day[0] == _IMM:
        return calendar.roll(_day_in(month, day))
    earliest = month.min()
    table = calendar.roll(_day_in(np.arange(earliest, month.max() + 1)[:, None], np.arange(1, 32)))
    return np.asarray(table.ravel()[31 * (month - earliest) + day - 1])


def _day_in(month: Ints, day: Ints) -> Ints:
    """Return that day of each month, or the month's last day. If the days are `_IMM`, return the third Wednesday."""
    if len(day) and day[0] == _IMM:
        fifteenth = add_months(14, month)
        return fifteenth + (_WEDNESDAY - fifteenth) % 7
    return add_months(day - 1, month)  # Days 0 to 30 are those of January 1970.
