"""The table of trade events: terminations, reductions, transfers and fees. It is read and checked here."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from instruments.base.cells import is_filled
from marketdata.base.days import NO_DAY, dates, days
from marketdata.base.messages import Message, problem
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.columns import one_of
from marketdata.tables.read import read_table
from marketdata.tables.schema import CURRENCIES, Column, Schema, UnreadColumns
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source
from marketdata.tables.table import Table

FEE, REDUCE, TRANSFER, TERMINATE = KINDS = ("fee", "reduce", "transfer", "terminate")
"""The kinds of event, in the order in which those of one trade and one day take effect."""
_SPELLINGS = {
    FEE: ("комиссия", "платеж"),
    REDUCE: ("reduced", "reduction", "partial termination", "частичное расторжение", "уменьшение"),
    TRANSFER: ("transferred", "novation", "novate", "перевод", "новация"),
    TERMINATE: ("terminated", "termination", "unwind", "расторжение", "прекращение"),
}
EVENTS = Schema(
    "events",
    (
        Column("date", "date", True, ("event date", "дата", "дата события")),
        Column("id", "id", True, ("trade id", "deal id", "номер", "номер сделки", "№ сделки", "сделка")),
        Column("event", "choice", True, ("event type", "событие"), _SPELLINGS),
        Column("amount", "number", aliases=("fee", "сумма", "сумма платежа")),
        Column("currency", "code", aliases=("ccy", "валюта"), choices=CURRENCIES),
        Column("payment_date", "date", aliases=("pay date", "дата платежа")),
        Column("notional", "number", aliases=("new notional", "remaining notional", "номинал", "остаток номинала")),
        Column("account", "text", aliases=("new account", "счет", "новый счет")),
        Column("new_id", "id", aliases=("новый номер",)),
    ),
    unread=UnreadColumns(level="warning"),
)
_DATES = ("date", "payment_date")


class Event(NamedTuple):
    """One event. Dates are day numbers, and a blank is zero or the empty string."""

    date: int
    id: str
    event: str
    amount: float
    """A fee, positive when the trade's account receives it."""
    currency: str
    """The fee's currency. If it is blank, it is the pool's."""
    payment_date: int
    notional: float = 0.0
    account: str = ""
    new_id: str = ""
    file: str = ""
    row: int = 0

    @property
    def key(self) -> tuple[str, str, int]:
        """What makes two rows the same event, though one may correct the other. A trade is terminated only once."""
        return self.id, self.event, NO_DAY if self.event == TERMINATE else self.date

    @property
    def terms(self) -> tuple[object, ...]:
        """All but the place where it was read."""
        return self[: len(EVENTS.columns)]

    def place(self, message: Message, column: str) -> Message:
        """The message, at a cell of the event's row."""
        return message.at(self.file, self.row, column)


def read_events(source: Source | list[Sheet], reading: Reading = DEFAULT_READING) -> Table:
    """Read a table of events, with the checks that need no trades."""
    return read_table(source, EVENTS, reading, _check)


def _check(table: Table) -> None:
    kind, has_amount = table["event"], is_filled(table, "amount")
    for column, event in (("amount", FEE), ("notional", REDUCE), ("account", TRANSFER)):
        blank = problem("blank-cell", "the cell is blank, but the event {event} needs it", event=event)
        table.flag(one_of(kind, event) & ~is_filled(table, column), column, blank)
    for column, event in (("notional", REDUCE), ("new_id", TRANSFER)):
        unused = problem(
            "event-unused-cell",
            "only the event {event} takes this cell; leave it blank, or give that event a row of its own",
            event=event,
        )
        table.flag(~one_of(kind, event, "") & is_filled(table, column) & _says_something(table, column), column, unused)
    table.flag(
        one_of(kind, REDUCE) & (table["notional"] <= 0),
        "notional",
        problem("not-positive", "give the notional that is left, above zero; if none is left, the event is terminate"),
    )
    table.flag(
        has_amount & (table["payment_date"] < table["date"]),
        "payment_date",
        problem("fee-before-event", "the fee is paid before the event's date; check both dates"),
    )
    keys = table.frame[["date", "id", "event"]].assign(date=lambda rows: rows["date"].mask(one_of(kind, TERMINATE)))
    for name in ("amount", "currency", "payment_date"):  # A trade may have several fees on one day.
        keys[name] = table.frame[name].where(one_of(kind, FEE))
    twice = problem("duplicate-event", "an earlier row gives this event of this trade; keep one of them")
    table.flag(keys.duplicated().to_numpy(), "event", twice)


def _says_something(table: Table, column: str) -> np.ndarray:
    """A notional of zero, or the trade's own id, asks for no change."""
    return np.asarray(table[column] != (0 if column == "notional" else table["id"]))


def event_list(table: Table) -> list[Event]:
    """The rows of a table that `read_events` gave."""
    return events_in(table.frame.assign(file=[table.file_of(at) for at in range(len(table))], row=table.rows))


def events_in(frame: pd.DataFrame) -> list[Event]:
    """The events of a frame that has a column for each of their fields."""
    cells = {name: frame[name].tolist() for name in Event._fields if name not in _DATES}
    cells |= {name: np.nan_to_num(frame[name].to_numpy()).tolist() for name in ("amount", "notional")}
    date, paid = (days(frame[name]) for name in _DATES)
    cells |= {"date": date.tolist(), "payment_date": np.maximum(date, paid).tolist()}
    return list(map(Event._make, zip(*(cells[name] for name in Event._fields), strict=True)))


def event_frame(events: Sequence[Event]) -> pd.DataFrame:
    """The events as a table in the layout of the file, with the `file` and the `row` of each."""
    frame = pd.DataFrame(events, columns=list(Event._fields))
    frame["notional"] = frame["notional"].where(frame["notional"] > 0)
    return frame.assign(**{name: dates(frame[name].to_numpy(np.int64)) for name in _DATES})


def in_order(events: Iterable[Event]) -> list[Event]:
    """The events in the order in which they take effect."""
    return sorted(events, key=lambda each: (each.date, KINDS.index(each.event)))
