"""A block holds all the legs of one style: their distinct periods, and how much of each period each leg has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from curves.data.snapshot import Snapshot
from curves.model.schedules import Periods, RegularDates, canonical_starts, periods
from instruments.base.cells import factorize_rows
from instruments.base.legs import FRA_LEGS, Conversions, Coupons, Legs, NotionalSteps, Part, Style, Vanillas
from marketdata.base.arrays import Floats, Ints, Mask, Rows
from marketdata.base.days import DAY_BITS

_PERIODS_AT_A_TIME = 100_000
_OPTIONAL_COLUMNS = ("strike", "fixing", "sign")
"""The columns that only some styles have."""
_SCHEDULE_TERMS = ("profile", "regular_start", "regular_end", "since", "until")
"""The columns that only some coupons have. They decide a leg's periods and its shares of them."""


@dataclass(frozen=True, eq=False)
class Block:
    """The distinct periods of one style, and the distinct legs that are made of them.

    The arrays have one entry for each period. A single payment and an option each count as one period.
    """

    style: Style
    start: Ints
    """The start of the accrual. For a conversion it is the fixing date."""
    end: Ints
    """The end of the accrual. For an option it is the expiry, and for a conversion the value date of its rate."""
    pay: Ints
    strike: Floats
    """The strike of an option, a caplet or a floorlet. Otherwise it is NaN."""
    fixing: Floats
    """The pair's rate at the expiry or the fixing, or a stub's rate, where the trade gives it; otherwise NaN."""
    sign: Floats
    """1 for a call and −1 for a put; otherwise NaN."""
    members: sparse.csr_array
    """The matrix of legs by periods: the share of its notional that a leg has in a period.

    In each row, the leg's last period is stored first.
    """
    first_leg: int = 0
    """The position of the block's first leg among all the legs of the portfolio."""

    @property
    def legs(self) -> slice:
        """The positions of the block's legs among all the legs of the portfolio."""
        return slice(self.first_leg, self.first_leg + self.members.shape[0])

    def take(self, keep: Mask) -> "Block":
        """The same legs with only some of the periods."""
        return replace(self.periods(keep), members=self.members[:, np.flatnonzero(keep)])

    def periods(self, part: Rows | Mask) -> "Block":
        """Only some of the periods, for valuing them. `members` is left as it is, and no longer matches."""
        return replace(self, **{name: getattr(self, name)[part] for name in _Periods._fields})


class PaymentWindow(NamedTuple):
    """A range of payment dates: later than `after`, and not later than `until` if that is given."""

    after: int
    until: int | None

    def holds(self, pay: Ints) -> Mask:
        """Whether each date is in the range."""
        return pay > self.after if self.until is None else (pay > self.after) & (pay <= self.until)


class _Periods(NamedTuple):
    """Legs or periods, with the columns of a block."""

    start: Ints
    end: Ints
    pay: Ints
    strike: Floats
    fixing: Floats
    sign: Floats

    def take(self, rows: Ints | Mask | slice) -> "_Periods":
        return _Periods._make(column[rows] for column in self)


def build_block(batches: Sequence[Legs], snapshot: Snapshot, window: PaymentWindow) -> tuple[Ints, Block]:
    """Build the block of some batches of legs, which share a style and their notional steps.

    Returns the position of each leg among the block's distinct legs, and the block.
    """
    style, steps = batches[0].style, batches[0].steps
    names = [
        name for name in ("start", "end", *_OPTIONAL_COLUMNS, *_SCHEDULE_TERMS) if getattr(batches[0], name) is not None
    ]
    start, end, *more = (np.concatenate([getattr(legs, name) for legs in batches]) for name in names)
    terms = [name for name in names if name in _SCHEDULE_TERMS]
    if isinstance(style, Coupons) and not terms and style.part is Part.WHOLE:
        unpaid_from = int(snapshot.calendars(style.calendar).advance(window.after, -style.payment_lag - 1))
        start = canonical_starts(start, end, style.months, unpaid_from, style.stub)
    place, sample = factorize_rows(start << DAY_BITS | end, *more)
    own = {name: column[sample] for name, column in zip(names, (start, end, *more), strict=True)}
    blank = np.full(len(sample), np.nan)
    legs = _Periods(own["start"], own["end"], own["end"], *(own.get(name, blank) for name in _OPTIONAL_COLUMNS))
    if isinstance(style, Coupons):
        return place, _CouponBlockBuilder(style, snapshot, window, steps).block(
            legs, {name: own[name] for name in terms}
        )
    flows = _with_payment_dates(style, legs, snapshot)
    due = window.holds(flows.pay)
    count = int(due.sum())
    return place, Block(style, *flows.take(due), _membership_matrix(due, np.arange(count), np.ones(count), count))


def _with_payment_dates(style: Style, legs: _Periods, snapshot: Snapshot) -> _Periods:
    """Settle the dates of legs that have one flow each. An option is delivered one business day after expiry."""
    if isinstance(style, Vanillas):
        return legs._replace(pay=snapshot.calendars(style.calendar).advance(legs.end, 1))
    if isinstance(style, Conversions):
        usual = snapshot.pair_calendar(style.pair).advance(legs.pay, -snapshot.model.pairs[style.pair].spot_lag)
        return legs._replace(end=np.where(legs.start < usual, snapshot.spot_date(style.pair, legs.start), legs.pay))
    return legs


def _membership_matrix(counts: np.ndarray, period: np.ndarray, shares: Floats, width: int) -> sparse.csr_array:
    pointers = np.zeros(len(counts) + 1, dtype=np.int32)
    np.cumsum(counts, out=pointers[1:])
    return sparse.csr_array((shares, period.astype(np.int32, copy=False), pointers), shape=(len(counts), width))


class _Chunk(NamedTuple):
    """The distinct periods of some legs. `counts`, `period` and `shares` are the rows of their membership matrix."""

    flows: _Periods
    counts: Ints
    period: np.ndarray
    shares: Floats | None


class _CouponBlockBuilder:
    """Builds a block of coupons a few legs at a time, so that the work stays in the processor's cache."""

    def __init__(self, style: Coupons, snapshot: Snapshot, window: PaymentWindow, steps: NotionalSteps | None) -> None:
        self.style, self.window, self.steps = style, window, steps
        self.calendar = snapshot.calendars(style.calendar).rolling(style.business_day)

    def block(self, legs: _Periods, terms: Mapping[str, Ints]) -> Block:
        longest = int((legs.end - np.maximum(legs.start, self.window.after)).max(initial=0))
        most_periods = 2 + longest // (30 * self.style.months) if self.style.months else 1
        at_a_time = _PERIODS_AT_A_TIME // most_periods
        cuts = (slice(first, first + at_a_time) for first in range(0, len(legs.end), at_a_time))
        parts = [self._build_chunk(legs.take(cut), {name: each[cut] for name, each in terms.items()}) for cut in cuts]
        whole = parts[0] if len(parts) == 1 else self._join_chunks(parts)
        shares = np.ones(len(whole.period)) if whole.shares is None else whole.shares
        return Block(
            self.style, *whole.flows, _membership_matrix(whole.counts, whole.period, shares, len(whole.flows.pay))
        )

    def _periods(self, legs: _Periods, terms: Mapping[str, Ints]) -> Periods:
        """The periods of each leg's schedule, without those that belong to another step or part of it."""
        style, calendar = self.style, self.calendar
        regular = RegularDates(terms["regular_start"], terms["regular_end"]) if "regular_start" in terms else None
        found = periods(
            calendar,
            legs.start,
            legs.end,
            style.months,
            *self.window,
            stub=style.stub,
            roll=style.roll,
            regular=regular,
        )
        if style.part is Part.WHOLE and "since" not in terms:
            return found
        leg, start, end = found
        places = [start == calendar.roll(legs.start)[leg], end == calendar.roll(legs.end)[leg]]
        keep = np.select(places, [int(Part.FIRST), int(Part.LAST)], int(Part.MIDDLE)) & int(style.part) > 0
        if "since" in terms:
            keep &= (start >= terms["since"][leg]) & (start < terms["until"][leg])
        return Periods(leg[keep], start[keep], end[keep])

    def _build_chunk(self, legs: _Periods, terms: Mapping[str, Ints]) -> _Chunk:
        style, in_advance = self.style, self.style.payoff in FRA_LEGS
        leg, start, end = self._periods(legs, terms)
        shares = None
        if self.steps is not None:
            shares = self.steps.average(terms["profile"][leg], start, end)
            owed = shares > 0
            leg, start, end, shares = leg[owed], start[owed], end[owed], shares[owed]
        period = sample = np.arange(len(leg))
        if len(legs.end) > 1:
            period, sample = factorize_rows(start << DAY_BITS | end, *(rate[leg] for rate in _rate_columns(legs)))
        start, end, owner = start[sample], end[sample], leg[sample]
        pay = self.calendar.advance(start if in_advance else end, style.payment_lag)
        due = self.window.holds(pay)
        held = due[period]
        return _Chunk(
            flows=legs.take(owner[due])._replace(start=start[due], end=end[due], pay=pay[due]),
            counts=np.bincount(leg[held], minlength=len(legs.end)),
            period=(np.cumsum(due, dtype=np.int32) - 1)[period[held]],
            shares=None if shares is None else shares[held],
        )

    @staticmethod
    def _join_chunks(parts: Sequence[_Chunk]) -> _Chunk:
        flows = _Periods(*map(np.concatenate, zip(*(part.flows for part in parts), strict=True)))
        place, sample = factorize_rows(flows.start << DAY_BITS | flows.end, *_rate_columns(flows))
        places = np.split(place.astype(np.int32), np.cumsum([len(part.flows.pay) for part in parts])[:-1])
        shares = [part.shares for part in parts if part.shares is not None]
        return _Chunk(
            flows=flows.take(sample),
            counts=np.concatenate([part.counts for part in parts]),
            period=np.concatenate([own[part.period] for own, part in zip(places, parts, strict=True)]),
            shares=np.concatenate(shares) if shares else None,
        )


def _rate_columns(flows: _Periods) -> list[Floats]:
    """The strikes and the agreed rates, if the periods have them. They then tell the periods apart."""
    return [column for column in (flows.strike, flows.fixing) if len(column) and not np.isnan(column[0])]
