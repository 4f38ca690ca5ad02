"""A grid of text cells: the form that every source takes before its columns are understood."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from marketdata.base.arrays import Ints
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import MAX_CELLS, MAX_COLUMNS, MAX_ROWS

HEAD_ROWS = 50
FEW_ROWS = 16
UNSAVED = "#UNSAVED!"
"""The text of a formula for which the workbook holds no value."""


class FewRows(Sequence[pa.ChunkedArray]):
    """The columns of a few rows of equal length, which are only made if someone asks for them."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows[0])

    def __getitem__(self, at: Any) -> Any:
        return self._columns[at]

    @cached_property
    def _columns(self) -> list[pa.ChunkedArray]:
        return columns_of(self.rows, "")


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells as Arrow string columns, title rows and header included."""

    name: str
    form: str
    """The encoding and separator, or the file format."""
    columns: Sequence[pa.ChunkedArray]
    typed: bool = False
    """Numbers came as numbers, so their points say nothing about the decimal mark of cells typed as text."""
    tab: str = ""
    """The sheet's name within a workbook, or the block's within a reply."""
    hidden: bool = False
    reply: bool = False
    """A block of a web service's reply: the user did not choose which blocks came with it."""
    skips: Mapping[int, int] = field(default_factory=dict)
    """How many of the file's rows are left out just before a position: earlier blocks, or a long empty stretch."""
    hidden_rows: Sequence[int] = ()
    """Row numbers."""
    merged_across: Sequence[tuple[int, range]] = ()
    """The row number and the column positions of each cell that is merged over several columns."""
    has_unsaved: bool = False
    """Some cells are `UNSAVED`."""
    notes: Sequence[Message] = ()
    """What to tell whoever reads this sheet."""

    def row_numbers(self, positions: Ints) -> Ints:
        """Each position's row as a spreadsheet or an editor shows it."""
        numbers = positions + 1
        for position, count in self.skips.items():
            numbers[positions >= position] += count
        return numbers

    def row_number(self, position: int) -> int:
        """One position's row."""
        return int(self.row_numbers(np.array([position]))[0])

    def head(self) -> list[list[str]]:
        """The first rows, among which the header stands."""
        return [list(row) for row in self._head]

    @cached_property
    def _head(self) -> list[list[str]]:
        if isinstance(self.columns, FewRows):
            return [[cell.strip() for cell in row] for row in self.columns.rows]
        cells = (column.slice(0, HEAD_ROWS).to_pylist() for column in self.columns)
        return [[(cell or "").strip() for cell in row] for row in zip(*cells, strict=True)]

    def headed(self, row: int, headers: Sequence[str]) -> "Sheet":
        """The sheet with `headers` in the row at that position and nothing above. Row numbers stay."""
        tops = (pa.array([""] * row + [header], pa.string()) for header in headers)
        rests = (column.slice(row + 1).chunks for column in self.columns)
        return replace(self, columns=[pa.chunked_array([top, *rest]) for top, rest in zip(tops, rests, strict=True)])

    def with_header_before(self, row: int, headers: Sequence[str]) -> "Sheet":
        """For a sheet that has no header: the rows from that position on, below `headers`. Row numbers stay."""
        tops = (pa.array([header], pa.string()) for header in headers)
        rests = (column.slice(row).chunks for column in self.columns)
        columns = [pa.chunked_array([top, *rest]) for top, rest in zip(tops, rests, strict=True)]
        later = {position - row + 1: count for position, count in self.skips.items() if position > row}
        return replace(self, columns=columns, skips={0: self.row_number(row) - 2} | later)


def columns_of(rows: Sequence[Sequence[str]], name: str, width: int = 0) -> list[pa.ChunkedArray]:
    """Rows of any lengths as at least `width` columns."""
    width = max(width, max(map(len, rows), default=0))
    check_size(name, len(rows), width)
    columns = [pa.chunked_array([pa.array(cells, pa.string())]) for cells in zip_longest(*rows, fillvalue="")]
    return columns + [pa.chunked_array([pa.repeat("", len(rows))])] * (width - len(columns))


def typed_sheet(name: str, form: str, rows: Sequence[Sequence[str]]) -> Sheet:
    """A header and rows of its length, whose numbers came as numbers."""
    check_size(name, len(rows), len(rows[0]))
    return Sheet(name, form, FewRows(rows) if len(rows) <= FEW_ROWS else columns_of(rows, name), typed=True)


def column_letter(position: int) -> str:
    """A column as a spreadsheet names it: 0 is `A`, 26 is `AA`."""
    return (column_letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table beyond the stated limits."""
    if rows > MAX_ROWS + HEAD_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"
        size = f"{rows:,} rows of {columns:,} columns"
        raise InputError(
            uncoded("error", f"has {size}; the limits are {limits}; split it, or delete stray cells", name)
        )


def cell_text(value: object) -> str:
    """A typed cell as text that reads back as the same value."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(float(value))
    return value.isoformat() if isinstance(value, dt.date) else str(value)
