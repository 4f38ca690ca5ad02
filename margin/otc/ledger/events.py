"""Trade events in a ledger: what earlier days add to them, and the cash that is caught up when they arrive late.

Amounts are in their own currencies, and are positive when the member receives them.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from curves.market import CalibratedMarket
from instruments.base.cells import is_filled
from instruments.pricing.portfolio import build_portfolio
from instruments.trades.event_table import Event, event_frame
from instruments.trades.events import AppliedEvents, BookedDays, apply_events, listed_trades, raise_problems
from instruments.trades.groups import group_trades
from instruments.trades.lifecycle import lifecycles
from margin.otc.book import Book, DayStart
from margin.otc.ledger.days import COMING_EVENTS_TABLE, EVENTS_TABLE, StoredDay
from margin.otc.ledger.matching import TradeMatch, is_in
from margin.otc.ledger.storage import Ledger
from margin.otc.variation import paid_flows, value_on_wider_market
from marketdata.base.arrays import Ints, mask_at
from marketdata.base.days import NO_DAY, date_of, day, days
from marketdata.base.messages import Message, Text, format_list, phrase, warning
from marketdata.tables.table import Table

_FLOW_KEYS = ["id", "account", "leg", "currency", "payment_date"]
_HALF_A_KOPECK = 0.005


def booked_events(stored: StoredDay) -> list[Event]:
    """All the events that a booked day counted."""
    return stored.events(EVENTS_TABLE)


def with_booked_events(
    book: Book, previous: StoredDay | None, given: Sequence[Event]
) -> tuple[Book, dict[str, pd.DataFrame], list[Message]]:
    """The book with the events that are `given` or were booked before, their tables if there are any, and notes.

    The ledger supplies the trades that the export has dropped, and the accounts that it has moved them from.
    """
    portfolio, snapshot, booked = book.trades, book.market.snapshot, None
    if previous is not None:
        earlier = [day(date) for date in reversed(previous.ledger.dates()) if date <= previous.date]
        booked = BookedDays(earlier, booked_events(previous), partial(_booked_trades, previous.ledger))
    listed = listed_trades(portfolio.table)
    groups = list(portfolio.groups) if len(listed) == len(portfolio) else group_trades(listed, snapshot)
    applied = apply_events(listed, groups, snapshot, given, booked)
    raise_problems(applied)
    if len(applied.table) != len(portfolio) or lifecycles(applied.table) != lifecycles(portfolio.table):
        groups = groups if len(applied.table) == len(listed) else group_trades(applied.table, snapshot)
        trades = build_portfolio(applied.table, groups, snapshot, snapshot.today, None, list(portfolio.notes))
        valuation = value_on_wider_market(trades, book.market)
        book = book.with_trades(valuation, DayStart.from_orders(valuation))
        book = book.with_groups(_groups_after_events(book.groups, applied.table, previous))
    book = book.with_events([*applied.events, *applied.coming])
    return book, _event_tables(applied, given), applied.notes


def _groups_after_events(groups: pd.DataFrame | None, trades: Table, previous: StoredDay | None) -> pd.DataFrame | None:
    """Each row's group. A trade keeps it under a new id, and one that the export has dropped keeps the last it had."""
    if groups is None:
        return None
    column, listed = groups["column"].iloc[0] if len(groups) else None, len(listed_trades(trades))
    earlier = None if previous is None else previous.groups
    if column is None and earlier is not None and len(earlier):
        column = earlier["column"].iloc[0]
    known = groups if earlier is None else pd.concat([groups, earlier[earlier["column"] == column]])
    ids = trades.frame["id"]
    names = ids.map(known.drop_duplicates("id").set_index("id")["group"]).fillna("").astype("str")
    names = pd.concat([groups["group"].iloc[:listed].astype("str"), names.iloc[listed:]])
    return pd.DataFrame({"id": ids.array, "group": names.array, "column": column or ""})


def restated_events(
    was: StoredDay | None, now: Book, given: Collection[object], later: StoredDay
) -> list[Event] | None:
    """A later day's file of events with the changes that a restating run brings, or None if it has them already.

    `was` is the restated day as it was booked, and `now` is its new book. `given` has the keys of the events in
    this run's file. An event that this run leaves as that day had it is not passed on, so an old day's files
    cannot undo a later correction.
    """
    before = [] if was is None else was.known_events
    terms, keys = {each.terms for each in before}, {each.key for each in now.events}
    withdrawn = {each.key for each in before if each.date <= now.market.today} - keys
    stated, until = [each for each in now.events if each.key in given], day(later.date)
    changed = {each.key for each in stated if each.terms not in terms}
    wanted = [each for each in stated if each.key in changed]
    counted = {each.terms for each in booked_events(later) if each.key in changed | withdrawn}
    if counted == {each.terms for each in wanted if each.date <= until}:
        return None
    return [*(each for each in later.given_events if each.key not in changed | withdrawn), *wanted]


def ids_with_events(first: StoredDay, last: StoredDay) -> pd.Series:
    """The ids, old and new, of the trades whose events differ between two booked days."""
    before, after = ({each.terms: each for each in booked_events(stored)} for stored in (first, last))
    changed = [before.get(terms) or after[terms] for terms in before.keys() ^ after.keys()]
    ids = {name for each in changed for name in (each.id, each.new_id) if name}
    for each in [*after.values(), *reversed(after.values())]:  # Each transfer links two ids of one trade.
        ids |= {each.id, each.new_id} if each.new_id and ids & {each.id, each.new_id} else set()
    return pd.Series(sorted(ids), dtype="str")


def _event_tables(applied: AppliedEvents, given: Sequence[Event]) -> dict[str, pd.DataFrame]:
    keys = {each.key for each in given}
    return {
        name: event_frame(events).assign(given=[each.key in keys for each in events])
        for name, events in ((EVENTS_TABLE, applied.events), (COMING_EVENTS_TABLE, applied.coming))
        if events
    }


def _booked_trades(ledger: Ledger, when: int, ids: Collection[str]) -> Table | None:
    stored = StoredDay(ledger, date_of(when))
    wanted = is_in(stored.table("trades", ["id"])["id"], pd.Series(list(ids), dtype="str"))
    return stored.trades.take(wanted) if wanted.any() else None


def catch_up(
    settlements: pd.DataFrame, match: TradeMatch, market: CalibratedMarket, previous: StoredDay
) -> tuple[pd.DataFrame, list[Message]]:
    """Add to today's `settlements` what booked days would have paid, had they known of today's late events and fees.

    That is the flows as they now stand less those that were booked, so a coupon that was booked in error is reversed.
    """
    parts, notes = [], list[Message]()
    late = {row: each for row, each in lifecycles(match.after).items() if each.late_fees is not None}
    if late:
        trades = match.after.take(mask_at(np.array(list(late)), len(match.after)))
        first, never = day(previous.ledger.dates()[0]), day(previous.date) + 1
        starts = (
            trades.frame[["id", "account"]]
            .astype("str")
            .assign(
                fees=np.array([each.late_fees for each in late.values()]),
                flows=[never if each.late_flows is None else max(each.late_flows, first) for each in late.values()],
            )
        )
        parts.append(_missed_flows(trades, starts, settlements, market, previous))
        notes.append(
            warning(
                "late-events",
                "events of booked days arrived only today, for these trades: {ids}. Today's cash catches up their "
                "variation margin, and these fees and flows: {amounts}",
                ids=format_list(starts["id"].unique(), 8),
                amounts=_amounts(parts[-1]),
            )
        )
    if len(premiums := _missed_premiums(match, market, previous)):
        parts.append(premiums)
        notes.append(
            warning(
                "late-premiums",
                "premiums or fees of booked days arrived only today. Today's cash catches them up: {amounts}",
                amounts=_amounts(premiums),
            )
        )
    if parts := [each.assign(in_cash=True) for each in parts if len(each)]:
        settlements = pd.concat([settlements, *parts] if len(settlements) else parts, ignore_index=True)
    return settlements, notes


def _amounts(flows: pd.DataFrame) -> Text:
    totals = flows.groupby(["id", "account", "currency"])["amount"].sum().reset_index()
    amounts = [
        phrase(
            "{id} of {account} {amount:+z,.2f} {currency}", id=id_, account=account, amount=amount, currency=currency
        )
        for id_, account, currency, amount in totals.itertuples(index=False)
    ]
    return format_list(amounts, 8, "; ") if amounts else phrase("none")


def _missed_flows(
    trades: Table, starts: pd.DataFrame, today: pd.DataFrame, market: CalibratedMarket, previous: StoredDay
) -> pd.DataFrame:
    """`starts` gives each trade's `id` and `account`, and the first day of its `fees` and its `flows` to look at."""
    ledger, since, earliest = previous.ledger, day(previous.date), int(starts["fees"].min())

    def in_question(flows: pd.DataFrame) -> pd.DataFrame:
        flows = flows[is_in(flows["id"], starts["id"])].merge(starts, on=["id", "account"])
        paid, first = days(flows["payment_date"]), np.where(flows["leg"] == "fee", flows["fees"], flows["flows"])
        return flows[(paid >= first) & (paid <= since)].drop(columns=["fees", "flows", "in_cash"], errors="ignore")

    def due() -> Iterator[pd.DataFrame]:
        # Only fees are asked of the days whose coupons stand, since those coupons' fixings may be gone from the files.
        for first in np.unique(starts["flows"]).tolist():
            own = trades.take((starts["flows"] == first).to_numpy())
            yield paid_flows(own, market, earliest - 1, min(first - 1, since), only_fees=True)
            if first <= since:
                yield paid_flows(own, market, first - 1, since)

    dates = [date for date in ledger.dates() if earliest <= day(date) <= since]
    booked = [in_question(each) for each in (today, *(StoredDay(ledger, date).settlements for date in dates))]
    parts = [*map(in_question, due()), *(each.assign(amount=-each["amount"]) for each in booked)]
    flows = pd.concat([each for each in parts if len(each)] or parts[:1], ignore_index=True)
    flows["amount"] = flows.groupby(_FLOW_KEYS)["amount"].transform("sum")
    return flows[~flows.duplicated(_FLOW_KEYS) & (flows["amount"].abs() >= _HALF_A_KOPECK)]


def _missed_premiums(match: TradeMatch, market: CalibratedMarket, previous: StoredDay) -> pd.DataFrame:
    """The premiums that an amendment has put on a booked day, less what the old terms paid on that day."""
    changed = [match.changes[name] for name in ("premium", "premium_date") if name in match.changes]
    if not changed:
        return pd.DataFrame()
    rows: Ints = np.flatnonzero(np.logical_or.reduce(changed) & is_filled(match.after, "premium"))
    first, since = day(previous.ledger.dates()[0]), day(previous.date)
    (amount, date), (old_amount, old_date) = (
        (np.nan_to_num(table["premium"][at]), days(table["premium_date"][at]))
        for table, at in ((match.after, rows), (match.before, match.row[rows]))
    )
    was_paid = (old_amount != 0) & (old_date != NO_DAY) & (old_date <= since)
    # A paid premium stays as booked if only its date is corrected, or if the export scales it with the notional.
    resized = match.after["notional"][rows] != match.before["notional"][match.row[rows]]
    stands = was_paid & np.where(date == old_date, resized, amount == old_amount)
    missed = (date >= first) & (date <= since) & ~stands
    if not missed.any():
        return pd.DataFrame()
    owed = match.after["premium"].copy()
    owed[rows] = amount - np.where(date == old_date, old_amount, 0)
    trades = match.after.with_columns({"premium": owed}).take(mask_at(rows[missed], len(match.after)))
    flows = paid_flows(trades, market, int(date[missed].min()) - 1, since, only_fees=True)
    return flows[flows["leg"] == "premium"]
