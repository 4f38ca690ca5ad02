"""Terms that change in steps. A cell holds them as the text `2027-03-03=14.5;2028-03-03=13`."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from instruments.base.cells import arrow_text, flag_rows
from instruments.base.legs import DAY_MASK
from marketdata.base.arrays import Floats, Ints, Mask, mask_at
from marketdata.base.days import DAY_BITS, FIRST_YEAR, LAST_YEAR, NO_DAY, date_of, day
from marketdata.base.messages import Message, problem
from marketdata.tables.table import Table

RATE_SCHEDULES = {name: f"{name}_schedule" for name in ("rate", "spread", "second_spread", "strike")}
"""Each column whose value may change in steps, with the column that holds its steps."""
_NUMBER = r"\d+(\.\d*)?([eE][+-]?\d{1,2})?"


class Steps(NamedTuple):
    """The steps of some trades, with one array entry for each step. `trade` is a position among those trades."""

    trade: Ints
    date: Ints
    value: Floats

    def in_force(self, trade: Ints, date: Ints, initial: Floats) -> Floats:
        """The value of each trade on a date: that of its latest step, or `initial` before its first one."""
        keys = self.trade << DAY_BITS | self.date
        order = np.argsort(keys, kind="stable")
        latest = np.searchsorted(keys[order], trade << DAY_BITS | date, side="right") - 1
        owner, value = np.append(self.trade[order], -1), np.append(self.value[order], np.nan)
        return np.where(owner[latest] == trade, value[latest], initial)


def parse_steps(table: Table, column: str, rows: Ints, *, signed: bool = True) -> tuple[Steps, Mask]:
    """The steps in the cells of these rows, and a mask of the cells that cannot be read."""
    step = rf"\s*\d{{4}}-\d\d-\d\d\s*=\s*{'-?' if signed else ''}{_NUMBER}\s*"
    text = pc.utf8_rtrim(arrow_text(table[column]).take(rows), "; ")
    well_formed = pc.match_substring_regex(text, f"^{step}(;{step})*$").to_numpy(zero_copy_only=False)
    steps = pc.split_pattern(text.filter(well_formed), ";")
    trade = np.flatnonzero(well_formed)[pc.list_parent_indices(steps).to_numpy()]
    halves = pc.split_pattern(steps.flatten(), "=")
    when, amount = (pc.utf8_trim_whitespace(pc.list_element(halves, half)) for half in (0, 1))
    when = when.dictionary_encode()
    date = np.array([_parse_day(each) for each in when.dictionary.to_pylist()], dtype=np.int64)
    date = date[when.indices.to_numpy()]
    valid = date != NO_DAY
    found = Steps(trade[valid], date[valid], amount.cast(pa.float64()).to_numpy()[valid])
    return found, ~well_formed | mask_at(trade[~valid], len(rows))


def check_step_dates(table: Table, column: str, rows: Ints, steps: Steps, last_day: Ints) -> None:
    """Flag the steps that lie after their trade's `last_day`, and the dates that a trade gives twice."""

    def flag(trade: Ints, date: Ints, message: Callable[[dt.date], Message]) -> None:
        dates = dict(zip(rows[trade].tolist(), date.tolist(), strict=True))
        flag_rows(table, rows[trade], column, lambda at: message(date_of(dates[at])))

    late = steps.date > last_day[steps.trade]
    flag(
        steps.trade[late],
        steps.date[late],
        lambda step: problem(
            "step-after-end", "the step of {date} is after the trade's end; check both dates", date=step
        ),
    )
    keys = np.sort(steps.trade << DAY_BITS | steps.date, kind="stable")
    twice = keys[1:][np.diff(keys) == 0]
    flag(
        twice >> DAY_BITS,
        twice & DAY_MASK,
        lambda step: problem("duplicate-step", "the step of {date} is given twice; keep one", date=step),
    )


def _parse_day(text: str) -> int:
    try:
        date = dt.date.fromisoformat(text)
    except ValueError:
        return NO_DAY
    return day(date) if FIRST_YEAR <= date.year <= LAST_YEAR else NO_DAY
