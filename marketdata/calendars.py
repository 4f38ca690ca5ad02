"""Business-day calendars as immutable arrays, so that a million dates roll at once."""

import copy
import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from marketdata.base.arrays import Ints, Mask, read_only
from marketdata.base.days import FIRST_YEAR, LAST_YEAR, date_of, day, month_of
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, phrase, problem

# A year's room on both sides lets any accepted date roll.
FIRST_DAY, LAST_DAY = day(dt.date(FIRST_YEAR - 1, 1, 1)), day(dt.date(LAST_YEAR + 1, 12, 31))
EVERY_DAY = read_only(np.arange(FIRST_DAY, LAST_DAY + 1))
WEEKDAY = read_only((EVERY_DAY + 3) % 7 < 5)
QUANTLIB_EPOCH = 25569
_PLAIN_WEEKENDS = (
    "TARGET",
    "Switzerland",
    "UnitedKingdom.Exchange",
    "UnitedStates.SOFR",
    "UnitedStates.FederalReserve",
)
"""Never open on a Saturday or a Sunday, so a run need not have QuantLib list twenty thousand of those."""


class Calendar:
    """Which days are business days. Methods take and return day numbers."""

    business_day = ""
    """The rule by which `roll` moves a day off: `following`, `preceding`, `none`, or else modified following."""

    def __init__(self, working: Mask, transfers_until: Mapping[str, int] | None = None) -> None:
        """`working` has a value for each of `EVERY_DAY`.

        Some governments move days off by a yearly decree. For each such calendar within this one, `transfers_until`
        gives its name and the last year whose decree is known.
        """
        self.transfers_until = dict(transfers_until or {})
        self.working = read_only(working)
        self.business_days = read_only(EVERY_DAY[working])
        self._before: Ints = read_only(np.cumsum(working) - working)

    def is_business_day(self, days: ArrayLike) -> Mask:
        """Whether each day is a business day."""
        return np.asarray(self.working[np.asarray(days) - FIRST_DAY])

    def following(self, days: ArrayLike) -> Ints:
        """The day itself or the next business day."""
        return np.asarray(self.business_days[self._before[np.asarray(days) - FIRST_DAY]])

    def preceding(self, days: ArrayLike) -> Ints:
        """The day itself or the business day before."""
        return np.asarray(self.business_days[self._before[np.asarray(days) + 1 - FIRST_DAY] - 1])

    def roll(self, days: ArrayLike) -> Ints:
        """Move each day off by the calendar's rule.

        Modified following, the default, takes the next business day, or the previous one if that is in another month.
        """
        if self.business_day == "none":
            return np.asarray(days)
        if self.business_day == "preceding":
            return self.preceding(days)
        later = self.following(days)
        if self.business_day == "following":
            return later
        return np.where(month_of(later) == month_of(days), later, self.preceding(days))

    def advance(self, days: ArrayLike, count: ArrayLike) -> Ints:
        """`count` business days later, or earlier if negative. From a day off, the next business day is the first."""
        at, count = np.asarray(days) - FIRST_DAY, np.asarray(count)
        return np.asarray(self.business_days[self._before[at] + count - ((count > 0) & ~self.working[at])])

    def rolling(self, business_day: str) -> "Calendar":
        """The same business days, with this rule for `roll`."""
        if business_day == self.business_day:
            return self
        other = copy.copy(self)
        other.business_day = business_day
        return other

    def amended(self, changes: Mapping[int, bool]) -> "Calendar":
        """A copy in which the given days are business days (true) or days off (false)."""
        if not changes:
            return self
        working = self.working.copy()
        working[np.array(list(changes)) - FIRST_DAY] = list(changes.values())
        return Calendar(working, self.transfers_until)

    def named(self, name: str) -> "Calendar":
        """The same calendar under the name that a user's calendar changes must give it."""
        if not self.transfers_until or name in self.transfers_until:
            return self
        return Calendar(self.working, {name: min(self.transfers_until.values())})

    def with_transfer_hint(self, found: Message, day_number: int) -> Message:
        """Add to a problem about a business day that it may be a day off, if its year's transfers are not known."""
        date = date_of(day_number)
        for name, year in self.transfers_until.items():
            if date.year > year:
                fields = {"calendar": name, "year": year, "change": f"{name},{date.isoformat()},holiday"}
                hint = phrase(
                    "{message}. The calendar {calendar} knows transferred days off only up to {year}. If {date} is a "
                    "day off, upgrade the package holidays, or add the row {change} to a file of calendar changes "
                    "(calendar, date, status)",
                    date=date,
                    **fields,
                )
                return replace(found, fields={**found.fields, **fields}).within(hint)
        return found


def joint_calendar(calendars: Iterable[Calendar]) -> Calendar:
    """The calendar whose business days are business days in all the given calendars."""
    first, *others = calendars
    if not others:
        return first
    transfers_until = {name: year for each in (first, *others) for name, year in each.transfers_until.items()}
    return Calendar(np.logical_and.reduce([first.working, *(each.working for each in others)]), transfers_until)


@cache
def weekends_only() -> Calendar:
    """The calendar in which every Monday to Friday is a business day."""
    return Calendar(WEEKDAY)


@cache
def production_calendar(country: str) -> Calendar:
    """A country's calendar from the `holidays` package, with its working weekends. Raises InputError if unknown."""
    import holidays

    try:
        last_known = holidays.country_holidays(country).end_year
    except NotImplementedError:
        raise InputError(
            problem("unknown-calendar", "the holidays package knows no country {country!r}", country=country)
        ) from None
    known = holidays.country_holidays(country, years=range(FIRST_YEAR - 1, last_known + 1), language="en_US")
    repeated = [date for date in known if date.year == last_known]
    later = (date.replace(year=year) for year in range(last_known + 1, LAST_YEAR + 2) for date in repeated)
    changes = {day(date): False for date in (*known, *later)} | {day(date): True for date in known.weekend_workdays}
    decreed = getattr(known, "special_public_holidays", {}) if known.has_substituted_holidays else {}
    return Calendar(_weekdays(known.is_weekend), {country: max(decreed)} if decreed else None).amended(changes)


def _weekdays(is_weekend: Callable[[dt.date], bool]) -> Mask:
    """Whether each day is not a weekend. Every day is tested only if the first or last week has an unusual weekend."""
    ends = np.concatenate([EVERY_DAY[:7], EVERY_DAY[-7:]])
    if all(is_weekend(date_of(each)) != WEEKDAY[each - FIRST_DAY] for each in ends):
        return WEEKDAY
    return ~np.array([is_weekend(date_of(each)) for each in EVERY_DAY])


@cache
def quantlib_calendar(name: str) -> Calendar:
    """One of QuantLib's calendars, such as `TARGET` or `UnitedStates.SOFR`. Raises InputError if unknown."""
    import QuantLib as ql

    family, _, market = name.partition(".")
    kind = getattr(ql, family, None)
    try:
        if not (isinstance(kind, type) and issubclass(kind, ql.Calendar)):
            raise TypeError
        calendar = kind(getattr(kind, market)) if market else kind()
    except (AttributeError, TypeError):
        raise InputError(
            problem(
                "unknown-calendar",
                "QuantLib has no calendar {name!r}; write it like TARGET or UnitedStates.SOFR",
                name=name,
            )
        ) from None
    first, last = ql.Date(FIRST_DAY + QUANTLIB_EPOCH), ql.Date(LAST_DAY + QUANTLIB_EPOCH)
    try:
        closed = calendar.holidayList(first, last, name not in _PLAIN_WEEKENDS)
    except RuntimeError as error:
        raise InputError(
            problem(
                "short-calendar",
                "QuantLib's {name} does not cover every year ({cause}); name a country instead",
                name=name,
                cause=str(error),
            )
        ) from None
    days = Calendar(WEEKDAY if name in _PLAIN_WEEKENDS else np.ones(len(EVERY_DAY), dtype=bool))
    return days.amended({date.serialNumber() - QUANTLIB_EPOCH: False for date in closed})
