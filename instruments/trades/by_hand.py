"""Tickets and dicts as tables of trades, with all that a person would not trouble to type filled in."""

from collections.abc import Container, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from curves.snapshot import Snapshot
from instruments.trades.schema import COLUMNS, INPUT_SCHEMA, blank_columns
from instruments.trades.tickets import Terms, swap_product, ticket_terms
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import uncoded
from marketdata.base.reading import Reading
from marketdata.base.words import code, word
from marketdata.tables.cells import Parsed
from marketdata.tables.columns import parse_columns
from marketdata.tables.sheet import Sheet, cell_text, typed_sheet
from marketdata.tables.table import Table

DEFAULT_ACCOUNT = "MAIN"
"""The account of trades that name none, where there is no single other one to join."""
TICKETS, DICTS = TYPED_FORMS = ("tickets", "dicts")
"""The `form` of their tables."""
_LONGEST_QUOTED = 80


@dataclass(frozen=True)
class Defaults:
    """What fills the blanks of tickets and dicts. `ids` is used up as it goes."""

    snapshot: Snapshot
    account: str
    ids: Iterator[str]
    other_accounts: Set[str]
    """Those of the files beside them, if there are several."""


def fresh_ids(*taken: Container[str]) -> Iterator[str]:
    """`ticket-1`, `ticket-2` and so on, without those that are taken."""
    names = (f"ticket-{number}" for number in count(1))
    return (name for name in names if not any(name in each for each in taken))


def tickets_table(texts: Sequence[str], defaults: Defaults, reading: Reading) -> Table:
    """One row a ticket, numbered from 1. A what-if has milliseconds, so this goes round the reader of sheets."""
    rows, problems = [], []
    for text in texts:
        try:
            rows.append(_completed(ticket_terms(text, defaults.snapshot.model), defaults))
        except ValueError as error:
            problems.append(uncoded("error", str(error), _name_of(text)))
    refuse(problems)
    names = dict.fromkeys(name for row in rows for name in row)
    parsed = {name: _parsed(name, tuple(row.get(name, "") for row in rows), reading.date_order) for name in names}
    problems = [
        uncoded("error", message, _name_of(texts[position]), None, name)
        for name, column in parsed.items()
        for position, message in zip(column.wrong.tolist(), column.messages, strict=True)
    ]
    refuse(problems)
    values = {**blank_columns(len(rows)), **{name: column.values for name, column in parsed.items()}}
    return Table(
        name=_name_of(texts[0]) if len(texts) == 1 else "the tickets",
        rows=np.arange(1, len(rows) + 1),
        headers={name: name for name in names},
        form=TICKETS,
        arrays=values,
        notes=[
            uncoded("warning", f"{name} in a ticket: {column.doubt}") for name, column in parsed.items() if column.doubt
        ],
    )


def _name_of(text: str) -> str:
    return f"the ticket {text if len(text) <= _LONGEST_QUOTED else text[:_LONGEST_QUOTED] + '…'!r}"


@lru_cache(maxsize=512)
def _parsed(name: str, cells: tuple[str, ...], date_order: Any) -> Parsed:
    """Most of a ticket's words are those of the one before."""
    column = pa.chunked_array([pa.array(cells, pa.string())])
    return parse_columns({name: column}, COLUMNS, Reading(date_order=date_order), typed=True)[name]


def rows_sheet(rows: Sequence[Mapping[str, Any]], defaults: Defaults) -> Sheet:
    """Dicts as a sheet for the one reader, so that their keys are guarded as a file's headers are."""
    filled = [_completed(_cells(row), defaults) for row in rows]
    headers = list(dict.fromkeys(name for row in filled for name in row))
    grid = [headers, *([row.get(name, "") for name in headers] for row in filled)]
    name = "the trade's dict" if len(rows) == 1 else "the trades' dicts"
    return typed_sheet(name, DICTS, grid)


def _cells(row: Mapping[str, Any]) -> Terms:
    cells: Terms = {}
    for key, value in row.items():
        name = column.name if (column := INPUT_SCHEMA.headers.get(word(key))) else key
        if isinstance(value, Mapping | list | tuple | set | np.ndarray | pd.Series):
            mend = "give a dict for each trade, or a DataFrame"
            raise InputError(f"a trade's dict holds one value for {key!r}, not a {type(value).__name__}; {mend}")
        if name in cells:
            raise InputError(f"two keys of a trade's dict mean {name}; remove one")
        cells[name] = "" if value is pd.NA else cell_text(value)
    return cells


def _completed(terms: Terms, defaults: Defaults) -> Terms:
    """An id, an account, a swap's product, and unless the start is a date, dealing today with the premium at spot."""
    filled = {"id": terms.get("id") or next(defaults.ids), "account": terms.get("account") or defaults.account}
    start = terms.get("start", "")
    if not terms.get("trade_date") and (not start or start[-1].isalpha()):
        filled["trade_date"] = date_of(defaults.snapshot.today).isoformat()
        if terms.get("premium") and not terms.get("premium_date"):
            filled["premium_date"] = _spot_date(terms, defaults.snapshot)
    plain_swap = terms.get("index") and not any(terms.get(name) for name in ("pair", "second_index", "strike"))
    if plain_swap and not terms.get("product"):
        filled["product"] = swap_product(code(terms["index"]), defaults.snapshot.model)
    return terms | filled


def _spot_date(terms: Terms, snapshot: Snapshot) -> str:
    """Blank if the model knows neither the pair nor the index, which is refused later."""
    pair, index = code(terms.get("pair", "")), code(terms.get("index", ""))
    if pair in snapshot.model.pairs:
        return date_of(int(snapshot.spot_date(pair, snapshot.today))).isoformat()
    known = index in snapshot.model.indices
    return date_of(int(snapshot.index_spot(index, snapshot.today))).isoformat() if known else ""
