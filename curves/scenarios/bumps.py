"""Markets with some quotes bumped and the curves calibrated again, and the Jacobian of zero rates to quotes."""

from collections.abc import Callable, Iterable, Iterator, Mapping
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
from marketdata.base.arrays import Floats
from marketdata.base.days import days
from marketdata.base.errors import InputError
from marketdata.base.messages import counted, format_list, note, problem, suggest

_RATES = {*kinds.RATE_QUOTES, *kinds.GIVEN_POINTS} - {"FXSWAP"}
_PART_OF_BUMP, _PART_IF_CONVEX = 0.01, 0.001


def quote_slopes(
    market: CalibratedMarket, quotes: Iterable[Quote], figures: Callable[[CalibratedMarket], Floats]
) -> Iterator[Floats]:
    """Yield for each quote the change in some figures of the market per `bump` of that quote.

    The quote moves up and down by a small part of its bump, and the curves that it reaches are calibrated again. A
    whole basis point would not do: where neighbouring forward rates are close, `convex_monotone` is far from linear
    over it, and the slopes would not add up to that of a parallel move.
    """
    snapshot, model, fixings = market.snapshot, market.model, market.snapshot.term_fixings()
    taken = {name: curve_quotes(name, snapshot.quotes, model, fixings) for name in market.calibrations}
    is_convex = any(each.interpolation == "convex_monotone" for each in market.calibrations.values())
    part = _PART_IF_CONVEX if is_convex else _PART_OF_BUMP
    for quote in quotes:
        up, down = (snapshot.with_quotes_moved({quote: sign * part * quote.bump}) for sign in (1, -1))
        touched = [name for name in taken if curve_quotes(name, up.quotes, model, fixings) != taken[name]]
        change = figures(recalibrate(market, up, touched)) - figures(recalibrate(market, down, touched))
        yield change / (2 * part)


def calibration_quotes(market: CalibratedMarket, curve: str) -> list[Quote]:
    """Return the quotes that a curve and its underlying curves are calibrated to, sorted by curve and tenor."""
    below, quoted = underlying_curves(market, curve), set(market.snapshot.quotes)
    fits = [fit for name, each in market.calibrations.items() if name in below for fit in each.fits]
    used = {fit.quote for fit in fits if not fit.exclusion}
    proxies = {market.model.curve[name].proxy for name in below if any(f.value != f.quote.value for f in fits)}
    used |= {quote for quote in quoted if quote.instrument == "FIXING" and quote.curve in proxies}
    return sorted(used & quoted, key=lambda quote: (quote.curve, quote.years, quote.instrument))


def jacobian(market: CalibratedMarket, curve: str) -> pd.DataFrame:
    """Return the zero rate's change in basis points, at each key tenor (rows) for each quote's `bump` (columns)."""
    dates = key_dates(market.today)
    market.require([curve])
    quotes, below = calibration_quotes(market, curve), underlying_curves(market, curve)
    needed = replace(market, calibrations=FrozenMap({name: market.calibrations[name] for name in below}))
    changes = list(quote_slopes(needed, quotes, lambda moved: 1e4 * moved.curve(curve).zero(dates)))
    tenors, names = pd.Index(KEY_TENORS, name="tenor"), pd.Index(list(map(str, quotes)), name="quote")
    return pd.DataFrame(np.reshape(changes, (len(quotes), len(dates))).T, index=tenors, columns=names)


def bump_inputs(
    inputs: MarketInputs, sizes: Mapping[str | None, float], tenor: str | None, instrument: str | None
) -> MarketInputs:
    """Return the inputs with each name's quotes raised by so many basis points or pips. The name None means all."""
    moves: dict[Quote, float] = {}
    for name, size in sizes.items():
        if not isinstance(size, Real) or not isfinite(size):
            raise InputError(problem("bad-bump", "a bump is a number of basis points, not {value!r}", value=size))
        for quote in _select_quotes(inputs, name, tenor, instrument):
            moves[quote] = moves.get(quote, 0.0) + _bump_amount(quote, float(size))
    bumped = note(
        "bumped-market",
        "this is a bumped market, with {count} moved: {quotes}",
        count=counted("{n} quote", "{n:,} quotes", len(moves)),
        quotes=format_list(list(map(str, moves)), 3),
    )
    data = replace(inputs.data, observations=_bump_observations(inputs, moves), notes=(*inputs.data.notes, bumped))
    return inputs.with_data(data)


def _bump_amount(quote: Quote, size: float) -> float:
    if quote.instrument == kinds.DISCOUNT:
        return float(quote.value * np.expm1(-size / 1e4 * quote.years))
    return size * quote.bump


def _select_quotes(inputs: MarketInputs, name: str | None, tenor: str | None, instrument: str | None) -> list[Quote]:
    model, quotes = inputs.snapshot.model, list(inputs.snapshot.quotes)
    if name is not None:
        names = model.quoted_under.get(code := words.normalize_code(str(name)), {code})
        names = names.union(*(model.quoted_under[each] for each, recipe in model.curve.items() if recipe.pair == code))
        if not (quotes := [quote for quote in quotes if quote.curve in names]):
            known = dict.fromkeys(quote.curve for quote in inputs.snapshot.quotes)
            raise InputError(
                problem(
                    "no-quotes-to-bump",
                    "there are no quotes of {name!r} to bump; {fix}",
                    name=name,
                    fix=suggest(code, known),
                )
            )
    offered = quotes
    quotes = [
        quote for quote in quotes if quote.instrument in ({words.normalize_code(instrument)} if instrument else _RATES)
    ]
    spelt = tenor if tenor is None or words.is_dated(tenor) else words.parse_tenor(tenor)
    if not (quotes := [quote for quote in quotes if spelt in (None, quote.tenor)]):
        raise InputError(
            problem(
                "no-quotes-to-bump",
                "no quote has that tenor and instrument; there are {quotes}",
                quotes=format_list(list(map(str, offered)), 20),
            )
        )
    return quotes


def _bump_observations(inputs: MarketInputs, moves: Mapping[Quote, float]) -> pd.DataFrame:
    """Return the observations with the moves added, so that a ledger stores what was priced.

    Today's fixing of a term rate or a policy rate moves with its quote.
    """
    snapshot, model, rows = inputs.snapshot, inputs.snapshot.model, inputs.data.observations
    amounts = {(quote.curve, quote.instrument, quote.tenor_and_strike): move for quote, move in moves.items()}
    for quote, move in moves.items():
        if quote.instrument == "FXSWAP":
            amounts[quote.curve, kinds.PIPS, quote.tenor] = move * model.points_scale
        for name, index in model.indices.items() if quote.instrument == "FIXING" else ():
            is_known_today = index.tenor != "ON" or index.in_force_until_changed
            if is_known_today and quote.curve in model.fixed_under[name] and quote.tenor == index.tenor:
                amounts[name, kinds.PAST_RATE, ""] = move
    dates, values = days(rows["date"]), rows["quote"].to_numpy(copy=True)
    first = np.where(
        rows["instrument"] == kinds.OFFICIAL, snapshot.rouble_calendar.preceding(snapshot.today), snapshot.today
    )
    current = (dates >= first) & (dates <= snapshot.today)
    keys = zip(*(rows[name][current] for name in ("curve", "instrument", "tenor")), strict=True)
    values[current] += [amounts.get(key, 0.0) for key in keys]
    return rows.assign(quote=values)
