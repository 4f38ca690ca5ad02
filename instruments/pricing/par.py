"""Trades at par: strike the trades that say `par`, give a coupon's forward rate, and make par trades for hedging."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket, FrozenMap
from curves.model.model import RUB, Model
from instruments.base.legs import is_upfront
from instruments.pricing.portfolio import Portfolio, build_portfolio, read_portfolio
from instruments.pricing.pricer import Valuation, capped_index, style_curves
from instruments.pricing.prices import par_rates, price_table, valuation_flags
from instruments.pricing.strikes import with_market_strikes
from instruments.products.forwards import FxForward
from instruments.products.swaps import CrossCurrencySwap, swap_product
from instruments.trades.checks import count_trades
from instruments.trades.table import INPUT_COLUMNS, par_cells, par_is_forward
from marketdata.base import words
from marketdata.base.arrays import Floats, Ints, Mask, mask_at
from marketdata.base.days import add_tenor, date_of, dates
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Text, format_list, phrase, problem, suggest
from marketdata.base.reading import DEFAULT_READING
from marketdata.tables.schema import INDICES

_COLUMN_UNITS = {"percent": 100.0, "bp": 1e4}
"""A leg's rate is a fraction. These turn it into the unit of a column of this kind."""


def value_at_par(portfolio: Portfolio, market: CalibratedMarket) -> Valuation:
    """Value a portfolio, after each `par`, `atm` and delta in it is struck. The result's `portfolio` has those terms.

    If the market lacks a curve or a volatility, the error names the trades that need it, unless they all do.
    """
    try:
        return _strike_and_value(portfolio, market)
    except InputError as error:
        needs = _legs_by_missing_data(portfolio, market)
        raise InputError([_name_trades(each, needs.get(each), portfolio) for each in error.problems]) from None


def _strike_and_value(portfolio: Portfolio, market: CalibratedMarket) -> Valuation:
    portfolio = with_market_strikes(portfolio, market)
    cells = par_cells(portfolio.table)
    exchanged = {name: where & par_is_forward(portfolio.table, name) for name, where in cells.items()}
    if any(where.any() for where in exchanged.values()):
        portfolio = _with_start_rates(portfolio, market, exchanged)
        cells = par_cells(portfolio.table)
    valuation = Valuation(portfolio, market)
    return _solve_par_rates(valuation, cells) if cells else valuation


def _with_start_rates(portfolio: Portfolio, market: CalibratedMarket, cells: Mapping[str, Mask]) -> Portfolio:
    """Put the market's outright in each exchange at the start. That sets notionals, so the legs are built again."""
    table, snapshot = portfolio.table, market.snapshot
    rates = {name: table[name].copy() for name in cells}
    for group in portfolio.groups:
        for name, where in cells.items():
            if (chosen := where[group.trades]).any():
                start = np.maximum(snapshot.calendars(group.calendar).roll(group.start[chosen]), market.today)
                rates[name][group.trades[chosen]] = market.fx_forward(
                    group.conventions.pair, start, group.conventions.pool
                )
    groups, notes = list(portfolio.groups), list(portfolio.notes)
    return build_portfolio(table.with_columns(rates), groups, snapshot, market.today, None, notes)


def _solve_par_rates(valuation: Valuation, cells: Mapping[str, Mask]) -> Valuation:
    """Solve for each trade's one unknown rate. Its value is linear in that rate, so no search is needed."""
    portfolio, held, table = valuation.portfolio, valuation.portfolio.holdings, valuation.portfolio.table
    unknown, unit = np.isinf(held.rate), held.size * valuation.leg_values[held.leg]
    annuity = np.bincount(held.trade, unit * unknown, len(portfolio))
    known = np.where(unknown | is_upfront(held.role), 0, held.rate)
    rest = np.bincount(held.trade, unit * known, len(portfolio))
    for name, where in cells.items():
        table.flag(
            where & (annuity == 0),
            name,
            problem("par-without-flows", "the rate is par, but the leg has no flow left; give the rate"),
        )
    table.raise_problems()
    par = np.divide(-rest, annuity, out=np.zeros(len(portfolio)), where=annuity != 0)

    columns = {
        name: np.where(where, _COLUMN_UNITS.get(INPUT_COLUMNS[name].kind, 1.0) * par, table[name])
        for name, where in cells.items()
    }
    holdings = held._replace(rate=np.where(unknown, par[held.trade], held.rate))
    return valuation.with_rates(replace(portfolio, table=table.with_columns(columns), holdings=holdings))


def _legs_by_missing_data(portfolio: Portfolio, market: CalibratedMarket) -> dict[Message, Mask]:
    """For each problem of a missing curve or volatility, a mask of the distinct legs that need it."""
    legs: dict[Message, Mask] = {}
    for block in (block for block in portfolio.blocks if len(block.pay)):
        capped = capped_index(block.style)
        try:
            market.require(style_curves(block.style, market.model), normal_volatilities=[capped] if capped else [])
        except InputError as error:
            for message in error.problems:
                legs.setdefault(message, np.zeros(portfolio.leg_count, dtype=bool))[block.legs] = True
    return legs


def _name_trades(message: Message, legs: Mask | None, portfolio: Portfolio) -> Message:
    held = portfolio.holdings
    if legs is None or (trades := mask_at(held.trade[legs[held.leg]], len(portfolio))).all() or not trades.any():
        return message
    return message.within(
        phrase(
            "{message}. It is needed by {count} (pool {pools}): {trades}",
            count=count_trades(trades),
            pools=format_list(sorted(portfolio.pools[trades].unique())),
            trades=format_list(portfolio.table["id"][trades]),
        )
    )


def coupon_rates(market: CalibratedMarket, typed_index: str, start: Ints, end: Ints) -> Floats:
    """The rate that a coupon on an index pays from `start` to `end`, in percent on the index's day count.

    It is the par rate of a swap with one period, so it comes from the pricer itself.
    """
    name = _find_index(typed_index, market)
    index = market.model.indices[name]
    if not start.size:
        return np.zeros(start.shape)
    terms = {"product": swap_product(name, market.model), "index": name, "pool": index.currency, "rate": "par"}
    one_period = {"fixed_frequency": "1T", "float_frequency": "1T", "fixed_day_count": index.day_count}
    periods = {"id": np.arange(start.size).astype(str), "start": dates(start.ravel()), "end": dates(end.ravel())}
    swaps = pd.DataFrame(periods | terms | one_period | {"account": "A", "side": "pay", "notional": 1e6})
    try:
        portfolio = read_portfolio(swaps, market.snapshot, DEFAULT_READING, par="any")
    except InputError as error:
        context = phrase("no coupon on {index} has those dates: {message}", index=name)
        raise InputError(error.problems[0].at("").within(context)) from None
    # A rate is the same in any unit of money, so a currency needs no rouble rate here.
    valuation = value_at_par(portfolio, replace(market, fx=FrozenMap({index.currency: 1.0, **market.fx})))
    return np.reshape(par_rates(valuation)["par_rate"], start.shape)


def _find_index(typed: str, market: CalibratedMarket) -> str:
    """The index that a user means by a name. The name of a curve stands for that curve's own index."""
    model, code = market.model, words.normalize_code(typed)
    names = {words.normalize_code(other): name for name, others in INDICES.items() for other in others}
    names |= {curve: recipe.index for curve, recipe in model.curve.items() if recipe.index}
    projected = [name for name, index in model.indices.items() if index.curve]
    if (name := code if code in projected else names.get(code)) not in projected:
        raise InputError(
            problem("unknown-index", "unknown index {name!r}; {fix}", name=typed, fix=suggest(code, projected))
        )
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
    """Swaps on an index, forwards in a pair, or with both, cross-currency swaps. They differ only in their end."""

    rate_index: str = ""
    pair: str = ""

    def describe(self) -> Text:
        """The family in words, such as `RUONIA swaps`."""
        if not self.rate_index:
            return phrase("{pair} forwards", pair=self.pair)
        if self.pair:
            return phrase("{pair} cross-currency swaps", pair=self.pair)
        return phrase("{index} swaps", index=self.rate_index)

    def __str__(self) -> str:
        return str(self.describe())

    def product(self, model: Model) -> str:
        """The name of the family's product in the trades table."""
        if self.pair:
            return CrossCurrencySwap.name if self.rate_index else FxForward.name
        return swap_product(self.rate_index, model)


def pair_families(pair: str, model: Model) -> list[HedgeFamily]:
    """A pair's forwards, and its cross-currency swaps if they are quoted against a fixed rouble rate."""
    terms = model.pairs[pair].xccy
    fixed = terms.index and not terms.index2 and pair[3:] == RUB
    return [HedgeFamily(pair=pair), *([HedgeFamily(str(terms.index), pair)] if fixed else [])]


def par_trades(
    market: CalibratedMarket, family: HedgeFamily, pool: str, ends: Sequence[int] = (), tenors: Sequence[str] = ()
) -> pd.DataFrame:
    """A family's trades on a notional of 1, dealt today at par, as rows of a trades table.

    They end at `tenors`, by default the usual ones, and at `ends`. Trades beyond the market's quotes are left out.
    """
    model, forward = market.model, not family.rate_index
    dated = [date_of(end).isoformat() for end in ends if end > market.today + _SHORTEST_DAYS]
    trades = pd.DataFrame({"end": [*(tenors or (FORWARD_TENORS if forward else SWAP_TENORS)), *dated]}).reindex(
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
