"""A report as a landscape A4 PDF, in a font that prints Cyrillic. Sizes are in points.

ReportLab sets the text and the tables. Matplotlib draws each chart as an image.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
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
from reportlab.platypus import CondPageBreak, Flowable, Paragraph, SimpleDocTemplate, Spacer, Table

from marketdata.base.messages import Message, format_list, warning
from reports.formats import Format, cell_texts, heading, is_number, iso_date_text, printable
from reports.language import _, translate_term, using_language
from reports.parts import Chart, Grid, Heading, PagePart, Text
from reports.plots import BLUE, PAGE_WIDTH_INCHES, RED
from reports.report import Report, translate_report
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
_MAX_REMARKS = 25
_MIN_CHART_SHARE = 0.75


def write_pdf(result: Report, path: Path) -> None:
    """Write the title, the warnings, the result's own pages, and last the notes."""
    result = replace(result, remarks=[*result.remarks, *font_warnings(result)])
    with using_language(result.lang):
        _write(translate_report(result, result.lang), path)


def _write(result: Report, path: Path) -> None:
    for face in (_REGULAR, _BOLD):
        _register_font(face)
    title, date = translate_term(str(result.title)), iso_date_text(result.facts.get("date", ""))
    facts = "  ·  ".join(_fact_text(name, value) for name, value in result.facts.items())
    story: list[Flowable] = [_paragraph(title, 16, _BOLD, BLUE, after=2), _paragraph(facts, 8.5, after=6)]
    warned = (_("Warning: {text}", text=text) for text in _remarks(result, "warning"))
    story += [_paragraph(text, 8, colour=RED, after=2) for text in warned]
    parts = page_parts(result)
    for position, part in enumerate(parts):
        if isinstance(part, Heading):
            story.append(CondPageBreak(_space_needed(parts[position:])))
        story.extend(_flowables(part, result))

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
    if notes := _remarks(result, "note"):
        parts += [Heading(_("Notes")), *map(Text, notes)]
    return parts


def _fact_text(name: str, value: str) -> str:
    """A fact with its name. Its value may be a user's text, such as a file's name, unless it is a date or a code."""
    text = iso_date_text(value) if name in DATE_FACTS else translate_term(value) if name in CODED_FACTS else value
    return f"{translate_term(name.replace('_', ' '))}: {text}"


def _remarks(result: Report, level: str) -> list[str]:
    texts = list(dict.fromkeys(str(note) for note in result.remarks if note.level == level))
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
    space, whole_page = 0.0, _PAGE[1] - _TOP - _BOTTOM - 13
    for part in parts:
        if isinstance(part, Heading) and part.new_page:
            return whole_page if part is parts[0] else space
        if isinstance(part, Chart):
            return min(space + _ChartImage(part).min_height, whole_page)
        if isinstance(part, Grid):
            return space + 36 + 13 * min(len(part.frame), part.max_rows, 10)
        space += 30
    return min(space, 60)


def _flowables(part: PagePart, report: Report) -> list[Flowable]:
    if isinstance(part, Heading):
        return [
            Spacer(0, 6),
            _paragraph(part.text[:_MAX_CELL_LENGTH], 12 if part.level == 1 else 9.5, _BOLD, BLUE, after=3),
        ]
    if isinstance(part, Text):
        return [_paragraph(part.text, 8, after=4)]
    if isinstance(part, Chart):
        return [_ChartImage(part)]
    if part.frame.empty:
        return [_paragraph(_("None."), 8, after=4)]
    if len(part.frame) == part.max_rows + 1:  # The last row takes no more space than a line to say that it is left out.
        part = replace(part, max_rows=len(part.frame))
    flowables = [
        CondPageBreak(_space_needed([part])),
        _table(part, {**report.formats, **part.formats}, report.name),
        Spacer(0, 5),
    ]
    if (more := len(part.frame) - part.max_rows) > 0:
        flowables.append(_paragraph(_("{count:,} more rows stand in the CSV files.", count=more), 7.5, after=4))
    return flowables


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


def _table(grid: Grid, formats: Mapping[str, Format], report: str) -> Flowable:
    """A table that fits the page's width. A long and narrow one runs down the page in two or three columns."""
    frame = grid.frame.head(grid.max_rows)
    numeric = [is_number(column) for _name, column in frame.items()]
    titles = ["\n".join(filter(None, heading(str(name), formats, report))) for name in frame.columns]
    columns = [[text[:_MAX_CELL_LENGTH] for text in cell_texts(column, formats)] for _name, column in frame.items()]
    size, widths = _fit(titles, columns, numeric, _BOLD if grid.total else _REGULAR)
    across = (
        int(np.clip(_WIDTH // (sum(widths) + _GUTTER), 1, 3))
        if len(frame) >= _MIN_ROWS_FOR_COLUMNS and not grid.total
        else 1
    )
    extra = min(_MAX_EXTRA_WIDTH, ((_WIDTH + _GUTTER) / across - _GUTTER - sum(widths)) / len(widths))
    widths = [width + extra for width in widths]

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


def _fit(titles: list[str], columns: list[list[str]], numeric: list[bool], font: str) -> tuple[float, list[float]]:
    """The font size and column widths that fit the page. Text wraps; a number never does.

    Room that is left goes first to keep cells on one line, and then headings.
    """

    def widest(groups: Iterable[list[str]], face: str) -> NDArray[np.float64]:
        widths = [max((pdfmetrics.stringWidth(text, face, 1) for text in texts), default=0) for texts in groups]
        return np.add(widths, 0.1)

    cells, title_words = widest(columns, font), widest(map(str.split, titles), _BOLD)
    widths = np.maximum(title_words, np.where(numeric, cells, np.minimum(cells, _NARROWEST_TEXT_EMS)))
    space = _WIDTH - 2 * _PADDING * len(columns)
    size = min(7.5, space / widths.sum())
    for wanted in (cells, widest(map(str.splitlines, titles), _BOLD)):
        lacking = (wanted - widths).clip(min=0)
        widths += lacking * min(1.0, (space / size - widths.sum()) / max(lacking.sum(), 1e-9))
    return size, (size * widths + 2 * _PADDING).tolist()
