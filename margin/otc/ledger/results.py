"""Work out a day's results from its book and from the days that the ledger holds before it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from instruments.products import has_trait
from instruments.trades.event_table import Event
from instruments.trades.lifecycle import received_by_transfer
from margin.otc.book import Book
from margin.otc.ledger.cash import cash_table, day_start, settlement_table, with_earlier_fixings
from margin.otc.ledger.days import StoredDay, add_booked_history
from margin.otc.ledger.departures import departure_warnings, find_twins
from margin.otc.ledger.events import catch_up, with_booked_events
from margin.otc.ledger.margin_models import settings_of
from margin.otc.ledger.matching import NO_AMENDMENTS, TradeMatch, amendment_table, is_in
from margin.otc.variation import CARRIED_COLUMNS, PreviousDay, pool_totals, vanished_ids, variation_margin
from marketdata.base.arrays import Ints
from marketdata.base.days import NO_DAY, date_of, day, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, argument, counted, format_list, phrase, warning
from marketdata.base.progress import stage


class DayResults(NamedTuple):
    """A day that is ready to be stored."""

    book: Book
    """The book, starting from the previous day. Its calls include today's cash, which is yet to be paid."""
    tables: dict[str, pd.DataFrame]
    """The result tables that the ledger keeps."""
    notes: list[Message]
    match: TradeMatch | None
    """The trades matched with the previous day's, if there is a previous day."""


def day_results(book: Book, previous: StoredDay | None, events: Sequence[Event] = ()) -> DayResults:
    """Work out a day's variation margin, cash and calls. `previous` is the ledger's last day before the book's date.

    `events` is the day's own table of events. Those that earlier days have booked are added to it.
    """
    stage("Variation margin")
    book, event_tables, event_notes = with_booked_events(book, previous, events)
    valuation, match, vanished = book.valuation, None, None
    if previous is None:
        variation, notes = variation_margin(valuation, None)
        amendments, amendment_notes = NO_AMENDMENTS.copy(), list[Message]()
        settlements, settlement_notes = settlement_table(book.trades, book.market, variation)
    else:
        match, vanished = TradeMatch(previous.trades, book.trades.table), previous.table("paid_back")
        carried = _carry_forward(previous, match, vanished, book)
        variation, notes = variation_margin(valuation, carried)
        amendments, amendment_notes = amendment_table(match, previous.snapshot, variation)
        try:
            settlements, settlement_notes = settlement_table(book.trades, book.market, variation, carried, match.before)
        except InputError:
            # A desk's files may hold only the fixings of running periods, and so lack that of a coupon just paid.
            market = with_earlier_fixings(book.market, previous.snapshot)
            settlements, settlement_notes = settlement_table(book.trades, market, variation, carried, match.before)
        settlements, late_notes = catch_up(settlements, match, book.market, previous)
        live_before = int(carried.book["last_payment"].notna().sum())
        notes += [*late_notes, *departure_warnings(match, carried.twin, variation, live_before)]
    pools = pool_totals(variation)
    cash = cash_table(pools, settlements)
    book.market.require(currencies=cash["currency"].unique())
    book = add_booked_history(book, previous).with_start(day_start(valuation, variation, cash))
    tables = {
        "accounts": _accounts_table(book),
        "components": book.margin.components(book.accounts.tolist()),
        "variation": variation,
        "pools": pools,
        "settlements": settlements,
        "cash": cash,
        "amendments": amendments,
        "paid_back": vanished_ids(variation, vanished),
        **event_tables,
    }
    return DayResults(book, tables, [*event_notes, *notes, *amendment_notes, *settlement_notes], match)


def _accounts_table(book: Book) -> pd.DataFrame:
    balances, table = book.balances, book.accounts_table().drop(columns="due")
    return table.assign(call=balances.call, excess=balances.excess, npv_rub=balances.npv, due=balances.due)


def _carry_forward(previous: StoredDay, match: TradeMatch, vanished: pd.DataFrame, book: Book) -> PreviousDay:
    """Gather what the ledger knows of each of today's trades. `vanished` holds every id that has ever vanished."""
    portfolio, date = book.trades, book.date
    trades, absent = portfolio.table, np.flatnonzero(match.row < 0)
    ids, last_seen = trades.frame["id"].iloc[absent], np.full(len(trades), NO_DAY)
    # Only a trade that vanished, or one that has matured, can have been in the ledger and now be back.
    may_be_back = is_in(ids, vanished["id"]) | ~portfolio.live[absent]
    last_seen[absent[may_be_back]] = _last_seen(ids[may_be_back], previous)
    traded = days(trades["trade_date"])
    traded_within_ledger = (traded >= day(previous.ledger.dates()[0])) & (traded <= day(previous.date))
    carried = previous.table("variation", list(CARRIED_COLUMNS)).iloc[: len(match.before)]
    unseen = (match.row < 0) & (last_seen == NO_DAY) & ~received_by_transfer(trades)
    twin = find_twins(match, unseen, days(carried["last_payment"]) > day(date))
    return PreviousDay(
        day=day(previous.date),
        book=carried,
        row=match.row,
        amended=match.amended,
        late=traded_within_ledger & unseen & (twin < 0),
        twin=twin,
        last_seen=last_seen,
    )


def _last_seen(ids: pd.Series, until: StoredDay) -> Ints:
    """The last day up to `until` on which each trade's cash was booked, or `NO_DAY` if there is none."""
    seen, ledger = np.full(len(ids), NO_DAY), until.ledger
    for date in reversed([date for date in ledger.dates() if date <= until.date]):
        if (seen != NO_DAY).all():
            break
        rows = ledger.table(date, "variation", ["id", "status"])
        seen[(seen == NO_DAY) & is_in(ids, rows["id"][rows["status"] != "vanished"])] = day(date)
    return seen


def continuity_warnings(book: Book, previous: StoredDay) -> Iterator[Message]:
    """Warn where a day's inputs do not follow on from those of the ledger's previous day."""
    between = np.arange(day(previous.date) + 1, book.market.today)
    if skipped := [date_of(each) for each in between[book.market.snapshot.rouble_calendar.is_business_day(between)]]:
        yield warning(
            "skipped-days",
            "the ledger skips {days} after {previous}: {dates}. Today's variation margin covers the whole gap",
            days=counted("{n} business day", "{n:,} business days", len(skipped)),
            previous=previous.date,
            dates=format_list(skipped),
        )
    if len(previous.collateral) and book.collateral.empty:
        yield warning(
            "collateral-not-given",
            "no collateral is given, though {previous} had some; did you forget {arg.collateral}?",
            previous=previous.date,
        ).with_amount(previous.accounts["collateral"].sum())
    then, now = settings_of(previous.margin_model), settings_of(book.margin_model)
    if changed := [name for name in now if now[name] != then.get(name, now[name])]:
        yield warning(
            "margin-model-changed",
            "{previous} was booked with {settings}, and this day is not; check that you meant the change",
            previous=previous.date,
            settings=format_list(
                [phrase("{name} {value}", name=argument(name), value=str(then[name])) for name in changed]
            ),
        )
    yield from _revised_fx_warnings(book, previous)


def _revised_fx_warnings(book: Book, previous: StoredDay) -> Iterator[Message]:
    """Warn if today's files revise an FX rate that may have decided an exercise or fixed an NDF on the previous day."""
    then, expiry, trades = day(previous.date), book.trades.expiry, book.trades.table
    expired = np.asarray(trades["pair"][(expiry == then) & has_trait(trades, lambda product: product.is_fx_option)])
    fixing = np.asarray(
        trades["pair"][(expiry > then) & has_trait(trades, lambda product: product.settles_at_fx_fixing)]
    )
    for pair in sorted({*expired, *fixing}):
        booked, revised = (each.fx_fixing(pair, [then])[0] for each in (previous.snapshot, book.market.snapshot))
        if abs(revised / booked - 1) > 1e-9:
            yield warning(
                "revised-fx-rate",
                "{previous} was booked with {pair} at {booked:.10g}, but the files now give {revised:.10g}. That "
                "day's exercises and NDF fixings follow the files; run it again with {arg.restate} so that both agree",
                previous=previous.date,
                pair=pair,
                booked=booked,
                revised=revised,
            )
