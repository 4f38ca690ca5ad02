"""The input tables of an exchange methodology, read together from folders, workbooks, files or DataFrames.

Each source is used, refused or named, and the problems of all the tables are reported at once.
"""

import difflib
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketdata.base.days import date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, Text, counted, note, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.progress import stage
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.calendars import production_calendar
from marketdata.publishers.exchange_tables import SESSION_BLOCK, Publication
from marketdata.tables.columns import with_blank_columns
from marketdata.tables.exchange_columns import distinct_names
from marketdata.tables.plausibility import similar_name_warnings
from marketdata.tables.read import read_table
from marketdata.tables.schema import Schema
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source, Tables, named_sources, open_sheets, unread_file_notes
from marketdata.tables.table import Table
from marketdata.tables.unread import HIDDEN_SHEET_READ, IGNORED_SHEET, sheets_read_together, unused_file_warning


@dataclass(frozen=True)
class TableSet:
    """The tables that a methodology reads."""

    schemas: Mapping[str, Schema]
    checks: Mapping[str | Publication, Callable[[Table], None]] = field(default_factory=dict)
    """The checks that need only one table. A command and `kopeck check` both run them."""
    publications: Sequence[Publication] = ()
    """The publishers' files that may be given among the tables, under any name."""

    def __or__(self, other: "TableSet") -> "TableSet":
        return TableSet(
            {**self.schemas, **other.schemas},
            {**self.checks, **other.checks},
            (*self.publications, *other.publications),
        )

    def is_own(self, name: str, sheets: Sequence[Sheet]) -> bool:
        """Whether a file is the user's table of that name, and not a publisher's that was saved under it."""
        return name in self.schemas and any(self.schemas[name].fits(sheet.head()) for sheet in sheets)

    def publication_in(self, sheets: Sequence[Sheet]) -> Publication | None:
        """The publisher's table that a file holds."""
        return next((each for sheet in sheets for each in self.publications if each.is_in(sheet)), None)

    def likeness(self, sheets: Sequence[Sheet]) -> dict[str, int]:
        """The tables whose header a file could have, each with the number of the file's columns that it knows."""
        found = {
            name: max(_known_column_count(sheet, schema) for sheet in sheets) for name, schema in self.schemas.items()
        }
        return {name: count for name, count in found.items() if count}

    def read(self, kind: str | Publication, sheets: list[Sheet], reading: Reading) -> Table:
        """Read and check one table, and record its problems in it. Cells that cannot be read become blanks.

        InputError is raised only if there is no table at all, as when a required column is missing.
        """
        if isinstance(kind, Publication) and kind.dates:
            sheets = [sheet for sheet in sheets if sheet.tab != SESSION_BLOCK] or sheets  # It gives the date.
        seen, unreadable = list[Table](), tuple[Message, ...]()
        try:
            read_table(sheets, self.schemas[kind] if isinstance(kind, str) else kind.schema, reading, seen.append)
        except InputError as error:
            if not seen:
                raise
            unreadable = error.problems
        table = seen[0]
        if isinstance(kind, Publication):
            if not len(table):
                raise InputError(problem("no-rows", "has no rows; export it again").at(table.name))
            kind.translate(table)
            if kind.table in self.schemas:
                own = with_blank_columns(table.frame, self.schemas[kind.table].columns, len(table))
                table.frame = own.join(table.frame.drop(columns=own.columns, errors="ignore"))
        table.ignored = tuple(header for header in table.ignored if not reading.ignores(header))
        table.problems = list(unreadable) + table.problems
        if kind in self.checks:
            self.checks[kind](table)
        return table


def _known_column_count(sheet: Sheet, schema: Schema) -> int:
    """How many of a sheet's headers a schema knows, or 0 if the sheet cannot be that table.

    A schema with one required column must also know most of the headers, or it would fit almost any sheet.
    """
    top, missing = schema.header_row(head := sheet.head())
    if missing:
        return 0
    known = [normalize_word(text) in schema.headers for text in head[top] if text]
    is_distinctive = sum(column.required for column in schema.columns) > 1 or sum(known) > max(len(known) / 2, 1)
    return sum(known) if is_distinctive else 0


def sorted_problems(tables: Sequence[Table]) -> list[Message]:
    """The problems of the tables, sorted by file and row. Only the first problem of each cell is kept."""
    found: dict[object, Message] = {}
    for each in (each for table in tables for each in table.problems):
        found.setdefault((each.file, each.row, each.column) if each.column else each, each)
    files = {name: at for at, name in enumerate(dict.fromkeys(each.file for each in found.values()))}
    return sorted(found.values(), key=lambda each: (files[each.file], each.row or np.inf))


TableSources = Tables | Sequence[Tables | pd.DataFrame]


class Candidate(NamedTuple):
    """A source that may hold one table."""

    name: str
    source: Source | list[Sheet]
    chosen: bool
    """Whether the user named this very file, in which case it must be used or refused."""


def find_candidates(
    tables: TableSources, known: Collection[str], reading: Reading, given: Mapping[str, Source | None]
) -> tuple[list[Candidate], list[Message]]:
    """The sources, and notes on what else their folders hold. A table in `given` replaces any other of its name."""
    places = tables if isinstance(tables, list | tuple) else [tables]
    if not places or isinstance(tables, pd.DataFrame):
        raise _wrong_source(phrase("an empty list") if not places else "DataFrame")
    candidates = [candidate for place in places for candidate in _candidates_in(place, known, reading)]
    notes = [note for place in places if _is_folder(place) for note in unread_file_notes(Path(str(place)))]
    for name, source in given.items():
        if source is not None:
            others = [candidate for candidate in candidates if not _same_file(candidate.source, source)]
            if any(candidate.name == name for candidate in others):
                notes.append(
                    note(
                        "table-replaced",
                        "the table {table!r} is not read, because another was given in its place",
                        table=name,
                    )
                )
            candidates = [
                *(candidate for candidate in others if candidate.name != name),
                Candidate(name, source, chosen=True),
            ]
    repeated = {
        at
        for at, candidate in enumerate(candidates)
        if any(_same_file(candidate.source, o.source) for o in candidates[:at])
    }
    return [candidate for at, candidate in enumerate(candidates) if at not in repeated], notes


def _candidates_in(place: object, known: Collection[str], reading: Reading) -> Iterator[Candidate]:
    if isinstance(place, pd.DataFrame):
        yield Candidate("given", place, chosen=True)
    elif not isinstance(place, Mapping | str | os.PathLike):
        raise _wrong_source(type(place).__name__)
    elif isinstance(place, Mapping) or _is_folder(place):
        yield from (Candidate(name, source, chosen=False) for name, source in named_sources(place, reading).items())
    elif Path(place).suffix.lower() in (".csv", ".json", ".xml") or _is_one_table(place, known, reading):
        yield Candidate(normalize_word(Path(place).stem), place, chosen=True)
    else:
        yield from (Candidate(name, source, chosen=False) for name, source in named_sources(place, reading).items())


def _wrong_source(given: Text | str) -> InputError:
    return InputError(
        problem(
            "bad-source", "give a folder, a workbook or a mapping of tables, or a list of files, not {type}", type=given
        )
    )


def _is_one_table(file: str | os.PathLike[str], known: Collection[str], reading: Reading) -> bool:
    """Whether a file is a single table. A workbook is a set of tables if one of its sheets has a table's name."""
    return not any(normalize_word(sheet.tab) in known and not sheet.reply for sheet in open_sheets(file, reading))


def _is_folder(place: object) -> bool:
    return isinstance(place, str | os.PathLike) and Path(place).is_dir()


def _same_file(one: object, other: object) -> bool:
    paths = isinstance(one, str | os.PathLike) and isinstance(other, str | os.PathLike)
    return paths and os.path.realpath(str(one)) == os.path.realpath(str(other))


_ORDERS = re.compile("order|what|заявк")
"""Orders have the columns of positions, so only a name tells them apart."""


class PublishedFile(NamedTuple):
    """A publisher's file, with its columns in Kopeck's names and units."""

    kind: Publication
    name: str
    """The file's stem, or its key in the mapping."""
    table: Table
    days: Sequence[int]
    """The day numbers of the dates that the file covers."""


class Inputs:
    """The tables of one run, by name. A table that was not given is empty.

    Problems are recorded in the tables, so that the methodology can add its own before `raise_problems` raises them
    all. `given` holds tables that were passed as separate arguments.
    """

    def __init__(
        self, tables: TableSources, wanted: TableSet, reading: Reading, given: Mapping[str, Source | None] | None = None
    ) -> None:
        self._table_set, self._reading = wanted, reading
        self._own: dict[str, Table] = {}
        self._published: list[PublishedFile] = []
        self._tables: list[Table] = []
        self._problems: list[Message] = []
        self._unopened: list[Message] = []
        self._chosen_file_failed = False
        candidates, self.notes = find_candidates(tables, wanted.schemas, reading, given or {})
        places = tables if isinstance(tables, list | tuple) else [tables]
        self.files = [
            each for each in (*places, *(each.source for each in candidates)) if isinstance(each, str | os.PathLike)
        ]
        self._place = str(places[0]) if len(places) == 1 and self.files[:1] == list(places) else ""
        self._named = {candidate.name for candidate in candidates}
        unnamed = [(candidate, sheets) for candidate in candidates if (sheets := self._read_by_name(candidate))]
        self._read_by_content(unnamed)

    def __getitem__(self, name: str) -> Table:
        if name not in self._own:
            blank = with_blank_columns(pd.DataFrame(), self._table_set.schemas[name].columns, 0)
            self._own[name] = Table(name, blank, np.zeros(0, dtype=np.int64))
        return self._own[name]

    def published(self, *kinds: Publication) -> list[PublishedFile]:
        """The publishers' files of some kinds, each with at least the columns of the table that it stands in for."""
        return [each for kind in kinds for each in self._published if each.kind is kind]

    def joined(self, *tables: Table) -> Table:
        """Concatenate tables, keeping the columns of the first. `raise_problems` also covers the result."""
        filled = [table for table in tables if len(table)] or [tables[0]]
        if len(filled) > 1 and not filled[0].frame.columns.equals(tables[0].frame.columns):
            filled[0].frame = filled[0].frame[tables[0].frame.columns]
        self._tables.append(Table.joined(filled))
        return self._tables[-1]

    def has(self, name: str) -> bool:
        """Whether a table, or a publisher's file that stands in for it, is there with rows."""
        return bool(len(self[name])) or any(each.kind.table == name for each in self._published)

    def require(self, *required: str) -> None:
        """Raise InputError unless these tables are present with rows, and every table has its required columns."""
        for name in (name for name in required if not self.has(name)):
            needs = ", ".join(column.name for column in self._table_set.schemas[name].columns if column.required)
            published = [each.title for each in self._table_set.publications if each.table == name][:1]
            if self[name].headers:
                self._problems.append(problem("no-rows", "has no rows; fill it in").at(self[name].name))
            elif name not in self._named and not self._chosen_file_failed:
                missing = problem(
                    "missing-table",
                    "the table {table!r} is missing; add {table}.csv with {columns}",
                    table=name,
                    columns=needs,
                )
                if published:
                    missing = missing.within(phrase("{message}, or {fix}", fix=published[0]))
                self._problems.append(missing.at(self._place))
        if self._problems:
            self._problems += self._unopened  # One of them may be the table that is missing.
            self.raise_problems()

    def raise_problems(self) -> None:
        """Raise every problem recorded so far."""
        refuse([*self._problems, *sorted_problems(self._tables)])

    def findings(self, tables: Mapping[str, pd.DataFrame], facts: Mapping[str, Text | str]) -> Findings:
        """A calculation's tables and facts, with all the notes about its input."""
        return Findings(tables, list(dict.fromkeys(self.notes)), facts)

    def warn_of_similar_names(self, column: str, main: Table, *others: Table) -> None:
        """Warn of similar names across tables. Those within one table got their warning when it was read."""
        own = distinct_names(main, column).tolist()
        for other in (other for other in others if len(other)):
            theirs = distinct_names(other, column).tolist()
            place = phrase("{first} and {second}", first=main.name, second=other.name)
            within = [found for names in (own, theirs) for found in similar_name_warnings(names, column, place)]
            self.notes += [each for each in similar_name_warnings(own + theirs, column, place) if each not in within]

    def warn_of_stale_files(self, today: int) -> None:
        """Warn of each publisher's file that is dated far from `today`, the day number of the run."""
        open_days = production_calendar("RU").business_days
        for file in (each for each in self._published if each.days):
            kind, table, days = file.kind, file.table, file.days
            nearest = min(days, key=lambda day: abs(day - today))
            if abs(int(np.diff(np.searchsorted(open_days, [today, nearest], "right"))[0])) > kind.fresh_for:
                first, last = date_of(min(days)), date_of(max(days))
                stale = warning(
                    "stale-file",
                    "is dated {dates}, {gap} from the date of the run, {date}. Download it again, or check {arg.date}",
                    dates=first if first == last else phrase("{first} to {last}", first=first, last=last),
                    gap=counted("{n:,} day", "{n:,} days", abs(nearest - today)),
                    date=date_of(today),
                )
                self.notes.append(stale.at(table.name))

    def _read_by_name(self, candidate: Candidate) -> list[Sheet]:
        """Read a publisher's file, or a source that is named after its table. For any other, return its sheets."""
        stage(f"Reading {candidate.name}")
        try:
            sheets = open_sheets(candidate.source, self._reading, candidate.name)
        except InputError as error:
            if candidate.chosen or candidate.name in self._table_set.schemas or candidate.name.lower().endswith(".xml"):
                self._problems += error.problems
                self._chosen_file_failed |= candidate.chosen
            else:
                self._unopened += error.problems
                self.notes.append(unused_file_warning(error))
            return []
        is_own = self._table_set.is_own(candidate.name, sheets)
        kind = None if is_own else self._table_set.publication_in(sheets)
        if kind is None and candidate.name not in self._table_set.schemas:
            return sheets
        if kind is None and not is_own and self._holds_positions(sheets):
            self._named.discard(candidate.name)
            return sheets
        self._read(kind or candidate.name, candidate, sheets)
        return []

    def _holds_positions(self, sheets: list[Sheet]) -> bool:
        """Whether a file holds positions despite its name. A client may well call that list `contracts.csv`."""
        return "positions" not in self._named and "positions" in self._table_set.likeness(sheets)

    def _read_by_content(self, unnamed: Sequence[tuple[Candidate, list[Sheet]]]) -> None:
        """Read the sources whose names say nothing, each as the table that it is most like.

        A file that the user named is always read. Any other may be an old copy, so it is read only if it holds
        positions and is a folder's only list of them or a visible sheet of a workbook.
        """
        likeness = [self._table_set.likeness(sheets) for _, sheets in unnamed]
        best_matches = [
            "what_if"
            if "what_if" in each and _ORDERS.search(candidate.name)
            else max(each, key=each.__getitem__, default="")
            for each, (candidate, _) in zip(likeness, unnamed, strict=True)
        ]
        only_list = best_matches.count("positions") == 1 and "positions" not in self._named
        for (candidate, sheets), name in zip(unnamed, best_matches, strict=True):
            excluded = sheets[0].hidden or self._reading.ignores(candidate.name)
            are_positions = name == "positions" and (only_list or isinstance(candidate.source, Sheet)) and not excluded
            if are_positions or (name and candidate.chosen):
                self._named.add(name)
                self._read(name, candidate, sheets)
                self.notes.append(_read_as(name).at(_file_of(candidate, sheets)))
            else:
                self._skip(candidate, sheets, name)

    def _read(self, kind: str | Publication, candidate: Candidate, sheets: list[Sheet]) -> None:
        try:
            table = self._table_set.read(kind, sheets, self._reading)
        except InputError as error:
            self._problems += error.problems
            return
        self._tables.append(table)
        self.notes += table.notes
        if len(sheets) == 1 and sheets[0].hidden:
            self.notes.append(HIDDEN_SHEET_READ.at(table.name))
        if isinstance(kind, Publication):
            self._published.append(
                PublishedFile(kind, candidate.name, table, kind.dates(table, sheets) if kind.dates else ())
            )
            self.notes.append(_read_as(kind.title).at(table.name))
        elif kind in self._own:
            self.notes.append(sheets_read_together([self._own[kind].name, table.name], kind))
            self._own[kind] = self.joined(self._own[kind], table)
            if kind in self._table_set.checks:
                self._table_set.checks[kind](self._own[kind])
        else:
            self._own[kind] = table

    def _skip(self, candidate: Candidate, sheets: list[Sheet], like: str) -> None:
        """Name or refuse a source that is not read. A misspelt name is refused, since it would drop a whole table."""
        schemas = self._table_set.schemas
        absent = [each for each in schemas if each not in self._named]
        if self._reading.ignores(candidate.name):
            self.notes.append(IGNORED_SHEET.at(_file_of(candidate, sheets)))
        elif near := difflib.get_close_matches(normalize_word(candidate.name), absent, n=1, cutoff=0.75):
            misspelt = problem(
                "misspelt-table",
                "unknown table {table!r}; rename it {nearest!r}, or take it out",
                table=candidate.name,
                nearest=near[0],
            )
            self._problems.append(misspelt.at(self._place))
        elif candidate.chosen:
            self._read(_nearest_table(sheets, schemas, absent), candidate, sheets)  # To say which columns it lacks.
        else:
            if not like:
                fix = phrase("The tables that are read are {tables}", tables=", ".join(schemas))
            elif like in self._named:
                fix = phrase("It looks like {like}: join it to {like} to have it read", like=like)
            else:
                fix = phrase("It looks like {like}: name it {like} to have it read", like=like)
            self.notes.append(
                warning(
                    "unused-table", "the table {table!r} is not used. {fix}", table=candidate.name, like=like, fix=fix
                )
            )


def _read_as(table: Text | str) -> Message:
    return note("read-as", "was read as {table}", table=table)


def _nearest_table(sheets: Sequence[Sheet], schemas: Mapping[str, Schema], absent: Sequence[str]) -> str:
    """Among the tables that a file does not fit, the one that knows most of its words. The default is `positions`."""
    words = {normalize_word(text) for sheet in sheets for row in sheet.head() for text in row}
    lacking = [name for name, schema in schemas.items() if not any(schema.fits(sheet.head()) for sheet in sheets)]
    return max(
        lacking, key=lambda name: (len(words & schemas[name].headers.keys()), name in absent, name == "positions")
    )


def _file_of(candidate: Candidate, sheets: Sequence[Sheet]) -> str:
    return str(Path(candidate.source)) if isinstance(candidate.source, str | os.PathLike) else sheets[0].name
