"""Read a methodology's tables together, so that each file is used or named, and all problems come up in one go."""

import difflib
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from marketdata.base.days import date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.base.progress import stage
from marketdata.base.reading import Reading
from marketdata.base.words import word
from marketdata.calendars import production_calendar
from marketdata.publishers.publication import Publication
from marketdata.table_set import TableSet, first_problems
from marketdata.tables.as_arrays import names
from marketdata.tables.columns import with_blanks
from marketdata.tables.offered import Offered, TableSources, offered_tables
from marketdata.tables.schema import Schema
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source, open_sheets
from marketdata.tables.table import Table
from marketdata.tables.twins import twin_notes

_ORDERS = re.compile("order|what|заявк")
"""Orders have the columns of positions, so only a name tells them apart."""


class Published(NamedTuple):
    """A publisher's file in Kopeck's names."""

    kind: Publication
    name: str
    """The file's stem, or its key in the mapping."""
    table: Table
    days: Sequence[int]
    """The days that it says it is of."""


class Inputs:
    """The tables of one run by name. An absent table is an empty one.

    Problems are recorded with the tables, so the methodology's own checks can run before `settle` raises everything
    together. `given` holds tables passed beside the others.
    """

    def __init__(
        self, tables: TableSources, wanted: TableSet, reading: Reading, given: Mapping[str, Source | None] | None = None
    ) -> None:
        self._wanted, self._reading = wanted, reading
        self._own: dict[str, Table] = {}
        self._published: list[Published] = []
        self._tables: list[Table] = []
        self._problems: list[Message] = []
        self._unopened: list[Message] = []
        self._lost_a_chosen_file = False
        offers, self.notes = offered_tables(tables, wanted.schemas, reading, given or {})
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
            blank = with_blanks(pd.DataFrame(), self._wanted.schemas[name].columns, 0)
            self._own[name] = Table(name, blank, np.zeros(0, dtype=np.int64))
        return self._own[name]

    def published(self, *kinds: Publication) -> list[Published]:
        """The publishers' files of some kinds, each with at least the columns of the table that it stands in for."""
        return [each for kind in kinds for each in self._published if each.kind is kind]

    def joined(self, *tables: Table) -> Table:
        """Tables one below the other, with the columns of the first. `settle` raises what is recorded with it."""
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
            self.settle()

    def settle(self) -> None:
        """Raise every problem recorded so far."""
        refuse([*self._problems, *first_problems(self._tables)])

    def findings(self, tables: Mapping[str, pd.DataFrame], facts: Mapping[str, str]) -> Findings:
        """A calculation's tables with all that was said of the input."""
        return Findings(tables, list(dict.fromkeys(self.notes)), facts)

    def warn(self, message: str) -> None:
        """Say that a figure may be wrong."""
        self.notes.append(uncoded("warning", message))

    def note(self, message: str) -> None:
        """Say what was done."""
        self.notes.append(uncoded("note", message))

    def warn_of_twins(self, column: str, main: Table, *others: Table) -> None:
        """Names that only look alike across tables. Those within one table were warned of as it was read."""
        own = names(main, column).tolist()
        for other in (other for other in others if len(other)):
            across = twin_notes([*own, *names(other, column)], column, f"{main.name} and {other.name}")
            within = [twin_notes(each, column, f"{main.name} and {other.name}") for each in (own, names(other, column))]
            self.notes += [note for note in across if all(note not in each for each in within)]

    def warn_of_other_days(self, today: int) -> None:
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

    def _take_by_name(self, offer: Offered) -> list[Sheet]:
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

    def _take_by_content(self, unnamed: Sequence[tuple[Offered, list[Sheet]]]) -> None:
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

    def _read(self, kind: str | Publication, offer: Offered, sheets: list[Sheet]) -> None:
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
            self._published.append(Published(kind, offer.name, table, kind.dates(table, sheets) if kind.dates else ()))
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

    def _pass_over(self, offer: Offered, sheets: list[Sheet], like: str) -> None:
        """A misspelt optional table would drop positions or rules in silence."""
        schemas, file = self._wanted.schemas, _file_of(offer, sheets)
        absent = [each for each in schemas if each not in self._named]
        if self._reading.ignores(offer.name):
            self.note(f"{file} is not read, as --ignore asks.")
        elif near := difflib.get_close_matches(word(offer.name), absent, n=1, cutoff=0.75):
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
    words = {word(text) for sheet in sheets for row in sheet.head() for text in row}
    lacking = [name for name, schema in schemas.items() if not any(schema.fits(sheet.head()) for sheet in sheets)]
    return max(
        lacking, key=lambda name: (len(words & schemas[name].headers.keys()), name in absent, name == "positions")
    )


def _file_of(offer: Offered, sheets: Sequence[Sheet]) -> str:
    return str(Path(offer.source)) if isinstance(offer.source, str | os.PathLike) else sheets[0].name
