"""Past fixings: which are missing, the interest that they accrued, and how publishers' rows become fixings."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from curves.model.calendars import Calendars
from curves.model.day_counts import year_fraction
from curves.model.model import Index, Model
from marketdata import kinds
from marketdata.base.arrays import Floats, Ints, Mask, Rows, read_only
from marketdata.base.days import date_of, day, days, month_of
from marketdata.base.errors import refuse
from marketdata.base.messages import Message, counted, format_list, note, phrase, problem, warning
from marketdata.calendars import FIRST_DAY, WEEKDAY, Calendar
from marketdata.observations import KEYS, conflicts_of


@dataclass(frozen=True, eq=False)
class Fixings:
    """One index's fixings. `dates` are ascending day numbers, and `rates` are fractions a year."""

    dates: Ints
    rates: Floats
    conflicts: Mapping[int, Message] = field(default_factory=dict)
    """By date, the problem of a fixing on which the files disagree. It is raised only if that fixing is needed."""

    def __post_init__(self) -> None:
        read_only(self.dates)
        read_only(self.rates)

    def before(self, date: int) -> "Fixings":
        """Return the fixings of the days before this date."""
        return Fixings(self.dates[self.dates < date], self.rates[self.dates < date], self.conflicts)

    def in_force(self, days: ArrayLike) -> Floats:
        """The latest fixing on or before each day; NaN before the first."""
        return np.asarray(np.append(np.nan, self.rates)[np.searchsorted(self.dates, np.asarray(days), side="right")])

    def missing(self, index: Index, calendar: Calendar, days: Ints) -> Ints:
        """Return the business days whose fixings are needed for the rate on `days`, but are not here.

        A needed fixing on which the files disagree is refused.
        """
        if not len(days):
            return days
        if self.conflicts:
            used = self.dates[np.maximum(np.searchsorted(self.dates, days, side="right") - 1, 0)]
            refuse([self.conflicts[each] for each in np.intersect1d(used, list(self.conflicts)).tolist()])
        if index.in_force_until_changed:
            return np.unique(days[np.isnan(self.in_force(days))])
        if self._has_all(calendar.preceding(days)):
            return days[:0]
        business = calendar.business_days[: np.searchsorted(calendar.business_days, days.max(), side="right")]
        business = business[max(np.searchsorted(business, days.min()) - 40, 0) :]
        due = np.union1d(business[~_known_not_to_fix(index, calendar, business)], self.dates)
        return np.setdiff1d(due[np.maximum(np.searchsorted(due, days, side="right") - 1, 0)], self.dates)

    def _has_all(self, days: Ints) -> bool:
        return len(self.dates) > 0 and bool((self.dates.take(self.dates.searchsorted(days), mode="clip") == days).all())

    def compounded(self, day_count: str, start: Ints, end: Ints) -> Floats:
        """Return what one unit grows to from `start` to a later `end`, compounding on each fixing's date."""
        steps = np.log1p(self.rates[:-1] * year_fraction(day_count, self.dates[:-1], self.dates[1:]))
        running = np.append(0, np.cumsum(steps.astype(np.longdouble)))
        first = np.searchsorted(self.dates, start, side="right") - 1
        last = np.searchsorted(self.dates, end, side="left") - 1
        second = np.minimum(first + 1, last)
        alone = first == last
        head = 1 + self.rates[first] * year_fraction(day_count, start, np.where(alone, end, self.dates[second]))
        tail = 1 + self.rates[last] * year_fraction(day_count, self.dates[last], end)
        return np.asarray(head * np.where(alone, 1, np.exp((running[last] - running[second]).astype(float)) * tail))

    def summed(self, day_count: str, calendar: Calendar | None, start: Ints, end: Ints) -> Floats:
        """Simple interest Σ r·τ. With a `calendar`, a day off takes the rate of the business day before it."""
        span = np.arange(start.min(), end.max())
        rates = self.in_force(span if calendar is None else calendar.preceding(span))
        running = np.append(0, np.cumsum(rates * year_fraction(day_count, span, span + 1)))
        return np.asarray(running[end - span[0]] - running[start - span[0]])


NO_FIXINGS = Fixings(np.zeros(0, dtype=np.int64), np.zeros(0))


def _known_not_to_fix(index: Index, calendar: Calendar, days: Ints) -> Mask:
    rule = index.no_fixing
    skipped = np.isin(days, [day(date) for date in rule.dates])
    if rule.last_working_day:
        skipped |= month_of(calendar.advance(days, 1)) // 12 > month_of(days) // 12
    if rule.working_weekends:
        skipped |= ~WEEKDAY[days - FIRST_DAY]
    return skipped


_MAX_TRANSFERRED_DAYS = 3
"""A longer run of missing fixings is a gap in the file, not days off that the calendar lacks."""


def missing_fixings_problem(name: str, calendar: Calendar, missing: Ints) -> Message:
    """Return one problem for all the missing fixings of an index, with consecutive business days as a range."""
    runs = np.split(missing, np.flatnonzero(missing[1:] > calendar.advance(missing[:-1], 1)) + 1)
    ranges = [
        phrase("{first} to {last}", first=date_of(run[0]), last=date_of(run[-1])) if len(run) > 1 else date_of(run[0])
        for run in runs
    ]
    found = problem(
        "missing-fixings",
        "missing fixings of {index}: {dates}; add them to a fixings file (date, index, rate)",
        index=name,
        dates=format_list(ranges, 60),
    )
    short = [run for run in runs if len(run) <= _MAX_TRANSFERRED_DAYS]
    return calendar.with_transfer_hint(found, int(short[-1][0])) if short else found


_SPIKE_POINTS, _SPIKE_RATIO, _SPIKE_WINDOW = 1.5, 3, 5


def find_spikes(percent: Floats) -> Ints:
    """Return the positions of the rates, in order of date, that stand far above or far below both their neighbours.

    Far means by more than 1.5 points, by more than the neighbours differ, and by more than three times the large moves
    of the days around. So a jump to a new level passes, and so does a day of a crisis.
    """
    moves = np.diff(percent)
    height = np.where(moves[:-1] * moves[1:] < 0, np.minimum(np.abs(moves[:-1]), np.abs(moves[1:])), 0.0)
    found = []
    for at in np.flatnonzero(height > np.maximum(_SPIKE_POINTS, np.abs(moves[:-1] + moves[1:]))).tolist():
        around = np.abs([*moves[max(at - _SPIKE_WINDOW, 0) : at], *moves[at + 2 : at + 2 + _SPIKE_WINDOW]])
        # The third largest move is taken, because a second typo nearby makes the two largest.
        if height[at] > _SPIKE_RATIO * np.sort(np.append(around, [0, 0, 0]))[-3]:
            found.append(at + 1)
    return np.array(found, dtype=np.int64)


def spike_warnings(rows: pd.DataFrame, among: Ints | None = None) -> list[Message]:
    """Return one warning if any of an index's fixings, or of those dated `among`, is far from both its neighbours."""
    rows = rows.sort_values("date", kind="stable")
    rates, dates = rows["quote"].to_numpy(), days(rows["date"])
    spikes = find_spikes(rates)
    if not len(spikes := spikes if among is None else spikes[np.isin(dates[spikes], among)]):
        return []
    described = [
        phrase(
            "{rate:g}% of {date} between {before:g}% and {after:g}%",
            rate=rates[at],
            date=date_of(dates[at]),
            before=rates[at - 1],
            after=rates[at + 1],
        )
        for at in spikes[::-1].tolist()
    ]
    latest = rows.iloc[int(spikes[-1])]
    found = warning(
        "outlying-fixing",
        "{index} is far from both its neighbours: {fixings}; check for a typo",
        index=latest["curve"],
        fixings=format_list(described, 3, "; "),
    )
    return [found.at(str(latest["file"]), int(latest["row"]))]


_MIN_WEEKEND_FIXINGS = 4
"""Fewer fixings on weekends than this may be real: those of working days that the calendar lacks."""


def without_carried_fixings(observations: pd.DataFrame, model: Model) -> tuple[pd.DataFrame, list[Message]]:
    """Drop the overnight fixings that a vendor's sheet repeats over days off. The observations are in order of date.

    An overnight rate compounds on the days on which it fixes, and earns simple interest over the others. Friday's rate,
    repeated for Saturday and Sunday, would compound three times.
    """
    kind = observations["instrument"]
    calendars = Calendars(model, observations[kind == kinds.WORKING_DAY])
    is_fixing = (kind == kinds.PAST_RATE).to_numpy()
    keep, notes = np.ones(len(observations), dtype=bool), []
    for name, among in observations[is_fixing].groupby("curve").indices.items():
        index = model.indices.get(str(name))
        if index is None or index.kind != "compounded":
            continue
        positions: Rows = np.flatnonzero(is_fixing)[among]
        rows, calendar = observations.iloc[positions], calendars(index.fixing_calendar or index.calendar)
        dates, rates = days(rows["date"]), rows["quote"].to_numpy()
        closed = ~calendar.is_business_day(dates)
        repeated = np.append(False, rates[1:] == rates[:-1]) & np.array([not each for each in conflicts_of(rows)])
        if (repeated & closed).any():
            # Such a file also fills the few business days on which the index is known not to fix.
            carried = repeated & ~np.isin(dates, NO_FIXINGS.missing(index, calendar, dates))
            keep[positions[carried]] = False
            notes.append(
                note(
                    "carried-fixings",
                    "{files}: {count} left out ({dates}), since such rows repeat the last rate on days when {index} "
                    "does not fix",
                    index=name,
                    **_row_fields(rows[carried]),
                )
            )
        if (own := closed & ~repeated & ~WEEKDAY[dates - FIRST_DAY]).sum() >= _MIN_WEEKEND_FIXINGS:
            notes.append(
                warning(
                    "fixings-on-days-off",
                    "{files}: {count} fall on days off ({dates}), so {index} compounds on those days too; "
                    "remove them, or amend the calendar",
                    index=name,
                    **_row_fields(rows[own]),
                )
            )
    return (observations if keep.all() else observations[keep]), notes


def _row_fields(rows: pd.DataFrame) -> dict[str, object]:
    """Return the fields that describe these fixings in a message: their files, their number and the latest dates."""
    return {
        "files": format_list(rows["file"].unique().tolist()),
        "count": counted("{n} fixing", "{n:,} fixings", len(rows)),
        "dates": format_list([date_of(each) for each in days(rows["date"])[::-1]], 3),
    }


_FORWARD_CURVE, _INDEX = "CNY-REPO-RATE", "FR007"


def with_published_fixings(observations: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Add FR007's fixings, which the exchange's workbook of fixings lacks.

    The exchange's published forward curve starts at the fixing of its day. The user's own fixing of a day overrides it.
    """
    forwards = observations[observations["instrument"] == kinds.FORWARD]
    first_points = forwards[(forwards["curve"] == _FORWARD_CURVE) & (forwards["tenor"] == "")]
    if first_points.empty or _INDEX not in model.indices:
        return observations
    fixings = first_points.assign(curve=_INDEX, instrument=kinds.PAST_RATE)
    return pd.concat([observations, fixings]).drop_duplicates(KEYS).sort_values("date", kind="stable")
