"""Cells that can be read, but may well have been meant otherwise."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.base.arrays import Mask
from marketdata.base.messages import Message, uncoded
from marketdata.tables.schema import NUMBER_KINDS, Column
from marketdata.tables.sheet import Sheet, column_letter
from marketdata.tables.table import Table

_AMOUNT = re.compile(r"amount|notional|premium|quantity|collateral|balance|^(vm|im|npv|requirement|limit)(_|$)")
"""Columns of money or of units, in which three decimals are less likely than a point between thousands."""
_ONE_GROUP = r"^\s*[-+(]?[1-9]\d{0,2}\.\d{3}\)?\s*$"
_SCALE = re.compile(r"\b(тыс(яч\w*)?|млн|млрд|милли(он|ард)\w*|(thousand|million|billion)s?|mln|mn|bn)\b|'000\b", re.I)


def scale_notes(sheet: Sheet, top: int, columns: Iterable[Column]) -> list[Message]:
    """A title such as `в тыс. руб.` says that every amount below it is a thousand times what it is read as."""
    amounts = [column.name for column in columns if column.kind in NUMBER_KINDS and _AMOUNT.search(column.name)]
    for position, row in enumerate(sheet.head()[:top] if amounts else []):
        if found := _SCALE.search(" ".join(row)):
            place = f"{sheet.name}, row {sheet.row_number(position)}"
            mend = "give amounts in full, and take that word out"
            return [
                uncoded("warning", f"{place}: the title says {found[0]!r}, but {amounts[0]} is read in units; {mend}")
            ]
    return []


def doubt_lone_points(
    table: Table, sheet: Sheet, cells: Mapping[str, pa.ChunkedArray], columns: Mapping[str, Column]
) -> None:
    """An amount such as `300.000`, where no other number shows that the point marks decimals.

    Files with decimal commas are seldom separated by commas, so in one that is, this is only a warning.
    """
    numbers = [name for name in cells if columns[name].kind in NUMBER_KINDS]
    small = [name for name in numbers if _AMOUNT.search(name) and (np.abs(table[name]) < 1000).any()]
    lone = {name: found for name in small if (found := _matching(cells[name], _ONE_GROUP)).any()}
    if not lone or any((_matching(cells[name], r"\.\d") & ~lone.get(name, np.False_)).any() for name in numbers):
        return
    for name, found in lone.items():

        def message(at: int, name: str = name) -> str:
            mend = "say which with --decimal comma or --decimal point"
            return f"{cells[name][at].as_py().strip()!r} could have a decimal mark or a thousands separator; {mend}"

        if sheet.form.endswith("comma"):
            first = int(found.argmax())
            place = f"{table.place(first)}, column {table.headers[name]}"
            table.notes.append(uncoded("warning", f"{place}: read as {table[name][first]:g}, but {message(first)}"))
        else:
            table.flag(found, name, message)


def _matching(cells: pa.ChunkedArray, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(), dtype=bool)


def merged_across_notes(table: Table, sheet: Sheet, columns: Mapping[int, Column]) -> list[Message]:
    """A cell that is merged over several columns fills only the first, though it looks as if it filled all."""
    rows = set(table.rows.tolist()) if sheet.merged_across else set()
    for row, span in sheet.merged_across:
        if row in rows and (covered := [columns[at].name for at in span[1:] if at in columns]):
            cell = f"{column_letter(span.start)}{row}"
            message = f"the cell {cell} is merged over {', '.join(covered)}, which is read as blank; unmerge such cells"
            return [uncoded("warning", f"{sheet.name}: {message}")]
    return []
