"""Book a day exactly once. If that changes or inserts an earlier day, restate the later days too."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.model.model import RUB
from instruments.trades.event_table import Event
from margin.otc.book import Book
from margin.otc.holdings import complete
from margin.otc.ledger.cash import CASH_PARTS
from margin.otc.ledger.corrections import (
    account_amounts,
    changed_fixing_warnings,
    changed_fixings,
    describe_fixings,
    restated_fixings,
    with_fixings,
)
from margin.otc.ledger.days import COMING_EVENTS_TABLE, StoredDay, store_day
from margin.otc.ledger.events import restated_events
from margin.otc.ledger.margin_models import settings_of
from margin.otc.ledger.matching import TradeMatch
from margin.otc.ledger.results import DayResults, continuity_warnings, day_results
from margin.otc.ledger.storage import Ledger
from marketdata.base.days import day
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, counted, format_list, note, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.observations import KEYS

_CALL_COLUMNS = ["account", "call", "excess", "im", "im_change", "mtm", "due", "placeholder_addon"]
_DEPEND_ON_DUE = ["requirement", "security_level", "call", "excess"]
_RESTATED_KEYS = ["date", "account", "item", "currency"]
_HALF_A_KOPECK = 0.005


class Booking(NamedTuple):
    """A day that is now in the ledger."""

    book: Book
    """The book, starting from the previous day."""
    findings: Findings
    """The day's own tables, `history`, `calls`, and `restated` if a booked day changed."""
    previous: StoredDay | None
    match: TradeMatch | None
    """The trades matched with those of `previous`."""


class RunInputs(NamedTuple):
    """What a run was given besides its book."""

    desk: Mapping[str, pd.DataFrame]
    """The limits and scenarios, as `desk_frames` gives them."""
    observations: pd.DataFrame
    """All the market data in the files. Their fixings of later dates matter when later days are restated."""


def record_day(ledger: Ledger, book: Book, given: RunInputs, restate: bool) -> Booking:
    """Write a book's day to an open ledger, unless it is already there with the same result.

    Changing or inserting a day that has later days needs `restate`. The later days are then worked out again.
    """
    for date in ledger.dates_without_cash():
        ledger.write_cash(date, StoredDay(ledger, date).cash)
    previous = StoredDay.before(ledger, book.date)
    results = day_results(book, previous, book.trades.events)
    notes = [*results.notes, *(() if previous is None else continuity_warnings(book, previous))]
    notes += () if previous is None else changed_fixing_warnings(book, previous)
    written = _write(ledger, results, given, book.trades.events, restate)
    tables = {name: table for name, table in results.tables.items() if name not in ("paid_back", COMING_EVENTS_TABLE)}
    tables["accounts"] = accounts = _with_im_change(tables["accounts"], previous)
    tables |= {"history": ledger.history(book.date), "calls": accounts.filter(_CALL_COLUMNS), **written.tables}
    facts = {} if previous is None else {"previous_day": str(previous.date)}
    return Booking(results.book, Findings(tables, [*notes, *written.notes], facts), previous, results.match)


def _with_im_change(accounts: pd.DataFrame, previous: StoredDay | None) -> pd.DataFrame:
    """Add the change in initial margin since the previous day. It is NaN on the ledger's first day."""
    before = (
        np.nan if previous is None else previous.figures["im"].reindex(accounts["account"], fill_value=0).to_numpy()
    )
    return accounts.drop(columns="due").assign(im_change=accounts["im"] - before, due=accounts["due"])


def _write(ledger: Ledger, results: DayResults, given: RunInputs, events: Sequence[Event], restate: bool) -> Findings:
    date, dates = results.book.date, ledger.dates()
    stored, later = StoredDay(ledger, date) if date in dates else None, [each for each in dates if each > date]
    corrections = _corrections(ledger, results.book, given, later) if restate else {}
    later_events = _later_events(ledger, results.book, events, later) if restate else {}
    if stored is not None and not corrections and not later_events and _is_unchanged(stored, results):
        if not (stored.is_schema_1 and results.tables["accounts"]["due"].any()):
            repeat = note("already-booked", "this day was already booked with the same result; nothing is booked again")
            if given.desk and not _has_desk_tables(stored, given.desk):
                store_day(ledger, results.book, {**results.tables, **stored.desk_frames, **given.desk})
                repeat = note(
                    "already-booked",
                    "this day was already booked with the same result; the ledger now keeps this run's limits and "
                    "scenarios for it",
                )
            elif _coming(stored.known_events, date) != _coming(results.book.events, date):
                store_day(ledger, results.book, {**results.tables, **stored.desk_frames})
                repeat = note(
                    "already-booked",
                    "this day was already booked with the same result; the ledger now keeps this run's coming events "
                    "for it",
                )
            return _with_last_restatement(ledger, date, repeat, results.book.market.fx)
        if later and not restate:
            without_due = warning(
                "booked-without-due",
                "this day was booked without settlements and interest in its requirement, and the ledger keeps it "
                "so; add {arg.restate} to book it as it is shown here",
            )
            return Findings({}, [without_due])
    if later and not restate:
        raise InputError(_restate_needed(date, later, is_booked=stored is not None).at(ledger.name))
    if stored is not None or later:
        return _restate(ledger, results, given, later, corrections, later_events)
    store_day(ledger, results.book, {**results.tables, **given.desk})
    return Findings({}, [] if dates else [note("new-ledger", "a new ledger was started: {file}", file=ledger.name)])


def _corrections(ledger: Ledger, book: Book, given: RunInputs, later: list[dt.date]) -> dict[dt.date, pd.DataFrame]:
    """The `changed_fixings` that a restating run brings to each of the later days that hold other rates."""
    if not later:
        return {}
    observations = pd.concat([book.market.snapshot.observations, given.observations]).drop_duplicates(KEYS)
    fixings = restated_fixings(observations, StoredDay.before(ledger, later[0]))
    changes = {
        date: changed_fixings(ledger.table(date, "market"), day(date), fixings, book.market.model) for date in later
    }
    return {date: changed for date, changed in changes.items() if len(changed)}


def _later_events(
    ledger: Ledger, book: Book, given: Sequence[Event], later: list[dt.date]
) -> dict[dt.date, list[Event]]:
    """The file of events of each later day that has counted other events than a restating run gives."""
    was, keys = StoredDay.before(ledger, later[0]) if later else None, {each.key for each in given}
    files = {date: restated_events(was, book, keys, StoredDay(ledger, date)) for date in later}
    return {date: events for date, events in files.items() if events is not None}


def _coming(events: Sequence[Event], date: dt.date) -> set[tuple[object, ...]]:
    return {each.terms for each in events if each.date > day(date)}


def _has_desk_tables(stored: StoredDay, desk: Mapping[str, pd.DataFrame]) -> bool:
    kept = stored.desk_frames
    return all(
        name in kept and kept[name].to_csv(index=False) == frame.to_csv(index=False) for name, frame in desk.items()
    )


def _with_last_restatement(ledger: Ledger, date: dt.date, repeat: Message, fx: Mapping[str, float]) -> Findings:
    """A repeated run reports again what the day's last correction changed, since that cash may still be owed."""
    bookings = ledger.restating_bookings()
    numbers = bookings["booking"][bookings["date"] == pd.Timestamp(date)]
    if numbers.empty:
        return Findings({}, [repeat])
    table = ledger.restated(int(numbers.iloc[-1]))
    return Findings({"restated": table}, [repeat, *restated_cash_warnings(table, fx)])


def _restate_needed(date: dt.date, later: list[dt.date], is_booked: bool) -> Message:
    fields = {"date": date, "last": later[-1], "days": counted("{n} later day", "{n:,} later days", len(later))}
    if is_booked:
        return problem(
            "changes-earlier-day",
            "this run changes {date}, but the ledger runs to {last}; add {arg.restate} to do so and compute {days} "
            "again",
            **fields,
        )
    return problem(
        "inserts-earlier-day",
        "this run inserts {date}, but the ledger runs to {last}; add {arg.restate} to do so and compute {days} again",
        **fields,
    )


def _is_unchanged(stored: StoredDay, results: DayResults) -> bool:
    """Whether the ledger has the same trades and results, to a hundredth of a kopeck and in any order."""
    if settings_of(stored.margin_model) != settings_of(results.book.margin_model):
        return False
    booked = {name: stored.table(name) for name in ("accounts", "pools", "variation")}
    if stored.is_schema_1:
        booked["accounts"] = booked["accounts"].drop(columns=_DEPEND_ON_DUE)
    else:
        booked["cash"] = stored.cash
    if not all(_have_same_amounts(table, results.tables[name]) for name, table in booked.items()):
        return False
    held = (
        complete(each).groupby(["account", "currency", "security"])
        for each in (stored.collateral, results.book.collateral)
    )
    if not _have_same_amounts(*(each[["amount", "market_value"]].sum().reset_index() for each in held)):
        return False
    return bool(TradeMatch(stored.trades, results.book.trades.table).unchanged.all())


def _have_same_amounts(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    if len(old) != len(new):
        return False
    keys = [key for key in ("id", "account", "pool", "currency", "security") if key in old]
    # Only some parameters have an add-on from made-up limits to show, and it is part of `im` anyway.
    amounts = old.select_dtypes(float).columns.drop("placeholder_addon", errors="ignore")

    def rows_align() -> bool:
        return all((old[key].array == new[key].array).all() for key in keys)

    if not rows_align():
        old, new = old.sort_values(keys), new.sort_values(keys)
    return rows_align() and np.allclose(old[amounts], new[amounts], rtol=1e-12, atol=1e-4, equal_nan=True)


def _restate(
    ledger: Ledger,
    results: DayResults,
    given: RunInputs,
    later: list[dt.date],
    corrections: Mapping[dt.date, pd.DataFrame],
    later_events: Mapping[dt.date, list[Event]],
) -> Findings:
    """Store the day and work out the later days again. Report how they differ from what was booked."""
    date = results.book.date
    is_booked = date in ledger.dates()
    booked = _restatable_figures(ledger, [date, *later] if is_booked else later)
    booking = store_day(ledger, results.book, {**results.tables, **given.desk})
    for each in later:
        _book_again(StoredDay(ledger, each), date, corrections.get(each), later_events.get(each))
    table, notes = _restated_table(booked, _restatable_figures(ledger, [date, *later])), []
    ledger.write_restated(booking, table)
    if is_booked:
        notes.append(warning("day-replaced", "this day was booked before with another result, which this run replaces"))
    if later:
        notes.append(
            warning(
                "later-days-restated",
                "these days were computed again, so their filed reports are out of date: {dates}",
                dates=format_list(later),
            )
        )
    if later_events:
        notes.append(
            note(
                "events-restated",
                "this run's changes to the events also reach {dates}",
                dates=format_list(later_events),
            )
        )
    if corrections:
        fixings = pd.concat(corrections.values()).drop_duplicates(KEYS)
        notes.append(
            note(
                "fixings-restated",
                "corrected fixings now also hold on {dates}: {fixings}",
                dates=format_list(corrections),
                fixings=describe_fixings(fixings),
            )
        )
    return Findings({"restated": table}, notes + restated_cash_warnings(table, results.book.market.fx))


def _book_again(stored: StoredDay, restated: dt.date, fixings: pd.DataFrame | None, events: list[Event] | None) -> None:
    """Work out a later day again from its stored inputs, with any corrected `fixings` and file of `events`."""
    previous, snapshot = stored.preload().previous, stored.snapshot_after_restating(restated)
    try:
        snapshot = snapshot if fixings is None else with_fixings(snapshot, fixings)
        results = day_results(stored.book(snapshot), previous, stored.given_events if events is None else events)
    except InputError as error:
        context = phrase(
            "{date} cannot be computed again from its stored inputs, so run that day with {arg.restate} first: "
            "{message}",
            date=stored.date,
        )
        raise InputError(each.within(context) for each in error.problems) from None
    store_day(stored.ledger, results.book, {**results.tables, **stored.desk_frames})


def _restatable_figures(ledger: Ledger, dates: list[dt.date]) -> pd.Series:
    """Each account's margin, call and cash on these days, indexed by `_RESTATED_KEYS`."""
    parts: list[pd.Series] = [pd.Series([], pd.MultiIndex.from_tuples([], names=_RESTATED_KEYS), dtype=float)]
    for stored in (StoredDay(ledger, date) for date in dates):
        margin = stored.accounts[["account", "im", "call"]].assign(currency=RUB)
        for table in (margin, stored.cash.drop(columns="net")):
            rows = table.melt(["account", "currency"], var_name="item").assign(date=str(stored.date))
            parts.append(rows.set_index(_RESTATED_KEYS)["value"].astype(float))
    figures: pd.Series = pd.concat([each for each in parts if len(each)] or parts[:1])
    return figures


def _restated_table(booked: pd.Series, restated: pd.Series) -> pd.DataFrame:
    """The table `date, account, item, currency, booked, restated, difference`, with only the figures that changed."""
    keys = booked.index.union(restated.index)
    table = pd.DataFrame(
        {"booked": booked.reindex(keys, fill_value=0.0), "restated": restated.reindex(keys, fill_value=0.0)}
    ).reset_index()
    table["difference"] = table["restated"] - table["booked"]
    table = table[table["difference"].abs() >= _HALF_A_KOPECK].reset_index(drop=True)
    return table.astype({"date": "datetime64[s]"} | dict.fromkeys(_RESTATED_KEYS[1:], "str"))


def restated_cash_warnings(restated: pd.DataFrame, fx: Mapping[str, float]) -> list[Message]:
    """The booked cash has already moved, so say what each account is owed (positive) or owes over all these days."""
    cash = restated[restated["item"].isin(CASH_PARTS)]
    if cash.empty:
        return []
    net = cash.groupby(["account", "currency"])["difference"].sum().reset_index()
    net = net.sort_values("difference", key=lambda each: -each.abs())
    return [
        warning(
            "restated-cash",
            "over all these days, the restated cash differs from the booked cash by: {amounts}. No call includes "
            "this; the table restated gives each day",
            amounts=format_list(account_amounts(net), 8),
        ).with_amount((net["difference"].abs() * net["currency"].map(dict(fx))).sum(skipna=False))
    ]
