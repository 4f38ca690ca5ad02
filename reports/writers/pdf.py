"""A report as a landscape A4 PDF, in a font that prints Cyrillic. Sizes are in points.

ReportLab sets the text and the tables. Matplotlib draws each chart as an image.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from textwrap import shorten
from threading import Lock
from typing import Any
from xml.sax.saxutils import escape

import matplotlib as mpl
import numpy as np
from numpy.typing import NDArray
from PIL import Image
from reportlab import rl_config
from reportlab.lib import colors
from reportlab.lib.pagesizes import A4, landscape
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.utils import ImageReader, simpleSplit
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    CondPageBreak,
    Flowable,
    KeepInFrame,
    PageBreak,
    Paragraph,
    SimpleDocTemplate,
    Spacer,
    Table,
)

from marketdata.base.messages import Message, format_list, warning
from marketdata.base.notes import by_urgency
from reports.formats import cell_texts, heading, is_number, iso_date_text, printable
from reports.language import _, translate_term, using_language
from reports.parts import Chart, Grid, Heading, PagePart, Text
from reports.plots import BLUE, PAGE_WIDTH_INCHES, RED
from reports.report import Report, translate_report, without_run_date
from reports.vocabulary import CODED_FACTS, DATE_FACTS
from reports.writers.charts import render_chart

_POINTS_PER_INCH = 72
_WIDTH = PAGE_WIDTH_INCHES * _POINTS_PER_INCH
_MAX_CELL_LENGTH = 300
_PADDING, _GUTTER, _MAX_EXTRA_WIDTH = 4, 12, 12
_Row = list[str | Paragraph]
_MIN_ROWS_FOR_COLUMNS, _NARROWEST_TEXT_EMS = 15, 14
_REGULAR, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_NAME_COLUMNS = ("account", "id", "member", "section", "firm", "asset", "contract", "scenario")
_ROWS_CHECKED = 20_000
_BEYOND_LATIN_AND_CYRILLIC = re.compile(r"[^\x00-\u024f\u0400-\u04ff]")
_RIGHT_TO_LEFT = re.compile(r"[\u0590-\u08ff]")
"""The font has these letters, but the page would set them backwards and unjoined."""
_PAGE = landscape(A4)
_SIDE = (_PAGE[0] - _WIDTH) / 2
_TOP, _BOTTOM = 26, 32
_HEIGHT = _PAGE[1] - _TOP - _BOTTOM - 13
_MAX_REMARKS, _MAX_SUMMARY_WARNINGS = 25, 6
_AMBER = "#8a5a00"
_MAX_ROWS_BESIDE, _MIN_WIDTH_BESIDE, _ROWS_WITH_HEADING = 14, 150, 6
_ONE_AT_A_TIME = Lock()
"""Matplotlib's settings and ReportLab's fonts are global, and a folder's files may be written on several threads."""
_MIN_CHART_SHARE = 0.8
_BARE: list[Any] = [
    ("VALIGN", (0, 0), (-1, -1), "TOP"),
    *((f"{side}PADDING", (0, 0), (-1, -1), 0) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")),
]
"""The style of a table that only holds other things side by side."""


def write_pdf(result: Report, path: Path) -> None:
    """Write the title, the warnings, the result's own pages, and last the notes."""
    _write_in_language(result, _full_story, path)


def write_summary_pdf(result: Report, path: Path) -> None:
    """Write the title, the first few warnings, and the result's `summary_pages`."""
    _write_in_language(result, _summary_story, path)


def _write_in_language(result: Report, story: Callable[[Report], list[Flowable]], path: Path) -> None:
    result = replace(result, remarks=[*result.remarks, *font_warnings(result)])
    with _ONE_AT_A_TIME, using_language(result.lang):
        for face in (_REGULAR, _BOLD):
            _register_font(face)
        result = translate_report(result, result.lang)
        _write(result, story(result), path)


def _full_story(result: Report) -> list[Flowable]:
    return [*_title_and_warnings(result, _MAX_REMARKS, None), *_lay_out(page_parts(result), result)]


def _summary_story(result: Report) -> list[Flowable]:
    """Each page shrinks until it fits, so no number of accounts or warnings adds one."""
    assert result.summary_pages is not None
    parts = list(result.summary_pages(result))
    starts = [at for at, part in enumerate(parts) if isinstance(part, Heading) and part.new_page]
    pages = [parts[start:end] for start, end in pairwise([0, *starts, len(parts)])]
    story: list[Flowable] = []
    for page in (page for page in pages if not all(isinstance(part, Heading) for part in page)):
        top = [] if story else _title_and_warnings(result, _MAX_SUMMARY_WARNINGS, _MAX_CELL_LENGTH)
        body = [each for each in _lay_out(page, result) if not isinstance(each, CondPageBreak)]
        story += [PageBreak(), KeepInFrame(_WIDTH, _HEIGHT, [*top, *body], mode="shrink")]
    return story[1:]


def _title_and_warnings(result: Report, most: int, max_length: int | None) -> list[Flowable]:
    """The warnings about today are red and come first. Those about the set-up follow in a quieter colour."""
    facts = "  ·  ".join(_fact_text(name, value) for name, value in result.facts.items())
    story: list[Flowable] = [
        _paragraph(translate_term(str(result.title)), 16, _BOLD, BLUE, after=2),
        _paragraph(facts, 8.5, after=6),
    ]
    warnings = [each for each in by_urgency(result.remarks) if each.level == "warning"]
    for each in warnings[:most]:
        text = str(each) if max_length is None else shorten(str(each), max_length, placeholder="…")
        if round(each.amount or 0):
            text = _("Warning, {amount:,.0f} RUB at stake: {text}", amount=each.amount, text=text)
        else:
            text = _("Warning: {text}", text=text)
        story.append(_paragraph(text, 8, colour=_AMBER if each.standing else RED, after=2))
    if len(warnings) > most:
        story.append(_paragraph(_("{count:,} more stand in notes.csv.", count=len(warnings) - most), 8, colour=RED))
    return story


def _write(result: Report, story: list[Flowable], path: Path) -> None:
    title, date = translate_term(str(result.title)), iso_date_text(result.facts.get("date", ""))
    disclaimer = _(
        "Kopeck is independent of NCC. It follows the published methodology; its figures are not a margin call."
    )

    def footer(canvas: Canvas, _document: object) -> None:
        canvas.setFont(_REGULAR, 7)
        canvas.setFillColor(colors.grey)
        canvas.drawString(_SIDE, 18, disclaimer)
        page = _("page {number}", number=canvas.getPageNumber())
        canvas.drawRightString(_PAGE[0] - _SIDE, 18, f"{date}   {page}")

    # The page's frame pads by 6 points of its own.
    margins = {"leftMargin": _SIDE - 6, "rightMargin": _SIDE - 6, "topMargin": _TOP, "bottomMargin": _BOTTOM}
    document = SimpleDocTemplate(str(path), pagesize=_PAGE, title=str(title), author="Kopeck", **margins)  # type: ignore[arg-type]
    # Pages as ASCII text would be a quarter larger and slow to encode.
    ascii_streams, rl_config.useA85 = rl_config.useA85, 0
    try:
        document.build(story, onFirstPage=footer, onLaterPages=footer)
    finally:
        rl_config.useA85 = ascii_streams


def page_parts(result: Report) -> list[PagePart]:
    """All that stands below the title and the warnings."""
    parts = list(result.pages(result) if result.pages else _every_table(result))
    if notes := _notes(result):
        parts += [Heading(_("Notes")), *map(Text, notes)]
    return parts


def _fact_text(name: str, value: str) -> str:
    """A fact with its name. Its value may be a user's text, such as a file's name, unless it is a date or a code."""
    text = iso_date_text(value) if name in DATE_FACTS else translate_term(value) if name in CODED_FACTS else value
    return f"{translate_term(name.replace('_', ' '))}: {text}"


def _notes(result: Report) -> list[str]:
    texts = list(dict.fromkeys(str(note) for note in result.remarks if note.level == "note"))
    more = len(texts) - _MAX_REMARKS
    return [
        *texts[:_MAX_REMARKS],
        *[_("{count:,} more stand in notes.csv.", count=more)] * (more > 0),
    ]


def _every_table(result: Report) -> Iterator[PagePart]:
    for name, frame in result.tables.items():
        yield Heading(translate_term(name.replace("_", " ")).capitalize())
        yield Grid(frame)


def _space_needed(parts: list[PagePart]) -> float:
    """The points that a heading needs so as not to be parted from its chart or from the top of its table."""
    space, whole_page = 0.0, _HEIGHT
    for part in parts:
        if isinstance(part, Heading) and part.new_page:
            return whole_page if part is parts[0] else space
        if isinstance(part, Chart):
            return min(space + _ChartImage(part).min_height, whole_page)
        if isinstance(part, Grid):
            return space + 36 + 13 * min(len(part.frame), part.max_rows, _ROWS_WITH_HEADING)
        space += 22 if isinstance(part, Heading) else 14
    return min(space, 60)


def _lay_out(parts: list[PagePart], report: Report) -> Iterator[Flowable]:
    """The parts from top to bottom, except that short subsections stand side by side where they fit."""
    tables = {at: _Table(part, report) for at, part in enumerate(parts) if isinstance(part, Grid) and len(part.frame)}

    def flowables(at: int, width: float) -> list[Flowable]:
        return tables[at].flowables(width) if at in tables else _flowables(parts[at])

    at = 0
    while at < len(parts):
        if len(row := _subsections_in_a_row(parts, tables, at)) > 1:
            scale = (_WIDTH - _GUTTER * (len(row) - 1)) / sum(width for _places, width in row)
            cells = [[each for place in places for each in flowables(place, width * scale)] for places, width in row]
            widths = [width * scale + _GUTTER * (places is not row[-1][0]) for places, width in row]
            yield Table([cells], colWidths=widths, style=_BARE, hAlign="LEFT")
            at = row[-1][0].stop
            continue
        if isinstance(parts[at], Heading | Grid):
            # A heading stays with the whole of a row of subsections below it, which cannot be split.
            body = next((each for each in range(at + 1, len(parts)) if not isinstance(parts[each], Text)), at)
            below = _subsections_in_a_row(parts, tables, body) if isinstance(parts[at], Heading) else []
            rows = max(tables[places[-1]].rows for places, _width in below) if len(below) > 1 else 0
            yield CondPageBreak(_space_needed(parts[at:]) + 13 * max(rows - _ROWS_WITH_HEADING, 0))
        yield from flowables(at, _WIDTH)
        at += 1


def _subsections_in_a_row(
    parts: list[PagePart], tables: Mapping[int, "_Table"], start: int
) -> list[tuple[range, float]]:
    """The places and widths of the subsections from `start` on that fit across the page.

    Each has one short table. Either all of them have a heading, or none has.
    """
    row: list[tuple[range, float]] = []
    titled = start not in tables
    while start < len(parts):
        end = start
        if titled:
            if not (isinstance(first := parts[start], Heading) and first.level == 2):
                break
            end = next((at for at in range(start + 1, len(parts)) if not isinstance(parts[at], Text)), start)
        if end not in tables or tables[end].rows > _MAX_ROWS_BESIDE or (titled and end + 1 in tables):
            break
        width = max(sum(tables[end].narrow), _MIN_WIDTH_BESIDE)
        if width + sum(other + _GUTTER for _places, other in row) > _WIDTH:
            break
        row.append((range(start, end + 1), width))
        start = end + 1
    return row


def _flowables(part: PagePart) -> list[Flowable]:
    """Any part but a table that has rows."""
    if isinstance(part, Heading):
        return [
            Spacer(0, 4),
            _paragraph(part.text[:_MAX_CELL_LENGTH], 12 if part.level == 1 else 9.5, _BOLD, BLUE, after=3),
        ]
    if isinstance(part, Chart):
        return [_ChartImage(part)]
    return [_paragraph(part.text if isinstance(part, Text) else _("None."), 8, after=4)]


class _ChartImage(Flowable):
    """A chart, which is plotted only when its page is drawn. It shrinks a little rather than start a new page."""

    def __init__(self, chart: Chart) -> None:
        super().__init__()
        self._chart, self._max_height = chart, chart.height * _POINTS_PER_INCH
        self.min_height = _MIN_CHART_SHARE * self._max_height
        self.width, self.height = _WIDTH, self._max_height

    def wrap(self, _width: float, space: float) -> tuple[float, float]:
        self.height = float(np.clip(space, self.min_height, self._max_height))
        return self.width, self.height

    def draw(self) -> None:
        pixels = render_chart(self._chart.draw, self.height / _POINTS_PER_INCH)
        self.canv.drawImage(ImageReader(Image.fromarray(pixels).convert("RGB")), 0, 0, self.width, self.height)


@cache
def _register_font(name: str) -> TTFont:
    """Make one of the two faces known to ReportLab. Their files come with Matplotlib."""
    pdfmetrics.registerFont(font := TTFont(name, str(Path(mpl.get_data_path()) / "fonts" / "ttf" / f"{name}.ttf")))
    return font


def font_warnings(report: Report) -> list[Message]:
    """A warning if any of the users' names would come out as boxes."""
    columns = (
        table[name].head(_ROWS_CHECKED) for table in report.tables.values() for name in _NAME_COLUMNS if name in table
    )
    names = dict.fromkeys(str(name) for column in columns for name in column.unique().tolist())
    if not (wrong := [name for name in filter(_BEYOND_LATIN_AND_CYRILLIC.search, names) if not _prints(name)]):
        return []
    return [
        warning(
            "unprintable-name",
            "the PDF's font cannot print {names}; the CSV files and the workbook have them whole",
            names=format_list(wrong),
        )
    ]


def _prints(name: str) -> bool:
    glyphs = _register_font(_REGULAR).face.charToGlyph
    return not _RIGHT_TO_LEFT.search(name) and all(ord(letter) in glyphs for letter in printable(name))


def _paragraph(text: str, size: float, font: str = _REGULAR, colour: str = "#000000", after: float = 0) -> Paragraph:
    """Plain text, in which nothing is taken for markup."""
    style = ParagraphStyle("text", fontName=font, fontSize=size, leading=size * 1.25, spaceAfter=after)
    style.textColor = colors.HexColor(colour)
    return Paragraph("<br/>".join(escape(printable(line)) for line in text.split("\n")), style)


class _Table:
    """A grid's cells as text, with the font size and the column widths at which they fit the page."""

    def __init__(self, grid: Grid, report: Report) -> None:
        # One last row takes no more space than a line to say that it is left out.
        self.rows = len(grid.frame) if len(grid.frame) <= grid.max_rows + 1 else grid.max_rows
        self.left_out, self.total = len(grid.frame) - self.rows, grid.total
        frame, formats = without_run_date(grid.frame.head(self.rows), report), {**report.formats, **grid.formats}
        self.numeric = [is_number(column) for _name, column in frame.items()]
        self.titles = ["\n".join(filter(None, heading(str(name), formats, report.name))) for name in frame.columns]
        self.columns = [
            [text[:_MAX_CELL_LENGTH] for text in cell_texts(each, formats)] for _name, each in frame.items()
        ]
        self.size, self.narrow, self.widths = _fit(
            self.titles, self.columns, self.numeric, _BOLD if grid.total else _REGULAR
        )
        self.width = sum(self.widths)

    def flowables(self, space: float) -> list[Flowable]:
        """The table within this width, and a line on the rows that are left out."""
        flowables = [_set_table(self, space), Spacer(0, 4)]
        if self.left_out:
            more = _("{count:,} more rows stand in the CSV files.", count=self.left_out)
            flowables.append(_paragraph(more, 7.5, after=4))
        return flowables


def _set_table(grid: _Table, space: float) -> Flowable:
    """A long and narrow table runs down the page in two or three columns."""
    titles, columns, numeric, size = grid.titles, grid.columns, grid.numeric, grid.size
    is_long = grid.rows >= _MIN_ROWS_FOR_COLUMNS and not grid.total
    across = int(np.clip(space // (grid.width + _GUTTER), 1, 3)) if is_long else 1
    extra = min(_MAX_EXTRA_WIDTH, ((space + _GUTTER) / across - _GUTTER - grid.width) / len(titles))
    widths = [width + extra for width in grid.widths]
    if space < grid.width - 1:  # Beside another table, its headings wrap.
        share = (space - sum(grid.narrow)) / (grid.width - sum(grid.narrow))
        widths = [low + share * (high - low) for low, high in zip(grid.narrow, grid.widths, strict=True)]

    def wrapped(text: str, width: float, face: str = _REGULAR) -> str:
        return "\n".join(simpleSplit(text, face, size, width - 2 * _PADDING))

    def cell(text: str, width: float) -> str | Paragraph:
        return text if pdfmetrics.stringWidth(text, _REGULAR, size) <= width - 2 * _PADDING else _paragraph(text, size)

    header = [wrapped(title, width, _BOLD) for title, width in zip(titles, widths, strict=True)]
    rows = [list(map(cell, row, widths)) for row in zip(*columns, strict=True)]
    everywhere, top = ((0, 0), (-1, -1)), ((0, 0), (-1, 0))
    style: list[Any] = [
        ("FONT", *everywhere, _REGULAR, size, size * 1.25),
        ("VALIGN", *everywhere, "TOP"),
        *((side, *everywhere, _PADDING) for side in ("LEFTPADDING", "RIGHTPADDING")),
        *((side, *everywhere, 1.5) for side in ("TOPPADDING", "BOTTOMPADDING")),
        ("FONT", *top, _BOLD, size, size * 1.25),
        ("TEXTCOLOR", *top, colors.white),
        ("BACKGROUND", *top, colors.HexColor(BLUE)),
        ("ROWBACKGROUNDS", (0, 1), (-1, -1), [colors.white, colors.HexColor("#f0f4f8")]),
        *(("ALIGN", (at, 0), (at, -1), "RIGHT") for at, right in enumerate(numeric) if right),
    ]
    if grid.total:
        last = ((0, len(rows)), (-1, len(rows)))
        style += [("FONT", *last, _BOLD, size, size * 1.25), ("LINEABOVE", *last, 0.5, colors.black)]

    def table(body: Sequence[_Row]) -> Table:
        return Table([header, *body], colWidths=widths, style=style, repeatRows=1, hAlign="LEFT")

    return table(rows) if across == 1 else _MultiColumnTable(table, rows, across)


class _MultiColumnTable(Flowable):
    """Rows of one line each, in `across` tables side by side. Each page is read down, and then across."""

    def __init__(self, table: Callable[[Sequence[_Row]], Table], rows: Sequence[_Row], across: int) -> None:
        super().__init__()
        self._table, self._rows, self._across, self._down = table, rows, across, -(-len(rows) // across)
        one, two = (table([rows[0]] * count).wrap(_WIDTH, _WIDTH)[1] for count in (1, 2))
        self._row_height = two - one
        self.width, self.height = _WIDTH, one + (self._down - 1) * self._row_height

    def split(self, _width: float, space: float) -> list[Flowable]:
        fitting = self._across * (self._down - math.ceil((self.height - space) / self._row_height))
        halves = (self._rows[:fitting], self._rows[fitting:]) if 0 < fitting < len(self._rows) else ()
        return [_MultiColumnTable(self._table, rows, self._across) for rows in halves]

    def draw(self) -> None:
        for at, first in enumerate(range(0, len(self._rows), self._down)):
            table = self._table(self._rows[first : first + self._down])
            _width, height = table.wrapOn(self.canv, _WIDTH, self.height)
            table.drawOn(self.canv, at * (_WIDTH + _GUTTER) / self._across, self.height - height)


def _fit(
    titles: list[str], columns: list[list[str]], numeric: list[bool], font: str
) -> tuple[float, list[float], list[float]]:
    """The font size, and the column widths that fit the page with wrapped headings and at ease.

    Text wraps; a number never does. Room that is left goes first to keep cells on one line, and then headings.
    """

    def widest(groups: Iterable[list[str]], face: str) -> NDArray[np.float64]:
        widths = [max((pdfmetrics.stringWidth(text, face, 1) for text in texts), default=0) for texts in groups]
        return np.add(widths, 0.1)

    cells, title_words = widest(columns, font), widest(map(str.split, titles), _BOLD)
    widths = np.maximum(title_words, np.where(numeric, cells, np.minimum(cells, _NARROWEST_TEXT_EMS)))
    space = _WIDTH - 2 * _PADDING * len(columns)
    size = min(7.5, space / widths.sum())
    steps = []
    for wanted in (cells, widest(map(str.splitlines, titles), _BOLD)):
        lacking = (wanted - widths).clip(min=0)
        widths += lacking * min(1.0, (space / size - widths.sum()) / max(lacking.sum(), 1e-9))
        steps.append((size * widths + 2 * _PADDING).tolist())
    return size, steps[0], steps[1]
