"""Today's quotes as those of a later day on which the market has not moved."""

from dataclasses import replace

import numpy as np

from curves.calibration.build import curve_instruments
from curves.calibration.instruments import CalibrationContext
from curves.data.quotes import CurveQuote, Quote
from curves.data.snapshot import Snapshot, coming_meetings
from curves.market import CalibratedMarket, FrozenMap
from curves.model.model import RUB
from curves.scenarios.forward import forward_markets
from marketdata.base.days import NO_DAY, add_tenor, date_of, tenor_start
from marketdata.base.words import dated_tenor


def aged_quotes(market: CalibratedMarket, day: int) -> tuple[Quote, ...]:
    """Return the quotes that mean on `day` what the market's mean today.

    A quote keeps its value, with two exceptions that would otherwise make the curve jump. A dated quote that begins
    before `day` is quoted again for its remaining days, at their forward rate. And on a curve that steps at meetings,
    the overnight quote takes the forward rate if a decision takes effect on the way.
    """
    stale = {
        fit.quote: name
        for name, calibration in reversed(list(market.calibrations.items()))
        for fit in calibration.fits
        if not fit.exclusion and not calibration.given and _is_stale(fit.quote, name, market.snapshot, day)
    }
    if not stale:
        return market.snapshot.quotes
    (later,) = forward_markets(replace(market, fx=FrozenMap({RUB: 1.0})), np.array([day]))
    snapshot = replace(later.snapshot, quotes=market.snapshot.quotes)
    context = CalibrationContext(snapshot, {name: each.curve for name, each in later.calibrations.items()})
    return tuple(_at_forward(each, stale[each], context) if each in stale else each for each in market.snapshot.quotes)


def may_go_stale(snapshot: Snapshot, day: int) -> bool:
    """Whether `aged_quotes` may change any quote. This is known without calibrating a curve."""
    return any(
        _is_stale(quote, name, snapshot, day)
        for name, names in snapshot.model.quoted_under.items()
        for quote in snapshot.quotes
        if quote.curve in names
    )


def _is_stale(quote: Quote, curve: str, snapshot: Snapshot, day: int) -> bool:
    if (start := tenor_start(quote.tenor)) != NO_DAY:
        # An FX swap's points count from spot, which moves with the day.
        return (start < day or quote.instrument == "FXSWAP") and day < add_tenor(day, quote.tenor)
    model = snapshot.model
    if quote.tenor != "ON" or model.interpolation_of(curve) != "meetings" or model.curve[curve].pair:
        return False
    return any(each.effective <= day for each in coming_meetings(snapshot, model.currency_of(curve)))


def _at_forward(quote: Quote, curve: str, context: CalibrationContext) -> Quote:
    """Return the quote from the context's day on, at the value that the context's curve gives it."""
    if quote.tenor != "ON":
        end = add_tenor(context.today, quote.tenor)
        tenor = dated_tenor("" if quote.instrument == "FXSWAP" else str(date_of(context.today)), str(date_of(end)))
        quote = replace(quote, tenor=tenor, days_to_end=end - context.today)

    def residual(value: float) -> float:
        (instrument,) = curve_instruments(curve, [CurveQuote(replace(quote, value=value))], context)
        return float(instrument.residual(context.curves[curve])) if instrument.start < instrument.end else 0.0

    for _ in range(2):  # The residual is linear in the value, or very nearly so.
        if not (miss := residual(quote.value)):
            break
        quote = replace(quote, value=quote.value - miss * quote.bump / (residual(quote.value + quote.bump) - miss))
    return quote
