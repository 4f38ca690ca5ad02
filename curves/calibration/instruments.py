"""The parts that all calibration instruments share, and given discount factors as such instruments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from math import log
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from curves.calibration.quantlib import discount_helper, to_handle
from curves.data.quotes import Quote
from curves.data.snapshot import Snapshot
from curves.model.calendars import Calendars
from curves.model.day_counts import year_fraction
from curves.model.model import Model
from curves.model.schedules import START_DAY, periods
from curves.term_structures.curve import Curve
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import NO_DAY, add_tenor, tenor_start
from marketdata.base.words import tenor_length
from marketdata.calendars import Calendar
from marketdata.kinds import ZERO

ONE_DAY = ("ON", "TN", "SN", "1D")


@dataclass(frozen=True)
class CalibrationContext:
    """What is known while a curve is calibrated: the snapshot, and the curves that are built already."""

    snapshot: Snapshot
    curves: Mapping[str, Curve]
    _handles: dict[str, Any] = field(default_factory=dict)

    @property
    def today(self) -> int:
        """The valuation date."""
        return self.snapshot.today

    @property
    def model(self) -> Model:
        """The snapshot's model."""
        return self.snapshot.model

    @property
    def calendars(self) -> Calendars:
        """The model's calendars, with the user's changes."""
        return self.snapshot.calendars

    def handle(self, curve: str) -> Any:
        """Return a QuantLib handle to a built curve. The curve being solved has an empty handle."""
        if curve not in self._handles:
            self._handles[curve] = to_handle(self.curves.get(curve))
        return self._handles[curve]


@dataclass(frozen=True, eq=False)
class CalibrationInstrument:
    """A quoted instrument. QuantLib solves with `helper`; `residual` checks the result in our own arithmetic."""

    quote: Quote
    value: float
    """The value to calibrate to: the quote plus any proxy spread."""
    start: int
    end: int
    """The end of its last accrual period."""
    pillar: int
    helper: Callable[[], Any]
    residual: Callable[[Curve], Floats]
    """The rate that a curve implies less the quoted one, in basis points a year; one for each row of `Trials`."""
    helper_at: Callable[[float], Any] | None = None
    """If `helper` only approximates the instrument, this gives the helper with its rate raised by some basis points."""
    log_discount: float | None = None
    """The logarithm of the discount factor at its pillar, if the instrument gives that directly."""


@dataclass(frozen=True, eq=False)
class Trials(Curve):
    """Many trial curves at once. Each is a row of `log_discounts`, with a node on every day."""

    SPARE_DAYS: ClassVar[int] = 60
    """The days that a solver adds, because a payment lag can carry a flow a little past the last pillar."""

    def log_discount(self, days: ArrayLike) -> Floats:
        """Return a row for each curve and a column for each date."""
        return np.asarray(self.log_discounts[:, np.asarray(days) - self.nodes[0]])


def start_and_end(quote: Quote, usual_start: int, calendar: Calendar) -> tuple[int, int]:
    """Return a quote's start and its unadjusted end. A dated quote overrides `usual_start`."""
    start = tenor_start(quote.tenor)
    start = usual_start if start == NO_DAY else start
    return start, int(calendar.advance(start, 1)) if quote.tenor in ONE_DAY else add_tenor(start, quote.tenor)


class Leg(NamedTuple):
    """A leg's periods, earliest first."""

    start: Ints
    end: Ints
    pay: Ints

    @classmethod
    def each(cls, calendar: Calendar, spans: Sequence[tuple[int, int]], period: str, lag: int = 0) -> list["Leg"]:
        """A leg from each start to its unadjusted end, paid `lag` business days late."""
        if not spans:
            return []
        first_days, last_days = np.array(spans[::-1]).T
        schedules = periods(calendar, first_days, last_days, tenor_length(period)[0], roll=START_DAY)
        # Periods come last first, so the spans go in backward and all is turned round at once.
        starts, ends = schedules.start[::-1], schedules.end[::-1]
        pays = calendar.advance(ends, lag) if lag else ends
        bounds = np.bincount(schedules.schedule, minlength=len(spans))[::-1].cumsum().tolist()
        return [cls(starts[first:last], ends[first:last], pays[first:last]) for first, last in pairwise([0, *bounds])]

    def fractions(self, day_count: str) -> Floats:
        """Each period's length in years."""
        return year_fraction(day_count, self.start, self.end)

    def coupons(self, context: CalibrationContext, name: str, curve: Curve, day_count: str) -> Floats:
        """The projected coupons of index `name` on one unit, accruing on `day_count`."""
        index, basis = context.model.indices[name], context.model.basis(name)
        until = context.snapshot.projected_until(index, self.start, self.end)
        if index.kind == "averaged":
            business = context.calendars(index.calendar).business_days
            days = business[np.searchsorted(business, self.start[0]) : np.searchsorted(business, self.end[-1]) + 1]
            nightly = np.expm1(-np.diff(curve.log_discount(days)))
            growth = np.add.reduceat(nightly, np.searchsorted(days, self.start), axis=-1)
        else:
            growth = curve.growth(self.start, until)
        if day_count == basis and until is self.end:
            return growth
        return growth * self.fractions(day_count) / year_fraction(basis, self.start, until)


def given_point_instruments(points: Sequence[Quote], today: int) -> list[CalibrationInstrument]:
    """Return an instrument for each point of a given curve, at today plus its tenor, unadjusted."""
    made = []
    for point in points:
        day = add_tenor(today, point.tenor)
        logarithm = -point.value / 100 * (day - today) / 365 if point.instrument == ZERO else log(point.value)
        made.append(discount_constraint(point, today, day, logarithm))
    return made


def discount_constraint(quote: Quote, today: int, day: int, log_discount: float) -> CalibrationInstrument:
    """Return an instrument that fixes the log discount factor at `day`. Its residual is in zero rate."""

    def residual(curve: Curve) -> Floats:
        return 1e4 * (log_discount - curve.log_discount(day)) * 365 / (day - today)

    helper = partial(discount_helper, today, day, log_discount)
    return CalibrationInstrument(quote, quote.value, today, day, day, helper, residual, log_discount=log_discount)
