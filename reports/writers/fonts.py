"""The PDF's font, and the names that it cannot print."""

import re
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from marketdata.base.errors import some
from marketdata.base.messages import Message, uncoded
from reports.formats import printable
from reports.report import Report

if TYPE_CHECKING:
    from reportlab.pdfbase.ttfonts import TTFont

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
_NAMES = ("account", "id", "member", "section", "firm", "asset", "contract", "scenario")
_ROWS_LOOKED_AT = 20_000
_BEYOND_LATIN_AND_CYRILLIC = re.compile(r"[^\x00-\u024f\u0400-\u04ff]")
_RIGHT_TO_LEFT = re.compile(r"[\u0590-\u08ff]")
"""The font has these letters, but the page would set them backwards and unjoined."""


@cache
def registered(name: str) -> "TTFont":
    """One of the two faces, which come with matplotlib."""
    import matplotlib as mpl
    from reportlab.pdfbase import pdfmetrics
    from reportlab.pdfbase.ttfonts import TTFont

    pdfmetrics.registerFont(font := TTFont(name, str(Path(mpl.get_data_path()) / "fonts" / "ttf" / f"{name}.ttf")))
    return font


def font_notes(report: Report) -> list[Message]:
    """A warning if any of the users' names would come out as boxes."""
    columns = (
        table[name].head(_ROWS_LOOKED_AT) for table in report.tables.values() for name in _NAMES if name in table
    )
    names = dict.fromkeys(str(name) for column in columns for name in column.unique().tolist())
    if not (wrong := [name for name in filter(_BEYOND_LATIN_AND_CYRILLIC.search, names) if not _prints(name)]):
        return []
    return [
        uncoded("warning", f"the PDF's font cannot print {some(wrong)}; the CSV files and the workbook have them whole")
    ]


def _prints(name: str) -> bool:
    glyphs = registered(REGULAR).face.charToGlyph
    return not _RIGHT_TO_LEFT.search(name) and all(ord(letter) in glyphs for letter in printable(name))
