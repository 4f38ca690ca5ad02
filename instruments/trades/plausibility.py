"""Catch a trade's rate or price that was typed in the wrong unit, by comparing it with the day's market."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from curves.calibration.quote_checks import HIGHEST_RATE
from curves.data.snapshot import Snapshot
from instruments.base.product import (
    STUB_RATES_OF_LEG,
    TradeGroup,
    agreed_rates,
)
from instruments.base.steps import RATE_SCHEDULES
from instruments.products import PRODUCTS
from instruments.trades.checks import count_trades
from instruments.trades.table import FX_RATE_COLUMNS, ONE_DELTA
from marketdata.base.arrays import Floats, Mask
from marketdata.base.days import days
from marketdata.base.messages import Message, Text, phrase, problem, warning
from marketdata.kinds import GIVEN_POINTS, ZERO
from marketdata.tables.table import Table

_SUSPICIOUS_FX_RATIO, _IMPOSSIBLE_FX_RATIO = 4, 20
"""An FX rate or a strike that is this many times above or below the spot rate gets a warning, or is refused."""
_CLEARLY_PERCENT = 1.0
"""If the market's rate is above this, a hundredth of it cannot be mistaken for a real rate."""
_SMALLEST_SPREAD_BP = 0.05
_SHORTEST_POINT_YEARS = 0.2
"""Shorter points of a given curve are not used, because they may show a year's end or only rounding."""
_RATE_COLUMNS = dict.fromkeys(name for product in PRODUCTS.values() for name in product.rate_columns)


class _RateRange(NamedTuple):
    """The lowest and highest of a currency's rates today, and the lowest that it can have at all, in percent."""

    low: float
    high: float
    floor: float


_RATE_RANGES: WeakKeyDictionary[Snapshot, dict[str, _RateRange]] = WeakKeyDictionary()
"""A cache, because a what-if checks one order after another against the same market."""


def check_units(table: Table, groups: Sequence[TradeGroup], snapshot: Snapshot) -> list[Message]:
    """Flag the figures that cannot be meant, and return warnings about those that are only unlikely."""
    return [
        *_check_rates(table, groups, snapshot),
        *_check_fx_rates(table, groups, snapshot),
        *_check_spreads(table, groups),
        *_check_trade_dates(table, snapshot.today),
    ]


def _describe(table: Table, where: Mask) -> Text:
    """How many trades a mask holds, and where the first of them is."""
    first = int(where.argmax())
    return phrase(
        "{count}, first on row {row} of {file}",
        count=count_trades(where),
        row=int(table.rows[first]),
        file=table.file_of(first),
    )


def _finite_values(table: Table, name: str) -> Floats | None:
    """A column of numbers with NaN in place of `par`, `atm` and deltas, or None if it holds no number."""
    if name not in table.headers or not (finite := np.abs(table[name]) < ONE_DELTA).any():
        return None
    return np.where(finite, table[name], np.nan)


def _given_rates(table: Table, groups: Sequence[TradeGroup]) -> Iterator[tuple[str, str, Floats]]:
    """Each column that holds rates, the column whose currency they have, and a rate for each trade, or NaN."""
    for name in _RATE_COLUMNS:
        if (rate := _finite_values(table, name)) is not None:
            yield name, name, rate
        yield from ((RATE_SCHEDULES[name], name, rate) for rate in _extreme_steps(table, groups, name))
    for leg, names in STUB_RATES_OF_LEG.items():
        for name in (name for name in names if any(getattr(group.conventions, name) for group in groups)):
            yield name, leg, agreed_rates(table, name)


def _extreme_steps(table: Table, groups: Sequence[TradeGroup], name: str) -> Iterator[Floats]:
    """If a column has steps, the size of each trade's smallest one that is not zero, and then of its largest."""
    stepped = [(group.trades, group.rate_steps[name]) for group in groups if name in group.rate_steps]
    for extreme in (np.fmin, np.fmax) if stepped else ():
        found = np.full(len(table), np.nan)
        for trades, steps in stepped:
            extreme.at(found, trades[steps.trade], np.where(steps.value == 0, np.nan, np.abs(steps.value)))
        yield found


def _check_rates(table: Table, groups: Sequence[TradeGroup], snapshot: Snapshot) -> Iterator[Message]:
    """A very low rate is refused in a currency that has never had such rates. In others it gets a warning."""
    for name, like, rate in _given_rates(table, groups):
        low, high, floor = np.full((3, len(table)), np.nan)
        for group in groups:
            own = group.conventions
            if like in group.product.rate_columns:
                currency = group.product.rate_currency(own, like, snapshot.model)
            elif index := {"index": own.rate_index, "second_index": own.second_index}.get(like):
                currency = snapshot.model.indices[index].currency
            else:
                continue
            if level := _rate_ranges(snapshot).get(currency):
                low[group.trades], high[group.trades], floor[group.trades] = level
        hundredth = (low > _CLEARLY_PERCENT) & (rate > low / 200) & (rate < high / 50)
        # A floor may have a strike of almost zero, but no swap has such a fixed rate.
        too_low = (rate < floor) & (hundredth if like == "strike" else (rate > 0) & (low > _CLEARLY_PERCENT))
        too_high = ~np.isnan(floor) & (np.abs(rate) >= HIGHEST_RATE) | (low > _CLEARLY_PERCENT) & (rate > 50 * low)
        _flag_rates(table, name, rate, too_low, too_high)
        if hundredth.any():
            yield warning(
                "trade-rate-may-be-decimal",
                "{column} is about a hundredth of the market's rate, but rates are in percent: {trades}",
                column=name,
                trades=_describe(table, hundredth),
            )
        if (far_above := rate > low + 20).any():
            yield warning(
                "trade-rate-far-above-market",
                "{column} is more than 20 points above the market's rate: {trades}",
                column=name,
                trades=_describe(table, far_above),
            )


def _flag_rates(table: Table, name: str, rate: Floats, too_low: Mask, too_high: Mask) -> None:
    table.flag(
        too_low,
        name,
        lambda at: problem(
            "rate-as-decimal",
            "{rate:g} looks like a decimal; rates are in percent, so write {percent:.10g}",
            rate=rate[at],
            percent=100 * rate[at],
        ),
    )
    table.flag(
        too_high,
        name,
        lambda at: problem(
            "rate-in-basis-points", "{rate:g} looks like basis points; rates are in percent", rate=rate[at]
        ),
    )


def _rate_ranges(snapshot: Snapshot) -> dict[str, _RateRange]:
    """The range of each currency's rates: from its swap quotes and given curves, or else from its last fixings."""
    if snapshot not in _RATE_RANGES:
        model, quoted, fixed = snapshot.model, dict[str, list[float]](), dict[str, list[float]]()
        for currency, rate in _quoted_rates(snapshot):
            quoted.setdefault(currency, []).append(rate)
        for name, fixings in snapshot.fixings.items():
            if len(fixings.rates):
                fixed.setdefault(model.indices[name].currency, []).append(100 * float(fixings.rates[-1]))
        rates = {name: quoted.get(name) or fixed.get(name) or [np.nan] for name in model.currency}
        _RATE_RANGES[snapshot] = {
            name: _RateRange(min(each), max(each), model.currency[name].lowest_rate) for name, each in rates.items()
        }
    return _RATE_RANGES[snapshot]


def _quoted_rates(snapshot: Snapshot) -> Iterator[tuple[str, float]]:
    """Each quoted fixed rate in percent, with its currency. A cross-currency swap's is that of its fixed leg."""
    model = snapshot.model
    pairs = {alias: name for name, pair in model.pairs.items() for alias in (name, *pair.filed_under)}
    for quote in snapshot.quotes:
        if quote.instrument in ("OIS", "IRS", "FRA", "DEPO") and quote.curve in model.curve:
            yield model.currency_of(quote.curve), quote.value
        elif quote.instrument in GIVEN_POINTS and quote.curve in model.curve and quote.years >= _SHORTEST_POINT_YEARS:
            zero = quote.value if quote.instrument == ZERO else -100 * math.log(max(quote.value, 1e-9)) / quote.years
            yield model.currency_of(quote.curve), zero
        elif quote.instrument == "XCCY" and quote.curve in pairs:
            pair = pairs[quote.curve]
            if floating := model.pairs[pair].xccy.index:
                yield pair.replace(model.indices[floating].currency, "", 1), quote.value


def _check_fx_rates(table: Table, groups: Sequence[TradeGroup], snapshot: Snapshot) -> Iterator[Message]:
    with_pair = [group for group in groups if not group.product.is_on_index]
    if not with_pair:
        return
    spot, suspicious = np.full(len(table), np.nan), np.zeros(len(table), dtype=bool)
    for group in with_pair:
        spot[group.trades] = snapshot.fx.pair_rate(group.conventions.pair) or np.nan

    def far_from_spot(at: int) -> Message:
        return problem(
            "fx-rate-far-from-spot",
            "this is far from the spot rate {spot:g}; give the price of one unit of the pair's first currency",
            spot=spot[at],
        )

    for name in FX_RATE_COLUMNS:
        if (price := _finite_values(table, name)) is not None:
            ratio = price / spot
            table.flag((ratio > _IMPOSSIBLE_FX_RATIO) | (ratio < 1 / _IMPOSSIBLE_FX_RATIO), name, far_from_spot)
            suspicious |= (ratio > _SUSPICIOUS_FX_RATIO) | (ratio < 1 / _SUSPICIOUS_FX_RATIO)
    if suspicious.any():
        yield warning(
            "unlikely-fx-rate",
            "an FX rate or a strike is more than {times} times away from spot: {trades}",
            times=_SUSPICIOUS_FX_RATIO,
            trades=_describe(table, suspicious),
        )


def _check_spreads(table: Table, groups: Sequence[TradeGroup]) -> Iterator[Message]:
    spreads = {name: _finite_values(table, name) for name in ("spread", "second_spread")}
    steps = {RATE_SCHEDULES[name]: next(_extreme_steps(table, groups, name), None) for name in spreads}
    for name, spread in (spreads | steps).items():
        if spread is not None and (tiny := (spread != 0) & (np.abs(spread) < _SMALLEST_SPREAD_BP)).any():
            yield warning(
                "spread-may-be-decimal",
                "{column} is under {smallest:g} bp, but spreads are in basis points: {trades}",
                column=name,
                smallest=_SMALLEST_SPREAD_BP,
                trades=_describe(table, tiny),
            )


def _check_trade_dates(table: Table, today: int) -> Iterator[Message]:
    if "trade_date" in table.headers and (later := days(table["trade_date"]) > today).any():
        yield warning(
            "future-trade-date",
            "trades with a trade_date after the valuation date are still counted: {trades}",
            trades=_describe(table, later),
        )
