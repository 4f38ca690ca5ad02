"""The tables that a desk gives to the OTC jobs: how each is known, and its job's own reader."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from instruments.trades.by_hand import DEFAULT_ACCOUNT
from instruments.trades.notionals import NOTIONALS
from instruments.trades.reading import EntryOptions, holds_trades, read_trades
from instruments.trades.table import TRADES
from margin.otc.collateral import COLLATERAL
from margin.otc.ledger.reconcile.statement import ITEMS, STATEMENT, read_statement
from margin.otc.planning.limits import LIMITS, read_limits
from margin.otc.planning.scenarios import SCENARIOS, read_scenarios
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.tables.read import read_table
from marketdata.tables.schema import Schema
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import Table

ExportWords = Mapping[str, Mapping[str, str] | None]
"""`directions` and `statuses`, as the jobs take them beside the trades."""
_ORDERS = re.compile(r"(^|_)(orders?|заявк[аи])(_|$)")


@dataclass(frozen=True)
class DeskTable:
    """A kind of table. `read` takes all the sheets of a file, as the job does, and needs no market."""

    name: str
    holds: Callable[[Sheet], bool]
    read: Callable[[list[Sheet], Reading], Table]


def _plain(schema: Schema, read: Callable[[list[Sheet], Reading], Table] | None = None) -> DeskTable:
    return DeskTable(
        schema.name,
        lambda sheet: schema.fits(sheet.head()),
        read or (lambda sheets, reading: read_table(sheets, schema, reading)),
    )


def _holds_statement(sheet: Sheet) -> bool:
    head = sheet.head()
    top, missing = STATEMENT.header_row(head)
    return not missing and any(
        STATEMENT.headers[key].name in ITEMS for key in map(normalize_word, head[top]) if key in STATEMENT.headers
    )


def nearly_holds_trades(sheet: Sheet) -> bool:
    """Whether a sheet lacks only a column or two of a table of trades."""
    return len(TRADES.header_row(sheet.head())[1]) <= 2


def trades_table(words: ExportWords) -> DeskTable:
    """Trades in our own layout or in the terminal's."""

    def read(sheets: list[Sheet], reading: Reading) -> Table:
        # Orders need no account, and only a file's name tells them from a book, which does.
        are_orders = _ORDERS.search(normalize_word(Path(sheets[0].name).name))
        entry = EntryOptions(account=DEFAULT_ACCOUNT if are_orders else None)
        return read_trades({"trades": sheets, **words}, reading, entry=entry)

    return DeskTable(TRADES.name, holds_trades, read)


def _read_notionals(sheets: list[Sheet], reading: Reading) -> Table:
    def check(table: Table) -> None:
        table.flag(table["notional"] < 0, "notional", "is below zero; give the notional that is left from that date on")
        table.flag_repeats(["id", "date"])

    return read_table(sheets, NOTIONALS, reading, check)


NOTIONALS_TABLE = DeskTable(
    NOTIONALS.name,
    lambda sheet: NOTIONALS.fits(sheet.head()) and not nearly_holds_trades(sheet),
    _read_notionals,
)
OTHER_TABLES = (
    _plain(COLLATERAL),
    _plain(LIMITS, lambda sheets, reading: read_limits(sheets, None, reading)),
    _plain(SCENARIOS, lambda sheets, reading: read_scenarios(sheets, None, reading)),
    DeskTable(STATEMENT.name, _holds_statement, read_statement),
    NOTIONALS_TABLE,
)
