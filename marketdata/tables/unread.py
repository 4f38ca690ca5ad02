"""Account for the sheets of a workbook: each is read, refused or named."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from marketdata.base.arrays import Ints
from marketdata.base.errors import plural, refuse, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.tables.columns import PADDING, category_names, has_text, one_of
from marketdata.tables.schema import NUMBER_KINDS, Column, Schema, UnreadColumns
from marketdata.tables.sheet import Sheet, column_letter
from marketdata.tables.table import Table

_TABLE_OF_TAB = {
    tab: table
    for table, tabs in {
        "trades": "сделки",
        "collateral": "обеспечение",
        "quotes": "котировки market",
        "fixings": "фиксинги",
        "limits": "лимиты",
        "scenarios": "сценарии",
        "notionals": "номиналы",
    }.items()
    for tab in (table, *tabs.split())
}
"""One workbook may hold several of a job's inputs, on sheets that are named after them."""


@dataclass
class ChosenSheets:
    """The sheets to read as one table, those of its companion tables by name, and what is said of the rest."""

    own: list[Sheet]
    companions: dict[str, list[Sheet]] = field(default_factory=dict)
    notes: list[Message] = field(default_factory=list)


def choose_sheets(sheets: Sequence[Sheet], schema: Schema, reading: Reading) -> ChosenSheets:
    """Every visible sheet that holds the table. If none does, the nearest, so that reading it says what it lacks."""
    if len(sheets) == 1:
        return ChosenSheets(list(sheets), notes=_hidden_notes(sheets))
    wanted = [sheet for sheet in sheets if not reading.ignores(sheet.tab)] or list(sheets)
    chosen = ChosenSheets(_holding(wanted, schema))
    problems = []
    for sheet in (sheet for sheet in sheets if sheet not in chosen.own):
        companion = next((each for each in schema.companions if _is_companion(sheet, each, schema)), None)
        if sheet not in wanted:
            chosen.notes.append(uncoded("note", f"{sheet.name} is not read, as --ignore asks"))
        elif companion and not sheet.hidden:
            chosen.companions.setdefault(companion.name, []).append(sheet)
        elif (
            not sheet.hidden
            and (schema.guarded or not sheet.reply)
            and not _is_another_table(sheet, schema)
            and _nearly(sheet, schema)
        ):
            problems.append(_near_miss(sheet, schema))
        else:
            chosen.notes.append(_unread(sheet, schema, bool(companion)))
    refuse(problems)
    if len(chosen.own) > 1:
        # Ids show a sheet that is a copy of another. Without them its rows would count twice, unseen.
        has_ids = any(column.kind == "id" for column in schema.columns)
        names = some([sheet.name for sheet in chosen.own], 20)
        message = f"{names} are read together as {schema.name}; --ignore with a sheet's name leaves it out"
        chosen.notes.append(uncoded("note" if has_ids else "warning", message))
    chosen.notes += _hidden_notes(chosen.own)
    return chosen


def _hidden_notes(read: Sequence[Sheet]) -> list[Message]:
    return [uncoded("warning", f"{sheet.name} is hidden, and was read") for sheet in read if sheet.hidden]


def _holding(sheets: Sequence[Sheet], schema: Schema) -> list[Sheet]:
    fitting = [sheet for sheet in sheets if schema.fits(sheet.head())]
    fitting = [sheet for sheet in fitting if not _is_another_table(sheet, schema)] or fitting
    if fitting:
        return [sheet for sheet in fitting if not sheet.hidden] or fitting
    named = [sheet for sheet in sheets if _is_named(sheet, schema)]
    return [min(named or sheets, key=lambda sheet: (sheet.hidden, len(schema.header_row(sheet.head())[1])))]


def _is_named(sheet: Sheet, schema: Schema) -> bool:
    return _TABLE_OF_TAB.get(normalize_word(sheet.tab), normalize_word(sheet.tab)) == normalize_word(schema.name)


def _is_another_table(sheet: Sheet, schema: Schema) -> bool:
    """Named after another input, and not made of this table's columns whatever its name."""
    if normalize_word(sheet.tab) not in _TABLE_OF_TAB or _is_named(sheet, schema):
        return False
    return not (schema.fits(sheet.head()) and _is_mostly_known(sheet, schema))


def _is_companion(sheet: Sheet, companion: Schema, schema: Schema) -> bool:
    head = sheet.head()
    return _is_named(sheet, companion) or (
        companion.fits(head) and not _nearly(sheet, schema) and not schema.fits(head)
    )


def _headers(sheet: Sheet, schema: Schema) -> list[str]:
    head = sheet.head()
    return [text for text in head[schema.header_row(head)[0]] if text] if head else []


def _is_mostly_known(sheet: Sheet, schema: Schema) -> bool:
    headers = _headers(sheet, schema)
    return 2 * sum(normalize_word(text) in schema.headers for text in headers) >= len(headers)


def _nearly(sheet: Sheet, schema: Schema) -> bool:
    """Whether a sheet has most of the needed columns, and is not a wider table of some other kind."""
    needed = sum(column.required for column in schema.columns)
    missing = len(schema.header_row(sheet.head())[1])
    return 0 < 2 * missing < needed and (needed - missing > 3 or _is_mostly_known(sheet, schema))


def _near_miss(sheet: Sheet, schema: Schema) -> Message:
    top, missing = schema.header_row(sheet.head())
    unread = [repr(text) for text in _headers(sheet, schema) if normalize_word(text) not in schema.headers]
    lacks = " and ".join(repr(column.name) for column in missing)
    mend = f"rename one of {some(unread, 12)}" if unread else "add it"
    message = f"looks like {schema.name} but has no column {lacks}; {mend}, or pass the sheet over with --ignore"
    return uncoded("error", f"{message} {sheet.tab!r}", sheet.name, sheet.row_number(top))


def _unread(sheet: Sheet, schema: Schema, is_companion: bool) -> Message:
    """A warning if the sheet could hold such rows under headers that are not known."""
    if sheet.hidden and (is_companion or schema.fits(sheet.head()) or _nearly(sheet, schema)):
        return uncoded("warning", f"{sheet.name} is hidden and is not read; unhide it, or name it with --ignore")
    needed = sum(column.required for column in schema.columns)
    wide_rows = sum(sum(map(bool, row)) >= needed for row in sheet.head())
    if wide_rows and schema.guarded and not _is_another_table(sheet, schema):
        mend = f"if it holds {schema.name}, give it their headers, and otherwise name it with --ignore"
        return uncoded("warning", f"{sheet.name} is not read; {mend}")
    return uncoded("note", f"{sheet.name} is not read as {schema.name}")


_TOTAL = re.compile(r"(^|_)((grand_|sub_?)?totals?|(под|общий_)?ито(г|го|ги)|всего)(_|$)|^(sum|сумма)$")
_SEPARATORS = (";", "\t", r"\|", r"(?<!\d),(?!\s)|,(?![\s\d])")
"""A comma before a space is prose, and one between digits is a number's."""
_MOST_SUSPECTS = 20_000
_SHOWN_CHARACTERS = 60
_PACKED = "holds a whole row in one cell; give each value its own, with the separator that the header has"


def is_total_label(name: str) -> bool:
    """Whether a name can only be a total's. `Total` could be a client's."""
    return name[:5].lower() in ("итого", "всего") and bool(_TOTAL.match(normalize_word(name)))


def suspect_rows(table: Table, columns: Mapping[int, Column]) -> Ints:
    """The rows that have a problem, and those that can be read but have a word for "total" in place of a name."""
    suspects = table.flagged_rows()
    for column in (each for each in columns.values() if each.groups_rows):
        if totals := [name for name in category_names(table[column.name]) if is_total_label(name)]:
            suspects = np.union1d(suspects, np.flatnonzero(one_of(table[column.name], *totals)))
    return suspects


def find_non_data_rows(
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
    words = [normalize_word(each) for each in cells[0].split()] if len(cells) == 1 else []
    figures = sum(each[:1].isdigit() for each in words)
    return figures >= 2 and sum(any(each in column.spellings for column in columns) for each in words if each[2:]) >= 2


def _is_header(filled: Mapping[int, str], columns: Mapping[int, Column]) -> bool:
    """The same columns in the same places, in any of their spellings."""
    alike = sum(normalize_word(filled.get(at, "")) in column.headers for at, column in columns.items())
    needed = all(
        normalize_word(filled.get(at, "")) in column.headers for at, column in columns.items() if column.required
    )
    return needed and alike >= 2


def _is_total(filled: Mapping[int, str], columns: Mapping[int, Column]) -> bool:
    """A label such as `Итого`, and beside it only figures, or the name of what is added up."""
    labels = [at for at, text in filled.items() if _TOTAL.search(normalize_word(text))]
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


def skipped_row_notes(table: Table, passed: Mapping[int, str]) -> list[Message]:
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


_HARMLESS = re.compile(
    r"(^|_)(comments?|notes?|remarks?|description|trader|dealer|desk|counterparty|cpty|source|author|user"
    r"|комментари[йи]|примечани[ея]|описание|трейдер|дилер|контрагент|источник|автор)(_name|_id)?$"
    r"|^(unnamed_0|no|n|no_п_п|п_п)$"
)
_UNITS = {"percent": " (in percent)", "bp": " (in basis points)"}


def check_unread_columns(
    table: Table,
    schema: Schema,
    reading: Reading,
    header: Sequence[str],
    unread: Mapping[int, pa.ChunkedArray],
    header_row: int,
) -> None:
    """Add to the table's problems and notes. `unread` holds the cells below the header, by the column's position."""
    last_named = max(at for at, text in enumerate(header) if text)
    harmless, doubtful = list[str](), list[str]()
    for at, cells in unread.items():
        if not (filled := has_text(cells)).any():
            continue
        name = header[at] or column_letter(at)
        label = header[at] or f"{name} (no header)"
        if reading.ignores(name) or _denies_a_term(header[at], cells, schema.unread):
            harmless.append(label)
        elif at > last_named:
            mend = "name the column, or put quotation marks around a value that holds the separator"
            table.flag(filled, "", f"has more cells than the header; {mend}")
        elif fault := _fault(header[at], schema, table):
            table.problems.append(
                uncoded("error", f"{fault}, or pass it over with --ignore", table.name, header_row, name)
            )
        else:
            is_row_number = at == 0 and not header[at]
            (harmless if is_row_number or _is_harmless(header[at], schema) else doubtful).append(label)
    if doubtful and schema.unread.level == "warning":
        mend = "rename one that holds a term, and name the others with --ignore"
        table.notes.append(uncoded("warning", f"{table.name}: columns not used: {some(doubtful, 40)}; {mend}"))
    else:
        harmless += doubtful
    if harmless:
        table.notes.append(uncoded("note", f"{table.name}: columns not used: {some(harmless, 40)}"))


def _denies_a_term(header: str, cells: pa.ChunkedArray, unread: UnreadColumns) -> bool:
    """Whether a column names a term that is not priced only to say that no row has it."""
    if not any(re.search(pattern, normalize_word(header)) for pattern in unread.refused):
        return False
    return all(normalize_word(cell or "") in ("", *unread.absent) for cell in cells.unique().to_pylist())


def _fault(header: str, schema: Schema, table: Table) -> str:
    """Why a filled column cannot be passed over, with the mend; empty if it can."""
    key = normalize_word(header)
    if key in schema.vague:
        return f"is too vague; rename it {schema.vague[key]}"
    for pattern, term in schema.unread.refused.items():
        if re.search(pattern, key):
            return f"looks like {term}, which Kopeck does not price; take those rows out"
    if header and (meant := schema.meant(header)) and meant.name not in table.headers:
        return f"unknown column that looks like {meant.name!r}; rename it {meant.name!r}{_UNITS.get(meant.kind, '')}"
    return ""


def _is_harmless(header: str, schema: Schema) -> bool:
    """`client` is, but `client rate` is not: a word that is itself a figure's or a choice's header may name a term."""
    key = normalize_word(header)
    kinds = {schema.headers[each].kind for each in key.split("_") if each in schema.headers}
    names_a_term = "_" in key and not kinds <= {"id", "text", "date"}
    is_listed = any(re.search(pattern, key) for pattern in schema.unread.harmless)
    return bool(_HARMLESS.search(key)) or (is_listed and not names_a_term)
