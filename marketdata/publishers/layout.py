"""What the publishers' files share: how a kind of file is known, and the two shapes that most of them have."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketdata.base import words
from marketdata.base.errors import InputError, some
from marketdata.base.messages import uncoded
from marketdata.base.notes import emit_notes
from marketdata.base.reading import Reading
from marketdata.observations import to_observations
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema
from marketdata.tables.sheet import Sheet

Head = list[list[str]]


@dataclass(frozen=True)
class Layout:
    """A kind of market file: how to know it by its first rows, and how to read it into observations."""

    name: str
    fits: Callable[[Head], bool]
    read: Callable[[Sheet, Reading], pd.DataFrame]
    guessed: bool = False
    """The file does not say what it holds, so a name that the user gives it comes first."""


def mentions(head: Head, pattern: str) -> bool:
    """Whether any cell of these rows has the pattern."""
    return any(re.search(pattern, cell, re.IGNORECASE) for row in head for cell in row)


def series_layout(
    name: str, index: str, kind: str, date: str, value: str, mark: str = "", guarded: bool = False
) -> Layout:
    """One column of dates, headed by one of `date` (`a|b`), and one of values, whose header matches `value`."""

    def schema(head: Head) -> Schema:
        headers = [cell for row in head for cell in row if re.fullmatch(value, cell, re.IGNORECASE)]
        values = Column("the value", "percent", True, headers[:1], gaps=True)
        return Schema(name, (Column("the date", "date", True, date.split("|")), values), guarded=guarded)

    def fits(head: Head) -> bool:
        return mentions(head, f"^({value})$") and mentions(head, mark) and schema(head).fits(head)

    def read(sheet: Sheet, reading: Reading) -> pd.DataFrame:
        table = read_table(sheet, schema(sheet.head()), reading)
        return to_observations(table, table["the date"], index, kind, "", table["the value"])

    return Layout(name, fits, read)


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
    """Dates down and tenors across, as observations that still lack their curve. Zero means no quote."""
    dated = Column("the date", "date", True, (date, "date"))
    head = sheet.head()
    tenors = tenors_in(head[Schema("", (dated,)).header_row(head)[0]], tenor_of)
    if not tenors:
        raise InputError(uncoded("error", "has no column headed by a tenor; export it again", sheet.name))
    columns = (dated, *(Column(header, "percent", gaps=True) for header in tenors))
    table = read_table(sheet, Schema("rates by tenor", columns, guarded=False), reading)
    rows = table.frame
    parts = [
        to_observations(table, rows["the date"], "", "", tenors[each], rows[each].replace(0, np.nan)) for each in tenors
    ]
    if others := [text for text in table.ignored if text.lower() != "tradetime"]:
        emit_notes([uncoded("warning", f"{sheet.name}: columns not used, being no tenors: {some(others, 12)}")])
    return pd.concat(parts, ignore_index=True)
