"""When a market lacks what a book needs, say which trades need it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from curves.market import CalibratedMarket
from instruments.pricing.pricer import capped_index, curves_of
from instruments.products.portfolio import Portfolio
from marketdata.base.arrays import Mask, marked
from marketdata.base.errors import InputError, plural, some
from marketdata.base.messages import Message, uncoded


@contextmanager
def naming_trades(portfolio: Portfolio, market: CalibratedMarket) -> Iterator[None]:
    """Each missing curve or volatility is refused with the trades that rest on it, unless those are all."""
    try:
        yield
    except InputError as error:
        needs = _legs_by_gap(portfolio, market)
        raise InputError([_with_trades(each, needs.get(each), portfolio) for each in error.problems]) from None


def _legs_by_gap(portfolio: Portfolio, market: CalibratedMarket) -> dict[Message, Mask]:
    legs: dict[Message, Mask] = {}
    for block in (block for block in portfolio.blocks if len(block.pay)):
        capped = capped_index(block.style)
        try:
            market.require(curves_of(block.style, market.model), normal_volatilities=[capped] if capped else [])
        except InputError as error:
            for problem in error.problems:
                legs.setdefault(problem, np.zeros(portfolio.leg_count, dtype=bool))[block.legs] = True
    return legs


def _with_trades(problem: Message, legs: Mask | None, portfolio: Portfolio) -> Message:
    held = portfolio.holdings
    if legs is None or (trades := marked(held.trade[legs[held.leg]], len(portfolio))).all() or not trades.any():
        return problem
    pools = some(sorted(portfolio.pools[trades].unique()))
    needing = f"{plural(int(trades.sum()), 'trade')} (pool {pools}): {some(portfolio.table['id'][trades])}"
    return uncoded("error", f"{problem.message}. It is needed by {needing}", problem.file, problem.row, problem.column)
