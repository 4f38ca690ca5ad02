"""FX swaps and cross-currency swaps, as calibration instruments of a discount curve (clause 4.5.1)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from curves.calibration.instruments import (
    ONE_DAY,
    CalibrationContext,
    CalibrationInstrument,
    Leg,
    discount_constraint,
    start_and_end,
)
from curves.calibration.quantlib import to_date
from curves.data.quotes import Quote
from curves.term_structures.curve import Curve
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import date_of
from marketdata.base.errors import InputError
from marketdata.base.messages import problem


def pair_instruments(curve: str, quotes: Sequence[Quote], context: CalibrationContext) -> list[CalibrationInstrument]:
    """The instruments of a curve that discounts one side of a pair, given the other side's curve."""
    points = {quote.tenor: quote.value for quote in quotes if quote.instrument == "FXSWAP"}
    return [
        _fx_swap(curve, quote, points.get("TN", 0.0), context)
        if quote.instrument == "FXSWAP"
        else _cross_currency_swap(curve, quote, context)
        for quote in quotes
    ]


def fx_forward_constraint(curve: str, day: int, growth: float, context: CalibrationContext) -> CalibrationInstrument:
    """Return an instrument that fixes the pair's forward for `day` at `growth` times today's rate."""
    recipe, known = context.model.curve[curve], context.curves[context.model.counterpart(curve)]
    carry = np.log(growth) if recipe.currency == str(recipe.pair)[:3] else -np.log(growth)
    quote = Quote(str(recipe.pair), "FXSWAP", "ON", growth - 1)
    return discount_constraint(quote, context.today, day, float(known.log_discount(day) + carry))


def _fx_swap(curve: str, quote: Quote, tom_next_points: float, context: CalibrationContext) -> CalibrationInstrument:
    """Return an FX swap, which fixes X(far) / X(near) = 1 + points / X.

    `ON` runs from today, `TN` from tomorrow, and all other tenors from spot.
    """
    snapshot, recipe, counterpart = context.snapshot, context.model.curve[curve], context.model.counterpart(curve)
    pair, known = str(recipe.pair), context.curves[counterpart]
    calendar, spot = snapshot.pair_calendar(pair), int(snapshot.spot_date(pair, context.today))
    usual = {"ON": context.today, "TN": int(calendar.advance(context.today, 1))}.get(quote.tenor, spot)
    near, end = start_and_end(quote, usual, calendar)
    far, near_rate = end if quote.tenor in ONE_DAY else int(calendar.roll(end)), snapshot.fx.pair_rate(pair) or np.nan
    if near != usual:
        raise InputError(
            quote.locate(
                problem(
                    "bad-fx-swap-start",
                    "its points count from spot, {spot}; correct or remove the start",
                    spot=date_of(spot),
                )
            )
        )
    if context.model.fx_rate == "spot" and far <= spot:  # Before spot, the points come off the quoted rate.
        near_rate -= quote.value + (tom_next_points if far < spot and quote.tenor == "ON" else 0)
    base_is_known = recipe.currency == pair[3:]

    def helper() -> Any:
        points, rate = ql.makeQuoteHandle(quote.value), ql.makeQuoteHandle(near_rate)
        dates = to_date(near), to_date(far)
        return ql.FxSwapRateHelper.forDates(points, rate, *dates, base_is_known, context.handle(counterpart))

    def residual(own: Curve) -> Floats:
        carry = np.log1p(own.growth(near, far)) - np.log1p(known.growth(near, far))
        missed = (carry if base_is_known else -carry) - np.log1p(quote.value / near_rate)
        return np.asarray(1e4 * missed * 365 / (far - near))

    return CalibrationInstrument(quote, quote.value, near, far, far, helper, residual)


class _CrossCurrencyLeg(NamedTuple):
    """One leg on a unit of notional, with its repayment, and what each unit of the quote adds to it."""

    currency: str
    start: int
    pay: Ints
    flows: Floats
    per_quote: Floats

    def value(self, curve: Curve, amounts: Floats) -> Floats:
        """Return the value of the amounts on the start date, when the two notionals are worth the same."""
        return np.asarray(np.vecdot(amounts, curve.discount(self.pay)) / curve.discount(self.start))


def _cross_currency_swap(curve: str, quote: Quote, context: CalibrationContext) -> CalibrationInstrument:
    """Return a cross-currency swap.

    Its projected flows are known, so QuantLib sees the leg on the new curve as a bond whose price is the other leg's
    value.
    """
    model, recipe = context.model, context.model.curve[curve]
    name = str(recipe.pair)
    terms = model.pairs[name].xccy
    if terms.index is None or (quote.instrument == "BASIS" and terms.index2 is None):
        raise InputError(
            quote.locate(
                problem(
                    "missing-xccy-index",
                    "the model names no floating index for it; set pair.{pair}.xccy.index",
                    pair=name,
                )
            )
        )
    calendar = context.calendars(terms.calendar)
    start, end = start_and_end(quote, int(calendar.advance(context.today, terms.spot_lag or 0)), calendar)
    start = int(calendar.roll(start))
    if calendar.roll(end) <= start:
        end = int(calendar.advance(start, 1))

    def make_leg(currency: str, index: str | None, quoted: bool) -> _CrossCurrencyLeg:
        floats = model.indices[index] if index else None
        (leg,) = Leg.each(calendar, [(start, end)], (terms.period or floats.period) if floats else terms.fixed_period)
        day_count = floats.day_count if floats else model.currency[currency].fixed_day_count
        flows = np.zeros(len(leg.pay))
        if index and floats:
            flows = leg.coupons(context, index, context.curves[str(floats.curve)], day_count)
        flows[-1] += 1
        return _CrossCurrencyLeg(currency, start, leg.pay, flows, leg.fractions(day_count) * quoted)

    flat = make_leg(model.indices[terms.index].currency, terms.index, False)
    quoted = make_leg(name.replace(flat.currency, "", 1), terms.index2 if quote.instrument == "BASIS" else None, True)
    mine, theirs = (flat, quoted) if flat.currency == recipe.currency else (quoted, flat)
    known, rate = context.curves[model.counterpart(curve)], quote.value / quote.basis_point / 1e4

    def helper() -> Any:
        amounts = 100 * (mine.flows + rate * mine.per_quote)
        flows = [ql.SimpleCashFlow(amount, to_date(pay)) for amount, pay in zip(amounts, mine.pay, strict=True)]
        bond = ql.Bond(0, ql.NullCalendar(), 100, to_date(mine.pay[-1]), to_date(start), flows)
        price = 100 * float(theirs.value(known, theirs.flows + rate * theirs.per_quote))
        return ql.BondHelper(ql.makeQuoteHandle(price), bond, ql.BondPrice.Dirty)

    def residual(own: Curve) -> Floats:
        flat_curve, quoted_curve = (own, known) if mine is flat else (known, own)
        gap = flat.value(flat_curve, flat.flows) - quoted.value(quoted_curve, quoted.flows)
        return 1e4 * (gap / quoted.value(quoted_curve, quoted.per_quote) - rate)

    return CalibrationInstrument(quote, quote.value, start, int(mine.pay[-1]), int(mine.pay[-1]), helper, residual)
