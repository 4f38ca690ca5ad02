"""A set of named tables: a folder of files, a workbook of sheets, or a mapping of DataFrames."""

import os
from collections.abc import Mapping
from pathlib import Path

from marketdata.base.errors import InputError, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.base.text import path_text
from marketdata.base.words import word
from marketdata.tables.sources import (
    REPLY_SUFFIXES,
    TABLE_SUFFIXES,
    Source,
    entries,
    is_hidden,
    open_sheets,
    table_files,
)

Tables = str | os.PathLike[str] | Mapping[str, Source]
_NEVER_TABLES = (".md", ".rst", ".toml", ".py", ".log", ".sqlite", ".ini", ".db", ".png")


def named_sources(tables: Tables, reading: Reading = AS_FOUND) -> dict[str, Source]:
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
        if word(name) in sources:
            place = "" if isinstance(tables, Mapping) else str(tables)
            raise InputError(uncoded("error", f"there are two tables named {name!r}; keep one", place))
        sources[word(name)] = source
    for path in replies:
        sources[path.name if path.suffix.lower() == ".xml" or word(path.stem) in sources else word(path.stem)] = path
    return sources


def subfolders(folder: Path, notes: list[Message]) -> list[Path]:
    """The folders within one. A link may lead in a circle, so it is named in `notes` and not followed."""
    found = [path for path in entries(folder) if path.is_dir() and not is_hidden(path)]
    closed = [path for path in found if path.is_symlink() or not os.access(path, os.R_OK | os.X_OK)]
    mend = "is a link or a closed folder, and is not read; give it by its own name"
    notes += [uncoded("warning", f"{path_text(path)} {mend}") for path in closed]
    return [path for path in found if path not in closed]


def passed_over(folder: Path, subfolders: bool = True, suffixes: tuple[str, ...] = TABLE_SUFFIXES) -> list[Message]:
    """Name what a folder holds beside its tables. What might be a table in another form gets a warning."""
    tables = set(table_files(folder, suffixes))
    others = [path for path in entries(folder) if path not in tables and not is_hidden(path)]
    plain = [path.name for path in others if not path.is_dir() and path.suffix.lower() in _NEVER_TABLES]
    doubtful = [path.name for path in others if not path.is_dir() and path.name not in plain]
    plain += [f"{path.name}/" for path in others if subfolders and path.is_dir()]
    notes = [uncoded("note", path_text(f"{folder}: not read: {some(plain, 20)}"))] if plain else []
    if doubtful:
        message = f"{folder}: not read, being no CSV, Excel or Parquet: {some(doubtful, 20)}"
        notes.append(uncoded("warning", path_text(message)))
    return notes
