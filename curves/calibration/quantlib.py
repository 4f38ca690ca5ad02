"""The one place that touches QuantLib's process-wide state, and the conversion of dates and curves to its types."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import QuantLib as ql

from curves.term_structures.curve import Curve
from marketdata.calendars import EVERY_DAY, QUANTLIB_EPOCH, WEEKDAY, Calendar

DAY_COUNTERS = {
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
}
FREQUENCIES = {"1M": ql.Monthly, "3M": ql.Quarterly, "6M": ql.Semiannual, "1Y": ql.Annual}
PRIVATE_NAME = "KopeckCalibration"
"""Fixings are shared by index name, so no caller's history reaches an index of this name."""

_PIECEWISE = {
    "log_linear": "PiecewiseLogLinearDiscount",
    "linear_zero": "PiecewiseLinearZero",
    "log_cubic": "PiecewiseLogCubicDiscount",
    "convex_monotone": "PiecewiseConvexMonotoneForward",
}
_SIXTEEN_YEARS = 5844
_LOCK = threading.RLock()


@contextmanager
def evaluation_date(today: int) -> Iterator[None]:
    """Hold QuantLib at a date, one thread at a time, and leave the caller's settings as they were."""
    with _LOCK:
        settings = ql.Settings.instance()
        date, enforced = settings.evaluationDate, settings.enforcesTodaysHistoricFixings
        try:
            settings.evaluationDate, settings.enforcesTodaysHistoricFixings = to_date(today), False
            yield
        finally:
            settings.evaluationDate, settings.enforcesTodaysHistoricFixings = date, enforced
            if date == ql.Date.todaysDate():
                settings.resetEvaluationDate()  # An unset date follows the clock; do not pin it.


@lru_cache(maxsize=16384)
def to_date(number: int | np.integer) -> Any:
    """A day number as a QuantLib date. A smooth curve has a node on each day, so dates are worth keeping."""
    return ql.Date(int(number) + QUANTLIB_EPOCH)


def to_calendar(calendar: Calendar, until: int) -> Any:
    """Return a private QuantLib calendar that is right up to `until`.

    Adding a holiday to one of QuantLib's own calendars would change it for the whole process.
    """
    return _calendar_for(calendar, (until // _SIXTEEN_YEARS + 1) * _SIXTEEN_YEARS)


@lru_cache(maxsize=32)
def _calendar_for(calendar: Calendar, until: int) -> Any:
    """Build the calendar up to `until` only: each holiday costs a call, and most lie far beyond any quote."""
    wanted = until >= EVERY_DAY
    bespoke = ql.BespokeCalendar(PRIVATE_NAME)
    bespoke.addWeekend(ql.Saturday)
    bespoke.addWeekend(ql.Sunday)
    for holiday in EVERY_DAY[wanted & WEEKDAY & ~calendar.working].tolist():
        bespoke.addHoliday(to_date(holiday))
    for weekend in EVERY_DAY[wanted & ~WEEKDAY & calendar.working].tolist():
        bespoke.removeHoliday(to_date(weekend))
    return bespoke


def to_term_structure(curve: Curve) -> Any:
    """A curve with a fixed reference date, which moving the evaluation date does not rebuild."""
    nodes = list(map(to_date, curve.nodes.tolist()))
    structure = ql.DiscountCurve(nodes, np.exp(curve.log_discounts).tolist(), ql.Actual365Fixed())
    structure.enableExtrapolation()
    return structure


def to_handle(curve: Curve | None) -> Any:
    """Return a handle to the curve. For None it is empty, which tells a helper to use the curve being solved."""
    return ql.YieldTermStructureHandle(*([to_term_structure(curve)] if curve else []))


def discount_helper(today: int, day: int, log_discount: float) -> Any:
    """A deposit from today that holds one discount factor."""
    rate = ql.makeQuoteHandle(float(np.expm1(-log_discount)) * 365 / (day - today))
    index = ql.IborIndex(
        PRIVATE_NAME, ql.Period("1D"), 0, ql.Currency(), ql.NullCalendar(), ql.Unadjusted, False, ql.Actual365Fixed()
    )
    return ql.FraRateHelper.forDates(rate, to_date(today), to_date(day), index, useIndexedCoupon=False)


def bootstrap(today: int, helpers: Sequence[Any], interpolation: str) -> Curve:
    """Solve, and copy out the discount factors. Raises RuntimeError where there is no solution."""
    failures = []
    for structure in _attempts(today, helpers, interpolation):
        try:
            nodes = structure.nodes()
        except RuntimeError as error:
            failures.append(str(error))
            continue
        dates = np.array([date.serialNumber() - QUANTLIB_EPOCH for date, _ in nodes])
        if interpolation == "log_linear":
            return Curve(dates, np.log([discount for _, discount in nodes]))
        every_day = np.arange(today, dates[-1] + 1)
        return Curve(every_day, np.log([structure.discount(years) for years in ((every_day - today) / 365).tolist()]))
    raise RuntimeError("; ".join(reversed(failures)))


def _attempts(today: int, helpers: Sequence[Any], interpolation: str) -> Iterator[Any]:
    """Yield the unsolved curve under each of QuantLib's solvers, the quickest first. Asking for its nodes solves it."""
    name, method, accuracy = _PIECEWISE[interpolation], [], 1e-14
    if interpolation == "convex_monotone":
        method = [ql.ConvexMonotone(quadraticity=0.0, monotonicity=1.0, forcePositive=False)]  # Plain Hagan-West.
        accuracy = 1e-12  # Its unknowns are forward rates, and one over a day is rounded 365 times more coarsely.
    piecewise, terms = getattr(ql, name), (to_date(today), helpers, ql.Actual365Fixed())
    yield piecewise(*terms, ql.IterativeBootstrap(accuracy), *method)
    # QuantLib's own bounds allow forward rates of ±100% only.
    yield piecewise(*terms, ql.IterativeBootstrap(accuracy, maxAttempts=12, maxFactor=1.5, minFactor=4.0), *method)
    if interpolation == "log_cubic":  # A pillar moves earlier ones, so rounds may not settle.
        yield getattr(ql, f"Global{name}")(*terms, ql.GlobalBootstrap(accuracy), [], [], *method)
