"""The `meetings` interpolation: an overnight rate that steps when a central bank's decision takes effect.

`meetings_shape` finds a curve's meetings and the rates that are known. `within_horizon` keeps the meetings that the
quotes tell apart, `step_dates` chooses where the rate steps, and `stepped_curve` solves for the levels.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from curves.calibration.index_instruments import index_instruments
from curves.calibration.instruments import CalibrationContext, CalibrationInstrument, Trials
from curves.calibration.quote_checks import is_decimal_of
from curves.data.quotes import CurveQuote, Quote
from curves.data.snapshot import Snapshot, announced_decisions, coming_meetings, known_meetings
from curves.model.day_counts import year_fraction
from curves.term_structures.curve import Curve
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import date_of
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, note, problem, warning
from marketdata.base.words import dated_tenor
from marketdata.calendars import Calendar
from marketdata.kinds import OUTRIGHT_RATES

_BUMP = 1e-5
_TOLERANCE = 1e-9
_MAX_STEP = 0.5
"""The finite-difference bump, the tolerance and the longest Newton step are rates as fractions."""
_MAX_ITERATIONS = 60
_MIN_SHARE = 0.1
"""A level that covers less than this share of a quote's days would have to move over ten times as far as the quote."""
_WIDEST_GAP_DAYS, _WIDEST_FAR_GAP_DAYS, _FAR_DAYS = 200, 100, 360
"""Quotes tell meetings apart while they are at most half a year apart, and after the first year a quarter apart."""


class Stepping(NamedTuple):
    """A rate that is simple from one business day to the next, and the days on which decisions take effect."""

    calendar: Calendar
    day_count: str
    effective: Sequence[int]
    is_policy_rate: bool = False
    """Such a rate moves at meetings alone, whereas a market rate also drifts between them."""
    decided: Sequence[int] = ()
    """Those of the `effective` days whose meetings have been held. Their steps are facts, and are not smoothed."""
    levels_off: bool = False
    """Whether the rate is held flat after the last of the `effective` days, although more meetings follow."""


def within_horizon(today: int, instruments: Sequence[CalibrationInstrument], stepping: Stepping) -> Stepping:
    """Leave out the meetings beyond the quotes that tell them apart. The rate then steps at the pillars.

    Smoothing would carry the trend of the short quotes into a wide gap, and swing back to fit the quote at its end. A
    gap before the first undecided meeting has no trend to carry, so it does not count.
    """
    first = min(set(stepping.effective) - set(stepping.decided), default=today)
    for end, later in pairwise(sorted(each.end for each in instruments)):
        if end > first and later - end > (_WIDEST_FAR_GAP_DAYS if end - today >= _FAR_DAYS else _WIDEST_GAP_DAYS):
            return stepping._replace(effective=[each for each in stepping.effective if each < end], levels_off=True)
    return stepping


def step_dates(today: int, instruments: Sequence[CalibrationInstrument], stepping: Stepping) -> list[int]:
    """Return the days on which the rate steps: the meetings, and a pillar wherever a quote needs one more level.

    Pillars beyond the last known meeting are steps too. The instruments are sorted shortest first, and each claims the
    earliest unclaimed level that is in force after the instrument before it.
    """
    ends, effective = [each.end for each in instruments], stepping.effective
    beyond = {end for end in ends[:-1] if not effective or end > effective[-1]}
    steps = {each for each in effective if each < ends[-1]} | beyond
    claimed = today - 1  # The day on which the last claimed level starts.
    for before, quote in zip([today, *ends], instruments, strict=False):
        first = max(before, quote.start)
        least = 0 if stepping.is_policy_rate else _MIN_SHARE * (quote.end - first)
        levels = pairwise([*sorted({today, *steps}), quote.end])
        free = (start for start, end in levels if start > claimed and min(end, quote.end) - max(start, first) > least)
        claimed = next(free, before)
        steps.add(claimed)
    return sorted(steps - {today})


def stepped_curve(
    today: int, instruments: Sequence[CalibrationInstrument], stepping: Stepping, steps: Sequence[int]
) -> Curve:
    """Solve for the path that reprices every quote and is smoothest.

    The smoothest path has the least sum of squared differences between its successive changes at meetings. Each
    iteration is a Newton step. Raises RuntimeError if the iterations do not converge.
    """
    last = max(each.pillar for each in instruments)
    path = _Path(today, last, steps, stepping)
    changes, levels = np.diff(np.eye(len(steps) + 1), axis=0), np.zeros(len(steps) + 1)
    undecided = ~np.isin(steps, stepping.decided)
    expected = changes[undecided & np.isin(steps, stepping.effective)]
    roughness = np.diff(np.pad(expected, ((0, 1), (0, 0))) if stepping.levels_off else expected, axis=0)
    penalties = (roughness, changes[undecided], changes)
    bumps = _BUMP * np.eye(len(levels))
    for _ in range(_MAX_ITERATIONS):
        trials = path.trials(np.vstack([levels, levels + bumps, levels - bumps]))
        residuals = np.array([each.residual(trials) for each in instruments])
        if not np.isfinite(residuals).all():
            break
        up, down = np.hsplit(residuals[:, 1:], 2)
        move = _smoothest_move(levels, residuals[:, 0], (up - down) / (2 * _BUMP), penalties)
        size = np.abs(move).max()
        levels = levels + move * _MAX_STEP / max(size, _MAX_STEP)
        if size < _TOLERANCE:
            return Curve(path.nodes, path.log_discounts(levels))
    raise RuntimeError(f"failed at {np.abs(np.nan_to_num(residuals[:, 0], nan=np.inf)).argmax() + 1}")


def _smoothest_move(levels: Floats, residuals: Floats, slopes: Floats, penalties: Sequence[Floats]) -> Floats:
    """Return the Newton step that clears the residuals with the least penalty. Each later penalty breaks ties."""
    move = -np.linalg.lstsq(slopes, residuals, rcond=None)[0]
    free = np.linalg.svd(slopes)[2][len(residuals) :].T
    for penalty in penalties:
        if free.size and penalty.size:
            left, sizes, right = np.linalg.svd(penalty @ free)
            rank = int((sizes > 1e-7).sum())
            move -= free @ right[:rank].T @ (left[:, :rank].T @ penalty @ (levels + move) / sizes[:rank])
            free = free @ right[rank:].T
    return np.asarray(move)


class _Path:
    """Turns levels, one before the first step and one after each, into discount factors."""

    def __init__(self, today: int, last: int, steps: Sequence[int], stepping: Stepping) -> None:
        business = stepping.calendar.business_days
        self.nodes: Ints = np.union1d(business[(business > today) & (business < last)], [today, *steps, last])
        self._level_of = np.searchsorted(steps, self.nodes[:-1], side="right")
        self._years = year_fraction(stepping.day_count, self.nodes[:-1], self.nodes[1:])
        self._days = np.arange(today, last + Trials.SPARE_DAYS)
        night = np.minimum(np.searchsorted(self.nodes, self._days[:-1], side="right"), len(self.nodes) - 1) - 1
        # Thousands of nights are of only a few kinds: a level, over a weekday, a weekend or a holiday.
        lengths = np.unique(self._years, return_inverse=True)[1]
        kinds = np.ravel_multi_index(keys := (self._level_of, np.diff(self.nodes), lengths), np.max(keys, axis=1) + 1)
        _, self._first_of_kind, kind = np.unique(kinds, return_index=True, return_inverse=True)
        self._kind_of_day = kind[night]

    def log_discounts(self, levels: Floats) -> Floats:
        nightly = np.log1p(levels[..., self._level_of] * self._years)
        return np.insert(-np.cumsum(nightly, axis=-1), 0, 0.0, axis=-1)

    def trials(self, levels: Floats) -> Trials:
        night = self._first_of_kind
        by_kind = -np.log1p(levels[:, self._level_of[night]] * self._years[night]) / np.diff(self.nodes)[night]
        logs = np.zeros((len(self._days), len(levels)))
        np.cumsum(by_kind.T[self._kind_of_day], axis=0, out=logs[1:])
        return Trials(self._days, logs.T)


_SOON_DAYS = 183


class Shape(NamedTuple):
    """A curve's interpolation, with the constraints and the notes that it adds."""

    interpolation: str | Stepping
    anchors: tuple[CalibrationInstrument, ...] = ()
    notes: tuple[Message, ...] = ()


def meetings_shape(curve: str, instruments: list[CalibrationInstrument], context: CalibrationContext) -> Shape:
    """Return the interpolation of a curve for which `meetings` is chosen.

    If it is chosen for every curve, it applies only to overnight rates that have meetings. The other curves are
    log-linear.
    """
    snapshot, model, recipe = context.snapshot, context.model, context.model.curve[curve]
    currency = model.currency_of(curve)
    overnight = recipe.index and model.indices[recipe.index].tenor == "ON"
    if recipe.interpolation is None and not (overnight and known_meetings(snapshot, currency)):
        return Shape("log_linear")
    coming = coming_meetings(snapshot, currency)
    effective, decided = [each.effective for each in coming], [m.effective for m in coming if m.date <= context.today]
    notes = _coverage_notes(snapshot, currency, effective, max(each.end for each in instruments))
    if recipe.index is None:
        calendar = snapshot.calendars([model.currency[currency].calendar])
        return Shape(Stepping(calendar, "ACT/365F", effective, decided=decided), notes=notes)
    index = model.indices[recipe.index]
    calendar, is_policy_rate = snapshot.calendars(index.calendar), index.in_force_until_changed
    stepping = Stepping(calendar, model.basis(recipe.index), effective, is_policy_rate, decided)
    if not is_policy_rate:
        return Shape(stepping, notes=notes)
    known, more = _announced_levels(snapshot, recipe.index, calendar)
    if not any(each.end <= calendar.advance(context.today, 1) for each in instruments):
        first, warnings = _first_level(snapshot, recipe.index)
        known, more = [*first, *known], [*warnings, *more]
    _check_unit(recipe.index, known, [each.quote for each in instruments])
    anchors = index_instruments(curve, list(map(CurveQuote, known)), context) if known else []
    return Shape(stepping, tuple(anchors), (*notes, *more))


def _first_level(snapshot: Snapshot, index: str) -> tuple[list[Quote], list[Message]]:
    """Return the overnight deposit that fixes a policy rate's first level at the rate in force, with any warnings."""
    if (rate := _rate_in_force(snapshot, index)) is None:
        return [], [
            warning(
                "missing-policy-rate",
                "{index} has no fixing, so its path starts from its quotes, not from the rate in force; add it",
                index=index,
            )
        ]
    return [rate], _stale_rate_warnings(snapshot, index, rate)


def _announced_levels(snapshot: Snapshot, index: str, calendar: Calendar) -> tuple[list[Quote], list[Message]]:
    """Return an overnight deposit on the effective day of each decision that is announced but not yet in force."""
    deposits, notes, announced = [], [], announced_decisions(snapshot, index)
    for meeting in coming_meetings(snapshot, snapshot.model.indices[index].currency):
        start, end = meeting.effective, int(calendar.advance(meeting.effective, 1))
        fields = {"index": index, "meeting": date_of(meeting.date), "effective": date_of(start)}
        if decision := announced.get(start):
            if decision.conflict:
                raise InputError(decision.conflict)
            tenor = dated_tenor(str(date_of(start)), str(date_of(end)))
            deposits.append(Quote(index, "DEPO", tenor, decision.rate, days_to_end=end - snapshot.today))
            notes.append(
                note(
                    "announced-decision",
                    "{index} is {rate:g}% from {effective}, as the meeting of {meeting} decided",
                    rate=decision.rate,
                    **fields,
                )
            )
        elif meeting.date <= snapshot.today:
            notes.append(
                note(
                    "decision-not-given",
                    "the decision of {meeting} is read from the quotes, which are taken to be later than it; to give "
                    "it, add the fixing of {index} for {effective}",
                    **fields,
                )
            )
    return deposits, notes


def _check_unit(index: str, known: Sequence[Quote], quotes: Sequence[Quote]) -> None:
    """Refuse a known level of a policy rate that is a hundred times smaller or larger than the quotes."""
    for rate in known:
        level = next((quote.value for quote in quotes if quote.instrument in OUTRIGHT_RATES), rate.value)
        if is_decimal_of(rate.value, level) or is_decimal_of(level, rate.value):
            raise InputError(
                problem(
                    "policy-rate-unit",
                    "{index} is {rate:g} in the fixings, but its quotes are near {level:g}; give both in percent",
                    index=index,
                    rate=rate.value,
                    level=level,
                )
            )


def _rate_in_force(snapshot: Snapshot, index: str) -> Quote | None:
    """A policy rate as of today, as an overnight deposit. A decision counts if it took effect after the last fixing."""
    fixings = snapshot.fixings.get(index)
    if fixings is None or not len(fixings.dates) or fixings.dates[0] > snapshot.today:
        return None
    latest, announced = int(fixings.dates[fixings.dates <= snapshot.today][-1]), announced_decisions(snapshot, index)
    decision = announced.get(max((each for each in announced if latest <= each <= snapshot.today), default=0))
    if conflict := fixings.conflicts.get(latest) or (decision and decision.conflict):
        raise InputError(conflict)
    if decision and decision.meeting.effective > latest:
        return Quote(index, "FIXING", "ON", decision.rate)
    return Quote(index, "FIXING", "ON", 100 * float(fixings.in_force(snapshot.today)))


def _stale_rate_warnings(snapshot: Snapshot, index: str, rate: Quote) -> list[Message]:
    latest = int(snapshot.fixings[index].dates[-1])
    meetings = known_meetings(snapshot, snapshot.model.indices[index].currency)
    missed = [each for each in meetings if latest < each.effective <= snapshot.today]
    if not missed:
        return []
    return [
        warning(
            "stale-path-start",
            "the path of {index} starts from {rate:g}% of {date}, before the meeting of {meeting}; "
            "add a later row to confirm it",
            index=index,
            rate=rate.value,
            date=date_of(latest),
            meeting=date_of(missed[-1].date),
        )
    ]


def _coverage_notes(snapshot: Snapshot, currency: str, effective: list[int], last_end: int) -> tuple[Message, ...]:
    """Say so if the quotes reach well beyond the known meetings. It is a warning if the meetings end soon."""
    if not effective:
        return (
            warning(
                "no-coming-meetings",
                "no coming {currency} meeting is known, so rates step at the quotes' pillars only; "
                "add the dates in a table of currency, meeting, effective",
                currency=currency,
            ),
        )
    if last_end - effective[-1] < _SOON_DAYS / 2:
        return ()
    last = date_of(effective[-1])
    if effective[-1] - snapshot.today < _SOON_DAYS:
        return (
            warning(
                "few-coming-meetings",
                "the known {currency} meetings run out on {date}, and later steps are at the quotes' pillars; "
                "add the dates in a table of currency, meeting, effective",
                currency=currency,
                date=last,
            ),
        )
    return (
        note(
            "last-known-meeting",
            "the known {currency} meetings run out on {date}; the rate steps at the quotes' pillars from then on, and "
            "earlier where the quotes are too far apart to tell meetings apart",
            currency=currency,
            date=last,
        ),
    )
