"""Which contracts of a listing can be margined. The exchange lists thousands, and only those in use may stop a run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from margin.futures.black import HIGHEST_DEVIATION, black, implied_deviation
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of
from marketdata.base.errors import plural, some, suggest
from marketdata.base.grouping import group_by, in_force
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import category_codes, day_numbers, is_one_of, numbers, positions_in
from marketdata.tables.table import Table


@dataclass
class Screen:
    """The rows of a table of contracts that are still in the run."""

    inputs: Inputs
    table: Table
    live: Mask
    typed: Mask
    """The rows of the user's own table."""
    held: Mask

    def ids(self, rows: Mask) -> list[str]:
        """The live contracts among some rows."""
        return [str(each) for each in self.table.frame["id"][rows & self.live]] if rows.any() else []

    def reject(self, wrong: Mask, column: str, why: str | Callable[[int], str]) -> None:
        """Refuse these rows if they were typed or are held, and otherwise leave them out with a note."""
        wrong, frame = wrong & self.live, self.table.frame
        if not wrong.any():
            return
        reason = why if callable(why) else lambda _: why
        self.table.flag(wrong & self.typed, column, reason)
        self.table.flag(wrong & self.held, column, lambda at: f"{frame['id'].iloc[at]} is in the book: {reason(at)}")
        if idle := self.ids(wrong & ~self.typed & ~self.held):
            first = int(np.flatnonzero(wrong & ~self.typed & ~self.held)[0])
            example = f"{self.table.place(first)}, {self.table.headers.get(column, column)}: {reason(first)}"
            self.inputs.note(f"Left out {plural(len(idle), 'contract')} not in the book, {some(idle, 3)}. {example}.")
        self.live = self.live & ~wrong

    def warn(self, rows: Mask, message: Callable[[list[str]], str]) -> None:
        """Warn of the rows that were typed or are held."""
        if ids := self.ids(rows & (self.typed | self.held)):
            self.inputs.warn(message(ids))


class Priced(NamedTuple):
    """A value for each row of the listing."""

    price: Floats
    deviation: Floats
    """An option's volatility times the root of its time to expiry."""


def futures_of(screen: Screen, today: int) -> Ints:
    """The row of each contract's future. An option that names none takes the first to expire with it or after it."""
    table = screen.table
    option, expiry, underlying = (
        ~is_one_of(table, "type", "future"),
        day_numbers(table, "expiry"),
        category_codes(table, "underlying"),
    )
    futures, rows = np.flatnonzero(screen.live & ~option), np.arange(len(table))
    ids, unnamed = pd.Index(table.frame["id"].iloc[futures].astype("str")), is_one_of(table, "future", "")
    at = np.where(unnamed, _next_to_expire(underlying, expiry, futures), positions_in(table, "future", ids))
    found = np.append(futures, -1)[at]

    def unknown(row: int) -> str:
        name = table.frame["future"].iloc[row]
        mend = f", or {suggest(name, ids)}" if len(ids) and screen.typed[row] else ""
        return f"unknown future {name!r}: add it to contracts as a future that trades on {date_of(today)}{mend}"

    screen.reject(option & (found < 0) & ~unnamed, "future", unknown)
    screen.reject(option & (found < 0), "future", "no single future expires with this option or next; name its future")
    future = np.where(option & screen.live, found, rows)
    assumption = "Assumption: an option that names no future is on the next one to expire"
    screen.warn(unnamed & (expiry < expiry[future]), lambda ids: f"{assumption}: {some(ids)}.")
    screen.reject(
        underlying != underlying[future], "underlying", "differs from that of the option's future; make it so"
    )
    screen.reject(expiry > expiry[future], "expiry", "is after that of the option's future; check both")
    worthless = option & (numbers(table, "price")[future] <= 0)
    screen.reject(worthless, "future", "has a price of zero or less, where Black's formula cannot value an option")
    return np.asarray(future, dtype=np.int64)


def _next_to_expire(underlying: Ints, expiry: Ints, futures: Ints) -> Ints:
    """For each row, the place in `futures` of its underlying's first to expire then or later; -1 if not just one."""
    days_before_last = expiry.max(initial=0) - expiry
    at = in_force(underlying, days_before_last, underlying[futures], days_before_last[futures])
    same = group_by(underlying[futures], expiry[futures])
    return np.where(np.append(np.bincount(same.of)[same.of] == 1, False)[at], at, -1)


def priced(screen: Screen, future: Ints, years: Floats) -> Priced:
    """3.3: volatility is given, or implied from the settlement price; a blank price follows from the volatility."""
    table = screen.table
    price, given = numbers(table, "price").copy(), numbers(table, "vol") / 100 * np.sqrt(years)
    side, strike = np.where(is_one_of(table, "type", "call"), 1.0, -1.0), numbers(table, "strike")
    option, forward = screen.live & ~is_one_of(table, "type", "future"), price[future]
    implied, deviation = option & np.isnan(given) & (years > 0), np.nan_to_num(given)
    deviation[implied] = implied_deviation(side[implied], forward[implied], strike[implied], price[implied])
    intrinsic = np.maximum(side * (forward - strike), 0)
    screen.reject(
        implied & (price < intrinsic - numbers(table, "step")),
        "price",
        lambda row: f"{price[row]:g} is below the intrinsic value, {intrinsic[row]:g}; correct it, or give a vol",
    )
    too_dear = implied & (deviation > 0.99 * HIGHEST_DEVIATION)
    screen.reject(too_dear, "price", "is more than the option can be worth; give it in the future's points")

    option &= screen.live
    strikes = future, day_numbers(table, "expiry"), pd.factorize(strike)[0]
    deviation[option] = shared_deviation([key[option] for key in strikes], deviation[option], intrinsic[option] > 0)
    if overruled := screen.ids(option & (np.abs(deviation - given) > 1e-12)):
        screen.inputs.note(f"{some(overruled)}: the vol given is not used, but that of the other option at the strike.")
    blank = option & np.isnan(price)
    price[blank] = black(side[blank], forward[blank], strike[blank], deviation[blank])
    flat = "the price has no time value, so volatility is zero. Give a vol for a full margin"
    screen.warn(implied & (deviation == 0), lambda ids: f"{some(ids)}: {flat}.")
    return Priced(price, deviation)


def shared_deviation(strike_keys: list[Ints], deviation: Floats, in_the_money: Mask) -> Floats:
    """3.3 has one curve: a strike's call and put share the volatility of the one out of the money.

    If that has none they take the other's, and at the money the higher.
    """
    strikes = group_by(*strike_keys)
    outside, highest = np.zeros(len(strikes)), np.zeros(len(strikes))
    np.maximum.at(outside, strikes.of, deviation * ~in_the_money)
    np.maximum.at(highest, strikes.of, deviation)
    return np.asarray(np.where(outside > 0, outside, highest)[strikes.of])
