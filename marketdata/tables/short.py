"""A quick way through a few plain rows, such as one order, on which each call into Arrow would be most of the time.

It gives what the general reader gives, and leaves to that one whatever is faulty, doubtful or unread.
"""

import re
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from marketdata.base.words import normalize_word
from marketdata.tables.columns import PADDING, blank_column, parse_distinct
from marketdata.tables.schema import NUMBER_KINDS, Column, Schema
from marketdata.tables.sheet import FewRows, Sheet
from marketdata.tables.table import Table
from marketdata.tables.unread import is_total_label

_PLAIN_NUMBER = re.compile(r"(-?[0-9]{1,17}(\.[0-9]+)?(e-[0-9]+)?)?")
_OPEN_DATE = re.compile(r"/|^\d\d-\d\d-")
"""A date whose order the other dates of its table may settle."""


def short_table(sheet: Sheet, schema: Schema, date_order: str | None) -> Table | None:
    """The table of a DataFrame or of dicts, or None if it needs the general reader."""
    if not isinstance(sheet.columns, FewRows) or len(sheet.columns.rows) < 2:
        return None
    header, *rows = sheet.columns.rows
    columns = [schema.headers.get(normalize_word(text)) for text in header]
    known = {column.name: column for column in columns if column is not None}
    if len(known) < len(header) or any(each.required and each.name not in known for each in schema.columns):
        return None
    texts = [[cell.strip(PADDING) for cell in row] for row in rows]
    if not all(map(any, texts)):
        return None
    values = {}
    for column, cells in zip(known.values(), zip(*texts, strict=True), strict=True):
        if (found := _values(column, cells, date_order)) is None:
            return None
        values[column.name] = found.copy()
    return Table(
        name=sheet.name,
        rows=np.arange(2, len(rows) + 2),
        headers={name: text.strip() for name, text in zip(known, header, strict=True)},
        form=sheet.form,
        arrays={
            each.name: values[each.name] if each.name in values else _blank(each, len(rows)).copy()
            for each in schema.columns
        },
    )


@lru_cache(maxsize=512)
def _blank(column: Column, length: int) -> Any:
    return blank_column(column, length)


@lru_cache(maxsize=512)
def _values(column: Column, cells: tuple[str, ...], date_order: str | None) -> Any:
    """Most of an order's cells are those of the one before, so they are remembered."""
    if column.required and "" in cells:
        return None
    if column.groups_rows and any(map(is_total_label, cells)):
        return None
    if column.kind == "id":
        return None if any(cell.startswith("'") for cell in cells) else pd.array(list(cells), dtype="str")
    if column.kind in NUMBER_KINDS:
        if not all(_PLAIN_NUMBER.fullmatch(cell) or cell in column.named for cell in cells):
            return None
        return np.array([column.named[cell] if cell in column.named else float(cell or "nan") for cell in cells])
    if column.kind == "number_or_choice":
        return None if any(cells) else blank_column(column, len(cells))
    if column.kind in ("date", "date_or_tenor") and any(map(_OPEN_DATE.search, cells)):
        return None
    parsed = parse_distinct(np.arange(len(cells)), list(cells), column, date_order)
    return None if parsed.messages or (column.required and parsed.blank.any()) else parsed.values
