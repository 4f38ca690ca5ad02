"""A user's own path for the key rate, and the moves of rouble forwards from one meeting to the next."""

import datetime as dt
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from curves.calibration.build import build_market
from curves.data.meetings import Meeting, policy_rates
from curves.data.snapshot import Snapshot, announced_decisions, coming_meetings
from curves.inputs import MarketInputs
from curves.market import CalibratedMarket, FrozenMap, KeyRatePath
from curves.model.day_counts import year_fraction
from curves.model.model import RUB, Model
from curves.term_structures.curve import Curve
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import date_of, day, days
from marketdata.base.errors import InputError, gathering, refuse
from marketdata.base.messages import Message, Text, format_list, note, phrase, problem
from marketdata.base.notes import collect_notes
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.dates import as_date
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema, UnreadColumns
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source
from marketdata.tables.table import Table

PathSource = Mapping[Any, float] | Source | Iterable[Source]
"""Rates in percent by meeting date, a table of `meeting, rate`, texts such as `2026-03-20=14.5`, or a list of them."""
Levels = Mapping[Meeting, float]
"""The key rate in percent that each listed meeting sets, earliest first."""

PATH = Schema(
    "path",
    (
        Column("meeting", "date", True, ("meeting date", "заседание", "дата заседания")),
        Column("rate", "percent", True, ("key rate", "ставка", "ключевая ставка")),
    ),
    unread=UnreadColumns(level="warning"),
)
DAYS_AFTER_LAST_MEETING = 42
"""The meeting that follows the last known one is taken to come so many days later."""
_HIGHEST_RATE, _SAME_RATE = 100.0, 0.01


def read_path_table(source: Source | list[Sheet], reading: Reading) -> Table:
    """Read the table `meeting, rate`."""
    table = read_table(source, PATH, reading, lambda table: table.flag_repeats(["meeting"]))
    if not len(table):
        raise InputError(problem("empty-path", "holds no meeting; add rows, or leave out {arg.path}").at(table.name))
    return table


def read_path(source: PathSource, snapshot: Snapshot, reading: Reading = DEFAULT_READING) -> Levels:
    """Read and check a path. A meeting is named by its date, or by the day on which its decision takes effect."""
    coming = coming_meetings(snapshot, RUB)
    by_day = {each.effective: each for each in coming} | {each.date: each for each in coming}
    levels, problems = dict[Meeting, float](), list[Message]()
    for date, rate, place in _entries(source, reading):
        if (meeting := by_day.get(date)) is None:
            problems.append(_unknown_meeting(date, coming).at(*place))
        elif meeting in levels:
            twice = problem("repeated-meeting", "the path gives the meeting of {date} twice", date=date_of(date))
            problems.append(twice.at(*place))
        else:
            levels[meeting] = rate
            problems += [each.at(*place) for each in _level_problems(meeting, rate, snapshot)]
    refuse(problems)
    return dict(sorted(levels.items()))


def _entries(source: PathSource, reading: Reading) -> list[tuple[int, float, tuple[Any, ...]]]:
    """Each day and rate as it was given, with its file and row."""
    found: list[tuple[int, float, tuple[Any, ...]]] = []
    problems: list[Message] = []
    is_one = isinstance(source, str | Mapping | pd.DataFrame | pd.Series) or not isinstance(source, Iterable)
    parts: Any = [source] if is_one else source
    for part in parts:
        with gathering(problems):
            if isinstance(part, Mapping | pd.Series):
                found += [_typed_level(meeting, rate) for meeting, rate in part.items()]
            elif isinstance(part, str) and "=" in part and not os.path.lexists(part):
                found.append(_typed_level(*part.split("=", 1)))
            elif isinstance(part, str | os.PathLike | pd.DataFrame):
                table = read_path_table(part, reading)
                rows = zip(days(table["meeting"]).tolist(), table["rate"].tolist(), table.rows.tolist(), strict=True)
                found += [(date, rate, (table.name, row)) for date, rate, row in rows]
            else:
                raise _bad_level(part)
    refuse(problems)
    return found


def _typed_level(meeting: Any, rate: Any) -> tuple[int, float, tuple[str]]:
    if isinstance(meeting, dt.datetime | np.datetime64):
        meeting = pd.Timestamp(meeting).date()
    try:
        number = float(rate.strip().removesuffix("%").replace(",", ".") if isinstance(rate, str) else rate)
    except (TypeError, ValueError):
        raise _bad_level(f"{meeting}={rate}") from None
    return day(as_date(meeting, "path")), number, ("",)


def _bad_level(given: object) -> InputError:
    return InputError(
        problem(
            "bad-path",
            "{arg.path} takes a meeting's date with a rate in percent, such as 2026-03-20=14.5, not {given!r}",
            given=given,
        )
    )


def _unknown_meeting(date: int, coming: list[Meeting]) -> Message:
    nearest = sorted(sorted(coming, key=lambda each: abs(each.date - date))[:2])
    fix = phrase("the nearest are {dates}", dates=format_list([date_of(each.date) for each in nearest]))
    return problem(
        "unknown-meeting",
        "the path names {date}, which is not a coming meeting of the Bank of Russia; {fix}",
        date=date_of(date),
        fix=fix if coming else _add_meetings(),
    )


def _add_meetings() -> Text:
    return phrase("add the dates to the market in a table of currency, meeting, effective")


def _level_problems(meeting: Meeting, rate: float, snapshot: Snapshot) -> Iterator[Message]:
    lowest = snapshot.model.currency[RUB].lowest_rate
    announced = announced_decisions(snapshot, key_rate(snapshot.model)[0]).get(meeting.effective)
    if not lowest <= rate <= _HIGHEST_RATE:
        yield problem(
            "implausible-path-rate",
            "the path has {rate:g} for {date}; give the key rate itself in percent, from {lowest:g} to {highest:g}",
            rate=rate,
            date=date_of(meeting.date),
            lowest=lowest,
            highest=_HIGHEST_RATE,
        )
    elif announced and abs(announced.rate - rate) > _SAME_RATE:
        yield problem(
            "meeting-already-decided",
            "the meeting of {date} has already set the key rate at {decided:g}; leave it out of the path",
            date=date_of(meeting.date),
            decided=announced.rate,
        )


def key_rate(model: Model) -> tuple[str, str]:
    """Return the names of the rouble policy rate and of its curve."""
    index = policy_rates(model).get(RUB)
    if index is None or not (curve := model.indices[index].curve):
        raise InputError(
            problem(
                "no-key-rate",
                "the model {model} has no curve of the key rate; choose another with {arg.model}",
                model=model.name,
            )
        )
    return index, curve


def with_key_rate_curve(market: CalibratedMarket) -> CalibratedMarket:
    """Return the market with the key rate's curve, which its trades may not have needed."""
    name = key_rate(market.model)[1]
    if name in market.calibrations:
        return market
    built = build_market(market.snapshot, [name], market.calibrations)
    built.require([name])
    return replace(market, calibrations=FrozenMap({**built.calibrations, **market.calibrations}))


def meeting_bounds(snapshot: Snapshot) -> Ints:
    """The day on which each coming meeting takes effect, and then the day on which the last one's interval ends."""
    if not (starts := [each.effective for each in coming_meetings(snapshot, RUB)]):
        raise InputError(
            problem("no-meetings", "no coming meeting of the Bank of Russia is known; {fix}", fix=_add_meetings())
        )
    return np.array([*starts, snapshot.rouble_calendar.following(starts[-1] + DAYS_AFTER_LAST_MEETING)])


def forward_gap(market: CalibratedMarket, levels: Levels, implied: Mapping[int, float] | None = None) -> Curve:
    """Return the change of rouble discount factors that takes the key rate's overnight forwards to a path.

    With `implied`, the market's own level in percent by effective day, each forward moves by the path's level less that
    one. After the path's last interval, the average gap of that interval is kept.
    """
    (index, name), bounds = key_rate(market.model), meeting_bounds(market.snapshot)
    starts = np.array([each.effective for each in levels])
    end = int(bounds[np.searchsorted(bounds, starts[-1], side="right")])
    business = market.snapshot.calendars(market.model.indices[index].calendar).business_days
    nodes = np.union1d(business[(business > starts[0]) & (business < end)], [*starts, end])
    first, last = nodes[:-1], nodes[1:]
    rates = np.array(list(levels.values()))[np.searchsorted(starts, first, side="right") - 1]
    years, growth = year_fraction(market.model.basis(index), first, last), market.curve(name).growth(first, last)
    if implied is None:
        wanted = rates / 100 * years
    else:
        own = np.array([implied[each] for each in bounds[np.searchsorted(bounds, first, side="right") - 1].tolist()])
        wanted = growth + (rates - own) / 100 * years
    logs = np.append(0, np.cumsum(np.log1p(growth) - np.log1p(wanted)))
    daily = (logs[-1] - logs[np.searchsorted(nodes, starts[-1])]) / (end - starts[-1])
    return Curve(np.array([market.today, *nodes, end + 1]), np.array([0, *logs, logs[-1] + daily]))


def on_path(market: CalibratedMarket, levels: Levels) -> CalibratedMarket:
    """Return the market whose key-rate forwards are exactly these levels. They replace any earlier path."""
    market = market.without_path()
    if not levels:
        return market
    market = with_key_rate_curve(market)
    return market.with_path(KeyRatePath(levels, forward_gap(market, levels), market.calibrations))


def path_inputs(
    inputs: MarketInputs, source: PathSource | None, reading: Reading, curves: Iterable[str] | None = None
) -> MarketInputs:
    """Return the inputs whose market is on a user's path, with at least these curves. None changes nothing."""
    if source is None:
        return inputs
    with collect_notes() as said:
        levels = read_path(source, inputs.snapshot, reading)
    notes = [each for each in inputs.notes if each.code not in ("own-path", "path-after-last-meeting")]
    if levels:
        own = note(
            "own-path",
            "rouble curves follow your own path of the key rate, so they do not reprice the quotes: {levels}",
            levels=describe_levels(levels),
        )
        notes += [own, *said, *last_meeting_notes(levels, inputs.snapshot)]
    market = on_path(inputs.build(curves), levels)
    return replace(inputs.with_calibrated(market), notes=tuple(notes), paths=(*inputs.paths, source))


def describe_levels(levels: Levels) -> Text:
    """Put a path into words."""
    parts = [phrase("{rate:g}% at {date}", rate=rate, date=date_of(each.date)) for each, rate in levels.items()]
    return format_list(parts, len(parts))


def last_meeting_notes(meetings: Iterable[Meeting], snapshot: Snapshot) -> Iterator[Message]:
    """Say what is assumed if the last known meeting is among these."""
    if (last := coming_meetings(snapshot, RUB)[-1]) in meetings:
        yield note(
            "path-after-last-meeting",
            "no meeting is known after that of {date}, so the next is taken to come {days} days later",
            date=date_of(last.date),
            days=DAYS_AFTER_LAST_MEETING,
        )


def meeting_bumps(market: CalibratedMarket) -> dict[str, CalibratedMarket]:
    """Return the markets with +1 bp on all continuous Act/365F rouble forwards of one interval between meetings.

    The keys are `before`, each meeting's date and `after`. Together the bumps are +1 bp on all rouble zero rates.
    """
    bounds = [market.today, *meeting_bounds(market.snapshot).tolist()]
    labels = ["before", *(date_of(each.date).isoformat() for each in coming_meetings(market.snapshot, RUB)), "after"]
    nodes, bumped = np.array([*bounds, bounds[-1] + 1]), {}
    for label, start, end in zip(labels, nodes[:-1], nodes[1:], strict=True):
        logs: Floats = -1e-4 / 365 * (np.clip(nodes, start, end) - start)
        bumped[label] = market.with_rouble_gap(Curve(nodes, logs))
    return bumped
