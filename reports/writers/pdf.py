"""Page parts as a landscape A4 PDF, in a font that prints Cyrillic."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from reportlab import rl_config
from reportlab.lib import colors
from reportlab.lib.pagesizes import A4, landscape
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import CondPageBreak, Flowable, SimpleDocTemplate, Spacer

from reports.formats import Format
from reports.language import _, own_name, speaking, translated
from reports.parts import Chart, Grid, Heading, PagePart, Text
from reports.report import Report, translate_report
from reports.style import BLUE, RED
from reports.writers.charts.picture import Picture
from reports.writers.fonts import BOLD, REGULAR, font_notes, registered
from reports.writers.typesetting import LONGEST_CELL, WIDTH, paragraph, table_of

_PAGE = landscape(A4)
_SIDE = (_PAGE[0] - WIDTH) / 2
_TOP, _BOTTOM = 26, 32
_MOST_REMARKS = 25
_NAMING_FACTS = ("model", "parameters", "statement", "desk", "kopeck")


def write_pdf(result: Report, path: Path) -> None:
    """The title, the warnings, the result's own pages, and last the notes."""
    with speaking(result.lang, result.name):
        _write(translate_report(replace(result, remarks=[*result.remarks, *font_notes(result)]), result.lang), path)


def _write(result: Report, path: Path) -> None:
    for face in (REGULAR, BOLD):
        registered(face)
    title, date = _(result.title), translated(result.facts.get("date", ""))
    facts = "  ·  ".join(f"{_(key.replace('_', ' '))}: {_fact(key, value)}" for key, value in result.facts.items())
    story: list[Flowable] = [paragraph(title, 16, BOLD, BLUE, after=2), paragraph(facts, 8.5, after=6)]
    warned = (_("Warning: {text}").format(text=text) for text in _remarks(result, "warning"))
    story += [paragraph(text, 8, colour=RED, after=2) for text in warned]
    parts = page_parts(result)
    for position, part in enumerate(parts):
        if isinstance(part, Heading):
            story.append(CondPageBreak(_room_for(parts[position:])))
        story.extend(_flowables(part, result.formats))

    disclaimer = _(
        "Kopeck is independent of NCC. It follows the published methodology; its figures are not a margin call."
    )

    def footer(canvas: Canvas, _document: object) -> None:
        canvas.setFont(REGULAR, 7)
        canvas.setFillColor(colors.grey)
        canvas.drawString(_SIDE, 18, disclaimer)
        page = _("page {number}").format(number=canvas.getPageNumber())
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


def _fact(key: str, value: str) -> str:
    return own_name(key, value) if key in _NAMING_FACTS else translated(value)


def _remarks(result: Report, level: str) -> list[str]:
    texts = list(dict.fromkeys(str(note) for note in result.remarks if note.level == level))
    more = len(texts) - _MOST_REMARKS
    return [
        *map(translated, texts[:_MOST_REMARKS]),
        *[_("{count:,} more stand in notes.csv.").format(count=more)] * (more > 0),
    ]


def _every_table(result: Report) -> Iterator[PagePart]:
    for name, frame in result.tables.items():
        yield Heading(_(name.replace("_", " ")).capitalize())
        yield Grid(frame)


def _room_for(parts: list[PagePart]) -> float:
    """The points that a heading needs so as not to be parted from its chart or from the top of its table."""
    room, whole_page = 0.0, _PAGE[1] - _TOP - _BOTTOM - 13
    for part in parts:
        if isinstance(part, Heading) and part.new_page:
            return whole_page if part is parts[0] else room
        if isinstance(part, Chart):
            return min(room + Picture(part).least_height, whole_page)
        if isinstance(part, Grid):
            return room + 36 + 13 * min(len(part.frame), part.most, 10)
        room += 30
    return min(room, 60)


def _flowables(part: PagePart, formats: Mapping[str, Format]) -> list[Flowable]:
    if isinstance(part, Heading):
        return [
            Spacer(0, 6),
            paragraph(part.text[:LONGEST_CELL], 12 if part.level == 1 else 9.5, BOLD, BLUE, after=3),
        ]
    if isinstance(part, Text):
        return [paragraph(part.text, 8, after=4)]
    if isinstance(part, Chart):
        return [Picture(part)]
    if part.frame.empty:
        return [paragraph(_("None."), 8, after=4)]
    if len(part.frame) == part.most + 1:  # The last row takes no more room than a line to say that it is left out.
        part = replace(part, most=len(part.frame))
    flowables = [CondPageBreak(_room_for([part])), table_of(part, {**formats, **part.formats}), Spacer(0, 5)]
    if (more := len(part.frame) - part.most) > 0:
        flowables.append(paragraph(_("{count:,} more rows stand in the CSV files.").format(count=more), 7.5, after=4))
    return flowables
