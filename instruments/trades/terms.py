"""Trades resolved against a model's conventions and calendars, in groups that differ in dates and amounts alone."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.model.model import Model
from curves.model.schedules import START_DAY, Periods, periods, roll_date
from curves.snapshot import Snapshot
from instruments.trades.kinds import Conventions, group_by_conventions
from instruments.trades.notionals import Lives, NotionalSteps
from instruments.trades.table import ON_INDEX, OPTIONS, PERIODIC, as_categories
from marketdata.base.arrays import Ints, Mask, marked
from marketdata.base.days import LAST_YEAR, LATEST_GIVEN_DAY, NO_DAY, add_months, date_of, day, days, month_of
from marketdata.base.reading import LONGEST_TENOR_YEARS
from marketdata.base.words import tenor_length
from marketdata.tables.columns import names_of
from marketdata.tables.table import Table


@dataclass(frozen=True)
class TradeGroup:
    """Trades of one kind, by position in the table."""

    kind: Conventions
    trades: Ints
    calendar: tuple[str, ...]
    start: Ints
    """Unadjusted."""
    end: Ints
    """Unadjusted."""
    expiry: Ints
    """The rolled end."""
    notionals: NotionalSteps | None = None
    """None where each trade keeps its notional throughout."""


def group_trades(table: Table, snapshot: Snapshot, start_today: bool = False) -> list[TradeGroup]:
    """The groups, with what is wrong flagged on the table. With `start_today`, an undated trade starts at spot."""
    starts, ends, traded = _When.of(table["start"]), _When.of(table["end"]), days(table["trade_date"])
    if start_today:
        traded = np.where(traded == NO_DAY, snapshot.today, traded)
    return [
        _Dating(table, kind, rows, snapshot).group(starts.at(rows), ends.at(rows), traded[rows])
        for kind, rows in group_by_conventions(table, snapshot.model)
    ]


def months_in(frequency: str) -> int:
    """A period's length; none for `1T`, which is one period however long."""
    return 0 if frequency == "1T" else tenor_length(frequency)[0]


def floating_frequency(kind: Conventions, name: str, model: Model) -> str:
    """Of the leg on an index: as given, else the index's own, or for an overnight rate in an XCCY the pair's."""
    index = model.indices[name]
    by_pair = model.pairs[kind.pair].xccy.period if kind.product == "XCCY" and index.kind != "term" else None
    return kind.float_frequency or by_pair or index.period


class _Terms(NamedTuple):
    """Cells of `start` or `end`: each a date, or else a tenor's months and days, or blank."""

    date: Ints
    months: Ints
    days: Ints
    months_to_start: Ints
    """The first figure of a FRA's `3x6`, whose `months` are the three that it runs."""

    @property
    def is_tenor(self) -> Mask:
        return np.asarray(self.months + self.days > 0)


class _When(NamedTuple):
    """The `start` or the `end` column, with each distinct cell read once."""

    codes: np.ndarray
    cells: Ints

    @classmethod
    def of(cls, column: pd.Categorical) -> "_When":
        column = as_categories(column)
        cells = np.array([_cell(text) for text in names_of(column)], dtype=np.int64)
        return cls(column.codes, cells.reshape(-1, len(_Terms._fields)).T.copy())

    def at(self, rows: Ints) -> _Terms:
        return _Terms(*self.cells.take(self.codes[rows], axis=1))


def _cell(text: str) -> tuple[int, int, int, int]:
    if not text or "-" in text:
        return day(dt.date.fromisoformat(text)) if text else NO_DAY, 0, 0, 0
    months, extra = tenor_length(text)
    near = int(text.partition("x")[0]) if "x" in text else 0
    return NO_DAY, months - near, extra, near


class _Dating:
    """Finds the dates of one kind's trades, and flags those that cannot be."""

    def __init__(self, table: Table, kind: Conventions, rows: Ints, snapshot: Snapshot) -> None:
        self.table, self.kind, self.rows, self.snapshot = table, kind, rows, snapshot
        self.names = _calendar_names(kind, snapshot.model)
        self.calendar = snapshot.calendars(self.names)

    def group(self, starts: _Terms, ends: _Terms, traded: Ints) -> TradeGroup:
        kind, undated = self.kind, starts.date == NO_DAY
        needs_start = kind.product in (*PERIODIC, "FRA", "FXSWAP")
        lost = undated & (traded == NO_DAY)
        self._flag(lost & starts.is_tenor, "start", "is a tenor, which counts from spot; give the trade_date too")
        message = "is blank; give the start, or a trade_date to start at its spot date"
        self._flag(lost & (ends.is_tenor | needs_start), "start", message)
        message = "says when the trade starts too; leave start blank, or give the end as a date or a tenor"
        self._flag((ends.months_to_start > 0) & (~undated | starts.is_tenor), "end", message)

        start, end = self._unadjusted(starts, ends, traded)
        expiry = self.calendar.roll(end)
        if needs_start:
            early = (expiry <= self.calendar.roll(start)) & ~lost & ((ends.date != NO_DAY) | ends.is_tenor)
        else:
            early = (ends.date != NO_DAY) & (~undated | starts.is_tenor) & (end < start)
        self._flag_early(early, start)
        self._flag(traded > expiry, "end", "is before the trade date; check both dates")
        if kind.product == "NDF":
            late = days(self.table["fixing_date"][self.rows]) > expiry
            self._flag(late, "fixing_date", "is after the end, when the trade is settled; check both dates")
        return TradeGroup(kind, self.rows, self.names, start, end, expiry, self._steps(start, end))

    def _unadjusted(self, starts: _Terms, ends: _Terms, traded: Ints) -> tuple[Ints, Ints]:
        origin, months = starts.date, starts.months + ends.months_to_start
        start = origin
        if (undated := origin == NO_DAY).any():
            origin = np.where(undated, self._spot(np.where(traded == NO_DAY, self.snapshot.today, traded)), origin)
            start = add_months(origin, months) + starts.days
            too_far = _beyond_last_year(start)
            self._flag(too_far, "start", f"is beyond the year {LAST_YEAR}; check it")
            start, months = np.where(too_far, origin, start), np.where(too_far, 0, months)
        # A FRA's two dates both count from spot, as its quote's do.
        by_tenor = (
            add_months(origin, months + ends.months) + starts.days
            if self.kind.product == "FRA"
            else add_months(start, ends.months)
        )
        dated = ends.date != NO_DAY
        end = np.where(dated, ends.date, by_tenor + ends.days)
        too_long = (end > add_months(start, 12 * LONGEST_TENOR_YEARS) + 31) | _beyond_last_year(end)
        message = f"is beyond the limit of {LONGEST_TENOR_YEARS} years, or the year {LAST_YEAR}; check it"
        self._flag(too_long, "end", message)
        end = np.where(too_long, start, end)
        if self.kind.product in PERIODIC and dated.any():
            end = np.where(dated, self._as_whole_quarters(start, end), end)
        if self.kind.product in PERIODIC and self.kind.roll:
            end = np.where(ends.months > 0, self._on_roll_day(start, end), end)
        return start, end

    def _spot(self, traded: Ints) -> Ints:
        """An option's tenor counts from the day it was traded; everything else starts at spot."""
        kind, snapshot = self.kind, self.snapshot
        if kind.product in OPTIONS:
            return traded
        if kind.product in ON_INDEX:
            return snapshot.index_spot(kind.rate_index, traded)
        if kind.product == "XCCY":
            return self.calendar.advance(traded, snapshot.model.pairs[kind.pair].xccy.spot_lag or 0)
        return snapshot.spot_date(kind.pair, traded)

    def _as_whole_quarters(self, start: Ints, end: Ints) -> Ints:
        """An end date that is the start plus whole quarters, rolled, counts as that tenor."""
        whole = add_months(start, np.maximum(month_of(end) - month_of(start), 0) // 3 * 3)
        return np.where(self.calendar.roll(whole) == end, whole, end)

    def _on_roll_day(self, start: Ints, end: Ints) -> Ints:
        """A tenor that begins on the roll day ends on it: from an IMM date, 2Y reaches an IMM date."""
        begins = self.calendar.roll(roll_date(month_of(start), self.kind.roll)) == self.calendar.roll(start)
        return np.where(begins, roll_date(month_of(end), self.kind.roll), end)

    def _steps(self, start: Ints, end: Ints) -> NotionalSteps | None:
        kind, model = self.kind, self.snapshot.model
        if not kind.notionals or kind.product not in PERIODIC:
            return None
        # A cross-currency swap with two fixed legs has no other periods than theirs.
        frequency = (
            floating_frequency(kind, kind.rate_index, model)
            if kind.rate_index
            else kind.fixed_frequency or model.pairs[kind.pair].xccy.fixed_period
        )

        def floating_periods(start: Ints, end: Ints) -> Periods:
            return periods(self.calendar, start, end, months_in(frequency), stub=kind.stub, roll=kind.roll or START_DAY)

        lives = Lives(self.table, self.rows, self.calendar, start, end, floating_periods)
        return lives.amortised() if kind.notionals == "amortisation" else lives.scheduled()

    def _flag(self, wrong: Mask, column: str, message: str) -> None:
        if wrong.any():
            self.table.flag(marked(self.rows[wrong], len(self.table)), column, message)

    def _flag_early(self, early: Mask, start: Ints) -> None:
        if early.any():
            first = dict(zip(self.rows[early].tolist(), start[early].tolist(), strict=True))
            wrong = marked(self.rows[early], len(self.table))
            self.table.flag(wrong, "end", lambda at: f"is not after the start, {date_of(first[at])}; check both dates")


def _beyond_last_year(dates: Ints) -> Mask:
    return dates > LATEST_GIVEN_DAY


def _calendar_names(kind: Conventions, model: Model) -> tuple[str, ...]:
    if kind.product in ON_INDEX:
        return model.indices[kind.rate_index].calendar
    pair = model.pairs[kind.pair]
    if kind.product != "XCCY":
        return pair.calendar or ()
    # Each index must be able to fix on the swap's dates.
    own = (name for index in kind.indices for name in model.indices[index].calendar)
    return tuple(dict.fromkeys((*(pair.xccy.calendar or ()), *own)))


Group = TradeGroup  # noqa  # forwarded
