"""The terms that are tied to a trade's periods: its regular dates, its stubs' rates, and the steps of its rates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from curves.model.model import Model
from curves.model.schedules import START_DAY, Periods, RegularDates, is_whole_periods, periods
from instruments.base.cells import flag_rows
from instruments.base.product import Conventions, Product, months_in
from instruments.base.steps import RATE_SCHEDULES, Steps, check_step_dates, parse_steps
from marketdata.base.arrays import Ints, Mask
from marketdata.base.days import DAY_BITS, NO_DAY, date_of, days
from marketdata.base.messages import Message, format_list, problem, warning
from marketdata.calendars import Calendar
from marketdata.tables.table import Table

_OUTSIDE_TRADE = problem("regular-date-outside-trade", "this date must lie from the start to the end; check the dates")
_REVERSED = problem("regular-dates-reversed", "this date is before first_regular_start; check both dates")
_NOT_WHOLE_PERIODS = problem(
    "irregular-periods",
    "the regular part is not a whole number of periods; check the frequency, and give both first_regular_start and "
    "last_regular_end as unadjusted dates",
)


@dataclass(frozen=True)
class GroupPeriods:
    """The periods of a group of trades that have a schedule. Faulty terms are flagged on `table`."""

    table: Table
    rows: Ints
    product: Product
    conventions: Conventions
    model: Model
    calendar: Calendar
    start: Ints
    """The unadjusted start. `end` is unadjusted too."""
    end: Ints

    def of(self, frequency: str, trades: Ints) -> Periods:
        """The periods of a leg with this frequency, for some positions in the group."""
        own, regular = self.conventions, self.regular
        return periods(
            self.calendar,
            self.start[trades],
            self.end[trades],
            months_in(frequency),
            stub=own.stub,
            roll=own.roll or START_DAY,
            regular=regular and RegularDates(regular.start[trades], regular.end[trades]),
        )

    @cached_property
    def regular(self) -> RegularDates | None:
        """The start and the end of each trade's regular periods, or None if the trades give neither."""
        own = self.conventions
        if not (own.first_regular_start or own.last_regular_end):
            return None
        first = self._date_within_trade("first_regular_start", self.start)
        last = self._date_within_trade("last_regular_end", self.end)
        self._flag(last < first, "last_regular_end", _REVERSED)
        found = RegularDates(first, np.maximum(first, last))
        # If one date is blank, `stub` may put an odd period at that end.
        has_odd_end = not (own.last_regular_end if own.stub.endswith("back") else own.first_regular_start)
        frequencies = [self.product.floating_frequency(own, name, self.model) for name in own.indices]
        lengths = [months_in(each) for each in (*frequencies, self.product.fixed_frequency(own, self.model)) if each]
        if lengths and not (has_odd_end and any(lengths)):
            whole = [is_whole_periods(self.calendar, *found, each, own.roll) for each in lengths if each]
            column = "first_regular_start" if own.first_regular_start else "last_regular_end"
            self._flag((np.sum(whole, axis=0) == 0) & (first <= last), column, _NOT_WHOLE_PERIODS)
        return found

    def _date_within_trade(self, column: str, default: Ints) -> Ints:
        if not getattr(self.conventions, column):
            return default
        given, roll = days(self.table[column][self.rows]), self.calendar.roll
        outside = (roll(given) < roll(self.start)) | (roll(given) > roll(self.end))
        self._flag(outside & (self.start < self.end), column, _OUTSIDE_TRADE)
        return np.where(outside, default, given)

    def check_stub_rates(self) -> None:
        """Flag a stub's rate that has no period of its own, and warn of one that may be meant for the other end."""
        own = self.conventions
        for name, (_, last) in own.stub_rate_columns.items():
            if not getattr(own, last):
                continue
            frequency = self.product.floating_frequency(own, name, self.model)
            counts = np.bincount(self.of(frequency, np.arange(len(self.rows))).schedule, minlength=len(self.rows))
            message = problem("no-last-stub", "the floating leg has only one period; give its rate in stub_rate")
            self._flag(counts == 1, last, message)
        only_back_stub = (own.stub.endswith("back") or own.last_regular_end) and not own.first_regular_start
        only_first_rate = any(
            getattr(own, first) and not getattr(own, last) for first, last in own.stub_rate_columns.values()
        )
        if only_first_rate and only_back_stub and not own.stub.endswith("front"):
            message = warning(
                "stub-rate-at-front",
                "stub_rate sets the first period, but a stub is at the back, whose rate is last_stub_rate: {trades}",
            )
            self._warn(self.rows, message)

    def rate_steps(self) -> dict[str, Steps]:
        """The steps of the rate, the spreads and the strike, for those that have any."""
        return {name: self._steps(name) for name, column in RATE_SCHEDULES.items() if getattr(self.conventions, column)}

    def _steps(self, name: str) -> Steps:
        column, own = RATE_SCHEDULES[name], self.conventions
        steps, unreadable = parse_steps(self.table, column, self.rows)
        message = problem("bad-schedule", "the schedule cannot be read; write it as 2027-03-03=14.5;2028-03-03=13")
        self._flag(unreadable, column, message)
        check_step_dates(self.table, column, self.rows, steps, np.maximum(self.end, self.calendar.roll(self.end)))
        if name == "rate":
            frequency = self.product.fixed_frequency(own, self.model)
        else:
            index = own.second_index if name == "second_spread" else own.rate_index
            frequency = self.product.floating_frequency(own, index, self.model) if index else ""
        if frequency:
            self._warn_of_odd_dates(column, steps, self.of(frequency, np.arange(len(self.rows))))
        # A confirmation gives a step's date unadjusted, and its period may have been rolled to an earlier day.
        return steps._replace(date=np.minimum(steps.date, self.calendar.roll(steps.date)))

    def _warn_of_odd_dates(self, column: str, steps: Steps, found: Periods) -> None:
        """Warn of steps on which no period starts, unless they are the past steps of a seasoned trade."""
        rolled, first = self.calendar.roll(steps.date), self.calendar.roll(self.start)[steps.trade]
        on_start = pd.Index(steps.trade << DAY_BITS | rolled).isin(found.schedule << DAY_BITS | found.start)
        dealt = days(self.table["trade_date"][self.rows])[steps.trade]
        inside = warning(
            "step-inside-period",
            "no period starts on {date}, so that step of {column} holds only from the next period, if there is one; "
            "check the dates of {trades}",
        )
        early = warning(
            "step-before-trade",
            "the step of {date} in {column} is before the trade was dealt or began, so it can replace the trade's own "
            "rate from the start; check the dates of {trades}",
        )
        for odd, message in (
            (~on_start & (rolled > first), inside),
            ((rolled < first) & ((dealt == NO_DAY) | (steps.date < dealt)), early),
        ):
            if odd.any():
                self._warn(self.rows[steps.trade[odd]], message, date=date_of(steps.date[odd][0]), column=column)

    def _warn(self, rows: Ints, message: Message, **fields: object) -> None:
        message = replace(message, fields=fields | {"trades": format_list(self.table["id"][np.unique(rows)])})
        message = message.at(self.table.file_of(rows[0]), int(self.table.rows[rows[0]]))
        if message not in self.table.notes:  # The same table may be grouped again on another day.
            self.table.notes.append(message)

    def _flag(self, wrong: Mask, column: str, message: Message) -> None:
        flag_rows(self.table, self.rows[wrong], column, message)
