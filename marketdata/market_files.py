"""What `--market` was given, file by file: named files, named series, and folders with their subfolders."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import pandas as pd

from marketdata.base.messages import Message
from marketdata.publishers.bare_series import SeriesName
from marketdata.tables.folder import passed_over, subfolders
from marketdata.tables.sources import REPLY_SUFFIXES, TABLE_SUFFIXES, Source, table_files

_OneSource = Source | Mapping[str, Source]
Sources = _OneSource | Iterable[_OneSource]
_NAMED = re.compile(r"([^=\\]{2,40})=(.+)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class MarketFile:
    """One file or DataFrame, and how it came to be read."""

    source: Source
    series: SeriesName | None = None
    """The name that the user gave it."""
    found: bool = False
    """It lies in a folder, so it may be no market table at all."""
    secondary: bool = False
    """It lies in a subfolder, or is a folder's JSON or XML. It adds to the other files and never overrules them."""


def listed(sources: Sources) -> list[_OneSource]:
    """One source or many, as a list."""
    many = isinstance(sources, Iterable) and not isinstance(sources, str | pd.DataFrame | Mapping)
    return list(cast(Iterable[_OneSource], sources)) if many else [cast(_OneSource, sources)]


def split_name(source: _OneSource) -> list[tuple[str, Source]]:
    """Each source with the name that it is given, as `RUONIA=file.csv` or in a mapping, or with an empty one."""
    if isinstance(source, Mapping):
        return [(str(name), each) for name, each in source.items()]
    named = _NAMED.fullmatch(str(source)) if isinstance(source, str | os.PathLike) else None
    # A path may hold the sign too, as in date=2026-03-02/quotes.csv.
    if named and not os.path.lexists(named[0]) and ("/" not in named[1] or os.path.lexists(named[2])):
        return [(named[1], named[2])]
    return [("", source)]


def source_paths(sources: Sources) -> list[Source]:
    """The sources without the names that they are given."""
    return [source for each in listed(sources) for _, source in split_name(each)]


def market_files(
    sources: Sources, notes: list[Message], suffixes: tuple[str, ...] = TABLE_SUFFIXES
) -> Iterator[MarketFile]:
    """Every file to read. The files of a folder that are no tables are named in `notes`."""
    for name, source in (pair for each in listed(sources) for pair in split_name(each)):
        series = SeriesName.of(name) if name else None
        if isinstance(source, str | os.PathLike) and os.path.isdir(source):  # noqa: PTH112 (it takes any name)
            for path in _files_within(Path(source), suffixes, notes):
                secondary = path.parent != Path(source) or path.suffix.lower() in REPLY_SUFFIXES
                yield MarketFile(path, series, found=True, secondary=secondary)
        else:
            yield MarketFile(source, series)


def _files_within(folder: Path, suffixes: tuple[str, ...], notes: list[Message]) -> Iterator[Path]:
    notes += passed_over(folder, subfolders=False, suffixes=suffixes)
    yield from table_files(folder, suffixes)
    for each in subfolders(folder, notes):
        yield from _files_within(each, suffixes, notes)
