"""Read CSV and other delimited text as sheets.

Arrow reads large regular files, and Python's `csv` module reads the rest. Both follow the same quoting rules.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa

from marketdata.base.errors import InputError
from marketdata.base.messages import phrase, problem
from marketdata.base.reading import MAX_ROWS
from marketdata.tables.replies import reply_sheets
from marketdata.tables.sheet import HEAD_ROWS, Sheet, check_size, columns_of

_SEPARATORS = {";": phrase("semicolon"), "\t": phrase("tab"), "|": phrase("bar"), ",": phrase("comma")}
_HEAD_BYTES = 1 << 20
_BLOCK_TITLE = re.compile(rb"(?:\A\s*|\n\r?\n)([a-z][a-z_.]*)\r?\n\r?\n(?=\w+[;,\t])")
"""ISS opens each block with its name between empty lines."""


def delimited_sheets(data: bytes, name: str, encoding: str) -> list[Sheet]:
    """The cells of delimited text in UTF-8: one sheet, or one for each block of an ISS reply.

    `encoding` is the one that the file came in.
    """
    if b"\0" in data:
        raise InputError(
            problem("binary-file", "is not a table: it holds binary data; give a CSV, Excel or Parquet file").at(name)
        )
    data = data.removesuffix(b"\x1a")
    titles = list(_BLOCK_TITLE.finditer(data)) if _BLOCK_TITLE.match(data) else []
    if len(titles) < 2:
        return [_read_block(data, name, encoding)]
    blocks = []
    for title, end in zip(titles, [*(each.start(1) for each in titles[1:]), len(data)], strict=True):
        sheet = _read_block(data[title.end() : end], name, encoding)
        blocks.append(replace(sheet, tab=title[1].decode(), skips={0: data.count(b"\n", 0, title.end())}))
    return reply_sheets(blocks)


def _read_block(data: bytes, name: str, encoding: str) -> Sheet:
    head = data[:_HEAD_BYTES].decode(errors="ignore")  # The cut may fall within a character.
    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', head, re.IGNORECASE):
        data, head = data[len(declared[0].encode()) :], head[declared.end() :]
    separator = declared[1] if declared else _guess_separator(head)
    columns = _read_with_arrow(data, head, separator, name) or _read_with_csv(data.decode(), separator, name)
    return Sheet(
        name,
        phrase("{encoding}, {separator}", encoding=encoding, separator=_SEPARATORS.get(separator, separator)),
        columns,
        separator=separator,
        encoding=encoding,
    )


def _guess_separator(head: str) -> str:
    """The first separator that most lines hold outside quotes. Commas come last, since they also mark decimals."""
    top = re.sub(r'"[^"]*"', "x", head).splitlines()[: 2 * HEAD_ROWS]
    lines = [re.sub(r"(?<=[,;])\t+|\t+(?=[,;])", "", line) for line in top if line.strip()]
    per_line = {each: Counter(line.count(each) for line in lines if each in line) for each in _SEPARATORS}
    most = max(counts.total() for counts in per_line.values())
    first = next(each for each, counts in per_line.items() if counts.total() >= 0.6 * most)
    # One that only stands in a column of comments loses to one that cuts more lines, all alike, into more cells.
    for each, counts in per_line.items():
        for count, alike in counts.most_common(1):
            if alike > per_line[first].total() and count > max(per_line[first]):
                return each
    return first


def _read_with_arrow(data: bytes, head: str, separator: str, name: str) -> list[pa.ChunkedArray] | None:
    """The columns of a large file whose rows below the titles are equally wide and simply quoted; otherwise None."""
    if len(data) < _HEAD_BYTES or not separator.isascii():
        return None
    stream = io.StringIO(head, newline="")
    try:
        top_rows = list(islice(_csv_reader(stream, separator), HEAD_ROWS))
    except csv.Error:
        return None
    offset, width = len(head[: stream.tell()].encode()), max(map(len, top_rows))
    is_quoted = data.find(b'"', offset) >= 0
    if stream.tell() == len(head) or (is_quoted and not _simply_quoted(data, offset, separator)):
        return None
    if len(data) > MAX_ROWS * min(width, 40):  # Counting takes time, and a shorter file is within the limits.
        check_size(name, data.count(b"\n"), width)
    body = _arrow_columns(pa.py_buffer(data).slice(offset), separator, width, is_quoted)
    if body is None or (is_quoted and len(body[0]) < data.count(b"\n", offset)):
        return None  # A stray pair of quotes could swallow rows; the strict reader tells that from a real line break.
    check_size(name, len(top_rows) + len(body[0]), width)
    tops = columns_of(top_rows, name, width)
    return [pa.chunked_array(top.chunks + rest.chunks) for top, rest in zip(tops, body, strict=True)]


def _arrow_columns(body: pa.Buffer, separator: str, width: int, is_quoted: bool) -> list[pa.ChunkedArray] | None:
    import pyarrow.csv

    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            body,
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 21),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, newlines_in_values=is_quoted),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _simply_quoted(data: bytes, offset: int, separator: str) -> bool:
    """Whether Arrow, which forgives any quoting, will read the rows from `offset` as the strict reader would.

    It will if no cell starts with a quotation mark. Otherwise the marks must pair up, each pair opening at the start
    of a cell and closing at its end; a doubled mark closes one pair and opens the next.
    """
    letters = np.frombuffer(data, dtype=np.uint8)
    marks = np.flatnonzero(letters[offset:] == ord('"'))
    before = letters[offset - 1 :][marks]
    if np.isin(letters[offset - 2 :][marks[before == ord(" ")]], list(f"{separator}\n ".encode())).any():
        return False  # The strict reader skips the spaces that lead a cell, and Arrow does not.
    is_edge = np.isin(np.arange(256), list(f"{separator}\r\n".encode()))
    if not is_edge[before].any():
        return True
    is_edge[ord('"')] = True
    closing = marks[1::2]
    after = letters[offset + 1 :][closing[closing < len(letters) - offset - 1]]
    return len(marks) % 2 == 0 and bool(is_edge[before[::2]].all() and is_edge[after].all())


def _read_with_csv(text: str, separator: str, name: str) -> list[pa.ChunkedArray]:
    check_size(name, text.count("\n"), 1)
    rows: list[list[str]] = []
    # Padding after a closing quote is harmless, but the strict reader would stop at it.
    padded = rf'"(?<=[^{re.escape(separator)}\n]") +(?={re.escape(separator)}|\r|\n|$)'
    try:
        rows.extend(_csv_reader(io.StringIO(re.sub(padded, '"', text), newline=""), separator))
    except csv.Error as error:
        unsplit = problem(
            "bad-quoting",
            "cannot be split into cells ({cause}); close the quotation mark, or double one that is part of the text",
            cause=str(error),
        )
        raise InputError(unsplit.at(name, len(rows) + 1)) from None
    if len(rows) > 1 and not text.endswith(("\n", "\r")) and any(cell.strip() for cell in rows[-1]):
        above = {len(row) for row in rows[-HEAD_ROWS:-1] if len(row) > 1}
        if len(above) == 1 and len(rows[-1]) < min(above):
            raise InputError(
                problem("truncated-file", "the file ends in the middle of this row; export it again").at(
                    name, len(rows)
                )
            )
    if '"' in text:
        _refuse_joined_rows(rows, separator, name)
    return columns_of(rows, name)


def _refuse_joined_rows(rows: list[list[str]], separator: str, name: str) -> None:
    for number, row in enumerate(rows, start=1):
        if len(row) > 2 and any("\n" in cell and cell.count(separator) >= len(row) - 1 for cell in row):
            raise InputError(
                problem("bad-quoting", "a quotation mark here joins the rows below into one cell; remove it").at(
                    name, number
                )
            )


def _csv_reader(stream: io.StringIO, separator: str) -> Iterator[list[str]]:
    return csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
