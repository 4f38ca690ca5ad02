"""Forecast: margin, calls and cash of the coming days, if today's forwards come true and no trade is added."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd

from curves.model.model import RUB
from curves.scenarios.forward import forward_markets, forward_pool
from instruments.base.legs import Conversions
from instruments.pricing.cashflows import settled_cashflows
from instruments.pricing.portfolio import Portfolio
from instruments.trades.event_table import REDUCE, TERMINATE, TRANSFER, Event
from instruments.trades.events import describe_events
from margin.otc.book import Book
from margin.otc.collateral import Balances
from margin.otc.coming_days import coming_events
from margin.otc.many_markets import coarse_grid_notes, paid_between
from margin.otc.planning.limits import AccountLimits, limit_checks, risk_measures
from margin.otc.planning.scenarios import ScenarioResults
from margin.otc.variation import paying_rows
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import NO_DAY, date_of, dates, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Phrase, format_list, note, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.tables.table import Table

MOST_DAYS = 520
JUMP = 0.05
"""A day's change of margin is a jump if it exceeds this part of the margin before it, or of a twentieth of the peak."""
_MOST_TRADES_NAMED, _MOST_JUMP_NOTES = 5, 5
_EXPIRY, _FIXING, _EXCHANGE = phrase("expiry"), phrase("fixing"), phrase("exchange")
_PAYMENT, _TIME = phrase("payment"), phrase("time")
_KNOWN_EVENTS = {TERMINATE: phrase("termination"), REDUCE: phrase("reduction"), TRANSFER: phrase("transfer")}
DailyCash = Sequence[Mapping[str, Floats]]
"""For each day and currency, each account's amount in that currency. It is positive when the member receives it."""


def coming_days(book: Book, count: int) -> Ints:
    """The next `count` rouble business days after the book's date."""
    business = book.market.snapshot.rouble_calendar.business_days
    return business[np.searchsorted(business, book.market.today, side="right") :][:count]


def forecast_margin(book: Book, count: int, limits: Table | None, scenarios: Table | None) -> Findings:
    """See `kopeck.forecast`."""
    if not isinstance(count, Integral) or not 1 <= count <= MOST_DAYS:
        raise InputError(
            problem(
                "bad-days",
                "{arg.days} must be a whole number of business days from 1 to {most}, not {days!r}",
                most=MOST_DAYS,
                days=count,
            )
        )
    ahead, balances, settlements, vm = coming_days(book, count), [], [], []
    book = book.with_coming_accounts(ahead[-1])
    measures = [risk_measures(book) if limits else {}]
    # Each day's book holds a whole valuation, so only its figures are kept.
    for later in book.roll_forward(ahead):
        balances.append(later.balances)
        settlements.append(later.due)
        vm.append(later.vm)
        measures.append(risk_measures(later) if limits else {})
    by_day = Balances.stacked(balances)
    from_today, im = np.append(book.market.today, ahead), np.vstack([book.balances.im, by_day.im])
    jumps, peaks = _find_jumps(book, ahead, im), _peak_limits(book, from_today, measures, limits, scenarios)
    tables = {
        "accounts": _accounts_table(book, from_today, im, by_day.call),
        "days": _days_table(book, ahead, by_day),
        "cash": _cash_table(book.accounts, ahead, settlements, vm),
    }
    notes = [*coarse_grid_notes(book.positions), *_assumptions(book), *_event_notes(book, ahead[-1])]
    notes += [*jumps.notes, *peaks.notes]
    return Findings({**tables, **jumps.tables, **peaks.tables}, notes, {"until": date_of(ahead[-1]).isoformat()})


def _accounts_table(book: Book, from_today: Ints, im: Floats, later_calls: Floats) -> pd.DataFrame:
    """`im` has a row for today too, since today's margin may be the peak. `later_calls` starts with the next day."""
    called, ahead = later_calls >= 0.005, from_today[1:]
    columns = {
        "account": book.accounts,
        "im": book.balances.im,
        "call": book.balances.call,
        "peak_im": im.max(axis=0),
        "peak_date": dates(from_today[im.argmax(axis=0)]),
        "later_calls": later_calls.sum(axis=0),
        "first_call_date": dates(np.where(called.any(axis=0), ahead[called.argmax(axis=0)], NO_DAY)),
        **book.addon_column(book.balances.placeholder_addon),
    }
    return pd.DataFrame(columns)


def _days_table(book: Book, ahead: Ints, by_day: Balances) -> pd.DataFrame:
    figures = {
        "im": by_day.im,
        "call": by_day.call,
        "im_change": np.diff(by_day.im, axis=0, prepend=book.balances.im[None, :]),
        "mtm": by_day.mtm,
        "due": by_day.due,
        "security_level": by_day.security_level,
        **book.addon_column(by_day.placeholder_addon),
    }
    count = len(book.accounts)
    labels = {"date": dates(ahead.repeat(count)), "account": book.accounts[np.tile(np.arange(count), len(ahead))]}
    return pd.DataFrame(labels | {name: values.ravel() for name, values in figures.items()})


def _cash_table(accounts: pd.Index, ahead: Ints, settlements: DailyCash, vm: DailyCash) -> pd.DataFrame:
    currencies, zero = pd.Index(sorted({RUB}.union(*settlements, *vm))), np.zeros(len(accounts))
    settled, varied = (
        np.array([np.column_stack([day.get(each, zero) for each in currencies]) for day in cash])
        for cash in (settlements, vm)
    )
    day, account, currency = cells = np.nonzero((settled != 0) | (varied != 0))
    labels = {"date": dates(ahead[day]), "account": accounts[account], "currency": currencies[currency]}
    return pd.DataFrame(labels | {"settlements": settled[cells], "vm": varied[cells], "net": (settled + varied)[cells]})


def _peak_limits(
    book: Book, when: Ints, measures: Sequence[Mapping[str, Floats]], limits: Table | None, scenarios: Table | None
) -> Findings:
    """Check each limit on the day that uses most of it. The first day is today, and only it has a `stress_loss`."""
    if limits is None:
        return limit_checks(book, limits, scenarios)
    applied = AccountLimits.of(limits, book.accounts)
    stress = {"stress_loss": ScenarioResults.of(book, scenarios).stress_loss} if applied.need_stress else {}
    values = np.array([applied.values(each) for each in ({**measures[0], **stress}, *measures[1:])])
    return applied.check(values.max(axis=0), date=dates(when[values.argmax(axis=0)]))


def _assumptions(book: Book) -> list[Message]:
    notes = [
        note(
            "forecast-assumptions",
            "today's forwards come true and no trade is added; cash and calls are met in roubles, and earn no interest",
        )
    ]
    held = {*book.exposure.fx, *book.currency_holders()}
    if flat := sorted(currency for currency in held if forward_pool(book.market, currency) is None):
        notes.append(
            note(
                "forecast-without-fx-forwards",
                "the quotes give no FX forwards for {currencies}, so today's rate is kept",
                currencies=format_list(flat),
            )
        )
    return notes


def _event_notes(book: Book, until: int) -> Iterator[Message]:
    counted, unknown = coming_events(book.trades.table, book.events, book.market.today, until)
    if counted:
        yield note(
            "forecast-events",
            "the forecast counts these known events from their dates: {events}",
            events=describe_events(counted),
        )
    if unknown:
        yield warning(
            "coming-events-without-trade",
            "these coming events name no trade of the book, so the forecast leaves them out: {events}. Check the ids",
            events=describe_events(unknown),
        )


def _find_jumps(book: Book, ahead: Ints, im: Floats) -> Findings:
    """The table `jumps`, and notes on the largest rises. `im` is today and the days `ahead`, by accounts."""
    change, events = np.diff(im, axis=0), _TradeEvents(book, ahead)
    day, account = np.nonzero(np.abs(change) > np.maximum(JUMP * np.maximum(im[:-1], JUMP * im.max(axis=0)), 1))
    causes = [events.cause(*cell, rises=change[cell] > 0) for cell in zip(day.tolist(), account.tolist(), strict=True)]
    table = pd.DataFrame(
        {
            "date": dates(ahead[day]),
            "account": book.accounts[account],
            "im_change": change[day, account],
            "event": [event for event, _ in causes],
            "trades": pd.Series([format_list(ids, _MOST_TRADES_NAMED) for _, ids in causes], dtype=object),
        }
    )
    rises = table[table["im_change"] > 0].nlargest(_MOST_JUMP_NOTES, "im_change").sort_index()
    notes = [
        note(
            "margin-jumps",
            "the margin of {account} rises by {rise:,.0f} RUB on {date}: {event} of {ids}",
            account=name,
            rise=rise,
            date=date,
            event=event,
            ids=ids,
        )
        for date, name, rise, event, ids in rises.itertuples(index=False)
        if ids
    ]
    return Findings({"jumps": table}, notes)


def _fx_fixing_days(portfolio: Portfolio) -> tuple[Ints, Ints]:
    """The trades that settle at an FX fixing and are not yet paid, and the date of each one's fixing."""
    by_leg, held = np.zeros(portfolio.leg_count, dtype=np.int64), portfolio.holdings
    for block in (block for block in portfolio.blocks if isinstance(block.style, Conversions)):
        by_leg[block.legs] = block.members @ block.start
    fixes = by_leg[held.leg] > 0
    return held.trade[fixes], by_leg[held.leg[fixes]]


class _TradeEvents:
    """The expiries, fixings and payments of the coming days. Nothing is worked out for a forecast without a jump."""

    def __init__(self, book: Book, ahead: Ints) -> None:
        self._book, self._ahead = book, ahead

    @cached_property
    def _trades(self) -> dict[Phrase, dict[tuple[int, int], Ints]]:
        """The trades by kind of event, with the likeliest cause first, and then by day and account."""
        portfolio, market = self._book.trades, self._book.market
        last_market = forward_markets(market, self._ahead[-1:])[0]
        flows = settled_cashflows(paid_between(portfolio, market.today, last_market.today), last_market)
        trades, ends = (
            np.arange(len(portfolio)),
            [np.minimum(portfolio.expiry, portfolio.last_payment), portfolio.last_payment],
        )
        paying = paying_rows(flows, portfolio.table)
        principal, paid = (flows["leg"] == "notional").to_numpy(), days(flows["payment_date"])
        return {
            _EXPIRY: self._by_day_and_account(np.tile(trades, len(ends)), np.concatenate(ends)),
            _FIXING: self._by_day_and_account(*_fx_fixing_days(portfolio)),
            _EXCHANGE: self._by_day_and_account(paying[principal], paid[principal]),
            _PAYMENT: self._by_day_and_account(paying, paid),
        }

    @cached_property
    def _known(self) -> dict[tuple[int, int], list[Event]]:
        """The known events that change a position, by day and account. A transfer stands in both its accounts."""
        book, table = self._book, self._book.trades.table
        coming, _ = coming_events(table, book.events, book.market.today, self._ahead[-1])
        # An id stands twice only after a transfer, and its row in the present account is then the first.
        own = table.frame[table.frame["id"].isin([each.id for each in coming])].drop_duplicates("id")
        account_of, found = dict(zip(own["id"], own["account"], strict=True)), defaultdict(list)
        for each in (each for each in coming if each.event in _KNOWN_EVENTS and each.id in account_of):
            accounts = {account_of[each.id]}
            if each.event == TRANSFER:
                accounts.add(each.account)
                account_of[each.new_id or each.id] = each.account
            for account in accounts:
                found[int(np.searchsorted(self._ahead, each.date)), book.row_of[account]].append(each)
        return found

    def _by_day_and_account(self, trades: Ints, when: Ints) -> dict[tuple[int, int], Ints]:
        within = (when > self._book.market.today) & (when <= self._ahead[-1])
        trades, day = trades[within], np.searchsorted(self._ahead, when[within])
        found: dict[tuple[int, int], list[int]] = {}
        for at, account, trade in np.column_stack([day, self._book.positions.netting.row[trades], trades]).tolist():
            found.setdefault((at, account), []).append(trade)
        return {cell: np.unique(each) for cell, each in found.items()}

    def cause(self, day: int, account: int, rises: bool) -> tuple[Phrase, list[str]]:
        """The event behind a jump, and its trades. For a rise, the trades that hedge most today come first."""
        if known := self._known.get((day, account)):
            return _KNOWN_EVENTS[known[0].event], [each.id for each in known if each.event == known[0].event]
        found = {event: by_day[day, account] for event, by_day in self._trades.items() if (day, account) in by_day}
        if not found:
            return _TIME, []
        saved = self._book.attribution.saved
        effect = {event: saved[trades] * (-1 if rises else 1) for event, trades in found.items()}
        likely = [event for event in found if event != _PAYMENT and effect[event].max() > 0]
        event = max(likely, key=lambda each: effect[each].max(), default=next(iter(found)))
        return event, self._book.trades.table["id"][found[event][np.argsort(-effect[event], kind="stable")]].tolist()
