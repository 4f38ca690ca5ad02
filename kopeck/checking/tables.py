"""The tables that a desk gives to the OTC jobs: how each is known, and its job's own reader."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from instruments.trades.by_hand import DEFAULT_ACCOUNT
from instruments.trades.notionals import NOTIONALS
from instruments.trades.reading import EntryOptions, holds_trades, read_trades
from instruments.trades.table import TRADES
from margin import stress_derivatives
from margin.futures import tables as futures
from margin.otc.collateral import COLLATERAL
from margin.otc.ledger.reconcile.statement import ITEMS, STATEMENT, read_statement
from margin.otc.planning.limits import LIMITS, read_limits
from margin.otc.planning.scenarios import SCENARIOS, read_scenarios
from margin.radius import tables as radius
from margin.single_limit import tables as single_limit
from marketdata.base.errors import gathering, refuse, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.inputs import TableSet, sorted_problems
from marketdata.publishers.exchange_tables import Publication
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


_SETS = (futures.TABLES, radius.TABLES, single_limit.TABLES, stress_derivatives.TABLES)


class Checked(NamedTuple):
    """A file's tables, each after what it is taken for, and what a job would say of them."""

    tables: list[tuple[str, Table]]
    notes: list[Message]


def check_exchange_file(sheets: Sequence[Sheet], reading: Reading) -> Checked | None:
    """All the sheets of one file; None if none is a table of an exchange methodology. Raises its problems."""
    is_workbook = len(sheets) > 1 and not any(sheet.reply for sheet in sheets)
    parts = [[sheet] for sheet in sheets] if is_workbook else [list(sheets)]
    kinds = [_kind(part) for part in parts]
    if not any(kinds):
        return None
    checked, problems = Checked([], []), list[Message]()
    for part, found in zip(parts, kinds, strict=True):
        if found is None:
            checked.notes.append(
                uncoded("warning", f"{part[0].name} is no table of an exchange methodology, and is not used")
            )
            continue
        wanted, kind = found
        with gathering(problems):
            table = wanted.read(kind, part, reading)
            checked.tables.append((wanted.schemas[kind].name if isinstance(kind, str) else kind.title, table))
            checked.notes.extend(table.notes)
    for kind, count in Counter(kind for kind, _ in checked.tables).items():
        if count > 1:
            names = some([table.name for each, table in checked.tables if each == kind])
            use = "A job reads sheets of positions together, and of any other table only the one that has its name"
            checked.notes.append(uncoded("warning", f"{names} all hold {kind}. {use}"))
    refuse([*problems, *sorted_problems([table for _, table in checked.tables])])
    return checked


def _kind(sheets: list[Sheet]) -> tuple[TableSet, str | Publication] | None:
    """A publisher's table, or else the user's table that explains most columns; one of the file's name comes first."""
    names = {normalize_word(sheets[0].tab), normalize_word(Path(sheets[0].name).stem)}
    named = [(wanted, name) for wanted in _SETS for name in names if wanted.is_own(name, sheets)]
    published = [(wanted, kind) for wanted in _SETS if (kind := wanted.publication_in(sheets))]
    if published and not (named and any(published[0][0].is_own(name, sheets) for name in names)):
        return published[0]
    likeness = {id(wanted): wanted.likeness(sheets) for wanted in _SETS}
    candidates = named or [(wanted, name) for wanted in _SETS for name in likeness[id(wanted)]]
    best = max(candidates, key=lambda each: likeness[id(each[0])].get(each[1], 0), default=None)
    return best if named else _near_miss(sheets[0], names) or best


def _near_miss(sheet: Sheet, names: Collection[str]) -> tuple[TableSet, str] | None:
    """The table of the file's name that knows most of its header. Reading it says which column is missing."""

    def known_share(each: tuple[TableSet, str]) -> float:
        schema, head = each[0].schemas[each[1]], sheet.head()
        header = [normalize_word(text) for text in head[schema.header_row(head)[0]] if text] if head else []
        return sum(key in schema.headers for key in header) / max(len(header), 1)

    nearest = max(
        ((each, name) for each in _SETS for name in names if name in each.schemas), key=known_share, default=None
    )
    return nearest if nearest and known_share(nearest) >= 0.5 else None
