"""Read trades from whatever a user gives: files, DataFrames, dicts, tickets, or a list of these."""

import os
from collections.abc import Callable, Container, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from curves.data.snapshot import Snapshot
from instruments.base.cells import find_positions
from instruments.fpml.files import is_fpml
from instruments.trades.checks import ParAllowed, check_market_strikes, check_par, check_terms, unused_term_warnings
from instruments.trades.event_table import EVENTS, TERMINATE, TRANSFER, read_events
from instruments.trades.from_fpml import FpmlPaths, read_fpml_trades, resolve_fpml_indices
from instruments.trades.notionals import attach_notionals
from instruments.trades.statuses import apply_statuses, check_statuses
from instruments.trades.table import INPUT_COLUMNS, INPUT_SCHEMA, NOTIONALS
from instruments.trades.terminal import TERMINAL_VALUE, is_export, read_export
from instruments.trades.tickets import MOST_TICKETS, Ticket, looks_like_ticket
from instruments.trades.typed import (
    DEFAULT_ACCOUNT,
    DICTS,
    TICKETS,
    Defaults,
    dicts_name,
    dicts_sheet,
    tickets_table,
    unused_ids,
)
from marketdata.base.arrays import Mask
from marketdata.base.errors import InputError, gathering, refuse
from marketdata.base.messages import Message, phrase, problem, suggest, warning
from marketdata.base.parallel import parallel_map
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.columns import category_names, one_of, parse_distinct
from marketdata.tables.plausibility import similar_name_warnings
from marketdata.tables.read import read_table
from marketdata.tables.sheet import Sheet, typed_sheet
from marketdata.tables.sources import Source, open_sheets
from marketdata.tables.table import Table

_Trades = TypeVar("_Trades", bound="TradeSource | None")
TradeSource = Source | Mapping[str, Any] | Sequence[Any]
"""A file, a DataFrame, a dict of one trade's columns, a ticket, or a list of any of these.

A file may be FpML or a clearing report, and so may the files of a folder or a ZIP archive.
It may also be a mapping that has any of these under `trades`, and perhaps `notionals`, `events`, `directions` and
`statuses`.
"""
_KEYS = ("trades", "notionals", "events", "directions", "statuses")
_ACCOUNT_OPTIONAL = replace(
    INPUT_SCHEMA,
    columns=tuple(replace(each, required=False) if each.name == "account" else each for each in INPUT_SCHEMA.columns),
)


class TradeDict(dict[str, Any]):
    """A dict that certainly holds one trade's columns, so that none of its values is taken for a file's name."""


class _TicketList(NamedTuple):
    """Tickets that follow each other in a list."""

    texts: Sequence[str]


class _DictList(NamedTuple):
    """Dicts that follow each other in a list."""

    rows: Sequence[Mapping[str, Any]]


_Part = Source | list[Sheet] | _TicketList | _DictList
_OpenPart = list[Sheet] | FpmlPaths | _TicketList | _DictList


@dataclass(frozen=True)
class _TradeInputs:
    """The sources of trades in the order given, and the inputs that go with them."""

    parts: Sequence[_Part]
    notionals: Source | None = None
    events: Source | None = None
    directions: Mapping[str, str] = field(default_factory=dict)
    """For the terminal's export: the side that each unknown direction means."""
    statuses: Mapping[str, str] = field(default_factory=dict)
    """`live` or `skip`, for each status that Kopeck does not know or would refuse."""


def _split_source(source: TradeSource) -> _TradeInputs:
    """Take a source apart. Anything that is not a `TradeSource` is refused."""
    if not isinstance(source, Mapping) or isinstance(source, TradeDict) or "trades" not in source:
        return _TradeInputs(_group_items(source))
    if unknown := [key for key in source if key not in _KEYS]:
        raise InputError(
            problem(
                "unknown-key",
                "unknown key {key!r} beside the trades; {fix}",
                key=unknown[0],
                fix=suggest(str(unknown[0]), _KEYS),
            )
        )
    choices = {key: source.get(key) or {} for key in ("directions", "statuses")}
    for key, choice in choices.items():
        if not isinstance(choice, Mapping):
            raise InputError(
                problem(
                    "wrong-type",
                    "{key} must be a dict from the export's word to its meaning, not {type}",
                    key=key,
                    type=type(choice).__name__,
                )
            )
    return _TradeInputs(_group_items(source["trades"]), source.get("notionals"), source.get("events"), **choices)


def with_events(source: _Trades, events: Source | None) -> _Trades | dict[str, Any]:
    """The trades with a table of events beside them."""
    if events is None:
        return source
    if source is None:
        raise InputError(
            problem(
                "events-without-book",
                "{arg.events} goes with the trades; give those too, or leave it out. A booked day has its own events",
            )
        )
    if not isinstance(source, Mapping) or isinstance(source, TradeDict) or "trades" not in source:
        return {"trades": source, "events": events}
    if source.get("events") is not None:
        raise InputError(problem("events-given-twice", "the events are given beside the trades too; give them once"))
    return {**source, "events": events}


def _group_items(source: object) -> list[_Part]:
    parts: list[_Part] = []
    for kind, run in groupby(_limit_tickets(_flatten(source)), type):
        items: list[Any] = list(run)
        together: dict[type, _Part] = {Ticket: _TicketList(items), TradeDict: _DictList(items), Sheet: items}
        parts += [together[kind]] if kind in together else items
    return parts


def _limit_tickets(items: Iterator[Source | TradeDict]) -> Iterator[Source | TradeDict]:
    """Pass the items on, and refuse as soon as there are too many tickets among them."""
    tickets = 0
    for item in items:
        if (tickets := tickets + isinstance(item, Ticket)) > MOST_TICKETS:
            raise InputError(
                problem(
                    "too-many-tickets", "give at most {most:,} tickets, or put the trades in a table", most=MOST_TICKETS
                )
            )
        yield item


def _flatten(source: object) -> Iterator[Source | TradeDict]:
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
            yield from _flatten(each)
    else:
        raise InputError(
            problem(
                "wrong-type",
                "the trades must be a path, a DataFrame, a dict, a ticket or a list of these, not {type}",
                type=type(source).__name__,
            )
        )


def _is_ticket(text: str) -> bool:
    """Whether a string is a ticket and not a path.

    The name of a file that exists is always a path. Several words without a folder or a suffix are a ticket, even if it
    is a faulty one.
    """
    has_suffix = "." in text and text.rpartition(".")[2].isalpha()
    has_many_words = len(text.split()) > 2 and "/" not in text and "\\" not in text
    # Path.exists raises on a name that is too long for a file, as several tickets are.
    return (looks_like_ticket(text) or has_many_words) and not has_suffix and not os.path.exists(text)  # noqa: PTH110


@dataclass(frozen=True)
class EntryOptions:
    """How trades are entered on a day: which may say `par`, and the defaults of tickets and dicts."""

    snapshot: Snapshot | None = None
    par: ParAllowed = "any"
    account: str | None = None
    """The account of trades that name none. By default it is the other trades' only account, or `MAIN`."""
    taken: Container[str] = ()
    """The ids that must not be given to a ticket or a dict."""


_WITHOUT_MARKET = EntryOptions()


def read_trades(
    source: TradeSource,
    reading: Reading = DEFAULT_READING,
    check: Callable[[Table], None] | None = None,
    options: EntryOptions = _WITHOUT_MARKET,
) -> Table:
    """Read the trades as one table, or raise an InputError with every problem, including those that `check` flags."""
    inputs = _split_source(source)
    parts = _open_parts(inputs.parts, reading)
    if not parts:
        raise InputError(
            problem("no-trades-given", "the list of trades is empty; give a file, a DataFrame, a dict or a ticket")
        )

    def check_rows(table: Table, tickets: Mask | np.bool_) -> None:
        _add_notionals(table, inputs.notionals, reading)
        if options.snapshot is not None:
            resolve_fpml_indices(table, options.snapshot.model)
        check_statuses(table, _add_events(table, inputs.events, reading))
        check_terms(table)
        from_market = tickets if options.par == "tickets" else np.bool_(options.par == "any")
        check_par(table, from_market)
        check_market_strikes(table, from_market)
        table.notes += unused_term_warnings(table)
        if check is not None:
            check(table)

    def check_all(table: Table, tickets: Mask | np.bool_ = np.False_) -> None:
        # Hashing the ids takes as long as all the other checks.
        checks: list[Callable[[], object]] = [partial(_has_repeats, table["id"]), partial(check_rows, table, tickets)]
        repeats, _ = parallel_map(lambda check: check(), checks, rows=len(table))
        if repeats:
            table.flag_repeats(["id"], phrase("give each trade its own id"))

    if len(parts) == 1 and isinstance(parts[0], list) and not inputs.statuses and not any(map(is_export, parts[0])):
        # This is the usual case. Unreadable cells and faulty terms are then reported together.
        return _read_trades_table(parts[0], reading, options, check_all)
    tables = _read_parts(parts, inputs, reading, options)
    table = _join_tables(tables)
    check_all(table, np.repeat([each.form == TICKETS for each in tables], [len(each) for each in tables]))
    table.raise_problems()
    return table


def _has_repeats(ids: Sized) -> bool:
    return len(ids) > 1 and len(pc.unique(pa.array(ids))) < len(ids)


def holds_trades(sheet: Sheet) -> bool:
    """Whether a sheet is a table of trades, in Kopeck's layout or in the terminal's."""
    return INPUT_SCHEMA.fits(sheet.head()) or is_export(sheet)


def source_sheets(source: TradeSource, reading: Reading) -> list[Sheet]:
    """The cells of the tables and dicts in a source, with every column. Tickets and FpML have none."""
    sheets: list[Sheet] = []
    for part in _open_parts(_split_source(source).parts, reading):
        if isinstance(part, _DictList):
            headers = list(dict.fromkeys(key for row in part.rows for key in row))
            cells = [["" if pd.isna(row.get(key)) else str(row[key]) for key in headers] for row in part.rows]
            sheets.append(typed_sheet(dicts_name(part.rows), DICTS, [headers, *cells]))
        elif isinstance(part, list):
            sheets += part
    return sheets


def _open_parts(parts: Sequence[_Part], reading: Reading) -> list[_OpenPart]:
    """Open each part. All the FpML is one part, which comes first."""
    documents = {at: part for at, part in enumerate(parts) if isinstance(part, str | os.PathLike) and is_fpml(part)}
    others = [each for at, part in enumerate(parts) if at not in documents for each in _open_part(part, reading)]
    return [FpmlPaths(list(documents.values())), *others] if documents else others


def _open_part(part: _Part, reading: Reading) -> list[_OpenPart]:
    """Open a file's sheets. A workbook that has both layouts becomes two parts."""
    if isinstance(part, _TicketList | _DictList):
        return [part]
    sheets = open_sheets(part, reading, INPUT_SCHEMA.name)
    if len(sheets) == 1 or not any(map(is_export, sheets)):
        return [sheets]
    own = [sheet for sheet in sheets if not is_export(sheet) and INPUT_SCHEMA.fits(sheet.head())]
    return [each for each in ([sheet for sheet in sheets if sheet not in own], own) if each]


def _read_parts(
    parts: Sequence[_OpenPart],
    inputs: _TradeInputs,
    reading: Reading,
    options: EntryOptions,
) -> list[Table]:
    """Read each part. Files come first, because their accounts and ids set the defaults of tickets and dicts."""
    tables, problems = dict[int, Table](), list[Message]()
    for at, sheets in enumerate(parts):
        if isinstance(sheets, list | FpmlPaths):
            with gathering(problems):
                tables[at] = _read_file(sheets, inputs, reading, options)
    if typed := {at: part for at, part in enumerate(parts) if isinstance(part, _TicketList | _DictList)}:
        defaults = _defaults(list(tables.values()), options)
        for at, part in typed.items():
            with gathering(problems):
                tables[at] = _read_typed(part, defaults, reading)
    refuse(problems)
    return [tables[at] for at in range(len(parts))]


def _read_file(sheets: list[Sheet] | FpmlPaths, inputs: _TradeInputs, reading: Reading, options: EntryOptions) -> Table:
    if isinstance(sheets, FpmlPaths):
        return read_fpml_trades(sheets, reading, options.snapshot, options.account or DEFAULT_ACCOUNT)
    if any(map(is_export, sheets)):
        return read_export(
            sheets,
            reading,
            account=options.account or DEFAULT_ACCOUNT,
            directions=inputs.directions,
            statuses=inputs.statuses,
            model=options.snapshot.model if options.snapshot else None,
        )
    return apply_statuses(_read_trades_table(sheets, reading, options), inputs.statuses)


def _read_trades_table(
    sheets: list[Sheet], reading: Reading, options: EntryOptions, check: Callable[[Table], None] | None = None
) -> Table:
    """Read a table in Kopeck's layout. If the run names an account, the table needs no such column."""
    if not options.account:
        return read_table(sheets, INPUT_SCHEMA, reading, check)
    return _fill_account(read_table(sheets, _ACCOUNT_OPTIONAL, reading), options.account, check)


def _fill_account(table: Table, account: str, check: Callable[[Table], None] | None) -> Table:
    if "" in category_names(accounts := table["account"]):
        names = [name or account for name in category_names(accounts)]
        table = table.with_columns(
            {"account": parse_distinct(accounts.codes, names, INPUT_COLUMNS["account"], None).values}
        )
        table.headers.setdefault("account", "account")
    if check is not None:
        check(table)
        table.raise_problems()
    return table


def _defaults(files: Sequence[Table], options: EntryOptions) -> Defaults:
    if options.snapshot is None:
        raise InputError(
            problem(
                "ticket-needs-market",
                "a ticket or a dict needs a market's date and model; give these trades as a table",
            )
        )
    accounts = {name for table in files for name in category_names(table["account"])}
    return Defaults(
        snapshot=options.snapshot,
        account=options.account or (next(iter(accounts)) if len(accounts) == 1 else DEFAULT_ACCOUNT),
        ids=unused_ids(options.taken, *(_ticket_ids(table) for table in files)),
        other_accounts=accounts if len(accounts) > 1 else set(),
    )


def _ticket_ids(table: Table) -> set[str]:
    ids = table.frame["id"]
    return set(ids[ids.str.startswith("ticket-")])


def _read_typed(part: _TicketList | _DictList, defaults: Defaults, reading: Reading) -> Table:
    if isinstance(part, _TicketList):
        table = tickets_table(part.texts, defaults, reading)
    else:
        table = read_table(dicts_sheet(part.rows, defaults), INPUT_SCHEMA, reading)
    stands_alone = defaults.other_accounts and defaults.account not in defaults.other_accounts
    if stands_alone and defaults.account in category_names(table["account"]):
        message = warning(
            "trade-in-own-account",
            "without an account, a trade stands alone in {account} and nets with nothing; add account=NAME",
            account=defaults.account,
        )
        table.notes.append(message.at(table.name))
    return table


def _join_tables(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    if any(TERMINAL_VALUE in table.arrays for table in tables):
        values = [each.arrays.get(TERMINAL_VALUE, np.full(len(each), np.nan)) for each in tables]
        tables = [each.with_columns({TERMINAL_VALUE: own}) for each, own in zip(tables, values, strict=True)]
    table = Table.joined(tables)
    table.notes += similar_name_warnings(category_names(table["account"]), "account", table.name)
    return table


def _add_notionals(trades: Table, source: Source | None, reading: Reading) -> None:
    """Add the schedules from the trades' own workbook and from `source`, which may be that workbook again."""
    sheets = trades.companions.get(NOTIONALS.name, [])
    tables = [read_table(sheets, NOTIONALS, reading)] if sheets else []
    if source is not None:
        beside = open_sheets(source, reading, NOTIONALS.name)
        if {sheet.name for sheet in sheets}.isdisjoint(sheet.name for sheet in beside):
            tables.append(read_table(beside, NOTIONALS, reading))
    for table in (table for table in tables if not len(table)):
        message = warning(
            "empty-notionals", "the table of notionals has no rows, so it changes no trade's notional; check the export"
        )
        trades.notes.append(message.at(table.name))
    if tables:
        notionals = Table.joined(tables)
        attach_notionals(trades, notionals)
        trades.problems += notionals.problems
        trades.notes += notionals.notes


def _add_events(trades: Table, source: Source | None, reading: Reading) -> Mask | np.bool_:
    """Attach the events from the trades' own files and from `source`, and mark the trades that one of them ends."""
    sheets = trades.companions.get(EVENTS.name, [])
    tables = [read_events([sheet], reading) for sheet in sheets]
    if source is not None:
        beside = open_sheets(source, reading, EVENTS.name)
        if isinstance(source, pd.DataFrame) or {each.name for each in sheets}.isdisjoint(each.name for each in beside):
            tables.append(read_events(beside, reading))
    if not tables:
        return np.False_
    trades.attached[EVENTS.name] = events = Table.joined(tables)
    trades.notes += events.notes
    return find_positions(trades["id"], events["id"][one_of(events["event"], TERMINATE, TRANSFER)]) >= 0
