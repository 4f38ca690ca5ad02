"""Apply events to the trades, so that each event counts once whether or not the trades already show it.

An event never rewrites a trade's terms. It gives the trade's row a `Lifecycle`. A trade that leaves an account, by a
transfer or because the export has dropped it, gets a row of its own there for as long as it has cash to come.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.data.snapshot import Snapshot
from curves.model.model import RUB
from instruments.base.cells import as_categories, find_positions, is_filled
from instruments.base.product import TradeGroup
from instruments.trades.event_table import FEE, REDUCE, TERMINATE, TRANSFER, Event, in_order
from instruments.trades.groups import group_trades
from instruments.trades.lifecycle import Fee, Lifecycle, lifecycles, with_lifecycles
from instruments.trades.statuses import says_ended
from marketdata.base.arrays import Ints, mask_at
from marketdata.base.days import NO_DAY, date_of, days
from marketdata.base.errors import refuse
from marketdata.base.messages import Message, Text, format_list, note, phrase, problem, suggest, warning
from marketdata.tables.table import Table

_SAME_NOTIONAL = 1e-9
_NEWS = {TERMINATE: "terminated", TRANSFER: "transferred", REDUCE: "reduced"}


class BookedDays(NamedTuple):
    """What a ledger knows before today."""

    days: Sequence[int]
    """The booked days, latest first."""
    events: Sequence[Event]
    """All the events that the latest of them had counted."""
    trades: Callable[[int, Collection[str]], Table | None]
    """Gives a booked day's trades that have one of some ids, or None if it has none."""


class AppliedEvents(NamedTuple):
    """The trades after their events."""

    table: Table
    events: list[Event]
    """All the events up to today, with those that only the ledger remembers."""
    notes: list[Message]
    problems: list[Message]
    coming: Sequence[Event] = ()
    """The events that are dated after today. They do not count yet."""


def apply_events(
    table: Table,
    groups: Sequence[TradeGroup],
    snapshot: Snapshot,
    given: Sequence[Event],
    booked: BookedDays | None = None,
) -> AppliedEvents:
    """Apply the `given` events, those of the trades' own columns, and those that a ledger has `booked`.

    Without a ledger, the events after the previous business day are today's, and all earlier ones are settled.
    """
    if not given and "termination_date" not in table.headers and not (booked and booked.events):
        return AppliedEvents(table, [], [], [])
    return _Application(_Trades(table, snapshot, snapshot.today, groups), booked).run(given)


def listed_trades(table: Table) -> Table:
    """The trades as the user's file listed them, before `apply_events`."""
    if not (by_row := lifecycles(table)):
        return table
    table = _relabel(table, {row: each.listed_as for row, each in by_row.items() if each.listed_as})
    if added := [row for row, each in by_row.items() if each.added]:
        table = _named_as(table.take(~mask_at(np.array(added), len(table))), table)
    return with_lifecycles(table, {})


@dataclass(eq=False)
class _Trades:
    """The trades of today, or some of those of a booked day."""

    table: Table
    snapshot: Snapshot
    day: int
    known_groups: Sequence[TradeGroup] | None = None

    @cached_property
    def groups(self) -> Sequence[TradeGroup]:
        return group_trades(self.table, self.snapshot) if self.known_groups is None else self.known_groups

    @cached_property
    def lifecycles(self) -> dict[int, Lifecycle]:
        return lifecycles(self.table)

    @cached_property
    def ends(self) -> Ints:
        """The earlier of each trade's unadjusted and rolled end."""
        ends = np.zeros(len(self.table), dtype=np.int64)
        for group in self.groups:
            ends[group.trades] = np.minimum(group.end, group.expiry)
        return ends

    def rows_of(self, ids: Collection[str]) -> dict[str, list["_Row"]]:
        """The rows that have each of these ids. After a transfer, a booked day may have two."""
        table, found = self.table, defaultdict(list)
        rows = np.flatnonzero(find_positions(table["id"], pd.Series(list(ids), dtype="str")) >= 0)
        labels = (table[name][rows].tolist() for name in ("id", "account", "pool"))
        for row, id_, account, pool, dealt in zip(rows.tolist(), *labels, days(table["trade_date"][rows]).tolist()):  # noqa: B905
            found[id_].append(_Row(self, row, id_, account, pool or RUB, dealt))
        return dict(found)


class _Row(NamedTuple):
    trades: _Trades
    at: int
    id: str
    account: str
    pool: str
    dealt: int

    @property
    def notional(self) -> float:
        return float(self.trades.table["notional"][self.at])

    @property
    def lifecycle(self) -> Lifecycle:
        return self.trades.lifecycles.get(self.at, Lifecycle())

    def outstanding(self, day: int) -> float:
        """The notional on a day by the row's own terms."""
        for group in self.trades.groups:
            if (steps := group.notionals) is not None and len(own := np.flatnonzero(group.trades == self.at)):
                return self.notional * float(steps.average(steps.profile[own], np.array([day]), np.array([day + 1]))[0])
        return self.notional

    def is_same_trade(self, other: "_Row") -> bool:
        table, ends = self.trades.table, self.trades.ends
        alike = (table[name][self.at] == table[name][other.at] for name in ("product", "side", "index", "pair"))
        return all(alike) and ends[self.at] == ends[other.at]


@dataclass(eq=False)
class _Stay:
    """The time that a trade spends in one account under one id."""

    id: str
    account: str
    """It is blank for the first stay until a row shows it."""
    arrival: Event | None = None
    departure: Event | None = None
    row: _Row | None = None
    """Its own row among today's trades."""
    fees: list[tuple[Event, float]] = field(default_factory=list)


def _stays(events: Sequence[Event]) -> list[_Stay]:
    """One trade's stays, with their fees. On the day of a transfer, an event under the old id is the old account's."""
    transfers = [each for each in events if each.event == TRANSFER]
    stays = [_Stay((transfers or events)[0].id, "")]
    for each in transfers:
        stays[-1].departure = each
        stays.append(_Stay(each.new_id or stays[-1].id, each.account, each))
        if each.amount:
            stays[-2].fees.append((each, each.amount))
            stays[-1].fees.append((each, -each.amount))
    for each in (each for each in events if each.event != TRANSFER):
        left = (
            stay for stay in stays if (out := stay.departure) and (out.date, stay.id == each.id) > (each.date, False)
        )
        stay = stays[-1] if each.event == TERMINATE else next(left, stays[-1])
        stay.fees += [(each, each.amount)] if each.amount else []
        stay.departure = each if each.event == TERMINATE else stay.departure
    return stays


class _Application:
    """One run of `apply_events`. It goes through the trades that have events, one at a time."""

    def __init__(self, today: _Trades, booked: BookedDays | None) -> None:
        self.today, self.snapshot, self.booked = today, today.snapshot, booked
        self.since = booked.days[0] if booked else int(self.snapshot.rouble_calendar.advance(today.day, -1))
        self.booked_terms = {each.terms for each in booked.events} if booked else set()
        self.booked_dates = {each.key: each.date for each in booked.events} if booked else {}
        self.problems: list[Message] = []
        self.remarks: dict[str, list[Event]] = defaultdict(list)
        self.listed: dict[int, Lifecycle] = {}
        self.labels: dict[int, Sequence[str]] = {}
        self.added: dict[_Trades, list[tuple[_Row, _Stay, Lifecycle]]] = defaultdict(list)
        self._earlier: dict[int, dict[str, list[_Row]]] = {}
        self._wanted: set[str] = set()
        self.remembered: set[Event] = set()

    def run(self, given: Sequence[Event]) -> AppliedEvents:
        stated = self._with_columns(given)
        self.remarks["future"] = [each for each in stated if each.date > self.today.day]
        keys = {each.key for each in stated}
        kept = [each for each in (self.booked.events if self.booked else ()) if each.key not in keys]
        self.remembered = set(kept)
        events = in_order(each for each in (*kept, *stated) if each.date <= self.today.day)
        rows = self.today.rows_of({name for each in events for name in (each.id, each.new_id)})
        by_trade = [own for trade in self._by_trade(events) if (own := self._check(trade, rows))]
        current = [any(map(self._is_current, own)) for own in by_trade]
        self._wanted = {
            name for own, is_current in zip(by_trade, current, strict=True) if is_current
            for each in own for name in (each.id, each.new_id)
        }  # fmt: skip
        for own, is_current in zip(by_trade, current, strict=True):
            if is_current or any(each.id in rows or each.new_id in rows for each in own):
                self._apply(own, rows)
        return AppliedEvents(self._table(), events, list(self._notes()), self.problems, self.remarks["future"])

    # The events, and their checks

    def _with_columns(self, given: Sequence[Event]) -> list[Event]:
        """Add the terminations that the trades' own columns give, unless a row of the events says the same."""
        table, events = self.today.table, list(given)
        if "termination_date" not in table.headers:
            return events
        date, fee = days(table["termination_date"]), np.nan_to_num(table["termination_fee"])
        # In ISDA's terms, and so in many exports, the termination date is just the trade's end.
        is_end = (date >= self.today.ends) & (fee == 0)
        for row in np.flatnonzero(is_end & (date > self.today.day) & says_ended(table))[:1].tolist():
            undated = problem(
                "ended-without-date",
                "the status says that the trade has ended, but this is its scheduled end; give the day on which it "
                "was terminated",
            )
            self.problems.append(undated.at(table.file_of(row), int(table.rows[row]), "termination_date"))
        ending = {each.id: at for at, each in enumerate(given) if each.event == TERMINATE}
        moving = {(each.id, each.date): at for at, each in enumerate(given) if each.new_id not in ("", each.id)}
        rows = np.flatnonzero(is_filled(table, "termination_date") & ~is_end)
        for row, id_ in zip(rows.tolist(), table["id"][rows].tolist(), strict=True):
            when = int(date[row])
            own = Event(
                when, id_, TERMINATE, float(fee[row]), "", when, file=table.file_of(row), row=int(table.rows[row])
            )
            if (at := moving.get((id_, when), ending.get(id_))) is None:
                events.append(own)
            elif given[at].date != when or (own.amount and given[at].amount not in (0, own.amount)):
                differs = problem(
                    "conflicting-termination",
                    "{file}, row {row} ends this trade with another date or fee; correct one of them",
                    file=own.file,
                    row=own.row,
                )
                self.problems.append(given[at].place(differs, "date" if given[at].date != when else "amount"))
            else:
                events[at] = given[at]._replace(amount=given[at].amount or own.amount)
        return events

    def _by_trade(self, events: Sequence[Event]) -> list[list[Event]]:
        """Group the events by trade, through all the ids that transfers have given it."""
        first_id, by_trade = dict[str, str](), defaultdict(list)
        for each in (each for each in events if each.new_id):
            own = first_id.setdefault(each.id, each.id)
            if first_id.setdefault(each.new_id, own) != own:
                self._refuse_new_id(each)
        for each in events:
            by_trade[first_id.get(each.id, each.id)].append(each)
        return list(by_trade.values())

    def _refuse_new_id(self, transfer: Event) -> None:
        taken = problem(
            "new-id-taken", "{id} is the id of another trade, or is in another account; check both", id=transfer.new_id
        )
        self.problems.append(transfer.place(taken, "new_id"))

    def _check(self, events: list[Event], rows: dict[str, list[_Row]]) -> list[Event]:
        """One trade's events that can be applied."""
        valid, ended, currencies = [], False, self.snapshot.model.currency
        for each in events:
            dealt = rows[each.id][0].dealt if each.id in rows else NO_DAY
            if each.currency and each.currency not in currencies:
                unknown = problem(
                    "unknown-currency",
                    "the model {model} has no currency {name!r}; {fix}",
                    model=self.snapshot.model.name,
                    name=each.currency,
                    fix=suggest(each.currency, currencies),
                )
                self.problems.append(each.place(unknown, "currency"))
            elif each.date < dealt:
                self.remarks["before-trade"] += [] if each in self.remembered else [each]
            elif ended and each.event != FEE:
                over = problem("event-after-termination", "the trade was terminated before this event; check the dates")
                self.problems.append(each.place(over, "date"))
            else:
                valid.append(each)
                ended |= each.event == TERMINATE
        return valid

    def _is_unbooked(self, event: Event) -> bool:
        return event.terms not in self.booked_terms

    def _is_current(self, event: Event) -> bool:
        """Whether an event may move cash today or later, or has not been looked at before."""
        return self._is_unbooked(event) or event.date > self.since or event.payment_date > self.since

    # The ledger's rows

    def _booked_row(self, id_: str, before: int, how_far: int | None = None, account: str = "") -> _Row | None:
        """A trade's row on the last booked day before a date that has it. `how_far` limits the days to look at."""
        for day in [day for day in self.booked.days if day < before][:how_far] if self.booked else ():
            if day not in self._earlier and self.booked:
                table = self.booked.trades(day, self._wanted)
                self._earlier[day] = {} if table is None else _Trades(table, self.snapshot, day).rows_of(self._wanted)
            if rows := [row for row in self._earlier[day].get(id_, ()) if account in ("", row.account)]:
                return rows[0]
        return None

    def _row_before(self, event: Event, events: Sequence[Event]) -> _Row | None:
        """A trade's row on the last booked day before one of its events, under whichever id it had then."""
        rows = (self._booked_row(each.id, event.date, 1) for each in (event, *reversed(events)))
        return next((row for row in rows if row), None)

    def _first_account(self, stays: Sequence[_Stay]) -> _Row | None:
        """The ledger's row of a trade in the account that its first transfer took it from."""
        first, second = stays[:2]
        assert first.departure is not None
        self._booked_row(first.id, self.today.day, 1)
        rows = self._earlier.get(self.since, {}).get(first.id, ())
        left = (row for row in rows if row.lifecycle.added or (row.id, row.account) != (second.id, second.account))
        if row := next((row for row in left if all(row.account != each.account for each in stays[1:])), None):
            return row
        return self._booked_row(first.id, first.departure.date) if self._is_current(first.departure) else None

    # One trade

    def _apply(self, events: list[Event], rows: dict[str, list[_Row]]) -> None:
        stays = _stays(events)
        listed = self._find_rows(stays, rows)
        source = listed or self._dropped_row(stays, events)
        if source is None:
            self._report_unknown(events)
            return
        if len(stays) > 1 and not stays[0].account and (first := self._first_account(stays)):
            stays[0].account = first.account
        changes = listed is not None and self._changes_listed(events, stays, listed)
        fresh = [each for each in events if self._is_fresh(each, source, changes)]
        if changes:
            self.remarks["kept"] += [each for each in events if each in self.remembered and each.event != FEE][-1:]
        self._check_accounts(stays, fresh)
        by_place: dict[tuple[str, str], list[_Stay]] = defaultdict(list)
        for stay in stays:
            by_place[stay.id, stay.account].append(stay)
        moved = listed if listed is not None and stays[-1].row is None else None
        for (_, account), own in by_place.items():
            is_last = own[-1] is stays[-1]
            row = (
                moved if is_last and moved else next((each.row for each in own if each.row not in (None, moved)), None)
            )
            lifecycle = self._lifecycle(own, row or source, events, fresh)
            unpaid = any(fee.paid > self.since for fee in lifecycle.fees)
            if row is not None:
                if (row.id, row.account) != (own[0].id, account):
                    self.labels[row.at] = own[0].id, account
                    lifecycle = lifecycle._replace(listed_as=(row.id, row.account))
                self.listed[row.at] = lifecycle
            elif not (unpaid or lifecycle.news or lifecycle.late_fees is not None):
                continue
            elif not account:
                self.remarks["old-account"].append(own[0].departure or events[0])
            else:
                if is_last and own[-1].departure is None:
                    lifecycle = self._as_dropped(lifecycle, source)
                self.added[source.trades].append((source, own[0], lifecycle._replace(added=True)))

    def _find_rows(self, stays: list[_Stay], rows: dict[str, list[_Row]]) -> _Row | None:
        """Give each of today's rows to the stay that it shows, and return that of the latest stay."""
        for id_ in dict.fromkeys(stay.id for stay in stays if stay.id in rows):
            row, named = rows[id_][0], [stay for stay in stays if stay.id == id_]
            stay = next((each for each in reversed(named) if each.account == row.account), named[0])
            other = next((each.row for each in stays if each.row), row)
            is_recent = stay.arrival is not None and stay.arrival.date > self.since
            if stay.arrival and (not row.is_same_trade(other) or (is_recent and stay.account != row.account)):
                self._refuse_new_id(stay.arrival)
            stay.row, stay.account = row, row.account
        return next((stay.row for stay in reversed(stays) if stay.row), None)

    def _dropped_row(self, stays: list[_Stay], events: Sequence[Event]) -> _Row | None:
        """The ledger's last row of a trade that the export has dropped."""
        how_far = None if any(map(self._is_unbooked, events)) else 1
        found = (self._booked_row(stay.id, self.today.day, how_far) for stay in reversed(stays))
        row = next((each for each in found if each), None)
        if row is not None and len(stays) == 1:
            stays[0].account = row.account
        return row

    def _as_dropped(self, lifecycle: Lifecycle, row: _Row) -> Lifecycle:
        """A trade that left the export without a termination has vanished. Only its fees are still paid."""
        if row.trades.ends[row.at] <= self.today.day and not row.lifecycle.added:
            return lifecycle
        seen = row.trades.day
        shares = [*(step for step in lifecycle.shares if step[0] < seen), (seen, 0.0)]
        just_now = seen == self.since and not row.lifecycle.added
        return lifecycle._replace(shares=shares, news="vanished" if just_now else lifecycle.news and FEE)

    def _report_unknown(self, events: Sequence[Event]) -> None:
        for each in filter(self._is_unbooked, events):
            if each.date > self.since and (self.booked is None or each.date == self.today.day):
                unknown = problem(
                    "event-unknown-trade",
                    "there is no trade {id!r}; correct the id. If the export has dropped the trade, keep its row for "
                    "today, or book the day in a ledger that has it",
                    id=each.id,
                )
                self.problems.append(each.place(unknown, "id"))
            else:
                self.remarks["lost-fee" if each.amount and each.payment_date > self.since else "unknown"].append(each)

    def _changes_listed(self, events: Sequence[Event], stays: Sequence[_Stay], listed: _Row) -> bool:
        """Whether the trades show the trade as it was before one of its events."""
        reductions = [each for each in events if each.event == REDUCE][-1:]
        is_reduced = any(each.notional < listed.outstanding(each.date) * (1 - _SAME_NOTIONAL) for each in reductions)
        is_ended = stays[-1].departure is not None and listed.trades.ends[listed.at] > self.since
        return is_reduced or is_ended or stays[-1].row is None

    def _is_fresh(self, event: Event, row: _Row, changes_listed: bool) -> bool:
        """Whether this run is the first to count an event. One that no booked day could have counted is settled."""
        if event.date > self.since:
            return True
        if self.booked is None or not self._is_unbooked(event):
            return False
        first = self.booked.days[-1]
        if max(event.date, event.payment_date) < first and not (changes_listed and event.event != FEE):
            self.remarks["before-ledger"] += [event] if event.amount else []
            return False
        return row.dealt >= first or any(self._booked_row(name, self.today.day) for name in (event.id, row.id))

    def _check_accounts(self, stays: Sequence[_Stay], fresh: Sequence[Event]) -> None:
        """Only a transfer moves a trade. On another event, `account` may only repeat the trade's own."""
        accounts = {stay.account for stay in stays}
        for each in fresh:
            if each.account and each.account not in accounts and "" not in accounts:
                other = problem(
                    "event-other-account",
                    "the trade is in {account}; leave the cell blank, or move the trade with the event transfer",
                    account=stays[-1].account,
                )
                self.problems.append(each.place(other, "account"))

    def _lifecycle(self, stays: list[_Stay], row: _Row, events: list[Event], fresh: list[Event]) -> Lifecycle:
        """The lifecycle of a trade's stays in one account, on the terms of `row`."""
        sizes = Lifecycle(self._sizes(row, events, fresh))
        spans = [(each.arrival.date if each.arrival else NO_DAY, each.departure) for each in stays]

        def is_here(day: int) -> bool:
            return any(start <= day and (out is None or day < out.date) for start, out in spans)

        turns = sorted({NO_DAY, *(each.date for each in events if each.event != FEE)})
        fees = [(each, amount) for stay in stays for each, amount in stay.fees]
        unseen = [each for each in fresh if each.key not in self.booked_dates]
        arrived = any(stay.arrival in unseen for stay in stays)
        if stays[-1].departure in unseen and stays[-1].departure:
            news = _NEWS[stays[-1].departure.event]
        elif arrived or any(each.event == REDUCE and is_here(each.date - 1) for each in unseen):
            news = "new" if arrived else _NEWS[REDUCE]
        else:
            news = FEE if any(each in fresh for each, _ in fees) else ""
        first_days = [(min(each.date, self.booked_dates.get(each.key, each.date)), each) for each in fresh]
        late = [(day, each) for day, each in first_days if day <= self.since]
        return Lifecycle(
            shares=[(day, sizes.share_after(day) * is_here(day)) for day in turns],
            fees=[Fee(each.date, each.payment_date, each.currency or row.pool, amount) for each, amount in fees],
            news=news,
            received_by_transfer=arrived and stays[0].arrival is not None,
            late_fees=min((day for day, _ in late), default=None),
            late_flows=min((day for day, each in late if each.event != FEE), default=None),
        )

    def _sizes(self, row: _Row, events: Sequence[Event], fresh: Sequence[Event]) -> list[tuple[int, float]]:
        """The size of a trade after each reduction, as a share of the row's terms. The row may be reduced already."""
        sizes, reductions = [(NO_DAY, 1.0)], [each for each in events if each.event == REDUCE]
        first_fresh = next((each for each in reductions if each in fresh), None)
        for each in reductions:
            if each is first_fresh and (old := self._row_before(each, events)):
                before = old.notional * old.lifecycle.share_after(old.trades.day) / row.notional
                sizes[-1] = sizes[-1][0], before or sizes[-1][1]
            outstanding = row.outstanding(each.date)
            share = each.notional / outstanding if outstanding else np.inf
            if share > 1 - _SAME_NOTIONAL and (each is reductions[-1] or not outstanding):
                if share > 1 + 1e-6 and each.date > self.since:
                    larger = problem(
                        "reduction-above-notional",
                        "the trade's notional on that date is only {notional:,.2f}; give the notional that is left",
                        notional=outstanding,
                    )
                    self.problems.append(each.place(larger, "notional"))
                share = 1.0
            sizes.append((each.date, share))
        return sizes

    # The result

    def _table(self) -> Table:
        listed, by_row = self.today.table, dict(self.listed)
        parts = [_relabel(listed, self.labels)]
        for trades, added in self.added.items():
            at, start = np.array([row.at for row, _, _ in added]), sum(map(len, parts))
            frame = trades.table.frame.iloc[at].reset_index(drop=True)
            # The file's vm_accumulated is that of the account which had the trade yesterday.
            held = np.array([trades is self.today and each.news == _NEWS[TRANSFER] for _, _, each in added])
            frame["vm_accumulated"] = frame["vm_accumulated"].where(held)
            part = Table(listed.name, frame, trades.table.rows[at], trades.table.headers)
            parts.append(_relabel(part, {n: (stay.id, stay.account) for n, (_, stay, _) in enumerate(added)}))
            by_row |= {start + n: lifecycle for n, (_, _, lifecycle) in enumerate(added)}
        return with_lifecycles(append_trades(*parts), by_row) if by_row else listed

    def _notes(self) -> Iterator[Message]:
        for kind, events in self.remarks.items():
            if events:
                yield replace(_REMARKS[kind], fields={"events": describe_events(events)})


_REMARKS = {
    "future": note("future-events", "these events are after the valuation date, and do not count yet: {events}"),
    "unknown": note("events-without-trade", "these earlier events name no known trade, and are passed over: {events}"),
    "lost-fee": warning(
        "fee-without-trade",
        "these events name no known trade, so their fees are left out although they are still due: {events}. Keep "
        "the trade's row until its fee is paid",
    ),
    "before-trade": warning(
        "event-before-trade",
        "these events are dated before their trade was dealt, and are passed over: {events}. Check the dates",
    ),
    "before-ledger": note(
        "events-before-ledger", "these events are older than the ledger, so their fees are taken as paid: {events}"
    ),
    "old-account": warning(
        "transfer-from-unknown-account",
        "the trades already show these transfers, and no booked day shows the old account: {events}. That account's "
        "fee and the variation margin that it pays back are left out",
    ),
    "kept": warning(
        "booked-event-kept",
        "the ledger has booked these events and still applies them, though today's files do not show them: {events}. "
        "To undo one, book its day again without it",
    ),
}


def describe_events(events: Sequence[Event]) -> Text:
    """Some events in words, such as `terminate A on 2026-03-02`."""
    return format_list(
        [phrase("{event} {id} on {date}", event=each.event, id=each.id, date=date_of(each.date)) for each in events], 8
    )


def raise_problems(applied: AppliedEvents) -> None:
    """Refuse the events that cannot be applied, in the order of their rows."""
    refuse(sorted(dict.fromkeys(applied.problems), key=lambda each: (each.file, each.row or 0)))


def _relabel(table: Table, labels: dict[int, Sequence[str]]) -> Table:
    """The table with another id and account in some rows."""
    if not labels:
        return table
    rows, (ids, accounts) = list(labels), zip(*labels.values(), strict=True)
    new_ids, old = table["id"].copy(), table["account"]
    new_ids[rows] = list(ids)
    names = as_categories(np.array([*old.categories, *accounts], dtype=object))
    picks = old.codes.astype(np.int64)
    picks[rows] = len(old.categories) + np.arange(len(rows))
    return table.with_columns({"id": new_ids, "account": names.take(picks).remove_unused_categories()})


def append_trades(table: Table, *others: Table) -> Table:
    """A table of trades with the rows of others, such as a booked day's, which may have other columns."""
    alike = [Table(table.name, _like(each.frame, table.frame), each.rows, each.headers) for each in others]
    return _named_as(Table.joined([table, *alike]), table)


def _like(frame: pd.DataFrame, model: pd.DataFrame) -> pd.DataFrame:
    """A frame with the columns and the types of another, so that the two can be joined."""
    columns = {}
    for name, cells in model.items():
        own = frame[name] if name in frame else pd.Series(np.nan, frame.index)
        is_text = isinstance(cells.dtype, pd.CategoricalDtype)
        columns[name] = as_categories(own.astype(object).to_numpy()) if is_text else own.astype(cells.dtype)
    return pd.DataFrame(columns)


def _named_as(table: Table, original: Table) -> Table:
    table.name, table.form = original.name, original.form
    return table
