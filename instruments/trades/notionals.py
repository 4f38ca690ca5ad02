"""Notionals that change over a trade's life: the `notionals` table, and the steps that it or `amortisation` gives.

A schedule travels in the trade's own row, as the text `2027-03-03=900000000;2027-06-03=800000000`.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from curves.model.schedules import Periods, ragged
from instruments.trades.kinds import factorize_rows
from instruments.trades.table import NOTIONAL_SCHEDULE, PERIODIC, arrow_text, find_positions, is_amortising, is_filled
from marketdata.base.arrays import Floats, Ints, Mask, marked
from marketdata.base.days import DAY_BITS, FIRST_YEAR, LAST_YEAR, NO_DAY, date_of, day, days
from marketdata.calendars import Calendar
from marketdata.tables.columns import names_of, one_of
from marketdata.tables.schema import Column, Schema, Unread
from marketdata.tables.table import Table

NOTIONALS = Schema(
    "notionals",
    (
        Column("id", "id", True, ("trade id", "deal id", "номер", "номер сделки", "№ сделки", "сделка")),
        Column("date", "date", True, ("from", "effective date", "дата", "дата изменения")),
        Column("notional", "number", True, ("nominal", "outstanding", "номинал", "остаток", "остаток номинала")),
    ),
    unread=Unread(level="warning"),  # A rate beside a notional is a step-up coupon, which is not priced.
)
_DAY_MASK = 2**DAY_BITS - 1
_STEP = r"\s*\d{4}-\d\d-\d\d\s*=\s*\d+(\.\d*)?([eE][+-]?\d{1,2})?\s*"
# Beyond these, in parts of the notional, a figure is in another unit: thousands, or percent.
_SMALLEST_SCHEDULE, _LARGEST_SCHEDULE, _SMALLEST_REPAYMENT = 1.001e-3, 999, 1e-5


def attach_notionals(trades: Table, notionals: Table) -> None:
    """Write each trade's rows of `notionals` into its `notional_schedule`. What is wrong is flagged on `notionals`."""
    ids, date, amount = notionals["id"], days(notionals["date"]), notionals["notional"]
    trade = find_positions(ids, trades["id"])
    notionals.flag(
        trade < 0, "id", lambda at: f"{trades.name} has no trade {str(ids[at])!r}; correct it or remove the row"
    )
    notionals.flag(amount < 0, "notional", "is below zero; give the notional that is left from that date on")
    for wrong, message in (
        (~one_of(trades["product"], *PERIODIC, ""), "only swaps, caps and floors have a notional schedule"),
        (
            is_amortising(trades) | is_filled(trades, NOTIONAL_SCHEDULE),
            "this trade amortises in its own row too; keep one of the two",
        ),
    ):
        notionals.flag(np.append(wrong, False)[trade], "id", message)
    rows = np.flatnonzero((trade >= 0) & (date != NO_DAY) & (amount >= 0))
    keys = trade[rows] << DAY_BITS | date[rows]
    order = np.argsort(keys, kind="stable")
    if (np.diff(keys[order]) == 0).any():
        notionals.flag_repeats(["id", "date"])
    text = _as_text(trade[rows[order]], date[rows[order]], amount[rows[order]], len(trades))
    cells = pd.array(pc.if_else(pc.equal(text, ""), arrow_text(trades[NOTIONAL_SCHEDULE]), text), dtype="str")
    trades.frame[NOTIONAL_SCHEDULE], trades.arrays[NOTIONAL_SCHEDULE] = cells, cells
    trades.headers.setdefault(NOTIONAL_SCHEDULE, "notionals")


def _as_text(trade: Ints, date: Ints, amount: Floats, count: int) -> pa.Array:
    """One cell a trade, from steps in the order of the trades."""
    columns = (pa.array(date.astype(np.int32), pa.date32()), pa.array(amount))
    steps = pc.binary_join_element_wise(*(each.cast(pa.string()) for each in columns), "=")
    offsets = np.append(0, np.cumsum(np.bincount(trade, minlength=count))).astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(offsets, steps), ";").cast(pa.large_string())


@dataclass(frozen=True, eq=False)
class NotionalSteps:
    """Some trades' notionals through time, as shares of their `notional`. Trades may have a profile in common.

    A profile's first step is dated day 0 and holds from the trade's start; the others lie inside its life.
    """

    profile: Ints
    """Of each trade."""
    keys: Ints
    """Each step's profile and, in the low bits, its date; ascending."""
    shares: Floats
    """From each step on."""

    def average(self, profile: Ints, start: Ints, end: Ints) -> Floats:
        """The share over each period, weighted by calendar days."""
        opening = np.searchsorted(self.keys, profile << DAY_BITS | start, side="right") - 1
        inside = np.searchsorted(self.keys, profile << DAY_BITS | end) - opening - 1
        period, nth = ragged(inside)
        step = opening[period] + 1 + nth
        days_left = end[period] - (self.keys[step] & _DAY_MASK)
        changes = np.bincount(period, (self.shares[step] - self.shares[step - 1]) * days_left, len(start))
        return np.asarray(self.shares[opening] + changes / (end - start))

    def changes(self) -> tuple[Ints, Ints, Floats]:
        """Each trade's position, once for each of its steps, with the step's date and the rise in its share."""
        first = np.searchsorted(self.keys, self.profile << DAY_BITS)
        trade, nth = ragged(np.searchsorted(self.keys, (self.profile + 1) << DAY_BITS) - first)
        step = first[trade] + nth
        return trade, self.keys[step] & _DAY_MASK, self.shares[step] - np.where(nth > 0, self.shares[step - 1], 0)

    def last(self) -> Floats:
        """Each trade's share at its end."""
        return self.shares[np.searchsorted(self.keys, (self.profile + 1) << DAY_BITS) - 1]


@dataclass(frozen=True)
class Lives:
    """Trades of one kind whose notionals change. What is wrong with their steps is flagged on `table`."""

    table: Table
    rows: Ints
    calendar: Calendar
    start: Ints
    """Unadjusted, as `end` is."""
    end: Ints
    floating_periods: Callable[[Ints, Ints], Periods]
    """From starts and ends."""

    def amortised(self) -> NotionalSteps:
        """An amount, or for `linear` an equal part, is repaid at the end of each floating period."""
        cells = self.table["amortisation"]
        amounts = np.array([np.nan if text[:1].isalpha() else float(text or 0) for text in names_of(cells)])
        part = amounts[cells.codes[self.rows]] / self._notional
        self._flag(part < 0, "amortisation", "is below zero; give the amount repaid, or a table of notionals")
        self._flag(part < _SMALLEST_REPAYMENT, "amortisation", "is next to nothing; give an amount, not a percentage")
        profile, sample = factorize_rows(self.start << DAY_BITS | self.end, part)
        found = self.floating_periods(self.start[sample], self.end[sample])
        counts = np.bincount(found.schedule, minlength=len(sample))
        each = np.where(np.isnan(part[sample]), 1 / np.maximum(counts, 1), part[sample])
        self._flag(
            (each * (counts - 1) > 1 + 1e-9)[profile],
            "amortisation",
            "repays more than the notional before the last period; it is the amount repaid after each floating period",
        )
        repaid_before = counts[found.schedule] - 1 - ragged(counts)[1]  # The periods stand last first.
        shares = 1 - each[found.schedule] * repaid_before
        return self._steps(profile, sample, found.schedule, found.start, np.where(shares < 1e-12, 0, shares))

    def scheduled(self) -> NotionalSteps:
        """Each step gives the notional from its date on."""
        trade, date, amount = self._parsed()
        late = date > np.maximum(self.end, self.calendar.roll(self.end))[trade]
        self._flag_steps(trade[late], date[late], "is after the trade's end; check both dates")
        keys = np.sort(trade << DAY_BITS | date, kind="stable")
        twice = keys[1:][np.diff(keys) == 0]
        self._flag_steps(twice >> DAY_BITS, twice & _DAY_MASK, "is given twice; keep one")
        shares, largest = amount / self._notional[trade], np.zeros(len(self.rows))
        np.maximum.at(largest, trade, np.nan_to_num(shares))
        odd = (largest > 0) & ((largest < _SMALLEST_SCHEDULE) | (largest > _LARGEST_SCHEDULE))
        self._flag(
            odd, NOTIONAL_SCHEDULE, "is a thousand times or more away from `notional`; give both in units of currency"
        )
        own = np.arange(len(self.rows))
        return self._steps(own, own, trade, self._on_period_dates(trade, date), shares)

    @property
    def _notional(self) -> Floats:
        """NaN where it is refused anyway."""
        notional = self.table["notional"][self.rows]
        return np.where(notional > 0, notional, np.nan)

    def _parsed(self) -> tuple[Ints, Ints, Floats]:
        """Each step's trade, date and notional."""
        text = pc.utf8_rtrim(arrow_text(self.table[NOTIONAL_SCHEDULE]).take(self.rows), "; ")
        sound = pc.match_substring_regex(text, f"^{_STEP}(;{_STEP})*$").to_numpy(zero_copy_only=False)
        steps = pc.split_pattern(text.filter(sound), ";")
        trade = np.flatnonzero(sound)[pc.list_parent_indices(steps).to_numpy()]
        halves = pc.split_pattern(steps.flatten(), "=")
        when, amount = (pc.utf8_trim_whitespace(pc.list_element(halves, half)) for half in (0, 1))
        when = when.dictionary_encode()
        date = np.array([_day_or_none(each) for each in when.dictionary.to_pylist()], dtype=np.int64)
        date = date[when.indices.to_numpy()]
        real = date != NO_DAY
        wrong = ~sound | marked(trade[~real], len(self.rows))
        self._flag(wrong, NOTIONAL_SCHEDULE, "cannot be read; write it as 2027-03-03=900000000;2027-06-03=800000000")
        return trade[real], date[real], amount.cast(pa.float64()).to_numpy()[real]

    def _on_period_dates(self, trade: Ints, date: Ints) -> Ints:
        """A step on a day off that rolls to a period's date is that date, as a confirmation gives it unadjusted."""
        rolled = self.calendar.roll(date)
        moved = np.flatnonzero(rolled != date)
        trades, schedule = np.unique(trade[moved], return_inverse=True)
        found = self.floating_periods(self.start[trades], self.end[trades])
        ends = pd.Index(schedule << DAY_BITS | rolled[moved]).isin(found.schedule << DAY_BITS | found.end)
        return np.where(marked(moved[ends], len(date)), rolled, date)

    def _steps(self, profile: Ints, sample: Ints, owner: Ints, date: Ints, shares: Floats) -> NotionalSteps:
        """From the steps of each profile (`owner`) in any order. `sample` is a trade of each profile."""
        first, last = self.calendar.roll(self.start[sample]), self.calendar.roll(self.end[sample])
        inside = date < last[owner]
        owner = np.concatenate([np.arange(len(sample)), owner[inside]])
        date = np.concatenate([np.zeros_like(first), date[inside]])
        shares = np.concatenate([np.ones(len(sample)), shares[inside]])
        order = np.argsort(owner << DAY_BITS | date, kind="stable")
        # Of the steps up to the start, the latest holds from the start.
        keys = (owner << DAY_BITS | date * (date > first[owner]))[order]
        holds = np.append(np.diff(keys) > 0, True)
        return NotionalSteps(profile, keys[holds], shares[order[holds]])

    def _flag(self, wrong: Mask, column: str, message: str) -> None:
        if wrong.any():
            self.table.flag(marked(self.rows[wrong], len(self.table)), column, message)

    def _flag_steps(self, trade: Ints, date: Ints, message: str) -> None:
        dates = dict(zip(self.rows[trade].tolist(), date.tolist(), strict=True))
        wrong = marked(self.rows[trade], len(self.table))
        self.table.flag(wrong, NOTIONAL_SCHEDULE, lambda at: f"the step of {date_of(dates[at])} {message}")


def _day_or_none(text: str) -> int:
    try:
        date = dt.date.fromisoformat(text)
    except ValueError:
        return NO_DAY
    return day(date) if FIRST_YEAR <= date.year <= LAST_YEAR else NO_DAY
