"""The statement of a period: each account's margin, calls and cash as they were booked. Nothing is priced again."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from margin.otc.ledger.booking import restated_cash_warnings
from margin.otc.ledger.cash import CASH_PARTS
from margin.otc.ledger.days import StoredDay
from margin.otc.ledger.storage import Ledger, LedgerPath, open_ledger
from marketdata.base.days import date_of, day
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Text, counted, format_list, note, phrase, problem
from marketdata.base.notes import Findings
from marketdata.base.progress import track
from marketdata.base.version import __version__

_BOOKING_COLUMNS = ["date", "run_at", "user", "version", "replaced", "quantlib", "holidays", "booking"]


def period_statement(file: LedgerPath, start: dt.date | None, end: dt.date | None) -> Findings:
    """The tables `summary`, `days`, `cash`, `bookings` and `restated` of the booked days from `start` to `end`."""
    with open_ledger(file, writing=False) as ledger:
        dates = _dates_within(ledger, start, end)
        read = [_read_day(StoredDay(ledger, each)) for each in track(dates, "Reading the ledger", len(dates))]
        margins, amounts = zip(*read, strict=True)
        bookings, restated = ledger.bookings(), _restatements(ledger)
        last = StoredDay(ledger, dates[-1])
        notes, is_made_up, spots = list(_gap_notes(dates, last)), last.parameters.source == "made up", last.spots
        notes += last.margin_notes()
    bookings, restated = (
        table[table["date"].between(pd.Timestamp(dates[0]), pd.Timestamp(dates[-1]))].reset_index(drop=True)
        for table in (bookings.sort_values(["date", "booking"]), restated)
    )
    cash = pd.concat(amounts, ignore_index=True).astype({"account": "str", "currency": "str"})
    days = _days_table(pd.concat(margins, ignore_index=True).astype({"account": "str"}), cash)
    tables = {
        "summary": _summary_table(days),
        "days": days,
        "cash": cash.groupby(["account", "currency"], as_index=False)[[*CASH_PARTS, "net"]].sum(),
        "bookings": bookings[_BOOKING_COLUMNS],
        "restated": restated,
    }
    label = {"example": phrase("made-up data")} if is_made_up else {}
    facts: dict[str, Text | str] = {"from": str(dates[0]), "date": str(dates[-1]), "kopeck": __version__, **label}
    # Whether a difference was settled is not in the ledger, so an old one must not raise an alarm for ever.
    notes += [each.with_level("note") for each in restated_cash_warnings(restated, spots)]
    return Findings(tables, notes, facts)


def _dates_within(ledger: Ledger, start: dt.date | None, end: dt.date | None) -> list[dt.date]:
    if start and end and start > end:
        raise InputError(
            problem("reversed-period", "{arg.start} {start} is after {arg.end} {end}; swap them", start=start, end=end)
        )
    booked = ledger.dates()
    if not (dates := [each for each in booked if (start or each) <= each <= (end or each)]):
        empty = problem(
            "no-day-in-period",
            "holds no day in that period; it runs from {first} to {last}",
            first=booked[0],
            last=booked[-1],
        )
        raise InputError(empty.at(ledger.name))
    return dates


def _read_day(stored: StoredDay) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A day's margins and calls, and its cash with the `spot` rate of each row's currency."""
    stored.ledger.verify_cash(stored.date)
    date, cash = np.datetime64(stored.date, "s"), stored.cash
    spot = np.array([stored.spots[currency] for currency in cash["currency"].tolist()], dtype=float)
    margins = stored.accounts.filter(["account", "im", "call", "placeholder_addon"])
    return margins.assign(date=date), cash.assign(date=date, spot=spot)


def _days_table(margins: pd.DataFrame, cash: pd.DataFrame) -> pd.DataFrame:
    keys, parts = ["date", "account"], list(CASH_PARTS)
    roubles = cash[parts].astype(float).mul(cash["spot"], axis=0).join(cash[keys]).groupby(keys, as_index=False).sum()
    table = margins.merge(roubles, on=keys, how="outer").filter([*keys, "im", "call", *parts, "placeholder_addon"])
    return table.fillna(dict.fromkeys(table.columns.drop(keys), 0.0))


def _summary_table(days: pd.DataFrame) -> pd.DataFrame:
    by_account = days.assign(pnl=days[list(CASH_PARTS)].sum(axis=1)).groupby("account")
    table = by_account.agg(average_im=("im", "mean"), peak_im=("im", "max"), pnl=("pnl", "sum"))
    table.insert(2, "peak_date", days["date"].to_numpy()[by_account["im"].idxmax().to_numpy(int)])
    return table.reset_index()


def _restatements(ledger: Ledger) -> pd.DataFrame:
    """Every figure that a correction has changed, with the number, time and user of the booking that changed it."""
    bookings = ledger.restating_bookings()[["booking", "run_at", "user"]]
    # No booking has the number 0, so that part only gives an empty table its columns.
    parts = [ledger.restated(number).assign(booking=number) for number in bookings["booking"].tolist() or [0]]
    return pd.concat(parts, ignore_index=True).merge(bookings, on="booking")


def _gap_notes(dates: list[dt.date], last: StoredDay) -> Iterator[Message]:
    between = np.setdiff1d(np.arange(day(dates[0]), day(dates[-1])), [day(each) for each in dates])
    if len(skipped := between[last.snapshot.rouble_calendar.is_business_day(between)]):
        yield note(
            "days-not-booked",
            "the period lacks {days}: {dates}. The cash of such a day is in the next booked day",
            days=counted("{n} business day", "{n:,} business days", len(skipped)),
            dates=format_list([date_of(each) for each in skipped]),
        )
