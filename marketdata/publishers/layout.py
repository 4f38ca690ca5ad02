"""The `Layout` of a market file, and readers for the two shapes that most publishers use: a series and a grid of
tenors.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketdata.base import words
from marketdata.base.errors import InputError
from marketdata.base.messages import Phrase, Text, format_list, note, problem, warning
from marketdata.base.notes import emit_notes
from marketdata.base.reading import Reading
from marketdata.observations import to_observations
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema
from marketdata.tables.sheet import Sheet

Head = list[list[str]]
"""The first rows of a sheet, by which its layout is recognised."""
NONPOSITIVE_FX_RATE = problem("nonpositive-fx-rate", "an FX rate must be above zero")


@dataclass(frozen=True)
class Layout:
    """A kind of market file: how to know it by its first rows, and how to read it into observations."""

    name: Phrase
    fits: Callable[[Head], bool]
    read: Callable[[Sheet, Reading], pd.DataFrame]
    guessed: bool = False
    """Whether the layout is a guess, because the file does not say what it holds. A user's name then overrides it."""


def mentions(head: Head, pattern: str) -> bool:
    """Whether any cell of these rows has the pattern."""
    return any(re.search(pattern, cell, re.IGNORECASE) for row in head for cell in row)


def series_layout(
    name: Phrase, index: str, kind: str, date: str, value: str, mark: str = "", guarded: bool = False
) -> Layout:
    """The layout of a file with one column of dates and one of values, which are observations of `index` and `kind`.

    `date` lists the possible headers of the dates, as `a|b`. `value` is a pattern for the header of the values, and
    `mark` is a pattern that some cell of the first rows must have.
    """

    def schema(head: Head) -> Schema:
        headers = [cell for row in head for cell in row if re.fullmatch(value, cell, re.IGNORECASE)]
        values = Column("the value", "percent", True, headers[:1], gaps=True)
        return Schema(name.english(), (Column("the date", "date", True, date.split("|")), values), guarded=guarded)

    def fits(head: Head) -> bool:
        return mentions(head, f"^({value})$") and mentions(head, mark) and schema(head).fits(head)

    def read(sheet: Sheet, reading: Reading) -> pd.DataFrame:
        table = read_table(sheet, schema(sheet.head()), reading)
        return to_observations(table, table["the date"], index, kind, "", table["the value"])

    return Layout(name, fits, read)


def note_unused_rows(names: Sequence[Text | str], sheet: Sheet) -> None:
    """Name the series of a publisher's file that Kopeck does not use, if there are any."""
    if names:
        emit_notes([note("unused-series", "the rows of {names} are not used", names=format_list(names)).at(sheet.name)])


def tenors_in(header: list[str], tenor_of: Callable[[str], str] = words.parse_tenor) -> Mapping[str, str]:
    """The tenor of each header that is one."""
    tenors = {}
    for text in header:
        try:
            tenors[text] = tenor_of(text)
        except ValueError:
            continue
    return tenors


def read_by_tenor(
    sheet: Sheet, reading: Reading, date: str, tenor_of: Callable[[str], str] = words.parse_tenor
) -> pd.DataFrame:
    """Read a grid with dates down and tenors across. The caller adds the curve and instrument. Zero means no quote."""
    dated = Column("the date", "date", True, (date, "date"))
    head = sheet.head()
    tenors = tenors_in(head[Schema("", (dated,)).header_row(head)[0]], tenor_of)
    if not tenors:
        raise InputError(problem("no-tenor-columns", "has no column headed by a tenor; export it again").at(sheet.name))
    columns = (dated, *(Column(header, "percent", gaps=True) for header in tenors))
    table = read_table(sheet, Schema("rates by tenor", columns, guarded=False), reading)
    rows = table.frame
    parts = [
        to_observations(table, rows["the date"], "", "", tenors[each], rows[each].replace(0, np.nan)) for each in tenors
    ]
    if others := [text for text in table.ignored if text.lower() != "tradetime"]:
        unused = warning(
            "unused-columns",
            "these columns are not tenors, and are not used: {columns}",
            columns=format_list(others, 12),
        )
        emit_notes([unused.at(sheet.name)])
    return pd.concat(parts, ignore_index=True)
