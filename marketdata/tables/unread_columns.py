"""Account for the columns that a schema does not read: each filled one is refused or named."""

import re
from collections.abc import Mapping, Sequence

import pyarrow as pa

from marketdata.base.errors import some
from marketdata.base.messages import uncoded
from marketdata.base.reading import Reading
from marketdata.base.words import word
from marketdata.tables.cells import has_text
from marketdata.tables.schema import Schema, Unread
from marketdata.tables.sheet import column_letter
from marketdata.tables.table import Table

_HARMLESS = re.compile(
    r"(^|_)(comments?|notes?|remarks?|description|trader|dealer|desk|counterparty|cpty|source|author|user"
    r"|комментари[йи]|примечани[ея]|описание|трейдер|дилер|контрагент|источник|автор)(_name|_id)?$"
    r"|^(unnamed_0|no|n|no_п_п|п_п)$"
)
_UNITS = {"percent": " (in percent)", "bp": " (in basis points)"}


def account_for_columns(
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


def _denies_a_term(header: str, cells: pa.ChunkedArray, unread: Unread) -> bool:
    """Whether a column names a term that is not priced only to say that no row has it."""
    if not any(re.search(pattern, word(header)) for pattern in unread.refused):
        return False
    return all(word(cell or "") in ("", *unread.absent) for cell in cells.unique().to_pylist())


def _fault(header: str, schema: Schema, table: Table) -> str:
    """Why a filled column cannot be passed over, with the mend; empty if it can."""
    key = word(header)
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
    key = word(header)
    kinds = {schema.headers[each].kind for each in key.split("_") if each in schema.headers}
    names_a_term = "_" in key and not kinds <= {"id", "text", "date"}
    is_listed = any(re.search(pattern, key) for pattern in schema.unread.harmless)
    return bool(_HARMLESS.search(key)) or (is_listed and not names_a_term)
