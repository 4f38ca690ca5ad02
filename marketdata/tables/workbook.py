"""Read Excel and OpenDocument workbooks as sheets.

Calamine reads the values, but does not report formats, errors, formulas or hidden rows. So that markup is found
separately for each of `.xlsx`, `.xls` and `.ods`. Then 0.16 shown as a percentage becomes `16%`, and an error cell
stays an error. In the markup, rows and columns count from zero.
"""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import ElementTree  # type: ignore[import-untyped]
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from marketdata.base.errors import InputError
from marketdata.base.messages import format_list, note, phrase, problem
from marketdata.base.reading import MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS
from marketdata.tables.columns import PADDING
from marketdata.tables.replies import unsupported_format
from marketdata.tables.sheet import UNSAVED, Sheet, cell_text, column_letter, columns_of

PERCENT = "%"
LONGEST_GAP = 1000
"""A longer stretch of empty rows is closed up before the values are read, so that a stray cell costs nothing."""


class Mark(NamedTuple):
    """A cell that is shown as a percentage, or whose text is an error's or `UNSAVED`."""

    row: int
    column: int
    text: str


class MergedRange(NamedTuple):
    """A range of merged cells."""

    rows: range
    columns: range


@dataclass
class Markup:
    """What one sheet holds beyond its values. Rows are counted after long runs of empty rows have been removed."""

    marks: list[Mark] = field(default_factory=list)
    merged: list[MergedRange] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    skips: dict[int, int] = field(default_factory=dict)
    """As in `Sheet.skips`."""


def shows_percent(number_format: str) -> bool:
    """Whether a number format shows a percentage. A quoted or escaped sign is only a label, and does not scale."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def check_extent(name: str, rows: int, columns: int) -> None:
    """Refuse a sheet that spans too many cells, because calamine allocates the whole rectangle."""
    if rows * columns > MAX_WORKBOOK_CELLS:
        too_large = problem(
            "table-too-large",
            "has a sheet of {rows:,} rows by {columns:,} columns, over the limit of {limit:,} cells; "
            "delete stray cells, or save it as CSV",
            rows=rows,
            columns=columns,
            limit=MAX_WORKBOOK_CELLS,
        )
        raise InputError(too_large.at(name))


_ROW = re.compile(rb'<row\b[^>]*?\br="(\d+)"[^>]*(?<!/)>')
_EMPTY_ROW = re.compile(rb"<row\b[^>]*/>")
_ROW_NUMBER = re.compile(rb'(<(?:row|c)\b[^>]*?\br="[A-Z]*)(\d+)')
_HIDDEN_ROW = re.compile(rb'<row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_COLUMN = re.compile(rb'<c r="([A-Z]{1,3})\d+"[^>/]*>')
_FORMULA = re.compile(
    rb'<c\b(?P<attributes>[^>]*?\br="(?P<column>[A-Z]+)(?P<row>\d+)"[^>]*)(?<!/)>\s*'
    rb"<f\b[^>]*?(?:/>|>[^<]*</f>)\s*(?:<v\b[^>]*?(?:/>|>(?P<value>[^<]*)</v>)|(?P<inline><is\b))?"
)
_MERGED = re.compile(rb'<mergeCell\b[^>]*?\bref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')


def xlsx_markup(parts: dict[str, bytes], name: str) -> dict[str, Markup]:
    """The markup of each sheet, without percentages and errors. Long runs of empty rows are removed from `parts`.

    Regular expressions find the markup in the sheets' XML, many times faster than a parser would.
    """
    # A program that cannot calculate saves 0 for each formula, and asks the spreadsheet to do it on opening.
    uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', parts.get("xl/workbook.xml", b"")) is not None
    found = {}
    for tab, entry in _sheet_entries(parts).items():
        content = _without_prefix(parts[entry])
        rows = sorted(map(int, _ROW.findall(content)))
        skips = _long_gaps(rows)
        if skips:
            content = parts[entry] = _close_gaps(content, skips)
        width = max(map(_column_position, set(_COLUMN.findall(content))), default=0) + 1
        check_extent(name, max(rows, default=0) - sum(skips.values()), width)
        found[tab] = Markup(
            marks=list(_unsaved_formulas(content, uncalculated)) if b"<f" in content else [],
            merged=[_merged_range(corners, skips) for corners in _MERGED.findall(content)],
            hidden_rows=[int(row) - 1 for row in _HIDDEN_ROW.findall(content)] if b"hidden=" in content else [],
            skips=skips,
        )
    return found


def _sheet_entries(parts: Mapping[str, bytes]) -> dict[str, str]:
    """The archive's entry for each sheet's name. A binary workbook has none that can be searched."""
    if "xl/workbook.xml" not in parts:
        return {}
    targets = {
        each.get("Id"): each.get("Target") for each in ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    }
    by_lower_case, entries = {entry.lower(): entry for entry in parts}, {}
    for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.attrib.items() if key.endswith("}id"))]
        path = target if target.startswith("xl/") else posixpath.join("/xl", target).lstrip("/")
        if path.lower() in by_lower_case:
            entries[sheet.get("name")] = by_lower_case[path.lower()]
    return entries


def _without_prefix(content: bytes) -> bytes:
    """A sheet's XML without the namespace prefix that some programs put on every tag, as in `<x:row>`."""
    if (found := re.search(rb"<(\w+):worksheet\b", content[:2000])) is None:
        return content
    prefix = found[1]
    return (
        content.replace(b"<%b:" % prefix, b"<")
        .replace(b"</%b:" % prefix, b"</")
        .replace(b"xmlns:%b=" % prefix, b"xmlns=")
    )


def _column_position(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _long_gaps(rows: list[int]) -> dict[int, int]:
    """The skips that leave one empty row of each long gap between these row numbers."""
    skips, skipped = {}, 0
    for above, below in zip([0, *rows], rows, strict=False):
        if below - above > LONGEST_GAP:
            skips[above - skipped + 1] = below - above - 2
            skipped += below - above - 2
    return skips


def _position(number: int, skips: Mapping[int, int]) -> int:
    """Where a row of that number stands once the gaps are closed."""
    position = number - 1
    for start, count in skips.items():
        if position >= start:
            position = max(position - count, start - 1)
    return position


def _close_gaps(content: bytes, skips: Mapping[int, int]) -> bytes:
    return _ROW_NUMBER.sub(
        lambda found: b"%b%d" % (found[1], _position(int(found[2]), skips) + 1), _EMPTY_ROW.sub(b"", content)
    )


def _merged_range(corners: tuple[bytes, ...], skips: Mapping[int, int]) -> MergedRange:
    left, top, right, bottom = corners
    rows = range(_position(int(top), skips), _position(int(bottom), skips) + 1)
    return MergedRange(rows, range(_column_position(left), _column_position(right) + 1))


def _unsaved_formulas(content: bytes, uncalculated: bool) -> Iterator[Mark]:
    for cell in _FORMULA.finditer(content):
        is_text = cell["inline"] or (b't="str"' in cell["attributes"] and b"<v" in cell[0])  # It may be empty.
        if not (cell["value"] or is_text) or (uncalculated and cell["value"] == b"0"):
            yield Mark(int(cell["row"]) - 1, _column_position(cell["column"]), UNSAVED)


def has_formats(parts: Mapping[str, bytes]) -> bool:
    """Whether any cell may be a percentage or an error, which takes a slow second reading to find."""
    has_percent = re.search(rb'numFmtId="(9|10)"|formatCode="[^"]*%', parts.get("xl/styles.xml", b""))
    return bool(has_percent) or any(
        b't="e"' in part for entry, part in parts.items() if entry.startswith("xl/worksheets/")
    )


def format_marks(data: bytes) -> Iterator[tuple[str, Mark]]:
    """The percentages and errors, each with its sheet's name."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value is not None):
                if cell.data_type == "e":
                    yield sheet.title, Mark(cell.row - 1, cell.column - 1, str(cell.value))
                elif cell.data_type == "n" and shows_percent(cell.number_format):
                    yield sheet.title, Mark(cell.row - 1, cell.column - 1, PERCENT)


def xls_markup(data: bytes) -> dict[str, Markup]:
    """The markup of each sheet. It is read before the values, so that a damaged file never reaches calamine."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    percent = [shows_percent(book.format_map[style.format_key].format_str) for style in book.xf_list]
    found = {}
    for sheet in book.sheets():
        found[sheet.name] = markup = Markup(
            merged=[
                MergedRange(range(top, bottom), range(left, right)) for top, bottom, left, right in sheet.merged_cells
            ],
            hidden_rows=[row for row, info in sheet.rowinfo_map.items() if info.hidden],
        )
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    markup.marks.append(Mark(row, column, xlrd.error_text_from_code[cell.value]))
                elif cell.ctype == xlrd.XL_CELL_NUMBER and percent[cell.xf_index]:
                    markup.marks.append(Mark(row, column, PERCENT))
    return found


_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_HEIGHT = f"{_TABLE}number-rows-repeated"


def ods_markup(parts: dict[str, bytes], name: str) -> dict[str, Markup]:
    """The markup of each sheet. Long runs of empty rows are removed from `parts`."""
    document = ElementTree.fromstring(parts["content.xml"])
    found = {
        table.get(f"{_TABLE}name", ""): _ods_table_markup(table, name) for table in document.iter(f"{_TABLE}table")
    }
    heights = (each.attrib[_HEIGHT].encode() for each in document.iter() if _HEIGHT in each.attrib)
    parts["content.xml"] = re.sub(
        rb"""(:number-rows-repeated\s*=\s*["'])\d+""", lambda given: given[1] + next(heights), parts["content.xml"]
    )
    return found


def _ods_table_markup(table: Element, name: str) -> Markup:
    markup, row = Markup(), 0
    for line in table.iter(f"{_TABLE}table-row"):
        height = int(line.get(_HEIGHT, 1))
        if not any(cell.get(_TYPE) or cell.get(f"{_TABLE}formula") for cell in line):
            if height > LONGEST_GAP:
                markup.skips[row + 1], height = height - 1, 1
                line.set(_HEIGHT, "1")
        else:
            _add_ods_marks(markup, line, range(row, row + height), name)
            if line.get(f"{_TABLE}visibility") in ("collapse", "filter"):
                markup.hidden_rows += range(row, row + height)
        row += height
    return markup


def _add_ods_marks(markup: Markup, line: Element, rows: range, name: str) -> None:
    start = 0
    for cell in line:
        columns = range(start, start + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        text = _ods_mark(cell)
        if text or cell.get(_TYPE):
            check_extent(name, rows.stop, columns.stop)
        if text:
            markup.marks += [Mark(row, column, text) for row in rows for column in columns]
        down, across = (int(cell.get(f"{_TABLE}number-{each}-spanned", 1)) for each in ("rows", "columns"))
        if down * across > 1:
            markup.merged.append(MergedRange(range(rows.start, rows.start + down), range(start, start + across)))
        start = columns.stop


def _ods_mark(cell: Element) -> str:
    if "error" in cell.attrib.values():
        return "".join(cell.itertext()) or "#N/A"
    if cell.get(f"{_TABLE}formula") and not cell.get(_TYPE) and not len(cell):
        return UNSAVED
    return PERCENT if cell.get(_TYPE) == "percentage" else ""


_Rows = list[list[str]]


def workbook_sheets(data: bytes, name: str) -> list[Sheet]:
    """The sheets of a workbook that are not empty. `name` is the file's name in messages."""
    try:
        form, data, markups = _unzip(data, name) if data.startswith(b"PK") else ("xls", data, xls_markup(data))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        tabs = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        cells = {tab.name: _read_rows(book, tab.name, markups.setdefault(tab.name, Markup())) for tab in tabs}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Four parsers meet damaged bytes here, and a Rust panic is no Exception.
        damaged = problem(
            "damaged-file",
            "is not a readable workbook ({cause}); open it in a spreadsheet and save it again, without a password",
            cause=str(error)[:100],
        )
        raise InputError(damaged.at(name)) from None
    filled = [tab for tab in tabs if cells[tab.name]]
    return [
        replace(
            _build_sheet(f"{name} [{tab.name}]" if len(filled) > 1 else name, form, cells[tab.name], markups[tab.name]),
            tab=tab.name,
            hidden=tab.visible != SheetVisibleEnum.Visible,
        )
        for tab in filled
    ]


def _unzip(data: bytes, name: str) -> tuple[str, bytes, dict[str, Markup]]:
    """The workbook's format, its bytes zipped again, and the markup of each sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            too_large = problem(
                "file-too-large",
                "unpacks to more than the limit of {limit:,} MiB; save it as CSV or Parquet",
                limit=MAX_UNPACKED_BYTES >> 20,
            )
            raise InputError(too_large.at(name))
        parts = {entry.replace("\\", "/"): archive.read(entry) for entry in archive.namelist()}
    if "content.xml" in parts:
        markups = ods_markup(parts, name)
        return "ods", _zip(parts), markups
    if not any(entry.lower().startswith("xl/") for entry in parts):
        raise unsupported_format(
            phrase("a Word document") if "word/document.xml" in parts else phrase("a ZIP archive"), name
        )
    markups, data = xlsx_markup(parts, name), _zip(parts)
    for tab, mark in format_marks(data) if has_formats(parts) else ():
        markups.setdefault(tab, Markup()).marks.append(mark)
    return "xlsx", data, markups


def _zip(parts: dict[str, bytes]) -> bytes:
    """Zip the parts again. This is always done, because calamine refuses the Bank of Russia's inconsistent headers."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as fresh:
        for entry, content in parts.items():
            fresh.writestr(entry, content)
    return packed.getvalue()


def _read_rows(book: CalamineWorkbook, tab: str, markup: Markup) -> _Rows:
    """A sheet's rows of text, each without the blanks at its end, down to the last that holds something."""
    grid = book.get_sheet_by_name(tab).to_python(skip_empty_area=False)
    rows = [[] if row.count("") == len(row) else [cell_text(value) for value in row] for row in grid]
    for mark in markup.marks:
        _apply_mark(rows, mark)
    for row in rows:
        while row and not row[-1].strip(PADDING):
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _apply_mark(rows: _Rows, mark: Mark) -> None:
    text = _cell(rows, mark.row, mark.column)
    if mark.text != PERCENT:
        _set_cell(rows, mark.row, mark.column, mark.text)
    elif re.fullmatch(r"-?\d+(\.\d*)?(e[+-]?\d+)?", text):
        _set_cell(rows, mark.row, mark.column, f"{Decimal(text).scaleb(2):f}%")


def _cell(rows: _Rows, row: int, column: int) -> str:
    return rows[row][column] if row < len(rows) and column < len(rows[row]) else ""


def _set_cell(rows: _Rows, row: int, column: int, text: str) -> None:
    rows += [[] for _ in range(row + 1 - len(rows))]
    rows[row] += [""] * (column + 1 - len(rows[row]))
    rows[row][column] = text


def _build_sheet(name: str, form: str, rows: _Rows, markup: Markup) -> Sheet:
    filled_down = [each for each in markup.merged if _fill_down(rows, each)]
    sheet = Sheet(name, form, columns_of(rows, name), typed=True, skips=markup.skips)
    corners = [f"{column_letter(each.columns.start)}{sheet.row_number(each.rows.start)}" for each in filled_down]
    filled = note(
        "merged-rows", "merged cells give their value to each of their rows: {cells}", cells=format_list(corners, 10)
    )
    across = [
        each for each in markup.merged if len(each.columns) > 1 and _cell(rows, each.rows.start, each.columns.start)
    ]
    return replace(
        sheet,
        hidden_rows=sheet.row_numbers(np.array(markup.hidden_rows, dtype=np.int64)).tolist(),
        merged_across=[(sheet.row_number(each.rows.start), each.columns) for each in across],
        has_unsaved=any(mark.text == UNSAVED for mark in markup.marks),
        notes=[filled.at(name)] if corners else [],
    )


def _fill_down(rows: _Rows, merged: MergedRange) -> bool:
    """Copy a merged cell's value to its lower rows, and say whether any got it. An otherwise empty row stays empty."""
    column = merged.columns.start
    text = _cell(rows, merged.rows.start, column)
    below = [row for row in range(merged.rows.start + 1, min(merged.rows.stop, len(rows))) if text and rows[row]]
    for row in below:
        _set_cell(rows, row, column, text)
    return bool(below)
