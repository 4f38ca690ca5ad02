"""Trades that are typed as tickets or dicts. The cells that a person would not type are filled in."""

from collections.abc import Container, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from curves.data.snapshot import Snapshot
from instruments.base.ticket import Cells
from instruments.products.swaps import swap_product
from instruments.trades.table import INPUT_COLUMNS, INPUT_SCHEMA, blank_columns
from instruments.trades.tickets import ticket_terms
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, problem
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_code, normalize_word
from marketdata.tables.columns import ParsedColumn, parse_columns
from marketdata.tables.sheet import Sheet, cell_text, typed_sheet
from marketdata.tables.table import Table

DEFAULT_ACCOUNT = "MAIN"
"""The account of trades that name none, unless the other trades are all in one account."""
TICKETS, DICTS = TYPED_FORMS = ("tickets", "dicts")
"""The `form` of their tables."""
_LONGEST_QUOTED = 80


@dataclass(frozen=True)
class Defaults:
    """What fills the blank cells of tickets and dicts. Each trade without an id takes the next of `ids`."""

    snapshot: Snapshot
    account: str
    ids: Iterator[str]
    other_accounts: Set[str]
    """The accounts of the files that were given beside them, if there are several."""


def unused_ids(*taken: Container[str]) -> Iterator[str]:
    """`ticket-1`, `ticket-2` and so on, without the ids that are taken."""
    names = (f"ticket-{number}" for number in count(1))
    return (name for name in names if not any(name in each for each in taken))


def tickets_table(texts: Sequence[str], defaults: Defaults, reading: Reading) -> Table:
    """A table with one row for each ticket. It skips the reader of sheets, because a what-if has only milliseconds."""
    rows, problems = [], list[Message]()
    for text in texts:
        try:
            rows.append(_fill_defaults(ticket_terms(text, defaults.snapshot.model), defaults))
        except InputError as error:
            problems += [each.at(_ticket_name(text)) for each in error.problems]
    refuse(problems)
    names = dict.fromkeys(name for row in rows for name in row)
    parsed = {name: _parse_column(name, tuple(row.get(name, "") for row in rows), reading.date_order) for name in names}
    refuse(
        [
            message.at(_ticket_name(texts[position]), None, name)
            for name, column in parsed.items()
            for position, message in zip(column.wrong.tolist(), column.messages, strict=True)
        ]
    )
    table_name = _ticket_name(texts[0]) if len(texts) == 1 else "the tickets"
    return Table(
        name=table_name,
        rows=np.arange(1, len(rows) + 1),
        headers={name: name for name in names},
        form=TICKETS,
        arrays={**blank_columns(len(rows)), **{name: column.values for name, column in parsed.items()}},
        notes=[column.warning.at(table_name, None, name) for name, column in parsed.items() if column.warning],
    )


def _ticket_name(text: str) -> str:
    return f"the ticket {text if len(text) <= _LONGEST_QUOTED else text[:_LONGEST_QUOTED] + '…'!r}"


@lru_cache(maxsize=512)
def _parse_column(name: str, cells: tuple[str, ...], date_order: Any) -> ParsedColumn:
    """Parse one column of tickets. It is cached, because most of a ticket's words are those of the last one."""
    column = pa.chunked_array([pa.array(cells, pa.string())])
    return parse_columns({name: column}, INPUT_COLUMNS, Reading(date_order=date_order), typed=True)[name]


def dicts_sheet(rows: Sequence[Mapping[str, Any]], defaults: Defaults) -> Sheet:
    """Dicts as a sheet for the table reader, so that their keys are checked as a file's headers are."""
    filled = [_fill_defaults(_dict_cells(row), defaults) for row in rows]
    headers = list(dict.fromkeys(name for row in filled for name in row))
    grid = [headers, *([row.get(name, "") for name in headers] for row in filled)]
    return typed_sheet(dicts_name(rows), DICTS, grid)


def dicts_name(rows: Sequence[object]) -> str:
    """What messages call these dicts, in place of a file's name."""
    return "the trade's dict" if len(rows) == 1 else "the trades' dicts"


def _dict_cells(row: Mapping[str, Any]) -> Cells:
    cells: Cells = {}
    for key, value in row.items():
        name = column.name if (column := INPUT_SCHEMA.headers.get(normalize_word(key))) else key
        if isinstance(value, Mapping | list | tuple | set | np.ndarray | pd.Series):
            raise InputError(
                problem(
                    "dict-holds-many-trades",
                    "a trade's dict holds one value for {key!r}, not a {type}; give a dict for each trade, or a "
                    "DataFrame",
                    key=key,
                    type=type(value).__name__,
                )
            )
        if name in cells:
            raise InputError(
                problem("duplicate-key", "two keys of a trade's dict mean {column}; remove one", column=name)
            )
        cells[name] = "" if value is pd.NA else cell_text(value)
    return cells


def _fill_defaults(cells: Cells, defaults: Defaults) -> Cells:
    """Add an id, an account and a swap's product where they are missing.

    Unless its start is a date, the trade is also taken as dealt today, with its premium paid at spot.
    """
    filled = {"id": cells.get("id") or next(defaults.ids), "account": cells.get("account") or defaults.account}
    start = cells.get("start", "")
    if not cells.get("trade_date") and (not start or start[-1].isalpha()):
        filled["trade_date"] = date_of(defaults.snapshot.today).isoformat()
        if cells.get("premium") and not cells.get("premium_date"):
            filled["premium_date"] = _spot_date(cells, defaults.snapshot)
    plain_swap = cells.get("index") and not any(cells.get(name) for name in ("pair", "second_index", "strike"))
    if plain_swap and not cells.get("product"):
        filled["product"] = swap_product(normalize_code(cells["index"]), defaults.snapshot.model)
    return cells | filled


def _spot_date(cells: Cells, snapshot: Snapshot) -> str:
    """Today's spot date for the trade. It is blank for an unknown pair or index, which is refused later."""
    pair, index = normalize_code(cells.get("pair", "")), normalize_code(cells.get("index", ""))
    if pair in snapshot.model.pairs:
        return date_of(int(snapshot.spot_date(pair, snapshot.today))).isoformat()
    known = index in snapshot.model.indices
    return date_of(int(snapshot.index_spot(index, snapshot.today))).isoformat() if known else ""
