"""Make the trades table from what `instruments/fpml/` has read, and resolve FpML's index names in any table.

Every run imports this module, so the reader of FpML is imported only where it is needed.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from curves.data.snapshot import Snapshot
from curves.model.model import Model
from instruments.base.cells import as_categories
from instruments.trades.table import INPUT_COLUMNS, USED_BY, blank_columns
from marketdata.base.arrays import mask_at
from marketdata.base.days import date_of
from marketdata.base.errors import refuse
from marketdata.base.messages import Message, problem, suggest
from marketdata.base.reading import Reading, path_text
from marketdata.tables.columns import category_names, one_of, parse_columns
from marketdata.tables.sheet import Sheet, typed_sheet
from marketdata.tables.table import Table

if TYPE_CHECKING:
    from instruments.fpml.tables import FpmlTables, PlacedRow

FPML_FORM, REPORT_FORM = "FpML", "SPFI XML"
LISTED_FLOWS = "listed_flows"
"""The companion of a trades table that holds the cash flows which its documents list."""


class FpmlPaths(NamedTuple):
    """The FpML files, folders and archives among the trades. They are read together: one may amend another's trade."""

    paths: Sequence[str | os.PathLike[str]]

    @property
    def name(self) -> str:
        """How a message names them all."""
        return " + ".join(map(path_text, self.paths))


def read_fpml_trades(source: FpmlPaths, reading: Reading, snapshot: Snapshot | None, account: str) -> Table:
    """The trades, of which none may be refused. Those that name no account get `account`.

    Without a market the trades are only checked, so they need no party.
    """
    from instruments.fpml.conventions import FpmlConventions
    from instruments.fpml.tables import read_fpml

    if snapshot is None:
        found = read_fpml(source.paths, reading, FpmlConventions(None), any_party=True)
    else:
        conventions = FpmlConventions(snapshot.model, snapshot.calendars)
        found = read_fpml(source.paths, reading, conventions, date=date_of(snapshot.today))
    without_party = [each for each in found.refused if each.reason.code == "fpml-party-needed"]
    refuse(
        [each.problem for each in found.refused if each.reason.code != "fpml-party-needed" or each is without_party[0]]
    )
    # Pricing refuses such a trade, and says the same.
    found.notes = [each for each in found.notes if snapshot is None or each.code != "fpml-unknown-index"]
    table = fpml_table(found, source.name, account)
    table.raise_problems()
    return table


def fpml_table(found: FpmlTables, name: str, account: str) -> Table:
    """The trades as a table whose row numbers are lines. A cell that cannot be read is flagged, but not raised."""
    rows = found.trades
    filled = {column for row in rows for column, cell in row.cells.items() if cell}
    headers = sorted(filled | {column.name for column in INPUT_COLUMNS.values() if column.required})
    texts = {column: [row.cells.get(column, "") for row in rows] for column in headers}
    texts["account"] = [each or account for each in texts["account"]]
    cells = {column: pa.chunked_array([pa.array(each, pa.string())]) for column, each in texts.items()}
    parsed = parse_columns(cells, INPUT_COLUMNS, Reading(decimal="point"), typed=True)
    table = Table(
        name=name,
        rows=np.array([row.line for row in rows], dtype=np.int64),
        headers={column: column for column in headers},
        form=REPORT_FORM if found.has_report else FPML_FORM,
        arrays={**blank_columns(len(rows)), **{column: each.values for column, each in parsed.items()}},
        notes=list(found.notes),
    ).with_files([row.file for row in rows])
    for column, each in parsed.items():
        messages = dict(zip(each.wrong.tolist(), each.messages, strict=False))
        table.flag(mask_at(each.wrong, len(rows)), column, partial(_message_at, messages))
    for companion, placed in (("events", found.events), ("collateral", found.collateral)):
        if placed:
            table.companions[companion] = [rows_sheet(placed, f"{name} [{companion}]")]
    if found.flows:
        table.companions[LISTED_FLOWS] = [_flows_sheet(found, name)]
    return table


def rows_sheet(rows: Sequence[PlacedRow], name: str) -> Sheet:
    """Rows of cells as a sheet, with a header of all the columns that they fill."""
    headers = list(dict.fromkeys(column for row in rows for column in row.cells))
    return typed_sheet(name, FPML_FORM, [headers, *([row.cells.get(each, "") for each in headers] for row in rows)])


def _flows_sheet(found: FpmlTables, name: str) -> Sheet:
    """The columns `id` and those of `ListedFlow`, already typed and without a header."""
    ids = [trade for trade, flows in found.flows.items() for _ in flows]
    columns = zip(*(flow for flows in found.flows.values() for flow in flows), strict=True)
    types = (pa.string(), pa.string(), pa.string(), pa.date32(), pa.date32(), pa.date32(), pa.float64())
    arrays = [pa.chunked_array([pa.array(cells, kind)]) for cells, kind in zip((ids, *columns), types, strict=True)]
    return Sheet(name, FPML_FORM, arrays, typed=True)


def resolve_fpml_indices(table: Table, model: Model) -> None:
    """Replace an FpML name that `convert` kept by the index that now lists it, or say how to list it."""
    for column in (column for column in ("index", "second_index") if column in table.headers):
        if not (unknown := [name for name in category_names(table[column]) if name and name not in model.indices]):
            continue
        from babel.numbers import is_currency

        from instruments.fpml.conventions import FpmlConventions

        if not (kept := [name for name in unknown if is_currency(name[:3])]):  # FpML's names begin with their currency.
            continue
        conventions = FpmlConventions(model)
        found = {name: conventions.index_for_kept_name(name) for name in kept}
        names = np.array([found.get(name) or name for name in category_names(table[column])])
        cells = table.frame[column] = table.arrays[column] = as_categories(names[table[column].codes])
        known = [name for name, index in model.indices.items() if index.curve]
        table.flag(
            one_of(cells, *(name for name in kept if not found[name])) & one_of(table["product"], *USED_BY[column]),
            column,
            lambda at, cells=cells, known=known: problem(  # type: ignore[misc]
                "unknown-index",
                "unknown index {name!r} in the model {model}. If it is an FpML name, list it, without the tenor, in "
                "an index's fpml_names in a model file, and give that file as {arg.model}; otherwise {fix}",
                name=cells[at],
                model=model.name,
                fix=suggest(cells[at], known),
            ),
        )


def _message_at(messages: Mapping[int, Message], row: int) -> Message:
    """Only the first wrong cells of a column have a message of their own. The rest share the first one."""
    return messages.get(row) or next(iter(messages.values()))
