"""What the `meetings` interpolation needs for one curve: where it may step, and the rate that it starts from."""

from typing import NamedTuple

from curves.calibration.calibrants import Calibrant, Setting
from curves.calibration.index_instruments import index_calibrants
from curves.calibration.steps import Stepping
from curves.calibration.units import is_decimal_of
from curves.meetings import coming_meetings, known_meetings
from curves.quotes import Quote, Taken
from curves.snapshot import Snapshot
from marketdata.base.days import date_of
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.kinds import OUTRIGHT_RATES

_SOON_DAYS = 183
_ADD_DATES = "add the dates in a table of currency, meeting, effective"


class Shape(NamedTuple):
    """An interpolation, with what it adds to a curve's quotes and to its notes."""

    interpolation: str | Stepping
    anchors: tuple[Calibrant, ...] = ()
    notes: tuple[Message, ...] = ()


def meetings_shape(curve: str, calibrants: list[Calibrant], setting: Setting) -> Shape:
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


def _start(curve: str, index: str, quotes: list[Quote], setting: Setting) -> tuple[list[Calibrant], list[Message]]:
    """The deposit that holds a policy rate's first level at the rate in force."""
    if (rate := _rate_in_force(setting.snapshot, index)) is None:
        text = f"{index} has no fixing, so its path starts from its quotes, not from the rate in force; add it"
        return [], [uncoded("warning", text)]
    level = next((quote.value for quote in quotes if quote.instrument in OUTRIGHT_RATES), rate.value)
    if is_decimal_of(rate.value, level) or is_decimal_of(level, rate.value):
        raise InputError(f"{index} is {rate.value:g} in the fixings beside quotes of {level:g}; give both in percent")
    return index_calibrants(curve, [Taken(rate)], setting), _stale(setting.snapshot, index, rate)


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
