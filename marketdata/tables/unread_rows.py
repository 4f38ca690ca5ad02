"""Account for the rows that hold no data: titles, totals, footers and repeated headers, and for hidden rows."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa

from marketdata.base.arrays import Ints
from marketdata.base.errors import plural, refuse, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.words import word
from marketdata.tables.cells import PADDING
from marketdata.tables.columns import names_of, one_of
from marketdata.tables.schema import NUMBER_KINDS, Column, Schema
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import Table

_TOTAL = re.compile(r"(^|_)((grand_|sub_?)?totals?|(под|общий_)?ито(г|го|ги)|всего)(_|$)|^(sum|сумма)$")
_SEPARATORS = (";", "\t", r"\|", r"(?<!\d),(?!\s)|,(?![\s\d])")
"""A comma before a space is prose, and one between digits is a number's."""
_MOST_SUSPECTS = 20_000
_SHOWN_CHARACTERS = 60
_PACKED = "holds a whole row in one cell; give each value its own, with the separator that the header has"


def is_total_label(name: str) -> bool:
    """Whether a name can only be a total's. `Total` could be a client's."""
    return name[:5].lower() in ("итого", "всего") and bool(_TOTAL.match(word(name)))


def suspect_rows(table: Table, columns: Mapping[int, Column]) -> Ints:
    """The rows that have a problem, and those that can be read but have a word for "total" in place of a name."""
    suspects = table.flagged_rows()
    for column in (each for each in columns.values() if each.warn_of_twins):
        if totals := [name for name in names_of(table[column.name]) if is_total_label(name)]:
            suspects = np.union1d(suspects, np.flatnonzero(one_of(table[column.name], *totals)))
    return suspects


def rows_without_data(
    table: Table, suspects: Ints, body: Sequence[pa.ChunkedArray], columns: Mapping[int, Column]
) -> dict[int, str]:
    """Of the suspects, those that are no data at all, each with what it is.

    `columns` gives the schema's column at each position of `body`. A row that might be a faulty trade is never one,
    and one that stands whole in a single cell is refused in those words.
    """
    suspects = suspects[-_MOST_SUSPECTS:]
    rows = zip(*(cells.take(suspects).to_pylist() for cells in body), strict=True)
    found, packed = dict[int, str](), list[int]()
    end = len(table)  # Only totals and footers stand from here on.
    for position, row in reversed(list(zip(suspects.tolist(), rows, strict=True))):
        filled = {at: text for at, cell in enumerate(row) if (text := (cell or "").strip(PADDING))}
        is_last = 0 < position == end - 1
        if any(test(list(filled.values()), columns.values()) for test in (_is_packed, _is_spelt_out)):
            packed.append(position)
        elif _is_header(filled, columns):
            found[position] = "a second header"
        elif _is_total(filled, columns) or (is_last and _is_sum(table, position, filled, columns)):
            found[position] = "a total"
        elif is_last and _is_footer(filled, columns, apart=table.rows[position] > table.rows[position - 1] + 1):
            found[position] = f"a footer ({_shortened(' '.join(filled.values()))!r})"
        if position in found and position == end - 1:
            end = position
    refuse([uncoded("error", _PACKED, table.name, int(table.rows[position])) for position in reversed(packed)])
    return dict(reversed(found.items()))


def _is_packed(cells: Sequence[str], columns: Collection[Column]) -> bool:
    """A row of data that was typed with another separator than the table's."""
    needed = max(sum(column.required for column in columns), 3)
    return len(cells) < needed and any(
        len(re.split(separator, cell)) >= needed
        for cell in cells
        if re.search(r"\d", cell)
        for separator in _SEPARATORS
    )


def _is_spelt_out(cells: Sequence[str], columns: Collection[Column]) -> bool:
    """A row of data in one cell with only spaces between its values, as a ticket is."""
    words = [word(each) for each in cells[0].split()] if len(cells) == 1 else []
    figures = sum(each[:1].isdigit() for each in words)
    return figures >= 2 and sum(any(each in column.spellings for column in columns) for each in words if each[2:]) >= 2


def _is_header(filled: Mapping[int, str], columns: Mapping[int, Column]) -> bool:
    """The same columns in the same places, in any of their spellings."""
    alike = sum(word(filled.get(at, "")) in column.headers for at, column in columns.items())
    needed = all(word(filled.get(at, "")) in column.headers for at, column in columns.items() if column.required)
    return needed and alike >= 2


def _is_total(filled: Mapping[int, str], columns: Mapping[int, Column]) -> bool:
    """A label such as `Итого`, and beside it only figures, or the name of what is added up."""
    labels = [at for at, text in filled.items() if _TOTAL.search(word(text))]
    others = [at for at in filled if at in columns and at not in labels and columns[at].kind not in NUMBER_KINDS]
    if not labels or len(others) > 1:
        return False
    label = filled[labels[0]]
    if not others or is_total_label(label):
        return True
    # A client may be called Total. Where its name would stand in a row that lacks nothing, the row is a faulty one.
    is_name = labels[0] in columns and columns[labels[0]].kind == "text"
    is_whole = all(at in filled for at, column in columns.items() if column.required)
    return labels[0] == min(filled) and not (is_name and is_whole)


def _is_sum(table: Table, position: int, filled: Mapping[int, str], columns: Mapping[int, Column]) -> bool:
    """A total without a label: only figures, each the sum of its column."""
    read = [columns[at] for at in filled if at in columns]
    return (position > 1 and bool(read)) and all(
        column.kind in NUMBER_KINDS
        and np.isclose(np.nansum(table[column.name][:position]), table[column.name][position])
        for column in read
    )


def _is_footer(filled: Mapping[int, str], columns: Mapping[int, Column], apart: bool) -> bool:
    """Words below the table, such as who exported it and when, or a stray cell."""
    read = [text for at, text in filled.items() if at in columns]
    if len(filled) == 1:
        return apart or not read or bool(re.search(r"[^\W\d]{3}.*\s", read[0]))
    return len(filled) <= 3 and next(iter(filled.values())).endswith(":")


def _shortened(text: str) -> str:
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}…"


def passed_row_notes(table: Table, passed: Mapping[int, str]) -> list[Message]:
    """One note for each kind of row that was passed over."""
    by_kind: dict[str, list[int]] = {}
    for position, kind in passed.items():
        by_kind.setdefault(kind, []).append(int(table.rows[position]))
    return [
        uncoded("note", f"{table.name}, row {some(rows, 10)}: passed over as {kind}") for kind, rows in by_kind.items()
    ]


def title_notes(sheet: Sheet, schema: Schema, top: int) -> list[Message]:
    """Name the rows above the header. One that is as full as a row of data may be one."""
    needed = max(sum(column.required for column in schema.columns), 2)
    titles, doubtful = list[int](), list[int]()
    for position, row in enumerate(sheet.head()[:top]):
        if cells := [cell for cell in row if cell]:
            is_full = len(cells) >= needed and any(cell[0].isdigit() for cell in cells)
            like_data = is_full or _is_packed(cells, schema.columns)
            (doubtful if like_data else titles).append(sheet.row_number(position))
    notes = [uncoded("note", f"{sheet.name}, row {some(titles, 10)}: passed over as a title")] if titles else []
    if doubtful:
        mend = f"if it holds {schema.name}, move it below the header on row {sheet.row_number(top)}"
        notes.append(uncoded("warning", f"{sheet.name}, row {some(doubtful, 10)}: is not read; {mend}"))
    return notes


def hidden_row_notes(sheet: Sheet, rows: Ints) -> list[Message]:
    """Hidden rows count like any other, which someone who looks at the filtered sheet may not expect."""
    hidden = rows[np.isin(rows, sheet.hidden_rows)].tolist() if sheet.hidden_rows else []
    if not hidden:
        return []
    count = plural(len(hidden), "hidden or filtered row")
    return [uncoded("note", f"{sheet.name}: {count} read with the rest (row {some(hidden, 10)})")]
