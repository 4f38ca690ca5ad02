"""Central banks' meetings: the model's calendar with the user's changes, and the decisions that are announced."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from curves.model.calendars import Calendars
from curves.model.model import Model
from marketdata import kinds
from marketdata.base.days import date_of, dates, day, days
from marketdata.base.messages import Message, format_list, note, problem, warning
from marketdata.observations import KEYS, conflicts_of

_MOVED_WITHIN_DAYS = 7
"""A user's meeting this close to one of the model's is the same meeting on another day."""


class Meeting(NamedTuple):
    """The day of a decision, and the business day from which it is in force."""

    date: int
    effective: int


class Decision(NamedTuple):
    """The policy rate in percent that a meeting has set. `conflict` is the problem to raise if the files disagree."""

    policy_rate: str
    """The index, such as `KEYRATE`."""
    meeting: Meeting
    rate: float
    conflict: Message | None = None


def list_meetings(observations: pd.DataFrame, currency: str, model: Model, calendars: Calendars) -> list[Meeting]:
    """Return the model's and the user's meetings, earliest first. The user's row overrides, moves or cancels one."""
    convention, waits = model.currency[currency], _waits(observations, currency)
    moved = _moved(waits, currency, model)
    effective = {day(meeting): day(start) for meeting, start in convention.meetings if day(meeting) not in moved}
    effective |= {date: date + wait for date, wait in waits.items()}
    calendar, held = (
        calendars([convention.calendar]),
        [date for date in effective if waits.get(date) != kinds.CANCELLED],
    )
    by_start = {int(calendar.following(effective[date])): date for date in sorted(held)}
    return [Meeting(by_start[start], start) for start in sorted(by_start)]


def _meeting_rows(observations: pd.DataFrame, tenor: str) -> pd.DataFrame:
    rows = observations[observations["instrument"] == kinds.MEETING] if len(observations) else observations
    return rows[rows["tenor"] == tenor] if len(rows) else rows


def _waits(observations: pd.DataFrame, currency: str) -> dict[int, int]:
    """The days from each of the user's meetings until it takes effect, by the meeting's date."""
    if not len(rows := _meeting_rows(observations, "")):
        return {}
    rows = rows[rows["curve"] == currency]
    return dict(zip(days(rows["date"]).tolist(), map(int, rows["quote"]), strict=True))


def _moved(waits: dict[int, int], currency: str, model: Model) -> dict[int, int]:
    """The new date of each of the model's meetings that the user has moved."""
    shipped = {day(meeting) for meeting, _ in model.currency[currency].meetings}
    added = [date for date, wait in waits.items() if date not in shipped and wait != kinds.CANCELLED]
    return {old: new for new in added for old in sorted(shipped - set(waits)) if abs(new - old) <= _MOVED_WITHIN_DAYS}


def policy_rates(model: Model) -> dict[str, str]:
    """Return the index that its central bank sets, for each currency that has one."""
    return {index.currency: name for name, index in reversed(model.index.items()) if index.in_force_until_changed}


def with_decisions(
    observations: pd.DataFrame, today: int, model: Model, calendars: Calendars
) -> tuple[pd.DataFrame, tuple[Decision, ...]]:
    """Return the observations and the decisions of the meetings up to today.

    A decision is a meeting's `rate`, or the fixing of its effective day. Each form is added to the observations where
    the other is not enough: a rate that is in force becomes a fixing, and a fixing that lies ahead becomes a meeting's
    rate, which a ledger stores.
    """
    decisions, added = [], []
    for currency, index in policy_rates(model).items():
        stated = _meeting_rows(observations, kinds.DECIDED)
        stated = stated[stated["curve"] == currency] if len(stated) else stated
        fixings = observations[(observations["curve"] == index) & (observations["instrument"] == kinds.PAST_RATE)]
        if stated.empty and fixings.empty:
            continue
        held = [each for each in list_meetings(observations, currency, model, calendars) if each.date <= today]
        on_meeting, on_start = _by_day(stated, [each.date for each in held]), _by_day(fixings, [m for _, m in held])
        for meeting in held:
            given, fixed = on_meeting.get(meeting.date), on_start.get(meeting.effective)
            if not (known := fixed or given):
                continue
            conflict = known.conflict or (_disagreement(index, meeting, given, fixed) if given and fixed else None)
            decisions.append(Decision(index, meeting, known.rate, conflict))
            if not fixed and meeting.effective <= today:
                row = stated.iloc[[known.position]].assign(date=dates([meeting.effective]))
                added.append(row.assign(curve=index, instrument=kinds.PAST_RATE, tenor=""))
            elif not given and meeting.effective > today:
                row = fixings.iloc[[known.position]].assign(date=dates([meeting.date]))
                added.append(row.assign(curve=currency, instrument=kinds.MEETING, tenor=kinds.DECIDED))
    if added:
        observations = pd.concat([observations, *added], ignore_index=True).drop_duplicates(KEYS)
        observations = observations.sort_values("date", kind="stable")
    return observations, tuple(decisions)


class _Rate(NamedTuple):
    position: int
    rate: float
    conflict: Message | None


def _by_day(rows: pd.DataFrame, wanted: list[int]) -> dict[int, _Rate]:
    if rows.empty:
        return {}
    positions, rates = dict(zip(days(rows["date"]).tolist(), range(len(rows)), strict=True)), rows["quote"].to_numpy()
    conflicts, found = conflicts_of(rows), {date: positions[date] for date in wanted if date in positions}
    return {date: _Rate(at, float(rates[at]), conflicts[at] or None) for date, at in found.items()}


def _disagreement(index: str, meeting: Meeting, given: _Rate, fixed: _Rate) -> Message | None:
    if abs(given.rate - fixed.rate) < 1e-9:
        return None
    return problem(
        "decision-differs-from-fixing",
        "the meeting of {meeting} has the rate {rate:g}, but the fixings give {index} {fixing:g} from {effective}; "
        "make them agree",
        meeting=date_of(meeting.date),
        rate=given.rate,
        index=index,
        fixing=fixed.rate,
        effective=date_of(meeting.effective),
    )


def meeting_notes(observations: pd.DataFrame, today: int, model: Model) -> Iterator[Message]:
    """Say which coming meetings the user has moved, and name the rows about meetings that have no effect."""
    if not (observations["instrument"] == kinds.MEETING).any():
        return
    for currency, convention in model.currency.items():
        waits, shipped = _waits(observations, currency), {day(meeting) for meeting, _ in convention.meetings}
        for old, new in _moved(waits, currency, model).items():
            if max(old, new) >= today:
                yield note(
                    "meeting-moved",
                    "the {currency} meeting of {date} replaces the model's meeting of {replaced}; to keep both, "
                    "list both",
                    currency=currency,
                    date=date_of(new),
                    replaced=date_of(old),
                )
        if unknown := [
            date_of(date) for date, wait in waits.items() if wait == kinds.CANCELLED and date not in shipped
        ]:
            yield warning(
                "unknown-cancelled-meeting",
                "the model has no {currency} meeting on {dates} to cancel; check the date",
                currency=currency,
                dates=format_list(unknown),
            )
    stated = _meeting_rows(observations, kinds.DECIDED)
    if len(unused := stated[(days(stated["date"]) > today) | ~stated["curve"].isin(policy_rates(model))]):
        yield note(
            "unused-meeting-rates",
            "the rates of the meetings of {dates} are not used: a rate counts from its meeting's day on, and only for "
            "a policy rate of the model",
            dates=format_list([date_of(each) for each in days(unused["date"])]),
        ).at(unused["file"].iloc[0], int(unused["row"].iloc[0]))
