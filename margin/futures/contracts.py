"""Which listed contracts can be margined, and each option's future, price and volatility (3.3).

The exchange lists thousands of contracts, and some have faulty data. Such a contract stops the run only if the user
gave it or holds it. Any other is left out with a note.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from margin.futures.black import MAX_DEVIATION, black, implied_deviation
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of
from marketdata.base.grouping import group_by, in_force
from marketdata.base.messages import Message, format_list, note, phrase, problem, suggest, warning
from marketdata.inputs import Inputs
from marketdata.tables.exchange_columns import category_codes, day_numbers, is_one_of, numbers, positions_in
from marketdata.tables.table import Table


@dataclass
class ContractSelection:
    """The rows of a table of contracts that are still in the run. Each mask has a value for each row."""

    inputs: Inputs
    table: Table
    live: Mask
    from_user: Mask
    """The rows of the user's own table, as opposed to the exchange's files."""
    held: Mask
    """The contracts that the positions or the orders name."""

    def ids(self, rows: Mask) -> list[str]:
        """The ids of the contracts among these rows that are still in the run."""
        return [str(each) for each in self.table.frame["id"][rows & self.live]] if rows.any() else []

    def reject(self, wrong: Mask, column: str, why: Message | Callable[[int], Message]) -> None:
        """Refuse these rows if the user gave them or holds them. Leave out the others with a note."""
        wrong, table = wrong & self.live, self.table
        if not wrong.any():
            return
        reason = why if callable(why) else lambda _: why

        def held_reason(at: int) -> Message:
            return reason(at).within(
                phrase("{contract} is in the book: {message}", contract=table.frame["id"].iloc[at])
            )

        table.flag(wrong & self.from_user, column, reason)
        table.flag(wrong & self.held, column, held_reason)
        if len(unused := np.flatnonzero(wrong & ~self.from_user & ~self.held)):
            first = int(unused[0])
            example = reason(first).at(table.file_of(first), int(table.rows[first]), table.headers.get(column, column))
            self.inputs.notes.append(
                note(
                    "contracts-left-out",
                    "these contracts cannot be margined and are not in the book, so they are left out: {contracts}. "
                    "The first is {reason}",
                    contracts=format_list(table.frame["id"].iloc[unused].tolist(), 3),
                    reason=example,
                )
            )
        self.live = self.live & ~wrong

    def ids_in_use(self, rows: Mask) -> list[str]:
        """The ids of the contracts among these rows that the user gave or holds."""
        return self.ids(rows & (self.from_user | self.held))


class OptionPrices(NamedTuple):
    """Each listed contract's price in points and, for an option, its deviation."""

    price: Floats
    deviation: Floats
    """The volatility times the square root of the time to expiry."""


def underlying_futures(selection: ContractSelection, today: int) -> Ints:
    """The row of each contract's future. An option that names none takes the first that expires with it or later."""
    table = selection.table
    option, expiry = ~is_one_of(table, "type", "future"), day_numbers(table, "expiry")
    underlying = category_codes(table, "underlying")
    futures, rows = np.flatnonzero(selection.live & ~option), np.arange(len(table))
    ids, unnamed = pd.Index(table.frame["id"].iloc[futures].astype("str")), is_one_of(table, "future", "")
    at = np.where(unnamed, _next_to_expire(underlying, expiry, futures), positions_in(table, "future", ids))
    found = np.append(futures, -1)[at]

    def unknown(row: int) -> Message:
        name = table.frame["future"].iloc[row]
        message = problem(
            "unknown-future",
            "unknown future {name!r}: add it to contracts as a future that trades on {date}",
            name=name,
            date=date_of(today),
        )
        if len(ids) and selection.from_user[row]:
            return message.within(phrase("{message}, or {fix}", fix=suggest(name, ids)))
        return message

    selection.reject(option & (found < 0) & ~unnamed, "future", unknown)
    selection.reject(
        option & (found < 0),
        "future",
        problem("ambiguous-future", "no single future expires with this option or next after it; name its future"),
    )
    future = np.where(option & selection.live, found, rows)
    if assumed := selection.ids_in_use(unnamed & (expiry < expiry[future])):
        selection.inputs.notes.append(
            warning(
                "option-future-assumed",
                "an option that names no future is assumed to be on the next one to expire: {contracts}",
                contracts=format_list(assumed),
            )
        )
    selection.reject(
        underlying != underlying[future],
        "underlying",
        problem("option-underlying-differs", "differs from the underlying of the option's future; make them the same"),
    )
    selection.reject(
        expiry > expiry[future],
        "expiry",
        problem("option-outlives-future", "is after the expiry of the option's future; check both"),
    )
    selection.reject(
        option & (numbers(table, "price")[future] <= 0),
        "future",
        problem(
            "future-price-not-positive", "has a price of zero or less, at which Black's formula cannot value an option"
        ),
    )
    return np.asarray(future, dtype=np.int64)


def _next_to_expire(underlying: Ints, expiry: Ints, futures: Ints) -> Ints:
    """For each row, the position in `futures` of its underlying's first future that expires then or later.

    It is -1 if there is no such future, or if several expire on that day.
    """
    days_before_last = expiry.max(initial=0) - expiry
    at = in_force(underlying, days_before_last, underlying[futures], days_before_last[futures])
    same = group_by(underlying[futures], expiry[futures])
    return np.where(np.append(np.bincount(same.of)[same.of] == 1, False)[at], at, -1)


def price_options(selection: ContractSelection, future: Ints, years: Floats) -> OptionPrices:
    """Complete each option's price and volatility (3.3).

    The volatility is given, or is implied from the settlement price. A blank price is computed from the volatility.
    """
    table = selection.table
    price, given = numbers(table, "price").copy(), numbers(table, "vol") / 100 * np.sqrt(years)
    side, strike = np.where(is_one_of(table, "type", "call"), 1.0, -1.0), numbers(table, "strike")
    option, forward = selection.live & ~is_one_of(table, "type", "future"), price[future]
    implied, deviation = option & np.isnan(given) & (years > 0), np.nan_to_num(given)
    deviation[implied] = implied_deviation(side[implied], forward[implied], strike[implied], price[implied])
    intrinsic = np.maximum(side * (forward - strike), 0)
    selection.reject(
        implied & (price < intrinsic - numbers(table, "step")),
        "price",
        lambda row: problem(
            "price-below-intrinsic",
            "{price:g} is below the intrinsic value, {intrinsic:g}; correct it, or give a vol",
            price=price[row],
            intrinsic=intrinsic[row],
        ),
    )
    too_high = implied & (deviation > 0.99 * MAX_DEVIATION)
    selection.reject(
        too_high,
        "price",
        problem("option-price-too-high", "is more than the option can be worth; give it in the future's points"),
    )

    option &= selection.live
    strikes = future, day_numbers(table, "expiry"), pd.factorize(strike)[0]
    deviation[option] = shared_deviation([key[option] for key in strikes], deviation[option], intrinsic[option] > 0)
    if overruled := selection.ids(option & (np.abs(deviation - given) > 1e-12)):
        selection.inputs.notes.append(
            note(
                "volatility-shared",
                "the vol given for {contracts} is not used, because the call and the put of one strike share the vol "
                "of the one that is out of the money",
                contracts=format_list(overruled),
            )
        )
    blank = option & np.isnan(price)
    price[blank] = black(side[blank], forward[blank], strike[blank], deviation[blank])
    if flat := selection.ids_in_use(implied & (deviation == 0)):
        selection.inputs.notes.append(
            warning(
                "no-time-value",
                "the price of {contracts} has no time value, so the volatility is zero. Give a vol to get the full "
                "margin",
                contracts=format_list(flat),
            )
        )
    return OptionPrices(price, deviation)


def shared_deviation(strike_keys: list[Ints], deviation: Floats, in_the_money: Mask) -> Floats:
    """Give the call and the put of one strike the deviation of the one out of the money (3.3).

    If that one has none, they take the other's. At the money they take the higher of the two.
    """
    strikes = group_by(*strike_keys)
    outside, highest = np.zeros(len(strikes)), np.zeros(len(strikes))
    np.maximum.at(outside, strikes.of, deviation * ~in_the_money)
    np.maximum.at(highest, strikes.of, deviation)
    return np.asarray(np.where(outside > 0, outside, highest)[strikes.of])
