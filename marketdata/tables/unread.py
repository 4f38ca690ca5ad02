"""Account for every sheet, row and column that is not read as part of a table: each one is refused or named.

A skipped sheet, row or column could hold a trade or one of its terms. What is clearly harmless gets a note, and what
could change a figure gets a warning or is refused.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from marketdata.base.arrays import Ints
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, Phrase, Text, counted, format_list, note, phrase, problem, warning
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
        "events": "события",
    }.items()
    for tab in (table, *tabs.split())
}
"""One workbook may hold several of a job's inputs, on sheets that are named after them."""
IGNORED_SHEET = note("ignored-sheet", "is not read, because it is named in {arg.ignore}")
HIDDEN_SHEET_READ = warning("hidden-sheet-read", "is hidden, and was read")


@dataclass
class ChosenSheets:
    """The sheets to read as one table, the sheets of its companion tables by name, and the notes about the others."""

    own: list[Sheet]
    companions: dict[str, list[Sheet]] = field(default_factory=dict)
    notes: list[Message] = field(default_factory=list)


def choose_sheets(sheets: Sequence[Sheet], schema: Schema, reading: Reading) -> ChosenSheets:
    """Choose every visible sheet that holds the table.

    If none does, the nearest sheet is chosen, so that reading it reports the columns that it lacks.
    """
    if len(sheets) == 1:
        return ChosenSheets(list(sheets), notes=_hidden_sheet_warnings(sheets))
    wanted = [sheet for sheet in sheets if not reading.ignores(sheet.tab)] or list(sheets)
    chosen = ChosenSheets(_sheets_with_table(wanted, schema))
    problems = []
    for sheet in (sheet for sheet in sheets if sheet not in chosen.own):
        companion = next((each for each in schema.companions if _is_companion(sheet, each, schema)), None)
        if sheet not in wanted:
            chosen.notes.append(IGNORED_SHEET.at(sheet.name))
        elif companion and not sheet.hidden:
            chosen.companions.setdefault(companion.name, []).append(sheet)
        elif (
            not sheet.hidden
            and (schema.guarded or not sheet.reply)
            and not _is_another_table(sheet, schema)
            and _has_most_columns(sheet, schema)
        ):
            problems.append(_incomplete_sheet_problem(sheet, schema))
        else:
            chosen.notes.append(_unread_sheet_message(sheet, schema, bool(companion)).at(sheet.name))
    refuse(problems)
    if len(chosen.own) > 1:
        # Ids show a sheet that is a copy of another. Without them its rows would count twice, unseen.
        has_ids = any(column.kind == "id" for column in schema.columns)
        together = sheets_read_together([sheet.name for sheet in chosen.own], schema.name)
        chosen.notes.append(together.with_level("note") if has_ids else together)
    chosen.notes += _hidden_sheet_warnings(chosen.own)
    return chosen


def sheets_read_together(names: Sequence[str], table: str) -> Message:
    """The warning that several sheets or files make up one table, so that a copy among them would count twice."""
    return warning(
        "sheets-read-together",
        "{sheets} are read together as {table}; to leave a sheet out, name it in {arg.ignore}",
        sheets=format_list(names, 20),
        table=table,
    )


def unused_file_warning(error: InputError) -> Message:
    """The warning for a file that is skipped because it cannot be read. It quotes the file's first problem."""
    first, *others = error.problems
    if others:
        more = counted("{n:,} more problem", "{n:,} more problems", len(others))
        return warning("unused-file", "not used: {reason} (and {more})", reason=first, more=more)
    return warning("unused-file", "not used: {reason}", reason=first)


def _hidden_sheet_warnings(read: Sequence[Sheet]) -> list[Message]:
    return [HIDDEN_SHEET_READ.at(sheet.name) for sheet in read if sheet.hidden]


def _sheets_with_table(sheets: Sequence[Sheet], schema: Schema) -> list[Sheet]:
    fitting = [sheet for sheet in sheets if schema.fits(sheet.head())]
    fitting = [sheet for sheet in fitting if not _is_another_table(sheet, schema)] or fitting
    if fitting:
        return [sheet for sheet in fitting if not sheet.hidden] or fitting
    named = [sheet for sheet in sheets if _is_named(sheet, schema)]
    return [min(named or sheets, key=lambda sheet: (sheet.hidden, len(schema.header_row(sheet.head())[1])))]


def _is_named(sheet: Sheet, schema: Schema) -> bool:
    return _TABLE_OF_TAB.get(normalize_word(sheet.tab), normalize_word(sheet.tab)) == normalize_word(schema.name)


def _is_another_table(sheet: Sheet, schema: Schema) -> bool:
    """Whether a sheet is named after another input, and is not mostly made of this table's columns."""
    if normalize_word(sheet.tab) not in _TABLE_OF_TAB or _is_named(sheet, schema):
        return False
    return not (schema.fits(sheet.head()) and _is_mostly_known(sheet, schema))


def _is_companion(sheet: Sheet, companion: Schema, schema: Schema) -> bool:
    head = sheet.head()
    return _is_named(sheet, companion) or (
        companion.fits(head) and not _has_most_columns(sheet, schema) and not schema.fits(head)
    )


def _headers(sheet: Sheet, schema: Schema) -> list[str]:
    head = sheet.head()
    return [text for text in head[schema.header_row(head)[0]] if text] if head else []


def _is_mostly_known(sheet: Sheet, schema: Schema) -> bool:
    headers = _headers(sheet, schema)
    return 2 * sum(normalize_word(text) in schema.headers for text in headers) >= len(headers)


def _has_most_columns(sheet: Sheet, schema: Schema) -> bool:
    """Whether a sheet has most of the needed columns, and is not a wider table of some other kind."""
    needed = sum(column.required for column in schema.columns)
    missing = len(schema.header_row(sheet.head())[1])
    return 0 < 2 * missing < needed and (needed - missing > 3 or _is_mostly_known(sheet, schema))


def _incomplete_sheet_problem(sheet: Sheet, schema: Schema) -> Message:
    top, missing = schema.header_row(sheet.head())
    unread = [repr(text) for text in _headers(sheet, schema) if normalize_word(text) not in schema.headers]
    return problem(
        "incomplete-sheet",
        "looks like {table} but has no column {columns}; {fix}, or skip the sheet with {arg.ignore:{tab}}",
        table=schema.name,
        columns=format_list([column.name for column in missing]),
        fix=phrase("rename one of {headers}", headers=format_list(unread, 12)) if unread else phrase("add it"),
        tab=sheet.tab,
    ).at(sheet.name, sheet.row_number(top))


def _unread_sheet_message(sheet: Sheet, schema: Schema, is_companion: bool) -> Message:
    """Name a sheet that is not read. This is a warning if the sheet could hold rows of the table."""
    if sheet.hidden and (is_companion or schema.fits(sheet.head()) or _has_most_columns(sheet, schema)):
        return warning("hidden-sheet-unread", "is hidden and is not read; unhide it, or name it in {arg.ignore}")
    needed = sum(column.required for column in schema.columns)
    wide_rows = sum(sum(map(bool, row)) >= needed for row in sheet.head())
    if wide_rows and schema.guarded and not _is_another_table(sheet, schema):
        return warning(
            "unread-sheet",
            "is not read; if it holds {table}, give it their headers, and otherwise name it in {arg.ignore}",
            table=schema.name,
        )
    return note("other-sheet", "is not read as {table}", table=schema.name)


_TOTAL = re.compile(r"(^|_)((grand_|sub_?)?totals?|(под|общий_)?ито(г|го|ги)|всего)(_|$)|^(sum|сумма)$")
_SEPARATORS = (";", "\t", r"\|", r"(?<!\d),(?!\s)|,(?![\s\d])")
"""A comma before a space is prose, and one between digits is a number's."""
_MOST_SUSPECTS = 20_000
_SHOWN_CHARACTERS = 60
_ROW_IN_ONE_CELL = problem(
    "row-in-one-cell", "holds a whole row in one cell; give each value its own, with the separator that the header has"
)


def is_total_label(name: str) -> bool:
    """Whether a name can only be the label of a total. `Итого` can, but `Total` could be a client's name."""
    return name[:5].lower() in ("итого", "всего") and bool(_TOTAL.match(normalize_word(name)))


def suspect_rows(table: Table, columns: Mapping[int, Column]) -> Ints:
    """The positions of the rows that might not be data: they have a problem, or a total's label as a name."""
    suspects = table.flagged_rows()
    for column in (each for each in columns.values() if each.groups_rows):
        if totals := [name for name in category_names(table[column.name]) if is_total_label(name)]:
            suspects = np.union1d(suspects, np.flatnonzero(one_of(table[column.name], *totals)))
    return suspects


def find_non_data_rows(
    table: Table, suspects: Ints, body: Sequence[pa.ChunkedArray], columns: Mapping[int, Column]
) -> dict[int, Phrase]:
    """Find the totals, footers and repeated headers among the suspect rows, and say what each one is.

    `columns` gives the schema's column at each position of `body`. A row that might be a faulty trade is never
    returned. A row of data that stands in a single cell is refused.
    """
    suspects = suspects[-_MOST_SUSPECTS:]
    rows = zip(*(cells.take(suspects).to_pylist() for cells in body), strict=True)
    found, packed = dict[int, Phrase](), list[int]()
    end = len(table)  # Only totals and footers stand from here on.
    for position, row in reversed(list(zip(suspects.tolist(), rows, strict=True))):
        filled = {at: text for at, cell in enumerate(row) if (text := (cell or "").strip(PADDING))}
        is_last = 0 < position == end - 1
        if any(test(list(filled.values()), columns.values()) for test in (_has_other_separator, _is_ticket_text)):
            packed.append(position)
        elif _is_header(filled, columns):
            found[position] = phrase("a second header")
        elif _is_total(filled, columns) or (is_last and _is_sum(table, position, filled, columns)):
            found[position] = phrase("a total")
        elif is_last and _is_footer(filled, columns, apart=table.rows[position] > table.rows[position - 1] + 1):
            found[position] = phrase("a footer ({text!r})", text=_shortened(" ".join(filled.values())))
        if position in found and position == end - 1:
            end = position
    refuse([_ROW_IN_ONE_CELL.at(table.name, int(table.rows[position])) for position in reversed(packed)])
    return dict(reversed(found.items()))


def _has_other_separator(cells: Sequence[str], columns: Collection[Column]) -> bool:
    """Whether a row is data that was typed with another separator than the table's."""
    needed = max(sum(column.required for column in columns), 3)
    return len(cells) < needed and any(
        len(re.split(separator, cell)) >= needed
        for cell in cells
        if re.search(r"\d", cell)
        for separator in _SEPARATORS
    )


def _is_ticket_text(cells: Sequence[str], columns: Collection[Column]) -> bool:
    """Whether a row is data in one cell with only spaces between its values, as in a ticket."""
    words = [normalize_word(each) for each in cells[0].split()] if len(cells) == 1 else []
    figures = sum(each[:1].isdigit() for each in words)
    return figures >= 2 and sum(any(each in column.spellings for column in columns) for each in words if each[2:]) >= 2


def _is_header(filled: Mapping[int, str], columns: Mapping[int, Column]) -> bool:
    """Whether a row names the same columns in the same places as the header, in any of their spellings."""
    alike = sum(normalize_word(filled.get(at, "")) in column.headers for at, column in columns.items())
    needed = all(
        normalize_word(filled.get(at, "")) in column.headers for at, column in columns.items() if column.required
    )
    return needed and alike >= 2


def _is_total(filled: Mapping[int, str], columns: Mapping[int, Column]) -> bool:
    """Whether a row has a label such as `Итого`, and beside it only figures or the name of what is added up."""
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
    """Whether a row is a total without a label: it has only figures, and each is the sum of its column."""
    read = [columns[at] for at in filled if at in columns]
    return (position > 1 and bool(read)) and all(
        column.kind in NUMBER_KINDS
        and np.isclose(np.nansum(table[column.name][:position]), table[column.name][position])
        for column in read
    )


def _is_footer(filled: Mapping[int, str], columns: Mapping[int, Column], apart: bool) -> bool:
    """Whether the last row is a remark or a stray cell. `apart` says that an empty row stands above it."""
    read = [text for at, text in filled.items() if at in columns]
    if len(filled) == 1:
        return apart or not read or bool(re.search(r"[^\W\d]{3}.*\s", read[0]))
    return len(filled) <= 3 and next(iter(filled.values())).endswith(":")


def _shortened(text: str) -> str:
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}…"


def skipped_row_notes(table: Table, skipped: Mapping[int, Phrase]) -> list[Message]:
    """One note for each kind of row that was skipped. `skipped` says what the row at each position was taken for."""
    by_kind: dict[Phrase, list[int]] = {}
    for position, kind in skipped.items():
        by_kind.setdefault(kind, []).append(int(table.rows[position]))
    return [_skipped_rows(rows, kind).at(table.name) for kind, rows in by_kind.items()]


def _skipped_rows(rows: Sequence[int], kind: Phrase) -> Message:
    return note("skipped-rows", "row {rows} is skipped as {kind}", rows=format_list(rows, 10), kind=kind)


def title_notes(sheet: Sheet, schema: Schema, top: int) -> list[Message]:
    """Name the rows above the header at position `top`. A row that looks like data gets a warning."""
    needed = max(sum(column.required for column in schema.columns), 2)
    titles, suspicious = list[int](), list[int]()
    for position, row in enumerate(sheet.head()[:top]):
        if cells := [cell for cell in row if cell]:
            is_full = len(cells) >= needed and any(cell[0].isdigit() for cell in cells)
            like_data = is_full or _has_other_separator(cells, schema.columns)
            (suspicious if like_data else titles).append(sheet.row_number(position))
    notes = [_skipped_rows(titles, phrase("a title"))] if titles else []
    if suspicious:
        notes.append(
            warning(
                "data-above-header",
                "row {rows} is not read; if it holds {table}, move it below the header on row {header_row}",
                rows=format_list(suspicious, 10),
                table=schema.name,
                header_row=sheet.row_number(top),
            )
        )
    return [each.at(sheet.name) for each in notes]


def hidden_row_notes(sheet: Sheet, rows: Ints) -> list[Message]:
    """Say that hidden rows were read, which a user who looks at the filtered sheet may not expect."""
    hidden = rows[np.isin(rows, sheet.hidden_rows)].tolist() if sheet.hidden_rows else []
    if not hidden:
        return []
    count = counted("{n:,} hidden or filtered row", "{n:,} hidden or filtered rows", len(hidden))
    return [
        note(
            "hidden-rows",
            "the rows that were read include {count}: row {rows}",
            count=count,
            rows=format_list(hidden, 10),
        ).at(sheet.name)
    ]


_HARMLESS = re.compile(
    r"(^|_)(comments?|notes?|remarks?|description|trader|dealer|desk|counterparty|cpty|source|author|user"
    r"|комментари[йи]|примечани[ея]|описание|трейдер|дилер|контрагент|источник|автор)(_name|_id)?$"
    r"|^(unnamed_0|no|n|no_п_п|п_п)$"
)
_UNITS = {"percent": phrase("in percent"), "bp": phrase("in basis points")}


def check_unread_columns(
    table: Table,
    schema: Schema,
    reading: Reading,
    header: Sequence[str],
    unread: Mapping[int, pa.ChunkedArray],
    header_row: int,
) -> None:
    """Refuse or name each filled column that the schema does not read, in the table's problems and notes.

    `unread` holds the cells below the header, by the column's position.
    """
    last_named = max(at for at, text in enumerate(header) if text)
    harmless, suspicious = list[Text | str](), list[Text | str]()
    for at, cells in unread.items():
        if not (filled := has_text(cells)).any():
            continue
        name = header[at] or column_letter(at)
        label = header[at] or phrase("{letter} (no header)", letter=name)
        if reading.ignores(name) or _says_term_is_absent(header[at], cells, schema.unread):
            harmless.append(label)
        elif at > last_named:
            table.flag(
                filled,
                "",
                problem(
                    "too-many-cells",
                    "has more cells than the header; name the column, or put quotation marks around a value that holds "
                    "the separator",
                ),
            )
        elif found := _unread_column_problem(header[at], schema, table):
            table.problems.append(
                found.within(phrase("{message}, or skip the column with {arg.ignore}")).at(table.name, header_row, name)
            )
        else:
            is_row_number = at == 0 and not header[at]
            (harmless if is_row_number or _is_harmless(header[at], schema) else suspicious).append(label)
    if suspicious and schema.unread.level == "warning":
        unused = warning(
            "unused-columns",
            "columns not used: {columns}; rename one that holds a term, and name the others in {arg.ignore}",
            columns=format_list(suspicious, 40),
        ).as_standing()
        table.notes.append(unused.at(table.name))
    else:
        harmless += suspicious
    if harmless:
        ignored = note("ignored-columns", "columns not used: {columns}", columns=format_list(harmless, 40))
        table.notes.append(ignored.at(table.name))


def _says_term_is_absent(header: str, cells: pa.ChunkedArray, unread: UnreadColumns) -> bool:
    """Whether a column names a term that is not priced only to say that no row has it."""
    if not any(re.search(pattern, normalize_word(header)) for pattern in unread.refused):
        return False
    return all(normalize_word(cell or "") in ("", *unread.absent) for cell in cells.unique().to_pylist())


def _unread_column_problem(header: str, schema: Schema, table: Table) -> Message | None:
    """The reason why a filled column cannot be skipped, or None if it can."""
    key = normalize_word(header)
    if key in schema.vague:
        return problem("vague-column", "is too vague; rename it {names}", names=schema.vague[key])
    for pattern, term in schema.unread.refused.items():
        if re.search(pattern, key):
            return problem(
                "unpriced-term", "looks like {term}, which Kopeck does not price; take those rows out", term=term
            )
    if header and (intended := schema.intended_column(header)) and intended.name not in table.headers:
        misspelt = problem(
            "misspelt-column", "unknown column that looks like {name!r}; rename it {name!r}", name=intended.name
        )
        unit = _UNITS.get(intended.kind)
        return misspelt.within(phrase("{message} ({unit})", unit=unit)) if unit else misspelt
    return None


def _is_harmless(header: str, schema: Schema) -> bool:
    """Whether an unread column only describes its rows. `client` does, but `client rate` may be a term of a trade."""
    key = normalize_word(header)
    kinds = {schema.headers[each].kind for each in key.split("_") if each in schema.headers}
    names_a_term = "_" in key and not kinds <= {"id", "text", "date"}
    is_listed = any(re.search(pattern, key) for pattern in schema.unread.harmless)
    return bool(_HARMLESS.search(key)) or (is_listed and not names_a_term)
