"""Results for machines and spreadsheets: JSON, CSV and Excel, with unrounded numbers."""

import codecs
import datetime as dt
import json
import os
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from reports.formats import Format, format_of
from reports.report import Report

MAX_EXCEL_ROWS = 100_000
"""A longer table takes minutes to write and to open, so its sheet points to the CSV file instead."""
_ROWS_AT_A_TIME = 20_000
_EXCEL_EPOCH = np.datetime64("1899-12-30")
_FORMULA_MARKS = "=+-@\t\r"


def _to_arrow(frame: pd.DataFrame) -> pa.Table:
    """An Arrow table with categories as text, NaN as null, and dates without a time where they have none."""
    columns = {}
    for name, column in frame.items():
        values = pa.array(column, from_pandas=True)
        if pa.types.is_dictionary(values.type) or pa.types.is_large_string(values.type):
            values = values.cast(pa.string())
        elif pa.types.is_timestamp(values.type) and not _has_times(column):
            values = values.cast(pa.date32())
        columns[str(name)] = values
    return pa.table(columns)


def json_members(result: Report) -> Iterator[str]:
    """The inside of one object, `table: [rows]`, in pieces, with ISO dates and null for a blank."""
    for position, (name, table) in enumerate(result.items()):
        yield f"{', ' if position else ''}{json.dumps(name)}: ["
        names, frame = table.columns.tolist(), _with_times_as_text(table) if len(table) else table
        for start in range(0, len(frame), _ROWS_AT_A_TIME):
            part = frame if len(frame) <= _ROWS_AT_A_TIME else frame.iloc[start : start + _ROWS_AT_A_TIME]
            cells = part.to_numpy(dtype=object, copy=True)
            cells[pd.isna(cells)] = None
            rows = [dict(zip(names, row, strict=True)) for row in cells.tolist()]
            yield f"{', ' if start else ''}{json.dumps(rows, default=_json_value, allow_nan=False)[1:-1]}"
        yield "]"


def _with_times_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its times of day as ISO text, so that every timestamp that is left stands for a date."""
    stamped = (name for name, kind in zip(frame.columns, frame.dtypes.tolist(), strict=True) if kind.kind == "M")
    timed = {name: frame[name].dt.strftime("%Y-%m-%dT%H:%M:%S") for name in stamped if _has_times(frame[name])}
    return frame.assign(**timed) if timed else frame


def _has_times(column: pd.Series) -> bool:
    stamps = column.dropna().to_numpy()
    return bool((stamps != stamps.astype("datetime64[D]")).any())


def _json_value(value: Any) -> object:
    return f"{value:%Y-%m-%d}" if isinstance(value, dt.date) else value.item()


def write_json(result: Report, stream: TextIO) -> None:
    """Write one JSON object, `{table: [rows]}`."""
    stream.writelines(chain("{", json_members(result), "}\n"))


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table in UTF-8, with a byte order mark only if it has letters that Excel needs one for.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    with pa.OSFile(os.fsencode(path), "wb") as file:  # Writing through a Python file would wait for the GIL.
        _write_csv(frame, file)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """What `write_csv` writes."""
    _write_csv(frame, file := pa.BufferOutputStream())
    return bytes(file.getvalue())


def _write_csv(frame: pd.DataFrame, file: pa.NativeFile) -> None:
    table, ascii_only = _to_arrow(frame), True
    for position, column in enumerate(table.columns):
        if pa.types.is_string(column.type):
            ascii_only &= pc.all(pc.string_is_ascii(column)).as_py() is not False
            # Looking at first characters is quicker than the replacement, which few columns need.
            if pc.any(pc.is_in(pc.utf8_slice_codeunits(column, 0, 1), pa.array(list(_FORMULA_MARKS)))).as_py():
                guarded = pc.replace_substring_regex(column, f"^([{re.escape(_FORMULA_MARKS)}])", r"'\1")
                table = table.set_column(position, table.column_names[position], guarded)
    file.write((b"" if ascii_only else codecs.BOM_UTF8) + ",".join(table.column_names).encode() + b"\n")
    pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False, batch_size=_ROWS_AT_A_TIME))


def write_excel(result: Report, path: Path) -> None:
    """Write one sheet for each table, with real numbers and dates. Text is always written as text."""
    import xlsxwriter

    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, frame in result.items():
            sheet = book.add_worksheet(name[:31])
            if len(frame) > MAX_EXCEL_ROWS:
                sheet.write_string(0, 0, f"This table has {len(frame):,} rows. It stands whole in {name}.csv.")
                continue
            table, writers = _to_arrow(frame), []
            for position, (header, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
                method, number_format = _excel_kind(column.type, format_of(header, result.formats))
                style = book.add_format({"num_format": number_format})
                writers.append((getattr(sheet, method), style))
                sheet.set_column(position, position, 100 if header == "message" else max(len(header) + 4, 19))
                sheet.write_string(0, position, header, bold)
            for row, values in enumerate(zip(*map(_excel_values, table.columns), strict=True), start=1):
                for position, (value, (write, style)) in enumerate(zip(values, writers, strict=True)):
                    if value is not None:
                        write(row, position, value, style)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), max(table.num_columns - 1, 0))


def _excel_values(column: pa.ChunkedArray) -> list[Any]:
    """A column's cells. Dates become Excel's day numbers here, since XlsxWriter would convert them one by one."""
    if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
        days = (column.to_numpy().astype("datetime64[us]") - _EXCEL_EPOCH) / np.timedelta64(1, "D")
        column = pa.array(days, from_pandas=True)
    return list(column.to_pylist())


def _excel_kind(kind: pa.DataType, style: Format) -> tuple[str, str]:
    """The worksheet's method that writes this type, and its number format."""
    if pa.types.is_floating(kind):
        return "write_number", f"#,##0.{'0' * style.decimals}".rstrip(".")
    if pa.types.is_integer(kind):
        return "write_number", "#,##0"
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        return "write_datetime", "hh:mm:ss"
    if pa.types.is_temporal(kind):
        return "write_number", "yyyy-mm-dd" if pa.types.is_date(kind) else "yyyy-mm-dd hh:mm:ss"
    return ("write_boolean", "General") if pa.types.is_boolean(kind) else ("write_string", "@")
