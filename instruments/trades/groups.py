"""Sort trades into groups that share their conventions, and find each trade's dates.

Names that the model lacks, and dates that cannot be meant, are flagged on the table.
"""

import datetime as dt
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.data.snapshot import Snapshot
from curves.model.model import RUB, Model
from curves.model.schedules import roll_date
from instruments.base.cells import NOTIONAL_SCHEDULE, as_categories, factorize_rows, flag_rows, is_amortising, is_filled
from instruments.base.legs import AGREED, INTERPOLATED, OVERNIGHT_KINDS, NotionalSteps
from instruments.base.product import (
    CALENDAR_COLUMNS,
    REGULAR_DATE_COLUMNS,
    STUB_RATE_COLUMNS,
    Conventions,
    Product,
    TradeGroup,
    index_tenors,
)
from instruments.base.steps import RATE_SCHEDULES
from instruments.products import PRODUCTS
from instruments.trades.notionals import StepBuilder
from instruments.trades.periods import GroupPeriods
from instruments.trades.spellings import calendar_names
from instruments.trades.table import LAG_COLUMNS, LONGEST_LAG, USED_BY
from marketdata.base.arrays import Ints, Mask
from marketdata.base.days import LAST_YEAR, LATEST_GIVEN_DAY, NO_DAY, add_months, date_of, day, days, month_of
from marketdata.base.messages import Message, problem, suggest
from marketdata.base.reading import LONGEST_TENOR_YEARS
from marketdata.base.words import tenor_length
from marketdata.tables.columns import category_names, one_of
from marketdata.tables.table import Table

_NAME_COLUMNS = ("index", "pair", "settlement_currency", *CALENDAR_COLUMNS, *STUB_RATE_COLUMNS)
"""Columns of names that are passed over on a product which has no use for them."""
_FILLED_OR_NOT = (*REGULAR_DATE_COLUMNS, *RATE_SCHEDULES.values())
_LAG_NAMES = ["", *map(str, range(LONGEST_LAG + 1))]

_BLANK_START = problem("blank-cell", "the cell is blank; give the start, or a trade_date to start at its spot date")
_TENOR_WITHOUT_TRADE_DATE = problem(
    "tenor-needs-trade-date", "the start is a tenor, which counts from spot; give the trade_date too"
)
_START_GIVEN_TWICE = problem(
    "start-given-twice",
    "this end also says when the trade starts; leave start blank, or give the end as a date or a tenor",
)
_END_BEFORE_TRADE_DATE = problem("end-before-trade-date", "the end is before the trade date; check both dates")
_START_TOO_FAR = problem("date-too-far", "the start is beyond the year {year}; check it", year=LAST_YEAR)
_END_TOO_FAR = problem(
    "date-too-far",
    "the end is beyond the limit of {years} years, or the year {year}; check it",
    years=LONGEST_TENOR_YEARS,
    year=LAST_YEAR,
)


def group_trades(table: Table, snapshot: Snapshot, start_today: bool = False) -> list[TradeGroup]:
    """The groups of a table's trades. With `start_today`, a trade without a trade date is taken as dealt today."""
    starts, ends, traded = _DateColumn.parse(table["start"]), _DateColumn.parse(table["end"]), days(table["trade_date"])
    if start_today:
        traded = np.where(traded == NO_DAY, snapshot.today, traded)
    return [
        _GroupBuilder(table, conventions, rows, snapshot).build(starts.at(rows), ends.at(rows), traded[rows])
        for conventions, rows in group_by_conventions(table, snapshot.model)
    ]


def group_by_conventions(table: Table, model: Model) -> Iterator[tuple[Conventions, Ints]]:
    """Each set of conventions that the model can price, with the positions of its trades."""
    for conventions, rows in _split_by_conventions(table, ~_flag_unknown_names(table, model)):
        if not conventions.product:
            continue
        product = PRODUCTS[conventions.product]
        if conventions.calendar:
            conventions = conventions._replace(calendar="+".join(calendar_names(conventions.calendar, model.calendar)))
        problems = [
            *product.check_conventions(conventions, model),
            *_check_observation(product, conventions, model),
            *_check_interpolation(conventions, model),
        ]
        for column, message in problems:
            flag_rows(table, rows, column, message)
        if not problems and (conventions.rate_index if product.is_on_index else conventions.pair):
            yield conventions, rows


def _split_by_conventions(table: Table, wanted: Mask) -> Iterator[tuple[Conventions, Ints]]:
    """The distinct conventions among the `wanted` trades, each with the positions of its trades."""
    columns = dict(_convention_columns(table))
    key, size = np.zeros(len(table), dtype=np.int64), 1
    for codes, names in (column for column in columns.values() if len(column[1]) > 1):
        if size > 2**31:
            key, size = pd.factorize(key)[0], len(table)
        key *= len(names)
        key += codes
        size *= len(names)
    key[~wanted] = -1
    codes, sample = factorize_rows(key)
    # A stable sort of short integers is a radix sort.
    order = np.argsort(codes.astype(np.min_scalar_type(len(sample))), kind="stable")
    counts = np.bincount(codes)
    for row, count, stop in zip(sample.tolist(), counts.tolist(), np.cumsum(counts).tolist(), strict=True):
        if wanted[row]:
            values = {field: names[at[row]] for field, (at, names) in columns.items()}
            yield Conventions(**values | {"pool": values.get("pool") or RUB}), order[stop - count : stop]


def _convention_columns(table: Table) -> Iterator[tuple[str, tuple[np.ndarray, Sequence[str]]]]:
    """Each field of `Conventions` that the table has, as a code for each trade and the codes' values."""
    for field in Conventions._fields:
        name = "index" if field == "rate_index" else field
        if name in table.headers and name in LAG_COLUMNS:
            if is_filled(table, name).any():
                yield field, (np.nan_to_num(table[name].clip(0, LONGEST_LAG), nan=-1).astype(np.int8) + 1, _LAG_NAMES)
        elif name in table.headers and name in _FILLED_OR_NOT:
            if (filled := is_filled(table, name)).any():
                yield field, (filled * one_of(table["product"], *USED_BY[name]).astype(np.int8), ("", "yes"))
        elif name in table.headers:
            codes, names = table[name].codes, category_names(table[name])
            if name in STUB_RATE_COLUMNS and any(names):
                codes = is_filled(table, name).astype(np.int8) + one_of(table[name], INTERPOLATED)
                names = ("", AGREED, INTERPOLATED)
            if name in _NAME_COLUMNS and any(names):  # An unused name must not split a product's trades.
                used = one_of(table["product"], *USED_BY[name])
                codes, names = (codes + 1) * used, ("", *names)
            yield field, (codes, names)
    if "amortisation" in table.headers or NOTIONAL_SCHEDULE in table.headers:
        yield (
            "notionals",
            (
                np.where(is_filled(table, NOTIONAL_SCHEDULE), 2, is_amortising(table)),
                ["", "amortisation", NOTIONAL_SCHEDULE],
            ),
        )


def _flag_unknown_names(table: Table, model: Model) -> Mask:
    """Flag the currencies, pairs and indices that the model lacks, and return a mask of their trades."""
    flagged = np.zeros(len(table), dtype=bool)

    def flag(column: str, known: Collection[str], message: Callable[..., Message]) -> None:
        if column not in table.headers:
            return
        cells = table[column]
        if unknown := [name for name in category_names(cells) if name and name not in known]:
            wrong = one_of(cells, *unknown)
            if column in _NAME_COLUMNS:
                wrong = wrong & one_of(table["product"], *USED_BY[column])
            flagged[wrong] = True
            table.flag(
                wrong, column, lambda at: message(name=cells[at], model=model.name, fix=suggest(cells[at], known))
            )

    def unknown_currency(**fields: object) -> Message:
        return problem("unknown-currency", "the model {model} has no currency {name!r}; {fix}", **fields)

    def unknown_pair(**fields: object) -> Message:
        return problem("unknown-pair", "the model {model} has no pair {name!r}; {fix}", **fields)

    def unknown_index(**fields: object) -> Message:
        return problem("unknown-index", "unknown index {name!r} in the model {model}; {fix}", **fields)

    for column in ("pool", "premium_currency", "settlement_currency"):
        flag(column, model.currency, unknown_currency)
    flag("pair", model.pairs, unknown_pair)
    projected = [name for name, index in model.indices.items() if index.curve]
    for column in ("index", "second_index"):
        flag(column, projected, unknown_index)
    for text in category_names(table["calendar"]) if "calendar" in table.headers else ():
        for name in (name for name in calendar_names(text, model.calendar) if name not in model.calendar):
            wrong = one_of(table["calendar"], text) & one_of(table["product"], *USED_BY["calendar"])
            flagged[wrong] = True
            fix = suggest(name, model.calendar)
            table.flag(
                wrong, "calendar", problem("unknown-calendar", "unknown calendar {name!r}; {fix}", name=name, fix=fix)
            )
    return flagged


def _check_observation(product: Product, conventions: Conventions, model: Model) -> Iterator[tuple[str, Message]]:
    """A lookback or a lockout needs a leg on an overnight rate."""
    indices = conventions.indices
    if product.has_schedule and indices and not any(model.indices[name].kind in OVERNIGHT_KINDS for name in indices):
        for column in (
            column for column in ("lookback", "lockout", "rate_cut_off") if int(getattr(conventions, column) or 0)
        ):
            message = problem(
                "needs-overnight-rate",
                "{column} is for overnight rates, and {index} fixes in advance; leave it blank",
                column=column,
                index=indices[0],
            )
            yield column, message


def _check_interpolation(conventions: Conventions, model: Model) -> Iterator[tuple[str, Message]]:
    """An interpolated stub needs a term rate that has several tenors."""
    for name, column in ((name, each) for name, own in conventions.stub_rate_columns.items() for each in own):
        if getattr(conventions, column) != INTERPOLATED:
            continue
        if model.indices[name].kind != "term" or len(index_tenors(model, name)) < 2:
            message = problem(
                "no-tenors-to-interpolate",
                "{index} has no other tenors to interpolate between; give the stub's rate, or leave the cell blank",
                index=name,
            )
            yield column, message


class _DateCells(NamedTuple):
    """Cells of `start` or `end`. Each is a date, or a tenor in months and days, or blank."""

    date: Ints
    months: Ints
    days: Ints
    months_to_start: Ints
    """The 3 of a FRA's `3x6`. Its `months` are then the three months that it runs."""

    @property
    def is_tenor(self) -> Mask:
        return np.asarray(self.months + self.days > 0)


class _DateColumn(NamedTuple):
    """The `start` or the `end` column. Each distinct cell is parsed only once."""

    codes: np.ndarray
    cells: Ints

    @classmethod
    def parse(cls, column: pd.Categorical) -> "_DateColumn":
        column = as_categories(column)
        cells = np.array([_parse_date_cell(text) for text in category_names(column)], dtype=np.int64)
        return cls(column.codes, cells.reshape(-1, len(_DateCells._fields)).T.copy())

    def at(self, rows: Ints) -> _DateCells:
        return _DateCells(*self.cells.take(self.codes[rows], axis=1))


def _parse_date_cell(text: str) -> tuple[int, int, int, int]:
    if not text or "-" in text:
        return day(dt.date.fromisoformat(text)) if text else NO_DAY, 0, 0, 0
    months, extra = tenor_length(text)
    near = int(text.partition("x")[0]) if "x" in text else 0
    return NO_DAY, months - near, extra, near


class _GroupBuilder:
    """Finds the dates of the trades that share some conventions, and flags the dates that cannot be meant."""

    def __init__(self, table: Table, conventions: Conventions, rows: Ints, snapshot: Snapshot) -> None:
        self.table, self.conventions, self.rows, self.snapshot = table, conventions, rows, snapshot
        self.product = PRODUCTS[conventions.product]
        own = tuple(conventions.calendar.split("+")) if conventions.calendar else ()
        self.calendar_names = own or self.product.calendar(conventions, snapshot.model)
        self.calendar = snapshot.calendars(self.calendar_names).rolling(conventions.business_day)

    def build(self, starts: _DateCells, ends: _DateCells, traded: Ints) -> TradeGroup:
        product, undated = self.product, starts.date == NO_DAY
        no_origin = undated & (traded == NO_DAY)
        self._flag(no_origin & starts.is_tenor, "start", _TENOR_WITHOUT_TRADE_DATE)
        self._flag(no_origin & (ends.is_tenor | product.has_start), "start", _BLANK_START)
        self._flag((ends.months_to_start > 0) & (~undated | starts.is_tenor), "end", _START_GIVEN_TWICE)

        start, end = self._unadjusted_dates(starts, ends, traded)
        expiry = self.calendar.roll(end)
        if product.has_start:
            early = (expiry <= self.calendar.roll(start)) & ~no_origin & ((ends.date != NO_DAY) | ends.is_tenor)
        else:
            early = (ends.date != NO_DAY) & (~undated | starts.is_tenor) & (end < start)
        self._flag_early_ends(early, start)
        self._flag(traded > expiry, "end", _END_BEFORE_TRADE_DATE)
        if self.conventions.business_day == "none":
            expiry = self.calendar.following(expiry)
        group = TradeGroup(product, self.conventions, self.rows, self.calendar_names, start, end, expiry)
        if product.has_schedule:
            model = self.snapshot.model
            found = GroupPeriods(self.table, self.rows, product, self.conventions, model, self.calendar, start, end)
            found.check_stub_rates()
            steps = self._notional_steps(found)
            group = replace(group, notionals=steps, regular=found.regular, rate_steps=found.rate_steps())
        product.check_dates(self.table, group)
        return group

    def _unadjusted_dates(self, starts: _DateCells, ends: _DateCells, traded: Ints) -> tuple[Ints, Ints]:
        origin, months = starts.date, starts.months + ends.months_to_start
        start = origin
        if (undated := origin == NO_DAY).any():
            dealt = np.where(traded == NO_DAY, self.snapshot.today, traded)
            origin = np.where(undated, self.product.spot_date(self.conventions, self.snapshot, dealt), origin)
            start = add_months(origin, months) + starts.days
            too_far = start > LATEST_GIVEN_DAY
            self._flag(too_far, "start", _START_TOO_FAR)
            start, months = np.where(too_far, origin, start), np.where(too_far, 0, months)
        if self.product.end_counts_from_spot:
            by_tenor = add_months(origin, months + ends.months) + starts.days
        else:
            by_tenor = add_months(start, ends.months)
        dated = ends.date != NO_DAY
        end = np.where(dated, ends.date, by_tenor + ends.days)
        too_long = (end > add_months(start, 12 * LONGEST_TENOR_YEARS) + 31) | (end > LATEST_GIVEN_DAY)
        self._flag(too_long, "end", _END_TOO_FAR)
        end = np.where(too_long, start, end)
        if self.product.has_schedule and dated.any() and not self.conventions.stub:
            anchor = (
                days(self.table["first_regular_start"][self.rows]) if self.conventions.first_regular_start else start
            )
            end = np.where(dated, self._unroll_whole_quarters(anchor, end), end)
        if self.product.has_schedule and self.conventions.roll:
            end = np.where(ends.months > 0, self._end_on_roll_day(start, end), end)
        return start, end

    def _unroll_whole_quarters(self, start: Ints, end: Ints) -> Ints:
        """If an end date is the start plus whole quarters, rolled to a business day, undo that roll."""
        whole = add_months(start, np.maximum(month_of(end) - month_of(start), 0) // 3 * 3)
        return np.where(self.calendar.roll(whole) == end, whole, end)

    def _end_on_roll_day(self, start: Ints, end: Ints) -> Ints:
        """A tenor that begins on the roll day ends on it too. For example, 2Y from an IMM date ends on an IMM date."""
        roll = self.conventions.roll
        begins = self.calendar.roll(roll_date(month_of(start), roll)) == self.calendar.roll(start)
        return np.where(begins, roll_date(month_of(end), roll), end)

    def _notional_steps(self, found: GroupPeriods) -> NotionalSteps | None:
        if not (own := self.conventions).notionals:
            return None
        floating_periods = partial(found.of, self.product.repayment_frequency(own, self.snapshot.model))
        steps = StepBuilder(
            self.table, self.rows, self.calendar, found.start, found.end, found.regular, floating_periods
        )
        return steps.from_amortisation() if own.notionals == "amortisation" else steps.from_schedules()

    def _flag(self, wrong: Mask, column: str, message: Message) -> None:
        flag_rows(self.table, self.rows[wrong], column, message)

    def _flag_early_ends(self, early: Mask, start: Ints) -> None:
        starts = dict(zip(self.rows[early].tolist(), start[early].tolist(), strict=True))

        def message(at: int) -> Message:
            return problem(
                "end-before-start",
                "the end is not after the start, {start}; check both dates",
                start=date_of(starts[at]),
            )

        flag_rows(self.table, self.rows[early], "end", message)
