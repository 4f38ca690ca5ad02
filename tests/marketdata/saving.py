"""Save a table as desks do. Nothing here uses the product."""

import csv
import datetime as dt
import io
import random
from typing import NamedTuple

import pandas as pd

MONTHS = [
    "января",
    "февраля",
    "марта",
    "апреля",
    "мая",
    "июня",
    "июля",
    "августа",
    "сентября",
    "октября",
    "ноября",
    "декабря",
]
DATE_STYLES = {
    "iso": lambda date: date.isoformat(),
    "dots": lambda date: f"{date:%d.%m.%Y}",
    "dashes": lambda date: f"{date:%d-%m-%Y}",
    "time": lambda date: f"{date}T18:45:00",
    "english": lambda date: f"{date.day}-{date:%b-%Y}",
    "american": lambda date: f"{date:%B} {date.day}, {date.year}",
    "russian": lambda date: f"{date.day} {MONTHS[date.month - 1]} {date.year} г.",
    "serial": lambda date: str((date - dt.date(1899, 12, 30)).days),
}


class Form(NamedTuple):
    kind: str = "csv"
    encoding: str = "utf-8"
    separator: str = ","
    declared: bool = False
    decimal: str = "."
    thousands: str = ""
    percent: bool = False
    minus: str = "-"
    dates: str = "iso"
    title: bool = False
    empty_rows: bool = False
    trailing: bool = False
    shuffled: bool = False
    padded: bool = False
    extra: bool = False
    line_end: str = "\n"


def _typed(value):
    if isinstance(value, str) and len(value) == 10 and value[4] == value[7] == "-":
        return dt.date.fromisoformat(value)
    return None if pd.isna(value) else value


def _text(value, form, in_percent):
    if value is None:
        return ""
    if isinstance(value, dt.date):
        return DATE_STYLES[form.dates](value)
    if isinstance(value, str):
        return value
    # A comma between thousands beside no decimal point would be truly ambiguous.
    digits = f"{float(value):,}" if form.thousands == "," else f"{value:,}".removesuffix(".0")
    digits = digits.translate({ord(","): form.thousands, ord("."): form.decimal, ord("-"): form.minus})
    return digits + ("%" if form.percent and in_percent else "")


def save(frame, stem, form, percent_columns=()):
    """Returns the path."""
    path = stem.with_suffix(f".{form.kind}")
    if form.extra:
        frame = frame.assign(comment="one, two; three")
    if form.shuffled:
        frame = frame[random.Random(1).sample(list(frame.columns), frame.shape[1])]
    if form.kind == "parquet":
        frame.to_parquet(path)
        return path
    flags = [name in percent_columns for name in frame.columns]
    header = [f"  {name.upper()} " if form.padded else name for name in frame.columns]
    rows = [[_typed(value) for value in row] for row in frame.astype(object).itertuples(index=False)]
    top = [["Desk report, as of the close"], []] if form.title else []
    if form.kind == "csv":
        rows = [[_text(value, form, flag) for value, flag in zip(row, flags, strict=True)] for row in rows]
        rows = [[f" {cell} " if form.padded else cell for cell in row] for row in rows]
    if form.empty_rows:
        rows = [*rows[:1], [], [""] * len(header), *rows[1:], []]
    if form.kind != "csv":
        WORKBOOKS[form.kind](path, [*top, header, *rows], [flag and form.percent for flag in flags])
        return path
    text = io.StringIO(newline="")
    text.write(f"sep={form.separator}{form.line_end}" if form.declared else "")
    csv.writer(text, delimiter=form.separator, lineterminator=form.line_end).writerows(
        [*row, "", ""] if form.trailing else row for row in (*top, header, *rows)
    )
    path.write_bytes(text.getvalue().encode(form.encoding))
    return path


def _cells(rows, percent):
    for at, row in enumerate(rows):
        for column, value in enumerate(row):
            if value not in (None, ""):
                kind = "text" if isinstance(value, str) else "date" if isinstance(value, dt.date) else "number"
                yield (
                    (at, column, value / 100, "percent")
                    if kind == "number" and percent[column]
                    else (at, column, value, kind)
                )


_NUMBER_FORMATS = {"text": "@", "number": "General", "date": "dd.mm.yyyy", "percent": "0.00%"}


def _xlsx(path, rows, percent):
    import xlsxwriter

    with xlsxwriter.Workbook(path, {"strings_to_formulas": False}) as book:
        sheet, styles = (
            book.add_worksheet(),
            {kind: book.add_format({"num_format": text}) for kind, text in _NUMBER_FORMATS.items()},
        )
        for row, column, value, kind in _cells(rows, percent):
            sheet.write(row, column, value, styles[kind])


def _xls(path, rows, percent):
    import xlwt

    book = xlwt.Workbook(encoding="utf-8")
    sheet, styles = (
        book.add_sheet("data"),
        {kind: xlwt.easyxf(num_format_str=text) for kind, text in _NUMBER_FORMATS.items()},
    )
    for row, column, value, kind in _cells(rows, percent):
        sheet.write(row, column, value, styles[kind])
    book.save(str(path))


def _ods(path, rows, percent):
    from odf import opendocument, table, text

    cells = {(row, column): (value, kind) for row, column, value, kind in _cells(rows, percent)}
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="data")
    for at in range(len(rows)):
        line = table.TableRow()
        for column in range(len(percent)):
            value, kind = cells.get((at, column), ("", "blank"))
            attributes = {
                "blank": {},
                "text": {"valuetype": "string"},
                "date": {"valuetype": "date", "datevalue": str(value)},
                "number": {"valuetype": "float", "value": value},
                "percent": {"valuetype": "percentage", "value": value},
            }
            cell = table.TableCell(**attributes[kind])
            if kind != "blank":
                cell.addElement(text.P(text=str(value)))
            line.addElement(cell)
        sheet.addElement(line)
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


WORKBOOKS = {"xlsx": _xlsx, "xls": _xls, "ods": _ods}
