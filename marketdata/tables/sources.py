"""Open any source of tables as sheets: a file, a DataFrame, or a folder, workbook or mapping of named tables.

A file's format is recognised by its content, not by its name.
"""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from marketdata.base.errors import InputError, NoTableError
from marketdata.base.messages import Message, format_list, note, phrase, problem, warning
from marketdata.base.reading import DEFAULT_READING, Reading, as_utf8, path_text, read_bytes
from marketdata.base.words import normalize_word
from marketdata.tables.columns import has_text
from marketdata.tables.delimited import delimited_sheets
from marketdata.tables.replies import json_sheets, unsupported_format, xml_sheets
from marketdata.tables.sheet import HEAD_ROWS, Sheet, cell_text, check_size

Source = str | os.PathLike[str] | pd.DataFrame | Sheet
REPLY_SUFFIXES = (".json", ".xml")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", *REPLY_SUFFIXES)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"%PDF-": phrase("a PDF document"),
    b"SQLite format 3": phrase("an SQLite database, such as a ledger"),
    b"\x1f\x8b": phrase("a gzip archive"),
    b"Rar!\x1a": phrase("a RAR archive"),
    b"7z\xbc\xaf": phrase("a 7-Zip archive"),
    b"\x89PNG": phrase("a picture"),
    b"\xff\xd8\xff\xe0": phrase("a picture"),
    b"{\\rtf": phrase("an RTF document"),
    b"8=FIX": phrase("a FIX message"),
    b"{1:F01": phrase("a SWIFT message"),
    b"ARROW1": phrase("an Arrow (Feather) file"),
}


def open_sheets(source: Source | list[Sheet], reading: Reading = DEFAULT_READING, label: str = "table") -> list[Sheet]:
    """The sheets of a source. `label` names a DataFrame in messages, where its header counts as row 1."""
    if isinstance(source, Sheet):
        return [source]
    if isinstance(source, list) and source and all(isinstance(each, Sheet) for each in source):
        return source
    if isinstance(source, pd.DataFrame):
        return [_frame_sheet(source, f"the {label} DataFrame")]
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            problem(
                "bad-source",
                "the {table} must be a path or a DataFrame, not {type}",
                table=label,
                type=type(source).__name__,
            )
        )
    name = path_text(source)
    sheets = sheets_in_bytes(read_bytes(Path(source)), name, reading)
    if not any(has_text(cells).any() for sheet in sheets for cells in _columns_top_first(sheet)):
        raise NoTableError(problem("empty-file", "is empty; it needs at least a header row").at(name))
    return sheets


def _columns_top_first(sheet: Sheet) -> list[pa.ChunkedArray]:
    """The top of the first column, which nearly always shows that a sheet is not empty, and then every column."""
    return [*(cells.slice(0, HEAD_ROWS) for cells in sheet.columns[:1]), *sheet.columns]


def sheets_in_bytes(data: bytes, name: str, reading: Reading = DEFAULT_READING) -> list[Sheet]:
    """The sheets in a file's or a reply's content. `name` stands for it in messages."""
    if data.startswith(_WORKBOOK_MARKS):
        from marketdata.tables.workbook import workbook_sheets

        return workbook_sheets(data, name)
    if data.startswith(b"PAR1"):
        return [_parquet_sheet(data, name)]
    if other := next((title for mark, title in _OTHER_FORMATS.items() if data.startswith(mark)), None):
        raise unsupported_format(other, name)
    data, encoding = as_utf8(data, name, reading.encoding)
    if re.match(rb'\s*(\{\s*["}]|\[\s*[\[\]{])', data):
        return json_sheets(data.decode(), name)
    # Finam's headers, such as <TICKER>,<PER>, are no tags.
    if re.match(rb"\s*<([?!]|[\w:.-]+(\s+[\w:.-]+\s*=|\s*/?>\s*<))", data):
        return xml_sheets(data.decode().lstrip(), name)
    return delimited_sheets(data, name, encoding)


def table_files(folder: Path, suffixes: tuple[str, ...] = TABLE_SUFFIXES) -> list[Path]:
    """The files in a folder that have a table's suffix, sorted by name. Hidden files and lock files are left out."""
    return [
        path
        for path in folder_entries(folder)
        if path.is_file() and path.suffix.lower() in suffixes and not is_hidden(path)
    ]


def folder_entries(folder: Path) -> list[Path]:
    """The files and folders in a folder, sorted by name."""
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        unreadable = problem("unreadable-folder", "cannot be read ({cause})", cause=error.strerror)
        raise InputError(unreadable.at(path_text(folder))) from None


def is_hidden(path: Path) -> bool:
    """Whether a file is the system's own, or the lock of an open workbook."""
    return path.name.startswith((".", "~$")) or path.name in ("Thumbs.db", "desktop.ini", "__MACOSX", "__pycache__")


def _frame_sheet(frame: pd.DataFrame, name: str) -> Sheet:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    return _arrow_sheet(name, "DataFrame", [(str(header), _frame_column(column)) for header, column in frame.items()])


def _frame_column(column: pd.Series) -> pa.Array:
    """A column as Arrow values that `_as_text` writes faithfully. Arrow would turn a Period into a bare number."""
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        is_plain = kind.categories.inferred_type in ("string", "integer")
    else:
        is_plain = isinstance(kind, pd.StringDtype | pd.ArrowDtype) or kind.kind in ("b", "i", "u", "f", "M")
    if is_plain:
        with suppress(pa.ArrowException):  # Arrow lacks some numeric types, such as sparse ones.
            return pa.array(column.to_numpy() if isinstance(kind, np.dtype) else column.array, from_pandas=True)
    cells = column.to_numpy(dtype=object)
    return pa.array([cell_text(value) for value in np.where(pd.isna(cells), "", cells)], pa.string())


def _parquet_sheet(data: bytes, name: str) -> Sheet:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        check_size(name, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        table.validate(full=True)
        return _arrow_sheet(name, "parquet", list(zip(table.column_names, table.columns, strict=True)))
    except (pa.ArrowException, OSError, UnicodeError) as error:
        damaged = problem("damaged-file", "is not readable Parquet ({cause}); export it again", cause=str(error)[:100])
        raise InputError(damaged.at(name)) from None


def _arrow_sheet(name: str, form: str, columns: list[tuple[str, pa.Array]]) -> Sheet:
    check_size(name, len(columns[0][1]) if columns else 0, len(columns))
    headers, texts = pa.array([header for header, _ in columns], pa.string()), []
    for at, (_, values) in enumerate(columns):
        text = _as_text(values)
        chunks = text.chunks if isinstance(text, pa.ChunkedArray) else [text]
        texts.append(pa.chunked_array([headers.slice(at, 1), *chunks]))
    return Sheet(name, form, texts, typed=True)


def _as_text(values: pa.Array) -> pa.Array:
    if values.type == pa.float64():
        # Whole numbers keep their digits: Arrow would write an id or an account of 1234567890123.0 with an exponent.
        with suppress(pa.ArrowInvalid):
            values = values.cast(pa.int64())
    try:
        return values.cast(pa.string())
    except pa.ArrowException:
        return pa.array([cell_text(value) for value in values.to_pylist()], pa.string())


Tables = str | os.PathLike[str] | Mapping[str, Source]
_NEVER_TABLES = (".md", ".rst", ".toml", ".py", ".log", ".sqlite", ".ini", ".db", ".png")


def named_sources(tables: Tables, reading: Reading = DEFAULT_READING) -> dict[str, Source]:
    """Each table by its name in lower case: the file's stem, the sheet's name or the mapping's key.

    An XML file, or a JSON file whose stem is taken, goes by its whole name.
    """
    pairs: list[tuple[str, Source]]
    replies: list[Path] = []
    if isinstance(tables, Mapping):
        pairs = list(tables.items())
    elif Path(tables).is_dir():
        replies = table_files(Path(tables), REPLY_SUFFIXES)
        pairs = [(path.stem, path) for path in table_files(Path(tables)) if path not in replies]
    else:
        pairs = [(sheet.tab or Path(tables).stem, sheet) for sheet in open_sheets(tables, reading)]
    sources: dict[str, Source] = {}
    for name, source in pairs:
        if normalize_word(name) in sources:
            place = "" if isinstance(tables, Mapping) else str(tables)
            raise InputError(
                problem("duplicate-table", "there are two tables named {name!r}; keep one", name=name).at(place)
            )
        sources[normalize_word(name)] = source
    for path in replies:
        sources[
            path.name
            if path.suffix.lower() == ".xml" or normalize_word(path.stem) in sources
            else normalize_word(path.stem)
        ] = path
    return sources


def subfolders(folder: Path, notes: list[Message]) -> list[Path]:
    """The folders within a folder. A link may lead in a circle, so it gets a warning in `notes` and is not followed."""
    found = [path for path in folder_entries(folder) if path.is_dir() and not is_hidden(path)]
    closed = [path for path in found if path.is_symlink() or not os.access(path, os.R_OK | os.X_OK)]
    unread = warning("unread-folder", "is a link or a closed folder, and is not read; give it by its own name")
    notes += [unread.at(path_text(path)) for path in closed]
    return [path for path in found if path not in closed]


def unread_file_notes(
    folder: Path, subfolders: bool = True, suffixes: tuple[str, ...] = TABLE_SUFFIXES
) -> list[Message]:
    """Name what a folder holds beside its tables. A file that might be a table in another format gets a warning."""
    tables = set(table_files(folder, suffixes))
    others = [path for path in folder_entries(folder) if path not in tables and not is_hidden(path)]
    files = [path for path in others if not path.is_dir()]
    harmless = [path_text(path.name) for path in files if path.suffix.lower() in _NEVER_TABLES]
    harmless += [f"{path_text(path.name)}/" for path in others if subfolders and path.is_dir()]
    unknown = [path_text(path.name) for path in files if path.suffix.lower() not in _NEVER_TABLES]
    notes = []
    if harmless:
        notes.append(note("ignored-files", "these are not read: {files}", files=format_list(harmless, 20)))
    if unknown:
        notes.append(
            warning(
                "unread-files",
                "these files are not CSV, Excel or Parquet, and are not read: {files}",
                files=format_list(unknown, 20),
            )
        )
    return [each.at(path_text(folder)) for each in notes]
