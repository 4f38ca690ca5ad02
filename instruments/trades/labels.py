"""Each trade's cell in any column of its file, such as `trader`, to group the trades by.

The reader of trades keeps only the columns that price a trade, so any other column is looked up in the source again.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from instruments.trades.reading import TradeSource, source_sheets
from instruments.trades.table import INPUT_COLUMNS, INPUT_SCHEMA
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, problem, suggest
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import Table


def trade_labels(trades: Table, source: TradeSource | None, column: str, reading: Reading) -> pd.Series:
    """Each trade's text in a column, or an empty string, in the order of `trades`, which were read from `source`."""
    key = normalize_word(column)
    own = INPUT_SCHEMA.headers.get(key)
    if own is not None and own.name in trades.headers:
        return _as_text(trades.frame[own.name])
    sheets = [] if source is None else source_sheets(source, reading)
    if not (found := [cells for sheet in sheets for cells in _column_cells(sheet, key, trades)]):
        names = dict.fromkeys([*trades.headers, *trades.ignored])
        raise InputError(
            problem(
                "unknown-group",
                "the trades have no column {column!r} for {arg.group}; {fix}",
                column=column,
                fix=suggest(column, names),
            )
        )
    cells = pd.concat(found, ignore_index=True)
    labels = trades.frame["id"].map(cells.drop_duplicates("id").set_index("id")["label"]).astype(object)
    # A trade that got its id from Kopeck, or a new id from a transfer, still has the place that it was read from.
    if len(others := np.flatnonzero(labels.isna())):
        by_place = cells.drop_duplicates(["file", "row"], keep=False).set_index(["file", "row"])["label"]
        places = [(trades.file_of(int(at)), trades.rows[at]) for at in others]
        labels.iloc[others] = by_place.reindex(places).to_numpy()
    return labels.fillna("").astype("str")


def _as_text(cells: pd.Series) -> pd.Series:
    text = cells.map("{:.15g}".format) if cells.dtype.kind == "f" else cells.astype("str")
    return text.where(cells.notna(), "").astype("str")


def _column_cells(sheet: Sheet, key: str, trades: Table) -> Iterator[pd.DataFrame]:
    """Yield the frame `file, row, id, label` if the sheet has the column, in a row that looks like a header."""
    id_headers = {*INPUT_COLUMNS["id"].headers, normalize_word(trades.headers.get("id", "id"))}
    for top, header in enumerate(sheet.head()):
        keys = [normalize_word(each) for each in header]
        ids = [{"id": at} for at, each in enumerate(keys) if each in id_headers]
        if key in keys and (ids or "product" in keys):
            places = {"label": keys.index(key)} | (ids[0] if ids else {})
            texts = {
                name: pc.utf8_trim_whitespace(sheet.columns[at].slice(top + 1)).to_pandas()
                for name, at in places.items()
            }
            rows = sheet.row_numbers(np.arange(top + 1, len(sheet.columns[0])))
            yield pd.DataFrame({"file": sheet.name, "row": rows, "id": "", **texts}).fillna("")
            return


def without_unused_column(notes: Iterable[Message], column: str) -> list[Message]:
    """The notes without this column in their lists of unused columns, since the trades are now grouped by it."""
    kept = []
    for each in notes:
        if each.code not in ("ignored-columns", "unused-columns") or "columns" not in each.fields:
            kept.append(each)
            continue
        listed = each.fields["columns"]
        if others := [name for name in listed if normalize_word(str(name)) != normalize_word(column)]:
            columns = replace(format_list(others, len(others)), more=listed.more)
            kept.append(replace(each, fields={**each.fields, "columns": columns}))
    return kept
