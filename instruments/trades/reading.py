"""Read trades from whatever a user gives, and account for what is not read."""

import os
from collections.abc import Callable, Container, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from curves.snapshot import Snapshot
from instruments.trades.at_par import ParAllowed, check_par
from instruments.trades.by_hand import DEFAULT_ACCOUNT, TICKETS, Defaults, fresh_ids, rows_sheet, tickets_table
from instruments.trades.checks import check_terms, idle_terms
from instruments.trades.notionals import NOTIONALS, attach_notionals
from instruments.trades.schema import ACCOUNT_OPTIONAL, COLUMNS, INPUT_SCHEMA
from instruments.trades.terminal import TERMINAL_VALUE, is_export, read_export
from instruments.trades.tickets import Ticket, reads_as_ticket
from marketdata.base.arrays import Mask
from marketdata.base.errors import InputError, gathering, plural, refuse, suggest
from marketdata.base.messages import Message, uncoded
from marketdata.base.parallel import parallel_map
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.tables.columns import by_distinct, names_of
from marketdata.tables.read import read_table
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source, open_sheets
from marketdata.tables.table import Table
from marketdata.tables.twins import twin_notes

TradeSource = Source | Mapping[str, Any] | Sequence[Any]
"""A file, a DataFrame, a dict of one trade's columns, a ticket, a list of any of these, or a mapping with any of
these under `trades`, and besides `notionals`, `directions` and `statuses`."""
_KEYS = ("trades", "notionals", "directions", "statuses")


class TradeDict(dict[str, Any]):
    """A dict that is one trade's columns for certain, so that nothing in it is taken for a file's name."""


class Tickets(NamedTuple):
    """Tickets that stand together in a list."""

    texts: Sequence[str]


class Rows(NamedTuple):
    """Dicts that stand together in a list."""

    rows: Sequence[Mapping[str, Any]]


Part = Source | list[Sheet] | Tickets | Rows


@dataclass(frozen=True)
class Given:
    """The trades in the order given, and what goes with them."""

    parts: Sequence[Part]
    notionals: Source | None = None
    directions: Mapping[str, str] = field(default_factory=dict)
    """For the terminal's export: the side that each unknown direction means."""
    statuses: Mapping[str, str] = field(default_factory=dict)
    """For the terminal's export: `live` or `skip`, for each unknown status."""


def taken_apart(source: TradeSource) -> Given:
    """Refuses what is none of the things that `TradeSource` lists."""
    if not isinstance(source, Mapping) or isinstance(source, TradeDict) or "trades" not in source:
        return Given(_parts(source))
    if unknown := [key for key in source if key not in _KEYS]:
        raise InputError(f"unknown key {unknown[0]!r} beside the trades; {suggest(str(unknown[0]), _KEYS)}")
    choices = {key: source.get(key) or {} for key in ("directions", "statuses")}
    for key, choice in choices.items():
        if not isinstance(choice, Mapping):
            raise InputError(f"{key} is a dict from the export's word to its meaning, not {type(choice).__name__}")
    return Given(_parts(source["trades"]), source.get("notionals"), **choices)


def _parts(source: object) -> list[Part]:
    parts: list[Part] = []
    for kind, run in groupby(_items(source), type):
        items: list[Any] = list(run)
        together: dict[type, Part] = {Ticket: Tickets(items), TradeDict: Rows(items), Sheet: items}
        parts += [together[kind]] if kind in together else items
    return parts


def _items(source: object) -> Iterator[Source | TradeDict]:
    if isinstance(source, Ticket):
        yield Ticket(source)
    elif isinstance(source, str) and _is_ticket(source):
        yield from (Ticket(line) for line in source.splitlines() if line.strip())
    elif isinstance(source, str | os.PathLike | pd.DataFrame | Sheet):
        yield source
    elif isinstance(source, Mapping) or (isinstance(source, pd.Series) and source.index.dtype.kind != "i"):
        yield TradeDict((str(key), value) for key, value in source.items())
    elif isinstance(source, list | tuple | pd.Series):  # A numbered Series is a column of tickets, not a row.
        for each in source:
            yield from _items(each)
    else:
        kinds = "a path, a DataFrame, a dict, a ticket or a list of these"
        raise InputError(f"the trades must be {kinds}, not {type(source).__name__}")


def _is_ticket(text: str) -> bool:
    """A file that exists wins. Several words without a folder or a suffix are a ticket, if a faulty one."""
    has_suffix = "." in text and text.rpartition(".")[2].isalpha()
    wordy = len(text.split()) > 2 and "/" not in text and "\\" not in text
    # Path.exists raises on a name that is too long for a file, as several tickets are.
    return (reads_as_ticket(text) or wordy) and not has_suffix and not os.path.exists(text)  # noqa: PTH110


@dataclass(frozen=True)
class EntryOptions:
    """How trades are entered on a day: what may be at par, and what tickets and dicts get where they do not say."""

    snapshot: Snapshot | None = None
    par: ParAllowed = "any"
    account: str | None = None
    """By default the only account of the tables beside them, or else `MAIN`."""
    taken: Container[str] = ()
    """Ids that are not to be given out."""


_WITHOUT_MARKET = EntryOptions()


def read_trades(
    source: TradeSource,
    reading: Reading = AS_FOUND,
    check: Callable[[Table], None] | None = None,
    entry: EntryOptions = _WITHOUT_MARKET,
) -> Table:
    """The trades as one table, or an InputError with every problem, those that `check` finds included."""
    given = taken_apart(source)
    parts = [each for part in given.parts for each in _opened(part, reading)]
    if not parts:
        raise InputError("the list of trades is empty; give a file, a DataFrame, a dict or a ticket")

    def check_rows(table: Table, tickets: Mask | np.bool_) -> None:
        _add_notionals(table, given.notionals, reading)
        check_terms(table)
        check_par(table, tickets if entry.par == "tickets" else np.bool_(entry.par == "any"))
        table.notes += _unused_cells(table)
        if check is not None:
            check(table)

    def check_all(table: Table, tickets: Mask | np.bool_ = np.False_) -> None:
        # Hashing the ids takes as long as all the other checks.
        checks: list[Callable[[], object]] = [partial(_has_repeats, table["id"]), partial(check_rows, table, tickets)]
        repeats, _ = parallel_map(lambda check: check(), checks, rows=len(table))
        if repeats:
            table.flag_repeats(["id"], "give each trade its own id")

    if len(parts) == 1 and isinstance(parts[0], list) and not any(map(is_export, parts[0])):
        # The usual book: its unreadable cells and its faulty terms are reported in one go.
        return _own_table(parts[0], reading, entry, check_all)
    tables = _tables(parts, given, reading, entry)
    table = _joined(tables)
    check_all(table, np.repeat([each.form == TICKETS for each in tables], [len(each) for each in tables]))
    table.raise_problems()
    return table


def _has_repeats(ids: Sized) -> bool:
    return len(ids) > 1 and len(pc.unique(pa.array(ids))) < len(ids)


def holds_trades(sheet: Sheet) -> bool:
    """Whether a sheet is a table of trades, in our layout or the terminal's."""
    return INPUT_SCHEMA.fits(sheet.head()) or is_export(sheet)


def _opened(part: Part, reading: Reading) -> list[list[Sheet] | Tickets | Rows]:
    """A workbook that has both layouts becomes two parts."""
    if isinstance(part, Tickets | Rows):
        return [part]
    sheets = open_sheets(part, reading, INPUT_SCHEMA.name)
    if len(sheets) == 1 or not any(map(is_export, sheets)):
        return [sheets]
    own = [sheet for sheet in sheets if not is_export(sheet) and INPUT_SCHEMA.fits(sheet.head())]
    return [each for each in ([sheet for sheet in sheets if sheet not in own], own) if each]


def _tables(
    parts: Sequence[list[Sheet] | Tickets | Rows], given: Given, reading: Reading, entry: EntryOptions
) -> list[Table]:
    """Files come first, since their accounts and ids settle those of what was typed by hand."""
    tables, problems = dict[int, Table](), list[Message]()
    for at, sheets in enumerate(parts):
        if isinstance(sheets, list):
            with gathering(problems):
                tables[at] = _file_table(sheets, given, reading, entry)
    if by_hand := {at: part for at, part in enumerate(parts) if not isinstance(part, list)}:
        defaults = _defaults(list(tables.values()), entry)
        for at, part in by_hand.items():
            with gathering(problems):
                tables[at] = _typed_table(part, defaults, reading)
    refuse(problems)
    return [tables[at] for at in range(len(parts))]


def _file_table(sheets: list[Sheet], given: Given, reading: Reading, entry: EntryOptions) -> Table:
    if any(map(is_export, sheets)):
        return read_export(
            sheets,
            reading,
            account=entry.account or DEFAULT_ACCOUNT,
            directions=given.directions,
            statuses=given.statuses,
            model=entry.snapshot.model if entry.snapshot else None,
        )
    return _own_table(sheets, reading, entry)


def _own_table(
    sheets: list[Sheet], reading: Reading, entry: EntryOptions, check: Callable[[Table], None] | None = None
) -> Table:
    """A table in our own layout. Where an account is named for the run, the table need not have one."""
    if not entry.account:
        return read_table(sheets, INPUT_SCHEMA, reading, check)
    return _in_account(read_table(sheets, ACCOUNT_OPTIONAL, reading), entry.account, check)


def _in_account(table: Table, account: str, check: Callable[[Table], None] | None) -> Table:
    if "" in names_of(accounts := table["account"]):
        names = [name or account for name in names_of(accounts)]
        table = table.with_columns({"account": by_distinct(accounts.codes, names, COLUMNS["account"], None).values})
        table.headers.setdefault("account", "account")
    if check is not None:
        check(table)
        table.raise_problems()
    return table


def _defaults(files: Sequence[Table], entry: EntryOptions) -> Defaults:
    if entry.snapshot is None:
        raise InputError("a ticket or a dict needs a market's date and model; give these trades as a table")
    accounts = {name for table in files for name in names_of(table["account"])}
    return Defaults(
        snapshot=entry.snapshot,
        account=entry.account or (next(iter(accounts)) if len(accounts) == 1 else DEFAULT_ACCOUNT),
        ids=fresh_ids(entry.taken, *(_ticket_ids(table) for table in files)),
        other_accounts=accounts if len(accounts) > 1 else set(),
    )


def _ticket_ids(table: Table) -> set[str]:
    ids = table.frame["id"]
    return set(ids[ids.str.startswith("ticket-")])


def _typed_table(part: Tickets | Rows, defaults: Defaults, reading: Reading) -> Table:
    if isinstance(part, Tickets):
        table = tickets_table(part.texts, defaults, reading)
    else:
        table = read_table(rows_sheet(part.rows, defaults), INPUT_SCHEMA, reading)
    apart = defaults.other_accounts and defaults.account not in defaults.other_accounts
    if apart and defaults.account in names_of(table["account"]):
        text = f"without an account, a trade stands alone in {defaults.account} and nets with nothing"
        table.notes.append(uncoded("warning", f"{table.name}: {text}; add account=NAME"))
    return table


def _joined(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    if any(TERMINAL_VALUE in table.arrays for table in tables):
        values = [each.arrays.get(TERMINAL_VALUE, np.full(len(each), np.nan)) for each in tables]
        tables = [each.with_columns({TERMINAL_VALUE: own}) for each, own in zip(tables, values, strict=True)]
    table = Table.joined(tables)
    table.notes += twin_notes(names_of(table["account"]), "account", table.name)
    return table


def _add_notionals(trades: Table, source: Source | None, reading: Reading) -> None:
    """Schedules come from the trades' own workbook and from a table beside it, which may be that workbook again."""
    sheets = trades.companions.get(NOTIONALS.name, [])
    tables = [read_table(sheets, NOTIONALS, reading)] if sheets else []
    if source is not None:
        beside = open_sheets(source, reading, NOTIONALS.name)
        if {sheet.name for sheet in sheets}.isdisjoint(sheet.name for sheet in beside):
            tables.append(read_table(beside, NOTIONALS, reading))
    if tables:
        notionals = Table.joined(tables)
        attach_notionals(trades, notionals)
        trades.problems += notionals.problems
        trades.notes += notionals.notes


def _unused_cells(table: Table) -> list[Message]:
    """Warn of terms that a product has no use for."""
    notes = []
    for name, idle in idle_terms(table):
        where = f"{plural(int(idle.sum()), 'trade')}, first in {table.place(int(idle.argmax()))}"
        notes.append(uncoded("warning", f"{name} is ignored where the product has no use for it: {where}"))
    return notes


Entry = EntryOptions  # noqa  # forwarded
