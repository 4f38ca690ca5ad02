"""Catch a trade's rate or price typed in the wrong unit, by holding it against the day's market."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from curves.calibration.units import HIGHEST_RATE, in_percent
from curves.model.model import Model
from curves.snapshot import Snapshot
from instruments.trades.kinds import Conventions
from instruments.trades.table import CAPS, ON_INDEX, PRICES, SWAPS
from instruments.trades.terms import TradeGroup
from marketdata.base.arrays import Floats, Mask
from marketdata.base.days import days
from marketdata.base.errors import plural
from marketdata.base.messages import Message, uncoded
from marketdata.kinds import GIVEN_POINTS, ZERO
from marketdata.tables.table import Table

_ODD_PRICE = 4
_FARTHEST_PRICE = 20
"""No FX rate or strike is this many times the spot, or so small a part of it."""
_CLEARLY_PERCENT = 1.0
"""Above this level, a hundredth of the market's rate cannot be mistaken for the market's own."""
_SMALLEST_SPREAD_BP = 0.05
_SHORTEST_POINT_YEARS = 0.2
"""A given curve's first days may hold a turn of the year, or only rounding."""
_Doubts = Iterator[tuple[str, Mask]]


class _Level(NamedTuple):
    """The range of a currency's rates today, and the least that a rate in it can be, all in percent."""

    low: float
    high: float
    floor: float


_LEVELS: WeakKeyDictionary[Snapshot, dict[str, _Level]] = WeakKeyDictionary()
"""Kept, since a what-if checks one order after another against the same market."""


def check_units(table: Table, groups: Sequence[TradeGroup], snapshot: Snapshot) -> list[Message]:
    """Flag what cannot be meant. A low fixed rate in a currency that has had such rates gets only a warning."""
    doubts: dict[str, Mask] = {}
    checks = (_rate_doubts(table, groups, snapshot), _price_doubts(table, groups, snapshot), _others(table, snapshot))
    for doubt, where in (each for check in checks for each in check):
        if where.any():
            doubts[doubt] = doubts.get(doubt, False) | where
    return [
        uncoded("warning", f"{plural(int(where.sum()), 'trade')} ({_first(table, where)}) with {doubt}")
        for doubt, where in doubts.items()
    ]


def _first(table: Table, where: Mask) -> str:
    position = int(where.argmax())
    return f"first on row {table.rows[position]} of {table.file_of(position)}"


def _figures(table: Table, name: str) -> Floats | None:
    """A column without its `par`; None if it has no figure."""
    if name not in table.headers or not (finite := np.isfinite(table[name])).any():
        return None
    return np.where(finite, table[name], np.nan)


def _rate_doubts(table: Table, groups: Sequence[TradeGroup], snapshot: Snapshot) -> _Doubts:
    for name, what in (("rate", "a fixed rate"), ("foreign_rate", "a fixed rate"), ("strike", "a strike")):
        if (rate := _figures(table, name)) is None:
            continue
        low, high, floor = np.full((3, len(table)), np.nan)
        for group in groups:
            if level := _levels(snapshot).get(_rate_currency(group.kind, name, snapshot.model)):
                low[group.trades], high[group.trades], floor[group.trades] = level
        hundredth = (low > _CLEARLY_PERCENT) & (rate > low / 200) & (rate < high / 50)
        # A floor may be struck at almost nothing, but no fixed rate is.
        too_low = (rate < floor) & (hundredth if name == "strike" else (rate > 0) & (low > _CLEARLY_PERCENT))
        too_high = ~np.isnan(floor) & (np.abs(rate) >= HIGHEST_RATE) | (low > _CLEARLY_PERCENT) & (rate > 50 * low)
        _flag_rates(table, name, too_low, too_high)
        yield f"{what} about a hundredth of the market's; rates are in percent", hundredth
        yield f"{what} over 20 points above the market's", rate > low + 20


def _flag_rates(table: Table, name: str, too_low: Mask, too_high: Mask) -> None:
    rate = table[name]
    table.flag(too_low, name, lambda at: f"{rate[at]:g} looks like a decimal; {in_percent(rate[at])}")
    table.flag(too_high, name, lambda at: f"{rate[at]:g} looks like basis points; rates are in percent")


def _rate_currency(kind: Conventions, column: str, model: Model) -> str:
    """The currency whose rates a column should be near; blank where the column is no rate of this product."""
    if kind.product == "XCCY":
        other = model.indices[kind.rate_index].currency if kind.rate_index else kind.pair[:3]
        return {"rate": kind.pair.replace(other, "", 1), "foreign_rate": other}.get(column, "")
    own = {"rate": (*SWAPS, "FRA"), "strike": CAPS}.get(column, ())
    return model.indices[kind.rate_index].currency if kind.product in own else ""


def _levels(snapshot: Snapshot) -> dict[str, _Level]:
    """By currency: from its swap quotes and given curves, or else from its latest fixings."""
    if snapshot not in _LEVELS:
        model, quoted, fixed = snapshot.model, dict[str, list[float]](), dict[str, list[float]]()
        for currency, rate in _quoted_rates(snapshot):
            quoted.setdefault(currency, []).append(rate)
        for name, fixings in snapshot.fixings.items():
            if len(fixings.rates):
                fixed.setdefault(model.indices[name].currency, []).append(100 * float(fixings.rates[-1]))
        rates = {name: quoted.get(name) or fixed.get(name) or [np.nan] for name in model.currency}
        _LEVELS[snapshot] = {
            name: _Level(min(each), max(each), model.currency[name].lowest_rate) for name, each in rates.items()
        }
    return _LEVELS[snapshot]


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


def _price_doubts(table: Table, groups: Sequence[TradeGroup], snapshot: Snapshot) -> _Doubts:
    with_pair = [group for group in groups if group.kind.product not in ON_INDEX]
    if not with_pair:
        return
    spot = np.full(len(table), np.nan)
    for group in with_pair:
        spot[group.trades] = snapshot.fx.pair_rate(group.kind.pair) or np.nan
    mend = "give the price of one unit of the pair's first currency"
    for name in PRICES:
        if (price := _figures(table, name)) is not None:
            ratio = price / spot
            far = (ratio > _FARTHEST_PRICE) | (ratio < 1 / _FARTHEST_PRICE)
            table.flag(far, name, lambda at: f"is far from the spot rate {spot[at]:g}; {mend}")
            odd = (ratio > _ODD_PRICE) | (ratio < 1 / _ODD_PRICE)
            yield f"an FX rate or strike over {_ODD_PRICE} times away from spot", odd


def _others(table: Table, snapshot: Snapshot) -> _Doubts:
    for name in ("spread", "second_spread"):
        if (spread := _figures(table, name)) is not None:
            tiny = (spread != 0) & (np.abs(spread) < _SMALLEST_SPREAD_BP)
            yield f"a spread under {_SMALLEST_SPREAD_BP} bp; spreads are in basis points", tiny
    if "trade_date" in table.headers:
        yield "a trade_date after the valuation date: counted all the same", days(table["trade_date"]) > snapshot.today
