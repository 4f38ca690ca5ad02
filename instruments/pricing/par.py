"""Strike at the market the trades that say `par`."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket, Frozen
from curves.model.model import RUB, Model
from instruments.base.legs import Role
from instruments.pricing.portfolio import Portfolio, build_portfolio, read_portfolio
from instruments.pricing.pricer import Valuation, capped_index, style_curves
from instruments.pricing.prices import par_rates, price_table, valuation_flags
from instruments.trades.at_par import from_forward, par_cells
from instruments.trades.tickets import swap_product
from marketdata.base import words
from marketdata.base.arrays import Floats, Ints, Mask, marked
from marketdata.base.days import add_tenor, date_of, dates
from marketdata.base.errors import InputError, plural, some, suggest
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import AS_FOUND
from marketdata.tables.names import INDICES

_PER_UNIT = {"rate": 100.0, "fx_rate": 1.0, "spread": 1e4, "second_spread": 1e4}
"""A leg's rate is a fraction; the columns are in percent, in units and in basis points."""


def value_at_par(portfolio: Portfolio, market: CalibratedMarket) -> Valuation:
    """The portfolio on a market, with each `par` struck on it. The valuation's `portfolio` has the struck rates."""
    with naming_trades(portfolio, market):
        return _valued(portfolio, market)


def _valued(portfolio: Portfolio, market: CalibratedMarket) -> Valuation:
    cells = par_cells(portfolio.table)
    exchanged = {name: where & from_forward(portfolio.table, name) for name, where in cells.items()}
    if any(where.any() for where in exchanged.values()):
        portfolio = _with_start_rates(portfolio, market, exchanged)
        cells = par_cells(portfolio.table)
    valuation = Valuation(portfolio, market)
    return _struck(valuation, cells) if cells else valuation


def _with_start_rates(portfolio: Portfolio, market: CalibratedMarket, cells: Mapping[str, Mask]) -> Portfolio:
    """An exchange at the start is at the market's outright. That sets notionals, so the legs are laid out again."""
    table, snapshot = portfolio.table, market.snapshot
    rates = {name: table[name].copy() for name in cells}
    for group in portfolio.groups:
        for name, where in cells.items():
            if (chosen := where[group.trades]).any():
                start = np.maximum(snapshot.calendars(group.calendar).roll(group.start[chosen]), market.today)
                rates[name][group.trades[chosen]] = market.fx_forward(group.kind.pair, start, group.kind.pool)
    groups, notes = list(portfolio.groups), list(portfolio.notes)
    return build_portfolio(table.with_columns(rates), groups, snapshot, market.today, None, notes)


def _struck(valuation: Valuation, cells: Mapping[str, Mask]) -> Valuation:
    """A trade's value is linear in its one unknown rate, and its legs' values do not depend on that rate."""
    portfolio, held, table = valuation.portfolio, valuation.portfolio.holdings, valuation.portfolio.table
    unknown, unit = np.isinf(held.rate), held.size * valuation.leg_values[held.leg]
    annuity = np.bincount(held.trade, unit * unknown, len(portfolio))
    known = np.where(unknown | (held.role == Role.PREMIUM), 0, held.rate)
    rest = np.bincount(held.trade, unit * known, len(portfolio))
    for name, where in cells.items():
        table.flag(where & (annuity == 0), name, "is par, but the leg has no flow left to strike; give the rate")
    table.raise_problems()
    par = np.divide(-rest, annuity, out=np.zeros(len(portfolio)), where=annuity != 0)

    columns = {name: np.where(where, _PER_UNIT[name] * par, table[name]) for name, where in cells.items()}
    holdings = held._replace(rate=np.where(unknown, par[held.trade], held.rate))
    struck = copy.copy(valuation)  # It keeps the legs' values, and nothing else has been worked out yet.
    struck.portfolio = replace(portfolio, table=table.with_columns(columns), holdings=holdings)
    return struck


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
            market.require(style_curves(block.style, market.model), normal_volatilities=[capped] if capped else [])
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


def coupon_rates(market: CalibratedMarket, typed_index: str, start: Ints, end: Ints) -> Floats:
    """In percent, on the index's day count. It is the par rate of a swap of one period, so the pricer gives it."""
    name = _index_named(typed_index, market)
    index = market.model.indices[name]
    if not start.size:
        return np.zeros(start.shape)
    terms = {"product": swap_product(name, market.model), "index": name, "pool": index.currency, "rate": "par"}
    one_period = {"fixed_frequency": "1T", "float_frequency": "1T", "fixed_day_count": index.day_count}
    periods = {"id": np.arange(start.size).astype(str), "start": dates(start.ravel()), "end": dates(end.ravel())}
    swaps = pd.DataFrame(periods | terms | one_period | {"account": "A", "side": "pay", "notional": 1e6})
    try:
        portfolio = read_portfolio(swaps, market.snapshot, AS_FOUND, par="any")
    except InputError as error:
        raise InputError(f"no coupon on {name} has those dates: {error.problems[0].message}") from None
    # A rate is the same in any unit of money, so a currency needs no rouble rate here.
    valuation = value_at_par(portfolio, replace(market, fx=Frozen({index.currency: 1.0, **market.fx})))
    return np.reshape(par_rates(valuation)["par_rate"], start.shape)


def _index_named(typed: str, market: CalibratedMarket) -> str:
    """As in a trade, where a curve's name stands for its own index."""
    model, code = market.model, words.code(typed)
    names = {words.code(other): name for name, others in INDICES.items() for other in others}
    names |= {curve: recipe.index for curve, recipe in model.curve.items() if recipe.index}
    projected = [name for name, index in model.indices.items() if index.curve]
    if (name := code if code in projected else names.get(code)) not in projected:
        raise InputError(f"unknown index {typed!r}; {suggest(code, projected)}")
    return str(name)


SWAP_TENORS: tuple[str, ...] = ("3M", "6M", *(f"{years}Y" for years in range(1, 11)))
FORWARD_TENORS = ("1W", "1M", "3M", "6M", "1Y")
HEDGE_COLUMNS = [
    "id",
    "account",
    "product",
    "pool",
    "trade_date",
    "start",
    "end",
    "side",
    "notional",
    "index",
    "rate",
    "pair",
    "fx_rate",
]
_SHORTEST_DAYS = 10
"""A trade that ends sooner than this may end before it starts."""


class HedgeFamily(NamedTuple):
    """Trades that differ in their end alone: swaps on an index, forwards in a pair, or with both, cross-currency."""

    rate_index: str = ""
    pair: str = ""

    def __str__(self) -> str:
        if self.rate_index:
            return f"{self.pair} cross-currency swaps" if self.pair else f"{self.rate_index} swaps"
        return f"{self.pair} forwards"

    def product(self, model: Model) -> str:
        """As the trades table names it."""
        if self.pair:
            return "XCCY" if self.rate_index else "FXFWD"
        return "OIS" if model.indices[self.rate_index].kind == "compounded" else "IRS"


def pair_families(pair: str, model: Model) -> list[HedgeFamily]:
    """A pair's forwards, and its cross-currency swaps if they are quoted against a fixed rouble rate."""
    terms = model.pairs[pair].xccy
    fixed = terms.index and not terms.index2 and pair[3:] == RUB
    return [HedgeFamily(pair=pair), *([HedgeFamily(str(terms.index), pair)] if fixed else [])]


def par_trades(market: CalibratedMarket, family: HedgeFamily, pool: str, ends: Sequence[int] = ()) -> pd.DataFrame:
    """Trades on a notional of 1, struck today at the market: at the usual tenors and at `ends`, within the quotes."""
    model, forward = market.model, not family.rate_index
    dated = [date_of(end).isoformat() for end in ends if end > market.today + _SHORTEST_DAYS]
    trades = pd.DataFrame({"end": [*(FORWARD_TENORS if forward else SWAP_TENORS), *dated]}).reindex(
        columns=HEDGE_COLUMNS
    )
    trades = trades.assign(
        id=trades["end"],
        account="hedge",
        product=family.product(model),
        pool=pool,
        trade_date=dates(market.today),
        side="buy" if forward else "receive",
        notional=1.0,
    )
    if family.rate_index:
        trades = trades.assign(index=family.rate_index, rate=0.0)
    if family.pair:
        base, second = family.pair[:3], family.pair[3:]
        market.require(currencies=[base, second])
        trades = trades.assign(pair=family.pair, fx_rate=round(market.central[base] / market.central[second], 4))
    valuation = Valuation(read_portfolio(trades, market.snapshot), market)
    flags, (group,) = valuation_flags(valuation), valuation.portfolio.groups
    prices = price_table(valuation, flags)
    trades = trades.assign(start=dates(group.start), rate=prices["par_rate"].round(4))
    if forward:
        trades = trades.assign(fx_rate=prices["par_fx_rate"].round(4))

    useful = ~flags["extrapolated"] & ~pd.Series(group.expiry).duplicated().to_numpy()
    if not forward and (index := model.indices[family.rate_index]).kind == "term":
        # A swap whose only coupon fixes today hedges nothing.
        useful &= group.end > add_tenor(int(np.min(group.start)), index.period)
    return trades[useful]
