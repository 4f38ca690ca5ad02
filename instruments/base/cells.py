"""Read the cells of a trades table as arrays, and flag some of its rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.base.arrays import Ints, Mask, mask_at
from marketdata.base.messages import Message
from marketdata.tables.columns import category_dtype, one_of
from marketdata.tables.table import Table

NOTIONAL_SCHEDULE = "notional_schedule"
APPLIED_EVENTS = "applied_events"
"""The column in which Kopeck itself records what events have done to a trade."""
_FEW_ROWS = 16


def is_filled(table: Table, name: str) -> Mask:
    """Whether each trade has something in a column."""
    if name not in table.headers:
        return np.zeros(len(table), dtype=bool)
    cells = table[name]
    if isinstance(cells, pd.Categorical):
        return ~one_of(cells, "")
    if cells.dtype.kind in "fM":
        return ~np.asarray(np.isnan(cells))
    return np.asarray(pc.not_equal(arrow_text(cells), "").to_numpy(zero_copy_only=False))


def is_amortising(table: Table) -> Mask:
    """Whether each trade's `amortisation` cell repays any of the notional."""
    if "amortisation" not in table.headers:
        return np.zeros(len(table), dtype=bool)
    return ~one_of(table["amortisation"], "", "bullet", "0.0")


def flag_rows(table: Table, rows: Ints, column: str, message: Message | Callable[[int], Message]) -> None:
    """Record a problem on the rows at these positions. A callable is given the position of a row in the table."""
    if len(rows):
        table.flag(mask_at(rows, len(table)), column, message)


def arrow_text(cells: Any) -> pa.Array:
    """Convert a column of text, in any of pandas' forms, to an Arrow array. A blank becomes the empty string."""
    text = pa.array(cells, from_pandas=True)
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    return text.cast(pa.large_string()).fill_null("")


def as_categories(cells: Any) -> pd.Categorical:
    """Convert a column to categories of text, as the reader gives it.

    The ledger's first schema holds `start` as dates, and these become ISO text.
    """
    if isinstance(cells, pd.Categorical):
        return cells
    codes, values = pd.factorize(cells)
    texts = [value if isinstance(value, str) else pd.Timestamp(value).date().isoformat() for value in values]
    names, merged = np.unique(np.array([*texts, ""] if (codes < 0).any() else texts, dtype=object), return_inverse=True)
    return pd.Categorical.from_codes(merged[codes], dtype=category_dtype(tuple(names)), validate=False)


def find_positions(ids: pd.Series, others: pd.Series) -> Ints:
    """The first position of each of `ids` among `others`, or −1 where it is absent."""
    found = pc.index_in(pa.array(ids, pa.large_string()), value_set=pa.array(others, pa.large_string()))
    return np.array(found.fill_null(-1), dtype=np.int64)


def factorize_rows(key: Ints, *more: np.ndarray) -> tuple[Ints, Ints]:
    """Number the distinct rows of some columns.

    Returns the number of each row, and for each number the position of one row that has it.
    """
    if len(key) < 2:
        return np.arange(len(key)), np.arange(len(key))
    if len(key) < _FEW_ROWS:  # Such as a strategy's legs. As text, one NaN equals another.
        seen: dict[str, int] = {}
        rows = zip(*(column.tolist() for column in (key, *more)), strict=True)
        codes = np.array([seen.setdefault(repr(row), len(seen)) for row in rows])
    else:
        codes = pd.factorize(key)[0]
        for column in more:
            own, values = pd.factorize(column, use_na_sentinel=False)
            codes = pd.factorize(codes * len(values) + own)[0]
    sample = np.empty(codes.max() + 1, dtype=np.int64)
    sample[codes] = np.arange(len(codes))
    return codes, sample
