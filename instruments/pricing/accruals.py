"""The part of each period's amount that fixings have already settled, and the part that is still to be projected.

A coupon on one unit of notional is `known + slope × growth`. Here `growth` is the interest that the index's curve
projects from `project_from` to the end of the period, or of the index's tenor. For the other styles, `known` is the
amount if it is settled, and `slope` is 1 if it is not. An option that was exercised has a `known` of 1.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from curves.data.fixings import Fixings, missing_fixings_problem
from curves.data.snapshot import Snapshot
from curves.model.day_counts import year_fraction
from instruments.base.legs import AGREED, DAY_BY_DAY, INTERPOLATED, OVERNIGHT_KINDS, Conversions, Coupons, Vanillas
from instruments.base.product import index_tenors
from instruments.pricing.blocks import Block
from instruments.pricing.fixings import (
    conversion_rates,
    exercise_warnings,
    fixing_unit_problems,
    future_fixing_notes,
    is_exercised,
    outlying_fixing_warnings,
    stale_fixing_warnings,
)
from marketdata.base.arrays import Floats, Ints, Mask, Rows
from marketdata.base.days import add_months, date_of
from marketdata.base.errors import gathering, refuse
from marketdata.base.messages import Message, warning


class Accrual(NamedTuple):
    """The settled and the open part of each period of a block. Each array has one value for each period."""

    known: Floats
    slope: Floats
    project_from: Ints

    def take(self, periods: Rows) -> "Accrual":
        """The accruals of some of the periods."""
        return Accrual(self.known[periods], self.slope[periods], self.project_from[periods])


def compute_accruals(blocks: Sequence[Block], snapshot: Snapshot) -> tuple[list[Accrual], list[Message]]:
    """Each block's accruals, and the notes about their fixings. One InputError lists every missing fixing."""
    floating = {
        block: _floating_coupons(block, block.style, snapshot)
        for block in blocks
        if isinstance(block.style, Coupons)
        and block.style.rate_index
        and len(block.end)
        and block.style.stub_rate != AGREED
    }
    problems, notes = _check_fixings(list(floating.values()), snapshot)
    notes += [each for rates in floating.values() if isinstance(rates, _InterpolatedCoupons) for each in rates.notes()]
    others = {}
    for block in (block for block in blocks if block not in floating):
        with gathering(problems):
            others[block] = _accrual_without_index(block, snapshot)
        if isinstance(block.style, Vanillas | Conversions):
            notes += future_fixing_notes(block, snapshot)
        if isinstance(block.style, Vanillas):
            notes += exercise_warnings(block, block.style, snapshot)
    refuse(list(dict.fromkeys(problems)))
    notes = list(dict.fromkeys(notes))
    return [floating[block].accrual() if block in floating else others[block] for block in blocks], notes


def _floating_coupons(block: Block, style: Coupons, snapshot: Snapshot) -> "_FloatingCoupons | _ObservedCoupons":
    if style.stub_rate == INTERPOLATED:
        return _InterpolatedCoupons(block, style, snapshot)
    return (_FloatingCoupons if style.observation == DAY_BY_DAY else _ObservedCoupons)(block, style, snapshot)


def projected_until(block: Block, style: Coupons, snapshot: Snapshot) -> Ints:
    """The day on which each period's forward rate ends. A stub with a rate of its own never takes its index's tenor."""
    if style.stub_rate:
        return block.end
    return snapshot.projected_until(snapshot.model.indices[style.rate_index], block.start, block.end)


def _check_fixings(
    legs: Sequence["_FloatingCoupons | _ObservedCoupons"], snapshot: Snapshot
) -> tuple[list[Message], list[Message]]:
    needed: dict[str, list[Ints]] = {}
    for name, wanted in (each for rates in legs for each in rates.days_needed().items()):
        if len(wanted):
            needed.setdefault(snapshot.model.indices[name].fixings or name, []).append(wanted)
    problems: list[Message] = []
    notes: list[Message] = []
    for name, parts in needed.items():
        wanted, index = np.unique(np.concatenate(parts)), snapshot.model.indices[name]
        fixings, calendar = snapshot.fixings_of(name), snapshot.fixing_calendar(index)
        if len(missing := fixings.missing(index, calendar, wanted)):
            problems.append(missing_fixings_problem(name, calendar, missing))
        else:
            problems += fixing_unit_problems(name, fixings, wanted, snapshot)
            notes += outlying_fixing_warnings(name, fixings, wanted, snapshot)
            notes += stale_fixing_warnings(name, fixings, wanted, snapshot) if index.in_force_until_changed else ()
    return problems, notes


def _accrual_without_index(block: Block, snapshot: Snapshot) -> Accrual:
    style, nothing = block.style, np.zeros(len(block.end))
    if isinstance(style, Coupons):
        rate = block.fixing if style.stub_rate == AGREED else 1
        return Accrual(rate * year_fraction(style.day_count, block.start, block.end), nothing, block.end)
    if isinstance(style, Vanillas):
        return Accrual(
            nothing + is_exercised(block, style, snapshot), nothing + (block.end > snapshot.today), block.end
        )
    if isinstance(style, Conversions) and style.fixed:
        return Accrual(np.nan_to_num(conversion_rates(block, style, snapshot)), nothing, block.end)
    if isinstance(style, Conversions):
        return Accrual(nothing, nothing + (block.start > snapshot.today), block.end)
    return Accrual(nothing + 1, nothing, block.end)


class _FloatingCoupons:
    """The periods of a floating block. Each is split at the day where fixings end and projection begins."""

    def __init__(self, block: Block, style: Coupons, snapshot: Snapshot) -> None:
        self.start, self.end, self.style, self.today = block.start, block.end, style, snapshot.today
        self.index, self.basis = snapshot.model.indices[style.rate_index], snapshot.model.basis(style.rate_index)
        self.fixings = snapshot.fixings_of(style.rate_index)
        self.calendar = snapshot.fixing_calendar(self.index)
        self.until = projected_until(block, style, snapshot)
        if self.index.kind in OVERNIGHT_KINDS:
            # On a day off, the last fixing runs on to the next business day.
            self.split = np.clip(self.calendar.following(self.today), self.start, self.end)
        elif self.index.kind == "term":
            self.split = np.where(self._has_fixed(self.start) | (block.pay <= self.today), self.end, self.start)
        else:
            self.split = self.start.copy()
            for rows, _, until in self._fixed_weeks():
                self.split[rows] = until

    def _fixing_date(self, reset: Ints) -> Ints:
        return self.calendar.preceding(self.calendar.advance(reset, -self.index.spot_lag))

    def _has_fixed(self, reset: Ints) -> np.ndarray:
        """Whether the rate for each reset date is known. Today's fixing counts only if it is given."""
        return self._fixing_date(reset) < self.today + (self.today in self.fixings.dates)

    def _fixed_weeks(self) -> Iterator[tuple[Ints, Ints, Ints]]:
        """For an index that resets weekly: the periods whose n-th week has fixed, with that week's dates."""
        for week in itertools.count():
            reset = np.minimum(self.start + 7 * week, self.end)
            if not len(rows := np.flatnonzero((reset < self.end) & self._has_fixed(reset))):
                return
            yield rows, reset[rows], np.minimum(reset + 7, self.end)[rows]

    def days_needed(self) -> dict[str, Ints]:
        """For each index, the days whose rate must be known."""
        if self.index.kind == "term":
            days = self._fixing_date(self.start[self.split > self.start])
        elif self.index.kind == "weekly":
            days = np.concatenate([self.start[:0], *(self._fixing_date(reset) for _, reset, _ in self._fixed_weeks())])
        else:
            days = union_of_ranges(self.start, self.split)
        return {self.style.rate_index: days}

    def _term_rates(self, fixed: Mask) -> Floats:
        """The rate of each of these periods, as a fraction."""
        return self.fixings.in_force(self._fixing_date(self.start[fixed]))

    def accrual(self) -> Accrual:
        """The coupon is the index's rate over the period times the leg's own day-count fraction."""
        start, split, end, own = self.start, self.split, self.end, self.index.day_count
        begun, past = split > start, np.zeros(len(end))
        if self.index.kind == "weekly":
            for rows, reset, until in self._fixed_weeks():
                past[rows] += (
                    (1 + past[rows])
                    * self.fixings.in_force(self._fixing_date(reset))
                    * year_fraction(own, reset, until)
                )
        elif begun.any() and self.index.kind == "term":
            past[begun] = self._term_rates(begun) * year_fraction(own, start, end)[begun]
        elif begun.any() and self.index.kind == "averaged":
            past[begun] = self.fixings.summed(own, self.calendar, start[begun], split[begun])
        elif begun.any():
            past[begun] = self.fixings.compounded(own, start[begun], split[begun]) - 1
        # A curve may hold its rates on another basis than the index accrues on.
        rebased = _ratio(year_fraction(own, split, end), year_fraction(self.basis, split, self.until))
        scale = _ratio(year_fraction(self.style.day_count, start, end), year_fraction(own, start, end))
        return Accrual(scale * past, scale * rebased * (1 if self.index.kind == "averaged" else 1 + past), split)


class _InterpolatedCoupons(_FloatingCoupons):
    """Stubs whose rate is linear, by calendar days, between the fixings of the two nearest tenors of their index.

    All the tenors share one curve. So until it fixes, such a stub is projected over its own days.
    """

    def __init__(self, block: Block, style: Coupons, snapshot: Snapshot) -> None:
        super().__init__(block, style, snapshot)
        tenors, calendar = index_tenors(snapshot.model, style.rate_index), snapshot.calendars(self.index.calendar)
        ends = np.array([calendar.roll(add_months(self.start, months)) for months in tenors])
        # How far each stub has come from one tenor's end to the next one's. Differences of these are the weights.
        passed = np.clip((self.end - ends[:-1]) / np.diff(ends, axis=0), 0, 1)
        self.weights = dict(zip(tenors.values(), -np.diff(passed, axis=0, prepend=1, append=0), strict=True))
        self.outside = (self.end < ends[0]) | (self.end > ends[-1])
        self.by_tenor = {name: snapshot.fixings_of(name) for name in self.weights}
        given = [(weight == 0) | (self.today in self.by_tenor[name].dates) for name, weight in self.weights.items()]
        fixed = self._fixing_date(self.start) < self.today + np.logical_and.reduce(given)
        self.split = np.where(fixed | (block.pay <= self.today), self.end, self.start)

    def days_needed(self) -> dict[str, Ints]:
        fixed = self.split > self.start
        return {name: self._fixing_date(self.start[fixed & (weight > 0)]) for name, weight in self.weights.items()}

    def _term_rates(self, fixed: Mask) -> Floats:
        days = self._fixing_date(self.start[fixed])
        rates = [np.nan_to_num(self.by_tenor[name].in_force(days)) * each[fixed] for name, each in self.weights.items()]
        return np.asarray(np.sum(rates, axis=0))

    def notes(self) -> Iterator[Message]:
        """A warning if a stub has no tenor on one of its sides."""
        for at in np.flatnonzero(self.outside)[:1].tolist():
            yield warning(
                "stub-outside-tenors",
                "the stub from {start} to {end} is not between two tenors of its index, so it takes the fixing of "
                "{index}; if another rate applies, give it in stub_rate or last_stub_rate",
                start=date_of(self.start[at]),
                end=date_of(self.end[at]),
                index=next(name for name, weight in self.weights.items() if weight[at]),
            )


class _ObservedCoupons:
    """The periods of a block of overnight coupons that have a lookback or a lockout."""

    def __init__(self, block: Block, style: Coupons, snapshot: Snapshot) -> None:
        self.block, self.style, self.observed = block, style, ObservedPeriods(block, style, snapshot)
        self.fixings = snapshot.fixings_of(style.rate_index)

    def days_needed(self) -> dict[str, Ints]:
        return {self.style.rate_index: self.observed.fixings_needed()}

    def accrual(self) -> Accrual:
        """The rate over the days observed, times the fraction of the days accrued."""
        observed, past = self.observed, self.observed.past(self.fixings)
        accrued = year_fraction(self.style.day_count, self.block.start, self.block.end)
        scale = _ratio(accrued, year_fraction(observed.index.day_count, observed.start, observed.end))
        slope = scale * (observed.split < observed.last) * (1 if observed.index.kind == "averaged" else 1 + past)
        return Accrual(scale * past, slope, observed.days[observed.split])


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.zeros(len(above)), where=below != 0))


class ObservedPeriods:
    """Overnight coupons with a lookback, an observation shift or a lockout.

    A day's rate and its weight then belong to different days, so the coupon is not a ratio of two discount factors, and
    is built day by day. `first`, `split`, `locked` and `last` are positions among the index's business days. At
    `split`, fixings end and projection begins.
    """

    def __init__(self, block: Block, style: Coupons, snapshot: Snapshot) -> None:
        self.index, self.basis = snapshot.model.indices[style.rate_index], snapshot.model.basis(style.rate_index)
        self.days = snapshot.fixing_calendar(self.index).business_days
        lookback, shift, self.lockout = style.observation
        self.lag = 0 if shift else lookback
        """How far a day's rate lies behind its weight."""
        self.start, self.end = block.start, block.end
        """The days that are weighted lie between these. On a trade's own calendar, they may be days off."""
        if shift:
            self.start, self.end = (
                self.days[self.days.searchsorted(each) - lookback] for each in (self.start, self.end)
            )
        self.first, self.last = self.days.searchsorted(self.start, side="right") - 1, self.days.searchsorted(self.end)
        self.locked = np.maximum(self.last - self.lockout, self.first + 1)
        """From here on each day repeats the rate of the day before."""
        unknown = np.searchsorted(self.days, snapshot.today) + self.lag
        self.split = np.where(self.locked <= unknown, self.last, np.clip(unknown, self.first, self.last))

    def fixings_needed(self) -> Ints:
        """The days whose rate must be known."""
        return np.asarray(self.days[union_of_ranges(self.first, np.minimum(self.split, self.locked)) - self.lag])

    def past(self, fixings: Fixings) -> Floats:
        """The interest that one unit has earned up to the split."""
        interest = self._interest(lambda at: fixings.in_force(self.days[at])[:, None], self.first, self.split)[:, 0]
        if self.index.kind != "compounded" or self.index.in_force_until_changed:
            return interest
        return np.asarray(interest + (1 + interest) * np.expm1(self._uncompounded(fixings)))

    def _uncompounded(self, fixings: Fixings) -> Floats:
        """The change in each period's log growth because a business day without a fixing does not compound.

        The fixing before such a day earns simple interest until the next one, as it does in a plain coupon.
        """
        change, stop = np.zeros(len(self.first)), np.minimum(self.split, self.locked)
        used = union_of_ranges(self.first, stop)
        gaps = used[~np.isin(self.days[used - self.lag], fixings.dates)]
        for run in np.split(gaps, np.flatnonzero(np.diff(gaps) > 1) + 1) if len(gaps) else ():
            at = np.append(run[0] - 1, run)
            years = year_fraction(self.index.day_count, self.days[at], self.days[at + 1])
            daily = fixings.in_force(self.days[run[0] - self.lag]) * years
            own = daily * ((at >= self.first[:, None]) & (at < stop[:, None]))
            change += np.log1p(own.sum(axis=1)) - np.log1p(own).sum(axis=1)
        return change

    def projected(self, log_discount: Callable[[Ints], Floats]) -> Floats:
        """The interest that one unit earns from the split on, as periods by scenario columns."""

        def forwards(at: Ints) -> Floats:
            days = self.days[at[0] : at[-1] + 2]
            years = year_fraction(self.basis, days[:-1], days[1:])[:, None]
            return np.asarray(np.expm1(-np.diff(log_discount(days), axis=0)) / years)

        return self._interest(forwards, self.split, self.last)

    def _interest(self, rates_at: Callable[[Ints], Floats], since: Ints, until: Ints) -> Floats:
        """The interest from `since` to `until`. It is the difference of two running sums over the days."""
        runs: Mask = since < until
        if not runs.any():
            return np.zeros((len(runs), 1))
        span = np.arange(since[runs].min(), until[runs].max())
        since, until, locked = (each[runs] - span[0] for each in (since, until, self.locked))
        rates = rates_at(span - self.lag)
        years = year_fraction(self.index.day_count, self.days[span], self.days[span + 1])[:, None]
        compounds = self.index.kind == "compounded"
        additive = np.log1p if compounds else np.positive
        running = np.cumsum(np.vstack([np.zeros_like(rates[:1]), additive(rates * years)]), axis=0)
        total = running[np.minimum(locked, until)] - running[since]
        for day in range(self.lockout):
            repeats = locked + day < until
            total[repeats] += additive(rates[locked[repeats] - 1] * years[locked[repeats] + day])
        # A period that starts or ends on a day off has only a part of that business day's weight.
        for at, counts in ((since, True), (until - 1, until - 1 > since)):
            opens, closes = self.days[span[at]], self.days[span[at] + 1]
            own = np.maximum(opens, self.start[runs]), np.minimum(closes, self.end[runs])
            if (cut := counts & (own[1] - own[0] < closes - opens)).any():
                rate, part = (
                    rates[np.minimum(at, locked - 1)[cut]],
                    year_fraction(self.index.day_count, *own)[cut, None],
                )
                total[cut] += additive(rate * part) - additive(rate * years[at[cut]])
        interest = np.zeros((len(runs), rates.shape[1]))
        interest[runs] = np.expm1(total) if compounds else total
        return interest


def union_of_ranges(first: Ints, stop: Ints) -> Ints:
    """The whole numbers that lie in any of the ranges from `first` up to `stop`."""
    first, stop = first[first < stop], stop[first < stop]
    if not len(first):
        return first
    lowest = first.min()
    opened, closed = (np.bincount(each - lowest, minlength=stop.max() + 1 - lowest) for each in (first, stop))
    return np.asarray(lowest + np.flatnonzero(np.cumsum(opened - closed)))
