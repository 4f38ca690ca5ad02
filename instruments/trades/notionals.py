"""Notionals that change over a trade's life, by `amortisation` or by a schedule.

A schedule is kept in the trade's own row, as the text `2027-03-03=900000000;2027-06-03=800000000`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from curves.model.schedules import Periods, RegularDates, ragged_indices
from instruments.base.cells import (
    NOTIONAL_SCHEDULE,
    arrow_text,
    factorize_rows,
    find_positions,
    flag_rows,
    is_amortising,
    is_filled,
)
from instruments.base.legs import NotionalSteps
from instruments.base.steps import check_step_dates, parse_steps
from instruments.products import has_trait
from marketdata.base.arrays import Floats, Ints, Mask, mask_at
from marketdata.base.days import DAY_BITS, NO_DAY, date_of, days
from marketdata.base.messages import Message, format_list, problem, warning
from marketdata.calendars import Calendar
from marketdata.tables.columns import category_names
from marketdata.tables.table import Table

# These are shares of the notional. A figure beyond them is in another unit, such as thousands or percent.
_SMALLEST_SCHEDULE, _LARGEST_SCHEDULE, _SMALLEST_REPAYMENT = 1.001e-3, 999, 1e-5
ONLY_SCHEDULED_PRODUCTS = problem(
    "notional-cannot-change", "the notional can change only on swaps, caps and floors; book each part as a trade"
)
TWO_SCHEDULES = problem(
    "two-notional-schedules", "this trade's notional is changed in two places; keep its amortisation or one schedule"
)


def attach_notionals(trades: Table, notionals: Table) -> None:
    """Write each trade's rows of `notionals` into its `notional_schedule`, and flag the faulty rows."""
    ids, date, amount = notionals["id"], days(notionals["date"]), notionals["notional"]
    trade = find_positions(ids, trades["id"])
    notionals.flag(
        trade < 0,
        "id",
        lambda at: problem(
            "unknown-trade", "{file} has no trade {id!r}; correct it or remove the row", file=trades.name, id=ids[at]
        ),
    )
    notionals.flag(
        amount < 0,
        "notional",
        problem(
            "negative-notional-step", "the notional is below zero; give the notional that is left from that date on"
        ),
    )
    for wrong, message in (
        (has_trait(trades, lambda product: not product.has_schedule), ONLY_SCHEDULED_PRODUCTS),
        (is_amortising(trades) | is_filled(trades, NOTIONAL_SCHEDULE), TWO_SCHEDULES),
    ):
        notionals.flag(np.append(wrong, False)[trade], "id", message)
    rows = np.flatnonzero((trade >= 0) & (date != NO_DAY) & (amount >= 0))
    keys = trade[rows] << DAY_BITS | date[rows]
    order = np.argsort(keys, kind="stable")
    if (np.diff(keys[order]) == 0).any():
        notionals.flag_repeats(["id", "date"])
    text = _schedule_texts(trade[rows[order]], date[rows[order]], amount[rows[order]], len(trades))
    cells = pd.array(pc.if_else(pc.equal(text, ""), arrow_text(trades[NOTIONAL_SCHEDULE]), text), dtype="str")
    trades.frame[NOTIONAL_SCHEDULE], trades.arrays[NOTIONAL_SCHEDULE] = cells, cells
    trades.headers.setdefault(NOTIONAL_SCHEDULE, "notionals")


def _schedule_texts(trade: Ints, date: Ints, amount: Floats, count: int) -> pa.Array:
    """The text of each trade's schedule, from steps that are sorted by trade and date."""
    columns = (pa.array(date.astype(np.int32), pa.date32()), pa.array(amount))
    steps = pc.binary_join_element_wise(*(each.cast(pa.string()) for each in columns), "=")
    offsets = np.append(0, np.cumsum(np.bincount(trade, minlength=count))).astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(offsets, steps), ";").cast(pa.large_string())


@dataclass(frozen=True)
class StepBuilder:
    """Works out the notional steps of one group of trades, and flags their problems on `table`."""

    table: Table
    rows: Ints
    calendar: Calendar
    start: Ints
    """The unadjusted start. `end` is unadjusted too."""
    end: Ints
    regular: RegularDates | None
    floating_periods: Callable[[Ints], Periods]
    """Gives the periods of the floating leg for some positions in the group."""

    def from_amortisation(self) -> NotionalSteps:
        """The steps when an amount, or for `linear` an equal part, is repaid after each floating period."""
        cells = self.table["amortisation"]
        amounts = np.array([np.nan if text[:1].isalpha() else float(text or 0) for text in category_names(cells)])
        part = amounts[cells.codes[self.rows]] / self._notional
        self._flag(
            part < 0,
            "amortisation",
            problem(
                "negative-amortisation", "the amount is below zero; give the amount repaid, or a table of notionals"
            ),
        )
        self._flag(
            part < _SMALLEST_REPAYMENT,
            "amortisation",
            problem("amortisation-too-small", "the amount is almost zero; give an amount, not a percentage"),
        )
        profile, sample = factorize_rows(self.start << DAY_BITS | self.end, part, *self.regular or ())
        found = self.floating_periods(sample)
        counts = np.bincount(found.schedule, minlength=len(sample))
        each = np.where(np.isnan(part[sample]), 1 / np.maximum(counts, 1), part[sample])
        self._flag(
            (each * (counts - 1) > 1 + 1e-9)[profile],
            "amortisation",
            problem(
                "amortisation-too-large",
                "this repays the whole notional too early; give the amount that is repaid after each floating period",
            ),
        )
        repaid_before = counts[found.schedule] - 1 - ragged_indices(counts)[1]  # The last period comes first.
        shares = 1 - each[found.schedule] * repaid_before
        return self._build_steps(profile, sample, found.schedule, found.start, np.where(shares < 1e-12, 0, shares))

    def from_schedules(self) -> NotionalSteps:
        """The steps that the trades' schedules give. Each sets the notional from its date on."""
        steps, unreadable = parse_steps(self.table, NOTIONAL_SCHEDULE, self.rows, signed=False)
        self._flag(
            unreadable,
            NOTIONAL_SCHEDULE,
            problem(
                "bad-notional-schedule",
                "the schedule cannot be read; write it as 2027-03-03=900000000;2027-06-03=800000000",
            ),
        )
        last_day = np.maximum(self.end, self.calendar.roll(self.end))
        check_step_dates(self.table, NOTIONAL_SCHEDULE, self.rows, steps, last_day)
        trade, date, amount = steps
        shares, largest = amount / self._notional[trade], np.zeros(len(self.rows))
        np.maximum.at(largest, trade, np.nan_to_num(shares))
        wrong_unit = (largest > 0) & ((largest < _SMALLEST_SCHEDULE) | (largest > _LARGEST_SCHEDULE))
        self._flag(
            wrong_unit,
            NOTIONAL_SCHEDULE,
            problem(
                "schedule-wrong-unit",
                "the schedule differs from the notional by a factor of 1000 or more; give both in units of currency",
            ),
        )
        self._warn_of_early_steps(trade, date, shares)
        own = np.arange(len(self.rows))
        return self._build_steps(own, own, trade, self._align_with_periods(trade, date), shares)

    @property
    def _notional(self) -> Floats:
        """Each trade's notional, or NaN where it is not positive and is refused elsewhere."""
        notional = self.table["notional"][self.rows]
        return np.where(notional > 0, notional, np.nan)

    def _warn_of_early_steps(self, trade: Ints, date: Ints, shares: Floats) -> None:
        """Warn of a step to another notional before the trade was dealt or began, which is often a mistyped year.

        It is not refused, because a system may export a seasoned trade from its current period with all its past steps.
        """
        dealt, first = days(self.table["trade_date"][self.rows]), np.minimum(self.start, self.calendar.roll(self.start))
        first = np.where(dealt == NO_DAY, first, np.minimum(first, dealt))
        if not len(early := np.flatnonzero((date < first[trade]) & (np.abs(shares - 1) > 1e-9))):
            return
        rows = self.rows[trade[early]]
        message = warning(
            "step-before-trade",
            "the notional step of {date} is before the trade was dealt or began, so it can replace the trade's own "
            "notional from the start; check the dates of {trades}",
            date=date_of(date[early[0]]),
            trades=format_list(self.table["id"][np.unique(rows)]),
        ).at(self.table.file_of(rows[0]), int(self.table.rows[rows[0]]))
        if message not in self.table.notes:  # The same table may be grouped again on another day.
            self.table.notes.append(message)

    def _align_with_periods(self, trade: Ints, date: Ints) -> Ints:
        """Move each step on a day off to the period date that it rolls to, if there is one.

        A confirmation gives the dates of its steps unadjusted.
        """
        rolled = self.calendar.roll(date)
        moved = np.flatnonzero(rolled != date)
        trades, schedule = np.unique(trade[moved], return_inverse=True)
        found = self.floating_periods(trades)
        ends = pd.Index(schedule << DAY_BITS | rolled[moved]).isin(found.schedule << DAY_BITS | found.end)
        return np.where(mask_at(moved[ends], len(date)), rolled, date)

    def _build_steps(self, profile: Ints, sample: Ints, owner: Ints, date: Ints, shares: Floats) -> NotionalSteps:
        """Sort the steps. `owner` is each step's profile, and `sample` is one trade of each profile."""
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

    def _flag(self, wrong: Mask, column: str, message: Message) -> None:
        flag_rows(self.table, self.rows[wrong], column, message)
