"""The `meetings` interpolation: an overnight rate that steps when a central bank's decision takes effect."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from curves.calibration.index_instruments import index_instruments
from curves.calibration.instruments import CalibrationContext, CalibrationInstrument
from curves.calibration.quote_checks import is_decimal_of
from curves.data.quotes import CurveQuote, Quote
from curves.data.snapshot import Snapshot, coming_meetings, known_meetings
from curves.model.day_counts import year_fraction
from curves.term_structures.curve import Curve
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import date_of
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.calendars import Calendar
from marketdata.kinds import OUTRIGHT_RATES

_NUDGE = 1e-5
_SETTLED = 1e-9
_LARGEST_MOVE = 0.5
"""The three are rates as fractions."""
_MOST_ROUNDS = 60
_LEAST_SHARE = 0.1
"""A level in force for less of a quote's own days would have to move over ten times as far as the quote."""


class Stepping(NamedTuple):
    """A rate that is simple from one business day to the next, and the days on which decisions take effect."""

    calendar: Calendar
    day_count: str
    effective: Sequence[int]
    is_policy_rate: bool = False
    """Such a rate moves at meetings alone, whereas a market rate also drifts between them."""


@dataclass(frozen=True, eq=False)
class Trials(Curve):
    """Many curves at once: a row of `log_discounts` for each, with a node on every day."""

    def log_discount(self, days: ArrayLike) -> Floats:
        """Rows by dates."""
        return np.asarray(self.log_discounts[:, np.asarray(days) - self.nodes[0]])


def step_dates(today: int, calibrants: Sequence[CalibrationInstrument], stepping: Stepping) -> list[int]:
    """The meetings, and a pillar wherever a quote would have no level of its own, or no meeting is known beyond it.

    Quotes stand shortest first. Each claims the earliest unclaimed level that is in force after the quote before it.
    """
    ends, effective = [each.end for each in calibrants], stepping.effective
    beyond = {end for end in ends[:-1] if not effective or end > effective[-1]}
    steps = {each for each in effective if each < ends[-1]} | beyond
    claimed = today - 1  # The day on which the last claimed level starts.
    for before, quote in zip([today, *ends], calibrants, strict=False):
        first = max(before, quote.start)
        least = 0 if stepping.is_policy_rate else _LEAST_SHARE * (quote.end - first)
        levels = pairwise([*sorted({today, *steps}), quote.end])
        free = (start for start, end in levels if start > claimed and min(end, quote.end) - max(start, first) > least)
        claimed = next(free, before)
        steps.add(claimed)
    return sorted(steps - {today})


def stepped_curve(
    today: int, calibrants: Sequence[CalibrationInstrument], stepping: Stepping, steps: Sequence[int]
) -> Curve:
    """The path that reprices every quote, and whose successive changes at meetings differ least in squares.

    Each round solves the problem with the quotes' residuals taken as linear. Raises RuntimeError if none settles.
    """
    last = max(each.pillar for each in calibrants)
    path = _Path(today, last, steps, stepping)
    changes = np.diff(np.eye(len(steps) + 1), axis=0)[np.isin(steps, stepping.effective)]
    roughness, levels = np.diff(changes, axis=0), np.zeros(len(steps) + 1)
    nudges = _NUDGE * np.eye(len(levels))
    for _ in range(_MOST_ROUNDS):
        trials = path.trials(np.vstack([levels, levels + nudges, levels - nudges]))
        residuals = np.array([each.residual(trials) for each in calibrants])
        if not np.isfinite(residuals).all():
            break
        up, down = np.hsplit(residuals[:, 1:], 2)
        move = _smoothest_move(levels, residuals[:, 0], (up - down) / (2 * _NUDGE), roughness)
        size = np.abs(move).max()
        levels = levels + move * _LARGEST_MOVE / max(size, _LARGEST_MOVE)
        if size < _SETTLED:
            return Curve(path.nodes, path.log_discounts(levels))
    raise RuntimeError(f"failed at {np.abs(np.nan_to_num(residuals[:, 0], nan=np.inf)).argmax() + 1}")


def _smoothest_move(levels: Floats, residuals: Floats, slopes: Floats, roughness: Floats) -> Floats:
    """A move that clears the residuals, plus the best of those that leave them be. Ties go to the flattest path."""
    move = -np.linalg.lstsq(slopes, residuals, rcond=None)[0]
    free = np.linalg.svd(slopes)[2][len(residuals) :].T
    for penalty in (roughness, np.diff(np.eye(len(levels)), axis=0)):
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
        # A payment lag can carry a flow a little past the last pillar.
        self._days = np.arange(today, last + 60)
        self._node_before = np.minimum(np.searchsorted(self.nodes, self._days, side="right"), len(self.nodes) - 1) - 1
        self._part = (self._days - self.nodes[self._node_before]) / np.diff(self.nodes)[self._node_before]

    def log_discounts(self, levels: Floats) -> Floats:
        nightly = np.log1p(levels[..., self._level_of] * self._years)
        return np.insert(-np.cumsum(nightly, axis=-1), 0, 0.0, axis=-1)

    def trials(self, levels: Floats) -> Trials:
        logs = self.log_discounts(levels)
        before, after = logs[:, self._node_before], logs[:, self._node_before + 1]
        return Trials(self._days, before + self._part * (after - before))


_SOON_DAYS = 183
_ADD_DATES = "add the dates in a table of currency, meeting, effective"


class Shape(NamedTuple):
    """An interpolation, with what it adds to a curve's quotes and to its notes."""

    interpolation: str | Stepping
    anchors: tuple[CalibrationInstrument, ...] = ()
    notes: tuple[Message, ...] = ()


def meetings_shape(curve: str, calibrants: list[CalibrationInstrument], setting: CalibrationContext) -> Shape:
    """Chosen for every curve, it takes those of overnight rates that have meetings. The rest step at their pillars."""
    snapshot, model, recipe = setting.snapshot, setting.model, setting.model.curve[curve]
    currency = model.currency_of(curve)
    overnight = recipe.index and model.indices[recipe.index].tenor == "ON"
    if recipe.interpolation is None and not (overnight and known_meetings(snapshot, currency)):
        return Shape("log_linear")
    effective = [meeting.effective for meeting in coming_meetings(snapshot, currency)]
    notes = _running_out(snapshot, currency, effective, max(each.end for each in calibrants))
    if recipe.index is None:
        calendar = snapshot.calendars([model.currency[currency].calendar])
        return Shape(Stepping(calendar, "ACT/365F", effective), notes=notes)
    index = model.indices[recipe.index]
    calendar, is_policy_rate = snapshot.calendars(index.calendar), index.in_force_until_changed
    stepping = Stepping(calendar, model.basis(recipe.index), effective, is_policy_rate)
    tonight_is_quoted = any(each.end <= calendar.advance(setting.today, 1) for each in calibrants)
    if not is_policy_rate or tonight_is_quoted:
        return Shape(stepping, notes=notes)
    anchors, more = _start(curve, recipe.index, [each.quote for each in calibrants], setting)
    return Shape(stepping, tuple(anchors), (*notes, *more))


def _start(
    curve: str, index: str, quotes: list[Quote], setting: CalibrationContext
) -> tuple[list[CalibrationInstrument], list[Message]]:
    """The deposit that holds a policy rate's first level at the rate in force."""
    if (rate := _rate_in_force(setting.snapshot, index)) is None:
        text = f"{index} has no fixing, so its path starts from its quotes, not from the rate in force; add it"
        return [], [uncoded("warning", text)]
    level = next((quote.value for quote in quotes if quote.instrument in OUTRIGHT_RATES), rate.value)
    if is_decimal_of(rate.value, level) or is_decimal_of(level, rate.value):
        raise InputError(f"{index} is {rate.value:g} in the fixings beside quotes of {level:g}; give both in percent")
    return index_instruments(curve, [CurveQuote(rate)], setting), _stale(setting.snapshot, index, rate)


def _rate_in_force(snapshot: Snapshot, index: str) -> Quote | None:
    """A policy rate as of today, as an overnight deposit."""
    fixings = snapshot.fixings.get(index)
    if fixings is None or not len(fixings.dates) or fixings.dates[0] > snapshot.today:
        return None
    if conflict := fixings.conflicts.get(int(fixings.dates[fixings.dates <= snapshot.today][-1])):
        raise InputError(conflict)
    return Quote(index, "FIXING", "ON", 100 * float(fixings.in_force(snapshot.today)))


def _stale(snapshot: Snapshot, index: str, rate: Quote) -> list[Message]:
    latest = int(snapshot.fixings[index].dates[-1])
    meetings = known_meetings(snapshot, snapshot.model.indices[index].currency)
    missed = [each for each in meetings if latest < each.effective <= snapshot.today]
    if not missed:
        return []
    text = f"the path of {index} starts from {rate.value:g}% of {date_of(latest)}"
    return [
        uncoded("warning", f"{text}, before the meeting of {date_of(missed[-1].date)}; add a later row to confirm it")
    ]


def _running_out(snapshot: Snapshot, currency: str, effective: list[int], reach: int) -> tuple[Message, ...]:
    if not effective:
        text = f"no coming {currency} meeting is known, so rates step at the quotes' pillars only; {_ADD_DATES}"
        return (uncoded("warning", text),)
    text = (
        f"the known {currency} meetings run out on {date_of(effective[-1])}, and later steps are at the quotes' pillars"
    )
    if reach - effective[-1] < _SOON_DAYS / 2:
        return ()
    soon = effective[-1] - snapshot.today < _SOON_DAYS
    return (uncoded("warning", f"{text}; {_ADD_DATES}") if soon else uncoded("note", text),)
