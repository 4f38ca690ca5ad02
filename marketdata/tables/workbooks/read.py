"""A workbook's sheets.

Calamine reads the values. It reports neither formats nor errors, formulas or hidden rows, so each kind of workbook
has a module that finds that markup: 0.16 shown as a percentage becomes `16%`, and an error stays an error.
"""

import io
import re
import zipfile
from dataclasses import replace
from decimal import Decimal

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from marketdata.base.errors import InputError, some
from marketdata.base.messages import uncoded
from marketdata.base.reading import MOST_UNPACKED_BYTES
from marketdata.tables.cells import PADDING
from marketdata.tables.replies import not_read
from marketdata.tables.sheet import UNSAVED, Sheet, cell_text, column_letter, columns_of
from marketdata.tables.workbooks import ods, xlsx
from marketdata.tables.workbooks.markup import PERCENT, Mark, Markup, Merged

_Rows = list[list[str]]


def workbook_sheets(data: bytes, name: str) -> list[Sheet]:
    """Every sheet that holds something."""
    try:
        form, data, markups = _unzipped(data, name) if data.startswith(b"PK") else ("xls", data, _xls_markup(data))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        tabs = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        cells = {tab.name: _cells(book, tab.name, markups.setdefault(tab.name, Markup())) for tab in tabs}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Four parsers meet damaged bytes here, and a Rust panic is no Exception.
        mend = "open it in a spreadsheet and save it again, without a password"
        raise InputError(uncoded("error", f"is not a readable workbook ({str(error)[:100]}); {mend}", name)) from None
    filled = [tab for tab in tabs if cells[tab.name]]
    return [
        replace(
            _sheet(f"{name} [{tab.name}]" if len(filled) > 1 else name, form, cells[tab.name], markups[tab.name]),
            tab=tab.name,
            hidden=tab.visible != SheetVisibleEnum.Visible,
        )
        for tab in filled
    ]


def _xls_markup(data: bytes) -> dict[str, Markup]:
    from marketdata.tables.workbooks.xls import xls_markup

    return xls_markup(data)


def _unzipped(data: bytes, name: str) -> tuple[str, bytes, dict[str, Markup]]:
    """The form, the workbook packed afresh, and each sheet's markup."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
            limit = f"{MOST_UNPACKED_BYTES >> 20:,} MiB"
            raise InputError(
                uncoded("error", f"unpacks to more than the limit of {limit}; save it as CSV or Parquet", name)
            )
        parts = {entry.replace("\\", "/"): archive.read(entry) for entry in archive.namelist()}
    if "content.xml" in parts:
        markups = ods.ods_markup(parts, name)
        return "ods", _packed(parts), markups
    if not any(entry.lower().startswith("xl/") for entry in parts):
        raise not_read("a Word document" if "word/document.xml" in parts else "a ZIP archive", name)
    markups, data = xlsx.xlsx_markup(parts, name), _packed(parts)
    for tab, mark in xlsx.format_marks(data) if xlsx.has_formats(parts) else ():
        markups.setdefault(tab, Markup()).marks.append(mark)
    return "xlsx", data, markups


def _packed(parts: dict[str, bytes]) -> bytes:
    """Always afresh: calamine refuses the Bank of Russia's inconsistent zip headers."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as fresh:
        for entry, content in parts.items():
            fresh.writestr(entry, content)
    return packed.getvalue()


def _cells(book: CalamineWorkbook, tab: str, markup: Markup) -> _Rows:
    """A sheet's rows of text, each without the blanks at its end, down to the last that holds something."""
    grid = book.get_sheet_by_name(tab).to_python(skip_empty_area=False)
    rows = [[] if row.count("") == len(row) else [cell_text(value) for value in row] for row in grid]
    for mark in markup.marks:
        _apply(rows, mark)
    for row in rows:
        while row and not row[-1].strip(PADDING):
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _apply(rows: _Rows, mark: Mark) -> None:
    text = _cell(rows, mark.row, mark.column)
    if mark.text != PERCENT:
        _put(rows, mark.row, mark.column, mark.text)
    elif re.fullmatch(r"-?\d+(\.\d*)?(e[+-]?\d+)?", text):
        _put(rows, mark.row, mark.column, f"{Decimal(text).scaleb(2):f}%")


def _cell(rows: _Rows, row: int, column: int) -> str:
    return rows[row][column] if row < len(rows) and column < len(rows[row]) else ""


def _put(rows: _Rows, row: int, column: int, text: str) -> None:
    rows += [[] for _ in range(row + 1 - len(rows))]
    rows[row] += [""] * (column + 1 - len(rows[row]))
    rows[row][column] = text


def _sheet(name: str, form: str, rows: _Rows, markup: Markup) -> Sheet:
    filled_down = [each for each in markup.merged if _fill_down(rows, each)]
    sheet = Sheet(name, form, columns_of(rows, name), typed=True, skips=markup.skips)
    corners = [f"{column_letter(each.columns.start)}{sheet.row_number(each.rows.start)}" for each in filled_down]
    note = uncoded("note", f"{name}: merged cells give their value to each of their rows: {some(corners, 10)}")
    across = [
        each for each in markup.merged if len(each.columns) > 1 and _cell(rows, each.rows.start, each.columns.start)
    ]
    return replace(
        sheet,
        hidden_rows=sheet.row_numbers(np.array(markup.hidden_rows, dtype=np.int64)).tolist(),
        merged_across=[(sheet.row_number(each.rows.start), each.columns) for each in across],
        has_unsaved=any(mark.text == UNSAVED for mark in markup.marks),
        notes=[note] if corners else [],
    )


def _fill_down(rows: _Rows, merged: Merged) -> bool:
    """Give the value to the rows below the first. One with nothing of its own is only the lower half of a tall row."""
    column = merged.columns.start
    text = _cell(rows, merged.rows.start, column)
    below = [row for row in range(merged.rows.start + 1, min(merged.rows.stop, len(rows))) if text and rows[row]]
    for row in below:
        _put(rows, row, column, text)
    return bool(below)
