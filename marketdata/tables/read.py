"""Read a source as a table of a given schema, and report all its problems together.

Whatever the source holds is read, refused, or named in the table's notes: see `marketdata.tables.unread`.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.base.arrays import Ints, Mask, mask_at
from marketdata.base.errors import InputError, gathering, refuse
from marketdata.base.messages import Message, format_list, phrase, problem
from marketdata.base.notes import emit_notes
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.base.words import normalize_word
from marketdata.tables.columns import (
    ParsedColumn,
    category_names,
    fill_blank_columns,
    has_percent_sign,
    has_text,
    parse_columns,
)
from marketdata.tables.plausibility import (
    check_thousands_points,
    merged_cell_warnings,
    scaled_title_warnings,
    similar_name_warnings,
)
from marketdata.tables.schema import Column, Schema
from marketdata.tables.sheet import UNSAVED, Sheet
from marketdata.tables.sources import Source, open_sheets
from marketdata.tables.table import BLANK_CELL, Table
from marketdata.tables.unread import (
    check_unread_columns,
    choose_sheets,
    find_non_data_rows,
    hidden_row_notes,
    skipped_row_notes,
    suspect_rows,
    title_notes,
)

_UNSAVED_FORMULA = problem(
    "unsaved-formula",
    "is a formula with no saved value; open the workbook in a spreadsheet, recalculate it and save it",
)


def read_table(
    source: Source | list[Sheet],
    schema: Schema,
    reading: Reading = DEFAULT_READING,
    check: Callable[[Table], None] | None = None,
) -> Table:
    """The table, from every sheet that holds it, or an InputError with all its problems.

    `check` adds the caller's own problems with `Table.flag`. It also runs when some cells could not be
    read, and sees those as blanks. The caller passes `Table.notes` on to the user.
    """
    chosen = choose_sheets(open_sheets(source, reading, schema.name), schema, reading)
    parts, problems = [], list[Message]()
    for sheet in chosen.own:
        with gathering(problems):
            parts.append(_read_sheet(sheet, schema, reading))
    refuse(problems)
    table = Table.joined(parts)
    _check_length(table.name, len(table), schema)
    table.companions = chosen.companions
    table.notes += chosen.notes
    for column in (column for column in schema.columns if column.groups_rows and column.name in table.headers):
        table.notes += similar_name_warnings(category_names(table[column.name]), column.name, table.name)
    if check is not None:
        check(table)
    table.raise_problems()
    emit_notes(table.notes)
    return table


def _read_sheet(sheet: Sheet, schema: Schema, reading: Reading) -> Table:
    """Read one sheet, and record the problems of its cells in the table. A faulty header raises InputError at once."""
    top, header, columns = _find_header(sheet, schema)
    body = [cells.slice(top + 1) for cells in sheet.columns]
    filled = _filled_rows(body, list(columns))
    _check_length(sheet.name, int(filled.sum()), schema)
    body, rows = _filter_rows(body, filled), sheet.row_numbers(np.flatnonzero(filled) + (top + 1))
    table = _parse_rows(sheet, schema, reading, header, columns, body, rows)
    if len(suspects := suspect_rows(table, columns)) and (
        skipped := find_non_data_rows(table, suspects, body, columns)
    ):
        # Parse again, because the words and figures of a total must not decide how the other cells are read.
        notes, keep = skipped_row_notes(table, skipped), ~mask_at(np.array(list(skipped)), len(rows))
        body, rows = _filter_rows(body, keep), rows[keep]
        table = _parse_rows(sheet, schema, reading, header, columns, body, rows)
        table.notes += notes
    table.notes += [*sheet.notes, *hidden_row_notes(sheet, rows), *merged_cell_warnings(table, sheet, columns)]
    if schema.guarded:
        table.notes += [*title_notes(sheet, schema, top), *scaled_title_warnings(sheet, top, columns.values())]
        unread = {at: cells for at, cells in enumerate(body) if at not in columns}
        check_unread_columns(table, schema, reading, header, unread, sheet.row_number(top))
    return table


def _check_length(name: str, rows: int, schema: Schema) -> None:
    if rows > schema.max_rows:
        too_long = problem(
            "table-too-large",
            "has {rows:,} rows, but a table of {table} may have at most {max_rows:,}; split it",
            rows=rows,
            table=schema.name,
            max_rows=schema.max_rows,
        )
        raise InputError(too_long.at(name))


def _parse_rows(
    sheet: Sheet,
    schema: Schema,
    reading: Reading,
    header: Sequence[str],
    columns: Mapping[int, Column],
    body: Sequence[pa.ChunkedArray],
    rows: Ints,
) -> Table:
    """Parse the cells of `body` into a table, and record those that cannot be read. `rows` holds their row numbers."""
    by_name = {column.name: column for column in schema.columns}
    cells = {column.name: body[at] for at, column in columns.items()}
    parsed = parse_columns(cells, by_name, reading, sheet.typed)
    values = fill_blank_columns({name: each.values for name, each in parsed.items()}, schema.columns, len(rows))
    for name in (name for name in cells if by_name[name].kind == "number_or_percent"):
        values[f"{name}_in_percent"] = has_percent_sign(cells[name])
    table = Table(
        name=sheet.name,
        rows=rows,
        headers={column.name: header[at] for at, column in columns.items()},
        ignored=tuple(text for at, text in enumerate(header) if text and at not in columns),
        form=sheet.form,
        arrays=values,
        notes=[each.warning.at(sheet.name) for each in parsed.values() if each.warning],
    )
    for at, column in columns.items():
        if sheet.has_unsaved:
            table.flag(pc.equal(body[at], UNSAVED).to_numpy(), column.name, _UNSAVED_FORMULA)
        _flag_cells(table, column, parsed[column.name])
    if reading.decimal is None and not sheet.typed:
        check_thousands_points(table, sheet, cells, by_name)
    return table


def _find_header(sheet: Sheet, schema: Schema) -> tuple[int, list[str], dict[int, Column]]:
    """The header's position and cells, and the schema's column at each position that has one.

    A column's own name outranks an alias, and an alias a fallback. The loser is just an extra column.
    """
    head = sheet.head()
    top, missing = schema.header_row(head)
    header = head[top] if head else []
    if missing:
        lacking = sheet.with_encoding_hint(_missing_columns(missing, header, schema))
        raise InputError(lacking.at(sheet.name, sheet.row_number(top)))
    keys = [normalize_word(text) for text in header]
    places: dict[str, list[int]] = {}
    for at, key in enumerate(keys):
        if key in schema.headers:
            places.setdefault(schema.headers[key].name, []).append(at)
    columns, problems = {}, []
    for column in (column for column in schema.columns if column.name in places):
        ranks = {at: column.rank(keys[at]) for at in places[column.name]}
        found = [at for at, rank in ranks.items() if rank == min(ranks.values())]
        if len(found) > 1:
            repeated = problem(
                "duplicate-column",
                "the headers {headers} all mean {name}; keep one, and remove or rename the rest",
                headers=format_list([repr(header[at]) for at in found]),
                name=column.name,
            )
            problems.append(repeated.at(sheet.name, sheet.row_number(top)))
        columns[found[0]] = column
    refuse(problems)
    return top, header, columns


def _missing_columns(missing: Sequence[Column], header: Sequence[str], schema: Schema) -> Message:
    """One problem for all the required columns that a header lacks."""
    unread = [text for text in header if text and normalize_word(text) not in schema.headers]
    near = [repr(text) for text in unread if schema.intended_column(text) in missing]
    needs = {"table": schema.name, "required": ", ".join(each.name for each in schema.columns if each.required)}
    if len(near) >= len(missing):
        fix = phrase("rename {headers} if that is it", headers=format_list(near, 12))
    elif unread:
        headers = format_list([repr(text[:40]) for text in unread], 12)
        fix = phrase(
            "a table of {table} needs {required}. These headers are not read: {headers}", headers=headers, **needs
        )
    else:
        fix = phrase("a table of {table} needs {required}", **needs)
    names = format_list([column.name for column in missing], len(missing))
    if len(missing) == 1:
        return problem("missing-column", "the column '{columns}' is missing; {fix}", columns=names, fix=fix)
    return problem("missing-column", "the columns {columns} are missing; {fix}", columns=names, fix=fix)


def _filled_rows(body: Sequence[pa.ChunkedArray], first: Sequence[int]) -> Mask:
    """Whether each row has any text. The columns at the positions `first` are tried first, as they are usually full."""
    filled = np.zeros(len(body[0]), dtype=bool)
    for at in dict.fromkeys([*first, *range(len(body))]):
        filled |= has_text(body[at])
        if filled.all():
            break
    return filled


def _filter_rows(body: list[pa.ChunkedArray], keep: Mask) -> list[pa.ChunkedArray]:
    count = int(keep.sum())
    if keep[:count].all():  # What is dropped stands at the end, so nothing need be copied.
        return body if count == len(keep) else [cells.slice(0, count) for cells in body]
    return [cells.filter(keep) for cells in body]


def _flag_cells(table: Table, column: Column, parsed: ParsedColumn) -> None:
    if parsed.messages:
        wrong = mask_at(parsed.wrong, len(table))
        table.flag(wrong, column.name, lambda at: parsed.messages[int(np.searchsorted(parsed.wrong, at))])
    if column.required and not column.gaps and column.unless not in table.headers:
        table.flag(parsed.blank, column.name, BLANK_CELL)
