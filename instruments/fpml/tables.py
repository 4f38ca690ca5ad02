"""Join FpML documents and clearing reports into the rows of Kopeck's own tables, from one party's side."""

import datetime as dt
import gc
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from instruments.fpml.conventions import FpmlConventions
from instruments.fpml.documents import Document, Trade
from instruments.fpml.files import open_documents
from instruments.fpml.report import UNTESTED, Assumptions, Row, received, sign_warnings
from instruments.fpml.terms import ListedFlow, Payment, number_text
from instruments.products import PRODUCTS
from marketdata.base.errors import InputError
from marketdata.base.messages import Line, Message, format_list, note, phrase, problem, warning
from marketdata.base.reading import Reading

_OTHER_SIDE = {"pay": "receive", "receive": "pay", "buy": "sell", "sell": "buy"}


class PlacedRow(NamedTuple):
    """The cells of a row as text, with the file and the line that they came from."""

    cells: Row
    file: str
    line: int


class Refusal(NamedTuple):
    """A trade that Kopeck cannot express. The `id` is blank if a whole file cannot be read."""

    id: str
    reason: Message

    @property
    def problem(self) -> Message:
        """The reason, with the trade's name in it."""
        return self.reason.within(phrase("trade {id}: {message}", id=self.id)) if self.id else self.reason


@dataclass
class FpmlTables:
    """What some documents hold. Amounts are positive when the user's party receives them."""

    trades: list[PlacedRow] = field(default_factory=list)
    events: list[PlacedRow] = field(default_factory=list)
    collateral: list[PlacedRow] = field(default_factory=list)
    statement: list[PlacedRow] = field(default_factory=list)
    risk_parameters: list[PlacedRow] = field(default_factory=list)
    flows: dict[str, Sequence[ListedFlow]] = field(default_factory=dict)
    """The cash flows that a trade's document lists, by the trade's id."""
    refused: list[Refusal] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)
    has_report: bool = False


class _Entry(NamedTuple):
    """A trade with its document, and what follows from the user's party."""

    document: Document
    trade: Trade
    party: str
    id: str
    account: str

    def row(self, cells: Row) -> PlacedRow:
        return PlacedRow(cells, self.document.name, self.trade.line)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Elements form no circles, and the collector's passes over millions of them would double the time to read."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_garbage_collection()
def read_fpml(
    paths: Sequence[str | os.PathLike[str]],
    reading: Reading,
    conventions: FpmlConventions,
    *,
    date: dt.date | None = None,
    any_party: bool = False,
) -> FpmlTables:
    """Read files, folders and ZIP archives. A trade or a file that cannot be read is listed in `refused`.

    `date` is the valuation date, if there is one. With `any_party`, a trade needs no `reading.party`: it is read from
    one side or the other, which is enough to check it.
    """
    tables, assumptions, documents = FpmlTables(), Assumptions.parse(dict(reading.assume)), []
    for path in paths:
        for name, stream in open_documents(Path(path), tables.notes):
            try:
                documents.append(Document(name, stream, conventions, assumptions, reading.encoding))
            except InputError as error:
                tables.refused += [Refusal("", each) for each in error.problems]
    _Joiner(tables, reading.party, assumptions, conventions, date, any_party).join(documents)
    return tables


@dataclass
class _Joiner:
    """Fills the tables from the documents."""

    tables: FpmlTables
    party: str | None
    assumptions: Assumptions
    conventions: FpmlConventions
    date: dt.date | None
    any_party: bool
    _trade_notes: dict[tuple[str, object], tuple[Message, list[str]]] = field(default_factory=dict)

    def join(self, documents: list[Document]) -> None:
        reports = self._chosen_reports([each for each in documents if each.is_report])
        messages = sorted(
            (each for each in documents if not each.is_report),
            key=lambda each: (each.is_correction, each.header.created),
        )
        entries = {
            document: [self._entry(document, trade) for trade in document.trades] for document in (*messages, *reports)
        }
        of_book = [each for document in messages for each in entries[document]]
        self._add_trades([*of_book, *self._add_reports({each: entries[each] for each in reports})])
        self.tables.notes += [each.at(document.name, each.row) for document in entries for each in document.notes]
        self.tables.notes += [
            first.within(phrase("{message}. Trades: {ids}", ids=format_list(ids)))
            for first, ids in self._trade_notes.values()
        ]

    def _entry(self, document: Document, trade: Trade) -> _Entry:
        party = document.party_of(trade, self.party)
        if not party and self.any_party and self.party is None:
            party = trade.terms.holder
        if not party and trade.terms.holder and not trade.refusal:
            trade.refusal = document.party_problem(trade, self.party).at("", Line(trade.line))
        return _Entry(document, trade, party, document.id_of(trade, party), document.account_of(trade, party))

    def _note_on(self, entry: _Entry, message: Message) -> None:
        """Keep one message of each kind, with the trades that it holds for. A long report would repeat it."""
        placed = message.as_standing().at(entry.document.name, message.row or Line(entry.trade.line))
        ids = self._trade_notes.setdefault((message.code, message.fields.get("name")), (placed, []))[1]
        ids += [] if ids[-1:] == [entry.id] else [entry.id]

    # Trades and events.

    def _add_trades(self, entries: list[_Entry]) -> None:
        """An amendment, a correction or a later report replaces a trade. A termination adds it only if it is new."""
        current: dict[str, _Entry] = {}
        repeated, events = [], dict[tuple[object, ...], PlacedRow]()

        def order(entry: _Entry) -> tuple[object, ...]:
            event, header = entry.trade.event, entry.document.header
            return (header.date, header.created) if header.date else (
                dt.date.min,
                "",
            ), event.date if event else dt.date.min

        for entry in sorted(entries, key=order):
            document, trade = entry.document, entry.trade
            if trade.refusal:
                self.tables.refused.append(Refusal(entry.id, trade.refusal.at(document.name, trade.refusal.row)))
                continue
            # Several reports may list one event, and it counts once.
            events |= {(at, *row.items()): entry.row(row) for at, row in enumerate(self._event_rows(entry))}
            earlier, kind = current.get(entry.id), trade.event.kind if trade.event else ""
            if not trade.terms.cells or (earlier and kind == "termination"):
                continue
            if earlier and kind and earlier.document is document and self.assumptions.amended == "trade":
                continue
            if earlier and document.is_report and self._is_ahead(entry):
                continue
            is_newer = (
                earlier
                and earlier.document is not document
                and (document.is_correction or (document.is_report and earlier.account == entry.account))
            )
            if earlier and not kind and not is_newer:
                repeated.append(entry)
            else:
                current[entry.id] = entry
        # A trade whose change cannot be read must not stay in the book with its old terms.
        refused = {each.id for each in entries if each.trade.refusal and each.trade.is_change}
        for entry in (each for each in current.values() if each.id not in refused):
            self._add_trade(entry)
        self.tables.events += [each for each in events.values() if each.cells["id"] not in refused]
        for entry in repeated:
            first = current[entry.id]
            twice = problem(
                "fpml-duplicate-trade",
                "another trade has this id, in {file}, line {line}; keep one of them",
                file=first.document.name,
                line=first.trade.line,
            )
            self.tables.refused.append(Refusal(entry.id, twice.at(entry.document.name, Line(entry.trade.line))))

    def _add_trade(self, entry: _Entry) -> None:
        terms, extension = entry.trade.terms, entry.trade.extension
        cells = {"id": entry.id, "account": entry.account} | terms.cells
        if entry.party != terms.holder:
            cells["side"] = _OTHER_SIDE[cells["side"]]
        fees = _net_payments(terms.payments, entry.party)
        # An option's premium column is what its buyer pays. What does not fit the column becomes a fee.
        is_option = PRODUCTS[cells["product"]].is_option
        sign = -1 if is_option and cells["side"] == "buy" else 1
        if premium := next((key for key, amount in fees.items() if not is_option or sign * amount > 0), None):
            amount = number_text(sign * fees.pop(premium))
            cells |= {"premium": amount, "premium_date": str(premium[0]), "premium_currency": premium[1]}
        traded = dt.date.fromisoformat(cells["trade_date"])
        self.tables.events += [entry.row(_fee_row(entry.id, traded, *key, amount)) for key, amount in fees.items()]
        if entry.document.header.date:
            cells["pool"], is_unclear = extension.pool(self.assumptions, list(self.conventions.currencies))
            if is_unclear:
                unclear = warning(
                    "report-pool-unclear",
                    "the NPV and the <csa> name different currencies; choose with {arg.assume} pool=npv or pool=csa",
                )
                self._note_on(entry, unclear)
            paid = extension.margin_paid(self.date or entry.document.header.date, entry.party, self._npv_sign(entry))
            if paid is not None and cells["pool"] == extension.points[-1].currency:
                cells["vm_accumulated"] = number_text(paid)
        if (event := entry.trade.event) and event.kind == "amendment" and self._is_ahead(entry):
            early = warning(
                "fpml-future-amendment",
                "the amendment takes effect on {date}, but its terms are used already",
                date=event.date,
            )
            self._note_on(entry, early)
        for message in terms.notes:
            self._note_on(entry, message)
        if terms.flows:
            self.tables.flows[entry.id] = terms.flows
        self.tables.trades.append(entry.row(cells))

    def _event_rows(self, entry: _Entry) -> Iterator[Row]:
        if (event := entry.trade.event) is None:
            return
        fees = [
            _fee_row(entry.id, event.date, *key, amount)
            for key, amount in _net_payments(event.payments, entry.party).items()
        ]
        if event.kind == "termination":
            with_fee = fees.pop(0) if fees and fees[0]["date"] == str(event.date) else {}
            kind = {"event": "reduce", "notional": event.notional} if event.notional else {"event": "terminate"}
            fees.append(with_fee | {"date": str(event.date), "id": entry.id} | kind)
        if entry.document.is_report and self._is_ahead(entry):
            ahead = warning(
                "report-future-event",
                "<{element}> takes effect on {date}, and a later report may not repeat it; give the folder of all "
                "the reports up to that day, so that it is not lost",
                element=event.kind,
                date=event.date,
            )
            self._note_on(entry, ahead)
        yield from fees

    def _is_ahead(self, entry: _Entry) -> bool:
        """Whether a trade is listed in an event that has not yet taken effect."""
        event = entry.trade.event
        return event is not None and event.date > (self.date or entry.document.header.date or dt.date.max)

    # Clearing reports.

    def _chosen_reports(self, reports: list[Document]) -> list[Document]:
        """The reports to use, earliest first: those of the wanted session, and none after the valuation date."""
        session = self.assumptions.session
        chosen = [each for each in reports if session in ("", each.header.session)]
        if reports and not chosen:
            sessions = format_list(sorted({each.header.session for each in reports}))
            raise InputError(
                problem(
                    "report-no-such-session",
                    "no report is of the session {session!r}; there are {sessions}",
                    session=session,
                    sessions=sessions,
                )
            )
        chosen = [each for each in chosen if _date_of(each) <= (self.date or dt.date.max)] or chosen
        return sorted(chosen, key=_moment_of)

    def _add_reports(self, reports: dict[Document, list[_Entry]]) -> list[_Entry]:
        """Add the collateral and the statement, and return the trades that make the book.

        Each account takes its latest report, because the exchange may send several for one day or for each account.
        """
        if not reports:
            return []
        self.tables.has_report = True
        self.tables.notes.append(UNTESTED)
        latest: dict[str, tuple[dt.date, str]] = {}
        statement: dict[tuple[dt.date, str, bool], list[PlacedRow]] = {}
        collateral: dict[str, list[PlacedRow]] = {}
        balance_notes: dict[str, Message | None] = {}
        for report, entries in reports.items():
            date, accounts = _date_of(report), {each.account for each in entries}
            of_day = {each.account for each in report.margin_accounts} if report.lists_trades else set()
            latest |= dict.fromkeys(accounts | of_day, _moment_of(report))
            statement |= {(date, account, True): rows for account, rows in self._npv_rows(report, entries).items()}
            moving = self._margin_moving_today(date, entries)
            for each in report.margin_accounts:
                row = {
                    "date": str(date),
                    "account": each.account,
                    self.assumptions.margin: number_text(each.requirement),
                }
                statement[date, each.account, False] = [PlacedRow(row, report.name, each.line)]
                balance_notes[each.account] = self._balance_note(each.account, moving[each.account])
                rows = each.collateral(self.assumptions, moving[each.account])
                collateral[each.account] = [
                    PlacedRow({"date": str(date)} | cells, report.name, line) for cells, line in rows
                ]
            self._check_report(report, entries)
        self.tables.notes += [each for each in balance_notes.values() if each]
        self.tables.statement += [row for rows in statement.values() for row in rows]
        self.tables.collateral += [row for rows in collateral.values() for row in rows]
        for report in [each for each in reports if each.risk_parameters][-1:]:
            self.tables.risk_parameters += [PlacedRow(row, report.name, 1) for row in report.risk_parameters]
        book = [
            each
            for report, entries in reports.items()
            for each in entries
            if self.assumptions.listed == "day"
            or latest[each.account] == _moment_of(report)
            or (_date_of(report) < latest[each.account][0] and _is_open_event(each, latest[each.account][0]))
        ]
        self._note_used_reports(list(reports), set(latest.values()))
        return book

    def _balance_note(self, account: str, moving: dict[str, Decimal]) -> Message | None:
        amounts = [
            phrase("{amount:+,.2f} {currency}", amount=float(each), currency=name)
            for name, each in moving.items()
            if each
        ]
        if not amounts or self.assumptions.balance != "margin_paid":
            return None
        return note(
            "report-balance-adjusted",
            "the collateral of {account} is its balance before clearing, with the variation margin of earlier days "
            "that moves today ({amounts}); to leave that out, give {arg.assume} balance=before_clearing",
            account=account,
            amounts=format_list(amounts),
        )

    def _note_used_reports(self, reports: list[Document], latest: set[tuple[dt.date, str]]) -> None:
        used = [each for each in reports if _moment_of(each) in latest]
        if len(used) < len(reports) and self.assumptions.listed == "all":
            names = format_list([each.name for each in used])
            self.tables.notes.append(
                note("report-latest-used", "each account's trades are those of its latest report: {files}", files=names)
            )
        for report in used:
            if self.date and _date_of(report) != self.date:
                stale = warning(
                    "report-of-another-day",
                    "the report is of {report_date}, but the valuation date is {date}; its trades and balances "
                    "may be out of date",
                    report_date=_date_of(report),
                    date=self.date,
                )
                self.tables.notes.append(stale.at(report.name))

    def _npv_sign(self, entry: _Entry) -> int:
        """What turns the report's NPV into that of the user's party."""
        is_member = entry.document.member_of(entry.trade) in (None, entry.party) or not entry.party
        return 1 if is_member == (self.assumptions.npv_side == "member") else -1

    def _npv_rows(self, report: Document, entries: list[_Entry]) -> dict[str, list[PlacedRow]]:
        """Each account's rows of the statement. A trade that cannot be priced has one too.

        A terminated trade has one only until its fee is paid, because until then it has a value in the ledger.
        """
        date, rows = _date_of(report), defaultdict[str, dict[str, PlacedRow]](dict)
        ended = {
            each.id
            for each in entries
            if (event := each.trade.event)
            and event.kind == "termination"
            and event.last_date <= date
            and not event.notional
        }
        for entry in (each for each in entries if each.id not in ended):
            for point in (each for each in entry.trade.extension.points if each.date == date):
                npv = number_text(self._npv_sign(entry) * point.amount)
                cells = {
                    "date": str(date),
                    "account": entry.account,
                    "id": entry.id,
                    "currency": point.currency,
                    "npv": npv,
                }
                rows[entry.account][entry.id] = entry.row(cells)
        return {account: list(own.values()) for account, own in rows.items()}

    @staticmethod
    def _margin_moving_today(date: dt.date, entries: list[_Entry]) -> dict[str, dict[str, Decimal]]:
        """By account and currency: the variation margin for earlier days that is paid in the clearing of `date`."""
        moving = defaultdict[str, dict[str, Decimal]](lambda: defaultdict(Decimal))
        points = {(each.id, point.date): (each, point) for each in entries for point in each.trade.extension.points}
        for entry, point in points.values():
            for payment in (each for each in point.payments if point.date < date == each.date):
                moving[entry.account][payment.currency] += received([payment], entry.party, payment.currency)
        return moving

    def _check_report(self, report: Document, entries: list[_Entry]) -> None:
        fits = [
            fit
            for each in entries
            for fit in each.trade.extension.signs_that_fit(report.member_of(each.trade) or each.party)
            if each.party
        ]
        self.tables.notes += [each.at(report.name) for each in sign_warnings(fits, self.assumptions)]
        traded = {each.trade.terms.cells.get("trade_date") for each in entries if not each.trade.event}
        if self.assumptions.listed == "all" and traded == {str(_date_of(report))}:
            only_new = warning(
                "report-only-new-trades",
                "every trade was dealt on the report's own day; if it lists only that day's trades, give a folder of "
                "all the reports and {arg.assume} listed=day",
            )
            self.tables.notes.append(only_new.at(report.name))
        with_trades = {each.account for each in entries}
        if bare := [
            each.account for each in report.margin_accounts if each.requirement > 0 and each.account not in with_trades
        ]:
            no_trades = warning(
                "report-margin-without-trades",
                "the report asks for margin on accounts for which it lists no trade: {accounts}",
                accounts=format_list(bare),
            )
            self.tables.notes.append(no_trades.at(report.name))


def _is_open_event(entry: _Entry, date: dt.date) -> bool:
    """Whether an earlier report's event takes effect, or pays a fee, on a date or later."""
    return entry.trade.event is not None and entry.trade.event.last_date >= date


def _date_of(report: Document) -> dt.date:
    return report.header.date or dt.date.min


def _moment_of(report: Document) -> tuple[dt.date, str]:
    return _date_of(report), report.header.created


def _net_payments(payments: Sequence[Payment], party: str) -> dict[tuple[dt.date, str], Decimal]:
    """What a party receives, net, on each date and in each currency."""
    net = defaultdict[tuple[dt.date, str], Decimal](Decimal)
    for each in payments:
        net[each.date, each.currency] += each.amount if each.receiver == party else -each.amount
    return {key: amount for key, amount in net.items() if amount}


def _fee_row(trade: str, agreed: dt.date, paid: dt.date, currency: str, amount: Decimal) -> Row:
    row = {"date": str(min(agreed, paid)), "id": trade, "event": "fee"}
    return row | {"amount": number_text(amount), "currency": currency, "payment_date": str(paid)}
