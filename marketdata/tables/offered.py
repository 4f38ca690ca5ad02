"""What a user gives an exchange methodology, as named sources: folders, workbooks, files, DataFrames or a mapping."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import Reading
from marketdata.base.words import word
from marketdata.tables.folder import Tables, named_sources, passed_over
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source, open_sheets

TableSources = Tables | Sequence[Tables | pd.DataFrame]


class Offered(NamedTuple):
    """A source that may hold one table."""

    name: str
    source: Source | list[Sheet]
    chosen: bool
    """The user named this very file, so it must be used or refused."""


def offered_tables(
    tables: TableSources, known: Collection[str], reading: Reading, given: Mapping[str, Source | None]
) -> tuple[list[Offered], list[Message]]:
    """The sources, and what else the folders hold. A table in `given` replaces one of its name among the others."""
    places = tables if isinstance(tables, list | tuple) else [tables]
    if not places or isinstance(tables, pd.DataFrame):
        kind = "an empty list" if not places else "DataFrame"
        raise InputError(f"give a folder, a workbook or a mapping of tables, or a list of files, not {kind}")
    offers = [offer for place in places for offer in _offers_of(place, known, reading)]
    notes = [note for place in places if _is_folder(place) for note in passed_over(Path(str(place)))]
    for name, source in given.items():
        if source is not None:
            others = [offer for offer in offers if not _same_file(offer.source, source)]
            if any(offer.name == name for offer in others):
                notes.append(uncoded("note", f"The table {name!r} is not read, since another was given in its place."))
            offers = [*(offer for offer in others if offer.name != name), Offered(name, source, chosen=True)]
    repeated = {at for at, offer in enumerate(offers) if any(_same_file(offer.source, o.source) for o in offers[:at])}
    return [offer for at, offer in enumerate(offers) if at not in repeated], notes


def _offers_of(place: object, known: Collection[str], reading: Reading) -> Iterator[Offered]:
    if isinstance(place, pd.DataFrame):
        yield Offered("given", place, chosen=True)
    elif not isinstance(place, Mapping | str | os.PathLike):
        raise InputError(f"give a folder, a workbook or a mapping of tables, not {type(place).__name__}")
    elif isinstance(place, Mapping) or _is_folder(place):
        yield from (Offered(name, source, chosen=False) for name, source in named_sources(place, reading).items())
    elif Path(place).suffix.lower() in (".csv", ".json", ".xml") or _is_one_table(place, known, reading):
        yield Offered(word(Path(place).stem), place, chosen=True)
    else:
        yield from (Offered(name, source, chosen=False) for name, source in named_sources(place, reading).items())


def _is_one_table(file: str | os.PathLike[str], known: Collection[str], reading: Reading) -> bool:
    """A workbook holds a set of tables if one of its sheets has a table's name."""
    return not any(word(sheet.tab) in known and not sheet.reply for sheet in open_sheets(file, reading))


def _is_folder(place: object) -> bool:
    return isinstance(place, str | os.PathLike) and Path(place).is_dir()


def _same_file(one: object, other: object) -> bool:
    paths = isinstance(one, str | os.PathLike) and isinstance(other, str | os.PathLike)
    return paths and os.path.realpath(str(one)) == os.path.realpath(str(other))
