"""Read a methodology's tables together, so that each file is used or named, and all problems come up in one go."""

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
from marketdata.base.messages import Message, uncoded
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


@dataclass(frozen=True)
class TableSet:
    """The tables that a methodology reads."""

    schemas: Mapping[str, Schema]
    checks: Mapping[str | Publication, Callable[[Table], None]] = field(default_factory=dict)
    """Each adds to a table the problems and notes that it shows by itself, for a job and `kopeck check` alike."""
    publications: Sequence[Publication] = ()
    """The publishers' files that may stand among them under any name."""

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
        """The tables that a file could be by its header, each with the number of its columns that it explains."""
        found = {name: max(_explained(sheet, schema) for sheet in sheets) for name, schema in self.schemas.items()}
        return {name: count for name, count in found.items() if count}

    def read(self, kind: str | Publication, sheets: list[Sheet], reading: Reading) -> Table:
        """A checked table with its problems recorded. Cells that cannot be read stand as blanks.

        Raises InputError only if there is no table to speak of.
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
                raise InputError(uncoded("error", "has no rows; export it again", table.name))
            kind.translate(table)
            if kind.table in self.schemas:
                own = with_blank_columns(table.frame, self.schemas[kind.table].columns, len(table))
                table.frame = own.join(table.frame.drop(columns=own.columns, errors="ignore"))
        table.ignored = tuple(header for header in table.ignored if not reading.ignores(header))
        table.problems = list(unreadable) + table.problems
        if kind in self.checks:
            self.checks[kind](table)
        return table


def _explained(sheet: Sheet, schema: Schema) -> int:
    """A table that needs just one column must also be mostly made of known ones, or it would fit too much."""
    top, missing = schema.header_row(head := sheet.head())
    if missing:
        return 0
    known = [normalize_word(text) in schema.headers for text in head[top] if text]
    is_telling = sum(column.required for column in schema.columns) > 1 or sum(known) > max(len(known) / 2, 1)
    return sum(known) if is_telling else 0


def sorted_problems(tables: Sequence[Table]) -> list[Message]:
    """The tables' problems by file and row. A cell that could not be read is not blamed again for being blank."""
    found: dict[object, Message] = {}
    for problem in (problem for table in tables for problem in table.problems):
        found.setdefault((problem.file, problem.row, problem.column) if problem.column else problem, problem)
    files = {name: at for at, name in enumerate(dict.fromkeys(problem.file for problem in found.values()))}
    return sorted(found.values(), key=lambda problem: (files[problem.file], problem.row or np.inf))


TableSources = Tables | Sequence[Tables | pd.DataFrame]


class Candidate(NamedTuple):
    """A source that may hold one table."""

    name: str
    source: Source | list[Sheet]
    chosen: bool
    """The user named this very file, so it must be used or refused."""


def find_candidates(
    tables: TableSources, known: Collection[str], reading: Reading, given: Mapping[str, Source | None]
) -> tuple[list[Candidate], list[Message]]:
    """The sources, and what else the folders hold. A table in `given` replaces one of its name among the others."""
    places = tables if isinstance(tables, list | tuple) else [tables]
    if not places or isinstance(tables, pd.DataFrame):
        kind = "an empty list" if not places else "DataFrame"
        raise InputError(f"give a folder, a workbook or a mapping of tables, or a list of files, not {kind}")
    offers = [offer for place in places for offer in _candidates_in(place, known, reading)]
    notes = [note for place in places if _is_folder(place) for note in unread_file_notes(Path(str(place)))]
    for name, source in given.items():
        if source is not None:
            others = [offer for offer in offers if not _same_file(offer.source, source)]
            if any(offer.name == name for offer in others):
                notes.append(uncoded("note", f"The table {name!r} is not read, since another was given in its place."))
            offers = [*(offer for offer in others if offer.name != name), Candidate(name, source, chosen=True)]
    repeated = {at for at, offer in enumerate(offers) if any(_same_file(offer.source, o.source) for o in offers[:at])}
    return [offer for at, offer in enumerate(offers) if at not in repeated], notes


def _candidates_in(place: object, known: Collection[str], reading: Reading) -> Iterator[Candidate]:
    if isinstance(place, pd.DataFrame):
        yield Candidate("given", place, chosen=True)
    elif not isinstance(place, Mapping | str | os.PathLike):
        raise InputError(f"give a folder, a workbook or a mapping of tables, not {type(place).__name__}")
    elif isinstance(place, Mapping) or _is_folder(place):
        yield from (Candidate(name, source, chosen=False) for name, source in named_sources(place, reading).items())
    elif Path(place).suffix.lower() in (".csv", ".json", ".xml") or _is_one_table(place, known, reading):
        yield Candidate(normalize_word(Path(place).stem), place, chosen=True)
    else:
        yield from (Candidate(name, source, chosen=False) for name, source in named_sources(place, reading).items())


def _is_one_table(file: str | os.PathLike[str], known: Collection[str], reading: Reading) -> bool:
    """A workbook holds a set of tables if one of its sheets has a table's name."""
    return not any(normalize_word(sheet.tab) in known and not sheet.reply for sheet in open_sheets(file, reading))


def _is_folder(place: object) -> bool:
    return isinstance(place, str | os.PathLike) and Path(place).is_dir()


def _same_file(one: object, other: object) -> bool:
    paths = isinstance(one, str | os.PathLike) and isinstance(other, str | os.PathLike)
    return paths and os.path.realpath(str(one)) == os.path.realpath(str(other))


_ORDERS = re.compile("order|what|заявк")
"""Orders have the columns of positions, so only a name tells them apart."""


class PublishedFile(NamedTuple):
    """A publisher's file in Kopeck's names."""

    kind: Publication
    name: str
    """The file's stem, or its key in the mapping."""
    table: Table
    days: Sequence[int]
    """The days that it says it is of."""


class Inputs:
    """The tables of one run by name. An absent table is an empty one.

    Problems are recorded with the tables, so the methodology's own checks can run before `raise_problems` raises everything
    together. `given` holds tables passed beside the others.
    """

    def __init__(
        self, tables: TableSources, wanted: TableSet, reading: Reading, given: Mapping[str, Source | None] | None = None
    ) -> None:
        self._wanted, self._reading = wanted, reading
        self._own: dict[str, Table] = {}
        self._published: list[PublishedFile] = []
        self._tables: list[Table] = []
        self._problems: list[Message] = []
        self._unopened: list[Message] = []
        self._lost_a_chosen_file = False
        offers, self.notes = find_candidates(tables, wanted.schemas, reading, given or {})
        places = tables if isinstance(tables, list | tuple) else [tables]
        self.files = [
            each for each in (*places, *(each.source for each in offers)) if isinstance(each, str | os.PathLike)
        ]
        self._place = str(places[0]) if len(places) == 1 and self.files[:1] == list(places) else ""
        self._named = {offer.name for offer in offers}
        unnamed = [(offer, sheets) for offer in offers if (sheets := self._take_by_name(offer))]
        self._take_by_content(unnamed)

    def __getitem__(self, name: str) -> Table:
        if name not in self._own:
            blank = with_blank_columns(pd.DataFrame(), self._wanted.schemas[name].columns, 0)
            self._own[name] = Table(name, blank, np.zeros(0, dtype=np.int64))
        return self._own[name]

    def published(self, *kinds: Publication) -> list[PublishedFile]:
        """The publishers' files of some kinds, each with at least the columns of the table that it stands in for."""
        return [each for kind in kinds for each in self._published if each.kind is kind]

    def joined(self, *tables: Table) -> Table:
        """Tables one below the other, with the columns of the first. `raise_problems` raises what is recorded with it."""
        filled = [table for table in tables if len(table)] or [tables[0]]
        if len(filled) > 1 and not filled[0].frame.columns.equals(tables[0].frame.columns):
            filled[0].frame = filled[0].frame[tables[0].frame.columns]
        self._tables.append(Table.joined(filled))
        return self._tables[-1]

    def has(self, name: str) -> bool:
        """Whether a table, or a publisher's file that stands in for it, is there with rows."""
        return bool(len(self[name])) or any(each.kind.table == name for each in self._published)

    def require(self, *required: str) -> None:
        """Stop unless these tables are there with rows, and every table has its columns."""
        for name in (name for name in required if not self.has(name)):
            needs = ", ".join(column.name for column in self._wanted.schemas[name].columns if column.required)
            published = [each.title for each in self._wanted.publications if each.table == name][:1]
            if self[name].headers:
                self._problems.append(uncoded("error", "has no rows; fill it in", self[name].name))
            elif name not in self._named and not self._lost_a_chosen_file:
                mend = ", or ".join([f"add {name}.csv with {needs}", *published])
                self._problems.append(uncoded("error", f"the table {name!r} is missing; {mend}", self._place))
        if self._problems:
            self._problems += self._unopened  # One of them may be the table that is missing.
            self.raise_problems()

    def raise_problems(self) -> None:
        """Raise every problem recorded so far."""
        refuse([*self._problems, *sorted_problems(self._tables)])

    def findings(self, tables: Mapping[str, pd.DataFrame], facts: Mapping[str, str]) -> Findings:
        """A calculation's tables with all that was said of the input."""
        return Findings(tables, list(dict.fromkeys(self.notes)), facts)

    def warn(self, message: str) -> None:
        """Say that a figure may be wrong."""
        self.notes.append(uncoded("warning", message))

    def note(self, message: str) -> None:
        """Say what was done."""
        self.notes.append(uncoded("note", message))

    def warn_of_similar_names(self, column: str, main: Table, *others: Table) -> None:
        """Names that only look alike across tables. Those within one table were warned of as it was read."""
        own = distinct_names(main, column).tolist()
        for other in (other for other in others if len(other)):
            across = similar_name_warnings(
                [*own, *distinct_names(other, column)], column, f"{main.name} and {other.name}"
            )
            within = [
                similar_name_warnings(each, column, f"{main.name} and {other.name}")
                for each in (own, distinct_names(other, column))
            ]
            self.notes += [note for note in across if all(note not in each for each in within)]

    def warn_of_stale_files(self, today: int) -> None:
        """Say which publishers' files are dated far from the day of the run."""
        open_days = production_calendar("RU").business_days
        for file in (each for each in self._published if each.days):
            kind, table, days = file.kind, file.table, file.days
            nearest = min(days, key=lambda day: abs(day - today))
            if abs(int(np.diff(np.searchsorted(open_days, [today, nearest], "right"))[0])) > kind.fresh_for:
                span = " to ".join(str(date_of(day)) for day in sorted({min(days), max(days)}))
                self.warn(
                    f"{table.name} is dated {span}, {abs(nearest - today):,} days from the date of the run, "
                    f"{date_of(today)}. Download it again, or check --date."
                )

    settle, warn_of_twins, warn_of_other_days = (
        raise_problems,
        warn_of_similar_names,
        warn_of_stale_files,
    )  # transitional

    def _take_by_name(self, offer: Candidate) -> list[Sheet]:
        """Read a publisher's file, or a table that has its name. Returns the sheets of any other."""
        stage(f"Reading {offer.name}")
        try:
            sheets = open_sheets(offer.source, self._reading, offer.name)
        except InputError as error:
            if offer.chosen or offer.name in self._wanted.schemas or offer.name.lower().endswith(".xml"):
                self._problems += error.problems
                self._lost_a_chosen_file |= offer.chosen
            else:
                self._unopened += error.problems
                self.warn(f"Not used: {error}.")
            return []
        is_own = self._wanted.is_own(offer.name, sheets)
        kind = None if is_own else self._wanted.publication_in(sheets)
        if kind is None and offer.name not in self._wanted.schemas:
            return sheets
        if kind is None and not is_own and self._is_the_book(sheets):
            self._named.discard(offer.name)
            return sheets
        self._read(kind or offer.name, offer, sheets)
        return []

    def _is_the_book(self, sheets: list[Sheet]) -> bool:
        """A client may well call the list of positions `contracts.csv`."""
        return "positions" not in self._named and "positions" in self._wanted.likeness(sheets)

    def _take_by_content(self, unnamed: Sequence[tuple[Candidate, list[Sheet]]]) -> None:
        """A file that the user chose is the table that it is most like. Of the rest only positions are taken, since an
        old copy of a table may lie about: a folder's only list of them, and every visible sheet of a workbook."""
        likeness = [self._wanted.likeness(sheets) for _, sheets in unnamed]
        likest = [
            "what_if"
            if "what_if" in each and _ORDERS.search(offer.name)
            else max(each, key=each.__getitem__, default="")
            for each, (offer, _) in zip(likeness, unnamed, strict=True)
        ]
        only_list = likest.count("positions") == 1 and "positions" not in self._named
        for (offer, sheets), name in zip(unnamed, likest, strict=True):
            set_aside = sheets[0].hidden or self._reading.ignores(offer.name)
            are_positions = name == "positions" and (only_list or isinstance(offer.source, Sheet)) and not set_aside
            if are_positions or (name and offer.chosen):
                self._named.add(name)
                self._read(name, offer, sheets)
                self.note(f"{_file_of(offer, sheets)} was read as {name}.")
            else:
                self._pass_over(offer, sheets, name)

    def _read(self, kind: str | Publication, offer: Candidate, sheets: list[Sheet]) -> None:
        try:
            table = self._wanted.read(kind, sheets, self._reading)
        except InputError as error:
            self._problems += error.problems
            return
        self._tables.append(table)
        self.notes += table.notes
        if len(sheets) == 1 and sheets[0].hidden:
            self.warn(f"{table.name} is hidden, and was read.")
        if isinstance(kind, Publication):
            self._published.append(
                PublishedFile(kind, offer.name, table, kind.dates(table, sheets) if kind.dates else ())
            )
            self.note(f"{table.name} was read as {kind.title}.")
        elif kind in self._own:
            self.warn(
                f"{self._own[kind].name} and {table.name} are read together as {kind}; --ignore leaves a sheet out."
            )
            self._own[kind] = self.joined(self._own[kind], table)
            if kind in self._wanted.checks:
                self._wanted.checks[kind](self._own[kind])
        else:
            self._own[kind] = table

    def _pass_over(self, offer: Candidate, sheets: list[Sheet], like: str) -> None:
        """A misspelt optional table would drop positions or rules in silence."""
        schemas, file = self._wanted.schemas, _file_of(offer, sheets)
        absent = [each for each in schemas if each not in self._named]
        if self._reading.ignores(offer.name):
            self.note(f"{file} is not read, as --ignore asks.")
        elif near := difflib.get_close_matches(normalize_word(offer.name), absent, n=1, cutoff=0.75):
            mend = f"rename it {near[0]!r}, or take it out"
            self._problems.append(uncoded("error", f"unknown table {offer.name!r}; {mend}", self._place))
        elif offer.chosen:
            self._read(_nearest(sheets, schemas, absent), offer, sheets)  # To say which columns it lacks.
        else:
            join = f"join it to {like}" if like in self._named else f"name it {like}"
            mend = (
                f"It looks like {like}: {join} to have it read" if like else f"The tables read are {', '.join(schemas)}"
            )
            self.warn(f"The table {offer.name!r} is not used. {mend}.")


def _nearest(sheets: Sequence[Sheet], schemas: Mapping[str, Schema], absent: Sequence[str]) -> str:
    """Among the tables that a file is not, the one that knows most of its words; if none does, positions."""
    words = {normalize_word(text) for sheet in sheets for row in sheet.head() for text in row}
    lacking = [name for name, schema in schemas.items() if not any(schema.fits(sheet.head()) for sheet in sheets)]
    return max(
        lacking, key=lambda name: (len(words & schemas[name].headers.keys()), name in absent, name == "positions")
    )


def _file_of(offer: Candidate, sheets: Sequence[Sheet]) -> str:
    return str(Path(offer.source)) if isinstance(offer.source, str | os.PathLike) else sheets[0].name
