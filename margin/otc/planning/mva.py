"""The margin value adjustment (MVA): what it costs to fund the initial margin that an order adds, over its life."""

from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from curves.model.model import RUB
from curves.scenarios.forward import forward_markets
from instruments.pricing.scenarios import BASIS_POINT
from margin.otc.book import Book
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import add_months
from marketdata.base.errors import InputError
from marketdata.base.messages import problem

_LARGEST_SPREAD = 10_000
_SHORTEST_MONTH = 28


def check_funding_spread(spread: float | None, *, has_orders: bool) -> None:
    """Refuse a funding spread that cannot be in basis points, or that has no order to act on."""
    if spread is None:
        return
    if not isinstance(spread, Real) or not (spread == 0 or 1 <= spread <= _LARGEST_SPREAD):
        raise InputError(
            problem(
                "bad-funding-spread",
                "{arg.funding_spread} is in basis points a year, from 1 to {most:,}, not {value!r}; write 150 for 1.5%",
                most=_LARGEST_SPREAD,
                value=spread,
            )
        )
    if not has_orders:
        raise InputError(
            problem("funding-without-orders", "{arg.funding_spread} prices orders, but there is none; leave it out")
        )


def margin_value_adjustments(struck: Book, spread: float) -> Floats:
    """Each order's MVA in roubles, positive for a cost. `spread` is in basis points a year.

    A month costs the spread on the margin that the order adds at its start, and is paid at its end. The book and the
    orders age as in a forecast. Each order is added after those before it.
    """
    assert struck.orders is not None
    book, orders = struck.orders.before, struck.orders.start.valuation
    market, ends = book.market, orders.portfolio.expiry.astype(np.int64)
    count = max(int(ends.max(initial=0)) - market.today, 0) // _SHORTEST_MONTH + 2
    months = add_months(np.full(count, market.today), np.arange(count))
    months = months[: max(int(np.searchsorted(months, ends.max(initial=0))), 1) + 1]

    added = [_margin_added(struck)]
    if len(later_days := market.snapshot.rouble_calendar.preceding(months[1:-1])):
        later_books = book.with_markets(forward_markets(market, later_days), "Margining the coming months")
        added += [_margin_added(later.with_orders(orders)) for later in later_books]
    until = np.clip(ends, months[:-1, None], months[1:, None])
    discount = market.curve(market.model.discount_curve(RUB, RUB)).discount(until.ravel()).reshape(until.shape)
    return np.asarray(spread * BASIS_POINT * (added * discount * (until - months[:-1, None]) / 365).sum(axis=0))


def _margin_added(struck: Book) -> Floats:
    """The margin that each order adds to its account, after the earlier orders."""
    assert struck.orders is not None
    book, orders, rows = struck.orders.before, struck.orders.positions, struck.orders.rows_before
    row: Ints = orders.netting.row
    turn = pd.Series(row).groupby(row).cumcount().to_numpy()
    margins = [np.append(book.margin.im, 0)[rows]]
    for last in range(turn.max(initial=0) + 1):
        # The later orders wait in an extra row, which is an empty account.
        netting = replace(orders.netting, row=np.where(turn <= last, row, len(rows)), rows=len(rows) + 1)
        exposure = book.exposure_with(replace(orders, netting=netting), np.append(rows, -1))
        margins.append(book.margin_of(exposure).im[:-1])
    return np.asarray(np.diff(margins, axis=0)[turn, row])
