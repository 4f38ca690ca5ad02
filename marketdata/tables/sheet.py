"""A grid of text cells: the form that every source takes before its columns are understood."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from marketdata.base.arrays import Ints
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, Text, phrase, problem
from marketdata.base.reading import MAX_CELLS, MAX_COLUMNS, MAX_ROWS

HEAD_ROWS = 50
UNSAVED = "#UNSAVED!"
"""The text of a formula for which the workbook holds no value."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """The cells of one table as Arrow string columns, with its title rows and its header. A position counts rows from
    0.
    """

    name: str
    form: Text | str
    """The file format, or the encoding and the separator of a text file, as the user is told them."""
    columns: Sequence[pa.ChunkedArray]
    typed: bool = False
    """Whether the source has typed numbers. Their points then say nothing about the decimal mark of its text cells."""
    tab: str = ""
    """The sheet's name within a workbook, or the block's within a reply."""
    hidden: bool = False
    reply: bool = False
    """Whether this is a block of a web service's reply, in which case the user did not choose the other blocks."""
    skips: Mapping[int, int] = field(default_factory=dict)
    """How many of the file's rows are left out just before a position: earlier blocks, or a long empty stretch."""
    hidden_rows: Sequence[int] = ()
    """The numbers of the rows that are hidden or filtered out."""
    merged_across: Sequence[tuple[int, range]] = ()
    """The row number and the column positions of each cell that is merged over several columns."""
    has_unsaved: bool = False
    """Whether any cell is `UNSAVED`."""
    notes: Sequence[Message] = ()
    """Notes and warnings that are passed on to the user if this sheet is read."""
    separator: str = ""
    """The character between the cells of a text file."""
    encoding: str = "utf-8"
    """The encoding that a text file was read in."""

    def row_numbers(self, positions: Ints) -> Ints:
        """The row number of each position, as a spreadsheet or a text editor shows it."""
        numbers = positions + 1
        for position, count in self.skips.items():
            numbers[positions >= position] += count
        return numbers

    def row_number(self, position: int) -> int:
        """The row number of one position."""
        return int(self.row_numbers(np.array([position]))[0])

    def head(self) -> list[list[str]]:
        """The first `HEAD_ROWS` rows without their padding. The header must be one of them."""
        return [list(row) for row in self._head]

    @cached_property
    def _head(self) -> list[list[str]]:
        cells = (column.slice(0, HEAD_ROWS).to_pylist() for column in self.columns)
        return [[(cell or "").strip() for cell in row] for row in zip(*cells, strict=True)]

    def with_encoding_hint(self, unrecognised: Message) -> Message:
        """Add to a problem about unknown headers that the code page may be wrong, if the file was read in one."""
        if self.encoding.startswith("utf") or all(cell.isascii() for row in self._head for cell in row):
            return unrecognised
        hint = phrase(
            "{message}. The file was read as {encoding}; if that garbles its words, name its code page with "
            "{arg.encoding}",
            encoding=self.encoding,
        )
        return unrecognised.within(hint)

    def with_header(self, row: int, headers: Sequence[str]) -> "Sheet":
        """A copy with `headers` in the row at position `row`, and blanks above it. Row numbers do not change."""
        tops = (pa.array([""] * row + [header], pa.string()) for header in headers)
        rests = (column.slice(row + 1).chunks for column in self.columns)
        return replace(self, columns=[pa.chunked_array([top, *rest]) for top, rest in zip(tops, rests, strict=True)])

    def with_header_before(self, row: int, headers: Sequence[str]) -> "Sheet":
        """A copy that has `headers`, and then the rows from position `row` on. Row numbers do not change."""
        tops = (pa.array([header], pa.string()) for header in headers)
        rests = (column.slice(row).chunks for column in self.columns)
        columns = [pa.chunked_array([top, *rest]) for top, rest in zip(tops, rests, strict=True)]
        later = {position - row + 1: count for position, count in self.skips.items() if position > row}
        return replace(self, columns=columns, skips={0: self.row_number(row) - 2} | later)


def columns_of(rows: Sequence[Sequence[str]], name: str, width: int = 0) -> list[pa.ChunkedArray]:
    """Turn rows of any lengths into at least `width` columns. Short rows are filled with blanks."""
    width = max(width, max(map(len, rows), default=0))
    check_size(name, len(rows), width)
    columns = [pa.chunked_array([pa.array(cells, pa.string())]) for cells in zip_longest(*rows, fillvalue="")]
    return columns + [pa.chunked_array([pa.repeat("", len(rows))])] * (width - len(columns))


def typed_sheet(name: str, form: str, rows: Sequence[Sequence[str]]) -> Sheet:
    """A sheet from a header and rows whose numbers were written by `cell_text`, and so have decimal points."""
    return Sheet(name, form, columns_of(rows, name), typed=True)


def column_letter(position: int) -> str:
    """A column as a spreadsheet names it: 0 is `A`, 26 is `AA`."""
    return (column_letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table that has more rows, columns or cells than the limits allow."""
    if rows > MAX_ROWS + HEAD_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        too_large = problem(
            "table-too-large",
            "has {rows:,} rows of {columns:,} columns; the limits are {max_rows:,} rows, {max_columns:,} columns and "
            "{max_cells:,} cells; split it, or delete stray cells",
            rows=rows,
            columns=columns,
            max_rows=MAX_ROWS,
            max_columns=MAX_COLUMNS,
            max_cells=MAX_CELLS,
        )
        raise InputError(too_large.at(name))


def cell_text(value: object) -> str:
    """A typed cell as text that reads back as the same value."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(float(value))
    return value.isoformat() if isinstance(value, dt.date) else str(value)
