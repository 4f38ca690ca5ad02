"""What a sheet says beyond its values, in one form for every kind of workbook. Rows and columns count from zero."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from marketdata.base.errors import InputError
from marketdata.base.messages import uncoded
from marketdata.base.reading import MOST_WORKBOOK_CELLS

PERCENT = "%"
LONGEST_GAP = 1000
"""A longer stretch of empty rows is closed up before the values are read, so that a stray cell costs nothing."""


class Mark(NamedTuple):
    """A cell that is shown as a percentage, or whose text is an error's or `UNSAVED`."""

    row: int
    column: int
    text: str


class Merged(NamedTuple):
    """A range of merged cells."""

    rows: range
    columns: range


@dataclass
class Markup:
    """One sheet's marks. Rows are counted with the gaps closed."""

    marks: list[Mark] = field(default_factory=list)
    merged: list[Merged] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    skips: dict[int, int] = field(default_factory=dict)
    """As in `Sheet.skips`."""


def shows_percent(number_format: str) -> bool:
    """A quoted or escaped sign is only a label, and does not scale the value."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def check_extent(name: str, rows: int, columns: int) -> None:
    """Calamine allocates the whole rectangle that a sheet's cells span."""
    if rows * columns > MOST_WORKBOOK_CELLS:
        span = f"{rows:,} rows by {columns:,} columns, over the limit of {MOST_WORKBOOK_CELLS:,} cells"
        raise InputError(uncoded("error", f"has a sheet of {span}; delete stray cells, or save it as CSV", name))
