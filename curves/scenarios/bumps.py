"""A market with its quotes moved, and calibrated again."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from math import isfinite
from numbers import Real

import numpy as np
import pandas as pd

from curves.calibration.build import recalibrate, underlying_curves
from curves.data.quotes import Quote, curve_quotes
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket, FrozenMap
from curves.term_structures.curve import KEY_TENORS, key_dates
from marketdata import kinds
from marketdata.base import words
from marketdata.base.days import days
from marketdata.base.errors import InputError, plural, some, suggest
from marketdata.base.messages import uncoded

_RATES = {*kinds.RATE_QUOTES, *kinds.GIVEN_POINTS} - {"FXSWAP"}


def bumped_markets(market: CalibratedMarket, quotes: Iterable[Quote]) -> Iterator[CalibratedMarket]:
    """For each quote, the market with that one moved by its `bump`. Only what rests on it is calibrated again."""
    snapshot, model, fixings = market.snapshot, market.model, market.snapshot.term_fixings()
    taken = {name: curve_quotes(name, snapshot.quotes, model, fixings) for name in market.calibrations}
    for quote in quotes:
        moved = snapshot.with_quotes_moved({quote: quote.bump})
        touched = [name for name in taken if curve_quotes(name, moved.quotes, model, fixings) != taken[name]]
        yield recalibrate(market, moved, touched)


def calibration_quotes(market: CalibratedMarket, curve: str) -> list[Quote]:
    """The quotes that a curve and those beneath it are calibrated to, by curve and tenor."""
    below, quoted = underlying_curves(market, curve), set(market.snapshot.quotes)
    fits = [fit for name, each in market.calibrations.items() if name in below for fit in each.fits]
    used = {fit.quote for fit in fits if not fit.left_out}
    proxies = {market.model.curve[name].proxy for name in below if any(f.value != f.quote.value for f in fits)}
    used |= {quote for quote in quoted if quote.instrument == "FIXING" and quote.curve in proxies}
    return sorted(used & quoted, key=lambda quote: (quote.curve, quote.years, quote.instrument))


def jacobian(market: CalibratedMarket, curve: str) -> pd.DataFrame:
    """Key tenors by quotes: the zero rate's change in basis points for each quote's `bump`."""
    dates = key_dates(market.today)
    zeros, quotes, below = (
        market.curve(curve).zero(dates),
        calibration_quotes(market, curve),
        underlying_curves(market, curve),
    )
    needed = replace(market, calibrations=FrozenMap({name: market.calibrations[name] for name in below}))
    changes = [1e4 * (moved.curve(curve).zero(dates) - zeros) for moved in bumped_markets(needed, quotes)]
    tenors, names = pd.Index(KEY_TENORS, name="tenor"), pd.Index(list(map(str, quotes)), name="quote")
    return pd.DataFrame(np.reshape(changes, (len(quotes), len(dates))).T, index=tenors, columns=names)


def bump_inputs(
    inputs: MarketInputs, sizes: Mapping[str | None, float], tenor: str | None, instrument: str | None
) -> MarketInputs:
    """The inputs with the quotes of each name moved by so many of their bumps. The name None stands for all."""
    moves: dict[Quote, float] = {}
    for name, size in sizes.items():
        if not isinstance(size, Real) or not isfinite(size):
            raise InputError(f"a bump is a number of basis points, not {size!r}")
        for quote in _chosen(inputs, name, tenor, instrument):
            moves[quote] = moves.get(quote, 0.0) + _move(quote, float(size))
    note = uncoded("note", f"a bumped market: {plural(len(moves), 'quote')} moved, {some(list(map(str, moves)), 3)}")
    data = replace(inputs.data, observations=_moved(inputs, moves), notes=(*inputs.data.notes, note))
    return inputs.with_data(data)


def _move(quote: Quote, size: float) -> float:
    if quote.instrument == kinds.DISCOUNT:
        return float(quote.value * np.expm1(-size / 1e4 * quote.years))
    return size * quote.bump


def _chosen(inputs: MarketInputs, name: str | None, tenor: str | None, instrument: str | None) -> list[Quote]:
    model, quotes = inputs.snapshot.model, list(inputs.snapshot.quotes)
    if name is not None:
        names = model.quoted_under.get(code := words.normalize_code(str(name)), {code})
        names = names.union(*(model.quoted_under[each] for each, recipe in model.curve.items() if recipe.pair == code))
        if not (quotes := [quote for quote in quotes if quote.curve in names]):
            known = dict.fromkeys(quote.curve for quote in inputs.snapshot.quotes)
            raise InputError(f"there are no quotes of {name!r} to bump; {suggest(code, known)}")
    offered = quotes
    quotes = [
        quote for quote in quotes if quote.instrument in ({words.normalize_code(instrument)} if instrument else _RATES)
    ]
    try:
        spelt = tenor if tenor is None or words.is_dated(tenor) else words.parse_tenor(tenor)
    except ValueError as error:
        raise InputError(str(error)) from None
    if not (quotes := [quote for quote in quotes if spelt in (None, quote.tenor)]):
        raise InputError(f"no quote has that tenor and instrument; there are {some(list(map(str, offered)), 20)}")
    return quotes


def _moved(inputs: MarketInputs, moves: Mapping[Quote, float]) -> pd.DataFrame:
    """The observations, moved so that a ledger stores what was priced. Today's fixing moves with its quote."""
    snapshot, model, rows = inputs.snapshot, inputs.snapshot.model, inputs.data.observations
    amounts = {(quote.curve, quote.instrument, quote.tenor): move for quote, move in moves.items()}
    for quote, move in moves.items():
        if quote.instrument == "FXSWAP":
            amounts[quote.curve, kinds.PIPS, quote.tenor] = move * model.points_scale
        for name, index in model.indices.items() if quote.instrument == "FIXING" else ():
            if quote.curve in model.fixed_under[name] and quote.tenor == index.tenor != "ON":
                amounts[name, kinds.PAST_RATE, ""] = move
    dates, values = days(rows["date"]), rows["quote"].to_numpy(copy=True)
    first = np.where(
        rows["instrument"] == kinds.OFFICIAL, snapshot.rouble_calendar.preceding(snapshot.today), snapshot.today
    )
    current = (dates >= first) & (dates <= snapshot.today)
    keys = zip(*(rows[name][current] for name in ("curve", "instrument", "tenor")), strict=True)
    values[current] += [amounts.get(key, 0.0) for key in keys]
    return rows.assign(quote=values)
