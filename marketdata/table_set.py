"""The tables that an exchange methodology reads, and reading one of them with the checks that it needs alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import Reading
from marketdata.base.words import word
from marketdata.publishers.publication import SESSION_BLOCK, Publication
from marketdata.tables.columns import with_blanks
from marketdata.tables.read import read_table
from marketdata.tables.schema import Schema
from marketdata.tables.sheet import Sheet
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
                own = with_blanks(table.frame, self.schemas[kind.table].columns, len(table))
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
    known = [word(text) in schema.headers for text in head[top] if text]
    is_telling = sum(column.required for column in schema.columns) > 1 or sum(known) > max(len(known) / 2, 1)
    return sum(known) if is_telling else 0


def first_problems(tables: Sequence[Table]) -> list[Message]:
    """The tables' problems by file and row. A cell that could not be read is not blamed again for being blank."""
    found: dict[object, Message] = {}
    for problem in (problem for table in tables for problem in table.problems):
        found.setdefault((problem.file, problem.row, problem.column) if problem.column else problem, problem)
    files = {name: at for at, name in enumerate(dict.fromkeys(problem.file for problem in found.values()))}
    return sorted(found.values(), key=lambda problem: (files[problem.file], problem.row or np.inf))
