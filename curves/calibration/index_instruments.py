"""Deposits, FRAs, futures and swaps on one index, as calibration instruments (clauses 4.4 and 4.5)."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from curves.calibration.instruments import ONE_DAY, CalibrationContext, CalibrationInstrument, Leg, start_and_end
from curves.calibration.quantlib import DAY_COUNTERS, FREQUENCIES, PRIVATE_NAME, to_calendar, to_date
from curves.data.quotes import SWAPS, CurveQuote, Quote
from curves.model.day_counts import year_fraction
from curves.term_structures.curve import Curve
from marketdata.base.arrays import Floats
from marketdata.base.days import add_months, date_of
from marketdata.base.errors import InputError
from marketdata.base.words import is_dated


def index_instruments(
    curve: str, taken: Sequence[CurveQuote], context: CalibrationContext
) -> list[CalibrationInstrument]:
    """Return the instruments of an index's curve, from quotes that are sorted shortest first.

    A swap on a sibling index, such as `RUONIAAVG`, accrues by that index's conventions.
    """
    model, own = context.model, str(context.model.curve[curve].index)
    by_index: dict[str, list[CurveQuote]] = {own: []}
    for each in taken:
        is_sibling = each.quote.curve in model.siblings[curve]
        by_index.setdefault(each.quote.curve if is_sibling else own, []).append(each)
    until = context.today + int(366 * (taken[-1].quote.years + 1))
    factories = {name: _InstrumentFactory(curve, name, context, until) for name in by_index}
    return [each for name, quotes in by_index.items() for each in factories[name].instruments(quotes)]


def _future_rate(quote: Quote, price: float) -> float:
    """A future's rate in percent: 100 less its price and its convexity."""
    return 100 - price - quote.convexity / 100


def _is_calendar_month(start: int, end: int) -> bool:
    """Whether a period runs from the first of a month to its last day, or to the first of the next."""
    return date_of(start).day == 1 and 0 <= int(add_months(start, 1)) - end <= 1


class _Swap(NamedTuple):
    start: int
    end: int
    """The unadjusted end."""
    floating: Leg
    fixed: Leg


class _InstrumentFactory:
    """Makes one index's instruments.

    Dates are worked out here and handed to QuantLib, whose own spot date is wrong when today is a holiday.
    """

    def __init__(self, curve: str, name: str, context: CalibrationContext, until: int) -> None:
        """No instrument has a date beyond `until`."""
        model = context.model
        self.context, self.name, self.recipe = context, name, model.curve[curve]
        self.index, recipe = model.indices[name], self.recipe
        self.calendar = context.calendars(self.index.calendar)
        self.quantlib_calendar = partial(to_calendar, self.calendar, until)
        self.spot = int(context.snapshot.index_spot(name, context.today))
        self.day_count = recipe.day_count or self.index.day_count
        self.fixed_day_count = (
            recipe.fixed_day_count or recipe.day_count or self.index.fixed_day_count or self.index.day_count
        )
        self.fixed_period = recipe.fixed_period or self.index.fixed_period
        self.payment_lag = self.index.payment_lag if recipe.payment_lag is None else recipe.payment_lag
        self.discount_name = model.discount_curve(self.index.currency, self.index.currency)
        self.discount = None if self.discount_name == curve else context.curves[self.discount_name]

    def instruments(self, taken: Sequence[CurveQuote]) -> list[CalibrationInstrument]:
        swaps = [each.quote for each in taken if each.quote.instrument in SWAPS]
        schedules = dict(zip(swaps, self._swaps(swaps), strict=True))
        made = []
        for quote, added in taken:
            if (swap := schedules.get(quote)) is None:
                made.append(self._single_period(quote, quote.value + added))
            elif not len(swap.floating.pay) or swap.floating.start[0] < self.context.today:
                made.append(self._deposit(quote, quote.value, *self.calendar.roll([swap.start, swap.end]).tolist()))
            elif quote.instrument == "BASIS":
                made.append(self._basis_swap(quote, swap))
            else:
                made.append(self._swap(quote, quote.value + added, swap))
        return made

    def _swaps(self, quotes: Sequence[Quote]) -> list[_Swap]:
        spans = [start_and_end(quote, self.spot, self.calendar) for quote in quotes]
        floating = fixed = Leg.each(self.calendar, spans, self.index.period, self.payment_lag)
        if self.fixed_period != self.index.period:
            fixed = Leg.each(self.calendar, spans, self.fixed_period, self.payment_lag)
        return [_Swap(*span, *legs) for span, *legs in zip(spans, floating, fixed, strict=True)]

    def _single_period(self, quote: Quote, value: float) -> CalibrationInstrument:
        if "x" in quote.tenor:
            span = add_months(self.spot, [int(months) for months in quote.tenor.split("x")]).tolist()
        else:
            today = self.context.today
            first = today if quote.tenor == "ON" else self.spot
            span = start_and_end(
                quote, int(self.calendar.advance(today, 1)) if quote.tenor == "TN" else first, self.calendar
            )
        is_future = quote.instrument == "FUTURE"
        keeps_dates = quote.tenor in ONE_DAY or (is_future and is_dated(quote.tenor))
        start, end = span if keeps_dates else self.calendar.roll(span).tolist()
        if is_future and self.index.kind in ("compounded", "averaged") and start < end:
            return self._overnight_future(quote, value, start, end)
        return self._deposit(quote, value, start, end)

    def _overnight_future(self, quote: Quote, value: float, start: int, end: int) -> CalibrationInstrument:
        """Return a future that settles on the overnight rates of its days. Those of past days are the fixings.

        A contract on a calendar month takes their arithmetic average, as the one-month SOFR future does. The others
        accrue as the index does.
        """
        snapshot, day_count, rate = self.context.snapshot, self.day_count, _future_rate(quote, value) / 100
        calendar, fixings = snapshot.fixing_calendar(self.index), snapshot.fixings_of(self.name)
        averaged = self.index.kind == "averaged" or _is_calendar_month(start, end)
        split = max(start, int(calendar.following(snapshot.today))) if averaged or start < snapshot.today else start
        if split >= end or len(fixings.missing(self.index, calendar, np.arange(start, split))):
            return self._deposit(quote, value, start, end)
        past, span = 0.0, (np.array([start]), np.array([split]))
        if split > start and averaged:
            past = float(fixings.summed(day_count, calendar, *span)[0])
        elif split > start:
            past = float(fixings.compounded(day_count, *span)[0]) - 1
        weight = 1 if averaged else 1 + past
        years, years_left = year_fraction(day_count, [start, split], end).tolist()
        open_days = np.arange(split, end)
        fixed_on = calendar.preceding(open_days)
        until = calendar.advance(fixed_on, 1)
        shares = year_fraction(day_count, open_days, open_days + 1) / year_fraction(day_count, fixed_on, until)

        def helper(shift_bp: float = 0.0) -> Any:
            return self._period_helper(((rate + shift_bp / 1e4) * years - past) / weight / years_left, split, end)

        def residual(curve: Curve) -> Floats:
            ahead = curve.growth(fixed_on, until) @ shares if averaged else curve.growth(split, end)
            return np.asarray(1e4 * ((past + weight * ahead) / years - rate))

        return CalibrationInstrument(quote, value, split, end, end, helper, residual, helper if averaged else None)

    def _deposit(self, quote: Quote, value: float, start: int, end: int) -> CalibrationInstrument:
        """Return an instrument on one period's simple rate."""
        rate = _future_rate(quote, value) if quote.instrument == "FUTURE" else value

        def residual(curve: Curve) -> Floats:
            return 1e4 * curve.growth(start, end) / year_fraction(self.day_count, start, end) - 100 * rate

        helper = partial(self._period_helper, rate / 100, start, end)
        return CalibrationInstrument(quote, value, start, end, end, helper, residual)

    def _period_helper(self, rate: float, start: int, end: int) -> Any:
        quoted, dates = ql.makeQuoteHandle(rate), (to_date(start), to_date(end))
        return ql.FraRateHelper.forDates(quoted, *dates, self._term_index, useIndexedCoupon=False)

    def _swap(self, quote: Quote, value: float, swap: _Swap) -> CalibrationInstrument:
        floating, fixed = swap.floating, swap.fixed
        start, fractions = int(floating.start[0]), fixed.fractions(self.fixed_day_count)
        first_reset, helper = self._first_reset(floating), self._adjustable_helper(value / 100, swap)

        def residual(curve: Curve) -> Floats:
            coupons = self._coupons(floating, curve)
            if first_reset:
                until, earned = first_reset
                coupons[..., 0] = (1 + earned) * (1 + curve.growth(until, floating.end[0])) - 1
            paid = (self.discount or curve).discount(floating.pay)
            fixed_paid = paid if fixed is floating else (self.discount or curve).discount(fixed.pay)
            return np.asarray(1e4 * np.vecdot(coupons, paid) / np.vecdot(fractions, fixed_paid) - 100 * value)

        # QuantLib rolls a start that falls on a day off before it lays out the periods; we do so after.
        # Where a short month cut the end's day, it keeps that day throughout; we keep the start's, as trades do.
        cut_short = date_of(swap.end).day < date_of(swap.start).day and date_of(swap.end + 1).day == 1
        differs = first_reset or cut_short or is_dated(quote.tenor) or self.index.kind == "averaged"
        approximate = helper if differs or self.index.projected_over == "tenor" else None
        return CalibrationInstrument(
            quote, value, start, int(fixed.end[-1]), int(fixed.pay[-1]), helper, residual, approximate
        )

    def _first_reset(self, leg: Leg) -> tuple[int, float] | None:
        """If a weekly index has fixed for the first week, return that week's end and its interest on one unit."""
        if not (self.recipe.first_reset_fixed and self.index.kind == "weekly" and leg.start[0] == self.spot):
            return None
        if (fixing := self.context.snapshot.spot_fixing(self.name)) is None:
            return None
        if fixing.conflict:
            raise InputError(fixing.conflict)
        until = self.spot + 7
        earned = fixing.value / 100 * float(year_fraction(self.day_count, self.spot, until))
        return (until, earned) if until < leg.end[0] else None

    def _basis_swap(self, quote: Quote, swap: _Swap) -> CalibrationInstrument:
        """The index flat against the overnight index plus the spread, each leg on its own index's conventions."""
        context, name, span = self.context, str(self.recipe.basis_to), [(swap.start, swap.end)]
        overnight = context.model.indices[name]
        (own,) = Leg.each(self.calendar, span, self.index.period, self.index.payment_lag)
        (other,) = Leg.each(context.calendars(overnight.calendar), span, overnight.period, overnight.payment_lag)
        if not len(other.pay):
            return self._deposit(quote, quote.value, swap.start, swap.start)
        fractions = other.fractions(overnight.day_count)
        flows = other.coupons(context, name, context.curves[str(overnight.curve)], overnight.day_count)
        flows = flows + quote.value / 1e4 * fractions
        helper = self._adjustable_helper(float(flows.sum() / fractions.sum()), swap)

        def residual(curve: Curve) -> Floats:
            discount = (self.discount or curve).discount
            received = np.vecdot(own.coupons(context, self.name, curve, self.index.day_count), discount(own.pay))
            paid = discount(other.pay)
            return np.asarray(1e4 * (received - np.vecdot(flows, paid)) / np.vecdot(fractions, paid))

        start, end, pillar = int(own.start[0]), int(own.end[-1]), int(swap.fixed.pay[-1])
        return CalibrationInstrument(quote, quote.value, start, end, pillar, helper, residual, helper)

    def _coupons(self, leg: Leg, curve: Curve) -> Floats:
        return leg.coupons(self.context, self.name, curve, self.day_count)

    def _adjustable_helper(self, rate: float, swap: _Swap) -> Callable[..., Any]:
        """Gives a swap's helper with its rate raised by some basis points. The slow layout is done only once."""
        quoted, built = ql.SimpleQuote(rate), list[Any]()

        def helper(shift_bp: float = 0.0) -> Any:
            quoted.setValue(rate + shift_bp / 1e4)
            if not built:
                built.append(self._swap_helper(ql.QuoteHandle(quoted), swap))
            return built[0]

        return helper

    def _swap_helper(self, rate: Any, swap: _Swap) -> Any:
        calendar, dates = self.quantlib_calendar(), (to_date(swap.floating.start[0]), to_date(swap.end))
        frequency, day_counter = FREQUENCIES[self.fixed_period], DAY_COUNTERS[self.fixed_day_count]
        discount = self.context.handle(self.discount_name)
        if self.index.kind == "term" and not self.payment_lag:
            fixed_leg = (calendar, frequency, ql.ModifiedFollowing, day_counter)
            return ql.SwapRateHelper.forDates(
                rate, *dates, *fixed_leg, self._term_index,
                discountingCurve=discount, endOfMonth=False, withIndexedCoupons=False,
            )  # fmt: skip
        # A projected term or weekly coupon is the same ratio of discount factors as a compounded one.
        averaged = self.index.kind == "averaged"
        return ql.OISRateHelper.forDates(
            *dates,
            rate,
            self._overnight_index,
            discount,
            telescopicValueDates=True,  # An averaged leg is then a basis point off, and is corrected: far quicker.
            paymentLag=self.payment_lag,
            paymentFrequency=FREQUENCIES[self.index.period],
            paymentCalendar=calendar,
            averagingMethod=ql.RateAveraging.Simple if averaged else ql.RateAveraging.Compound,
            endOfMonth=False,
            fixedPaymentFrequency=frequency,
            fixedDayCount=day_counter,
        )

    @cached_property
    def _overnight_index(self) -> Any:
        return ql.OvernightIndex(PRIVATE_NAME, 0, ql.Currency(), self.quantlib_calendar(), DAY_COUNTERS[self.day_count])

    @cached_property
    def _term_index(self) -> Any:
        """QuantLib's term index. With no fixing lag it projects over the accrual period and needs no past fixing."""
        tenor, calendar = ql.Period(self.index.period), self.quantlib_calendar()
        return ql.IborIndex(
            PRIVATE_NAME, tenor, 0, ql.Currency(), calendar, ql.ModifiedFollowing, False, DAY_COUNTERS[self.day_count]
        )
