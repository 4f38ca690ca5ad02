"""The tables that `kopeck check` knows: how it recognises each, and the reader that its job uses."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from instruments.trades.event_table import EVENTS, read_events
from instruments.trades.reading import EntryOptions, holds_trades, read_trades
from instruments.trades.table import NOTIONALS, TRADES
from instruments.trades.typed import DEFAULT_ACCOUNT
from margin import stress_derivatives
from margin.futures import tables as futures
from margin.otc.holdings import COLLATERAL, read_collateral
from margin.otc.ledger.reconcile.statement import ITEMS, STATEMENT, read_statement
from margin.otc.planning.limits import LIMITS, read_limits
from margin.otc.planning.scenarios import SCENARIOS, read_scenarios
from margin.radius import tables as radius
from margin.single_limit import tables as single_limit
from marketdata.base.errors import gathering, refuse
from marketdata.base.messages import Message, Text, format_list, problem, warning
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


def _desk_table(schema: Schema, read: Callable[[list[Sheet], Reading], Table] | None = None) -> DeskTable:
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
    """The table of trades, in Kopeck's own layout or in that of the terminal's export."""

    def read(sheets: list[Sheet], reading: Reading) -> Table:
        # Orders need no account, and only a file's name tells them from a book, which does.
        are_orders = _ORDERS.search(normalize_word(Path(sheets[0].name).name))
        options = EntryOptions(account=DEFAULT_ACCOUNT if are_orders else None)
        return read_trades({"trades": sheets, **words}, reading, options=options)

    return DeskTable(TRADES.name, holds_trades, read)


def _read_notionals(sheets: list[Sheet], reading: Reading) -> Table:
    def check(table: Table) -> None:
        negative = problem("negative-notional", "is below zero; give the notional that is left from that date on")
        table.flag(table["notional"] < 0, "notional", negative)
        table.flag_repeats(["id", "date"])

    return read_table(sheets, NOTIONALS, reading, check)


NOTIONALS_TABLE = DeskTable(
    NOTIONALS.name,
    lambda sheet: NOTIONALS.fits(sheet.head()) and not nearly_holds_trades(sheet),
    _read_notionals,
)
EVENTS_TABLE = _desk_table(EVENTS, read_events)
OTHER_TABLES = (
    EVENTS_TABLE,
    _desk_table(COLLATERAL, lambda sheets, reading: read_collateral(sheets, None, reading)),
    _desk_table(LIMITS, lambda sheets, reading: read_limits(sheets, None, reading)),
    _desk_table(SCENARIOS, lambda sheets, reading: read_scenarios(sheets, None, reading)),
    DeskTable(STATEMENT.name, _holds_statement, read_statement),
    NOTIONALS_TABLE,
)


_METHODOLOGIES = (futures.TABLES, radius.TABLES, single_limit.TABLES, stress_derivatives.TABLES)


class CheckedTables(NamedTuple):
    """A file's tables, each with the name of its kind, and the notes that a job would give."""

    tables: list[tuple[Text | str, Table]]
    notes: list[Message]


def check_exchange_file(sheets: Sequence[Sheet], reading: Reading) -> CheckedTables | None:
    """Read the sheets of one file as an exchange methodology would. None means that no sheet is one of their tables."""
    is_workbook = len(sheets) > 1 and not any(sheet.reply for sheet in sheets)
    parts = [[sheet] for sheet in sheets] if is_workbook else [list(sheets)]
    kinds = [_recognise(part) for part in parts]
    if not any(kinds):
        return None
    checked, problems = CheckedTables([], []), list[Message]()
    for part, found in zip(parts, kinds, strict=True):
        if found is None:
            unused = warning("unused-sheet", "is not a table of an exchange methodology, so it is not used")
            checked.notes.append(unused.at(part[0].name))
            continue
        table_set, kind = found
        with gathering(problems):
            table = table_set.read(kind, part, reading)
            checked.tables.append((table_set.schemas[kind].name if isinstance(kind, str) else kind.title, table))
            checked.notes.extend(table.notes)
    for title, count in Counter(title for title, _ in checked.tables).items():
        if count > 1:
            checked.notes.append(
                warning(
                    "repeated-table",
                    "{sheets} all hold {kind}. A job reads all sheets of positions together, but of any other table "
                    "it reads only the sheet that has the table's name",
                    sheets=format_list([table.name for each, table in checked.tables if each == title]),
                    kind=title,
                )
            )
    refuse([*problems, *sorted_problems([table for _, table in checked.tables])])
    return checked


def _recognise(sheets: list[Sheet]) -> tuple[TableSet, str | Publication] | None:
    """Which table the sheets hold: the one they are named after, a publisher's, or the one that fits most columns."""
    names = {normalize_word(sheets[0].tab), normalize_word(Path(sheets[0].name).stem)}
    named = [(table_set, name) for table_set in _METHODOLOGIES for name in names if table_set.is_own(name, sheets)]
    published = [(table_set, kind) for table_set in _METHODOLOGIES if (kind := table_set.publication_in(sheets))]
    if published and not (named and any(published[0][0].is_own(name, sheets) for name in names)):
        return published[0]
    likeness = {id(table_set): table_set.likeness(sheets) for table_set in _METHODOLOGIES}
    candidates = named or [(table_set, name) for table_set in _METHODOLOGIES for name in likeness[id(table_set)]]
    best = max(candidates, key=lambda each: likeness[id(each[0])].get(each[1], 0), default=None)
    return best if named else _closest_named_table(sheets[0], names) or best


def _closest_named_table(sheet: Sheet, names: Collection[str]) -> tuple[TableSet, str] | None:
    """The table that the file is named after, if half of its header fits. Reading it then names the missing column."""

    def known_share(each: tuple[TableSet, str]) -> float:
        schema, head = each[0].schemas[each[1]], sheet.head()
        header = [normalize_word(text) for text in head[schema.header_row(head)[0]] if text] if head else []
        return sum(key in schema.headers for key in header) / max(len(header), 1)

    nearest = max(
        ((each, name) for each in _METHODOLOGIES for name in names if name in each.schemas),
        key=known_share,
        default=None,
    )
    return nearest if nearest and known_share(nearest) >= 0.5 else None
