"""The trades table as users give it: with `par` among its numbers, and a rule for the columns that are not read."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from instruments.trades.at_par import AT_PAR, PAR_COLUMNS
from instruments.trades.notionals import NOTIONALS
from instruments.trades.table import TRADES
from instruments.trades.tickets import PAR
from instruments.trades.unread import TRADES_UNREAD
from marketdata.base.reading import AS_FOUND
from marketdata.tables.columns import blank_column, parse_columns

COLUMNS = {
    column.name: replace(column, named={PAR: AT_PAR}) if column.name in PAR_COLUMNS else column
    for column in TRADES.columns
}
INPUT_SCHEMA = replace(TRADES, columns=tuple(COLUMNS.values()), unread=TRADES_UNREAD, companions=(NOTIONALS,))
ACCOUNT_OPTIONAL = replace(
    INPUT_SCHEMA,
    columns=tuple(replace(each, required=False) if each.name == "account" else each for each in INPUT_SCHEMA.columns),
)


@lru_cache(maxsize=4)
def blank_columns(length: int) -> Mapping[str, Any]:
    """Every column of a table in which nothing is filled."""
    return {name: blank_column(column, length) for name, column in COLUMNS.items()}


def typed_columns(cells: Mapping[str, Any], length: int) -> dict[str, Any]:
    """Every column as the reader would give it, from arrays of sound numbers, dates and names."""
    numbers = {name: each for name, each in cells.items() if each.dtype == np.float64}
    texts = {name: _as_text(each) for name, each in cells.items() if name not in numbers}
    parsed = parse_columns(texts, COLUMNS, AS_FOUND, typed=True)
    return {**blank_columns(length), **numbers, **{name: each.values for name, each in parsed.items()}}


def _as_text(cells: Any) -> pa.ChunkedArray:
    plain = cells.astype("datetime64[D]") if cells.dtype.kind == "M" else np.asarray(cells, dtype=object)
    return pa.chunked_array([pa.array(plain, from_pandas=True).cast(pa.string())])
