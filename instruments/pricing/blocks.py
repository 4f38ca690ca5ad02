"""Legs of one style laid out as a block: their distinct periods, and which leg has how much of which."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from curves.model.schedules import periods, shared_starts
from curves.snapshot import Snapshot
from instruments.base.legs import FRA_LEGS, Conversions, Coupons, Legs, Style, Vanillas
from instruments.trades.kinds import factorize_rows
from instruments.trades.notionals import NotionalSteps
from marketdata.base.arrays import Floats, Ints, Mask, Rows
from marketdata.base.days import DAY_BITS

_PERIODS_AT_A_TIME = 100_000
_OPTIONAL = ("strike", "fixing", "sign")
"""The columns that only some styles have."""


@dataclass(frozen=True, eq=False)
class Block:
    """The distinct periods of one style, and the distinct legs that are made of them."""

    style: Style
    start: Ints
    """For a conversion, the fixing date."""
    end: Ints
    """For an option, the expiry; for a conversion, the value date of the rate that is fixed."""
    pay: Ints
    strike: Floats
    """NaN but for options, caps and floors."""
    fixing: Floats
    """The pair's rate at the expiry or the fixing, where the trade gives it; otherwise NaN."""
    sign: Floats
    """1 for a call and −1 for a put; otherwise NaN."""
    members: sparse.csr_array
    """Legs by periods: the share of its notional that the leg has in the period. Each leg's last period is first."""
    first_leg: int = 0
    """Where its legs stand among all the portfolio's."""

    @property
    def legs(self) -> slice:
        """Its legs among all the portfolio's."""
        return slice(self.first_leg, self.first_leg + self.members.shape[0])

    def take(self, keep: Mask) -> "Block":
        """The same legs with only some of the periods."""
        return replace(self.periods(keep), members=self.members[:, np.flatnonzero(keep)])

    def periods(self, part: Rows | Mask) -> "Block":
        """Some of the periods, to be valued: `members` is not cut to match."""
        return replace(self, **{name: getattr(self, name)[part] for name in _Flows._fields})


class PaymentWindow(NamedTuple):
    """The payment dates wanted: later than `after`, and up to `until` if there is one."""

    after: int
    until: int | None

    def holds(self, pay: Ints) -> Mask:
        """Whether each date is wanted."""
        return pay > self.after if self.until is None else (pay > self.after) & (pay <= self.until)


class _Flows(NamedTuple):
    """Legs or periods, with the columns of a block."""

    start: Ints
    end: Ints
    pay: Ints
    strike: Floats
    fixing: Floats
    sign: Floats

    def take(self, rows: Ints | Mask | slice) -> "_Flows":
        return _Flows._make(column[rows] for column in self)


def build_block(batches: Sequence[Legs], snapshot: Snapshot, window: PaymentWindow) -> tuple[Ints, Block]:
    """Each leg's place among the distinct legs, and their block. The batches share a style, and any steps."""
    style, steps = batches[0].style, batches[0].steps
    names = [name for name in ("start", "end", *_OPTIONAL, "profile") if getattr(batches[0], name) is not None]
    start, end, *more = (np.concatenate([getattr(legs, name) for legs in batches]) for name in names)
    if isinstance(style, Coupons) and steps is None:
        unpaid_from = int(snapshot.calendars(style.calendar).advance(window.after, -style.payment_lag - 1))
        start = shared_starts(start, end, style.months, unpaid_from, style.stub)
    place, sample = factorize_rows(start << DAY_BITS | end, *more)
    own = {name: column[sample] for name, column in zip(names, (start, end, *more), strict=True)}
    blank = np.full(len(sample), np.nan)
    legs = _Flows(own["start"], own["end"], own["end"], *(own.get(name, blank) for name in _OPTIONAL))
    if isinstance(style, Coupons):
        return place, _Accruing(style, snapshot, window, steps).block(legs, own.get("profile"))
    flows = _dated(style, legs, snapshot)
    due = window.holds(flows.pay)
    count = int(due.sum())
    return place, Block(style, *flows.take(due), _members(due, np.arange(count), np.ones(count), count))


def _dated(style: Style, legs: _Flows, snapshot: Snapshot) -> _Flows:
    """Legs of one flow each. An option is delivered on the business day after its expiry."""
    if isinstance(style, Vanillas):
        return legs._replace(pay=snapshot.calendars(style.calendar).advance(legs.end, 1))
    if isinstance(style, Conversions):
        usual = snapshot.pair_calendar(style.pair).advance(legs.pay, -snapshot.model.pairs[style.pair].spot_lag)
        return legs._replace(end=np.where(legs.start < usual, snapshot.spot_date(style.pair, legs.start), legs.pay))
    return legs


def _members(counts: np.ndarray, period: np.ndarray, shares: Floats, width: int) -> sparse.csr_array:
    pointers = np.zeros(len(counts) + 1, dtype=np.int32)
    np.cumsum(counts, out=pointers[1:])
    return sparse.csr_array((shares, period.astype(np.int32, copy=False), pointers), shape=(len(counts), width))


class _Part(NamedTuple):
    """Some legs' distinct periods; and for each leg in turn, how many it has, which, and its share of each."""

    flows: _Flows
    counts: Ints
    period: np.ndarray
    shares: Floats | None


class _Accruing:
    """Lays out coupons a few legs at a time, so that the work stays in the cache however long the schedules are."""

    def __init__(self, style: Coupons, snapshot: Snapshot, window: PaymentWindow, steps: NotionalSteps | None) -> None:
        self.style, self.window, self.steps = style, window, steps
        self.calendar = snapshot.calendars(style.calendar)

    def block(self, legs: _Flows, profile: Ints | None) -> Block:
        longest = int((legs.end - np.maximum(legs.start, self.window.after)).max(initial=0))
        most_periods = 2 + longest // (30 * self.style.months) if self.style.months else 1
        at_a_time = _PERIODS_AT_A_TIME // most_periods
        cuts = (slice(first, first + at_a_time) for first in range(0, len(legs.end), at_a_time))
        parts = [self._part(legs.take(cut), None if profile is None else profile[cut]) for cut in cuts]
        whole = parts[0] if len(parts) == 1 else self._joined(parts)
        shares = np.ones(len(whole.period)) if whole.shares is None else whole.shares
        return Block(self.style, *whole.flows, _members(whole.counts, whole.period, shares, len(whole.flows.pay)))

    def _part(self, legs: _Flows, profile: Ints | None) -> _Part:
        style, in_advance = self.style, self.style.payoff in FRA_LEGS
        leg, start, end = periods(
            self.calendar, legs.start, legs.end, style.months, *self.window, stub=style.stub, roll=style.roll
        )
        shares = None
        if self.steps is not None and profile is not None:
            shares = self.steps.average(profile[leg], start, end)
            owed = shares > 0
            leg, start, end, shares = leg[owed], start[owed], end[owed], shares[owed]
        period = sample = np.arange(len(leg))
        if len(legs.end) > 1:
            period, sample = factorize_rows(start << DAY_BITS | end, *(strike[leg] for strike in _strikes(legs)))
        start, end, owner = start[sample], end[sample], leg[sample]
        pay = self.calendar.advance(start if in_advance else end, style.payment_lag)
        due = self.window.holds(pay)
        held = due[period]
        return _Part(
            flows=legs.take(owner[due])._replace(start=start[due], end=end[due], pay=pay[due]),
            counts=np.bincount(leg[held], minlength=len(legs.end)),
            period=(np.cumsum(due, dtype=np.int32) - 1)[period[held]],
            shares=None if shares is None else shares[held],
        )

    @staticmethod
    def _joined(parts: Sequence[_Part]) -> _Part:
        flows = _Flows(*map(np.concatenate, zip(*(part.flows for part in parts), strict=True)))
        place, sample = factorize_rows(flows.start << DAY_BITS | flows.end, *_strikes(flows))
        places = np.split(place.astype(np.int32), np.cumsum([len(part.flows.pay) for part in parts])[:-1])
        shares = [part.shares for part in parts if part.shares is not None]
        return _Part(
            flows=flows.take(sample),
            counts=np.concatenate([part.counts for part in parts]),
            period=np.concatenate([own[part.period] for own, part in zip(places, parts, strict=True)]),
            shares=np.concatenate(shares) if shares else None,
        )


def _strikes(flows: _Flows) -> list[Floats]:
    """The column, if it tells periods apart."""
    return [] if not len(flows.strike) or np.isnan(flows.strike[0]) else [flows.strike]
