"""Any source of a table, a file of any form or a DataFrame, as sheets. Files are told apart by content."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from marketdata.base.errors import InputError, NoTableError, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import DEFAULT_READING, Reading, as_utf8, path_text, read_bytes
from marketdata.base.words import normalize_word
from marketdata.tables.columns import has_text
from marketdata.tables.delimited import delimited_sheets
from marketdata.tables.replies import json_sheets, unsupported_format, xml_sheets
from marketdata.tables.sheet import FEW_ROWS, HEAD_ROWS, Sheet, cell_text, check_size, typed_sheet

Source = str | os.PathLike[str] | pd.DataFrame | Sheet
REPLY_SUFFIXES = (".json", ".xml")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet", *REPLY_SUFFIXES)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"%PDF-": "a PDF document",
    b"SQLite format 3": "an SQLite database, such as a ledger",
    b"\x1f\x8b": "a gzip archive",
    b"Rar!\x1a": "a RAR archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff\xe0": "a picture",
    b"{\\rtf": "an RTF document",
    b"8=FIX": "a FIX message",
    b"{1:F01": "a SWIFT message",
    b"ARROW1": "an Arrow (Feather) file",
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
        raise InputError(f"the {label} must be a path or a DataFrame, not {type(source).__name__}")
    name = path_text(source)
    sheets = _file_sheets(read_bytes(Path(source)), name, reading)
    if not any(has_text(cells).any() for sheet in sheets for cells in _tops_first(sheet)):
        raise NoTableError(uncoded("error", "is empty; it needs at least a header row", name))
    return sheets


def _tops_first(sheet: Sheet) -> list[pa.ChunkedArray]:
    return [*(cells.slice(0, HEAD_ROWS) for cells in sheet.columns[:1]), *sheet.columns]


def _file_sheets(data: bytes, name: str, reading: Reading) -> list[Sheet]:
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
    """The tables in a folder, by name, without hidden files and the lock files of open workbooks."""
    return [
        path
        for path in folder_entries(folder)
        if path.is_file() and path.suffix.lower() in suffixes and not is_hidden(path)
    ]


def folder_entries(folder: Path) -> list[Path]:
    """What a folder holds, by name."""
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(uncoded("error", f"cannot be read ({error.strerror})", path_text(folder))) from None


def is_hidden(path: Path) -> bool:
    """Whether a file is the system's own, or the lock of an open workbook."""
    return path.name.startswith((".", "~$")) or path.name in ("Thumbs.db", "desktop.ini", "__MACOSX", "__pycache__")


def _frame_sheet(frame: pd.DataFrame, name: str) -> Sheet:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index()
    if len(frame) < FEW_ROWS and (kinds := frame.dtypes.tolist()) and not any(map(_is_narrow_float, kinds)):
        # One row is quicker taken as such, where a column of text keeps its numbers from being cast to one type.
        as_row = len(frame) == 1 and any(isinstance(kind, pd.StringDtype) for kind in kinds)
        rows = [frame.iloc[0].tolist()] if as_row else frame.to_numpy(dtype=object).tolist()
        cells = (["" if value is pd.NA else cell_text(value) for value in row] for row in rows)
        return typed_sheet(name, "DataFrame", [list(map(str, frame.columns.tolist())), *cells])
    return _arrow_sheet(name, "DataFrame", [(str(header), _frame_column(column)) for header, column in frame.items()])


def _is_narrow_float(kind: Any) -> bool:
    """As Python's floats, these would show digits that nobody typed."""
    return bool(kind.kind == "f" and getattr(kind, "itemsize", 8) < 8)


def _frame_column(column: pd.Series) -> pa.Array:
    if column.dtype == object:
        return pa.array([cell_text(value) for value in column.where(column.notna(), None)], pa.string())
    return pa.array(column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array, from_pandas=True)


def _parquet_sheet(data: bytes, name: str) -> Sheet:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        check_size(name, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        table.validate(full=True)
        return _arrow_sheet(name, "parquet", list(zip(table.column_names, table.columns, strict=True)))
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            uncoded("error", f"is not readable Parquet ({str(error)[:100]}); export it again", name)
        ) from None


def _arrow_sheet(name: str, form: str, columns: list[tuple[str, pa.Array]]) -> Sheet:
    check_size(name, len(columns[0][1]) if columns else 0, len(columns))
    texts = []
    for header, values in columns:
        try:
            text = values.cast(pa.string())
        except pa.ArrowException:
            text = pa.array([cell_text(value) for value in values.to_pylist()], pa.string())
        chunks = text.chunks if isinstance(text, pa.ChunkedArray) else [text]
        texts.append(pa.chunked_array([pa.array([header], pa.string()), *chunks]))
    return Sheet(name, form, texts, typed=True)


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
            raise InputError(uncoded("error", f"there are two tables named {name!r}; keep one", place))
        sources[normalize_word(name)] = source
    for path in replies:
        sources[
            path.name
            if path.suffix.lower() == ".xml" or normalize_word(path.stem) in sources
            else normalize_word(path.stem)
        ] = path
    return sources


def subfolders(folder: Path, notes: list[Message]) -> list[Path]:
    """The folders within one. A link may lead in a circle, so it is named in `notes` and not followed."""
    found = [path for path in folder_entries(folder) if path.is_dir() and not is_hidden(path)]
    closed = [path for path in found if path.is_symlink() or not os.access(path, os.R_OK | os.X_OK)]
    mend = "is a link or a closed folder, and is not read; give it by its own name"
    notes += [uncoded("warning", f"{path_text(path)} {mend}") for path in closed]
    return [path for path in found if path not in closed]


def unread_file_notes(
    folder: Path, subfolders: bool = True, suffixes: tuple[str, ...] = TABLE_SUFFIXES
) -> list[Message]:
    """Name what a folder holds beside its tables. What might be a table in another form gets a warning."""
    tables = set(table_files(folder, suffixes))
    others = [path for path in folder_entries(folder) if path not in tables and not is_hidden(path)]
    plain = [path.name for path in others if not path.is_dir() and path.suffix.lower() in _NEVER_TABLES]
    doubtful = [path.name for path in others if not path.is_dir() and path.name not in plain]
    plain += [f"{path.name}/" for path in others if subfolders and path.is_dir()]
    notes = [uncoded("note", path_text(f"{folder}: not read: {some(plain, 20)}"))] if plain else []
    if doubtful:
        message = f"{folder}: not read, being no CSV, Excel or Parquet: {some(doubtful, 20)}"
        notes.append(uncoded("warning", path_text(message)))
    return notes
